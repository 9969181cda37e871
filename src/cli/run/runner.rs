//! Running the tasks of a job or skipping them, with the log and the report of that.

use std::collections::BTreeSet;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use rayfold::{ErrorKind, Settings};
use serde_json::{Value, json};

use crate::cli::options::RunOptions;
use crate::cli::{self, Command, exit, process};
use crate::job::{self, State, Step, Task};

/// An exit code, and why.
pub type Failure = (u8, String);

pub fn log(line: std::fmt::Arguments<'_>) {
    let now = chrono::DateTime::<chrono::Utc>::from(SystemTime::now()).format("%Y-%m-%dT%H:%M:%SZ ");
    let stamp = if std::io::stderr().is_terminal() { String::new() } else { now.to_string() };
    cli::tell(format_args!("{stamp}{}", line.to_string().replace(char::is_control, " ")));
}

pub fn io_failure(path: &Path) -> impl Fn(std::io::Error) -> Failure {
    move |error| (exit::IO, format!("{}: {error}", path.display()))
}

pub struct Runner<'a> {
    options: &'a RunOptions,
    settings: Settings,
    pub state: State,
    is_dry: bool,
    /// In a dry run, what earlier steps would write.
    changing: BTreeSet<PathBuf>,
    /// Their entries in the report.
    pub steps: Vec<Value>,
}

impl<'a> Runner<'a> {
    pub fn new(options: &'a RunOptions, settings: Settings, state: State, is_dry: bool) -> Self {
        Self { options, settings, state, is_dry, changing: BTreeSet::new(), steps: Vec::new() }
    }

    fn say(&self, line: std::fmt::Arguments<'_>) {
        match (self.is_dry && !self.options.json, self.options.quiet) {
            (_, true) => {}
            (true, _) => _ = writeln!(std::io::stdout(), "{line}"),
            _ => log(line),
        }
    }

    fn execute(
        &self,
        step: &str,
        task: &Task,
        (command, mut settings): (Command, Settings),
        causes: &Value,
        entry: &mut Value,
    ) -> Result<(), Failure> {
        for folder in task.outputs.iter().filter_map(|path| path.parent()).chain(settings.temp_dir.as_deref()) {
            std::fs::create_dir_all(folder).map_err(io_failure(folder))?;
        }
        let state_failure = io_failure(Path::new("the job's hidden folder"));
        settings.checkpoints = Some(self.state.checkpoints(step, task, causes).map_err(&state_failure)?);
        process::forget_peak_memory();
        let outcome = cli::execute(command, &mut settings, self.options.quiet);
        entry["peak_memory_bytes"] = json!(process::peak_memory());
        let summary = outcome.map_err(|error| match error.kind() {
            ErrorKind::Cancelled if settings.cancel.is_cancelled() => process::wait_for_exit(),
            _ => (cli::code_of(&error), error.to_string()),
        })?;
        entry["summary"] = summary.to_value();
        if summary.has_defects {
            return Err((exit::DEFECTS, "check found defects".into()));
        }
        self.state.note_done(step, task, causes, &entry["summary"]).map_err(state_failure)
    }

    /// Gives the task's entry in the report, and its failure.
    fn task(&mut self, step: &str, task: &Task) -> (Value, Option<Failure>) {
        let (command, settings) = super::step::command(&task.words, &self.settings);
        let (start, mut failure) = (Instant::now(), None);
        let causes = job::causes(task, &settings);
        let label = task.file.as_ref().map_or(step.to_owned(), |file| format!("{step} {}", file.display()));
        let changed = task.inputs.iter().find(|input| self.changing.contains(*input));
        let last = changed.map_or_else(
            || self.state.last_summary(step, task, &causes),
            |it| Err(format!("its input {} would be written first", it.display())),
        );
        let mut entry = json!({"status": "skipped", "seconds": 0.0, "reason": last.as_ref().err()});
        match last {
            Ok(summary) => {
                self.say(format_args!("{label}: skipped, since nothing has changed"));
                entry["summary"] = summary;
            }
            Err(reason) if self.is_dry => {
                self.say(format_args!("{label}: would run, since {reason}"));
                self.changing.extend(task.outputs.iter().cloned());
                entry["status"] = json!("would_run");
            }
            Err(reason) => {
                self.say(format_args!("{label}: running, since {reason}"));
                let outcome = self.execute(step, task, (command, settings), &causes, &mut entry);
                failure = outcome.err().map(|(code, why)| (code, format!("{label}: {why}")));
                entry["status"] = json!(if failure.is_some() { "failed" } else { "ran" });
                entry["seconds"] = json!(start.elapsed().as_secs_f64());
                let warnings = entry["summary"]["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
                warnings.for_each(|warning| self.say(format_args!("{label}: warning: {warning}")));
                match &failure {
                    Some((_, why)) => entry["error"] = json!(why),
                    None => self.say(format_args!("{label}: ran in {:.2} s", start.elapsed().as_secs_f64())),
                }
            }
        }
        entry["warnings"] = entry["summary"].get("warnings").cloned().unwrap_or(json!([]));
        for stray in &task.strays {
            let warning =
                format!("it reads {}, which no step writes; remove that if its source is gone", stray.display());
            self.say(format_args!("{label}: warning: {warning}"));
            entry["warnings"].as_array_mut().into_iter().for_each(|all| all.push(json!(warning)));
        }
        (entry, failure)
    }

    /// A step over files goes on after one has failed.
    pub fn step(&mut self, step: &Step, tasks: &[Task]) -> Result<(), Failure> {
        let name = step.name.get_ref();
        let (mut entries, failures): (Vec<_>, Vec<_>) = tasks.iter().map(|task| self.task(name, task)).unzip();
        let mut entry = if step.for_each.is_some() { entry_of_files(entries, tasks) } else { entries.remove(0) };
        if tasks.is_empty() {
            self.say(format_args!("{name}: warning: no file matches"));
        }
        entry.as_object_mut().map(|keys| keys.shift_insert(0, "name".into(), json!(name)));
        self.steps.push(entry);
        let mut failures = failures.into_iter().flatten();
        let first = failures.next();
        failures.for_each(|(_, why)| log(format_args!("error: {why}")));
        first.map_or(Ok(()), Err)
    }
}

/// The entry of a step over files, from those of its tasks.
fn entry_of_files(mut entries: Vec<Value>, tasks: &[Task]) -> Value {
    let has = |status: &&str| entries.iter().any(|it| it["status"] == *status);
    let status = ["failed", "ran", "would_run"].into_iter().find(has).unwrap_or("skipped");
    let seconds = entries.iter().filter_map(|it| it["seconds"].as_f64()).fold(0.0, |sum, more| sum + more);
    let peak = entries.iter().filter_map(|it| it["peak_memory_bytes"].as_u64()).max();
    for (entry, task) in entries.iter_mut().zip(tasks) {
        entry["file"] = json!(task.file.as_ref().map(|it| it.to_string_lossy()));
    }
    json!({"status": status, "seconds": seconds, "peak_memory_bytes": peak, "files": entries})
}
