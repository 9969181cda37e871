//! Making any text file UTF-8 with line feeds, in the one place that all text readers go through.

use std::borrow::Cow;
use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE};

use super::Encoding;
use crate::error::{Error, Result};
use crate::io::stream::HEAD_BYTES;
use crate::io::{Reading, Scanner, Stream};

/// The encoding that the bytes themselves give away, and the length of their byte-order mark.
fn marked_encoding(head: &[u8]) -> Option<(&'static encoding_rs::Encoding, usize)> {
    encoding_rs::Encoding::for_bom(head).or(match head {
        [1..=127, 0, 1..=127, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=127, 0, 1..=127, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// The start of a file as UTF-8 or a superset of ASCII, for telling its format.
pub(in crate::io) fn readable_head(head: &[u8]) -> Cow<'_, [u8]> {
    match marked_encoding(head) {
        Some((encoding, mark)) if encoding == UTF_8 => head[mark..].into(),
        Some((encoding, mark)) => {
            encoding.decode_without_bom_handling(&head[mark..]).0.into_owned().into_bytes().into()
        }
        None => head.into(),
    }
}

/// The encoding in an XML declaration.
fn declared_encoding(head: &[u8]) -> Option<Encoding> {
    let declaration = head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let value = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let name = str::from_utf8(value.split(|byte| b"\"'".contains(byte)).nth(1)?).ok()?;
    // Having been read as ASCII, it is not the UTF-16 that it may claim.
    Encoding::from_name(name)
        .filter(|encoding| !matches!(encoding, Encoding::Standard(it) if !it.is_ascii_compatible()))
}

/// A scanner that counts lines. Bytes that are not UTF-8 although nothing says so pass through, for
/// [`Reading::decode`].
pub(in crate::io) fn scanner(reading: &Reading, mut stream: Stream) -> Result<Scanner<'static>> {
    let head = stream.head()?;
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::bad("the text is UTF-32, which is not read").remedy("save it as UTF-8"));
    }
    let (encoding, mark) = match marked_encoding(head) {
        Some((encoding, mark)) => (Encoding::Standard(encoding), mark),
        None => (reading.encoding.or(declared_encoding(head)).unwrap_or(Encoding::UTF_8), 0),
    };
    let mut scanner = stream.scanner;
    scanner.advance(mark);
    if encoding != Encoding::UTF_8 {
        let decoder =
            if let Encoding::Standard(it) = encoding { Some(it.new_decoder_without_bom_handling()) } else { None };
        scanner = Scanner::reading(Transcoder {
            from: scanner,
            encoding,
            decoder,
            text: io::Cursor::default(),
            has_ended: false,
        });
    }
    let head = scanner.ensure(HEAD_BYTES)?;
    let first_break = memchr::memchr2(b'\r', b'\n', head);
    let count = |byte| memchr::memchr_iter(byte, &head[..head.len().min(HEAD_BYTES)]).count();
    if first_break.is_some_and(|at| head[at] == b'\r' && head.get(at + 1).is_some_and(|next| !b"\r\n".contains(next)))
        && count(b'\r') > count(b'\n')
    {
        scanner = Scanner::reading(ReturnsAsBreaks(scanner));
    }
    Ok(scanner.counting_from(1))
}

struct Transcoder {
    from: Scanner<'static>,
    encoding: Encoding,
    /// For the encodings in which a letter can straddle two reads.
    decoder: Option<Decoder>,
    text: io::Cursor<String>,
    has_ended: bool,
}

impl Transcoder {
    fn decode_more(&mut self) -> Result<()> {
        let bytes = self.from.ensure(1)?;
        let bytes = &bytes[..bytes.len().min(64 << 10)];
        self.has_ended = bytes.is_empty();
        let (text, length) = match &mut self.decoder {
            None => (self.encoding.decode(bytes).map(Cow::into_owned), bytes.len()),
            Some(decoder) => {
                let mut text = String::with_capacity(3 * bytes.len() + 16);
                let (outcome, length) = decoder.decode_to_string_without_replacement(bytes, &mut text, self.has_ended);
                ((!matches!(outcome, DecoderResult::Malformed(..))).then_some(text), length)
            }
        };
        self.from.advance(length);
        let not_text =
            || Error::bad(format!("the bytes before byte {} are not text in this encoding", self.from.offset()));
        self.text = io::Cursor::new(text.ok_or_else(|| not_text().remedy("name the right one with --encoding"))?);
        Ok(())
    }
}

impl Read for Transcoder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.text.position() == self.text.get_ref().len() as u64 && !self.has_ended {
            self.decode_more()?;
        }
        self.text.read(into)
    }
}

/// For files whose lines end as on the old Mac OS.
struct ReturnsAsBreaks(Scanner<'static>);

impl Read for ReturnsAsBreaks {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(into)?;
        into[..length].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(length)
    }
}
