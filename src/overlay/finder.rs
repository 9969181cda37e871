//! The places where edges meet, found cell by cell.
//!
//! A ring goes in or out of a feature of the other layer, or of its own: there its inside changes sides.
//! It starts outside all others with its own inside on the right, and has a finding at its first vertex
//! for each feature of which that is not true. Several cells may find the same.

use std::ops::Range;
use std::sync::Mutex;

use crate::error::Result;
use crate::geom::predicates::{Vertex, bars_left_side, crosses_when_moved, own_edges_cross, parts_the_moves};
use crate::geom::simd::vectorised;
use crate::grid::{
    Cell, Chain, EDGES, Entry, Item, Leaf, Partition, Purpose, Rectangle, SECOND_LAYER, Tree, cancel_pairs,
};
use crate::pipeline::{Context, locked, unlocked};
use crate::spill::{Pile, Record, Sorted, Sorter};

const BATCH: usize = 4 << 10;

/// Which edges concern each other, besides those of one feature and those of different layers.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    /// For each layer, whether those of different features in one group do.
    pub neighbours: [bool; 2],
    /// Whether it matters which features of the other layer a ring is in.
    pub enters_other_layer: bool,
}

/// Two edges whose boxes meet. If they are of different layers, the first layer's comes first.
pub(super) struct Pair {
    pub edges: [[Vertex; 2]; 2],
    pub features: [u32; 2],
    /// Whether a ring goes in or out of a feature if they cross.
    pub toggles: bool,
}

impl Pair {
    /// Whether they cross once ties are broken.
    #[inline]
    pub fn crosses(&self) -> bool {
        let [ours, theirs] = self.edges;
        if self.features[0] == self.features[1] {
            own_edges_cross(ours, theirs)
        } else {
            crosses_when_moved(theirs.map(|end| end.point), ours.map(|end| end.point))
        }
    }
}

/// What is noted about an edge. It sorts in the order in which a walk along all rings meets it.
pub(super) trait Finding: Record + bytemuck::Pod {
    /// That a ring starts in a feature, or for its own feature with the inside on its left.
    fn at_start(first: [Vertex; 2], feature: u32) -> Self;
    fn between(pair: &Pair, found: impl FnMut(Self) -> Result<()>) -> Result<()>;
}

/// The cells and the findings each keep `bytes` in memory.
pub(super) fn find<F: Finding>(
    context: &Context,
    chains: &Pile<Chain>,
    bounds: Rectangle,
    scope: Scope,
    bytes: usize,
) -> Result<Sorted<F>> {
    let partition = Partition::new(context, chains, Cell::around(bounds, 0.0), 0.0, bytes)?;
    let sorter = Mutex::new(Sorter::new(context, bytes));
    let deliver = |found: &[F]| {
        let mut sorter = locked(&sorter);
        found.iter().try_for_each(|&finding| sorter.push(finding))
    };
    partition.for_each(
        Purpose::Pairs,
        |_| true,
        deliver,
        |_, tree, deliver| Finder { context, tree, scope, found: Vec::new(), deliver }.run(),
    )?;
    unlocked(sorter).finish()
}

/// Passes the chains to `along` in their order, some at a time.
pub(super) fn walk(
    context: &Context,
    chains: &Pile<Chain>,
    mut along: impl FnMut(&[Chain]) -> Result<()>,
) -> Result<()> {
    context.begin_stage("walking", Some((chains.len() * size_of::<Chain>()) as u64));
    chains.for_windows(|window| {
        context.advance(size_of_val(window) as u64);
        context.check_cancelled().and_then(|()| along(window))
    })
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

struct Finder<'a, F> {
    context: &'a Context,
    tree: &'a Tree<'a, Chain>,
    scope: Scope,
    found: Vec<F>,
    deliver: &'a dyn Fn(&[F]) -> Result<()>,
}

impl<F: Finding> Finder<'_, F> {
    fn run(mut self) -> Result<()> {
        let (tree, mut cover) = (self.tree, Vec::new());
        tree.for_each_leaf(|leaf| {
            self.context.check_cancelled()?;
            vectorised(
                #[inline(always)]
                || self.crossings(leaf),
            )
        })?;
        for chain in tree.items.iter().filter(|chain| chain.opens_ring()) {
            if let Some(leaf) = tree.leaf(chain.points()[0]) {
                self.start_of_ring(chain, leaf, &mut cover)?;
            }
        }
        (self.deliver)(&self.found)
    }

    fn push(&mut self, finding: F) -> Result<()> {
        self.found.push(finding);
        if self.found.len() >= BATCH {
            (self.deliver)(&self.found)?;
            self.found.clear();
        }
        Ok(())
    }

    /// Entries are in the order of their features, so those that do not concern each other are passed
    /// over without a look.
    #[inline(always)]
    fn crossings(&mut self, leaf: &Leaf) -> Result<()> {
        let (tree, entries) = (self.tree, &leaf.entries);
        tree.prefetch_items(leaf);
        let second = entries.partition_point(|entry| tree.item(entry).feature() < SECOND_LAYER);
        for (at, entry) in entries.iter().enumerate() {
            let chain = tree.item(entry);
            let boxes = Boxes::of(chain);
            // A vertex on an edge shows from the edge after next, which a triangle does not have.
            let skipped = if chain.points().len() > 4 { 0b11 } else { 0b1 };
            for edge in entry.edges() {
                let later = entry.mask & !skipped << edge;
                let mask = boxes.meeting(&Rectangle::of(chain.edge(edge))) & later;
                if mask != 0 {
                    self.test(chain, Entry { mask, ..*entry }, chain, edge)?;
                }
            }
            let (layer, foreign) = if at < second { entries.split_at(second) } else { (&entries[..], &[][..]) };
            let has_neighbours = self.scope.neighbours[usize::from(at >= second)];
            let own = layer[at + 1..]
                .iter()
                .take_while(|other| has_neighbours || tree.item(other).feature() == chain.feature());
            for other in own.chain(foreign).filter(|other| other.bounds.meets(&entry.bounds)) {
                let other_chain = tree.item(other);
                for edge in other.edges().filter(|_| other_chain.group() == chain.group()) {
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

    /// Tests some edges of a chain against one of the same chain or a later one.
    fn test(&mut self, chain: &Chain, entry: Entry, other: &Chain, other_edge: usize) -> Result<()> {
        let (theirs, features) = (other.vertices(other_edge), [chain.feature(), other.feature()]);
        let is_foreign = features[0] ^ features[1] >= SECOND_LAYER;
        let toggles = features[0] == features[1] || (is_foreign && self.scope.enters_other_layer);
        entry.edges().try_for_each(|edge| {
            F::between(&Pair { edges: [chain.vertices(edge), theirs], features, toggles }, |finding| self.push(finding))
        })
    }

    /// Looks only at the ring's own feature and the other layer, however many others lie here.
    fn start_of_ring(&mut self, chain: &Chain, leaf: &Leaf, cover: &mut Vec<u32>) -> Result<()> {
        let (tree, first, own) = (self.tree, chain.vertices(0), chain.feature());
        let (start, foreign) =
            (first[0].point, if own < SECOND_LAYER { SECOND_LAYER..u32::MAX } else { 0..SECOND_LAYER });
        let path = [leaf.reference, start];
        let around = Rectangle::of(path);
        cover.clear();
        for features in [own..own + 1, foreign].into_iter().take(1 + usize::from(self.scope.enters_other_layer)) {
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
        cover.iter().try_for_each(|&feature| self.push(F::at_start(first, feature)))
    }
}

/// Of things in the order of their features, those of some features.
fn within<'a, T>(sorted: &'a [T], features: &Range<u32>, feature: impl Fn(&T) -> u32) -> &'a [T] {
    let [start, end] = [features.start, features.end].map(|end| sorted.partition_point(|it| feature(it) < end));
    &sorted[start..end]
}
