//! Noticing that an input has changed while it was read.
//!
//! Text that is cut at the end of a line is still good text, and would pass for the whole. Other formats fail, but
//! blame their bytes.

use std::fs::File;
use std::sync::Arc;
use std::time::SystemTime;

use crate::error::{Error, ErrorKind, Result};

/// An open file as it was at first. Another that is renamed over it does not change it.
#[derive(Clone)]
pub(crate) struct Unchanged {
    file: Arc<File>,
    length: u64,
    modified: Option<SystemTime>,
}

impl Unchanged {
    pub fn since_now(file: &File) -> Result<Self> {
        let metadata = file.metadata()?;
        Ok(Self { file: Arc::new(file.try_clone()?), length: metadata.len(), modified: metadata.modified().ok() })
    }

    /// For a database, which others may write to while we read it.
    pub fn but_for_edits(self) -> Self {
        Self { modified: None, ..self }
    }

    pub fn check(&self) -> Result<()> {
        let now = self.file.metadata()?;
        let what = match self.modified {
            _ if now.len() < self.length => format!("truncated from {} to {} bytes", self.length, now.len()),
            Some(then) if (now.len(), now.modified()?) != (self.length, then) => "changed".into(),
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::Io, format!("the file was {what} while it was being read"))
            .remedy("run again once it is whole"))
    }

    /// The change, if there was one, in place of the bad data that it has made.
    pub fn blame(&self, error: Error) -> Error {
        if error.kind() == ErrorKind::BadInput { self.check().err().unwrap_or(error) } else { error }
    }
}
