//! One cell of a CSV file, in both directions.
//!
//! A bare empty cell is null and a quoted one is empty text. Quotes also keep text such as `"12"` from
//! being read as a number. Text that a spreadsheet would run as a formula gets an apostrophe in
//! front, and so does text that looks as if it had one already; reading takes one off.

use crate::error::{Result, refuse};
use crate::format::attributes::{Guess, MOST_ROW_BYTES, Value};
use crate::io::Scanner;

fn is_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

pub(super) fn unescaped(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text)
}

fn put_quoted_if(out: &mut Vec<u8>, text: &str, is_ambiguous: bool) {
    let is_quoted =
        is_ambiguous || text.is_empty() || text.trim() != text || text.contains([',', ';', '|', '\t', '"', '\n', '\r']);
    out.extend(is_quoted.then_some(b'"'));
    out.extend(is_formula(text).then_some(b'\''));
    for (at, piece) in text.split('"').enumerate() {
        out.extend_from_slice(if at > 0 { b"\"\"" } else { b"" });
        out.extend_from_slice(piece.as_bytes());
    }
    out.extend(is_quoted.then_some(b'"'));
}

pub(in crate::io) fn put_text(out: &mut Vec<u8>, text: &str) {
    put_quoted_if(out, text, false);
}

/// `is_text` tells text from dates, which come as text too but should be read as dates.
pub(in crate::io) fn put_cell(out: &mut Vec<u8>, value: &Value<'_>, is_text: bool) {
    match value {
        Value::Text(text) | Value::Json(text) => put_quoted_if(out, text, is_text && Guess::would_misread(text)),
        Value::Binary(_) => put_quoted_if(out, &value.to_plain(), true),
        _ => value.put_plain(out),
    }
}

/// Passes the blanks around a cell.
pub(super) fn skip_padding(scanner: &mut Scanner<'_>, delimiter: u8) -> Result<Option<u8>> {
    scanner.skip_while(|byte| byte != delimiter && matches!(byte, b' ' | b'\t' | b'\r'))
}

/// Passes the delimiter after a cell. Returns false at the end of the row.
pub(super) fn end_cell(scanner: &mut Scanner<'_>, delimiter: u8) -> Result<bool> {
    match skip_padding(scanner, delimiter)? {
        None => Ok(false),
        Some(byte) if byte == delimiter || byte == b'\n' => scanner.exactly(1).map(|_| byte == delimiter),
        _ => Err(scanner.unexpected("the end of the cell")),
    }
}

/// Replaces the contents of `text` with the next cell. Returns whether it was quoted.
pub(super) fn read_cell(scanner: &mut Scanner<'_>, delimiter: u8, text: &mut Vec<u8>) -> Result<bool> {
    text.clear();
    let is_quoted = skip_padding(scanner, delimiter)? == Some(b'"');
    scanner.advance(is_quoted.into());
    loop {
        let rest = scanner.ensure(2)?;
        let end =
            rest.iter().position(|&byte| if is_quoted { byte == b'"' } else { byte == delimiter || byte == b'\n' });
        let length = end.unwrap_or(rest.len());
        text.extend_from_slice(scanner.exactly(length)?);
        if text.len() > MOST_ROW_BYTES {
            refuse!("a cell is longer than {MOST_ROW_BYTES} bytes, or its quote is never closed");
        }
        match (end, is_quoted) {
            (None, _) if length > 0 => {}
            (None, true) => refuse!("a quote is never closed"),
            (_, true) if scanner.ensure(2)?.starts_with(b"\"\"") => text.push(scanner.exactly(2)?[0]),
            (_, true) => return scanner.exactly(1).map(|_| true),
            (_, false) => {
                text.truncate(text.trim_ascii_end().len());
                return Ok(false);
            }
        }
    }
}
