//! Whether the rings of a feature make valid polygons, by the rules of OGC Simple Features.
//!
//! Rings may not cross or lie along each other, and none may touch itself. Different rings may touch in
//! points, unless that cuts a polygon's interior in two. Given all that, rings nest, and the ring next
//! around a hole must be its own shell, and that around a shell a hole or none.

use bytemuck::{Pod, Zeroable};

use super::NONE;
use super::paths::Outline;
use super::sweep::{Arm, Junction, Strand, Sweep, Watcher};
use crate::error::Result;
use crate::geom::predicates::Point;
use crate::geom::rounding::rounded_crossing;
use crate::spill::{Paged, Room};

/// Set in the number of a pass through a point that is no vertex of it.
const BETWEEN_VERTICES: u32 = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    TooFewPoints,
    SelfCrossing,
    RingsCross,
    OverlappingEdges,
    SelfTouch,
    HoleOutside,
    NestedHoles,
    NestedShells,
    DisconnectedInterior,
}

impl Flaw {
    pub fn name(self) -> &'static str {
        match self {
            Self::TooFewPoints => "too_few_points",
            Self::SelfCrossing => "self_crossing",
            Self::RingsCross => "rings_cross",
            Self::OverlappingEdges => "overlapping_edges",
            Self::SelfTouch => "self_touch",
            Self::HoleOutside => "hole_outside",
            Self::NestedHoles => "nested_holes",
            Self::NestedShells => "nested_shells",
            Self::DisconnectedInterior => "disconnected_interior",
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RingFacts {
    shell: u32,
    /// The ring next around it.
    parent: u32,
    /// 1 if it runs anticlockwise, -1 if not, and 0 until the sweep has met it.
    direction: i32,
}

struct Tables {
    rings: Paged<RingFacts>,
    /// The innermost ring around what is above each strand.
    around: Paged<u32>,
    /// Rings of one polygon that are joined by touching.
    touching: Paged<u32>,
}

pub(crate) struct Validator {
    sweep: Sweep,
    tables: Tables,
    /// Whether two edges of the last outline cross between their ends.
    pub(super) has_crossing_edges: bool,
}

struct Inspection<'a, Report> {
    outline: &'a Outline,
    tables: &'a mut Tables,
    report: Report,
    /// Whether no flaw so far makes nesting meaningless.
    nests: bool,
    has_crossing_edges: bool,
}

impl Validator {
    pub fn new(room: &Room) -> Self {
        let tables = Tables { rings: room.paged(8), around: room.paged(16), touching: room.paged(16) };
        Self { sweep: Sweep::new(&room.eighths(6)), tables, has_crossing_edges: false }
    }

    /// Reports at least one flaw of an invalid feature. A flaw may hide others on the same edge.
    pub fn run(&mut self, outline: &Outline, report: impl FnMut(Flaw, Point)) -> Result<()> {
        let mut inspection =
            Inspection { outline, tables: &mut self.tables, report, nests: true, has_crossing_edges: false };
        inspection.list_rings();
        self.sweep.run(&outline.rings, &mut inspection)?;
        if inspection.nests {
            inspection.judge_nesting();
        }
        self.has_crossing_edges = inspection.has_crossing_edges;
        Ok(())
    }

    /// The ring next around a ring of the last outline.
    pub(super) fn parent(&self, ring: u32) -> u32 {
        self.tables.rings.get(ring as usize).parent
    }
}

impl<Report: FnMut(Flaw, Point)> Inspection<'_, Report> {
    fn first_point(&self, ring: usize) -> Point {
        self.outline.rings.points.get(self.outline.rings.span(ring).start)
    }

    fn has_too_few_points(&self, ring: usize) -> bool {
        self.outline.rings.span(ring).len() < 4
    }

    fn tangle(&mut self, flaw: Flaw, point: Point) {
        self.nests = false;
        (self.report)(flaw, point);
    }

    fn list_rings(&mut self) {
        self.tables.rings.truncate(0);
        self.tables.touching.truncate(0);
        let mut shell = 0;
        for ring in 0..self.outline.rings.len() {
            shell = if self.outline.is_hole(ring) { shell } else { ring as u32 };
            self.tables.rings.push(RingFacts { shell, parent: NONE, direction: 0 });
            self.tables.touching.push(ring as u32);
            if self.has_too_few_points(ring) {
                self.tangle(Flaw::TooFewPoints, self.first_point(ring));
            }
        }
    }

    fn judge_nesting(&mut self) {
        for ring in 0..self.outline.rings.len() {
            let RingFacts { shell, parent, .. } = self.tables.rings.get(ring);
            let flaw = match (self.outline.is_hole(ring), parent) {
                (false, NONE) => continue,
                (false, _) if self.outline.is_hole(parent as usize) => continue,
                (false, _) => Flaw::NestedShells,
                (true, _) if parent == shell => continue,
                (true, _) if parent != NONE && self.tables.rings.get(parent as usize).shell == shell => {
                    Flaw::NestedHoles
                }
                (true, _) => Flaw::HoleOutside,
            };
            let point = self.first_point(ring);
            (self.report)(flaw, point);
        }
    }

    /// A number that the two arms of one pass of a ring through a point share.
    fn pass(&self, arm: &Arm) -> u32 {
        match arm.end {
            None => arm.strand.vertex(usize::from(arm.strand.is_backward())) | BETWEEN_VERTICES,
            Some(end) if arm.strand.is_path_end(end) => self.outline.rings.span(arm.strand.path as usize).start as u32,
            Some(end) => arm.strand.vertex(end),
        }
    }

    /// Rings meet here, or one meets itself.
    #[cold]
    fn judge_meeting(&mut self, junction: &Junction<'_>) {
        let mut open: Vec<(u32, u32)> = Vec::new();
        for (arm, _) in junction.around() {
            let pass = (self.pass(arm), arm.strand.path);
            if open.pop_if(|last| *last == pass).is_none() {
                open.push(pass);
            }
        }
        if let Some((_, ring)) = open.first() {
            return self.tangle(crossing_flaw(open.iter().all(|(_, other)| other == ring)), junction.point);
        }
        let inward = junction.around().filter(|(_, runs_away)| !runs_away).map(|(arm, _)| arm.strand.path);
        let mut rings: Vec<_> = inward.map(|ring| (self.tables.rings.get(ring as usize).shell, ring)).collect();
        rings.sort_unstable();
        if rings.windows(2).any(|pair| pair[0] == pair[1]) {
            return self.tangle(Flaw::SelfTouch, junction.point);
        }
        for pair in rings.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            if !self.tables.touching.unite(pair[0].1, pair[1].1) && self.nests {
                (self.report)(Flaw::DisconnectedInterior, junction.point);
            }
        }
    }
}

fn crossing_flaw(is_one_ring: bool) -> Flaw {
    if is_one_ring { Flaw::SelfCrossing } else { Flaw::RingsCross }
}

impl<Report: FnMut(Flaw, Point)> Watcher for Inspection<'_, Report> {
    #[inline]
    fn junction(&mut self, junction: &Junction<'_>) -> Result<()> {
        let Tables { rings, around, .. } = &mut *self.tables;
        let mut inside = if junction.below == NONE { NONE } else { around.get(junction.below as usize) };
        for Arm { slot, strand, .. } in junction.leaving {
            let (ring, direction) = (rings.at(strand.path as usize), if strand.is_backward() { -1 } else { 1 });
            // The first strand of a ring that the sweep meets has the ring's inside above it.
            if ring.direction == 0 {
                (ring.parent, ring.direction) = (inside, direction);
            }
            inside = if ring.direction == direction { strand.path } else { ring.parent };
            around.put(*slot as usize, inside);
        }
        let overlapping = |arms: &[Arm], far: usize| {
            arms.windows(2).find(|pair| junction.overlap(&pair[0], &pair[1], far)).map(|pair| pair[0].strand.path)
        };
        // An overlap is reported where it begins.
        let goes_on = junction.degree() > 2 && overlapping(junction.arriving, 0).is_some();
        match overlapping(junction.leaving, 1) {
            _ if goes_on => {}
            Some(ring) if self.has_too_few_points(ring as usize) => {}
            Some(_) => self.tangle(Flaw::OverlappingEdges, junction.point),
            None if junction.degree() > 2 => self.judge_meeting(junction),
            None => {}
        }
        Ok(())
    }

    fn crossing(&mut self, [one, other]: [&Strand; 2]) -> Result<usize> {
        self.has_crossing_edges = true;
        self.tangle(crossing_flaw(one.path == other.path), rounded_crossing(one.edge, other.edge));
        Ok(0)
    }
}
