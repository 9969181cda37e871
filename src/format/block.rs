//! The unit that every reader yields and every operation takes.
//!
//! A chained block holds whole features, or one part of a feature too large for a block. A loose layer
//! is a series of segments: blocks of rays or wedges, then the [`Geometry::Rows`] of all features
//! that they mention.

use std::ops::Range;

use arrow_array::RecordBatch;

use super::{Column, HeightBlock, RayBlock, SkeletonBlock, WedgeBlock};
use crate::geom::bounds::Bounds;
use crate::geom::curve::{Curve, curves_of};
use crate::geom::vector::Vector;

/// How large builders make blocks. One fits a core's cache, so a pass reads memory once.
pub(crate) mod limit {
    /// A block is closed at this many vertices, and a longer feature or ring is cut.
    pub const VERTICES: usize = 32 << 10;
    /// The same for the corners of faces.
    pub const CORNERS: usize = 48 << 10;
    pub const FEATURES: usize = 4 << 10;
    /// Rays or wedges in a loose block.
    pub const LOOSE_RECORDS: usize = 8 << 10;
    /// Corners of one face, which is never cut.
    pub const FACE_CORNERS: usize = 250_000;
}

pub(crate) mod feature_flag {
    /// The geometry is null, rather than empty.
    pub const NULL: u8 = 1;
    /// The source called it a multi-polygon, however many parts it has.
    pub const MULTI: u8 = 2;
    pub const HAS_Z: u8 = 4;
    /// Some of its edges may be curves.
    pub const CURVED: u8 = 8;
    /// Its rings are open lines, all but the first marked as holes. Only writers of other formats see this.
    pub const LINES: u8 = 128;
}

pub(crate) mod ring_flag {
    /// A hole of the last shell before it.
    pub const HOLE: u8 = 1;
    /// Stored with the feature's inside on its right.
    pub const REVERSED: u8 = 2;
}

/// Whether a feature or a ring reaches beyond its block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Part {
    /// It began in the block before.
    pub continued: bool,
    /// It goes on in the next block.
    pub continues: bool,
}

impl Part {
    pub fn is_whole(self) -> bool {
        !self.continued && !self.continues
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    /// The position in the input of the first feature. Loose records count theirs from it.
    pub first_feature: u64,
    /// The [`feature_flag`]s of each feature. A block of loose records has none.
    pub features: Column<u8>,
    /// Unless whole, the block has just one feature.
    pub part: Part,
    pub geometry: Geometry,
    /// A row for each feature, in every part of it. Columns that are all null may be left out.
    pub attributes: Option<RecordBatch>,
}

#[derive(Clone, Debug)]
pub(crate) enum Geometry {
    Rings(RingBlock),
    Faces(FaceBlock),
    Heights(HeightBlock),
    Rays(RayBlock),
    Wedges(WedgeBlock),
    Skeleton(Box<SkeletonBlock>),
    /// The features of the loose records before this block.
    Rows,
}

impl Block {
    pub fn loose(first_feature: u64, geometry: Geometry) -> Self {
        Self { first_feature, features: Column::default(), part: Part::default(), geometry, attributes: None }
    }

    /// How many features end in this block.
    pub fn finished_features(&self) -> usize {
        self.features.len() - usize::from(self.part.continues)
    }

    /// The block with a grid of heights spelled out as faces.
    pub fn expanded(mut self) -> Self {
        if let Geometry::Heights(heights) = &self.geometry {
            self.geometry = Geometry::Faces(heights.faces());
        }
        self
    }
}

pub(super) fn span(ends: &[u32], index: usize) -> Range<usize> {
    index.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[index] as usize
}

/// A piece of a ring too long for a block. Its last vertex is the next piece's first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    pub part: Part,
    /// The ring's first vertex.
    pub anchor: [f64; 2],
}

/// Chained polygons. Every ring has a vertex, and ends with a repeat of its first.
#[derive(Clone, Debug, Default)]
pub(crate) struct RingBlock {
    pub x: Column<f64>,
    pub y: Column<f64>,
    /// Empty unless some feature has Z.
    pub z: Column<f64>,
    /// The [`bend`](crate::geom::curve::bend) of each vertex, or empty if all are 0. Invariant: the first and last
    /// of a ring have none, nor have two in a row.
    pub bends: Column<f64>,
    /// Where each ring ends among the vertices. Invariant: increasing, up to their count.
    pub ring_ends: Column<u32>,
    pub ring_flags: Column<u8>,
    /// Where each feature ends among the rings. Invariant: never decreasing, up to their count.
    pub feature_ends: Column<u32>,
    /// If there, the block has just this one ring.
    pub cut: Option<Cut>,
}

/// A ring of a [`RingBlock`], or a piece of one.
#[derive(Clone, Copy)]
pub(crate) struct RingView<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
    pub z: &'a [f64],
    pub bends: &'a [f64],
    pub flags: u8,
    pub part: Part,
    /// The first vertex of the whole ring.
    pub anchor: [f64; 2],
}

/// A straight edge, or a curve with the height of its middle vertex.
pub(crate) struct Side {
    pub ends: [Vector; 2],
    pub curve: Option<(Curve, f64)>,
}

impl Side {
    pub fn edge(&self) -> [[f64; 2]; 2] {
        self.ends.map(|[x, y, _]| [x, y])
    }
}

impl<'a> RingView<'a> {
    #[inline]
    pub fn sides(self) -> impl Iterator<Item = Side> + 'a {
        let (mut curves, mut at) = (curves_of(self.x, self.y, self.bends).peekable(), 0);
        std::iter::from_fn(move || {
            let (start, curve) = (at, curves.next_if(|(middle, _)| *middle == at + 1));
            at += 1 + usize::from(curve.is_some());
            let curve = curve.map(|(middle, curve)| (curve, self.point(middle)[2]));
            (at < self.x.len()).then(|| Side { ends: [self.point(start), self.point(at)], curve })
        })
    }

    /// What its curves reach, beyond its vertices.
    pub fn add_curves_to(&self, bounds: &mut Bounds) {
        curves_of(self.x, self.y, self.bends).for_each(|(_, curve)| bounds.add(&curve.bounds()));
    }

    pub fn is_hole(&self) -> bool {
        self.flags & ring_flag::HOLE != 0
    }

    pub fn is_reversed(&self) -> bool {
        self.flags & ring_flag::REVERSED != 0
    }

    /// The vertices that no earlier piece had.
    pub fn new_vertices(&self) -> Range<usize> {
        usize::from(self.part.continued)..self.x.len()
    }

    pub fn point(&self, at: usize) -> Vector {
        [self.x[at], self.y[at], self.z.get(at).copied().unwrap_or(0.0)]
    }
}

impl RingBlock {
    pub fn rings_of(&self, feature: usize) -> Range<usize> {
        span(&self.feature_ends, feature)
    }

    pub fn ring(&self, ring: usize) -> RingView<'_> {
        let vertices = span(&self.ring_ends, ring);
        let (x, y) = (&self.x[vertices.clone()], &self.y[vertices.clone()]);
        let Cut { part, anchor } = self.cut.unwrap_or(Cut { part: Part::default(), anchor: [x[0], y[0]] });
        let (z, bends) = (self.z.get(vertices.clone()).unwrap_or(&[]), self.bends.get(vertices).unwrap_or(&[]));
        RingView { x, y, z, bends, flags: self.ring_flags[ring], part, anchor }
    }

    pub fn rings(&self, feature: usize) -> impl ExactSizeIterator<Item = RingView<'_>> + Clone {
        self.rings_of(feature).map(|ring| self.ring(ring))
    }
}

/// Chained meshes: faces over the block's own table of vertices.
#[derive(Clone, Debug, Default)]
pub(crate) struct FaceBlock {
    pub x: Column<f64>,
    pub y: Column<f64>,
    pub z: Column<f64>,
    /// Each vertex's number in the source, or empty if it has none.
    pub vertex_ids: Column<u32>,
    /// Invariant: less than the number of vertices.
    pub corners: Column<u32>,
    /// Where each face ends among the corners, of which it has at least three. Empty if all have three.
    pub face_ends: Column<u32>,
    /// Where each feature ends among the faces.
    pub feature_ends: Column<u32>,
    /// For a traced offset on its way to a writer: the face that each comes from, or `u32::MAX`.
    pub sources: Column<u32>,
}

impl FaceBlock {
    pub fn all_triangles(&self) -> bool {
        self.face_ends.is_empty()
    }

    pub fn face_count(&self) -> usize {
        if self.all_triangles() { self.corners.len() / 3 } else { self.face_ends.len() }
    }

    pub fn faces_of(&self, feature: usize) -> Range<usize> {
        span(&self.feature_ends, feature)
    }

    #[inline]
    pub fn face(&self, face: usize) -> &[u32] {
        &self.corners[if self.all_triangles() { 3 * face..3 * face + 3 } else { span(&self.face_ends, face) }]
    }

    #[inline]
    pub fn point(&self, vertex: u32) -> Vector {
        [self.x[vertex as usize], self.y[vertex as usize], self.z[vertex as usize]]
    }

    /// Replaces the contents of `points` with the corners of a face.
    #[inline]
    pub fn load_face(&self, face: usize, points: &mut Vec<Vector>) {
        let (x, y, z) = (&self.x[..], &self.y[..], &self.z[..]);
        points.clear();
        self.face(face).iter().for_each(|&at| points.push([x[at as usize], y[at as usize], z[at as usize]]));
    }
}
