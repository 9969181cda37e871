//! Choosing the cut of a cell, and sharing its items between the halves.

use super::cell::{Cut, between};
use super::{Cell, Entry, Item, Rectangle, cancel_pairs};
use crate::geom::vector::unit;

/// Several times the relative rounding of a height above a cut, or of a point on an edge. It only
/// makes an item go to more cells than it has to.
const SLACK: f64 = 16.0 * f64::EPSILON;
/// From here on, heights and their differences may not be finite.
const OVERFLOWS: f64 = 1e307;
const SAMPLE: usize = 32;

pub(super) struct Divider<'a, T> {
    pub items: &'a [T],
    /// An item belongs to every cell that it comes this near.
    pub margin: f64,
}

/// The parts of an item on both sides of a cut through a cell with these bounds.
#[inline(always)]
pub(super) fn share<T: Item>(item: &T, entry: &Entry, cut: &Cut, cell: &Rectangle, margin: f64) -> [Option<Entry>; 2] {
    match cut.axis() {
        Some(axis) if entry.bounds.high[axis] + margin < cut.offset => [Some(*entry), None],
        Some(axis) if entry.bounds.low[axis] - margin > cut.offset => [None, Some(*entry)],
        _ => clip(item, entry, cut, margin + SLACK * cell.magnitude()),
    }
}

fn clip<T: Item>(item: &T, entry: &Entry, cut: &Cut, margin: f64) -> [Option<Entry>; 2] {
    let mut halves = [Entry { bounds: Rectangle::EMPTY, mask: 0, ..*entry }; 2];
    for at in entry.edges() {
        let edge = item.edge(at);
        let (whole, heights) = (Rectangle::of(edge), edge.map(|end| cut.height(end)));
        let slack = SLACK * whole.magnitude();
        for (half, sign) in halves.iter_mut().zip([-1.0, 1.0]) {
            let [from, to] = heights.map(|height| sign * height + margin + slack);
            let part = match (from >= 0.0, to >= 0.0) {
                (true, true) => whole,
                _ if whole.magnitude().max(cut.offset.abs()) > OVERFLOWS => whole,
                (false, false) => continue,
                (_, keeps_end) => Rectangle::of([edge[usize::from(keeps_end)], between(edge, from, to)]).grown(slack),
            };
            if T::IS_FILLED || part.meets(&entry.bounds) {
                (half.bounds, half.mask) = (half.bounds.union(part), half.mask | 1 << at);
            }
        }
    }
    halves.map(|Entry { bounds, mask, item }| {
        let mask = if T::IS_FILLED { entry.mask } else { mask };
        bounds.meets(&entry.bounds).then(|| Entry { bounds: bounds.intersection(entry.bounds), mask, item })
    })
}

impl<T: Item> Divider<'_, T> {
    fn item(&self, entry: &Entry) -> &T {
        &self.items[entry.item as usize]
    }

    /// A cut that parts the entries well, if there is one. Only the first try is cheap.
    pub fn choose(&self, cell: &Cell, entries: &[Entry], tries_hard: bool) -> Option<Cut> {
        let sample = entries.iter().step_by(entries.len().div_ceil(SAMPLE));
        let content = sample.clone().fold(Rectangle::EMPTY, |all, entry| all.union(entry.bounds));
        let content = content.intersection(cell.bounds);
        let halving = |axis: usize| Cut::across(axis, content.centre()[axis]);
        let axis = content.longer_axis();
        let first = halving(axis);
        let straddles = |entry: &&Entry| {
            let bounds = entry.bounds.grown(self.margin);
            (bounds.low[axis]..=bounds.high[axis]).contains(&first.offset)
        };
        if 3 * sample.clone().filter(straddles).count() <= sample.len() {
            return Some(first);
        } else if !tries_hard {
            return None;
        }
        let sample: Vec<Entry> = sample.copied().collect();
        let along_edges = sample.iter().step_by(SAMPLE / 5).filter_map(|entry| self.along(entry, &sample));
        let edges = |entry: &Entry| entry.mask.count_ones();
        let whole: u32 = sample.iter().map(edges).sum();
        let rated = [first, halving(1 - axis)].into_iter().chain(along_edges).filter_map(|cut| {
            let [low, high] = sample.iter().fold([0; 2], |sums, entry| {
                let halves = share(self.item(entry), entry, &cut, &cell.bounds, self.margin);
                [0, 1].map(|side| sums[side] + halves[side].as_ref().map_or(0, edges))
            });
            (4 * (low + high) <= 7 * whole).then_some((low * low + high * high, cut))
        });
        rated.min_by_key(|(pairs, _)| *pairs).map(|(_, cut)| cut)
    }

    /// The cut through the middle of the sample that is parallel to the longest edge of `entry`.
    fn along(&self, entry: &Entry, sample: &[Entry]) -> Option<Cut> {
        let normals = entry.edges().map(|at| self.item(entry).edge(at)).map(|[a, b]| [a[1] - b[1], b[0] - a[0]]);
        let size = |normal: &[f64; 2]| normal[0].abs() + normal[1].abs();
        let normal = unit(normals.max_by(|a, b| size(a).total_cmp(&size(b)))?)?;
        let mut offsets: Vec<f64> =
            sample.iter().map(|entry| Cut { normal, offset: 0.0 }.height(entry.bounds.centre())).collect();
        offsets.sort_by(f64::total_cmp);
        Some(Cut { normal, offset: offsets[(offsets.len() - 1) / 2].midpoint(offsets[offsets.len() / 2]) })
    }

    /// Both halves, each with its cover and its entries in their old order.
    pub fn divide(&self, cell: &Cell, entries: &[Entry], cut: Cut) -> Option<[(Cell, Vec<Entry>); 2]> {
        let start = |side| {
            let mut half = cell.half(cut, side)?;
            half.cover.clone_from(&cell.cover);
            Some((half, Vec::with_capacity(entries.len() * 5 / 8 + 2)))
        };
        let mut halves = [start(0)?, start(1)?];
        let paths = halves.each_ref().map(|(half, _)| [cell.reference, half.reference]);
        let around = paths.map(Rectangle::of);
        for entry in entries {
            let item = self.item(entry);
            let parts = share(item, entry, &cut, &cell.bounds, self.margin);
            for (side, (half, kept)) in halves.iter_mut().enumerate() {
                if let Some(part) = parts[side] {
                    kept.push(part);
                }
                if item.toggles(entry, paths[side], &around[side]) {
                    half.cover.push(item.feature());
                }
            }
        }
        halves.iter_mut().for_each(|(half, _)| cancel_pairs(&mut half.cover));
        Some(halves)
    }
}
