//! The area of every overlapping pair of features.

mod events;
mod table;
mod walk;

use std::path::PathBuf;

use table::{Shaper, next_overlap};
use walk::{Figure, LONG_WAY, Stretch, Walk};

use super::finder::{self, Scope};
use crate::error::{Error, Result};
use crate::format::attributes::select_columns;
use crate::format::{Crs, Kind};
use crate::geom::ellipsoid::{Ellipsoid, is_on_earth};
use crate::geom::exact_sum::ExactSum;
use crate::grid::{ChainLoader, Loaded, SECOND_LAYER, straightened};
use crate::io::shards;
use crate::io::{
    Flatten, Format, Input, KeptColumns, Source, TableEncoder, TableWriter, Target, check_one_standard_input,
    check_same_reference, figure_of,
};
use crate::pipeline::{self, Context, Notice, Report, Settings, Shard, Share, Submit};
use crate::spill::{Sorted, Sorter, SpillVec};
use serde_json::json;

const SHARED_TWICE: Notice = Notice(
    "features of A whose shares exceed 1 in all, since features of B overlap there, so that their counts are \
     given out more than once: {}",
);

/// What [`crosstab`] gives besides the totals.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CrosstabOptions {
    /// A file for a row for each overlapping pair: `.csv`, `.parquet` or `.jsonl`.
    pub table: Option<PathBuf>,
    /// The table's format, where its name does not tell it.
    pub table_format: Option<Format>,
    /// Attributes of either layer to copy into the table. `a.name` and `b.name` say which.
    pub keep: Vec<String>,
    /// Counts of the first layer, of which each pair gets its share by area.
    pub interpolate: Vec<String>,
    /// For longitude and latitude: gives areas in square metres, on the ellipsoid.
    pub geodesic: bool,
    /// Does only this share of the job, and writes a part for [`merge`](crate::merge) in place of the output.
    pub shard: Option<Shard>,
}

/// The result of [`crosstab`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Tabulated {
    /// The pairs of features that overlap. Those that only touch do not count.
    pub pairs: u64,
    /// The sum of their overlaps.
    pub area: f64,
    /// The unit of length, where it is known.
    pub units: Option<String>,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// Finds the area that each feature of `a` shares with each feature of `b`.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [a, b] = ["a.wkt", "b.wkt"].map(|name| folder.path().join(name));
/// # std::fs::write(&a, "POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))")?;
/// # std::fs::write(&b, "POLYGON ((1 0, 3 0, 3 1, 1 1, 1 0))")?;
/// use rayfold::Input;
/// let found = rayfold::crosstab(&Input::new(a), &Input::new(b), &Default::default(), &Default::default())?;
/// assert_eq!((found.pairs, found.area), (1, 1.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn crosstab(a: &Input, b: &Input, options: &CrosstabOptions, settings: &Settings) -> Result<Tabulated> {
    if options.table.is_none() && !(options.keep.is_empty() && options.interpolate.is_empty()) {
        return Err(Error::usage("--keep and --interpolate add columns to a table").remedy("name one with -o"));
    }
    check_one_standard_input(&[a, b])?;
    let context = Context::new(settings, options.table.as_deref())?;
    [a, b].iter().for_each(|input| input.protect(&context));
    let _part = context.begin_shard(options.shard, options.table.as_deref())?;
    let asked = json!({"keep": options.keep, "interpolate": options.interpolate, "geodesic": options.geodesic});
    let job = shards::job_of(&context, "crosstab", asked, &[a, b])?;
    let table =
        options.table.as_deref().map(|path| Target::for_table(&context, path, options.table_format)).transpose()?;
    let first = a.open_kind(&context, Kind::Polygons, !options.keep.is_empty() || !options.interpolate.is_empty())?;
    let second = b.open_kind(&context, Kind::Polygons, !options.keep.is_empty())?;
    let flat = |source: Source| if options.geodesic { source.flattened(Flatten::All) } else { Ok(source) };
    let ([first, second], stand_ins) = straightened([flat(first)?, flat(second)?])?;
    let (first, boxes) = first.share_of_shard(true)?;
    let second = second.near(boxes.as_deref(), 0.0);
    let counts = select_columns(&first.layer.schema, &options.interpolate).map_err(|error| error.in_file(a.name()))?;
    let kept = KeptColumns::choose(&options.keep, ["a", "b"], [&first.layer.schema, &second.layer.schema])?;
    let mut shaper = Shaper::new(&context, counts, &kept)?;

    let eighth = context.share(Share::Operation) / 8;
    let mut loader = ChainLoader::new(&context, 2 * eighth);
    let first = loader.load(first, 0, &mut shaper.stores[0]).map_err(|error| error.in_file(a.name()))?;
    let second = loader.load(second, SECOND_LAYER, &mut shaper.stores[1]).map_err(|error| error.in_file(b.name()))?;
    check_same_reference([a, b], [&first.layer, &second.layer])?;
    let crs = first.layer.crs.as_ref().or(second.layer.crs.as_ref());
    let figure = options.geodesic.then(|| figure(&context, crs, [(a, &first), (b, &second)])).transpose()?;
    let units = match crs.filter(|crs| crs.is_geographic() == Some(true)) {
        _ if options.geodesic => Some("meter".into()),
        Some(crs) => {
            context.warn(format!(
                "the CRS {} is geographic, so these areas are in square degrees; --geodesic gives square metres",
                crs.label()
            ));
            Some("degree".into())
        }
        None => first.layer.length_unit().or(second.layer.length_unit()),
    };

    let chains = loader.finish()?;
    let scope = Scope { neighbours: [false; 2], enters_other_layer: true };
    let stand_ins = stand_ins.as_ref().map(|shared| shared.lock());
    let mut walk = Walk {
        stand_ins: stand_ins.as_deref(),
        events: finder::find(&context, &chains, first.bounds.union(second.bounds), scope, 2 * eighth)?,
        figure: figure.as_ref(),
        stretches: Sorter::new(&context, 2 * eighth),
        areas: [(); 2].map(|()| SpillVec::new(&context, eighth)),
        long_edges: 0,
        place: Default::default(),
    };
    crate::spill::paging(|| finder::walk(&context, &chains, |window| walk.along(window)))?;
    walk.begin_ring(None)?;
    context.count(LONG_WAY, walk.long_edges);
    drop((chains, walk.events));
    let least = walk.stand_ins.map_or(f64::NEG_INFINITY, |it| it.speck_size().powi(2));
    let (pairs, area) = tabulate(&context, walk.stretches.finish()?, &walk.areas, least, options, &shaper, table)?;
    context.commit_part(job, json!({"pairs": pairs, "area": Vec::from_iter(area.pieces()), "units": units}))?;
    Ok(Tabulated { pairs, area: area.value(), units, report: context.report() })
}

pub(crate) fn merged(context: &Context, table: Option<(Target, TableEncoder)>) -> Result<Tabulated> {
    shards::merge_rows(context, table.as_ref(), context.parts().len(), Ok)?;
    let (pairs, area) = (shards::count_of_parts(context, "pairs"), shards::sum_of_parts(context, "area"));
    Ok(Tabulated { pairs, area, units: shards::fact_of_parts(context, "units")?, report: context.report() })
}

fn figure(context: &Context, crs: Option<&Crs>, layers: [(&Input, &Loaded); 2]) -> Result<Figure> {
    let [axis, flattening, degrees] = figure_of(crs)?;
    if crs.is_none() {
        context.warn("the inputs have no CRS, so they are taken for longitude and latitude on WGS 84");
    }
    let is_off_earth = |corner: &[f64; 2]| !is_on_earth(corner.map(|value| value * degrees));
    for (input, Loaded { bounds, .. }) in layers.into_iter().filter(|(_, it)| !it.bounds.is_empty()) {
        if let Some([x, y]) = [bounds.low, bounds.high].into_iter().find(is_off_earth) {
            return Err(Error::bad(format!("its bounds reach ({x}, {y}), which is no longitude and latitude"))
                .in_file(input.name())
                .remedy("leave out --geodesic"));
        }
    }
    Ok((Ellipsoid::new(axis, flattening), degrees))
}

/// Writes the table, if there is one. Returns the number of pairs and their area.
fn tabulate(
    context: &Context,
    mut stretches: Sorted<Stretch>,
    areas: &[SpillVec<f64>; 2],
    least: f64,
    options: &CrosstabOptions,
    shaper: &Shaper,
    table: Option<(Target, TableEncoder)>,
) -> Result<(u64, ExactSum)> {
    context.begin_stage("writing", None);
    let mut writer = table
        .as_ref()
        .map(|(target, encoder)| TableWriter::new(context, target, *encoder, &shaper.schema))
        .transpose()?;
    let rows = shaper.stores[0].rows_at_a_time().min(shaper.stores[1].rows_at_a_time());
    let sum = |submit: &mut Submit<'_, Vec<_>>| {
        let (mut pairs, mut area, mut batch, mut given) = (0, ExactSum::default(), Vec::new(), (0, 0.0));
        while let Some(overlap) = next_overlap(&mut stretches, areas, options.geodesic, least)? {
            pairs += 1;
            area.add(overlap.area);
            let before = if given.0 == overlap.pair[0] { given.1 } else { 0.0 };
            given = (overlap.pair[0], before + overlap.shares[0]);
            if !options.interpolate.is_empty() && (before..given.1).contains(&(1.0 + 1e-6)) {
                context.count(SHARED_TWICE, 1);
            }
            batch.push(overlap);
            if batch.len() == rows {
                submit(4 << 20, std::mem::take(&mut batch))?;
            }
        }
        submit(0, batch).map(|()| (pairs, area))
    };
    let encode = |batch: Vec<_>| {
        let table = table.as_ref().filter(|_| !batch.is_empty());
        table.map(|(_, encoder)| Ok(encoder.encode(shaper.rows(&batch)?))).transpose()
    };
    let totals = pipeline::run(context, sum, encode, |rows| {
        writer.as_mut().zip(rows).map_or(Ok(()), |(to, rows)| to.write(rows))
    })?;
    writer.map_or(Ok(()), TableWriter::commit).map(|()| totals)
}
