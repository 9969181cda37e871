//! A job file, and the words of its steps.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::{Component, Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Job {
    pub memory: Option<Spanned<String>>,
    pub threads: Option<NonZeroUsize>,
    #[serde(alias = "temp-dir")]
    pub temp_dir: Option<PathBuf>,
    #[serde(default, rename = "step")]
    pub steps: Vec<Step>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Step {
    pub name: Spanned<String>,
    pub(super) args: Spanned<Vec<String>>,
    /// A pattern of files, for each of which the step runs.
    #[serde(alias = "glob")]
    pub for_each: Option<Spanned<String>>,
}

pub struct Mistake {
    /// The byte of the job file that it starts at.
    pub at: usize,
    pub cause: String,
}

impl Job {
    pub fn parse(bytes: &[u8]) -> Result<Self, Mistake> {
        let text = str::from_utf8(bytes).map_err(|error| Mistake {
            at: error.valid_up_to(),
            cause: "TOML must be UTF-8; save the file so".into(),
        })?;
        toml::from_str(text)
            .map_err(|error| Mistake { at: error.span().map_or(0, |span| span.start), cause: error.message().into() })
    }
}

impl Step {
    /// Its command line for one `file` of its pattern, or else with each `*` expanded.
    pub(super) fn words(&self, file: Option<&Path>, planned: &BTreeSet<PathBuf>) -> Result<Vec<String>, String> {
        let mut words = vec!["rayfold".to_owned()];
        for word in self.args.get_ref() {
            if let Some(file) = file {
                words.push(filled(word, file));
                continue;
            }
            let found = if word.contains('*') { matches(word, planned)? } else { BTreeSet::new() };
            words.extend(found.iter().map(|path| path.to_string_lossy().into_owned()));
            words.extend(found.is_empty().then(|| word.clone()));
        }
        Ok(words)
    }
}

/// In one pass, since a file's name may itself hold braces.
fn filled(word: &str, file: &Path) -> String {
    let parts = [("path}", Some(file.as_os_str())), ("name}", file.file_name()), ("stem}", file.file_stem())];
    let fill = |piece: &str| {
        let filled = parts.iter().find_map(|(mark, part)| {
            Some(format!("{}{}", part.unwrap_or_default().display(), piece.strip_prefix(mark)?))
        });
        filled.unwrap_or_else(|| format!("{{{piece}"))
    };
    let mut pieces = word.split('{');
    pieces.next().unwrap_or_default().to_owned() + &pieces.map(fill).collect::<String>()
}

/// Without `./`, so that two spellings of a path are equal.
pub(super) fn plain(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
}

/// The files that match, among those that there are and those that are `planned`.
pub(super) fn matches(pattern: &str, planned: &BTreeSet<PathBuf>) -> Result<BTreeSet<PathBuf>, String> {
    let options = glob::MatchOptions {
        require_literal_separator: true,
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let explain = |error| format!("{pattern:?} is no pattern: {error}");
    let pattern = plain(pattern.as_ref()).to_string_lossy().into_owned();
    let found = glob::glob_with(&pattern, options).map_err(explain)?;
    let matcher = glob::Pattern::new(&pattern).map_err(explain)?;
    let mut all = found.collect::<Result<BTreeSet<_>, _>>().map_err(|error| error.to_string())?;
    all.retain(|path| path.is_file());
    all.extend(planned.iter().filter(|path| matcher.matches_path_with(path, options)).cloned());
    Ok(all)
}
