//! What the single pass needs to know about a kind of measure.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};

use super::Measures;
use super::sums::{Mover, Powers, Sums, Total};
use crate::error::Result;
use crate::format::Block;
use crate::geom::vector::Vector;

/// Named columns of a table.
pub(super) type Columns = Vec<(&'static str, ArrayRef)>;

pub(super) fn floats<T>(rows: &[T], value: impl Fn(&T) -> Option<f64>) -> ArrayRef {
    Arc::new(rows.iter().map(value).collect::<Float64Array>())
}

pub(super) trait Measurer<const N: usize>: Sync {
    const POWERS: Powers;
    type Row: Copy + Into<Measures>;

    /// Passes on the sums of each run of like loose records, or for [`Self::visit_chained`] those of each feature.
    fn visit(&self, block: Block, each: impl FnMut(u64, Sums<N>)) -> Result<()>;

    /// The sums of each feature of a chained block.
    fn visit_chained(&self, block: Block) -> Result<Vec<Sums<N>>> {
        let mut all = Vec::with_capacity(block.features.len());
        self.visit(block, |_, sums| all.push(sums)).map(|()| all)
    }

    /// Turns the sums of a ring, as it was stored, into what it adds to its feature.
    fn close_ring(&self, _sums: &mut Sums<N>, _is_hole: bool) {}

    /// Completes the sums of a feature, or finds it bad.
    fn close_feature(&self, _sums: &mut Sums<N>) -> Result<()> {
        Ok(())
    }

    fn centroid(&self, sums: &Sums<N>) -> Option<Vector>;

    fn total(&self, mover: &Mover, features: &[Sums<N>]) -> Total<N> {
        let mut total = Total::default();
        features.iter().for_each(|sums| total.add(mover, sums));
        total
    }

    fn row(&self, sums: &Sums<N>) -> Self::Row;

    fn columns(rows: &[Self::Row]) -> Columns;
}
