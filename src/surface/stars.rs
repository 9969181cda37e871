//! The corners at each vertex, and the edges that they share.

use super::Corners;
use crate::error::Result;
use crate::spill::{Room, Scatter};

/// A vertex, twice the number of one of its corners with 1 added if the face looks down, and the vertices
/// after and before it in that face.
pub(super) type Corner = [u32; 4];

/// A half-edge at a vertex: the vertex at its other end, above the position of its corner in the star,
/// above whether it leads to the vertex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Spoke(u64);

impl Spoke {
    pub fn far(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub fn corner(self) -> usize {
        (self.0 as u32 >> 1) as usize
    }

    pub fn arrives(self) -> bool {
        self.0 & 1 == 1
    }
}

pub(super) struct Star<'a> {
    pub vertex: u32,
    /// In the order of their faces.
    pub corners: &'a [Corner],
    spokes: &'a [Spoke],
}

impl Star<'_> {
    /// The half-edges of each edge. A face with the vertex twice in a row has an edge from it to itself.
    #[inline(always)]
    pub fn edges(&self) -> impl Iterator<Item = &[Spoke]> {
        self.spokes.chunk_by(|one, other| one.far() == other.far())
    }

    /// The number in the mesh of one of its corners.
    pub fn number(&self, corner: usize) -> u32 {
        self.corners[corner][1] >> 1
    }

    pub fn looks_down(&self, corner: usize) -> bool {
        self.corners[corner][1] & 1 == 1
    }
}

/// Has workers add up runs of stars with `add`, and passes their sums to `sink` in the order of the vertices.
pub(super) fn fold<T: Default + Send>(
    corners: &Corners,
    room: &Room,
    add: impl Fn(&mut T, &Star<'_>) + Sync,
    sink: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    room.context.begin_stage("linking", None);
    let mut scatter = Scatter::new(room, corners.points.len(), corners.len());
    for all in (0..corners.face_count()).map(|face| corners.of_face(face)) {
        let (first, looks_down) = (corners.vertex(all.start), u32::from(corners.looks_down(all.start)));
        let (mut before, mut vertex) = (corners.vertex(all.end - 1), first);
        for corner in all.clone() {
            let after = if corner + 1 == all.end { first } else { corners.vertex(corner + 1) };
            scatter.push([vertex, (corner as u32) << 1 | looks_down, after, before])?;
            (before, vertex) = (vertex, after);
        }
    }
    let work = |sorted: &[Corner]| {
        let (mut sum, mut spokes) = (T::default(), Vec::new());
        for corners in sorted.chunk_by(|one, other| one[0] == other[0]) {
            spokes.clear();
            for (at, &[_, _, after, before]) in (0..).zip(corners) {
                spokes.extend([Spoke(u64::from(after) << 32 | at << 1), Spoke(u64::from(before) << 32 | at << 1 | 1)]);
            }
            spokes.sort_unstable();
            add(&mut sum, &Star { vertex: corners[0][0], corners, spokes: &spokes });
        }
        sum
    };
    scatter.run(work, sink)
}
