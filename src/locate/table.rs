//! The rows of `locate`: one for each answer, or one for each zone.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{Schema, SchemaRef};

use super::answer::Answer;
use crate::error::Result;
use crate::format::attributes::{ColumnType, field};
use crate::io::{AttributeStore, EncodedRows, KeptColumns, TableEncoder, TableWriter, Target};
use crate::pipeline::Context;
use crate::spill::SpillVec;

const RESIDENT_COUNT_BYTES: usize = 8 << 20;

/// Some answers, and their rows if those are wanted.
pub(super) struct Digest {
    pub answers: Vec<Answer>,
    pub rows: Option<EncodedRows>,
}

/// Knows the table's columns.
pub(super) struct Shaper {
    pub zones: AttributeStore,
    kept: KeptColumns,
    schema: SchemaRef,
    encoder: Option<TableEncoder>,
    is_counting: bool,
    has_heights: bool,
}

impl Shaper {
    pub fn new(context: &Context, kept: KeptColumns) -> Self {
        let (zones, schema) = (AttributeStore::new(context, &kept.columns[0]), Arc::new(Schema::empty()));
        Self { zones, kept, schema, encoder: None, is_counting: false, has_heights: false }
    }

    /// Fixes the columns, once it is known what the zones are.
    pub fn lay_out(&mut self, encoder: Option<TableEncoder>, is_counting: bool, has_heights: bool) {
        let numbers = if is_counting { ["feature", "count"] } else { ["point", "feature"] };
        let mut fields = Vec::from(numbers.map(|name| field(name, ColumnType::INT64)));
        if !is_counting {
            fields.push(field("location", ColumnType::Text));
            fields.extend(has_heights.then(|| field("z", ColumnType::Float64)));
        }
        (self.schema, self.encoder) = (self.kept.after(fields), encoder);
        (self.is_counting, self.has_heights) = (is_counting, has_heights);
    }

    pub fn store_for_points(&self, context: &Context) -> AttributeStore {
        AttributeStore::new(context, &self.kept.columns[1])
    }

    pub fn has_rows_of_points(&self) -> bool {
        self.encoder.is_some() && !self.is_counting
    }

    /// `of_points` gives the kept columns of the points.
    pub fn digest(
        &self,
        answers: Vec<Answer>,
        of_points: impl Fn(&[Answer]) -> Result<Vec<ArrayRef>>,
    ) -> Result<Digest> {
        let Some(encoder) = self.encoder.filter(|_| !self.is_counting) else {
            return Ok(Digest { answers, rows: None });
        };
        let mut arrays: Vec<ArrayRef> = vec![
            Arc::new(Int64Array::from_iter_values(answers.iter().map(|answer| answer.point as i64))),
            Arc::new(
                answers.iter().map(|answer| answer.feature().map(|feature| feature as i64)).collect::<Int64Array>(),
            ),
            Arc::new(answers.iter().map(Answer::location_name).collect::<StringArray>()),
        ];
        if self.has_heights {
            arrays.push(Arc::new(answers.iter().map(Answer::height).collect::<Float64Array>()));
        }
        arrays.extend(self.zones.take(answers.iter().map(Answer::feature))?);
        arrays.extend(of_points(&answers)?);
        Ok(Digest { answers, rows: Some(encoder.encode(RecordBatch::try_new(self.schema.clone(), arrays)?)) })
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub points: u64,
    pub matches: u64,
    pub unmatched: u64,
}

/// Where the digests go.
pub(super) struct Results {
    table: Option<TableWriter>,
    /// Of each zone, if they are wanted.
    counts: Option<SpillVec<i64>>,
    totals: Totals,
    last_point: Option<u64>,
}

impl Results {
    pub fn new(context: &Context, table: Option<&(Target, TableEncoder)>, shaper: &Shaper, zones: u64) -> Result<Self> {
        let table =
            table.map(|(target, encoder)| TableWriter::new(context, target, *encoder, &shaper.schema)).transpose()?;
        let mut counts = (shaper.is_counting && table.is_some()).then(|| SpillVec::new(context, RESIDENT_COUNT_BYTES));
        counts.iter_mut().try_for_each(|counts| counts.pad_to(zones))?;
        Ok(Self { table, counts, totals: Totals::default(), last_point: None })
    }

    /// The answers for one point come one after the other.
    pub fn add(&mut self, digest: Digest) -> Result<()> {
        for answer in &digest.answers {
            self.totals.points += u64::from(self.last_point.replace(answer.point) != Some(answer.point));
            self.totals.matches += u64::from(answer.feature().is_some());
            self.totals.unmatched += u64::from(answer.feature().is_none());
            if let Some((counts, feature)) = self.counts.as_mut().zip(answer.feature()) {
                counts.set(feature, counts.get(feature)? + 1)?;
            }
        }
        self.table.as_mut().zip(digest.rows).map_or(Ok(()), |(table, rows)| table.write(rows))
    }

    /// Writes the counts, and commits the table.
    pub fn finish(self, shaper: &Shaper) -> Result<Totals> {
        let Some((mut table, encoder)) = self.table.zip(shaper.encoder) else { return Ok(self.totals) };
        if let Some(counts) = self.counts {
            let rows = shaper.zones.rows_at_a_time();
            for start in (0..counts.len()).step_by(rows) {
                let (features, mut values) = (start..counts.len().min(start + rows as u64), Vec::new());
                counts.read(features.clone(), &mut values)?;
                let positions = Int64Array::from_iter_values(features.clone().map(|feature| feature as i64));
                let mut arrays: Vec<ArrayRef> = vec![Arc::new(positions), Arc::new(Int64Array::from(values))];
                arrays.extend(shaper.zones.take(features.map(Some))?);
                table.write(encoder.encode(RecordBatch::try_new(shaper.schema.clone(), arrays)?))?;
            }
        }
        table.commit().map(|()| self.totals)
    }
}
