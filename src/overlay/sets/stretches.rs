//! The stretches of rings that bound each result, kept until all of a result's are at hand.

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::geom::hash::{ordered, scramble};
use crate::geom::predicates::Point;
use crate::plane::Winding;
use crate::spill::{Room, Sorted, Sorter, SpillVec};

/// A feature of each layer or `NONE`; or the first feature of a group, and 0.
pub(super) type Key = [u32; 2];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stretch {
    pub key: Key,
    /// Of its points. Stretches with the same 128 bits are taken to be the same.
    hash: [u64; 2],
    /// Where its points are.
    pub start: u64,
    pub end: u64,
    pub weight: Winding,
}

pub(super) struct Stretches {
    sorter: Sorter<Stretch>,
    points: SpillVec<Point>,
}

impl Stretches {
    pub fn new(room: &Room) -> Self {
        Self { sorter: room.sorter(3), points: SpillVec::new(&room.context, room.bytes / 3 * 2) }
    }

    /// Stores the points in the one of their two orders that comes first, so that neighbours store the same.
    pub fn add(&mut self, key: Key, points: &mut [Point], mut weight: Winding) -> Result<()> {
        if points.iter().rev().lt(points.iter()) {
            points.reverse();
            weight = weight.map(|times| -times);
        }
        let absorb = |[one, other]: [u64; 2], point: &Point| {
            let [x, y] = point.map(ordered);
            [scramble(one ^ x).wrapping_add(other), scramble(other ^ y).wrapping_add(one.rotate_left(29))]
        };
        let (hash, start) = (points.iter().fold([points.len() as u64, 1], absorb), self.points.len());
        self.points.extend(points)?;
        self.sorter.push(Stretch { key, hash, start, end: self.points.len(), weight })
    }

    pub fn finish(self) -> Result<(Sorted<Stretch>, SpillVec<Point>)> {
        Ok((self.sorter.finish()?, self.points))
    }
}

/// The next stretch of a result that its equals do not cancel.
pub(super) fn next_of(sorted: &mut Sorted<Stretch>, key: Key) -> Result<Option<Stretch>> {
    while let Some(mut stretch) = sorted.next_if(|next| next.key == key)? {
        while let Some(equal) = sorted.next_if(|next| (next.key, next.hash) == (key, stretch.hash))? {
            stretch.weight = [0, 1].map(|at| stretch.weight[at] + equal.weight[at]);
        }
        if stretch.weight != [0; 2] {
            return Ok(Some(stretch));
        }
    }
    Ok(None)
}
