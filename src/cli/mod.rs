//! Arguments, progress, printing and exit codes.

mod check;
mod convert;
mod crosstab;
mod cutfill;
mod dissolve;
mod draw;
mod info;
mod locate;
mod manuals;
mod measure;
mod merge;
mod mesh;
mod offset;
mod options;
mod overlay;
mod process;
mod progress;
mod run;
mod skeleton;
mod summary;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use options::RunOptions;
use rayfold::{Error, ErrorKind, Result, Settings};
use summary::Summary;

/// Converts, measures and queries polygon layers and terrains of any size, in a fixed memory budget.
#[derive(Parser)]
#[command(name = "rayfold", version, max_term_width = 110)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    run: RunOptions,
}

#[derive(Subcommand)]
enum Command {
    Convert(convert::Convert),
    Info(info::Info),
    Measure(measure::Measure),
    Check(check::Check),
    Locate(locate::Locate),
    Crosstab(crosstab::Crosstab),
    Overlay(overlay::Overlay),
    Dissolve(dissolve::Dissolve),
    #[command(name = "cutfill")]
    CutFill(cutfill::CutFill),
    Mesh(mesh::Mesh),
    Skeleton(skeleton::Skeleton),
    Offset(offset::Offset),
    Draw(draw::Draw),
    Run(run::Run),
    Merge(merge::Merge),
    Completions(manuals::Completions),
    Man(manuals::Man),
}

mod exit {
    pub const DEFECTS: u8 = 1;
    pub const USAGE: u8 = 2;
    pub const BAD_INPUT: u8 = 3;
    pub const IO: u8 = 4;
    pub const ALREADY_RUNNING: u8 = 75;
}

/// A closed standard error is no reason to fail.
fn tell(message: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

fn code_of(error: &Error) -> u8 {
    match error.kind() {
        ErrorKind::Usage => exit::USAGE,
        ErrorKind::BadInput => exit::BAD_INPUT,
        _ => exit::IO,
    }
}

/// Runs a command that has a summary.
fn execute(command: Command, settings: &mut Settings, is_quiet: bool) -> Result<Summary> {
    let _bar = (!is_quiet).then(|| progress::Bar::attach(settings));
    match command {
        Command::Convert(command) => command.run(settings),
        Command::Info(command) => command.run(settings),
        Command::Measure(command) => command.run(settings),
        Command::Check(command) => command.run(settings),
        Command::Locate(command) => command.run(settings),
        Command::Crosstab(command) => command.run(settings),
        Command::Overlay(command) => command.run(settings),
        Command::Dissolve(command) => command.run(settings),
        Command::CutFill(command) => command.run(settings),
        Command::Mesh(command) => command.run(settings),
        Command::Skeleton(command) => command.run(settings),
        Command::Offset(command) => command.run(settings),
        Command::Draw(command) => command.run(settings),
        Command::Merge(command) => command.run(settings),
        Command::Run(_) | Command::Completions(_) | Command::Man(_) => unreachable!("these have no summary"),
    }
}

pub fn main() -> ExitCode {
    let matches = Arguments::command().get_matches();
    let Arguments { command, run } = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let (mut settings, mut done) = (run.settings(), 0);
    process::prepare(&settings.cancel);
    let is_given = |id: &str| matches.value_source(id) == Some(clap::parser::ValueSource::CommandLine);
    let outcome = match command {
        Command::Run(job) => return job.run(&run, settings, is_given).into(),
        Command::Completions(command) => command.print(),
        Command::Man(command) => command.print(),
        command => execute(command, &mut settings, run.quiet).and_then(|summary| {
            done = if summary.has_defects { exit::DEFECTS } else { 0 };
            summary.print(&run)
        }),
    };
    let Some(error) = outcome.err().filter(|error| error.kind() != ErrorKind::ClosedPipe) else { return done.into() };
    if error.kind() == ErrorKind::Cancelled && settings.cancel.is_cancelled() {
        process::wait_for_exit();
    }
    tell(format_args!("error: {error}"));
    code_of(&error).into()
}
