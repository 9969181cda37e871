//! The `rayfold` command. It uses only what the library exports.

mod cli;
mod job;

fn main() -> std::process::ExitCode {
    cli::main()
}
