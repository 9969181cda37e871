//! Where arcs must be cut for their chords to stand in for them.

use bytemuck::{Pod, Zeroable};

use super::boxes::Boxes;
use super::points::NearPoints;
use super::{Insertions, Layers};
use crate::error::{Error, Result};
use crate::geom::circle::Track;
use crate::geom::curve::{Curve, bend};
use crate::geom::distance::to_edge;
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::planar::{between, norm};
use crate::geom::predicates::{Edge, Point, turn};
use crate::grid::Rectangle;
use crate::pipeline::Share;
use crate::plane::StandIns;
use crate::spill::{Paged, Room, Sorter};

/// In radians: the most that a piece turns.
const STEP: f64 = 0.17;
/// What rounding may move an arc by: as parts of the largest coordinate, and of the longest arc.
const ROUNDING: [f64; 2] = [4.0 * f64::EPSILON, 64.0 * f64::EPSILON];
const MOST_ROUNDS: usize = 4096;

/// An arc, or a straight edge that meets one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Side {
    number: u64,
    /// Sides of different groups do not concern each other.
    group: u64,
    ends: Edge,
    /// NaN for a straight edge.
    middle: Point,
}

impl Side {
    fn arc(&self) -> Option<Curve> {
        Curve::new([self.ends[0], self.middle, self.ends[1]], bend::CIRCLE).filter(|_| !self.middle[0].is_nan())
    }

    fn track(&self) -> Track {
        self.arc().map_or_else(|| Track::of_edge(self.ends), |arc| Track::of_arc(&arc))
    }

    fn bounds(&self) -> Rectangle {
        let corners = |arc: Curve| bytemuck::cast(arc.bounds().plan());
        Rectangle::of(self.arc().map_or(self.ends, corners))
    }
}

/// A side, and the ordered bits of a place on it and of its point.
type Cut = [u64; 4];

/// A point that may lie between a piece of an arc and its chord.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Doubt {
    point: Point,
    side: u32,
    is_query: u32,
}

pub(super) struct Cutter {
    room: Room,
    /// What is this near to a side is on it.
    tolerance: f64,
    /// The distance from an arc within which a query is uncertain.
    reach: f64,
    /// Whether the stand-ins must also lie to each other as the arcs do.
    is_planar: bool,
    sides: Paged<Side>,
    boxes: Boxes,
    known: NearPoints,
    /// In their order, and those that have been made since.
    cuts: Paged<Cut>,
    fresh: Sorter<Cut>,
    doubts: Paged<Doubt>,
    /// The points that were made where a straight edge meets an arc.
    joints: Paged<Point>,
    found: Vec<u32>,
}

/// The most that a piece of so many halves of a track is from its chord.
fn sag(track: &Track, halves: f64) -> f64 {
    (halves * track.half_length).powi(2) * track.curvature.abs() / 8.0
}

impl Cutter {
    /// Also gives the number of each layer's first edge.
    pub fn new(layers: &Layers, reach: f64) -> Result<(Self, Vec<u64>)> {
        let room = Room::of(layers.spools[0].context(), Share::Operation).part(5);
        let (mut sides, mut sizes) = (room.paged::<Side>(1), [0.0_f64; 2]);
        let firsts = layers.for_each_side(|[number, group], side| {
            if let Some((arc, _)) = &side.curve {
                let side = Side { number, group, ends: side.edge(), middle: arc.points[1] };
                sizes = [sizes[0].max(side.bounds().magnitude()), sizes[1].max(arc.length())];
                sides.push(side);
            }
            Ok(())
        })?;
        let tolerance = (ROUNDING[0] * sizes[0] + ROUNDING[1] * sizes[1]).max(1e-300);
        let boxes = Boxes::new(sides.len(), |at| sides.get(at).bounds().grown(tolerance + reach), &room)?;
        let (known, cuts, fresh) = (NearPoints::new(&room, 4.0 * tolerance), room.paged(1), room.sorter(1));
        let (doubts, joints, found) = (room.paged(4), room.paged(8), Vec::new());
        Ok((
            Self { room, tolerance, reach, is_planar: false, sides, boxes, known, cuts, fresh, doubts, joints, found },
            firsts,
        ))
    }

    /// The ends of arcs, without those that are as good as the same as an earlier one.
    pub fn distinct_ends(&self) -> NearPoints {
        let mut ends = NearPoints::new(&self.room, 4.0 * self.tolerance);
        for end in self.sides.iter().flat_map(|side| side.ends) {
            if ends.near(end, 0).is_none() {
                ends.insert(end, 0);
            }
        }
        ends
    }

    fn find(&mut self, bounds: Rectangle, group: u64) {
        self.boxes.find(bounds, &mut self.found);
        self.found.retain(|&side| self.sides.read(side as usize, |own| own.group == group));
    }

    pub fn cut_where_sides_meet(&mut self, layers: &Layers) -> Result<()> {
        let (mut meetings, mut arcs) = (self.room.paged::<[f64; 4]>(2), 0);
        self.is_planar = true;
        layers.for_each_side(|[number, group], side| {
            let own = Side {
                number,
                group,
                ends: side.edge(),
                middle: side.curve.map_or([f64::NAN; 2], |(arc, _)| arc.points[1]),
            };
            let (at, before) = (if side.curve.is_some() { arcs } else { self.sides.len() }, meetings.len());
            arcs += usize::from(side.curve.is_some());
            self.find(own.bounds(), group);
            for &other in self
                .found
                .iter()
                .filter(|&&other| (other as usize) < at && (side.curve.is_some() || own.ends[0] != own.ends[1]))
            {
                let (arc, track) = (self.sides.get(other as usize).track(), own.track());
                // A short arc tells its circle badly, so the points are found on it.
                let (near, far) = if side.curve.is_some() && track.half_length < arc.half_length {
                    (track, arc)
                } else {
                    (arc, track)
                };
                near.meetings(&far, self.tolerance).for_each(|[x, y]| meetings.push([x, y, other.into(), at as f64]));
                // An end of the arc may be on the edge.
                let is_on = |end: &Point| track.foot(*end).0.abs() < 1.0 && track.foot(*end).1.abs() <= self.tolerance;
                let ends =
                    arc.ends.into_iter().filter(|end| side.curve.is_none() && !own.ends.contains(end)).filter(is_on);
                ends.for_each(|[x, y]| meetings.push([x, y, other.into(), at as f64]));
            }
            if side.curve.is_none() && meetings.len() > before {
                self.sides.push(own);
            }
            Ok(())
        })?;
        self.boxes = Boxes::new(self.sides.len(), |at| self.sides.get(at).bounds().grown(self.tolerance), &self.room)?;
        layers.for_each_side(|[_, group], side| self.note_vertex(side.edge()[0], group, false))?;
        for [x, y, one, other] in meetings.iter() {
            if self.make_vertex([x, y], &[one as u32, other as u32])? && other as usize >= arcs {
                self.joints.push([x, y]);
            }
        }
        Ok(())
    }

    /// Cuts the sides that a point is on, and notes the arcs that it is near.
    pub fn note_vertex(&mut self, point: Point, group: u64, is_query: bool) -> Result<()> {
        self.find(Rectangle { low: point, high: point }, group);
        for at in 0..self.found.len() {
            let (side, track) = (self.found[at], self.sides.get(self.found[at] as usize).track());
            let ((s, left), reach) = (track.foot(point), if is_query { self.reach } else { 0.0 });
            let inward = left * track.curvature.signum();
            let deepest = 1.01 * sag(&track, (STEP / (track.curvature * track.half_length).abs()).min(1.0));
            if track.ends.contains(&point) || (s.abs() < 1.0 && left.abs() <= self.tolerance) {
                self.known.insert(point, group);
                self.cut(side, &track, point)?;
            } else if (is_query || self.is_planar)
                && track.curvature != 0.0
                && (-reach..=reach + deepest).contains(&inward)
            {
                self.doubts.push(Doubt { point, side, is_query: is_query.into() });
            }
        }
        Ok(())
    }

    fn cut(&mut self, side: u32, track: &Track, point: Point) -> Result<()> {
        let (s, [x, y]) = (track.foot(point).0, point.map(|value| ordered(value + 0.0)));
        if s.abs() < 1.0 && !track.ends.contains(&point) {
            self.fresh.push([side.into(), ordered(s), x, y])
        } else {
            Ok(())
        }
    }

    /// Cuts some sides at a computed point, or at a known one that is near. Returns whether the point is new.
    fn make_vertex(&mut self, point: Point, sides: &[u32]) -> Result<bool> {
        let group = self.sides.get(sides[0] as usize).group;
        let near = self.known.near(point, group);
        sides
            .iter()
            .try_for_each(|&side| self.cut(side, &self.sides.get(side as usize).track(), near.unwrap_or(point)))?;
        if near.is_none() {
            self.known.insert(point, group);
            self.note_vertex(point, group, false)?;
        }
        Ok(near.is_none())
    }

    /// Puts the fresh cuts among the others. Returns whether any was new.
    fn settle(&mut self) -> Result<bool> {
        let (old, mut fresh) = (std::mem::replace(&mut self.cuts, self.room.paged(1)), self.fresh.drain()?);
        let mut kept = old.iter().peekable();
        while let Some(cut) = kept
            .next_if(|cut| fresh.peek().is_none_or(|other| cut < other))
            .map_or_else(|| fresh.next(), |it| Ok(Some(it)))?
        {
            if self.cuts.last() != Some(cut) {
                self.cuts.push(cut);
            }
        }
        Ok(self.cuts.len() > old.len())
    }

    fn cuts_of(&self, side: u32) -> std::ops::Range<usize> {
        let [start, end] = [side, side + 1].map(|side| self.cuts.partition_point(|[own, ..]| own < side.into()));
        start..end
    }

    /// The places and the points at both ends of the piece that ends at a cut, or at the end after the last.
    fn piece(&self, cuts: &std::ops::Range<usize>, end: usize, track: &Track) -> ([f64; 2], Edge) {
        let station = |at: Option<usize>, s: f64, point: Point| match at
            .filter(|at| cuts.contains(at))
            .map(|at| self.cuts.get(at))
        {
            Some([_, s, x, y]) => (from_ordered(s), [x, y].map(from_ordered)),
            None => (s, point),
        };
        let (from, to) = (station(end.checked_sub(1), -1.0, track.ends[0]), station(Some(end), 1.0, track.ends[1]));
        ([from.0, to.0], [from.1, to.1])
    }

    /// No piece may turn far, or join two points that something else may join.
    fn divide_evenly(&mut self) -> Result<()> {
        for side in 0..self.sides.len() as u32 {
            let Some(arc) = self.sides.get(side as usize).arc() else { break };
            let (cuts, track) = (self.cuts_of(side), Track::of_arc(&arc));
            for end in cuts.start..=cuts.end {
                let ([from, to], _) = self.piece(&cuts, end, &track);
                let steps = ((to - from) * arc.half_angle / STEP).ceil().max(2.0);
                for step in (1..steps as u32).filter(|_| sag(&track, to - from) > self.tolerance).collect::<Vec<_>>() {
                    self.make_vertex(arc.point(from + (to - from) * f64::from(step) / steps), &[side])?;
                }
            }
        }
        Ok(())
    }

    /// Cuts an arc so that its chords say of a point what it does. Returns whether that must be looked at again.
    fn resolve(&mut self, Doubt { point, side, is_query }: Doubt) -> Result<bool> {
        let Some(arc) = self.sides.get(side as usize).arc() else { return Ok(false) };
        let cuts = self.cuts_of(side);
        let track = Track::of_arc(&arc);
        let reach = if is_query == 1 { self.reach } else { 0.0 };
        let ((s, left), inward) = (track.foot(point), track.curvature.signum());
        let own = self.cuts.partition_point(|[other, place, ..]| [other, place] < [side.into(), ordered(s)]);
        let (_, [from, to]) = self.piece(&cuts, own, &track);
        let is_in_lens = left * inward > 0.0 && turn(from, to, point) * inward <= 0.0;
        if s.abs() < 1.0 && (is_in_lens || left.abs() <= reach) {
            return self.make_vertex(arc.point(s), &[side]).map(|is_new| is_new && reach > 0.0 && left.abs() > reach);
        } else if reach == 0.0 || track.ends.iter().any(|&end| norm(between(end, point)) <= reach) {
            return Ok(false);
        }
        // It is beyond the reach of the arc, and must be beyond that of each chord.
        let distance = |end: usize| to_edge(point, self.piece(&cuts, end, &track).1);
        let is_near = |end: &usize| distance(*end) <= reach + sag(&track, STEP / arc.half_angle);
        let outwards = (cuts.start..own).rev().take_while(is_near).chain((own..=cuts.end).take_while(is_near));
        let places = outwards
            .chain([cuts.start, cuts.end])
            .filter(|&end| distance(end) <= reach)
            .map(|end| self.piece(&cuts, end, &track).0);
        let places: Vec<_> = places.filter(|[from, to]| sag(&track, to - from) > self.tolerance).collect();
        places.iter().try_for_each(|[from, to]| self.make_vertex(arc.point(from.midpoint(*to)), &[side]).map(drop))?;
        Ok(!places.is_empty())
    }

    /// The results stay within `room`.
    pub fn finish(mut self, room: &Room) -> Result<(Insertions, StandIns)> {
        self.settle()?;
        self.divide_evenly()?;
        for round in 0.. {
            self.room.context.check_cancelled()?;
            if (!self.settle()? && round > 0) || self.doubts.is_empty() {
                break;
            } else if let Some(Doubt { point: [x, y], .. }) = self.doubts.last().filter(|_| round == MOST_ROUNDS) {
                return Err(Error::bad(format!("the arcs near ({x}, {y}) are too tangled to be told apart"))
                    .remedy("convert with --flatten"));
            }
            for doubt in std::mem::replace(&mut self.doubts, self.room.paged(4)).iter() {
                if self.resolve(doubt)? {
                    self.doubts.push(doubt);
                }
            }
        }
        let (mut stand_ins, mut order) = (StandIns::new(room, self.tolerance), self.room.sorter::<[u64; 4]>(1));
        for (side, at) in self.sides.iter().zip(0..) {
            let cuts = self.cuts.range(self.cuts_of(at));
            cuts.clone().try_for_each(|[_, s, x, y]| order.push([side.number, s, x, y]))?;
            let inner = cuts.map(|[_, s, x, y]| (from_ordered(s), [x, y].map(from_ordered)));
            side.arc().map_or(Ok(()), |arc| stand_ins.add(&arc, inner))?;
        }
        self.joints.iter().try_for_each(|joint| stand_ins.add_joint(joint))?;
        let (mut order, mut insertions) = (order.finish()?, room.paged(8));
        while let Some([number, _, x, y]) = order.next()? {
            insertions.push([number, from_ordered(x).to_bits(), from_ordered(y).to_bits()]);
        }
        stand_ins.seal().map(|()| (insertions, stand_ins))
    }
}
