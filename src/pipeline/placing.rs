//! Putting finished files in place of earlier ones.
//!
//! One file takes one rename. Several cannot change places at once, so the earlier ones are first moved aside, and
//! come back if anything fails. The file that the others belong to leaves first and arrives last: whenever it is
//! there, its companions are its own, even after a kill.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use tempfile::TempPath;

use super::folder_of;
use crate::error::{Error, Result};

/// Names an unfinished file. With the process in the name, a job can tell what its own last run has left.
pub(super) fn hidden_name<'a>() -> tempfile::Builder<'static, 'a> {
    static PREFIX: LazyLock<String> = LazyLock::new(|| format!(".rayfold-{}-", std::process::id()));
    let mut builder = tempfile::Builder::new();
    builder.prefix(&*PREFIX).suffix(".partial");
    builder
}

/// Renames each hidden file to its target, the main one last, and removes the `stale` ones.
pub(super) fn put_in_place(files: Vec<(TempPath, PathBuf)>, stale: &[PathBuf], overwrite: bool) -> Result<()> {
    let Some(folder) = files.last().map(|(_, main)| folder_of(main)) else { return Ok(()) };
    let mut moves = Moves::default();
    let outcome = moves.make(files, stale, overwrite);
    if outcome.is_ok() {
        moves.discard_earlier()
    } else {
        moves.undo()
    }
    // The files are whole either way, and not every file system can sync a folder.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    outcome
}

#[derive(Default)]
struct Moves {
    /// From where, and to where.
    aside: Vec<(PathBuf, PathBuf)>,
    placed: Vec<PathBuf>,
}

impl Moves {
    fn make(&mut self, files: Vec<(TempPath, PathBuf)>, stale: &[PathBuf], overwrite: bool) -> Result<()> {
        let failure = |path: &Path, error: io::Error| Error::from(error).in_file(path.display());
        if files.len() + stale.len() > 1 {
            let replaced = files.iter().rev().map(|(_, target)| target).filter(|target| overwrite && target.exists());
            replaced.chain(stale).try_for_each(|path| self.move_aside(path).map_err(|error| failure(path, error)))?;
        }
        for (hidden, target) in files {
            let renamed = if overwrite { hidden.persist(&target) } else { hidden.persist_noclobber(&target) };
            renamed.map_err(|refused| failure(&target, refused.error))?;
            self.placed.push(target);
        }
        Ok(())
    }

    fn move_aside(&mut self, path: &Path) -> io::Result<()> {
        let kind = path.extension().unwrap_or_default().display();
        let name = format!(".earlier.{kind}");
        let free = hidden_name().suffix(&name).make_in(folder_of(path), |_| Ok(()))?;
        let hidden = free.into_temp_path().keep()?;
        fs::rename(path, &hidden).map(|()| self.aside.push((path.to_owned(), hidden)))
    }

    /// The first error is the one to report, so later ones only stop this. What is left is hidden, but not lost.
    fn undo(self) {
        let removed = self.placed.iter().try_for_each(fs::remove_file);
        let _ = removed.and_then(|()| self.aside.iter().rev().try_for_each(|(path, hidden)| fs::rename(hidden, path)));
    }

    fn discard_earlier(self) {
        self.aside.iter().for_each(|(_, hidden)| _ = fs::remove_file(hidden));
    }
}
