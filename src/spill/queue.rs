//! A priority queue in external memory: a heap, and behind it sorted runs in a scratch file.
//!
//! A full heap gives its later half to a new run. The least record is then the heap's or the head of a run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use bytemuck::Pod;

use super::Room;
use crate::error::Result;
use crate::pipeline::Context;

/// With more runs than this, the shorter half are merged.
const MOST_RUNS: usize = 24;
const MOST_BUFFER_BYTES: usize = 64 << 10;

struct Run<T> {
    /// What has been read of it, with the least last.
    buffer: Vec<T>,
    /// In records.
    unread: Range<u64>,
}

impl<T> Run<T> {
    fn len(&self) -> u64 {
        self.buffer.len() as u64 + self.unread.end - self.unread.start
    }
}

/// Records come out in ascending order, whether or not any were spilled.
pub(crate) struct Queue<T> {
    heap: BinaryHeap<Reverse<T>>,
    most: usize,
    /// None is empty, and the one with the least head is last.
    runs: Vec<Run<T>>,
    store: Store,
}

struct Store {
    context: Context,
    file: Option<File>,
    buffered: usize,
    /// The records in the file, and all that were ever written to it.
    length: u64,
    spilled_bytes: u64,
}

impl Store {
    fn append<T: Pod>(&mut self, records: &[T]) -> Result<()> {
        let file = self.file.take().map_or_else(|| self.context.scratch_file(), Ok)?;
        let written =
            self.file.insert(file).write_all_at(bytemuck::cast_slice(records), self.length * size_of::<T>() as u64);
        self.length += records.len() as u64;
        self.spilled_bytes += size_of_val(records) as u64;
        self.context.count_spilled(size_of_val(records));
        written.map_err(|error| self.context.scratch_error(error))
    }

    /// Fills the run's buffer if it is empty, and puts the run in its place unless it has ended.
    fn shelve<T: Pod + Ord>(&self, mut run: Run<T>, runs: &mut Vec<Run<T>>) -> Result<()> {
        if let Some(file) = self.file.as_ref().filter(|_| run.buffer.is_empty()) {
            run.buffer.resize(run.len().min(self.buffered as u64) as usize, T::zeroed());
            let read =
                file.read_exact_at(bytemuck::cast_slice_mut(&mut run.buffer), run.unread.start * size_of::<T>() as u64);
            read.map_err(|error| self.context.scratch_error(error))?;
            run.unread.start += run.buffer.len() as u64;
            run.buffer.reverse();
        }
        if let Some(head) = run.buffer.last() {
            runs.insert(runs.partition_point(|other| other.buffer.last() > Some(head)), run);
        }
        Ok(())
    }

    fn take_least<T: Pod + Ord>(&self, runs: &mut Vec<Run<T>>) -> Result<Option<T>> {
        let Some(mut run) = runs.pop() else { return Ok(None) };
        let least = run.buffer.pop();
        self.shelve(run, runs).map(|()| least)
    }
}

impl<T: Pod + Ord> Queue<T> {
    /// Half of the room is for the heap, and half for the buffers of the runs.
    pub fn new(room: &Room) -> Self {
        let buffered = ((room.bytes / 2 / (MOST_RUNS + 2)).min(MOST_BUFFER_BYTES) / size_of::<T>()).max(2);
        let store = Store { context: room.context.clone(), file: None, buffered, length: 0, spilled_bytes: 0 };
        Self { heap: BinaryHeap::new(), most: (room.bytes / 2 / size_of::<T>()).max(8), runs: Vec::new(), store }
    }

    pub fn spilled_bytes(&self) -> u64 {
        self.store.spilled_bytes
    }

    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        self.heap.push(Reverse(record));
        if self.heap.len() >= self.most { self.spill() } else { Ok(()) }
    }

    #[inline]
    pub fn peek(&self) -> Option<&T> {
        let heads =
            [self.heap.peek().map(|Reverse(record)| record), self.runs.last().and_then(|run| run.buffer.last())];
        heads.into_iter().flatten().min()
    }

    #[inline]
    pub fn pop(&mut self) -> Result<Option<T>> {
        match self.runs.last().and_then(|run| run.buffer.last()) {
            Some(head) if self.heap.peek().is_none_or(|Reverse(own)| head < own) => {
                self.store.take_least(&mut self.runs)
            }
            _ => Ok(self.heap.pop().map(|Reverse(record)| record)),
        }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let mut records: Vec<T> = std::mem::take(&mut self.heap).into_iter().map(|Reverse(record)| record).collect();
        records.sort_unstable();
        if self.runs.is_empty() {
            self.store.length = 0;
        }
        let (start, kept) = (self.store.length, records.len() / 2);
        self.store.append(&records[kept..])?;
        records.truncate(kept);
        self.heap = records.into_iter().map(Reverse).collect::<Vec<_>>().into();
        self.store.shelve(Run { buffer: Vec::new(), unread: start..self.store.length }, &mut self.runs)?;
        if self.runs.len() > MOST_RUNS { self.merge() } else { Ok(()) }
    }

    fn merge(&mut self) -> Result<()> {
        let mut lengths: Vec<u64> = self.runs.iter().map(Run::len).collect();
        lengths.sort_unstable();
        let mut shorter: Vec<_> = self.runs.extract_if(.., |run| run.len() <= lengths[MOST_RUNS / 2]).collect();
        let (start, mut merged) = (self.store.length, Vec::new());
        while let Some(record) = self.store.take_least(&mut shorter)? {
            merged.push(record);
            if merged.len() == self.store.buffered || shorter.is_empty() {
                self.store.append(&merged)?;
                merged.clear();
            }
        }
        self.store.shelve(Run { buffer: Vec::new(), unread: start..self.store.length }, &mut self.runs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    #[test]
    fn behaves_like_a_heap_in_any_room() {
        for (bytes, spills) in [(1 << 30, false), (40_000, true), (0, true)] {
            let (mut queue, mut model) = (Queue::new(&Room::new(&Context::for_tests(), bytes)), BinaryHeap::new());
            for step in 0..120_000_u64 {
                // It fills, runs dry and fills again.
                if scramble(step) % 10 < if step / 30_000 % 2 == 0 { 8 } else { 1 } {
                    queue.push([scramble(!step) % 5000, step]).unwrap();
                    model.push(Reverse([scramble(!step) % 5000, step]));
                } else {
                    assert_eq!(queue.peek(), model.peek().map(|Reverse(record)| record));
                    assert_eq!(queue.pop().unwrap(), model.pop().map(|Reverse(record)| record));
                }
            }
            assert_eq!(queue.spilled_bytes() > 0, spills);
        }
    }
}
