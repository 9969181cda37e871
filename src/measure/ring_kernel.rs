//! The sums over the edges of a ring.
//!
//! The terms of an edge's two rays add up to those of the triangle that it makes with the origin, and
//! to its length. That needs no division, and is more accurate.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use crate::format::RingBlock;
use crate::geom::simd::{LANES, Real, add_lanes, add_lanes_of_each};

/// The integrals of 1, x, y, x², xy and y² times [`SCALES`], and the length.
pub(super) type Terms<T> = [T; 7];
pub(super) const SCALES: Terms<f64> = [2.0, 6.0, 6.0, 12.0, 24.0, 12.0, 1.0];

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

/// The terms of each ring of a block, about its first vertex.
pub(super) fn ring_terms(level: Option<Level>, rings: &RingBlock) -> Vec<Terms<f64>> {
    match level {
        Some(level) => dispatch!(level, simd => with_vectors(simd, rings)),
        None => (0..rings.ring_ends.len())
            .map(|ring| rings.ring(ring))
            .map(|ring| scalar_twin(ring.x, ring.y, ring.anchor))
            .collect(),
    }
}

fn scalar_twin(x: &[f64], y: &[f64], [ox, oy]: [f64; 2]) -> Terms<f64> {
    let mut sums = [[0.0; LANES]; 7];
    for edge in 0..x.len() - 1 {
        let terms = edge_terms(x[edge] - ox, y[edge] - oy, x[edge + 1] - ox, y[edge + 1] - oy);
        sums.iter_mut().zip(terms).for_each(|(sum, term)| sum[edge % LANES] += term);
    }
    sums.map(add_lanes)
}

#[inline(always)]
fn with_vectors<S: Simd>(simd: S, rings: &RingBlock) -> Vec<Terms<f64>> {
    let (x, y, zero) = (&rings.x[..], &rings.y[..], f64x8::splat(simd, 0.0));
    let lane_numbers = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    let (mut all, mut at) = (Vec::with_capacity(rings.ring_ends.len()), 0);
    for &end in rings.ring_ends.iter() {
        let ([ox, oy], last) = (rings.cut.map_or([x[at], y[at]], |cut| cut.anchor), end as usize - 1);
        let mut sums = [zero; LANES];
        while at + LANES <= last {
            let ((x0, x1), (y0, y1)) = (ends(simd, &x[at..=at + LANES], ox), ends(simd, &y[at..=at + LANES], oy));
            accumulate(&mut sums, edge_terms(x0, y0, x1, y1));
            at += LANES;
        }
        // The last few edges, with whatever follows them in the block masked out.
        let (spare_x, spare_y);
        let (x, y) = match (x.get(at..=at + LANES), y.get(at..=at + LANES)) {
            (Some(x), Some(y)) => (x, y),
            _ => {
                (spare_x, spare_y) = (padded(&x[at..]), padded(&y[at..]));
                (&spare_x[..], &spare_y[..])
            }
        };
        let ((x0, x1), (y0, y1), is_edge) =
            (ends(simd, x, ox), ends(simd, y, oy), lane_numbers.simd_lt((last - at) as f64));
        accumulate(
            &mut sums,
            edge_terms(
                is_edge.select(x0, zero),
                is_edge.select(y0, zero),
                is_edge.select(x1, zero),
                is_edge.select(y1, zero),
            ),
        );
        let [terms @ .., _] = add_lanes_of_each(sums);
        all.push(terms);
        at = end as usize;
    }
    all
}

/// The starts and the ends of eight edges, from nine values.
#[inline(always)]
fn ends<S: Simd>(simd: S, values: &[f64], origin: f64) -> (f64x8<S>, f64x8<S>) {
    (f64x8::from_slice(simd, &values[..LANES]) - origin, f64x8::from_slice(simd, &values[1..=LANES]) - origin)
}

#[inline(always)]
fn accumulate<S: Simd>(sums: &mut [f64x8<S>; LANES], terms: Terms<f64x8<S>>) {
    for at in 0..terms.len() {
        sums[at] += terms[at];
    }
}

#[cold]
fn padded(values: &[f64]) -> [f64; LANES + 1] {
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
                |level| ring_terms(level, &rings).into_iter().map(|terms| terms.map(f64::to_bits)).collect::<Vec<_>>();
            levels().into_iter().for_each(|(name, level)| assert!(bits(level) == bits(None), "{name}"));
        }
    }
}
