//! How blocks, rows and totals get through a shard's part.

use arrow_array::RecordBatch;
use bytes::Bytes;
use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::format::attributes::{from_ipc, to_ipc};
use crate::format::{Block, Compression, Layer, decode_spooled, encode_geometry};
use crate::geom::exact_sum::ExactSum;
use crate::io::{Source, TableEncoder, TableWriter, Target};
use crate::pipeline::{Context, key};

impl Source {
    /// Puts the blocks in the shard's part. Returns the number of features.
    pub fn into_part(self, key: u64) -> Result<u64> {
        let (context, mut features) = (self.context.clone(), 0);
        let encode = |block: Block| {
            Ok((
                block.finished_features() as u64,
                with_rows(encode_geometry(&block, Compression::None)?, block.attributes.as_ref())?,
            ))
        };
        let put = |(more, bytes): (u64, Vec<u8>)| context.put_in_part(key, &bytes).map(|()| features += more);
        self.run(3, encode, put).map(|_| features)
    }

    /// The blocks under each of some keys in turn, from all parts of a merge.
    pub fn of_parts(context: &Context, layer: Layer, keys: std::ops::Range<u64>) -> Self {
        let context = context.clone();
        Self::new(&context.clone(), layer, true, move |feed, _| {
            for (key, part) in keys.flat_map(|key| context.parts().iter().map(move |part| (key, part))) {
                part.for_each(key, |bytes| {
                    feed.job(2 * bytes.len(), move |emit| {
                        let (geometry, attributes) = split_rows(bytes)?;
                        emit(Block { attributes, ..decode_spooled(&geometry)? })
                    })
                })?;
            }
            Ok(0)
        })
    }
}

/// Some bytes, and then perhaps rows, and then the length of the first.
pub(crate) fn with_rows(mut bytes: Vec<u8>, rows: Option<&RecordBatch>) -> Result<Vec<u8>> {
    let length = bytes.len() as u64;
    bytes.extend(rows.map(|rows| to_ipc(rows.schema_ref(), Some(rows))).transpose()?.unwrap_or_default());
    bytes.extend(length.to_le_bytes());
    Ok(bytes)
}

pub(crate) fn split_rows(mut bytes: Vec<u8>) -> Result<(Bytes, Option<RecordBatch>)> {
    let length = bytes.last_chunk().map_or(0, |&length| u64::from_le_bytes(length) as usize);
    bytes.truncate(bytes.len().saturating_sub(8));
    let rows = bytes.split_off(length.min(bytes.len()));
    Ok((bytes.into(), if rows.is_empty() { None } else { from_ipc(rows.into())?.1 }))
}

impl Layer {
    /// Puts the columns in the shard's part, and gives the rest for its totals.
    pub(crate) fn into_part(self, context: &Context) -> Result<Value> {
        context.put_in_part(key::SCHEMA, &to_ipc(&self.schema, None)?)?;
        Ok(json!([self, self.may_curve]))
    }

    pub(crate) fn of_parts(context: &Context) -> Result<Self> {
        let (layer, may_curve): (Self, bool) =
            serde_json::from_value(context.parts()[0].facts["totals"]["layer"].clone()).map_err(Error::bad)?;
        Ok(Self { may_curve, schema: schema_of_parts(context)?, ..layer })
    }
}

pub(crate) fn schema_of_parts(context: &Context) -> Result<arrow_schema::SchemaRef> {
    let mut schema = arrow_schema::Schema::empty().into();
    context.parts()[0].for_each(key::SCHEMA, |bytes| from_ipc(bytes.into()).map(|(own, _)| schema = own))?;
    Ok(schema)
}

/// Passes on the rows that one part has.
pub(crate) fn rows_of_part(
    context: &Context,
    part: usize,
    mut each: impl FnMut(RecordBatch) -> Result<()>,
) -> Result<()> {
    context.parts()[part].for_each(key::ROWS, |bytes| {
        context.check_cancelled().and_then(|()| split_rows(bytes)?.1.map_or(Ok(()), &mut each))
    })
}

/// Writes the rows of the first so many parts, if there is a table, each batch as `change` leaves it.
pub(crate) fn merge_rows(
    context: &Context,
    table: Option<&(Target, TableEncoder)>,
    parts: usize,
    mut change: impl FnMut(RecordBatch) -> Result<RecordBatch>,
) -> Result<()> {
    let Some((target, encoder)) = table else { return Ok(()) };
    let mut writer = TableWriter::new(context, target, *encoder, &schema_of_parts(context)?)?;
    (0..parts).try_for_each(|part| rows_of_part(context, part, |rows| writer.write(encoder.encode(change(rows)?))))?;
    writer.commit()
}

/// The sum of a count in the totals of all parts.
pub(crate) fn count_of_parts(context: &Context, name: &str) -> u64 {
    context.parts().iter().filter_map(|part| part.facts["totals"][name].as_u64()).sum()
}

/// The same for the pieces of an exact sum.
pub(crate) fn sum_of_parts(context: &Context, name: &str) -> f64 {
    let mut sum = ExactSum::default();
    let pieces = context.parts().iter().filter_map(|part| part.facts["totals"][name].as_array()).flatten();
    pieces.for_each(|piece| sum.add(piece.as_f64().unwrap_or(f64::NAN)));
    sum.value()
}

/// A value that all parts have in their options or their totals.
pub(crate) fn fact_of_parts<T: serde::de::DeserializeOwned>(context: &Context, name: &str) -> Result<T> {
    let facts = &context.parts()[0].facts;
    serde_json::from_value(facts["job"]["options"].get(name).unwrap_or(&facts["totals"][name]).clone())
        .map_err(Error::bad)
}
