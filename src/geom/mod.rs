//! Rays, wedges, exact sums and vector arithmetic. Nothing here does I/O.

pub(crate) mod bounds;
pub(crate) mod ellipsoid;
pub(crate) mod exact_sum;
pub(crate) mod hash;
pub(crate) mod ray;
pub(crate) mod ring;
pub(crate) mod simd;
pub(crate) mod vector;
