//! Some attributes of a layer, kept to be looked up by feature in any order.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow_schema::{Schema, SchemaRef};
use arrow_select::concat::concat;
use arrow_select::take::take;

use crate::error::Result;
use crate::format::attributes::{arrays_of, find_column};
use crate::format::{Block, Compression, decode_attributes, encode_attributes};
use crate::pipeline::Context;
use crate::spill::Spool;

/// Looking up a row decodes its whole frame, which has at most this size unless it is a single row.
const FRAME_BYTES: usize = 16 << 10;
const FRAME_ROWS: usize = 1024;

/// Knows the columns that are kept.
#[derive(Clone)]
pub(crate) struct Chooser(SchemaRef);

/// Frames, each with its first feature.
pub(crate) struct Frames(Vec<(u64, Vec<u8>)>);

impl Chooser {
    /// The kept columns of a block's rows.
    pub fn columns(&self, block: &Block) -> Vec<ArrayRef> {
        arrays_of(&self.0, block.attributes.as_ref(), block.features.len())
    }

    pub fn encode(&self, block: &Block) -> Result<Frames> {
        let (mut frames, mut start, mut rows) = (Vec::new(), 0, FRAME_ROWS);
        if self.0.fields().is_empty() || block.part.continued || block.features.is_empty() {
            return Ok(Frames(frames));
        }
        let batch = RecordBatch::try_new(self.0.clone(), self.columns(block))?;
        while start < batch.num_rows() {
            rows = rows.min(batch.num_rows() - start);
            let frame = encode_attributes(&batch.slice(start, rows), 0, Compression::None)?;
            if frame.len() > FRAME_BYTES + 256 * batch.num_columns() && rows > 1 {
                rows /= 2;
            } else {
                frames.push((block.first_feature + start as u64, frame));
                start += rows;
            }
        }
        Ok(Frames(frames))
    }
}

pub(crate) struct AttributeStore {
    schema: SchemaRef,
    spool: Spool,
    /// The first feature and the offset of each frame.
    frames: Vec<(u64, u64)>,
    largest_frame: usize,
}

impl AttributeStore {
    pub fn new(context: &Context, columns: &Schema) -> Self {
        let fields: Vec<_> = columns.fields().iter().map(|field| field.as_ref().clone().with_nullable(true)).collect();
        Self { schema: Arc::new(Schema::new(fields)), spool: Spool::new(context), frames: Vec::new(), largest_frame: 0 }
    }

    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    pub fn chooser(&self) -> Chooser {
        Chooser(self.schema.clone())
    }

    /// Blocks come in their order.
    pub fn add(&mut self, frames: Frames) -> Result<()> {
        frames.0.into_iter().try_for_each(|(first, frame)| {
            self.frames.push((first, self.spool.len()));
            self.largest_frame = self.largest_frame.max(frame.len());
            self.spool.put(&frame)
        })
    }

    /// How many rows to take at a time, so that long values fit in memory however often they repeat.
    pub fn rows_at_a_time(&self) -> usize {
        ((8 << 20) / self.largest_frame.max(1)).clamp(1, 4096)
    }

    /// The block with the rows of its features.
    pub fn attach(&self, block: Block) -> Result<Block> {
        let first = block.first_feature;
        self.attach_rows(block, first..)
    }

    /// The block with the rows of these features, one for each of its own.
    pub fn attach_rows(&self, block: Block, features: impl Iterator<Item = u64>) -> Result<Block> {
        let arrays = self.take(features.take(block.features.len()).map(Some))?;
        let rows = (!arrays.is_empty()).then(|| RecordBatch::try_new(self.schema.clone(), arrays));
        Ok(Block { attributes: rows.transpose()?, ..block })
    }

    /// The rows of these features. Those that are not known are null.
    pub fn take(&self, features: impl Iterator<Item = Option<u64>>) -> Result<Vec<ArrayRef>> {
        if self.schema.fields().is_empty() {
            return Ok(Vec::new());
        }
        let mut wanted: Vec<(Option<u64>, usize)> = features.zip(0..).collect();
        wanted.sort_unstable();
        let frame_of = |feature: Option<u64>| self.frames.partition_point(|&(first, _)| Some(first) <= feature);
        let (mut pieces, mut order, mut taken) =
            (vec![Vec::new(); self.schema.fields().len()], vec![0; wanted.len()], 0);
        for run in wanted.chunk_by(|a, b| a.0 == b.0 || frame_of(a.0) == frame_of(b.0)) {
            let after = frame_of(run[0].0);
            let (first, batch) = match after.checked_sub(1).map(|frame| self.frames[frame]) {
                Some((first, start)) => {
                    let mut bytes =
                        vec![0; (self.frames.get(after).map_or(self.spool.len(), |next| next.1) - start) as usize];
                    self.spool.read_at(start, &mut bytes)?;
                    (first, decode_attributes(&bytes.into())?)
                }
                None => (0, RecordBatch::new_empty(self.schema.clone())),
            };
            let row = |feature: Option<u64>| Some(feature? - first).filter(|&row| row < batch.num_rows() as u64);
            let rows: UInt32Array = run.iter().map(|&(feature, _)| row(feature).map(|row| row as u32)).collect();
            for (pieces, field) in pieces.iter_mut().zip(self.schema.fields()) {
                pieces.push(match find_column(batch.schema_ref(), field, 0).filter(|_| batch.num_rows() > 0) {
                    Some(column) => take(batch.column(column), &rows, None)?,
                    None => new_null_array(field.data_type(), run.len()),
                });
            }
            for &(_, place) in run {
                (order[place], taken) = (taken, taken + 1);
            }
        }
        let order = UInt32Array::from(order);
        let in_order = |pieces: &Vec<ArrayRef>| {
            Ok(take(&concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>())?, &order, None)?)
        };
        pieces.iter().map(in_order).collect()
    }
}
