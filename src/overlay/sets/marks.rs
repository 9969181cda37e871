//! The places where an edge is to be split, as floats.
//!
//! Every edge is split against the others as they were given, and where a vertex lies on it too. So edges
//! that lie along each other are rounded alike, and still cancel.

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::predicates::{Edge, Point, Vertex, is_on, meeting_end, turn};
use crate::geom::rounding::rounded_crossing;
use crate::overlay::finder::{Finding, Pair};

/// Sorts in the order in which a walk along all rings meets it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Mark {
    pub edge: u64,
    /// The point, mirrored so that both coordinates grow along the edge.
    place: [u64; 2],
    /// Where the ring goes in or out of the feature, the edge that it crosses.
    other_edge: u64,
    /// That of the other edge.
    pub feature: u32,
    toggles: u16,
    /// 1 if the point is a vertex of neither edge.
    is_new: u16,
}

fn mirrored([from, to]: Edge, point: Point) -> Point {
    [0, 1].map(|axis| if to[axis] < from[axis] { -point[axis] } else { point[axis] })
}

impl Mark {
    fn new(edge: [Vertex; 2], point: Point, other_edge: Option<u64>, feature: u32) -> Self {
        let place = mirrored(edge.map(|end| end.point), point).map(ordered);
        let (other_edge, toggles) = (other_edge.unwrap_or(0), other_edge.is_some().into());
        Self { edge: edge[0].number, place, other_edge, feature, toggles, is_new: 0 }
    }

    pub fn point(&self, edge: Edge) -> Point {
        mirrored(edge, self.place.map(from_ordered)).map(|value| value + 0.0)
    }

    /// Whether the ring goes in or out of the feature here.
    pub fn toggles(&self) -> bool {
        self.toggles != 0
    }

    pub fn is_new(&self) -> bool {
        self.is_new != 0
    }
}

impl Finding for Mark {
    fn at_start(first: [Vertex; 2], feature: u32) -> Self {
        Self::new(first, first[0].point, Some(u64::MAX), feature)
    }

    #[inline]
    fn between(pair: &Pair, mut found: impl FnMut(Self) -> Result<()>) -> Result<()> {
        let edges @ [[a, b], [c, d]] = pair.edges.map(|edge| edge.map(|end| end.point));
        let mark = |side: usize, point: Point, toggles: bool| {
            let other_edge = toggles.then_some(pair.edges[1 - side][0].number);
            Self::new(pair.edges[side], point, other_edge, pair.features[1 - side])
        };
        if a != c && a != d && b != c && b != d {
            let mut is_proper = true;
            for [[from, to], ends] in [[edges[0], edges[1]], [edges[1], edges[0]]] {
                let [one, other] = ends.map(|end| turn(from, to, end));
                if (one > 0.0 && other > 0.0) || (one < 0.0 && other < 0.0) {
                    return Ok(());
                }
                is_proper &= one != 0.0 && other != 0.0;
            }
            if is_proper {
                let point = rounded_crossing(edges[0], edges[1]);
                return (0..2).try_for_each(|side| found(Self { is_new: 1, ..mark(side, point, pair.toggles) }));
            }
        }
        for (side, edge) in edges.into_iter().enumerate() {
            for end in edges[1 - side].into_iter().filter(|&end| end != edge[0] && end != edge[1] && is_on(end, edge)) {
                found(mark(side, end, false))?;
            }
        }
        match (pair.toggles && pair.crosses()).then(|| meeting_end(pair.edges[0], pair.edges[1])).flatten() {
            Some(point) => (0..2).try_for_each(|side| found(mark(side, point, true))),
            None => Ok(()),
        }
    }
}
