//! Polylines in flat arrays, and the rings of a feature.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::geom::predicates::Point;
use crate::spill::{Paged, Room};

/// Points are numbered in 32 bits, of which the sweep needs one for a flag.
const MOST_POINTS: usize = 1 << 31;

/// Invariant: each path has a point, and no point follows an equal one within a path.
pub(crate) struct Paths {
    pub points: Paged<Point>,
    pub(super) ends: Paged<u32>,
    /// Where the path under way starts.
    open: usize,
}

impl Paths {
    pub fn new(room: &Room) -> Self {
        Self { points: room.paged(1), ends: room.paged(8), open: 0 }
    }

    pub fn clear(&mut self) {
        self.points.truncate(0);
        self.ends.truncate(0);
        self.open = 0;
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn span(&self, path: usize) -> Range<usize> {
        path.checked_sub(1).map_or(0, |before| self.ends.get(before) as usize)..self.ends.get(path) as usize
    }

    /// Adds points to the path under way, but none that is the last one again.
    #[inline(always)]
    pub fn extend(&mut self, points: impl IntoIterator<Item = Point>) {
        let mut last = self.points.last().filter(|_| self.points.len() > self.open).unwrap_or([f64::NAN; 2]);
        for point in points {
            if std::mem::replace(&mut last, point) != point {
                self.points.push(point);
            }
        }
    }

    #[inline]
    pub fn end_path(&mut self) -> Result<()> {
        self.open = self.points.len();
        if self.open >= MOST_POINTS {
            return Err(Error::bad(format!("a feature has {MOST_POINTS} vertices or more")).remedy("split it"));
        }
        self.ends.push(self.open as u32);
        Ok(())
    }
}

/// Rings that each end with their first point. A hole follows its shell.
pub(crate) struct Outline {
    pub rings: Paths,
    holes: Paged<u8>,
}

impl Outline {
    pub fn new(room: &Room) -> Self {
        Self { rings: Paths::new(room), holes: room.paged(16) }
    }

    pub fn clear(&mut self) {
        self.rings.clear();
        self.holes.truncate(0);
    }

    pub fn end_ring(&mut self, is_hole: bool) -> Result<()> {
        self.holes.push(is_hole.into());
        self.rings.end_path()
    }

    pub(super) fn copy_ring(&mut self, from: &Self, ring: usize, is_hole: bool) -> Result<()> {
        from.ring(ring).for_each(|point| self.rings.points.push(point));
        self.end_ring(is_hole)
    }

    pub fn is_hole(&self, ring: usize) -> bool {
        self.holes.get(ring) != 0
    }

    pub fn ring(&self, ring: usize) -> impl DoubleEndedIterator<Item = Point> + ExactSizeIterator + Clone {
        self.rings.points.range(self.rings.span(ring))
    }

    /// Positive anticlockwise.
    pub fn area(&self, ring: usize) -> f64 {
        let mut points = self.ring(ring);
        let anchor = points.next().unwrap_or_default();
        let step = |(sum, last): (f64, Point), point: Point| {
            let swept = (last[0] - anchor[0]) * (point[1] - last[1]) - (last[1] - anchor[1]) * (point[0] - last[0]);
            (sum + swept, point)
        };
        points.fold((0.0, anchor), step).0 / 2.0
    }
}
