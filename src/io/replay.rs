//! Keeping a source's blocks, to read them again.

use bytes::Bytes;

use super::Source;
use super::shards::Directory;
use crate::error::Result;
use crate::format::attributes::conform;
use crate::format::{
    Block, Census, Compression, Layer, Listed, decode_attributes, decode_spooled, encode_attributes, encode_geometry,
};
use crate::pipeline::Context;
use crate::spill::Spool;

/// All blocks of a layer, as frames in a spool.
pub(crate) struct BlockSpool {
    context: Context,
    pub layer: Layer,
    pub census: Census,
    was_settled: bool,
    spool: Spool,
    /// Of each block's geometry and attributes.
    lengths: Vec<[usize; 2]>,
    listed: Vec<Listed>,
}

struct Frames([Bytes; 2]);

impl Frames {
    fn decode(&self, layer: &Layer, was_settled: bool) -> Result<Block> {
        let [geometry, attributes] = &self.0;
        let mut block = decode_spooled(geometry)?;
        if !attributes.is_empty() {
            let batch = decode_attributes(attributes)?;
            block.attributes = Some(if was_settled { batch } else { conform(&batch, &layer.schema)? });
        }
        Ok(block)
    }
}

impl BlockSpool {
    pub fn fill(source: Source) -> Result<Self> {
        Self::fill_and_watch(source, |_| (), Ok)
    }

    /// Also passes what `look` sees in or takes from each block to `watch`, in order.
    pub fn fill_and_watch<T: Send>(
        source: Source,
        look: impl Fn(&mut Block) -> T + Sync,
        mut watch: impl FnMut(T) -> Result<()>,
    ) -> Result<Self> {
        let (context, was_settled) = (source.context.clone(), source.settled);
        let (mut spool, mut lengths, mut census) = (Spool::new(&context), Vec::new(), Census::default());
        let mut listed = Vec::new();
        let encode = |mut block: Block| {
            let seen = look(&mut block);
            let attributes = block.attributes.as_ref().map(|batch| encode_attributes(batch, 0, Compression::None));
            let frames = [encode_geometry(&block, Compression::None)?, attributes.transpose()?.unwrap_or_default()];
            Ok((frames, Listed { part: block.part, census: Census::of(&block) }, seen))
        };
        let mut layer = source.run(3, encode, |(frames, of_block, seen)| {
            census.add(&of_block.census);
            listed.push(of_block);
            lengths.push(frames.each_ref().map(Vec::len));
            frames.iter().try_for_each(|frame| spool.put(frame))?;
            watch(seen)
        })?;
        layer.may_curve = census.has_curves;
        Ok(Self { context, layer, census, was_settled, spool, lengths, listed })
    }

    pub fn context(&self) -> &Context {
        &self.context
    }

    fn for_each_frame(&self, wanted: impl Fn(usize) -> bool, mut each: impl FnMut(Frames) -> Result<()>) -> Result<()> {
        self.context.begin_stage("writing", Some(self.spool.len()));
        let mut offset = 0;
        for (number, &[geometry, attributes]) in self.lengths.iter().enumerate() {
            if !wanted(number) {
                offset += (geometry + attributes) as u64;
                continue;
            }
            let mut bytes = vec![0; geometry + attributes];
            self.spool.read_at(offset, &mut bytes)?;
            offset += bytes.len() as u64;
            self.context.advance(bytes.len() as u64);
            let mut bytes = Bytes::from(bytes);
            each(Frames([bytes.split_to(geometry), bytes]))?;
        }
        Ok(())
    }

    /// Passes the blocks to `each`, in order and on this thread.
    pub fn for_each(&self, mut each: impl FnMut(Block) -> Result<()>) -> Result<()> {
        self.for_each_frame(|_| true, |frames| each(frames.decode(&self.layer, self.was_settled)?))
    }

    pub fn replay(self) -> Source {
        let (context, census) = (self.context.clone(), self.census);
        let directory = Directory::new(self.listed.clone());
        let chosen = directory.clone();
        let mut source = Source::new(&context, self.layer.clone(), true, move |feed, layer| {
            self.for_each_frame(
                |block| chosen.wants(block),
                |frames| {
                    let (layer, was_settled) = (layer.clone(), self.was_settled);
                    let bytes = frames.0.iter().map(Bytes::len).sum::<usize>().max(1 << 20);
                    feed.job(bytes, move |emit| emit(frames.decode(&layer, was_settled)?))
                },
            )?;
            Ok(census.features)
        });
        (source.census, source.directory) = (Some(census), Some(directory));
        source
    }
}
