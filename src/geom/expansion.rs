//! An exact sum that is cheap to copy, for sums whose terms are of like size.

use super::exact_sum::ExactSum;

/// The rounded sum, and what the rounding left out.
#[inline(always)]
pub(crate) fn two_sum(a: f64, b: f64) -> [f64; 2] {
    let sum = a + b;
    let of_b = sum - a;
    [sum, (a - (sum - of_b)) + (b - of_b)]
}

/// Each float holds the rounding errors of the one before.
#[derive(Clone, Debug, Default)]
pub(crate) struct Expansion {
    levels: [f64; 4],
    /// Further levels, which only terms of very different sizes need.
    deeper: Vec<f64>,
}

impl Expansion {
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        self.add_from(0, term);
    }

    #[inline(always)]
    fn add_from(&mut self, first: usize, mut term: f64) {
        for at in first..3 {
            [self.levels[at], term] = two_sum(self.levels[at], term);
        }
        if term != 0.0 {
            self.add_remainder(term);
        }
    }

    #[cold]
    fn add_remainder(&mut self, mut term: f64) {
        for level in self.levels[3..].iter_mut().chain(&mut self.deeper) {
            [*level, term] = two_sum(*level, term);
        }
        self.deeper.extend(Some(term).filter(|&term| term != 0.0));
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: f64, b: f64) {
        let product = a * b;
        self.add(product);
        self.add_from(1, a.mul_add(b, -product));
    }

    /// Adds `a × b`.
    #[inline(always)]
    pub fn add_cross(&mut self, a: [f64; 2], b: [f64; 2]) {
        self.add_product(a[0], b[1]);
        self.add_product(-a[1], b[0]);
    }

    pub fn subtract(&mut self, other: &Self) {
        other.terms().for_each(|term| self.add(-term));
    }

    /// Floats that add up to the sum exactly.
    pub fn terms(&self) -> impl Iterator<Item = f64> {
        self.levels.iter().chain(&self.deeper).copied().filter(|&term| term != 0.0)
    }

    /// The sum to some 30 digits, as its nearest float and the rest.
    pub fn pair(&self) -> [f64; 2] {
        let mut levels = self.levels;
        if !self.deeper.is_empty() {
            let mut exact = ExactSum::default();
            self.terms().for_each(|term| exact.add(term));
            let high = exact.value();
            exact.add(-high);
            return [high, exact.value()];
        }
        // Levels may cancel each other, and each sweep settles one of them.
        for _ in 0..3 {
            for at in (0..3).rev() {
                [levels[at], levels[at + 1]] = two_sum(levels[at], levels[at + 1]);
            }
        }
        two_sum(levels[0], levels[1] + levels[2])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_terms_of_any_size() {
        let mut sum = Expansion::default();
        let terms: Vec<f64> = (0..12).map(|step| 1.7 * 10_f64.powi(200 - 35 * step)).collect();
        terms.iter().for_each(|&term| sum.add(term));
        terms[..10].iter().for_each(|&term| sum.add(-term));
        assert_eq!(sum.pair(), [terms[10], terms[11]]);
    }
}
