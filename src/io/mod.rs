//! Other people's formats.
//!
//! Every reader is a function from a [`Stream`] to a [`Source`] of blocks, and every writer one from a
//! `Source` to a [`Target`]. `input.rs` and `target.rs` pick them; nothing else knows a format.

mod attribute_store;
mod build;
mod chain;
mod crs;
mod csv;
mod detect;
mod flatgeobuf;
mod flatten;
mod formats;
mod gather;
mod geojson;
mod geopackage;
mod grid;
mod input;
mod iterators;
mod mesh;
mod number_table;
mod parquet;
mod points;
mod rays;
mod reading;
mod reblock;
mod replay;
mod scanner;
mod shapefile;
pub(crate) mod shards;
mod skeleton;
mod source;
mod stream;
mod table;
mod target;
mod text;
mod two_inputs;
mod unchanged;
mod units;
mod wellknown;
mod whole;

pub(crate) use attribute_store::AttributeStore;
pub(crate) use build::{Corner, PolygonBuilder, PutFace, triangle_cutter, triangulate};
pub(crate) use chain::Break;
pub(crate) use crs::figure::figure_of;
pub(crate) use flatten::{Flatten, Redrawer};
pub use formats::Format;
use formats::{FileName, Wrapper};
pub use input::Input;
pub use iterators::Segment;
pub(crate) use iterators::{from_faces, from_polygons};
pub(crate) use number_table::{PutRow, number_arrays, number_columns, write_numbers};
pub(crate) use points::{Axes, PointReader};
pub(crate) use reading::{Reading, distinct_names, with_distinct_names};
pub(crate) use replay::BlockSpool;
use scanner::Scanner;
pub(crate) use skeleton::{Facts, Skeleton, SkeletonBuilder, Spoke};
pub(crate) use source::{Emit, Feed, Source};
use stream::{Blob, Span, Stream};
pub(crate) use table::{EncodedRows, TableEncoder, TableWriter};
use target::Packer;
pub(crate) use target::Target;
pub(crate) use two_inputs::{KeptColumns, check_one_standard_input, check_same_reference};
pub(crate) use whole::Whole;
