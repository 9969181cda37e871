//! The walk along all rings, which gives each stretch to the results that it may bound.
//!
//! The stretches of a result wind round it, and a result is split only where the features that it comes
//! from meet, so it does not depend on any others.
//!
//! | result | stretches | inside where |
//! | --- | --- | --- |
//! | `a` ∩ `b` | those of each in the other | the winding number is 1 |
//! | `a` less a layer | those of `a`, and in reverse those of each `a` ∩ `b` | it is 1 |
//! | a group | all of its features' | it is at least 1 |

use std::collections::BTreeMap;

use super::marks::Mark;
use super::stretches::{Key, Stretches};
use super::{Grouping, Plan};
use crate::error::Result;
use crate::geom::hash::hash_point;
use crate::geom::predicates::{Edge, Point};
use crate::grid::{Chain, Item, SECOND_LAYER};
use crate::plane::{NONE, Winding};
use crate::spill::Sorted;

/// Stretches end at one in so many vertices, picked by their coordinates. So the border of two
/// neighbours is cut alike in both, and cancels a stretch at a time.
const CUT_TO_MERGE: u64 = 16;
const CUT_OTHERWISE: u64 = 256;
const LONGEST: usize = 2048;

/// Where a stretch began: a point, and how many vertices of the trail were before it.
type Start = (Point, usize);

pub(super) struct Walk<'a> {
    plan: &'a Plan,
    marks: Sorted<Mark>,
    trail: Trail,
    feature: u32,
    /// 1 where the feature's inside is on the left, and -1 where it is on the right.
    side: i32,
    /// The stretch for the feature's own group or remainder.
    own: Start,
    /// For each feature that the ring is in, the stretches for the pair and for that feature's remainder.
    within: BTreeMap<u32, [Start; 2]>,
}

struct Trail {
    /// The vertices passed since all stretches last ended.
    vertices: Vec<Point>,
    /// Where that was, if they ended only for their length.
    pause: Option<Point>,
    points: Vec<Point>,
    stretches: Stretches,
}

impl Trail {
    /// Ends a stretch, and starts the next.
    fn cut(&mut self, start: &mut Start, at: Point, key: Key, weight: Winding) -> Result<()> {
        let (from, passed) = std::mem::replace(start, (at, self.vertices.len()));
        if weight == [0; 2] {
            return Ok(());
        }
        self.points.clear();
        self.points.push(from);
        self.points.extend_from_slice(&self.vertices[passed..]);
        self.points.push(at);
        self.points.dedup();
        if self.points.len() > 1 {
            self.stretches.add(key, &self.points, weight, self.pause == Some(from))
        } else {
            Ok(())
        }
    }
}

fn layer_of(feature: u32) -> usize {
    usize::from(feature >= SECOND_LAYER)
}

/// The key of the result that comes from these features.
fn key_of(features: &[u32]) -> Key {
    let mut key = [NONE; 2];
    features.iter().for_each(|&feature| key[layer_of(feature)] = feature & !SECOND_LAYER);
    key
}

impl<'a> Walk<'a> {
    pub fn new(plan: &'a Plan, marks: Sorted<Mark>, stretches: Stretches) -> Self {
        let trail = Trail { vertices: Vec::new(), pause: None, points: Vec::new(), stretches };
        Self { plan, marks, trail, feature: 0, side: -1, own: Start::default(), within: BTreeMap::new() }
    }

    pub fn finish(self) -> Stretches {
        self.trail.stretches
    }

    /// Chains come in their order.
    pub fn along(&mut self, chain: &Chain) -> Result<()> {
        let points = chain.points();
        if chain.opens_ring() {
            (self.feature, self.side, self.own) = (chain.feature(), -1, (points[0], 0));
            self.within.clear();
        }
        let mut spacing = match self.plan {
            // Small neighbours share too few edges for longer stretches to match.
            Plan::Merge(..) if chain.opens_ring() && chain.closes_ring() => 1,
            Plan::Merge(..) => CUT_TO_MERGE,
            Plan::Split { .. } => CUT_OTHERWISE,
        };
        let first = chain.vertices(0)[0].number;
        for (at, &[x, y]) in points[1..].iter().enumerate() {
            if self.marks.peek().is_some_and(|mark| mark.edge == first + at as u64)
                && self.marked_edge(chain.edge(at), first + at as u64)?
            {
                // A ring that crosses others is seldom one of a tiling.
                spacing = spacing.max(CUT_TO_MERGE);
            }
            let is_last = at + 2 == points.len() && chain.closes_ring();
            if is_last || (hash_point([x, y, 0.0]) >> 8) & (spacing - 1) == 0 || self.trail.vertices.len() == LONGEST {
                self.cut_all([x, y])?;
                self.trail.pause = (!is_last).then_some([x, y]);
            } else {
                self.trail.vertices.push([x, y]);
            }
        }
        Ok(())
    }

    /// Returns whether another edge crosses this one.
    fn marked_edge(&mut self, edge: Edge, number: u64) -> Result<bool> {
        let mut is_crossed = false;
        while let Some(mark) = self.marks.next_if(|mark| mark.edge == number)? {
            while self.marks.next_if(|next| *next == mark)?.is_some() {}
            let (at, other) = (mark.point(edge), mark.feature);
            is_crossed |= mark.is_new();
            match self.plan {
                _ if other == self.feature => {
                    self.cut_all(at)?;
                    self.side *= if mark.toggles() { -1 } else { 1 };
                }
                Plan::Merge(grouping, _) if grouping.of(other) == grouping.of(self.feature) => self.cut_all(at)?,
                Plan::Merge(..) => {}
                Plan::Split { .. } if layer_of(other) == layer_of(self.feature) => self.cut_within(at, 0..=NONE, 1)?,
                Plan::Split { .. } => {
                    self.cut_own(at)?;
                    self.cut_within(at, other..=other, 0)?;
                    if mark.toggles() && self.within.remove(&other).is_none() {
                        self.within.insert(other, [self.own; 2]);
                    }
                }
            }
        }
        Ok(is_crossed)
    }

    fn cut_all(&mut self, at: Point) -> Result<()> {
        self.cut_own(at)?;
        self.cut_within(at, 0..=NONE, 0)?;
        self.trail.vertices.clear();
        self.own.1 = 0;
        self.within.values_mut().for_each(|starts| *starts = [(at, 0); 2]);
        Ok(())
    }

    fn cut_own(&mut self, at: Point) -> Result<()> {
        let (layer, mut weight) = (layer_of(self.feature), [0; 2]);
        let key = match self.plan {
            Plan::Merge(grouping, _) => {
                weight[layer] = self.side;
                [Grouping::of(grouping, self.feature), 0]
            }
            Plan::Split { remainders, .. } => {
                weight[0] = i32::from(remainders[layer]) * self.side * (1 - self.within.len() as i32);
                key_of(&[self.feature])
            }
        };
        self.trail.cut(&mut self.own, at, key, weight)
    }

    /// Cuts both stretches for some of the features that the ring is in, or from 1 on only the second.
    fn cut_within(&mut self, at: Point, features: std::ops::RangeInclusive<u32>, first: usize) -> Result<()> {
        let Plan::Split { pairs, remainders } = *self.plan else { return Ok(()) };
        for (&other, starts) in self.within.range_mut(features) {
            let results = [
                (key_of(&[self.feature, other]), i32::from(pairs)),
                (key_of(&[other]), -i32::from(remainders[layer_of(other)])),
            ];
            for (start, (key, times)) in starts.iter_mut().zip(results).skip(first) {
                self.trail.cut(start, at, key, [times * self.side, 0])?;
            }
        }
        Ok(())
    }
}
