//! Outputs that appear whole or not at all.
//!
//! Bytes go to a file in the target's folder that has no name (on Linux) or a hidden one. Committing
//! syncs it and renames it into place. Pipes and devices are written directly.

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, AtFlags, CWD};
use tempfile::TempPath;

use super::Context;
use super::placing::{hidden_name, put_in_place};
use crate::error::{Error, Result};

const BUFFER_BYTES: usize = 256 << 10;
/// The disk is set going after this many bytes, so that the final sync finds little left to do.
const WRITEBACK_BYTES: u64 = 8 << 20;

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub(crate) fn folder_of(path: &Path) -> PathBuf {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")).to_owned()
}

enum Staging {
    Direct,
    Unnamed,
    Named(TempPath),
}

/// A buffered output. Dropping it without [`Self::commit`] leaves the target as it was.
pub(crate) struct Output {
    context: Context,
    target: PathBuf,
    file: File,
    staging: Staging,
    buffer: Vec<u8>,
    flushed: u64,
    written_back: u64,
}

impl Output {
    pub fn create(context: &Context, path: &Path) -> Result<Self> {
        Self::open(context, path).map_err(|error| error.in_file(path.display()))
    }

    /// Fails if `path` may not be written, so that a run can find out before it does any work.
    pub fn check(context: &Context, path: &Path) -> Result<()> {
        let refusal = |cause, remedy| Err(Error::usage(cause).remedy(remedy).in_file(path.display()));
        if is_standard_stream(path) {
            return Ok(());
        }
        let folder_is_writable = || {
            let folder = folder_of(&fs::canonicalize(path).unwrap_or(path.to_owned()));
            let allowed = rustix::fs::accessat(CWD, folder, Access::WRITE_OK, AtFlags::EACCESS);
            allowed.map_err(|error| Error::from(io::Error::from(error)).in_file(path.display()))
        };
        let Ok(existing) = fs::metadata(path) else { return folder_is_writable() };
        let is_same = |input: fs::Metadata| (input.dev(), input.ino()) == (existing.dev(), existing.ino());
        if existing.is_dir() {
            refusal("the output is a folder", "name a file")
        } else if !existing.is_file() {
            Ok(())
        } else if context.inputs().iter().any(|input| fs::metadata(input).is_ok_and(is_same)) {
            refusal("the output is also an input", "write to another name")
        } else if !context.settings().overwrite {
            refusal("the output exists already", "pass --overwrite to replace it")
        } else {
            folder_is_writable()
        }
    }

    fn open(context: &Context, path: &Path) -> Result<Self> {
        Self::check(context, path)?;
        let mut target = path.to_owned();
        let (file, staging) = if is_standard_stream(path) {
            (File::from(io::stdout().as_fd().try_clone_to_owned()?), Staging::Direct)
        } else if path.exists() && !path.is_file() {
            (File::options().write(true).open(path)?, Staging::Direct)
        } else {
            // A link keeps pointing at the new file.
            target = fs::canonicalize(path).unwrap_or(target);
            match system::create_unnamed(&folder_of(&target)) {
                Some(file) => (file, Staging::Unnamed),
                None => {
                    let mut unfinished = context.settings().cancel.unfinished();
                    context.check_cancelled()?;
                    let file = hidden_name().permissions(Permissions::from_mode(0o666)).tempfile_in(folder_of(&target));
                    let (file, name) = file.map_err(system_error)?.into_parts();
                    unfinished.push(name.to_path_buf());
                    (file, Staging::Named(name))
                }
            }
        };
        Ok(Self { context: context.clone(), target, file, staging, buffer: Vec::new(), flushed: 0, written_back: 0 })
    }

    pub fn is_seekable(&self) -> bool {
        !matches!(self.staging, Staging::Direct)
    }

    pub fn position(&self) -> u64 {
        self.flushed + self.buffer.len() as u64
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        if self.buffer.len() + bytes.len() > BUFFER_BYTES {
            self.drain()?;
        }
        if bytes.len() >= BUFFER_BYTES {
            return self.write_through(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Puts all of a scratch file that has not been counted yet.
    pub fn put_file(&mut self, mut file: &File) -> Result<()> {
        let mut piece = vec![0; BUFFER_BYTES];
        loop {
            match file.read(&mut piece).map_err(|error| self.context.scratch_error(error))? {
                0 => return Ok(()),
                length => self.put(&piece[..length]).map(|()| self.context.count_spilled(length))?,
            }
        }
    }

    /// Replaces bytes already put, such as a count in a header. The output must be seekable.
    pub fn patch(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.drain()?;
        self.file.write_all_at(bytes, offset).map_err(|error| self.failure(error))
    }

    fn drain(&mut self) -> Result<()> {
        let mut buffer = std::mem::take(&mut self.buffer);
        self.write_through(&buffer)?;
        buffer.clear();
        self.buffer = buffer;
        Ok(())
    }

    fn write_through(&mut self, bytes: &[u8]) -> Result<()> {
        self.context.check_cancelled()?;
        self.file.write_all(bytes).map_err(|error| self.failure(error))?;
        self.flushed += bytes.len() as u64;
        if self.is_seekable() && self.flushed - self.written_back >= WRITEBACK_BYTES {
            system::start_writeback(&self.file, self.written_back..self.flushed);
            self.written_back = self.flushed;
        }
        Ok(())
    }

    fn failure(&self, error: io::Error) -> Error {
        system_error(error).in_file(self.target.display())
    }

    pub fn commit(self) -> Result<()> {
        Self::commit_all(vec![self])
    }

    /// Commits files that belong together, the main one last.
    pub fn commit_all(outputs: Vec<Self>) -> Result<()> {
        Self::commit_replacing(outputs, &[])
    }

    /// Commits files that belong together, the main one last, and removes the `stale` companions of the one that it
    /// replaces. Nothing is renamed until all are safely on the disk.
    pub fn commit_replacing(mut outputs: Vec<Self>, stale: &[PathBuf]) -> Result<()> {
        for output in &mut outputs {
            output.drain()?;
            if output.is_seekable() {
                output.file.sync_all().map_err(|error| output.failure(error))?;
            }
        }
        outputs.retain(Self::is_seekable);
        let Some(context) = outputs.first().map(|output| output.context.clone()) else { return Ok(()) };
        let _not_while_cancelling = context.settings().cancel.unfinished();
        context.check_cancelled()?;
        let named = outputs.iter_mut().map(|output| output.hidden_file().map_err(|error| output.failure(error)));
        put_in_place(named.collect::<Result<_>>()?, stale, context.settings().overwrite)
    }

    /// The finished file under a hidden name, and its target.
    fn hidden_file(&mut self) -> io::Result<(TempPath, PathBuf)> {
        if let Ok(replaced) = fs::metadata(&self.target) {
            // Some file systems have no permissions to keep.
            let _ = self.file.set_permissions(replaced.permissions());
        }
        let name = match std::mem::replace(&mut self.staging, Staging::Direct) {
            Staging::Named(name) => name,
            _ => {
                let link = |name: &Path| system::give_name(&self.file, name);
                hidden_name().make_in(folder_of(&self.target), link)?.into_temp_path()
            }
        };
        Ok((name, self.target.clone()))
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if let Staging::Named(name) = &self.staging {
            self.context.settings().cancel.forget(name);
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.put(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.drain()?)
    }
}

/// A failure to write is never the input's fault, even where a wrapper has dropped the system's code.
fn system_error(error: io::Error) -> Error {
    if error.raw_os_error().is_some() { error.into() } else { Error::new(crate::ErrorKind::Io, error) }
}

#[cfg(target_os = "linux")]
mod system {
    use std::fs::File;
    use std::ops::Range;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    use rustix::fs::{AtFlags, CWD};

    fn descriptor_path(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    pub fn create_unnamed(folder: &Path) -> Option<File> {
        let file = File::options().write(true).custom_flags(libc::O_TMPFILE).mode(0o666).open(folder).ok()?;
        Path::new(&descriptor_path(&file)).exists().then_some(file)
    }

    pub fn give_name(file: &File, name: &Path) -> std::io::Result<()> {
        Ok(rustix::fs::linkat(CWD, descriptor_path(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    #[allow(unsafe_code)]
    pub fn start_writeback(file: &File, range: Range<u64>) {
        let (start, length) = (range.start as i64, (range.end - range.start) as i64);
        // SAFETY: the call takes no pointers, and the descriptor is open. The sync reports any failure.
        unsafe { libc::sync_file_range(file.as_raw_fd(), start, length, libc::SYNC_FILE_RANGE_WRITE) };
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::fs::File;
    use std::path::Path;

    pub fn create_unnamed(_: &Path) -> Option<File> {
        None
    }

    pub fn give_name(_: &File, _: &Path) -> std::io::Result<()> {
        Err(std::io::ErrorKind::Unsupported.into())
    }

    pub fn start_writeback(_: &File, _: std::ops::Range<u64>) {}
}
