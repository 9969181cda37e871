//! Features, or the faces of each, in the order of a Hilbert curve, so that a block covers little ground.

use crate::error::Result;
use crate::format::{Block, Geometry, Kind, Part, RingView};
use crate::geom::bounds::Bounds;
use crate::geom::hash::hilbert_position;
use crate::geom::vector::Vector;
use crate::io::{AttributeStore, BlockSpool, PolygonBuilder, Source};
use crate::pipeline::Share;
use crate::spill::{Keyed, Sorter};

/// Where the middle of a box is along the curve through `all`.
fn place(own: &Bounds, all: &Bounds) -> [u8; 4] {
    let side = (all.max[0] - all.min[0]).max(all.max[1] - all.min[1]);
    let [x, y] = [0, 1].map(|axis| ((own.min[axis].midpoint(own.max[axis]) - all.min[axis]) / side * 65535.0) as u16);
    hilbert_position(x, y).to_be_bytes()
}

/// The source is chained.
pub(super) fn sort(source: Source) -> Result<Source> {
    let source = source.with_census()?;
    let all = source.census.unwrap_or_default().bounds;
    if source.layer.kind == Kind::Mesh { sort_faces(source, all) } else { sort_features(source, all) }
}

fn sort_faces(source: Source, all: Bounds) -> Result<Source> {
    let mut sorter = Sorter::new(&source.context, source.context.share(Share::Operation) / 2);
    let take = |block: &mut Block| {
        let (expanded, mut records, mut corners) = (block.clone().expanded(), Vec::new(), Vec::new());
        block.geometry = Geometry::Rows;
        if std::mem::take(&mut block.part).continues {
            (block.features, block.attributes) = Default::default();
        }
        let Geometry::Faces(faces) = &expanded.geometry else { return records };
        for (feature, position) in (0..expanded.features.len()).zip(expanded.first_feature..) {
            for face in faces.faces_of(feature) {
                faces.load_face(face, &mut corners);
                let key = [&position.to_be_bytes()[..], &place(&Bounds::of_point(corners[0]), &all)].concat();
                records.push(Keyed { key, number: 0, payload: bytemuck::cast_slice(&corners).into() });
            }
        }
        records
    };
    let rows =
        BlockSpool::fill_and_watch(source, take, |records| records.into_iter().try_for_each(|it| sorter.push(it)))?;
    let mut sorted = sorter.finish()?;
    rows.replay().reshaped(move |block, feature, put| {
        let position = (block.first_feature + feature as u64).to_be_bytes();
        while let Some(face) = sorted.next_if(|next| next.key.starts_with(&position))? {
            put(&bytemuck::pod_collect_to_vec::<_, Vector>(&face.payload))?;
        }
        Ok(())
    })
}

/// A ring or a piece of one: five numbers that describe it and its feature, and then its columns.
fn record(ring: Option<&RingView<'_>>, flags: u8) -> Vec<u8> {
    let describe = |it: &RingView<'_>| {
        [
            it.flags.into(),
            f64::from(u8::from(it.part.continued) + 2 * u8::from(it.part.continues)),
            it.x.len() as f64,
            it.z.len() as f64,
        ]
    };
    let columns = ring.map_or([&[][..]; 4], |ring| [ring.x, ring.y, ring.z, ring.bends]);
    bytemuck::cast_slice(&[&[flags.into()], &ring.map_or([0.0; 4], describe)[..], &columns.concat()].concat()).into()
}

fn copy(record: &[f64], builder: &mut PolygonBuilder) -> Result<()> {
    let [_, flags, part, points @ (1.0..), heights, ref columns @ ..] = *record else { return Ok(()) };
    let (x, rest) = columns.split_at(points as usize);
    let part = Part { continued: part % 2.0 == 1.0, continues: part > 1.0 };
    let (y, rest) = rest.split_at(x.len());
    let (z, bends) = rest.split_at(heights as usize);
    builder.copy(&RingView { x, y, z, bends, flags: flags as u8, part, anchor: [0.0; 2] })
}

/// A feature in parts has the place of its first.
fn sort_features(source: Source, all: Bounds) -> Result<Source> {
    let context = source.context.clone();
    let mut store = AttributeStore::new(&context, &source.layer.schema);
    let mut sorter = Sorter::new(&context, context.share(Share::Operation) / 2);
    let (chooser, mut key, mut numbers) = (store.chooser(), Vec::new(), 0..);
    let layer = source.run(
        4,
        |block| Ok((chooser.encode(&block)?, block)),
        |(rows, block)| {
            let Geometry::Rings(rings) = &block.geometry else { return Ok(()) };
            for ((feature, &flags), position) in block.features.iter().enumerate().zip(block.first_feature..) {
                if !block.part.continued {
                    let bounds = rings.rings(feature).map(|ring| Bounds::of_columns(ring.x, ring.y, &[])).collect();
                    key = [&place(&bounds, &all)[..], &position.to_be_bytes()].concat();
                }
                let payloads = rings
                    .rings(feature)
                    .map(|ring| record(Some(&ring), flags))
                    .chain(rings.rings_of(feature).is_empty().then(|| record(None, flags)));
                payloads
                    .zip(&mut numbers)
                    .try_for_each(|(payload, number)| sorter.push(Keyed { key: key.clone(), number, payload }))?;
            }
            store.add(rows)
        },
    )?;
    let mut sorted = sorter.finish()?;
    Ok(Source::new(&context.clone(), layer, true, move |feed, _| {
        let (mut builder, mut waiting) = (PolygonBuilder::for_outlines(&context, 0), Vec::new());
        while let Some(first) = sorted.next()? {
            let values: Vec<f64> = bytemuck::pod_collect_to_vec(&first.payload);
            builder.begin_feature(values[0] as u8);
            copy(&values, &mut builder)?;
            while let Some(next) = sorted.next_if(|next| next.key == first.key)? {
                copy(&bytemuck::pod_collect_to_vec(&next.payload), &mut builder)?;
            }
            waiting.extend(first.key.last_chunk().map(|&position| u64::from_be_bytes(position)));
            let is_last = sorted.peek().is_none() || waiting.len() >= store.rows_at_a_time();
            let emit = &mut |block: Block| {
                let (ended, block) = (block.finished_features(), store.attach_rows(block, waiting.iter().copied())?);
                waiting.drain(..ended);
                feed.block(block)
            };
            builder.end_feature(emit)?;
            if is_last {
                builder.flush(emit)?;
            }
        }
        Ok(builder.position())
    }))
}
