//! Merging sorted runs of a spool, by a tournament of their first records.

use std::ops::Range;

use super::Record;
use crate::error::Result;
use crate::spill::Spool;

/// The least and the most that is read from a run at a time. The least sets how many runs merge in one pass.
const READ_BYTES: (usize, usize) = (12 << 10, 128 << 10);

/// How many runs can be merged at once with so much memory.
pub(super) fn fan_in(bytes: usize) -> usize {
    (bytes / 4 * 3 / READ_BYTES.0).max(2)
}

/// The size of a batch of merged records. Three are about at a time.
pub(super) fn batch_bytes(bytes: usize) -> usize {
    (bytes / 16).clamp(4 << 10, 256 << 10)
}

pub(super) struct Merge<T> {
    runs: Vec<RunReader>,
    /// `None` for a run that has ended.
    heads: Vec<Option<T>>,
    /// The run that has won, and then those that lost each match. Run `r` plays first in match `(r + runs) / 2`.
    ranks: Vec<usize>,
    batch_bytes: usize,
}

impl<T: Record> Merge<T> {
    pub fn new(spool: &Spool, runs: &[Range<u64>], bytes: usize) -> Result<Self> {
        let (count, step) = (runs.len(), (bytes / 4 * 3 / runs.len()).clamp(READ_BYTES.0, READ_BYTES.1));
        let reader = |run: &Range<u64>| RunReader { unread: run.clone(), buffer: Vec::new(), at: 0, step };
        let mut runs: Vec<_> = runs.iter().map(reader).collect();
        let heads = runs.iter_mut().map(|run| run.next(spool)).collect::<Result<Vec<_>>>()?;
        let (mut winners, mut ranks) = (Vec::from_iter((0..count).chain(0..count)), vec![0; count]);
        for at in (1..count).rev() {
            let [one, other] = [winners[2 * at], winners[2 * at + 1]];
            (winners[at], ranks[at]) = if precedes(&heads[other], &heads[one]) { (other, one) } else { (one, other) };
        }
        ranks[0] = winners[1];
        Ok(Self { runs, heads, ranks, batch_bytes: batch_bytes(bytes) })
    }

    /// The next records. There are none only at the end.
    pub fn next_batch(&mut self, spool: &Spool) -> Result<Vec<T>> {
        let (mut batch, mut bytes) = (Vec::with_capacity(self.batch_bytes.div_ceil(size_of::<T>())), 0);
        while bytes < self.batch_bytes {
            let mut run = self.ranks[0];
            let Some(record) = std::mem::replace(&mut self.heads[run], self.runs[run].next(spool)?) else { break };
            bytes += record.footprint();
            batch.push(record);
            let mut at = (run + self.runs.len()) / 2;
            while at > 0 {
                let other = self.ranks[at];
                let has_lost = precedes(&self.heads[other], &self.heads[run]);
                (run, self.ranks[at]) = std::hint::select_unpredictable(has_lost, (other, run), (run, other));
                at /= 2;
            }
            self.ranks[0] = run;
        }
        Ok(batch)
    }
}

#[inline(always)]
fn precedes<T: Ord>(one: &Option<T>, other: &Option<T>) -> bool {
    match (one, other) {
        (Some(one), Some(other)) => one < other,
        _ => one.is_some(),
    }
}

struct RunReader {
    unread: Range<u64>,
    buffer: Vec<u8>,
    at: usize,
    step: usize,
}

impl RunReader {
    #[inline(always)]
    fn next<T: Record>(&mut self, spool: &Spool) -> Result<Option<T>> {
        loop {
            if let Some((record, length)) = T::read(&self.buffer[self.at..]) {
                self.at += length;
                return Ok(Some(record));
            }
            if self.unread.is_empty() {
                return Ok(None);
            }
            self.read_more(spool)?;
        }
    }

    #[cold]
    fn read_more(&mut self, spool: &Spool) -> Result<()> {
        let kept = self.buffer.len() - self.at;
        self.buffer.copy_within(std::mem::take(&mut self.at).., 0);
        let added = (self.unread.end - self.unread.start).min((self.step - kept % self.step) as u64);
        self.buffer.resize(kept + added as usize, 0);
        spool.read_at(self.unread.start, &mut self.buffer[kept..]).map(|()| self.unread.start += added)
    }
}
