//! Sources that take their shapes from a program's iterators.

use super::build::{Place, check_face, soup_cutter};
use super::{PolygonBuilder, Reading, Source};
use crate::format::{Kind, Layer, limit};
use crate::pipeline::Context;

pub(crate) fn from_polygons<Features>(context: &Context, features: Features) -> Source
where
    Features:
        IntoIterator<Item: IntoIterator<Item: IntoIterator<Item: IntoIterator<Item = [f64; 2]>>>> + Send + 'static,
{
    let reading = Reading::of_program(context);
    Source::new(context, Layer::new(Kind::Polygons), true, move |feed, layer| {
        let (mut builder, emit) =
            (PolygonBuilder::new(&reading, layer.kind, &layer.schema, 0), &mut |block| feed.block(block));
        for feature in features {
            builder.record(Place::Unsaid, emit, |builder| {
                for (number, polygon) in feature.into_iter().enumerate() {
                    if number == 1 {
                        builder.set_multi();
                    }
                    let mut has_shell = false;
                    for ring in polygon {
                        ring.into_iter().try_for_each(|[x, y]| builder.push(x, y))?;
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
