//! The directories of a TIFF or BigTIFF file.

use std::collections::HashMap;

use crate::error::{Error, Result, refuse};
use crate::io::Blob;

/// Of a tag that is read whole. The lists of chunks are read a value at a time.
const MOST_VALUES: u64 = 1 << 16;

#[derive(Clone, Copy)]
struct Entry {
    field_type: u16,
    count: u64,
    offset: u64,
}

impl Entry {
    fn width(self) -> u64 {
        match self.field_type {
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => 1,
        }
    }
}

pub(super) struct Directory {
    pub blob: Blob,
    pub is_big_endian: bool,
    /// The size of an offset: 4, or 8 in a BigTIFF.
    word: u64,
    entries: HashMap<u16, Entry>,
    next: u64,
}

impl Directory {
    pub fn first(blob: Blob) -> Result<Self> {
        let (is_big_endian, version) = match blob.read(0, 4)?[..] {
            [b'I', b'I', version @ (42 | 43), 0] => (false, version),
            [b'M', b'M', 0, version @ (42 | 43)] => (true, version),
            _ => refuse!("this is no TIFF file"),
        };
        let word = if version == 42 { 4 } else { 8 };
        let mut start = Self { blob, is_big_endian, word, entries: HashMap::new(), next: 0 };
        start.next = start.unsigned(word, word)?;
        start.following()?.ok_or_else(|| Error::bad("the TIFF file has no image"))
    }

    pub fn following(&self) -> Result<Option<Self>> {
        if self.next == 0 {
            return Ok(None);
        }
        let (count_width, word) = (if self.word == 4 { 2 } else { 8 }, self.word);
        let count = self.unsigned(self.next, count_width)?.min(MOST_VALUES);
        let place = |entry: u64| self.next + count_width + entry * (4 + 2 * word);
        let mut entries = HashMap::new();
        for at in (0..count).map(place) {
            let (field_type, count) = (self.unsigned(at + 2, 2)? as u16, self.unsigned(at + 4, word)?);
            let mut entry = Entry { field_type, count, offset: at + 4 + word };
            if count.saturating_mul(entry.width()) > word {
                entry.offset = self.unsigned(entry.offset, word)?;
            }
            entries.insert(self.unsigned(at, 2)? as u16, entry);
        }
        Ok(Some(Self { blob: self.blob.clone(), entries, next: self.unsigned(place(count), word)?, ..*self }))
    }

    fn unsigned(&self, offset: u64, width: u64) -> Result<u64> {
        let mut bytes = self.blob.read(offset, width as usize)?;
        if !self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    pub fn count(&self, tag: u16) -> u64 {
        self.entries.get(&tag).map_or(0, |entry| entry.count)
    }

    /// The bits of one of a tag's values, if it has that many.
    pub fn value(&self, tag: u16, index: u64) -> Result<Option<u64>> {
        let entry = self.entries.get(&tag).filter(|entry| index < entry.count);
        entry.map(|entry| self.unsigned(entry.offset.saturating_add(index * entry.width()), entry.width())).transpose()
    }

    pub fn values(&self, tag: u16) -> Result<Vec<u64>> {
        (0..self.count(tag).min(MOST_VALUES)).filter_map(|index| self.value(tag, index).transpose()).collect()
    }

    pub fn floats(&self, tag: u16) -> Result<Vec<f64>> {
        let float = |bits: u64| match self.entries[&tag].field_type {
            12 => f64::from_bits(bits),
            11 => f32::from_bits(bits as u32).into(),
            _ => bits as f64,
        };
        Ok(self.values(tag)?.into_iter().map(float).collect())
    }

    pub fn text(&self, tag: u16) -> Result<String> {
        let Some(entry) = self.entries.get(&tag) else { return Ok(String::new()) };
        let bytes = self.blob.read(entry.offset, entry.count.min(MOST_VALUES) as usize)?;
        // A letter for each byte, since GeoTIFF keys point into the text by position.
        Ok(bytes.iter().map(|&byte| if byte.is_ascii() { char::from(byte) } else { '?' }).collect())
    }
}
