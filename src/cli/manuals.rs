//! `rayfold completions` and `rayfold man`

use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;
use rayfold::Result;

use super::Arguments;

/// Prints a script that completes rayfold's commands in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold completions bash > ~/.local/share/bash-completion/completions/rayfold")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn print(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "rayfold", &mut script);
        Ok(std::io::stdout().write_all(&script)?)
    }
}

/// Prints the manual page, with all commands
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold man > ~/.local/share/man/man1/rayfold.1")]
pub struct Man;

impl Man {
    pub fn print(self) -> Result<()> {
        let (all, mut page) = (Arguments::command(), Vec::new());
        let top = clap_mangen::Man::new(all.clone());
        top.render_title(&mut page)?;
        top.render_name_section(&mut page)?;
        top.render_synopsis_section(&mut page)?;
        top.render_options_section(&mut page)?;
        for command in all.get_subcommands() {
            let (own, mut sections) = (clap_mangen::Man::new(command.clone()), Vec::new());
            own.render_synopsis_section(&mut sections)?;
            own.render_description_section(&mut sections)?;
            own.render_options_section(&mut sections)?;
            own.render_extra_section(&mut sections)?;
            writeln!(page, ".SH \"RAYFOLD {}\"", command.get_name().to_uppercase())?;
            page.extend(String::from_utf8_lossy(&sections).replace(".SH ", ".SS ").bytes());
        }
        Ok(std::io::stdout().write_all(&page)?)
    }
}
