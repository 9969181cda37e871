//! A job file, and the check of all of it before anything runs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use clap::{CommandFactory, FromArgMatches};
use serde::Deserialize;
use toml::Spanned;

use crate::cli::options::parse_size;
use crate::cli::{Arguments, Command};

/// The ids of the arguments that name what a command writes.
const OUTPUTS: [&str; 4] = ["output", "features", "salvage", "draw"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Job {
    memory: Option<Spanned<String>>,
    threads: Option<std::num::NonZeroUsize>,
    #[serde(alias = "temp-dir")]
    temp_dir: Option<String>,
    #[serde(default, rename = "step")]
    pub steps: Vec<Step>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Step {
    pub name: Spanned<String>,
    args: Spanned<Vec<String>>,
    /// A pattern of files, for each of which the step runs.
    #[serde(alias = "glob")]
    pub for_each: Option<Spanned<String>>,
}

/// A step, or its run for one file.
pub struct Task {
    pub file: Option<PathBuf>,
    pub words: Vec<String>,
    pub arguments: Arguments,
    /// The ids of the options that its words give.
    pub given: BTreeSet<String>,
    pub inputs: Vec<PathBuf>,
    pub outputs: Vec<PathBuf>,
}

/// Where in the file it is, and what is wrong.
pub type Mistake = (usize, String);

pub fn plain(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
}

/// The files that match, among those that there are and those that are `planned`.
fn matches(pattern: &str, planned: &BTreeSet<PathBuf>) -> Result<BTreeSet<PathBuf>, String> {
    let options = glob::MatchOptions {
        require_literal_separator: true,
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let (pattern, explain) =
        (plain(pattern.as_ref()).to_string_lossy().into_owned(), |error| format!("{pattern:?} is no pattern: {error}"));
    let (found, matcher) =
        (glob::glob_with(&pattern, options).map_err(explain)?, glob::Pattern::new(&pattern).map_err(explain)?);
    let mut all = found.collect::<Result<BTreeSet<_>, _>>().map_err(|error| error.to_string())?;
    all.retain(|path| path.is_file());
    all.extend(planned.iter().filter(|path| matcher.matches_path_with(path, options)).cloned());
    Ok(all)
}

impl Task {
    fn new(step: &Step, file: Option<PathBuf>, planned: &BTreeSet<PathBuf>) -> Result<Self, String> {
        let mut words = vec!["rayfold".to_owned()];
        for word in step.args.get_ref() {
            let Some(file) = &file else {
                let found = if word.contains('*') { matches(word, planned)? } else { BTreeSet::new() };
                words.extend(
                    found
                        .iter()
                        .map(|path| path.to_string_lossy().into_owned())
                        .chain(found.is_empty().then(|| word.clone())),
                );
                continue;
            };
            let parts = [("path}", Some(file.as_os_str())), ("name}", file.file_name()), ("stem}", file.file_stem())];
            let fill = |piece: &str| {
                let filled = parts.iter().find_map(|(mark, part)| {
                    Some(format!("{}{}", part.unwrap_or_default().display(), piece.strip_prefix(mark)?))
                });
                filled.unwrap_or_else(|| format!("{{{piece}"))
            };
            let mut pieces = word.split('{');
            words.push(pieces.next().unwrap_or_default().to_owned() + &pieces.map(fill).collect::<String>());
        }
        let explain = |error: clap::Error| {
            error
                .to_string()
                .split("\n\n")
                .next()
                .unwrap_or_default()
                .trim_start_matches("error: ")
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
        };
        let all = Arguments::command().try_get_matches_from(&words).map_err(explain)?;
        let (arguments, (name, own)) =
            (Arguments::from_arg_matches(&all).map_err(explain)?, all.subcommand().ok_or("it has no command")?);
        if matches!(arguments.command, Command::Run(_) | Command::Completions(_) | Command::Man(_)) {
            return Err(format!("{name} cannot be a step"));
        }
        let (mut inputs, mut outputs, mut given) = (Vec::new(), Vec::new(), BTreeSet::new());
        for id in own.ids().map(clap::Id::as_str) {
            given.extend((own.value_source(id) == Some(clap::parser::ValueSource::CommandLine)).then(|| id.to_owned()));
            let paths =
                own.try_get_many::<PathBuf>(id).ok().flatten().filter(|_| id != "temp_dir").into_iter().flatten();
            if OUTPUTS.contains(&id) { &mut outputs } else { &mut inputs }.extend(paths.map(|path| plain(path)));
        }
        outputs.extend(inputs.pop_if(|_| name == "convert"));
        if inputs.is_empty() {
            return Err("convert needs an input and an output".into());
        } else if inputs.iter().chain(&outputs).any(|path| path == Path::new("-"))
            || (name == "mesh" && outputs.is_empty())
        {
            return Err("a step cannot use standard input or output; name a file".into());
        }
        Ok(Self { file, words, arguments, given, inputs, outputs })
    }
}

impl Step {
    pub fn tasks(&self, planned: &BTreeSet<PathBuf>) -> Result<Vec<Task>, Mistake> {
        let explain = |at: usize| move |cause| (at, format!("step {:?}: {cause}", self.name.get_ref()));
        let task = |file| Task::new(self, file, planned).map_err(explain(self.args.span().start));
        let Some(pattern) = &self.for_each else { return Ok(vec![task(None)?]) };
        // Mistakes show even while no file matches.
        task(Some("file".into()))?;
        matches(pattern.get_ref(), planned)
            .map_err(explain(pattern.span().start))?
            .into_iter()
            .map(Some)
            .map(task)
            .collect()
    }
}

impl Job {
    pub fn parse(bytes: &[u8]) -> Result<Self, Mistake> {
        let text = str::from_utf8(bytes)
            .map_err(|error| (error.valid_up_to(), "TOML must be UTF-8; save the file so".into()))?;
        toml::from_str(text).map_err(|error| (error.span().map_or(0, |span| span.start), error.message().to_owned()))
    }

    /// Its settings come before those of the environment, and after those of the command line.
    pub fn apply(&self, settings: &mut rayfold::Settings, is_given: impl Fn(&str) -> bool) -> Result<(), Mistake> {
        if let Some(text) = &self.memory {
            let bytes = parse_size(text.get_ref())
                .and_then(|it| if it < 128 << 20 { Err("it must be at least 128M".into()) } else { Ok(it) });
            let bytes = bytes.map_err(|cause| (text.span().start, format!("memory: {cause}")))?;
            settings.memory = if is_given("memory") { settings.memory } else { bytes };
        }
        settings.threads = self.threads.filter(|_| !is_given("threads")).map(usize::from).or(settings.threads);
        settings.temp_dir =
            self.temp_dir.as_ref().filter(|_| !is_given("temp_dir")).map(PathBuf::from).or(settings.temp_dir.take());
        Ok(())
    }

    /// The tasks of each step, as far as can be told before any has run.
    pub fn plan(&self) -> Result<Vec<Vec<Task>>, Mistake> {
        let (mut names, mut planned, mut users, mut plan) =
            (BTreeSet::new(), BTreeSet::new(), BTreeMap::new(), Vec::new());
        for step in &self.steps {
            let (name, tasks) = (step.name.get_ref(), step.tasks(&planned)?);
            let mistake = |cause: String| Err((step.args.span().start, format!("step {name:?}: {cause}")));
            if name.is_empty() || !names.insert(name) {
                return Err((
                    step.name.span().start,
                    format!("the name {name:?} is empty or taken; give each step its own"),
                ));
            }
            for task in &tasks {
                if let Some(input) = task.inputs.iter().find(|path| !path.exists() && !planned.contains(*path)) {
                    return mistake(format!(
                        "its input {} does not exist, and no step before it writes that",
                        input.display()
                    ));
                }
                users.extend(task.inputs.iter().map(|path| (path.clone(), name)));
                for output in &task.outputs {
                    if let Some(other) = users.insert(output.clone(), name) {
                        return mistake(format!(
                            "its output {} is also read or written by step {other:?}; give it its own name",
                            output.display()
                        ));
                    }
                }
            }
            planned.extend(tasks.iter().flat_map(|task| task.outputs.clone()));
            plan.push(tasks);
        }
        if plan.is_empty() { Err((0, "the job has no [[step]]".into())) } else { Ok(plan) }
    }
}
