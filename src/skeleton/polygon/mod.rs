//! The straight skeletons and the mitered offsets of polygons.
//!
//! A [`front`] runs from its [`start`], and its [`graph`] is the skeleton. An offset is a contour of that.

mod front;
mod graph;
mod motion;
mod offsets;
mod start;
mod triangles;

use std::sync::Arc;

pub(super) use offsets::{offsets, stored_offsets};
use start::Start;

use super::Request;
use super::lattice::{END_OF_TIME, Lattice, unless_tied, with_salts};
use crate::error::{Error, Result};
use crate::format::{Kind, Layer};
use crate::geom::bounds::Bounds;
use crate::io::{Emit, Facts, Skeleton, SkeletonBuilder, Source, Whole};
use crate::pipeline::{Context, Notice, Share};
use crate::plane::{Outline, Validator};
use crate::spill::Room;

/// The most memory that a point takes in a simulation, and in each offset.
const POINT_BYTES: [usize; 2] = [900, 64];

const SPIKES: Notice =
    Notice("features with a corner that moves over 100 times the distance, unless --mitre-limit is given: {}");

/// How a wavefront moves.
struct Sweeping {
    is_outward: bool,
    until: Option<f64>,
    mitre_limit: Option<f64>,
    /// An offset needs only nodes and arcs.
    with_sheets: bool,
}

impl Sweeping {
    /// Without a limit only the tips of hairs are bevelled, and squarely.
    fn bevel_speed(&self) -> f64 {
        self.mitre_limit.unwrap_or(1.0)
    }
}

fn check_valid(outline: &Outline, validator: &mut Validator) -> Result<()> {
    let mut first = None;
    validator.run(outline, |flaw, point| _ = first.get_or_insert((flaw, point)))?;
    first.map_or(Ok(()), |(flaw, [x, y])| {
        Err(Error::bad(format!("the polygon is not valid: {} at ({x}, {y})", flaw.name()))
            .remedy("repair it with `rayfold dissolve --by` a column of ids, or leave it out with --skip-bad"))
    })
}

fn sweep(outline: &Outline, how: &Sweeping, request: &Request, room: &Room) -> Result<Skeleton> {
    let mut skeleton = Skeleton::new(&room.part(8));
    let mut bounds: Bounds = outline.rings.points.iter().map(|[x, y]| Bounds::of_columns(&[x], &[y], &[])).collect();
    if bounds.is_empty() {
        return Ok(skeleton);
    }
    // The lattice of a speck must last until it has grown.
    let least = how.until.filter(|_| how.is_outward).unwrap_or(0.0) * 2.0 / END_OF_TIME;
    if (0..2).all(|axis| bounds.max[axis] - bounds.min[axis] < least) {
        (bounds.min[0], bounds.max[0]) = (bounds.min[0] - least, bounds.max[0] + least);
    }
    let (lattice, threads) = (Lattice::new(&bounds, 0.0, 1.0)?, room.context.pool().current_num_threads());
    let queue = Room::new(
        &room.context,
        request.queue_bytes.map_or(room.bytes / 8, |bytes| (bytes / threads).min(room.bytes / 2)),
    );
    let own = Room::new(&room.context, room.bytes / 8 * 7 - queue.bytes);
    let warns_of_spikes = how.is_outward && !how.with_sheets && how.mitre_limit.is_none();
    let (start, has_spike) = with_salts(|salt| {
        unless_tied(|| {
            let mut start = Start::new(outline, &lattice, how, salt, [&own, &queue])?;
            let has_spike = warns_of_spikes && start.has_spike(100.0);
            start.front.run(room).map(|()| (start, has_spike))
        })
    })?;
    request.totals.change(|totals| {
        totals.events += start.front.events;
        totals.queue_spilled_bytes += start.front.agenda.spilled_bytes();
    });
    room.context.count(SPIKES, has_spike.into());
    graph::assemble(start, &lattice, how, &mut skeleton, &own.eighths(6))?;
    let (direction, reach) = (if how.is_outward { 1.0 } else { -1.0 }, how.until.unwrap_or(f64::MAX));
    if !skeleton.nodes.is_empty() {
        skeleton.facts.push(Facts { direction, reach, tolerance: lattice.tolerance });
    }
    Ok(skeleton)
}

/// Has `work` run on the valid features of each block: on a worker, or for a giant on the reader's thread.
fn each_whole(
    source: Source,
    layer: Layer,
    request: Request,
    work: impl Fn(&Whole, &Request, &Room, &mut Emit<'_>) -> Result<()> + Send + Sync + 'static,
) -> Source {
    let (context, work) = (source.context.clone(), Arc::new(work));
    Source::new(&context.clone(), layer, true, move |feed, _| {
        let room = Room::new(&context, context.share(Share::Reader) / 2 + request.spare_bytes);
        let mut features = 0;
        source.for_each_whole(&Room::of(&context, Share::Reader).part(8), |whole| {
            let (work, request) = (work.clone(), request.clone());
            features += (whole.block.features.len() * request.distances.len().max(1)) as u64;
            let bytes = whole.points() * (POINT_BYTES[0] + POINT_BYTES[1] * request.distances.len());
            feed.sized_job(bytes, &room, move |room, emit| work(&whole, &request, room, emit))
        })?;
        Ok(features)
    })
}

/// The outcome for a feature, or `None` if it is bad and is to be skipped.
fn unless_bad<T>(context: &Context, request: &Request, position: u64, outcome: Result<T>) -> Result<Option<T>> {
    let explain = |error: Error| error.at(format_args!("feature {position}")).in_file(&request.name);
    outcome.map(Some).or_else(|error| context.bad_record(position, explain(error)).map(|()| None))
}

pub(super) fn skeletons(source: Source, request: Request) -> Source {
    let layer = Layer { kind: Kind::Skeleton, skeleton_of: Some(Kind::Polygons), ..source.layer.clone() };
    each_whole(source, layer, request, |whole, request, room, emit| {
        let (block, mut rows) = (&whole.block, Vec::new());
        let how = Sweeping {
            is_outward: request.is_reversed,
            until: request.until,
            mitre_limit: request.mitre_limit,
            with_sheets: true,
        };
        let (mut builder, mut validator) = (SkeletonBuilder::new(block.first_feature), Validator::new(&room.part(8)));
        whole.for_each(&room.part(8), |feature, outline| {
            let made = check_valid(outline, &mut validator).and_then(|()| sweep(outline, &how, request, room));
            let Some(mut skeleton) = unless_bad(&room.context, request, block.first_feature + feature as u64, made)?
            else {
                return Ok(());
            };
            request.totals.change(|totals| totals.count(&skeleton));
            rows.push((feature, 0.0));
            builder.add(&mut skeleton, &mut |made| emit(request.with_rows(made, block, &rows, block.first_feature)?))
        })?;
        builder.flush(&mut |made| emit(request.with_rows(made, block, &rows, block.first_feature)?))
    })
}
