//! The state that all stages of one run share.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::ledger::Ledger;
use super::notices::Notices;
use super::placing::hidden_name;
use super::{Notice, Progress, Report, Settings, folder_of, is_standard_stream};
use crate::error::{Error, ErrorKind, Result};

const LEAST_MEMORY: u64 = 128 << 20;
/// Kept out of the shares: code, stacks, file buffers, and what the allocator holds back.
const RESERVE: u64 = 32 << 20;
/// A worker's own buffers and allocator arena. More threads than this allows are not started.
const MEMORY_PER_THREAD: u64 = 24 << 20;

/// A fixed part of the budget. Fixed parts make spilling the same from run to run.
#[derive(Clone, Copy)]
pub(crate) enum Share {
    /// Blocks on their way from the reader to the sink.
    Queue,
    /// What a source holds: a vertex table, one large feature.
    Reader,
    /// What an operation or a writer holds: sorts, per-feature sums.
    Operation,
    /// The resident start of a file written and read in order. A run has at most two at a time.
    Spool,
}

/// A handle on one run: its budget, threads, cancel flag, progress and warnings.
#[derive(Clone)]
pub(crate) struct Context(Arc<State>, Arc<Mutex<Notices>>);

struct State {
    settings: Settings,
    pool: rayon::ThreadPool,
    scratch_folder: PathBuf,
    inputs: Mutex<Vec<PathBuf>>,
    progress: Mutex<Progress>,
    spilled: AtomicU64,
    ledger: Ledger,
}

pub(crate) fn locked<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What is in a mutex that is no longer shared.
pub(crate) fn unlocked<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

impl Context {
    pub fn new(settings: &Settings, output: Option<&Path>) -> Result<Self> {
        if settings.flatten.is_some_and(|tolerance| !(tolerance > 0.0 && tolerance.is_finite())) {
            return Err(Error::usage("--flatten must be a finite distance above 0"));
        }
        if settings.memory < LEAST_MEMORY {
            return Err(Error::usage(format!("a memory budget of {} bytes is too small", settings.memory))
                .remedy("give --memory at least 128M"));
        }
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let affordable = (settings.memory / MEMORY_PER_THREAD).min(1024) as usize;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(settings.threads.filter(|&threads| threads > 0).unwrap_or_else(cores).min(affordable))
            .build()
            .map_err(|error| Error::new(ErrorKind::Io, error).remedy("lower --threads"))?;
        // The system's folder for temporary files is often memory, which is what we are short of.
        let beside_output = output.filter(|path| !is_standard_stream(path) && (path.is_file() || !path.exists()));
        let scratch_folder =
            settings.temp_dir.clone().or(beside_output.map(folder_of)).unwrap_or_else(std::env::temp_dir);
        Ok(Self(
            Arc::new(State {
                settings: settings.clone(),
                pool,
                scratch_folder,
                inputs: Mutex::default(),
                progress: Mutex::new(Progress { stage: "reading", done: 0, total: None }),
                spilled: AtomicU64::new(0),
                ledger: Ledger::default(),
            }),
            Arc::default(),
        ))
    }

    /// The same run, for a pass whose warnings another pass will give.
    pub fn silent(&self) -> Self {
        Self(self.0.clone(), Arc::default())
    }

    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub(super) fn ledger(&self) -> &Ledger {
        &self.0.ledger
    }

    pub fn pool(&self) -> &rayon::ThreadPool {
        &self.0.pool
    }

    /// The size of a share in bytes.
    pub fn share(&self, share: Share) -> usize {
        let sixteenths = match share {
            Share::Queue => 4,
            Share::Reader | Share::Operation => 5,
            Share::Spool => 1,
        };
        usize::try_from((self.0.settings.memory - RESERVE) / 16 * sixteenths).unwrap_or(usize::MAX / 2)
    }

    pub fn check_cancelled(&self) -> Result<()> {
        if self.0.settings.cancel.is_cancelled() { Err(Error::new(ErrorKind::Cancelled, "cancelled")) } else { Ok(()) }
    }

    /// Keeps outputs from replacing this file.
    pub fn protect(&self, input: &Path) {
        locked(&self.0.inputs).push(input.to_owned());
    }

    pub(super) fn inputs(&self) -> Vec<PathBuf> {
        locked(&self.0.inputs).clone()
    }

    pub fn scratch_folder(&self) -> &Path {
        &self.0.scratch_folder
    }

    /// A file with no name, so that even a kill leaves nothing behind.
    pub fn scratch_file(&self) -> Result<File> {
        tempfile::tempfile_in(self.scratch_folder()).map_err(|error| self.scratch_error(error))
    }

    /// The same for a library that must `open` it by name, which it has only until then.
    pub fn scratch_file_for<T>(&self, open: impl FnOnce(&Path) -> Result<T>) -> Result<(T, File)> {
        let _not_while_cancelling = self.settings().cancel.unfinished();
        let named = hidden_name().tempfile_in(self.scratch_folder()).map_err(|error| self.scratch_error(error))?;
        let opened = open(named.path()).map_err(|error| error.in_file(self.scratch_folder().display()))?;
        Ok((opened, named.into_file()))
    }

    pub fn scratch_error(&self, error: std::io::Error) -> Error {
        Error::new(ErrorKind::Io, format!("cannot use a scratch file: {error}"))
            .in_file(self.scratch_folder().display())
            .remedy("name a writable folder with enough room in --temp-dir, or raise --memory")
    }

    pub fn count_spilled(&self, bytes: usize) {
        self.0.spilled.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    pub fn begin_stage(&self, stage: &'static str, total: Option<u64>) {
        *locked(&self.0.progress) = Progress { stage, done: 0, total };
        self.advance(0);
    }

    pub fn advance(&self, bytes: u64) {
        if let Some(listener) = &self.0.settings.progress {
            let mut progress = locked(&self.0.progress);
            progress.done += bytes;
            listener(*progress);
        }
    }

    /// Adds a warning. The same text is given once.
    pub fn warn(&self, warning: impl Into<String>) {
        locked(&self.1).warnings.insert(warning.into());
    }

    pub fn count(&self, notice: Notice, occasions: u64) {
        if occasions > 0 {
            *locked(&self.1).counts.entry(notice).or_default() += occasions;
        }
    }

    /// Passes on the error of the record at `position`, unless bad records are being skipped.
    pub fn bad_record(&self, position: u64, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::BadInput {
            return Err(error);
        }
        if !self.0.settings.skip_bad {
            return Err(error.remedy("correct the record, or leave it out with --skip-bad"));
        }
        locked(&self.1).skip(position, error.to_string());
        Ok(())
    }

    /// For records that other runs have skipped, and warned of.
    pub fn count_skipped_before(&self, records: u64) {
        locked(&self.1).skipped_before = records;
    }

    pub fn report(&self) -> Report {
        let report = locked(&self.1).report(self.0.spilled.load(Ordering::Relaxed));
        Report { resumed: self.0.ledger.resumed.load(Ordering::Relaxed), ..report }
    }

    #[cfg(test)]
    pub fn for_tests() -> Self {
        Self::new(&Settings::default(), None).unwrap()
    }
}
