//! Parsing text in parallel: the reader thread only finds where records end.
//!
//! Small records go to the workers in chunks. A large one is parsed on the reader thread as it
//! streams in. Chunks end at fixed sizes, so the blocks are the same for any threads and budget.

use std::io::{self, Read};
use std::sync::Arc;

use arrow_schema::SchemaRef;

use crate::error::{Error, Result};
use crate::format::Kind;
use crate::io::build::Place;
use crate::io::{Feed, PolygonBuilder, Reading, Scanner};
use crate::pipeline::Submit;

const CHUNK_BYTES: usize = 1 << 20;
const CHUNK_RECORDS: usize = 4 << 10;
const LARGE_RECORD_BYTES: usize = 2 << 20;

/// Finds the records of one format without parsing them.
pub(in crate::io) trait Splitter: Send {
    /// Passes whatever lies before the next record. Returns false if there is none.
    fn start(&mut self, scanner: &mut Scanner<'_>) -> Result<bool>;
    /// Takes the record's bytes a piece at a time. Returns how many of these are its last.
    fn end(&mut self, bytes: &[u8]) -> Option<usize>;
}

/// Parses one record, all of which must be used up.
pub(in crate::io) struct Parser<Parse> {
    pub reading: Reading,
    pub kind: Kind,
    pub columns: SchemaRef,
    pub parse: Parse,
}

impl<Parse> Parser<Parse> {
    fn builder(&self, position: u64) -> PolygonBuilder {
        PolygonBuilder::new(&self.reading, self.kind, &self.columns, position)
    }
}

#[derive(Default)]
struct Chunk {
    bytes: Vec<u8>,
    /// Where each record ends, and the line on which it starts.
    records: Vec<(usize, u64)>,
}

/// Reads all records, the first of which is at `position` in the input. Returns the next position.
pub(in crate::io) fn read_records<Parse>(
    scanner: &mut Scanner<'_>,
    splitter: &mut dyn Splitter,
    parser: &Arc<Parser<Parse>>,
    mut position: u64,
    feed: &mut Feed<'_>,
) -> Result<u64>
where
    Parse: Fn(&mut Scanner<'_>, &mut PolygonBuilder) -> Result<()> + Send + Sync + 'static,
{
    let submit = |chunk: Chunk, end: u64, feed: &mut Feed<'_>| {
        let parser = parser.clone();
        feed.job(2 * chunk.bytes.len(), move |emit| {
            let (mut builder, mut start) = (parser.builder(end - chunk.records.len() as u64), 0);
            for (end, line) in chunk.records {
                let bytes = &chunk.bytes[std::mem::replace(&mut start, end)..end];
                // An open quote or bracket swallows the lines after it, and the user should know how many.
                let extent = |error: Error| match memchr::memchr_iter(b'\n', bytes.trim_ascii_end()).count() as u64 {
                    0 => error,
                    more => error.at(format_args!("which ends on line {}", line + more)),
                };
                builder.record(Place::Line(line), emit, |builder| {
                    (parser.parse)(&mut Scanner::of(bytes), builder).map_err(extent)
                })?;
            }
            builder.flush(emit)
        })
    };
    let mut chunk = Chunk::default();
    loop {
        let has_record = splitter.start(scanner).map_err(|error| scanner.locate(error));
        if !matches!(has_record, Ok(true)) {
            // A fault among the records so far comes first, and often explains this one.
            return submit(chunk, position, feed).and(has_record).map(|_| position);
        }
        let (line, start) = (scanner.line(), chunk.bytes.len());
        let mut rest = RestOfRecord { scanner, splitter, has_ended: false, failure: None };
        while !rest.has_ended && chunk.bytes.len() - start <= LARGE_RECORD_BYTES {
            chunk.bytes.extend_from_slice(rest.piece(LARGE_RECORD_BYTES + 1 - (chunk.bytes.len() - start))?);
        }
        if chunk.bytes.len() - start <= LARGE_RECORD_BYTES {
            chunk.records.push((chunk.bytes.len(), line));
            position += 1;
            if chunk.bytes.len() >= CHUNK_BYTES || chunk.records.len() >= CHUNK_RECORDS {
                let next = Chunk { bytes: Vec::with_capacity(chunk.bytes.len() * 9 / 8), records: Vec::new() };
                submit(std::mem::replace(&mut chunk, next), position, feed)?;
            }
            continue;
        }
        let head = chunk.bytes.split_off(start);
        submit(std::mem::take(&mut chunk), position, feed)?;
        let (mut builder, emit) = (parser.builder(position), &mut |block| feed.block(block));
        let mut record = Scanner::reading(head.chain(&mut rest));
        let built = builder.record(Place::Line(line), emit, |builder| (parser.parse)(&mut record, builder));
        drop(record);
        // A fault of the stream is not the record's, and must not be skipped with it.
        rest.failure.take().map_or(built, Err)?;
        builder.flush(emit)?;
        while !rest.piece(usize::MAX)?.is_empty() {}
        position += 1;
    }
}

struct RestOfRecord<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    splitter: &'a mut dyn Splitter,
    has_ended: bool,
    failure: Option<Error>,
}

impl RestOfRecord<'_, '_> {
    /// At most `most` further bytes of the record; none at its end.
    fn piece(&mut self, most: usize) -> Result<&[u8]> {
        if self.has_ended {
            return Ok(&[]);
        }
        let bytes = self.scanner.ensure(1)?;
        let bytes = &bytes[..bytes.len().min(most)];
        let (end, length) = (self.splitter.end(bytes), bytes.len());
        self.has_ended = end.is_some() || length == 0;
        self.scanner.exactly(end.unwrap_or(length))
    }
}

impl Read for RestOfRecord<'_, '_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let read = self.piece(into.len()).map(|piece| {
            into[..piece.len()].copy_from_slice(piece);
            piece.len()
        });
        read.map_err(|error| {
            self.failure = Some(error);
            io::ErrorKind::Other.into()
        })
    }
}

/// Besides white space: JSON's record separator, and the end-of-file mark of DOS.
fn lies_between_records(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x1e || byte == 0x1a
}

fn start_of_record(scanner: &mut Scanner<'_>) -> Result<bool> {
    // Files joined with `cat` have a byte-order mark wherever one began.
    while scanner.skip_while(lies_between_records)? == Some(0xef) && scanner.ensure(3)?.starts_with(b"\xef\xbb\xbf") {
        scanner.advance(3);
    }
    Ok(scanner.peek()?.is_some())
}

/// A record on each line. After a bad one, the next is still found.
pub(in crate::io) struct Lines;

impl Splitter for Lines {
    fn start(&mut self, scanner: &mut Scanner<'_>) -> Result<bool> {
        start_of_record(scanner)
    }

    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        memchr::memchr(b'\n', bytes)
    }
}

/// Records that end where their outermost bracket closes, outside strings.
pub(in crate::io) struct Brackets {
    open: u8,
    close: u8,
    depth: u64,
    in_string: bool,
    escaped: bool,
}

impl Brackets {
    pub fn new(open: u8, close: u8) -> Self {
        Self { open, close, depth: 0, in_string: false, escaped: false }
    }
}

impl Splitter for Brackets {
    fn start(&mut self, scanner: &mut Scanner<'_>) -> Result<bool> {
        start_of_record(scanner)
    }

    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        let mut at = 0;
        while at < bytes.len() {
            if std::mem::take(&mut self.escaped) {
            } else if self.in_string {
                at += bytes[at..].iter().position(|&byte| byte == b'"' || byte == b'\\')?;
                (self.escaped, self.in_string) = (bytes[at] == b'\\', bytes[at] == b'\\');
            } else {
                at += memchr::memchr3(self.open, self.close, b'"', &bytes[at..])?;
                if bytes[at] == self.close {
                    self.depth = self.depth.saturating_sub(1);
                    if self.depth == 0 {
                        return Some(at + 1);
                    }
                }
                self.depth += u64::from(bytes[at] == self.open);
                self.in_string = bytes[at] == b'"';
            }
            at += 1;
        }
        None
    }
}

/// Submits whole lines a chunk at a time, each with the number of its first line. A line that ends
/// with a backslash stays with the next.
pub(in crate::io) fn line_chunks(scanner: &mut Scanner<'_>, submit: &mut Submit<'_, (Vec<u8>, u64)>) -> Result<()> {
    const BYTES: usize = CHUNK_BYTES / 2;
    while scanner.peek()?.is_some() {
        let (line, length) = (scanner.line(), scanner.ensure(BYTES)?.len().min(BYTES));
        let mut chunk = scanner.exactly(length)?.to_vec();
        loop {
            let start = scanner.offset();
            let rest = scanner.raw_line().map(|rest| chunk.extend_from_slice(rest));
            rest.map_err(|error| scanner.locate(error))?;
            let is_continued =
                chunk.trim_ascii_end().ends_with(b"\\") && chunk.len() < BYTES + crate::io::scanner::MOST_LINE_BYTES;
            if scanner.peek()?.is_some() {
                chunk.extend_from_slice(scanner.exactly(1)?);
            }
            if !is_continued || scanner.offset() == start {
                break;
            }
        }
        submit(6 * chunk.len(), (chunk, line))?;
    }
    Ok(())
}
