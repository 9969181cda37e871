//! The walk along all rings, which sums area between their events.
//!
//! The planar sums are exact but for the places of crossings, so features that only touch get zero.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use super::events::Event;
use crate::error::Result;
use crate::geom::ellipsoid::Ellipsoid;
use crate::geom::expansion::Expansion;
use crate::geom::hash::scramble;
use crate::geom::predicates::{Edge, FinePoint, Point};
use crate::geom::simd::vectorised;
use crate::grid::{Chain, Item, Rectangle, SECOND_LAYER};
use crate::pipeline::Notice;
use crate::plane::StandIns;
use crate::spill::{Sorted, Sorter, SpillVec};

/// Far more than the relative error of a [`FinePoint`].
const FINE_ERROR: f64 = 1e-29;

pub(super) const LONG_WAY: Notice = Notice(
    "edges that span over 180 degrees of longitude, and are taken the long way round: {}; if they should cross the \
     antimeridian, cut the polygons there",
);

/// What one stretch of a ring adds to the overlap of two features. Floats are held as their bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stretch {
    pub pair: [u32; 2],
    /// These add up to twice its planar area.
    pub terms: [u64; 4],
    pub square_metres: u64,
    /// A bound on the error of the terms.
    pub noise: u64,
    /// A hash of its ends, if they are crossings that no floats can say. Unless these cancel, the
    /// features overlap, however small the sum.
    pub crossings: u64,
}

/// The sums from the start of a feature to some place, with the feature's inside on the left.
#[derive(Clone, Default)]
struct Sums {
    planar: Expansion,
    square_metres: Expansion,
}

struct Entered {
    sums: Sums,
    crossing: u64,
    /// How many inexact events had been met before.
    inexact: u64,
}

/// The ellipsoid, and the degrees in a unit.
pub(super) type Figure = (Ellipsoid, f64);

pub(super) struct Walk<'a> {
    pub events: Sorted<Event>,
    pub figure: Option<&'a Figure>,
    pub stand_ins: Option<&'a StandIns>,
    pub stretches: Sorter<Stretch>,
    /// Of each feature of each layer.
    pub areas: [SpillVec<f64>; 2],
    pub long_edges: u64,
    pub place: Place,
}

#[derive(Default)]
pub(super) struct Place {
    feature: Option<u32>,
    sums: Sums,
    /// 1 where the feature's inside is on the left, and -1 where it is on the right.
    side: f64,
    within: BTreeMap<u32, Entered>,
    inexact: u64,
    noise: f64,
}

impl Walk<'_> {
    /// Chains come in their order.
    pub fn along(&mut self, chains: &[Chain]) -> Result<()> {
        vectorised(
            #[inline(always)]
            || {
                for chain in chains {
                    if chain.opens_ring() {
                        self.begin_ring(Some(chain.feature()))?;
                    }
                    let (first, edges) = (chain.vertices(0)[0].number, chain.points().len() - 1);
                    let mut at = 0;
                    while at < edges {
                        let next =
                            self.events.peek().map_or(edges, |event| (event.edge - first).min(edges as u64) as usize);
                        self.plain_edges(&chain.points()[at..=next]);
                        if next < edges {
                            self.eventful_edge(chain.edge(next), first + next as u64)?;
                        }
                        at = next + 1;
                    }
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn plain_edges(&mut self, points: &[Point]) {
        let (side, mut planar) = (self.place.side, std::mem::take(&mut self.place.sums.planar));
        for ends in points.windows(2) {
            planar.add_cross(ends[0].map(|value| side * value), ends[1]);
        }
        if let Some(stand_ins) = self.stand_ins {
            points.windows(2).for_each(|ends| planar.add(2.0 * side * stand_ins.lens([ends[0], ends[1]])));
        }
        self.place.sums.planar = planar;
        if let Some((_, degrees)) = self.figure {
            for ends in points.windows(2) {
                let span = (ends[1][0] - ends[0][0]).abs() * degrees;
                self.long_edges += u64::from(span > 180.0 && span < 360.0 && (ends[0][1] * degrees).abs() < 90.0);
                let area = self.square_metres(ends[0], ends[1].into());
                self.place.sums.square_metres.add(side * area);
            }
        }
    }

    fn square_metres(&self, from: Point, to: FinePoint) -> f64 {
        self.figure.map_or(0.0, |(ellipsoid, degrees)| {
            let westward = (from[0] - to.nearest[0] - to.rest[0]) * degrees;
            westward.to_radians() * ellipsoid.mean_zone(from[1] * degrees, to.nearest[1] * degrees)
        })
    }

    #[inline(always)]
    fn eventful_edge(&mut self, edge: Edge, number: u64) -> Result<()> {
        while let Some(event) = self.events.next_if(|event| event.edge == number)? {
            while self.events.next_if(|next| *next == event)?.is_some() {}
            let (at, feature) = (event.point(edge), event.feature as u32);
            let (start, square_metres) =
                (edge[0].map(|value| self.place.side * value), self.square_metres(edge[0], at));
            let (place, is_exact) = (&mut self.place, at.rest == [0.0; 2]);
            let inexact = place.inexact;
            if !is_exact {
                let noise = FINE_ERROR * Rectangle::of(edge).magnitude().powi(2);
                (place.inexact, place.noise) = (inexact + 1, place.noise.max(noise));
            }
            // A stand-in has events only at its ends.
            let lens = self.stand_ins.map_or(0.0, |stand_ins| stand_ins.lens([edge[0], at.nearest]));
            let side = place.side;
            let advance = |sums: &mut Sums, times: f64| {
                sums.planar.add_cross(start.map(|value| times * value), at.nearest);
                sums.planar.add_cross(start.map(|value| times * value), at.rest);
                sums.square_metres.add(times * side * square_metres);
                if lens != 0.0 {
                    sums.planar.add(2.0 * times * side * lens);
                }
            };
            if Some(feature) == place.feature {
                // The whole edge will be added with the new sign, and its start should have had the old.
                advance(&mut place.sums, 2.0);
                place.side = -side;
                continue;
            }
            let mut sums = place.sums.clone();
            advance(&mut sums, 1.0);
            // Both layers meet each crossing, and one of them tells.
            let crossing = if !is_exact && feature >= SECOND_LAYER { hash(at) } else { 0 };
            match place.within.remove(&feature) {
                Some(entered) => self.leave(feature, &entered, sums, crossing)?,
                None => drop(place.within.insert(feature, Entered { sums, crossing, inexact })),
            }
        }
        self.plain_edges(&edge);
        Ok(())
    }

    fn leave(&mut self, other: u32, entered: &Entered, mut sums: Sums, crossing: u64) -> Result<()> {
        let own = self.place.feature.unwrap_or(0);
        sums.planar.subtract(&entered.sums.planar);
        sums.square_metres.subtract(&entered.sums.square_metres);
        let pair = [own.min(other), own.max(other) - SECOND_LAYER];
        let mut stretch = Stretch {
            pair,
            terms: [0; 4],
            square_metres: sums.square_metres.pair()[0].to_bits(),
            noise: if self.place.inexact > entered.inexact { self.place.noise.to_bits() } else { 0 },
            crossings: crossing ^ entered.crossing,
        };
        let mut terms = sums.planar.terms().map(f64::to_bits).peekable();
        while terms.peek().is_some() || stretch.crossings != 0 || stretch.square_metres != 0 {
            stretch.terms.iter_mut().zip(&mut terms).for_each(|(slot, term)| *slot = term);
            self.stretches.push(std::mem::replace(&mut stretch, Stretch { pair, ..Stretch::zeroed() }))?;
        }
        Ok(())
    }

    /// Ends the ring under way, and its feature unless that goes on. `None` ends the walk.
    pub fn begin_ring(&mut self, feature: Option<u32>) -> Result<()> {
        while let Some((other, entered)) = self.place.within.pop_first() {
            self.leave(other, &entered, self.place.sums.clone(), 0)?;
        }
        if self.place.feature != feature {
            let Place { feature: ended, sums, .. } = std::mem::take(&mut self.place);
            if let Some(ended) = ended {
                let areas = &mut self.areas[usize::from(ended >= SECOND_LAYER)];
                areas.pad_to((ended & !SECOND_LAYER).into())?;
                areas.push(if self.figure.is_some() {
                    sums.square_metres.pair()[0]
                } else {
                    sums.planar.pair()[0] / 2.0
                })?;
            }
        }
        (self.place.feature, self.place.side) = (feature, -1.0);
        Ok(())
    }
}

/// Tells apart crossings that round to the same floats. It leaves out the last digits, which depend on
/// the edges that a crossing was found from.
fn hash(at: FinePoint) -> u64 {
    const BITS: i32 = 88;
    let exponent = libm::ilogb(Rectangle::of([at.nearest; 2]).magnitude().max(f64::MIN_POSITIVE));
    let steps = |value: f64| libm::scalbn(value, BITS - exponent).round() as i128;
    (0..2).fold(exponent as u64, |hash, axis| {
        let steps = steps(at.nearest[axis]) + steps(at.rest[axis]);
        scramble(scramble(hash ^ steps as u64) ^ (steps >> 64) as u64)
    })
}
