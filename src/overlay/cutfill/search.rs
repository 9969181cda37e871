//! The pieces of one coarse cell, and what they add to the total and to each zone.
//!
//! Two triangles may share several cells, and their piece counts in the one that has its centre. A zone has all
//! of a piece if it has that centre, and then gains or loses the shadow of each of its edges in the piece. So
//! nothing is cut at a cell's border, and the exact sums do not depend on the cells.

use std::collections::BTreeMap;

use super::pieces::{Amounts, Piece};
use crate::error::Result;
use crate::geom::exact_sum::ExactSum;
use crate::geom::expansion::Expansion;
use crate::geom::predicates::Point;
use crate::grid::{Entry, Item, Leaf, Role, Tree, Triangle};

/// How many zones a thread sums at a time.
const MOST_ZONES: usize = 4 << 10;

/// One more than a zone or else 0 for the total, which of its [`Amounts`], and the bits of a term of that.
pub(super) type Term = [u64; 3];

pub(super) struct Search<'a> {
    pub tree: &'a Tree<'a, Triangle>,
    /// Whether a point belongs to this coarse cell.
    pub owns: &'a dyn Fn(Point) -> bool,
    /// The range of y that a shard has.
    pub strip: std::ops::Range<f64>,
    pub deliver: &'a crate::pipeline::Deliver<'a, Term>,
    pub totals: [ExactSum; 4],
    pub zones: BTreeMap<u32, [Expansion; 4]>,
    pub cover: Vec<u32>,
}

impl Search<'_> {
    pub fn run(mut self) -> Result<()> {
        let tree = self.tree;
        let firsts = [Role::OtherFace, Role::Edge].map(|role| tree.items.partition_point(|it| it.role() < role) as u32);
        tree.for_each_leaf(|leaf| {
            tree.prefetch_items(leaf);
            let [afters, edges] = firsts.map(|first| leaf.entries.partition_point(|entry| entry.item < first));
            let (faces, edges) = leaf.entries.split_at(edges);
            for before in &faces[..afters] {
                for after in faces[afters..].iter().filter(|after| after.bounds.meets(&before.bounds)) {
                    if let Some(piece) = Piece::between(&tree.item(before).corners, &tree.item(after).corners) {
                        self.add(&piece, [before, after], leaf, edges);
                    }
                }
            }
            for face in faces.iter().filter(|_| !(edges.is_empty() && leaf.cover.is_empty())) {
                self.add(&Piece::of(&tree.item(face).corners), [face; 2], leaf, edges);
            }
            if self.zones.len() > MOST_ZONES { self.flush() } else { Ok(()) }
        })?;
        let terms = self
            .totals
            .iter()
            .zip(0..)
            .flat_map(|(sum, amount)| sum.pieces().map(move |term| [0, amount, term.to_bits()]));
        (self.deliver)(&terms.collect::<Vec<_>>())?;
        self.flush()
    }

    fn add(&mut self, piece: &Piece, [before, after]: [&Entry; 2], leaf: &Leaf, edges: &[Entry]) {
        let (tree, centre, is_pair) = (self.tree, piece.centre(), before.item != after.item);
        let is_here = |point: Point| {
            let is_in_leaf = || tree.leaf(point).is_some_and(|own| std::ptr::eq(own, leaf)) && (self.owns)(point);
            self.strip.contains(&point[1]) && leaf.has_surely(point).unwrap_or_else(is_in_leaf)
        };
        let mut credit = |zone: u32, amounts: Amounts, sign: f64| {
            self.zones
                .entry(zone)
                .or_default()
                .iter_mut()
                .zip(amounts)
                .for_each(|(sum, amount)| sum.add(sign * amount));
        };
        if is_here(centre) {
            let amounts = piece.amounts(is_pair);
            self.totals[..3].iter_mut().zip(amounts).for_each(|(sum, amount)| sum.add(amount));
            if !(edges.is_empty() && leaf.cover.is_empty()) {
                tree.cover(leaf, centre, &mut self.cover);
                self.cover.iter().for_each(|&zone| credit(zone, amounts, 1.0));
            }
        }
        for edge in
            edges.iter().filter(|edge| edge.bounds.meets(&before.bounds.intersection(after.bounds).grown(tree.margin)))
        {
            let (zone, edge) = (tree.item(edge).feature(), tree.item(edge).edge(0));
            if let Some((shadow, enters)) =
                piece.middle_of(edge).filter(|&it| is_here(it)).and_then(|_| piece.shadow(centre, edge))
            {
                credit(zone, shadow.amounts(is_pair), if enters { 1.0 } else { -1.0 });
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        let zones = std::mem::take(&mut self.zones);
        let sums =
            zones.iter().flat_map(|(&zone, sums)| sums.iter().zip(0..).map(move |(sum, amount)| (zone, amount, sum)));
        let terms = sums
            .flat_map(|(zone, amount, sum)| sum.terms().map(move |term| [u64::from(zone) + 1, amount, term.to_bits()]));
        (self.deliver)(&terms.collect::<Vec<_>>())
    }
}
