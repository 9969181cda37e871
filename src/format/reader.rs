//! Opening a `.rays` file and handing out its blocks.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use bytes::Bytes;
use rkyv::util::AlignedVec;

use super::attributes::{check_against, from_ipc};
use super::decode::MOST_FEATURES;
use super::footer::{self, EntryV1, HEADER_SIZE, TRAILER_SIZE};
use super::frame::{ALIGNMENT, Frame, Header, flag, kind};
use super::mapped::{Mapped, Trail};
use super::{Block, Census, Kind, Layer, Layout, Listed, Part, decode_attributes, decode_geometry};
use crate::error::{Error, Result, refuse};
use crate::geom::bounds::Bounds;
use crate::pipeline::{Context, Share};

/// A pass that needs no attributes checks them all the same if that costs next to nothing: if they
/// are at most this part of the file, or this many bytes.
const CHEAP_TO_CHECK: (u64, u64) = (16, 1 << 20);

/// An open file whose header, footer and directory are sound. Blocks are checked as they are read.
pub(crate) struct RaysFile {
    pub layer: Layer,
    file: File,
    map: Mapped,
    pub(super) entries: Vec<EntryV1>,
}

/// A block that has been found but not yet read.
pub(crate) struct StoredBlock {
    file: Arc<RaysFile>,
    geometry: usize,
    attributes: Option<(usize, AttributeUse)>,
}

#[derive(Clone, Copy, PartialEq)]
enum AttributeUse {
    Check,
    Decode,
}

fn is_geometry(entry: &EntryV1) -> bool {
    (kind::RINGS..=kind::SKELETON).contains(&entry.kind)
}

impl RaysFile {
    /// The footer may take at most `most_bytes`.
    pub fn open(file: File, most_bytes: usize) -> Result<Self> {
        let size = file.metadata()?.len();
        if size < (HEADER_SIZE + TRAILER_SIZE) as u64 {
            refuse!("the file is truncated: it has only {size} bytes");
        }
        let (mut header, mut trailer) = ([0; HEADER_SIZE], [0; TRAILER_SIZE]);
        file.read_exact_at(&mut header, 0)?;
        footer::check_header(&header)?;
        file.read_exact_at(&mut trailer, size - TRAILER_SIZE as u64)?;
        let (place, checksum) = footer::read_trailer(&trailer, size)?;
        if place.end - place.start > most_bytes as u64 / 2 {
            return Err(Error::over_budget("the file's directory of blocks"));
        }
        let mut bytes = AlignedVec::new();
        bytes.resize((place.end - place.start) as usize, 0);
        file.read_exact_at(&mut bytes, place.start)?;
        let footer = footer::read_footer(&bytes, checksum)?;
        let mut layer = footer::read_description(&footer.description)?;
        if !footer.schema.is_empty() {
            layer.schema = from_ipc(footer.schema.into())?.0;
        }
        let opened = Self { layer, map: Mapped::new(&file)?, file, entries: footer.blocks };
        opened.check_directory(place.start, footer.features)?;
        for number in (0..opened.entries.len()).filter(|&number| opened.entries[number].kind == kind::LAYER) {
            opened.read_with(number, opened.copy(number), Frame::verify)?;
        }
        Ok(opened)
    }

    /// Blocks must tile the file, and number the features without a gap.
    fn check_directory(&self, blocks_end: u64, features: u64) -> Result<()> {
        let allowed: &[u16] = match (self.layer.kind, self.layer.layout) {
            (Kind::Polygons, Layout::Chained) => &[kind::RINGS],
            (Kind::Polygons, Layout::Loose) => &[kind::RAYS, kind::ROWS],
            (Kind::Mesh, Layout::Chained) => &[kind::FACES, kind::HEIGHTS],
            (Kind::Mesh, Layout::Loose) => &[kind::WEDGES, kind::ROWS],
            (Kind::Skeleton, _) => &[kind::SKELETON],
        };
        let mut attributes = self.entries.iter().filter(|entry| entry.kind == kind::ATTRIBUTES).peekable();
        let (mut offset, mut finished, mut open_flags) = (HEADER_SIZE as u64, 0, 0);
        for (number, entry) in self.entries.iter().enumerate() {
            let mut is_sound = entry.offset == offset && entry.length > 0 && entry.length % ALIGNMENT as u64 == 0;
            offset = offset.saturating_add(entry.length);
            if is_geometry(entry) {
                let continued = entry.flags & (flag::FEATURE_CONTINUED | flag::RING_CONTINUED);
                is_sound &= allowed.contains(&entry.kind) && entry.first_feature == finished && continued == open_flags;
                is_sound &= entry.features as usize <= MOST_FEATURES;
                attributes.next_if(|rows| (rows.first_feature, rows.features) == (finished, entry.features));
                open_flags = (entry.flags & (flag::FEATURE_CONTINUES | flag::RING_CONTINUES)) >> 1;
                finished += Self::census_of(entry).features;
            }
            if !is_sound {
                refuse!("the footer is malformed: block {number} is out of place");
            }
        }
        if (offset, finished, open_flags) != (blocks_end, features, 0) || attributes.next().is_some() {
            refuse!("the footer is malformed: its blocks do not add up to the file");
        }
        Ok(())
    }

    fn census_of(entry: &EntryV1) -> Census {
        Census {
            features: entry.features.saturating_sub(u32::from(entry.flags & flag::FEATURE_CONTINUES != 0)).into(),
            records: entry.records.into(),
            faces: entry.faces.into(),
            bounds: Bounds { min: entry.min, max: entry.max },
            has_curves: false,
        }
    }

    /// What the file holds, from its directory alone.
    pub fn census(&self) -> Census {
        let mut census = Census { has_curves: self.layer.may_curve, ..Census::default() };
        self.entries.iter().filter(|entry| is_geometry(entry)).for_each(|entry| census.add(&Self::census_of(entry)));
        census
    }

    pub fn listed(&self) -> Vec<Listed> {
        let part = |flags: u16| Part {
            continued: flags & flag::FEATURE_CONTINUED != 0,
            continues: flags & flag::FEATURE_CONTINUES != 0,
        };
        self.entries
            .iter()
            .filter(|entry| is_geometry(entry))
            .map(|entry| Listed { part: part(entry.flags), census: Self::census_of(entry) })
            .collect()
    }

    /// The headers have the checksums of all else in their blocks.
    pub fn for_each_header(&self, mut each: impl FnMut(&[u8])) -> Result<()> {
        let mut header = [0; ALIGNMENT];
        Ok(self
            .entries
            .iter()
            .try_for_each(|entry| self.file.read_exact_at(&mut header, entry.offset).map(|()| each(&header)))?)
    }

    /// Passes the blocks that are `wanted` to `submit` in order and a few at a time, and releases their pages behind it.
    pub fn scan(
        self: Arc<Self>,
        context: &Context,
        with_attributes: bool,
        wanted: impl Fn(usize) -> bool,
        mut submit: impl FnMut(Vec<StoredBlock>) -> Result<()>,
    ) -> Result<()> {
        let of_kind =
            |wanted: fn(&EntryV1) -> bool| self.entries.iter().enumerate().filter(move |(_, entry)| wanted(entry));
        let attribute_entries = || of_kind(|entry| entry.kind == kind::ATTRIBUTES);
        let attribute_bytes: u64 = attribute_entries().map(|(_, entry)| entry.length).sum();
        let size = self.entries.last().map_or(0, |entry| entry.offset + entry.length);
        let is_cheap = attribute_bytes <= (size / CHEAP_TO_CHECK.0).max(CHEAP_TO_CHECK.1);
        let usage = if with_attributes { Some(AttributeUse::Decode) } else { is_cheap.then_some(AttributeUse::Check) };
        let (mut attributes, mut current) = (attribute_entries().peekable(), None);
        let (mut pages, mut batch, mut bytes) = (Trail::new(context, &self.map), Vec::new(), 0);
        // Handing over takes as long as summing a block, so workers get several.
        let batch_bytes = (context.share(Share::Queue) / 64).min(4 << 20);
        for (number, (geometry, entry)) in of_kind(is_geometry).enumerate() {
            let covers = |rows: &EntryV1| (rows.first_feature, rows.features) == (entry.first_feature, entry.features);
            if entry.flags & flag::FEATURE_CONTINUED == 0 {
                current = attributes.next_if(|(_, rows)| covers(rows)).map(|(number, _)| number);
            }
            if !wanted(number) {
                continue;
            }
            let block = StoredBlock { file: self.clone(), geometry, attributes: current.zip(usage) };
            bytes += block.bytes();
            batch.push(block);
            if bytes >= batch_bytes {
                let start = self.entries[batch[0].geometry].offset;
                submit(std::mem::take(&mut batch))?;
                pages.note_submitted(start);
                bytes = 0;
            }
        }
        submit(batch)
    }

    /// A block read without the map, for those that do not lie along the scan.
    fn copy(&self, number: usize) -> Result<Bytes> {
        let entry = &self.entries[number];
        if entry.length > 2 * super::frame::MOST_UNPACKED {
            refuse!("the block is larger than the format allows");
        }
        let mut bytes = vec![0; entry.length as usize];
        self.file.read_exact_at(&mut bytes, entry.offset)?;
        Ok(bytes.into())
    }

    fn read_with<T>(&self, number: usize, bytes: Result<Bytes>, decode: fn(&Bytes) -> Result<T>) -> Result<T> {
        let entry = &self.entries[number];
        let read = bytes.and_then(|bytes| {
            let (decoded, header) = (decode(&bytes)?, Header::of(&bytes));
            if (header.kind, header.flags, header.first_feature, header.features, header.unpacked)
                != (entry.kind, entry.flags, entry.first_feature, entry.features, entry.unpacked.into())
            {
                refuse!("the file is corrupted: this is not the block that the footer lists");
            }
            Ok(decoded)
        });
        read.map_err(|error| error.at(format_args!("block {number} at byte {}", entry.offset)))
    }
}

impl StoredBlock {
    fn entries(&self) -> impl Iterator<Item = &EntryV1> {
        let numbers = [Some(self.geometry), self.attributes.map(|(number, _)| number)];
        numbers.into_iter().flatten().map(|number| &self.file.entries[number])
    }

    /// Its size in the file.
    pub fn stored_bytes(&self) -> u64 {
        self.entries().map(|entry| entry.length).sum()
    }

    /// The memory that reading it takes. Heights count as the faces that they will become.
    pub fn bytes(&self) -> usize {
        let of_entry = |entry: &EntryV1| {
            let expansion = if entry.kind == kind::HEIGHTS { 12 * u64::from(entry.records) } else { 0 };
            entry.length.max(entry.unpacked.into()).max(expansion) as usize
        };
        self.entries().map(of_entry).sum()
    }

    pub fn read(&self) -> Result<Block> {
        let (file, entry) = (&self.file, &self.file.entries[self.geometry]);
        let in_place = file.map.slice(entry.offset..entry.offset + entry.length);
        let mut block = file.read_with(self.geometry, Ok(in_place), decode_geometry)?;
        match self.attributes {
            Some((number, AttributeUse::Decode)) => {
                let batch = file.read_with(number, file.copy(number), decode_attributes)?;
                check_against(&batch, &file.layer.schema).map_err(|error| error.at(format_args!("block {number}")))?;
                block.attributes = Some(batch);
            }
            Some((number, AttributeUse::Check)) if !block.part.continued => {
                file.read_with(number, file.copy(number), Frame::verify)?;
            }
            _ => {}
        }
        Ok(block)
    }
}
