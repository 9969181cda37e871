//! Reading WKB, with ISO or PostGIS dimensions, in either byte order and in hex.

use std::io::{self, Read};

use super::{MOST_NESTING, Type};
use crate::error::{Result, refuse};
use crate::geom::curve::bend;
use crate::io::{PolygonBuilder, Scanner};

/// Points taken from the scanner at a time. A count is never trusted further than that.
const STEP: usize = 4 << 10;

#[derive(Clone, Copy)]
struct Header {
    of: Type,
    is_little: bool,
    has_z: bool,
    has_m: bool,
    srid: Option<u32>,
}

impl Header {
    #[inline]
    fn read(scanner: &mut Scanner<'_>) -> Result<Self> {
        let [order, code @ ..] = scanner.array::<5>()?;
        let is_little = order == 1;
        let code = if is_little { u32::from_le_bytes(code) } else { u32::from_be_bytes(code) };
        let (dimensions, number) = ((code & 0xfff_ffff) / 1000, (code & 0xfff_ffff) % 1000);
        let Some(of) = Type::from_number(number).filter(|_| order <= 1 && dimensions <= 3) else {
            refuse!("this is not WKB: it has the byte order {order} and the type {code}");
        };
        let (has_z, has_m) = (code >> 31 == 1 || dimensions & 1 == 1, code >> 30 & 1 == 1 || dimensions & 2 == 2);
        let mut header = Self { of, is_little, has_z, has_m, srid: None };
        if code >> 29 & 1 == 1 {
            header.srid = Some(header.count(scanner)?).filter(|&srid| srid as i32 > 0);
        }
        Ok(header)
    }

    #[inline]
    fn count(self, scanner: &mut Scanner<'_>) -> Result<u32> {
        scanner.array().map(if self.is_little { u32::from_le_bytes } else { u32::from_be_bytes })
    }

    fn point_bytes(self) -> usize {
        8 * (2 + usize::from(self.has_z) + usize::from(self.has_m))
    }
}

/// The type and SRID of the geometry that `bytes` starts with, if it starts with one.
pub(in crate::io) fn probe(bytes: &[u8]) -> Option<(Type, Option<u32>)> {
    let mut scanner = Scanner::of(bytes);
    let outer = Header::read(&mut scanner).ok()?;
    outer.count(&mut scanner).ok()?;
    let first = Header::read(&mut scanner).ok().filter(|_| outer.of == Type::GeometryCollection);
    Some((first.unwrap_or(outer).of, outer.srid))
}

/// Reads one geometry, and returns its SRID.
pub(in crate::io) fn read(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<Option<u32>> {
    geometry(scanner, builder, true, 0)
}

/// Reads a geometry that is all of the scanner's bytes.
pub(in crate::io) fn read_all(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<Option<u32>> {
    let srid = read(scanner, builder)?;
    if scanner.peek()?.is_some() {
        refuse!("the WKB goes on after its geometry");
    }
    Ok(srid)
}

fn geometry(
    scanner: &mut Scanner<'_>,
    builder: &mut PolygonBuilder,
    may_have_area: bool,
    depth: usize,
) -> Result<Option<u32>> {
    if depth > MOST_NESTING {
        refuse!("geometries are nested more than {MOST_NESTING} deep");
    }
    let header = Header::read(scanner)?;
    let count = if header.of == Type::Point { 1 } else { header.count(scanner)? };
    match header.of {
        Type::Point if builder.wants_points() => {
            // An empty point is written as NaN.
            let x = scanner.ensure(8)?.first_chunk().copied().unwrap_or_default();
            if if header.is_little { f64::from_le_bytes(x) } else { f64::from_be_bytes(x) }.is_nan() {
                scanner.skip(header.point_bytes() as u64)?;
            } else {
                add_points(scanner, builder, header, 1)?;
                builder.end_ring(false)?;
            }
        }
        Type::Point | Type::LineString | Type::CircularString => {
            if count > 0 {
                builder.note_other_geometry();
            }
            scanner.skip(u64::from(count) * header.point_bytes() as u64)?;
        }
        Type::MultiPoint | Type::MultiLineString | Type::CompoundCurve | Type::MultiCurve => {
            (0..count).try_for_each(|_| geometry(scanner, builder, false, depth + 1).map(drop))?;
        }
        other if !may_have_area => refuse!("a {} stands among points or lines", other.name()),
        Type::Polygon | Type::Triangle | Type::CurvePolygon => {
            let mut has_shell = false;
            for _ in 0..count {
                if header.of == Type::CurvePolygon {
                    curve(scanner, builder, None)?;
                } else {
                    points(scanner, builder, header, false)?;
                }
                builder.end_ring_of(&mut has_shell)?;
            }
        }
        _ => {
            header.of.begin_parts(builder)?;
            (0..count).try_for_each(|_| geometry(scanner, builder, true, depth + 1).map(drop))?;
        }
    }
    Ok(header.srid)
}

/// A ring of a curve polygon, or the stretch of one with this number.
fn curve(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder, stretch: Option<u32>) -> Result<()> {
    let header = Header::read(scanner)?;
    match header.of {
        Type::LineString => points(scanner, builder, header, stretch > Some(0)).map(drop),
        Type::CompoundCurve if stretch.is_none() => {
            (0..header.count(scanner)?).try_for_each(|at| curve(scanner, builder, Some(at)))
        }
        Type::CircularString => {
            let count = points(scanner, builder, header, stretch > Some(0))?;
            builder.bend_string(count.into(), bend::CIRCLE)
        }
        other => refuse!("a {} cannot be a ring", other.name()),
    }
}

/// Returns how many there are. If it `goes_on` from the last point, that is not repeated.
#[inline]
fn points(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder, header: Header, goes_on: bool) -> Result<u32> {
    let (count, mut skipped) = (header.count(scanner)?, 0);
    if goes_on
        && count > 0
        && let [x, y, ..] = *scanner.ensure(16)?.as_chunks().0
    {
        let [x, y] = [x, y].map(if header.is_little { f64::from_le_bytes } else { f64::from_be_bytes });
        skipped = usize::from(builder.is_at(x, y)?);
        scanner.exactly(skipped * header.point_bytes())?;
    }
    if header.has_m {
        builder.note_m();
    }
    add_points(scanner, builder, header, count as usize - skipped).map(|()| count)
}

#[inline]
fn add_points(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder, header: Header, mut left: usize) -> Result<()> {
    let size = header.point_bytes();
    while left > 0 {
        let (mut bytes, swapped): (_, Vec<u8>);
        bytes = scanner.exactly(left.min(STEP) * size)?;
        left -= left.min(STEP);
        if !header.is_little {
            swapped = bytes.chunks(8).flat_map(|number| number.iter().rev()).copied().collect();
            bytes = &swapped;
        }
        match size {
            16 => builder.extend::<2>(bytes, false)?,
            24 => builder.extend::<3>(bytes, header.has_z)?,
            _ => builder.extend::<4>(bytes, true)?,
        }
    }
    Ok(())
}

/// How many bytes of `text` announce hex: `\x` from PostgreSQL, or `0x`.
fn hex_prefix(text: &[u8]) -> usize {
    if text.starts_with(b"\\x") || text.starts_with(b"0x") { 2 } else { 0 }
}

pub(in crate::io) fn is_at_hex(scanner: &mut Scanner<'_>) -> Result<bool> {
    scanner.skip_space()?;
    let start = scanner.ensure(4)?;
    Ok(matches!(start[hex_prefix(start)..], [b'0', b'0' | b'1', ..]))
}

pub(in crate::io) fn probe_hex(text: &[u8]) -> Option<(Type, Option<u32>)> {
    let mut bytes = Vec::new();
    Unhex(&mut Scanner::of(&text[hex_prefix(text)..])).take(32).read_to_end(&mut bytes).ok()?;
    probe(&bytes)
}

/// Reads a geometry that is all of the hex digits ahead.
pub(in crate::io) fn read_hex(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<Option<u32>> {
    let prefix = hex_prefix(scanner.ensure(2)?);
    scanner.advance(prefix);
    let mut start = Vec::new();
    // Most are small, and a scanner over a reader starts with a large buffer.
    Unhex(scanner).take(1 << 20).read_to_end(&mut start)?;
    if start.len() < 1 << 20 {
        return read_all(&mut Scanner::of(&start), builder);
    }
    read_all(&mut Scanner::reading(start.chain(Unhex(scanner))), builder)
}

/// The bytes of pairs of hex digits, up to the first thing that is none.
struct Unhex<'a, 'b>(&'a mut Scanner<'b>);

impl Read for Unhex<'_, '_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let digit = |byte: u8| char::from(byte).to_digit(16).map(|digit| digit as u8);
        let bytes =
            self.0.ensure(2)?.as_chunks().0.iter().map_while(|&[high, low]| Some(digit(high)? << 4 | digit(low)?));
        let length = into.iter_mut().zip(bytes).map(|(slot, byte)| *slot = byte).count();
        self.0.advance(2 * length);
        Ok(length)
    }
}
