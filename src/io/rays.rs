//! The `.rays` file as a source and as a sink.

use std::fs::File;
use std::sync::Arc;

use super::shards::Directory;
use super::{Reading, Source, Stream, Target};
use crate::error::{Error, Result};
use crate::format::{Compression, Encoded, RaysFile, RaysWriter, Wreck};
use crate::pipeline::{Context, Share};

fn with_remedy(error: Error) -> Error {
    error.input_remedy(
        "restore the file from a copy, convert its source again, or keep what is left with check --salvage",
    )
}

pub(super) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    open_file(reading, stream.into_file()?)
}

/// Also verifies every checksum. If some fail, the source has what is left.
pub(super) fn open_despite_damage(reading: &Reading, stream: Stream) -> Result<(Source, Arc<Wreck>)> {
    let file = stream.into_file()?;
    let wreck = Arc::new(Wreck::survey(&reading.context, file.try_clone()?)?);
    let is_sound = wreck.losses.is_empty();
    Ok((if is_sound { open_file(reading, file)? } else { Source::of_wreck(&reading.context, wreck.clone()) }, wreck))
}

impl Source {
    pub fn of_wreck(context: &Context, wreck: Arc<Wreck>) -> Self {
        // Without the footer, only the blocks tell the columns.
        let settled = !wreck.layer.schema.fields().is_empty();
        Self::new(context, wreck.layer.clone(), settled, move |feed, _| wreck.for_each(|block| feed.block(block)))
    }
}

fn open_file(reading: &Reading, file: File) -> Result<Source> {
    let (context, with_attributes) = (reading.context.clone(), reading.with_attributes);
    let file = Arc::new(RaysFile::open(file, context.share(Share::Reader)).map_err(with_remedy)?);
    let (census, directory) = (file.census(), Directory::new(file.listed()));
    let chosen = directory.clone();
    let mut source = Source::new(&reading.context, file.layer.clone(), true, move |feed, _| {
        file.scan(
            &context,
            with_attributes,
            |block| chosen.wants(block),
            |blocks| {
                context.advance(blocks.iter().map(|block| block.stored_bytes()).sum());
                feed.job(blocks.iter().map(|block| block.bytes()).sum(), move |emit| {
                    blocks.iter().try_for_each(|block| emit(block.read().map_err(with_remedy)?))
                })
            },
        )?;
        Ok(census.features)
    });
    (source.census, source.directory) = (Some(census), Some(directory));
    Ok(source)
}

pub(super) fn write(source: Source, target: &Target, compression: Compression) -> Result<()> {
    let (context, settled) = (source.context.clone(), source.settled);
    let mut writer = RaysWriter::new(&context, target.create_binary(&context)?, &source.layer, compression, settled)?;
    let layer = source.run(2, |block| Encoded::new(&block, compression, settled), |block| writer.write(block))?;
    writer.finish(&context, &layer)
}
