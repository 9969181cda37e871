//! The tags of an XML document, one at a time.
//!
//! Text between tags is never held, since survey files have point lists of any length there. Entities
//! that a document declares are not expanded, and nothing outside it is fetched.

use crate::error::{Result, refuse};
use crate::io::Scanner;

const MOST_TAG_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Tag {
    /// What stood between the angle brackets.
    text: Vec<u8>,
}

impl Tag {
    pub fn is_closing(&self) -> bool {
        self.text.starts_with(b"/")
    }

    /// Whether it closes itself, as `<P/>` does.
    pub fn is_empty(&self) -> bool {
        self.text.ends_with(b"/")
    }

    /// Without a namespace prefix.
    pub fn name(&self) -> &[u8] {
        let name = self.text[usize::from(self.is_closing())..]
            .split(|&byte| byte.is_ascii_whitespace() || byte == b'/')
            .next();
        name.and_then(|name| name.rsplit(|&byte| byte == b':').next()).unwrap_or_default()
    }

    /// An attribute's value as it was written.
    pub fn raw(&self, wanted: &str) -> Option<&[u8]> {
        let mut rest = &self.text[..];
        loop {
            let (before, after) = rest.split_at(memchr::memchr(b'=', rest)?);
            let (quote, after) = after[1..].trim_ascii_start().split_first()?;
            let (value, after) = after.split_at(memchr::memchr(*quote, after)?);
            if before.trim_ascii_end().rsplit(u8::is_ascii_whitespace).next()?.eq_ignore_ascii_case(wanted.as_bytes()) {
                return Some(value);
            }
            rest = &after[1..];
        }
    }

    /// Moves to the next tag. Returns false at the end of the document.
    pub fn next(&mut self, scanner: &mut Scanner<'_>) -> Result<bool> {
        while skip_past(scanner, b"<")? {
            let end: &[u8] = match scanner.ensure(8)? {
                [b'!', b'-', b'-', ..] => b"-->",
                [b'!', b'[', ..] => b"]]>",
                [b'?', ..] => b"?>",
                [b'!', ..] => b">",
                _ => return self.read(scanner).map(|()| true),
            };
            skip_past(scanner, end)?;
        }
        Ok(false)
    }

    fn read(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        let (mut length, mut quote) = (0, None);
        loop {
            match (scanner.ensure(length + 1)?.get(length), quote) {
                (None, _) => refuse!("the file is truncated: it ends inside a tag"),
                _ if length > MOST_TAG_BYTES => refuse!("a tag is longer than {MOST_TAG_BYTES} bytes"),
                (Some(b'>'), None) => break,
                (Some(&mark @ (b'"' | b'\'')), None) => quote = Some(mark),
                (Some(&byte), Some(mark)) if byte == mark => quote = None,
                _ => {}
            }
            length += 1;
        }
        self.text.clear();
        self.text.extend_from_slice(&scanner.exactly(length + 1)?[..length]);
        Ok(())
    }
}

fn skip_past(scanner: &mut Scanner<'_>, mark: &[u8]) -> Result<bool> {
    loop {
        let rest = scanner.ensure(mark.len())?;
        let (found, length) = (memchr::memchr_iter(mark[0], rest).find(|&at| rest[at..].starts_with(mark)), rest.len());
        if length < mark.len() {
            return Ok(false);
        }
        scanner.advance(found.map_or(length + 1 - mark.len(), |at| at + mark.len()));
        if found.is_some() {
            return Ok(true);
        }
    }
}

fn entity(name: &str) -> Option<char> {
    match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ if let Some(hex) = name.strip_prefix("#x") => char::from_u32(u32::from_str_radix(hex, 16).ok()?),
        _ => char::from_u32(name.strip_prefix('#')?.parse().ok()?),
    }
}

/// Resolves character references and the five predefined entities.
pub(super) fn unescape(text: &str) -> Result<String> {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once(';').map(|(name, rest)| (entity(name), name, rest)) {
            Some((Some(letter), _, rest)) => plain.extend([letter].into_iter().chain(rest.chars())),
            Some((None, name, _)) if !name.contains(' ') => {
                refuse!("the entity &{name}; is not expanded; write its text out")
            }
            // A bare ampersand is a common slip in names.
            _ => plain.extend(['&'].into_iter().chain(piece.chars())),
        }
    }
    Ok(plain)
}

pub(super) fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
}
