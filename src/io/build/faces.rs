//! Cutting a stream of objects and faces into blocks.

use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};
use arrow_schema::{Schema, SchemaRef};

use crate::error::{Result, refuse};
use crate::format::attributes::{ColumnType, field};
use crate::format::{Block, FaceBlock, Geometry, Part, feature_flag, limit};
use crate::geom::hash::{hash_point, scramble};
use crate::geom::vector::Vector;
use crate::io::Feed;

/// The attribute that holds an object's name.
pub(in crate::io) const NAME_COLUMN: &str = "name";
const MOST_NAME_BYTES: usize = 4 << 10;

pub(in crate::io) fn name_schema() -> SchemaRef {
    Arc::new(Schema::new([Arc::new(field(NAME_COLUMN, ColumnType::Text))]))
}

/// The faces of a block, with corners that are still vertex numbers or bare points.
pub(crate) struct Draft<Corner> {
    pub first_feature: u64,
    pub part: Part,
    pub names: Vec<Option<String>>,
    pub corners: Vec<Corner>,
    pub face_ends: Vec<u32>,
    pub feature_ends: Vec<u32>,
}

impl<Corner> Draft<Corner> {
    fn new(first_feature: u64, continued: bool) -> Self {
        let part = Part { continued, continues: false };
        Self {
            first_feature,
            part,
            names: Vec::new(),
            corners: Vec::new(),
            face_ends: Vec::new(),
            feature_ends: Vec::new(),
        }
    }

    /// The most memory that it takes with its block.
    pub fn bytes(&self) -> usize {
        self.corners.len() * (size_of::<Corner>() + 32) + self.names.len() * 128
    }

    /// `faces` makes the geometry from the corners, the ends of faces and the ends of features.
    pub fn into_block(self, faces: impl FnOnce(&[Corner], Vec<u32>, Vec<u32>) -> Result<FaceBlock>) -> Result<Block> {
        let names = self.names.iter().any(Option::is_some).then(|| self.names.iter().collect::<StringArray>());
        Ok(Block {
            first_feature: self.first_feature,
            features: vec![feature_flag::HAS_Z; self.names.len()].into(),
            part: self.part,
            attributes: names.map(|names| RecordBatch::try_new(name_schema(), vec![Arc::new(names)])).transpose()?,
            geometry: Geometry::Faces(faces(&self.corners, self.face_ends, self.feature_ends)?),
        })
    }
}

impl<Corner: Copy> Draft<Corner> {
    /// Drops the faces that are not `wanted`, and returns their number.
    pub fn retain_faces(&mut self, wanted: impl Fn(&[Corner]) -> bool) -> u64 {
        let (corners, ends) = (std::mem::take(&mut self.corners), std::mem::take(&mut self.face_ends));
        let (mut face, mut start) = (0, 0);
        for feature_end in &mut self.feature_ends {
            for &end in &ends[std::mem::replace(&mut face, *feature_end as usize)..*feature_end as usize] {
                let own = &corners[std::mem::replace(&mut start, end as usize)..end as usize];
                if wanted(own) {
                    self.corners.extend_from_slice(own);
                    self.face_ends.push(self.corners.len() as u32);
                }
            }
            *feature_end = self.face_ends.len() as u32;
        }
        (ends.len() - self.face_ends.len()) as u64
    }
}

/// A cutter for faces whose corners are bare points. Workers find the points that they share.
pub(in crate::io) fn soup_cutter<'a, 'b>(
    feed: &'a mut Feed<'b>,
) -> FaceCutter<Vector, impl FnMut(Draft<Vector>) -> Result<()> + use<'a, 'b>> {
    let faces = |corners: &[Vector], face_ends, feature_ends| Ok(block_of_points(corners, face_ends, feature_ends));
    FaceCutter::new(move |draft: Draft<Vector>| feed.job(draft.bytes(), move |emit| emit(draft.into_block(faces)?)))
}

/// A corner of a triangle that was computed.
#[derive(Clone, Copy)]
pub(crate) struct Corner {
    pub point: Vector,
    /// The same for all corners at one vertex.
    pub id: u32,
    /// The face that the triangle comes from.
    pub source: u32,
}

/// A cutter for the triangles of one feature, whose attributes are `row`. If `traced`, blocks have their sources.
pub(crate) fn triangle_cutter<'a, 'b>(
    feed: &'a mut Feed<'b>,
    first_feature: u64,
    row: Option<RecordBatch>,
    traced: bool,
) -> FaceCutter<Corner, impl FnMut(Draft<Corner>) -> Result<()> + use<'a, 'b>> {
    let faces = move |corners: &[Corner], face_ends, feature_ends| {
        let (vertices, positions) = deduplicate(corners, |it| scramble(it.id.into()), |a, b| a.id == b.id);
        let points: Vec<Vector> = vertices.iter().map(|it| it.point).collect();
        Ok(FaceBlock {
            vertex_ids: vertices.iter().map(|it| it.id).collect(),
            sources: corners.iter().step_by(3).filter(|_| traced).map(|it| it.source).collect(),
            ..block_of_vertices(&points, positions, face_ends, feature_ends)
        })
    };
    FaceCutter::new(move |draft: Draft<Corner>| {
        let attributes = row.clone();
        feed.job(2 * draft.bytes(), move |emit| emit(Block { first_feature, attributes, ..draft.into_block(faces)? }))
    })
}

pub(in crate::io) fn check_face(corners: &[Vector]) -> Result<()> {
    check_size(corners.len() as u64)?;
    corners.iter().try_for_each(|&corner| super::check_vertex(corner).map(drop))
}

/// The distinct corners in the order of their first use, and each corner's position among them.
pub(super) fn deduplicate<T: Copy>(
    corners: &[T],
    hash: impl Fn(T) -> u64,
    is_same: impl Fn(T, T) -> bool,
) -> (Vec<T>, Vec<u32>) {
    const FREE: u32 = u32::MAX;
    let size = (2 * corners.len()).next_power_of_two().max(2);
    let (mut table, mut distinct) = (vec![FREE; size], Vec::with_capacity(corners.len()));
    let position = |&corner: &T| {
        let mut slot = (hash(corner) >> (64 - size.ilog2())) as usize;
        while table[slot] != FREE && !is_same(distinct[table[slot] as usize], corner) {
            slot = (slot + 1) & (size - 1);
        }
        if table[slot] == FREE {
            table[slot] = distinct.len() as u32;
            distinct.push(corner);
        }
        table[slot]
    };
    let positions = corners.iter().map(position).collect();
    (distinct, positions)
}

pub(super) fn block_of_vertices(
    points: &[Vector],
    corners: Vec<u32>,
    face_ends: Vec<u32>,
    feature_ends: Vec<u32>,
) -> FaceBlock {
    let axis = |axis: usize| points.iter().map(|point| point[axis]).collect();
    let all_triangles = corners.len() == 3 * face_ends.len();
    FaceBlock {
        x: axis(0),
        y: axis(1),
        z: axis(2),
        corners: corners.into(),
        face_ends: if all_triangles { Vec::new() } else { face_ends }.into(),
        feature_ends: feature_ends.into(),
        ..FaceBlock::default()
    }
}

pub(in crate::io) fn block_of_points(corners: &[Vector], face_ends: Vec<u32>, feature_ends: Vec<u32>) -> FaceBlock {
    let (points, corners) = deduplicate(corners, hash_point, |a, b| a.map(f64::to_bits) == b.map(f64::to_bits));
    block_of_vertices(&points, corners, face_ends, feature_ends)
}

/// Takes faces in order, and passes drafts to `emit`. A feature is an object; the faces before the
/// first named one are a feature too, and so is a file with no faces at all.
pub(crate) struct FaceCutter<Corner, Emit> {
    emit: Emit,
    draft: Draft<Corner>,
    /// The object under way, which is not among the draft's features yet.
    name: Option<String>,
    name_bytes: usize,
    pub faces: u64,
}

impl<Corner: Copy, Emit: FnMut(Draft<Corner>) -> Result<()>> FaceCutter<Corner, Emit> {
    pub fn new(emit: Emit) -> Self {
        Self { emit, draft: Draft::new(0, false), name: None, name_bytes: 0, faces: 0 }
    }

    pub fn begin_object(&mut self, name: &str) -> Result<()> {
        if name.len() > MOST_NAME_BYTES {
            refuse!("an object's name is longer than {MOST_NAME_BYTES} bytes");
        }
        if self.faces > 0 || self.name.is_some() {
            self.end_object()?;
        }
        self.name = (!name.is_empty()).then(|| name.to_owned());
        Ok(())
    }

    pub fn end_object(&mut self) -> Result<()> {
        self.name_bytes += self.name.as_ref().map_or(0, String::len);
        self.draft.names.push(self.name.take());
        self.draft.feature_ends.push(self.draft.face_ends.len() as u32);
        let is_full = self.draft.corners.len() >= limit::CORNERS || self.draft.names.len() >= limit::FEATURES;
        if is_full || self.name_bytes >= 1 << 20 || self.draft.part.continued {
            self.emit_finished_objects()
        } else {
            Ok(())
        }
    }

    /// Leaves the faces of the object under way as the start of a new draft.
    fn emit_finished_objects(&mut self) -> Result<()> {
        let mut next = Draft::new(self.draft.first_feature + self.draft.names.len() as u64, false);
        let open_faces = self.draft.face_ends.split_off(self.draft.feature_ends.last().map_or(0, |&end| end as usize));
        let corners = self.draft.face_ends.last().copied().unwrap_or(0);
        next.corners = self.draft.corners.split_off(corners as usize);
        next.face_ends = open_faces.into_iter().map(|end| end - corners).collect();
        self.name_bytes = 0;
        (self.emit)(std::mem::replace(&mut self.draft, next))
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        if !self.draft.names.is_empty() {
            return self.emit_finished_objects();
        }
        let mut next = Draft::new(self.draft.first_feature, true);
        next.corners.reserve(limit::CORNERS + 3);
        self.draft.part.continues = true;
        self.draft.names.push(self.name.clone());
        self.draft.feature_ends.push(self.draft.face_ends.len() as u32);
        (self.emit)(std::mem::replace(&mut self.draft, next))
    }

    /// Adds a face whose size has passed [`check_size`].
    #[inline]
    pub fn face(&mut self, corners: &[Corner]) -> Result<()> {
        if self.draft.corners.len() >= limit::CORNERS {
            self.make_room()?;
        }
        self.draft.corners.extend_from_slice(corners);
        self.draft.face_ends.push(self.draft.corners.len() as u32);
        self.faces += 1;
        Ok(())
    }

    /// Returns the number of features.
    pub fn finish(mut self, context: &crate::pipeline::Context) -> Result<u64> {
        if self.faces == 0 {
            context.warn("the mesh has no faces; points and lines on their own are not kept");
        }
        self.end_object()?;
        self.flush().map(|()| self.draft.first_feature)
    }

    /// Emits the objects that have ended.
    pub fn flush(&mut self) -> Result<()> {
        if self.draft.names.is_empty() { Ok(()) } else { self.emit_finished_objects() }
    }
}

/// Fails unless a face may have this many corners.
pub(in crate::io) fn check_size(corners: u64) -> Result<()> {
    if !(3..=limit::FACE_CORNERS as u64).contains(&corners) {
        refuse!("the face has {corners} corners, and may have from 3 to {}", limit::FACE_CORNERS);
    }
    Ok(())
}
