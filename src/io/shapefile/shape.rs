//! One record of a `.shp` file.

use std::ops::Range;

use super::nesting::{BYTES_PER_RING, Points, arrange};
use super::shape_type::*;
use crate::error::{Error, Result, refuse};
use crate::io::{PolygonBuilder, Span};
use crate::pipeline::{Notice, Share};

const OVERRULED: Notice =
    Notice("shapes with a ring that lies in another and runs the same way, which is read as a hole: {}");
/// Measures below this mean "none".
const NO_MEASURE: f64 = -1e38;

/// Where the lists of a shape with parts lie in its record.
struct Lists<'a> {
    record: Span<'a>,
    parts: u64,
    points: u64,
    xy: u64,
    z: Option<u64>,
}

const PART_STARTS: u64 = 44;

impl Lists<'_> {
    fn part(&self, part: u64) -> Result<Range<u64>> {
        let start = |part: u64| {
            if part < self.parts {
                self.record.value::<u32>(PART_STARTS + 4 * part).map(u64::from)
            } else {
                Ok(self.points)
            }
        };
        let points = start(part)?..start(part + 1)?;
        if points.start > points.end || points.end > self.points {
            refuse!("part {part} does not lie within the shape's {} points", self.points);
        }
        Ok(points)
    }

    fn add(&self, builder: &mut PolygonBuilder, points: Range<u64>) -> Result<()> {
        builder.extend_from(self.record, self.xy, self.z, points)
    }
}

pub(super) fn read(record: Span<'_>, builder: &mut PolygonBuilder) -> Result<()> {
    let of = if record.len() == 0 { NULL } else { record.value(0)? };
    match of {
        NULL => builder.set_null(),
        1 | 11 | 21 if builder.wants_points() => point(record, builder, 4, (of == 11).then_some(20))?,
        8 | 18 | 28 if builder.wants_points() && record.value::<u32>(36)? == 1 => {
            point(record, builder, 40, (of == 18).then_some(72))?;
        }
        1 | 3 | 8 | 11 | 13 | 18 | 21 | 23 | 28 => builder.note_other_geometry(),
        POLYGON | POLYGON_Z | POLYGON_M | MULTIPATCH => {
            let [parts, points] = record.value::<[u32; 2]>(36)?.map(u64::from);
            let xy = PART_STARTS + parts * if of == MULTIPATCH { 8 } else { 4 };
            let z = matches!(of, POLYGON_Z | MULTIPATCH).then_some(xy + 16 * points + 16);
            let end = z.map_or(xy + 16 * points, |z| z + 8 * points);
            record.check_range(0, end)?;
            // Writers that have no measures often store zeros.
            if of != POLYGON
                && record.value::<[f64; 2]>(end).is_ok_and(|range| range.iter().any(|&m| m > NO_MEASURE && m != 0.0))
            {
                builder.note_m();
            }
            let lists = Lists { record, parts, points, xy, z };
            if of == MULTIPATCH { multipatch(&lists, builder)? } else { polygons(&lists, builder)? }
        }
        other => refuse!("{other} is not a shape type"),
    }
    Ok(())
}

fn point(record: Span<'_>, builder: &mut PolygonBuilder, xy: u64, z: Option<u64>) -> Result<()> {
    builder.extend_from(record, xy, z, 0..1)?;
    builder.end_ring(false).map(drop)
}

fn polygons(lists: &Lists<'_>, builder: &mut PolygonBuilder) -> Result<()> {
    if lists.parts == 1 {
        lists.add(builder, lists.part(0)?)?;
        return builder.end_ring(false).map(drop);
    }
    let context = builder.reading.context.clone();
    if lists.parts as usize * BYTES_PER_RING > context.share(Share::Reader) {
        return Err(Error::over_budget(format_args!(
            "the table of the {} rings of feature {}",
            lists.parts,
            builder.position()
        )));
    }
    let ranges = (0..lists.parts).map(|part| lists.part(part)).collect::<Result<_>>()?;
    let (rings, was_overruled) = arrange(Points { record: lists.record, offset: lists.xy }, ranges)?;
    context.count(OVERRULED, was_overruled.into());
    if rings.iter().filter(|(_, is_hole)| !is_hole).count() > 1 {
        builder.set_multi();
    }
    rings
        .into_iter()
        .try_for_each(|(points, is_hole)| lists.add(builder, points).and_then(|()| builder.end_ring(is_hole).map(drop)))
}

/// A multipatch runs clockwise as seen from outside, and our faces the other way.
fn multipatch(lists: &Lists<'_>, builder: &mut PolygonBuilder) -> Result<()> {
    const STRIP: u32 = 0;
    const FAN: u32 = 1;
    const OUTER_RING: u32 = 2;
    const INNER_RING: u32 = 3;
    const FIRST_RING: u32 = 4;
    const RING: u32 = 5;
    const TRIANGLES: u32 = 6;
    builder.note_surface("multipatch")?;
    let mut outline = None;
    for part in 0..lists.parts {
        let (Range { start, end }, of) =
            (lists.part(part)?, lists.record.value::<u32>(PART_STARTS + 4 * (lists.parts + part))? & 0xf);
        let mut face = |corners: &mut dyn Iterator<Item = u64>, is_hole: bool| {
            for corner in corners {
                lists.add(builder, corner..corner + 1)?;
            }
            builder.end_ring(is_hole)
        };
        match of {
            STRIP | FAN | TRIANGLES => {
                outline = None;
                for last in (start + 2..end).step_by(if of == TRIANGLES { 3 } else { 1 }) {
                    let corners = match of {
                        FAN => [start, last, last - 1],
                        STRIP if (last - start) % 2 == 1 => [last - 2, last - 1, last],
                        _ => [last - 2, last, last - 1],
                    };
                    face(&mut corners.into_iter(), false)?;
                }
            }
            OUTER_RING..=RING => {
                let is_hole = matches!((of, outline), (INNER_RING, Some(_)) | (RING, Some(FIRST_RING)));
                if face(&mut (start..end).rev(), is_hole)? && !is_hole {
                    outline = Some(of);
                }
            }
            other => refuse!("{other} is not a type of multipatch part"),
        }
    }
    Ok(())
}
