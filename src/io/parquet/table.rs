//! A plain Parquet file of results.

use ::parquet::arrow::ArrowWriter;
use ::parquet::basic::Compression;
use ::parquet::file::properties::{EnabledStatistics, WriterProperties};
use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use crate::error::Result;
use crate::io::Target;
use crate::pipeline::{Context, Output};

/// A row group is held until it is complete. The size is fixed, so that the file does not depend on
/// the budget, and fits the least one.
pub(super) const ROW_GROUP_MEMORY: usize = 12 << 20;

pub(super) fn properties(columns: usize) -> WriterProperties {
    // A dictionary and a compressor take some 25 KB for each column, however little it holds.
    let is_wide = columns > 1000;
    let builder = WriterProperties::builder()
        .set_compression(if is_wide { Compression::UNCOMPRESSED } else { Compression::SNAPPY })
        .set_dictionary_enabled(!is_wide)
        .set_created_by("rayfold".into());
    // Indexes of pages would be held until the end of the file.
    builder
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_dictionary_page_size_limit(128 << 10)
        .build()
}

pub(crate) struct TableFile(ArrowWriter<Output>);

impl TableFile {
    pub fn new(context: &Context, target: &Target, schema: &SchemaRef) -> Result<Self> {
        Ok(Self(ArrowWriter::try_new(
            target.create_binary(context)?,
            schema.clone(),
            Some(properties(schema.fields().len())),
        )?))
    }

    pub fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        self.0.write(rows)?;
        if self.0.in_progress_size() >= ROW_GROUP_MEMORY { Ok(self.0.flush()?) } else { Ok(()) }
    }

    pub fn commit(self) -> Result<()> {
        self.0.into_inner()?.commit()
    }
}
