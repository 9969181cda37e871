//! Rays, wedges, exact sums and decisions, and vector arithmetic. Nothing here does I/O.

pub(crate) mod big;
pub(crate) mod bounds;
pub(crate) mod circle;
pub(crate) mod cross_functions;
pub(crate) mod curve;
pub(crate) mod distance;
pub(crate) mod double;
pub(crate) mod ellipsoid;
pub(crate) mod exact_sum;
pub(crate) mod expansion;
pub(crate) mod hash;
pub(crate) mod planar;
pub(crate) mod predicates;
pub(crate) mod ray;
pub(crate) mod ring;
pub(crate) mod rounding;
pub(crate) mod simd;
pub(crate) mod vector;
