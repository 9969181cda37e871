//! A window on bytes that are either all in memory or still coming from a reader.
//!
//! Parsers are written once against it, and serve both a worker's chunk of small records and one
//! record that is larger than memory.

use std::borrow::Cow;
use std::io::{self, Read};

use crate::error::{Error, Result, excerpt, refuse};

const WINDOW_BYTES: usize = 256 << 10;
/// Enough for every digit of the longest float.
const MOST_NUMBER_BYTES: usize = 1100;
/// For the formats that are read by lines.
pub(crate) const MOST_LINE_BYTES: usize = 8 << 20;

pub(crate) struct Scanner<'a> {
    buffer: Cow<'a, [u8]>,
    /// The unread bytes are `buffer[at..end]`.
    at: usize,
    end: usize,
    /// `None` once it has ended.
    more: Option<Box<dyn Read + Send + 'a>>,
    /// Bytes that have left the buffer.
    discarded: u64,
    /// The number of the line at `counted`, if lines are being counted.
    line: Option<u64>,
    counted: usize,
}

impl<'a> Scanner<'a> {
    pub fn of(bytes: &'a [u8]) -> Self {
        Self { buffer: bytes.into(), at: 0, end: bytes.len(), more: None, discarded: 0, line: None, counted: 0 }
    }

    pub fn reading(reader: impl Read + Send + 'a) -> Self {
        Self { more: Some(Box::new(reader)), ..Self::of(&[]) }
    }

    /// Starts counting lines, with `line` as the number of the current one.
    pub fn counting_from(mut self, line: u64) -> Self {
        (self.line, self.counted) = (Some(line), self.at);
        self
    }

    pub fn line(&mut self) -> u64 {
        let Some(line) = &mut self.line else { return 0 };
        *line += memchr::memchr_iter(b'\n', &self.buffer[self.counted..self.at]).count() as u64;
        self.counted = self.at;
        *line
    }

    /// Adds the current line to an error.
    pub fn locate(&mut self, error: Error) -> Error {
        error.at_line(self.line())
    }

    /// How many bytes have been passed.
    pub fn offset(&self) -> u64 {
        self.discarded + self.at as u64
    }

    #[inline]
    pub fn rest(&self) -> &[u8] {
        &self.buffer[self.at..self.end]
    }

    #[inline]
    pub fn advance(&mut self, bytes: usize) {
        self.at += bytes;
    }

    /// The unread bytes at hand: at least `wanted` of them, unless the input ends first.
    #[inline]
    pub fn ensure(&mut self, wanted: usize) -> Result<&[u8]> {
        if self.end - self.at < wanted && self.more.is_some() {
            self.refill(wanted)?;
        }
        Ok(self.rest())
    }

    #[cold]
    fn refill(&mut self, wanted: usize) -> Result<()> {
        self.line();
        let buffer = self.buffer.to_mut();
        buffer.copy_within(self.at..self.end, 0);
        self.discarded += self.at as u64;
        (self.end, self.at, self.counted) = (self.end - self.at, 0, 0);
        while let Some(reader) = self.more.as_mut().filter(|_| self.end < wanted) {
            if buffer.is_empty() {
                // The allocator's zeros cost a small file less than writing them would.
                *buffer = vec![0; WINDOW_BYTES];
            }
            // The buffer grows with what has really come, never with what a header claims.
            buffer.resize(buffer.len().max(self.end + WINDOW_BYTES / 2).max(WINDOW_BYTES), 0);
            match reader.read(&mut buffer[self.end..]) {
                Ok(0) => self.more = None,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    #[inline]
    pub fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.ensure(1)?.first().copied())
    }

    /// The next `length` bytes, which must be there.
    #[inline]
    pub fn exactly(&mut self, length: usize) -> Result<&[u8]> {
        if self.ensure(length)?.len() < length {
            return Err(self.truncated());
        }
        self.at += length;
        Ok(&self.buffer[self.at - length..self.at])
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.exactly(N).map(|bytes| std::array::from_fn(|at| bytes[at]))
    }

    /// Passes the next `length` bytes to `each`, a piece at a time.
    pub fn pass(&mut self, mut length: u64, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        while length > 0 {
            let piece = (self.ensure(1)?.len() as u64).min(length).max(1);
            each(self.exactly(piece as usize)?)?;
            length -= piece;
        }
        Ok(())
    }

    pub fn skip(&mut self, length: u64) -> Result<()> {
        self.pass(length, |_| Ok(()))
    }

    fn truncated(&self) -> Error {
        Error::bad(format!("the data is truncated: it ends early, after {} bytes", self.discarded + self.end as u64))
    }

    /// Passes bytes while `skipped` holds, and returns the next one.
    #[inline]
    pub fn skip_while(&mut self, skipped: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        loop {
            match self.peek()? {
                Some(byte) if skipped(byte) => self.at += 1,
                next => return Ok(next),
            }
        }
    }

    #[inline]
    pub fn skip_space(&mut self) -> Result<Option<u8>> {
        self.skip_while(|byte| byte.is_ascii_whitespace())
    }

    /// Passes `byte` if it is the next after white space.
    #[inline]
    pub fn accept(&mut self, byte: u8) -> Result<bool> {
        let found = self.skip_space()? == Some(byte);
        self.at += usize::from(found);
        Ok(found)
    }

    #[inline]
    pub fn expect(&mut self, byte: u8) -> Result<()> {
        if self.accept(byte)? { Ok(()) } else { Err(self.unexpected(&format!("'{}'", char::from(byte)))) }
    }

    #[cold]
    pub fn unexpected(&mut self, expected: &str) -> Error {
        match self.ensure(64) {
            Ok([]) => Error::bad(format!("expected {expected}, but the text ends")),
            Ok(rest) => {
                let line = rest.split(|&byte| byte == b'\n').next().unwrap_or(rest);
                Error::bad(format!("expected {expected}, found {}", excerpt(line)))
            }
            Err(error) => error,
        }
    }

    /// The number after white space. It may be NaN or infinite.
    #[inline]
    pub fn float(&mut self) -> Result<f64> {
        self.skip_space()?;
        match fast_float2::parse_partial(self.ensure(MOST_NUMBER_BYTES)?) {
            Ok((value, length)) if length < MOST_NUMBER_BYTES => {
                self.at += length;
                Ok(value)
            }
            _ => Err(self.unexpected("a number")),
        }
    }

    /// The bytes after white space for which `is_part` holds; empty at the end.
    #[inline]
    pub fn token(&mut self, is_part: impl Fn(u8) -> bool) -> Result<&[u8]> {
        self.skip_space()?;
        let length =
            self.ensure(MOST_NUMBER_BYTES)?.iter().take(MOST_NUMBER_BYTES).take_while(|&&byte| is_part(byte)).count();
        if length == MOST_NUMBER_BYTES {
            refuse!("the word {} is too long", excerpt(self.rest()));
        }
        self.exactly(length)
    }

    /// The next run of bytes between white space.
    #[inline]
    pub fn word(&mut self) -> Result<&[u8]> {
        self.token(|byte| !byte.is_ascii_whitespace())
    }

    /// The rest of the line without the space around it, or `None` at the end. The line break stays
    /// unread, so that an error names this line; the next call passes it.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>> {
        self.accept_break()?;
        if self.peek()?.is_none() { Ok(None) } else { self.rest_of_line().map(Some) }
    }

    /// Passes one line break, if it is next.
    pub fn accept_break(&mut self) -> Result<()> {
        self.at += usize::from(self.peek()? == Some(b'\n'));
        Ok(())
    }

    pub fn rest_of_line(&mut self) -> Result<&[u8]> {
        self.raw_line().map(<[u8]>::trim_ascii)
    }

    /// All bytes up to the next line break.
    pub fn raw_line(&mut self) -> Result<&[u8]> {
        let mut searched = 0;
        let length = loop {
            let rest = self.ensure(searched + 1)?;
            match memchr::memchr(b'\n', &rest[searched..]) {
                Some(at) => break searched + at,
                None if rest.len() == searched => break searched,
                None if rest.len() > MOST_LINE_BYTES => refuse!("the line is longer than {MOST_LINE_BYTES} bytes"),
                None => searched = rest.len(),
            }
        };
        self.exactly(length)
    }
}

impl Read for Scanner<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        // With nothing buffered, a large read goes straight to the source.
        if let Some(reader) = self.more.as_mut().filter(|_| self.at == self.end && self.line.is_none()) {
            let length = reader.read(into)?;
            self.discarded += length as u64;
            return Ok(length);
        }
        let length = self.ensure(1)?.len().min(into.len());
        into[..length].copy_from_slice(self.exactly(length)?);
        Ok(length)
    }
}
