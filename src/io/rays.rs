//! The `.rays` file as a source and as a sink.

use std::sync::Arc;

use super::{Reading, Source, Stream, Target};
use crate::error::{Error, Result};
use crate::format::{Compression, Encoded, RaysFile, RaysWriter};
use crate::pipeline::Share;

fn with_remedy(error: Error) -> Error {
    error.input_remedy("restore the file from a copy, or convert its source again")
}

pub(super) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let (context, with_attributes) = (reading.context.clone(), reading.with_attributes);
    let file = Arc::new(RaysFile::open(stream.into_file()?, context.share(Share::Reader)).map_err(with_remedy)?);
    let census = file.census();
    let mut source = Source::new(&reading.context, file.layer.clone(), true, move |feed, _| {
        file.scan(&context, with_attributes, |blocks| {
            context.advance(blocks.iter().map(|block| block.stored_bytes()).sum());
            feed.job(blocks.iter().map(|block| block.bytes()).sum(), move |emit| {
                blocks.iter().try_for_each(|block| emit(block.read().map_err(with_remedy)?))
            })
        })?;
        Ok(census.features)
    });
    source.census = Some(census);
    Ok(source)
}

pub(super) fn write(source: Source, target: &Target, compression: Compression) -> Result<()> {
    let (context, settled) = (source.context.clone(), source.settled);
    let mut writer = RaysWriter::new(&context, target.create_binary(&context)?, &source.layer, compression, settled)?;
    let layer = source.run(2, |block| Encoded::new(&block, compression, settled), |block| writer.write(block))?;
    writer.finish(&context, &layer)
}
