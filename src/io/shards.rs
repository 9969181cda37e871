//! Which blocks of an input a shard reads, and how blocks and rows get through its part.

use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use arrow_array::RecordBatch;
use bytes::Bytes;
use serde_json::{Value, json};

use super::stream::sidecar;
use super::{BlockSpool, Input, Source, TableEncoder, TableWriter, Target};
use crate::error::{Error, Result};
use crate::format::attributes::{from_ipc, to_ipc};
use crate::format::{Block, Compression, Layer, Listed, MAGIC, RaysFile, decode_spooled, encode_geometry};
use crate::geom::bounds::Bounds;
use crate::pipeline::{Context, Share, key};

/// So many boxes stand for the blocks of a shard.
const MOST_BOXES: usize = 256;

/// The blocks of a source that can pass over some without reading them.
pub(crate) struct Directory {
    blocks: Vec<Listed>,
    wanted: OnceLock<Vec<bool>>,
}

impl Directory {
    pub(super) fn new(blocks: Vec<Listed>) -> Arc<Self> {
        Arc::new(Self { blocks, wanted: OnceLock::new() })
    }

    pub(super) fn wants(&self, block: usize) -> bool {
        self.wanted.get().is_none_or(|wanted| wanted[block])
    }
}

fn bounds_of(blocks: &[Listed]) -> Bounds {
    blocks.iter().fold(Bounds::default(), |mut all, block| {
        all.add(&block.census.bounds);
        all
    })
}

impl Source {
    /// The same layer with a directory of its blocks. Any but a `.rays` file is read through for that.
    pub fn listed(self) -> Result<Self> {
        if self.directory.is_some() { Ok(self) } else { Ok(BlockSpool::fill(self)?.replay()) }
    }

    /// Keeps the runs of blocks that are `wanted`. A run is a block, or if `whole` all the parts of a feature.
    fn keeping(mut self, whole: bool, mut wanted: impl FnMut(&[Listed]) -> bool) -> Self {
        if let Some(directory) = self.directory.take() {
            let runs = directory.blocks.chunk_by(|_, next| whole && next.part.continued);
            directory.wanted.get_or_init(|| runs.flat_map(|run| std::iter::repeat_n(wanted(run), run.len())).collect());
            self.census = None;
        }
        self
    }

    /// If the run is a shard: its range of the blocks, and boxes round them.
    pub fn share_of_shard(self, whole: bool) -> Result<(Self, Option<Vec<Bounds>>)> {
        let Some(shard) = self.context.shard() else { return Ok((self, None)) };
        let source = self.listed()?;
        let weight = |run: &[Listed]| run.iter().map(|it| 1 + it.census.records + 16 * it.census.features).sum::<u64>();
        let (total, mut before, mut own) =
            (source.directory.as_ref().map_or(0, |it| weight(&it.blocks)), 0, Vec::new());
        let source = source.keeping(whole, |run| {
            let is_own = shard.has(before + weight(run) / 2, total);
            before += weight(run);
            own.extend(is_own.then(|| bounds_of(run)));
            is_own
        });
        let join = |boxes: &[Bounds]| boxes.iter().fold(Bounds::default(), |mut all, own| (all.add(own), all).1);
        Ok((source, Some(own.chunks(own.len() / MOST_BOXES + 1).map(join).collect())))
    }

    /// Leaves out features that are further than `reach` from all the boxes, as far as a directory tells.
    pub fn near(self, boxes: Option<&[Bounds]>, reach: f64) -> Self {
        let Some(boxes) = boxes else { return self };
        let meets = |one: &Bounds, other: &Bounds| {
            (0..2).all(|at| one.min[at] - reach <= other.max[at] && other.min[at] <= one.max[at] + reach)
        };
        self.keeping(true, |run| boxes.iter().any(|own| meets(own, &bounds_of(run))))
    }

    /// Leaves out the middle parts of features that do not reach into a range of y.
    pub fn across(self, [low, high]: [f64; 2]) -> Self {
        let is_end = |it: &Listed| !(it.part.continued && it.part.continues);
        self.keeping(false, |run| {
            run.iter().any(|it| is_end(it) || (it.census.bounds.min[1] <= high && low <= it.census.bounds.max[1]))
        })
    }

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

fn digest(context: &Context, path: &Path) -> Result<u64> {
    let (mut file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
    if !file.metadata()?.is_file() {
        return Err(Error::usage("each shard reads the input for itself, so it must be a file"));
    }
    let mut digest = crc_fast::Digest::new(crc_fast::CrcAlgorithm::Crc64Nvme);
    while (&mut file).take(1 << 20).read_to_end(&mut bytes)? > 0 {
        if digest.get_amount() == 0 && bytes.starts_with(&MAGIC) {
            RaysFile::open(file, context.share(Share::Reader))?.for_each_header(|header| digest.update(header))?;
            break;
        }
        digest.update(&bytes);
        bytes.clear();
    }
    Ok(digest.finalize())
}

/// What tells a shard's job from any other: the command, its options and what its inputs hold. Their names do not count.
pub(crate) fn job_of(context: &Context, command: &str, options: Value, inputs: &[&Input]) -> Result<Value> {
    let mut all = Vec::new();
    for input in inputs.iter().filter(|_| context.shard().is_some()) {
        for path in &input.paths {
            let path = if crate::pipeline::is_standard_stream(path) { Path::new("/dev/null") } else { path };
            let is_shapefile = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("shp"));
            let files = ["dbf", "prj"]
                .into_iter()
                .filter_map(|it| sidecar(path, it).filter(|_| is_shapefile))
                .chain([path.to_owned()]);
            let digests = files.map(|file| digest(context, &file).map_err(|error| error.in_file(input.name())));
            all.push(json!([digests.collect::<Result<Vec<_>>>()?, input.layer, input.encoding, input.crs, input.weld]));
        }
    }
    Ok(json!({"command": command, "options": options, "inputs": all, "flatten": context.settings().flatten}))
}

/// The sum of a count in the totals of all parts.
pub(crate) fn count_of_parts(context: &Context, name: &str) -> u64 {
    context.parts().iter().filter_map(|part| part.facts["totals"][name].as_u64()).sum()
}

/// The same for the pieces of an exact sum.
pub(crate) fn sum_of_parts(context: &Context, name: &str) -> f64 {
    let mut sum = crate::geom::exact_sum::ExactSum::default();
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
