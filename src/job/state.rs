//! What a job remembers from run to run, in a hidden folder beside its file.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::Task;

/// By the extension of a file, those of the files that belong to it.
const SIDECARS: [(&str, &[&str]); 6] = [
    ("shp", &["shx", "dbf", "prj", "cpg"]),
    ("asc", &["prj"]),
    ("tif", &["tfw", "prj"]),
    ("tiff", &["tfw", "prj"]),
    ("csv", &["prj", "csvt"]),
    ("gpkg", &["gpkg-wal"]),
];

pub struct State {
    folder: PathBuf,
    /// The system lets go of it however the process ends.
    lock: Option<File>,
}

/// What would change if these files or their sidecars did.
fn stamps(paths: &[PathBuf]) -> Value {
    let mut all = serde_json::Map::new();
    for path in paths {
        let own = SIDECARS.iter().filter(|(of, _)| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(of)));
        let extensions = own.flat_map(|(_, all)| *all).flat_map(|it| [it.to_string(), it.to_uppercase()]);
        for file in extensions.map(|it| path.with_extension(it)).filter(|it| it.exists()).chain([path.clone()]) {
            let stamp = fs::metadata(&file)
                .ok()
                .map(|it| json!([it.len(), it.mtime(), it.mtime_nsec(), it.ctime(), it.ctime_nsec()]));
            all.insert(file.to_string_lossy().into(), json!(stamp));
        }
    }
    all.into()
}

fn hash(value: &Value) -> String {
    format!("{:016x}", crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Nvme, value.to_string().as_bytes()))
}

pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let staging = path.with_file_name(format!(".{}.partial", path.file_name().unwrap_or_default().display()));
    let written = File::create(&staging).and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()));
    written.and_then(|()| fs::rename(&staging, path)).inspect_err(|_| _ = fs::remove_file(&staging))
}

/// All that a task's outputs depend on, as it is now.
pub fn causes(task: &Task, settings: &rayfold::Settings) -> Value {
    let arguments = json!([task.words, settings.skip_bad, settings.flatten]);
    json!({"version": env!("CARGO_PKG_VERSION"), "arguments": arguments, "inputs": stamps(&task.inputs)})
}

impl State {
    pub fn of(job: &Path) -> Self {
        Self { folder: format!(".{}.state", job.file_name().unwrap_or_default().display()).into(), lock: None }
    }

    /// Takes the lock, unless another run has it. Removes the unfinished outputs that the last run left in `folders`.
    pub fn lock<'a>(&mut self, folders: impl Iterator<Item = &'a Path>) -> io::Result<bool> {
        fs::create_dir_all(&self.folder)?;
        let mut file =
            File::options().read(true).write(true).create(true).truncate(false).open(self.folder.join("lock"))?;
        let mut last = String::new();
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(false),
            other => other?,
        }
        file.read_to_string(&mut last)?;
        let is_left = |entry: &fs::DirEntry| {
            entry.file_name().to_string_lossy().starts_with(&format!(".rayfold-{}-", last.trim()))
        };
        for folder in folders.collect::<std::collections::BTreeSet<_>>() {
            let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
            entries.filter(is_left).try_for_each(|it| fs::remove_file(it.path()))?;
        }
        file.rewind()?;
        writeln!(file, "{:10}", std::process::id())?;
        self.lock = Some(file);
        Ok(true)
    }

    fn record_of(&self, step: &str, task: &Task) -> PathBuf {
        self.folder.join(hash(&json!([step, task.file.as_ref().map(|it| it.to_string_lossy())]))).with_extension("json")
    }

    /// The summary of the task's last run if that still holds, or else why it must run.
    pub fn last_summary(&self, step: &str, task: &Task, causes: &Value) -> Result<Value, String> {
        let record =
            fs::read(self.record_of(step, task)).ok().and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
        let record = record.ok_or("it has not finished before")?;
        for (key, reason) in [("version", "the version has changed"), ("arguments", "its arguments have changed")] {
            if record["causes"][key] != causes[key] {
                return Err(reason.into());
            }
        }
        for (role, then, now) in [
            ("input", &record["causes"]["inputs"], &causes["inputs"]),
            ("output", &record["outputs"], &stamps(&task.outputs)),
        ] {
            let mut files = [now, then].into_iter().filter_map(Value::as_object).flat_map(|stamps| stamps.keys());
            if let Some(file) = files.find(|file| then[file] != now[file]) {
                return Err(format!(
                    "its {role} {file} {}",
                    if now[file].is_null() { "is missing" } else { "has changed" }
                ));
            }
        }
        Ok(record["summary"].clone())
    }

    /// The folder for a task's checkpoints. Those that it left for other causes are removed.
    pub fn checkpoints(&self, step: &str, task: &Task, causes: &Value) -> io::Result<PathBuf> {
        let all = self.record_of(step, task).with_extension("checkpoints");
        let own = all.join(hash(causes));
        if all.exists() && !own.exists() {
            fs::remove_dir_all(all)?;
        }
        fs::create_dir_all(&own).map(|()| own)
    }

    pub fn note_done(&self, step: &str, task: &Task, causes: &Value, summary: &Value) -> io::Result<()> {
        let path = self.record_of(step, task);
        let record = json!({"causes": causes, "outputs": stamps(&task.outputs), "summary": summary});
        write_whole(&path, record.to_string().as_bytes())?;
        fs::remove_dir_all(path.with_extension("checkpoints"))
    }

    /// For when all steps are done: those that the job no longer has may have left some.
    pub fn remove_checkpoints(&self) -> io::Result<()> {
        self.folder
            .read_dir()?
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.is_dir())
            .try_for_each(fs::remove_dir_all)
    }
}
