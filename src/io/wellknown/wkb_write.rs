//! Writing little-endian ISO WKB.

use std::ops::Range;

use super::Type;
use crate::error::Result;
use crate::io::gather::{Put, Shape};

const HEADER_BYTES: u64 = 9;

pub(in crate::io) fn length(shape: Shape<'_>) -> u64 {
    let polygons = if shape.is_multi() { shape.shells() } else { 0 };
    let ring_header = if shape.is_lines() { HEADER_BYTES } else { 4 };
    HEADER_BYTES * (1 + polygons)
        + ring_header * shape.ring_count()
        + shape.vertex_count() * if shape.has_z() { 24 } else { 16 }
}

/// Writes a shape whose [`length`] fits 32 bits, and with it all its counts.
pub(in crate::io) fn put(shape: Shape<'_>, out: &mut impl Put) -> Result<()> {
    if !shape.is_multi() {
        return put_polygon(shape, 0..shape.ring_count(), out);
    }
    put_header(shape, Type::MultiPolygon, shape.shells(), out)?;
    shape.for_each_polygon(|rings| put_polygon(shape, rings, out))
}

fn put_header(shape: Shape<'_>, of: Type, count: u64, out: &mut impl Put) -> Result<()> {
    out.put(&[1])?;
    out.put(bytemuck::bytes_of(&[of as u32 + if shape.has_z() { 1000 } else { 0 }, count as u32]))
}

fn put_polygon(shape: Shape<'_>, rings: Range<u64>, out: &mut impl Put) -> Result<()> {
    put_header(
        shape,
        if shape.is_lines() { Type::MultiLineString } else { Type::Polygon },
        rings.end - rings.start,
        out,
    )?;
    for ring in rings {
        let ring = shape.ring(ring)?;
        match shape.is_lines() {
            true => put_header(shape, Type::LineString, ring.len(), out)?,
            false => out.put(&(ring.len() as u32).to_le_bytes())?,
        }
        shape.stretches(ring.vertices, false, false, |[x, y, z]| {
            if shape.has_z() { out.put_points([x, y, z], false) } else { out.put_points([x, y], false) }
        })?;
    }
    Ok(())
}

/// Which kinds of shape a layer has, for formats that declare them.
#[derive(Clone, Copy, Default)]
pub(in crate::io) struct TypesSeen {
    /// By whether multi, then by whether it has Z.
    pub seen: [[bool; 2]; 2],
    /// Whether they are all lines, rather than polygons.
    pub are_lines: bool,
}

impl TypesSeen {
    pub fn note(&mut self, shape: Shape<'_>) {
        self.seen[usize::from(shape.is_multi())][usize::from(shape.has_z())] |= !shape.is_null();
        self.are_lines |= shape.is_lines();
    }

    pub fn add(&mut self, other: Self) {
        self.seen.as_flattened_mut().iter_mut().zip(other.seen.as_flattened()).for_each(|(seen, other)| *seen |= other);
        self.are_lines |= other.are_lines;
    }

    /// The one type of all shapes, if they have one.
    pub fn uniform(self) -> Option<Type> {
        match self.seen.map(|by_z| by_z.contains(&true)) {
            _ if self.are_lines => Some(Type::MultiLineString),
            [true, true] => None,
            [_, false] => Some(Type::Polygon),
            [false, true] => Some(Type::MultiPolygon),
        }
    }

    /// Whether some shapes have no Z, and whether some have.
    pub fn by_z(self) -> [bool; 2] {
        [0, 1].map(|has_z| self.seen[0][has_z] || self.seen[1][has_z])
    }
}
