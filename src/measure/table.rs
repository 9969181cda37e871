//! The rows of `measure`: one for each feature, or one for each group.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use arrow_schema::{Field, Schema, SchemaRef};

use super::MeasureOptions;
use super::measurer::{Columns, Measurer};
use super::pass::Pass;
use super::results::Group;
use super::sums::{Sums, Total};
use crate::error::{Error, Result};
use crate::format::attributes::{ColumnType, Value, array_of, arrays_of, field, group_keys, select_columns};
use crate::format::{Layer, limit};
use crate::io::{EncodedRows, TableEncoder, TableWriter, Target, with_distinct_names};
use crate::pipeline::{Context, Share};
use crate::spill::{Keyed, Sorter};

const GROUPS_RETURNED: usize = 1000;

/// What a worker makes of some features for the table.
pub(super) enum Digest {
    Nothing,
    Rows(EncodedRows),
    /// Each feature's sums under its group's key.
    Members(Vec<Keyed>),
}

/// Knows the table's columns.
pub(super) struct Shaper {
    /// The attributes that are kept, or grouped by.
    chosen: Schema,
    is_grouped: bool,
    pub schema: SchemaRef,
    encoder: Option<TableEncoder>,
}

/// Keys pass through the sort as text, from which these types come back exactly.
fn key_type(of: &Field) -> ColumnType {
    use ColumnType::*;
    Some(ColumnType::of(of)).filter(|of| matches!(of, Bool | Integer { .. } | Float32 | Float64 | Date)).unwrap_or(Text)
}

impl Shaper {
    pub fn new(
        layer: &Layer,
        options: &MeasureOptions,
        measures: Columns,
        encoder: Option<TableEncoder>,
    ) -> Result<Self> {
        let is_grouped = !options.by.is_empty();
        let chosen = select_columns(&layer.schema, if is_grouped { &options.by } else { &options.keep })?;
        let mut fields = vec![field(if is_grouped { "features" } else { "feature" }, ColumnType::INT64)];
        fields.extend(measures.iter().map(|(name, array)| Field::new(*name, array.data_type().clone(), true)));
        fields.extend(
            chosen
                .fields()
                .iter()
                .map(|own| if is_grouped { field(own.name(), key_type(own)) } else { own.as_ref().clone() }),
        );
        // Where an attribute has the name of a measure, it is the attribute that gives way.
        let mut fields = with_distinct_names(fields);
        fields.rotate_right(if is_grouped { chosen.fields().len() } else { 0 });
        Ok(Self { chosen, is_grouped, schema: Arc::new(Schema::new(fields)), encoder })
    }

    pub fn has_output(&self) -> bool {
        self.is_grouped || self.encoder.is_some()
    }

    pub fn digest<M: Measurer<N>, const N: usize>(
        &self,
        measurer: &M,
        positions: impl Iterator<Item = u64>,
        features: &[Sums<N>],
        attributes: Option<&RecordBatch>,
    ) -> Result<Digest> {
        if self.is_grouped {
            let keys = group_keys(&self.chosen, attributes, features.len());
            let member =
                |((sums, number), key): ((&Sums<N>, u64), _)| Keyed { key, number, payload: sums.pieces().concat() };
            return Ok(Digest::Members(features.iter().zip(positions).zip(keys).map(member).collect()));
        }
        let Some(encoder) = self.encoder else { return Ok(Digest::Nothing) };
        let rows: Vec<M::Row> = features.iter().map(|sums| measurer.row(sums)).collect();
        let mut arrays: Vec<ArrayRef> =
            vec![Arc::new(Int64Array::from_iter_values(positions.map(|position| position as i64)))];
        arrays.extend(M::columns(&rows).into_iter().map(|(_, array)| array));
        arrays.extend(arrays_of(&self.chosen, attributes, rows.len()));
        Ok(Digest::Rows(encoder.encode(RecordBatch::try_new(self.schema.clone(), arrays)?)))
    }

    fn group_rows<M: Measurer<N>, const N: usize>(&self, groups: &[Group], rows: &[M::Row]) -> Result<RecordBatch> {
        let key_column = |(column, own): (usize, &Arc<Field>)| {
            let of = key_type(own);
            array_of(
                of,
                groups.iter().map(|group| group.key[column].as_deref().map_or(Value::Null, |text| typed(text, of))),
            )
        };
        let mut arrays: Vec<ArrayRef> = self.chosen.fields().iter().enumerate().map(key_column).collect();
        arrays.push(Arc::new(Int64Array::from_iter_values(groups.iter().map(|group| group.features as i64))));
        arrays.extend(M::columns(rows).into_iter().map(|(_, array)| array));
        Ok(RecordBatch::try_new(self.schema.clone(), arrays)?)
    }
}

fn typed(text: &str, of: ColumnType) -> Value<'_> {
    match of {
        ColumnType::Bool => Value::Bool(text == "true"),
        ColumnType::Integer { .. } => Value::from_number(text),
        ColumnType::Float32 => text.parse().map_or(Value::Null, Value::Float32),
        ColumnType::Float64 => text.parse().map_or(Value::Null, Value::Float),
        _ => Value::text(text),
    }
}

/// Where the digests go.
pub(super) struct Results {
    table: Option<TableWriter>,
    members: Sorter<Keyed>,
    sort_bytes: usize,
}

impl Results {
    pub fn new(context: &Context, target: Option<&Target>, shaper: &Shaper) -> Result<Self> {
        let table = target
            .zip(shaper.encoder)
            .map(|(target, encoder)| TableWriter::new(context, target, encoder, &shaper.schema));
        // The rest of the share is for the features of a loose layer.
        let sort_bytes = context.share(Share::Operation) / 4;
        Ok(Self { table: table.transpose()?, members: Sorter::new(context, sort_bytes), sort_bytes })
    }

    pub fn add(&mut self, digest: Digest) -> Result<()> {
        match (digest, &mut self.table) {
            (Digest::Rows(rows), Some(table)) => table.write(rows),
            (Digest::Members(members), _) => members.into_iter().try_for_each(|member| self.members.push(member)),
            _ => Ok(()),
        }
    }

    /// Sums and writes the groups, and commits the table. Returns their number and the first of them.
    pub fn finish<M: Measurer<N>, const N: usize>(mut self, pass: &Pass<'_, M, N>) -> Result<(u64, Vec<Group>)> {
        let (mut members, mut by_first_feature) = (self.members.finish()?, Sorter::new(&pass.context, self.sort_bytes));
        while let Some(first) = members.next()? {
            let (mut sums, mut features) = (Sums::<N>::from_bytes(&first.payload), 1_u64);
            if members.peek().is_some_and(|next| next.key == first.key) {
                let mut total = Total::default();
                total.add(pass.mover, &sums);
                while let Some(member) = members.next_if(|next| next.key == first.key)? {
                    total.add(pass.mover, &Sums::from_bytes(&member.payload));
                    features += 1;
                }
                sums = pass.rounded(&total);
            }
            pass.context.check_cancelled()?;
            let payload = [&sums.pieces().concat(), &first.key[..]].concat();
            by_first_feature.push(Keyed { key: first.number.to_be_bytes().into(), number: features, payload })?;
        }
        drop(members);
        let (mut sorted, mut count, mut returned) = (by_first_feature.finish()?, 0, Vec::new());
        while sorted.peek().is_some() {
            let (mut groups, mut rows, mut bytes) = (Vec::new(), Vec::new(), 0);
            while let Some(group) = sorted.next_if(|_| groups.len() < limit::FEATURES && bytes < 1 << 20)? {
                let (sums, key) = (Sums::<N>::from_bytes(&group.payload), &group.payload[Sums::<N>::BYTES..]);
                let key: Vec<Option<String>> = serde_json::from_slice(key).map_err(Error::bad)?;
                bytes += key.iter().flatten().map(String::len).sum::<usize>();
                let row = pass.measurer.row(&sums);
                groups.push(Group { key, features: group.number, total: row.into() });
                rows.push(row);
            }
            if let Some((table, encoder)) = self.table.as_mut().zip(pass.shaper.encoder) {
                table.write(encoder.encode(pass.shaper.group_rows::<M, N>(&groups, &rows)?))?;
            }
            let wanted = if count == 0 { GROUPS_RETURNED } else { 0 };
            count += groups.len() as u64;
            returned.extend(groups.into_iter().take(wanted));
        }
        self.table.map_or(Ok(()), TableWriter::commit).map(|()| (count, returned))
    }
}
