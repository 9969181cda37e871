//! The one error type. A message reads `file: place: cause; remedy`.

use std::cell::Cell;
use std::fmt::{self, Display};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose move it is after an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request cannot be met as it was made.
    Usage,
    /// An input is damaged, or holds something that is refused.
    BadInput,
    /// The system refused: a missing file, a full disk, too small a budget.
    Io,
    /// The run's [`Cancel`](crate::Cancel) flag was set.
    Cancelled,
    /// Whoever was reading the output went away.
    ClosedPipe,
}

/// Why an operation stopped. Its text names the file, the place, the cause and a remedy.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    file: Option<String>,
    /// Innermost first.
    places: Vec<String>,
    cause: String,
    remedy: Option<String>,
}

impl Error {
    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, cause: impl Display) -> Self {
        Self(Box::new(Details { kind, file: None, places: Vec::new(), cause: cause.to_string(), remedy: None }))
    }

    pub(crate) fn usage(cause: impl Display) -> Self {
        Self::new(ErrorKind::Usage, cause)
    }

    pub(crate) fn bad(cause: impl Display) -> Self {
        Self::new(ErrorKind::BadInput, cause)
    }

    /// For a command that was given a skeleton, and needs shapes.
    pub(crate) fn skeleton() -> Self {
        Self::usage("this is a skeleton, and the command needs shapes")
            .remedy("take an offset of it, or convert it to .obj")
    }

    /// `what` has to be held whole, and the budget has no room for it.
    pub(crate) fn over_budget(what: impl Display) -> Self {
        Self::new(ErrorKind::Io, format!("{what} does not fit the memory budget")).remedy("raise --memory")
    }

    /// Names the file, unless one is named already.
    pub(crate) fn in_file(mut self, file: impl Display) -> Self {
        if self.0.file.is_none() && !matches!(self.kind(), ErrorKind::Cancelled | ErrorKind::ClosedPipe) {
            self.0.file = Some(file.to_string());
        }
        self
    }

    /// Adds a place around those already named. Only faults of the input have a place.
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        if self.kind() == ErrorKind::BadInput && self.0.file.is_none() {
            self.0.places.push(place.to_string());
        }
        self
    }

    pub(crate) fn at_line(self, line: u64) -> Self {
        self.at(format_args!("line {line}"))
    }

    /// Adds a way out, unless a more specific one is there.
    pub(crate) fn remedy(mut self, remedy: impl Display) -> Self {
        self.0.remedy.get_or_insert_with(|| remedy.to_string());
        self
    }

    /// Like [`Self::remedy`], for faults of the input only.
    pub(crate) fn input_remedy(self, remedy: impl Display) -> Self {
        if self.kind() == ErrorKind::BadInput { self.remedy(remedy) } else { self }
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.0.file {
            write!(out, "{file}: ")?;
        }
        for (depth, place) in self.0.places.iter().enumerate().rev() {
            write!(out, "{place}{}", if depth == 0 { ": " } else { ", " })?;
        }
        out.write_str(&self.0.cause)?;
        self.0.remedy.iter().try_for_each(|remedy| write!(out, "; {remedy}"))
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let error = match error.downcast::<Self>() {
            Ok(ours) => return ours,
            Err(other) => other,
        };
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::new(ErrorKind::ClosedPipe, error),
            io::ErrorKind::UnexpectedEof => Self::bad("the file is truncated: it ends before its data does"),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                Self::new(ErrorKind::Io, error).remedy("free some space, or choose another disk")
            }
            io::ErrorKind::NotFound => Self::new(ErrorKind::Io, error).remedy("check the path"),
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                Self::new(ErrorKind::Io, error).remedy("choose another place, or change its permissions")
            }
            _ if error.raw_os_error() == Some(libc::EIO) => {
                Self::new(ErrorKind::Io, error).remedy("check the disk, and run again")
            }
            io::ErrorKind::WriteZero => Self::new(ErrorKind::Io, error),
            _ if error.raw_os_error().is_some() => Self::new(ErrorKind::Io, error),
            // Without a system error code it comes from a decoder.
            _ => Self::bad(format!("the data is damaged ({error})")),
        }
    }
}

/// Lets an error cross a `Read` or `Write` boundary and come back unchanged.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// Returns a bad-input error with a formatted cause.
macro_rules! refuse {
    ($($cause:tt)*) => { return Err($crate::error::Error::bad(format_args!($($cause)*))) };
}
pub(crate) use refuse;

thread_local! {
    static IN_DECODER: Cell<bool> = const { Cell::new(false) };
}

/// Runs another crate's decoder. Some of them panic on damaged bytes; that is bad input to us.
pub(crate) fn decoding<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIET_HOOK: std::sync::Once = std::sync::Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !IN_DECODER.get() {
                usual(panic);
            }
        }));
    });
    let outer = IN_DECODER.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(decode));
    IN_DECODER.set(outer);
    outcome.unwrap_or_else(|_| Err(Error::bad("the data is damaged and cannot be decoded")))
}

/// The start of a user's text, safe to show in a message.
pub(crate) fn excerpt(text: &[u8]) -> String {
    const SHOWN: usize = 40;
    let start = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    format!("{:?}{}", start.trim_end(), if text.len() > SHOWN { "..." } else { "" })
}
