//! Arguments, progress, printing and exit codes.

mod check;
mod convert;
mod crosstab;
mod cutfill;
mod dissolve;
mod info;
mod locate;
mod measure;
mod mesh;
mod offset;
mod options;
mod overlay;
mod process;
mod progress;
mod skeleton;
mod summary;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use options::RunOptions;
use rayfold::ErrorKind;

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
}

mod exit {
    pub const DEFECTS: u8 = 1;
    pub const USAGE: u8 = 2;
    pub const BAD_INPUT: u8 = 3;
    pub const IO: u8 = 4;
}

/// A closed standard error is no reason to fail.
fn tell(message: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

pub fn main() -> ExitCode {
    let Arguments { command, run } = Arguments::parse();
    let mut settings = run.settings();
    process::prepare(&settings.cancel);
    let bar = (!run.quiet).then(|| progress::Bar::attach(&mut settings)).flatten();
    let outcome = match command {
        Command::Convert(command) => command.run(&settings),
        Command::Info(command) => command.run(&settings),
        Command::Measure(command) => command.run(&settings),
        Command::Check(command) => command.run(&settings),
        Command::Overlay(command) => command.run(&settings),
        Command::Dissolve(command) => command.run(&settings),
        Command::CutFill(command) => command.run(&settings),
        Command::Mesh(command) => command.run(&settings),
        Command::Skeleton(command) => command.run(&settings),
        Command::Offset(command) => command.run(&settings),
        Command::Locate(command) => command.run(&settings),
        Command::Crosstab(command) => command.run(&settings),
    };
    drop(bar);
    let done =
        ExitCode::from(if outcome.as_ref().is_ok_and(|summary| summary.has_defects) { exit::DEFECTS } else { 0 });
    let Err(error) = outcome.and_then(|summary| summary.print(&run)) else { return done };
    let code = match error.kind() {
        ErrorKind::ClosedPipe => return done,
        ErrorKind::Cancelled if settings.cancel.is_cancelled() => process::wait_for_exit(),
        ErrorKind::Usage => exit::USAGE,
        ErrorKind::BadInput => exit::BAD_INPUT,
        _ => exit::IO,
    };
    tell(format_args!("error: {error}"));
    ExitCode::from(code)
}
