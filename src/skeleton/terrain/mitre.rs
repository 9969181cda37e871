//! How far the vertices of an offset are from the ground.

use super::planes::Planes;
use crate::geom::distance::to_triangle;
use crate::geom::vector::Vector;
use crate::spill::{Paged, Room};

/// Facets share a box so many at a time.
const BOXED: usize = 32;
/// Distances that differ by less than this part count as the same.
const SAME: f64 = 1e-6;

pub(super) struct Ruler<'a> {
    planes: &'a Planes,
    boxes: Paged<[Vector; 2]>,
    /// The box that last had a near facet.
    recent: usize,
}

impl<'a> Ruler<'a> {
    pub fn new(planes: &'a Planes, room: &Room) -> Self {
        let mut boxes = room.paged(1);
        for first in (0..planes.facets as usize).step_by(BOXED) {
            let corners =
                planes.all.range(first..(first + BOXED).min(planes.facets as usize)).flat_map(|facet| facet.corners());
            let grow = |[low, high]: [Vector; 2], point: Vector| {
                [[0, 1, 2].map(|at| low[at].min(point[at])), [0, 1, 2].map(|at| high[at].max(point[at]))]
            };
            boxes.push(corners.fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], grow));
        }
        Self { planes, boxes, recent: 0 }
    }

    /// The distance of a vertex of these planes, if it is over `least`. Vertices of fillers do not count.
    pub fn distance_over(&mut self, least: f64, point: Vector, own: [u32; 3]) -> Option<f64> {
        let (planes, least) = (self.planes, least * (1.0 + SAME));
        let own = own.into_iter().filter(|&plane| !planes.is_wall(plane)).map(|plane| plane as usize);
        let mut nearest = f64::INFINITY;
        for facet in own.clone() {
            nearest = nearest.min(to_triangle(point, planes.all.get(facet).corners()));
            if nearest <= least || planes.is_filler(facet) {
                return None;
            }
        }
        let away = |[low, high]: [Vector; 2]| {
            (0..3).map(|at| (low[at] - point[at]).max(point[at] - high[at]).max(0.0).powi(2)).sum::<f64>()
        };
        // Most vertices are found not to be too far, and near facets are mostly near in their order.
        let (centre, count) = (own.clone().next()? / BOXED, self.boxes.len());
        let outwards = || {
            (0..2 * count).filter_map(|step| {
                if step % 2 == 0 { Some(centre + step / 2) } else { centre.checked_sub(step / 2 + 1) }
            })
        };
        for is_thorough in [false, true] {
            for number in [self.recent].into_iter().chain(outwards().filter(|&number| number < count)) {
                if away(self.boxes.get(number)) >= if is_thorough { nearest * nearest } else { least * least } {
                    continue;
                }
                for corners in planes
                    .all
                    .range(number * BOXED..((number + 1) * BOXED).min(planes.facets as usize))
                    .map(|it| it.corners())
                {
                    let [a, b, c] = corners;
                    if away([
                        [0, 1, 2].map(|at| a[at].min(b[at]).min(c[at])),
                        [0, 1, 2].map(|at| a[at].max(b[at]).max(c[at])),
                    ]) < nearest * nearest
                    {
                        nearest = nearest.min(to_triangle(point, corners));
                    }
                    if nearest <= least {
                        self.recent = number;
                        return None;
                    }
                }
            }
        }
        Some(nearest)
    }
}
