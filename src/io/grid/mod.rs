//! Elevation grids, read as the TIN on their cell centres.

pub(super) mod ascii;
pub(super) mod geotiff;
mod tiff_chunk;
mod tiff_tags;
mod windows;
