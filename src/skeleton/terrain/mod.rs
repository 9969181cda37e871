//! The straight skeleton and the mitered offsets of a terrain (Held and Palfrader).
//!
//! The [`ground`] is made ready, and cut into [`tiles`]. In each, a [`front`] runs from its [`start`], and its
//! [`log`] keeps the vertices of its core. From those alone come the offset's [`surface`] and the skeleton's [`graph`].

mod front;
mod graph;
mod ground;
mod hull;
mod log;
mod mitre;
mod planes;
mod split;
mod start;
mod surface;
mod tiles;

use arrow_array::RecordBatch;
use ground::Ground;
use surface::{Frame, Surface};
use tiles::{Job, Outcome};

use super::Request;
use super::lattice::with_salts;
use crate::error::{Error, Result};
use crate::format::{Block, Kind, Layer};
use crate::geom::hash::scramble;
use crate::geom::predicates::Edge;
use crate::io::{AttributeStore, Corner, Facts, Feed, Skeleton, SkeletonBuilder, Source, triangle_cutter};
use crate::pipeline::{Context, Share};
use crate::spill::{Paged, Room, paging};
use crate::surface::{Corners, Digest, Numbering, Order, Survey};

/// The writer takes its share only once all is read, or else takes none.
fn rooms(context: &Context) -> [Room; 2] {
    let bytes = context.share(Share::Operation) + context.share(Share::Reader) / 2 + context.share(Share::Queue) / 2;
    [Room::new(context, bytes), Room::of(context, Share::Reader).part(4)]
}

/// The features of a mesh, each of which must be a terrain.
struct Terrains {
    context: Context,
    /// Until the last feature has been made ready.
    mesh: Option<(Corners, Survey)>,
    features: usize,
    request: Request,
}

impl Terrains {
    fn read(source: Source, request: Request) -> Result<(Self, Layer, AttributeStore)> {
        let (context, mut store) = (source.context.clone(), AttributeStore::new(&source.context, &source.layer.schema));
        let (room, chooser) = (Room::of(&context, Share::Operation), store.chooser());
        let mut numbering = Numbering::new(&room, &rooms(&context)[1], Order::Spatial);
        let digest =
            |block: Block| Ok((chooser.encode(&block)?, Digest::of(&block.expanded(), false, |_, _, _| Ok(()))?));
        let layer = source.run(6, digest, |(rows, digest)| store.add(rows).and_then(|()| numbering.add(digest)))?;
        if let Some(crs) = layer.geographic_crs() {
            return Err(Error::bad(format!(
                "its CRS {} is in longitude and latitude, so its slopes mean nothing",
                crs.label()
            ))
            .remedy("reproject it to the unit of its heights"));
        }
        layer.units_of_volumes(&context);
        let corners = numbering.finish()?;
        let (features, survey) = (corners.feature_ends.len(), paging(|| Survey::of_terrain(&corners, &room))?);
        Ok((Self { context, mesh: Some((corners, survey)), features, request }, layer, store))
    }

    /// Simulates a feature up to each of some distances in ascending order, or for a skeleton to `until`.
    fn simulate(
        &mut self,
        feature: usize,
        up: f64,
        distances: &[f64],
        is_last: bool,
    ) -> Result<Option<(Simulated, Outcome)>> {
        let [room, kept] = rooms(&self.context);
        let Some((corners, survey)) = &self.mesh else { return Ok(None) };
        self.context.begin_stage("preparing", None);
        let Some((ground, rim)) = Ground::new((corners, survey), feature, up, [&room, &kept.part(2)])? else {
            return Ok(None);
        };
        self.mesh.take_if(|_| is_last && feature + 1 == self.features);
        let (lattice, until) = (ground.lattice, distances.last().copied().or(self.request.until));
        let (horizon, stops): (_, Vec<f64>) =
            (lattice.horizon(until)?, distances.iter().map(|it| it / lattice.step).collect());
        let job = Job {
            ground: &ground,
            stops: &stops,
            horizon,
            is_complete: until.is_none(),
            queue_bytes: self.request.queue_bytes,
            salt: 0,
            key: scramble(2 * feature as u64 + u64::from(up > 0.0)),
        };
        let outcome = with_salts(|salt| Job { salt, ..job }.run(&room, &kept.part(4)))?;
        self.request.totals.change(|totals| {
            totals.events += outcome.events;
            totals.queue_spilled_bytes += outcome.queue_spilled_bytes;
            totals.note_mitre(outcome.tallest);
        });
        let sources = ground.sources(&kept.part(4))?;
        Ok(Some((Simulated { sources, rim, tolerance: lattice.tolerance, reach: horizon * lattice.step }, outcome)))
    }
}

struct Simulated {
    sources: Paged<u32>,
    rim: Paged<Edge>,
    tolerance: f64,
    reach: f64,
}

fn in_feature(feature: usize) -> impl Fn(Error) -> Error {
    move |error| error.at(format_args!("feature {feature}"))
}

pub(super) fn skeletons(source: Source, request: Request) -> Result<Source> {
    let (mut terrains, layer, store) = Terrains::read(source, request)?;
    Ok(Source::new(
        &terrains.context.clone(),
        Layer { kind: Kind::Skeleton, skeleton_of: Some(Kind::Mesh), ..layer },
        true,
        move |feed, _| {
            let ([room, _], direction) =
                (rooms(&terrains.context), if terrains.request.is_reversed { -1.0 } else { 1.0 });
            let (mut builder, emit) = (SkeletonBuilder::new(0), &mut |block| feed.block(store.attach(block)?));
            for feature in 0..terrains.features {
                let mut skeleton = Skeleton::new(&room.part(2));
                let build = || {
                    if let Some((Simulated { sources, rim, tolerance, reach }, outcome)) =
                        terrains.simulate(feature, direction, &[], true)?
                    {
                        graph::assemble(&outcome, &sources, &mut skeleton, &room.part(2))?;
                        rim.iter().for_each(|edge| skeleton.rim.push(bytemuck::cast(edge)));
                        skeleton.facts.push(Facts { direction, reach, tolerance });
                    }
                    terrains.request.totals.change(|totals| totals.count(&skeleton));
                    builder.add(&mut skeleton, emit)
                };
                paging(build).map_err(in_feature(feature))?;
            }
            builder.flush(emit).map(|()| terrains.features as u64)
        },
    ))
}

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

pub(super) fn run_tiles_of_shard(source: Source, request: Request) -> Result<()> {
    let (sides, (mut terrains, ..)) = (sides_of(&request.distances), Terrains::read(source, request)?);
    (0..terrains.features).try_for_each(|feature| {
        let mut run = |(up, sizes): &(f64, Vec<f64>)| {
            terrains.simulate(feature, *up, sizes, *up < 0.0 || sides[1].1.is_empty()).map(drop)
        };
        paging(|| sides.iter().filter(|(_, sizes)| !sizes.is_empty()).try_for_each(&mut run))
            .map_err(in_feature(feature))
    })
}

pub(super) fn offsets(source: Source, request: Request) -> Result<Source> {
    let (mut terrains, layer, store) = Terrains::read(source, request.clone())?;
    let layer = Layer { schema: request.schema.clone(), ..layer };
    Ok(Source::new(&terrains.context.clone(), layer, true, move |feed, _| {
        let (mut offsets, [room, kept]) =
            (Offsets { feed, request: &request, features: 0, vertices: 0 }, rooms(&terrains.context));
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
                    let (number, none) = (
                        sides[side].1.partition_point(|&size| size < distance.abs()) as u32,
                        (kept.paged(1), kept.paged(1)),
                    );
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
pub(super) fn stored_offsets(source: Source, request: Request) -> Source {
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
