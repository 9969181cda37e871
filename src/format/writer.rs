//! Writing a `.rays` file, front to back, so that it can go down a pipe.

use arrow_array::RecordBatch;

use super::attributes::{conform, to_ipc};
use super::footer::{self, EntryV1, FooterV1};
use super::frame::{FrameWriter, Header, id, kind};
use super::{Block, Census, Compression, Layer, decode_attributes, encode_attributes, encode_geometry};
use crate::error::Result;
use crate::pipeline::{Context, Output};
use crate::spill::Spool;

/// The frames of a block, made by a worker.
pub(crate) struct Encoded {
    geometry: Vec<u8>,
    attributes: Option<Vec<u8>>,
    census: Census,
}

impl Encoded {
    /// `settled` must be what the writer was given.
    pub fn new(block: &Block, compression: Compression, settled: bool) -> Result<Self> {
        let for_now = if settled { compression } else { Compression::None };
        let rows = block.attributes.as_ref().filter(|_| !block.part.continued);
        Ok(Self {
            geometry: encode_geometry(block, compression)?,
            attributes: rows.map(|rows| encode_attributes(rows, 0, for_now)).transpose()?,
            census: Census::of(block),
        })
    }
}

pub(crate) struct RaysWriter {
    output: Output,
    compression: Compression,
    entries: Vec<EntryV1>,
    features: u64,
    has_curves: bool,
    /// Attribute frames and their lengths, held back until the columns' types are known.
    held_back: Option<(Spool, Vec<usize>)>,
}

impl RaysWriter {
    /// Unless `settled`, blocks may bring attributes whose types the final layer overrules.
    pub fn new(
        context: &Context,
        mut output: Output,
        layer: &Layer,
        compression: Compression,
        settled: bool,
    ) -> Result<Self> {
        output.put(&footer::header())?;
        let held_back = (!settled).then(|| (Spool::new(context), Vec::new()));
        let mut writer = Self { output, compression, entries: Vec::new(), features: 0, has_curves: false, held_back };
        let description = footer::describe(layer, false);
        let mut frame = FrameWriter::new(Compression::None);
        frame.bytes(id::BYTES, &description)?;
        writer.put(&frame.finish(kind::LAYER, 0, 0, 0)?, &Census::default())?;
        Ok(writer)
    }

    /// Features are numbered as they come, so records skipped in the input leave no gap.
    pub fn write(&mut self, mut block: Encoded) -> Result<()> {
        for frame in [Some(&mut block.geometry), block.attributes.as_mut()].into_iter().flatten() {
            let mut header = Header::of(frame);
            header.first_feature = self.features;
            header.seal(frame);
        }
        self.features += block.census.features;
        self.has_curves |= block.census.has_curves;
        self.put(&block.geometry, &block.census)?;
        match (block.attributes, &mut self.held_back) {
            (Some(frame), Some((spool, lengths))) => {
                lengths.push(frame.len());
                spool.put(&frame)
            }
            (Some(frame), None) => self.put(&frame, &Census::default()),
            (None, _) => Ok(()),
        }
    }

    fn put(&mut self, frame: &[u8], census: &Census) -> Result<()> {
        let header = Header::of(frame);
        self.entries.push(EntryV1 {
            offset: self.output.position(),
            length: header.length,
            first_feature: header.first_feature,
            min: census.bounds.min,
            max: census.bounds.max,
            unpacked: header.unpacked as u32,
            features: header.features,
            records: census.records as u32,
            faces: census.faces as u32,
            kind: header.kind,
            flags: header.flags,
            reserved: 0,
        });
        self.output.put(frame)
    }

    fn put_held_back(&mut self, context: &Context, layer: &Layer) -> Result<()> {
        let Some((spool, lengths)) = self.held_back.take() else { return Ok(()) };
        let compression = self.compression;
        let read = |submit: &mut crate::pipeline::Submit<'_, Vec<u8>>| {
            lengths.iter().try_fold(0, |offset, &length| {
                let mut frame = vec![0; length];
                spool.read_at(offset, &mut frame)?;
                submit(4 * length, frame).map(|()| offset + length as u64)
            })
        };
        let settle = |frame: Vec<u8>| {
            let first_feature = Header::of(&frame).first_feature;
            let rows: RecordBatch = conform(&decode_attributes(&frame.into())?, &layer.schema)?;
            encode_attributes(&rows, first_feature, compression)
        };
        crate::pipeline::run(context, read, settle, |frame| self.put(&frame, &Census::default())).map(drop)
    }

    /// Writes the footer and commits the file.
    pub fn finish(mut self, context: &Context, layer: &Layer) -> Result<()> {
        self.put_held_back(context, layer)?;
        let schema = if layer.schema.fields().is_empty() { Vec::new() } else { to_ipc(&layer.schema, None)? };
        let footer = FooterV1 {
            features: self.features,
            blocks: self.entries,
            description: footer::describe(layer, self.has_curves),
            schema,
        };
        self.output.put(&footer::ending(&footer, self.output.position())?)?;
        self.output.commit()
    }
}
