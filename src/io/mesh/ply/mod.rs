//! PLY: text, and binary in both byte orders.

mod header;
mod read;
mod write;

pub(in crate::io) use read::open;
pub(in crate::io) use write::write;
