//! Whether each feature is valid, simple and convex.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use arrow_schema::Schema;

use crate::error::Result;
use crate::format::attributes::{ColumnType, field};
use crate::io::{TableEncoder, TableWriter, Target};
use crate::pipeline::Context;
use crate::spill::SpillVec;

/// Not set for a record that was skipped.
const IS_THERE: u8 = 1;
const VALID: u8 = 2;
const SIMPLE: u8 = 4;
const CONVEX: u8 = 8;

/// The verdict on a feature, until a defect says that it is not valid.
pub(super) fn of(is_simple: bool, is_convex: bool) -> u8 {
    IS_THERE + VALID + u8::from(is_simple) * SIMPLE + u8::from(is_convex) * CONVEX
}

pub(super) struct Verdicts(SpillVec<u8>);

impl Verdicts {
    pub fn new(context: &Context) -> Self {
        Self(SpillVec::new(context, 1 << 20))
    }

    pub fn add(&mut self, first_feature: u64, verdicts: &[u8]) -> Result<()> {
        self.0.pad_to(first_feature)?;
        self.0.extend(verdicts)
    }

    pub fn set_invalid(&mut self, feature: u64) -> Result<()> {
        self.0.pad_to(feature + 1)?;
        self.0.set(feature, IS_THERE)
    }

    /// How many features there are, how many are simple, and how many convex.
    pub fn counts(&self) -> Result<[u64; 3]> {
        let mut counts = [0; 3];
        let count = |verdict: u8| {
            counts
                .iter_mut()
                .zip([IS_THERE, SIMPLE, CONVEX])
                .for_each(|(count, flag)| *count += u64::from(verdict & flag != 0));
            Ok(())
        };
        self.0.for_each(count).map(|()| counts)
    }

    pub fn write(
        &self,
        context: &Context,
        (target, encoder): &(Target, TableEncoder),
        has_shapes: bool,
    ) -> Result<TableWriter> {
        let columns = &[("valid", VALID), ("simple", SIMPLE), ("convex", CONVEX)][..if has_shapes { 3 } else { 1 }];
        let mut fields = vec![field("feature", ColumnType::INT64)];
        fields.extend(columns.iter().map(|(name, _)| field(name, ColumnType::Bool)));
        let (schema, mut first) = (Arc::new(Schema::new(fields)), 0);
        let mut writer = TableWriter::new(context, target, *encoder, &schema)?;
        self.0.for_windows(0..self.0.len(), |window| {
            let rows = || window.iter().zip(first..).filter(|(verdict, _)| *verdict & IS_THERE != 0);
            let mut arrays: Vec<ArrayRef> =
                vec![Arc::new(Int64Array::from_iter_values(rows().map(|(_, feature)| feature)))];
            for (_, flag) in columns {
                arrays.push(Arc::new(rows().map(|(verdict, _)| Some(verdict & flag != 0)).collect::<BooleanArray>()));
            }
            first += window.len() as i64;
            writer.write(encoder.encode(RecordBatch::try_new(schema.clone(), arrays)?))
        })?;
        Ok(writer)
    }
}
