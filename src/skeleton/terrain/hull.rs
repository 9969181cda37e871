//! The convex outline on which the outer walls stand.

use crate::error::Result;
use crate::geom::bounds::Bounds;
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::planar::{between, dot, norm};
use crate::geom::predicates::{Edge, Point, turn};
use crate::skeleton::lattice::{JITTER, Lattice, jittered};
use crate::spill::Room;

/// An outline with more corners gets a collar, since each facet at the border is tried against each wall.
const MOST_CORNERS: usize = 4096;

pub(super) struct Hull {
    /// Anticlockwise, in the data's units. Wall `k` runs from corner `k` to the next.
    pub corners: Vec<Point>,
    /// How far the terrain may fall short of it.
    slack: f64,
}

fn length([from, to]: Edge) -> f64 {
    norm(between(from, to))
}

impl Hull {
    pub fn around(bounds: &Bounds, margin: f64) -> Self {
        let [x0, y0, x1, y1] = bounds.plan();
        let [x0, y0, x1, y1] = [x0 - margin, y0 - margin, x1 + margin, y1 + margin];
        Self { corners: vec![[x0, y0], [x1, y0], [x1, y1], [x0, y1]], slack: 0.0 }
    }

    /// The hull of a rim, if all of the rim is on it but for rounding.
    pub fn if_convex<Rim: Iterator<Item = Edge>>(
        rim: impl Fn() -> Rim,
        lattice: &Lattice,
        room: &Room,
    ) -> Result<Option<Self>> {
        let mut sorter = room.sorter::<[u64; 2]>(4);
        rim().try_for_each(|[from, _]| sorter.push(from.map(ordered)))?;
        let (mut sorted, mut chains) = (sorter.finish()?, [Vec::<Point>::new(), Vec::new()]);
        while let Some(point) = sorted.next()?.map(|point| point.map(from_ordered)) {
            for (chain, sign) in chains.iter_mut().zip([1.0, -1.0]) {
                while let [.., a, b] = chain[..]
                    && sign * turn(a, b, point) <= lattice.tolerance / 8.0 * length([a, point])
                    && (sign * turn(a, b, point) <= 0.0 || length([a, b]).max(length([b, point])) < length([a, point]))
                {
                    chain.pop();
                }
                chain.push(point);
            }
            if chains[0].len() + chains[1].len() > MOST_CORNERS {
                return Ok(None);
            }
        }
        let [lower, upper] = chains;
        let mut corners: Vec<Point> = lower.into_iter().chain(upper.into_iter().rev()).collect();
        corners.dedup();
        corners.pop();
        let mut hull = Self { corners, slack: 0.0 };
        let is_plump = hull.corners.len() >= 3 && hull.sides().all(|side| length(side) > 1e3 * lattice.tolerance);
        for [from, to] in rim() {
            // The depth is concave along an edge, so it is nowhere more than twice that at the middle.
            hull.slack = hull.slack.max(2.0 * hull.depth([0, 1].map(|axis| from[axis].midpoint(to[axis]))));
            if hull.slack > 8.0 * lattice.tolerance || !is_plump {
                return Ok(None);
            }
        }
        Ok(Some(hull))
    }

    pub fn deepened(self, by: f64) -> Self {
        Self { slack: self.slack + by, ..self }
    }

    pub fn side(&self, wall: usize) -> Edge {
        [self.corners[wall], self.corners[(wall + 1) % self.corners.len()]]
    }

    fn sides(&self) -> impl Iterator<Item = Edge> {
        (0..self.corners.len()).map(|wall| self.side(wall))
    }

    /// How far a point is within it.
    pub fn depth(&self, point: Point) -> f64 {
        self.sides().map(|side| turn(side[0], side[1], point) / length(side)).fold(f64::INFINITY, f64::min)
    }

    /// The walls on the lattice. They stand a little inside, so that no vertex of the terrain is on one.
    pub fn walls(&self, lattice: &Lattice, salt: u64) -> impl Iterator<Item = Edge> {
        let inset = (self.slack + lattice.tolerance / 64.0) / lattice.step + 4.0 * JITTER;
        self.sides().map(move |side @ [from, to]| {
            let inward = [from[1] - to[1], to[0] - from[0]].map(|part| (part / length(side) * inset).round());
            side.map(|[x, y]| lattice.whole([x, y, 0.0]))
                .map(|[x, y, _]| jittered([x + inward[0], y + inward[1], 0.0], JITTER, salt))
                .map(|[x, y, _]| [x, y])
        })
    }

    /// Moves a point on one or two walls out to the outline.
    pub fn restored(&self, point: Point, walls: &[u32]) -> Point {
        let Some(side @ [from, to]) = walls.first().map(|&wall| self.side(wall as usize)) else { return point };
        let way = between(from, to);
        let fraction = dot(between(from, point), way) / length(side).powi(2);
        match walls.len() {
            1 if (0.0..1.0).contains(&fraction) => [0, 1].map(|axis| from[axis] + fraction * way[axis]),
            _ => side[usize::from(fraction > 0.5)],
        }
    }
}
