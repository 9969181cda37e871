//! Sources that take their shapes from a program's iterators.

use super::build::{Place, check_face, soup_cutter};
use super::{PolygonBuilder, Reading, Source};
use crate::error::Result;
use crate::format::{Kind, Layer, limit};
use crate::geom::curve::bend;
use crate::pipeline::Context;

/// A step along a ring. The first is a line to where the ring starts, and a ring that is left open is closed by one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Segment {
    /// A straight edge.
    Line {
        /// Its end.
        to: [f64; 2],
    },
    /// An arc of a circle.
    Circle {
        /// Any point on the way. For a whole circle, the one opposite its start.
        middle: [f64; 2],
        /// Its end.
        to: [f64; 2],
    },
    /// An arc of a parabola.
    Parabola {
        /// The point where its tangent is parallel to its chord.
        middle: [f64; 2],
        /// Its end.
        to: [f64; 2],
    },
    /// An arc of an ellipse. If that is `centre + a cos t + b sin t`, the arc is a range of `t`.
    Ellipse {
        /// The point at the middle of the range, where its tangent is parallel to its chord.
        middle: [f64; 2],
        /// Its end.
        to: [f64; 2],
        /// The length of the range: above 0 and below 360.
        degrees: f64,
    },
}

impl Segment {
    pub(crate) fn put(self, builder: &mut PolygonBuilder) -> Result<()> {
        let (middle, to, bend) = match self {
            Self::Line { to: [x, y] } => return builder.push(x, y),
            Self::Circle { middle, to } => (middle, to, bend::CIRCLE),
            Self::Parabola { middle, to } => (middle, to, bend::PARABOLA),
            Self::Ellipse { middle, to, degrees } => (middle, to, super::wellknown::ellipse_bend(degrees)?),
        };
        [middle, to].into_iter().try_for_each(|[x, y]| builder.push(x, y))?;
        builder.bend_string(3, bend)
    }
}

pub(crate) fn from_polygons<Features, Step: 'static>(
    context: &Context,
    features: Features,
    put: fn(Step, &mut PolygonBuilder) -> Result<()>,
) -> Source
where
    Features: IntoIterator<Item: IntoIterator<Item: IntoIterator<Item: IntoIterator<Item = Step>>>> + Send + 'static,
{
    let reading = Reading::of_program(context);
    Source::new(context, Layer::new(Kind::Polygons), true, move |feed, layer| {
        let mut builder = PolygonBuilder::new(&reading, layer.kind, &layer.schema, 0);
        let emit = &mut |block| feed.block(block);
        for feature in features {
            builder.record(Place::Unsaid, emit, |builder| {
                for (number, polygon) in feature.into_iter().enumerate() {
                    if number == 1 {
                        builder.set_multi();
                    }
                    let mut has_shell = false;
                    for ring in polygon {
                        ring.into_iter().try_for_each(|step| put(step, builder))?;
                        builder.end_ring_of(&mut has_shell)?;
                    }
                }
                Ok(())
            })?;
        }
        builder.flush(emit).map(|()| builder.position())
    })
}

pub(crate) fn from_faces<Faces>(context: &Context, faces: Faces) -> Source
where
    Faces: IntoIterator<Item: IntoIterator<Item = [f64; 3]>> + Send + 'static,
{
    let reading = Reading::of_program(context);
    Source::new(context, Layer::new(Kind::Mesh), true, move |feed, _| {
        let (mut cutter, mut corners) = (soup_cutter(feed), Vec::new());
        for (face, position) in faces.into_iter().zip(0..) {
            corners.clear();
            corners.extend(face.into_iter().take(limit::FACE_CORNERS + 1));
            match check_face(&corners) {
                Ok(()) => cutter.face(&corners)?,
                Err(error) => reading.bad_record(position, error.at(format_args!("face {position}")))?,
            }
        }
        cutter.finish(&reading.context)
    })
}
