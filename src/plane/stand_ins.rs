//! Straight pieces that stand in for curves, and the way back from rings of them to rings of curves.

use bytemuck::{Pod, Zeroable};

use super::Outline;
use crate::error::Result;
use crate::geom::curve::{Curve, between, fine_turn, norm};
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::predicates::{Edge, Point};
use crate::spill::{Paged, Room, Sorter};

/// In radians. Three points tell a longer arc badly, so it comes back in two.
const LONGEST_PART: f64 = 4.8;
/// In tolerances: how far from the end of a piece rounding may make it cross another.
const NEAR: f64 = 64.0;
const MOST_TRIED: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Piece {
    /// The lesser first.
    ends: [[u64; 2]; 2],
    curve: u64,
    /// The bits of where the ends are on the curve.
    places: [u64; 2],
}

/// A curve's number, and from where to where on it.
type Stretch = (u64, [f64; 2]);

/// Takes the vertices of a ring with their bends, and last the first again.
pub(crate) type PutVertex<'a> = dyn FnMut(Point, f64) -> Result<()> + 'a;

pub(crate) struct StandIns {
    room: Room,
    /// The points and the bend of each.
    curves: Paged<[f64; 7]>,
    unsorted: (Sorter<Piece>, Sorter<[u64; 2]>),
    pieces: Paged<Piece>,
    /// The points at which straight edges were cut.
    joints: Paged<[u64; 2]>,
    tolerance: f64,
}

fn key(point: Point) -> [u64; 2] {
    point.map(|value| ordered(value + 0.0))
}

fn has(points: &Paged<[u64; 2]>, point: Point) -> bool {
    let at = points.partition_point(|other| other < key(point));
    at < points.len() && points.get(at) == key(point)
}

impl StandIns {
    /// Points within `tolerance` of an edge may have been put into it.
    pub fn new(room: &Room, tolerance: f64) -> Self {
        let (curves, pieces, joints) = (room.paged(8), room.paged(2), room.paged(16));
        Self { room: room.clone(), curves, unsorted: (room.sorter(4), room.sorter(16)), pieces, joints, tolerance }
    }

    /// `inner` are the places and the points between the pieces. A closed curve must run anticlockwise.
    pub fn add(&mut self, curve: &Curve, inner: impl Iterator<Item = (f64, Point)>) -> Result<()> {
        let ([[x0, y0], [x1, y1], [x2, y2]], number) = (curve.points, self.curves.len() as u64);
        self.curves.push([x0, y0, x1, y1, x2, y2, curve.bend]);
        let mut last = (-1.0, [x0, y0]);
        inner.chain([(1.0, [x2, y2])]).try_for_each(|next| {
            let mut ends = [std::mem::replace(&mut last, next), next].map(|(s, point)| (key(point), s.to_bits()));
            ends.sort_unstable();
            self.unsorted.0.push(Piece { ends: ends.map(|end| end.0), curve: number, places: ends.map(|end| end.1) })
        })
    }

    pub fn add_joint(&mut self, point: Point) -> Result<()> {
        self.unsorted.1.push(key(point))
    }

    /// Comes between adding and asking.
    pub fn seal(&mut self) -> Result<()> {
        let (mut pieces, mut joints) = (self.unsorted.0.drain()?, self.unsorted.1.drain()?);
        while let Some(piece) = pieces.next()? {
            self.pieces.push(piece);
        }
        while let Some(joint) = joints.next()? {
            self.joints.push(joint);
        }
        Ok(())
    }

    fn curve(&self, number: u64) -> Curve {
        let [x0, y0, x1, y1, x2, y2, bend] = self.curves.get(number as usize);
        Curve::new([[x0, y0], [x1, y1], [x2, y2]], bend).expect("it was a curve before")
    }

    /// Of curves that coincide, the first stands for all. Where stand-ins cross by rounding, an edge ends only near to
    /// where its piece does.
    fn stretch(&self, [from, to]: Edge) -> Option<Stretch> {
        let oriented = |piece: Piece, is_forward: bool| {
            let [low, high] = piece.places.map(f64::from_bits);
            (piece.curve, if is_forward { [low, high] } else { [high, low] })
        };
        let from_on = |least: [[u64; 2]; 2]| {
            self.pieces.range(self.pieces.partition_point(|it| it.ends < least)..self.pieces.len())
        };
        let (ends, reach) = ([key(from).min(key(to)), key(from).max(key(to))], NEAR * self.tolerance);
        if let Some(piece) = from_on(ends).next().filter(|piece| piece.ends == ends) {
            return Some(oriented(piece, key(from) < key(to)));
        }
        let ([left, right], is_long) =
            ([-reach, reach].map(|way| ordered(from[0].min(to[0]) + way)), norm(between(from, to)) > 4.0 * reach);
        let is_near = |end: [u64; 2], point: Point| norm(between(end.map(from_ordered), point)) <= reach;
        from_on([[left, 0], [0; 2]]).take_while(|piece| is_long && piece.ends[0][0] <= right).take(MOST_TRIED).find_map(
            |piece| {
                let fits = |&is_forward: &bool| {
                    is_near(piece.ends[usize::from(!is_forward)], from)
                        && is_near(piece.ends[usize::from(is_forward)], to)
                };
                [true, false].into_iter().find(fits).map(|is_forward| oriented(piece, is_forward))
            },
        )
    }

    /// What an edge's curve adds to the area on its left. The edge reversed has exactly the opposite.
    pub fn lens(&self, edge: Edge) -> f64 {
        self.stretch(edge).map_or(0.0, |(curve, places)| self.curve(curve).lens(places))
    }

    /// A ring no wider than this is what rounding leaves where several curves meet in one point.
    pub fn speck_size(&self) -> f64 {
        16.0 * self.tolerance
    }

    /// The rings of an outline that are no specks.
    pub fn rings(&self, outline: &Outline) -> impl Iterator<Item = usize> {
        (0..outline.rings.len()).filter(|&ring| {
            let first = outline.rings.points.get(outline.rings.span(ring).start);
            outline.ring(ring).any(|point| norm(between(first, point)) > self.speck_size())
        })
    }

    /// The points that an outline passes more than once. They stay vertices.
    pub fn touches(&self, outline: &Outline) -> Result<Paged<[u64; 2]>> {
        let (mut points, mut touches) = (self.room.sorter(8), self.room.paged(16));
        (0..outline.rings.len()).flat_map(|ring| outline.ring(ring).skip(1)).try_for_each(|it| points.push(key(it)))?;
        let mut points = points.finish()?;
        while let Some(point) = points.next()? {
            if points.peek() == Some(&point) {
                touches.push(point);
            }
        }
        Ok(touches)
    }

    /// Puts a ring with its curves again, and returns the area that they add.
    pub fn restore(
        &self,
        outline: &Outline,
        ring: usize,
        touches: &Paged<[u64; 2]>,
        put: &mut PutVertex<'_>,
    ) -> Result<f64> {
        let span = outline.rings.span(ring);
        let count = span.len() - 1;
        let point = |at: usize| outline.rings.points.get(span.start + at % count.max(1));
        let stretch = |at: usize| self.stretch([point(at), point(at + 1)]);
        let goes_on = |before: Option<Stretch>, at: usize, after: Option<Stretch>| {
            let is_smooth = match (before, after) {
                (Some((one, [start, end])), Some((other, [next, last]))) => {
                    one == other && end == next && (start < end) == (next < last)
                }
                (None, None) if has(&self.joints, point(at)) => {
                    let [from, here, to] = [at + count - 1, at, at + 1].map(point);
                    fine_turn(from, to, here).abs() <= 8.0 * self.tolerance * norm(between(from, to))
                }
                _ => false,
            };
            is_smooth && !has(touches, point(at))
        };
        // What rounding leaves between two curves would be a spike to anyone who takes them for meeting.
        let is_curved = (0..count).any(|at| stretch(at).is_some());
        let is_speck =
            |from: usize, to: usize| is_curved && norm(between(point(from), point(to))) < 4.0 * self.tolerance;
        let is_corner =
            |&at: &usize| !is_speck(at + count - 1, at) && !goes_on(stretch(at + count - 1), at, stretch(at));
        let first = (0..count).find(is_corner).unwrap_or(0);
        let (mut start, mut run, mut own, mut area) = (first, stretch(first), stretch(first), 0.0);
        put(point(first), 0.0)?;
        for at in first + 1..=first + count {
            let next = stretch(at);
            area += own.map_or(0.0, |(curve, places)| self.curve(curve).lens(places));
            if at < first + count && is_speck(start, at) && is_speck(at - 1, at) {
                run = next;
            } else if at == first + count || !goes_on(own, at, next) {
                if let Some(((curve, [from, _]), (_, [_, to]))) = run.zip(own) {
                    put_within(&self.curve(curve), [from, to], at - start == count, put)?;
                }
                put(point(at), 0.0)?;
                (start, run) = (at, next);
            }
            own = next;
        }
        Ok(area)
    }
}

/// Puts what lies between the ends of a part of a curve. Either direction gives the same points.
fn put_within(curve: &Curve, [from, to]: [f64; 2], is_ring: bool, put: &mut PutVertex<'_>) -> Result<()> {
    let (share, centre) = ((to - from).abs() / 2.0, from.midpoint(to));
    let bend = |share: f64| if curve.bend > 0.0 { curve.bend * share } else { curve.bend };
    if share == 1.0 && (!curve.is_closed() || is_ring || from < to) {
        put(curve.points[1], curve.bend)
    } else if 2.0 * share * curve.half_angle <= LONGEST_PART {
        put(curve.point(centre), bend(share))
    } else {
        let vertices =
            [(from.midpoint(centre), bend(share / 2.0)), (centre, 0.0), (centre.midpoint(to), bend(share / 2.0))];
        vertices.into_iter().try_for_each(|(s, bend)| put(curve.point(s), bend))
    }
}
