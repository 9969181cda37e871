//! A constrained Delaunay triangulation that takes noisy input and is always sound.
//!
//! Its own decisions are exact, so its triangles tile their box whatever is put in. A point within the tolerance
//! of a vertex becomes that vertex, and a segment is bent through the vertices that near it. So no triangle is
//! much thinner than the tolerance.
//!
//! Each segment has a *weight*, and the *label* of a triangle is the XOR of the weights on a way to it from outside.
//! If the segments are the sides of labelled faces, then faces that collapse simply cancel.

mod gaps;
mod segments;

use bytemuck::{Pod, Zeroable};

use super::NONE;
use crate::error::Result;
use crate::geom::planar::plan;
use crate::geom::predicates::{Point, is_in_circle, turn};
use crate::geom::vector::Vector;
use crate::spill::{Paged, Room};

/// Points go in by rounds, each with this many times as many as the last.
const ROUND: usize = 8;
/// The corners of the box are the first vertices.
pub(crate) const FIRST_VERTEX: u32 = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Triangle {
    /// Anticlockwise.
    pub vertices: [u32; 3],
    /// For the side from each vertex to the next, the half-edge opposite: three times a triangle, plus a side.
    pub twins: [u32; 3],
    /// Those of the sides. A side with a weight is never flipped.
    pub weights: [u32; 3],
    pub label: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Vertex {
    point: Vector,
    /// A half-edge that starts at it.
    half: u32,
    /// Itself, or the vertex that it has become.
    same: u32,
}

pub(crate) struct Triangulation {
    room: Room,
    tolerance: f64,
    vertices: Paged<Vertex>,
    pub triangles: Paged<Triangle>,
    /// Where the last search ended.
    recent: u32,
    /// Half-edges that may not be Delaunay.
    doubtful: Vec<u32>,
    /// Segments still to be put in: their ends and weights.
    pending: Vec<[u32; 3]>,
}

/// Whether `point` lies beside the segment, between its ends and within the tolerance.
#[inline(always)]
fn is_beside(point: Point, [from, to]: [Point; 2], tolerance: f64) -> bool {
    let [[ax, ay], [bx, by]] = [from, to].map(|end| [end[0] - point[0], end[1] - point[1]]);
    ax * bx + ay * by < 0.0
        && (ax * by - ay * bx).powi(2) <= tolerance * tolerance * ((bx - ax).powi(2) + (by - ay).powi(2))
}

fn squared_distance(one: Point, other: Point) -> f64 {
    (one[0] - other[0]).powi(2) + (one[1] - other[1]).powi(2)
}

impl Triangulation {
    /// `corners` are those of a box, anticlockwise, that all points lie well within.
    pub fn new(room: &Room, corners: [Vector; 4], tolerance: f64) -> Self {
        let (vertices, triangles, doubtful, pending) =
            (room.eighths(2).paged(1), room.eighths(5).paged(1), Vec::new(), Vec::new());
        let mut made = Self { room: room.clone(), tolerance, vertices, triangles, recent: 0, doubtful, pending };
        corners.into_iter().for_each(|corner| _ = made.list(corner));
        made.put(0, [0, 1, 2], [(NONE, 0); 3], 0);
        made.put(1, [0, 2, 3], [(2, 0), (NONE, 0), (NONE, 0)], 0);
        made
    }

    /// Gives a point its number, without putting it in yet.
    pub fn list(&mut self, point: Vector) -> u32 {
        let same = self.vertices.len() as u32;
        self.vertices.push(Vertex { point, half: NONE, same });
        same
    }

    /// Puts in the listed points, which should be in a spatial order.
    pub fn insert_listed(&mut self) -> Result<()> {
        let count = self.vertices.len() - FIRST_VERTEX as usize;
        for step in (0..=count.max(1).ilog(ROUND)).rev().map(|power| ROUND.pow(power)) {
            for vertex in (FIRST_VERTEX as usize..self.vertices.len()).step_by(step) {
                if self.vertices.read(vertex, |own| own.half == NONE && own.same == vertex as u32) {
                    self.room.context.check_cancelled()?;
                    self.insert(vertex as u32);
                }
            }
        }
        Ok(())
    }

    /// The vertex that a listed point has become.
    #[inline]
    pub fn same(&self, vertex: u32) -> u32 {
        self.vertices.read(vertex as usize, |own| own.same)
    }

    #[inline(always)]
    pub fn point(&self, vertex: u32) -> Vector {
        self.vertices.read(vertex as usize, |own| own.point)
    }

    #[inline(always)]
    fn plan(&self, vertex: u32) -> Point {
        plan(self.point(vertex))
    }

    /// A half-edge's triangle from its start on: the vertices, and each side's twin and weight.
    #[inline(always)]
    fn from(&self, half: u32) -> ([u32; 3], [(u32, u32); 3]) {
        let Triangle { vertices: v, twins: t, weights: w, .. } = self.triangles.get(half as usize / 3);
        let (a, b, c) = (half as usize % 3, (half as usize + 1) % 3, (half as usize + 2) % 3);
        ([v[a], v[b], v[c]], [(t[a], w[a]), (t[b], w[b]), (t[c], w[c])])
    }

    #[inline(always)]
    fn put(&mut self, number: u32, vertices: [u32; 3], sides: [(u32, u32); 3], label: u32) {
        let (twins, weights) = (sides.map(|side| side.0), sides.map(|side| side.1));
        self.triangles.put(number as usize, Triangle { vertices, twins, weights, label });
        for at in 0..3 {
            self.vertices.at(vertices[at] as usize).half = 3 * number + at as u32;
            if ((twins[at] / 3) as usize) < self.triangles.len() {
                self.triangles.at(twins[at] as usize / 3).twins[twins[at] as usize % 3] = 3 * number + at as u32;
            }
        }
    }

    /// The triangle that has a point, by a walk from the last. `None` if `stops` at a weight that it meets.
    fn find(&mut self, point: Point, stops: bool) -> Option<u32> {
        // A walk that tries the sides in a fixed order could go round in circles.
        for step in 0_u32.. {
            let own = self.triangles.get(self.recent as usize);
            let corners = own.vertices.map(|vertex| self.plan(vertex));
            let first = (step.wrapping_mul(0x9e37_79b9) >> 20) as usize;
            let mut sides = (first..first + 3).map(|at| at % 3);
            let Some(side) = sides.find(|&at| turn(corners[at], corners[(at + 1) % 3], point) < 0.0) else { break };
            if own.twins[side] == NONE || (stops && own.weights[side] != 0) {
                return None;
            }
            self.recent = own.twins[side] / 3;
        }
        Some(self.recent)
    }

    /// The half-edges that start at a vertex within the box, anticlockwise.
    #[inline]
    fn around(&self, vertex: u32) -> impl Iterator<Item = u32> {
        let first = self.vertices.read(vertex as usize, |own| own.half);
        std::iter::successors(Some(first), move |&half| {
            Some(self.from(half).1[2].0).filter(|&next| next != first && next != NONE)
        })
    }

    /// Puts in a listed point, and returns the vertex that it becomes. If its height is NaN, it gets that of the
    /// triangle that it falls in.
    pub fn insert(&mut self, vertex: u32) -> u32 {
        let point = self.plan(vertex);
        let number = self.find(point, false).expect("points lie within the box");
        let (corners @ [a, b, c], mut sides) = self.from(3 * number);
        let ends = |at: usize| [corners[at], corners[(at + 1) % 3]];
        let areas = [0, 1, 2].map(|at| turn(self.plan(ends(at)[0]), self.plan(ends(at)[1]), point));
        let is_near = |at: usize| {
            areas[at].powi(2)
                <= self.tolerance.powi(2) * squared_distance(self.plan(ends(at)[0]), self.plan(ends(at)[1]))
        };
        if let Some(same) = (0..3).any(is_near).then(|| self.vertex_near(point, corners)).flatten() {
            self.vertices.at(vertex as usize).same = same;
            return same;
        }
        if self.point(vertex)[2].is_nan() {
            let [base, others @ ..] = [c, a, b].map(|corner| self.point(corner)[2]);
            let rise = areas[1] * (others[0] - base) + areas[2] * (others[1] - base);
            self.vertices.at(vertex as usize).point[2] = base + rise / areas.iter().sum::<f64>();
        }
        // A side through the point makes a triangle of no area, which the first flip removes.
        for at in (0..3).filter(|&at| areas[at] == 0.0) {
            self.lift(3 * number + at as u32);
            sides[at].1 = 0;
        }
        let label = self.triangles.get(number as usize).label;
        let numbers = [number, self.triangles.len() as u32, self.triangles.len() as u32 + 1];
        for at in 0..3 {
            let inner = [(3 * numbers[(at + 1) % 3] + 2, 0), (3 * numbers[(at + 2) % 3] + 1, 0)];
            self.put(numbers[at], [corners[at], corners[(at + 1) % 3], vertex], [sides[at], inner[0], inner[1]], label);
        }
        self.doubtful.extend(numbers.map(|number| 3 * number));
        self.mend(false);
        vertex
    }

    /// Goes from vertex to nearer vertex, which in a Delaunay triangulation ends at the nearest.
    #[cold]
    fn vertex_near(&self, point: Point, corners: [u32; 3]) -> Option<u32> {
        let distance = |vertex: &u32| squared_distance(self.plan(*vertex), point).to_bits();
        let mut nearest = corners.into_iter().min_by_key(distance)?;
        while let Some(nearer) =
            self.around(nearest).map(|half| self.from(half).0[1]).find(|it| distance(it) < distance(&nearest))
        {
            nearest = nearer;
        }
        Some(nearest).filter(|nearest| f64::from_bits(distance(nearest)) <= self.tolerance.powi(2))
    }

    /// Afterwards the triangle of `half` starts with `a`-`d`, and the other with `d`-`b`.
    ///
    /// ```text
    ///     p             p
    ///    / \           /|\
    ///   a---b   =>    a | b
    ///    \ /           \|/
    ///     d             d
    /// ```
    #[inline(always)]
    fn flip(&mut self, half: u32) -> [u32; 2] {
        let ([a, b, p], [(twin, _), bp, pa]) = self.from(half);
        let (([_, _, d], [_, ad, db]), label) = (self.from(twin), self.triangles.get(half as usize / 3).label);
        self.put(half / 3, [a, d, p], [ad, (NONE, 0), pa], label);
        self.put(twin / 3, [d, b, p], [db, bp, (half / 3 * 3 + 1, 0)], label);
        [half / 3, twin / 3]
    }

    /// Flips until the doubtful edges are Delaunay. After a new vertex only the edges opposite it can fail, and
    /// otherwise any `beside` a flip.
    fn mend(&mut self, beside: bool) {
        while let Some(half) = self.doubtful.pop() {
            let (corners, [(twin, weight), ..]) = self.from(half);
            if twin == NONE || weight != 0 {
                continue;
            }
            if is_in_circle(corners.map(|vertex| self.plan(vertex)), self.plan(self.from(twin).0[2])) {
                let [one, other] = self.flip(half);
                self.doubtful.extend([3 * one, 3 * other]);
                self.doubtful.extend([3 * one + 2, 3 * other + 1].into_iter().filter(|_| beside));
            }
        }
    }

    /// Gives each triangle its label.
    pub fn flood(&mut self) -> Result<()> {
        self.straighten()?;
        (0..self.triangles.len()).for_each(|number| self.triangles.at(number).label = NONE);
        let (first, mut waiting) = (self.vertices.get(0).half / 3, self.room.paged::<u32>(16));
        self.triangles.at(first as usize).label = 0;
        // Going by number keeps to few pages. Only triangles that were passed unlabelled have to wait.
        for scanned in 0..self.triangles.len() as u32 {
            let mut next = Some(scanned);
            while let Some(own) = next.map(|number| self.triangles.get(number as usize)).filter(|own| own.label != NONE)
            {
                for (twin, weight) in own.twins.into_iter().zip(own.weights).filter(|(twin, _)| *twin != NONE) {
                    if self.triangles.read(twin as usize / 3, |other| other.label == NONE) {
                        // No label may look like the lack of one.
                        self.triangles.at(twin as usize / 3).label = (own.label ^ weight).min(NONE - 1);
                        if twin / 3 < scanned {
                            waiting.push(twin / 3);
                        }
                    }
                }
                next = waiting.pop();
            }
        }
        Ok(())
    }
}
