//! One table of vertices for a whole mesh, which the formats with indices need.
//!
//! Vertices that the source numbered keep their order, and stay apart even where they coincide.
//! Others are joined where their coordinates are equal, and come in the order of first use.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::faces_of;
use crate::error::Result;
use crate::format::attributes::put_integer;
use crate::format::{Block, Census, Geometry, Layer};
use crate::geom::vector::Vector;
use crate::io::build::block_of_points;
use crate::io::{BlockSpool, Packer, Source};
use crate::pipeline::{self, Context, Share, Submit};
use crate::spill::{Sorted, Sorter, SpillVec};

const NO_ID: u64 = u32::MAX as u64;

/// One vertex of one block. Slots count through the blocks' vertex tables.
#[derive(Clone, Copy, Pod, Zeroable, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C)]
struct Use {
    /// The feature or 0 in the high half, and the source's number or [`NO_ID`] in the low half.
    key: u64,
    point: [u64; 3],
    slot: u64,
}

/// How a block's vertices find their numbers.
enum Numbering {
    /// By their ids in the source.
    ById(Vec<u32>),
    /// Pairs of a slot and a number, in the order of slots.
    BySlot(Sorted<[u64; 2]>),
}

pub(super) struct Vertices {
    pub points: SpillVec<Vector>,
    /// Where the vertices of each feature end, if they are kept apart. The last ends are left out.
    feature_ends: SpillVec<u64>,
}

impl Vertices {
    pub fn of_feature(&self, feature: u64) -> Result<Range<u64>> {
        let end = |feature: u64| {
            if feature < self.feature_ends.len() { self.feature_ends.get(feature) } else { Ok(self.points.len()) }
        };
        Ok(feature.checked_sub(1).map_or(Ok(0), end)?..end(feature)?)
    }
}

pub(super) struct IndexedMesh {
    context: Context,
    blocks: BlockSpool,
    pub vertices: Vertices,
    numbering: Numbering,
    /// The most corners of any face.
    pub largest_face: usize,
}

impl IndexedMesh {
    /// If `per_feature`, no vertex is shared between features, and each block has one feature.
    pub fn new(source: Source, per_feature: bool) -> Result<Self> {
        let context = source.context.clone();
        let source = source.map(if per_feature { 4 } else { 1 }, move |block, emit| {
            let block = block.expanded();
            if per_feature && block.features.len() > 1 {
                (0..block.features.len()).try_for_each(|at| emit(feature_of(&block, at)))
            } else {
                emit(block)
            }
        });
        let (mut ids, mut largest_face) = (Some(0), 3);
        let look = |block: &mut Block| {
            let faces = faces_of(block);
            let ids = faces.vertex_ids.iter().map(|&id| id as usize + 1).max().or(faces.x.is_empty().then_some(0));
            (ids, (0..faces.face_ends.len()).map(|face| faces.face(face).len()).max().unwrap_or(3))
        };
        let blocks = BlockSpool::fill_and_watch(source, look, |(of_block, largest)| {
            (ids, largest_face) = (ids.zip(of_block).map(|(a, b)| a.max(b)), largest_face.max(largest));
            Ok(())
        })?;
        // The reader has finished, so its share is free.
        let vertices = Vertices {
            points: SpillVec::new(&context, context.share(Share::Reader) / 2),
            feature_ends: SpillVec::new(&context, 1 << 20),
        };
        let mut mesh = Self { context, blocks, vertices, numbering: Numbering::ById(Vec::new()), largest_face };
        mesh.numbering = match ids.filter(|ids| !per_feature && 28 * ids <= mesh.context.share(Share::Operation)) {
            Some(ids) => mesh.number_in_memory(ids)?,
            None => mesh.number_by_sorting(per_feature)?,
        };
        Ok(mesh)
    }

    pub fn layer(&self) -> &Layer {
        &self.blocks.layer
    }

    pub fn census(&self) -> Census {
        self.blocks.census
    }

    fn number_in_memory(&mut self, ids: usize) -> Result<Numbering> {
        let mut points = vec![[f64::NAN; 3]; ids];
        self.blocks.for_each(|block| {
            let faces = faces_of(&block);
            faces.vertex_ids.iter().zip(0..).for_each(|(&id, vertex)| points[id as usize] = faces.point(vertex));
            Ok(())
        })?;
        let number = |point: &Vector| {
            let number = self.vertices.points.len() as u32;
            if point[0].is_nan() { Ok(number) } else { self.vertices.points.push(*point).map(|()| number) }
        };
        points.iter().map(number).collect::<Result<_>>().map(Numbering::ById)
    }

    fn number_by_sorting(&mut self, per_feature: bool) -> Result<Numbering> {
        let limit = self.context.share(Share::Operation) / 2;
        let (mut uses, mut slot, mut finished) = (Sorter::new(&self.context, limit), 0, 0);
        self.blocks.for_each(|block| {
            let faces = faces_of(&block);
            for vertex in 0..faces.x.len() {
                let id = faces.vertex_ids.get(vertex).map_or(NO_ID, |&id| id.into());
                uses.push(Use { key: finished << 32 | id, point: faces.point(vertex as u32).map(f64::to_bits), slot })?;
                slot += 1;
            }
            finished += if per_feature { block.finished_features() as u64 } else { 0 };
            Ok(())
        })?;
        // Each use gets the slot of its vertex's first use, which orders the vertices without an id.
        let (mut uses, mut by_first_use) = (uses.finish()?, Sorter::<[u64; 6]>::new(&self.context, limit));
        while let Some(first) = uses.next()? {
            let mut next = Some(first);
            while let Some(Use { key, point: [x, y, z], slot }) = next {
                by_first_use.push([key, first.slot, slot, x, y, z])?;
                next = uses.next_if(|other| (other.key, other.point) == (first.key, first.point))?;
            }
        }
        drop(uses);
        let (mut by_first_use, mut numbers) = (by_first_use.finish()?, Sorter::new(&self.context, limit));
        let Vertices { points, feature_ends } = &mut self.vertices;
        while let Some([key, first_slot, slot, point @ ..]) = by_first_use.next()? {
            if slot == first_slot {
                (feature_ends.len()..key >> 32).try_for_each(|_| feature_ends.push(points.len()))?;
                points.push(point.map(f64::from_bits))?;
            }
            numbers.push([slot, points.len() - 1])?;
        }
        numbers.finish().map(Numbering::BySlot)
    }

    /// Writes what `encode` makes of each vertex.
    pub fn put_vertices(&self, output: &mut Packer, encode: impl Fn(&mut Vec<u8>, Vector) + Sync) -> Result<()> {
        let all = &self.vertices.points;
        let read = |submit: &mut Submit<'_, Vec<Vector>>| {
            all.for_windows(0..all.len(), |points| submit(4 * size_of_val(points), points.to_vec()))
        };
        let work = |points: Vec<Vector>| {
            let mut out = Vec::new();
            points.into_iter().for_each(|point| encode(&mut out, point));
            Ok(out)
        };
        pipeline::run(&self.context, read, work, |bytes| output.put(&bytes))
    }

    /// Passes to `sink` what `encode` makes of each block and the numbers of its vertices, from 0.
    pub fn run<T: Send>(
        self,
        encode: impl Fn(&Block, &[u64]) -> T + Sync,
        mut sink: impl FnMut(T, &Vertices) -> Result<()>,
    ) -> Result<()> {
        let Self { context, blocks, vertices, mut numbering, .. } = self;
        let read = |submit: &mut Submit<'_, (Block, Vec<u64>)>| {
            blocks.for_each(|block| {
                let faces = faces_of(&block);
                let numbers: Vec<u64> = match &mut numbering {
                    Numbering::ById(numbers) => {
                        faces.vertex_ids.iter().map(|&id| numbers[id as usize].into()).collect()
                    }
                    Numbering::BySlot(numbers) => faces
                        .x
                        .iter()
                        .map(|_| Ok(numbers.next()?.map_or(0, |[_, number]| number)))
                        .collect::<Result<_>>()?,
                };
                submit(64 * faces.corners.len() + 256 * block.features.len(), (block, numbers))
            })
        };
        pipeline::run(
            &context,
            read,
            |(block, numbers)| Ok(encode(&block, &numbers)),
            |encoded| sink(encoded, &vertices),
        )
    }

    /// Writes what `encode` makes of the size and the vertex numbers of each face.
    pub fn put_faces(
        self,
        output: &mut Packer,
        encode: impl Fn(&mut Vec<u8>, usize, &mut dyn Iterator<Item = u64>) + Sync,
    ) -> Result<()> {
        let of_block = |block: &Block, numbers: &[u64]| {
            let (faces, mut out) = (faces_of(block), Vec::new());
            for face in (0..faces.face_count()).map(|face| faces.face(face)) {
                encode(&mut out, face.len(), &mut face.iter().map(|&vertex| numbers[vertex as usize]));
            }
            out
        };
        self.run(of_block, |bytes, _| output.put(&bytes))
    }
}

/// A face as OFF and text PLY have it: its size, and then its vertices.
pub(super) fn put_counted_face(out: &mut Vec<u8>, size: usize, vertices: &mut dyn Iterator<Item = u64>) {
    put_integer(out, size);
    for vertex in vertices {
        out.push(b' ');
        put_integer(out, vertex);
    }
    out.push(b'\n');
}

/// One feature of a block, as a block of its own.
fn feature_of(block: &Block, feature: usize) -> Block {
    let (faces, mut corners, mut face_ends) = (faces_of(block), Vec::new(), Vec::new());
    for face in faces.faces_of(feature) {
        corners.extend(faces.face(face).iter().map(|&vertex| faces.point(vertex)));
        face_ends.push(corners.len() as u32);
    }
    let feature_ends = vec![face_ends.len() as u32];
    Block {
        first_feature: block.first_feature + feature as u64,
        features: vec![block.features[feature]].into(),
        part: block.part,
        geometry: Geometry::Faces(block_of_points(&corners, face_ends, feature_ends)),
        attributes: block.attributes.as_ref().map(|batch| batch.slice(feature, 1)),
    }
}
