//! Loose rays along curves. Each knows its whole curve, so they need no search for their partners.

use super::rings::Record;
use crate::error::Result;
use crate::geom::curve::Curve;
use crate::geom::hash::scramble;
use crate::geom::predicates::Point;
use crate::geom::ray::Ray;
use crate::plane::{Linker, StandIns};
use crate::spill::Paged;

/// Set in the `ring` of their records, above a hash of the curve and the record's own number.
pub(super) const CURVED: u64 = 1 << 63;
/// In radians: how far the stand-ins turn, by which rings are nested.
const STEP: f64 = 0.02;

/// A curve takes two records where it starts, and has a third where it ends.
pub(super) fn records(ray: &Ray, curve: &Curve) -> impl Iterator<Item = Record> {
    let [from, middle, to] = curve.points;
    let words = [from, middle, to, [curve.bend, curve.turn().signum()]].map(|pair| pair.map(f64::to_bits));
    let (feature, hash) = (ray.feature, words.as_flattened().iter().fold(0, |hash, word| scramble(hash ^ word)));
    let record = move |number: usize| {
        let [position, direction] = [words[2 * number.min(1)], words[2 * number.min(1) + 1]];
        Record { feature, ring: CURVED | hash << 2 | number as u64, direction, position }
    };
    (if ray.starts { 0..2 } else { 2..3 }).map(record)
}

/// Links the stand-ins of the curves that some records tell of, and is `unpaired` about the rest.
pub(super) fn add(
    rays: &Paged<Record>,
    mut span: std::ops::Range<usize>,
    linker: &mut Linker,
    stand_ins: &mut StandIns,
    mut unpaired: impl FnMut(Point) -> Result<()>,
) -> Result<()> {
    while let Some(first) = rays.range(span.clone()).next() {
        let own = || rays.range(span.clone()).take_while(|it| it.ring >> 2 == first.ring >> 2);
        let counts = [0, 1, 2].map(|number| own().filter(|it| it.ring & 3 == number).count());
        let rest = own().last().unwrap_or(first);
        let [from, middle, to, [bend, sense]] =
            [first.position, first.direction, rest.position, rest.direction].map(|it| it.map(f64::from_bits));
        span.start += counts.iter().sum::<usize>();
        let Some(curve) = Curve::new([from, middle, to], bend).filter(|_| counts[0] == counts[2]) else {
            unpaired(from)?;
            continue;
        };
        let steps = (2.0 * curve.half_angle / STEP).max(16.0) as u32;
        stand_ins.add(&curve, curve.stations(steps))?;
        for _ in 0..counts[0] {
            let mut last = from;
            for next in curve.stations(steps).map(|(_, point)| point).chain([to]) {
                let edge = [std::mem::replace(&mut last, next), next];
                linker.add_edge(if curve.turn().signum() == sense { edge } else { [edge[1], edge[0]] })?;
            }
        }
    }
    stand_ins.seal()
}
