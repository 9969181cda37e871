//! Tables of results: CSV, JSON Lines or Parquet.

use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::csv::{put_cell, put_text};
use super::parquet::TableFile;
use super::{Format, Packer, Target};
use crate::error::Result;
use crate::format::attributes::to_ipc;
use crate::format::attributes::{ColumnType, ColumnView, put_json_string};
use crate::pipeline::{Context, Output, is_standard_stream, key};

/// Rows in the form that their file takes, made by a worker.
pub(crate) enum EncodedRows {
    Text(Vec<u8>),
    Batch(RecordBatch),
}

#[derive(Clone, Copy)]
pub(crate) enum TableEncoder {
    Csv { delimiter: u8 },
    JsonLines,
    Parquet,
}

impl TableEncoder {
    pub fn encode(self, rows: RecordBatch) -> EncodedRows {
        let fields = rows.schema_ref().fields();
        let columns: Vec<_> =
            fields.iter().zip(rows.columns()).map(|(field, array)| ColumnView::new(field, Some(array))).collect();
        let mut out = Vec::with_capacity(20 * rows.num_rows() * columns.len());
        match self {
            Self::Parquet => return EncodedRows::Batch(rows.clone()),
            Self::Csv { delimiter } => {
                let is_text: Vec<bool> = fields.iter().map(|field| ColumnType::of(field) == ColumnType::Text).collect();
                for row in 0..rows.num_rows() {
                    for (at, column) in columns.iter().enumerate() {
                        put_cell(&mut out, &column.get(row), is_text[at]);
                        out.push(if at + 1 < columns.len() { delimiter } else { b'\n' });
                    }
                }
            }
            Self::JsonLines => {
                for row in 0..rows.num_rows() {
                    for (at, column) in columns.iter().enumerate() {
                        out.push(if at == 0 { b'{' } else { b',' });
                        put_json_string(&mut out, fields[at].name());
                        out.push(b':');
                        column.get(row).put_json(&mut out);
                    }
                    out.extend(b"}\n");
                }
            }
        }
        EncodedRows::Text(out)
    }
}

pub(crate) enum TableWriter {
    Text(Box<Packer>),
    Parquet(Box<TableFile>),
    /// Into the part of a shard.
    Part(Context),
}

impl Target {
    /// The target for a table. Standard output gets CSV unless told otherwise.
    pub(crate) fn for_table(context: &Context, path: &Path, format: Option<Format>) -> Result<(Self, TableEncoder)> {
        let format = context.shard().map_or(format, |_| Some(Format::Parquet));
        let target = Self::new(context, path, format.or(is_standard_stream(path).then_some(Format::Csv)))?;
        let encoder = match target.format {
            Format::Csv => TableEncoder::Csv { delimiter: if target.name.extension == "tsv" { b'\t' } else { b',' } },
            Format::GeoJsonSeq => TableEncoder::JsonLines,
            Format::Parquet => TableEncoder::Parquet,
            other => {
                return Err(
                    target.refusal(format!("a table cannot be written as {other}"), "write .csv, .parquet or .jsonl")
                );
            }
        };
        Ok((target, encoder))
    }
}

impl TableWriter {
    pub fn new(context: &Context, target: &Target, encoder: TableEncoder, schema: &SchemaRef) -> Result<Self> {
        if context.shard().is_some() {
            return context.put_in_part(key::SCHEMA, &to_ipc(schema, None)?).map(|()| Self::Part(context.clone()));
        } else if let TableEncoder::Parquet = encoder {
            return Ok(Self::Parquet(Box::new(TableFile::new(context, target, schema)?)));
        }
        let mut output = target.create(context)?;
        if let TableEncoder::Csv { delimiter } = encoder {
            let mut header = Vec::new();
            for (at, field) in schema.fields().iter().enumerate() {
                put_text(&mut header, field.name());
                header.push(if at + 1 < schema.fields().len() { delimiter } else { b'\n' });
            }
            output.put(&header)?;
        }
        Ok(Self::Text(Box::new(output)))
    }

    pub fn write(&mut self, rows: EncodedRows) -> Result<()> {
        match (self, rows) {
            (Self::Text(output), EncodedRows::Text(text)) => output.put(&text),
            (Self::Parquet(file), EncodedRows::Batch(batch)) => file.write(&batch),
            (Self::Part(context), EncodedRows::Batch(batch)) => {
                context.put_in_part(key::ROWS, &super::shards::with_rows(Vec::new(), Some(&batch))?)
            }
            _ => unreachable!("rows are encoded by the writer's own encoder"),
        }
    }

    pub fn commit(self) -> Result<()> {
        Self::commit_all([self])
    }

    /// Either all replace their earlier files, or none.
    pub fn commit_all(tables: impl IntoIterator<Item = Self>) -> Result<()> {
        let outputs = tables.into_iter().filter_map(|table| match table {
            Self::Part(_) => None,
            Self::Text(output) => Some(output.finish()),
            Self::Parquet(file) => Some(file.finish()),
        });
        Output::commit_all(outputs.collect::<Result<_>>()?)
    }
}
