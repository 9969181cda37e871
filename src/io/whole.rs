//! Whole features of polygons, for operations that cannot take one a part at a time.

use super::Source;
use crate::error::Result;
use crate::format::{Block, Geometry, Layer, RingBlock, RingView};
use crate::plane::Outline;
use crate::spill::{Room, paging};

/// A block of whole features, or one feature that came in parts.
pub(crate) struct Whole {
    /// For a feature in parts, its last.
    pub block: Block,
    giant: Option<Outline>,
}

fn add_rings(block: &Block, feature: usize, outline: &mut Outline) -> Result<()> {
    let Geometry::Rings(rings) = &block.geometry else { return Ok(()) };
    rings.rings(feature).try_for_each(|ring: RingView<'_>| {
        outline.rings.extend(ring.x.iter().zip(ring.y).map(|(&x, &y)| [x, y]));
        if ring.part.continues { Ok(()) } else { outline.end_ring(ring.is_hole()) }
    })
}

impl Whole {
    pub fn points(&self) -> usize {
        match (&self.giant, &self.block.geometry) {
            (Some(outline), _) => outline.rings.points.len(),
            (None, Geometry::Rings(rings)) => rings.x.len(),
            _ => 0,
        }
    }

    /// Passes each feature's place in the block and its rings to `each`, without repeated points.
    pub fn for_each(&self, room: &Room, mut each: impl FnMut(usize, &Outline) -> Result<()>) -> Result<()> {
        if let Some(outline) = &self.giant {
            return each(0, outline);
        }
        let mut outline = Outline::new(room);
        (0..self.block.features.len()).try_for_each(|feature| {
            outline.clear();
            add_rings(&self.block, feature, &mut outline)?;
            each(feature, &outline)
        })
    }
}

impl Source {
    /// Passes chained polygons to `each`, in order and on this thread. A feature in parts is put together
    /// within `room`.
    pub fn for_each_whole(self, room: &Room, mut each: impl FnMut(Whole) -> Result<()>) -> Result<Layer> {
        // Mapped pages are given back once the sink has had them, so what is kept longer is copied.
        let own = |mut block: Block| {
            block.features = block.features.to_vec().into();
            if let Geometry::Rings(RingBlock { x, y, ring_ends, ring_flags, feature_ends, .. }) = &mut block.geometry {
                [x, y].into_iter().for_each(|column| *column = column.to_vec().into());
                [ring_ends, feature_ends].into_iter().for_each(|column| *column = column.to_vec().into());
                *ring_flags = ring_flags.to_vec().into();
            }
            Ok(block)
        };
        let mut giant = None;
        self.run(2, own, |block| {
            if !block.part.is_whole() {
                paging(|| add_rings(&block, 0, giant.get_or_insert_with(|| Outline::new(room))))?;
            }
            if block.part.continues { Ok(()) } else { each(Whole { block, giant: giant.take() }) }
        })
    }
}
