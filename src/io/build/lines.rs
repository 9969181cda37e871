//! Blocks of straight lines in space, for the writers of other formats.

use crate::error::Result;
use crate::format::{Block, Geometry, Part, RingBlock, feature_flag, limit, ring_flag};
use crate::geom::vector::Vector;
use crate::io::Emit;

#[derive(Default)]
pub(in crate::io) struct LineBuilder {
    /// Of the block's first feature.
    first_feature: u64,
    axes: [Vec<f64>; 3],
    ring_flags: Vec<u8>,
    feature_ends: Vec<u32>,
}

impl LineBuilder {
    pub fn position(&self) -> u64 {
        self.first_feature + self.feature_ends.len() as u64
    }

    /// Builds one feature.
    pub fn add(&mut self, lines: impl Iterator<Item = [Vector; 2]> + Clone, emit: &mut Emit<'_>) -> Result<()> {
        if self.ring_flags.len() + lines.clone().take(limit::VERTICES).count() > limit::VERTICES / 2 {
            self.flush(emit)?;
        }
        let mut continued = false;
        for (at, ends) in lines.enumerate() {
            if self.ring_flags.len() == limit::VERTICES / 2 {
                self.feature_ends.push(self.ring_flags.len() as u32);
                self.emit(Part { continued: std::mem::replace(&mut continued, true), continues: true }, emit)?;
            }
            self.axes.iter_mut().enumerate().for_each(|(axis, values)| values.extend(ends.map(|end| end[axis])));
            self.ring_flags.push(if at == 0 { 0 } else { ring_flag::HOLE });
        }
        self.feature_ends.push(self.ring_flags.len() as u32);
        let is_full = continued || self.feature_ends.len() >= limit::FEATURES;
        if is_full { self.emit(Part { continued, continues: false }, emit) } else { Ok(()) }
    }

    pub fn flush(&mut self, emit: &mut Emit<'_>) -> Result<()> {
        if self.feature_ends.is_empty() { Ok(()) } else { self.emit(Part::default(), emit) }
    }

    fn emit(&mut self, part: Part, emit: &mut Emit<'_>) -> Result<()> {
        let next = Self { first_feature: self.position() - u64::from(part.continues), ..Self::default() };
        let Self { first_feature, axes, ring_flags, feature_ends } = std::mem::replace(self, next);
        let ([x, y, z], ring_ends) = (axes.map(Into::into), (1..=ring_flags.len() as u32).map(|it| 2 * it).collect());
        let features = vec![feature_flag::LINES | feature_flag::HAS_Z; feature_ends.len()].into();
        let rings = RingBlock {
            x,
            y,
            z,
            ring_ends,
            ring_flags: ring_flags.into(),
            feature_ends: feature_ends.into(),
            ..RingBlock::default()
        };
        emit(Block { first_feature, features, part, geometry: Geometry::Rings(rings), attributes: None })
    }
}
