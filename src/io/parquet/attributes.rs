//! The attributes of one row group, through Arrow.

use std::io::BufReader;
use std::sync::Arc;

use ::parquet::arrow::ProjectionMask;
use ::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use ::parquet::errors::ParquetError;
use ::parquet::file::metadata::ColumnChunkMetaData;
use ::parquet::file::reader::{ChunkReader, Length};
use arrow_array::{Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;

use super::geo::{CATEGORICAL_KEY, pandas_range};
use super::pages::{PageKind, Pages};
use crate::error::{Error, Result, decoding, refuse};
use crate::format::attributes::{ColumnType, field, marked};
use crate::format::{Compression, decode_attributes, encode_attributes, limit};
use crate::io::Blob;
use crate::io::stream::BlobReader;
use crate::pipeline::{Context, Share};
use crate::spill::Spool;

const BATCH_BYTES: u64 = 1 << 20;

impl Length for Blob {
    fn len(&self) -> u64 {
        self.len()
    }
}

impl ChunkReader for Blob {
    type T = BufReader<BlobReader>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(BufReader::new(self.reader(start..self.len())))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        Ok(self.read(start, length).map_err(std::io::Error::from)?.into())
    }
}

/// The memory that the crate needs to read a chunk: its dictionary and its largest page, twice over.
pub(super) fn memory_for(blob: &Blob, chunk: &ColumnChunkMetaData) -> Result<usize> {
    let (mut pages, mut dictionary, mut largest) = (Pages::new(blob, chunk), 0, 0);
    while let Some(page) = pages.next()? {
        if page.kind == PageKind::Dictionary {
            dictionary += page.unpacked + 16 * page.values
        } else {
            largest = largest.max(page.unpacked)
        }
    }
    Ok(2 * (dictionary + largest) as usize + (64 << 10))
}

/// The type in which a column is read. A slice of a dictionary or of views would keep all of it.
fn plain_type(of: &DataType) -> DataType {
    match of {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        other => other.clone(),
    }
}

pub(super) struct Columns {
    context: Context,
    blob: Blob,
    metadata: ArrowReaderMetadata,
    /// Of the file's top-level columns, those that are attributes.
    roots: Vec<usize>,
    /// The first value and the step of a last column that is not stored.
    range: Option<(i64, i64)>,
    pub schema: SchemaRef,
}

type Batches = Box<dyn Iterator<Item = Result<RecordBatch>>>;

impl Columns {
    pub fn new(
        context: &Context,
        blob: &Blob,
        metadata: &ArrowReaderMetadata,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        let plain = |field: &Arc<Field>| field.as_ref().clone().with_data_type(plain_type(field.data_type()));
        let fields: Vec<Field> = metadata.schema().fields().iter().map(plain).collect();
        let roots: Vec<usize> = (0..fields.len()).filter(|&root| is_wanted(fields[root].name())).collect();
        let attribute = |&root: &usize| {
            let own = fields[root].clone().with_nullable(true);
            let was_dictionary = matches!(metadata.schema().field(root).data_type(), DataType::Dictionary(..));
            if was_dictionary { marked(own, CATEGORICAL_KEY, "true") } else { own }
        };
        let is_new = |name: &str| is_wanted(name) && fields.iter().all(|field| field.name() != name);
        let range = pandas_range(metadata.metadata().file_metadata()).filter(|(name, ..)| is_new(name));
        let ids = range.as_ref().map(|(name, ..)| field(name, ColumnType::INT64));
        let schema = Arc::new(Schema::new(roots.iter().map(attribute).chain(ids).collect::<Vec<_>>()));
        let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
        let metadata = decoding(|| Ok(ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)?))?;
        Ok(Self {
            context: context.clone(),
            blob: blob.clone(),
            metadata,
            roots,
            range: range.map(|(_, start, step)| (start, step)),
            schema,
        })
    }

    /// If the columns' pages do not fit in memory together, some are read first and spooled.
    pub fn of_row_group(&self, group: usize, first_row: u64) -> Result<Attributes> {
        let (allowance, parquet) = (self.context.share(Share::Reader) / 2, self.metadata.parquet_schema());
        let (chunks, mut needs) =
            (self.metadata.metadata().row_group(group), vec![0; self.metadata.schema().fields().len()]);
        let mut bytes = 0_u64;
        for (leaf, chunk) in chunks.columns().iter().enumerate() {
            let root = parquet.get_column_root_idx(leaf);
            if self.roots.binary_search(&root).is_ok() {
                needs[root] += memory_for(&self.blob, chunk)?;
                let unpacked = chunk.unencoded_byte_array_data_bytes().unwrap_or(0).max(chunk.uncompressed_size());
                bytes = bytes.saturating_add(unpacked.max(chunk.num_values().saturating_mul(8)) as u64);
            }
        }
        let batch_rows =
            (BATCH_BYTES / (bytes / chunks.num_rows().max(1) as u64).max(1)).clamp(1, limit::FEATURES as u64) as usize;
        let (mut sources, mut start, mut held) = (Vec::new(), 0, 0);
        for (at, &root) in self.roots.iter().enumerate() {
            if needs[root] > 2 * allowance {
                return Err(Error::over_budget(format_args!(
                    "a page of the Parquet column {:?}",
                    self.schema.field(at).name()
                )));
            } else if held > 0 && held + needs[root] > allowance {
                sources.push(self.spooled(self.batches(group, &self.roots[start..at], batch_rows)?)?);
                (start, held) = (at, 0);
            }
            held += needs[root];
        }
        if !self.roots.is_empty() {
            sources.push(self.batches(group, &self.roots[start..], batch_rows)?);
        }
        if let Some((start, step)) = self.range {
            let end = first_row.saturating_add(chunks.num_rows() as u64);
            let ids = move |first: u64| {
                let rows = first..end.min(first + batch_rows as u64);
                let ids =
                    Int64Array::from_iter_values(rows.map(|row| start.wrapping_add(step.wrapping_mul(row as i64))));
                Ok(RecordBatch::try_from_iter([("", Arc::new(ids) as _)])?)
            };
            sources.push(Box::new((first_row..end).step_by(batch_rows).map(ids)));
        }
        Ok(Attributes {
            schema: self.schema.clone(),
            sources,
            left: RecordBatch::new_empty(self.schema.clone()),
            batch_rows,
        })
    }

    fn batches(&self, group: usize, roots: &[usize], rows: usize) -> Result<Batches> {
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.blob.clone(), self.metadata.clone());
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), roots.iter().copied());
        let mut reader = decoding(|| {
            Ok(builder.with_row_groups(vec![group]).with_projection(mask).with_batch_size(rows).build()?)
        })?;
        Ok(Box::new(std::iter::from_fn(move || decoding(|| Ok(reader.next().transpose()?)).transpose())))
    }

    fn spooled(&self, batches: Batches) -> Result<Batches> {
        let (mut spool, mut lengths) = (Spool::with_limit(&self.context, 0), Vec::new());
        for batch in batches {
            let frame = encode_attributes(&batch?, 0, Compression::None)?;
            lengths.push((spool.len(), frame.len()));
            spool.put(&frame)?;
        }
        let blob = Blob::of_spool(spool);
        Ok(Box::new(
            lengths.into_iter().map(move |(offset, length)| decode_attributes(&blob.read(offset, length)?.into())),
        ))
    }
}

pub(super) struct Attributes {
    schema: SchemaRef,
    /// Each has some of the columns, in batches of the same rows.
    sources: Vec<Batches>,
    left: RecordBatch,
    /// How many rows make a batch of the usual size.
    pub batch_rows: usize,
}

impl Attributes {
    /// The next `rows` rows, or `None` if there are no columns.
    pub fn take(&mut self, mut rows: usize) -> Result<Option<RecordBatch>> {
        let mut pieces = Vec::new();
        while rows > 0 && !self.sources.is_empty() {
            if self.left.num_rows() == 0 {
                let mut columns = Vec::new();
                for source in &mut self.sources {
                    let Some(batch) = source.next().transpose()? else {
                        refuse!("the Parquet data is damaged: its columns differ in length")
                    };
                    columns.extend_from_slice(batch.columns());
                }
                self.left = RecordBatch::try_new(self.schema.clone(), columns)?;
            }
            let taken = rows.min(self.left.num_rows());
            pieces.push(self.left.slice(0, taken));
            (self.left, rows) = (self.left.slice(taken, self.left.num_rows() - taken), rows - taken);
        }
        Ok(if pieces.len() > 1 {
            Some(arrow_select::concat::concat_batches(&self.schema, &pieces)?)
        } else {
            pieces.pop()
        })
    }
}
