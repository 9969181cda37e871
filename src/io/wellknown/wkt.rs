//! Reading WKT and EWKT, in any letter case.

use super::{MOST_NESTING, Type, ellipse_bend};
use crate::error::{Error, Result, excerpt, refuse};
use crate::geom::curve::bend;
use crate::io::{PolygonBuilder, Scanner};

/// What the keyword says a third number is.
#[derive(Clone, Copy, PartialEq)]
enum Third {
    Z,
    M,
}

struct Header {
    of: Type,
    third: Third,
    is_empty: bool,
}

fn keyword<'a>(scanner: &'a mut Scanner<'_>) -> Result<&'a [u8]> {
    scanner.token(|byte| byte.is_ascii_alphabetic())
}

fn srid(scanner: &mut Scanner<'_>) -> Result<Option<u32>> {
    scanner.skip_space()?;
    if !scanner.ensure(4)?.get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"SRID")) {
        return Ok(None);
    }
    scanner.advance(4);
    scanner.expect(b'=')?;
    let srid = scanner.float()?;
    scanner.expect(b';')?;
    Ok(Some(srid as u32).filter(|&srid| srid > 0))
}

/// Reads up to the opening parenthesis, or past `EMPTY`.
fn header(scanner: &mut Scanner<'_>, mut third: Third) -> Result<Header> {
    let word = keyword(scanner)?;
    // EWKT joins the dimensions to the name.
    let split =
        (0..=2.min(word.len())).map(|letters| word.split_at(word.len() - letters)).find_map(|(name, suffix)| {
            Type::from_name(name)
                .filter(|_| suffix.iter().all(|letter| b"ZMzm".contains(letter)))
                .map(|of| (of, suffix))
        });
    let Some((of, suffix)) = split else {
        return Err(match word {
            [] => scanner.unexpected("a WKT geometry"),
            _ => Error::bad(format!("{} is not a WKT geometry type", excerpt(word))),
        });
    };
    if suffix.eq_ignore_ascii_case(b"M") {
        third = Third::M;
    }
    while scanner.skip_space()? != Some(b'(') {
        match keyword(scanner)? {
            [b'M' | b'm'] => third = Third::M,
            [b'Z' | b'z'] | [b'Z' | b'z', b'M' | b'm'] => third = Third::Z,
            word if word.eq_ignore_ascii_case(b"EMPTY") => return Ok(Header { of, third, is_empty: true }),
            _ => refuse!("expected '(' or EMPTY after {}", of.name()),
        }
    }
    Ok(Header { of, third, is_empty: false })
}

/// The type and SRID of the geometry that `text` starts with, if it starts with one.
pub(in crate::io) fn probe(text: &[u8]) -> Option<(Type, Option<u32>)> {
    let mut scanner = Scanner::of(text);
    let srid = srid(&mut scanner).ok()?;
    let mut found = header(&mut scanner, Third::Z).ok()?;
    if !found.is_empty {
        scanner.advance(1);
        match found.of {
            Type::GeometryCollection => found = header(&mut scanner, Third::Z).unwrap_or(found),
            // Words in parentheses after "Point" or "Tin" are prose.
            Type::Point | Type::LineString => _ = scanner.float().ok()?,
            Type::Polygon | Type::Tin | Type::Triangle
                if scanner.skip_space().ok()?.is_some_and(|byte| byte.is_ascii_lowercase()) =>
            {
                return None;
            }
            _ => {}
        }
    }
    Some((found.of, srid))
}

/// Reads one geometry, and returns its SRID.
pub(in crate::io) fn read(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder) -> Result<Option<u32>> {
    let srid = srid(scanner)?;
    geometry(scanner, builder, Third::Z, 0).map(|()| srid)
}

/// Calls `item` for each item of a list in parentheses, or for none if it is `EMPTY`.
fn list(scanner: &mut Scanner<'_>, mut item: impl FnMut(&mut Scanner<'_>) -> Result<()>) -> Result<()> {
    if accept_empty(scanner)? {
        return Ok(());
    }
    scanner.expect(b'(')?;
    while !scanner.accept(b')')? {
        item(scanner)?;
        if !scanner.accept(b',')? && scanner.peek()? != Some(b')') {
            return Err(scanner.unexpected("',' or ')'"));
        }
    }
    Ok(())
}

fn accept_empty(scanner: &mut Scanner<'_>) -> Result<bool> {
    scanner.skip_space()?;
    let is_empty = scanner.ensure(5)?.get(..5).is_some_and(|word| word.eq_ignore_ascii_case(b"EMPTY"));
    scanner.advance(if is_empty { 5 } else { 0 });
    Ok(is_empty)
}

fn is_at_keyword(scanner: &mut Scanner<'_>) -> Result<bool> {
    Ok(scanner.skip_space()?.is_some_and(|byte| byte.is_ascii_alphabetic() && !byte.eq_ignore_ascii_case(&b'E')))
}

fn geometry(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder, third: Third, depth: usize) -> Result<()> {
    if depth > MOST_NESTING {
        refuse!("geometries are nested more than {MOST_NESTING} deep");
    }
    let Header { of, third, is_empty } = header(scanner, third)?;
    match of {
        Type::MultiPolygon | Type::MultiSurface if is_empty => of.begin_parts(builder),
        _ if is_empty => Ok(()),
        Type::Polygon | Type::Triangle | Type::CurvePolygon => polygon(scanner, builder, third),
        Type::MultiPolygon | Type::MultiSurface | Type::PolyhedralSurface | Type::Tin | Type::GeometryCollection => {
            of.begin_parts(builder)?;
            list(scanner, |scanner| {
                if is_at_keyword(scanner)? {
                    geometry(scanner, builder, third, depth + 1)
                } else {
                    polygon(scanner, builder, third)
                }
            })
        }
        Type::Point | Type::MultiPoint if builder.wants_points() => {
            // The points of a multi-point may or may not have brackets of their own.
            scanner.skip_space()?;
            if scanner.ensure(64)?.get(1..).is_some_and(|rest| rest.trim_ascii_start().starts_with(b"(")) {
                return polygon(scanner, builder, third);
            }
            curve(scanner, builder, third, false, false)?;
            builder.end_ring(false).map(drop)
        }
        _ => {
            builder.note_other_geometry();
            skip_list(scanner)
        }
    }
}

fn skip_list(scanner: &mut Scanner<'_>) -> Result<()> {
    let mut depth = 0_u64;
    loop {
        match scanner.skip_while(|byte| !matches!(byte, b'(' | b')' | b'"'))? {
            Some(b'(') => depth += 1,
            Some(b')') => depth -= 1,
            _ => return Err(scanner.unexpected("')'")),
        }
        scanner.advance(1);
        if depth == 0 {
            return Ok(());
        }
    }
}

fn polygon(scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder, third: Third) -> Result<()> {
    let mut has_shell = false;
    list(scanner, |scanner| {
        curve(scanner, builder, third, true, false)?;
        builder.end_ring_of(&mut has_shell)
    })
}

/// Reads `PARABOLICSTRING` or `ELLIPTICSTRING degrees`, which are our own, and gives its bend. Else it gives 0.
fn conic(scanner: &mut Scanner<'_>) -> Result<f64> {
    let mut accept = |word: &[u8]| {
        let is_there = scanner.skip_space()? != Some(b'(')
            && scanner.ensure(word.len())?.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        scanner.advance(if is_there { word.len() } else { 0 });
        Ok::<_, Error>(is_there)
    };
    if accept(b"PARABOLICSTRING")? {
        Ok(bend::PARABOLA)
    } else if accept(b"ELLIPTICSTRING")? {
        ellipse_bend(scanner.float()?)
    } else {
        Ok(0.0)
    }
}

/// A ring, or a stretch of one. `is_later` stretches start with the point that the last ended with.
fn curve(
    scanner: &mut Scanner<'_>,
    builder: &mut PolygonBuilder,
    third: Third,
    is_ring: bool,
    mut is_later: bool,
) -> Result<()> {
    let (mut bend, mut third, mut points) = (conic(scanner)?, third, 0);
    if bend == 0.0 && is_at_keyword(scanner)? {
        let header = header(scanner, third)?;
        third = header.third;
        match header.of {
            _ if header.is_empty => return Ok(()),
            Type::LineString => {}
            Type::CompoundCurve if is_ring => {
                return list(scanner, |scanner| {
                    curve(scanner, builder, header.third, false, std::mem::replace(&mut is_later, true))
                });
            }
            Type::CircularString => bend = bend::CIRCLE,
            other => refuse!("a {} cannot be a ring", other.name()),
        }
    }
    list(scanner, |scanner| {
        let (mut numbers, mut count) = ([0.0; 4], 0);
        while count < 2 || (count < 4 && !matches!(scanner.skip_space()?, Some(b',' | b')'))) {
            // `1.5.5` and `1-2` are slips, not two numbers.
            numbers[count] = scanner.float()?;
            if scanner.peek()?.is_some_and(|next| !next.is_ascii_whitespace() && !matches!(next, b',' | b')')) {
                return Err(scanner.unexpected("a space, ',' or ')' after a number"));
            }
            count += 1;
        }
        let [x, y, z, _] = numbers;
        let has_z = count == 4 || (count == 3 && third == Third::Z);
        if count > 2 + usize::from(has_z) {
            builder.note_m();
        }
        points += 1;
        match has_z {
            _ if std::mem::take(&mut is_later) && builder.is_at(x, y)? => Ok(()),
            true => builder.push_with_z([x, y, z]),
            false => builder.push(x, y),
        }
    })?;
    if bend == 0.0 { Ok(()) } else { builder.bend_string(points, bend) }
}
