//! The two ends of a `.rays` file: the header, and the footer with its trailer.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rkyv::rancor;
use rkyv::util::AlignedVec;
use serde::{Deserialize, Serialize};

use super::frame::{ALIGNMENT, checksum};
use super::{Kind, Layer, Layout};
use crate::error::{Error, Result, refuse};

pub(crate) const MAGIC: [u8; 8] = *b"\x89RAYS\r\n\x1a";
const END_MAGIC: [u8; 8] = *b"RAYS-END";
const VERSION: u32 = 1;
pub(super) const HEADER_SIZE: usize = ALIGNMENT;
pub(super) const TRAILER_SIZE: usize = size_of::<Trailer>();

/// The names that this reader understands in a file's `requires` list.
const KNOWN_EXTENSIONS: &[&str] = &["skeleton", "curves"];

/// Frozen, like [`EntryV1`]: any change to these two breaks every stored file.
#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(super) struct FooterV1 {
    pub features: u64,
    pub blocks: Vec<EntryV1>,
    /// A [`Description`] as JSON, which is where the format grows.
    pub description: Vec<u8>,
    /// An Arrow IPC stream with no batch; empty if there are no attributes.
    pub schema: Vec<u8>,
}

#[derive(Clone, Copy, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(super) struct EntryV1 {
    pub offset: u64,
    pub length: u64,
    pub first_feature: u64,
    pub min: [f64; 3],
    pub max: [f64; 3],
    pub unpacked: u32,
    pub features: u32,
    pub records: u32,
    pub faces: u32,
    pub kind: u16,
    pub flags: u16,
    pub reserved: u32,
}

#[derive(Serialize, Deserialize)]
struct Description {
    #[serde(flatten)]
    layer: Layer,
    #[serde(default)]
    requires: Vec<String>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Trailer {
    footer_offset: u64,
    footer_length: u64,
    footer_checksum: u32,
    own_checksum: u32,
    magic: [u8; 8],
}

impl Trailer {
    fn expected_checksum(&self) -> u32 {
        checksum(&bytemuck::bytes_of(self)[..20])
    }
}

pub(super) fn describe(layer: &Layer, has_curves: bool) -> Vec<u8> {
    let requires = [(layer.kind == Kind::Skeleton).then(|| "skeleton".into()), has_curves.then(|| "curves".into())];
    let requires = requires.into_iter().flatten().collect();
    let description = Description { layer: layer.clone(), requires };
    serde_json::to_vec(&description).expect("a description is plain data")
}

pub(super) fn read_description(json: &[u8]) -> Result<Layer> {
    #[derive(Deserialize)]
    struct Requirements {
        #[serde(default)]
        requires: Vec<String>,
    }
    let malformed = |error| Error::bad(format!("the layer's description is malformed ({error})"));
    // First, since an extension may bring a kind of layer that would not parse.
    let Requirements { requires } = serde_json::from_slice(json).map_err(malformed)?;
    if let Some(name) = requires.iter().find(|name| !KNOWN_EXTENSIONS.contains(&name.as_str())) {
        return Err(Error::bad(format!("the file requires the extension {name:?}")).remedy("use a newer rayfold"));
    }
    let Description { mut layer, .. } = serde_json::from_slice(json).map_err(malformed)?;
    layer.may_curve = layer.kind == Kind::Polygons && requires.iter().any(|name| name == "curves");
    match (layer.kind, layer.skeleton_of, layer.layout) {
        (Kind::Skeleton, Some(Kind::Polygons | Kind::Mesh), Layout::Chained)
        | (Kind::Polygons | Kind::Mesh, None, _) => Ok(layer),
        _ => refuse!("the layer's description is malformed (its kind, layout and skeleton_of do not fit)"),
    }
}

pub(super) fn header() -> [u8; HEADER_SIZE] {
    let mut header = [0; HEADER_SIZE];
    header[..8].copy_from_slice(&MAGIC);
    header[8..12].copy_from_slice(&VERSION.to_le_bytes());
    let sum = checksum(&header[..HEADER_SIZE - 4]);
    header[HEADER_SIZE - 4..].copy_from_slice(&sum.to_le_bytes());
    header
}

pub(super) fn is_intact(header: &[u8; HEADER_SIZE]) -> bool {
    header[HEADER_SIZE - 4..] == checksum(&header[..HEADER_SIZE - 4]).to_le_bytes()
}

pub(super) fn check_header(header: &[u8; HEADER_SIZE]) -> Result<()> {
    let word = |at: usize| bytemuck::pod_read_unaligned::<u32>(&header[at..at + 4]);
    if header[..8] != MAGIC {
        refuse!("the header is corrupted, or this is no .rays file: the magic number is wrong");
    }
    if !is_intact(header) {
        refuse!("the header is corrupted: it fails its checksum");
    }
    if word(8) != VERSION {
        return Err(Error::bad(format!("the file has format version {}", word(8))).remedy("use a newer rayfold"));
    }
    Ok(())
}

/// The footer and the trailer, for a file that has `offset` bytes so far.
pub(super) fn ending(footer: &FooterV1, offset: u64) -> Result<Vec<u8>> {
    let mut bytes = rkyv::to_bytes::<rancor::Error>(footer).map_err(Error::bad)?.into_vec();
    let mut trailer = Trailer {
        footer_offset: offset,
        footer_length: bytes.len() as u64,
        footer_checksum: checksum(&bytes),
        own_checksum: 0,
        magic: END_MAGIC,
    };
    trailer.own_checksum = trailer.expected_checksum();
    bytes.extend_from_slice(bytemuck::bytes_of(&trailer));
    Ok(bytes)
}

/// Where the footer of a file of `size` bytes lies, and its checksum.
pub(super) fn read_trailer(trailer: &[u8; TRAILER_SIZE], size: u64) -> Result<(Range<u64>, u32)> {
    let trailer: Trailer = bytemuck::pod_read_unaligned(trailer);
    if trailer.magic != END_MAGIC {
        refuse!("the file is truncated or its end is corrupted: there is no trailer after its {size} bytes");
    }
    if trailer.own_checksum != trailer.expected_checksum() {
        refuse!("the trailer is corrupted: it fails its checksum");
    }
    let end = size - TRAILER_SIZE as u64;
    if trailer.footer_offset.checked_add(trailer.footer_length) != Some(end) {
        refuse!("the file is corrupted: bytes were lost or added before its trailer");
    }
    Ok((trailer.footer_offset..end, trailer.footer_checksum))
}

pub(super) fn read_footer(bytes: &AlignedVec, expected_checksum: u32) -> Result<FooterV1> {
    if checksum(bytes) != expected_checksum {
        refuse!("the footer is corrupted: it fails its checksum");
    }
    rkyv::from_bytes::<FooterV1, rancor::Error>(bytes).map_err(|_| Error::bad("the footer is malformed"))
}
