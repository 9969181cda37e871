//! Floats as whole numbers of any size, for the rare decisions that no filter settles.

use dashu_int::IBig;
use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};

/// An odd integer, or zero, and the power of two that it is multiplied by.
fn parts(value: f64) -> (i64, i32) {
    let (fraction, exponent) = libm::frexp(value);
    let digits = (fraction * (1_u64 << 53) as f64) as i64;
    let zeros = digits.trailing_zeros();
    if digits == 0 { (0, i32::MAX) } else { (digits >> zeros, exponent - 53 + zeros as i32) }
}

/// Points as integers, and the power of two that is their common unit.
pub(crate) fn whole<const N: usize, const AXES: usize>(points: [[f64; AXES]; N]) -> ([[IBig; AXES]; N], i32) {
    let points = points.map(|point| point.map(parts));
    let unit = points.as_flattened().iter().fold(1024, |least, &(_, exponent)| exponent.min(least));
    let shifted = |(digits, exponent): (i64, i32)| IBig::from(digits) << (exponent.min(1024) - unit) as usize;
    (points.map(|point| point.map(shifted)), unit)
}

/// A float that is a whole number.
pub(crate) fn integer(value: f64) -> IBig {
    let ([[digits]], unit) = whole([[value]]);
    digits << unit.max(0) as usize
}

/// Twice the area of a triangle.
pub(crate) fn area(a: &[IBig; 2], b: &[IBig; 2], c: &[IBig; 2]) -> IBig {
    (&b[0] - &a[0]) * (&c[1] - &a[1]) - (&b[1] - &a[1]) * (&c[0] - &a[0])
}

/// `(a - corner) · (b - corner)`
pub(crate) fn dot_at(corner: &[IBig; 2], a: &[IBig; 2], b: &[IBig; 2]) -> IBig {
    (0..2).map(|axis| (&a[axis] - &corner[axis]) * (&b[axis] - &corner[axis])).sum()
}

/// The float nearest to `dividend / divisor × 2^exponent`.
pub(crate) fn quotient(dividend: &IBig, divisor: &IBig, exponent: i32) -> f64 {
    let (above, below) = (dividend.unsigned_abs(), divisor.unsigned_abs());
    // Some 60 bits, the last of which says whether anything was left over, round as the whole would.
    let shift = 60 + below.bit_len() as i32 - above.bit_len() as i32;
    let (digits, rest) = (above << shift.max(0) as usize).div_rem(below << (-shift).max(0) as usize);
    let digits = u64::try_from(digits).unwrap_or(u64::MAX) | u64::from(!rest.is_zero());
    let size = libm::scalbn(digits as f64, exponent - shift);
    if dividend.sign() == divisor.sign() { size } else { -size + 0.0 }
}
