//! GeoJSON (RFC 7946, and the `crs` member of 2008) and sequences of its features (RFC 8142).

mod feature;
mod json;
mod read;
mod write;

pub(super) use read::open;
pub(super) use write::write;
