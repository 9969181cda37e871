//! Lengths of geodesics on an ellipsoid, and the areas between them and the equator.
//!
//! Long edges go to GeographicLib. Real layers have nearly all short ones, and for those a series is
//! as good and some fifty times faster. Its errors grow with the fifth power of an edge's length.

use std::f64::consts::PI;

use geographiclib_rs::{Geodesic, InverseGeodesic};

/// In radians of latitude and of longitude: some 6 km at the equator.
const SHORT: f64 = 1e-3;

pub(crate) struct Ellipsoid {
    geodesic: Geodesic,
    axis: f64,
    /// The square of the eccentricity.
    e2: f64,
    /// Of the area from the equator to a latitude, in odd powers of its sine.
    zone_series: [f64; 12],
    surface: f64,
}

/// The sums over a chain of edges.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Chain {
    /// Between the edges and the equator, positive for an edge that runs east in the north.
    pub area: f64,
    pub length: f64,
    /// Degrees of longitude, each edge taken the short way.
    pub turn: f64,
}

/// What edges need to know about a latitude.
#[derive(Clone, Copy)]
struct Parallel {
    sine: f64,
    cosine: f64,
    /// The radius of curvature across the meridian.
    normal: f64,
    /// The area from the equator, for each radian of longitude.
    zone: f64,
}

/// Whether these are degrees of longitude and latitude. Reprojected data often overshoots a pole by rounding.
pub(crate) fn is_on_earth([longitude, latitude]: [f64; 2]) -> bool {
    longitude.abs() <= 720.0 && latitude.abs() <= 90.0 + 1e-9
}

/// `to - from`, the short way round, without the rounding that a jump across the antimeridian brings.
fn longitude_step(from: f64, to: f64) -> f64 {
    if (to - from).abs() <= 180.0 {
        return to - from;
    }
    let (from, to) = (libm::remainder(from, 360.0), libm::remainder(to, 360.0));
    let half = 180_f64.copysign(to);
    if (to - from).abs() <= 180.0 { to - from } else { (to - half) - (from + half) }
}

impl Ellipsoid {
    pub fn new(axis: f64, flattening: f64) -> Self {
        let e2 = flattening * (2.0 - flattening);
        let mut power = axis * axis * (1.0 - e2);
        let zone_series: [f64; 12] = std::array::from_fn(|k| {
            let coefficient = power * (k as f64 + 1.0) / (2.0 * k as f64 + 1.0);
            power *= e2;
            coefficient
        });
        Self {
            geodesic: Geodesic::new(axis, flattening),
            axis,
            e2,
            zone_series,
            surface: 4.0 * PI * zone_series.iter().rev().sum::<f64>(),
        }
    }

    /// The mean, between two latitudes, of the area from the equator for each radian of longitude.
    pub fn mean_zone(&self, from: f64, to: f64) -> f64 {
        // Gauss's rules of two and of five points, each exact to rounding over such a span.
        const TWO: &[(f64, f64)] = &[(0.577_350_269_189_625_8, 1.0)];
        const FIVE: &[(f64, f64)] = &[
            (0.0, 64.0 / 225.0),
            (0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
            (0.906_179_845_938_664, 0.236_926_885_056_189_1),
        ];
        let span = (to - from).abs();
        let (rule, panels) = if span < 0.03 { (TWO, 1.0) } else { (FIVE, (span / 10.0).ceil()) };
        let half = span / panels / 2.0;
        let panel = |at: u32| {
            let middle = from.min(to) + f64::from(2 * at + 1) * half;
            let both = |node: f64| self.parallel(middle - node * half).zone + self.parallel(middle + node * half).zone;
            rule.iter().map(|&(node, weight)| weight * both(node)).sum::<f64>()
        };
        (0..panels as u32).map(panel).sum::<f64>() / (2.0 * panels)
    }

    #[inline]
    fn parallel(&self, latitude: f64) -> Parallel {
        let (sine, cosine) = libm::sincos(latitude.to_radians());
        let zone = sine * self.zone_series.iter().rev().fold(0.0, |sum, coefficient| sum * (sine * sine) + coefficient);
        Parallel { sine, cosine, normal: self.axis / (1.0 - self.e2 * sine * sine).sqrt(), zone }
    }

    /// The length of a short edge, and the mean of the zone's area along it less `base`.
    #[inline]
    fn short_edge(&self, from: Parallel, to: Parallel, [east, north]: [f64; 2], base: f64) -> (f64, f64) {
        let sine = (from.sine + to.sine) / 2.0;
        let cosine = (from.cosine + to.cosine) / 2.0;
        let normal = (from.normal + to.normal) / 2.0;
        let stretch = (normal / self.axis) * (normal / self.axis);
        let (meridian, radius) = (normal * stretch * (1.0 - self.e2), normal * cosine);

        // The chord, whose part in a meridian's plane comes from the arc so that no digits cancel.
        let mean_meridian =
            meridian * (1.0 - north * north * self.e2 * (cosine * cosine - sine * sine) * stretch / 4.0);
        let along = (mean_meridian * north) * (mean_meridian * north) * (1.0 - north * north / 12.0);
        let across = from.normal * from.cosine * to.normal * to.cosine * east * east * (1.0 - east * east / 12.0);
        let (chord2, bend) = (along + across, along / meridian + across / normal);
        let length = if chord2 > 0.0 { chord2.sqrt() * (1.0 + bend * bend / (24.0 * chord2)) } else { 0.0 };

        // The trapezoid rule with its correction, which takes the geodesic's own curve into account.
        let bulge = sine * (3.0 * meridian * meridian * north * north + radius * radius * east * east) / 12.0;
        (length, ((from.zone - base) + (to.zone - base)) / 2.0 + bulge)
    }

    /// Takes points as longitude and latitude in degrees.
    pub fn chain(&self, mut points: impl Iterator<Item = [f64; 2]>) -> Chain {
        let Some(mut from) = points.next() else { return Chain::default() };
        let (mut chain, mut start) = (Chain::default(), self.parallel(from[1]));
        // Areas are summed from the first latitude, so that those of small rings keep their digits.
        let (first, base) = (from[0], start.zone);
        for to in points {
            let (end, step) = (self.parallel(to[1]), longitude_step(from[0], to[0]));
            let steps = [step.to_radians(), (to[1] - from[1]).to_radians()];
            if steps[0].abs() <= SHORT && steps[1].abs() <= SHORT {
                let (length, zone) = self.short_edge(start, end, steps, base);
                (chain.length, chain.area) = (chain.length + length, chain.area + zone * steps[0]);
            } else {
                let (length, _, _, _, _, _, area, _): (f64, f64, f64, f64, f64, f64, f64, f64) =
                    self.geodesic.inverse(from[1], 0.0, to[1], step.abs());
                // Half a turn has two signs, and the area must take the one that the turn is counted with.
                let area = area * step.signum();
                (chain.length, chain.area) = (chain.length + length, chain.area + (area - base * steps[0]));
            }
            (from, start, chain.turn) = (to, end, chain.turn + step);
        }
        // Exactly a whole number of turns if the chain is closed.
        let ends_apart = longitude_step(first, from[0]);
        chain.turn = ends_apart + 360.0 * ((chain.turn - ends_apart) / 360.0).round();
        chain.area += base * chain.turn.to_radians();
        chain
    }

    /// The smaller of the two areas that a ring bounds, from the sums over its edges.
    pub fn enclosed(&self, area: f64, turn: f64) -> f64 {
        let goes_round_a_pole = (turn / 360.0).round() % 2.0 != 0.0;
        libm::remainder(if goes_round_a_pole { area - (self.surface / 2.0).copysign(area) } else { area }, self.surface)
            .abs()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    #[test]
    fn short_edges_agree_with_geographiclib() {
        let earth = Ellipsoid::new(6_378_137.0, 1.0 / 298.257_223_563);
        for case in 0..20_000 {
            let random = |salt: u64| (scramble(4 * case + salt) >> 11) as f64 / 2_f64.powi(52) - 1.0;
            let reach = SHORT.to_degrees() * 0.1_f64.powi(case as i32 % 4);
            let from = [0.0, if case % 7 == 0 { 89.94 - 0.1 * random(0).abs() } else { 89.9 * random(0) }];
            let to = [reach * random(1), from[1] + reach * random(2)];
            let ours = earth.chain([from, to].into_iter());
            let (length, _, _, _, _, _, area, _): (f64, f64, f64, f64, f64, f64, f64, f64) =
                earth.geodesic.inverse(from[1], from[0], to[1], to[0]);
            assert!((ours.length - length).abs() <= 1e-8 + 1e-11 * length, "{from:?} {to:?}: {} {length}", ours.length);
            assert!((ours.area - area).abs() <= 3e-3, "{from:?} {to:?}: {} {area}", ours.area);
        }
    }
}
