//! One GeoJSON feature or bare geometry, with its members in any order.

use super::json;
use crate::error::{Error, Result, excerpt, refuse};
use crate::io::wellknown::MOST_NESTING;
use crate::io::{PolygonBuilder, Scanner};
use crate::pipeline::Notice;

const FOREIGN_MEMBERS: Notice = Notice("members of features that GeoJSON does not define, which are left out: {}");

/// Parses a record that is a feature or a geometry.
pub(super) fn record(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<()> {
    object(scanner, builder, 0)?;
    // Some tools leave the comma of an array after each line.
    scanner.accept(b',')?;
    if scanner.skip_space()?.is_some() { Err(scanner.unexpected("the end of the feature")) } else { Ok(()) }
}

fn object(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder, depth: usize) -> Result<()> {
    if depth > MOST_NESTING {
        refuse!("geometries are nested more than {MOST_NESTING} deep");
    }
    let (before, mut buffer) = (builder.mark(), Vec::new());
    let (mut type_name, mut nesting, mut has_geometry) = (Vec::new(), None, false);
    json::members(scanner, |scanner, key| match key {
        b"type" => json::string(scanner, &mut type_name),
        b"geometry" | b"coordinates" | b"geometries" if std::mem::replace(&mut has_geometry, true) => {
            refuse!("the object has more than one geometry")
        }
        b"geometry" | b"coordinates" | b"geometries" if json::accept_null(scanner)? => {
            builder.set_null();
            Ok(())
        }
        b"geometry" => object(scanner, builder, depth + 1),
        b"geometries" => {
            builder.set_multi();
            json::items(scanner, |scanner| object(scanner, builder, depth + 1))
        }
        b"coordinates" => coordinates(scanner, builder).map(|found| nesting = found),
        b"properties" if depth == 0 && builder.reading.with_attributes => properties(scanner, builder, &mut buffer),
        b"id" if depth == 0 && builder.reading.with_attributes => {
            let column = builder.rows.id_column();
            json::value(scanner, &builder.reading, &mut buffer, |value| builder.rows.set(column, value))
        }
        b"features" => refuse!("a FeatureCollection stands where a feature should"),
        _ => {
            let is_lost = builder.reading.with_attributes && !matches!(key, b"bbox" | b"crs" | b"geometry_name");
            builder.reading.context.count(FOREIGN_MEMBERS, is_lost.into());
            json::skip_value(scanner)
        }
    })?;
    type_name.make_ascii_lowercase();
    let expected = match &type_name[..] {
        b"feature" | b"" if depth == 0 && nesting.is_none() && (has_geometry || !type_name.is_empty()) => {
            if !has_geometry {
                builder.set_null();
            }
            return Ok(());
        }
        b"geometrycollection" => 0,
        b"point" => 1,
        b"multipoint" | b"linestring" => 2,
        b"multilinestring" | b"polygon" => 3,
        b"multipolygon" => 4,
        b"" => refuse!("the object has no \"type\""),
        b"curvepolygon" | b"multisurface" => {
            refuse!("GeoJSON has no curved edges, and this is a {}", excerpt(&type_name))
        }
        other => refuse!("{} is not a GeoJSON geometry type", excerpt(other)),
    };
    let type_name = String::from_utf8_lossy(&type_name);
    if !has_geometry || nesting.is_some_and(|found| found != expected) {
        refuse!("the coordinates of a {type_name} must be arrays nested {expected} deep");
    }
    if type_name == "multipolygon" {
        builder.set_multi();
    } else if type_name != "polygon" && nesting.is_some() && !(builder.wants_points() && type_name.ends_with("point")) {
        // The type may come after the coordinates, so lines have been taken for rings.
        builder.roll_back(before);
        builder.note_other_geometry();
    }
    Ok(())
}

fn properties(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder, buffer: &mut Vec<u8>) -> Result<()> {
    // PHP writes an empty object as an empty array.
    if json::accept_null(scanner)? || (scanner.accept(b'[')? && scanner.expect(b']').map(|()| true)?) {
        return Ok(());
    }
    let mut likely = 0;
    json::members(scanner, |scanner, key| {
        let column = builder.rows.column(&builder.reading.decode(key), likely)?;
        likely = column + 1;
        let value = json::value(scanner, &builder.reading, buffer, |value| builder.rows.set(column, value));
        value.map_err(|error| error.at(format_args!("property {}", excerpt(key))))
    })
}

/// Builds rings from arrays of positions. Returns how deep the positions lie, if there are any.
fn coordinates(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<Option<usize>> {
    let (mut depth, mut nesting, mut has_shell) = (0, None, false);
    loop {
        scanner.expect(b'[')?;
        depth += 1;
        match scanner.skip_space()? {
            Some(b'[') if depth < nesting.unwrap_or(4) => continue,
            Some(b']') if nesting != Some(depth) => {}
            Some(b'[' | b']') => return Err(scanner.unexpected("a number")),
            _ if *nesting.get_or_insert(depth) != depth => return Err(scanner.unexpected("'['")),
            _ if depth >= 3 => {
                rest_of_ring(scanner, builder)?;
                builder.end_ring_of(&mut has_shell)?;
                depth -= 1;
            }
            _ => {
                position(scanner, builder)?;
                builder.end_ring(false)?;
            }
        }
        loop {
            scanner.expect(b']')?;
            has_shell &= nesting != Some(depth + 2);
            depth -= 1;
            if depth == 0 {
                return Ok(nesting);
            } else if scanner.accept(b',')? {
                break;
            }
        }
    }
}

/// From inside a ring's first position to before the ring's closing bracket.
fn rest_of_ring(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<()> {
    loop {
        while let Some(([x, y], length)) = plain_position(scanner.rest()) {
            scanner.advance(length);
            builder.push(x, y)?;
        }
        position(scanner, builder)?;
        scanner.expect(b']')?;
        if !scanner.accept(b',')? {
            return Ok(());
        }
        scanner.expect(b'[')?;
    }
}

/// The numbers between a position's brackets.
fn position(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<()> {
    let x = scanner.float()?;
    scanner.expect(b',').map_err(|_| Error::bad("a position needs at least two numbers"))?;
    let y = scanner.float()?;
    if scanner.accept(b',')? && !json::accept_null(scanner)? {
        builder.push_with_z([x, y, scanner.float()?])?;
    } else {
        builder.push(x, y)?;
    }
    while scanner.accept(b',')? {
        json::skip_value(scanner)?;
        builder.note_m();
    }
    Ok(())
}

/// The usual `x,y],[`, and its length.
#[inline]
fn plain_position(bytes: &[u8]) -> Option<([f64; 2], usize)> {
    let (x, length) = fast_float2::parse_partial(bytes).ok()?;
    let rest = bytes[length..].strip_prefix(b",")?.trim_ascii_start();
    let (y, length) = fast_float2::parse_partial(rest).ok()?;
    let rest = rest[length..].strip_prefix(b"],")?.trim_ascii_start().strip_prefix(b"[")?;
    Some(([x, y], bytes.len() - rest.len()))
}
