//! A plane sweep that shows a watcher every place where paths meet or turn back.
//!
//! Points are met in the order of x and then y, so an upright edge counts as leaning a little to the
//! right. A *strand* is a stretch of a path that keeps to that order. Edges may touch and overlap. Of two
//! that cross, one is taken out before the sweep gets there, so its order is always true; whatever else
//! that edge crosses goes unseen.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};

use super::NONE;
use super::paths::Paths;
use super::status::{ABOVE, BELOW, Status};
use crate::error::Result;
use crate::geom::hash::ordered;
use crate::geom::predicates::{Edge, Point, turn};
use crate::spill::{Paged, Room, Sorter};

const BACKWARD: u32 = 1;
/// Its edge starts at an end of the path.
const AT_PATH_END: u32 = 2;
/// Its last edge leads to an end of the path.
const TO_PATH_END: u32 = 4;
/// Its edge ends on a neighbour's.
const TOUCHES: u32 = 8;
/// Its edge has been taken out.
const DROPPED: u32 = 16;

/// A strand at one of its edges.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Strand {
    /// In the order of the sweep.
    pub edge: Edge,
    /// The number of the edge's first point.
    vertex: u32,
    edges_left: u32,
    pub path: u32,
    flags: u32,
}

impl Strand {
    /// Whether the path runs against the sweep.
    pub fn is_backward(&self) -> bool {
        self.flags & BACKWARD != 0
    }

    /// The number of a point of the edge.
    #[inline(always)]
    pub fn vertex(&self, end: usize) -> u32 {
        if self.is_backward() { self.vertex - end as u32 } else { self.vertex + end as u32 }
    }

    pub fn is_path_end(&self, end: usize) -> bool {
        if end == 0 { self.flags & AT_PATH_END != 0 } else { self.edges_left == 1 && self.flags & TO_PATH_END != 0 }
    }

    /// `Greater` for a point above the edge. The sweep must meet the point between the edge's ends.
    #[inline(always)]
    fn place(&self, point: Point) -> Ordering {
        let [from, to] = self.edge;
        if (point[1] > from[1]) & (point[1] > to[1]) {
            Ordering::Greater
        } else if (point[1] < from[1]) & (point[1] < to[1]) {
            Ordering::Less
        } else if point == to {
            Ordering::Equal
        } else {
            turn(from, to, point).partial_cmp(&0.0).unwrap_or(Ordering::Equal)
        }
    }

    #[inline(always)]
    fn advance(&mut self, paths: &Paths) {
        (self.vertex, self.edges_left) = (self.vertex(1), self.edges_left - 1);
        self.edge = [self.edge[1], paths.points.get(self.vertex(1) as usize)];
        self.flags &= BACKWARD | TO_PATH_END;
    }
}

/// An edge on one side of a [`Junction`].
#[derive(Clone, Copy)]
pub(super) struct Arm {
    /// The same for all edges of a strand, and used again after it.
    pub slot: u32,
    pub strand: Strand,
    /// Which end of the edge is at the junction. `None` if it passes through.
    pub end: Option<usize>,
}

/// Any point of a path but those where one strand alone goes on.
pub(super) struct Junction<'a> {
    pub point: Point,
    /// The slot of the strand under the point, or [`NONE`].
    pub below: u32,
    /// Both from the lowest up.
    pub arriving: &'a [Arm],
    pub leaving: &'a [Arm],
}

impl Junction<'_> {
    pub fn degree(&self) -> usize {
        self.arriving.len() + self.leaving.len()
    }

    /// All arms anticlockwise, each with whether its path runs away from the point.
    pub fn around(&self) -> impl Iterator<Item = (&Arm, bool)> + Clone {
        let leaving = self.leaving.iter().map(|arm| (arm, !arm.strand.is_backward()));
        leaving.chain(self.arriving.iter().rev().map(|arm| (arm, arm.strand.is_backward())))
    }

    /// Whether two arms on the same side lie along each other. `far` is 1 for those that leave.
    pub fn overlap(&self, one: &Arm, other: &Arm, far: usize) -> bool {
        turn(self.point, one.strand.edge[far], other.strand.edge[far]) == 0.0
    }
}

pub(super) trait Watcher {
    fn junction(&mut self, junction: &Junction<'_>) -> Result<()>;
    /// Returns which of the two edges to take out.
    fn crossing(&mut self, strands: [&Strand; 2]) -> Result<usize>;
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Start {
    point: [u64; 2],
    vertex: u32,
    flags: u32,
    edges: u32,
    path: u32,
}

/// Where the edge of a strand ends.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
struct Stop {
    point: [u64; 2],
    slot: u64,
}

impl Ord for Stop {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        rank(self.point).cmp(&rank(other.point))
    }
}

impl PartialOrd for Stop {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        rank(self.point) < rank(other.point)
    }
}

#[inline(always)]
fn rank([x, y]: [u64; 2]) -> u128 {
    u128::from(x) << 64 | u128::from(y)
}

#[inline(always)]
pub(super) fn precedes(one: Point, other: Point) -> bool {
    (one[0] < other[0]) | ((one[0] == other[0]) & (one[1] < other[1]))
}

pub(super) struct Sweep {
    room: Room,
    starts: Sorter<Start>,
    strands: Paged<Strand>,
    free_slots: Paged<u32>,
    status: Status,
    /// A binary heap with an entry for each strand.
    stops: Paged<Stop>,
    arriving: Vec<Arm>,
    leaving: Vec<Arm>,
}

impl Sweep {
    pub fn new(room: &Room) -> Self {
        Self {
            room: room.part(8),
            starts: room.sorter(2),
            strands: room.paged(6),
            free_slots: room.paged(48),
            status: Status::new(&room.part(12)),
            stops: room.paged(12),
            arriving: Vec::new(),
            leaving: Vec::new(),
        }
    }

    pub fn run(&mut self, paths: &Paths, watcher: &mut impl Watcher) -> Result<()> {
        self.strands.truncate(0);
        self.free_slots.truncate(0);
        (0..paths.len()).try_for_each(|path| self.find_starts(paths, path))?;
        let mut starts = self.starts.drain()?;
        loop {
            self.room.context.check_cancelled()?;
            let next_start = starts.peek().map_or(u128::MAX, |start| rank(start.point));
            while !self.stops.is_empty() && self.stop(0) < next_start && self.step_alone(paths, watcher)? {}
            let here = if self.stops.is_empty() { next_start } else { self.stop(0).min(next_start) };
            if here == u128::MAX {
                return Ok(());
            }
            self.arriving.clear();
            self.leaving.clear();
            while let Some(start) = starts.next_if(|start| rank(start.point) == here)? {
                self.begin_strand(paths, start)?;
            }
            self.pass_junction(paths, here, watcher)?;
        }
    }

    fn find_starts(&mut self, paths: &Paths, path: usize) -> Result<()> {
        let span = paths.span(path);
        if span.len() < 2 {
            return Ok(());
        }
        let (mut first, mut last) = (span.start, paths.points.get(span.start + 1));
        let mut is_backward = precedes(last, paths.points.get(first));
        let mut add = |ends: [usize; 2], is_backward: bool| {
            let [from, to] = if is_backward { [ends[1], ends[0]] } else { ends };
            let flag = |vertex: usize, flag: u32| if vertex == span.start || vertex + 1 == span.end { flag } else { 0 };
            let flags = u32::from(is_backward) * BACKWARD + flag(from, AT_PATH_END) + flag(to, TO_PATH_END);
            let (point, edges) = (paths.points.get(from).map(ordered), (ends[1] - ends[0]) as u32);
            self.starts.push(Start { point, vertex: from as u32, flags, edges, path: path as u32 })
        };
        for at in span.start + 2..span.end {
            let point = paths.points.get(at);
            if precedes(point, last) != is_backward {
                add([first, at - 1], is_backward)?;
                (first, is_backward) = (at - 1, !is_backward);
            }
            last = point;
        }
        add([first, span.end - 1], is_backward)
    }

    #[inline(always)]
    fn stop(&self, at: usize) -> u128 {
        self.stops.read(at, |stop| rank(stop.point))
    }

    /// Takes the first strand on to its next edge, if nothing else happens there.
    #[inline(always)]
    fn step_alone(&mut self, paths: &Paths, watcher: &mut impl Watcher) -> Result<bool> {
        let Stop { point, slot } = self.stops.get(0);
        let is_shared = (1..self.stops.len().min(3)).any(|at| self.stop(at) == rank(point));
        let strand = self.strands.at(slot as usize);
        if is_shared || strand.edges_left == 1 || strand.flags & (TOUCHES | DROPPED) != 0 {
            return Ok(false);
        }
        strand.advance(paths);
        let point = strand.edge[1].map(ordered);
        self.stops.replace_least(Stop { point, slot });
        self.test_neighbours([slot as u32; 2], watcher).map(|()| true)
    }

    fn begin_strand(&mut self, paths: &Paths, Start { vertex, flags, edges, path, .. }: Start) -> Result<()> {
        let mut strand = Strand { edge: [[0.0; 2]; 2], vertex, edges_left: edges, path, flags };
        strand.edge = [0, 1].map(|end| paths.points.get(strand.vertex(end) as usize));
        let slot = self.free_slots.pop().unwrap_or(self.strands.len() as u32);
        self.strands.put(slot as usize, strand);
        self.leaving.push(Arm { slot, strand, end: Some(0) });
        self.check_degree(strand.edge[0])
    }

    fn check_degree(&self, point: Point) -> Result<()> {
        self.room.check_heap((self.leaving.len() + self.arriving.len()) * size_of::<Arm>(), point)
    }

    /// The strands that begin here are among the leaving arms already.
    fn pass_junction(&mut self, paths: &Paths, here: u128, watcher: &mut impl Watcher) -> Result<()> {
        let (mut point, mut known) = (self.leaving.first().map_or([0.0; 2], |arm| arm.strand.edge[0]), None);
        while !self.stops.is_empty() && self.stop(0) == here {
            let slot = self.stops.pop_from_heap().map_or(NONE, |stop| stop.slot as u32);
            let strand = self.strands.get(slot as usize);
            point = strand.edge[1];
            if strand.flags & DROPPED == 0 { known = Some(slot) } else { self.arrive(paths, slot, point)? }
        }
        let dropped = self.arriving.len();
        let place = |sweep: &Self, slot: u32| sweep.strands.read(slot as usize, |strand| strand.place(point));
        let holds = |sweep: &Self, slot: u32| slot != NONE && place(sweep, slot).is_eq();
        let [below, above] = match known.map_or_else(|| self.status.search(|slot| place(self, slot)), Ok) {
            Err(below) => [below, NONE],
            Ok(mut slot) => {
                while holds(self, self.status.beside(slot, BELOW)) {
                    slot = self.status.beside(slot, BELOW);
                }
                let below = self.status.beside(slot, BELOW);
                while holds(self, slot) {
                    let next = self.status.beside(slot, ABOVE);
                    self.arrive(paths, std::mem::replace(&mut slot, next), point)?;
                }
                [below, slot]
            }
        };
        self.leaving.sort_unstable_by(|a, b| {
            let side = 0.0.partial_cmp(&turn(point, a.strand.edge[1], b.strand.edge[1]));
            side.unwrap_or(Ordering::Equal).then(a.strand.vertex.cmp(&b.strand.vertex))
        });
        watcher.junction(&Junction { point, below, arriving: &self.arriving, leaving: &self.leaving })?;
        self.hand_over(dropped, below);
        for Arm { slot, strand, .. } in self.leaving.iter().filter(|arm| arm.end.is_some()) {
            self.stops.push_to_heap(Stop { point: strand.edge[1].map(ordered), slot: (*slot).into() });
        }
        // Edges that leave along each other part only where one of them ends.
        for at in 1..self.leaving.len() {
            self.test([self.leaving[at - 1].slot, self.leaving[at].slot], watcher)?;
        }
        match self.leaving.first().zip(self.leaving.last()) {
            Some((lowest, highest)) => self.test_neighbours([lowest.slot, highest.slot], watcher),
            None => self.test([below, above], watcher),
        }
    }

    /// Puts the leaving strands in the status in place of the arriving ones, the first of which have been `dropped`.
    fn hand_over(&mut self, dropped: usize, below: u32) {
        const FEW: usize = 8;
        let (old, new, mut kept) = (&self.arriving[dropped..], &self.leaving, 0);
        // Taking over a place needs no rotation.
        while old.len() <= FEW
            && kept < old.len().min(new.len())
            && old[kept + 1..].iter().all(|arm| arm.slot != new[kept].slot)
        {
            self.status.replace(old[kept].slot, new[kept].slot);
            kept += 1;
        }
        old[kept..].iter().for_each(|arm| self.status.remove(arm.slot));
        let mut last = new[..kept].last().map_or(below, |arm| arm.slot);
        new[kept..].iter().for_each(|arm| self.status.insert(arm.slot, std::mem::replace(&mut last, arm.slot)));
    }

    fn arrive(&mut self, paths: &Paths, slot: u32, point: Point) -> Result<()> {
        let strand = self.strands.at(slot as usize);
        let ends = strand.edge[1] == point;
        self.arriving.push(Arm { slot, strand: *strand, end: ends.then_some(1) });
        if !ends {
            self.leaving.push(Arm { slot, strand: *strand, end: None });
        } else if strand.edges_left > 1 {
            strand.advance(paths);
            self.leaving.push(Arm { slot, strand: *strand, end: Some(0) });
        } else {
            self.free_slots.push(slot);
        }
        self.check_degree(point)
    }

    /// Tests the lowest and the highest of some new edges against the strands beyond them.
    #[inline(always)]
    fn test_neighbours(&mut self, [lowest, highest]: [u32; 2], watcher: &mut impl Watcher) -> Result<()> {
        self.test([self.status.beside(lowest, BELOW), lowest], watcher)?;
        if self.strands.read(highest as usize, |strand| strand.flags & DROPPED != 0) {
            return Ok(());
        }
        self.test([highest, self.status.beside(highest, ABOVE)], watcher)
    }

    /// Looks at where the first of two neighbouring edges ends.
    #[inline(always)]
    fn test(&mut self, mut slots: [u32; 2], watcher: &mut impl Watcher) -> Result<()> {
        while slots[0] != NONE && slots[1] != NONE {
            let ends = slots.map(|slot| self.strands.read(slot as usize, |strand| strand.edge[1]));
            let first = usize::from(precedes(ends[1], ends[0]));
            match self.strands.read(slots[1 - first] as usize, |strand| strand.place(ends[first])) {
                Ordering::Equal => self.strands.at(slots[first] as usize).flags |= TOUCHES,
                side if side.is_gt() != (first == ABOVE) => {
                    slots = self.take_one_out(slots, watcher)?;
                    continue;
                }
                _ => {}
            }
            break;
        }
        Ok(())
    }

    /// Returns the strands that become neighbours.
    #[cold]
    fn take_one_out(&mut self, slots: [u32; 2], watcher: &mut impl Watcher) -> Result<[u32; 2]> {
        let slot = slots[watcher.crossing(slots.map(|slot| self.strands.get(slot as usize)).each_ref())?];
        self.strands.at(slot as usize).flags |= DROPPED;
        let neighbours = [BELOW, ABOVE].map(|side| self.status.beside(slot, side));
        self.status.remove(slot);
        Ok(neighbours)
    }
}
