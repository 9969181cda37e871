//! Writing little-endian ISO WKB.

use std::ops::Range;

use super::Type;
use super::curved::Node;
use crate::error::Result;
use crate::io::gather::{Put, Shape};

const HEADER_BYTES: u64 = 9;

pub(in crate::io) fn length(shape: Shape<'_>) -> Result<u64> {
    if shape.is_curved() {
        return curved_length(shape, &Node::root(shape));
    }
    let polygons = if shape.is_multi() { shape.shells() } else { 0 };
    let ring_header = if shape.is_lines() { HEADER_BYTES } else { 4 };
    Ok(HEADER_BYTES * (1 + polygons)
        + ring_header * shape.ring_count()
        + shape.vertex_count() * if shape.has_z() { 24 } else { 16 })
}

/// Writes a shape whose [`length`] fits 32 bits, and with it all its counts.
pub(in crate::io) fn put(shape: Shape<'_>, out: &mut impl Put) -> Result<()> {
    if shape.is_curved() {
        return put_curved(shape, &Node::root(shape), out);
    } else if !shape.is_multi() {
        return put_polygon(shape, 0..shape.ring_count(), out);
    }
    put_header(shape, Type::MultiPolygon, shape.shells(), out)?;
    shape.for_each_polygon(|rings| put_polygon(shape, rings, out))
}

fn curved_length(shape: Shape<'_>, node: &Node) -> Result<u64> {
    let own = node.vertices().map_or(0, |span| (span.end - span.start) * if shape.has_z() { 24 } else { 16 });
    Ok(HEADER_BYTES + own + node.sum(shape, |part| curved_length(shape, part))?)
}

fn put_curved(shape: Shape<'_>, node: &Node, out: &mut impl Put) -> Result<()> {
    let Some(vertices) = node.vertices() else {
        put_header(shape, node.of, node.sum(shape, |_| Ok(1))?, out)?;
        return node.for_each_part(shape, &mut |part| put_curved(shape, &part, out));
    };
    put_header(shape, node.of, vertices.end - vertices.start, out)?;
    put_points(shape, vertices, out)
}

fn put_points(shape: Shape<'_>, vertices: Range<u64>, out: &mut impl Put) -> Result<()> {
    shape.stretches(vertices, false, false, |[x, y, z]| {
        if shape.has_z() { out.put_points([x, y, z], false) } else { out.put_points([x, y], false) }
    })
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
        put_points(shape, ring.vertices, out)?;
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
    /// Whether some shapes are straight, and whether some are curved.
    pub by_curves: [bool; 2],
}

impl TypesSeen {
    pub fn note(&mut self, shape: Shape<'_>) {
        self.seen[usize::from(shape.is_multi())][usize::from(shape.has_z())] |= !shape.is_null();
        self.are_lines |= shape.is_lines();
        self.by_curves[usize::from(shape.is_curved())] |= !shape.is_null();
    }

    pub fn add(&mut self, other: Self) {
        self.seen.as_flattened_mut().iter_mut().zip(other.seen.as_flattened()).for_each(|(seen, other)| *seen |= other);
        self.are_lines |= other.are_lines;
        self.by_curves = [0, 1].map(|at| self.by_curves[at] || other.by_curves[at]);
    }

    /// The one type of all shapes, if they have one.
    pub fn uniform(self) -> Option<Type> {
        match self.seen.map(|by_z| by_z.contains(&true)) {
            _ if self.are_lines => Some(Type::MultiLineString),
            [true, true] => None,
            _ if self.by_curves == [true; 2] => None,
            [_, is_multi] if self.by_curves[1] => Some(if is_multi { Type::MultiSurface } else { Type::CurvePolygon }),
            [_, false] => Some(Type::Polygon),
            [false, true] => Some(Type::MultiPolygon),
        }
    }

    /// Whether some shapes have no Z, and whether some have.
    pub fn by_z(self) -> [bool; 2] {
        [0, 1].map(|has_z| self.seen[0][has_z] || self.seen[1][has_z])
    }
}
