//! `rayfold run`

mod job;
mod state;

use std::collections::BTreeSet;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use job::{Job, Mistake, Task};
use rayfold::{ErrorKind, Settings};
use serde_json::{Value, json};
use state::State;

use super::options::RunOptions;
use super::{exit, process};

/// Runs the steps of a job file, but for those whose results still hold
#[derive(clap::Args)]
#[command(after_help = r#"A job file, whose paths are relative to its own folder:
  memory = "2G"

  [[step]]
  name = "import"
  for_each = "tiles/*.gpkg"
  args = ["convert", "{path}", "work/{stem}.rays"]

  [[step]]
  name = "areas"
  args = ["measure", "work/*.rays", "-o", "out/areas.parquet"]

Examples:
  rayfold run nightly.toml --dry-run
  rayfold run nightly.toml --report last-night.json"#)]
pub struct Run {
    /// The job file
    #[arg(value_name = "JOB.toml")]
    job: PathBuf,
    /// Only say what would run, and why
    #[arg(long)]
    dry_run: bool,
    /// Write each step's summary, time, peak memory and warnings as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

/// An exit code, and why.
type Failure = (u8, String);

fn log(line: std::fmt::Arguments<'_>) {
    let now = chrono::DateTime::<chrono::Utc>::from(SystemTime::now()).format("%Y-%m-%dT%H:%M:%SZ ");
    let stamp = if std::io::stderr().is_terminal() { String::new() } else { now.to_string() };
    super::tell(format_args!("{stamp}{}", line.to_string().replace(char::is_control, " ")));
}

fn io_failure(path: &Path) -> impl Fn(std::io::Error) -> Failure {
    move |error| (exit::IO, format!("{}: {error}", path.display()))
}

struct Runner<'a> {
    options: &'a RunOptions,
    settings: Settings,
    state: State,
    is_dry: bool,
    /// In a dry run, what earlier steps would write.
    changing: BTreeSet<PathBuf>,
    steps: Vec<Value>,
}

impl Runner<'_> {
    fn say(&self, line: std::fmt::Arguments<'_>) {
        match (self.is_dry && !self.options.json, self.options.quiet) {
            (_, true) => {}
            (true, _) => _ = writeln!(std::io::stdout(), "{line}"),
            _ => log(line),
        }
    }

    /// The job's, but for what the step's own words say.
    fn settings_for(&self, task: &Task) -> Settings {
        let (own, mut settings) = (task.arguments.run.settings(), self.settings.clone());
        settings.memory = if task.given.contains("memory") { own.memory } else { settings.memory };
        settings.threads = own.threads.filter(|_| task.given.contains("threads")).or(settings.threads);
        settings.temp_dir = own.temp_dir.filter(|_| task.given.contains("temp_dir")).or(settings.temp_dir);
        (settings.overwrite, settings.skip_bad, settings.flatten) =
            (true, settings.skip_bad || own.skip_bad, own.flatten.or(settings.flatten));
        settings
    }

    fn execute(
        &self,
        step: &str,
        task: &Task,
        mut settings: Settings,
        causes: &Value,
        entry: &mut Value,
    ) -> Result<(), Failure> {
        for folder in task.outputs.iter().filter_map(|path| path.parent()).chain(settings.temp_dir.as_deref()) {
            std::fs::create_dir_all(folder).map_err(io_failure(folder))?;
        }
        let state_failure = io_failure(Path::new("the job's hidden folder"));
        settings.checkpoints = Some(self.state.checkpoints(step, task, causes).map_err(&state_failure)?);
        process::forget_peak_memory();
        let command = <super::Arguments as clap::Parser>::parse_from(&task.words).command;
        let outcome = super::execute(command, &mut settings, self.options.quiet);
        entry["peak_memory_bytes"] = json!(process::peak_memory());
        let summary = outcome.map_err(|error| match error.kind() {
            ErrorKind::Cancelled if settings.cancel.is_cancelled() => process::wait_for_exit(),
            _ => (super::code_of(&error), error.to_string()),
        })?;
        entry["summary"] = summary.to_value();
        if summary.has_defects {
            return Err((exit::DEFECTS, "check found defects".into()));
        }
        self.state.note_done(step, task, causes, &entry["summary"]).map_err(state_failure)
    }

    /// Gives the task's entry in the report, and its failure.
    fn task(&mut self, step: &str, task: &Task) -> (Value, Option<Failure>) {
        let (settings, start, mut failure) = (self.settings_for(task), Instant::now(), None);
        let (causes, label) = (
            state::causes(task, &settings),
            task.file.iter().fold(step.to_owned(), |it, file| format!("{it} {}", file.display())),
        );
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
                failure = self
                    .execute(step, task, settings, &causes, &mut entry)
                    .err()
                    .map(|(code, why)| (code, format!("{label}: {why}")));
                (entry["status"], entry["seconds"]) =
                    (json!(if failure.is_some() { "failed" } else { "ran" }), json!(start.elapsed().as_secs_f64()));
                let warnings = entry["summary"]["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
                warnings.for_each(|warning| self.say(format_args!("{label}: warning: {warning}")));
                match &failure {
                    Some((_, why)) => entry["error"] = json!(why),
                    None => self.say(format_args!("{label}: ran in {:.2} s", start.elapsed().as_secs_f64())),
                }
            }
        }
        entry["warnings"] = entry["summary"].get("warnings").cloned().unwrap_or(json!([]));
        (entry, failure)
    }

    /// A step over files goes on after one has failed.
    fn step(&mut self, step: &job::Step, tasks: &[Task]) -> Result<(), Failure> {
        let name = step.name.get_ref();
        let (mut entries, failures): (Vec<_>, Vec<_>) = tasks.iter().map(|task| self.task(name, task)).unzip();
        let mut entry = match step.for_each {
            None => entries.remove(0),
            Some(_) => {
                let status = ["failed", "ran", "would_run"]
                    .into_iter()
                    .find(|status| entries.iter().any(|it| it["status"] == *status));
                let seconds = entries.iter().filter_map(|it| it["seconds"].as_f64()).fold(0.0, |sum, more| sum + more);
                let peak = entries.iter().filter_map(|it| it["peak_memory_bytes"].as_u64()).max();
                entries
                    .iter_mut()
                    .zip(tasks)
                    .for_each(|(entry, task)| entry["file"] = json!(task.file.as_ref().map(|it| it.to_string_lossy())));
                json!({"status": status.unwrap_or("skipped"), "seconds": seconds, "peak_memory_bytes": peak, "files": entries})
            }
        };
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

impl Run {
    /// `is_given` tells which options the command line has. Returns the exit code.
    pub fn run(self, options: &RunOptions, settings: Settings, is_given: impl Fn(&str) -> bool) -> u8 {
        self.try_run(options, settings, is_given)
            .map_or_else(|(code, why)| (log(format_args!("error: {why}")), code).1, |()| 0)
    }

    fn try_run(
        self,
        options: &RunOptions,
        mut settings: Settings,
        is_given: impl Fn(&str) -> bool,
    ) -> Result<(), Failure> {
        let (text, absolute) = (std::fs::read(&self.job).map_err(io_failure(&self.job))?, |path: &Path| {
            std::path::absolute(path).map_err(io_failure(path))
        });
        let report = self.report.as_deref().map(absolute).transpose()?;
        settings.temp_dir = settings.temp_dir.as_deref().map(absolute).transpose()?;
        absolute(&self.job)?.parent().map_or(Ok(()), std::env::set_current_dir).map_err(io_failure(&self.job))?;
        let explain = |(at, cause): Mistake| {
            let line = 1 + text[..at.min(text.len())].iter().filter(|&&byte| byte == b'\n').count();
            (exit::USAGE, format!("{}: line {line}: {cause}", self.job.display()))
        };
        let job = Job::parse(&text).map_err(explain)?;
        job.apply(&mut settings, is_given).map_err(explain)?;
        let (plan, mut state) = (job.plan().map_err(explain)?, State::of(&self.job));
        let folders = plan.iter().flatten().flat_map(|task| &task.outputs).filter_map(|path| path.parent());
        if !self.dry_run && !state.lock(folders).map_err(io_failure(&self.job))? {
            return Err((exit::ALREADY_RUNNING, format!("{}: the job is running already", self.job.display())));
        }
        let mut runner =
            Runner { options, settings, state, is_dry: self.dry_run, changing: BTreeSet::new(), steps: Vec::new() };
        let outcome = job.steps.iter().zip(&plan).try_for_each(|(step, tasks)| runner.step(step, tasks));
        let json = format!("{}\n", json!({"steps": runner.steps}));
        if options.json {
            let _ = std::io::stdout().write_all(json.as_bytes());
        }
        let written =
            report.iter().try_for_each(|path| state::write_whole(path, json.as_bytes()).map_err(io_failure(path)));
        outcome.and(written)?;
        if self.dry_run { Ok(()) } else { runner.state.remove_checkpoints().map_err(io_failure(&self.job)) }
    }
}
