//! The stretches of rings that bound each result, kept until all of a result's are at hand.

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::geom::hash::{ordered, scramble};
use crate::geom::predicates::Point;
use crate::plane::Winding;
use crate::spill::{Room, Sorted, Sorter, SpillVec};

/// A feature of each layer or `NONE`; or the first feature of a group, and 0.
pub(super) type Key = [u32; 2];

/// Sorts in the order of the walk, in which the points of a ring stay together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stretch {
    pub key: Key,
    /// Where its points are.
    pub start: u64,
    pub points: u32,
    /// 1 if nothing is known to meet it at its first point.
    pub goes_on: u16,
    /// -1 if it was hashed from its last point to its first, and else 1.
    hashed_way: i16,
    pub weight: Winding,
}

/// Sorts next to the stretches with the same points.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Hashed {
    pub key: Key,
    /// Stretches with the same 128 bits are taken to be the same.
    hash: [u64; 2],
    stretch: Stretch,
}

pub(super) struct Stretches {
    sorter: Sorter<Hashed>,
    points: SpillVec<Point>,
}

impl Stretches {
    pub fn new(room: &Room) -> Self {
        Self { sorter: room.sorter(3), points: SpillVec::new(&room.context, room.bytes / 3 * 2) }
    }

    pub fn add(&mut self, key: Key, points: &[Point], weight: Winding, goes_on: bool) -> Result<()> {
        let absorb = |[one, other]: [u64; 2], point: &Point| {
            let [x, y] = point.map(ordered);
            [scramble(one ^ x).wrapping_add(other), scramble(other ^ y).wrapping_add(one.rotate_left(29))]
        };
        // Neighbours run opposite ways, so the way is chosen by the points alone.
        let (hash, hashed_way) = match points.iter().rev().lt(points) {
            true => (points.iter().rev().fold([1; 2], absorb), -1),
            false => (points.iter().fold([1; 2], absorb), 1),
        };
        let (start, goes_on) = (self.points.len(), goes_on.into());
        self.points.extend(points)?;
        self.sorter.push(Hashed {
            key,
            hash,
            stretch: Stretch { key, start, points: points.len() as u32, goes_on, hashed_way, weight },
        })
    }

    pub fn finish(self) -> Result<(Sorted<Hashed>, SpillVec<Point>)> {
        Ok((self.sorter.finish()?, self.points))
    }
}

/// The next stretch of a result that its equals do not cancel.
pub(super) fn next_of(sorted: &mut Sorted<Hashed>, key: Key) -> Result<Option<Stretch>> {
    while let Some(Hashed { hash, mut stretch, .. }) = sorted.next_if(|next| next.key == key)? {
        while let Some(Hashed { stretch: equal, .. }) = sorted.next_if(|next| (next.key, next.hash) == (key, hash))? {
            let way = i32::from(stretch.hashed_way * equal.hashed_way);
            stretch.weight = [0, 1].map(|at| stretch.weight[at] + way * equal.weight[at]);
        }
        if stretch.weight != [0; 2] {
            return Ok(Some(stretch));
        }
    }
    Ok(None)
}
