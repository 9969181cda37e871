//! How the faces of a mesh hang together.
//!
//! Within a feature, corners with equal coordinates are one vertex. A *half-edge* leads from a corner to the
//! next one of its face, and has that corner's number. [`numbering`] finds the vertices, and one sort of
//! the corners by vertex gives the [`stars`], in which all questions about edges are local.

mod corners;
mod numbering;
mod shape;
mod solids;
mod stars;
mod survey;
mod topology;

pub(crate) use corners::Corners;
pub(crate) use numbering::{Digest, Numbering, Order};
pub(crate) use shape::{Shape, is_convex, warped_corner};
pub(crate) use solids::{find_solids, is_above};
pub(crate) use survey::{Fault, Survey};
pub use topology::Topology;
