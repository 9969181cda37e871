//! Questions about one face.

use crate::geom::expansion::Expansion;
use crate::geom::predicates::turn;
use crate::geom::vector::{Vector, cross, dot, length, loop_normal, sub, unit};

/// How far a corner of a flat face may be from its plane, as a part of the face's size.
const FLAT: f64 = 1e-5;

/// Which way a face looks. This is exact.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    Up,
    Down,
    Upright,
    /// It has no area.
    Degenerate,
}

/// Twice the area of a face as seen along an axis. Its sign is exact.
#[inline(always)]
fn seen_along(corners: &[Vector], axis: usize) -> f64 {
    let flat = |corner: Vector| [corner[(axis + 1) % 3], corner[(axis + 2) % 3]];
    if let [a, b, c] = *corners {
        return turn(flat(a), flat(b), flat(c));
    }
    let mut sum = Expansion::default();
    sides(corners).for_each(|(from, to)| sum.add_cross(flat(from), flat(to)));
    sum.pair()[0]
}

fn sides(corners: &[Vector]) -> impl Iterator<Item = (Vector, Vector)> + Clone {
    corners.iter().copied().zip(corners.iter().copied().cycle().skip(1))
}

impl Shape {
    #[inline]
    pub fn of(corners: &[Vector]) -> Self {
        match seen_along(corners, 2) {
            0.0 if seen_along(corners, 0) == 0.0 && seen_along(corners, 1) == 0.0 => Self::Degenerate,
            0.0 => Self::Upright,
            area if area < 0.0 => Self::Down,
            _ => Self::Up,
        }
    }
}

fn size(corners: &[Vector]) -> f64 {
    corners.iter().fold(0.0, |most, &corner| length(sub(corner, corners[0])).max(most))
}

/// The corner that is furthest from the plane of a face, unless the face is flat.
pub(crate) fn warped_corner(corners: &[Vector]) -> Option<Vector> {
    let normal = unit(loop_normal(corners)).filter(|_| corners.len() > 3)?;
    let heights = corners.iter().map(|&corner| (dot(sub(corner, corners[0]), normal), corner));
    let lowest = heights.clone().fold(0.0, |least, (height, _)| height.min(least));
    let (highest, corner) = heights.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let rounding = 8.0 * f64::EPSILON * length(corner);
    (highest - lowest > FLAT * size(corners) + rounding).then_some(corner)
}

/// Whether a face has an area, and goes round it once with no turn to the right beyond rounding.
pub(crate) fn is_convex(corners: &[Vector]) -> bool {
    let Some(normal) = unit(loop_normal(corners)) else { return false };
    let ways = sides(corners).filter_map(|(from, to)| unit(sub(to, from)));
    let turns = ways.clone().zip(ways.cycle().skip(1)).map(|(a, b)| libm::atan2(dot(cross(a, b), normal), dot(a, b)));
    corners.len() == 3 || (turns.clone().all(|angle| angle > -1e-9) && turns.sum::<f64>() < 9.0)
}
