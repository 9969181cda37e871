//! Parquet's small integers: varints, and runs that are repeated or bit-packed.

use crate::error::{Result, refuse};
use crate::io::Scanner;

pub(super) fn varint(scanner: &mut Scanner<'_>) -> Result<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let [byte] = scanner.array()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    refuse!("the Parquet data is damaged: a number is too long")
}

pub(super) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Values in the run-length and bit-packing hybrid, decoded one at a time.
pub(super) struct Runs {
    bytes: Vec<u8>,
    width: usize,
    /// Where the next run starts.
    next_run: usize,
    left: u64,
    /// The value of a repeated run, or the next bit of a packed one.
    current: Result<u32, usize>,
}

impl Runs {
    pub fn new(bytes: Vec<u8>, width: u8) -> Result<Self> {
        if width > 32 {
            refuse!("the Parquet data is damaged: indices cannot have {width} bits");
        }
        Ok(Self { bytes, width: width.into(), next_run: 0, left: 0, current: Ok(0) })
    }

    /// An endless run of one value.
    pub fn repeating(value: u32) -> Self {
        Self { bytes: Vec::new(), width: 0, next_run: 0, left: u64::MAX, current: Ok(value) }
    }

    #[inline]
    pub fn next(&mut self) -> Result<u32> {
        while self.left == 0 {
            self.start_run()?;
        }
        self.left -= 1;
        match &mut self.current {
            Ok(value) => Ok(*value),
            Err(bit) => {
                let Some(bytes) = self.bytes.get(*bit / 8..(*bit + self.width).div_ceil(8)) else {
                    refuse!("the Parquet data is damaged: a page has too few levels or indices");
                };
                let value = little_endian(bytes) >> (*bit % 8) & ((1 << self.width) - 1);
                *bit += self.width;
                Ok(value as u32)
            }
        }
    }

    fn start_run(&mut self) -> Result<()> {
        let mut scanner = Scanner::of(self.bytes.get(self.next_run..).unwrap_or_default());
        let header = varint(&mut scanner)? & u64::from(u32::MAX);
        let start = self.next_run + scanner.offset() as usize;
        (self.left, self.current, self.next_run) = if header & 1 == 1 {
            (8 * (header >> 1), Err(8 * start), start + (header >> 1) as usize * self.width)
        } else {
            (
                header >> 1,
                Ok(little_endian(scanner.exactly(self.width.div_ceil(8))?) as u32),
                start + self.width.div_ceil(8),
            )
        };
        Ok(())
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}
