//! Intersection, union, difference and dissolve.
//!
//! Any finite input is taken, and is read by the grid's even-odd rule. The [`marks`] say where edges meet,
//! the [`walk`] gives stretches of rings to results, and [`results`] makes valid polygons of each one's.
//! Only crossings are rounded; no vertex of an input moves.

mod groups;
mod marks;
mod results;
mod stretches;
mod walk;

use std::path::Path;
use std::sync::{Arc, Mutex};

use arrow_schema::Schema;
use groups::Grouping;
use stretches::Stretches;
use walk::Walk;

use super::finder::{self, Scope};
use crate::error::{Error, Result};
use crate::format::attributes::{ColumnType, field, select_columns, without_id_mark};
use crate::format::{Block, Compression, Kind, Layer, feature_flag};
use crate::grid::{ChainLoader, Loaded, Rectangle, SECOND_LAYER, SharedStandIns, straightened};
use crate::io::shards;
use crate::io::{
    AttributeStore, Format, Input, KeptColumns, Source, Target, check_one_standard_input, check_same_reference,
};
use crate::pipeline::{Context, Notice, Report, Settings, Shard, Share, key, locked};
use crate::plane::Winding;
use crate::spill::{Room, SpillVec, paging};
use serde_json::json;

const LOST_Z: Notice = Notice("features whose Z is left out, since the result lies in the plane: {}");

/// What [`overlay`] keeps of two layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// What both cover.
    Intersection,
    /// What either covers.
    Union,
    /// What only the first covers.
    Difference,
    /// What only one of them covers.
    Xor,
}

/// How [`overlay`] works, and how its result is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OverlayOptions {
    /// Takes each layer for one region, and gives one feature with no attributes.
    pub dissolve: bool,
    /// The attributes to copy, rather than all. `a.name` and `b.name` say of which layer.
    pub keep: Option<Vec<String>>,
    /// The output's format. By default it is told from its name.
    pub format: Option<Format>,
    /// For `.rays`.
    pub compression: Compression,
    /// Does only this share of the job, and writes a part for [`merge`](crate::merge) in place of the output.
    pub shard: Option<Shard>,
}

/// How [`dissolve`] works, and how its result is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DissolveOptions {
    /// Gives a feature for each group of equal values in these columns, rather than one in all.
    pub by: Vec<String>,
    /// The output's format. By default it is told from its name.
    pub format: Option<Format>,
    /// For `.rays`.
    pub compression: Compression,
}

/// The result of [`overlay`] and of [`dissolve`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Overlaid {
    /// How many were written.
    pub features: u64,
    /// The sum of their areas, in the plane of the coordinates.
    pub area: f64,
    /// How often an edge was bent through a vertex beside it, because rounding had made them cross.
    pub snaps: u64,
    /// The unit of length, where it is known.
    pub units: Option<String>,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// Which results there are.
enum Plan {
    /// One for each overlapping pair, and one for what the other layer leaves of each feature of a layer.
    Split { pairs: bool, remainders: [bool; 2] },
    /// One for each group, made of the places whose winding numbers pass a test.
    Merge(Grouping, fn(Winding) -> bool),
}

impl Operation {
    fn plan(self, dissolve: bool) -> Plan {
        let (pairs, remainders, is_inside): (_, _, fn(Winding) -> bool) = match self {
            Self::Intersection => (true, [false, false], |[a, b]| a > 0 && b > 0),
            Self::Union => (true, [true, true], |[a, b]| a > 0 || b > 0),
            Self::Difference => (false, [true, false], |[a, b]| a > 0 && b <= 0),
            Self::Xor => (false, [true, true], |[a, b]| (a > 0) != (b > 0)),
        };
        if dissolve { Plan::Merge(Grouping::All, is_inside) } else { Plan::Split { pairs, remainders } }
    }
}

/// Writes the parts that two layers of polygons cut each other into, as valid polygons.
///
/// Each part has the positions of its features in the columns `a` and `b`, and their attributes.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [a, b, out] = ["a.wkt", "b.wkt", "out.rays"].map(|name| folder.path().join(name));
/// # std::fs::write(&a, "POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))")?;
/// # std::fs::write(&b, "POLYGON ((1 0, 3 0, 3 1, 1 1, 1 0))")?;
/// use rayfold::{Input, Operation};
/// let (a, b) = (Input::new(a), Input::new(b));
/// let made = rayfold::overlay(Operation::Union, &a, &b, out, &Default::default(), &Default::default())?;
/// assert_eq!((made.features, made.area), (3, 5.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn overlay(
    operation: Operation,
    a: &Input,
    b: &Input,
    output: impl AsRef<Path>,
    options: &OverlayOptions,
    settings: &Settings,
) -> Result<Overlaid> {
    if options.dissolve && options.keep.is_some() {
        return Err(Error::usage("--dissolve gives one region, which has no attributes").remedy("leave out --keep"));
    }
    check_one_standard_input(&[a, b])?;
    let (context, plan) = (Context::new(settings, Some(output.as_ref()))?, operation.plan(options.dissolve));
    [a, b].iter().for_each(|input| input.protect(&context));
    let (_part, mut run) = (context.begin_shard(options.shard, Some(output.as_ref()))?, Run::new(&context));
    let Some(shard) = options.shard else {
        let target = run.target(output.as_ref(), options.format, options.compression)?;
        let source = pieces(&run, operation, [a, b], options, plan, None)?;
        return run.write(if options.dissolve { source } else { source.reblocked() }, &target, options.compression);
    };
    let job = shards::job_of(
        &context,
        "overlay",
        json!([format!("{operation:?}"), options.dissolve, options.keep]),
        &[a, b],
    )?;
    // First the results of its share of A, and then what is left of its share of B. One region has no shares.
    let plans = match plan {
        Plan::Split { pairs, remainders: [of_a, of_b] } => [
            Some(Plan::Split { pairs, remainders: [of_a, false] }),
            of_b.then_some(Plan::Split { pairs: false, remainders: [false, true] }),
        ],
        Plan::Merge(..) => [Some(plan).filter(|_| shard.index == 0), None],
    };
    let (mut features, mut layer) = (0, Layer::new(Kind::Polygons));
    for (side, plan) in plans.into_iter().enumerate().filter_map(|(side, plan)| Some((side, plan?))) {
        let source = pieces(&run, operation, [a, b], options, plan, Some(side).filter(|_| !options.dissolve))?;
        layer = source.layer.clone();
        features += source.into_part(key::BLOCKS + side as u64)?;
    }
    let made = run.result(features, &layer);
    let area = Vec::from_iter(locked(&run.totals).area.pieces());
    context
        .commit_part(job, json!({"area": area, "snaps": made.snaps, "layer": layer.into_part(&context)?}))
        .map(|()| made)
}

pub(crate) fn merged(context: &Context, target: &Target, compression: Compression) -> Result<Overlaid> {
    target.check_chained(Kind::Polygons)?;
    let source = Source::of_parts(context, Layer::of_parts(context)?, key::BLOCKS..key::BLOCKS + 2);
    let made = Run::new(context).write(source.reblocked(), target, compression)?;
    Ok(Overlaid {
        area: shards::sum_of_parts(context, "area"),
        snaps: shards::count_of_parts(context, "snaps"),
        ..made
    })
}

/// The results of a plan. A shard has its share of the `shared` input, and what is near that of the other.
fn pieces(
    run: &Run,
    operation: Operation,
    [a, b]: [&Input; 2],
    options: &OverlayOptions,
    plan: Plan,
    shared: Option<usize>,
) -> Result<Source> {
    let keeps = !options.dissolve && options.keep.as_ref().is_none_or(|names| !names.is_empty());
    let wanted = [keeps, keeps && operation != Operation::Difference];
    let first = a.open_kind(&run.context, Kind::Polygons, wanted[0])?;
    let second = b.open_kind(&run.context, Kind::Polygons, wanted[1])?;
    let ([first, second], stand_ins) = straightened([first, second])?;
    let mut sources = [first, second];
    if let Some(side) = shared {
        sources.rotate_left(side);
        let [own, other] = sources;
        let (own, boxes) = own.share_of_shard(true)?;
        sources = [own, other.near(boxes.as_deref(), 0.0)];
        sources.rotate_left(side);
    }
    let ([first, second], none, mut loader) = (sources, Schema::empty(), run.loader());
    let schemas = [0, 1].map(|side| if wanted[side] { &*[&first, &second][side].layer.schema } else { &none });
    let kept = match &options.keep {
        Some(names) => KeptColumns::choose(names, ["a", "b"], schemas)?,
        None => KeptColumns::all(["a", "b"], schemas),
    };
    let mut stores = Vec::from(kept.columns.each_ref().map(|columns| AttributeStore::new(&run.context, columns)));
    let mut load = |input: &Input, source, mark, store| {
        let look = |block: &Block| (Vec::new(), lost_z(block));
        let count = |features| {
            run.context.count(LOST_Z, features);
            Ok(())
        };
        loader.load_with(source, mark, store, look, count).map_err(|error| error.in_file(input.name()))
    };
    let [of_first, of_second] = &mut stores[..] else { unreachable!("there are two inputs") };
    let (first, second) = (load(a, first, 0, of_first)?, load(b, second, SECOND_LAYER, of_second)?);
    check_same_reference([a, b], [&first.layer, &second.layer])?;
    let positions = ["a", "b"].iter().filter(|_| !options.dissolve).map(|name| field(name, ColumnType::INT64));
    let layer = Layer {
        crs: first.layer.crs.or(second.layer.crs),
        units: first.layer.units.or(second.layer.units),
        schema: without_id_mark(&kept.after(positions.collect())),
        ..Layer::new(Kind::Polygons)
    };
    run.results(
        loader,
        Loaded { layer, bounds: first.bounds.union(second.bounds), features: 0 },
        plan,
        stores,
        stand_ins,
    )
}

/// Writes the union of all features, or of each group of them, as valid polygons.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [input, out] = ["bow-tie.wkt", "out.wkt"].map(|name| folder.path().join(name));
/// # std::fs::write(&input, "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))")?;
/// let made = rayfold::dissolve(&rayfold::Input::new(input), out, &Default::default(), &Default::default())?;
/// assert_eq!((made.features, made.area), (1, 2.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn dissolve(
    input: &Input,
    output: impl AsRef<Path>,
    options: &DissolveOptions,
    settings: &Settings,
) -> Result<Overlaid> {
    let (context, explain) =
        (Context::new(settings, Some(output.as_ref()))?, |error: Error| error.in_file(input.name()));
    input.protect(&context);
    let mut run = Run::new(&context);
    let (target, mut loader) = (run.target(output.as_ref(), options.format, options.compression)?, run.loader());
    let ([source], stand_ins) = straightened([input.open_kind(&context, Kind::Polygons, !options.by.is_empty())?])?;
    let mut columns = select_columns(&source.layer.schema, &options.by).map_err(explain)?.fields().to_vec();
    columns =
        columns.iter().enumerate().filter(|(at, it)| !columns[..*at].contains(it)).map(|(_, it)| it.clone()).collect();
    let (columns, room) = (Schema::new(columns), Room::new(&context, context.share(Share::Operation) / 16));
    let (mut store, mut members) = (AttributeStore::new(&context, &columns), room.sorter(1));
    let look = |block: &Block| {
        let (hashes, members) = groups::members(&columns, block);
        (hashes, (members, lost_z(block)))
    };
    let take = |(of_block, with_z): (Vec<_>, u64)| {
        context.count(LOST_Z, with_z);
        of_block.into_iter().try_for_each(|member| members.push(member))
    };
    let mut loaded = loader.load_with(source, 0, &mut store, look, take).map_err(explain)?;
    let grouping = if options.by.is_empty() { Grouping::All } else { paging(|| Grouping::by(members, &room))? };
    loaded.layer.schema = store.schema().clone();
    let source =
        run.results(loader, loaded, Plan::Merge(grouping, |[winding, _]| winding > 0), vec![store], stand_ins)?;
    run.write(source, &target, options.compression)
}

fn lost_z(block: &Block) -> u64 {
    block.features[..block.finished_features()].iter().filter(|flags| *flags & feature_flag::HAS_Z != 0).count() as u64
}

/// What both commands do alike.
struct Run {
    context: Context,
    /// What the writer leaves of its share.
    spare_bytes: usize,
    totals: Arc<Mutex<results::Totals>>,
}

impl Run {
    fn new(context: &Context) -> Self {
        Self { context: context.clone(), spare_bytes: context.share(Share::Operation), totals: Arc::default() }
    }

    fn target(&mut self, output: &Path, format: Option<Format>, compression: Compression) -> Result<Target> {
        let target = Target::for_layer(&self.context, output, format, compression)?;
        self.spare_bytes = target.spare_bytes(&self.context);
        target.check_chained(Kind::Polygons).map(|()| target)
    }

    fn loader(&self) -> ChainLoader {
        ChainLoader::new(&self.context, self.context.share(Share::Operation) / 2).of_any_size()
    }

    /// `loaded` has the layer of the results.
    fn results(
        &self,
        loader: ChainLoader,
        loaded: Loaded,
        plan: Plan,
        stores: Vec<AttributeStore>,
        stand_ins: Option<SharedStandIns>,
    ) -> Result<Source> {
        let stretches = trace(&self.context, loader, loaded.bounds, &plan)?;
        let room = Room::new(&self.context, self.context.share(Share::Reader) / 2 + self.spare_bytes);
        results::source(room, loaded.layer, plan, stretches, stores, stand_ins, self.totals.clone())
    }

    fn write(&self, source: Source, target: &Target, compression: Compression) -> Result<Overlaid> {
        let layer = source.layer.clone();
        Ok(self.result(target.write(source, compression)?, &layer))
    }

    fn result(&self, features: u64, layer: &Layer) -> Overlaid {
        let totals = locked(&self.totals);
        Overlaid {
            features,
            area: totals.area.value(),
            snaps: totals.snaps,
            units: layer.plan_unit(),
            report: self.context.report(),
        }
    }
}

/// The stretches are the input of the last stage, and take half of its reader's share.
fn trace(context: &Context, loader: ChainLoader, bounds: Rectangle, plan: &Plan) -> Result<Stretches> {
    let scope = match *plan {
        Plan::Split { remainders: [of_a, of_b], .. } => Scope { neighbours: [of_b, of_a], enters_other_layer: true },
        Plan::Merge(Grouping::Each(_), _) => Scope { neighbours: [false; 2], enters_other_layer: false },
        Plan::Merge(..) => Scope { neighbours: [true; 2], enters_other_layer: false },
    };
    let chains = loader.finish()?;
    let marks = finder::find(context, &chains, bounds, scope, context.share(Share::Operation) / 5)?;
    let mut walk = Walk::new(plan, marks, Stretches::new(&Room::of(context, Share::Reader).part(2)));
    paging(|| finder::walk(context, &chains, |window| window.iter().try_for_each(|chain| walk.along(chain))))?;
    Ok(walk.finish())
}

/// Each feature as valid polygons with the inside on the left, and the position that each had in the input.
/// Their attributes go to `kept`.
pub(super) fn repaired(source: Source, kept: &mut AttributeStore) -> Result<(Source, SpillVec<u32>)> {
    let context = source.context.clone();
    let (mut loader, mut positions) =
        (ChainLoader::new(&context, context.share(Share::Operation) / 8), SpillVec::new(&context, 1 << 20));
    let look = |block: &Block| {
        (Vec::new(), (block.first_feature as u32..).take(block.finished_features()).collect::<Vec<_>>())
    };
    let Loaded { layer, bounds, .. } =
        loader.load_with(source, 0, kept, look, |of_block| positions.extend(&of_block))?;
    let mut leaders = Room::new(&context, 4 << 20).paged(1);
    paging(|| {
        positions.for_each(|position| {
            leaders.push(position);
            Ok(())
        })
    })?;
    let (plan, room) =
        (Plan::Merge(Grouping::Each(leaders), |[winding, _]| winding > 0), Room::of(&context, Share::Reader).part(2));
    let (stretches, layer) =
        (trace(&context, loader, bounds, &plan)?, Layer { schema: Schema::empty().into(), ..layer });
    Ok((results::source(room, layer, plan, stretches, Vec::new(), None, Arc::default())?, positions))
}
