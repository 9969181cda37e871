//! One schema for blocks whose own schemas differ.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::types::marked;
use super::{ColumnType, ColumnView, Guess, MOST_COLUMNS, Value, array_of, as_id, field, find_column, is_id};
use crate::error::{Result, refuse};

/// Marks an integer column with a value that a float cannot hold.
const WIDE_KEY: &str = "rayfold:wide";

/// The batch's schema, with what [`Unifier`] needs to know about its values.
pub(crate) fn observed_schema(batch: &RecordBatch) -> Schema {
    let observe = |(field, array): (&Arc<Field>, &ArrayRef)| {
        let integers = array.as_primitive_opt::<Int64Type>().map_or(&[][..], |array| array.values());
        let is_wide =
            integers.iter().any(|value| value.unsigned_abs() > 1 << 53) || *array.data_type() == DataType::UInt64;
        if is_wide { Arc::new(marked(field.as_ref().clone(), WIDE_KEY, "true")) } else { field.clone() }
    };
    Schema::new(batch.schema_ref().fields().iter().zip(batch.columns()).map(observe).collect::<Vec<_>>())
}

struct Seen {
    name: String,
    is_id: bool,
    /// What holds all typed values so far.
    typed: Option<Field>,
    /// What all guessed values so far could be.
    guess: Option<Guess>,
    is_wide: bool,
}

/// Finds, for each column, a type that holds its values in all blocks.
#[derive(Default)]
pub(crate) struct Unifier {
    columns: Vec<Seen>,
    /// The id column is under `None`.
    by_name: HashMap<Option<String>, usize>,
}

impl Unifier {
    pub fn add(&mut self, schema: &Schema) -> Result<()> {
        for field in schema.fields() {
            let (name, is_id) = (field.name().clone(), is_id(field));
            let at = *self.by_name.entry((!is_id).then(|| name.clone())).or_insert(self.columns.len());
            if at >= MOST_COLUMNS {
                refuse!("there are more than {MOST_COLUMNS} columns");
            } else if at == self.columns.len() {
                self.columns.push(Seen { name, is_id, typed: None, guess: None, is_wide: false });
            }
            let seen = &mut self.columns[at];
            seen.is_wide |= field.metadata().contains_key(WIDE_KEY);
            match Guess::of(field) {
                Some(guess) => seen.guess = Some(seen.guess.map_or(guess, |earlier| earlier.and(guess))),
                None => seen.typed = Some(common(seen.typed.take(), field)),
            }
        }
        Ok(())
    }

    pub fn finish(self) -> SchemaRef {
        let settle = |seen: &Seen| {
            let guess = seen.guess.filter(|guess| !guess.is_unseen() || seen.typed.is_none());
            let mut found = match guess {
                Some(guess) => common(seen.typed.clone(), &field("", guess.column_type())),
                None => common(seen.typed.clone(), &field("", ColumnType::Null)),
            };
            let is_wide = seen.is_wide || guess.is_some_and(Guess::is_wide_integer);
            match ColumnType::of(&found) {
                ColumnType::Null => found = field("", ColumnType::Text),
                ColumnType::Float64 if is_wide => found = field("", ColumnType::Mixed),
                _ => {}
            }
            let metadata = found.metadata().iter().filter(|(key, _)| *key != WIDE_KEY);
            let metadata: HashMap<_, _> = metadata.map(|(key, value)| (key.clone(), value.clone())).collect();
            let mut name = seen.name.clone();
            while seen.is_id && self.by_name.contains_key(&Some(name.clone())) {
                name.insert_str(0, "feature_");
            }
            let found = Field::new(name, found.data_type().clone(), true).with_metadata(metadata);
            if seen.is_id { as_id(found) } else { found }
        };
        Arc::new(Schema::new(self.columns.iter().map(settle).collect::<Vec<_>>()))
    }
}

/// A field whose type holds the values of both.
fn common(earlier: Option<Field>, later: &Field) -> Field {
    use ColumnType::*;
    let Some(earlier) = earlier else { return later.clone() };
    let is_i64 = |of| matches!(of, Integer { signed: true, .. } | Integer { bits: ..64, .. });
    let is_number = |of| matches!(of, Integer { .. } | Float32 | Float64);
    let of = match (ColumnType::of(&earlier), ColumnType::of(later)) {
        (_, Null) => return earlier,
        (Null, _) => return later.clone(),
        (a, b) if a == b && earlier.data_type() == later.data_type() => return earlier,
        (a, b) if a == b && matches!(a, Text | Binary | Json | Date) => a,
        (a @ DateTime { .. }, b) if a == b && ![&earlier, later].iter().any(|field| has_nanoseconds(field)) => a,
        (a, b) if is_i64(a) && is_i64(b) => ColumnType::INT64,
        (a, b) if is_number(a) && is_number(b) => Float64,
        (Text | Date | Time | DateTime { .. }, Text | Date | Time | DateTime { .. }) => Text,
        _ => Mixed,
    };
    field(earlier.name(), of)
}

fn has_nanoseconds(field: &Field) -> bool {
    matches!(field.data_type(), DataType::Timestamp(arrow_schema::TimeUnit::Nanosecond, _))
}

/// The batch with the names and types of `schema`, which a [`Unifier`] made with this batch in view.
pub(crate) fn conform(batch: &RecordBatch, schema: &Schema) -> Result<RecordBatch> {
    let (mut fields, mut arrays) = (Vec::new(), Vec::new());
    for (likely, (own, array)) in batch.schema_ref().fields().iter().zip(batch.columns()).enumerate() {
        let Some(settled) = find_column(schema, own, likely).map(|at| &schema.fields()[at]) else { continue };
        let (of, view) = (ColumnType::of(settled), ColumnView::new(own, Some(array)));
        let guess = Guess::of(own).filter(|_| of != ColumnType::Text);
        let value = |row| match (view.get(row), guess) {
            (Value::Text(std::borrow::Cow::Borrowed(text)), Some(guess)) => guess.parse(text),
            (value, _) => value,
        };
        fields.push(settled.clone());
        arrays.push(if guess.is_none() && own.data_type() == settled.data_type() && ColumnType::of(own) == of {
            array.clone()
        } else if array.logical_null_count() == array.len() {
            arrow_array::new_null_array(settled.data_type(), array.len())
        } else if of.data_type() == *settled.data_type() {
            array_of(of, (0..array.len()).map(value))
        } else {
            refuse!("the column {:?} has types that cannot be joined", own.name());
        });
    }
    Ok(RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?)
}

/// Fails unless each column of a stored batch is one of the layer's, with its type.
pub(in crate::format) fn check_against(batch: &RecordBatch, schema: &Schema) -> Result<()> {
    for (likely, own) in batch.schema_ref().fields().iter().enumerate() {
        if find_column(schema, own, likely).is_none_or(|at| schema.field(at).data_type() != own.data_type()) {
            refuse!("the block is malformed: its column {:?} is not one of the layer's", own.name());
        }
    }
    Ok(())
}
