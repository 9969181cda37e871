//! The offsets of terrains: from a simulation, or from a stored skeleton.

use arrow_array::RecordBatch;

use super::surface::{Frame, Surface};
use super::{Simulated, Terrains, in_feature, rooms};
use crate::error::Result;
use crate::format::{Kind, Layer};
use crate::io::{Corner, Feed, Source, triangle_cutter};
use crate::pipeline::Share;
use crate::skeleton::Request;
use crate::spill::{Room, paging};

/// Feeds the offsets, a feature for each.
struct Offsets<'a, 'b> {
    feed: &'a mut Feed<'b>,
    request: &'a Request,
    features: u64,
    /// The vertices of earlier features have lower numbers than this.
    vertices: u32,
}

impl Offsets<'_, '_> {
    fn add(&mut self, rows: Option<RecordBatch>, surface: Surface, frame: &Frame<'_>) -> Result<()> {
        let (first, mut faces, trace) = (self.vertices, 0, self.request.trace);
        let mut cutter = triangle_cutter(self.feed, self.features, rows, trace);
        surface.finish(frame, trace, |corners| {
            let corners = corners.map(|corner| Corner { id: corner.id.saturating_add(first), ..corner });
            (self.vertices, faces) =
                (corners.iter().fold(self.vertices, |most, it| most.max(it.id.saturating_add(1))), faces + 1);
            cutter.face(&corners)
        })?;
        self.features += 1;
        self.request.totals.change(|totals| totals.faces += faces);
        cutter.end_object().and_then(|()| cutter.flush())
    }
}

/// Upwards and downwards, each with the sizes of its distances in ascending order.
fn sides_of(distances: &[f64]) -> [(f64, Vec<f64>); 2] {
    [1.0, -1.0].map(|up: f64| {
        let mut sizes: Vec<f64> = distances.iter().filter(|&&it| (it < 0.0) == (up < 0.0)).map(|it| it.abs()).collect();
        sizes.sort_by(f64::total_cmp);
        (up, sizes)
    })
}

pub(in crate::skeleton) fn run_tiles_of_shard(source: Source, request: Request) -> Result<()> {
    let (sides, (mut terrains, ..)) = (sides_of(&request.distances), Terrains::read(source, request)?);
    (0..terrains.features).try_for_each(|feature| {
        let mut run = |(up, sizes): &(f64, Vec<f64>)| {
            terrains.simulate(feature, *up, sizes, *up < 0.0 || sides[1].1.is_empty()).map(drop)
        };
        paging(|| sides.iter().filter(|(_, sizes)| !sizes.is_empty()).try_for_each(&mut run))
            .map_err(in_feature(feature))
    })
}

pub(in crate::skeleton) fn offsets(source: Source, request: Request) -> Result<Source> {
    let (mut terrains, layer, store) = Terrains::read(source, request.clone())?;
    let layer = Layer { schema: request.schema.clone(), ..layer };
    Ok(Source::new(&terrains.context.clone(), layer, true, move |feed, _| {
        let mut offsets = Offsets { feed, request: &request, features: 0, vertices: 0 };
        let [room, kept] = rooms(&terrains.context);
        let sides = sides_of(&request.distances);
        for feature in 0..terrains.features {
            let build = || {
                let mut runs = Vec::new();
                for (up, sizes) in &sides {
                    let is_last = *up < 0.0 || sides[1].1.is_empty();
                    runs.push(if sizes.is_empty() { None } else { terrains.simulate(feature, *up, sizes, is_last)? });
                }
                for &distance in &*request.distances {
                    let (side, mut surface) = (usize::from(distance < 0.0), Surface::new(&room));
                    let number = sides[side].1.partition_point(|&size| size < distance.abs()) as u32;
                    let none = (kept.paged(1), kept.paged(1));
                    let mut frame = Frame { sources: &none.0, rim: &none.1, tolerance: 0.0 };
                    if let Some((Simulated { sources, rim, tolerance, .. }, outcome)) = &runs[side] {
                        outcome.for_each(|it| {
                            if it.key[0] == number { surface.add(it.point, it.planes, it.flags) } else { Ok(()) }
                        })?;
                        frame = Frame { sources, rim, tolerance: *tolerance };
                    }
                    let kept = store.take([Some(feature as u64)].into_iter())?;
                    offsets.add(request.rows(kept, [(feature as u64, distance)].into_iter())?, surface, &frame)?;
                }
                Ok(())
            };
            paging(build).map_err(in_feature(feature))?;
        }
        Ok(offsets.features)
    }))
}

/// The offsets of stored skeletons.
pub(in crate::skeleton) fn stored_offsets(source: Source, request: Request) -> Source {
    let (context, layer) = (source.context.clone(), source.layer.clone());
    let layer = Layer { kind: Kind::Mesh, skeleton_of: None, schema: request.schema.clone(), ..layer };
    Source::new(&context.clone(), layer, true, move |feed, _| {
        let room = Room::of(&context, Share::Operation);
        let mut counts = (0, 0);
        source.for_each_skeleton(&room.eighths(2), |block, feature, skeleton| {
            let mut offsets = Offsets { feed, request: &request, features: counts.0, vertices: counts.1 };
            let (mut sources, mut rim) = (room.paged(16), room.paged(16));
            skeleton.cells.iter().for_each(|[source, _]| sources.push(source));
            skeleton.rim.iter().for_each(|edge| rim.push(bytemuck::cast(edge)));
            let tolerance = skeleton.facts.last().map_or(0.0, |facts| facts.tolerance);
            for &distance in &*request.distances {
                let mut surface = Surface::new(&room.eighths(5));
                skeleton
                    .for_each_crossing(distance, |point, spoke, _| surface.add(point, spoke.faces, spoke.degree()))?;
                offsets.add(
                    request.rows_of(block, &[(feature, distance)])?,
                    surface,
                    &Frame { sources: &sources, rim: &rim, tolerance },
                )?;
            }
            counts = (offsets.features, offsets.vertices);
            Ok(())
        })?;
        Ok(counts.0)
    })
}
