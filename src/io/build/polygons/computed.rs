//! Features that an operation has made, rather than a parser.

use arrow_schema::Schema;

use super::{Place, PolygonBuilder};
use crate::error::Result;
use crate::format::{Kind, RingView, feature_flag};
use crate::geom::vector::Vector;
use crate::io::{Emit, Reading};
use crate::pipeline::Context;
use crate::plane::{Outline, StandIns};

impl PolygonBuilder {
    /// A builder of polygons that were computed, and have no attributes yet.
    pub fn for_outlines(context: &Context, position: u64) -> Self {
        Self::new(&Reading::of_program(context), Kind::Polygons, &Schema::empty(), position)
    }

    /// Builds one feature, with these of the [`feature_flag`]s and those that its rings call for.
    pub fn outline(&mut self, outline: &Outline, flags: u8, emit: &mut Emit<'_>) -> Result<()> {
        self.record(Place::Unsaid, emit, |builder| {
            builder.current.flags = flags;
            for ring in 0..outline.rings.len() {
                if ring > 0 && !outline.is_hole(ring) {
                    builder.set_multi();
                }
                outline.ring(ring).try_for_each(|[x, y]| builder.push(x, y))?;
                builder.end_ring(outline.is_hole(ring))?;
            }
            Ok(())
        })
    }

    /// Like [`Self::outline`], with curves in place of their stand-ins. Returns the area that they add.
    pub fn curved_outline<Held: std::ops::Deref<Target = StandIns>>(
        &mut self,
        outline: &Outline,
        hold: impl FnOnce() -> Held,
        flags: u8,
        emit: &mut Emit<'_>,
    ) -> Result<f64> {
        let stand_ins = hold();
        let (touches, mut area) = (stand_ins.touches(outline)?, 0.0);
        self.begin_feature(flags & !feature_flag::CURVED);
        for ring in stand_ins.rings(outline) {
            if self.current.rings > 0 && !outline.is_hole(ring) {
                self.set_multi();
            }
            area += stand_ins.restore(outline, ring, &touches, &mut |[x, y], bend| {
                self.push(x, y).and_then(|()| self.bend_last(bend))
            })?;
            self.end_ring(outline.is_hole(ring))?;
        }
        // Handing on a block may wait for a worker that needs them.
        drop(stand_ins);
        self.end_feature(emit).map(|()| area)
    }

    /// Builds one feature of one ring with heights.
    pub fn loop_in_space(&mut self, mut points: impl Iterator<Item = Vector>, emit: &mut Emit<'_>) -> Result<()> {
        self.record(Place::Unsaid, emit, |builder| {
            let first = points.next();
            first.into_iter().chain(points).chain(first).try_for_each(|point| builder.push_with_z(point))?;
            builder.end_ring(false).map(drop)
        })
    }

    /// Adds a ring of a block, or a piece of one.
    pub fn copy(&mut self, ring: &RingView<'_>) -> Result<()> {
        let (new, first) = (ring.new_vertices(), self.vertices());
        if self.current.flags & feature_flag::HAS_Z != 0 {
            self.extend_z(ring.z[new.clone()].iter().copied());
        }
        self.rings.x.extend_from_slice(&ring.x[new.clone()]);
        self.rings.y.extend_from_slice(&ring.y[new.clone()]);
        let bends = ring.bends.get(new).unwrap_or_default().iter().zip(first..);
        bends.filter(|(bend, _)| **bend != 0.0).try_for_each(|(&bend, vertex)| self.set_bend(vertex, bend))?;
        self.make_room()?;
        if ring.part.continues { Ok(()) } else { self.end_ring(ring.is_hole()).map(drop) }
    }
}
