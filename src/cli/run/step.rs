//! What the words of a step mean.

use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches};
use rayfold::Settings;

use crate::cli::{Arguments, Command};
use crate::job::Files;

/// The ids of the arguments that name what a command writes.
const OUTPUTS: [&str; 4] = ["output", "features", "salvage", "draw"];

/// The first paragraph of clap's message, on one line.
fn explain(error: clap::Error) -> String {
    let text = error.to_string();
    let first = text.split("\n\n").next().unwrap_or_default();
    first.trim_start_matches("error: ").split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Also gives the command's name and its own arguments.
fn parse(words: &[String]) -> Result<(Arguments, String, ArgMatches), String> {
    let mut all = Arguments::command().try_get_matches_from(words).map_err(explain)?;
    let arguments = Arguments::from_arg_matches(&all).map_err(explain)?;
    let (name, own) = all.remove_subcommand().ok_or("it has no command")?;
    Ok((arguments, name, own))
}

pub fn files(words: &[String]) -> Result<Files, String> {
    let (arguments, name, own) = parse(words)?;
    if matches!(arguments.command, Command::Run(_) | Command::Completions(_) | Command::Man(_)) {
        return Err(format!("{name} cannot be a step"));
    }
    let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
    for id in own.ids().map(clap::Id::as_str).filter(|&id| id != "temp_dir") {
        let paths = own.try_get_many::<PathBuf>(id).ok().flatten().into_iter().flatten();
        if OUTPUTS.contains(&id) { &mut outputs } else { &mut inputs }.extend(paths.cloned());
    }
    outputs.extend(inputs.pop_if(|_| name == "convert"));
    let has_stream = inputs.iter().chain(&outputs).any(|path| path == Path::new("-"));
    if inputs.is_empty() {
        return Err("convert needs an input and an output".into());
    } else if has_stream || (name == "mesh" && outputs.is_empty()) {
        return Err("a step cannot use standard input or output; name a file".into());
    }
    Ok(Files { inputs, outputs })
}

/// The command, with the settings of the job but for what its own words say.
pub fn command(words: &[String], job: &Settings) -> (Command, Settings) {
    let (arguments, _, matches) = parse(words).expect("the plan has parsed these words");
    let is_given = |id: &str| matches.value_source(id) == Some(ValueSource::CommandLine);
    let (own, mut settings) = (arguments.run.settings(), job.clone());
    settings.memory = if is_given("memory") { own.memory } else { job.memory };
    settings.threads = own.threads.filter(|_| is_given("threads")).or(job.threads);
    settings.temp_dir = own.temp_dir.filter(|_| is_given("temp_dir")).or(settings.temp_dir);
    settings.overwrite = true;
    settings.skip_bad |= own.skip_bad;
    settings.flatten = own.flatten.or(job.flatten);
    (arguments.command, settings)
}
