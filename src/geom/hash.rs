//! Fixed hashes of numbers. Outputs depend on them, so they are the same on every machine.

/// A bijection that spreads every bit over the whole word (the SplitMix64 finaliser).
pub(crate) fn scramble(mut value: u64) -> u64 {
    value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

#[inline(always)]
fn folded_product(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

/// The bits of a coordinate, with both zeros alike.
#[inline(always)]
pub(crate) fn coordinate_bits(value: f64) -> u64 {
    (value + 0.0).to_bits()
}

/// Equal for equal points. Its two constants are NaN patterns, so no coordinate zeroes a factor.
#[inline(always)]
pub(crate) fn hash_point([x, y, z]: [f64; 3]) -> u64 {
    let plan = folded_product(coordinate_bits(x) ^ 0x7ff9_e377_9b97_f4a7, coordinate_bits(y) ^ 0xfffd_1b54_a32d_192f);
    folded_product(plan ^ 0x2545_f491_4f6c_dd1d, coordinate_bits(z) ^ 0x7ff9_e377_9b97_f4a7)
}

/// How far along a Hilbert curve through a square of 65536 cells a side the cell (x, y) lies.
pub(crate) fn hilbert_position(mut x: u16, mut y: u16) -> u32 {
    (0..16).rev().fold(0, |position, bit| {
        let (is_right, is_up) = (x >> bit & 1 == 1, y >> bit & 1 == 1);
        if !is_up {
            (x, y) = if is_right { (!y, !x) } else { (y, x) };
        }
        position << 2 | (3 * u32::from(is_right)) ^ u32::from(is_up)
    })
}
