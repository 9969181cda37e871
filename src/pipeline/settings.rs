//! What a caller decides about a run, whatever the operation.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use super::locked;

/// The resources and manners of a run.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Bytes of resident memory, mapped pages included. 1 GiB by default, and at least 128 MiB.
    pub memory: u64,
    /// Worker threads; one for each core by default. Results do not depend on it.
    pub threads: Option<usize>,
    /// Where scratch files go. By default beside the output, else in the system's folder for them.
    pub temp_dir: Option<PathBuf>,
    /// Replace an output that exists. An input is never replaced.
    pub overwrite: bool,
    /// Count and report bad records, and go on without them.
    pub skip_bad: bool,
    /// How far straight edges may be from the curves that they replace, where curves cannot be kept. By default
    /// 0.001, or 1e-8 in a geographic CRS. If it is set, [`convert`](crate::convert) flattens all curves.
    pub flatten: Option<f64>,
    /// A folder in which the finished cells of the grid and tiles of a terrain are kept, and found again by a later
    /// run. It must be emptied before the operation, its options or its inputs change.
    pub checkpoints: Option<PathBuf>,
    /// Stops the run from another thread.
    pub cancel: Cancel,
    /// Called now and then, from any thread.
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            memory: 1 << 30,
            threads: None,
            temp_dir: None,
            overwrite: false,
            skip_bad: false,
            flatten: None,
            checkpoints: None,
            cancel: Cancel::default(),
            progress: None,
        }
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Settings")
            .field("memory", &self.memory)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}

/// How far the current stage of a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, such as `reading`.
    pub stage: &'static str,
    /// Bytes worked through.
    pub done: u64,
    /// Bytes in all, unless they come from a pipe.
    pub total: Option<u64>,
}

/// A flag that stops every run that holds a clone of it.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    cancelled: AtomicBool,
    unfinished: Mutex<Vec<PathBuf>>,
}

impl Cancel {
    /// Makes the runs return [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) soon.
    ///
    /// Their unfinished outputs are gone when this returns, so the process may exit without waiting.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::SeqCst);
        for path in self.unfinished().drain(..) {
            // Nothing more can be done about a file that will not go.
            let _ = std::fs::remove_file(path);
        }
    }

    /// Whether [`Self::cancel`] was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::SeqCst)
    }

    /// The named files to remove on cancelling. Holding the guard holds off [`Self::cancel`].
    pub(super) fn unfinished(&self) -> MutexGuard<'_, Vec<PathBuf>> {
        locked(&self.0.unfinished)
    }

    pub(super) fn forget(&self, path: &Path) {
        self.unfinished().retain(|other| other != path);
    }
}
