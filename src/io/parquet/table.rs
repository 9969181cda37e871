//! A plain Parquet file of results.

use ::parquet::arrow::ArrowWriter;
use ::parquet::basic::Compression;
use ::parquet::file::properties::{EnabledStatistics, WriterProperties};
use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use arrow_select::concat::concat_batches;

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

/// Pages end between the writer's calls. So it gets rows in batches whose size depends on the rows
/// alone, and the file does not depend on how they came.
pub(crate) struct TableFile {
    writer: ArrowWriter<Output>,
    waiting: Vec<RecordBatch>,
    batch_rows: usize,
}

impl TableFile {
    pub fn new(context: &Context, target: &Target, schema: &SchemaRef) -> Result<Self> {
        let properties = Some(properties(schema.fields().len()));
        let writer = ArrowWriter::try_new(target.create_binary(context)?, schema.clone(), properties)?;
        Ok(Self { writer, waiting: Vec::new(), batch_rows: 1 })
    }

    pub fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        let mut start = 0;
        while start < rows.num_rows() {
            let wanted = self.batch_rows - self.waiting.iter().map(RecordBatch::num_rows).sum::<usize>();
            let taken = wanted.min(rows.num_rows() - start);
            self.waiting.push(rows.slice(start, taken));
            start += taken;
            if taken == wanted {
                self.write_waiting()?;
            }
        }
        Ok(())
    }

    fn write_waiting(&mut self) -> Result<()> {
        let Some(first) = self.waiting.first() else { return Ok(()) };
        let (batch, before) = (concat_batches(first.schema_ref(), &self.waiting)?, self.writer.in_progress_size());
        self.waiting.clear();
        self.writer.write(&batch)?;
        // Long values make for short batches.
        let size = self.writer.in_progress_size();
        self.batch_rows =
            if size > before + (1 << 20) { self.batch_rows.div_ceil(2) } else { (2 * self.batch_rows).min(2048) };
        if size >= ROW_GROUP_MEMORY { Ok(self.writer.flush()?) } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Output> {
        self.write_waiting()?;
        Ok(self.writer.into_inner()?)
    }
}
