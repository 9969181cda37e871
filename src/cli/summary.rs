//! What a command prints when it is done.

use std::fmt::Display;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rayfold::{Report, Result};

use super::RunOptions;

pub struct Summary {
    json: String,
    lines: Vec<(String, String)>,
    report: Report,
    /// Whether the data went to standard output, so that the summary must not.
    is_displaced: bool,
    pub has_defects: bool,
}

/// The shortest text that reads back as the same number.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

pub fn numbers(values: &[f64]) -> String {
    values.iter().map(|&value| number(value)).collect::<Vec<_>>().join(", ")
}

fn is_standard_output(path: &Path) -> bool {
    let identity =
        |path: &Path| std::fs::metadata(path).ok().filter(|it| it.rdev() == 0).map(|it| (it.dev(), it.ino()));
    path == Path::new("-") || identity(path).is_some_and(|own| Some(own) == identity(Path::new("/dev/stdout")))
}

impl Summary {
    pub fn new<'a>(
        result: &impl serde::Serialize,
        report: &Report,
        outputs: impl IntoIterator<Item = &'a Path>,
    ) -> Self {
        let json = serde_json::to_string(result).expect("results are plain data");
        Self {
            json,
            lines: Vec::new(),
            report: report.clone(),
            is_displaced: outputs.into_iter().any(is_standard_output),
            has_defects: false,
        }
    }

    pub fn line(&mut self, label: impl Display, value: impl Display) {
        // Names come from files, and must not reach the terminal as control codes.
        let plain = |text: String| text.replace(char::is_control, "\u{fffd}");
        self.lines.push((plain(label.to_string()), plain(value.to_string())));
    }

    pub fn line_if(&mut self, label: &str, value: Option<impl Display>) {
        value.into_iter().for_each(|value| self.line(label, value));
    }

    pub fn to_value(&self) -> serde_json::Value {
        serde_json::from_str(&self.json).unwrap_or_default()
    }

    pub fn print(mut self, options: &RunOptions) -> Result<()> {
        for warning in self.report.warnings.iter().filter(|_| !options.quiet) {
            super::tell(format_args!("warning: {warning}"));
        }
        self.line_if("skipped", Some(self.report.skipped).filter(|&skipped| skipped > 0));
        let width = self.lines.iter().map(|(label, _)| label.chars().count().min(30)).max().unwrap_or(0);
        let text = match (options.json, options.quiet) {
            (true, _) => self.json + "\n",
            (false, true) => return Ok(()),
            (false, false) => self.lines.iter().map(|(label, value)| format!("{label:width$}  {value}\n")).collect(),
        };
        if self.is_displaced {
            std::io::stderr().write_all(text.as_bytes())?
        } else {
            std::io::stdout().write_all(text.as_bytes())?
        }
        Ok(())
    }
}
