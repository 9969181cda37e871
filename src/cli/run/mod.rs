//! `rayfold run`

mod runner;
mod step;

use std::io::Write;
use std::path::{Path, PathBuf};

use rayfold::Settings;
use runner::{Failure, Runner, io_failure, log};
use serde_json::json;

use super::exit;
use super::options::{RunOptions, parse_size};
use crate::job::{self, Job, Mistake, State, Task};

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

impl Run {
    /// `is_given` tells which options the command line has. Returns the exit code.
    pub fn run(self, options: &RunOptions, settings: Settings, is_given: impl Fn(&str) -> bool) -> u8 {
        let Err((code, why)) = self.try_run(options, settings, is_given) else { return 0 };
        log(format_args!("error: {why}"));
        code
    }

    fn try_run(
        self,
        options: &RunOptions,
        mut settings: Settings,
        is_given: impl Fn(&str) -> bool,
    ) -> Result<(), Failure> {
        let text = std::fs::read(&self.job).map_err(io_failure(&self.job))?;
        let absolute = |path: &Path| std::path::absolute(path).map_err(io_failure(path));
        let report = self.report.as_deref().map(absolute).transpose()?;
        settings.temp_dir = settings.temp_dir.as_deref().map(absolute).transpose()?;
        let job_file = absolute(&self.job)?;
        job_file.parent().map_or(Ok(()), std::env::set_current_dir).map_err(io_failure(&self.job))?;
        let explain = |Mistake { at, cause }| {
            let line = 1 + text[..at.min(text.len())].iter().filter(|&&byte| byte == b'\n').count();
            (exit::USAGE, format!("{}: line {line}: {cause}", self.job.display()))
        };
        let job = Job::parse(&text).map_err(explain)?;
        apply(&job, &mut settings, is_given).map_err(explain)?;
        let plan = job.plan(step::files).map_err(explain)?;
        report.iter().try_for_each(|report| check_report(report, &job_file, &plan))?;
        let mut state = State::of(&self.job);
        let folders = plan.iter().flatten().flat_map(|task| &task.outputs).filter_map(|path| path.parent());
        if !self.dry_run && !state.lock(folders).map_err(io_failure(&self.job))? {
            return Err((exit::ALREADY_RUNNING, format!("{}: the job is running already", self.job.display())));
        }
        let mut runner = Runner::new(options, settings, state, self.dry_run);
        let outcome = job.steps.iter().zip(&plan).try_for_each(|(step, tasks)| runner.step(step, tasks));
        let json = format!("{}\n", json!({"steps": runner.steps}));
        if options.json {
            let _ = std::io::stdout().write_all(json.as_bytes());
        }
        let written =
            report.iter().try_for_each(|path| job::write_whole(path, json.as_bytes()).map_err(io_failure(path)));
        outcome.and(written)?;
        if self.dry_run { Ok(()) } else { runner.state.remove_checkpoints().map_err(io_failure(&self.job)) }
    }
}

/// A job's settings come before those of the environment, and after those of the command line.
fn apply(job: &Job, settings: &mut Settings, is_given: impl Fn(&str) -> bool) -> Result<(), Mistake> {
    if let Some(text) = &job.memory {
        let bytes = parse_size(text.get_ref())
            .and_then(|it| if it < 128 << 20 { Err("it must be at least 128M".into()) } else { Ok(it) })
            .map_err(|cause| Mistake { at: text.span().start, cause: format!("memory: {cause}") })?;
        settings.memory = if is_given("memory") { settings.memory } else { bytes };
    }
    settings.threads = job.threads.filter(|_| !is_given("threads")).map(usize::from).or(settings.threads);
    settings.temp_dir = job.temp_dir.clone().filter(|_| !is_given("temp_dir")).or(settings.temp_dir.take());
    Ok(())
}

/// The report replaces that of the last run, but must not replace any file of the job.
fn check_report(report: &Path, job_file: &Path, plan: &[Vec<Task>]) -> Result<(), Failure> {
    let resolved = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let files = plan.iter().flatten().flat_map(|task| task.inputs.iter().chain(&task.outputs));
    let own = resolved(report);
    if files.map(PathBuf::as_path).chain([job_file]).any(|path| resolved(path) == own) {
        return Err((exit::USAGE, format!("{}: the job uses this file; give --report its own name", report.display())));
    }
    Ok(())
}
