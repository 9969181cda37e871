//! Turning what a parser finds into blocks, whatever the size of a feature.

mod faces;
mod giant;
mod lines;
mod polygons;
mod reshape;
mod surfaces;
mod vertices;

pub(crate) use faces::{Corner, triangle_cutter};
pub(super) use faces::{
    Draft, FaceCutter, NAME_COLUMN, block_of_points, check_face, check_size, name_schema, soup_cutter,
};
pub(super) use lines::LineBuilder;
pub(super) use polygons::Place;
pub(crate) use polygons::PolygonBuilder;
pub(crate) use reshape::PutFace;
pub(crate) use surfaces::triangulate;
pub(super) use vertices::{DraftSpool, VertexTable, check_vertex};
