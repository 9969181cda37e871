//! Points whose ids may be sparse and in any order.

use crate::error::{Result, refuse};
use crate::geom::vector::Vector;
use crate::io::build::VertexTable;
use crate::pipeline::{Context, Share};
use crate::spill::{Sorter, SpillVec};

/// Every so many ids, one is kept in memory, so that a look-up reads at most one stretch.
const STRETCH: usize = 256;

pub(super) struct Points(Sorter<[u64; 4]>);

impl Points {
    pub fn new(context: &Context) -> Self {
        Self(Sorter::new(context, context.share(Share::Operation) / 2))
    }

    pub fn push(&mut self, id: u64, point: Vector) -> Result<()> {
        let [x, y, z] = point.map(f64::to_bits);
        self.0.push([id, x, y, z])
    }

    /// The vertices in the order of their ids, and the way from an id to its place among them.
    pub fn finish(self, context: &Context) -> Result<(VertexTable, Ids)> {
        let (mut sorted, mut table) = (self.0.finish()?, VertexTable::new(context));
        let mut ids = Ids {
            all: SpillVec::new(context, context.share(Share::Spool)),
            samples: Vec::new(),
            last: 0,
            stretch: Vec::new(),
        };
        while let Some(record @ [id, x, y, z]) = sorted.next()? {
            while sorted.next_if(|next| *next == record)?.is_some() {}
            if sorted.peek().is_some_and(|next| next[0] == id) {
                refuse!("two different points have the id {id}");
            }
            ids.samples.extend(table.len().is_multiple_of(STRETCH as u64).then_some(id));
            ids.last = id;
            ids.all.push(id)?;
            table.extend(&[[x, y, z].map(f64::from_bits)])?;
        }
        Ok((table, ids))
    }
}

pub(super) struct Ids {
    all: SpillVec<u64>,
    samples: Vec<u64>,
    last: u64,
    stretch: Vec<u64>,
}

impl Ids {
    pub fn find(&mut self, id: u64) -> Result<Option<u32>> {
        let Some(sample) = self.samples.partition_point(|&sample| sample <= id).checked_sub(1) else { return Ok(None) };
        let start = (sample * STRETCH) as u64;
        let count = (self.all.len() - start).min(STRETCH as u64);
        let end = self.samples.get(sample + 1).copied().unwrap_or(self.last + 1);
        let place = if end - self.samples[sample] == count {
            Some(id - self.samples[sample]).filter(|&place| place < count)
        } else {
            self.all.read_over(start..start + count, &mut self.stretch)?;
            self.stretch[..count as usize].binary_search(&id).ok().map(|place| place as u64)
        };
        Ok(place.map(|place| (start + place) as u32))
    }
}
