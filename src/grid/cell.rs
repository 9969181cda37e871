//! Convex cells, and the lines that cut them.

use bytemuck::{Pod, Zeroable};

use crate::geom::predicates::{Edge, Point};

/// A closed box.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Rectangle {
    pub low: Point,
    pub high: Point,
}

/// Coordinates are never NaN here, and these compile to one instruction.
#[inline(always)]
fn lower(a: Point, b: Point) -> Point {
    [0, 1].map(|axis| if a[axis] < b[axis] { a[axis] } else { b[axis] })
}

#[inline(always)]
fn higher(a: Point, b: Point) -> Point {
    [0, 1].map(|axis| if a[axis] > b[axis] { a[axis] } else { b[axis] })
}

impl Rectangle {
    pub const EMPTY: Self = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };

    #[inline(always)]
    pub fn of([from, to]: Edge) -> Self {
        Self { low: lower(from, to), high: higher(from, to) }
    }

    #[inline(always)]
    pub fn union(self, other: Self) -> Self {
        Self { low: lower(self.low, other.low), high: higher(self.high, other.high) }
    }

    #[inline(always)]
    pub fn intersection(self, other: Self) -> Self {
        Self { low: higher(self.low, other.low), high: lower(self.high, other.high) }
    }

    #[inline(always)]
    pub fn meets(&self, other: &Self) -> bool {
        (self.low[0] <= other.high[0])
            & (self.low[1] <= other.high[1])
            & (other.low[0] <= self.high[0])
            & (other.low[1] <= self.high[1])
    }

    #[inline(always)]
    pub fn holds(&self, point: Point) -> bool {
        self.meets(&Self { low: point, high: point })
    }

    #[inline(always)]
    pub fn grown(self, by: f64) -> Self {
        Self { low: self.low.map(|low| low - by), high: self.high.map(|high| high + by) }
    }

    pub fn is_empty(&self) -> bool {
        !self.meets(self)
    }

    pub fn centre(&self) -> Point {
        [0, 1].map(|axis| self.low[axis].midpoint(self.high[axis]))
    }

    pub fn longer_axis(&self) -> usize {
        usize::from(self.high[1] - self.low[1] > self.high[0] - self.low[0])
    }

    /// The largest coordinate in it, without its sign.
    #[inline(always)]
    pub fn magnitude(&self) -> f64 {
        let [x, y] = higher(self.high, self.low.map(|low| -low));
        if x > y { x } else { y }
    }
}

/// The line `normal · p = offset`. Its side 1 is the one that the unit normal points to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cut {
    pub normal: Point,
    pub offset: f64,
}

impl Cut {
    pub fn across(axis: usize, offset: f64) -> Self {
        Self { normal: if axis == 0 { [1.0, 0.0] } else { [0.0, 1.0] }, offset }
    }

    #[inline(always)]
    pub fn axis(&self) -> Option<usize> {
        match self.normal {
            [1.0, 0.0] => Some(0),
            [0.0, 1.0] => Some(1),
            _ => None,
        }
    }

    /// Its sign is exact for a cut across an axis.
    #[inline(always)]
    pub fn height(&self, [x, y]: Point) -> f64 {
        self.normal[0] * x + self.normal[1] * y - self.offset
    }

    #[inline(always)]
    pub fn side(&self, point: Point) -> usize {
        usize::from(self.height(point) > 0.0)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(super) bounds: Rectangle,
    /// The cuts around it that are not across an axis, each with the side that it lies on.
    slants: Vec<(Cut, usize)>,
    /// A point in it.
    pub(super) reference: Point,
    /// The features that cover the moved reference point, in ascending order.
    pub(super) cover: Vec<u32>,
}

impl Cell {
    /// A cell around all items. Its highest corner, once moved, is outside every feature.
    pub fn around(bounds: Rectangle, margin: f64) -> Self {
        let bounds = if bounds.is_empty() { Rectangle::zeroed() } else { bounds.grown(2.0 * margin) };
        Self { bounds, slants: Vec::new(), reference: bounds.high, cover: Vec::new() }
    }

    #[inline]
    pub fn holds(&self, point: Point) -> bool {
        self.bounds.holds(point) && self.slants.iter().all(|(cut, side)| cut.side(point) == *side)
    }

    pub(super) fn is_box(&self) -> bool {
        self.slants.is_empty()
    }

    /// One side of a cut, still with no cover. `None` if it is too thin to find a point in.
    pub(super) fn half(&self, cut: Cut, side: usize) -> Option<Self> {
        let mut half = Self { slants: self.slants.clone(), cover: Vec::new(), ..*self };
        match cut.axis() {
            Some(axis) if side == 0 => half.bounds.high[axis] = cut.offset.min(self.bounds.high[axis]),
            Some(axis) => half.bounds.low[axis] = cut.offset.max(self.bounds.low[axis]),
            None => half.slants.push((cut, side)),
        }
        half.reference = if half.slants.is_empty() { half.bounds.centre() } else { half.mean_of_corners() };
        half.holds(half.reference).then_some(half)
    }

    fn mean_of_corners(&self) -> Point {
        let Rectangle { low, high } = self.bounds;
        let mut corners = vec![low, [high[0], low[1]], high, [low[0], high[1]]];
        for (cut, side) in &self.slants {
            let whole = std::mem::take(&mut corners);
            for (&from, &to) in whole.iter().zip(whole.iter().cycle().skip(1)) {
                corners.extend((cut.side(from) == *side).then_some(from));
                if cut.side(from) != cut.side(to) {
                    corners.push(between([from, to], cut.height(from), cut.height(to)));
                }
            }
        }
        [0, 1].map(|axis| corners.iter().map(|corner| corner[axis]).sum::<f64>() / corners.len() as f64)
    }
}

/// About where a quantity is zero that has these values, of opposite signs, at the ends of an edge.
#[inline]
pub(super) fn between([from, to]: Edge, at_from: f64, at_to: f64) -> Point {
    let fraction = at_from / (at_from - at_to);
    [0, 1].map(|axis| from[axis] + fraction * (to[axis] - from[axis]))
}

/// Sorts, and keeps one of each value that occurs an odd number of times.
#[inline]
pub(crate) fn cancel_pairs<T: Ord + Copy>(values: &mut Vec<T>) {
    if values.len() > 1 {
        values.sort_unstable();
        let mut kept = 0;
        for at in 0..values.len() {
            if kept > 0 && values[kept - 1] == values[at] {
                kept -= 1;
            } else {
                values[kept] = values[at];
                kept += 1;
            }
        }
        values.truncate(kept);
    }
}
