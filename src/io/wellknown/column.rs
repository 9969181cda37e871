//! A column of WKB beside columns of attributes, as GeoPackage and GeoParquet have it.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::Schema;

use super::wkb;
use crate::error::Result;
use crate::format::{Block, Kind, limit};
use crate::io::build::Place;
use crate::io::{Emit, Feed, PolygonBuilder, Reading, Scanner};

/// A longer value is parsed as it streams in, on the reader thread.
pub(in crate::io) const LARGE_VALUE_BYTES: usize = 1 << 20;

/// Small values for a worker.
#[derive(Default)]
pub(in crate::io) struct Chunk {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Chunk {
    /// No bytes stand for a null.
    pub fn push(&mut self, value: &[u8]) {
        if self.bytes.capacity() == 0 {
            self.bytes.reserve(LARGE_VALUE_BYTES);
        }
        self.bytes.extend_from_slice(value);
        self.ends.push(self.bytes.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_full(&self) -> bool {
        self.bytes.len() >= LARGE_VALUE_BYTES / 2 || self.ends.len() >= limit::FEATURES
    }
}

pub(in crate::io) struct WkbColumn {
    pub reading: Reading,
    pub kind: Kind,
    /// Passes what the format puts before the WKB.
    pub skip_prefix: fn(&mut Scanner<'_>) -> Result<()>,
}

impl WkbColumn {
    /// Builds the features from `position` on. `attributes` has a row for each value.
    pub fn build<'a>(
        &self,
        values: impl Iterator<Item = Result<Scanner<'a>>>,
        position: u64,
        attributes: Option<&RecordBatch>,
        emit: &mut Emit<'_>,
    ) -> Result<()> {
        let mut builder = PolygonBuilder::new(&self.reading, self.kind, &Schema::empty(), position);
        let emit = &mut |mut block: Block| {
            block.attributes =
                attributes.map(|rows| rows.slice((block.first_feature - position) as usize, block.features.len()));
            emit(block)
        };
        for value in values {
            let mut value = value?;
            builder.record(Place::Unsaid, emit, |builder| {
                if value.peek()?.is_none() {
                    builder.set_null();
                    return Ok(());
                }
                (self.skip_prefix)(&mut value)?;
                wkb::read_all(&mut value, builder).map(drop)
            })?;
        }
        builder.flush(emit)
    }

    pub fn submit(
        self: &Arc<Self>,
        chunk: Chunk,
        position: u64,
        attributes: Option<RecordBatch>,
        feed: &mut Feed<'_>,
    ) -> Result<()> {
        let column = self.clone();
        feed.job(2 * chunk.bytes.len() + attributes.as_ref().map_or(0, |_| LARGE_VALUE_BYTES), move |emit| {
            let starts = std::iter::once(0).chain(chunk.ends.iter().copied());
            let values = starts.zip(&chunk.ends).map(|(start, &end)| Ok(Scanner::of(&chunk.bytes[start..end])));
            column.build(values, position, attributes.as_ref(), emit)
        })
    }

    /// Builds one large feature on this thread.
    pub fn stream(
        &self,
        value: Scanner<'_>,
        position: u64,
        attributes: Option<RecordBatch>,
        feed: &mut Feed<'_>,
    ) -> Result<()> {
        self.build([Ok(value)].into_iter(), position, attributes.as_ref(), &mut |block| feed.block(block))
    }
}
