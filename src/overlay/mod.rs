//! What two layers of polygons have in common.
//!
//! The boundary of an overlap is the part of each feature's boundary that is inside the other. So
//! [`events`] finds where rings go in and out of features, and [`walk`] sums the rays' functional
//! between those places. No overlap is ever built.

mod crosstab;
mod events;
mod table;
mod walk;

pub use crosstab::{CrosstabOptions, Tabulated, crosstab};
