//! From a block to its stored frames.

use arrow_array::RecordBatch;

use super::attributes::to_ipc;
use super::frame::{FrameWriter, flag, id, kind};
use super::skeleton::NUMBER_WIDTHS;
use super::{Block, Compression, Geometry, Part, feature_flag};
use crate::error::Result;
use crate::geom::bounds::Bounds;

/// What some blocks hold, in numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Census {
    pub features: u64,
    /// Rays or wedges.
    pub records: u64,
    pub faces: u64,
    pub bounds: Bounds,
    /// Not kept in a file's directory.
    pub has_curves: bool,
}

impl Census {
    pub fn of(block: &Block) -> Self {
        let (records, faces, bounds) = match &block.geometry {
            Geometry::Heights(window) => {
                let (faces, bounds) = window.extent();
                (3 * faces, faces, bounds)
            }
            Geometry::Rings(rings) => {
                let mut bounds = Bounds::of_columns(&rings.x, &rings.y, &[]);
                // The zeros stored for features without Z are no heights.
                let with_z = block.features.iter().enumerate().filter(|(_, flags)| *flags & feature_flag::HAS_Z != 0);
                for ring in with_z.flat_map(|(feature, _)| rings.rings(feature)) {
                    bounds.add(&Bounds::of_columns(&[], &[], ring.z));
                }
                let middles = rings.bends.iter().filter(|&&bend| bend != 0.0).count();
                (0..rings.ring_ends.len())
                    .take_while(|_| middles > 0)
                    .for_each(|ring| rings.ring(ring).add_curves_to(&mut bounds));
                (2 * (rings.x.len() - rings.ring_ends.len() - middles), 0, bounds)
            }
            Geometry::Faces(faces) => {
                (faces.corners.len(), faces.face_count(), Bounds::of_columns(&faces.x, &faces.y, &faces.z))
            }
            Geometry::Rays(rays) => {
                let mut bounds = Bounds::of_columns(&rays.numbers[0], &rays.numbers[1], &[]);
                rays.rays(0)
                    .take_while(|_| rays.curves.is_some())
                    .filter_map(|(_, curve)| curve)
                    .for_each(|it| bounds.add(&it.bounds()));
                (rays.starts.len(), 0, bounds)
            }
            Geometry::Wedges(wedges) => {
                let [x, y, z, ..] = &*wedges.numbers;
                (x.len(), wedges.leads.iter().filter(|&&leads| leads != 0).count(), Bounds::of_columns(x, y, z))
            }
            Geometry::Skeleton(skeleton) => {
                let mut bounds = Bounds::default();
                let nodes = skeleton.floats[1].values.as_chunks().0.iter();
                nodes.for_each(|&[x, y, z, _]| bounds.add(&Bounds { min: [x, y, z], max: [x, y, z] }));
                (
                    skeleton.numbers[0].values.len() / NUMBER_WIDTHS[0],
                    skeleton.numbers[1].values.len() / NUMBER_WIDTHS[1],
                    bounds,
                )
            }
            Geometry::Rows => (0, 0, Bounds::default()),
        };
        let has_curves = block.features.iter().any(|flags| flags & feature_flag::CURVED != 0);
        Self {
            has_curves,
            features: block.finished_features() as u64,
            records: records as u64,
            faces: faces as u64,
            bounds,
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.features = self.features.saturating_add(other.features);
        self.records = self.records.saturating_add(other.records);
        self.faces = self.faces.saturating_add(other.faces);
        self.bounds.add(&other.bounds);
        self.has_curves |= other.has_curves;
    }
}

/// What is known of a block before it is read.
#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub part: Part,
    pub census: Census,
}

fn part_flags(part: Part, continued: u16, continues: u16) -> u16 {
    u16::from(part.continued) * continued + u16::from(part.continues) * continues
}

pub(crate) fn encode_geometry(block: &Block, compression: Compression) -> Result<Vec<u8>> {
    let window;
    let mut frame = FrameWriter::new(compression);
    let mut flags = part_flags(block.part, flag::FEATURE_CONTINUED, flag::FEATURE_CONTINUES);
    frame.bytes(id::FEATURE_FLAGS, &block.features)?;
    let (kind, numbers): (_, Vec<&[f64]>) = match &block.geometry {
        Geometry::Rings(rings) => {
            frame.indices(id::FEATURE_ENDS, &rings.feature_ends)?;
            frame.indices(id::RING_ENDS, &rings.ring_ends)?;
            frame.bytes(id::RING_FLAGS, &rings.ring_flags)?;
            frame.floats(id::BENDS, &rings.bends)?;
            if let Some(cut) = &rings.cut {
                flags |= part_flags(cut.part, flag::RING_CONTINUED, flag::RING_CONTINUES);
                frame.floats(id::ANCHOR, &cut.anchor)?;
            }
            (kind::RINGS, vec![&rings.x, &rings.y, &rings.z])
        }
        Geometry::Faces(faces) => {
            frame.indices(id::FEATURE_ENDS, &faces.feature_ends)?;
            frame.indices(id::FACE_ENDS, &faces.face_ends)?;
            frame.indices(id::CORNERS, &faces.corners)?;
            frame.indices(id::VERTEX_IDS, &faces.vertex_ids)?;
            frame.indices(id::SOURCES, &faces.sources)?;
            (kind::FACES, vec![&faces.x, &faces.y, &faces.z])
        }
        Geometry::Heights(heights) => {
            window = [heights.corner, heights.size, heights.grid_size];
            frame.floats(id::TRANSFORM, &heights.transform)?;
            frame.indices(id::WINDOW, window.as_flattened())?;
            frame.short_floats(id::HEIGHTS, &heights.heights)?;
            (kind::HEIGHTS, Vec::new())
        }
        Geometry::Rays(rays) => {
            frame.indices(id::RECORD_FEATURES, &rays.features)?;
            frame.bytes(id::RECORD_FLAGS, &rays.starts)?;
            (kind::RAYS, rays.columns().map(|column| &column[..]).collect())
        }
        Geometry::Wedges(wedges) => {
            frame.indices(id::RECORD_FEATURES, &wedges.features)?;
            frame.bytes(id::RECORD_FLAGS, &wedges.leads)?;
            (kind::WEDGES, wedges.numbers.iter().map(|column| &column[..]).collect())
        }
        Geometry::Skeleton(skeleton) => {
            for (table, id) in skeleton.floats.iter().zip((id::FLOAT_TABLES..).step_by(2)) {
                frame.floats(id, &table.values)?;
                frame.indices(id + 1, &table.ends)?;
            }
            for (table, id) in skeleton.numbers.iter().zip((id::NUMBER_TABLES..).step_by(2)) {
                frame.indices(id, &table.values)?;
                frame.indices(id + 1, &table.ends)?;
            }
            (kind::SKELETON, Vec::new())
        }
        Geometry::Rows => (kind::ROWS, Vec::new()),
    };
    numbers.into_iter().zip(id::X..).try_for_each(|(column, id)| frame.floats(id, column))?;
    frame.finish(kind, flags, block.first_feature, block.features.len())
}

pub(crate) fn encode_attributes(batch: &RecordBatch, first_feature: u64, compression: Compression) -> Result<Vec<u8>> {
    let stream = to_ipc(batch.schema_ref(), Some(batch))?;
    let mut frame = FrameWriter::new(compression);
    frame.bytes(id::BYTES, &stream)?;
    frame.finish(kind::ATTRIBUTES, 0, first_feature, batch.num_rows())
}
