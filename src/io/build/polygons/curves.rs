//! Making curves of vertices that have been added.

use super::PolygonBuilder;
use crate::error::{Result, refuse};
use crate::format::{Kind, feature_flag};

impl PolygonBuilder {
    /// Whether the ring under way has got to this point.
    pub fn is_at(&self, x: f64, y: f64) -> Result<bool> {
        Ok(self.vertices() > self.current.ring_start && self.point(self.vertices() - 1)?[..2] == [x, y])
    }

    pub(super) fn set_bend(&mut self, vertex: u64, bend: f64) -> Result<()> {
        self.current.flags |= feature_flag::CURVED;
        match (vertex.checked_sub(self.current.moved), &mut self.giant) {
            (None, Some(giant)) => return giant.set_bend(vertex, bend),
            (in_block, _) => self.rings.bends.resize(self.current.start.0 + in_block.unwrap_or(0) as usize, 0.0),
        }
        self.rings.bends.push(bend);
        Ok(())
    }

    /// Makes the last vertex the middle one of a curve, whose end must follow.
    pub fn bend_last(&mut self, bend: f64) -> Result<()> {
        if bend == 0.0 { Ok(()) } else { self.set_bend(self.vertices() - 1, bend) }
    }

    /// Makes curves of the last so many vertices, each from the end of the one before.
    pub fn bend_string(&mut self, count: u64, bend: f64) -> Result<()> {
        if self.kind != Kind::Polygons {
            refuse!("a face of a mesh has a curved edge");
        } else if count != 0 && (count.is_multiple_of(2) || count == 1) {
            refuse!("a string of curves needs an odd number of points from 3 up, and has {count}");
        } else if count > self.vertices() - self.current.ring_start {
            refuse!("a ring begins with a curve that has no start");
        }
        (self.vertices() - count + 1..self.vertices()).step_by(2).try_for_each(|vertex| self.set_bend(vertex, bend))
    }
}
