//! Arithmetic on points of the plane.

use super::double::Double;
use super::predicates::Point;
use super::vector::Vector;

/// A point of space as seen from above.
#[inline(always)]
pub(crate) fn plan([x, y, _]: Vector) -> Point {
    [x, y]
}

#[inline(always)]
pub(crate) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

pub(crate) fn norm([x, y]: Point) -> f64 {
    libm::hypot(x, y)
}

pub(crate) fn between(from: Point, to: Point) -> Point {
    [to[0] - from[0], to[1] - from[1]]
}

/// Twice the area of a triangle, with all its digits however thin it is.
pub(crate) fn fine_turn(a: Point, b: Point, c: Point) -> f64 {
    let [[ux, uy], [vx, vy]] = [b, c].map(|end| [0, 1].map(|axis| Double::from(end[axis]) - a[axis].into()));
    (ux * vy - uy * vx).0
}
