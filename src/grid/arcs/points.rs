//! A set of points, in which a new one gives way to any of its group that is near.

use crate::geom::hash::scramble;
use crate::geom::planar::{between, norm};
use crate::geom::predicates::Point;
use crate::spill::{Paged, Room};

const FREE: [f64; 3] = [f64::NAN; 3];

pub(super) struct NearPoints {
    room: Room,
    radius: f64,
    /// A hash table by squares twice the radius wide. It is at most half full.
    slots: Paged<[f64; 3]>,
    count: usize,
}

impl NearPoints {
    pub fn new(room: &Room, radius: f64) -> Self {
        let mut slots = room.paged(2);
        slots.fill(64, FREE);
        Self { room: room.clone(), radius, slots, count: 0 }
    }

    /// The slots from that of a point's square on.
    fn probes(&self, point: Point, group: u64) -> impl Iterator<Item = usize> + use<> {
        let ([x, y], size) = (point.map(|value| (value / (2.0 * self.radius)).floor() as i64 as u64), self.slots.len());
        (scramble(scramble(x ^ scramble(group)) ^ y) as usize % size..).map(move |slot| slot % size)
    }

    pub fn near(&self, point @ [x, y]: Point, group: u64) -> Option<Point> {
        let corners = [[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]]
            .map(|[dx, dy]| [x + dx * self.radius, y + dy * self.radius]);
        let run =
            |corner| self.probes(corner, group).map(|slot| self.slots.get(slot)).take_while(|other| !other[0].is_nan());
        let distances = corners
            .into_iter()
            .flat_map(run)
            .filter(|other| other[2] == group as f64)
            .map(|[x, y, _]| [x, y])
            .map(|other| (norm(between(point, other)), other));
        distances
            .filter(|(distance, _)| *distance <= self.radius)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, other)| other)
    }

    pub fn insert(&mut self, point: Point, group: u64) {
        let entry = [point[0], point[1], group as f64];
        let is_its = |slot: &usize| self.slots.read(*slot, |other| other[0].is_nan() || *other == entry);
        let slot = self.probes(point, group).find(is_its).unwrap_or(0);
        self.count += usize::from(std::mem::replace(self.slots.at(slot), entry)[0].is_nan());
        if 2 * self.count > self.slots.len() {
            let old = std::mem::replace(&mut self.slots, self.room.paged(2));
            self.slots.fill(4 * old.len(), FREE);
            self.count = 0;
            old.iter().filter(|point| !point[0].is_nan()).for_each(|[x, y, group]| self.insert([x, y], group as u64));
        }
    }
}
