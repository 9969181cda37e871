//! Locating a file of signatures in one approximate polygon.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use arrow_schema::Schema;

use super::bands::{ApproximatePolygon, SignatureLocation};
use super::check_tolerance;
use crate::error::{Error, Result};
use crate::format::attributes::{ColumnType, field};
use crate::format::{Geometry, Kind, limit};
use crate::io::{Flatten, Format, Input, TableWriter, Target, check_one_standard_input};
use crate::pipeline::{self, Context, Report, Settings, Submit};

const NAMES: [&str; 3] = ["inside", "outside", "impossible"];
const BATCH_BYTES: usize = 64 << 10;

/// How wide the bands of [`locate_signatures`] are, and what it gives besides the totals.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SignatureOptions {
    /// How far each edge may be from where it is written. 0 by default.
    pub tolerance: f64,
    /// A file for a row for each signature: `.csv`, `.parquet` or `.jsonl`.
    pub table: Option<PathBuf>,
    /// The table's format, where its name does not tell it.
    pub table_format: Option<Format>,
}

/// The result of [`locate_signatures`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct LocatedSignatures {
    /// How many were read.
    pub signatures: u64,
    /// Those of points inside.
    pub inside: u64,
    /// Those of points outside.
    pub outside: u64,
    /// Those that no point has.
    pub impossible: u64,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

fn only_ring(context: &Context, input: &Input) -> Result<Vec<[f64; 2]>> {
    let mut found: Option<Vec<[f64; 2]>> = None;
    input.open_kind(context, Kind::Polygons, false)?.flattened(Flatten::All)?.run(1, Ok, |block| {
        let Geometry::Rings(rings) = &block.geometry else { return Ok(()) };
        (0..rings.ring_ends.len()).map(|ring| rings.ring(ring)).try_for_each(|ring| {
            let points = ring.x.iter().zip(ring.y).take(ring.x.len() - 1).map(|(&x, &y)| [x, y]);
            if found.replace(points.collect()).is_some() || !ring.part.is_whole() {
                return Err(Error::bad(format!(
                    "signatures are for one polygon with no holes and under {} edges",
                    limit::VERTICES
                )));
            }
            Ok(())
        })
    })?;
    Ok(found.unwrap_or_default())
}

/// Says of each line of a file whether the points with that signature are in a polygon whose edges are known to
/// within a tolerance. See [`ApproximatePolygon`].
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [lot, signatures] = ["lot.wkt", "signatures.txt"].map(|name| folder.path().join(name));
/// # std::fs::write(&lot, "POLYGON ((0 0, 4 0, 0 4, 0 0))")?;
/// # std::fs::write(&signatures, "LLL\nRLL\nRRR\n")?;
/// let mut options = rayfold::SignatureOptions::default();
/// options.tolerance = 0.05;
/// let found = rayfold::locate_signatures(&rayfold::Input::new(lot), signatures, &options, &Default::default())?;
/// assert_eq!((found.inside, found.outside, found.impossible), (1, 1, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn locate_signatures(
    polygon: &Input,
    signatures: impl AsRef<Path>,
    options: &SignatureOptions,
    settings: &Settings,
) -> Result<LocatedSignatures> {
    let (lines, context) = (Input::new(signatures.as_ref()), Context::new(settings, options.table.as_deref())?);
    check_tolerance(options.tolerance)?;
    check_one_standard_input(&[polygon, &lines])?;
    [polygon, &lines].iter().for_each(|input| input.protect(&context));
    let table =
        options.table.as_deref().map(|path| Target::for_table(&context, path, options.table_format)).transpose()?;
    let bands = only_ring(&context, polygon)
        .and_then(|ring| ApproximatePolygon::new(&ring, &vec![options.tolerance; ring.len()]));
    let bands = bands.map_err(|error| error.in_file(polygon.name()))?;
    if let Some(vertex) = bands.doubtful_corners().next() {
        context.warn(format!(
            "vertex {vertex} may be convex or reflex within the tolerance; such vertices are taken as written"
        ));
    }
    let schema = Arc::new(Schema::new(vec![field("signature", ColumnType::Text), field("location", ColumnType::Text)]));
    let mut writer =
        table.as_ref().map(|(target, encoder)| TableWriter::new(&context, target, *encoder, &schema)).transpose()?;
    let read = |submit: &mut Submit<'_, Vec<(u64, String)>>| {
        let mut batch = Vec::new();
        lines.for_each_line(&context, |number, line| {
            batch.push((number, String::from_utf8_lossy(line).into_owned()));
            let is_full = batch.len() * (line.len() + 32) >= BATCH_BYTES;
            if is_full { submit(8 * BATCH_BYTES, std::mem::take(&mut batch)) } else { Ok(()) }
        })?;
        submit(0, batch)
    };
    let work = |batch: Vec<(u64, String)>| {
        let mut rows = Vec::new();
        for (line, signature) in &batch {
            context.check_cancelled()?;
            match bands.locate(signature) {
                Ok(SignatureLocation::Inside(_)) => rows.push((signature, 0)),
                Ok(SignatureLocation::Outside(_)) => rows.push((signature, 1)),
                Ok(SignatureLocation::Impossible) => rows.push((signature, 2)),
                Err(error) => context.bad_record(*line, error.at_line(*line).in_file(lines.name()))?,
            }
        }
        let columns = [
            StringArray::from_iter_values(rows.iter().map(|row| row.0)),
            StringArray::from_iter_values(rows.iter().map(|row| NAMES[row.1])),
        ];
        let batch = RecordBatch::try_new(schema.clone(), columns.map(|it| Arc::new(it) as ArrayRef).into())?;
        let counts = [0, 1, 2].map(|answer| rows.iter().filter(|row| row.1 == answer).count() as u64);
        Ok((counts, table.as_ref().filter(|_| !rows.is_empty()).map(|(_, encoder)| encoder.encode(batch))))
    };
    let mut counts = [0; 3];
    pipeline::run(&context, read, work, |(more, rows): ([u64; 3], _)| {
        counts = [0, 1, 2].map(|at| counts[at] + more[at]);
        writer.as_mut().zip(rows).map_or(Ok(()), |(to, rows)| to.write(rows))
    })?;
    writer.map_or(Ok(()), TableWriter::commit)?;
    let [inside, outside, impossible] = counts;
    Ok(LocatedSignatures {
        signatures: inside + outside + impossible,
        inside,
        outside,
        impossible,
        report: context.report(),
    })
}
