//! The sums over the edges of a ring.
//!
//! The terms of an edge's two rays add up to those of the triangle that it makes with the origin, and
//! to its length. That needs no division, and is more accurate.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use crate::format::{RingBlock, RingView};
use crate::geom::simd::{LANES, Real, add_lanes, add_lanes_of_each};

/// The integrals of 1, x, y, x², xy and y² times [`SCALES`], and the length.
pub(super) type Terms<T> = [T; 7];
pub(super) const SCALES: [f64; LANES] = [2.0, 6.0, 6.0, 12.0, 24.0, 12.0, 1.0, 1.0];

/// For the triangle of the origin and an edge.
#[inline(always)]
pub(super) fn edge_terms<T: Real>(x0: T, y0: T, x1: T, y1: T) -> Terms<T> {
    let (dx, dy, sx, sy) = (x1 - x0, y1 - y0, x0 + x1, y0 + y1);
    let cross = x0 * dy - y0 * dx;
    [
        cross,
        cross * sx,
        cross * sy,
        cross * (sx * sx - x0 * x1),
        cross * (sx * sy + (x0 * y0 + x1 * y1)),
        cross * (sy * sy - y0 * y1),
        (dx * dx + dy * dy).root(),
    ]
}

/// The integrals and the length of each ring of a block, about its first vertex, and then a zero.
pub(super) fn ring_sums(level: Option<Level>, rings: &RingBlock) -> Vec<[f64; LANES]> {
    let mut all = vec![[0.0; LANES]; rings.ring_ends.len()];
    match level {
        Some(level) => dispatch!(level, simd => with_vectors(simd, rings, &mut all)),
        None => all.iter_mut().zip(0..).for_each(|(sums, ring)| *sums = scalar_twin(&rings.ring(ring))),
    }
    all
}

fn scalar_twin(&RingView { x, y, anchor: [ox, oy], .. }: &RingView<'_>) -> [f64; LANES] {
    let mut sums = [[0.0; LANES]; LANES];
    for edge in 0..x.len() - 1 {
        let terms = edge_terms(x[edge] - ox, y[edge] - oy, x[edge + 1] - ox, y[edge + 1] - oy);
        sums.iter_mut().zip(terms).for_each(|(sum, term)| sum[edge % LANES] += term);
    }
    std::array::from_fn(|at| add_lanes(sums[at]) / SCALES[at])
}

/// The loop calls nothing that returns, or its sums would not stay in registers.
#[inline(always)]
fn with_vectors<S: Simd>(simd: S, rings: &RingBlock, all: &mut [[f64; LANES]]) {
    let (x, y, zero) = (&rings.x[..], &rings.y[..rings.x.len()], f64x8::splat(simd, 0.0));
    let lane_numbers = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    // The last few edges of a ring are read with whatever follows them, which at the end of the block is padding.
    let last_start = x.len().saturating_sub(LANES);
    let [last_x, last_y] = [x, y].map(|values| padded(&values[last_start..]));
    let (anchor, mut at) = (rings.cut.map(|cut| cut.anchor), 0);
    for (&end, of_ring) in rings.ring_ends.iter().zip(all) {
        let ([ox, oy], last) = (anchor.unwrap_or([x[at], y[at]]), end as usize - 1);
        let mut sums = [zero; LANES];
        while at + LANES < last {
            let ((x0, x1), (y0, y1)) = (ends(simd, &x[at..at + LANES + 1], ox), ends(simd, &y[at..at + LANES + 1], oy));
            sums = added(sums, edge_terms(x0, y0, x1, y1));
            at += LANES;
        }
        let (x, y) = match at.checked_sub(last_start) {
            None => (&x[at..], &y[at..]),
            Some(at) => (&last_x[at..], &last_y[at..]),
        };
        let ((x0, x1), (y0, y1)) = (ends(simd, x, ox), ends(simd, y, oy));
        let is_edge = lane_numbers.simd_lt((last - at) as f64);
        let (x0, y0) = (is_edge.select(x0, zero), is_edge.select(y0, zero));
        sums = added(sums, edge_terms(x0, y0, is_edge.select(x1, zero), is_edge.select(y1, zero)));
        *of_ring = (f64x8::load_array(simd, add_lanes_of_each(sums)) / f64x8::load_array(simd, SCALES)).to_array();
        at = end as usize;
    }
}

/// The starts and the ends of eight edges, from nine values.
#[inline(always)]
fn ends<S: Simd>(simd: S, values: &[f64], origin: f64) -> (f64x8<S>, f64x8<S>) {
    (f64x8::from_slice(simd, &values[..LANES]) - origin, f64x8::from_slice(simd, &values[1..LANES + 1]) - origin)
}

#[inline(always)]
fn added<S: Simd>(sums: [f64x8<S>; LANES], terms: Terms<f64x8<S>>) -> [f64x8<S>; LANES] {
    let [area, x, y, xx, xy, yy, length, spare] = sums;
    [area + terms[0], x + terms[1], y + terms[2], xx + terms[3], xy + terms[4], yy + terms[5], length + terms[6], spare]
}

fn padded(values: &[f64]) -> [f64; 2 * LANES] {
    std::array::from_fn(|at| values.get(at).copied().unwrap_or(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;
    use crate::geom::simd::levels;

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_scalar_twin() {
        for last_ring in 1..20 {
            let ends: Vec<u32> = (1..70)
                .chain([last_ring])
                .scan(0, |end, length| Some(*end + length).inspect(|&next| *end = next))
                .collect();
            let axis = |salt: u64| {
                (0..u64::from(ends[ends.len() - 1]))
                    .map(|at| 5e5 + (scramble(2 * at + salt) >> 11) as f64 / 3e12)
                    .collect()
            };
            let rings = RingBlock {
                x: axis(0),
                y: axis(1),
                ring_flags: vec![0; ends.len()].into(),
                ring_ends: ends.into(),
                ..RingBlock::default()
            };
            let bits =
                |level| ring_sums(level, &rings).into_iter().map(|terms| terms.map(f64::to_bits)).collect::<Vec<_>>();
            levels().into_iter().for_each(|(name, level)| assert!(bits(level) == bits(None), "{name}"));
        }
    }
}
