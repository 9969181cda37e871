//! The frame of a stored block: a header, column descriptors and columns, under checksums.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;

use super::codec::{self, Packed, ValueType};
use super::{Column, Compression};
use crate::error::{Error, Result, refuse};

pub(super) const ALIGNMENT: usize = 64;
pub(super) const BLOCK_MAGIC: [u8; 4] = *b"RBLK";
/// No block may unpack to more, so a reader can allocate what a header claims.
pub(super) const MOST_UNPACKED: u64 = 48 << 20;

pub(super) mod kind {
    pub const LAYER: u16 = 1;
    pub const ATTRIBUTES: u16 = 2;
    pub const RINGS: u16 = 3;
    pub const FACES: u16 = 4;
    pub const HEIGHTS: u16 = 5;
    pub const RAYS: u16 = 6;
    pub const WEDGES: u16 = 7;
    pub const ROWS: u16 = 8;
    pub const SKELETON: u16 = 9;
}

pub(super) mod flag {
    pub const FEATURE_CONTINUED: u16 = 1;
    pub const FEATURE_CONTINUES: u16 = 2;
    pub const RING_CONTINUED: u16 = 4;
    pub const RING_CONTINUES: u16 = 8;
}

/// Column numbers. Those of coordinates and directions run on from `X`.
pub(super) mod id {
    pub const BYTES: u16 = 1;
    pub const FEATURE_FLAGS: u16 = 2;
    pub const FEATURE_ENDS: u16 = 3;
    pub const RING_ENDS: u16 = 4;
    pub const RING_FLAGS: u16 = 5;
    pub const ANCHOR: u16 = 6;
    pub const FACE_ENDS: u16 = 7;
    pub const CORNERS: u16 = 8;
    pub const VERTEX_IDS: u16 = 9;
    pub const TRANSFORM: u16 = 10;
    pub const WINDOW: u16 = 11;
    pub const HEIGHTS: u16 = 12;
    pub const RECORD_FEATURES: u16 = 13;
    pub const RECORD_FLAGS: u16 = 14;
    pub const SOURCES: u16 = 15;
    pub const BENDS: u16 = 16;
    pub const X: u16 = 32;
    pub const Y: u16 = 33;
    pub const Z: u16 = 34;
    /// The five columns of a ray's curve.
    pub const CURVES: u16 = 38;
    /// Each table of a skeleton has two: its values, and where its features end.
    pub const FLOAT_TABLES: u16 = 64;
    pub const NUMBER_TABLES: u16 = 80;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    magic: [u8; 4],
    pub kind: u16,
    pub flags: u16,
    pub length: u64,
    pub unpacked: u64,
    pub first_feature: u64,
    pub features: u32,
    columns: u32,
    body_checksum: u32,
    reserved: [u8; 16],
    header_checksum: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Descriptor {
    id: u16,
    value_type: u8,
    codec: u8,
    count: u32,
    stored: u32,
    decimals: u32,
}

pub(super) fn checksum(bytes: &[u8]) -> u32 {
    crc_fast::crc32_iso_hdlc(bytes)
}

impl Header {
    const SIZE: usize = size_of::<Self>();

    /// The header of a frame that we made ourselves.
    pub fn of(frame: &[u8]) -> Self {
        bytemuck::pod_read_unaligned(&frame[..Self::SIZE])
    }

    /// The header at the start of `bytes`, if its checksum holds.
    pub fn if_intact(bytes: &[u8]) -> Option<Self> {
        bytes
            .get(..Self::SIZE)
            .map(Self::of)
            .filter(|it| it.magic == BLOCK_MAGIC && it.header_checksum == it.own_checksum())
    }

    fn own_checksum(&self) -> u32 {
        checksum(&bytemuck::bytes_of(self)[..Self::SIZE - 4])
    }

    /// Puts the header, with its checksum, at the start of `frame`.
    pub fn seal(mut self, frame: &mut [u8]) {
        self.header_checksum = self.own_checksum();
        frame[..Self::SIZE].copy_from_slice(bytemuck::bytes_of(&self));
    }
}

pub(super) struct FrameWriter<'a> {
    compression: Compression,
    columns: Vec<(Descriptor, Cow<'a, [u8]>)>,
    unpacked: u64,
}

impl<'a> FrameWriter<'a> {
    pub fn new(compression: Compression) -> Self {
        Self { compression, columns: Vec::new(), unpacked: 0 }
    }

    /// An empty column is left out.
    fn add(&mut self, id: u16, of: ValueType, values: Cow<'a, [u8]>) -> Result<()> {
        if !values.is_empty() {
            self.unpacked += values.len() as u64;
            let count = (values.len() / of.width()) as u32;
            let Packed { codec, decimals, bytes } = codec::pack(values, of, self.compression)?;
            let stored = bytes.len() as u32;
            self.columns.push((Descriptor { id, value_type: of as u8, codec, count, stored, decimals }, bytes));
        }
        Ok(())
    }

    pub fn bytes(&mut self, id: u16, values: &'a [u8]) -> Result<()> {
        self.add(id, ValueType::U8, values.into())
    }

    pub fn floats(&mut self, id: u16, values: &'a [f64]) -> Result<()> {
        self.add(id, ValueType::F64, bytemuck::cast_slice(values).into())
    }

    /// Stores 32 bits a value if that loses nothing.
    pub fn short_floats(&mut self, id: u16, values: &'a [f64]) -> Result<()> {
        if !values.iter().all(|&value| value.is_nan() || f64::from(value as f32) == value) {
            return self.floats(id, values);
        }
        self.add(id, ValueType::F32, values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect())
    }

    /// Stores 16 bits a value if that loses nothing.
    pub fn indices(&mut self, id: u16, values: &'a [u32]) -> Result<()> {
        if values.iter().fold(0, |bits, value| bits | value) > u32::from(u16::MAX) {
            return self.add(id, ValueType::U32, bytemuck::cast_slice(values).into());
        }
        self.add(id, ValueType::U16, values.iter().flat_map(|&value| (value as u16).to_le_bytes()).collect())
    }

    pub fn finish(self, kind: u16, flags: u16, first_feature: u64, features: usize) -> Result<Vec<u8>> {
        if self.unpacked > MOST_UNPACKED {
            refuse!("the block at feature {first_feature} would hold more than {MOST_UNPACKED} bytes");
        }
        let stored: usize = self.columns.iter().map(|(_, bytes)| bytes.len() + 2 * ALIGNMENT).sum();
        let mut frame = Vec::with_capacity(Header::SIZE + stored);
        let pad = |frame: &mut Vec<u8>| frame.resize(frame.len().next_multiple_of(ALIGNMENT), 0);
        frame.resize(Header::SIZE, 0);
        self.columns.iter().for_each(|(descriptor, _)| frame.extend_from_slice(bytemuck::bytes_of(descriptor)));
        pad(&mut frame);
        for (_, bytes) in &self.columns {
            frame.extend_from_slice(bytes);
            pad(&mut frame);
        }
        let header = Header {
            magic: BLOCK_MAGIC,
            kind,
            flags,
            length: frame.len() as u64,
            unpacked: self.unpacked,
            first_feature,
            features: features as u32,
            columns: self.columns.len() as u32,
            body_checksum: checksum(&frame[Header::SIZE..]),
            ..Header::zeroed()
        };
        header.seal(&mut frame);
        Ok(frame)
    }
}

/// A frame whose checksums hold. An absent column reads as an empty one.
pub(super) struct Frame {
    pub header: Header,
    columns: Vec<(Descriptor, Bytes)>,
}

impl Frame {
    pub fn verify(bytes: &Bytes) -> Result<Self> {
        let Some(header) = Header::if_intact(bytes) else {
            refuse!("the block is corrupted: its header fails its checksum");
        };
        if header.length != bytes.len() as u64 || header.body_checksum != checksum(&bytes[Header::SIZE..]) {
            refuse!("the block is corrupted: its columns fail their checksum");
        }
        let overrun = || Error::bad("the block's columns overrun it");
        let mut end = Header::SIZE + header.columns as usize * size_of::<Descriptor>();
        let descriptors: Vec<Descriptor> =
            bytemuck::pod_collect_to_vec(bytes.get(Header::SIZE..end).ok_or_else(overrun)?);
        let (mut columns, mut unpacked) = (Vec::new(), 0);
        for descriptor in descriptors {
            let start = end.next_multiple_of(ALIGNMENT);
            end = start + descriptor.stored as usize;
            let width = ValueType::from_number(descriptor.value_type).map_or(0, ValueType::width);
            unpacked += u64::from(descriptor.count) * width as u64;
            if end > bytes.len() || unpacked > header.unpacked.min(MOST_UNPACKED) {
                return Err(overrun());
            }
            columns.push((descriptor, bytes.slice(start..end)));
        }
        Ok(Self { header, columns })
    }

    /// The column's bytes and type, which must be one of `allowed`.
    fn unpack(&self, id: u16, allowed: [ValueType; 2]) -> Result<(Bytes, ValueType)> {
        let Some((descriptor, stored)) = self.columns.iter().find(|(descriptor, _)| descriptor.id == id) else {
            return Ok((Bytes::new(), allowed[0]));
        };
        let Some(of) = ValueType::from_number(descriptor.value_type).filter(|of| allowed.contains(of)) else {
            refuse!("column {id} has the wrong type");
        };
        Ok((codec::unpack(stored.clone(), of, descriptor.count as usize, descriptor.codec, descriptor.decimals)?, of))
    }

    pub fn bytes(&self, id: u16) -> Result<Bytes> {
        Ok(self.unpack(id, [ValueType::U8; 2])?.0)
    }

    pub fn flags(&self, id: u16) -> Result<Column<u8>> {
        self.bytes(id).map(Column::in_place)
    }

    pub fn floats(&self, id: u16) -> Result<Column<f64>> {
        Ok(match self.unpack(id, [ValueType::F64, ValueType::F32])? {
            (bytes, ValueType::F64) => Column::in_place(bytes),
            (bytes, _) => Column::<f32>::in_place(bytes).iter().map(|&value| f64::from(value)).collect(),
        })
    }

    pub fn indices(&self, id: u16) -> Result<Column<u32>> {
        Ok(match self.unpack(id, [ValueType::U32, ValueType::U16])? {
            (bytes, ValueType::U32) => Column::in_place(bytes),
            (bytes, _) => Column::<u16>::in_place(bytes).iter().map(|&value| u32::from(value)).collect(),
        })
    }
}
