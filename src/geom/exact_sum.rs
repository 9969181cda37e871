//! A sum of floats with no rounding, so that it does not depend on the order of its terms.

const LIMB_BITS: usize = 32;
/// Every finite `f64` is a multiple of 2^-1074 below 2^1024; the rest is room for carries.
const LIMBS: usize = 68;
/// Each term adds less than 2^32 to a limb, so limbs hold this many terms with room to spare.
const TERMS_BETWEEN_CARRIES: u32 = 1 << 29;

/// A fixed-point number wide enough for any `f64`, in limbs whose carries are put off.
#[derive(Clone, Debug)]
pub(crate) struct ExactSum {
    limbs: [i64; LIMBS],
    terms: u32,
    /// A term was NaN or infinite.
    overflowed: bool,
}

impl Default for ExactSum {
    fn default() -> Self {
        Self { limbs: [0; LIMBS], terms: 0, overflowed: false }
    }
}

impl ExactSum {
    #[inline]
    pub fn add(&mut self, term: f64) {
        let bits = term.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as usize;
        self.overflowed |= exponent == 0x7ff;
        let mantissa = bits & ((1 << 52) - 1) | u64::from(exponent != 0) << 52;
        let position = exponent.saturating_sub(1);
        let shifted = u128::from(mantissa) << (position % LIMB_BITS);
        let sign = if term < 0.0 { -1 } else { 1 };
        for (step, limb) in self.limbs[position / LIMB_BITS..][..3].iter_mut().enumerate() {
            *limb += sign * i64::from((shifted >> (LIMB_BITS * step)) as u32);
        }
        self.count_terms(1);
    }

    /// Adds `term` times all `factors`. Exact unless a product underflows.
    pub fn add_product(&mut self, term: f64, factors: &[f64]) {
        match factors.split_first() {
            _ if term == 0.0 => {}
            None => self.add(term),
            Some((&factor, others)) => {
                let product = term * factor;
                self.add_product(product, others);
                self.add_product(term.mul_add(factor, -product), others);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.limbs.iter_mut().zip(&other.limbs).for_each(|(limb, other)| *limb += other);
        self.overflowed |= other.overflowed;
        self.count_terms(other.terms + 1);
    }

    #[inline]
    fn count_terms(&mut self, terms: u32) {
        self.terms += terms;
        if self.terms >= TERMS_BETWEEN_CARRIES {
            self.carry();
        }
    }

    /// Leaves every limb but the last in `0..2^32`; the last holds the sign.
    fn carry(&mut self) {
        for at in 0..LIMBS - 1 {
            self.limbs[at + 1] += self.limbs[at] >> LIMB_BITS;
            self.limbs[at] &= (1 << LIMB_BITS) - 1;
        }
        self.terms = 0;
    }

    /// The sign, and the limbs of the absolute value.
    fn magnitude(&self) -> (f64, [i64; LIMBS]) {
        let mut sum = self.clone();
        sum.carry();
        if sum.limbs[LIMBS - 1] >= 0 {
            return (1.0, sum.limbs);
        }
        sum.limbs = sum.limbs.map(|limb| -limb);
        sum.carry();
        (-1.0, sum.limbs)
    }

    /// Floats that add up to the sum exactly.
    pub fn pieces(&self) -> impl Iterator<Item = f64> + use<> {
        let (sign, limbs) = self.magnitude();
        let pieces = limbs.into_iter().enumerate().filter(|(_, limb)| *limb != 0);
        pieces.map(move |(at, limb)| sign * scaled(limb as f64, at)).chain(self.overflowed.then_some(f64::NAN))
    }

    /// The nearest float, ties to even; NaN if a term was not finite.
    pub fn value(&self) -> f64 {
        if self.overflowed {
            return f64::NAN;
        }
        let (sign, limbs) = self.magnitude();
        let lowest = limbs.iter().rposition(|limb| *limb != 0).unwrap_or(0).saturating_sub(2);
        let top = limbs[lowest..lowest + 3].iter().rev().fold(0, |top, &limb| top << LIMB_BITS | limb as u128);
        // At least 65 bits are kept, so the last one can stand for all that lie below.
        let sticky = limbs[..lowest].iter().any(|limb| *limb != 0);
        sign * scaled((top | u128::from(sticky)) as f64, lowest)
    }
}

fn scaled(value: f64, limb: usize) -> f64 {
    libm::scalbn(value, (limb * LIMB_BITS) as i32 - 1074)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    fn sum(terms: &[f64]) -> ExactSum {
        let mut sum = ExactSum::default();
        terms.iter().for_each(|&term| sum.add(term));
        sum
    }

    #[test]
    fn cancels_across_the_whole_range() {
        assert_eq!(sum(&[f64::MAX, 5e-324, f64::MAX, -f64::MAX, -f64::MAX]).value(), 5e-324);
        assert_eq!(sum(&[1e100, -3.5, -1e100]).value(), -3.5);
        assert_eq!(sum(&[]).value().to_bits(), 0);
        assert!(sum(&[1.0, f64::INFINITY]).value().is_nan());
    }

    #[test]
    fn rounds_ties_to_even_and_sees_what_lies_below() {
        let half_step = f64::EPSILON / 2.0;
        assert_eq!(sum(&[1.0, half_step]).value(), 1.0);
        assert_eq!(sum(&[1.0, half_step, 1e-300]).value(), 1.0 + f64::EPSILON);
    }

    #[test]
    fn agrees_with_integers_in_any_split() {
        for seed in 0..200_u64 {
            let integers: Vec<i128> =
                (0..50).map(|at| scramble(seed * 64 + at)).map(|r| i128::from(r as i64 >> 12) << (r % 60)).collect();
            let terms: Vec<f64> = integers.iter().map(|&term| term as f64).collect();
            let (first, second) = terms.split_at(seed as usize % 50);
            let mut total = sum(second);
            total.merge(&sum(first));
            assert_eq!(total.value(), integers.iter().sum::<i128>() as f64);
            assert_eq!(sum(&total.pieces().collect::<Vec<_>>()).value(), total.value());
        }
    }

    #[test]
    fn products_keep_their_low_bits() {
        let (a, b) = (3_000_000_019_i128, 7_000_000_003_i128);
        let mut total = ExactSum::default();
        total.add_product(a as f64, &[b as f64, b as f64]);
        total.add(-((a * b * b) as f64));
        assert_eq!(total.value(), (a * b * b - (a * b * b) as f64 as i128) as f64);
    }
}
