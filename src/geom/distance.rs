//! Distances from a point, in floating point.

use super::predicates::{Edge, Point};
use super::vector::{Vector, cross, dot, length, scale, sub, unit};

pub(crate) fn to_segment(point: Vector, [from, to]: [Vector; 2]) -> f64 {
    let (offset, run) = (sub(point, from), sub(to, from));
    match unit(run) {
        Some(direction) if dot(sub(point, to), direction) >= 0.0 => length(sub(point, to)),
        Some(direction) if dot(offset, direction) > 0.0 => {
            length(sub(offset, scale(direction, dot(offset, direction))))
        }
        _ => length(offset),
    }
}

/// The same in the plane.
#[inline]
pub(crate) fn to_edge([x, y]: Point, edge: Edge) -> f64 {
    to_segment([x, y, 0.0], edge.map(|[x, y]| [x, y, 0.0]))
}

pub(crate) fn to_triangle(point: Vector, [a, b, c]: [Vector; 3]) -> f64 {
    let edges = [[a, b], [b, c], [c, a]];
    let is_over =
        |normal: &Vector| edges.iter().all(|&[from, to]| dot(cross(sub(to, from), sub(point, from)), *normal) > 0.0);
    match unit(cross(sub(b, a), sub(c, a))).filter(is_over) {
        Some(normal) => dot(sub(point, a), normal).abs(),
        None => edges.into_iter().map(|edge| to_segment(point, edge)).fold(f64::INFINITY, f64::min),
    }
}
