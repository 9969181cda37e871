//! Straight skeletons and mitered offsets, of terrains and of polygons.
//!
//! Both move each face or edge at unit speed, on a [`lattice`] in general position, and take events from an [`agenda`]
//! that spills. Both give a skeleton of nodes, spokes, [`sheets`] and cells, of which an offset is a cross-section.

mod agenda;
mod lattice;
mod offsets;
mod polygon;
mod request;
mod sheets;
mod term;
mod terrain;

use std::path::Path;

pub(crate) use offsets::merged;
pub use offsets::{Offset, OffsetOptions, offset};
use request::Request;

use crate::error::{Error, Result};
use crate::format::{Compression, Kind};
use crate::io::{Flatten, Format, Input, Target};
use crate::pipeline::{Context, Report, Settings};

/// How [`skeleton`] works, and how its result is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SkeletonOptions {
    /// The distance at which to stop. By default the skeleton is complete. For a terrain, a negative one means
    /// `downward`.
    pub until: Option<f64>,
    /// For polygons: the skeleton of their outside. It needs `until`.
    pub outward: bool,
    /// For a terrain: the skeleton below it.
    pub downward: bool,
    /// For polygons: a corner that would move faster than this is bevelled. It is at least 1.
    pub mitre_limit: Option<f64>,
    /// The part of the budget for the queue of events, in bytes.
    pub queue_memory: Option<u64>,
    /// The output's format. By default it is told from its name.
    pub format: Option<Format>,
    /// For `.rays`.
    pub compression: Compression,
}

/// The result of [`skeleton`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Skeletonized {
    /// How many were written.
    pub features: u64,
    /// The points where spokes begin and end.
    pub nodes: u64,
    /// The paths of vertices: for polygons, the arcs.
    pub spokes: u64,
    /// What edges sweep: for polygons, the faces of the roof.
    pub sheets: u64,
    /// One for each facet of a terrain, or edge of a polygon.
    pub cells: u64,
    /// The changes of the wavefront.
    pub events: u64,
    /// What the queue of events wrote to scratch files.
    pub queue_spilled_bytes: u64,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// Writes the straight skeleton of each polygon or terrain: whole as `.rays`, as sheets to a mesh format, or as
/// lines to a vector format.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [path, out] = ["house.wkt", "roof.obj"].map(|name| folder.path().join(name));
/// # std::fs::write(&path, "POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0))")?;
/// let roof = rayfold::skeleton(&rayfold::Input::new(path), out, &Default::default(), &Default::default())?;
/// assert_eq!((roof.nodes, roof.spokes, roof.sheets), (6, 5, 4));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn skeleton(
    input: &Input,
    output: impl AsRef<Path>,
    options: &SkeletonOptions,
    settings: &Settings,
) -> Result<Skeletonized> {
    if options.until.is_some_and(|until| !until.is_finite() || until == 0.0) {
        return Err(Error::usage("--until must be a finite distance other than 0"));
    } else if options.outward && options.until.is_none() {
        return Err(Error::usage("the skeleton outside polygons has no end").remedy("add --until"));
    }
    let context = Context::new(settings, Some(output.as_ref()))?;
    input.protect(&context);
    let target = Target::for_layer(&context, output.as_ref(), options.format, options.compression)?;
    target.check_chained(Kind::Skeleton)?;
    let source = input.open_chained(&context, true)?.flattened(Flatten::All)?;
    let mut request =
        Request::new(&source, &target, input.name(), Vec::new(), options.mitre_limit, options.queue_memory)?;
    let (totals, explain) = (request.totals.clone(), |error: Error| error.in_file(input.name()));
    request.until = options.until.map(f64::abs);
    let source = match (source.layer.kind, options.outward, options.downward) {
        (Kind::Polygons, is_reversed, false) => polygon::skeletons(source, Request { is_reversed, ..request }),
        (Kind::Mesh, false, downward) => {
            let is_reversed = downward || options.until.is_some_and(|until| until < 0.0);
            terrain::skeletons(source, Request { is_reversed, ..request }).map_err(explain)?
        }
        (Kind::Skeleton, ..) => {
            return Err(explain(Error::usage("this is a skeleton already").remedy("export it with convert")));
        }
        _ => return Err(explain(Error::usage("--outward is for polygons, and --downward for terrains"))),
    };
    let name = input.name();
    let features = target.write(source.explained(move |error| error.in_file(&name)), options.compression)?;
    let totals = totals.take();
    let [nodes, spokes, sheets, cells] = totals.parts;
    let events = totals.events;
    let queue_spilled_bytes = totals.queue_spilled_bytes;
    Ok(Skeletonized { features, nodes, spokes, sheets, cells, events, queue_spilled_bytes, report: context.report() })
}
