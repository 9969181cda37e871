//! Writing GeoParquet 1.1 with WKB. Workers make and compress the pages of geometry.

use std::io::Write;
use std::sync::Arc;

use ::parquet::arrow::ArrowWriter;
use ::parquet::arrow::arrow_writer::{
    ArrowColumnWriter, ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves,
};
use ::parquet::basic::{Compression, Encoding};
use ::parquet::column::writer::ColumnCloseResult;
use ::parquet::file::metadata::ColumnChunkMetaData;
use ::parquet::file::writer::SerializedFileWriter;
use arrow_array::{RecordBatch, new_null_array};
use arrow_schema::{Field, Schema, SchemaRef};

use super::geo;
use super::hybrid::put_varint;
use super::pages::data_page_header;
use super::table::{ROW_GROUP_MEMORY, properties};
use crate::error::{Error, Result};
use crate::format::Block;
use crate::format::attributes::{ColumnType, ColumnView, array_of, field, find_column};
use crate::geom::bounds::Bounds;
use crate::io::gather::{Gatherer, Put, Shape, Staged};
use crate::io::wellknown::wkb_write::{self, TypesSeen};
use crate::io::{Blob, Source, Target, distinct_names};
use crate::pipeline::{Context, Output, Share};
use crate::spill::Spool;

const ROW_GROUP_BYTES: u64 = 64 << 20;
const ROW_GROUP_ROWS: u64 = 128 << 10;
const ZSTD_LEVEL: i32 = 1;

/// What some rows of geometry come to.
#[derive(Default)]
struct Summary {
    rows: u64,
    unpacked: u64,
    bounds: Bounds,
    types: TypesSeen,
}

impl Summary {
    fn add(&mut self, other: &Self) {
        (self.rows, self.unpacked) = (self.rows + other.rows, self.unpacked + other.unpacked);
        self.bounds.add(&other.bounds);
        self.types.add(other.types);
    }
}

/// Writes the body of a page: which rows have a value, and then the values.
fn put_page(shapes: &[Shape<'_>], out: &mut impl Put) -> Result<Summary> {
    let mut levels = Vec::new();
    for run in shapes.chunk_by(|a, b| a.is_null() == b.is_null()) {
        put_varint(&mut levels, 2 * run.len() as u64);
        levels.push((!run[0].is_null()).into());
    }
    out.put(&(levels.len() as u32).to_le_bytes())?;
    out.put(&levels)?;
    let mut summary = Summary { rows: shapes.len() as u64, unpacked: 4 + levels.len() as u64, ..Summary::default() };
    for &shape in shapes.iter().filter(|shape| !shape.is_null()) {
        let length = wkb_write::length(shape)?;
        summary.unpacked += 4 + length;
        if summary.unpacked > 2_000_000_000 {
            return Err(Error::bad(format!("a feature takes {length} bytes, more than Parquet holds in one"))
                .remedy("write .rays or .geojson"));
        }
        out.put(&(length as u32).to_le_bytes())?;
        wkb_write::put(shape, out)?;
        summary.bounds.add(&shape.bounds());
        summary.types.note(shape);
    }
    Ok(summary)
}

fn small_page(block: &Block) -> Result<(Summary, Vec<u8>)> {
    let shapes: Vec<Shape<'_>> = Shape::all_of(block).collect();
    let mut body =
        Vec::with_capacity(shapes.iter().map(|&shape| 8 + wkb_write::length(shape).unwrap_or(0) as usize).sum());
    Ok((put_page(&shapes, &mut body)?, zstd::bulk::compress(&body, ZSTD_LEVEL)?))
}

/// Compresses into a spool.
struct Packer(zstd::Encoder<'static, Spool>);

impl Put for Packer {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        Ok(self.0.write_all(bytes)?)
    }
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let output = target.create_binary(&context)?;
    let source = source.settle()?;
    let layer = source.layer.clone();
    target.warn_of_text_columns(&context, &layer, |of| of == ColumnType::Mixed);
    let names = layer.schema.fields().iter().map(|field| field.name().clone());
    let name = distinct_names(names.chain(["geometry".into()])).pop().unwrap_or_default();
    let mut file = File::new(&context, output, &layer.schema, &name)?;
    let mut gatherer = Gatherer::new(&context);
    let stage = |block: Block| Ok((block.attributes.clone(), Staged::new(block, small_page)?));
    source.run(3, stage, |(attributes, staged)| {
        let summary = match staged {
            Staged::Whole((summary, packed)) => {
                file.begin_page(&summary, packed.len() as u64)?;
                file.pages.put(&packed).map(|()| summary)?
            }
            Staged::Part(block) => {
                let Some(shape) = gatherer.add(&block)? else { return Ok(()) };
                let mut packer = Packer(zstd::Encoder::new(Spool::new(&context), ZSTD_LEVEL)?);
                let (summary, packed) = (put_page(&[shape], &mut packer)?, packer.0.finish()?);
                file.begin_page(&summary, packed.len())?;
                packed.copy_to(|bytes| file.pages.put(bytes)).map(|()| summary)?
            }
        };
        file.end_page(&summary, attributes.as_ref())
    })?;
    file.end_row_group()?;
    let entries = geo::metadata(&context, target, &layer, &name, &file.whole.bounds, file.whole.types);
    let entries = geo::with_arrow_schema(entries, &file.schemas[1]);
    entries.into_iter().for_each(|entry| file.writer.append_key_value_metadata(entry));
    file.writer.into_inner()?.commit()
}

struct File {
    context: Context,
    writer: SerializedFileWriter<Output>,
    factory: ArrowRowGroupWriterFactory,
    /// The attributes as the layer has them, and as the file does.
    schemas: [SchemaRef; 2],
    /// Of the row group under way: a writer for each leaf of the attributes, and the pages of geometry.
    leaves: Vec<ArrowColumnWriter>,
    pages: Spool,
    group: Summary,
    whole: Summary,
}

impl File {
    fn new(context: &Context, output: Output, attributes: &SchemaRef, geometry: &str) -> Result<Self> {
        let stored = |own: &Arc<Field>| {
            if ColumnType::of(own) == ColumnType::Mixed {
                field(own.name(), ColumnType::Text)
            } else {
                own.as_ref().clone()
            }
        };
        let fields: Vec<Field> =
            attributes.fields().iter().map(stored).chain([field(geometry, ColumnType::Binary)]).collect();
        let schema = Arc::new(Schema::new(fields));
        let options =
            ArrowWriterOptions::new().with_properties(properties(schema.fields().len())).with_skip_arrow_metadata(true);
        let (writer, factory) =
            ArrowWriter::try_new_with_options(output, schema.clone(), options)?.into_serialized_writer()?;
        let (pages, schemas) = (Self::new_pages(context), [attributes.clone(), schema]);
        Ok(Self {
            context: context.clone(),
            writer,
            factory,
            schemas,
            leaves: Vec::new(),
            pages,
            group: Summary::default(),
            whole: Summary::default(),
        })
    }

    fn new_pages(context: &Context) -> Spool {
        Spool::with_limit(context, context.share(Share::Operation) / 4)
    }

    fn begin_page(&mut self, summary: &Summary, packed: u64) -> Result<()> {
        let header = data_page_header(summary.rows as usize, summary.unpacked, packed);
        self.group.unpacked += header.len() as u64;
        self.pages.put(&header)
    }

    fn end_page(&mut self, summary: &Summary, attributes: Option<&RecordBatch>) -> Result<()> {
        if self.group.rows == 0 {
            self.leaves = self.factory.create_column_writers(self.writer.flushed_row_groups().len())?;
            self.leaves.pop();
        }
        self.group.add(summary);
        let (mut leaves, rows) = (self.leaves.iter_mut(), summary.rows as usize);
        for (at, (own, stored)) in self.schemas[0].fields().iter().zip(self.schemas[1].fields()).enumerate() {
            let array = match attributes.and_then(|batch| Some(batch.column(find_column(batch.schema_ref(), own, at)?)))
            {
                None => new_null_array(stored.data_type(), rows),
                Some(array) if ColumnType::of(own) == ColumnType::Mixed => {
                    let view = ColumnView::new(own, Some(array));
                    array_of(ColumnType::Text, (0..rows).map(|row| view.get(row)))
                }
                Some(array) => array.clone(),
            };
            if array.to_data().get_slice_memory_size()? > self.context.share(Share::Operation) / 4 {
                return Err(Error::over_budget(format_args!("writing the long values of {:?} to Parquet", own.name())));
            }
            compute_leaves(stored, &array)?
                .iter()
                .zip(&mut leaves)
                .try_for_each(|(values, leaf)| leaf.write(values))?;
        }
        let held: usize = self.leaves.iter().map(ArrowColumnWriter::get_estimated_total_bytes).sum();
        if held >= ROW_GROUP_MEMORY / 2 || self.group.rows >= ROW_GROUP_ROWS || self.group.unpacked >= ROW_GROUP_BYTES {
            self.end_row_group()
        } else {
            Ok(())
        }
    }

    fn end_row_group(&mut self) -> Result<()> {
        let (group, pages) =
            (std::mem::take(&mut self.group), std::mem::replace(&mut self.pages, Self::new_pages(&self.context)));
        if group.rows == 0 {
            return Ok(());
        }
        self.whole.add(&group);
        let metadata = ColumnChunkMetaData::builder(self.writer.schema_descr().column(self.leaves.len()))
            .set_compression(Compression::ZSTD(Default::default()))
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE])
            .set_num_values(group.rows as i64)
            .set_total_compressed_size(pages.len() as i64)
            .set_total_uncompressed_size(group.unpacked as i64)
            .build()?;
        let close = ColumnCloseResult {
            bytes_written: pages.len(),
            rows_written: group.rows,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        let mut writer = self.writer.next_row_group()?;
        self.leaves.drain(..).try_for_each(|leaf| leaf.close()?.append_to_row_group(&mut writer))?;
        writer.append_column(&Blob::of_spool(pages), close)?;
        Ok(writer.close().map(drop)?)
    }
}
