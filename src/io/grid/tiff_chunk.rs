//! The rows of one TIFF strip or tile. They are decoded as they are needed, since a whole image may
//! be one strip.

use std::io::{self, Read};

use crate::error::{Error, Result, refuse};
use crate::io::Scanner;
use crate::io::stream::{BlobReader, unzstd};
use crate::pipeline::Context;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sample {
    Unsigned,
    Signed,
    Float,
}

impl Sample {
    pub fn new(format: u64, bits: u64) -> Result<Self> {
        Ok(match (format, bits) {
            (1 | 4, 8 | 16 | 32 | 64) => Self::Unsigned,
            (2, 8 | 16 | 32 | 64) => Self::Signed,
            (3, 32 | 64) => Self::Float,
            _ => refuse!(
                "samples of {bits} bits in format {format} are not read; convert them (gdal_translate -ot Float32)"
            ),
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
}

impl Packing {
    pub fn new(number: u64) -> Result<Self> {
        let name = match number {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            6 | 7 => "JPEG".into(),
            34887 => "LERC".into(),
            34925 => "LZMA".into(),
            other => other.to_string(),
        };
        Err(Error::bad(format!("the TIFF compression {name} is not read"))
            .remedy("recompress it (gdal_translate -co COMPRESS=DEFLATE)"))
    }

    pub fn reader(self, context: &Context, stored: BlobReader) -> Result<Box<dyn Read>> {
        Ok(match self {
            Self::None => Box::new(stored),
            Self::Lzw => {
                let decoder = weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
                Box::new(Lzw { stored: Scanner::reading(stored), decoder })
            }
            Self::Deflate => Box::new(flate2::read::ZlibDecoder::new(stored)),
            Self::PackBits => Box::new(PackBits { stored: Scanner::reading(stored), run: io::Cursor::default() }),
            Self::Zstd => Box::new(unzstd(context, stored)?),
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Predictor {
    None,
    /// Differences of samples.
    Horizontal,
    /// Differences of bytes, in planes with the most significant first.
    Float,
}

/// How the samples of a row are stored.
#[derive(Clone, Copy)]
pub(super) struct Coding {
    pub predictor: Predictor,
    pub is_big_endian: bool,
    pub sample: Sample,
    /// Bytes in a sample.
    pub width: usize,
    /// Samples in a pixel, of which the first is read.
    pub bands: usize,
}

impl Coding {
    /// Appends the first band of a row to `heights`. The row's bytes are used up.
    pub fn decode_row(self, row: &mut [u8], heights: &mut Vec<f64>) {
        match self.width {
            1 => self.decode::<1>(row, heights),
            2 => self.decode::<2>(row, heights),
            4 => self.decode::<4>(row, heights),
            _ => self.decode::<8>(row, heights),
        }
    }

    fn decode<const WIDTH: usize>(self, row: &mut [u8], heights: &mut Vec<f64>) {
        let unused = 64 - 8 * WIDTH;
        let value = |bits: u64| match self.sample {
            Sample::Unsigned => (bits << unused >> unused) as f64,
            Sample::Signed => ((bits << unused) as i64 >> unused) as f64,
            Sample::Float if WIDTH == 4 => f32::from_bits(bits as u32).into(),
            Sample::Float => f64::from_bits(bits),
        };
        let join = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        if self.predictor == Predictor::Float {
            (self.bands..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - self.bands]));
            let samples = row.len() / WIDTH;
            heights.extend(
                (0..samples).step_by(self.bands).map(|at| value(row[at..].iter().step_by(samples).fold(0, join))),
            );
            return;
        }
        let mut previous = 0_u64;
        heights.extend(row.as_chunks::<WIDTH>().0.iter().step_by(self.bands).map(|bytes| {
            let bits = if self.is_big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rev().fold(0, join) };
            previous = if self.predictor == Predictor::Horizontal { previous.wrapping_add(bits) } else { bits };
            value(previous)
        }));
    }
}

struct Lzw {
    stored: Scanner<'static>,
    decoder: weezl::decode::Decoder,
}

impl Read for Lzw {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let step = self.decoder.decode_bytes(self.stored.ensure(1)?, into);
            self.stored.advance(step.consumed_in);
            if !matches!(step.status.map_err(io::Error::other)?, weezl::LzwStatus::Ok) || step.consumed_out > 0 {
                return Ok(step.consumed_out);
            }
        }
    }
}

struct PackBits {
    stored: Scanner<'static>,
    run: io::Cursor<Vec<u8>>,
}

impl PackBits {
    fn next_run(&mut self) -> Result<Vec<u8>> {
        Ok(match self.stored.array()? {
            [128] => Vec::new(),
            [count @ 0..128] => self.stored.exactly(usize::from(count) + 1)?.to_vec(),
            [count] => self.stored.exactly(1)?.repeat(257 - usize::from(count)),
        })
    }
}

impl Read for PackBits {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.run.position() == self.run.get_ref().len() as u64 {
            self.run = io::Cursor::new(self.next_run()?);
        }
        self.run.read(into)
    }
}
