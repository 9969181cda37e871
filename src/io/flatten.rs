//! Curves as straight edges, within a tolerance.

use super::{Emit, PolygonBuilder, Source};
use crate::error::{Error, Result};
use crate::format::{Block, Geometry, Layer, Side, feature_flag};
use crate::geom::circle::Track;
use crate::geom::curve::bend;
use crate::pipeline::Context;

/// In the layer's units, and in degrees: about a millimetre.
const USUAL_TOLERANCE: [f64; 2] = [1e-3, 1e-8];
const MOST_STEPS: f64 = 1e7;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flatten {
    All,
    AllButCircles,
}

/// Makes the same features again, with other vertices within their sides.
pub(crate) struct Redrawer(PolygonBuilder);

impl Redrawer {
    pub fn new(context: &Context) -> Self {
        Self(PolygonBuilder::for_outlines(context, 0))
    }

    pub fn position(&self) -> u64 {
        self.0.position()
    }

    /// `within` puts what is to lie between the ends of a side. Blocks must come in their order.
    pub fn add(
        &mut self,
        block: &Block,
        emit: &mut Emit<'_>,
        mut within: impl FnMut(&Side, &mut PolygonBuilder) -> Result<()>,
    ) -> Result<()> {
        let (Geometry::Rings(rings), builder) = (&block.geometry, &mut self.0) else { return Ok(()) };
        let emit = &mut |made: Block| {
            let rows = block.attributes.as_ref();
            let attributes =
                rows.map(|all| all.slice((made.first_feature - block.first_feature) as usize, made.features.len()));
            emit(Block { attributes, ..made })
        };
        builder.move_to(block.first_feature);
        for (feature, &flags) in block.features.iter().enumerate() {
            if !block.part.continued {
                builder.begin_feature(flags & !feature_flag::CURVED);
            }
            for ring in rings.rings(feature) {
                if !ring.part.continued {
                    builder.push_as_feature(ring.point(0))?;
                }
                ring.sides()
                    .try_for_each(|side| within(&side, builder).and_then(|()| builder.push_as_feature(side.ends[1])))?;
                if !ring.part.continues {
                    builder.end_ring(ring.is_hole())?;
                }
            }
            if block.part.continues {
                return Ok(());
            }
            builder.end_feature(emit)?;
        }
        builder.flush(emit)
    }
}

/// Returns whether the side was flattened.
fn put_within(side: &Side, which: Flatten, tolerance: f64, builder: &mut PolygonBuilder) -> Result<bool> {
    let Some((curve, height)) = &side.curve else { return Ok(false) };
    let ([_, [x, y], _], is_circle) = (curve.points, curve.bend == bend::CIRCLE);
    if is_circle && which == Flatten::AllButCircles {
        builder.push_as_feature([x, y, *height])?;
        return builder.bend_last(curve.bend).map(|()| false);
    }
    let (steps, middle) = (curve.steps(tolerance), if is_circle { Track::of_arc(curve).foot([x, y]).0 } else { 0.0 });
    if steps > MOST_STEPS {
        return Err(Error::usage(format!("the curve through ({x}, {y}) would need over {MOST_STEPS:e} edges"))
            .remedy("give a larger --flatten"));
    }
    for (s, [x, y]) in curve.stations(steps as u32) {
        let (end, z) = if s < middle { (-1.0, side.ends[0][2]) } else { (1.0, side.ends[1][2]) };
        builder.push_as_feature([x, y, height + (z - height) * ((s - middle) / (end - middle))])?;
    }
    Ok(true)
}

impl Source {
    /// The same layer without these curves. If it is loose and may have curves, it is chained.
    pub fn flattened(self, which: Flatten) -> Result<Self> {
        if !self.layer.may_curve {
            return Ok(self);
        }
        let source = self.chained("the input".into())?;
        let (context, is_geographic) = (source.context.clone(), source.layer.geographic_crs().is_some());
        let tolerance = context.settings().flatten.unwrap_or(USUAL_TOLERANCE[usize::from(is_geographic)]);
        let (may_curve, mut redrawer, mut count) = (which != Flatten::All, Redrawer::new(&context), 0_u64);
        Ok(Self::new(
            &context.clone(),
            Layer { may_curve, ..source.layer.clone() },
            source.settled,
            move |feed, layer| {
                let mut features = 0;
                let complete = source.run(2, Ok, |block| {
                    features = block.first_feature + block.features.len() as u64;
                    if block.features.iter().all(|flags| flags & feature_flag::CURVED == 0) {
                        return feed.block(block);
                    }
                    let within = |side: &Side, builder: &mut _| {
                        put_within(side, which, tolerance, builder).map(|it| count += u64::from(it))
                    };
                    redrawer.add(&block, &mut |made| feed.block(made), within)
                })?;
                if count > 0 {
                    context.warn(format!("curves that were flattened to straight edges within {tolerance}: {count}; --flatten sets that tolerance"));
                }
                *layer = Layer { may_curve, ..complete };
                Ok(features)
            },
        ))
    }
}
