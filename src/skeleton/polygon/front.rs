//! The wavefront of a polygon, with a kinetic triangulation of what it has not swept yet (Aichholzer and
//! Aurenhammer).
//!
//! Nothing can happen to the wavefront without a triangle becoming flat. If a side that is an edge has shrunk to
//! nothing, its vertices merge. If a vertex has run into such a side, it splits in two. Else two triangles flip.

use bytemuck::{Pod, Zeroable};

use super::motion::{Cause, Motion, Vertex};
use crate::error::Result;
use crate::geom::vector::Vector;
use crate::plane::NONE;
use crate::skeleton::agenda::Agenda;
use crate::skeleton::lattice::tie;
use crate::spill::{Paged, Room};

/// In place of a twin: the side is an edge of the wavefront, and the rest is the number of its line.
pub(super) const EDGE: u32 = 1 << 31;

/// Events. A collapse has the number of its side for its kind, and an arrival this much more.
const ARRIVAL: u32 = 3;
const FLATTENING: u32 = 6;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Triangle {
    pub vertices: [u32; 3],
    pub twins: [u32; 3],
    /// Counts its changes.
    pub version: u32,
}

/// A node as the simulation sees it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Node {
    /// Its place and time on the lattice.
    pub point: Vector,
    /// The lines through it. A node at time 0 has a vertex of the input and `NONE`; one at the horizon ends in `NONE`.
    pub lines: [u32; 3],
    pub padding: u32,
}

pub(super) struct Front {
    pub motion: Motion,
    pub vertices: Paged<Vertex>,
    pub triangles: Paged<Triangle>,
    pub nodes: Paged<Node>,
    /// For each vertex that has ended: its two nodes, and its two lines.
    pub arcs: Paged<[u32; 4]>,
    pub agenda: Agenda,
    /// Flips do not count.
    pub events: u64,
    changed: Vec<u32>,
}

pub(super) fn next(half: u32) -> u32 {
    half / 3 * 3 + (half + 1) % 3
}

pub(super) fn previous(half: u32) -> u32 {
    half / 3 * 3 + (half + 2) % 3
}

impl Front {
    pub fn new(motion: Motion, room: &Room, queue_room: &Room) -> Self {
        let (vertices, triangles, nodes, arcs) =
            (room.eighths(4).paged(1), room.eighths(3).paged(1), room.paged(16), room.paged(16));
        Self {
            motion,
            vertices,
            triangles,
            nodes,
            arcs,
            agenda: Agenda::new(queue_room),
            events: 0,
            changed: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn twin(&self, half: u32) -> u32 {
        self.triangles.read(half as usize / 3, |own| own.twins[half as usize % 3])
    }

    /// The vertex that a half-edge starts at.
    #[inline(always)]
    pub fn origin(&self, half: u32) -> u32 {
        self.triangles.read(half as usize / 3, |own| own.vertices[half as usize % 3])
    }

    #[inline(always)]
    fn vertex(&self, half: u32) -> Vertex {
        self.vertices.get(self.origin(half) as usize)
    }

    pub fn glue(&mut self, one: u32, other: u32) {
        for (half, twin) in [(one, other), (other, one)].into_iter().filter(|(half, _)| *half < EDGE) {
            self.triangles.at(half as usize / 3).twins[half as usize % 3] = twin;
        }
    }

    /// Gives a vertex to the corner at which `half` starts, and to those after it round the same point as far as
    /// an edge: anticlockwise, or clockwise.
    pub fn assign(&mut self, mut half: u32, vertex: u32, is_anticlockwise: bool) {
        loop {
            self.triangles.at(half as usize / 3).vertices[half as usize % 3] = vertex;
            self.changed.push(half / 3);
            match self.twin(if is_anticlockwise { previous(half) } else { half }) {
                EDGE.. => return,
                twin => half = if is_anticlockwise { twin } else { next(twin) },
            }
        }
    }

    pub fn forget_changes(&mut self) {
        self.changed.clear();
    }

    /// Queues the ways in which a triangle may become flat.
    pub fn schedule(&mut self, number: u32) -> Result<()> {
        self.triangles.at(number as usize).version += 1;
        let own = self.triangles.get(number as usize);
        let corners = own.vertices.map(|vertex| self.vertices.get(vertex as usize));
        let edges = own.twins.iter().filter(|&&twin| twin >= EDGE).count();
        let mut add = |time: Option<_>, kind: u32| {
            time.map_or(Ok(()), |time| self.agenda.add(time, [number, own.version, kind, 0, 0, 0]))
        };
        if edges == 0 {
            return add(self.motion.flattening(&corners), FLATTENING);
        }
        // Three edges vanish together.
        for side in (0..if edges == 3 { 1 } else { 3 }).filter(|&side| own.twins[side] >= EDGE) {
            add(self.motion.collapse(&corners[side], &corners[(side + 1) % 3]), side as u32)?;
            if edges == 1 {
                add(self.motion.arrival(&corners[(side + 2) % 3], &corners[side]), ARRIVAL + side as u32)?;
            }
        }
        Ok(())
    }

    pub fn run(&mut self, room: &Room) -> Result<()> {
        loop {
            room.context.check_cancelled()?;
            let (triangles, vertices, motion) = (&self.triangles, &self.vertices, &self.motion);
            let cause = |[number, _, kind, ..]: [u32; 6]| {
                let lines = |corner: u32| {
                    vertices.read(triangles.get(number as usize).vertices[corner as usize % 3] as usize, |it| it.lines)
                };
                match kind {
                    ..ARRIVAL => Cause::Meeting([lines(kind)[0], lines(kind)[1], lines(kind + 1)[1]]),
                    ARRIVAL..FLATTENING => Cause::Meeting([lines(kind + 2)[0], lines(kind + 2)[1], lines(kind)[1]]),
                    _ => Cause::Flattening([0, 1, 2].map(lines)),
                }
            };
            let is_due =
                |[number, version, ..]: [u32; 6]| triangles.read(number as usize, |own| own.version == version);
            let fine = |what| motion.fine(cause(what)).unwrap_or_else(|| tie());
            let Some((what @ [number, _, kind, ..], time)) = self.agenda.next(is_due, |_, _| false, fine)? else {
                return Ok(());
            };
            self.motion.now = (time, cause(what));
            let half = 3 * number + kind % 3;
            if kind < ARRIVAL {
                self.collapse(half);
            } else {
                let corners = [half, next(half), previous(half)].map(|half| self.vertex(half));
                let is_middle = |&side: &usize| {
                    self.motion.is_between(&corners[(side + 2) % 3], [&corners[side], &corners[(side + 1) % 3]])
                };
                let longest = half / 3 * 3 + (half + (0..2).find(is_middle).unwrap_or(2) as u32) % 3;
                if self.twin(longest) >= EDGE { self.split(longest) } else { self.flip(longest) }
            }
            while let Some(changed) = self.changed.pop() {
                self.schedule(changed)?;
            }
        }
    }

    /// Makes the node of an event, and ends some vertices there. The slowest tells the place best.
    fn end(&mut self, half: u32, ending: &[Vertex]) -> u32 {
        let (Cause::Meeting(lines), time) = (self.motion.now.1, self.motion.now.0.value) else { tie() };
        let speed = |vertex: &&Vertex| vertex.velocity().iter().map(|part| part.abs()).sum::<f64>().to_bits();
        let [x, y] = ending.iter().min_by_key(speed).map_or([0.0; 2], |it| it.position(time));
        let node = self.nodes.len() as u32;
        self.nodes.push(Node { point: [x, y, time], lines, padding: 0 });
        ending.iter().for_each(|vertex| self.arcs.push([vertex.node as u32, node, vertex.lines[0], vertex.lines[1]]));
        let gone = self.triangles.at(half as usize / 3);
        (gone.version, gone.vertices, self.events) = (gone.version + 1, [NONE; 3], self.events + 1);
        node
    }

    /// The edge from `a` to `b` has shrunk to nothing, so the sides to `c` become one.
    fn collapse(&mut self, half: u32) {
        let ([a, b, c], slot) = ([half, next(half), previous(half)].map(|half| self.vertex(half)), self.origin(half));
        let [from_c, to_c] = [next(half), previous(half)].map(|side| self.twin(side));
        if from_c >= EDGE && to_c >= EDGE {
            self.end(half, &[a, b, c]);
            return;
        }
        let node = self.end(half, &[a, b]);
        self.vertices.set(slot as usize, Vertex::new(&self.motion.lines, [a.lines[0], b.lines[1]], node));
        if to_c < EDGE {
            self.assign(to_c, slot, true);
        }
        if from_c < EDGE {
            self.assign(next(from_c), slot, false);
        }
        self.glue(from_c, to_c);
    }

    /// The vertex `c` has run into the edge from `a` to `b`, whose pieces the sides to `c` become.
    fn split(&mut self, half: u32) {
        let [edge, from_c, to_c] = [half, next(half), previous(half)].map(|side| self.twin(side));
        let c = self.vertex(previous(half));
        let slot = self.origin(previous(half));
        let (line, node, new) = (edge - EDGE, self.end(half, &[c]), self.vertices.len() as u32);
        if self.motion.lines.get(line as usize).stands_still() {
            tie();
        }
        self.vertices.set(slot as usize, Vertex::new(&self.motion.lines, [line, c.lines[1]], node));
        self.vertices.push(Vertex::new(&self.motion.lines, [c.lines[0], line], node));
        [from_c, to_c].into_iter().for_each(|side| self.glue(side, edge));
        self.assign(next(to_c), slot, false);
        self.assign(from_c, new, true);
    }

    /// As in a Delaunay triangulation, where the corner opposite `half` has come to lie on it.
    fn flip(&mut self, half: u32) {
        let twin = self.twin(half);
        let sides = [next(half), previous(half), next(twin), previous(twin)];
        let ([b, p, a, d], [bp, pa, ad, db]) = (sides.map(|side| self.origin(side)), sides.map(|side| self.twin(side)));
        let [one, other] = [half / 3, twin / 3];
        (self.triangles.at(one as usize).vertices, self.triangles.at(other as usize).vertices) = ([a, d, p], [d, b, p]);
        for (side, twin) in
            [(3 * one, ad), (3 * one + 2, pa), (3 * other, db), (3 * other + 1, bp), (3 * one + 1, 3 * other + 2)]
        {
            self.glue(side, twin);
        }
        self.changed.extend([one, other]);
    }

    /// The nodes and the arcs, with the vertices that are left ended at the horizon.
    pub fn into_graph(mut self) -> (Paged<Node>, Paged<[u32; 4]>) {
        for half in 0..3 * self.triangles.len() as u32 {
            if self.origin(half) != NONE
                && self.twin(half) >= EDGE
                && !self.motion.lines.get((self.twin(half) - EDGE) as usize).stands_still()
            {
                let (vertex, node, time) = (self.vertex(half), self.nodes.len() as u32, self.motion.horizon);
                let ([x, y], [one, other]) = (vertex.position(time), vertex.lines);
                self.nodes.push(Node { point: [x, y, time], lines: [one, other, NONE], padding: 0 });
                self.arcs.push([vertex.node as u32, node, one, other]);
            }
        }
        (self.nodes, self.arcs)
    }
}
