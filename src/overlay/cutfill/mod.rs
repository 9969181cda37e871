//! The volumes between two terrains.

mod pieces;
mod search;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use pieces::Piece;
use search::{Search, Term};

use super::sets::repaired;
use crate::error::{Error, Result};
use crate::format::attributes::select_columns;
use crate::format::{Block, Geometry, Kind, Layer};
use crate::geom::exact_sum::ExactSum;
use crate::geom::hash::ordered;
use crate::grid::{Cell, Item, Partition, Purpose, Rectangle, Role, Tree, Triangle, check_size};
use crate::io::{
    AttributeStore, Flatten, Format, Input, Source, TableEncoder, TableWriter, Target, check_one_standard_input,
    check_same_reference, number_arrays, number_columns, with_distinct_names,
};
use crate::pipeline::{Context, Report, Settings, Share};
use crate::spill::{Dealer, Room, Sorted, Sorter, SpillVec, paging};
use crate::surface::{Digest, Numbering, Order, Shape, Survey};

/// Areas that differ by less than this part are the same but for rounding.
const SAME_AREA: f64 = 1e-12;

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
    let table =
        options.table.as_deref().map(|path| Target::for_table(&context, path, options.table_format)).transpose()?;
    if options.zones.is_some() && table.is_none() {
        context.warn("the summary is for the whole terrains; -o writes a row for each zone");
    }
    let eighth = context.share(Share::Operation) / 8;
    let mut items =
        Items { dealer: Dealer::new(&context, 1, 3 * eighth), bounds: Rectangle::EMPTY, covered: ExactSum::default() };
    let mut terrain = |input: &Input, role| {
        paging(|| items.add_terrain(input.open_kind(&context, Kind::Mesh, false)?, role))
            .map_err(|error| error.in_file(input.name()))
    };
    let layers = [terrain(before, Role::Face)?, terrain(after, Role::OtherFace)?];
    check_same_reference([before, after], layers.each_ref())?;
    let zones = options.zones.as_ref().filter(|_| table.is_some()).map(|input| {
        let (layer, zones) =
            items.add_zones(&context, input, &options.keep).map_err(|error| error.in_file(input.name()))?;
        (0..2).try_for_each(|side| check_same_reference([inputs[side], input], [&layers[side], &layer])).map(|()| zones)
    });
    let (zones, covered) = (zones.transpose()?, items.covered.value());

    let (totals, terms) = items.search(&context, 3 * eighth)?;
    let row @ [cut, fill, net, plan_area, uncovered_area] =
        row_of([totals[0].value(), totals[1].value(), totals[2].value(), covered]);
    if plan_area == 0.0 {
        context.warn("the terrains have no area in common; check that they are in the same CRS");
    }
    table.map(|table| write_table(&context, &table, row, zones, terms)).transpose()?;
    let layer = layers.iter().find(|layer| layer.crs.is_some() || layer.units.is_some()).unwrap_or(&layers[0]);
    Ok(CutFill {
        cut,
        fill,
        net,
        plan_area,
        uncovered_area,
        units: layer.units_of_volumes(&context),
        report: context.report(),
    })
}

fn row_of(amounts: pieces::Amounts) -> [f64; 5] {
    let [cut, fill, both, each] = amounts.map(|amount| amount.max(0.0));
    let uncovered = each - 2.0 * both;
    [cut, fill, fill - cut, both, if uncovered > SAME_AREA * each { uncovered } else { 0.0 }]
}

/// The triangles of both terrains, and then the edges of the zones.
struct Items {
    dealer: Dealer<Triangle>,
    bounds: Rectangle,
    /// The area of the one terrain plus that of the other.
    covered: ExactSum,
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
        let context = source.context.clone();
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
                    area.add(Piece::of(&corners).amounts(false)[3]);
                    triangles.push(Triangle::new(0, corners).with_role(role));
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

    fn search(self, context: &Context, resident_bytes: usize) -> Result<([ExactSum; 4], Sorted<Term>)> {
        // A point that is computed to be in a triangle is nearer to it than this.
        let margin = if self.bounds.is_empty() { 0.0 } else { 64.0 * f64::EPSILON * self.bounds.magnitude() };
        let items = self.dealer.finish()?.remove(0);
        let partition = Partition::new(context, &items, Cell::around(self.bounds, margin), margin, resident_bytes)?;
        drop(items);
        let (totals, terms) = (Mutex::<[ExactSum; 4]>::default(), Mutex::new(Sorter::new(context, resident_bytes / 2)));
        let deliver = |found: &mut dyn Iterator<Item = Term>| {
            let mut terms = terms.lock().unwrap_or_else(PoisonError::into_inner);
            found.map(|term| terms.push(term)).collect()
        };
        let work = |cell: usize, tree: &Tree<'_, Triangle>| {
            let (owns, (sums, zones, cover)) = (&|point| partition.cell_of(point) == cell, Default::default());
            let found = Search { tree, owns, deliver: &deliver, totals: sums, zones, cover }.run()?;
            totals
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .iter_mut()
                .zip(&found)
                .for_each(|(all, own)| all.merge(own));
            Ok(())
        };
        partition.for_each(Purpose::Pairs, |_| true, work)?;
        Ok((
            totals.into_inner().unwrap_or_else(PoisonError::into_inner),
            terms.into_inner().unwrap_or_else(PoisonError::into_inner).finish()?,
        ))
    }
}

fn write_table(
    context: &Context,
    (target, encoder): &(Target, TableEncoder),
    total: [f64; 5],
    zones: Option<Zones>,
    mut terms: Sorted<Term>,
) -> Result<()> {
    let numbers = number_columns("feature", "cut fill net plan_area uncovered_area", "");
    let kept = zones.iter().flat_map(|(_, store)| store.schema().fields().iter());
    let fields = numbers.fields().iter().chain(kept).map(|field| field.as_ref().clone()).collect();
    let schema = Arc::new(Schema::new(with_distinct_names(fields)));
    let mut writer = TableWriter::new(context, target, *encoder, &schema)?;
    let mut write = |cells: &[f64], kept| {
        writer.write(
            encoder.encode(RecordBatch::try_new(schema.clone(), [number_arrays(&numbers, cells), kept].concat())?),
        )
    };
    match zones {
        None => write(&[&[0.0], &total[..]].concat(), Vec::new())?,
        Some((positions, store)) => {
            let mut numbers = 0..;
            positions.for_windows(0..positions.len(), |window| {
                window.chunks(store.rows_at_a_time()).try_for_each(|positions| {
                    let mut cells = Vec::new();
                    for (&position, zone) in positions.iter().zip(&mut numbers) {
                        let mut sums: [ExactSum; 4] = Default::default();
                        while let Some([_, amount, term]) = terms.next_if(|term| term[0] == zone)? {
                            sums[amount as usize].add(f64::from_bits(term));
                        }
                        cells.extend([position.into()].into_iter().chain(row_of(sums.map(|sum| sum.value()))));
                    }
                    write(&cells, store.take(positions.iter().map(|&position| Some(position.into())))?)
                })
            })?;
        }
    }
    writer.commit()
}
