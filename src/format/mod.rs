//! Blocks, in memory and in the `.rays` file. `format-spec/` defines the bytes.

pub(crate) mod attributes;
mod block;
mod codec;
mod column;
mod decode;
mod encode;
mod footer;
mod frame;
mod heights;
mod layer;
mod loose;
mod mapped;
mod reader;
mod salvage;
mod skeleton;
mod writer;

pub(crate) use block::{
    Block, Cut, FaceBlock, Geometry, Part, RingBlock, RingView, Side, feature_flag, limit, ring_flag,
};
pub use codec::Compression;
pub(crate) use column::Column;
pub(crate) use decode::{decode_attributes, decode_geometry, decode_spooled};
pub(crate) use encode::{Census, Listed, encode_attributes, encode_geometry};
pub(crate) use footer::MAGIC;
pub(crate) use heights::HeightBlock;
pub(crate) use layer::{Crs, Layer};
pub use layer::{Kind, Layout};
pub(crate) use loose::{RayBlock, WedgeBlock};
pub(crate) use reader::RaysFile;
pub(crate) use salvage::{Loss, Wreck};
pub(crate) use skeleton::{SkeletonBlock, Table};
pub(crate) use writer::{Encoded, RaysWriter};

#[cfg(target_endian = "big")]
compile_error!("columns are read in place, which needs a little-endian machine");
