//! The simulation in tiles, each within walls that stand a halo beyond its core.
//!
//! What happens is local and has only one outcome. So if neighbours agree on every vertex that crosses their seam
//! and on every edge that passes their corners, then their cores together are the simulation of the whole. Tiles
//! that do not agree run again with twice the halo. Tiles depend on the data alone, never on the budget.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::front::Front;
use super::ground::{CHUNK, Ground};
use super::log::{Findings, Log, Sighting};
use super::planes::{Plane, Planes};
use crate::error::Result;
use crate::geom::hash::{ordered, scramble};
use crate::geom::predicates::{Edge, Point, turn};
use crate::geom::vector::Vector;
use crate::grid::Rectangle;
use crate::pipeline::{self, Share, Submit};
use crate::skeleton::lattice::{JITTER, jittered, unless_tied};
use crate::spill::{Room, SpillVec, paging};

/// A core has at most so many chunks of facets, unless its halo would be too large beside it.
const MOST_CHUNKS: usize = 256;
/// The first halo, in the lengths of edges and in distances.
const HALO: [f64; 2] = [8.0, 2.0];
const EVERYWHERE: Rectangle = Rectangle { low: [f64::NEG_INFINITY; 2], high: [f64::INFINITY; 2] };

pub(super) struct Tile {
    /// It has its low sides, and not its high ones.
    pub core: Rectangle,
    halo: f64,
}

enum Cut {
    Across(usize, f64, Box<[Cut; 2]>),
    Tile(usize),
}

pub(super) struct Tiling {
    pub tiles: Vec<Tile>,
    root: Cut,
}

impl Tiling {
    fn new(ground: &Ground, horizon: f64) -> Self {
        let (mut tiles, mut chunks) = (Vec::new(), ground.chunks.clone());
        Self { root: Self::cut(&mut tiles, EVERYWHERE, &mut chunks, horizon), tiles }
    }

    fn cut(tiles: &mut Vec<Tile>, core: Rectangle, chunks: &mut [Rectangle], horizon: f64) -> Cut {
        let held = chunks.iter().fold(Rectangle::EMPTY, |all, chunk| all.union(Rectangle::of([chunk.centre(); 2])));
        let ([width, height], axis) = ([0, 1].map(|axis| held.high[axis] - held.low[axis]), held.longer_axis());
        let halo =
            HALO[0] * (2.0 * width * height / (chunks.len() * CHUNK) as f64).sqrt() + HALO[1] * horizon + 1e3 * JITTER;
        if chunks.len() <= MOST_CHUNKS || width.max(height) < 8.0 * halo {
            tiles.push(Tile { core, halo });
            return Cut::Tile(tiles.len() - 1);
        }
        chunks.sort_unstable_by_key(|chunk| [axis, 1 - axis].map(|axis| ordered(chunk.centre()[axis])));
        // Off the lines of a regular grid.
        let offset = chunks[chunks.len() / 2].centre()[axis] + (halo / 97.0).floor() + 0.5;
        let (low, high) = chunks.split_at_mut(chunks.len() / 2);
        let (mut below, mut above) = (core, core);
        (below.high[axis], above.low[axis]) = (offset.min(core.high[axis]), offset.min(core.high[axis]));
        Cut::Across(
            axis,
            below.high[axis],
            Box::new([Self::cut(tiles, below, low, horizon), Self::cut(tiles, above, high, horizon)]),
        )
    }

    pub fn tile_of(&self, point: Point) -> usize {
        let mut cut = &self.root;
        loop {
            match cut {
                Cut::Across(axis, offset, halves) => cut = &halves[usize::from(point[*axis] >= *offset)],
                Cut::Tile(tile) => return *tile,
            }
        }
    }

    /// The corners of all tiles that are on the sides of one.
    pub fn corners_at(&self, tile: usize) -> impl Iterator<Item = Point> {
        let core = self.tiles[tile].core;
        let corners =
            self.tiles.iter().filter(|other| other.core.meets(&core)).flat_map(|other| corners_of(other.core));
        let distinct: BTreeMap<_, _> = corners
            .filter(|it| core.holds(*it) && (it[0] + it[1]).is_finite())
            .map(|it| (it.map(ordered), it))
            .collect();
        distinct.into_values()
    }
}

fn corners_of(Rectangle { low, high }: Rectangle) -> [Point; 4] {
    [low, [high[0], low[1]], high, [low[0], high[1]]]
}

/// What is simulated.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub ground: &'a Ground,
    /// The distances of an offset in steps, in ascending order. A skeleton has none.
    pub stops: &'a [f64],
    pub horizon: f64,
    /// Whether the skeleton is to have all its events.
    pub is_complete: bool,
    pub queue_bytes: Option<usize>,
    pub salt: u64,
    /// Tells it from the other jobs of a run.
    pub key: u64,
}

/// What all cores have seen.
pub(super) struct Outcome {
    sightings: SpillVec<Sighting>,
    /// Where those of each tile's last run are.
    ranges: Vec<Range<u64>>,
    pub events: u64,
    pub queue_spilled_bytes: u64,
    pub tallest: Option<(f64, Vector)>,
}

impl Outcome {
    pub fn for_each(&self, mut each: impl FnMut(&Sighting) -> Result<()>) -> Result<()> {
        self.ranges.iter().try_for_each(|range| {
            self.sightings.for_windows(range.clone(), |window| window.iter().try_for_each(&mut each))
        })
    }
}

impl Job<'_> {
    /// The workers share `room`, and the outcome is `kept`. `None` if there was a tie.
    pub fn run(&self, room: &Room, kept: &Room) -> Result<Option<Outcome>> {
        let (context, mut tiling) = (&room.context, Tiling::new(self.ground, self.horizon));
        let (mut sightings, mut queue_spilled_bytes, mut is_tied) = (SpillVec::new(context, kept.bytes), 0, false);
        let mut results: BTreeMap<usize, (Range<u64>, Findings)> = BTreeMap::new();
        let mut wanted: BTreeSet<usize> = (0..tiling.tiles.len()).collect();
        wanted.retain(|&tile| {
            context.shard().is_none_or(|shard| {
                (tile as u64).wrapping_add(self.key) % u64::from(shard.count) == u64::from(shard.index)
            })
        });
        while !wanted.is_empty() {
            context.begin_stage("simulating", Some(wanted.len() as u64));
            let workers = context.pool().current_num_threads().min(wanted.len());
            let own = room.part(workers);
            let queue = self.queue_bytes.map_or(own.bytes / 8, |bytes| (bytes / workers).min(own.bytes / 2));
            let rooms = [
                Room::new(context, own.bytes - queue),
                Room::new(context, queue),
                Room::of(context, Share::Queue).part(4 * workers),
            ];
            let read =
                |submit: &mut Submit<'_, usize>| wanted.iter().try_for_each(|&tile| submit(2 * rooms[2].bytes, tile));
            let work = |tile: usize| Ok((tile, self.remembered(&tiling, tile, &rooms)?));
            pipeline::run(context, read, work, |(tile, findings)| {
                is_tied |= findings.is_none();
                let (Some(mut findings), start) = (findings, sightings.len()) else { return Ok(()) };
                std::mem::replace(&mut findings.sightings, kept.paged(1))
                    .iter()
                    .try_for_each(|sighting| sightings.push(sighting))?;
                queue_spilled_bytes += findings.queue_spilled_bytes;
                results.insert(tile, (start..sightings.len(), findings));
                context.advance(1);
                Ok(())
            })?;
            if context.shard().is_some() {
                break;
            } else if is_tied {
                return Ok(None);
            }
            wanted = at_odds(&results);
            wanted.iter().for_each(|&tile| tiling.tiles[tile].halo *= 2.0);
            // Simulations of the whole terrain agree, unless a tie has gone unseen.
            if wanted.iter().any(|&tile| tiling.tiles[tile].halo > 1e20) {
                return Ok(None);
            }
        }
        let (ranges, all): (_, Vec<_>) = results.into_values().unzip();
        let tallest = all.iter().filter_map(|findings| findings.tallest).max_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Some(Outcome {
            sightings,
            ranges,
            events: all.iter().map(|findings| findings.events).sum(),
            queue_spilled_bytes,
            tallest,
        }))
    }

    /// What a tile finds, from a checkpoint or a part if one has it. `None` if there was a tie, and in a shard.
    fn remembered(&self, tiling: &Tiling, tile: usize, rooms: &[Room; 3]) -> Result<Option<Findings>> {
        let (context, simulate) = (&rooms[0].context, || unless_tied(|| self.simulate(tiling, tile, rooms)));
        if context.settings().checkpoints.is_none() && context.shard().is_none() && context.parts().is_empty() {
            return simulate();
        }
        let key = [self.salt, tile as u64, tiling.tiles[tile].halo.to_bits()]
            .iter()
            .fold(self.key, |key, more| scramble(key ^ more));
        let found = RefCell::new(None);
        let take = |words: &[u64]| {
            Findings::take(&mut found.borrow_mut(), words, &rooms[2]);
            Ok(())
        };
        paging(|| {
            context.remembered(key, true, &take, |deliver| {
                simulate()?.map_or(Ok(()), |findings| findings.deliver(deliver))
            })
        })?;
        Ok(found.into_inner())
    }

    /// `rooms` are for the wavefront, the queue and the findings.
    fn simulate(&self, tiling: &Tiling, tile: usize, [room, queue, found]: &[Room; 3]) -> Result<Findings> {
        let (Tile { core, halo }, ground) = (&tiling.tiles[tile], self.ground);
        let whole = ground.hull.corners.iter().map(|&[x, y]| ground.lattice.whole([x, y, 0.0]));
        let whole = whole.fold(Rectangle::EMPTY, |all, [x, y, _]| all.union(Rectangle::of([[x, y]; 2])));
        let region = core.grown(*halo).intersection(whole.grown(1e3 * JITTER));
        let (planes, walls) = self.planes(region, &room.eighths(3))?;
        let log = Log::new(ground, (tiling, tile), &planes, !self.stops.is_empty(), found);
        let mut front = Front::new(&planes, self.horizon, log, &room.eighths(4), queue);
        front.start(&walls, &room.eighths(1))?;
        front.run(
            self.stops,
            self.is_complete.then_some(ground.lattice.extent / ground.lattice.step),
            &room.context,
        )?;
        Ok(Findings { queue_spilled_bytes: front.agenda.spilled_bytes(), ..front.log.findings })
    }

    /// The facets that reach into a region, the outer walls that cut it, and walls on its sides.
    fn planes(&self, region: Rectangle, room: &Room) -> Result<(Planes, Vec<Edge>)> {
        let (ground, near) = (self.ground, region.grown(8.0 * JITTER));
        let (mut all, mut fillers, mut facets) = (room.paged(1), room.paged(128), Vec::new());
        for (chunk, _) in
            ground.chunks.iter().enumerate().filter(|(_, bounds)| bounds.meets(&near) && !region.is_empty())
        {
            let first = (chunk * CHUNK) as u64;
            facets.clear();
            ground.facets.read(first..ground.facets.len().min(first + CHUNK as u64), &mut facets)?;
            for (facet, id) in facets.iter().zip(first as u32..).filter(|(facet, _)| facet.bounds().meets(&near)) {
                all.push(Plane::facet(
                    id,
                    facet.vertices,
                    facet.corners.map(|corner| jittered(corner, JITTER, self.salt)),
                ));
                fillers.push((facet.source == crate::plane::NONE).into());
            }
        }
        let corners = corners_of(region)
            .map(|[x, y]| jittered([x.round(), y.round(), 0.0], JITTER, self.salt))
            .map(|[x, y, _]| [x, y]);
        let cuts_region = |([from, to], _): &(Edge, u32)| {
            !all.is_empty() && corners.iter().any(|&corner| turn(*from, *to, corner) <= 0.0)
        };
        let outer = ground.hull.walls(&ground.lattice, self.salt).zip(ground.facets.len() as u32..).filter(cuts_region);
        let sides = (0..4)
            .filter(|_| !all.is_empty())
            .map(|at| ([corners[at], corners[(at + 1) % 4]], u32::MAX - 4 + at as u32));
        let (walls, facets): (Vec<_>, _) = (outer.chain(sides).collect(), all.len() as u32);
        walls.iter().for_each(|&(wall, id)| all.push(Plane::wall(id, wall)));
        Ok((Planes { all, facets, fillers }, walls.into_iter().map(|(wall, _)| wall).collect()))
    }
}

/// The tiles that differ from a neighbour.
fn at_odds(results: &BTreeMap<usize, (Range<u64>, Findings)>) -> BTreeSet<usize> {
    let (mut tiles, mut corners) = (BTreeSet::new(), BTreeMap::<_, Vec<_>>::new());
    for (&tile, (_, findings)) in results {
        let differs = |(other, hash): &(&usize, &u64)| results[other].1.seams.get(&tile) != Some(hash);
        tiles.extend(findings.seams.iter().filter(differs).flat_map(|(&other, _)| [tile, other]));
        findings
            .corners
            .iter()
            .for_each(|(corner, hash)| corners.entry(corner.map(ordered)).or_default().push((tile, *hash)));
    }
    let disputed = corners.into_values().filter(|views| views.iter().any(|view| view.1 != views[0].1));
    tiles.extend(disputed.flatten().map(|(tile, _)| tile));
    tiles
}
