//! The one external sort: sorted runs in a scratch file, then a merge.
//!
//! Records that compare equal must be interchangeable, since their order depends on the budget. Once there are runs,
//! each is sorted and written while the next is filled, and the merge works ahead of its reader.

mod aside;
mod merge;
mod record;

use std::ops::Range;

use aside::Aside;
use merge::{Merge, batch_bytes, fan_in};
pub(crate) use record::{Keyed, Record};

use super::{Spool, huge_pages};
use crate::error::Result;
use crate::pipeline::Context;

/// Fewer records or bytes than these are not worth handing to another thread.
const PARALLEL_RECORDS: usize = 8 << 10;
const PARALLEL_BYTES: usize = 32 << 10;

/// Takes any number of records within `limit` bytes of memory.
pub(crate) struct Sorter<T> {
    context: Context,
    limit: usize,
    is_parallel: bool,
    held: Vec<T>,
    /// How many more bytes may be held.
    room: usize,
    runs: Option<Aside<Runs<T>>>,
}

struct Runs<T> {
    spool: Spool,
    places: Vec<Range<u64>>,
    /// What the last run was sorted in.
    spare: Vec<T>,
}

impl<T: Record> Sorter<T> {
    pub fn new(context: &Context, limit: usize) -> Self {
        Self { context: context.clone(), limit, is_parallel: true, held: Vec::new(), room: limit, runs: None }
    }

    /// For a sorter behind a lock that the pool's workers wait for: they could not help to sort.
    pub fn on_one_thread(self) -> Self {
        Self { is_parallel: false, ..self }
    }

    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        self.room = self.room.saturating_sub(record.footprint());
        huge_pages::reserve(&mut self.held);
        self.held.push(record);
        if self.room == 0 { self.write_run() } else { Ok(()) }
    }

    /// A worker that waited for help would take on another job, and that job's memory with it.
    fn may_use_threads(&self) -> bool {
        self.is_parallel && rayon::current_thread_index().is_none() && self.context.pool().current_num_threads() > 1
    }

    #[cold]
    fn write_run(&mut self) -> Result<()> {
        let (context, helped, is_first) = (self.context.clone(), self.may_use_threads(), self.runs.is_none());
        let overlaps = helped && self.limit >= 16 * PARALLEL_BYTES;
        let fresh = || Runs { spool: Spool::with_limit(&context, 0), places: Vec::new(), spare: Vec::new() };
        let runs = self.runs.get_or_insert_with(|| Aside::new(fresh()));
        let mut full = std::mem::replace(&mut self.held, std::mem::take(&mut runs.state()?.spare));
        // The first run has had all the memory. The others have half, unless they too are written at once.
        runs.start(overlaps && !is_first, move |runs| {
            sort(&mut full, helped.then_some(&context));
            let start = runs.spool.len();
            T::write_all(&full, &mut runs.spool)?;
            runs.places.push(start..runs.spool.len());
            full.clear();
            runs.spare = if overlaps && is_first { Vec::new() } else { full };
            Ok(())
        })?;
        if !overlaps {
            self.held = std::mem::take(&mut runs.state()?.spare);
        }
        self.room = if overlaps { self.limit / 2 } else { self.limit };
        Ok(())
    }

    /// The records in ascending order. They hold no more memory than the sorter did.
    pub fn finish(mut self) -> Result<Sorted<T>> {
        self.drain()
    }

    /// Like [`Self::finish`], but leaves an empty sorter.
    pub fn drain(&mut self) -> Result<Sorted<T>> {
        let helped = self.may_use_threads();
        if self.runs.is_some() {
            self.write_run()?;
        }
        let mut held = std::mem::take(&mut self.held);
        self.room = self.limit;
        let Some(mut runs) = self.runs.take() else {
            sort(&mut held, helped.then_some(&self.context));
            return Ok(Sorted { batch: held.into_iter(), merging: None });
        };
        let Runs { spool, places, .. } = runs.state()?;
        let (spool, places) = (std::mem::replace(spool, Spool::with_limit(&self.context, 0)), std::mem::take(places));
        drop((held, runs));
        let (spool, places) = self.fewer_runs(spool, places)?;
        let mut merge = Merge::new(&spool, &places, self.limit)?;
        let (next, works_ahead) = (merge.next_batch(&spool)?, helped && batch_bytes(self.limit) >= PARALLEL_BYTES);
        let merging = Some(Aside::new(Merging { merge, spool, next, works_ahead }));
        let mut sorted = Sorted { batch: Vec::new().into_iter(), merging };
        sorted.refill().map(|()| sorted)
    }

    /// Merges runs into longer ones until the rest can be merged at once. That never takes over twice their room.
    fn fewer_runs(&self, mut spool: Spool, mut runs: Vec<Range<u64>>) -> Result<(Spool, Vec<Range<u64>>)> {
        let most = fan_in(self.limit);
        while runs.len() > most {
            // The last pass merges no more than it must, and so keeps the spool.
            let mut other = (runs.len() > most * most).then(|| Spool::with_limit(&self.context, 0));
            let (mut rest, mut longer) = (&runs[..], Vec::new());
            while !rest.is_empty() && (other.is_some() || longer.len() + rest.len() > most) {
                let surplus = if other.is_some() { most } else { longer.len() + rest.len() + 1 - most };
                let group = rest.split_off(..surplus.min(most).min(rest.len())).unwrap_or_default();
                let (start, mut merge) =
                    (other.as_ref().unwrap_or(&spool).len(), Merge::<T>::new(&spool, group, self.limit)?);
                while let batch @ [_, ..] = &merge.next_batch(&spool)?[..] {
                    T::write_all(batch, other.as_mut().unwrap_or(&mut spool))?;
                }
                longer.push(start..other.as_ref().unwrap_or(&spool).len());
            }
            (spool, runs) = (other.unwrap_or(spool), [&longer, rest].concat());
        }
        Ok((spool, runs))
    }
}

/// With the pool of `helpers`, if there are any.
fn sort<T: Ord + Send>(records: &mut [T], helpers: Option<&Context>) {
    fn in_parts<T: Ord + Send>(records: &mut [T], parts: usize) {
        if parts < 2 || records.len() < PARALLEL_RECORDS {
            return records.sort_unstable();
        }
        let (low, _, high) = records.select_nth_unstable(records.len() / parts * (parts / 2));
        rayon::join(|| in_parts(low, parts / 2), || in_parts(high, parts - parts / 2));
    }
    match helpers.map(Context::pool).filter(|_| records.len() >= PARALLEL_RECORDS && !records.is_sorted()) {
        Some(pool) => pool.install(|| in_parts(records, pool.current_num_threads())),
        None => records.sort_unstable(),
    }
}

/// The output of a [`Sorter`].
pub(crate) struct Sorted<T> {
    /// Empty only at the end.
    batch: std::vec::IntoIter<T>,
    merging: Option<Aside<Merging<T>>>,
}

struct Merging<T> {
    merge: Merge<T>,
    spool: Spool,
    next: Vec<T>,
    works_ahead: bool,
}

impl<T: Record> Sorted<T> {
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        self.batch.as_slice().first()
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<T>> {
        let record = self.batch.next();
        if self.batch.len() == 0 && self.merging.is_some() {
            self.refill()?;
        }
        Ok(record)
    }

    #[inline]
    pub fn next_if(&mut self, wanted: impl FnOnce(&T) -> bool) -> Result<Option<T>> {
        if self.peek().is_some_and(wanted) { self.next() } else { Ok(None) }
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        let Some(merging) = &mut self.merging else { return Ok(()) };
        let Merging { next, works_ahead, .. } = merging.state()?;
        let works_ahead = *works_ahead;
        self.batch = std::mem::take(next).into_iter();
        if self.batch.len() == 0 {
            self.merging = None;
            return Ok(());
        }
        merging.start(works_ahead, |own| own.merge.next_batch(&own.spool).map(|batch| own.next = batch))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    fn sorts_like_memory<T: Record + Clone>(records: Vec<T>) {
        let mut expected = records.clone();
        expected.sort();
        // No runs, one merge beside its reader, a partial pass before it, and several whole ones.
        for (limit, spills) in [(1 << 30, false), (600_000, true), (150_000, true), (20_000, true)] {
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
