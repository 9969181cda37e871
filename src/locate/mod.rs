//! Which zones, solids or terrains each of a stream of points lies in.
//!
//! If the zones fit in memory, points pass their tree in order. If not, points are dealt to the coarse
//! cells, and the answers sorted back. The rows are the same either way.

mod answer;
mod bands;
mod merging;
mod meshes;
mod polygons;
mod search;
mod signatures;
mod table;

use std::path::PathBuf;

use serde_json::json;

use answer::Zones;
pub use bands::{ApproximatePolygon, SignatureLocation};
pub(crate) use merging::merged;
use meshes::{Solids, Terrain};
use polygons::Polygons;
use search::Search;
pub use signatures::{LocatedSignatures, SignatureOptions, locate_signatures};
use table::{Results, Shaper};

use crate::error::{Error, Result};
use crate::format::Kind;
use crate::grid::{Cell, ChainLoader, Closure, Loaded, load_triangles, straightened_for_points};
use crate::io::{
    Axes, Format, Input, KeptColumns, PointReader, Source, TableEncoder, Target, check_one_standard_input,
    check_same_reference, shards,
};
use crate::pipeline::{Context, Report, Settings, Shard, Share};
use crate::spill::Pile;

/// How [`locate`] reads points, and what it gives besides the totals.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LocateOptions {
    /// A file for a row for each point and feature that has it: `.csv`, `.parquet` or `.jsonl`.
    pub table: Option<PathBuf>,
    /// The table's format, where its name does not tell it.
    pub table_format: Option<Format>,
    /// Attributes of either input to copy into the table. `zone.name` and `point.name` say which.
    pub keep: Vec<String>,
    /// Gives a row for each zone, with the number of its points.
    pub count: bool,
    /// Gives a point on the border of several features to just one of them.
    pub one_owner: bool,
    /// Calls a point uncertain if it is within this distance of a feature's boundary. 0 by default.
    pub tolerance: f64,
    /// The column of x. By default points are geometries, or in columns with the usual names.
    pub x: Option<String>,
    /// The column of y.
    pub y: Option<String>,
    /// The column of z, which solids need.
    pub z: Option<String>,
    /// Does only this share of the job, and writes a part for [`merge`](crate::merge) in place of the output.
    pub shard: Option<Shard>,
}

/// The result of [`locate`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Located {
    /// The points that were read.
    pub points: u64,
    /// The pairs of a point and a feature that it is in, on or uncertain about.
    pub matches: u64,
    /// The points that are in no such pair.
    pub unmatched: u64,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// Finds the features of `zones` that each point lies in or on.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [zones, points] = ["zones.wkt", "points.csv"].map(|name| folder.path().join(name));
/// # std::fs::write(&zones, "POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))")?;
/// # std::fs::write(&points, "x,y\n1,1\n2,1\n3,1\n")?;
/// use rayfold::Input;
/// let found = rayfold::locate(&Input::new(zones), &Input::new(points), &Default::default(), &Default::default())?;
/// assert_eq!((found.points, found.matches), (3, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn locate(zones: &Input, points: &Input, options: &LocateOptions, settings: &Settings) -> Result<Located> {
    if options.table.is_none() && !options.keep.is_empty() {
        return Err(Error::usage("--keep copies attributes into a table").remedy("name one with -o"));
    }
    check_tolerance(options.tolerance)?;
    check_one_standard_input(&[zones, points])?;
    let context = Context::new(settings, options.table.as_deref())?;
    [zones, points].iter().for_each(|input| input.protect(&context));
    let _part = context.begin_shard(options.shard, options.table.as_deref())?;
    let LocateOptions { keep, count, one_owner, tolerance, x, y, z, .. } = options;
    let asked =
        json!({"keep": keep, "count": count, "one_owner": one_owner, "tolerance": tolerance, "axes": [x, y, z]});
    let job = shards::job_of(&context, "locate", asked, &[zones, points])?;
    let found = search(context.clone(), zones, points, options)?;
    context
        .commit_part(job, json!({"points": found.points, "matches": found.matches, "unmatched": found.unmatched}))
        .map(|()| found)
}

fn search(context: Context, zones: &Input, points: &Input, options: &LocateOptions) -> Result<Located> {
    let table =
        options.table.as_deref().map(|path| Target::for_table(&context, path, options.table_format)).transpose()?;
    let keeps = !options.keep.is_empty();
    let source = zones.open_chained(&context, keeps)?;
    if source.layer.kind == Kind::Skeleton {
        return Err(Error::skeleton().in_file(zones.name()));
    }
    let is_mesh = source.layer.kind == Kind::Mesh;
    let axes = Axes { names: [&options.x, &options.y, &options.z].map(Clone::clone), wants_z: is_mesh };
    let (queries, reader) = points.open_points(&context, &axes, keeps && !options.count)?;
    let [source, queries] = straightened_for_points(source, queries, &reader, options.tolerance)?;
    let (queries, boxes) = queries.share_of_shard(true)?;
    let boxes = boxes.filter(|_| reader.has_bounds() && !is_mesh && !options.count);
    let source = source.near(boxes.as_deref(), 2.0 * options.tolerance);
    let of_points = if options.count { &arrow_schema::Schema::empty() } else { &*queries.layer.schema };
    let kept = KeptColumns::choose(&options.keep, ["zone", "point"], [&source.layer.schema, of_points])?;
    let mut job = Job {
        context: &context,
        inputs: [zones, points],
        options,
        shaper: Shaper::new(&context, kept),
        table,
        queries,
        reader,
    };

    let (resident, tolerance) = (context.share(Share::Operation) / 5 * 3, options.tolerance);
    let explain = |error: Error| error.in_file(zones.name());
    if !is_mesh {
        let mut loader = ChainLoader::new(&context, resident);
        let loaded = loader.load(source, 0, &mut job.shaper.zones).map_err(explain)?;
        return job.run(&Polygons { tolerance }, &loaded, loader.finish()?);
    }
    let (loaded, triangles, closure) = load_triangles(source, &mut job.shaper.zones, resident).map_err(explain)?;
    warn_about(&context, &closure);
    if closure.layer_closes() {
        job.run(&Solids { tolerance, is_one: !closure.each_feature_closes() }, &loaded, triangles)
    } else if tolerance > 0.0 {
        Err(explain(Error::usage("--tolerance is for polygons and solids, and this mesh is not closed")))
    } else {
        job.run(&Terrain, &loaded, triangles)
    }
}

fn warn_about(context: &Context, closure: &Closure) {
    if closure.layer_closes() && !closure.each_feature_closes() {
        context.warn("the objects of the mesh close only together, so they are taken for one solid, feature 0");
    } else if !closure.layer_closes() && closure.looks_both_ways() {
        context.warn(
            "the mesh is not closed, so it is taken for a terrain, although some faces look up and some down; if it \
             is meant to be solid, --weld may close it",
        );
    }
}

fn check_tolerance(tolerance: f64) -> Result<()> {
    if !(0.0..=1e90).contains(&tolerance) {
        return Err(Error::usage("--tolerance must be a finite distance, 0 or more"));
    }
    Ok(())
}

struct Job<'a> {
    context: &'a Context,
    inputs: [&'a Input; 2],
    options: &'a LocateOptions,
    shaper: Shaper,
    table: Option<(Target, TableEncoder)>,
    queries: Source,
    reader: PointReader,
}

impl Job<'_> {
    fn run<Z: Zones>(mut self, zones: &Z, loaded: &Loaded, items: Pile<Z::Item>) -> Result<Located> {
        let (context, options) = (self.context, self.options);
        if self.queries.settled {
            check_same_reference(self.inputs, [&loaded.layer, &self.queries.layer])?;
        }
        if options.tolerance > 0.0 && loaded.layer.geographic_crs().is_some() {
            context.warn("the CRS is geographic, so --tolerance is in degrees, not metres");
        }
        self.shaper.lay_out(self.table.as_ref().map(|(_, encoder)| *encoder), options.count, Z::HAS_HEIGHTS);
        let mut results = Results::new(context, self.table.as_ref(), &self.shaper, loaded.features)?;
        let search = Search { context, zones, options, reader: &self.reader, shaper: &self.shaper };
        let layer = search.run(items, Cell::around(loaded.bounds, options.tolerance), self.queries, &mut results)?;
        check_same_reference(self.inputs, [&loaded.layer, &layer])?;
        let totals = results.finish(&self.shaper)?;
        if totals.matches == 0 && loaded.features > 0 && totals.points > 100 && context.shard().is_none() {
            context
                .warn("no point is in any feature; check that x and y are not swapped, and that the CRS is the same");
        }
        Ok(Located {
            points: totals.points,
            matches: totals.matches,
            unmatched: totals.unmatched,
            report: context.report(),
        })
    }
}
