//! What cells hold: short chains of edges, or triangles.

use bytemuck::{Pod, Zeroable};

use super::Rectangle;
use crate::geom::predicates::{Edge, Point, Vertex, crosses_when_moved};
use crate::geom::vector::Vector;

/// The most edges in a chain. Neighbouring edges mostly share a cell, so they are dealt out together.
pub(crate) const EDGES: usize = 16;
/// Set in the number of a feature of the second layer.
pub(crate) const SECOND_LAYER: u32 = 1 << 31;

/// The part of an item that matters to a cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Entry {
    pub bounds: Rectangle,
    /// A bit for each of its edges that may be in the cell.
    pub mask: u32,
    /// The item's position in its coarse cell.
    pub item: u32,
}

impl Entry {
    pub(super) fn of_all<T: Item>(items: &[T]) -> Vec<Self> {
        items.iter().zip(0..).map(|(own, item)| Self { item, ..own.entry() }).collect()
    }

    #[inline(always)]
    pub fn edges(&self) -> impl Iterator<Item = usize> + use<> {
        let mut mask = self.mask;
        std::iter::from_fn(move || {
            let edge = (mask != 0).then_some(mask.trailing_zeros() as usize);
            mask &= mask.wrapping_sub(1);
            edge
        })
    }
}

pub(crate) trait Item: Pod + Send + Sync {
    /// Whether it is the area within its edges. If not, the edges bound a feature.
    const IS_FILLED: bool;
    fn entry(&self) -> Entry;
    fn with_entry(self, entry: Entry) -> Self;
    fn feature(&self) -> u32;
    fn edge(&self, at: usize) -> Edge;

    /// Whether the moved `path`, whose box is `around`, goes in or out of the feature by these edges.
    #[inline(always)]
    fn toggles(&self, entry: &Entry, path: Edge, around: &Rectangle) -> bool {
        entry.bounds.meets(around) && self.crosses_oddly(entry, path, around)
    }

    #[inline(never)]
    fn crosses_oddly(&self, entry: &Entry, path: Edge, around: &Rectangle) -> bool {
        let mut near = 0;
        for at in 0..EDGES {
            near |= u32::from(Rectangle::of(self.edge(at)).meets(around)) << at;
        }
        let near = Entry { mask: entry.mask & near, ..*entry };
        near.edges().filter(|&at| crosses_when_moved(path, self.edge(at))).count() % 2 == 1
    }
}

/// Edges that follow one another in a ring. Each has a length.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Chain {
    pub(super) entry: Entry,
    pub(super) feature: u32,
    /// Features with different numbers here do not concern each other.
    pub(super) group: u16,
    pub(super) edges: u8,
    pub(super) opens_ring: u8,
    /// The numbers of its first vertex, from which the next ones count on, and of its last.
    pub(super) numbers: [u64; 2],
    pub(super) points: [Point; EDGES + 1],
}

impl Chain {
    pub fn points(&self) -> &[Point] {
        &self.points[..=self.edges.into()]
    }

    pub fn opens_ring(&self) -> bool {
        self.opens_ring != 0
    }

    pub fn closes_ring(&self) -> bool {
        self.numbers[1] <= self.numbers[0]
    }

    pub fn group(&self) -> u16 {
        self.group
    }

    /// An edge has the number of its start.
    #[inline]
    pub fn vertices(&self, edge: usize) -> [Vertex; 2] {
        let number =
            |at: usize| if at == usize::from(self.edges) { self.numbers[1] } else { self.numbers[0] + at as u64 };
        [edge, edge + 1].map(|at| Vertex { point: self.points[at], number: number(at) })
    }
}

impl Item for Chain {
    const IS_FILLED: bool = false;

    fn entry(&self) -> Entry {
        self.entry
    }

    fn with_entry(self, entry: Entry) -> Self {
        Self { entry, ..self }
    }

    fn feature(&self) -> u32 {
        self.feature
    }

    #[inline(always)]
    fn edge(&self, at: usize) -> Edge {
        [self.points[at], self.points[at + 1]]
    }
}

/// A triangle of a mesh, which cells take by its plan.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Triangle {
    pub(super) entry: Entry,
    feature: u32,
    role: u32,
    pub corners: [Vector; 3],
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Role {
    Face,
    /// Of a second mesh.
    OtherFace,
    /// Its first two corners are the ends of an edge of a polygon, and the third is the second again.
    Edge,
}

impl Triangle {
    pub fn new(feature: u64, corners: [Vector; 3]) -> Self {
        let bounds = corners.iter().fold(Rectangle::EMPTY, |all, &[x, y, _]| all.union(Rectangle::of([[x, y]; 2])));
        Self { entry: Entry { bounds, mask: 0b111, item: 0 }, feature: feature as u32, role: 0, corners }
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { role: role as u32, ..self }
    }

    pub fn role(&self) -> Role {
        [Role::Face, Role::OtherFace, Role::Edge][self.role as usize]
    }
}

impl Item for Triangle {
    const IS_FILLED: bool = true;

    fn entry(&self) -> Entry {
        self.entry
    }

    fn with_entry(self, entry: Entry) -> Self {
        Self { entry, ..self }
    }

    fn feature(&self) -> u32 {
        self.feature
    }

    #[inline(always)]
    fn toggles(&self, entry: &Entry, path: Edge, around: &Rectangle) -> bool {
        entry.bounds.meets(around) && self.role == Role::Edge as u32 && crosses_when_moved(path, self.edge(0))
    }

    #[inline(always)]
    fn edge(&self, at: usize) -> Edge {
        [at, (at + 1) % 3].map(|corner| [self.corners[corner][0], self.corners[corner][1]])
    }
}
