//! Blocks of straight skeletons: tables of floats and of numbers, row by row.

use std::ops::Range;

use super::Column;
use super::block::span;

/// The values in a row of each table of floats: facts, nodes, and the edges of the rim.
pub(crate) const FLOAT_WIDTHS: [usize; 3] = [3, 4, 4];
/// The same for numbers: spokes, sheets, their corners, cells, and their sheets.
pub(crate) const NUMBER_WIDTHS: [usize; 5] = [6, 3, 1, 2, 1];

#[derive(Clone, Debug, Default)]
pub(crate) struct Table<T> {
    pub values: Column<T>,
    /// Where each feature ends among the values. Invariant: at the end of a row.
    pub ends: Column<u32>,
}

impl<T> Table<T> {
    pub fn of(&self, feature: usize) -> Range<usize> {
        span(&self.ends, feature)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SkeletonBlock {
    pub floats: [Table<f64>; 3],
    pub numbers: [Table<u32>; 5],
}

impl SkeletonBlock {
    /// So many features with empty tables.
    pub fn blank(features: usize) -> Self {
        let mut block = Self::default();
        block.floats.iter_mut().for_each(|table| table.ends = vec![0; features].into());
        block.numbers.iter_mut().for_each(|table| table.ends = vec![0; features].into());
        block
    }
}
