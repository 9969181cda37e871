//! Pairing loose rays into edges: sorts by direction, then across it, then along it.
//!
//! Both rays of an edge should have the same direction to the bit. Rays that find no such partner are
//! tried again with more leeway, for directions that were rounded or worked out at each end. Either
//! way the edges join the rays' own vertices.

use bytemuck::{Pod, Zeroable};

use crate::error::{Error, Result};
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::predicates::{Edge, Point};
use crate::geom::ray::Ray;
use crate::pipeline::{Context, Share};
use crate::spill::{Sorter, SpillVec};

/// In radians, for each round.
const LEEWAYS: [f64; 4] = [0.0, 1e-12, 1e-8, 1e-5];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Keyed {
    group: u64,
    key: u64,
    /// 0 for the end of an edge, which so comes before a start at the same place.
    starts: u64,
    feature: u64,
    position: [u64; 2],
    direction: [u64; 2],
    /// How far across its line the partner may lie.
    leeway: u64,
}

impl Keyed {
    fn position(&self) -> Point {
        self.position.map(f64::from_bits)
    }

    /// The position along and across the direction of `first`, from there unless that is an axis.
    fn seen_from(&self, first: &Self) -> Point {
        let [ux, uy] = first.direction.map(f64::from_bits);
        let origin = if ux * uy == 0.0 { [0.0; 2] } else { first.position() };
        let [x, y] = [0, 1].map(|axis| self.position()[axis] - origin[axis]);
        [x * ux + y * uy, y * ux - x * uy]
    }

    fn by_direction(self) -> Self {
        let [ux, uy] = self.direction.map(f64::from_bits);
        // The angle jumps at a direction that is rare in real data, rather than along an axis.
        let angle = libm::atan2(uy + 0.0, ux);
        Self {
            group: self.feature,
            key: ordered(if angle < -3.0 { angle + std::f64::consts::TAU } else { angle }),
            ..self
        }
    }
}

pub(super) struct Pairing {
    context: Context,
    unpaired: Sorter<Keyed>,
}

/// At most three work at a time.
fn sorter(context: &Context) -> Sorter<Keyed> {
    Sorter::new(context, context.share(Share::Operation) / 8)
}

impl Pairing {
    pub fn new(context: &Context) -> Self {
        Self { context: context.clone(), unpaired: sorter(context) }
    }

    pub fn add(&mut self, ray: &Ray) -> Result<()> {
        let [position, direction] = [ray.position, ray.direction].map(|pair| pair.map(f64::to_bits));
        let keyed = Keyed { starts: ray.starts.into(), feature: ray.feature, position, direction, ..Keyed::zeroed() };
        self.unpaired.push(keyed.by_direction())
    }

    /// Passes each edge to `each` with its feature. Fails if a ray is left over.
    pub fn finish(mut self, mut each: impl FnMut(u64, Edge) -> Result<()>) -> Result<()> {
        for leeway in LEEWAYS {
            let rays = std::mem::replace(&mut self.unpaired, sorter(&self.context));
            let by_line = self.regroup(
                rays,
                &mut each,
                |_| leeway,
                |ray, first| {
                    let [along, across] = ray.seen_from(first);
                    let is_exact = leeway == 0.0 && first.direction.iter().any(|&bits| f64::from_bits(bits) == 0.0);
                    let reach = (along.abs() + across.abs()) * if is_exact { 0.0 } else { 4.0 * leeway + 1e-14 };
                    Keyed { key: ordered(across), leeway: reach.to_bits(), ..ray }
                },
            )?;
            let by_place = self.regroup(
                by_line,
                &mut each,
                |ray| f64::from_bits(ray.leeway),
                |ray, first| Keyed { key: ordered(ray.seen_from(first)[0]), ..ray },
            )?;
            self.pair_along_lines(by_place, &mut each)?;
        }
        let Some(ray) = self.unpaired.finish()?.next()? else { return Ok(()) };
        let [x, y] = ray.position();
        Err(Error::bad(format!("the ray at ({x}, {y}) has no partner, so the boundary is not closed"))
            .at(format_args!("feature {}", ray.feature))
            .remedy("give each edge a ray at both ends, with the same direction"))
    }

    /// Makes a group of each run of rays whose keys are within their leeway, and gives them new keys.
    fn regroup(
        &self,
        rays: Sorter<Keyed>,
        each: &mut impl FnMut(u64, Edge) -> Result<()>,
        leeway: impl Fn(&Keyed) -> f64,
        rekey: impl Fn(Keyed, &Keyed) -> Keyed,
    ) -> Result<Sorter<Keyed>> {
        let (mut rays, mut regrouped, mut group) = (rays.finish()?, sorter(&self.context), 0);
        let follows = |last: &Keyed, next: &Keyed| {
            last.group == next.group && from_ordered(next.key) - from_ordered(last.key) <= leeway(last) + leeway(next)
        };
        while let Some(first) = rays.next()? {
            group += 1;
            let mut next = rays.next_if(|next| follows(&first, next))?;
            // Most edges are alone in their direction.
            if let Some(edge) = next
                .filter(|second| !rays.peek().is_some_and(|third| follows(second, third)))
                .and_then(|second| edge_of(first, second))
            {
                each(first.feature, edge)?;
                continue;
            }
            regrouped.push(Keyed { group, ..rekey(first, &first) })?;
            while let Some(ray) = next {
                regrouped.push(Keyed { group, ..rekey(ray, &first) })?;
                next = rays.next_if(|next| follows(&ray, next))?;
            }
        }
        Ok(regrouped)
    }

    fn pair_along_lines(&mut self, rays: Sorter<Keyed>, each: &mut impl FnMut(u64, Edge) -> Result<()>) -> Result<()> {
        let (mut rays, mut starts) = (rays.finish()?, SpillVec::<Keyed>::new(&self.context, 1 << 20));
        while let Some(ray) = rays.next()? {
            match starts.len().checked_sub(1) {
                _ if ray.starts == 1 => starts.push(ray)?,
                Some(last) => {
                    each(ray.feature, [starts.get(last)?.position(), ray.position()])?;
                    starts.truncate(last);
                }
                None => self.unpaired.push(ray.by_direction())?,
            }
            if starts.len() > 0 && rays.peek().is_none_or(|next| next.group != ray.group) {
                starts.for_each(|start| self.unpaired.push(start.by_direction()))?;
                starts.truncate(0);
            }
        }
        Ok(())
    }
}

/// The edge of two rays of one direction, if one starts where the other looks back to.
fn edge_of(one: Keyed, other: Keyed) -> Option<Edge> {
    let (start, end) = if one.starts == 1 { (one, other) } else { (other, one) };
    let ([from, to], [ux, uy]) = ([start.position(), end.position()], start.direction.map(f64::from_bits));
    let [x, y] = [to[0] - from[0], to[1] - from[1]];
    (one.starts != other.starts && (y * ux - x * uy).abs() < 1e-14 * (x * ux + y * uy)).then_some([from, to])
}
