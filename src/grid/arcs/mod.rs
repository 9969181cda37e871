//! Circular arcs for the operations on the grid, which know only straight edges.
//!
//! Arcs are cut wherever anything meets them, and further until no vertex lies between a piece and its chord. The
//! chords then cross, touch, coincide and enclose just as the arcs do. An operation runs on these *stand-ins*, and
//! gets true areas and arcs back from [`StandIns`].

mod boxes;
mod cutting;
mod points;

use std::sync::{Arc, Mutex, MutexGuard};

use cutting::Cutter;

use crate::error::Result;
use crate::format::{Block, Geometry, Layer, RingView, Side};
use crate::io::{BlockSpool, Flatten, PointReader, Redrawer, Source};
use crate::pipeline::{Share, locked};
use crate::plane::StandIns;
use crate::spill::{Paged, Room, paging};

#[derive(Clone)]
pub(crate) struct SharedStandIns(Arc<Mutex<StandIns>>);

impl SharedStandIns {
    pub fn lock(&self) -> MutexGuard<'_, StandIns> {
        locked(&self.0)
    }
}

/// The points that are put into edges, in their order: the number of an edge, and the bits of x and y.
type Insertions = Paged<[u64; 3]>;

/// Layers in spools. Their edges are numbered through.
struct Layers {
    spools: Vec<BlockSpool>,
    /// Whether each feature is a group of its own.
    is_apart: bool,
}

impl Layers {
    /// Passes on each side with its number and its group. Returns the first number of each layer.
    fn for_each_side(&self, mut each: impl FnMut([u64; 2], &Side) -> Result<()>) -> Result<Vec<u64>> {
        let (mut numbers, mut firsts) = (0.., Vec::new());
        for layer in &self.spools {
            firsts.push(numbers.start);
            layer.for_each(|block| {
                let Geometry::Rings(rings) = &block.geometry else { return Ok(()) };
                (0..block.features.len()).zip(block.first_feature..).try_for_each(|(feature, position)| {
                    let sides = rings.rings(feature).flat_map(RingView::sides);
                    let group = position * u64::from(self.is_apart);
                    sides.zip(&mut numbers).try_for_each(|(side, number)| each([number, group], &side))
                })
            })?;
        }
        Ok(firsts)
    }

    /// Moves each vertex that only rounding parts from the end of an arc to that end, and begins the cutting.
    fn welded(mut self, reach: f64) -> Result<(Self, Cutter, Vec<u64>)> {
        let (cutter, firsts) = Cutter::new(&self, reach)?;
        let (ends, mut moves) = (cutter.distinct_ends(), false);
        self.for_each_side(|_, side| {
            moves |= ends.near(side.edge()[0], 0).is_some_and(|end| end != side.edge()[0]);
            Ok(())
        })?;
        if !moves {
            return Ok((self, cutter, firsts));
        }
        drop(cutter);
        let ends = Mutex::new(ends);
        let weld = |block: &mut Block| {
            let (Geometry::Rings(rings), ends) = (&mut block.geometry, locked(&ends)) else {
                return Ok(());
            };
            let moved = |(&x, &y)| ends.near([x, y], 0).unwrap_or([x, y]);
            let points: Vec<[f64; 2]> = paging(|| Ok(rings.x.iter().zip(rings.y.iter()).map(moved).collect()))?;
            [rings.x, rings.y] = [0, 1].map(|axis| points.iter().map(|point| point[axis]).collect());
            Ok(())
        };
        self.spools = self
            .spools
            .into_iter()
            .map(|it| BlockSpool::fill_and_watch(it.replay(), weld, |outcome| outcome))
            .collect::<Result<_>>()?;
        Cutter::new(&self, reach).map(|(cutter, firsts)| (self, cutter, firsts))
    }
}

/// The same layers with only circular curves, and known to have them or not. `None` if none has any.
fn with_arcs<const N: usize>(sources: &mut [Option<Source>; N]) -> Result<Option<Layers>> {
    let mut spools = [const { None }; N];
    for (source, spool) in sources.iter_mut().zip(&mut spools) {
        *spool = source
            .take_if(|it| it.layer.may_curve)
            .map(|it| BlockSpool::fill(it.flattened(Flatten::AllButCircles)?))
            .transpose()?;
    }
    let has_arcs = spools.iter().flatten().any(|spool: &BlockSpool| spool.layer.may_curve);
    let mut layers = Vec::new();
    for (source, spool) in sources.iter_mut().zip(spools) {
        match spool {
            Some(spool) if !has_arcs => *source = Some(spool.replay()),
            Some(spool) => layers.push(spool),
            None => layers.extend(source.take_if(|_| has_arcs).map(BlockSpool::fill).transpose()?),
        }
    }
    Ok(has_arcs.then_some(Layers { spools: layers, is_apart: false }))
}

fn redrawn(blocks: BlockSpool, insertions: Arc<Mutex<Insertions>>, first: u64) -> Source {
    let (context, layer) = (blocks.context().clone(), Layer { may_curve: false, ..blocks.layer.clone() });
    Source::new(&context.clone(), layer, true, move |feed, _| {
        let (insertions, mut redrawer) = (locked(&insertions), Redrawer::new(&context));
        paging(|| {
            let (mut next, mut number) = (insertions.partition_point(|[number, ..]| number < first), first);
            blocks.for_each(|block| {
                redrawer.add(&block, &mut |made| feed.block(made), |side, builder| {
                    for [_, x, y] in insertions.range(next..insertions.len()).take_while(|[own, ..]| *own == number) {
                        builder.push_as_feature([f64::from_bits(x), f64::from_bits(y), side.ends[0][2]])?;
                        next += 1;
                    }
                    number += 1;
                    Ok(())
                })
            })
        })?;
        Ok(redrawer.position())
    })
}

fn finish<const N: usize>(layers: Layers, cutter: Cutter, firsts: Vec<u64>) -> Result<([Source; N], SharedStandIns)> {
    let (insertions, stand_ins) = cutter.finish(&Room::of(layers.spools[0].context(), Share::Spool))?;
    let insertions = Arc::new(Mutex::new(insertions));
    let mut sources =
        layers.spools.into_iter().zip(firsts).map(|(layer, first)| redrawn(layer, insertions.clone(), first));
    Ok((
        std::array::from_fn(|_| sources.next().expect("each layer was spooled")),
        SharedStandIns(Arc::new(Mutex::new(stand_ins))),
    ))
}

fn as_they_are<const N: usize>(sources: [Option<Source>; N]) -> [Source; N] {
    sources.map(|source| source.expect("none was kept in a spool"))
}

/// Chained polygons with stand-ins for their arcs, if they have any.
pub(crate) fn straightened<const N: usize>(sources: [Source; N]) -> Result<([Source; N], Option<SharedStandIns>)> {
    straighten(sources, false)
}

/// The same for an operation that looks at each feature alone.
pub(crate) fn straightened_apart(source: Source) -> Result<Source> {
    straighten([source], true).map(|([source], _)| source)
}

fn straighten<const N: usize>(sources: [Source; N], is_apart: bool) -> Result<([Source; N], Option<SharedStandIns>)> {
    let mut sources = sources.map(Some);
    let Some(layers) = with_arcs(&mut sources)? else { return Ok((as_they_are(sources), None)) };
    paging(|| {
        let (layers, mut cutter, firsts) = Layers { is_apart, ..layers }.welded(0.0)?;
        cutter.cut_where_sides_meet(&layers)?;
        finish(layers, cutter, firsts).map(|(sources, stand_ins)| (sources, Some(stand_ins)))
    })
}

/// Zones with stand-ins that each of some points is in, on, or within `reach` of, just as it is with their arcs.
pub(crate) fn straightened_for_points(
    zones: Source,
    points: Source,
    reader: &PointReader,
    reach: f64,
) -> Result<[Source; 2]> {
    let mut sources = [Some(zones)];
    let Some(layers) = with_arcs(&mut sources)? else {
        let [zones] = as_they_are(sources);
        return Ok([zones, points]);
    };
    let (points, reader) = (BlockSpool::fill(points)?, reader.silent());
    let ([zones], _) = paging(|| {
        let (layers, mut cutter, firsts) = layers.welded(reach)?;
        layers.for_each_side(|_, side| cutter.note_vertex(side.edge()[0], 0, false))?;
        points.for_each(|block| {
            let mut all = Vec::new();
            reader.for_each(&block, false, |_, [x, y, _]| all.push([x, y]))?;
            all.into_iter().try_for_each(|point| cutter.note_vertex(point, 0, true))
        })?;
        finish(layers, cutter, firsts)
    })?;
    Ok([zones, points.replay()])
}
