//! Records dealt onto several piles, each of which keeps their order.

use std::sync::Arc;

use bytemuck::Pod;

use super::extents::Extents;
use super::{Spool, huge_pages};
use crate::error::Result;
use crate::pipeline::Context;

/// What all piles together buffer once they have gone to disk, and the most for one of them.
const BUFFERS_BYTES: usize = 4 << 20;
const BUFFER_BYTES: usize = 256 << 10;
/// So many piles or more lie in several files, so that those that have been used up give back their room.
const MANY: usize = 100;
const FILES: usize = 8;

pub(crate) struct Dealer<T> {
    piles: Vec<(Vec<T>, Extents)>,
    spools: Vec<Spool>,
    /// How many more records may stay in memory. At 0, all go to disk.
    room: usize,
    buffered: usize,
}

/// Records that are all in memory, or all on disk.
pub(crate) struct Pile<T> {
    resident: Vec<T>,
    spool: Arc<Spool>,
    extents: Extents,
}

impl<T: Pod> Dealer<T> {
    pub fn new(context: &Context, piles: usize, resident_bytes: usize) -> Self {
        Self {
            piles: vec![(Vec::new(), Extents::default()); piles],
            spools: (0..if piles < MANY { 1 } else { FILES }).map(|_| Spool::with_limit(context, 0)).collect(),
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
        held.chunks_mut(self.buffered).try_for_each(|records| extents.add(spool, records))?;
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
            self.spools.iter_mut().try_for_each(Spool::seal)?;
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
    pub fn len(&self) -> usize {
        self.resident.len() + self.extents.records
    }

    pub fn resident_bytes(&self) -> usize {
        size_of_val(&self.resident[..])
    }

    /// The records, if they are in memory.
    pub fn as_slice(&self) -> Option<&[T]> {
        (self.extents.records == 0).then_some(&self.resident)
    }

    /// The records, by way of `buffer` if they are on disk.
    pub fn load<'a>(&'a self, buffer: &'a mut Vec<T>) -> Result<&'a [T]> {
        if let Some(records) = self.as_slice() {
            return Ok(records);
        }
        buffer.resize(buffer.len().max(self.len()), T::zeroed());
        let mut filled = 0;
        self.extents.for_each(&self.spool, |extent| {
            filled += extent.count();
            extent.read(&self.spool, 0, &mut buffer[filled - extent.count()..filled])
        })?;
        Ok(&buffer[..filled])
    }

    /// Passes the records to `each`, some at a time.
    pub fn for_windows(&self, mut each: impl FnMut(&[T]) -> Result<()>) -> Result<()> {
        self.resident.chunks(BUFFER_BYTES / size_of::<T>()).try_for_each(&mut each)?;
        let mut window = Vec::new();
        self.extents.for_each(&self.spool, |extent| {
            window.resize(extent.count(), T::zeroed());
            extent.read(&self.spool, 0, &mut window)?;
            each(&window)
        })
    }

    /// Every record whose position is a multiple of `step`.
    pub fn sample(&self, step: usize) -> Result<Vec<T>> {
        let (mut sample, mut next): (Vec<T>, _) = (self.resident.iter().step_by(step).copied().collect(), 0);
        self.extents.for_each(&self.spool, |extent| {
            while next < extent.count() {
                let mut record = [T::zeroed()];
                extent.read(&self.spool, next, &mut record)?;
                sample.extend(record);
                next += step;
            }
            next -= extent.count();
            Ok(())
        })?;
        Ok(sample)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    #[test]
    fn piles_on_disk_keep_their_records_and_drop_the_zeros_that_end_them() {
        let (context, mut expected) = (Context::for_tests(), vec![Vec::new(); 300]);
        let mut dealer = Dealer::new(&context, expected.len(), 1 << 20);
        for at in 0..100_000 {
            let (pile, used) = (if at % 4 == 0 { scramble(at) as usize % 300 } else { 7 }, 1 + at / 10_000);
            let used = if at % 9973 == 0 { 40 } else { scramble(!at) % used };
            let record: [u64; 40] = std::array::from_fn(|word| if (word as u64) < used { at + word as u64 } else { 0 });
            dealer.push(pile, record).unwrap();
            expected[pile].push(record);
        }
        let mut buffer = Vec::new();
        for (pile, expected) in dealer.finish().unwrap().iter().zip(expected) {
            let mut seen = Vec::new();
            let note = |window: &[_]| {
                seen.extend_from_slice(window);
                Ok(())
            };
            pile.for_windows(note).unwrap();
            assert!(seen == expected && pile.load(&mut buffer).unwrap() == expected);
            assert!(pile.sample(97).unwrap().iter().eq(expected.iter().step_by(97)));
        }
        assert!((1..100_000 * 320 / 4).contains(&context.report().spilled_bytes));
    }
}
