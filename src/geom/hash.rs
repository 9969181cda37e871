//! Fixed hashes of numbers. Outputs depend on them, so they are the same on every machine.

/// A bijection that spreads every bit over the whole word (the SplitMix64 finaliser).
pub(crate) fn scramble(mut value: u64) -> u64 {
    value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// Equal for equal points, both zeros being alike. Its steps suit vector instructions.
#[inline(always)]
pub(crate) fn hash_point([x, y, z]: [f64; 3]) -> u64 {
    #[inline(always)]
    fn absorb(hash: u64, coordinate: f64) -> u64 {
        let hash = hash ^ (coordinate + 0.0).to_bits();
        (hash ^ hash >> 32 ^ hash >> 47).wrapping_mul(0xd6e8_feb8_6659_fd93)
    }
    let hash = absorb(absorb(absorb(0x9e37_79b9_7f4a_7c15, x), y), z);
    hash ^ hash >> 29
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

/// The leading bits of a point's coordinates in turn. Points near each other mostly get near numbers.
pub(crate) fn z_order(point: [f64; 2]) -> u64 {
    const MASKS: [u64; 5] = [
        0x0000_ffff_0000_ffff,
        0x00ff_00ff_00ff_00ff,
        0x0f0f_0f0f_0f0f_0f0f,
        0x3333_3333_3333_3333,
        0x5555_5555_5555_5555,
    ];
    let spread =
        |bits: u64| MASKS.iter().zip([16, 8, 4, 2, 1]).fold(bits, |bits, (mask, by)| (bits | bits << by) & mask);
    spread(ordered(point[0]) >> 32) << 1 | spread(ordered(point[1]) >> 32)
}

/// An integer that sorts as the float does. Both zeros give the same.
#[inline]
pub(crate) fn ordered(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
}

/// The inverse of [`ordered`].
#[inline]
pub(crate) fn from_ordered(key: u64) -> f64 {
    f64::from_bits(if key >> 63 == 0 { !key } else { key & !(1 << 63) })
}
