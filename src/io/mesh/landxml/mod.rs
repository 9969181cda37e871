//! The surfaces of a LandXML file. Its points have the northing first.

mod points;
mod read;
mod write;

pub(in crate::io) use read::open;
pub(in crate::io) use write::write;
