//! Floats with a running bound on their error, for the filters of both simulations.

use super::agenda::Rough;
use crate::geom::double::Double;

/// A bound on the error of a short formula, as a part of the sum of the sizes of its terms.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The error of a [`Double`] is less than the rounding of this part of it.
pub(super) const DOUBLE: f64 = 1.0 / (1_u64 << 46) as f64;

/// A float, and a size of which its error is at most a few roundings.
#[derive(Clone, Copy)]
pub(super) struct Term(pub f64, pub f64);

impl Term {
    /// A number that was worked out to 31 digits from others of up to this size.
    #[inline(always)]
    pub fn of(value: Double, size: f64) -> Self {
        Self(value.0, value.0.abs() + DOUBLE * size)
    }

    #[inline(always)]
    pub fn between(from: Double, to: Double) -> Self {
        Self::of(to.less(from).into(), from.0.abs() + to.0.abs())
    }

    #[inline(always)]
    pub fn negated(self) -> Self {
        Self(-self.0, self.1)
    }

    /// `a d - b c`
    #[inline(always)]
    pub fn cross([a, b]: [Self; 2], [c, d]: [Self; 2]) -> Self {
        Self::dot([a, b.negated()], [d, c])
    }

    #[inline(always)]
    pub fn dot<const N: usize>(ones: [Self; N], others: [Self; N]) -> Self {
        (0..N)
            .fold(Self(0.0, 0.0), |sum, at| Self(sum.0 + ones[at].0 * others[at].0, sum.1 + ones[at].1 * others[at].1))
    }

    /// `self + time × rate`
    #[inline(always)]
    pub fn after(self, rate: Self, time: Rough) -> Self {
        Self(
            self.0 + time.value * rate.0,
            self.1 + rate.1 * (time.value.abs() + time.error) + rate.0.abs() * time.error / ROUNDING,
        )
    }

    #[inline(always)]
    pub fn error(self) -> f64 {
        ROUNDING * self.1
    }

    #[inline(always)]
    pub fn is_positive(self) -> Option<bool> {
        (self.0.abs() > self.error()).then_some(self.0 > 0.0)
    }

    /// Its error is infinite unless the divisor is well known.
    #[inline(always)]
    pub fn over(self, divisor: Self) -> Rough {
        let (value, least) = (self.0 / divisor.0, divisor.0.abs() - 2.0 * divisor.error());
        Rough {
            value,
            error: if least > 0.0 { (self.error() + value.abs() * divisor.error()) / least } else { f64::INFINITY },
        }
    }
}
