//! Franklin's records: the ray of a polygon and the wedge of a polyhedron.

use super::curve::Curve;
use super::vector::{Vector, cross, length, loop_normal, sub, unit};

/// One end of one edge of a polygon.
///
/// With `V = position - origin`, `U = direction` and `b = sign()`, the sum over all rays of
/// `-b/2 (V·U)(V×U)` is the area, and that of `-b (V·U)` the perimeter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ray {
    /// The position of the ray's feature in the input, from 0.
    pub feature: u64,
    /// The vertex.
    pub position: [f64; 2],
    /// The unit direction of travel along the edge, with the inside on the left.
    pub direction: [f64; 2],
    /// Whether the edge starts here, rather than ends.
    pub starts: bool,
    /// A point nearby that all rays of the ring share. Sums lose digits when taken from far away.
    pub origin: [f64; 2],
}

impl Ray {
    /// 1 at the start of an edge, -1 at its end.
    pub fn sign(&self) -> f64 {
        if self.starts { 1.0 } else { -1.0 }
    }

    /// Both rays of a curve, along its tangents.
    pub(crate) fn of_curve(feature: u64, curve: &Curve, origin: [f64; 2]) -> [Self; 2] {
        [(0, -1.0), (2, 1.0)].map(|(end, s)| {
            let direction = unit(curve.velocity(s)).unwrap_or([1.0, 0.0]);
            Self { feature, position: curve.points[end], direction, starts: end == 0, origin }
        })
    }

    /// Both rays of an edge. An edge of no length has none.
    pub(crate) fn of_edge(feature: u64, from: [f64; 2], to: [f64; 2], origin: [f64; 2]) -> Option<[Self; 2]> {
        let direction = unit([to[0] - from[0], to[1] - from[1]])?;
        Some([(from, true), (to, false)].map(|(position, starts)| Self {
            feature,
            position,
            direction,
            starts,
            origin,
        }))
    }
}

/// One corner of one face of a mesh.
///
/// With `V = position - origin`, `R = next`, `S = previous` and `n = normal`, the sum over all wedges
/// of `½[(V·S)((V×S)·n) - (V·R)((V×R)·n)]` is the surface area.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Wedge {
    /// The position of the wedge's feature in the input, from 0.
    pub feature: u64,
    /// The vertex.
    pub position: [f64; 3],
    /// The unit direction to the face's next corner, anticlockwise as seen from outside.
    pub next: [f64; 3],
    /// The unit direction to the face's previous corner.
    pub previous: [f64; 3],
    /// The face's outward unit normal, or zeros where the input leaves it open.
    pub normal: [f64; 3],
    /// A point nearby that all wedges of the face share.
    pub origin: [f64; 3],
}

impl Wedge {
    /// The wedges of a face. Repeated corners are dropped from `corners`.
    pub(crate) fn of_face(feature: u64, corners: &mut Vec<Vector>, mut each: impl FnMut(Self)) {
        corners.dedup();
        if corners.len() > 1 && corners.first() == corners.last() {
            corners.pop();
        }
        // Any normal serves a face of no area; zeros would say that it is not known.
        let normal = unit(loop_normal(corners)).unwrap_or([0.0, 0.0, 1.0]);
        let count = corners.len();
        for (at, &position) in corners.iter().enumerate() {
            let towards = |other: usize| unit(sub(corners[other % count], position));
            if let (Some(next), Some(previous)) = (towards(at + 1), towards(at + count - 1)) {
                each(Self { feature, position, next, previous, normal, origin: corners[0] });
            }
        }
    }
}

/// The unit vector along `R × S`: outward at a convex corner, and `None` at a straight one.
pub(crate) fn corner_normal(next: Vector, previous: Vector) -> Option<Vector> {
    // Directions carry rounding errors, so that below this sine the plane would be noise.
    const STRAIGHT: f64 = 1e-9;
    Some(cross(next, previous)).filter(|normal| length(*normal) > STRAIGHT).and_then(unit)
}
