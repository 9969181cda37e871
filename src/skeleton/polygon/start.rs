//! The wavefront at time 0: the rings of a feature, and a triangulation of the side that they move to.

use bytemuck::{Pod, Zeroable};

use super::Sweeping;
use super::front::{EDGE, Front, Node, Triangle, next, previous};
use super::motion::{Cause, Line, Motion, Vertex};
use crate::error::{Error, Result};
use crate::geom::predicates::{Edge, Point};
use crate::geom::vector::unit;
use crate::plane::{FIRST_VERTEX, NONE, Outline, Triangulation};
use crate::skeleton::lattice::{Lattice, jittered};
use crate::spill::{Paged, Room};

/// In steps of the lattice. It is more than a terrain's, since edges have fewer coordinates to tell them apart.
pub(super) const JITTER: f64 = 32768.0;
/// Set in the weight of each edge, and so in the label of what is inside. The rest is one more than its number.
const INSIDE: u32 = 1 << 31;
/// Set in a corner while it is still a vertex of the triangulation, and not yet one of the wavefront.
const UNASSIGNED: u32 = 1 << 31;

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

fn triangulate(outline: &Outline, lattice: &Lattice, margin: f64, salt: u64, room: &Room) -> Result<Triangulation> {
    let reach = (lattice.extent / lattice.step + margin).round();
    let corners = [[-reach, -reach, 0.0], [reach, -reach, 0.0], [reach, reach, 0.0], [-reach, reach, 0.0]];
    let mut mesh = Triangulation::new(room, corners, 8.0 * JITTER);
    for [x, y] in outline.rings.points.iter() {
        let [x, y, _] = jittered(lattice.whole([x, y, 0.0]), JITTER, salt);
        mesh.list([x, y, 0.0]);
    }
    mesh.insert_listed()?;
    let starts =
        (0..outline.rings.len()).map(|ring| outline.rings.span(ring)).flat_map(|span| span.start..span.end - 1);
    for (start, number) in starts.map(|start| start as u32 + FIRST_VERTEX).zip(1..) {
        mesh.add_segment(start, start + 1, INSIDE | number)?;
    }
    mesh.flood().map(|()| mesh)
}

fn too_thin(outline: &Outline, vertex: u32) -> Error {
    // A crossing of edges is none of the feature's points.
    let points = &outline.rings.points;
    let [x, y] = points.get((vertex.saturating_sub(FIRST_VERTEX) as usize).min(points.len() - 1));
    Error::bad(format!("the spike or sliver near ({x}, {y}) is thinner than about 1e-10 of the polygon's extent"))
        .remedy("remove it, or leave the feature out with --skip-bad")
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
        let horizon = how.until.map_or(Ok(lattice.extent / lattice.step), |until| lattice.horizon(Some(until)))?;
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
        let original = |vertex: u32| match vertex
            .checked_sub(FIRST_VERTEX)
            .filter(|&at| (at as usize) < outline.rings.points.len())
        {
            Some(at) => outline.rings.points.get(at as usize),
            None => [0, 1].map(|axis| lattice.world(mesh.point(vertex))[axis]),
        };
        let is_swept =
            |number: u32| mesh.triangles.read(number as usize, |own| (own.label & INSIDE == 0) == how.is_outward);
        for (own, number) in mesh.triangles.iter().zip(0..) {
            let mut triangle = Triangle {
                vertices: if is_swept(number) { own.vertices.map(|vertex| UNASSIGNED | vertex) } else { [NONE; 3] },
                twins: own.twins,
                version: 0,
            };
            for side in
                (0..3).filter(|&side| is_swept(number) && (own.twins[side] == NONE || !is_swept(own.twins[side] / 3)))
            {
                let ends = [own.vertices[side], own.vertices[(side + 1) % 3]];
                let [from, to] = ends.map(|vertex| mesh.point(vertex).map(f64::round));
                let line = Line::new(
                    [from[1] - to[1], to[0] - from[0]],
                    [from[0], from[1]],
                    if own.twins[side] == NONE { 0.0 } else { 1.0 },
                );
                triangle.twins[side] =
                    EDGE + start.add_line(line, ends.map(original), (own.weights[side] & !INSIDE).wrapping_sub(1));
            }
            start.front.triangles.push(triangle);
        }
        drop(mesh);
        for half in 0..3 * start.front.triangles.len() as u32 {
            if start.front.origin(half) != NONE && start.front.twin(half) >= EDGE {
                start.add_vertex(half);
            }
        }
        // Where edges have cancelled, a vertex is left that no wavefront starts from.
        let mut corners = start.front.triangles.iter().flat_map(|triangle| triangle.vertices);
        if let Some(vertex) = corners.find(|vertex| (UNASSIGNED..NONE).contains(vertex)) {
            return Err(too_thin(outline, vertex - UNASSIGNED));
        }
        drop(corners);
        if let Some(limit) = how.mitre_limit {
            (0..3 * start.front.triangles.len() as u32).for_each(|half| start.bevel(half, limit));
        }
        for number in 0..start.front.triangles.len() as u32 {
            if start.front.origin(3 * number) != NONE {
                start.front.schedule(number)?;
            }
        }
        Ok(start)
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
        front.vertices.push(Vertex::new(&front.motion.lines, lines, number));
        front.assign(edge, number, true);
        front.forget_changes();
    }

    /// If the vertex at the start of an edge is a spike that is faster than the limit, gives it an edge of no length
    /// that moves at that speed. Its triangle goes in along the side that points most nearly ahead.
    fn bevel(&mut self, edge: u32, limit: f64) {
        let front = &self.front;
        if front.origin(edge) == NONE || front.twin(edge) < EDGE {
            return;
        }
        let (slot, vertex) = (front.origin(edge), front.vertices.get(front.origin(edge) as usize));
        let [one, other] = vertex.lines.map(|line| front.motion.lines.get(line as usize));
        let velocity = vertex.velocity();
        let is_bevelled = vertex.lines.iter().any(|&line| self.originals.get(line as usize).source == u64::from(NONE));
        let is_reflex = one.normal[0] * other.normal[1] < one.normal[1] * other.normal[0];
        let Some(ahead) = unit(velocity)
            .filter(|_| is_reflex && !is_bevelled && libm::hypot(velocity[0], velocity[1]) > limit * (1.0 + 1e-6))
        else {
            return;
        };
        let agreement = |half: &u32| {
            let [x, y]: Point = front.vertices.get(front.origin(next(*half)) as usize).position(0.0);
            unit([x - other.anchor[0], y - other.anchor[1]]).map_or(0.0, |way| way[0] * ahead[0] + way[1] * ahead[1])
        };
        let Some(spoke) = self.fan(edge).skip(1).max_by(|a, b| agreement(a).total_cmp(&agreement(b))) else { return };
        let [[before, corner], [_, after]] = vertex.lines.map(|line| self.originals.get(line as usize).ends);
        let [to_before, to_after] =
            [before, after].map(|end| unit([end[0] - corner[0], end[1] - corner[1]]).unwrap_or_default());
        let ends = [corner, [0, 1].map(|axis| to_after[axis] - to_before[axis])];
        let line =
            self.add_line(Line::new(ahead.map(|part| libm::scalbn(part, 50).round()), other.anchor, limit), ends, NONE);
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
