//! The ESRI Shapefile, loose or in a zip archive.

mod dbf;
mod dbf_write;
mod nesting;
mod parts;
mod read;
mod shape;
mod write;

pub(super) use read::{open, open_zipped};
pub(super) use write::write;

const HEADER_BYTES: u64 = 100;
const FILE_CODE: i32 = 9994;

mod shape_type {
    pub const NULL: i32 = 0;
    pub const POLYGON: i32 = 5;
    pub const POLYLINE_Z: i32 = 13;
    pub const POLYGON_Z: i32 = 15;
    pub const POLYGON_M: i32 = 25;
    pub const MULTIPATCH: i32 = 31;
}
