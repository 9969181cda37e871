//! The places where a ring goes in or out of a feature, found cell by cell.
//!
//! The feature is one of the other layer, or the ring's own: there its inside changes sides. A ring
//! starts outside all others with its own inside on the right, and has an event at its first vertex
//! for each feature of which that is not true. Several cells may find the same event.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::predicates::{
    Edge, FinePoint, Vertex, bars_left_side, crosses_when_moved, meeting_point, own_edges_cross, parts_the_moves,
};
use crate::geom::simd::vectorised;
use crate::grid::{Chain, EDGES, Entry, Item, Leaf, Rectangle, SECOND_LAYER, Tree, cancel_pairs};

const BATCH: usize = 4 << 10;

/// Sorts in the order in which a walk along all rings meets it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Event {
    pub edge: u64,
    along: [u64; 2],
    other_edge: u64,
    pub feature: u64,
    across: [u64; 2],
}

/// The axis that an edge runs most along, and its sign.
fn heading([from, to]: Edge) -> (usize, f64) {
    let axis = Rectangle::of([from, to]).longer_axis();
    (axis, (to[axis] - from[axis]).signum())
}

impl Event {
    fn new([from, to]: [Vertex; 2], at: FinePoint, other_edge: u64, feature: u32) -> Self {
        let (axis, sign) = heading([from.point, to.point]);
        let along = [at.nearest[axis], at.rest[axis]].map(|value| ordered(sign * value));
        let across = [at.nearest[1 - axis], at.rest[1 - axis]].map(ordered);
        Self { edge: from.number, along, other_edge, feature: feature.into(), across }
    }

    pub fn point(&self, edge: Edge) -> FinePoint {
        let (axis, sign) = heading(edge);
        let [nearest, rest] = [0, 1].map(|part| {
            let (along, across) = (sign * from_ordered(self.along[part]) + 0.0, from_ordered(self.across[part]));
            if axis == 0 { [along, across] } else { [across, along] }
        });
        FinePoint { nearest, rest }
    }
}

/// The boxes of a chain's edges, an array for each side.
struct Boxes([[f64; EDGES]; 4]);

impl Boxes {
    #[inline(always)]
    fn of(chain: &Chain) -> Self {
        let mut sides = [[0.0; EDGES]; 4];
        for at in 0..EDGES {
            let Rectangle { low, high } = Rectangle::of(chain.edge(at));
            sides.iter_mut().zip([low[0], low[1], high[0], high[1]]).for_each(|(side, value)| side[at] = value);
        }
        Self(sides)
    }

    /// A bit for each box that meets `other`.
    #[inline(always)]
    fn meeting(&self, other: &Rectangle) -> u32 {
        let [x0, y0, x1, y1] = &self.0;
        let meets = |at: usize| other.meets(&Rectangle { low: [x0[at], y0[at]], high: [x1[at], y1[at]] });
        (0..EDGES).fold(0, |mask, at| mask | u32::from(meets(at)) << at)
    }
}

struct Finder<'a> {
    tree: &'a Tree<'a, Chain>,
    found: Vec<Event>,
    deliver: &'a dyn Fn(&[Event]) -> Result<()>,
}

/// Passes all events of a coarse cell to `deliver`, some at a time.
pub(super) fn find(tree: &Tree<'_, Chain>, deliver: &dyn Fn(&[Event]) -> Result<()>) -> Result<()> {
    let (mut finder, mut cover) = (Finder { tree, found: Vec::new(), deliver }, Vec::new());
    tree.for_each_leaf(|leaf| {
        vectorised(
            #[inline(always)]
            || finder.crossings(leaf),
        )
    })?;
    for chain in tree.items.iter().filter(|chain| chain.opens_ring()) {
        if let Some(leaf) = tree.leaf(chain.points()[0]) {
            finder.start_of_ring(chain, leaf, &mut cover)?;
        }
    }
    deliver(&finder.found)
}

impl Finder<'_> {
    fn push(&mut self, event: Event) -> Result<()> {
        self.found.push(event);
        if self.found.len() >= BATCH {
            (self.deliver)(&self.found)?;
            self.found.clear();
        }
        Ok(())
    }

    /// Entries are in the order of their features, so those of different features in one layer,
    /// which do not concern each other, are passed over without a look.
    #[inline(always)]
    fn crossings(&mut self, leaf: &Leaf) -> Result<()> {
        let (tree, entries) = (self.tree, &leaf.entries);
        let second = entries.partition_point(|entry| tree.item(entry).feature() < SECOND_LAYER);
        for (at, entry) in entries.iter().enumerate() {
            let chain = tree.item(entry);
            let boxes = Boxes::of(chain);
            for edge in entry.edges() {
                let later = entry.mask & !0b11 << edge;
                let mask = boxes.meeting(&Rectangle::of(chain.edge(edge))) & later;
                if mask != 0 {
                    self.test(chain, Entry { mask, ..*entry }, chain, edge)?;
                }
            }
            let own = entries[at + 1..].iter().take_while(|other| tree.item(other).feature() == chain.feature());
            let foreign = if at < second { &entries[second..] } else { &[] };
            for other in own.chain(foreign).filter(|other| other.bounds.meets(&entry.bounds)) {
                let other_chain = tree.item(other);
                for edge in other.edges() {
                    let around = Rectangle::of(other_chain.edge(edge));
                    if around.meets(&entry.bounds) {
                        self.test(
                            chain,
                            Entry { mask: boxes.meeting(&around) & entry.mask, ..*entry },
                            other_chain,
                            edge,
                        )?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Tests some edges of a chain against one of its own feature or of the second layer.
    fn test(&mut self, chain: &Chain, entry: Entry, other: &Chain, other_edge: usize) -> Result<()> {
        let theirs = other.vertices(other_edge);
        for edge in entry.edges() {
            let ours = chain.vertices(edge);
            let crosses = if chain.feature() == other.feature() {
                own_edges_cross(ours, theirs)
            } else {
                crosses_when_moved(other.edge(other_edge), chain.edge(edge))
            };
            if crosses {
                let at = meeting_point(ours, theirs);
                self.push(Event::new(ours, at, theirs[0].number, other.feature()))?;
                self.push(Event::new(theirs, at, ours[0].number, chain.feature()))?;
            }
        }
        Ok(())
    }

    /// Looks only at the ring's own feature and the other layer, however many others lie here.
    fn start_of_ring(&mut self, chain: &Chain, leaf: &Leaf, cover: &mut Vec<u32>) -> Result<()> {
        let (tree, first, own) = (self.tree, chain.vertices(0), chain.feature());
        let (start, foreign) =
            (first[0].point, if own < SECOND_LAYER { SECOND_LAYER..u32::MAX } else { 0..SECOND_LAYER });
        let path = [leaf.reference, start];
        let around = Rectangle::of(path);
        cover.clear();
        for features in [own..own + 1, foreign] {
            cover.extend(within(&leaf.cover, &features, |&feature| feature));
            let entries = within(&leaf.entries, &features, |entry| tree.item(entry).feature());
            for entry in entries.iter().filter(|entry| entry.bounds.meets(&around)) {
                let other = tree.item(entry);
                let toggles = |&at: &usize| {
                    if other.feature() == own {
                        return bars_left_side(leaf.reference, first, other.vertices(at));
                    }
                    // Seen from the second layer, which is moved forward, the first is moved back.
                    let edge = other.edge(at);
                    crosses_when_moved(path, edge) != (own < SECOND_LAYER && parts_the_moves(start, edge))
                };
                let near = entry.edges().filter(|&at| Rectangle::of(other.edge(at)).meets(&around));
                cover.extend(near.filter(toggles).map(|_| other.feature()));
            }
        }
        cancel_pairs(cover);
        cover.iter().try_for_each(|&feature| self.push(Event::new(first, start.into(), u64::MAX, feature)))
    }
}

/// Of things in the order of their features, those of some features.
fn within<'a, T>(sorted: &'a [T], features: &Range<u32>, feature: impl Fn(&T) -> u32) -> &'a [T] {
    let [start, end] = [features.start, features.end].map(|end| sorted.partition_point(|it| feature(it) < end));
    &sorted[start..end]
}
