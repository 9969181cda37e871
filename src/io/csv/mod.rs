//! CSV: with a column of geometries, or with a loose ray or wedge on each line.

mod cells;
mod dialect;
mod loose_read;
mod loose_write;
mod read;
mod write;

pub(super) use cells::{put_cell, put_text};
pub(super) use dialect::is_recognised;
pub(super) use loose_write::write_loose;
pub(super) use read::open;
pub(super) use write::write;
