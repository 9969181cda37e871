//! From the directed edges of a feature, in any order, to its rings. No edge is changed.
//!
//! Valid polygons come back with the same rings. Others come back with rings that have the same edges,
//! and so the same measures.

use bytemuck::{Pod, Zeroable};

use super::cycles::Cycles;
use super::sweep::precedes;
use super::{Flaw, NONE, Outline, Region, Validator};
use crate::error::Result;
use crate::geom::hash::{from_ordered, ordered, z_order};
use crate::geom::predicates::{Edge, Point, turn};
use crate::spill::{Paged, Room, Sorter};

/// A ring whose area is less than this part of its extent squared has a direction that rounding chose.
const SLIVER: f64 = 1e-13;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct End {
    /// Edges are numbered in this order, so that those of a ring are near each other in the arrays.
    place: u64,
    point: [u64; 2],
    far: [u64; 2],
    edge: u32,
    leads_away: u32,
}

impl End {
    fn of(point: Point, far: Point, edge: u32, leads_away: bool) -> Self {
        Self {
            place: z_order(point),
            point: point.map(ordered),
            far: far.map(ordered),
            edge,
            leads_away: leads_away.into(),
        }
    }
}

pub(crate) struct Linker {
    room: Room,
    edges: Sorter<End>,
    /// Of each edge.
    starts: Paged<Point>,
    cycles: Cycles,
    /// The rings as they were traced, each from its least point.
    traced: Outline,
    validator: Validator,
    /// Rings by their shell's least point and number, and then their own.
    order: Sorter<[u64; 7]>,
    pub outline: Outline,
}

impl Linker {
    pub fn new(room: &Room) -> Self {
        Self {
            room: room.part(4),
            edges: room.sorter(6),
            starts: room.paged(8),
            cycles: Cycles::new(&room.part(6)),
            traced: Outline::new(&room.part(12)),
            validator: Validator::new(&room.part(8)),
            order: room.sorter(32),
            outline: Outline::new(&room.part(24)),
        }
    }

    /// The edge has the inside on its left.
    pub fn add_edge(&mut self, [from, to]: Edge) -> Result<()> {
        if from == to {
            return Ok(());
        }
        self.edges.push(End::of(from, to, 0, true))
    }

    /// Makes the outline of the edges added so far, and forgets them. It is empty if `open` was told of a
    /// point where not as many edges start as end.
    ///
    /// If `cancels`, edges that run back along each other are removed. Returns whether any were.
    pub fn finish(&mut self, cancels: bool, open: impl FnMut(Point) -> Result<()>) -> Result<bool> {
        self.traced.clear();
        self.outline.clear();
        if self.link(open)? {
            self.trace()?;
        }
        self.starts.truncate(0);
        let mut overlaps = false;
        self.validator
            .run(&self.traced, |flaw, _| overlaps |= matches!(flaw, Flaw::OverlappingEdges | Flaw::TooFewPoints))?;
        let is_cancelled = cancels && overlaps && !self.validator.has_crossing_edges;
        if is_cancelled { self.cancel() } else { self.nest() }.map(|()| is_cancelled)
    }

    fn link(&mut self, mut open: impl FnMut(Point) -> Result<()>) -> Result<bool> {
        let mut edges = self.edges.drain()?;
        while let Some(start) = edges.next()? {
            let ([from, to], edge) =
                ([start.point, start.far].map(|point| point.map(from_ordered)), self.starts.len() as u32);
            self.starts.push(from);
            self.edges.push(End { edge, ..start })?;
            self.edges.push(End::of(to, from, edge, false))?;
        }
        drop(edges);
        let (mut ends, mut here, mut around, mut is_closed) = (self.edges.drain()?, Vec::new(), Vec::new(), true);
        self.cycles.reset(self.starts.len());
        while let Some(key) = ends.peek().map(|end| end.point) {
            let point = key.map(from_ordered);
            here.clear();
            while let Some(end) = ends.next_if(|end| end.point == key)? {
                here.push((end.far.map(from_ordered), end.edge, end.leads_away == 1));
                self.room.check_heap(here.len() * size_of::<End>(), point)?;
            }
            if here.len() > 2 {
                here.sort_by(|a, b| {
                    let half = precedes(a.0, point).cmp(&precedes(b.0, point));
                    half.then_with(|| 0_f64.total_cmp(&(turn(point, a.0, b.0) + 0.0)))
                });
            }
            around.clear();
            around.extend(here.iter().map(|&(_, edge, leads_away)| (edge, leads_away)));
            if 2 * around.iter().filter(|(_, leads_away)| *leads_away).count() == around.len() {
                self.cycles.link(&around);
            } else {
                is_closed = false;
                open(point)?;
            }
        }
        Ok(is_closed)
    }

    fn trace(&mut self) -> Result<()> {
        let (traced, starts) = (&mut self.traced, &self.starts);
        self.cycles.trace(|edges, range| {
            let point = |at: usize| starts.get(edges.get(at) as usize);
            let least = range.clone().min_by_key(|&at| point(at).map(ordered)).unwrap_or(range.start);
            traced.rings.extend((least..range.end).chain(range.start..=least).map(point));
            traced.end_ring(false)
        })
    }

    fn cancel(&mut self) -> Result<()> {
        let mut region = Region::new(&self.room, |[winding, _]| winding != 0);
        for points in (0..self.traced.rings.len()).map(|ring| self.traced.ring(ring)) {
            points.clone().zip(points.skip(1)).try_for_each(|(from, to)| region.add_path(&[from, to], [1, 0]))?;
        }
        region.finish()?;
        (0..region.outline.rings.len())
            .try_for_each(|ring| self.outline.copy_ring(&region.outline, ring, region.outline.is_hole(ring)))
    }

    /// A ring that runs clockwise is a hole, of the shell around it or else of the first.
    fn nest(&mut self) -> Result<()> {
        let (traced, validator) = (&self.traced, &self.validator);
        let least = |ring: usize| traced.rings.points.get(traced.rings.span(ring).start);
        let mut is_hole = self.room.paged::<u8>(2);
        for ring in 0..traced.rings.len() {
            let ([x, y], area) = (least(ring), traced.area(ring));
            let extent = traced.ring(ring).fold(0.0, |most, point| (point[0] - x).max((point[1] - y).abs()).max(most));
            let ancestors = std::iter::successors(Some(ring as u32), |&inner| {
                Some(validator.parent(inner)).filter(|&it| it != NONE)
            });
            let is_sliver = area.abs() <= SLIVER * extent * extent || !area.is_finite();
            is_hole.push(if is_sliver { ancestors.count() % 2 == 0 } else { area < 0.0 }.into());
        }
        let is_shell = |ring: &usize| is_hole.get(*ring) == 0;
        let first_shell = (0..traced.rings.len()).find(is_shell);
        for ring in 0..traced.rings.len() {
            let parent =
                |&inner: &usize| Some(validator.parent(inner as u32)).filter(|&it| it != NONE).map(|it| it as usize);
            let shell =
                std::iter::successors(Some(ring), parent).take(2).find(is_shell).or(first_shell).unwrap_or(ring);
            let [[shell_x, shell_y], [x, y]] = [shell, ring].map(|ring| least(ring).map(ordered));
            self.order.push([shell_x, shell_y, shell as u64, (shell != ring).into(), x, y, ring as u64])?;
        }
        let mut order = self.order.drain()?;
        while let Some([.., is_hole, _, _, ring]) = order.next()? {
            self.outline.copy_ring(traced, ring as usize, is_hole == 1)?;
        }
        Ok(())
    }
}
