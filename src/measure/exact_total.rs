//! Adding thousands of floats exactly, at about the cost of adding them roughly.
//!
//! Adding a large power of two and taking it away again rounds a value to a multiple of some unit. Those multiples
//! add up with no error, and what the rounding has left goes through the same with a finer unit.

use crate::geom::exact_sum::ExactSum;
use crate::geom::simd::{LANES, add_lanes, extremes, first_not_finite, vectorised};

/// Each round takes some 40 bits off the largest value. What is still left after these is added one by one.
const ROUNDS: usize = 3;

pub(super) fn add_exactly(sum: &mut ExactSum, mut values: Vec<f64>) {
    values.resize(values.len().next_multiple_of(LANES), 0.0);
    let headroom = 4.0 * values.len().next_power_of_two() as f64;
    for _ in 0..if values.len() > LANES && first_not_finite(&values).is_none() { ROUNDS } else { 0 } {
        let (low, high) = extremes(&values);
        let largest = high.max(-low);
        if largest == 0.0 {
            return;
        } else if !(1e-280..1e280).contains(&largest) {
            break;
        }
        let pivot = f64::from_bits(largest.to_bits() & 0x7ff << 52) * headroom;
        sum.add(vectorised(
            #[inline(always)]
            || take_leading_parts(&mut values, pivot),
        ));
    }
    values.into_iter().filter(|&value| value != 0.0).for_each(|value| sum.add(value));
}

#[inline(always)]
fn take_leading_parts(values: &mut [f64], pivot: f64) -> f64 {
    let mut sums = [0.0; LANES];
    for row in values.as_chunks_mut::<LANES>().0 {
        for lane in 0..LANES {
            let leading = (pivot + row[lane]) - pivot;
            row[lane] -= leading;
            sums[lane] += leading;
        }
    }
    add_lanes(sums)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    #[test]
    fn leaves_no_difference_to_adding_one_by_one() {
        for seed in 0..400_u64 {
            let (count, spread) = (scramble(seed) % 5000, [1, 3, 60, 2046][seed as usize % 4]);
            let (lowest, signs) = (scramble(!seed) % (2047 - spread), (seed / 4 % 2) << 63);
            let value = |at: u64| {
                let bits = scramble(seed << 20 | at);
                f64::from_bits(bits & (signs | ((1 << 52) - 1)) | (lowest + scramble(bits) % spread) << 52)
            };
            let (values, mut sum) = (Vec::from_iter((0..count).map(value)), ExactSum::default());
            values.iter().for_each(|value| sum.add(-value));
            add_exactly(&mut sum, values);
            assert_eq!(sum.pieces().count(), 0, "seed {seed}");
        }
    }
}
