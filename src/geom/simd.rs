//! Vector instructions, chosen at run time.
//!
//! Kernels always work on eight lanes, never fuse a multiply with an add, and add their lanes in one
//! fixed order. So AVX-512, AVX2, NEON and the scalar twins give the same bits.

use std::ops::{Add, Mul, Sub};
use std::sync::OnceLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

pub(crate) const LANES: usize = 8;

/// The instruction sets of this CPU by name, widest first. `None` stands for the scalar twins.
pub(crate) fn levels() -> Vec<(&'static str, Option<Level>)> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let found = [
        ("avx512", best.as_avx512().map(Level::Avx512)),
        ("avx2", best.as_avx2().map(Level::Avx2)),
        ("baseline", Some(Level::baseline())),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let found = [(if cfg!(target_arch = "aarch64") { "neon" } else { "baseline" }, Some(best))];
    found.into_iter().filter(|(_, level)| level.is_some()).chain([("scalar", None)]).collect()
}

/// The widest instruction set, or the one that `RAYFOLD_SIMD` names if the CPU has it.
pub(crate) fn chosen() -> Option<Level> {
    static CHOSEN: OnceLock<Option<Level>> = OnceLock::new();
    *CHOSEN.get_or_init(|| {
        let (levels, wanted) = (levels(), std::env::var("RAYFOLD_SIMD").unwrap_or_default());
        levels.iter().find(|(name, _)| *name == wanted).unwrap_or(&levels[0]).1
    })
}

/// A number or eight of them, so that a formula is written once for a kernel and its twin.
pub(crate) trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    fn root(self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn root(self) -> Self {
        self.sqrt()
    }
}

impl<S: Simd> Real for f64x8<S> {
    #[inline(always)]
    fn root(self) -> Self {
        self.sqrt()
    }
}

/// The fixed order in which lanes are added.
#[inline(always)]
pub(crate) fn add_lanes(lanes: [f64; LANES]) -> f64 {
    ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) + ((lanes[4] + lanes[5]) + (lanes[6] + lanes[7]))
}

/// [`add_lanes`] of eight vectors at once.
#[inline(always)]
pub(crate) fn add_lanes_of_each<S: Simd>(vectors: [f64x8<S>; LANES]) -> [f64; LANES] {
    #[inline(always)]
    fn pairs<S: Simd>(a: f64x8<S>, b: f64x8<S>) -> f64x8<S> {
        a.unzip_low(b) + a.unzip_high(b)
    }
    let [a, b, c, d, e, f, g, h] = vectors;
    pairs(pairs(pairs(a, b), pairs(c, d)), pairs(pairs(e, f), pairs(g, h))).to_array()
}

/// Runs a plain loop compiled for the chosen instruction set. `work` must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    dispatch!(chosen().unwrap_or(Level::baseline()), _ => work())
}

/// The position of the first NaN or infinity.
pub(crate) fn first_not_finite(values: &[f64]) -> Option<usize> {
    const EXPONENT: u64 = 0x7ff << 52;
    // Only an exponent of all ones carries into the sign bit.
    let carries = vectorised(
        #[inline(always)]
        || values.iter().fold(0, |carries, value| carries | ((value.to_bits() & EXPONENT) + (1 << 52))),
    );
    if carries >> 63 == 0 { None } else { values.iter().position(|value| !value.is_finite()) }
}

/// The least and the greatest of finite values, with no negative zero.
pub(crate) fn extremes(values: &[f64]) -> (f64, f64) {
    let (rows, rest) = values.as_chunks::<LANES>();
    let (low, high) = dispatch!(chosen().unwrap_or(Level::baseline()), simd => {
        let (mut low, mut high) = (f64x8::splat(simd, f64::INFINITY), f64x8::splat(simd, f64::NEG_INFINITY));
        for row in rows {
            let row = f64x8::load_array_ref(simd, row);
            (low, high) = (low.min(row), high.max(row));
        }
        (low.reduce_min(), high.reduce_max())
    });
    let (low, high) = rest.iter().fold((low, high), |(low, high), &value| (low.min(value), high.max(value)));
    (low + 0.0, high + 0.0)
}
