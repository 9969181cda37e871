//! Whole coordinates, and the jitter that puts them in general position.
//!
//! The simulations assume that nothing happens at once unless it must. Real data is full of ties, so each point is
//! moved by a hash of itself, by about 1e-12 of the data's extent. Should a tie be left, all starts again with
//! another salt.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::error::{Error, Result};
use crate::geom::bounds::Bounds;
use crate::geom::hash::{hash_point, scramble};
use crate::geom::vector::Vector;

/// In steps of the lattice, either way.
pub(super) const JITTER: f64 = 2048.0;
/// Points this many steps apart are one in a result.
const TOLERANCE: f64 = 512.0 * JITTER;
/// In extents. Events after this are those of the jitter.
pub(super) const END_OF_TIME: f64 = 1e6;
const SALTS: u64 = 8;

/// Coordinates are below 2^52 in size, so they and their differences are floats.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    origin: Vector,
    /// A power of two.
    pub step: f64,
    /// -1 if heights are mirrored.
    up: f64,
    pub extent: f64,
    /// In the data's units.
    pub tolerance: f64,
}

impl Lattice {
    /// It has room for points up to `margin` extents beyond the bounds.
    pub fn new(bounds: &Bounds, margin: f64, up: f64) -> Result<Self> {
        let axes = 0..if bounds.has_z() { 3 } else { 2 };
        let extent = axes.clone().fold(0.0, |most, axis| (bounds.max[axis] - bounds.min[axis]).max(most));
        let magnitude = bounds.plan().iter().fold(0.0, |most, value| value.abs().max(most));
        if !(1e-30..1e30).contains(&extent) || magnitude > 1e30 {
            return Err(
                Error::bad(format!("its extent is {extent:e}, and must be from 1e-30 to 1e30")).remedy("scale it")
            );
        }
        let step = libm::scalbn(1.0, libm::ilogb(extent * (1.0 + 2.0 * margin) * 1.001) - 52);
        let mut origin = [0.0; 3];
        axes.for_each(|axis| origin[axis] = (bounds.min[axis].midpoint(bounds.max[axis]) / step).round() * step);
        Ok(Self { origin, step, up, extent, tolerance: (TOLERANCE * step).max(64.0 * f64::EPSILON * magnitude) })
    }

    pub fn whole(&self, point: Vector) -> Vector {
        let [x, y, z] = [0, 1, 2].map(|axis| ((point[axis] - self.origin[axis]) / self.step).round());
        [x, y, z * self.up]
    }

    pub fn world(&self, [x, y, z]: Vector) -> Vector {
        [self.origin[0] + x * self.step, self.origin[1] + y * self.step, self.origin[2] + z * self.up * self.step]
    }

    /// The time at which a simulation ends, in steps.
    pub fn horizon(&self, until: Option<f64>) -> Result<f64> {
        match until {
            Some(until) if until > END_OF_TIME * self.extent => {
                Err(Error::bad(format!("the distance is over {END_OF_TIME:e} times its extent"))
                    .remedy("check the units"))
            }
            _ => Ok(until.unwrap_or(END_OF_TIME * self.extent) / self.step),
        }
    }
}

/// The amplitude is a power of two, below 2^19.
#[inline]
pub(super) fn jittered(point: Vector, amplitude: f64, salt: u64) -> Vector {
    let noise = scramble(hash_point(point) ^ scramble(salt));
    [0, 1, 2].map(|axis| point[axis] + ((noise >> (20 * axis)) & (2 * amplitude as u64 - 1)) as f64 - amplitude)
}

struct Tie;

/// Gives up this salt, by unwinding to [`unless_tied`].
#[cold]
pub(super) fn tie() -> ! {
    resume_unwind(Box::new(Tie))
}

/// Whether a number that the jitter should keep from zero is positive.
pub(super) fn is_positive(value: &dashu_int::IBig) -> bool {
    if value.is_zero() { tie() } else { *value > dashu_int::IBig::ZERO }
}

/// `None` if `work` meets a tie.
pub(super) fn unless_tied<T>(work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    match catch_unwind(AssertUnwindSafe(|| crate::spill::paging(work))) {
        Ok(outcome) => outcome.map(Some),
        Err(payload) if payload.is::<Tie>() => Ok(None),
        Err(payload) => resume_unwind(payload),
    }
}

/// The outcome of the first salt that meets no tie.
pub(super) fn with_salts<T>(mut attempt: impl FnMut(u64) -> Result<Option<T>>) -> Result<T> {
    let found = (0..SALTS).find_map(|salt| attempt(salt).transpose());
    found.unwrap_or_else(|| {
        Err(Error::bad("no jitter breaks its ties, which should not happen").remedy("please report this input"))
    })
}
