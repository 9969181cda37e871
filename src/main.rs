//! The `rayfold` command. It uses only what the library exports.

mod cli;

fn main() -> std::process::ExitCode {
    cli::main()
}
