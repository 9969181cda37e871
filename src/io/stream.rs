//! The bytes of one input: a file or a pipe, perhaps inside gzip or zstd.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Scanner;
use super::unchanged::Unchanged;
use crate::error::{Error, Result, refuse};
use crate::pipeline::{Context, Share, is_standard_stream};
use crate::spill::Spool;

/// How much of a file is looked at to tell its format and its dialect.
pub(crate) const HEAD_BYTES: usize = 128 << 10;

pub(crate) struct Stream {
    context: Context,
    pub scanner: Scanner<'static>,
    /// The file, if the scanner gives its bytes as they are.
    plain: Option<File>,
    /// Unless it is a pipe.
    pub unchanged: Option<Unchanged>,
}

/// Reports progress and notices cancelling.
struct Watched<R>(R, Context);

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.1.check_cancelled()?;
        self.0.read(into).inspect(|&length| self.1.advance(length as u64))
    }
}

impl Stream {
    pub fn open(context: &Context, path: &Path) -> Result<Self> {
        let (reader, plain): (Box<dyn Read + Send>, _) = if is_standard_stream(path) {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path)?;
            let plain = file.metadata()?.is_file().then(|| file.try_clone()).transpose()?;
            (Box::new(file), plain)
        };
        let unchanged = plain.as_ref().map(Unchanged::since_now).transpose()?;
        let scanner = Scanner::reading(Watched(reader, context.clone()));
        let mut stream = Self { context: context.clone(), scanner, plain, unchanged };
        context.begin_stage("reading", stream.size());
        stream.scanner = match stream.scanner.ensure(4)? {
            [0x1f, 0x8b, 8, ..] => Scanner::reading(flate2::read::MultiGzDecoder::new(stream.scanner)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Scanner::reading(unzstd(context, stream.scanner)?)
            }
            _ => return Ok(stream),
        };
        stream.plain = None;
        Ok(stream)
    }

    pub fn head(&mut self) -> Result<&[u8]> {
        self.scanner.ensure(HEAD_BYTES).map(|head| &head[..head.len().min(HEAD_BYTES)])
    }

    /// The number of bytes, if that is known without reading them.
    pub fn size(&self) -> Option<u64> {
        Some(self.plain.as_ref()?.metadata().ok()?.len())
    }

    pub fn is_plain_file(&self) -> bool {
        self.plain.is_some()
    }

    /// The bytes for random access. A pipe is kept in a spool.
    pub fn into_blob(self) -> Result<Blob> {
        match self.plain {
            Some(file) => Blob::of_file(file),
            None => Blob::of_reader(&self.context, self.scanner),
        }
    }

    /// The bytes as a file. A pipe is copied to a scratch file.
    pub fn into_file(mut self) -> Result<File> {
        self.plain.take().map_or_else(|| self.context.scratch_file().and_then(|file| self.copy_to(file)), Ok)
    }

    pub fn copy_to<W: Write>(mut self, mut scratch: W) -> Result<W> {
        while self.scanner.peek()?.is_some() {
            let piece = self.scanner.exactly(self.scanner.rest().len())?;
            scratch.write_all(piece).map_err(|error| self.context.scratch_error(error))?;
            self.context.count_spilled(piece.len());
        }
        Ok(scratch)
    }
}

/// A zstd decoder whose window fits the budget.
pub(crate) fn unzstd<R: Read>(context: &Context, packed: R) -> Result<impl Read + use<R>> {
    struct Decoder<R: Read>(zstd::Decoder<'static, io::BufReader<R>>);
    impl<R: Read> Read for Decoder<R> {
        fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
            self.0.read(into).map_err(|error| {
                let is_wide = error.to_string().contains("too much memory");
                if is_wide { Error::over_budget("the window of this zstd stream").into() } else { error }
            })
        }
    }
    let mut decoder = zstd::Decoder::new(packed)?;
    decoder.window_log_max(context.share(Share::Reader).ilog2().min(31))?;
    Ok(Decoder(decoder))
}

/// Bytes that any thread can read at any offset.
#[derive(Clone)]
pub(crate) struct Blob {
    store: Arc<Store>,
    length: u64,
}

enum Store {
    File(File),
    Spool(Spool),
}

impl Blob {
    pub fn of_file(file: File) -> Result<Self> {
        Ok(Self { length: file.metadata()?.len(), store: Arc::new(Store::File(file)) })
    }

    pub fn of_spool(spool: Spool) -> Self {
        Self { length: spool.len(), store: Arc::new(Store::Spool(spool)) }
    }

    pub fn of_reader(context: &Context, mut reader: impl Read) -> Result<Self> {
        // A Shapefile has three large parts.
        let (mut spool, mut piece) = (Spool::with_limit(context, context.share(Share::Spool) / 3), vec![0; 256 << 10]);
        loop {
            match reader.read(&mut piece)? {
                0 => return Ok(Self::of_spool(spool)),
                length => spool.put(&piece[..length])?,
            }
        }
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    pub fn check_range(&self, offset: u64, length: u64) -> Result<()> {
        if offset.checked_add(length).is_none_or(|end| end > self.length) {
            refuse!("the file is truncated: it has {} bytes, and {length} are wanted at byte {offset}", self.length);
        }
        Ok(())
    }

    pub fn read_at(&self, offset: u64, into: &mut [u8]) -> Result<()> {
        self.check_range(offset, into.len() as u64)?;
        match &*self.store {
            Store::File(file) => Ok(file.read_exact_at(into, offset)?),
            Store::Spool(spool) => spool.read_at(offset, into),
        }
    }

    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        self.check_range(offset, length as u64)?;
        let mut bytes = vec![0; length];
        self.read_at(offset, &mut bytes).map(|()| bytes)
    }

    pub fn reader(&self, range: Range<u64>) -> BlobReader {
        BlobReader { blob: self.clone(), range }
    }
}

/// An unbuffered reader of part of a [`Blob`].
pub(crate) struct BlobReader {
    blob: Blob,
    range: Range<u64>,
}

impl Read for BlobReader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.range.end.saturating_sub(self.range.start).min(into.len() as u64) as usize;
        if length > 0 {
            self.blob.read_at(self.range.start, &mut into[..length])?;
        }
        self.range.start += length as u64;
        Ok(length)
    }
}

impl io::Seek for BlobReader {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        let position = match to {
            io::SeekFrom::Start(offset) => Some(offset),
            io::SeekFrom::Current(step) => self.range.start.checked_add_signed(step),
            io::SeekFrom::End(step) => self.range.end.checked_add_signed(step),
        };
        self.range.start = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.range.start)
    }
}

/// One record for random access: in memory if it is small, else left in its file.
#[derive(Clone, Copy)]
pub(crate) enum Span<'a> {
    Memory(&'a [u8]),
    Stored { blob: &'a Blob, offset: u64, length: u64 },
}

impl<'a> Span<'a> {
    pub fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Stored { length, .. } => *length,
        }
    }

    pub fn check_range(&self, start: u64, length: u64) -> Result<()> {
        if start.checked_add(length).is_none_or(|end| end > self.len()) {
            refuse!("the record has {} bytes, too few for what it claims to hold", self.len());
        }
        Ok(())
    }

    #[inline]
    pub fn get(&self, start: u64, length: usize) -> Result<Cow<'a, [u8]>> {
        self.check_range(start, length as u64)?;
        match *self {
            Self::Memory(bytes) => Ok(bytes[start as usize..][..length].into()),
            Self::Stored { blob, offset, .. } => blob.read(offset + start, length).map(Cow::Owned),
        }
    }

    #[inline]
    pub fn value<T: bytemuck::Pod>(&self, start: u64) -> Result<T> {
        Ok(bytemuck::pod_read_unaligned(&self.get(start, size_of::<T>())?))
    }
}

/// The file beside `path` with this extension in any letter case.
pub(crate) fn sidecar(path: &Path, extension: &str) -> Option<PathBuf> {
    let spelled = |case: u32| {
        let letter =
            |(at, letter): (usize, char)| if case >> at & 1 == 1 { letter.to_ascii_uppercase() } else { letter };
        path.with_extension(extension.chars().enumerate().map(letter).collect::<String>())
    };
    (0..1 << extension.len()).map(spelled).find(|path| path.is_file())
}

/// The text of a small sidecar, such as a `.prj`.
pub(crate) fn read_sidecar_text(reader: impl Read) -> Result<String> {
    const MOST_BYTES: u64 = 64 << 10;
    let mut bytes = Vec::new();
    reader.take(MOST_BYTES).read_to_end(&mut bytes)?;
    let bytes = super::text::readable_head(&bytes);
    let text = str::from_utf8(&bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(&bytes).0, Cow::Borrowed);
    Ok(text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0').to_owned())
}
