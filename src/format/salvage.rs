//! Reading what is left of a damaged `.rays` file.
//!
//! A feature whose geometry is lost keeps its row, with a null geometry, so that positions stay the same.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use bytes::Bytes;

use super::attributes::check_against;
use super::decode::MOST_FEATURES;
use super::footer::{self, HEADER_SIZE};
use super::frame::{ALIGNMENT, BLOCK_MAGIC, Frame, Header, MOST_UNPACKED, flag, id, kind};
use super::{
    Block, FaceBlock, Geometry, Kind, Layer, Layout, RaysFile, RingBlock, SkeletonBlock, decode_attributes,
    decode_geometry, feature_flag, limit,
};
use crate::error::{Error, ErrorKind, Result};
use crate::pipeline::{Context, Share};

const SEARCH_BYTES: usize = 1 << 20;
/// No file holds more, since a block with features has a header and a column.
const MOST_FEATURES_PER_BYTE: u64 = (MOST_FEATURES / (2 * ALIGNMENT)) as u64;

/// What damage has cost.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Loss {
    /// The header, the footer or the description of the layer.
    Structure,
    Geometry,
    Attributes,
}

/// A block, as far as it is known.
#[derive(Clone, Copy)]
struct Found {
    offset: u64,
    length: u64,
    /// 0 for bytes of which nothing is known.
    kind: u16,
    flags: u16,
    first_feature: u64,
    features: u32,
    is_intact: bool,
}

impl Found {
    fn is_geometry(&self) -> bool {
        (kind::RINGS..=kind::SKELETON).contains(&self.kind)
    }

    fn has_features(&self) -> bool {
        self.is_geometry() || self.kind == kind::ATTRIBUTES
    }

    fn rows(&self) -> Range<u64> {
        self.first_feature..self.first_feature.saturating_add(self.features.into())
    }
}

/// A file that may be damaged, and what of it is intact.
pub(crate) struct Wreck {
    file: File,
    pub layer: Layer,
    /// Each with the features that it touches, where they are known.
    pub losses: Vec<(Loss, Range<u64>)>,
    /// Where the damage is, in words.
    pub damage: Vec<String>,
    /// Intact geometry, of features that have all their parts.
    blocks: Vec<Found>,
    /// Intact attributes, by their first feature.
    attributes: BTreeMap<u64, Found>,
    features: u64,
}

impl Wreck {
    pub fn survey(context: &Context, file: File) -> Result<Self> {
        let (mut header, size) = ([0; HEADER_SIZE], file.metadata()?.len());
        file.read_exact_at(&mut header[..size.min(HEADER_SIZE as u64) as usize], 0)?;
        if footer::is_intact(&header) {
            footer::check_header(&header)?;
        }
        let opened = RaysFile::open(file.try_clone()?, context.share(Share::Reader));
        let (layer, losses, damage, blocks, attributes) =
            (Layer::new(Kind::Polygons), vec![], vec![], vec![], BTreeMap::new());
        let mut wreck = Self { file, layer, losses, damage, blocks, attributes, features: 0 };
        let (mut all, layer) = match opened {
            Ok(opened) => (opened.entries.iter().map(listed).collect(), Some(opened.layer)),
            Err(error) if error.kind() != ErrorKind::BadInput => return Err(error),
            Err(error) => {
                wreck.losses.push((Loss::Structure, 0..0));
                wreck.damage.push(error.to_string());
                (wreck.search(context, size)?, None)
            }
        };
        let (mut described, most_features) = (None, size.saturating_mul(MOST_FEATURES_PER_BYTE));
        for found in all.iter_mut().filter(|found| found.kind != 0) {
            context.check_cancelled()?;
            // Each lost feature gets a row, so a header that claims too many is not believed, intact as it may be.
            if found.has_features() && (found.features as usize > MOST_FEATURES || found.rows().end > most_features) {
                wreck.damage.push(format!("the block at byte {}: it claims more features than fit", found.offset));
                found.kind = 0;
            } else {
                found.is_intact = wreck.inspect(found, most_features, &mut described)?;
            }
        }
        let has_footer = layer.is_some();
        wreck.layer = layer.or(described).map_or_else(|| guess_layer(&all), Ok)?;
        wreck.layer.may_curve |= !has_footer && wreck.layer.kind == Kind::Polygons;
        wreck.sort_out(&all);
        Ok(wreck)
    }

    fn read(&self, found: &Found) -> Result<Bytes> {
        let mut bytes = vec![0; found.length.min(2 * MOST_UNPACKED) as usize];
        self.file.read_exact_at(&mut bytes, found.offset)?;
        Ok(bytes.into())
    }

    /// Finds blocks without the footer. Each is known by its header, wherever that lies.
    fn search(&self, context: &Context, size: u64) -> Result<Vec<Found>> {
        let (mut all, mut offset, mut known) = (Vec::new(), HEADER_SIZE as u64, HEADER_SIZE as u64);
        let unknown = |offset: u64, length: u64| Found {
            offset,
            length,
            kind: 0,
            flags: 0,
            first_feature: 0,
            features: 0,
            is_intact: false,
        };
        while offset + ALIGNMENT as u64 <= size {
            context.check_cancelled()?;
            let Some(header) = Header::if_intact(&self.read(&unknown(offset, ALIGNMENT as u64))?) else {
                let window = self.read(&unknown(offset + 1, (size - offset - 1).min(SEARCH_BYTES as u64)))?;
                offset +=
                    1 + memchr::memmem::find(&window, &BLOCK_MAGIC).unwrap_or(window.len() - BLOCK_MAGIC.len()) as u64;
                continue;
            };
            all.extend((known < offset).then(|| unknown(known, offset - known)));
            let Header { kind, flags, first_feature, features, length, .. } = header;
            let found = Found { kind, flags, first_feature, features, ..unknown(offset, length.min(size - offset)) };
            // Where bytes were lost, the next block starts before this one should end.
            let is_whole = Frame::verify(&self.read(&found)?).is_ok();
            known = offset + found.length;
            offset = if is_whole { known } else { offset + 1 };
            all.push(found);
        }
        Ok(all)
    }

    /// Whether a block is intact. Notes what it tells of the layer.
    fn inspect(&mut self, found: &Found, most_features: u64, described: &mut Option<Layer>) -> Result<bool> {
        let bytes = self.read(found)?;
        if found.has_features() {
            self.features = self.features.max(found.rows().end);
        }
        let verified = Frame::verify(&bytes).and_then(|frame| {
            let Header { kind, flags, first_feature, features, .. } = frame.header;
            if (kind, flags, first_feature, features) != (found.kind, found.flags, found.first_feature, found.features)
            {
                return Err(Error::bad("this is not the block that the footer lists"));
            }
            if matches!(kind, kind::RAYS | kind::WEDGES) {
                let last_named = frame.indices(id::RECORD_FEATURES)?.iter().max().map(|&last| u64::from(last) + 1);
                let end = first_feature + last_named.unwrap_or(0);
                if end > most_features {
                    return Err(Error::bad("its records name more features than fit"));
                }
                self.features = self.features.max(end);
            }
            frame.bytes(id::BYTES)
        });
        match &verified {
            Ok(description) if found.kind == kind::LAYER => *described = Some(footer::read_description(description)?),
            Ok(_) => {}
            Err(error) => self.damage.push(format!("the block at byte {}: {error}", found.offset)),
        }
        Ok(verified.is_ok())
    }

    fn sort_out(&mut self, all: &[Found]) {
        let (mut next, mut parts, mut with_rows) = (0, Vec::new(), 0);
        let is_loose = self.layer.layout == Layout::Loose;
        let has_rows = all.iter().any(|found| found.kind == kind::ATTRIBUTES);
        for found in all {
            match (found.kind, found.is_intact) {
                (kind::ATTRIBUTES, true) => drop(self.attributes.insert(found.first_feature, *found)),
                (kind::ATTRIBUTES, false) => self.losses.push((Loss::Attributes, found.rows())),
                (0 | kind::RAYS | kind::WEDGES, false) if is_loose => self.losses.push((Loss::Geometry, 0..0)),
                (_, false) if found.kind == 0 || found.is_geometry() => parts.clear(),
                (_, false) => self.losses.push((Loss::Structure, 0..0)),
                _ if !found.is_geometry() || found.first_feature < next => {}
                _ if found.flags & flag::FEATURE_CONTINUED == 0 => parts = vec![*found],
                _ => parts.extend(parts.first().is_some_and(|first| first.rows() == found.rows()).then_some(*found)),
            }
            if let Some(last) = parts.last().filter(|last| last.flags & flag::FEATURE_CONTINUES == 0) {
                self.losses.extend((next < last.first_feature).then_some((Loss::Geometry, next..last.first_feature)));
                next = last.rows().end;
                self.blocks.append(&mut parts);
            }
        }
        self.losses.extend((next < self.features).then_some((Loss::Geometry, next..self.features)));
        // Without the footer, lost attributes show only as rows that are not there.
        if has_rows && self.losses.first().is_some_and(|(loss, _)| *loss == Loss::Structure) {
            self.losses.retain(|(loss, _)| *loss != Loss::Attributes);
            for rows in self.attributes.values().map(Found::rows).chain(std::iter::once(self.features..0)) {
                self.losses.extend((with_rows < rows.start).then_some((Loss::Attributes, with_rows..rows.start)));
                with_rows = rows.end;
            }
        }
    }

    /// Passes on a block for every feature, in order.
    pub fn for_each(&self, mut each: impl FnMut(Block) -> Result<()>) -> Result<u64> {
        let mut next = 0;
        for found in self.blocks.iter().map(Some).chain([None]) {
            let start = found.map_or(self.features, |found| found.first_feature);
            while next < start {
                let own_rows = self.attributes.get(&next).map(|rows| rows.rows().end).filter(|&end| end > next);
                let end = own_rows.or(self.attributes.range(next + 1..).next().map(|(&first, _)| first));
                let count = (end.unwrap_or(start).min(start) - next)
                    .min(own_rows.map_or(limit::FEATURES as u64, |end| end - next));
                each(self.with_rows(self.blank(next, count as usize))?)?;
                next += count;
            }
            if let Some(found) = found {
                each(self.with_rows(decode_geometry(&self.read(found)?)?)?)?;
                next = found.rows().end;
            }
        }
        Ok(self.features)
    }

    fn with_rows(&self, block: Block) -> Result<Block> {
        let rows =
            self.attributes.get(&block.first_feature).filter(|rows| rows.features as usize == block.features.len());
        let attributes = rows.map(|rows| decode_attributes(&self.read(rows)?)).transpose()?;
        if !self.layer.schema.fields().is_empty() {
            attributes.iter().try_for_each(|batch| check_against(batch, &self.layer.schema))?;
        }
        Ok(Block { attributes, ..block })
    }

    fn blank(&self, first_feature: u64, count: usize) -> Block {
        let feature_ends = vec![0; count].into();
        let (flags, geometry) = match (self.layer.layout, self.layer.kind) {
            (Layout::Loose, _) => (0, Geometry::Rows),
            (_, Kind::Skeleton) => (feature_flag::NULL, Geometry::Skeleton(SkeletonBlock::blank(count).into())),
            (_, Kind::Mesh) => {
                (feature_flag::NULL, Geometry::Faces(FaceBlock { feature_ends, ..FaceBlock::default() }))
            }
            _ => (feature_flag::NULL, Geometry::Rings(RingBlock { feature_ends, ..RingBlock::default() })),
        };
        Block { features: vec![flags; count].into(), ..Block::loose(first_feature, geometry) }
    }
}

fn listed(entry: &footer::EntryV1) -> Found {
    let &footer::EntryV1 { offset, length, kind, flags, first_feature, features, .. } = entry;
    Found { offset, length, kind, flags, first_feature, features, is_intact: false }
}

fn guess_layer(all: &[Found]) -> Result<Layer> {
    let of = |found: &Found| match found.kind {
        kind::RINGS => Some((Kind::Polygons, Layout::Chained)),
        kind::RAYS => Some((Kind::Polygons, Layout::Loose)),
        kind::FACES | kind::HEIGHTS => Some((Kind::Mesh, Layout::Chained)),
        kind::WEDGES => Some((Kind::Mesh, Layout::Loose)),
        _ => None,
    };
    let (kind, layout) = all.iter().find_map(of).ok_or_else(|| Error::bad("no block of the file is left"))?;
    Ok(Layer { layout, ..Layer::new(kind) })
}
