//! Reading the papers' own lists of rays and wedges.
//!
//! The lists have no origins, so each feature is measured from the first of its vertices.

use super::cells::{end_cell, read_cell};
use super::dialect::{Content, Dialect, RAY_NAMES, WEDGE_NAMES};
use crate::error::{Error, Result, excerpt, refuse};
use crate::format::{Block, Geometry, Kind, Layer, Layout, RayBlock, WedgeBlock, feature_flag, limit};
use crate::geom::hash::hash_point;
use crate::geom::ray::{Ray, Wedge, corner_normal};
use crate::geom::vector::{Vector, dot, length, scale, sub, unit};
use crate::io::text::line_chunks;
use crate::io::{Feed, Reading, Scanner, Source};
use crate::pipeline::{self, Context, Share};
use crate::spill::{Sorter, SpillVec};

/// A row's numbers: those of a ray or a wedge, a wedge's normal from 9 on, and the feature last.
type Numbers = [f64; 13];
const NORMAL: usize = 9;
const FEATURE: usize = 12;

/// Feature numbers may leave gaps, each of which costs a row; this bounds them by the file's size.
const FEATURES_WITHOUT_RECORDS: u64 = 1 << 24;

pub(super) fn open(reading: &Reading, mut scanner: Scanner<'static>, dialect: &Dialect) -> Source {
    let is_mesh = matches!(dialect.content, Content::Wedges);
    let names: Vec<&str> = if is_mesh { [&WEDGE_NAMES[..], &["nx", "ny", "nz"]].concat() } else { RAY_NAMES.to_vec() };
    let slot = |name: &Vec<u8>| {
        let slot = names.iter().position(|known| name.eq_ignore_ascii_case(known.as_bytes()));
        slot.or(name.eq_ignore_ascii_case(b"feature").then_some(FEATURE))
    };
    let rows = RowReader {
        reading: reading.clone(),
        delimiter: dialect.delimiter,
        slots: dialect.names.iter().map(slot).collect(),
        is_mesh,
    };
    let layer = Layer {
        layout: Layout::Loose,
        cancels: !is_mesh,
        ..Layer::new(if is_mesh { Kind::Mesh } else { Kind::Polygons })
    };
    Source::new(&reading.context, layer, true, move |feed, _| {
        let context = &rows.reading.context;
        let mut origins = Origins { points: SpillVec::new(context, context.share(Share::Reader) / 2), records: 0 };
        let mut wedges = WedgeList::new(context, rows.slots.contains(&Some(NORMAL)));
        let sink = |rows: Vec<Numbers>| {
            if is_mesh {
                rows.iter().try_for_each(|row| wedges.push(row, &mut origins))
            } else {
                feed_rays(&rows, &mut origins, feed)
            }
        };
        pipeline::run(
            context,
            |submit| line_chunks(&mut scanner, submit),
            |(text, line)| rows.read(&text, line),
            sink,
        )?;
        wedges.feed(context, &mut origins, feed)?;
        let features = origins.points.len();
        for first in (0..features).step_by(limit::FEATURES) {
            let flags = vec![
                if is_mesh { feature_flag::HAS_Z } else { 0 };
                (features - first).min(limit::FEATURES as u64) as usize
            ];
            feed.block(Block { features: flags.into(), ..Block::loose(first, Geometry::Rows) })?;
        }
        Ok(features)
    })
}

struct RowReader {
    reading: Reading,
    delimiter: u8,
    /// Where each column's value goes among the numbers.
    slots: Vec<Option<usize>>,
    is_mesh: bool,
}

impl RowReader {
    fn read(&self, text: &[u8], first_line: u64) -> Result<Vec<Numbers>> {
        let (mut rows, mut cell) = (Vec::new(), Vec::new());
        for (text, line) in text.split(|&byte| byte == b'\n').zip(first_line..) {
            if text.iter().any(|&byte| byte != self.delimiter && !byte.is_ascii_whitespace() && byte != 0x1a) {
                match self.row(&mut Scanner::of(text), &mut cell) {
                    Ok(row) => rows.push(row),
                    Err(error) => self.reading.bad_record(line, error.at_line(line))?,
                }
            }
        }
        Ok(rows)
    }

    fn row(&self, scanner: &mut Scanner<'_>, cell: &mut Vec<u8>) -> Result<Numbers> {
        let mut row = [0.0; 13];
        for slot in &self.slots {
            read_cell(scanner, self.delimiter, cell)?;
            end_cell(scanner, self.delimiter)?;
            if let Some(slot) = *slot {
                cell.iter_mut().filter(|byte| **byte == b',' && self.delimiter != b',').for_each(|byte| *byte = b'.');
                let number = fast_float2::parse(&cell).ok().filter(|number: &f64| number.is_finite());
                row[slot] =
                    number.ok_or_else(|| Error::bad(format!("expected a finite number, found {}", excerpt(cell))))?;
            }
        }
        if scanner.skip_while(|byte| byte == self.delimiter || byte.is_ascii_whitespace())?.is_some() {
            refuse!("the row has more cells than the header's {}", self.slots.len());
        }
        if row[FEATURE] != f64::from(row[FEATURE] as u32) {
            refuse!("the feature must be a whole number from 0 to {}, not {}", u32::MAX, row[FEATURE]);
        }
        if self.is_mesh {
            [3, 6].into_iter().try_for_each(|at| normalise::<3>(&mut row[at..]))?;
            // A normal that is left as zeros is worked out like one that is not given.
            let _ = normalise::<3>(&mut row[NORMAL..]);
        } else if ![1.0, 0.0, -1.0].contains(&row[4]) {
            refuse!("the flag must be 1 or 0, not {}", row[4]);
        } else {
            normalise::<2>(&mut row[2..])?;
        }
        Ok(row)
    }
}

/// Makes the first `N` numbers a unit vector, keeping their bits if they are one already.
fn normalise<const N: usize>(numbers: &mut [f64]) -> Result<()> {
    let given: [f64; N] = std::array::from_fn(|at| numbers[at]);
    if (given.iter().map(|part| part * part).sum::<f64>() - 1.0).abs() > 4.0 * f64::EPSILON {
        numbers[..N].copy_from_slice(&unit(given).ok_or_else(|| Error::bad("a direction is zero"))?);
    }
    Ok(())
}

struct Origins {
    /// For each feature a point, and 1 once it is set.
    points: SpillVec<[f64; 4]>,
    records: u64,
}

impl Origins {
    fn of(&mut self, feature: u64, [x, y, z]: Vector) -> Result<Vector> {
        self.records += 1;
        if feature > FEATURES_WITHOUT_RECORDS + 16 * self.records {
            return Err(Error::bad(format!("the feature number {feature} is far beyond the number of rows"))
                .remedy("number the features from 0"));
        }
        self.points.pad_to(feature + 1)?;
        match self.points.get(feature)? {
            [x, y, z, 1.0] => Ok([x, y, z]),
            _ => self.points.set(feature, [x, y, z, 1.0]).map(|()| [x, y, z]),
        }
    }
}

fn feed_rays(rows: &[Numbers], origins: &mut Origins, feed: &mut Feed<'_>) -> Result<()> {
    for rows in rows.chunks(limit::LOOSE_RECORDS) {
        let ray = |&[x, y, ux, uy, flag, .., feature]: &Numbers| {
            let [ox, oy, _] = origins.of(feature as u64, [x, y, 0.0])?;
            Ok(Ray {
                feature: feature as u64,
                position: [x, y],
                direction: [ux, uy],
                starts: flag == 1.0,
                origin: [ox, oy],
            })
        };
        let rays: Vec<Ray> = rows.iter().map(ray).collect::<Result<_>>()?;
        feed.block(Block::loose(0, Geometry::Rays(RayBlock::new(&rays, &[], 0))))?;
    }
    Ok(())
}

/// Wedges, held until it is known whether their directions give their normals.
///
/// `R × S` is the outward normal unless the corner is reflex. A reflex corner shows as a plane that
/// has wedges facing both ways. So do two faces back to back, and without pairing the two cases cannot
/// be told apart; then the normals are left open.
struct WedgeList {
    rows: SpillVec<Numbers>,
    /// A hash of each wedge's plane, with the way that it faces in the lowest bit.
    planes: Option<Sorter<u64>>,
}

fn vectors(row: &Numbers) -> [Vector; 4] {
    std::array::from_fn(|vector| std::array::from_fn(|axis| row[3 * vector + axis]))
}

impl WedgeList {
    fn new(context: &Context, has_normals: bool) -> Self {
        let planes = (!has_normals).then(|| Sorter::new(context, context.share(Share::Reader) / 2));
        Self { rows: SpillVec::new(context, context.share(Share::Spool)), planes }
    }

    fn push(&mut self, row: &Numbers, origins: &mut Origins) -> Result<()> {
        let [position, next, previous, _] = vectors(row);
        let origin = origins.of(row[FEATURE] as u64, position)?;
        if let Some((planes, normal)) = self.planes.as_mut().zip(corner_normal(next, previous)) {
            // No face of a made object is square to this direction, or has a normal on these steps.
            let faces_away = dot(normal, [0.561_237, 0.318_943, 0.763_741]) < 0.0;
            let normal = scale(normal, if faces_away { -1.0 } else { 1.0 });
            let (offset, step) = (sub(position, origin), |value: f64| (value * 1e4 + 0.387_1).floor());
            let is_through_origin = dot(offset, normal).abs() <= 1e-5 * length(offset);
            let distance = if is_through_origin { 0.0 } else { dot(offset, normal) };
            let plane = [step(libm::log(distance.abs().max(1e-300))), distance.signum(), row[FEATURE]];
            planes
                .push((hash_point(normal.map(step)) ^ hash_point(plane).rotate_left(7)) << 1 | u64::from(faces_away))?;
        }
        self.rows.push(*row)
    }

    fn feed(self, context: &Context, origins: &mut Origins, feed: &mut Feed<'_>) -> Result<()> {
        let mut are_normals_open = false;
        if let Some(mut planes) = self.planes.map(Sorter::finish).transpose()? {
            while let Some(plane) = planes.next()? {
                are_normals_open |= planes.peek() == Some(&(plane ^ 1));
            }
            context.check_cancelled()?;
        }
        self.rows.for_windows(0..self.rows.len(), |rows| {
            let wedge = |row: &Numbers| {
                let ([position, next, previous, given], feature) = (vectors(row), row[FEATURE] as u64);
                let origin = origins.of(feature, position)?;
                let found = Some(given).filter(|given| *given != [0.0; 3]).or_else(|| corner_normal(next, previous));
                // A straight corner adds no area, whatever its normal.
                let normal = if are_normals_open { [0.0; 3] } else { found.unwrap_or([0.0, 0.0, 1.0]) };
                Ok(Wedge { feature, position, next, previous, normal, origin })
            };
            let wedges: Vec<Wedge> = rows.iter().map(wedge).collect::<Result<_>>()?;
            feed.block(Block::loose(0, Geometry::Wedges(WedgeBlock::new(&wedges, Vec::new(), 0))))
        })
    }
}
