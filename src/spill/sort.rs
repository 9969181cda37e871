//! The one external sort: sorted runs in a scratch file, then a merge.
//!
//! Records that compare equal must be interchangeable, since their order depends on the budget.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use bytemuck::Pod;
use rayon::slice::ParallelSliceMut;

use super::{Spool, huge_pages};
use crate::error::Result;
use crate::pipeline::Context;

/// The least that is read from a run at a time. It sets how many runs merge in one pass.
const READ_BYTES: usize = 32 << 10;
const PARALLEL_RECORDS: usize = 8 << 10;

/// Something that can be sorted on disk. Every `Pod + Ord` type is one.
pub(crate) trait Record: Ord + Send + Sized {
    /// The memory that it holds, itself included.
    fn footprint(&self) -> usize;
    fn write(&self, out: &mut Spool) -> Result<()>;
    /// The record at the start of `bytes` and its length there, or `None` if it is not all there.
    fn read(bytes: &[u8]) -> Option<(Self, usize)>;
}

impl<T: Pod + Ord + Send> Record for T {
    fn footprint(&self) -> usize {
        size_of::<T>()
    }

    fn write(&self, out: &mut Spool) -> Result<()> {
        out.put(bytemuck::bytes_of(self))
    }

    fn read(bytes: &[u8]) -> Option<(Self, usize)> {
        Some((bytemuck::pod_read_unaligned(bytes.get(..size_of::<T>())?), size_of::<T>()))
    }
}

/// A record of any length, in the order of its key's bytes and then of its number.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Keyed {
    pub key: Vec<u8>,
    pub number: u64,
    pub payload: Vec<u8>,
}

impl Record for Keyed {
    fn footprint(&self) -> usize {
        const ALLOCATION_OVERHEAD: usize = 32;
        size_of::<Self>() + self.key.capacity() + self.payload.capacity() + 2 * ALLOCATION_OVERHEAD
    }

    fn write(&self, out: &mut Spool) -> Result<()> {
        out.put(bytemuck::bytes_of(&[self.key.len() as u64, self.payload.len() as u64, self.number]))?;
        out.put(&self.key)?;
        out.put(&self.payload)
    }

    fn read(bytes: &[u8]) -> Option<(Self, usize)> {
        let ([key, payload, number], header) = <[u64; 3]>::read(bytes)?;
        let length = header + (key + payload) as usize;
        let (key, payload) = bytes.get(header..length)?.split_at(key as usize);
        Some((Self { key: key.to_vec(), number, payload: payload.to_vec() }, length))
    }
}

/// Takes any number of records within `limit` bytes of memory.
pub(crate) struct Sorter<T> {
    context: Context,
    limit: usize,
    is_parallel: bool,
    held: Vec<T>,
    held_bytes: usize,
    spool: Spool,
    runs: Vec<Range<u64>>,
}

impl<T: Record> Sorter<T> {
    pub fn new(context: &Context, limit: usize) -> Self {
        let spool = Spool::with_limit(context, 0);
        Self {
            context: context.clone(),
            limit,
            is_parallel: true,
            held: Vec::new(),
            held_bytes: 0,
            spool,
            runs: Vec::new(),
        }
    }

    /// For a sorter behind a lock that the pool's workers wait for: they could not help to sort.
    pub fn on_one_thread(self) -> Self {
        Self { is_parallel: false, ..self }
    }

    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        self.held_bytes += record.footprint();
        huge_pages::reserve(&mut self.held);
        self.held.push(record);
        if self.held_bytes >= self.limit { self.write_run() } else { Ok(()) }
    }

    fn sort_held(&mut self) {
        let held = &mut self.held;
        // A worker that waited for help would take on another job, and that job's memory with it.
        if !self.is_parallel || held.len() < PARALLEL_RECORDS || rayon::current_thread_index().is_some() {
            held.sort_unstable();
        } else {
            self.context.pool().install(|| held.par_sort_unstable());
        }
    }

    fn write_run(&mut self) -> Result<()> {
        self.sort_held();
        let start = self.spool.len();
        self.held.drain(..).try_for_each(|record| record.write(&mut self.spool))?;
        self.held_bytes = 0;
        self.runs.push(start..self.spool.len());
        Ok(())
    }

    /// The records in ascending order. They hold no more memory than the sorter did.
    pub fn finish(mut self) -> Result<Sorted<T>> {
        self.drain()
    }

    /// Like [`Self::finish`], but leaves an empty sorter.
    pub fn drain(&mut self) -> Result<Sorted<T>> {
        if self.runs.is_empty() {
            self.sort_held();
            self.held_bytes = 0;
            return Ok(Sorted(Origin::Memory(std::mem::take(&mut self.held).into_iter())));
        }
        self.write_run()?;
        let Self { context, limit, held, mut spool, mut runs, .. } =
            std::mem::replace(self, Self { is_parallel: self.is_parallel, ..Self::new(&self.context, self.limit) });
        drop(held);
        let fan_in = (limit / READ_BYTES / 2).max(2);
        while runs.len() > fan_in {
            let (mut longer, mut longer_runs) = (Spool::with_limit(&context, 0), Vec::new());
            for group in runs.chunks(fan_in) {
                let (start, mut merge) = (longer.len(), Merge::<T>::new(&spool, group)?);
                while let Some(record) = merge.next(&spool)? {
                    record.write(&mut longer)?;
                }
                longer_runs.push(start..longer.len());
            }
            (spool, runs) = (longer, longer_runs);
        }
        Ok(Sorted(Origin::Disk(Merge::new(&spool, &runs)?, spool)))
    }
}

/// The output of a [`Sorter`].
pub(crate) struct Sorted<T>(Origin<T>);

enum Origin<T> {
    Memory(std::vec::IntoIter<T>),
    Disk(Merge<T>, Spool),
}

impl<T: Record> Sorted<T> {
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        match &self.0 {
            Origin::Memory(records) => records.as_slice().first(),
            Origin::Disk(merge, _) => merge.heads.peek().map(|Reverse((record, _))| record),
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<T>> {
        match &mut self.0 {
            Origin::Memory(records) => Ok(records.next()),
            Origin::Disk(merge, spool) => merge.next(spool),
        }
    }

    #[inline]
    pub fn next_if(&mut self, wanted: impl FnOnce(&T) -> bool) -> Result<Option<T>> {
        if self.peek().is_some_and(wanted) { self.next() } else { Ok(None) }
    }
}

struct Merge<T> {
    runs: Vec<RunReader>,
    heads: BinaryHeap<Reverse<(T, usize)>>,
}

impl<T: Record> Merge<T> {
    fn new(spool: &Spool, runs: &[Range<u64>]) -> Result<Self> {
        let mut runs: Vec<_> =
            runs.iter().map(|run| RunReader { unread: run.clone(), buffer: Vec::new(), at: 0 }).collect();
        let mut heads = BinaryHeap::new();
        for (number, run) in runs.iter_mut().enumerate() {
            heads.extend(run.next(spool)?.map(|record| Reverse((record, number))));
        }
        Ok(Self { runs, heads })
    }

    fn next(&mut self, spool: &Spool) -> Result<Option<T>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        Ok(Some(match self.runs[head.0.1].next(spool)? {
            Some(record) => std::mem::replace(&mut head.0.0, record),
            None => PeekMut::pop(head).0.0,
        }))
    }
}

struct RunReader {
    unread: Range<u64>,
    buffer: Vec<u8>,
    at: usize,
}

impl RunReader {
    fn next<T: Record>(&mut self, spool: &Spool) -> Result<Option<T>> {
        loop {
            if let Some((record, length)) = T::read(&self.buffer[self.at..]) {
                self.at += length;
                return Ok(Some(record));
            }
            if self.unread.is_empty() {
                return Ok(None);
            }
            self.buffer.drain(..std::mem::take(&mut self.at));
            let (kept, added) = (self.buffer.len(), (self.unread.end - self.unread.start).min(READ_BYTES as u64));
            self.buffer.resize(kept + added as usize, 0);
            spool.read_at(self.unread.start, &mut self.buffer[kept..])?;
            self.unread.start += added;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    fn sorts_like_memory<T: Record + Clone>(records: Vec<T>) {
        let mut expected = records.clone();
        expected.sort();
        // No runs, one merge, and several passes.
        for (limit, spills) in [(1 << 30, false), (600_000, true), (20_000, true)] {
            let context = Context::for_tests();
            let mut sorter = Sorter::new(&context, limit);
            records.iter().for_each(|record| sorter.push(record.clone()).unwrap());
            let mut sorted = sorter.finish().unwrap();
            assert!(sorted.peek() == expected.first());
            assert!(std::iter::from_fn(|| sorted.next().unwrap()).eq(expected.iter().cloned()));
            assert_eq!(context.report().spilled_bytes > 0, spills);
        }
    }

    #[test]
    fn plain_records() {
        sorts_like_memory((0..100_000).map(|at| [scramble(at) % 1000, at % 7, 0]).collect());
    }

    #[test]
    fn records_of_any_length() {
        let record = |number: u64| Keyed {
            key: (scramble(number) % 500).to_string().into_bytes(),
            number,
            payload: vec![number as u8; if number.is_multiple_of(1000) { 70_000 } else { number as usize % 90 }],
        };
        sorts_like_memory((0..8000).map(record).collect());
    }
}
