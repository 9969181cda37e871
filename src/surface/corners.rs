//! A mesh as the vertex of each corner.

use std::ops::Range;

use crate::geom::vector::Vector;
use crate::spill::Paged;

/// Set beside the vertex of a corner whose face looks down.
pub(super) const DOWN: u32 = 1 << 31;

/// The faces of a mesh, over one table of vertices. Features, and their vertices, follow one another.
pub(crate) struct Corners {
    pub points: Paged<Vector>,
    pub(super) vertices: Paged<u32>,
    /// Both are empty while all faces are triangles.
    pub(super) face_ends: Paged<u32>,
    pub(super) faces: Paged<u32>,
    /// For each feature, where its faces end, and its vertices.
    pub feature_ends: Paged<[u32; 2]>,
}

impl Corners {
    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    pub fn face_count(&self) -> usize {
        if self.face_ends.is_empty() { self.len() / 3 } else { self.face_ends.len() }
    }

    #[inline(always)]
    pub fn vertex(&self, corner: usize) -> u32 {
        self.vertices.get(corner) & !DOWN
    }

    #[inline(always)]
    pub fn looks_down(&self, corner: usize) -> bool {
        self.vertices.get(corner) & DOWN != 0
    }

    #[inline(always)]
    pub fn of_face(&self, face: usize) -> Range<usize> {
        if self.face_ends.is_empty() {
            return 3 * face..3 * face + 3;
        }
        face.checked_sub(1).map_or(0, |before| self.face_ends.get(before) as usize)..self.face_ends.get(face) as usize
    }

    #[inline(always)]
    pub fn face(&self, corner: usize) -> usize {
        if self.face_ends.is_empty() { corner / 3 } else { self.faces.get(corner) as usize }
    }

    #[inline]
    pub fn next(&self, corner: usize) -> usize {
        let all = self.of_face(self.face(corner));
        if corner + 1 == all.end { all.start } else { corner + 1 }
    }

    #[inline]
    pub fn previous(&self, corner: usize) -> usize {
        let all = self.of_face(self.face(corner));
        (if corner == all.start { all.end } else { corner }) - 1
    }

    pub fn point(&self, vertex: u32) -> Vector {
        self.points.get(vertex as usize)
    }

    pub fn load_face(&self, face: usize, points: &mut Vec<Vector>) {
        points.clear();
        points.extend(self.of_face(face).map(|corner| self.point(self.vertex(corner))));
    }

    pub fn feature_of_face(&self, face: usize) -> u64 {
        self.feature_ends.partition_point(|[end, _]| end as usize <= face) as u64
    }

    pub fn feature_of_vertex(&self, vertex: u32) -> u64 {
        self.feature_ends.partition_point(|[_, end]| end <= vertex) as u64
    }
}
