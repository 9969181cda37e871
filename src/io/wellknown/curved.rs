//! A shape with circular arcs as the tree of geometries that WKB and FlatGeobuf make of it.

use std::ops::Range;

use super::Type;
use crate::error::Result;
use crate::io::gather::Shape;

#[derive(Clone)]
pub(in crate::io) struct Node {
    pub of: Type,
    /// Rings for a surface, and else vertices.
    span: Range<u64>,
}

/// Passes on the longest strings of arcs, and of straight edges, among some vertices.
pub(super) fn for_each_string(
    vertices: Range<u64>,
    bend: impl Fn(u64) -> Result<f64>,
    mut each: impl FnMut(Type, Range<u64>) -> Result<()>,
) -> Result<()> {
    let mut at = vertices.start;
    while at + 1 < vertices.end {
        let (start, is_curved) = (at, bend(at + 1)? != 0.0);
        while at + 1 < vertices.end && (bend(at + 1)? != 0.0) == is_curved {
            at += 1 + u64::from(is_curved);
        }
        each(if is_curved { Type::CircularString } else { Type::LineString }, start..at + 1)?;
    }
    Ok(())
}

/// The type of a ring with these vertices.
pub(super) fn ring_type(vertices: Range<u64>, bend: impl Fn(u64) -> Result<f64>) -> Result<Type> {
    let mut found = None;
    let note = |of, _| {
        found = Some(if found.is_some() { Type::CompoundCurve } else { of });
        Ok(())
    };
    for_each_string(vertices, bend, note).map(|()| found.unwrap_or(Type::LineString))
}

impl Node {
    pub fn root(shape: Shape<'_>) -> Self {
        Self { of: if shape.is_multi() { Type::MultiSurface } else { Type::CurvePolygon }, span: 0..shape.ring_count() }
    }

    /// The vertices of a string. Others have parts instead.
    pub fn vertices(&self) -> Option<Range<u64>> {
        matches!(self.of, Type::LineString | Type::CircularString).then(|| self.span.clone())
    }

    pub fn for_each_part(&self, shape: Shape<'_>, each: &mut dyn FnMut(Self) -> Result<()>) -> Result<()> {
        match self.of {
            Type::MultiSurface => shape.for_each_polygon(|span| each(Self { of: Type::CurvePolygon, span })),
            Type::CurvePolygon => self.span.clone().try_for_each(|ring| {
                let span = shape.ring(ring)?.vertices;
                each(Self { of: ring_type(span.clone(), |at| shape.bend(at))?, span })
            }),
            Type::CompoundCurve => {
                for_each_string(self.span.clone(), |at| shape.bend(at), |of, span| each(Self { of, span }))
            }
            _ => Ok(()),
        }
    }

    /// The sum of something over its parts.
    pub fn sum(&self, shape: Shape<'_>, of_part: impl Fn(&Self) -> Result<u64>) -> Result<u64> {
        let mut sum = 0;
        self.for_each_part(shape, &mut |part| of_part(&part).map(|more| sum += more)).map(|()| sum)
    }
}
