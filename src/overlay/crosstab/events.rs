//! The places where a ring goes in or out of a feature, to some 30 digits.

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::predicates::{Edge, FinePoint, Vertex, meeting_point};
use crate::grid::Rectangle;
use crate::overlay::finder::{Finding, Pair};

/// Sorts in the order in which a walk along all rings meets it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Event {
    pub edge: u64,
    along: [u64; 2],
    other_edge: u64,
    pub feature: u64,
    across: [u64; 2],
}

/// The axis that an edge runs most along, and its sign.
fn heading([from, to]: Edge) -> (usize, f64) {
    let axis = Rectangle::of([from, to]).longer_axis();
    (axis, (to[axis] - from[axis]).signum())
}

impl Event {
    fn new([from, to]: [Vertex; 2], at: FinePoint, other_edge: u64, feature: u32) -> Self {
        let (axis, sign) = heading([from.point, to.point]);
        let along = [at.nearest[axis], at.rest[axis]].map(|value| ordered(sign * value));
        let across = [at.nearest[1 - axis], at.rest[1 - axis]].map(ordered);
        Self { edge: from.number, along, other_edge, feature: feature.into(), across }
    }

    pub fn point(&self, edge: Edge) -> FinePoint {
        let (axis, sign) = heading(edge);
        let [nearest, rest] = [0, 1].map(|part| {
            let (along, across) = (sign * from_ordered(self.along[part]) + 0.0, from_ordered(self.across[part]));
            if axis == 0 { [along, across] } else { [across, along] }
        });
        FinePoint { nearest, rest }
    }
}

impl Finding for Event {
    fn at_start(first: [Vertex; 2], feature: u32) -> Self {
        Self::new(first, first[0].point.into(), u64::MAX, feature)
    }

    #[inline]
    fn between(pair: &Pair, mut found: impl FnMut(Self) -> Result<()>) -> Result<()> {
        if !pair.crosses() {
            return Ok(());
        }
        let [ours, theirs] = pair.edges;
        let at = meeting_point(ours, theirs);
        found(Self::new(ours, at, theirs[0].number, pair.features[1]))?;
        found(Self::new(theirs, at, ours[0].number, pair.features[0]))
    }
}
