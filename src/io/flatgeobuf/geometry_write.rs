//! One FlatGeobuf feature, written front to back from sizes that are worked out first.
//!
//! Every piece is a multiple of eight bytes, so coordinates are aligned wherever a feature starts.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::io::gather::{Put, Shape};
use crate::io::wellknown::Type;
use crate::io::wellknown::curved::Node;

/// The length, the root's offset, a vtable, a table, and the length of the properties.
const FEATURE_BYTES: u64 = 32;
/// A padded vtable, a table, and the length of the table's first list.
const GEOMETRY_BYTES: u64 = 48;
/// Where the table lies in those.
const GEOMETRY_TABLE: u64 = 24;

fn put_words(out: &mut impl Put, words: &[u32]) -> Result<()> {
    out.put(bytemuck::cast_slice(words))
}

/// Pads a list of `bytes` to a multiple of eight.
fn put_padding(out: &mut impl Put, bytes: u64) -> Result<()> {
    out.put(&[0; 8][..(bytes.next_multiple_of(8) - bytes) as usize])
}

/// A polygon, or any other geometry with points of its own.
struct Polygon {
    of: Type,
    rings: Range<u64>,
    vertices: Range<u64>,
    has_z: bool,
}

impl Polygon {
    fn new(shape: Shape<'_>, rings: Range<u64>, has_z: bool) -> Result<Self> {
        let vertices = if rings.is_empty() {
            0..0
        } else {
            shape.ring(rings.start)?.vertices.start..shape.ring(rings.end - 1)?.vertices.end
        };
        let of = if shape.is_lines() { Type::MultiLineString } else { Type::Polygon };
        Ok(Self { of, rings, vertices, has_z })
    }

    /// Of its lists of xy, z and ring ends. The last two start with a word of padding and their length.
    fn list_bytes(&self) -> [u64; 3] {
        let (points, rings) = (self.vertices.end - self.vertices.start, self.rings.end - self.rings.start);
        [
            16 * points,
            if self.has_z { 8 + 8 * points } else { 0 },
            if rings > 1 { 8 + (4 * rings).next_multiple_of(8) } else { 0 },
        ]
    }

    fn bytes(&self) -> u64 {
        GEOMETRY_BYTES + self.list_bytes().iter().sum::<u64>()
    }

    fn put(&self, shape: Shape<'_>, out: &mut impl Put) -> Result<()> {
        let [xy, z, ends] = self.list_bytes().map(|bytes| bytes as u32);
        let (points, rings) = (xy / 16, self.rings.end - self.rings.start);
        let present = |bytes: u32, offset: u16| if bytes > 0 { offset } else { 0 };
        out.put(bytemuck::bytes_of(&[20, 20, present(ends, 4), 8, present(z, 12), 0, 0, 0, 16, 0, 0, 0]))?;
        // Each offset counts from where it stands.
        put_words(out, &[GEOMETRY_TABLE as u32, 24 + xy + z, 12, 16 + xy, self.of as u32, 2 * points])?;
        shape.stretches(self.vertices.clone(), false, false, |[x, y, _]| out.put_points([x, y], false))?;
        if z > 0 {
            put_words(out, &[0, points])?;
            shape.stretches(self.vertices.clone(), false, true, |[_, _, z]| out.put(bytemuck::cast_slice(z)))?;
        }
        if ends > 0 {
            put_words(out, &[0, rings as u32])?;
            self.rings.clone().try_for_each(|ring| {
                put_words(out, &[(shape.ring(ring)?.vertices.end - self.vertices.start) as u32])
            })?;
            put_padding(out, 4 * rings)?;
        }
        Ok(())
    }
}

fn for_each_polygon(shape: Shape<'_>, has_z: bool, mut each: impl FnMut(Polygon) -> Result<()>) -> Result<()> {
    if shape.is_multi() {
        shape.for_each_polygon(|rings| each(Polygon::new(shape, rings, has_z)?))
    } else {
        each(Polygon::new(shape, 0..shape.ring_count(), has_z)?)
    }
}

/// Writes a geometry of parts as far as their offsets, and returns the first of those.
fn begin_parts(of: Type, parts: u64, out: &mut impl Put) -> Result<u64> {
    out.put(bytemuck::bytes_of(&[20_u16, 20, 0, 0, 0, 0, 0, 0, 16, 4, 0, 0]))?;
    put_words(out, &[GEOMETRY_TABLE as u32, 16, 0, 0, of as u32, parts as u32])?;
    Ok((4 * parts).next_multiple_of(8) + GEOMETRY_TABLE)
}

fn string_of(node: &Node, has_z: bool) -> Option<Polygon> {
    node.vertices().map(|vertices| Polygon { of: node.of, rings: 0..0, vertices, has_z })
}

fn curved_bytes(shape: Shape<'_>, node: &Node, has_z: bool) -> Result<u64> {
    let list = GEOMETRY_BYTES + (4 * node.sum(shape, |_| Ok(1))?).next_multiple_of(8);
    Ok(string_of(node, has_z).map_or(list, |string| string.bytes())
        + node.sum(shape, |part| curved_bytes(shape, part, has_z))?)
}

fn put_curved(shape: Shape<'_>, node: &Node, has_z: bool, out: &mut impl Put) -> Result<()> {
    if let Some(string) = string_of(node, has_z) {
        return string.put(shape, out);
    }
    let parts = node.sum(shape, |_| Ok(1))?;
    let mut offset = begin_parts(node.of, parts, out)?;
    node.for_each_part(shape, &mut |part| {
        put_words(out, &[offset as u32])?;
        curved_bytes(shape, &part, has_z).map(|bytes| offset += bytes - 4)
    })?;
    put_padding(out, 4 * parts)?;
    node.for_each_part(shape, &mut |part| put_curved(shape, &part, has_z, out))
}

pub(super) fn put_feature(shape: Shape<'_>, has_z: bool, properties: &[u8], out: &mut impl Put) -> Result<()> {
    let (parts, before_geometry) = (shape.shells(), FEATURE_BYTES + (properties.len() as u64).next_multiple_of(8));
    let part_list = if shape.is_multi() { GEOMETRY_BYTES + (4 * parts).next_multiple_of(8) } else { 0 };
    let mut bytes = before_geometry;
    if shape.is_curved() && !shape.is_null() {
        bytes += curved_bytes(shape, &Node::root(shape), has_z)?;
    } else if !shape.is_null() {
        bytes += part_list;
        for_each_polygon(shape, has_z, |polygon| {
            bytes += polygon.bytes();
            Ok(())
        })?;
    }
    if bytes > i32::MAX as u64 {
        return Err(Error::bad(format!("a feature takes {bytes} bytes, more than FlatGeobuf holds in one"))
            .remedy("write .rays or .geojson"));
    }
    put_words(out, &[bytes as u32 - 4, 12])?;
    out.put(bytemuck::bytes_of(&[
        8_u16,
        12,
        if shape.is_null() { 0 } else { 4 },
        if properties.is_empty() { 0 } else { 8 },
    ]))?;
    put_words(out, &[8, (before_geometry + GEOMETRY_TABLE - 20) as u32, 4, properties.len() as u32])?;
    out.put(properties)?;
    put_padding(out, properties.len() as u64)?;
    if shape.is_null() {
        return Ok(());
    } else if shape.is_curved() {
        return put_curved(shape, &Node::root(shape), has_z, out);
    }
    if shape.is_multi() {
        let mut offset = begin_parts(Type::MultiPolygon, parts, out)?;
        for_each_polygon(shape, has_z, |polygon| {
            put_words(out, &[offset as u32])?;
            offset += polygon.bytes() - 4;
            Ok(())
        })?;
        put_padding(out, 4 * parts)?;
    }
    for_each_polygon(shape, has_z, |polygon| polygon.put(shape, out))
}
