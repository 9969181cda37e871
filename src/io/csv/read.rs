//! Reading CSV with a column of WKT or hex WKB, or with columns of coordinates.

use std::sync::Arc;

use arrow_schema::Schema;

use super::cells::{end_cell, read_cell, skip_padding, unescaped};
use super::dialect::{Content, Dialect};
use super::loose_read;
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::Layer;
use crate::format::attributes::{ColumnType, Guess, MOST_COLUMNS, Value, field};
use crate::io::points::{Coordinates, not_a_coordinate};
use crate::io::stream::HEAD_BYTES;
use crate::io::text::{self, Parser, Splitter, read_records};
use crate::io::wellknown::{Probe, wkb, wkt};
use crate::io::{Format, PolygonBuilder, Reading, Scanner, Source, Stream, distinct_names};

/// How databases and data frames write a missing geometry.
const NULL_WORDS: &[&str] = &["", "null", "none", "na", "n/a", "nan", "\\n", "<na>"];

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<(Source, Format)> {
    let mut scanner = text::scanner(reading, stream)?;
    let head = scanner.ensure(2 * HEAD_BYTES)?;
    let head = &head[..head.len().min(2 * HEAD_BYTES)];
    let mut dialect = Dialect::of(head);
    if let Some(axes) = &reading.axes {
        // Polygons beside columns of coordinates are not what is asked for.
        let has_points = |it: &Dialect| matches!(it.content, Content::Geometries { probe, .. } if probe.kind.is_none());
        if axes.are_named() || !dialect.as_ref().is_some_and(has_points) {
            dialect = Some(
                Dialect::of_points(head, axes).or_else(|error| dialect.filter(|_| !axes.are_named()).ok_or(error))?,
            );
        }
    }
    let Some(dialect) = dialect else {
        let first_line = excerpt(head.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default());
        return Err(Error::bad(format!("no column holds WKT or hex WKB; the first line is {first_line}"))
            .remedy("name the geometry column WKT, or give rays the header x,y,ux,uy,flag"));
    };
    scanner.advance(dialect.preamble);
    if dialect.titles > 0 {
        reading.warn(format_args!("lines above the header that are ignored: {}", dialect.titles));
    }
    match dialect.content {
        Content::Geometries { column, probe } => {
            Ok((features(reading, scanner, &dialect, Some(column), probe, [None; 3])?, Format::Csv))
        }
        Content::Points(axes) => {
            let mut source = features(reading, scanner, &dialect, None, Probe::default(), axes)?;
            source.coordinates = Coordinates::Parsed;
            Ok((source, Format::Csv))
        }
        Content::Rays | Content::Wedges => Ok((loose_read::open(reading, scanner, &dialect), Format::RaysCsv)),
    }
}

/// Each row has a `geometry`, or else a point in the columns `axes`.
fn features(
    reading: &Reading,
    mut scanner: Scanner<'static>,
    dialect: &Dialect,
    geometry: Option<usize>,
    probe: Probe,
    axes: [Option<usize>; 3],
) -> Result<Source> {
    let (delimiter, mut names) = (dialect.delimiter, dialect.names.clone());
    let last_needed = axes.into_iter().fold(geometry, Option::max).unwrap_or(0);
    // Spreadsheets pad a header to the widest row.
    while names.len() > last_needed + 1
        && names.last().is_some_and(Vec::is_empty)
        && names.iter().any(|name| !name.is_empty())
    {
        names.pop();
    }
    let width = names.len();
    if width > MOST_COLUMNS {
        refuse!("there are more than {MOST_COLUMNS} columns");
    }
    geometry.map(|column| names.remove(column));
    let names = names.iter().map(|name| unescaped(&reading.decode(name)).to_owned());
    let names: Vec<String> = names.collect();
    let is_distinct = names.iter().all(|name| !name.is_empty())
        && names.iter().collect::<std::collections::HashSet<_>>().len() == names.len();
    let guess = if delimiter == b',' { Guess::ANY } else { Guess::ANY_WITH_DECIMAL_COMMA };
    let fields = if is_distinct { names } else { distinct_names(names) }
        .into_iter()
        .map(|name| guess.mark(field(&name, ColumnType::Text)));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let layer =
        Layer { crs: probe.crs(), may_curve: geometry.is_some(), schema: schema.clone(), ..Layer::new(probe.kind()) };
    let parse = move |scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder| {
        let (mut text, mut point) = (Vec::new(), [None; 3]);
        for cell in 0.. {
            if Some(cell) == geometry {
                probe.check(read_geometry(scanner, delimiter, builder, &mut text)?)?;
            } else {
                let is_quoted = read_cell(scanner, delimiter, &mut text)?;
                let column = cell - usize::from(geometry.is_some_and(|geometry| cell > geometry));
                for axis in (0..3).filter(|&axis| axes[axis] == Some(cell)) {
                    point[axis] = coordinate(&text, delimiter, axis)?;
                }
                if cell >= width && !text.is_empty() {
                    return Err(Error::bad(format!("the row has more cells than the header's {width}")));
                } else if cell < width && builder.reading.with_attributes && (is_quoted || !text.is_empty()) {
                    if is_quoted {
                        builder.rows.keep_as_text(column);
                    }
                    builder.rows.set(column, Value::text(unescaped(&builder.reading.decode(&text))))?;
                }
            }
            if !end_cell(scanner, delimiter)? {
                if cell < last_needed {
                    refuse!("the row has {} cells, and the geometry should be in cell {}", cell + 1, last_needed + 1);
                }
                break;
            }
        }
        match point {
            [Some(x), Some(y), Some(z)] => builder.push_with_z([x, y, z])?,
            [Some(x), Some(y), None] => builder.push(x, y)?,
            _ => return Ok(()),
        }
        builder.end_ring(false).map(drop)
    };
    let parser = Arc::new(Parser { reading: reading.clone(), kind: layer.kind, columns: schema, parse });
    let mut rows = RowSplitter { delimiter, in_quotes: false, may_open: true };
    Ok(Source::new(&reading.context, layer, width == 1 && geometry.is_some(), move |feed, _| {
        read_records(&mut scanner, &mut rows, &parser, 0, feed)
    }))
}

/// `None` for a missing value.
fn coordinate(text: &[u8], delimiter: u8, axis: usize) -> Result<Option<f64>> {
    let text = text.trim_ascii();
    let with_point = || text.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect::<Vec<u8>>();
    let number =
        fast_float2::parse(text).ok().or_else(|| fast_float2::parse(with_point()).ok().filter(|_| delimiter != b','));
    match number {
        Some(number) if f64::is_finite(number) => Ok(Some(number)),
        None if NULL_WORDS.iter().any(|null| text.eq_ignore_ascii_case(null.as_bytes())) => Ok(None),
        _ => Err(not_a_coordinate(axis, text)),
    }
}

/// Parses the geometry where it stands, since it may be larger than memory. Returns its SRID.
fn read_geometry(
    scanner: &mut Scanner<'_>,
    delimiter: u8,
    builder: &mut PolygonBuilder,
    text: &mut Vec<u8>,
) -> Result<Option<u32>> {
    let is_quoted = skip_padding(scanner, delimiter)? == Some(b'"');
    let start = &scanner.ensure(32)?[usize::from(is_quoted)..];
    let end = start.iter().take(16).position(|&byte| byte == b'"' || byte == b'\n' || byte == delimiter);
    let word = start[..end.unwrap_or(start.len().min(16))].trim_ascii();
    if (end.is_some() || start.len() < 16) && NULL_WORDS.iter().any(|null| word.eq_ignore_ascii_case(null.as_bytes())) {
        builder.set_null();
        return read_cell(scanner, delimiter, text).map(|_| None);
    }
    scanner.advance(is_quoted.into());
    let srid = if wkb::is_at_hex(scanner)? { wkb::read_hex(scanner, builder)? } else { wkt::read(scanner, builder)? };
    if is_quoted {
        scanner.expect(b'"')?;
    }
    Ok(srid)
}

/// Rows end at a line break outside quotes. A quote opens only at the start of a cell.
struct RowSplitter {
    delimiter: u8,
    in_quotes: bool,
    /// Whether a quote as the next byte would open: at a cell's start, or as the second of a pair.
    may_open: bool,
}

impl Splitter for RowSplitter {
    fn start(&mut self, scanner: &mut Scanner<'_>) -> Result<bool> {
        (self.in_quotes, self.may_open) = (false, true);
        let mut wanted = 1;
        loop {
            let rest = scanner.ensure(wanted)?;
            match rest.iter().position(|&byte| byte != self.delimiter && !matches!(byte, b' ' | b'\t' | b'\r' | 0x1a)) {
                Some(at) if rest[at] == b'\n' => scanner.advance(at + 1),
                None if rest.len() < wanted => return Ok(false),
                None if rest.len() < HEAD_BYTES => wanted = rest.len() + 1,
                _ => return Ok(true),
            }
        }
    }

    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        let mut at = 0;
        loop {
            let found = if self.in_quotes {
                memchr::memchr(b'"', &bytes[at..])
            } else {
                memchr::memchr2(b'"', b'\n', &bytes[at..])
            };
            let end = found.map_or(bytes.len(), |found| at + found);
            if let Some(&last) = bytes[at..end].iter().rfind(|&&byte| byte != b' ') {
                self.may_open = last == self.delimiter;
            }
            if *bytes.get(end)? == b'\n' {
                return Some(end);
            }
            (self.in_quotes, self.may_open) = (!self.in_quotes && self.may_open, self.in_quotes);
            at = end + 1;
        }
    }
}
