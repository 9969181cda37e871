//! The closed parts of a mesh: their volumes, and which lie within which.

use bytemuck::{Pod, Zeroable};

use super::Corners;
use crate::error::Result;
use crate::geom::hash::ordered;
use crate::geom::predicates::{depth, is_left_when_moved, turn};
use crate::geom::vector::{Vector, dot, loop_normal, sub};
use crate::io::triangulate;
use crate::spill::{Paged, Room};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Solid {
    pub feature: u64,
    /// One of its vertices.
    pub point: Vector,
    low: Vector,
    high: Vector,
    /// Negative if its faces look inwards.
    pub volume: f64,
    /// Of other solids around it, the faces straight above its point.
    faces_above: u64,
}

impl Solid {
    /// Whether it lies within an odd number of the others of its feature.
    pub fn is_cavity(&self) -> bool {
        self.faces_above % 2 == 1
    }

    fn encloses(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.low[axis] < other.low[axis] && other.high[axis] < self.high[axis])
    }
}

/// `solid_of` tells of a face which solid it is in, if any, and whether it is to be taken reversed. Solids
/// must be numbered from 0 without a gap.
pub(crate) fn find_solids(
    corners: &Corners,
    room: &Room,
    mut solid_of: impl FnMut(usize) -> Option<(usize, bool)>,
) -> Result<Paged<Solid>> {
    let (mut solids, mut points) = (room.paged::<Solid>(2), Vec::new());
    for face in 0..corners.face_count() {
        let Some((number, is_reversed)) = solid_of(face) else { continue };
        corners.load_face(face, &mut points);
        (solids.len()..=number).for_each(|_| solids.push(Solid { feature: u64::MAX, ..Solid::zeroed() }));
        let solid = solids.at(number);
        if solid.feature == u64::MAX {
            (solid.feature, solid.point, solid.low, solid.high) =
                (corners.feature_of_face(face), points[0], points[0], points[0]);
        }
        solid.volume += dot(sub(points[0], solid.point), loop_normal(&points)) / if is_reversed { -6.0 } else { 6.0 };
        for (point, axis) in points.iter().flat_map(|point| (0..3).map(move |axis| (point, axis))) {
            (solid.low[axis], solid.high[axis]) = (solid.low[axis].min(point[axis]), solid.high[axis].max(point[axis]));
        }
    }
    if solids.len() < 2 {
        return Ok(solids);
    }
    let (mut sorter, mut by_x) = (room.sorter::<[u64; 3]>(4), room.paged::<[u64; 3]>(4));
    solids
        .iter()
        .zip(0..)
        .try_for_each(|(solid, number)| sorter.push([solid.feature, ordered(solid.point[0]), number]))?;
    let mut sorted = sorter.finish()?;
    while let Some(entry) = sorted.next()? {
        by_x.push(entry);
    }
    for face in 0..corners.face_count() {
        let Some(outer) = solid_of(face).map(|(number, _)| solids.get(number)) else { continue };
        room.context.check_cancelled()?;
        corners.load_face(face, &mut points);
        let span = points
            .iter()
            .fold([u64::MAX, 0], |[low, high], point| [low.min(ordered(point[0])), high.max(ordered(point[0]))]);
        let near = by_x.range(by_x.partition_point(|entry| entry < [outer.feature, span[0], 0])..by_x.len());
        for [.., number] in near.take_while(|entry| *entry <= [outer.feature, span[1], u64::MAX]) {
            let inner = solids.at(number as usize);
            if outer.encloses(inner) {
                triangulate(&points, |three| {
                    inner.faces_above += u64::from(is_above(three.map(|at| points[at]), inner.point))
                });
            }
        }
    }
    Ok(solids)
}

/// Whether a triangle is straight above a point, with ties broken by moving the point.
pub(crate) fn is_above(corners: [Vector; 3], point: Vector) -> bool {
    let plan = corners.map(|[x, y, _]| [x, y]);
    let area = turn(plan[0], plan[1], plan[2]);
    let is_within =
        |at: usize| is_left_when_moved([plan[at], plan[(at + 1) % 3]], [point[0], point[1]], 1.0) == (area > 0.0);
    area != 0.0 && (0..3).all(is_within) && {
        let depth = depth(corners, point);
        depth != 0.0 && (depth > 0.0) == (area > 0.0)
    }
}
