//! Which blocks of an input a shard reads.

use std::sync::{Arc, OnceLock};

use crate::error::Result;
use crate::format::Listed;
use crate::geom::bounds::Bounds;
use crate::io::{BlockSpool, Source};

/// So many boxes stand for the blocks of a shard.
const MOST_BOXES: usize = 256;

/// The blocks of a source that can pass over some without reading them.
pub(crate) struct Directory {
    blocks: Vec<Listed>,
    wanted: OnceLock<Vec<bool>>,
}

impl Directory {
    pub(in crate::io) fn new(blocks: Vec<Listed>) -> Arc<Self> {
        Arc::new(Self { blocks, wanted: OnceLock::new() })
    }

    pub(in crate::io) fn wants(&self, block: usize) -> bool {
        self.wanted.get().is_none_or(|wanted| wanted[block])
    }
}

fn bounds_of(blocks: &[Listed]) -> Bounds {
    blocks.iter().map(|block| block.census.bounds).collect()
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
        let total = source.directory.as_ref().map_or(0, |it| weight(&it.blocks));
        let mut before = 0;
        let mut own = Vec::new();
        let source = source.keeping(whole, |run| {
            let is_own = shard.has(before + weight(run) / 2, total);
            before += weight(run);
            own.extend(is_own.then(|| bounds_of(run)));
            is_own
        });
        let boxes = own.chunks(own.len() / MOST_BOXES + 1).map(|some| some.iter().copied().collect());
        Ok((source, Some(boxes.collect())))
    }

    /// Leaves out features that are further than `reach` from all the boxes, as far as a directory tells.
    pub fn near(self, boxes: Option<&[Bounds]>, reach: f64) -> Self {
        let Some(boxes) = boxes else { return self };
        let meets = |one: &Bounds, other: &Bounds| {
            (0..2).all(|at| one.min[at] - reach <= other.max[at] && other.min[at] <= one.max[at] + reach)
        };
        self.keeping(true, |run| {
            let bounds = bounds_of(run);
            boxes.iter().any(|own| meets(own, &bounds))
        })
    }

    /// Leaves out the middle parts of features that do not reach into a range of y.
    pub fn across(self, [low, high]: [f64; 2]) -> Self {
        let is_end = |it: &Listed| !(it.part.continued && it.part.continues);
        self.keeping(false, |run| {
            run.iter().any(|it| is_end(it) || (it.census.bounds.min[1] <= high && low <= it.census.bounds.max[1]))
        })
    }
}
