//! Tables whose cells are all numbers, written a row at a time.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch};
use arrow_schema::{DataType, Schema, SchemaRef};

use super::{TableEncoder, TableWriter, Target};
use crate::error::Result;
use crate::format::attributes::{ColumnType, field};
use crate::pipeline::{self, Context, Submit};
use crate::spill::paging;

const ROWS_AT_A_TIME: usize = 4 << 10;

/// Takes a row. NaN stands for null, and 1 for true.
pub(crate) type PutRow<'a> = dyn FnMut(&[f64]) -> Result<()> + 'a;

/// Columns of whole numbers, then of floats, and then of flags. Each list has names with spaces between.
pub(crate) fn number_columns(whole: &str, floats: &str, flags: &str) -> SchemaRef {
    let lists = [(whole, ColumnType::INT64), (floats, ColumnType::Float64), (flags, ColumnType::Bool)];
    let fields = lists.into_iter().flat_map(|(names, of)| names.split_whitespace().map(move |name| field(name, of)));
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

/// The columns of cells that are given row by row.
pub(crate) fn number_arrays(schema: &Schema, cells: &[f64]) -> Vec<ArrayRef> {
    let array = |(at, field): (usize, &Arc<arrow_schema::Field>)| {
        let values = cells
            .iter()
            .skip(at)
            .step_by(schema.fields().len())
            .map(|&cell| Some(cell + 0.0).filter(|it| !it.is_nan()));
        match field.data_type() {
            DataType::Int64 => {
                Arc::new(values.map(|cell| cell.map(|it| it as i64)).collect::<Int64Array>()) as ArrayRef
            }
            DataType::Boolean => Arc::new(values.map(|cell| cell.map(|it| it == 1.0)).collect::<BooleanArray>()),
            _ => Arc::new(values.collect::<Float64Array>()),
        }
    };
    schema.fields().iter().enumerate().map(array).collect()
}

/// Writes the rows that `make` puts, if there is a table, and counts them.
pub(crate) fn write_numbers(
    context: &Context,
    table: Option<&(Target, TableEncoder)>,
    schema: &SchemaRef,
    make: impl FnOnce(&mut PutRow<'_>) -> Result<()> + Send,
) -> Result<u64> {
    let mut writer = table.map(|(target, encoder)| TableWriter::new(context, target, *encoder, schema)).transpose()?;
    let encoder = table.map(|(_, encoder)| *encoder);
    let read = |submit: &mut Submit<'_, Vec<f64>>| {
        let (mut cells, mut rows) = (Vec::new(), 0);
        let mut put = |row: &[f64]| {
            cells.extend_from_slice(row);
            rows += 1;
            if rows % ROWS_AT_A_TIME == 0 { submit(40 * cells.len(), std::mem::take(&mut cells)) } else { Ok(()) }
        };
        paging(|| make(&mut put))?;
        submit(0, cells).map(|()| rows as u64)
    };
    let encode = |cells: Vec<f64>| {
        let encoder = encoder.filter(|_| !cells.is_empty());
        encoder
            .map(|encoder| Ok(encoder.encode(RecordBatch::try_new(schema.clone(), number_arrays(schema, &cells))?)))
            .transpose()
    };
    let rows = pipeline::run(context, read, encode, |rows| {
        writer.as_mut().zip(rows).map_or(Ok(()), |(to, rows)| to.write(rows))
    })?;
    writer.map_or(Ok(()), TableWriter::commit).map(|()| rows)
}
