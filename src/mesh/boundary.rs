//! The border of a mesh: as the footprint of a terrain, or as loops in space.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Meshed;
use crate::error::Result;
use crate::format::{Block, Compression, Kind, Layer};
use crate::io::{AttributeStore, Emit, PolygonBuilder, Source, Target};
use crate::pipeline::Share;
use crate::plane::{Cover, NONE, Region};
use crate::spill::{Paged, Room, paging};
use crate::surface::{Digest, Numbering, Order, Shape, Survey};

pub(super) fn write(source: Source, only_loops: bool, target: &Target, compression: Compression) -> Result<Meshed> {
    let context = source.context.clone();
    let [kept, room] = [Share::Reader, Share::Operation].map(|share| Room::of(&context, share));
    let (mut numbering, mut upright) = (Numbering::new(&room, &kept.part(2), Order::Spatial), kept.paged::<u8>(64));
    let mut store = AttributeStore::new(&context, &source.layer.schema);
    let chooser = store.chooser();
    let digest = |block: Block| {
        let (rows, mut with_walls) = (chooser.encode(&block)?, Vec::new());
        let digest = Digest::of(&block.expanded(), false, |feature, _, shape| {
            with_walls.extend((shape == Shape::Upright).then_some(feature));
            Ok(())
        })?;
        Ok((digest, rows, with_walls))
    };
    let layer = source.run(6, digest, |(digest, rows, with_walls)| {
        with_walls.into_iter().for_each(|feature| upright.put(feature as usize, 1));
        store.add(rows).and_then(|()| numbering.add(digest))
    })?;
    let corners = numbering.finish()?;
    let (survey, loops) = (Survey::new(&corners, &room, |_, _| Ok(()), |_| ())?, Arc::new(AtomicU64::new(0)));
    let (counter, room) = (loops.clone(), kept.part(3));
    let source = Source::new(&context, Layer { kind: Kind::Polygons, ..layer }, true, move |feed, _| {
        let (mut cover, mut region) = (Cover::new(&room.part(2)), Region::new(&room.part(2), |[faces, _]| faces > 0));
        let mut position = 0;
        for feature in 0..corners.feature_ends.len() {
            let mut builder = PolygonBuilder::for_outlines(&room.context, position);
            let emit: &mut Emit<'_> =
                &mut |block| feed.block(store.attach_rows(block, std::iter::repeat(feature as u64))?);
            paging(|| {
                let border = Survey::of_feature(&survey.border, &corners, feature);
                let has_walls = feature < upright.len() && upright.get(feature) == 1;
                if only_loops
                    || border.is_empty()
                    || has_walls
                    || survey.overlap(&corners, feature, &mut cover)?.is_some()
                {
                    return for_each_loop(survey.border.range(border), &room, |vertices| {
                        counter.fetch_add(1, Relaxed);
                        builder.loop_in_space(vertices.map(|vertex| corners.point(vertex)), emit)
                    });
                }
                survey.outline(&corners, feature).try_for_each(|edge| region.add_path(&edge, [1, 0]))?;
                region.finish()?;
                counter.fetch_add(region.outline.rings.len() as u64, Relaxed);
                builder.outline(&region.outline, 0, emit)
            })?;
            builder.flush(emit)?;
            position = builder.position();
        }
        Ok(position)
    });
    let features = target.write(source, compression)?;
    Ok(Meshed { features: Some(features), loops: Some(loops.load(Relaxed)), ..Meshed::empty() })
}

/// Walks the edges, forwards where it can, and passes on a loop whenever the walk meets itself. Where the mesh
/// is no manifold a walk may come to a dead end, and is passed on as it is.
fn for_each_loop(
    edges: impl Iterator<Item = [u32; 2]>,
    room: &Room,
    mut each: impl FnMut(&mut dyn Iterator<Item = u32>) -> Result<()>,
) -> Result<()> {
    const USED: u32 = 2;
    // A vertex, whether the edge leads to it, the other end, and where the trail passes the vertex.
    let (mut sorter, mut ends, mut trail): (_, Paged<[u32; 4]>, Paged<u32>) =
        (room.sorter(4), room.paged(4), room.paged(8));
    for [from, to] in edges {
        [[from, 0, to, NONE], [to, 1, from, NONE]].into_iter().try_for_each(|end| sorter.push(end))?;
    }
    let mut sorted = sorter.finish()?;
    while let Some(end) = sorted.next()? {
        ends.push(end);
    }
    let first_of = |ends: &Paged<[u32; 4]>, vertex: u32| ends.partition_point(|end| end[0] < vertex);
    let take = |ends: &mut Paged<[u32; 4]>, vertex: u32, wanted: Option<u32>| {
        let mut here = (first_of(ends, vertex)..ends.len()).take_while(|&at| ends.get(at)[0] == vertex);
        let at = here.find(|&at| ends.get(at)[1] != USED && wanted.is_none_or(|far| ends.get(at)[2] == far))?;
        ends.at(at)[1] = USED;
        Some(ends.get(at)[2])
    };
    for start in 0..ends.len() {
        let mut next = Some(ends.get(start)).filter(|end| end[1] != USED).map(|end| end[0]);
        while let Some(vertex) = next {
            let first = first_of(&ends, vertex);
            let passed = ends.get(first)[3];
            next = take(&mut ends, vertex, None).inspect(|&far| _ = take(&mut ends, far, Some(vertex)));
            let mut close = |trail: &mut Paged<u32>, ends: &mut Paged<[u32; 4]>, from: usize| {
                trail.range(from..trail.len()).for_each(|vertex| ends.at(first_of(ends, vertex))[3] = NONE);
                let outcome = if trail.len() > from + 1 { each(&mut trail.range(from..trail.len())) } else { Ok(()) };
                trail.truncate(from);
                outcome
            };
            if passed != NONE {
                close(&mut trail, &mut ends, passed as usize)?;
            }
            ends.at(first)[3] = trail.len() as u32;
            trail.push(vertex);
            if next.is_none() {
                close(&mut trail, &mut ends, 0)?;
            }
        }
    }
    Ok(())
}
