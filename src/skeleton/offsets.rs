//! Mitered offsets: the entry point, a shard of it, and the merge.

use std::path::Path;

use serde_json::json;

use super::{Request, polygon, terrain};
use crate::error::{Error, Result};
use crate::format::{Compression, Kind, Layer};
use crate::io::{Flatten, Format, Input, Source, Target, shards};
use crate::pipeline::{Context, Report, Settings, Shard, key};

/// How [`offset`] works, and how its result is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OffsetOptions {
    /// For polygons: a corner that would move more than this many times the distance is bevelled. It is at least 1.
    pub mitre_limit: Option<f64>,
    /// For a terrain written as OBJ: groups the faces by the face of the input that they come from.
    pub trace: bool,
    /// The part of the budget for the queue of events, in bytes.
    pub queue_memory: Option<u64>,
    /// The output's format. By default it is told from its name.
    pub format: Option<Format>,
    /// For `.rays`.
    pub compression: Compression,
    /// Does only this share of the job, and writes a part for [`merge`](crate::merge) in place of the output.
    pub shard: Option<Shard>,
}

/// The result of [`offset`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Offset {
    /// One for each feature of the input and each distance.
    pub features: u64,
    /// Of polygons, in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub area: Option<f64>,
    /// Of terrains, in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub faces: Option<u64>,
    /// For a terrain: how far the furthest vertex is from it, as a multiple of its offset's distance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tallest_mitre: Option<f64>,
    /// Where that vertex is, if it is further than the distance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tallest_mitre_at: Option<[f64; 3]>,
    /// The changes of the wavefront. None are needed for a stored skeleton.
    pub events: u64,
    /// What the queue of events wrote to scratch files.
    pub queue_spilled_bytes: u64,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// Writes the mitered offsets of polygons, of terrains or of stored skeletons: a feature for each feature and
/// distance. A positive distance makes polygons grow and terrains rise.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [path, out] = ["lot.wkt", "setback.wkt"].map(|name| folder.path().join(name));
/// # std::fs::write(&path, "POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0))")?;
/// let made = rayfold::offset(&rayfold::Input::new(path), &[-1.0], out, &Default::default(), &Default::default())?;
/// assert_eq!(made.area, Some(8.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn offset(
    input: &Input,
    distances: &[f64],
    output: impl AsRef<Path>,
    options: &OffsetOptions,
    settings: &Settings,
) -> Result<Offset> {
    if distances.is_empty() || !distances.iter().all(|distance| distance.is_finite()) {
        return Err(Error::usage("--distance must be one or more finite numbers"));
    }
    let context = Context::new(settings, Some(output.as_ref()))?;
    input.protect(&context);
    let _part = context.begin_shard(options.shard, Some(output.as_ref()))?;
    let job = shards::job_of(&context, "offset", json!({"distances": distances, "trace": options.trace}), &[input])?;
    let format = options.shard.map_or(options.format, |_| Some(Format::Rays));
    let target = Target::for_layer(&context, output.as_ref(), format, options.compression)?;
    let source = input.open_chained(&context, true)?.flattened(Flatten::All)?;
    let Some(shard) = options.shard else { return write_offsets(source, input.name(), distances, &target, options) };
    if source.layer.kind != Kind::Mesh {
        return Err(Error::usage("only the offset of a terrain can be sharded").in_file(input.name()));
    }
    // The merge checks the seams of the tiles, and needs the terrain for any that must run again.
    let layer = source.layer.clone();
    if shard.index == 0 {
        input.open_chained(&context.silent(), true)?.into_part(key::BLOCKS)?;
    }
    let request =
        Request::new(&source, &target, input.name(), distances.into(), options.mitre_limit, options.queue_memory)?;
    terrain::run_tiles_of_shard(source, request).map_err(|error| error.in_file(input.name()))?;
    context.commit_part(job, json!({"name": input.name(), "layer": layer.into_part(&context)?}))?;
    Ok(Offset {
        features: 0,
        area: None,
        faces: None,
        tallest_mitre: None,
        tallest_mitre_at: None,
        events: 0,
        queue_spilled_bytes: 0,
        report: context.report(),
    })
}

pub(crate) fn merged(context: &Context, target: &Target, compression: Compression) -> Result<Offset> {
    let source = Source::of_parts(context, Layer::of_parts(context)?, key::BLOCKS..key::BLOCKS + 1);
    let distances = shards::fact_of_parts::<Vec<_>>(context, "distances")?;
    let options =
        OffsetOptions { trace: shards::fact_of_parts(context, "trace")?, compression, ..OffsetOptions::default() };
    write_offsets(source, shards::fact_of_parts(context, "name")?, &distances, target, &options)
}

fn write_offsets(
    source: Source,
    name: String,
    distances: &[f64],
    target: &Target,
    options: &OffsetOptions,
) -> Result<Offset> {
    let context = source.context.clone();
    let is_stored = source.layer.kind == Kind::Skeleton;
    let kind = source.layer.skeleton_of.unwrap_or(source.layer.kind);
    target.check_chained(kind)?;
    if options.trace && target.format != Format::Obj {
        return Err(target.refusal("--trace is for a terrain that is written as OBJ", "write .obj"));
    }
    let request =
        Request::new(&source, target, name.clone(), distances.into(), options.mitre_limit, options.queue_memory)?;
    let (totals, request) = (request.totals.clone(), Request { trace: options.trace, ..request });
    let source = match (kind, is_stored) {
        (Kind::Polygons, false) => polygon::offsets(source, request),
        (Kind::Polygons, true) => polygon::stored_offsets(source, request),
        (_, false) => terrain::offsets(source, request).map_err(|error| error.in_file(&name))?,
        (_, true) => terrain::stored_offsets(source, request),
    };
    let features = target.write(source.explained(move |error| error.in_file(&name)), options.compression)?;
    let (totals, is_terrain) = (totals.take(), kind == Kind::Mesh);
    Ok(Offset {
        features,
        area: (!is_terrain).then(|| totals.area.value()),
        faces: is_terrain.then_some(totals.faces),
        tallest_mitre: (is_terrain && !is_stored).then(|| totals.tallest.map_or(1.0, |(ratio, _)| ratio)),
        tallest_mitre_at: totals.tallest.map(|(_, point)| point),
        events: totals.events,
        queue_spilled_bytes: totals.queue_spilled_bytes,
        report: context.report(),
    })
}
