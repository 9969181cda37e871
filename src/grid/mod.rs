//! The one grid: cells that know the edges in them, and the features that cover a point of theirs.
//!
//! Cells come from halving, across an axis or along long edges, so they adapt to skewed data. The
//! coarse cells of a [`Partition`] each fit the budget, and a [`Tree`] holds the fine cells of one of
//! them. No answer depends on where the cuts fall.
//!
//! A feature covers a point if a path from there to far away crosses its rings an odd number of times.

mod arcs;
mod cell;
mod divide;
mod items;
mod load;
mod partition;
mod raster;
mod tree;

pub(crate) use arcs::{SharedStandIns, straightened, straightened_apart, straightened_for_points};
pub(crate) use cell::{Cell, Rectangle, cancel_pairs};
pub(crate) use items::{Chain, EDGES, Entry, Item, Role, SECOND_LAYER, Triangle};
pub(crate) use load::{ChainLoader, Closure, Loaded, check_size, load_triangles};
pub(crate) use partition::Partition;
pub(crate) use tree::{Leaf, Purpose, Tree};
