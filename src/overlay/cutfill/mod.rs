//! The volumes between two terrains.

mod pieces;
mod search;
mod table;

use std::path::PathBuf;
use std::sync::Mutex;

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use pieces::Piece;
use search::{Search, Term};
use table::{TakeZones, conclude, row_of};

use super::sets::repaired;
use crate::error::{Error, Result};
use crate::format::attributes::select_columns;
use crate::format::{Block, Geometry, Kind, Layer};
use crate::geom::exact_sum::ExactSum;
use crate::geom::hash::ordered;
use crate::grid::{Cell, Item, Partition, Purpose, Rectangle, Role, Tree, Triangle, check_size};
use crate::io::shards;
use crate::io::{
    AttributeStore, Flatten, Format, Input, Source, TableEncoder, Target, check_one_standard_input,
    check_same_reference,
};
use crate::pipeline::{Context, Deliver, Report, Settings, Shard, Share, key, locked, unlocked};
use crate::spill::{Dealer, Room, Sorted, Sorter, SpillVec, paging};
use crate::surface::{Digest, Numbering, Order, Shape, Survey};
use serde_json::json;

/// What [`cutfill`] gives besides the totals.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CutFillOptions {
    /// Polygons, each of which gets a row of the table. Without them, the one row has the totals.
    pub zones: Option<Input>,
    /// A file for the rows: `.csv`, `.parquet` or `.jsonl`.
    pub table: Option<PathBuf>,
    /// The table's format, where its name does not tell it.
    pub table_format: Option<Format>,
    /// Attributes of the zones to copy into the table.
    pub keep: Vec<String>,
    /// Does only this share of the job, and writes a part for [`merge`](crate::merge) in place of the output.
    pub shard: Option<Shard>,
}

/// The result of [`cutfill`], over the whole of both terrains.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct CutFill {
    /// The volume where the later terrain is the lower.
    pub cut: f64,
    /// The volume where it is the higher.
    pub fill: f64,
    /// Fill less cut.
    pub net: f64,
    /// The area that both cover.
    pub plan_area: f64,
    /// The area that only one of them covers.
    pub uncovered_area: f64,
    /// The unit of length, where it is known.
    pub units: Option<String>,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// Finds the volumes between two terrains, whatever their triangles, without sampling.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [before, after] = ["level.obj", "tilted.obj"].map(|name| folder.path().join(name));
/// # std::fs::write(&before, "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 0 1 0\nf 1 2 3 4\n")?;
/// # std::fs::write(&after, "v 0 0 -1\nv 2 0 1\nv 2 1 1\nv 0 1 -1\nf 2 3 4 1\n")?;
/// use rayfold::Input;
/// let found = rayfold::cutfill(&Input::new(before), &Input::new(after), &Default::default(), &Default::default())?;
/// assert!((found.cut - 0.5).abs() < 1e-15 && found.net.abs() < 1e-15);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn cutfill(before: &Input, after: &Input, options: &CutFillOptions, settings: &Settings) -> Result<CutFill> {
    if !options.keep.is_empty() && (options.table.is_none() || options.zones.is_none()) {
        return Err(Error::usage("--keep copies attributes of the zones into a table").remedy("give --zones and -o"));
    }
    let context = Context::new(settings, options.table.as_deref())?;
    let inputs: Vec<&Input> = [before, after].into_iter().chain(&options.zones).collect();
    check_one_standard_input(&inputs)?;
    inputs.iter().for_each(|input| input.protect(&context));
    let _part = context.begin_shard(options.shard, options.table.as_deref())?;
    let job =
        shards::job_of(&context, "cutfill", json!({"keep": options.keep, "zones": options.zones.is_some()}), &inputs)?;
    let table =
        options.table.as_deref().map(|path| Target::for_table(&context, path, options.table_format)).transpose()?;
    if options.zones.is_some() && table.is_none() {
        context.warn("the summary is for the whole terrains; -o writes a row for each zone");
    }
    let eighth = context.share(Share::Operation) / 8;
    let mut items = Items {
        dealer: Dealer::new(&context, 1, 3 * eighth),
        bounds: Rectangle::EMPTY,
        covered: ExactSum::default(),
        strip: f64::NEG_INFINITY..f64::INFINITY,
    };
    let open = |input: &Input| input.open_kind(&context, Kind::Mesh, false);
    let mut opened = [None, None];
    if let Some(shard) = options.shard {
        opened = [Some(open(before)?.listed()?), Some(open(after)?.listed()?)];
        items.strip = strip_of(shard, opened.iter().flatten());
    }
    let mut terrain = |side: usize, role| {
        let source = opened[side].take().map_or_else(|| open(inputs[side]), Ok)?;
        paging(|| items.add_terrain(source, role)).map_err(|error| error.in_file(inputs[side].name()))
    };
    let layers = [terrain(0, Role::Face)?, terrain(1, Role::OtherFace)?];
    check_same_reference([before, after], layers.each_ref())?;
    let zones = options.zones.as_ref().map(|input| {
        let (layer, zones) =
            items.add_zones(&context, input, &options.keep).map_err(|error| error.in_file(input.name()))?;
        (0..2).try_for_each(|side| check_same_reference([inputs[side], input], [&layers[side], &layer])).map(|()| zones)
    });
    let (zones, mut terms) = (zones.transpose()?, items.search(&context, 3 * eighth)?);
    let layer = layers.iter().find(|layer| layer.crs.is_some() || layer.units.is_some()).unwrap_or(&layers[0]);
    let (units, kept) = (layer.units_of_volumes(&context), zones.as_ref().map(|(_, store)| store.schema().clone()));
    let for_each_batch = |each: &mut TakeZones<'_>| {
        let Some((positions, store)) = &zones else { return Ok(()) };
        positions.for_windows(0..positions.len(), |window| {
            window
                .chunks(store.rows_at_a_time())
                .try_for_each(|some| each(some, store.take(some.iter().map(|&it| Some(it.into())))?))
        })
    };
    if options.shard.is_none() {
        return conclude(&context, table, terms, units, kept, for_each_batch);
    }
    let (schema, mut totals) = (kept.unwrap_or_else(|| Schema::empty().into()), <[ExactSum; 4]>::default());
    for_each_batch(&mut |positions, columns| {
        let rows = (!columns.is_empty()).then(|| RecordBatch::try_new(schema.clone(), columns)).transpose()?;
        context.put_in_part(key::ROWS, &shards::with_rows(bytemuck::cast_slice(positions).into(), rows.as_ref())?)
    })?;
    while terms.peek().is_some() {
        let some = std::iter::from_fn(|| terms.next().transpose()).take(1 << 16).collect::<Result<Vec<_>>>()?;
        some.iter().filter(|term| term[0] == 0).for_each(|term| totals[term[1] as usize].add(f64::from_bits(term[2])));
        context.put_in_part(key::RECORDS, bytemuck::cast_slice(&some))?;
    }
    context
        .commit_part(job, json!({"units": units, "layer": Layer { schema, ..layer.clone() }.into_part(&context)?}))?;
    let [cut, fill, net, plan_area, uncovered_area] = row_of(totals.map(|sum| sum.value()));
    Ok(CutFill { cut, fill, net, plan_area, uncovered_area, units, report: context.report() })
}

pub(crate) fn merged(context: &Context, table: Option<(Target, TableEncoder)>) -> Result<CutFill> {
    let mut terms = Sorter::new(context, context.share(Share::Operation) / 2);
    for part in context.parts() {
        part.for_each(key::RECORDS, |bytes| {
            bytemuck::pod_collect_to_vec::<_, Term>(&bytes).into_iter().try_for_each(|it| terms.push(it))
        })?;
    }
    let kept =
        shards::fact_of_parts::<bool>(context, "zones")?.then(|| shards::schema_of_parts(context)).transpose()?;
    conclude(context, table, terms.finish()?, shards::fact_of_parts(context, "units")?, kept, |each| {
        context.parts()[0].for_each(key::ROWS, |bytes| {
            let (positions, rows) = shards::split_rows(bytes)?;
            each(&bytemuck::pod_collect_to_vec(&positions), rows.map_or(Vec::new(), |rows| rows.columns().into()))
        })
    })
}

/// A shard's range of y: the outer ones have no end.
fn strip_of<'a>(shard: Shard, terrains: impl Iterator<Item = &'a Source>) -> std::ops::Range<f64> {
    let mut bounds = crate::geom::bounds::Bounds::default();
    terrains.for_each(|source| bounds.add(&source.census.unwrap_or_default().bounds));
    let side = |index: u32| match index {
        0 => f64::NEG_INFINITY,
        _ if index == shard.count || bounds.is_empty() => f64::INFINITY,
        _ => bounds.min[1] + (bounds.max[1] - bounds.min[1]) * (f64::from(index) / f64::from(shard.count)),
    };
    side(shard.index)..side(shard.index + 1)
}

/// The triangles of both terrains, and then the edges of the zones.
struct Items {
    dealer: Dealer<Triangle>,
    bounds: Rectangle,
    /// The area of the one terrain plus that of the other.
    covered: ExactSum,
    /// The range of y that a shard has.
    strip: std::ops::Range<f64>,
}

/// The positions of the zones, and their kept attributes.
type Zones = (SpillVec<u32>, AttributeStore);

impl Items {
    fn add(&mut self, items: Vec<Triangle>) -> Result<()> {
        items.into_iter().try_for_each(|item| {
            self.bounds = self.bounds.union(item.entry().bounds);
            self.dealer.push(0, item)
        })
    }

    /// All features together must be one terrain. Upright faces play no part.
    fn add_terrain(&mut self, source: Source, role: Role) -> Result<Layer> {
        let (context, strip) = (source.context.clone(), self.strip.clone());
        // A piece's centre may be rounded out of its triangles.
        let [low, high] =
            [(strip.start, -1e-9), (strip.end, 1e-9)].map(|(side, slack)| side + slack * side.abs().max(1.0));
        let source = source.across([low, high]);
        let [kept, room] = [Share::Reader, Share::Operation].map(|share| Room::of(&context, share).eighths(5));
        let mut numbering = Numbering::new(&room, &kept, Order::Spatial);
        let work = |block: Block| {
            let (mut triangles, mut area) = (Vec::new(), ExactSum::default());
            let digest = Digest::of(&block.triangulated(), true, |feature, points, shape| {
                check_size(points.as_flattened().iter().fold(0.0, |most, it| it.abs().max(most)), feature as u32)?;
                if let (&[a, b, c], Shape::Up | Shape::Down) = (points, shape) {
                    // Equal triangles get equal corners, and so no volume between them.
                    let mut corners = if shape == Shape::Up { [a, b, c] } else { [a, c, b] };
                    let least = (0..3).min_by_key(|&at| corners[at].map(ordered)).unwrap_or(0);
                    corners.rotate_left(least);
                    if strip.contains(&corners[0][1]) {
                        area.add(Piece::of(&corners).amounts(false)[3]);
                    }
                    if corners.iter().any(|it| it[1] >= low) && corners.iter().any(|it| it[1] <= high) {
                        triangles.push(Triangle::new(0, corners).with_role(role));
                    }
                }
                Ok(())
            })?;
            Ok((digest, triangles, area))
        };
        let layer = source.run(12, work, |(digest, triangles, area)| {
            self.covered.merge(&area);
            self.add(triangles).and_then(|()| numbering.add(digest))
        })?;
        Survey::of_terrain(&numbering.finish()?, &room).map(|_| layer)
    }

    fn add_zones(&mut self, context: &Context, input: &Input, keep: &[String]) -> Result<(Layer, Zones)> {
        let source = input.open_kind(context, Kind::Polygons, !keep.is_empty())?.flattened(Flatten::All)?;
        let mut store = AttributeStore::new(context, &select_columns(&source.layer.schema, keep)?);
        let (source, positions) = repaired(source, &mut store)?;
        let edges = |block: Block| {
            let (Geometry::Rings(rings), mut edges) = (&block.geometry, Vec::new()) else { return Ok(Vec::new()) };
            for (feature, number) in (0..block.features.len()).zip(block.first_feature..) {
                for ring in rings.rings(feature) {
                    let edge = |at: usize| {
                        Triangle::new(number, [at - 1, at, at].map(|end| ring.point(end))).with_role(Role::Edge)
                    };
                    edges.extend((1..ring.x.len()).map(edge));
                }
            }
            edges
                .iter()
                .try_for_each(|edge| check_size(edge.entry().bounds.magnitude(), edge.feature()))
                .map(|()| edges)
        };
        Ok((source.run(8, edges, |edges| self.add(edges))?, (positions, store)))
    }

    fn search(self, context: &Context, resident_bytes: usize) -> Result<Sorted<Term>> {
        // A point that is computed to be in a triangle is nearer to it than this.
        let margin = if self.bounds.is_empty() { 0.0 } else { 64.0 * f64::EPSILON * self.bounds.magnitude() };
        let items = self.dealer.finish()?.remove(0);
        let partition = Partition::new(context, &items, Cell::around(self.bounds, margin), margin, resident_bytes)?;
        drop(items);
        let terms = Mutex::new(Sorter::new(context, resident_bytes / 2));
        let deliver = |found: &[Term]| {
            let mut terms = locked(&terms);
            found.iter().try_for_each(|&term| terms.push(term))
        };
        deliver(&Vec::from_iter(self.covered.pieces().map(|piece| [0, 3, piece.to_bits()])))?;
        let work = |cell: usize, tree: &Tree<'_, Triangle>, deliver: &Deliver<'_, Term>| {
            let (owns, (totals, zones, cover)) = (&|point| partition.cell_of(point) == cell, Default::default());
            Search { tree, owns, strip: self.strip.clone(), deliver, totals, zones, cover }.run()
        };
        partition.for_each(Purpose::Pairs, |_| true, deliver, work)?;
        unlocked(terms).finish()
    }
}
