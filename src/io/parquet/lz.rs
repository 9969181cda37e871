//! Snappy and LZ4 as streams. Their crates decode a whole block at once, and a block is a whole page.

use std::io::{self, Read};
use std::ops::Range;

use super::hybrid::varint;
use crate::error::{Error, Result};
use crate::io::{Blob, Scanner};
use crate::pipeline::{Context, Share};

/// How far back LZ4 can copy from, and the usual Snappy compressors do.
const HISTORY: usize = 64 << 10;
const STEP: usize = 256 << 10;
/// The fast loop copies this many bytes whatever the length, and so needs room beyond its data.
const WIDE: usize = 16;
const SLACK: usize = 96;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Snappy,
    Lz4,
    /// LZ4 in blocks, each after its two sizes. Older writers used the name for plain LZ4.
    HadoopLz4,
}

fn damaged() -> Error {
    Error::bad("the Parquet data is damaged: a page does not decompress")
}

pub(super) struct Lz {
    dialect: Dialect,
    blob: Blob,
    stored: Range<u64>,
    unpacked: u64,
    /// The most that may be held if a copy reaches further back than [`HISTORY`].
    allowance: usize,
    input: Scanner<'static>,
    /// Where in the input the current LZ4 block ends.
    block_end: u64,
    /// History, then from `served` the bytes to hand out, then from `end` room for more.
    window: Vec<u8>,
    served: usize,
    end: usize,
    /// Bytes that have left the window; none do once `keeps_all`.
    dropped: u64,
    keeps_all: bool,
    /// What is left of the current element: bytes from the input, and then a copy.
    literal: usize,
    copy: (usize, usize),
    /// The copy length in an LZ4 token, whose offset follows the literal.
    token: Option<u8>,
}

impl Lz {
    pub fn new(context: &Context, dialect: Dialect, blob: &Blob, stored: Range<u64>, unpacked: u64) -> Self {
        Self {
            dialect,
            blob: blob.clone(),
            input: Scanner::reading(blob.reader(stored.clone())),
            stored,
            unpacked,
            allowance: context.share(Share::Reader) / 2,
            block_end: 0,
            window: Vec::new(),
            served: 0,
            end: 0,
            dropped: 0,
            keeps_all: false,
            literal: 0,
            copy: (0, 0),
            token: None,
        }
    }

    /// Decodes until the window holds `target` bytes, or a few more.
    fn decode(&mut self, target: usize) -> Result<()> {
        self.window.resize(self.window.len().max(target + SLACK), 0);
        while self.end < target {
            let (offset, length) = self.copy;
            if self.literal > 0 {
                let length = self.literal.min(target - self.end);
                self.window[self.end..][..length].copy_from_slice(self.input.exactly(length)?);
                (self.end, self.literal) = (self.end + length, self.literal - length);
            } else if length > 0 && (1..=self.end).contains(&offset) {
                // Where the copy overlaps itself, each round repeats the last.
                let step = length.min(offset).min(target - self.end);
                self.window.copy_within(self.end - offset..self.end - offset + step, self.end);
                (self.end, self.copy.1) = (self.end + step, length - step);
            } else if length > 0 {
                return if (1..=self.dropped + self.end as u64).contains(&(offset as u64)) {
                    self.start_again(target)
                } else {
                    Err(damaged())
                };
            } else if self.dialect == Dialect::Snappy {
                self.snappy_elements(target)?;
            } else {
                self.lz4_element()?;
            }
        }
        Ok(())
    }

    /// Decodes the page from its start, keeping all of it.
    fn start_again(&mut self, target: usize) -> Result<()> {
        if self.unpacked > self.allowance as u64 {
            return Err(Error::over_budget(format_args!(
                "a Parquet page of {} bytes, compressed so that it cannot be streamed,",
                self.unpacked
            )));
        }
        let dropped = std::mem::take(&mut self.dropped) as usize;
        self.input = Scanner::reading(self.blob.reader(self.stored.clone()));
        (self.served, self.end, self.keeps_all, self.literal, self.copy) = (self.served + dropped, 0, true, 0, (0, 0));
        self.decode(target + dropped)
    }

    fn integer(&mut self, bytes: usize) -> Result<usize> {
        Ok(self.input.exactly(bytes)?.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    fn snappy_elements(&mut self, target: usize) -> Result<()> {
        if self.input.offset() == 0 && varint(&mut self.input)? != self.unpacked {
            return Err(damaged());
        }
        let (used, end) = short_snappy_elements(self.input.ensure(SLACK)?, &mut self.window, self.end, target);
        self.input.advance(used);
        self.end = end;
        if end < target {
            let tag = self.integer(1)?;
            match tag & 3 {
                0 => self.literal = 1 + if tag >> 2 < 60 { tag >> 2 } else { self.integer((tag >> 2) - 59)? },
                1 => self.copy = (tag >> 5 << 8 | self.integer(1)?, 4 + (tag >> 2 & 7)),
                of => self.copy = (self.integer(if of == 2 { 2 } else { 4 })?, 1 + (tag >> 2)),
            }
        }
        Ok(())
    }

    fn lz4_length(&mut self, nibble: u8) -> Result<usize> {
        let (mut length, mut goes_on) = (usize::from(nibble), nibble == 15);
        while goes_on {
            let more = self.integer(1)?;
            (length, goes_on) = (length + more, more == 255);
        }
        Ok(length)
    }

    fn lz4_element(&mut self) -> Result<()> {
        let stored = self.stored.end - self.stored.start;
        if self.input.offset() >= self.block_end {
            let sizes = self
                .input
                .ensure(8)?
                .first_chunk::<8>()
                .map(|bytes| bytemuck::cast::<_, [u32; 2]>(*bytes).map(u32::from_be));
            (self.token, self.block_end) = (None, stored);
            if let Some([unpacked, packed]) =
                sizes.map(|sizes| sizes.map(u64::from)).filter(|_| self.dialect == Dialect::HadoopLz4)
                && unpacked <= self.unpacked
                && self.input.offset() + 8 + packed <= stored
            {
                self.input.advance(8);
                self.block_end = self.input.offset() + packed;
            }
        }
        if let Some(nibble) = self.token.take() {
            self.copy = (self.integer(2)?, 4 + self.lz4_length(nibble)?);
        } else {
            let [token] = self.input.array()?;
            (self.literal, self.token) = (self.lz4_length(token >> 4)?, Some(token & 15));
        }
        Ok(())
    }
}

/// Decodes the common elements, and stops before any other. Returns the input used and the new end.
fn short_snappy_elements(input: &[u8], window: &mut [u8], mut end: usize, target: usize) -> (usize, usize) {
    let mut at = 0;
    while let Some(next) = input[at..].first_chunk::<{ 1 + 4 * WIDE }>().filter(|_| end < target) {
        let tag = usize::from(next[0]);
        let mut length = 1 + (tag >> 2);
        if tag & 3 == 0 {
            match length {
                ..=WIDE => window[end..end + WIDE].copy_from_slice(&next[1..=WIDE]),
                _ if length <= 60 => window[end..end + 4 * WIDE].copy_from_slice(&next[1..]),
                _ => break,
            }
            at += 1 + length;
        } else {
            let is_short = tag & 3 == 1;
            let offset = if is_short {
                tag >> 5 << 8 | usize::from(next[1])
            } else {
                usize::from(u16::from_le_bytes([next[1], next[2]]))
            };
            length = if is_short { 4 + (tag >> 2 & 7) } else { length };
            if tag & 3 == 3 || offset < length || offset > end || length > WIDE {
                break;
            }
            window.copy_within(end - offset..end - offset + WIDE, end);
            at += 1 + (tag & 3);
        }
        end += length;
    }
    (at, end)
}

impl Read for Lz {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let left = self.unpacked.saturating_sub(self.dropped + self.end as u64);
        if self.served == self.end && left > 0 {
            let old = if self.keeps_all { 0 } else { self.end.saturating_sub(HISTORY) };
            self.window.copy_within(old..self.end, 0);
            (self.dropped, self.end, self.served) = (self.dropped + old as u64, self.end - old, self.end - old);
            self.decode(self.end + left.min(STEP as u64) as usize)?;
        }
        let length = into.len().min(self.end - self.served);
        into[..length].copy_from_slice(&self.window[self.served..][..length]);
        self.served += length;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    fn decoded(dialect: Dialect, packed: &[u8], length: usize) -> Result<Vec<u8>> {
        let context = Context::for_tests();
        let (blob, mut bytes) = (Blob::of_reader(&context, packed)?, Vec::new());
        Lz::new(&context, dialect, &blob, 0..blob.len(), length as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Noise, short repeats and long runs.
    fn sample() -> Vec<u8> {
        let byte = |at: u64| match at / 5000 % 3 {
            0 => scramble(at) as u8,
            1 => scramble(scramble(at / 6) % 40 * 8 + at % 6) as u8,
            _ => (at % (at / 15000 % 5 + 1)) as u8,
        };
        (0..900_000).map(byte).collect()
    }

    #[test]
    fn agrees_with_the_reference_crates() {
        let bytes = sample();
        let snappy = snap::raw::Encoder::new().compress_vec(&bytes).unwrap();
        assert!(decoded(Dialect::Snappy, &snappy, bytes.len()).unwrap() == bytes);
        assert!(decoded(Dialect::Snappy, &snappy[..snappy.len() - 1], bytes.len()).is_err());
        assert!(decoded(Dialect::Lz4, &lz4_flex::block::compress(&bytes), bytes.len()).unwrap() == bytes);
        let frame = |block: &[u8]| {
            let packed = lz4_flex::block::compress(block);
            [&(block.len() as u32).to_be_bytes()[..], &(packed.len() as u32).to_be_bytes(), &packed].concat()
        };
        let framed: Vec<u8> = bytes.chunks(200_000).flat_map(frame).collect();
        assert!(decoded(Dialect::HadoopLz4, &framed, bytes.len()).unwrap() == bytes);
    }

    #[test]
    fn a_copy_may_reach_to_the_start_of_the_page() {
        let (mut bytes, mut packed) = (sample(), Vec::new());
        super::super::hybrid::put_varint(&mut packed, bytes.len() as u64 + 10);
        packed.push(63 << 2);
        packed.extend((bytes.len() as u32 - 1).to_le_bytes().iter().chain(&bytes).chain(&[9 << 2 | 3]));
        packed.extend((bytes.len() as u32).to_le_bytes());
        bytes.extend_from_within(..10);
        assert!(decoded(Dialect::Snappy, &packed, bytes.len()).unwrap() == bytes);
    }
}
