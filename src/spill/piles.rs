//! Records dealt onto several piles, each of which keeps their order.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Spool, huge_pages};
use crate::error::Result;
use crate::pipeline::Context;

/// What all piles together buffer once they have gone to disk, and the most for one of them.
const BUFFERS_BYTES: usize = 4 << 20;
const BUFFER_BYTES: usize = 256 << 10;
/// Many piles lie in so many files, so that those that have been used up give back their room.
const FILES: usize = 8;

pub(crate) struct Dealer<T> {
    piles: Vec<(Vec<T>, Vec<Range<u64>>)>,
    spools: Vec<Spool>,
    /// How many more records may stay in memory. At 0, all go to disk.
    room: usize,
    buffered: usize,
}

/// Records that are all in memory, or all on disk.
pub(crate) struct Pile<T> {
    resident: Vec<T>,
    spool: Arc<Spool>,
    extents: Vec<Range<u64>>,
}

impl<T: Pod> Dealer<T> {
    pub fn new(context: &Context, piles: usize, resident_bytes: usize) -> Self {
        Self {
            piles: vec![(Vec::new(), Vec::new()); piles],
            spools: (0..(piles / FILES).clamp(1, FILES)).map(|_| Spool::with_limit(context, 0)).collect(),
            room: resident_bytes / size_of::<T>(),
            buffered: ((BUFFERS_BYTES / piles).min(BUFFER_BYTES) / size_of::<T>()).max(8),
        }
    }

    /// Expects about so many records on each pile.
    pub fn reserve(&mut self, records: usize) {
        let records = if self.room == 0 { records.min(self.buffered) } else { records };
        self.piles.iter_mut().for_each(|(held, _)| held.reserve_exact(records));
    }

    #[inline(always)]
    pub fn push(&mut self, pile: usize, record: T) -> Result<()> {
        huge_pages::reserve(&mut self.piles[pile].0);
        self.piles[pile].0.push(record);
        match self.room {
            0 if self.piles[pile].0.len() >= self.buffered => self.write(pile),
            0 => Ok(()),
            room => {
                self.room -= 1;
                if room == 1 { self.write_all() } else { Ok(()) }
            }
        }
    }

    #[inline(never)]
    fn write(&mut self, pile: usize) -> Result<()> {
        let file = pile * self.spools.len() / self.piles.len();
        let ((held, extents), spool) = (&mut self.piles[pile], &mut self.spools[file]);
        for piece in held.chunks(self.buffered) {
            let start = spool.len();
            spool.put(bytemuck::cast_slice(piece))?;
            extents.push(start..spool.len());
        }
        held.clear();
        Ok(())
    }

    #[cold]
    fn write_all(&mut self) -> Result<()> {
        (0..self.piles.len()).try_for_each(|pile| self.write(pile).map(|()| self.piles[pile].0 = Vec::new()))
    }

    pub fn finish(mut self) -> Result<Vec<Pile<T>>> {
        if self.room == 0 {
            self.write_all()?;
        }
        let (count, spools) = (self.piles.len(), Vec::from_iter(self.spools.into_iter().map(Arc::new)));
        let pile = |(at, (resident, extents)): (usize, _)| Pile {
            resident,
            spool: spools[at * spools.len() / count].clone(),
            extents,
        };
        Ok(self.piles.into_iter().enumerate().map(pile).collect())
    }
}

impl<T: Pod> Pile<T> {
    fn count(extent: &Range<u64>) -> usize {
        (extent.end - extent.start) as usize / size_of::<T>()
    }

    pub fn len(&self) -> usize {
        self.resident.len() + self.extents.iter().map(Self::count).sum::<usize>()
    }

    pub fn resident_bytes(&self) -> usize {
        size_of_val(&self.resident[..])
    }

    /// The records, if they are in memory.
    pub fn as_slice(&self) -> Option<&[T]> {
        self.extents.is_empty().then_some(&self.resident)
    }

    /// The records, by way of `buffer` if they are on disk.
    pub fn load<'a>(&'a self, buffer: &'a mut Vec<T>) -> Result<&'a [T]> {
        if let Some(records) = self.as_slice() {
            return Ok(records);
        }
        buffer.resize(buffer.len().max(self.len()), T::zeroed());
        let mut filled = 0;
        for extent in &self.extents {
            let into = &mut buffer[filled..][..Self::count(extent)];
            self.spool.read_at(extent.start, bytemuck::cast_slice_mut(into))?;
            filled += into.len();
        }
        Ok(&buffer[..filled])
    }

    /// Passes the records to `each`, some at a time.
    pub fn for_windows(&self, mut each: impl FnMut(&[T]) -> Result<()>) -> Result<()> {
        self.resident.chunks(BUFFER_BYTES / size_of::<T>()).try_for_each(&mut each)?;
        let mut window = Vec::new();
        self.extents.iter().try_for_each(|extent| {
            window.resize(Self::count(extent), T::zeroed());
            self.spool.read_at(extent.start, bytemuck::cast_slice_mut(&mut window))?;
            each(&window)
        })
    }

    /// Every record whose position is a multiple of `step`.
    pub fn sample(&self, step: usize) -> Result<Vec<T>> {
        let (mut sample, mut next): (Vec<T>, _) = (self.resident.iter().step_by(step).copied().collect(), 0);
        for extent in &self.extents {
            while next < Self::count(extent) {
                let mut record = T::zeroed();
                self.spool
                    .read_at(extent.start + (next * size_of::<T>()) as u64, bytemuck::bytes_of_mut(&mut record))?;
                sample.push(record);
                next += step;
            }
            next -= Self::count(extent);
        }
        Ok(sample)
    }
}
