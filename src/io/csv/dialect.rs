//! Finding a CSV file's delimiter, header and geometry column from its first rows.

use super::cells::{end_cell, read_cell, skip_padding};
use crate::error::{Error, Result};
use crate::io::text::{Brackets, Splitter};
use crate::io::wellknown::{Probe, Type, wkb, wkt};
use crate::io::{Axes, Scanner};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const GEOMETRY_NAMES: &[&str] =
    &["wkt", "geometry", "geom", "the_geom", "wkb", "wkb_geometry", "wkt_geom", "wkt_geometry", "ewkt", "geom_wkt"];
pub(super) const RAY_NAMES: [&str; 5] = ["x", "y", "ux", "uy", "flag"];
pub(super) const WEDGE_NAMES: [&str; 9] = ["x", "y", "z", "rx", "ry", "rz", "sx", "sy", "sz"];

#[derive(Clone, Copy, Debug)]
pub(super) enum Content {
    Geometries {
        column: usize,
        probe: Probe,
    },
    /// The columns of x, y and perhaps z.
    Points([Option<usize>; 3]),
    Rays,
    Wedges,
}

pub(super) struct Dialect {
    pub delimiter: u8,
    pub content: Content,
    /// Empty names if there is no header.
    pub names: Vec<Vec<u8>>,
    /// The bytes before the first row of data.
    pub preamble: usize,
    /// Rows with some text that lie above the header.
    pub titles: usize,
}

struct Row {
    cells: Vec<Vec<u8>>,
    start: usize,
    end: usize,
}

impl Row {
    fn position(&self, name: &str) -> Option<usize> {
        self.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name.as_bytes()))
    }

    fn geometry(&self, column: usize) -> Option<(Type, Option<u32>)> {
        self.cells.get(column).and_then(|cell| wkt::probe(cell).or_else(|| wkb::probe_hex(cell)))
    }
}

/// The rows of `head` that are not blank. The last may be cut short.
fn rows(head: &[u8], delimiter: u8) -> Vec<Row> {
    let (mut scanner, mut rows) = (Scanner::of(head), Vec::new());
    while !scanner.rest().is_empty() && rows.len() < 1000 {
        let (start, mut cells) = (scanner.offset() as usize, Vec::new());
        loop {
            let mut cell = Vec::new();
            let is_bare_wkt = skip_padding(&mut scanner, delimiter).is_ok() && wkt::probe(scanner.rest()).is_some();
            let opens = scanner.rest().iter().find(|byte| b"(,\n".contains(byte)) == Some(&b'(');
            if is_bare_wkt && opens {
                // Its commas are its own, quoted or not.
                let line = scanner.rest().split(|&byte| byte == b'\n').next().unwrap_or_default();
                cell.extend(&line[..Brackets::new(b'(', b')').end(line).unwrap_or(line.len())]);
                scanner.advance(cell.len());
            } else if read_cell(&mut scanner, delimiter, &mut cell).is_err() {
                scanner.advance(scanner.rest().len());
            }
            cells.push(cell);
            if !end_cell(&mut scanner, delimiter).unwrap_or_else(|_| scanner.raw_line().is_err()) {
                break;
            }
        }
        if cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row { cells, start, end: scanner.offset() as usize });
        }
    }
    rows
}

fn with_delimiter(head: &[u8], delimiter: u8) -> Option<Dialect> {
    let rows = rows(head, delimiter);
    let dialect = |header: usize, content| {
        let is_hint = |row: &&Row| row.cells[0].starts_with(b"sep=");
        let titles = rows[..header].iter().filter(|row| !is_hint(row)).count();
        Dialect { delimiter, content, names: rows[header].cells.clone(), preamble: rows[header].end, titles }
    };
    let first_data = rows.iter().position(|row| (0..row.cells.len()).any(|column| row.geometry(column).is_some()));
    let above = &rows[..first_data.unwrap_or(rows.len())];
    for (names, content) in [(&WEDGE_NAMES[..], Content::Wedges), (&RAY_NAMES[..], Content::Rays)] {
        if let Some(header) = above.iter().position(|row| names.iter().all(|name| row.position(name).is_some())) {
            return Some(dialect(header, content));
        }
    }
    let probe = |column: usize| {
        let mut probe = Probe::default();
        rows.iter().filter_map(|row| row.geometry(column)).for_each(|(of, srid)| probe.add(of, srid));
        probe
    };
    let named = above
        .iter()
        .enumerate()
        .find_map(|(at, row)| Some((at, GEOMETRY_NAMES.iter().find_map(|name| row.position(name))?)));
    let width = first_data.map_or(0, |data| rows[data].cells.len());
    let with_areas = (0..width).find(|&column| probe(column).kind.is_some());
    // A column of polygons is worth more than one of label points under a better name.
    let is_empty = |header: usize, column: usize| {
        rows[header + 1..].iter().all(|row| row.cells.get(column).is_none_or(Vec::is_empty))
    };
    if let Some((header, column)) = named
        .filter(|&(header, column)| probe(column).kind.is_some() || with_areas.is_none() || is_empty(header, column))
    {
        return Some(dialect(header, Content::Geometries { column, probe: probe(column) }));
    }
    let data = &rows[first_data?];
    let column = with_areas.or((0..width).find(|&column| data.geometry(column).is_some()))?;
    let content = Content::Geometries { column, probe: probe(column) };
    let names_it = |row: &Row| row.cells.get(column).is_some_and(|cell| !cell.is_empty());
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let header = above.iter().position(|row| names_it(row) && row.cells.len() >= width && filled(row) >= width.min(2));
    Some(match header.or(above.iter().rposition(names_it)) {
        Some(header) => dialect(header, content),
        None => Dialect { delimiter, content, names: vec![Vec::new(); width], preamble: rows[0].start, titles: 0 },
    })
}

impl Dialect {
    /// The first row that names the coordinates is the header.
    pub fn of_points(head: &[u8], axes: &Axes) -> Result<Self> {
        let (mut found, mut refusal) = (None, (0, Error::bad("the file has no header")));
        for delimiter in DELIMITERS {
            let rows = rows(head, delimiter);
            for (at, row) in rows.iter().enumerate().take(20) {
                let names: Vec<_> = row.cells.iter().map(|cell| String::from_utf8_lossy(cell)).collect();
                match axes.find(&names.iter().map(AsRef::as_ref).collect::<Vec<_>>()) {
                    Ok(columns) if found.is_none() => {
                        let titles = rows[..at].iter().filter(|row| !row.cells[0].starts_with(b"sep=")).count();
                        let (content, names) = (Content::Points(columns), row.cells.clone());
                        found = Some(Self { delimiter, content, names, preamble: row.end, titles });
                    }
                    Err(error) if at == 0 && names.len() > refusal.0 => refusal = (names.len(), error),
                    _ => {}
                }
            }
        }
        found.ok_or(refusal.1)
    }

    /// Of the delimiters that reveal a geometry, the one that finds a header with the most columns.
    pub fn of(head: &[u8]) -> Option<Self> {
        let found = DELIMITERS.iter().rev().filter_map(|&delimiter| with_delimiter(head, delimiter));
        found.max_by_key(|dialect| (dialect.names.iter().filter(|name| !name.is_empty()).count(), dialect.names.len()))
    }
}

pub(in crate::io) fn is_recognised(head: &[u8]) -> bool {
    Dialect::of(head).is_some()
}
