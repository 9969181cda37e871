//! Loose rays to rings.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::curves::{self, CURVED};
use super::pairing::{Half, Pairing};
use super::{Break, Gathered, OnBreak, beyond_the_rows, gather, tell};
use crate::error::Result;
use crate::format::{Block, limit};
use crate::geom::hash::hash_point;
use crate::geom::ray::Ray;
use crate::io::{AttributeStore, Emit, PolygonBuilder, Source};
use crate::pipeline::{Context, Notice, Share};
use crate::plane::{Linker, StandIns};
use crate::spill::{Paged, Room, paging};

const CANCELLED: Notice = Notice("features with edges that run back along each other, and so cancel: {}");

/// The most memory that linking takes for a ray.
const RAY_BYTES: usize = 256;
/// What directions and positions may be off by, for each ray, in the sums of a consistent feature.
const CONSISTENT: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Record {
    pub feature: u64,
    /// A hash of its origin, above whether it starts an edge.
    pub ring: u64,
    /// First, so that pairing finds partners near each other.
    pub direction: [u64; 2],
    pub position: [u64; 2],
}

impl Record {
    fn of(ray: Ray) -> Self {
        let [position, direction] = [ray.position, ray.direction].map(|pair| pair.map(f64::to_bits));
        let ring = hash_point([ray.origin[0], ray.origin[1], 0.0]) << 1 & !CURVED | u64::from(ray.starts);
        Self { feature: ray.feature, ring, position, direction }
    }

    fn half(self) -> Half {
        let [position, direction] =
            [self.position, self.direction].map(|[x, y]| [f64::from_bits(x), f64::from_bits(y), 0.0]);
        Half { position, direction, starts: self.ring & 1 == 1, normal: [0.0; 3] }
    }
}

/// Some features that follow one another.
struct Batch {
    first_feature: u64,
    flags: Vec<u8>,
    rays: Paged<Record>,
}

impl Batch {
    fn bytes(&self) -> usize {
        self.rays.iter().map(|ray| if ray.ring & CURVED == 0 { RAY_BYTES } else { 64 * RAY_BYTES }).sum()
    }
}

struct Chainer {
    context: Context,
    attributes: Arc<AttributeStore>,
    cancels: bool,
    on_break: OnBreak,
}

pub(super) fn chain(source: Source, on_break: OnBreak) -> Result<Source> {
    let cancels = source.layer.cancels;
    let records = |block: &Block| {
        let mut records = Vec::new();
        block.for_each_ray(|ray, curve| match curve {
            Some(curve) => records.extend(curves::records(&ray, curve)),
            None => records.push(Record::of(ray)),
        });
        records
    };
    let Gathered { context, layer, mut records, flags, attributes } = gather(source, records)?;
    let most_features = attributes.rows_at_a_time().min(limit::FEATURES);
    let chainer = Arc::new(Chainer { context: context.clone(), attributes, cancels, on_break });
    let room = Room::of(&context, Share::Reader).eighths(6);
    Ok(Source::new(&context, layer, true, move |feed, _| {
        let mut feature = 0;
        while feature < flags.len() {
            let mut batch = Batch { first_feature: feature, flags: Vec::new(), rays: room.paged(3) };
            paging(|| {
                while feature < flags.len() && batch.rays.len() < limit::VERTICES && batch.flags.len() < most_features {
                    batch.flags.push(flags.get(feature)?);
                    while let Some(ray) = records.next_if(|ray| ray.feature == feature)? {
                        batch.rays.push(ray);
                    }
                    feature += 1;
                }
                Ok(())
            })?;
            let chainer = chainer.clone();
            feed.sized_job(paging(|| Ok(batch.bytes()))?, &room.part(2), move |room, emit| {
                chainer.run(&batch, room, emit)
            })?;
        }
        records.next()?.map_or(Ok(feature), |ray| Err(beyond_the_rows(ray.feature)))
    }))
}

impl Chainer {
    fn run(&self, batch: &Batch, room: &Room, emit: &mut Emit<'_>) -> Result<()> {
        let (mut pairing, mut linker) = (Pairing::in_plane(&room.part(3)), Linker::new(&room.part(2)));
        let mut builder = PolygonBuilder::for_outlines(&self.context, batch.first_feature);
        let emit: &mut Emit<'_> = &mut |block| emit(self.attributes.attach(block)?);
        let (rays, mut start) = (&batch.rays, 0);
        let half = |ray: u32| rays.get(ray as usize).half();
        let run_end = |start: usize, is_same: &dyn Fn(Record) -> bool| {
            (start..rays.len()).find(|&at| !is_same(rays.get(at))).unwrap_or(rays.len())
        };
        for (&flags, feature) in batch.flags.iter().zip(batch.first_feature..) {
            let (end, mut is_paired) = (run_end(start, &|ray| ray.feature == feature && ray.ring & CURVED == 0), true);
            let curved = end..run_end(end, &|ray| ray.feature == feature);
            if curved.is_empty() && depends_on_origin(rays.range(start..end).map(Record::half)) {
                tell(&self.on_break, Break::OriginDependent, feature, half(start as u32).position)?;
            }
            while start < end {
                let ring = rays.get(start).ring >> 1;
                let next = run_end(start, &|ray| (ray.feature, ray.ring >> 1) == (feature, ring));
                let add = |from, to| linker.add_edge([from, to].map(|ray| half(ray).position).map(|[x, y, _]| [x, y]));
                for ray in pairing.run(start as u32..next as u32, &half, add)?.iter() {
                    is_paired = false;
                    tell(&self.on_break, Break::UnpairedRay, feature, half(ray).position)?;
                }
                start = next;
            }
            let mut stand_ins = (!curved.is_empty()).then(|| StandIns::new(&room.part(8), 0.0));
            if let Some(stand_ins) = &mut stand_ins {
                start = curved.end;
                curves::add(rays, curved, &mut linker, stand_ins, |[x, y]| {
                    is_paired = false;
                    tell(&self.on_break, Break::UnpairedRay, feature, [x, y, 0.0])
                })?;
            }
            let open = |[x, y]: [f64; 2]| {
                if is_paired { tell(&self.on_break, Break::OpenVertex, feature, [x, y, 0.0]) } else { Ok(()) }
            };
            self.context.count(CANCELLED, linker.finish(self.cancels, open)?.into());
            match &stand_ins {
                Some(stand_ins) => builder.curved_outline(&linker.outline, || stand_ins, flags, emit).map(drop)?,
                None => builder.outline(&linker.outline, flags, emit)?,
            }
        }
        builder.flush(emit)
    }
}

/// The test of the 1987 paper. Moving the origin changes the sum for the perimeter by the sum of the signed
/// directions, and that for the area by the sum of the signed moments, and on a closed boundary both are zero.
fn depends_on_origin(mut rays: impl ExactSizeIterator<Item = Half> + Clone) -> bool {
    let (count, Some(first)) = (rays.len() as f64, rays.clone().next()) else { return false };
    let (mut sums, mut reach) = ([0.0; 4], 0.0_f64);
    for Half { position, direction: [ux, uy, _], starts, .. } in &mut rays {
        let ([x, y], sign) =
            ([0, 1].map(|axis| position[axis] - first.position[axis]), if starts { 1.0 } else { -1.0 });
        let (along, across) = (x * ux + y * uy, x * uy - y * ux);
        let terms = [ux, uy, ux * across + uy * along, uy * across - ux * along];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += sign * term);
        reach = reach.max(x.abs() + y.abs());
    }
    // Directions that were rounded alike at both ends leave the first two sums alone.
    let allowed = [CONSISTENT, CONSISTENT, 100.0 * CONSISTENT * reach, 100.0 * CONSISTENT * reach];
    sums.iter().zip(allowed).any(|(sum, allowed)| sum.abs() > allowed * count.sqrt())
}
