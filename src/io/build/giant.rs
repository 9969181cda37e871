//! One feature that is too large for a block, and how it is cut into parts.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::polygons::{Rings, flags_of};
use crate::error::{Result, refuse};
use crate::format::{Cut, Kind, Part, RingBlock, limit, ring_flag};
use crate::geom::vector::Vector;
use crate::pipeline::{Context, Share};
use crate::spill::SpillVec;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RingEnd {
    end: u64,
    is_hole: u64,
}

pub(super) struct Giant {
    /// x, y, z and bends. The last two may be shorter: the rest is zero.
    axes: [SpillVec<f64>; 4],
    rings: SpillVec<RingEnd>,
}

impl Giant {
    pub fn new(context: &Context) -> Self {
        // Half of the share stays with the reader, for the record's own bytes.
        let each = context.share(Share::Reader) / 10;
        Self { axes: std::array::from_fn(|_| SpillVec::new(context, each)), rings: SpillVec::new(context, each) }
    }

    /// Copies the vertices and rings of `block` from the given ones on.
    pub fn take_tail(&mut self, block: &Rings, first_vertex: usize, first_ring: usize) -> Result<()> {
        let before = self.axes[0].len();
        for (axis, column) in self.axes.iter_mut().zip([&block.x, &block.y, &block.z, &block.bends]) {
            if let Some(tail) = column.get(first_vertex..).filter(|tail| !tail.is_empty()) {
                axis.pad_to(before)?;
                axis.extend(tail)?;
            }
        }
        for (&end, &flags) in block.ends.iter().zip(&block.flags).skip(first_ring) {
            self.end_ring(before + u64::from(end) - first_vertex as u64, flags & ring_flag::HOLE != 0)?;
        }
        Ok(())
    }

    pub fn end_ring(&mut self, end: u64, is_hole: bool) -> Result<()> {
        self.rings.push(RingEnd { end, is_hole: is_hole.into() })
    }

    pub fn point(&self, vertex: u64) -> Result<Vector> {
        let [x, y, z, _] = &self.axes;
        Ok([x.get(vertex)?, y.get(vertex)?, if vertex < z.len() { z.get(vertex)? } else { 0.0 }])
    }

    pub fn set_bend(&mut self, vertex: u64, bend: f64) -> Result<()> {
        self.axes[3].pad_to(vertex)?;
        self.axes[3].push(bend)
    }

    /// Keeps at most these many vertices and rings. Returns the rings that are left.
    pub fn truncate(&mut self, vertices: u64, rings: u64) -> u64 {
        self.axes.iter_mut().for_each(|axis| axis.truncate(vertices));
        self.rings.truncate(rings);
        self.rings.len()
    }

    fn read(&self, vertices: Range<u64>, into: &mut Rings) -> Result<()> {
        let columns = self.axes.iter().zip([&mut into.x, &mut into.y, &mut into.z, &mut into.bends]);
        columns.filter(|(axis, _)| axis.len() > 0).try_for_each(|(axis, column)| axis.read(vertices.clone(), column))
    }

    /// Passes the feature's parts to `each`. Where they fall depends on the feature alone.
    pub fn cut(mut self, kind: Kind, has_z: bool, mut each: impl FnMut(RingBlock, Part) -> Result<()>) -> Result<()> {
        let total = self.axes[0].len();
        if has_z {
            self.axes[2].pad_to(total)?
        } else {
            self.axes[2].truncate(0)
        }
        if self.axes[3].len() > 0 {
            self.axes[3].pad_to(total)?;
        }
        let mut continued = false;
        let mut emit = |rings: Rings, cut: Option<Cut>, end: u64| {
            let ends = vec![rings.ends.len() as u32];
            let part = Part { continued: std::mem::replace(&mut continued, true), continues: end < total };
            each(RingBlock { cut, ..rings.into_block(ends, has_z) }, part)
        };
        let (mut part, mut start) = (Rings::default(), 0);
        self.rings.for_each(|RingEnd { end, is_hole }| {
            let (vertices, is_hole) = (std::mem::replace(&mut start, end)..end, is_hole != 0);
            let length = (end - vertices.start) as usize;
            // The holes of a face stay with its outline.
            let may_cut = kind == Kind::Polygons || !is_hole;
            if may_cut && !part.ends.is_empty() && part.x.len() + length > limit::VERTICES {
                emit(std::mem::take(&mut part), None, vertices.start)?;
            }
            if kind == Kind::Polygons && length > limit::VERTICES {
                return self.cut_ring(vertices, is_hole, &mut emit);
            } else if part.x.len() + length > limit::FACE_CORNERS {
                refuse!("a face has more than {} corners", limit::FACE_CORNERS);
            }
            self.read(vertices, &mut part)?;
            part.end_ring(is_hole);
            Ok(())
        })?;
        if part.ends.is_empty() { Ok(()) } else { emit(part, None, total) }
    }

    fn cut_ring(
        &self,
        vertices: Range<u64>,
        is_hole: bool,
        emit: &mut impl FnMut(Rings, Option<Cut>, u64) -> Result<()>,
    ) -> Result<()> {
        let [x, y, _] = self.point(vertices.start)?;
        let (mut pieces, mut start) = (Vec::new(), vertices.start);
        while start < vertices.end - 1 {
            let last = (vertices.end - 1).min(start + limit::VERTICES as u64 - 1);
            // No curve is cut.
            let last = last - u64::from(self.axes[3].len() > 0 && self.axes[3].get(last)? != 0.0);
            pieces.push(std::mem::replace(&mut start, last)..last + 1);
        }
        let (mut area, mut piece) = (0.0, Rings::default());
        for range in pieces.iter().cloned() {
            [&mut piece.x, &mut piece.y, &mut piece.z, &mut piece.bends].into_iter().for_each(Vec::clear);
            self.read(range, &mut piece)?;
            area += piece.swept_area(0, [x, y]);
        }
        for range in pieces.iter().cloned() {
            let ends = vec![(range.end - range.start) as u32];
            let mut piece = Rings { ends, flags: vec![flags_of(is_hole, area)], ..Rings::default() };
            self.read(range.clone(), &mut piece)?;
            let part = Part { continued: range.start > vertices.start, continues: range.end < vertices.end };
            emit(piece, Some(Cut { part, anchor: [x, y] }), range.end)?;
        }
        Ok(())
    }
}
