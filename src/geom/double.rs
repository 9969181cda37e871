//! Numbers of some 31 digits, as the sum of two floats.

use std::ops::{Add, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};

use super::expansion::two_sum;

/// The nearest float, and the rest. Each operation is off by less than 2^-102 of its operands or its result.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Double(pub f64, pub f64);

impl Double {
    #[inline(always)]
    fn sum(high: f64, low: f64) -> Self {
        let [high, low] = two_sum(high, low);
        Self(high, low)
    }

    pub fn of_integer(value: i128) -> Self {
        let high = value as f64;
        Self(high, (value - high as i128) as f64)
    }

    #[inline]
    pub fn sqrt(self) -> Self {
        let root = self.0.sqrt();
        Self::sum(root, (root.mul_add(-root, self.0) + self.1) / (2.0 * root))
    }

    /// The difference as one float, which keeps its digits where the two are nearly equal.
    #[inline(always)]
    pub fn less(self, other: Self) -> f64 {
        (self.0 - other.0) + (self.1 - other.1)
    }
}

impl From<f64> for Double {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl Neg for Double {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl Add for Double {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let [high, low] = two_sum(self.0, other.0);
        Self::sum(high, low + (self.1 + other.1))
    }
}

impl Sub for Double {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Double {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let high = self.0 * other.0;
        Self::sum(high, self.0.mul_add(other.0, -high) + (self.0 * other.1 + self.1 * other.0))
    }
}

impl Div for Double {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        let first = self.0 / other.0;
        Self::sum(first, (self - other * first.into()).0 / other.0)
    }
}
