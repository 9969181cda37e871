//! What is said about a point, and who says it.

use bytemuck::{Pod, Zeroable};

use crate::geom::vector::Vector;
use crate::grid::{Item, Leaf, Tree};

/// Of two locations of a point in one feature, the later one here holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Location {
    Inside,
    Boundary,
    Uncertain,
    Outside,
    /// The point has no coordinates.
    Missing,
}

const NO_FEATURE: u32 = u32::MAX;

/// A row of the table. Answers sort in the table's order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Answer {
    pub point: u64,
    feature: u32,
    location: u32,
    height: u64,
}

impl Answer {
    pub fn new(feature: u32, location: Location) -> Self {
        Self { point: 0, feature, location: location as u32, height: 0 }
    }

    pub fn inside(point: u64, feature: u32) -> Self {
        Self { point, ..Self::new(feature, Location::Inside) }
    }

    pub fn unmatched(point: u64, location: Location) -> Self {
        Self { point, ..Self::new(NO_FEATURE, location) }
    }

    pub fn at_height(self, height: f64) -> Self {
        Self { height: height.to_bits(), ..self }
    }

    pub fn feature(&self) -> Option<u64> {
        (self.feature != NO_FEATURE).then_some(self.feature.into())
    }

    pub fn is(&self, location: Location) -> bool {
        self.location == location as u32
    }

    pub fn location_name(&self) -> Option<&'static str> {
        ["inside", "boundary", "uncertain", "outside"].get(self.location as usize).copied()
    }

    pub fn height(&self) -> Option<f64> {
        self.feature().map(|_| f64::from_bits(self.height))
    }
}

/// What a search of one cell finds about one point.
#[derive(Default)]
pub(super) struct Findings {
    /// The features that cover the moved point, in ascending order.
    pub cover: Vec<u32>,
    /// Anything else that is known, in any order.
    pub answers: Vec<Answer>,
}

impl Findings {
    /// Appends one answer for each feature, or the one that says that there is none.
    #[inline]
    pub fn conclude(&mut self, point: u64, one_owner: bool, out: &mut Vec<Answer>) {
        let start = out.len();
        if self.answers.is_empty() {
            out.extend(self.cover.iter().map(|&feature| Answer::inside(point, feature)));
        } else {
            self.answers.extend(self.cover.iter().map(|&feature| Answer::new(feature, Location::Inside)));
            self.answers.sort_unstable();
            let features = || self.answers.chunk_by(|a, b| a.feature == b.feature);
            let is_on_border = |own: &[Answer]| !own[own.len() - 1].is(Location::Inside);
            // Of the features whose border the point is on or near, the first that truly has it owns it.
            let owner = features().filter(|own| is_on_border(own)).min_by_key(|own| own[0].is(Location::Uncertain));
            let is_told = |own: &&[Answer]| !one_owner || !is_on_border(own) || Some(*own) == owner;
            out.extend(features().filter(is_told).map(|own| Answer { point, ..own[own.len() - 1] }));
        }
        if out.len() == start {
            out.push(Answer::unmatched(point, Location::Outside));
        }
        self.cover.clear();
        self.answers.clear();
    }
}

/// A kind of features that points are looked up in.
pub(super) trait Zones: Sync {
    type Item: Item;
    const NEEDS_Z: bool = false;
    const HAS_HEIGHTS: bool = false;
    fn search(&self, tree: &Tree<'_, Self::Item>, leaf: &Leaf, point: Vector, findings: &mut Findings);
}
