//! Collecting attributes a row at a time.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Field, Schema};

use super::{ColumnType, Guess, Value, array_of, as_id, field, is_id};
use crate::error::{Result, refuse};

pub(crate) const MOST_COLUMNS: usize = 10_000;
/// The text and binary values of one feature together.
pub(crate) const MOST_ROW_BYTES: usize = 16 << 20;

const BLOCK_CELLS: usize = 64 << 10;
const BLOCK_BYTES: usize = 512 << 10;

/// A value whose text or bytes, if any, are a range of a shared buffer.
#[derive(Clone, Copy)]
enum Cell {
    Null,
    Bool(bool),
    Integer(i64),
    Float(f64),
    Number(u32, u32),
    Text(u32, u32),
    Json(u32, u32),
    Binary(u32, u32),
}

struct Pending {
    field: Field,
    guess: Option<Guess>,
    /// May be shorter than the rows: the rest are null.
    cells: Vec<Cell>,
}

/// The rows of the next block.
///
/// A column keeps its declared type while the values fit it. One declared [`ColumnType::Null`] takes
/// the type of its values, and one marked with a [`Guess`] stays text until the layer is settled.
#[derive(Default)]
pub(crate) struct Rows {
    columns: Vec<Pending>,
    declared: usize,
    by_name: HashMap<String, usize>,
    id_column: Option<usize>,
    text: String,
    binary: Vec<u8>,
    rows: usize,
    row_start: (usize, usize),
}

impl Rows {
    pub fn new(schema: &Schema) -> Self {
        let mut rows = Self { declared: schema.fields().len(), ..Self::default() };
        schema.fields().iter().for_each(|field| _ = rows.add_column(field.as_ref().clone()));
        rows
    }

    fn add_column(&mut self, field: Field) -> usize {
        let column = self.columns.len();
        if is_id(&field) {
            self.id_column = Some(column);
        } else {
            self.by_name.insert(field.name().clone(), column);
        }
        self.columns.push(Pending { guess: Guess::of(&field), field, cells: Vec::new() });
        column
    }

    /// The column of this name, made if need be. `likely` saves the look-up when it is right.
    pub fn column(&mut self, name: &str, likely: usize) -> Result<usize> {
        if self.columns.get(likely).is_some_and(|column| column.field.name() == name) && self.id_column != Some(likely)
        {
            return Ok(likely);
        }
        match self.by_name.get(name) {
            Some(&column) => Ok(column),
            None if self.columns.len() >= MOST_COLUMNS => refuse!("there are more than {MOST_COLUMNS} columns"),
            None => Ok(self.add_column(field(name, ColumnType::Null))),
        }
    }

    pub fn id_column(&mut self) -> usize {
        self.id_column.unwrap_or_else(|| self.add_column(as_id(field("id", ColumnType::Null))))
    }

    /// Sets a value of the current row.
    pub fn set(&mut self, column: usize, value: Value<'_>) -> Result<()> {
        let mut stored = |text: &str| {
            self.text.push_str(text);
            ((self.text.len() - text.len()) as u32, self.text.len() as u32)
        };
        let column = &mut self.columns[column];
        let cell = match &value {
            Value::Null => Cell::Null,
            // Anything but text in a column of guesses rules them all out.
            _ if let Some(guess) = &mut column.guess => {
                let text = value.to_plain();
                *guess = if matches!(value, Value::Text(_)) { guess.narrowed(&text) } else { Guess::TEXT };
                let (start, end) = stored(&text);
                Cell::Text(start, end)
            }
            Value::Bool(value) => Cell::Bool(*value),
            Value::Integer(value) => Cell::Integer(*value),
            Value::Float(value) => Cell::Float(*value),
            Value::Float32(value) => Cell::Float(f64::from(*value)),
            Value::Number(text) | Value::Text(text) | Value::Json(text) => match (&value, stored(text)) {
                (Value::Number(_), (start, end)) => Cell::Number(start, end),
                (Value::Text(_), (start, end)) => Cell::Text(start, end),
                (_, (start, end)) => Cell::Json(start, end),
            },
            Value::Binary(bytes) => {
                self.binary.extend_from_slice(bytes);
                Cell::Binary((self.binary.len() - bytes.len()) as u32, self.binary.len() as u32)
            }
        };
        column.cells.resize(self.rows, Cell::Null);
        column.cells.push(cell);
        if self.text.len() - self.row_start.0 + self.binary.len() - self.row_start.1 > MOST_ROW_BYTES {
            refuse!("the attributes of one feature take more than {MOST_ROW_BYTES} bytes");
        }
        Ok(())
    }

    /// Keeps a column of guesses as text, because the input quoted one of its values.
    pub fn keep_as_text(&mut self, column: usize) {
        self.columns[column].guess = self.columns[column].guess.map(|_| Guess::TEXT);
    }

    pub fn end_row(&mut self) {
        self.rows += 1;
        self.row_start = (self.text.len(), self.binary.len());
    }

    /// Forgets the values of the current row.
    pub fn abort_row(&mut self) {
        self.columns.iter_mut().for_each(|column| column.cells.truncate(self.rows));
        self.text.truncate(self.row_start.0);
        self.binary.truncate(self.row_start.1);
    }

    pub fn is_full(&self) -> bool {
        self.rows * self.columns.len() >= BLOCK_CELLS || self.text.len() + self.binary.len() >= BLOCK_BYTES
    }

    fn value(&self, cell: Option<&Cell>) -> Value<'_> {
        let text = |start: u32, end: u32| self.text[start as usize..end as usize].into();
        match cell.copied().unwrap_or(Cell::Null) {
            Cell::Null => Value::Null,
            Cell::Bool(value) => Value::Bool(value),
            Cell::Integer(value) => Value::Integer(value),
            Cell::Float(value) => Value::Float(value),
            Cell::Number(start, end) => Value::Number(text(start, end)),
            Cell::Text(start, end) => Value::Text(text(start, end)),
            Cell::Json(start, end) => Value::Json(text(start, end)),
            Cell::Binary(start, end) => Value::Binary(&self.binary[start as usize..end as usize]),
        }
    }

    /// Takes the finished rows, or `None` if there are no columns. No row may be under way.
    pub fn finish(&mut self) -> Result<Option<RecordBatch>> {
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        for column in &self.columns {
            let values = || (0..self.rows).map(|row| self.value(column.cells.get(row)));
            let declared = ColumnType::of(&column.field);
            let candidates = [
                declared,
                ColumnType::Bool,
                ColumnType::INT64,
                ColumnType::Float64,
                ColumnType::Text,
                ColumnType::Json,
            ];
            let of =
                candidates.into_iter().find(|&of| values().all(|value| fits(&value, of))).unwrap_or(ColumnType::Mixed);
            fields.push(match column.guess {
                Some(guess) => guess.mark(column.field.clone()),
                None if of == declared => column.field.clone(),
                None if is_id(&column.field) => as_id(field(column.field.name(), of)),
                None => field(column.field.name(), of),
            });
            arrays.push(array_of(of, values()));
        }
        self.columns.truncate(self.declared);
        self.columns.iter_mut().for_each(|column| column.cells.clear());
        self.by_name.retain(|_, column| *column < self.declared);
        self.id_column.take_if(|column| *column >= self.declared);
        (self.rows, self.row_start) = (0, (0, 0));
        self.abort_row();
        let batch = (!fields.is_empty()).then(|| RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays));
        Ok(batch.transpose()?)
    }
}

/// Whether a column of the type `of` holds `value` without loss.
fn fits(value: &Value<'_>, of: ColumnType) -> bool {
    match (value, of) {
        (Value::Null, _)
        | (Value::Bool(_), ColumnType::Bool)
        | (Value::Float(_), ColumnType::Float64)
        | (Value::Text(_), ColumnType::Text)
        | (Value::Json(_), ColumnType::Json)
        | (Value::Binary(_), ColumnType::Binary) => true,
        (&Value::Integer(value), ColumnType::Integer { bits, signed }) => {
            let least = if signed { -(1_i128 << (bits - 1)) } else { 0 };
            (least..least + (1 << bits)).contains(&value.into())
        }
        (Value::Number(text), ColumnType::Integer { bits: 64, signed: false }) => text.parse::<u64>().is_ok(),
        (Value::Integer(value), ColumnType::Float64) => value.unsigned_abs() <= 1 << 53,
        (&Value::Float(value), ColumnType::Float32) => value.is_nan() || f64::from(value as f32) == value,
        (Value::Text(text), ColumnType::Date) => super::parse_date(text).is_some(),
        _ => false,
    }
}
