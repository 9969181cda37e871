//! The wavefront at time 0: the rings of a feature, and a triangulation of the side that they move to.

use bytemuck::{Pod, Zeroable};

use super::Sweeping;
use super::front::{EDGE, Front, Node, Triangle, next, previous};
use super::motion::{Cause, Line, Motion, Vertex};
use super::triangles::{INSIDE, edge_of, triangulate};
use crate::error::Result;
use crate::geom::planar::plan;
use crate::geom::predicates::{Edge, Point};
use crate::geom::vector::unit;
use crate::plane::{FIRST_VERTEX, NONE, Outline};
use crate::skeleton::lattice::Lattice;
use crate::spill::{Paged, Room};

/// A line as it is without the jitter.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Original {
    /// Two of its points, in the data's units. For a bevel, the second is instead its direction.
    pub ends: Edge,
    /// The number of the feature's edge, or `NONE` for a bevel or a side of the box.
    pub source: u64,
}

pub(super) struct Start {
    pub front: Front,
    pub originals: Paged<Original>,
}

/// How fast the sharpest corner moves.
fn greatest_speed(outline: &Outline) -> f64 {
    let of_ring = |ring: usize| {
        let ways = outline
            .ring(ring)
            .zip(outline.ring(ring).skip(1))
            .filter_map(|(from, to)| unit([to[0] - from[0], to[1] - from[1]]));
        let least = ways
            .clone()
            .zip(ways.cycle().skip(1))
            .fold(2.0, |least, (a, b)| libm::hypot(a[0] + b[0], a[1] + b[1]).min(least));
        2.0 / least.max(1e-15)
    };
    (0..outline.rings.len()).map(of_ring).fold(1.0, f64::max)
}

impl Start {
    /// `rooms` are for the wavefront and for its queue.
    pub fn new(
        outline: &Outline,
        lattice: &Lattice,
        how: &Sweeping,
        salt: u64,
        [room, queue]: [&Room; 2],
    ) -> Result<Self> {
        let horizon = lattice
            .horizon(how.until.filter(|&until| how.is_outward || until < lattice.extent).or(Some(lattice.extent)))?;
        // Outside, the wavefront is within a box that it does not reach.
        let speed = || {
            how.mitre_limit.map_or_else(|| greatest_speed(outline), |limit| 64.0 * limit.min(greatest_speed(outline)))
        };
        let mesh = triangulate(
            outline,
            lattice,
            if how.is_outward { 4.0 * speed() * horizon } else { 0.0 },
            salt,
            &room.eighths(3),
        )?;
        let motion = Motion { lines: room.paged(6), now: (Default::default(), Cause::Start), horizon };
        let mut start = Self { front: Front::new(motion, &room.eighths(5), queue), originals: room.paged(16) };
        let input = |vertex: u32| {
            let at = vertex.checked_sub(FIRST_VERTEX).filter(|&at| (at as usize) < outline.rings.points.len());
            at.map(|at| outline.rings.points.get(at as usize))
        };
        // A vertex that the triangulation has made keeps its place beside the edge's other end.
        let original = |vertex: u32, other: u32| match (input(vertex), input(other)) {
            (Some(point), _) => point,
            (_, Some(base)) => {
                [0, 1].map(|at| base[at] + (mesh.point(vertex)[at] - mesh.point(other)[at]) * lattice.step)
            }
            _ => plan(lattice.world(mesh.point(vertex))),
        };
        let is_swept =
            |number: u32| mesh.triangles.read(number as usize, |own| (own.label & INSIDE == 0) == how.is_outward);
        for (own, number) in mesh.triangles.iter().zip(0..) {
            let mut triangle = Triangle {
                vertices: if is_swept(number) { own.vertices } else { [NONE; 3] },
                twins: own.twins,
                version: 0,
            };
            let is_edge = |&side: &usize| own.twins[side] == NONE || own.weights[side] != 0;
            for side in (0..3).filter(|side| is_swept(number) && is_edge(side)) {
                let ends @ [tail, head] = [own.vertices[side], own.vertices[(side + 1) % 3]];
                let [from, to] = ends.map(|vertex| mesh.point(vertex).map(f64::round));
                let line = Line::new(
                    [from[1] - to[1], to[0] - from[0]],
                    [from[0], from[1]],
                    if own.twins[side] == NONE { 0.0 } else { 1.0 },
                );
                let source = if own.twins[side] == NONE { NONE } else { edge_of(own.weights[side], outline) };
                triangle.twins[side] =
                    EDGE + start.add_line(line, [original(tail, head), original(head, tail)], source);
            }
            start.front.triangles.push(triangle);
        }
        drop(mesh);
        for half in 0..3 * start.front.triangles.len() as u32 {
            if start.front.origin(half) != NONE && start.front.twin(half) >= EDGE {
                start.add_vertex(half);
            }
        }
        if how.mitre_limit.is_some() || start.front.vertices.iter().any(|vertex| vertex.is_tip()) {
            (0..3 * start.front.triangles.len() as u32).for_each(|half| start.bevel(half, how));
        }
        for number in 0..start.front.triangles.len() as u32 {
            if start.front.origin(3 * number) != NONE {
                start.front.schedule(number)?;
            }
        }
        Ok(start)
    }

    /// Whether a spike is faster than this. Only a wavefront that has not run yet can tell.
    pub fn has_spike(&self, speed: f64) -> bool {
        self.front.vertices.iter().any(|it| it.speed() > speed && it.is_reflex(&self.front.motion.lines))
    }

    fn add_line(&mut self, line: Line, ends: Edge, source: u32) -> u32 {
        self.front.motion.lines.push(line);
        self.originals.push(Original { ends, source: source.into() });
        self.originals.len() as u32 - 1
    }

    /// The half-edges that start where an edge does, anticlockwise from it.
    fn fan(&self, edge: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(edge), |&half| Some(self.front.twin(previous(half))).filter(|&twin| twin < EDGE))
    }

    /// Makes the vertex at the start of an edge. Where rings touch, each gap between them gets its own.
    fn add_vertex(&mut self, edge: u32) {
        let last = self.fan(edge).last().unwrap_or(edge);
        let (front, lines) = (&mut self.front, [previous(last), edge]);
        let (lines, number) = (lines.map(|half| front.twin(half) - EDGE), front.vertices.len() as u32);
        front.nodes.push(Node { point: [0.0; 3], lines: [lines[1], NONE, NONE], padding: 0 });
        front.vertices.push(Vertex::at_start(&front.motion.lines, lines, number));
        front.assign(edge, number, true);
        front.forget_changes();
    }

    /// If the vertex at the start of an edge is the tip of a hair or a spike that is faster than the limit, gives
    /// it an edge of no length that moves at that speed. Its triangle goes in along the side that points most nearly ahead.
    fn bevel(&mut self, edge: u32, how: &Sweeping) {
        let front = &self.front;
        if front.origin(edge) == NONE || front.twin(edge) < EDGE {
            return;
        }
        let (slot, vertex) = (front.origin(edge), front.vertices.get(front.origin(edge) as usize));
        let other = front.motion.lines.get(vertex.lines[1] as usize);
        let is_bevelled = vertex.lines.iter().any(|&line| self.originals.get(line as usize).source == u64::from(NONE));
        let is_too_fast = how.mitre_limit.is_some_and(|limit| vertex.speed() > limit * (1.0 + 1e-6));
        let is_wanted = vertex.is_tip() || (is_too_fast && vertex.is_reflex(&front.motion.lines) && !is_bevelled);
        let Some(ahead) = unit(vertex.velocity()).filter(|_| is_wanted) else { return };
        let agreement = |half: &u32| {
            let [x, y]: Point = front.vertices.get(front.origin(next(*half)) as usize).position(0.0);
            unit([x - other.anchor[0], y - other.anchor[1]]).map_or(0.0, |way| way[0] * ahead[0] + way[1] * ahead[1])
        };
        let Some(spoke) = self.fan(edge).skip(1).max_by(|a, b| agreement(a).total_cmp(&agreement(b))) else { return };
        let [[before, corner], [_, after]] = vertex.lines.map(|line| self.originals.get(line as usize).ends);
        let [to_before, to_after] =
            [before, after].map(|end| unit([end[0] - corner[0], end[1] - corner[1]]).unwrap_or_default());
        let across = [0, 1].map(|axis| to_after[axis] - to_before[axis]);
        let ends = [corner, if vertex.is_tip() { [-to_after[1], to_after[0]] } else { across }];
        let normal = ahead.map(|part| libm::scalbn(part, 50).round());
        let line = self.add_line(Line::new(normal, other.anchor, how.bevel_speed()), ends, NONE);
        let (front, node) = (&mut self.front, vertex.node as u32);
        let (new, number, twin) = (front.vertices.len() as u32, front.triangles.len() as u32, front.twin(spoke));
        front.vertices.set(slot as usize, Vertex::new(&front.motion.lines, [line, vertex.lines[1]], node));
        front.vertices.push(Vertex::new(&front.motion.lines, [vertex.lines[0], line], node));
        front.assign(spoke, new, true);
        front.forget_changes();
        front.triangles.push(Triangle {
            vertices: [new, slot, front.origin(twin)],
            twins: [EDGE + line; 3],
            version: 0,
        });
        front.glue(3 * number + 1, twin);
        front.glue(3 * number + 2, spoke);
    }
}
