//! OGC GeoPackage: feature tables in an SQLite database.

mod read;
mod rtree;
mod write;

pub(super) use read::open;
use rusqlite::ErrorCode;
pub(super) use write::write;

use crate::error::{Error, ErrorKind};

/// Any name as an SQL identifier.
fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\"").replace('\0', " "))
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::*;
        // SQLite reports a read that the disk fails as damage.
        let system = std::io::Error::last_os_error();
        let has_disk_failed = matches!(system.raw_os_error(), Some(libc::EIO | libc::ENOSPC));
        match error.sqlite_error_code() {
            Some(DatabaseCorrupt | CannotOpen | SystemIoFailure) if has_disk_failed => system.into(),
            Some(DiskFull) => Self::new(ErrorKind::Io, error).remedy("free some space, or choose another disk"),
            Some(SystemIoFailure | CannotOpen | PermissionDenied | ReadOnly | OutOfMemory) => {
                Self::new(ErrorKind::Io, error)
            }
            Some(DatabaseBusy | DatabaseLocked) => {
                Self::new(ErrorKind::Io, error).remedy("close the program that is editing it")
            }
            Some(TooBig) => Self::bad("a value is larger than a GeoPackage or the memory budget allows"),
            _ => Self::bad(format!("the GeoPackage is damaged or incomplete ({error})")),
        }
    }
}
