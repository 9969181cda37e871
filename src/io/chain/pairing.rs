//! Pairing rays into edges, in the plane or in space: sorts by direction, then across it, then along it.
//!
//! Both rays of an edge should have the same direction to the bit. Rays that find no such partner are
//! tried again with more leeway, for directions that were rounded or worked out at each end. Either
//! way the edges join the rays' own vertices.

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::vector::{Vector, cross, dot, length, sub, unit};
use crate::spill::{Paged, Room, Sorter};

/// For each round, in radians: how far the directions at the two ends may be from each other, and from
/// that of the edge.
const LEEWAYS: [[f64; 2]; 7] =
    [[0.0, 0.0], [1e-12, 1e-12], [0.0, 1e-8], [1e-8, 1e-8], [0.0, 1e-5], [1e-5, 1e-5], [0.0, 1e-3]];
/// What the rounding of a direction, and of a distance across it, can come to.
const ROUNDING: f64 = 1e-14;
/// How many starts at one point an end chooses among.
const CHOICES: usize = 16;
/// Two axes that few real directions are square to.
const SKEW: [Vector; 2] = [[0.561_237, 0.318_943, 0.763_741], [-0.612_719, 0.780_511, 0.124_306]];

/// One end of a directed edge.
#[derive(Clone, Copy)]
pub(super) struct Half {
    pub position: Vector,
    pub direction: Vector,
    pub starts: bool,
    /// Of several starts at one point, an end takes that whose face lies most like its own.
    pub normal: Vector,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Keyed {
    group: u64,
    key: u64,
    /// 0 for the end of an edge, which so comes before a start at the same place.
    starts: u32,
    number: u32,
    /// How far from the key that of the partner may lie, as the bits of a float.
    leeway: u64,
}

/// What rays are sorted by next.
#[derive(Clone, Copy)]
enum Step {
    Angle,
    Skew(usize),
    Across(usize),
    Along,
}

pub(super) struct Pairing {
    steps: &'static [Step],
    sorter: Sorter<Keyed>,
    unpaired: Paged<u32>,
    /// The starts on a line that wait for an end, and the ends that found none.
    waiting: [Paged<u32>; 2],
}

/// The rays at hand, by their numbers, and what is told of each pair of a start and an end.
struct Task<'a, Of, Each> {
    half: &'a Of,
    each: Each,
}

impl Pairing {
    pub fn in_plane(room: &Room) -> Self {
        Self::new(room, &[Step::Angle, Step::Across(0), Step::Along])
    }

    pub fn in_space(room: &Room) -> Self {
        Self::new(room, &[Step::Skew(0), Step::Skew(1), Step::Across(0), Step::Across(1), Step::Along])
    }

    fn new(room: &Room, steps: &'static [Step]) -> Self {
        // The sorter fills while what it gave out is read.
        Self { steps, sorter: room.sorter(3), unpaired: room.paged(6), waiting: [room.paged(12), room.paged(12)] }
    }

    /// Passes the start and the end of each edge among `rays` to `each`. Returns the rays that are left.
    pub fn run(
        &mut self,
        rays: std::ops::Range<u32>,
        half: &impl Fn(u32) -> Half,
        each: impl FnMut(u32, u32) -> Result<()>,
    ) -> Result<&Paged<u32>> {
        let mut task = Task { half, each };
        self.unpaired.truncate(0);
        rays.for_each(|ray| self.unpaired.push(ray));
        for leeways in LEEWAYS {
            if self.unpaired.is_empty() {
                break;
            }
            for number in self.unpaired.iter() {
                let own = half(number);
                self.sorter.push(keyed(self.steps[0], leeways, 0, number, &own, &own))?;
            }
            self.unpaired.truncate(0);
            self.steps[1..].iter().try_for_each(|&step| self.regroup(step, leeways, &mut task))?;
            self.pair_along_lines(&mut task)?;
        }
        Ok(&self.unpaired)
    }

    /// Makes a group of each run of rays whose keys are within their leeway, and gives them new keys.
    fn regroup(
        &mut self,
        step: Step,
        leeways: [f64; 2],
        task: &mut Task<'_, impl Fn(u32) -> Half, impl FnMut(u32, u32) -> Result<()>>,
    ) -> Result<()> {
        let (mut rays, mut group) = (self.sorter.drain()?, 0);
        let follows = |last: &Keyed, next: &Keyed| {
            let leeway = f64::from_bits(last.leeway) + f64::from_bits(next.leeway);
            last.group == next.group && from_ordered(next.key) - from_ordered(last.key) <= leeway
        };
        while let Some(first) = rays.next()? {
            let (leader, mut next) = ((task.half)(first.number), rays.next_if(|next| follows(&first, next))?);
            // Most edges are alone in their direction.
            if let Some(second) = next.filter(|second| !rays.peek().is_some_and(|third| follows(second, third))) {
                let mut ends = [(first.number, leader), (second.number, (task.half)(second.number))];
                ends.rotate_left(usize::from(!leader.starts));
                if is_edge(&ends[0].1, &ends[1].1) {
                    (task.each)(ends[0].0, ends[1].0)?;
                    continue;
                }
            }
            group += 1;
            self.sorter.push(keyed(step, leeways, group, first.number, &leader, &leader))?;
            while let Some(ray) = next {
                self.sorter.push(keyed(step, leeways, group, ray.number, &(task.half)(ray.number), &leader))?;
                next = rays.next_if(|next| follows(&ray, next))?;
            }
        }
        Ok(())
    }

    fn pair_along_lines(
        &mut self,
        task: &mut Task<'_, impl Fn(u32) -> Half, impl FnMut(u32, u32) -> Result<()>>,
    ) -> Result<()> {
        let (mut rays, [starts, ends], half) = (self.sorter.drain()?, &mut self.waiting, task.half);
        while let Some(ray) = rays.next()? {
            let own = half(ray.number);
            if !own.starts {
                match take_likest(starts, &own, half) {
                    Some(start) => (task.each)(start, ray.number)?,
                    None => ends.push(ray.number),
                }
            } else if let Some(end) = ends.last().filter(|&end| half(end).position == own.position) {
                // The two coincide, and cancel.
                ends.pop();
                (task.each)(ray.number, end)?;
            } else {
                starts.push(ray.number);
            }
            if rays.peek().is_none_or(|next| next.group != ray.group) {
                for left in [&mut *starts, &mut *ends] {
                    left.iter().for_each(|number| self.unpaired.push(number));
                    left.truncate(0);
                }
            }
        }
        Ok(())
    }
}

fn take_likest(starts: &mut Paged<u32>, end: &Half, half: &impl Fn(u32) -> Half) -> Option<u32> {
    let nearest = half(starts.last()?).position;
    let beside = (0..starts.len()).rev().take(CHOICES).map(|at| (at, half(starts.get(at))));
    let likeness = |start: &Half| dot(start.normal, end.normal).abs();
    let (at, _) = beside
        .take_while(|(_, start)| start.position == nearest)
        .max_by(|(_, a), (_, b)| likeness(a).total_cmp(&likeness(b)))?;
    let (taken, last) = (starts.get(at), starts.last()?);
    starts.set(at, last);
    starts.pop().and(Some(taken))
}

/// A ray in a group of like ones, of which `leader` is the first.
fn keyed(step: Step, [turned, bent]: [f64; 2], group: u64, number: u32, ray: &Half, leader: &Half) -> Keyed {
    // Along an axis, coordinates say exactly where a ray lies.
    let is_on_axis = leader.direction.iter().filter(|&&part| part != 0.0).count() == 1;
    let offset = || sub(ray.position, if is_on_axis && bent == 0.0 { [0.0; 3] } else { leader.position });
    let (key, leeway) = match step {
        Step::Angle => (angle(ray.direction), turned),
        Step::Skew(axis) => (dot(ray.direction, SKEW[axis]), turned),
        Step::Across(axis) => {
            let [x, y, z] = leader.direction;
            let beside = unit(if z.abs() < 0.9 { [-y, x, 0.0] } else { [0.0, -z, y] }).unwrap_or_default();
            let slack = if is_on_axis && bent == 0.0 { 0.0 } else { length(offset()) * (4.0 * bent + ROUNDING) };
            (dot(offset(), if axis == 0 { beside } else { cross(leader.direction, beside) }), slack)
        }
        Step::Along => (dot(offset(), leader.direction), 0.0),
    };
    Keyed { group, key: ordered(key), starts: ray.starts.into(), number, leeway: leeway.to_bits() }
}

/// Rises with the angle of a direction in the plane, and no faster. It jumps at a direction that is rare
/// in real data, rather than along an axis.
fn angle([x, y, _]: Vector) -> f64 {
    let sine = y / (x.abs() + y.abs());
    let turned = if x >= 0.0 { sine } else { 2.0 - sine };
    if turned > 2.872_931 { turned - 4.0 } else { turned }
}

/// Whether one ray starts where the other looks back to.
fn is_edge(start: &Half, end: &Half) -> bool {
    let way = sub(end.position, start.position);
    let aside = cross(way, start.direction).iter().fold(0.0, |most, part| part.abs().max(most));
    start.starts && !end.starts && start.direction == end.direction && aside < ROUNDING * dot(way, start.direction)
}
