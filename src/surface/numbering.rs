//! Finding the vertices of a mesh, and the vertex of each corner.
//!
//! A cache joins most equal points of as many blocks as there is room for: an *epoch*. What is left
//! is sorted, so the numbers depend neither on the cache nor on where epochs end.

use std::hint::black_box;

use bytemuck::{Pod, Zeroable};

use super::corners::DOWN;
use super::{Corners, Shape};
use crate::error::{Error, Result};
use crate::format::{Block, FaceBlock, Geometry};
use crate::geom::hash::{from_ordered, hash_point, ordered, z_order};
use crate::geom::vector::Vector;
use crate::pipeline::{self, Submit};
use crate::plane::NONE;
use crate::spill::{Room, Sorter, SpillVec, advise_huge_pages, paging};

const HASHED: u32 = 1 << 31;

/// How the vertices of each feature are numbered.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// As in the input's own list, or else by their first use.
    Source,
    /// So that near ones have near numbers.
    Spatial,
}

#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct Vertex {
    point: Vector,
    feature: u32,
    /// In the input, or `NONE`.
    id: u32,
}

impl Vertex {
    /// In the cache. Equal ids stand for equal points, and others have the top bit set.
    #[inline(always)]
    fn key(&self) -> u32 {
        if self.id < HASHED { self.id } else { (hash_point(self.point) >> 24) as u32 | HASHED }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Placed {
    feature: u64,
    place: u64,
    point: [u64; 3],
    /// Its id above its number among the vertices of all epochs.
    tag: u64,
}

/// What a worker makes of a block.
#[derive(Default)]
pub(crate) struct Digest {
    first_feature: usize,
    vertices: Vec<Vertex>,
    keys: Vec<u32>,
    corners: Vec<u32>,
    face_ends: Vec<u32>,
    feature_ends: Vec<u32>,
}

impl Digest {
    /// For a caller that has no use for the faces themselves.
    pub fn plain(block: &Block) -> Result<Self> {
        Self::of(block, false, |_, _, _| Ok(()))
    }

    /// Also shows `look` each face, with its feature. If `is_one`, all features count as feature 0.
    pub fn of(block: &Block, is_one: bool, mut look: impl FnMut(u64, &[Vector], Shape) -> Result<()>) -> Result<Self> {
        let Geometry::Faces(faces) = &block.geometry else { return Ok(Self::default()) };
        let first_feature = if is_one { 0 } else { block.first_feature };
        let is_shared = is_one || block.features.len() == 1;
        let vertex = |feature: usize, at: u32| Vertex {
            point: faces.point(at),
            feature: (first_feature + feature as u64) as u32,
            id: faces.vertex_ids.get(at as usize).copied().unwrap_or(NONE),
        };
        let mut vertices: Vec<_> =
            (0..if is_shared { faces.x.len() as u32 } else { 0 }).map(|at| vertex(0, at)).collect();
        let (mut corners, mut points) = (Vec::with_capacity(faces.corners.len()), Vec::new());
        for feature in 0..block.features.len() {
            for face in faces.faces_of(feature) {
                faces.load_face(face, &mut points);
                let shape = Shape::of(&points);
                look(block.first_feature + feature as u64, &points, shape)?;
                for &at in faces.face(face) {
                    corners.push(
                        if is_shared { at } else { vertices.len() as u32 } | (u32::from(shape == Shape::Down) * DOWN),
                    );
                    vertices.extend((!is_shared).then(|| vertex(feature, at)));
                }
            }
        }
        let FaceBlock { face_ends, feature_ends, .. } = faces;
        Ok(Self {
            first_feature: first_feature as usize,
            keys: vertices.iter().map(Vertex::key).collect(),
            vertices,
            corners,
            face_ends: face_ends.to_vec(),
            feature_ends: if is_one { vec![faces.face_count() as u32] } else { feature_ends.to_vec() },
        })
    }
}

pub(crate) struct Numbering {
    room: Room,
    order: Order,
    corners: Corners,
    /// The vertices of this epoch, and the cache: keys, each with a position among them.
    known: Vec<Vertex>,
    slots: Vec<[u32; 2]>,
    /// The feature at hand, and the position of its first vertex.
    current: [u32; 2],
    /// For each epoch that has ended, where its corners end, and its vertices.
    epochs: Vec<[u64; 2]>,
    placed: Sorter<Placed>,
    /// The position of each corner's vertex in its epoch.
    drafts: SpillVec<u32>,
    faces: usize,
}

impl Numbering {
    /// It works within `room`, and puts its result in `kept`.
    pub fn new(room: &Room, kept: &Room, order: Order) -> Self {
        let (points, vertices, face_ends, faces) = (kept.paged(2), kept.paged(2), kept.paged(32), kept.paged(16));
        Self {
            room: room.clone(),
            order,
            corners: Corners { points, vertices, face_ends, faces, feature_ends: kept.paged(64) },
            known: Vec::new(),
            slots: Vec::new(),
            current: [0; 2],
            epochs: Vec::new(),
            placed: Sorter::new(&room.context, room.bytes / 5 * 2),
            drafts: SpillVec::new(&room.context, room.bytes / 5),
            faces: 0,
        }
    }

    /// Blocks come in their order.
    pub fn add(&mut self, mut digest: Digest) -> Result<()> {
        if self.drafts.len() + digest.corners.len() as u64 >= DOWN.into() || digest.first_feature >= DOWN as usize {
            return Err(Error::bad(format!("the mesh has {DOWN} corners or more")).remedy("split it into tiles"));
        }
        let most = self.room.bytes / 5 * 2 / (size_of::<Vertex>() + 12);
        if self.known.len() + digest.vertices.len() > most {
            self.end_epoch()?;
        }
        self.make_room(digest.vertices.len(), most);
        let mut positions = Vec::with_capacity(digest.vertices.len());
        for (vertices, keys) in digest.vertices.chunks(256).zip(digest.keys.chunks(256)) {
            // Misses of the processor's cache overlap here, and would follow one another below.
            black_box(keys.iter().fold(0, |all, &key| all ^ self.slots[key as usize & (self.slots.len() - 1)][0]));
            positions.extend(vertices.iter().zip(keys).map(|(vertex, &key)| self.find(vertex, key)));
        }
        digest.corners.iter_mut().for_each(|corner| *corner = positions[(*corner & !DOWN) as usize] | (*corner & DOWN));
        paging(|| {
            self.add_faces(&digest);
            Ok(())
        })?;
        self.drafts.extend(&digest.corners)
    }

    fn add_faces(&mut self, digest: &Digest) {
        let (Corners { face_ends, feature_ends, .. }, start) = (&mut self.corners, self.drafts.len() as u32);
        let count = digest.feature_ends.last().map_or(0, |&end| end as usize);
        if !(face_ends.is_empty() && digest.face_ends.is_empty()) {
            (face_ends.len()..self.faces).for_each(|face| face_ends.push(3 * face as u32 + 3));
            (0..count).for_each(|face| {
                face_ends.push(start + digest.face_ends.get(face).map_or(3 * face as u32 + 3, |&end| end))
            });
        }
        (feature_ends.len()..digest.first_feature).for_each(|_| feature_ends.push([self.faces as u32, 0]));
        for (feature, &end) in (digest.first_feature..).zip(&digest.feature_ends) {
            feature_ends.put(feature, [self.faces as u32 + end, 0]);
        }
        self.faces += count;
    }

    fn make_room(&mut self, more: usize, most: usize) {
        let needed = self.known.len() + more;
        if needed > self.known.capacity() {
            self.known.reserve_exact((8 * needed).min(most).max(needed) - self.known.len());
            advise_huge_pages(&mut self.known);
            self.slots = Vec::new();
            self.slots.reserve_exact(1 << (self.known.capacity() * 3 / 2 + 1).ilog2());
            advise_huge_pages(&mut self.slots);
            self.slots.resize(self.slots.capacity(), [NONE; 2]);
            let mask = self.slots.len() - 1;
            self.known
                .iter()
                .zip(0..)
                .for_each(|(vertex, position)| self.slots[vertex.key() as usize & mask] = [vertex.key(), position]);
        }
    }

    #[inline(always)]
    fn find(&mut self, vertex: &Vertex, key: u32) -> u32 {
        if self.current[0] != vertex.feature {
            self.current = [vertex.feature, self.known.len() as u32];
        }
        let slot = key as usize & (self.slots.len() - 1);
        let [cached, position] = self.slots[slot];
        let is_known = cached == key && (self.current[1]..self.known.len() as u32).contains(&position);
        if !is_known || (key >= HASHED && self.known[position as usize] != *vertex) {
            self.slots[slot] = [key, self.known.len() as u32];
            self.known.push(*vertex);
        }
        self.slots[slot][1]
    }

    fn end_epoch(&mut self) -> Result<()> {
        let first = self.epochs.last().map_or(0, |[_, vertices]| *vertices);
        self.epochs.push([self.drafts.len(), first + self.known.len() as u64]);
        self.slots.fill([NONE; 2]);
        self.current[1] = 0;
        self.known.drain(..).zip(first..).try_for_each(|(Vertex { point, feature, id }, number)| {
            let (place, tag) = (z_order([point[0], point[1]]), u64::from(id) << 32 | number);
            self.placed.push(Placed { feature: feature.into(), place, point: point.map(ordered), tag })
        })
    }

    pub fn finish(mut self) -> Result<Corners> {
        self.room.context.begin_stage("numbering", None);
        self.slots = Vec::new();
        self.end_epoch()?;
        self.known = Vec::new();
        let mut placed = self.placed.drain()?;
        let is_same = |one: &Placed, other: &Placed| (one.feature, one.point) == (other.feature, other.point);
        if self.order == Order::Source {
            while let Some(first) = placed.next()? {
                self.placed.push(Placed { place: first.tag, ..first })?;
                while let Some(other) = placed.next_if(|next| is_same(&first, next))? {
                    self.placed.push(Placed { place: first.tag, ..other })?;
                }
            }
            placed = self.placed.drain()?;
        }
        paging(|| {
            let (Corners { points, feature_ends, .. }, mut numbers) = (&mut self.corners, self.room.sorter::<u64>(4));
            while let Some(first) = placed.next()? {
                let mut next = Some(first);
                while let Some(Placed { tag, .. }) = next {
                    numbers.push(tag << 32 | points.len() as u64)?;
                    next = placed.next_if(|next| is_same(&first, next))?;
                }
                points.push(first.point.map(from_ordered));
                feature_ends.at(first.feature as usize)[1] = points.len() as u32;
            }
            drop(placed);
            for feature in 1..feature_ends.len() {
                feature_ends.at(feature)[1] = feature_ends.get(feature)[1].max(feature_ends.get(feature - 1)[1]);
            }
            self.renumber(numbers)
        })?;
        Ok(self.corners)
    }

    fn renumber(&mut self, numbers: Sorter<u64>) -> Result<()> {
        let (mut numbers, mut start) = (numbers.finish()?, [0; 2]);
        for &end in &self.epochs {
            let of_epoch =
                (start[1]..end[1]).map(|_| Ok(numbers.next()?.unwrap_or(0) as u32)).collect::<Result<Vec<_>>>()?;
            let read = |submit: &mut Submit<'_, Vec<u32>>| {
                self.drafts.for_windows(start[0]..end[0], |drafts| submit(size_of_val(drafts), drafts.to_vec()))
            };
            let work = |drafts: Vec<u32>| {
                Ok(drafts.into_iter().map(|it| of_epoch[(it & !DOWN) as usize] | (it & DOWN)).collect())
            };
            pipeline::run(&self.room.context, read, work, |final_ones: Vec<u32>| {
                self.corners.vertices.extend(&final_ones);
                Ok(())
            })?;
            start = end;
        }
        for face in 0..self.corners.face_ends.len() {
            self.corners.of_face(face).for_each(|_| self.corners.faces.push(face as u32));
        }
        Ok(())
    }
}
