//! How the values of one column become bytes: raw, or zstd after a lossless transform.

use std::borrow::Cow;
use std::cell::RefCell;

use bytes::Bytes;

use crate::error::{Error, Result, refuse};
use crate::geom::simd::vectorised;

/// Whether the columns of a `.rays` file are compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Columns are read in place: the fastest.
    #[default]
    None,
    /// Columns go through zstd: the smallest.
    Zstd,
}

const RAW: u8 = 0;
const ZSTD: u8 = 1;
/// Differences of neighbours, folded to unsigned, split into planes of like bytes, then zstd.
const DELTA: u8 = 2;
/// [`DELTA`] of the integers that give the floats exactly when divided by a power of ten.
const DECIMAL: u8 = 3;

const ZSTD_LEVEL: i32 = 3;
const MOST_DECIMALS: u32 = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ValueType {
    U8 = 1,
    U16 = 2,
    U32 = 3,
    F32 = 4,
    F64 = 5,
}

impl ValueType {
    pub fn from_number(number: u8) -> Option<Self> {
        [Self::U8, Self::U16, Self::U32, Self::F32, Self::F64].into_iter().find(|known| *known as u8 == number)
    }

    pub fn width(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::U16 => 2,
            Self::U32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

pub(super) struct Packed<'a> {
    pub codec: u8,
    pub decimals: u32,
    pub bytes: Cow<'a, [u8]>,
}

pub(super) fn pack(values: Cow<'_, [u8]>, of: ValueType, compression: Compression) -> Result<Packed<'_>> {
    const NOT_WORTH_PACKING: usize = 64;
    if compression == Compression::Zstd && values.len() > NOT_WORTH_PACKING {
        let (codec, decimals, bytes) = match of {
            ValueType::U8 => (ZSTD, 0, compress(&values)?),
            ValueType::F64 if let Some((decimals, integers)) = as_decimals(&values) => {
                (DECIMAL, decimals, compress(&to_planes::<8>(bytemuck::cast_slice(&integers)))?)
            }
            ValueType::F64 => (DELTA, 0, compress(&to_planes::<8>(&values))?),
            ValueType::U32 | ValueType::F32 => (DELTA, 0, compress(&to_planes::<4>(&values))?),
            ValueType::U16 => (DELTA, 0, compress(&to_planes::<2>(&values))?),
        };
        if bytes.len() < values.len() {
            return Ok(Packed { codec, decimals, bytes: bytes.into() });
        }
    }
    Ok(Packed { codec: RAW, decimals: 0, bytes: values })
}

/// The little-endian bytes of `count` values. Raw columns are not copied.
pub(super) fn unpack(stored: Bytes, of: ValueType, count: usize, codec: u8, decimals: u32) -> Result<Bytes> {
    let length = count * of.width();
    match (codec, of.width()) {
        (RAW, _) if stored.len() == length => Ok(stored),
        (RAW, _) => refuse!("a column's length does not match its count"),
        (ZSTD, _) => Ok(decompress(&stored, length)?.into()),
        (DELTA, 2) => Ok(from_planes::<2>(&decompress(&stored, length)?).into()),
        (DELTA, 4) => Ok(from_planes::<4>(&decompress(&stored, length)?).into()),
        (DELTA, 8) => Ok(from_planes::<8>(&decompress(&stored, length)?).into()),
        (DECIMAL, 8) if decimals <= MOST_DECIMALS => {
            let (mut values, scale) = (from_planes::<8>(&decompress(&stored, length)?), power_of_ten(decimals));
            vectorised(
                #[inline(always)]
                || {
                    for value in values.as_chunks_mut::<8>().0 {
                        *value = (i64::from_le_bytes(*value) as f64 / scale).to_le_bytes();
                    }
                },
            );
            Ok(values.into())
        }
        _ => refuse!("a column has the unknown codec {codec}"),
    }
}

fn power_of_ten(exponent: u32) -> f64 {
    10_u64.pow(exponent) as f64
}

/// Surveyed and published coordinates mostly have a few decimals, and look random only in binary.
fn as_decimals(bytes: &[u8]) -> Option<(u32, Vec<i64>)> {
    let values = || bytes.as_chunks::<8>().0.iter().map(|value| f64::from_le_bytes(*value));
    let integer = |value: f64, scale: f64| {
        let integer = (value * scale + 0.5_f64.copysign(value)) as i64;
        (integer.unsigned_abs() < 1 << 53 && (integer as f64 / scale).to_bits() == value.to_bits()).then_some(integer)
    };
    let mut decimals = 0;
    for value in values() {
        decimals = (decimals..=MOST_DECIMALS).find(|&decimals| integer(value, power_of_ten(decimals)).is_some())?;
    }
    let scale = power_of_ten(decimals);
    Some((decimals, values().map(|value| integer(value, scale)).collect::<Option<_>>()?))
}

fn to_planes<const WIDTH: usize>(bytes: &[u8]) -> Vec<u8> {
    let mut previous = 0_u64;
    let folded = bytes.as_chunks::<WIDTH>().0.iter().map(|value| {
        let mut word = [0; 8];
        word[..WIDTH].copy_from_slice(value);
        let value = u64::from_le_bytes(word);
        let step = value.wrapping_sub(std::mem::replace(&mut previous, value));
        step << 1 ^ (step >> (8 * WIDTH - 1) & 1).wrapping_neg()
    });
    let folded: Vec<u64> = folded.collect();
    let mut planes = Vec::with_capacity(bytes.len());
    vectorised(
        #[inline(always)]
        || (0..WIDTH).for_each(|plane| planes.extend(folded.iter().map(|step| (step >> (8 * plane)) as u8))),
    );
    planes
}

fn from_planes<const WIDTH: usize>(planes: &[u8]) -> Vec<u8> {
    let count = planes.len() / WIDTH;
    let planes: [&[u8]; WIDTH] = std::array::from_fn(|plane| &planes[plane * count..][..count]);
    let mut bytes = vec![0; count * WIDTH];
    let values = &mut bytes.as_chunks_mut::<WIDTH>().0[..count];
    vectorised(
        #[inline(always)]
        || (0..count).for_each(|at| values[at] = std::array::from_fn(|plane| planes[plane][at])),
    );
    let mut previous = 0_u64;
    for value in values {
        let mut word = [0; 8];
        word[..WIDTH].copy_from_slice(value);
        let folded = u64::from_le_bytes(word);
        previous = previous.wrapping_add(folded >> 1 ^ (folded & 1).wrapping_neg());
        value.copy_from_slice(&previous.to_le_bytes()[..WIDTH]);
    }
    bytes
}

thread_local! {
    static COMPRESSOR: RefCell<zstd::bulk::Compressor<'static>> = RefCell::default();
    static DECOMPRESSOR: RefCell<zstd::bulk::Decompressor<'static>> = RefCell::default();
}

fn compress(bytes: &[u8]) -> Result<Vec<u8>> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        compressor.set_compression_level(ZSTD_LEVEL)?;
        Ok(compressor.compress(bytes)?)
    })
}

fn decompress(stored: &[u8], length: usize) -> Result<Vec<u8>> {
    let bytes = DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.decompress(stored, length));
    bytes.ok().filter(|bytes| bytes.len() == length).ok_or_else(|| Error::bad("a column does not decompress"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    fn round_trip(bytes: &[u8], of: ValueType) -> (u8, u32) {
        let packed = pack(bytes.into(), of, Compression::Zstd).unwrap();
        let stored = Bytes::copy_from_slice(&packed.bytes);
        assert!(unpack(stored, of, bytes.len() / of.width(), packed.codec, packed.decimals).unwrap() == bytes);
        (packed.codec, packed.decimals)
    }

    #[test]
    fn decimals_are_found_only_where_they_are_exact() {
        let mut values: Vec<f64> = (0..500).map(|at| format!("-12.{:06}", at * 37).parse().unwrap()).collect();
        assert_eq!(round_trip(bytemuck::cast_slice(&values), ValueType::F64), (DECIMAL, 6));
        for odd in [-0.0, 1e300, 5e-324, 0.1 + 0.2, f64::NAN] {
            values[250] = odd;
            assert_eq!(round_trip(bytemuck::cast_slice(&values), ValueType::F64), (DELTA, 0));
        }
    }

    #[test]
    fn differences_wrap_at_every_width() {
        let bytes: Vec<u8> = (0..4000).map(|at| [0, 0x7f, 0x80, 0xff][scramble(at % 240) as usize % 4]).collect();
        for of in [ValueType::U16, ValueType::U32, ValueType::F32, ValueType::F64] {
            assert_eq!(round_trip(&bytes, of).0, DELTA);
        }
        assert_eq!(round_trip(&bytes, ValueType::U8).0, ZSTD);
    }
}
