//! The fine cells of one coarse cell, in memory.

use std::hint::black_box;

use rayon::ThreadPool;

use super::cell::Cut;
use super::divide::Divider;
use super::raster::Raster;
use super::{Cell, Entry, Item, Rectangle, cancel_pairs};
use crate::error::Result;
use crate::geom::predicates::Point;

/// Cuts that part nothing still shrink a cell, and this ends a long series of them.
const DEEPEST: usize = 200;
/// What a cut takes besides entries and covers: two nodes, and the allocator's headers.
const CUT_BYTES: usize = 2 * size_of::<Node>() + 112;
/// A cell with more entries is cut, and with twice as many even where that takes some search.
const CROWD: usize = 16;
const MOST_SQUARES: usize = 4 << 20;
const PARALLEL_ENTRIES: usize = 8 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Looking at the pairs in each cell.
    Pairs,
    /// Looking up points, for which there is a raster too.
    Points,
}

pub(crate) struct Leaf {
    pub reference: Point,
    /// Its bounds, and whether it is all of them. Only triangles need them, and lookups are quicker in small nodes.
    shape: Option<Box<(Rectangle, bool)>>,
    /// The features that cover the moved reference point, in ascending order.
    pub cover: Box<[u32]>,
    /// In the order of their items.
    pub entries: Box<[Entry]>,
}

impl Leaf {
    /// Whether a point belongs to this cell, if its bounds tell.
    #[inline]
    pub fn has_surely(&self, point: Point) -> Option<bool> {
        let (bounds, is_box) = **self.shape.as_ref()?;
        let is_within = (0..2).all(|axis| bounds.low[axis] < point[axis] && point[axis] < bounds.high[axis]);
        if bounds.holds(point) { (is_box && is_within).then_some(true) } else { Some(false) }
    }
}

enum Node {
    Cut(Cut, Box<[Node; 2]>),
    Leaf(Leaf),
}

pub(crate) struct Tree<'a, T> {
    pub items: &'a [T],
    /// An item is in every cell that it comes this near.
    pub margin: f64,
    cell: &'a Cell,
    root: Node,
    raster: Raster,
}

impl<'a, T: Item> Tree<'a, T> {
    /// Takes about `bytes` besides the items. The threads of `pool` build it, or else this one.
    pub fn build(
        items: &'a [T],
        cell: &'a Cell,
        margin: f64,
        purpose: Purpose,
        bytes: usize,
        pool: Option<&ThreadPool>,
    ) -> Self {
        let free = bytes.saturating_sub(2 * items.len() * size_of::<Entry>());
        let squares = if purpose == Purpose::Points { (8 * items.len()).min(free / 16).min(MOST_SQUARES) } else { 0 };
        let room = (free - 4 * squares).min(items.len() << 11);
        let root = || grow(&Divider { items, margin }, pool, cell.clone(), Entry::of_all(items), room, 0);
        let raster = || Raster::new(items, &cell.bounds, margin, squares);
        let (root, raster) = pool.map_or_else(|| (root(), raster()), |pool| pool.join(root, raster));
        let mut tree = Self { items, margin, cell, root, raster: Raster::default() };
        tree.raster = raster.filled(cell.is_box(), |point, cover| {
            tree.leaf(point).map(|leaf| tree.cover(leaf, point, cover)).is_some()
        });
        tree
    }

    /// Brings into the cache what a few hundred points will need. A search waits for one miss after
    /// another, whereas here all points take each step together, so that their misses overlap.
    pub fn prefetch(&self, points: impl ExactSizeIterator<Item = Point>) {
        let (mut ways, mut count) = (vec![([0.0; 2], &self.root); points.len()], 0);
        for point in points {
            ways[count].0 = point;
            count += usize::from(self.raster.is_unknown(point));
        }
        ways.truncate(count);
        let (mut leaves, mut read) = (Vec::with_capacity(count), 0);
        while !ways.is_empty() {
            black_box(ways.iter().filter(|(_, node)| matches!(node, Node::Leaf(_))).count());
            ways.retain_mut(|(point, node)| {
                let reached = *node;
                match reached {
                    Node::Cut(cut, halves) => *node = &halves[cut.side(*point)],
                    Node::Leaf(leaf) => leaves.push((*point, leaf)),
                }
                matches!(reached, Node::Cut(..))
            });
        }
        for (_, leaf) in &leaves {
            read ^= leaf.entries.iter().fold(leaf.cover.first().copied().unwrap_or(0), |read, entry| read ^ entry.item);
        }
        for (point, leaf) in leaves {
            let around = Rectangle::of([leaf.reference, point]);
            leaf.entries.iter().filter(|entry| entry.bounds.meets(&around)).for_each(|it| read ^= self.touch(it));
        }
        black_box(read);
    }

    /// The same for the items of one cell.
    #[inline]
    pub fn prefetch_items(&self, leaf: &Leaf) {
        black_box(leaf.entries.iter().fold(0, |read, entry| read ^ self.touch(entry)));
    }

    /// Reads from each cache line of an item.
    #[inline(always)]
    fn touch(&self, entry: &Entry) -> u32 {
        bytemuck::bytes_of(self.item(entry)).iter().step_by(55).fold(0, |read, &byte| read ^ u32::from(byte))
    }

    /// The features that cover a point, if no item is near it and that is quick to tell.
    #[inline(always)]
    pub fn cover_at_once(&self, point: Point) -> Option<&[u32]> {
        if self.cell.holds(point) { self.raster.cover(point) } else { Some(&[]) }
    }

    /// The fine cell of a point, if the coarse cell has it.
    #[inline]
    pub fn leaf(&self, point: Point) -> Option<&Leaf> {
        let mut node = self.cell.holds(point).then_some(&self.root)?;
        loop {
            match node {
                Node::Cut(cut, halves) => node = &halves[cut.side(point)],
                Node::Leaf(leaf) => return Some(leaf),
            }
        }
    }

    pub fn for_each_leaf(&self, mut each: impl FnMut(&Leaf) -> Result<()>) -> Result<()> {
        let mut waiting = vec![&self.root];
        while let Some(node) = waiting.pop() {
            match node {
                Node::Cut(_, halves) => waiting.extend(halves.iter()),
                Node::Leaf(leaf) => each(leaf)?,
            }
        }
        Ok(())
    }

    #[inline]
    pub fn item(&self, entry: &Entry) -> &'a T {
        &self.items[entry.item as usize]
    }

    /// Sets `cover` to the features that cover a moved point of `leaf`, in ascending order.
    #[inline]
    pub fn cover(&self, leaf: &Leaf, point: Point, cover: &mut Vec<u32>) {
        let path = [leaf.reference, point];
        let around = Rectangle::of(path);
        cover.clear();
        cover.extend(leaf.cover.iter());
        for entry in leaf.entries.iter().filter(|entry| self.item(entry).toggles(entry, path, &around)) {
            cover.push(self.item(entry).feature());
        }
        cancel_pairs(cover);
    }
}

/// `room` is the bytes that the cell may still add. When they run out, cells stay large: slower, and as right.
fn grow<T: Item>(
    divider: &Divider<'_, T>,
    pool: Option<&ThreadPool>,
    cell: Cell,
    entries: Vec<Entry>,
    room: usize,
    depth: usize,
) -> Node {
    let bytes = |cell: &Cell, entries: &[Entry]| size_of_val(entries) + size_of_val(&cell.cover[..]);
    let divide = || {
        let cut = divider.choose(&cell, &entries, entries.len() > 2 * CROWD)?;
        let halves = divider.divide(&cell, &entries, cut)?;
        let after: usize = halves.iter().map(|(half, entries)| bytes(half, entries)).sum();
        Some((cut, halves, (room + bytes(&cell, &entries)).checked_sub(after + CUT_BYTES)?))
    };
    let Some((cut, [low, high], room)) = (entries.len() > CROWD && depth < DEEPEST).then(divide).flatten() else {
        return Node::Leaf(Leaf {
            reference: cell.reference,
            shape: T::IS_FILLED.then(|| Box::new((cell.bounds, cell.is_box()))),
            cover: cell.cover[..].into(),
            entries: entries[..].into(),
        });
    };
    drop((cell, entries));
    let counts = [low.1.len(), high.1.len()];
    let grow_half = |(half, entries): (Cell, Vec<Entry>)| {
        let fraction = entries.len() as f64 / (counts[0] + counts[1]).max(1) as f64;
        grow(divider, pool, half, entries, (room as f64 * fraction) as usize, depth + 1)
    };
    let halves = match pool.filter(|_| counts[0].min(counts[1]) >= PARALLEL_ENTRIES) {
        Some(pool) => pool.join(|| grow_half(low), || grow_half(high)),
        None => (grow_half(low), grow_half(high)),
    };
    Node::Cut(cut, Box::new(halves.into()))
}
