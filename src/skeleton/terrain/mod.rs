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
mod offsets;
mod planes;
mod split;
mod start;
mod surface;
mod tiles;

use ground::Ground;
pub(super) use offsets::{offsets, run_tiles_of_shard, stored_offsets};
use tiles::{Job, Outcome};

use super::Request;
use super::lattice::with_salts;
use crate::error::{Error, Result};
use crate::format::{Block, Kind, Layer};
use crate::geom::hash::scramble;
use crate::geom::predicates::Edge;
use crate::io::{AttributeStore, Facts, Skeleton, SkeletonBuilder, Source};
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
        let digest = |block: Block| Ok((chooser.encode(&block)?, Digest::plain(&block.expanded())?));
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
            let [room, _] = rooms(&terrains.context);
            let direction = if terrains.request.is_reversed { -1.0 } else { 1.0 };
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
