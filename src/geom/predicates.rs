//! Exact decisions, and the rule that breaks their ties.
//!
//! A tie is broken by moving one side by (ε, ε²), for an ε too small to change anything else. That
//! side is a query, or the second of two layers. Within one feature each vertex moves too, by far less
//! again, and the less the higher its number. Nothing then touches, and no area changes.

use super::big;
use super::expansion::{Expansion, two_sum};
use super::vector::Vector;

pub(crate) type Point = [f64; 2];
pub(crate) type Edge = [Point; 2];

/// Twice the area of a triangle. Its sign is exact.
#[inline]
pub(crate) fn turn(a: Point, b: Point, c: Point) -> f64 {
    let coord = |[x, y]: Point| robust::Coord { x, y };
    let area = robust::orient2d(coord(a), coord(b), coord(c));
    if (1e-200..=f64::MAX).contains(&area.abs()) { area } else { turn_at_any_scale([a, b, c], area) }
}

/// Floats give `area` exactly unless their products under- or overflow.
#[inline(never)]
fn turn_at_any_scale(corners: [Point; 3], area: f64) -> f64 {
    if area.is_finite() && corners.as_flattened().iter().all(|&value| value == 0.0 || value.abs() > 1e-100) {
        return area;
    }
    let ([a, b, c], unit) = big::whole(corners);
    let area = big::area(&a, &b, &c);
    let size = big::quotient(&area, &1.into(), 2 * unit).abs().clamp(f64::MIN_POSITIVE, f64::MAX);
    size * area.cmp(&0.into()) as i8 as f64
}

/// Whether a point is within the circle through an anticlockwise triangle.
#[inline]
pub(crate) fn is_in_circle([a, b, c]: [Point; 3], point: Point) -> bool {
    let coord = |[x, y]: Point| robust::Coord { x, y };
    robust::incircle(coord(a), coord(b), coord(c), coord(point)) > 0.0
}

/// Positive for a point behind a triangle, which is anticlockwise as seen from the front. Its sign is exact.
#[inline]
pub(crate) fn depth([a, b, c]: [Vector; 3], point: Vector) -> f64 {
    let coord = |[x, y, z]: Vector| robust::Coord3D { x, y, z };
    robust::orient3d(coord(a), coord(b), coord(c), coord(point))
}

#[inline]
fn first_sign<const N: usize>(terms: [f64; N]) -> Option<bool> {
    terms.into_iter().find(|&term| term != 0.0).map(|term| term > 0.0)
}

/// Whether `point`, moved forward (`shift` 1) or back (-1), is left of an edge that has a length.
#[inline]
pub(crate) fn is_left_when_moved([from, to]: Edge, point: Point, shift: f64) -> bool {
    match turn(from, to, point) {
        0.0 => first_sign([shift * (from[1] - to[1]), shift * (to[0] - from[0])]) == Some(true),
        area => area > 0.0,
    }
}

/// Whether the edge `moved` crosses the edge `fixed`.
#[inline]
pub(crate) fn crosses_when_moved(moved: Edge, fixed: Edge) -> bool {
    is_left_when_moved(moved, fixed[0], -1.0) != is_left_when_moved(moved, fixed[1], -1.0)
        && is_left_when_moved(fixed, moved[0], 1.0) != is_left_when_moved(fixed, moved[1], 1.0)
}

#[inline]
pub(crate) fn is_on(point: Point, [from, to]: Edge) -> bool {
    (0..2).all(|axis| (from[axis].min(to[axis])..=from[axis].max(to[axis])).contains(&point[axis]))
        && turn(from, to, point) == 0.0
}

/// Whether an edge lies between `point` moved forward and `point` moved back.
pub(crate) fn parts_the_moves(point: Point, edge: Edge) -> bool {
    let is_above = |end: Point| end[1] > point[1] || (end[1] == point[1] && end[0] < point[0]);
    is_above(edge[0]) != is_above(edge[1]) && is_on(point, edge)
}

/// A vertex with its number, which is unique in its layer.
#[derive(Clone, Copy)]
pub(crate) struct Vertex {
    pub point: Point,
    pub number: u64,
}

/// Whether three different vertices of one feature turn left.
pub(crate) fn turns_left(mut vertices: [Vertex; 3]) -> bool {
    let area = turn(vertices[0].point, vertices[1].point, vertices[2].point);
    if area != 0.0 {
        return area > 0.0;
    }
    let mut is_mirrored = false;
    for at in [0, 1, 0] {
        if vertices[at].number > vertices[at + 1].number {
            vertices.swap(at, at + 1);
            is_mirrored = !is_mirrored;
        }
    }
    let [a, b, c] = vertices.map(|vertex| vertex.point);
    first_sign([b[1] - c[1], c[0] - b[0], c[1] - a[1]]).unwrap_or(false) != is_mirrored
}

/// Whether two edges of one feature cross. Neighbours do not.
pub(crate) fn own_edges_cross([a, b]: [Vertex; 2], [c, d]: [Vertex; 2]) -> bool {
    [a, b].iter().all(|end| end.number != c.number && end.number != d.number)
        && turns_left([a, b, c]) != turns_left([a, b, d])
        && turns_left([c, d, a]) != turns_left([c, d, b])
}

/// Whether an edge of a feature lies on the way from a moved point to the left side of the start of
/// `first`, another edge of that feature or the same one.
pub(crate) fn bars_left_side(from: Point, first: [Vertex; 2], edge: [Vertex; 2]) -> bool {
    let [start, next] = first;
    let is_left_of = |end: Vertex| {
        if end.point == start.point {
            (end.number < start.number) != (start.point[1] > from[1])
        } else {
            is_left_when_moved([start.point, end.point], from, 1.0)
        }
    };
    if edge[0].number == start.number {
        !is_left_of(next)
    } else if [edge[0].number, edge[1].number] == [next.number, start.number] {
        // A ring of two edges has the same on both sides, so this undoes the first one's say.
        !is_left_of(next)
    } else if edge[1].number == start.number {
        let side = is_left_of(next);
        is_left_of(edge[0]) == side && turns_left([start, edge[0], next]) != side
    } else {
        is_left_of(edge[0]) != is_left_of(edge[1])
            && is_left_when_moved([edge[0].point, edge[1].point], from, 1.0) != turns_left([edge[0], edge[1], start])
    }
}

/// A point to some 30 digits. The rest is zero exactly if the point is a pair of floats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FinePoint {
    pub nearest: Point,
    pub rest: Point,
}

impl From<Point> for FinePoint {
    fn from(nearest: Point) -> Self {
        Self { nearest, rest: [0.0; 2] }
    }
}

/// The end at which two edges meet that cross by the rules above, unless they cross between their ends.
pub(crate) fn meeting_end(one: [Vertex; 2], other: [Vertex; 2]) -> Option<Point> {
    let ends = [one[0], one[1], other[0], other[1]];
    let [a, b, c, d] = ends.map(|end| end.point);
    let is_on_line = [turn(c, d, a), turn(c, d, b), turn(a, b, c), turn(a, b, d)].map(|area| area == 0.0);
    if is_on_line == [true; 4] {
        // The vertex that moves most swings its edge about the other end.
        return (0..4).min_by_key(|&at| ends[at].number).map(|leader| ends[leader ^ 1].point);
    }
    is_on_line.iter().position(|&is_on| is_on).map(|at| ends[at].point)
}

/// Where two edges meet that cross by the rules above. The same for any order of edges and ends.
pub(crate) fn meeting_point(one: [Vertex; 2], other: [Vertex; 2]) -> FinePoint {
    if let Some(end) = meeting_end(one, other) {
        return end.into();
    }
    let [a, b, c, d] = [one[0], one[1], other[0], other[1]].map(|end| end.point);
    let ordered = |a: Point, b: Point| if a < b { [a, b] } else { [b, a] };
    let (one, other) = (ordered(a, b), ordered(c, d));
    let found = if one < other { intersection(one, other) } else { intersection(other, one) };
    if turn(a, b, found.nearest) == 0.0 && turn(c, d, found.nearest) == 0.0 { found.nearest.into() } else { found }
}

/// Where two edges cross, given that they do.
pub(super) fn intersection([from, to]: Edge, [a, b]: Edge) -> FinePoint {
    let height = |point: Point| {
        let mut sum = Expansion::default();
        [[a, b], [b, point], [point, a]].into_iter().for_each(|[from, to]| sum.add_cross(from, to));
        sum.pair()
    };
    // The heights have opposite signs, so the divisor does not cancel.
    let (of_from, of_to) = (height(from), height(to));
    let weighted = |at_from: f64, at_to: f64| {
        let mut sum = Expansion::default();
        for part in 0..2 {
            sum.add_product(of_from[part], at_to);
            sum.add_product(-of_to[part], at_from);
        }
        sum.pair()
    };
    let divisor = weighted(1.0, 1.0);
    let [x, y] = [0, 1].map(|axis| {
        let dividend = weighted(from[axis], to[axis]);
        let quotient = dividend[0] / divisor[0];
        let remainder = quotient.mul_add(-divisor[0], dividend[0]) + (dividend[1] - quotient * divisor[1]);
        if from[axis] == to[axis] { [from[axis], 0.0] } else { two_sum(quotient, remainder / divisor[0]) }
    });
    FinePoint { nearest: [x[0], y[0]], rest: [x[1], y[1]] }
}
