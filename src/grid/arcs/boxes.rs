//! A packed tree of boxes.

use crate::error::Result;
use crate::geom::hash::z_order;
use crate::grid::Rectangle;
use crate::spill::{Paged, Room};

const CHILDREN: usize = 8;

pub(super) struct Boxes {
    /// Level by level from the leaves, each as its two corners.
    nodes: Paged<[[f64; 2]; 2]>,
    level_ends: Vec<usize>,
    /// Of the leaves.
    numbers: Paged<u32>,
}

impl Boxes {
    pub fn new(count: usize, bounds: impl Fn(usize) -> Rectangle, room: &Room) -> Result<Self> {
        let (mut order, mut nodes, mut numbers) = (room.sorter::<[u64; 2]>(4), room.paged(2), room.paged(8));
        (0..count).try_for_each(|number| order.push([z_order(bounds(number).centre()), number as u64]))?;
        let (mut order, mut level_ends) = (order.finish()?, vec![0, count]);
        while let Some([_, number]) = order.next()? {
            let Rectangle { low, high } = bounds(number as usize);
            nodes.push([low, high]);
            numbers.push(number as u32);
        }
        while let [.., start, end] = level_ends[..]
            && end - start > CHILDREN
        {
            for first in (start..end).step_by(CHILDREN) {
                let children = nodes.range(first..end.min(first + CHILDREN));
                let Rectangle { low, high } = children.fold(Rectangle::EMPTY, |all, own| all.union(Rectangle::of(own)));
                nodes.push([low, high]);
            }
            level_ends.push(nodes.len());
        }
        Ok(Self { nodes, level_ends, numbers })
    }

    /// Replaces `found` with the numbers of the boxes that meet one.
    pub fn find(&self, wanted: Rectangle, found: &mut Vec<u32>) {
        found.clear();
        self.search(self.level_ends.len() - 2, 0, &wanted, found);
    }

    fn search(&self, level: usize, parent: usize, wanted: &Rectangle, found: &mut Vec<u32>) {
        let (start, first) = (self.level_ends[level], parent * CHILDREN);
        for child in first..(first + CHILDREN).min(self.level_ends[level + 1] - start) {
            let [low, high] = self.nodes.get(start + child);
            match level.checked_sub(1) {
                _ if !wanted.meets(&Rectangle { low, high }) => {}
                Some(below) => self.search(below, child, wanted, found),
                None => found.push(self.numbers.get(child)),
            }
        }
    }
}
