//! What a tile notes of its simulation: all that happens in its core, and what crosses the core's sides.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use super::front::{Edge, Vertex};
use super::ground::Ground;
use super::mitre::Ruler;
use super::planes::{Moment, Planes};
use super::tiles::Tiling;
use crate::error::Result;
use crate::geom::hash::scramble;
use crate::geom::predicates::Point;
use crate::geom::vector::Vector;
use crate::grid::Rectangle;
use crate::pipeline::Deliver;
use crate::plane::NONE;
use crate::spill::{Paged, Room};

/// In a [`Sighting`]'s flags, besides its degree.
pub(super) const ENDS: u32 = 1 << 8;
pub(super) const GOES_ON: u32 = 1 << 9;

/// A vertex where it begins or ends, or where it is at one of the distances.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Sighting {
    /// In the data's units.
    pub point: Vector,
    pub time: f64,
    /// Their numbers in the terrain. The outer walls follow the facets.
    pub planes: [u32; 3],
    pub flags: u32,
    /// Tells the node from all others; or else first the number of the distance.
    pub key: [u32; 4],
}

pub(super) struct Findings {
    pub sightings: Paged<Sighting>,
    /// For each neighbour, a hash of the vertices that cross the seam with it.
    pub seams: BTreeMap<usize, u64>,
    /// The corners of tiles that are on the core's sides, each with a hash of the edges that pass over it.
    pub corners: Vec<(Point, u64)>,
    pub events: u64,
    pub queue_spilled_bytes: u64,
    /// The distance of the furthest vertex from the ground, as a multiple of the offset, and where it is.
    pub tallest: Option<(f64, Vector)>,
}

impl Findings {
    /// First all but the sightings, and then those, some at a time.
    pub fn deliver(&self, deliver: &Deliver<'_, u64>) -> Result<()> {
        let (ratio, [x, y, z]) = self.tallest.unwrap_or_default();
        let mut words = vec![self.events, self.queue_spilled_bytes, self.seams.len() as u64];
        words.extend([ratio, x, y, z].map(f64::to_bits));
        words.extend(self.seams.iter().flat_map(|(&tile, &hash)| [tile as u64, hash]));
        words.extend(self.corners.iter().flat_map(|&([x, y], hash)| [x.to_bits(), y.to_bits(), hash]));
        deliver(&words)?;
        let some = |first: usize| Vec::from_iter(self.sightings.range(first..self.sightings.len().min(first + 4096)));
        (0..self.sightings.len()).step_by(4096).try_for_each(|first| deliver(bytemuck::cast_slice(&some(first))))
    }

    /// Takes what was delivered.
    pub fn take(found: &mut Option<Self>, words: &[u64], room: &Room) {
        match (found, words) {
            (Some(findings), _) => findings.sightings.extend(bytemuck::cast_slice(words)),
            (found, &[events, queue_spilled_bytes, seams, ratio, x, y, z, ref rest @ ..]) => {
                let (seams, corners) = rest.split_at(2 * seams as usize);
                let [ratio, x, y, z] = [ratio, x, y, z].map(f64::from_bits);
                let seams = seams.as_chunks().0.iter().map(|&[tile, hash]| (tile as usize, hash)).collect();
                let corners =
                    corners.as_chunks().0.iter().map(|&[x, y, hash]| ([x, y].map(f64::from_bits), hash)).collect();
                let tallest = (ratio > 0.0).then_some((ratio, [x, y, z]));
                *found = Some(Self { sightings: room.paged(1), seams, corners, events, queue_spilled_bytes, tallest });
            }
            _ => {}
        }
    }
}

pub(super) struct Log<'a> {
    ground: &'a Ground,
    tiling: &'a Tiling,
    planes: &'a Planes,
    core: Rectangle,
    /// Only for offsets.
    ruler: Option<Ruler<'a>>,
    /// The node at hand: its key, time and place.
    node: ([u32; 4], f64, Vector),
    pub findings: Findings,
}

fn hash(numbers: &[u32]) -> u64 {
    numbers.iter().fold(1, |hash, &number| scramble(hash ^ u64::from(number)))
}

impl<'a> Log<'a> {
    pub fn new(
        ground: &'a Ground,
        (tiling, tile): (&'a Tiling, usize),
        planes: &'a Planes,
        is_offset: bool,
        room: &Room,
    ) -> Self {
        let (corners, seams) = (tiling.corners_at(tile).map(|corner| (corner, 0)).collect(), BTreeMap::new());
        let findings =
            Findings { sightings: room.paged(1), seams, corners, events: 0, queue_spilled_bytes: 0, tallest: None };
        let ruler = is_offset.then(|| Ruler::new(planes, &room.part(8)));
        Self { ground, tiling, planes, core: tiling.tiles[tile].core, ruler, node: Default::default(), findings }
    }

    /// A point of the lattice, for a message.
    pub fn place(&self, point: Vector) -> String {
        let [x, y, _] = self.ground.lattice.world(point).map(|value| value as f32);
        format!("about ({x}, {y})")
    }

    #[inline]
    fn owns(&self, point: Vector) -> bool {
        (0..2).all(|axis| (self.core.low[axis]..self.core.high[axis]).contains(&point[axis]))
    }

    #[inline]
    pub fn node(&mut self, key: [u32; 4], time: f64, place: Vector) {
        self.node = (key, time, place);
    }

    pub fn event(&mut self, planes: [u32; 4], time: f64, place: Vector) {
        self.findings.events += u64::from(self.owns(place));
        self.node(planes.map(|plane| self.planes.id(plane)), time, place);
    }

    /// `planes` are those that the point is on.
    fn note(&mut self, vertex: &Vertex, flags: u32, (key, time, place): ([u32; 4], f64, Vector), planes: &[u32]) {
        let (Ground { lattice, hull, .. }, facets) = (self.ground, self.ground.facets.len() as u32);
        let walls: Vec<u32> =
            planes.iter().filter(|&&plane| plane >= facets && plane != NONE).map(|plane| plane - facets).collect();
        let [x, y, z] = lattice.world(place);
        let ([x, y], planes) = (hull.restored([x, y], &walls), vertex.planes.map(|plane| self.planes.id(plane)));
        self.findings.sightings.push(Sighting {
            point: [x, y, z],
            time: time * lattice.step,
            planes,
            flags: flags | vertex.degree,
            key,
        });
    }

    #[inline]
    fn note_at_node(&mut self, vertex: &Vertex, flags: u32) {
        if self.ruler.is_none() && self.owns(self.node.2) {
            let key = self.node.0;
            self.note(vertex, flags, self.node, if key[1] == NONE { &[] } else { &key });
        }
    }

    #[inline]
    pub fn begins(&mut self, vertex: &Vertex) {
        self.note_at_node(vertex, 0);
    }

    #[inline]
    pub fn ends(&mut self, vertex: &Vertex) {
        self.note_at_node(vertex, ENDS);
        self.note_crossings(vertex, self.node.2);
    }

    /// A vertex at one of the distances of an offset. After the last it is followed no further.
    pub fn passes(&mut self, vertex: &Vertex, number: u32, time: f64, is_last: bool) {
        let place = self.planes.position(vertex.planes, &Moment::at(time));
        if self.owns(place) {
            self.note(vertex, 0, ([number, 0, 0, 0], time, place), &vertex.planes.map(|plane| self.planes.id(plane)));
            let least = self.findings.tallest.map_or(1.0, |(ratio, _)| ratio) * time;
            if let Some(distance) = self
                .ruler
                .as_mut()
                .filter(|_| time > 0.0)
                .and_then(|ruler| ruler.distance_over(least, place, vertex.planes))
            {
                self.findings.tallest = self.findings.sightings.last().map(|last| (distance / time, last.point));
            }
        }
        if is_last {
            self.note_crossings(vertex, place);
        }
    }

    /// A vertex of a skeleton that is there at the end.
    pub fn goes_on(&mut self, vertex: &Vertex, time: f64) {
        let [i, j, k] = vertex.planes.map(|plane| self.planes.id(plane));
        let place = self.planes.position(vertex.planes, &Moment::at(time));
        self.node([i, j, k, NONE], time, place);
        self.note_at_node(vertex, ENDS | GOES_ON);
        self.note_crossings(vertex, place);
    }

    #[inline]
    fn note_crossings(&mut self, vertex: &Vertex, end: Vector) {
        let start = vertex.start;
        for (axis, is_high) in [(0, false), (0, true), (1, false), (1, true)] {
            let side = if is_high { self.core.high[axis] } else { self.core.low[axis] };
            if (start[axis] < side) != (end[axis] < side) {
                let along = start[1 - axis]
                    + (side - start[axis]) / (end[axis] - start[axis]) * (end[1 - axis] - start[1 - axis]);
                if (self.core.low[1 - axis]..self.core.high[1 - axis]).contains(&along) {
                    let beyond = if is_high { side } else { side.next_down() };
                    let neighbour = self.tiling.tile_of(if axis == 0 { [beyond, along] } else { [along, beyond] });
                    let seam = self.findings.seams.entry(neighbour).or_default();
                    *seam = seam.wrapping_add(hash(&vertex.planes.map(|plane| self.planes.id(plane))));
                }
            }
        }
    }

    /// An edge can get into the core with no vertex doing so, but only over a corner.
    #[inline]
    pub fn edge_ends(&mut self, edge: &Edge, vertices: &Paged<Vertex>, time: f64) {
        if self.findings.corners.is_empty() || self.planes.is_wall(edge.line[1]) {
            return;
        }
        let (planes, gap) = (self.planes, self.planes.gap(edge.line));
        for (corner, passed) in &mut self.findings.corners {
            let [height, rate] = gap(*corner);
            let when = -height / rate;
            let is_within = |end: usize| {
                let (third, turns_left) = vertices.get(edge.ends[end] as usize).third(edge.line);
                let [height, rate] = planes.gap([edge.line[0], third])(*corner);
                ((height + when * rate > 0.0) != turns_left) == (end == 0)
            };
            if edge.born < when && when <= time && (0..2).all(is_within) {
                *passed = passed.wrapping_add(hash(&edge.line.map(|plane| planes.id(plane))));
            }
        }
    }
}
