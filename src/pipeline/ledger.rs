//! What a run keeps of its work for another: as a shard in its part, and else in checkpoints.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use bytemuck::Pod;
use serde_json::{Value, json};

use super::locked;
use super::parts::{PartFile, PartWriter};
use super::{Context, Settings, Shard};
use crate::error::{Error, Result};
use crate::geom::hash::scramble;

/// The keys of a part's frames. Those of remembered work are hashes.
pub(crate) mod key {
    pub const SCHEMA: u64 = 0;
    pub const ROWS: u64 = 1;
    pub const RECORDS: u64 = 2;
    /// And the next, for a second series.
    pub const BLOCKS: u64 = 3;
}

/// Takes some records of a piece of work.
pub(crate) type Deliver<'a, T> = dyn Fn(&[T]) -> Result<()> + 'a;

#[derive(Default)]
pub(super) struct Ledger {
    shard: OnceLock<Shard>,
    part: Mutex<Option<PartWriter>>,
    parts: OnceLock<Vec<PartFile>>,
    stages: AtomicU64,
    pub resumed: AtomicU64,
}

/// The part holds the context that holds it, so it is let go of with this.
pub(crate) struct Unfinished(Context);

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.take_part();
    }
}

impl Context {
    /// Makes this run a shard, if there is one, whose part goes to `output`. The inputs must be protected by now.
    pub fn begin_shard(&self, shard: Option<Shard>, output: Option<&Path>) -> Result<Unfinished> {
        if let Some(shard) = shard {
            let path =
                output.ok_or_else(|| Error::usage("a shard writes a part for merge").remedy("name it with -o"))?;
            *locked(&self.ledger().part) = Some(PartWriter::create(self, path)?);
            self.ledger().shard.get_or_init(|| shard);
        }
        Ok(Unfinished(self.clone()))
    }

    pub fn shard(&self) -> Option<Shard> {
        self.ledger().shard.get().copied()
    }

    fn take_part(&self) -> Option<PartWriter> {
        locked(&self.ledger().part).take()
    }

    pub fn put_in_part(&self, key: u64, bytes: &[u8]) -> Result<()> {
        locked(&self.ledger().part).as_mut().map_or(Ok(()), |part| part.put(key, bytes))
    }

    /// All parts of a `job` have the same. `totals` is what its merge needs of this one.
    pub fn commit_part(&self, job: Value, totals: Value) -> Result<()> {
        let (Some(part), Some(Shard { index, count })) = (self.take_part(), self.shard()) else { return Ok(()) };
        let report = self.report();
        part.commit(json!({"job": job, "index": index, "count": count, "totals": totals, "skipped": report.skipped, "warnings": report.warnings}))
    }

    /// Makes this run the merge of parts, which are in their order.
    pub fn set_parts(&self, parts: Vec<PartFile>) {
        self.ledger().parts.get_or_init(|| parts);
    }

    pub fn parts(&self) -> &[PartFile] {
        self.ledger().parts.get().map_or(&[], Vec::as_slice)
    }

    /// Tells the cells of one search from all others. How they are cut depends on the budget.
    pub fn next_stage_of_cells(&self) -> u64 {
        let Settings { memory, .. } = self.settings();
        [*memory, self.pool().current_num_threads() as u64]
            .iter()
            .fold(self.ledger().stages.fetch_add(1, Relaxed), |hash, it| scramble(scramble(hash) ^ it))
    }

    /// Delivers the records of a piece of work: as an earlier run left them under this key, or else from `work`.
    /// If it `is_for_merge`, a shard puts them in its part instead.
    pub fn remembered<T: Pod>(
        &self,
        key: u64,
        is_for_merge: bool,
        deliver: &Deliver<'_, T>,
        work: impl FnOnce(&Deliver<'_, T>) -> Result<()>,
    ) -> Result<()> {
        let replay = |file: &PartFile| file.for_each(key, |bytes| deliver(&bytemuck::pod_collect_to_vec(&bytes)));
        if let Some(part) = self.parts().iter().find(|part| part.has(key)) {
            return replay(part);
        } else if is_for_merge && self.shard().is_some() {
            return work(&|records| self.put_in_part(key, bytemuck::cast_slice(records)));
        }
        let Some(path) = self.settings().checkpoints.as_ref().map(|folder| folder.join(format!("{key:016x}"))) else {
            return work(deliver);
        };
        if let Ok(file) = PartFile::open(&path).and_then(|file| file.verify().map(|()| file)) {
            self.ledger().resumed.fetch_add(1, Relaxed);
            return replay(&file);
        }
        // Whatever is there is damaged.
        let _ = std::fs::remove_file(&path);
        let writer = std::cell::RefCell::new(PartWriter::create(self, &path)?);
        work(&|records| writer.borrow_mut().put(key, bytemuck::cast_slice(records)).and_then(|()| deliver(records)))?;
        writer.into_inner().commit(json!({}))
    }
}
