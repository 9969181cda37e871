//! Just enough JSON to walk objects and to pass over values of any size.

use crate::error::{Error, Result, excerpt, refuse};
use crate::format::attributes::{MOST_ROW_BYTES, Value};
use crate::io::{Reading, Scanner};

const MOST_DEPTH: usize = 100;

/// Calls `member` for each member of the object, with the scanner at its value.
pub(super) fn members(
    scanner: &mut Scanner<'_>,
    mut member: impl FnMut(&mut Scanner<'_>, &[u8]) -> Result<()>,
) -> Result<()> {
    scanner.expect(b'{')?;
    let mut key = Vec::new();
    while !scanner.accept(b'}')? {
        string(scanner, &mut key)?;
        scanner.expect(b':')?;
        member(scanner, &key)?;
        if !scanner.accept(b',')? && scanner.peek()? != Some(b'}') {
            return Err(scanner.unexpected("',' or '}'"));
        }
    }
    Ok(())
}

/// Calls `item` for each item of the array.
pub(super) fn items(scanner: &mut Scanner<'_>, mut item: impl FnMut(&mut Scanner<'_>) -> Result<()>) -> Result<()> {
    scanner.expect(b'[')?;
    while !scanner.accept(b']')? {
        item(scanner)?;
        if !scanner.accept(b',')? && scanner.peek()? != Some(b']') {
            return Err(scanner.unexpected("',' or ']'"));
        }
    }
    Ok(())
}

pub(super) fn accept_null(scanner: &mut Scanner<'_>) -> Result<bool> {
    let is_null = scanner.skip_space()? == Some(b'n') && scanner.ensure(4)?.starts_with(b"null");
    scanner.advance(if is_null { 4 } else { 0 });
    Ok(is_null)
}

fn keep(into: &mut Vec<u8>, bytes: &[u8]) -> Result<()> {
    into.extend_from_slice(bytes);
    if into.len() > MOST_ROW_BYTES {
        refuse!("a value is longer than {MOST_ROW_BYTES} bytes");
    }
    Ok(())
}

/// Passes the rest of a string to `each`, without its closing quote. Returns whether it has escapes.
fn rest_of_string(scanner: &mut Scanner<'_>, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<bool> {
    let mut has_escapes = false;
    loop {
        let rest = scanner.ensure(2)?;
        let length = match rest.iter().position(|&byte| byte == b'"' || byte == b'\\') {
            Some(at) if rest[at] == b'"' => {
                each(&scanner.exactly(at + 1)?[..at])?;
                return Ok(has_escapes);
            }
            Some(at) => {
                has_escapes = true;
                at + 2
            }
            None if rest.is_empty() => refuse!("the text ends inside a string"),
            None => rest.len(),
        };
        each(scanner.exactly(length)?)?;
    }
}

/// Replaces the contents of `into` with the next string, its escapes resolved.
pub(super) fn string(scanner: &mut Scanner<'_>, into: &mut Vec<u8>) -> Result<()> {
    into.clear();
    scanner.expect(b'"')?;
    if rest_of_string(scanner, |bytes| keep(into, bytes))? {
        // As bytes, which lets text in another encoding and lone surrogates through.
        struct Unescaped;
        impl serde::de::Visitor<'_> for Unescaped {
            type Value = Vec<u8>;
            fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.write_str("a string")
            }
            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Vec<u8>, E> {
                Ok(bytes.to_vec())
            }
        }
        let quoted = [b"\"", &into[..], b"\""].concat();
        let unescaped =
            serde::Deserializer::deserialize_bytes(&mut serde_json::Deserializer::from_slice(&quoted), Unescaped);
        *into = unescaped.map_err(|_| Error::bad(format!("the string {} has a bad escape", excerpt(into))))?;
    }
    Ok(())
}

fn is_in_literal(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'+' | b'.')
}

/// Passes the text of the next value to `each`. Only its nesting is checked.
pub(super) fn pass_value(scanner: &mut Scanner<'_>, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut depth = 0;
    loop {
        match scanner.skip_space()? {
            Some(b'"') => {
                each(scanner.exactly(1)?)?;
                rest_of_string(scanner, &mut each)?;
                each(b"\"")?;
            }
            Some(b'{' | b'[') if depth == MOST_DEPTH => refuse!("a value is nested more than {MOST_DEPTH} deep"),
            Some(byte @ (b'{' | b'[' | b'}' | b']' | b',' | b':')) if depth > 0 || matches!(byte, b'{' | b'[') => {
                depth = depth + usize::from(matches!(byte, b'{' | b'[')) - usize::from(matches!(byte, b'}' | b']'));
                each(scanner.exactly(1)?)?;
            }
            Some(byte) if is_in_literal(byte) => {
                each(scanner.token(is_in_literal)?)?;
                if scanner.skip_space()?.is_some_and(is_in_literal) {
                    return Err(scanner.unexpected("','"));
                }
            }
            _ => return Err(scanner.unexpected("a JSON value")),
        }
        if depth == 0 {
            return Ok(());
        }
    }
}

pub(super) fn skip_value(scanner: &mut Scanner<'_>) -> Result<()> {
    pass_value(scanner, |_| Ok(()))
}

/// Passes the next value to `take`. `buffer` is scratch space.
pub(super) fn value<T>(
    scanner: &mut Scanner<'_>,
    reading: &Reading,
    buffer: &mut Vec<u8>,
    take: impl FnOnce(Value<'_>) -> Result<T>,
) -> Result<T> {
    if scanner.skip_space()? == Some(b'"') {
        string(scanner, buffer)?;
        return take(Value::Text(reading.decode(buffer)));
    }
    buffer.clear();
    pass_value(scanner, |bytes| keep(buffer, bytes))?;
    let text = reading.decode(buffer);
    match (Value::from_json(&text), &*text) {
        (Some(value), _) => take(value),
        // Python writes these, though JSON has none of them.
        (None, "NaN" | "Infinity" | "-Infinity") => take(Value::Float(text.parse().unwrap_or(f64::NAN))),
        (None, _) => refuse!("{} is not a JSON value", excerpt(buffer)),
    }
}
