//! What two layers of polygons have in common, and what they make together.
//!
//! The boundary of an overlap is the part of each feature's boundary that is inside the other. So the
//! [`finder`] lists where rings go in and out of features, and one walk along all rings does the rest:
//! [`crosstab`](mod@crosstab) sums the rays' functional between those places, and [`sets`] keeps the rays.

mod crosstab;
mod cutfill;
mod finder;
mod sets;

pub(crate) use crosstab::merged as merged_crosstab;
pub use crosstab::{CrosstabOptions, Tabulated, crosstab};
pub(crate) use cutfill::merged as merged_cutfill;
pub use cutfill::{CutFill, CutFillOptions, cutfill};
pub(crate) use sets::merged as merged_overlay;
pub use sets::{DissolveOptions, Operation, Overlaid, OverlayOptions, dissolve, overlay};
