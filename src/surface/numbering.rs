//! Finding the vertices of a mesh, and the vertex of each corner.
//!
//! A hash table joins the equal points of as many blocks as it has room for: an *epoch*. What is left
//! is sorted, so the numbers do not depend on where epochs end.

use std::hint::black_box;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Shape;
use crate::error::{Error, Result};
use crate::format::{Block, FaceBlock, Geometry};
use crate::geom::hash::{from_ordered, hash_point, ordered, scramble, z_order};
use crate::geom::vector::Vector;
use crate::io::Source;
use crate::pipeline::Share;
use crate::plane::NONE;
use crate::spill::{Paged, Room, Sorter, SpillVec, advise_huge_pages, paging};

/// Set beside the vertex of a corner whose face looks down.
const DOWN: u32 = 1 << 31;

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
    #[inline(always)]
    fn hash(&self) -> u32 {
        ((hash_point(self.point) ^ scramble(self.feature.into())) >> 24) as u32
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
    hashes: Vec<u32>,
    corners: Vec<u32>,
    face_ends: Vec<u32>,
    feature_ends: Vec<u32>,
}

impl Digest {
    /// Also shows `look` each face, with its feature. If `is_one`, all features count as feature 0.
    pub fn of(block: &Block, is_one: bool, mut look: impl FnMut(u64, &[Vector], Shape) -> Result<()>) -> Result<Self> {
        let Geometry::Faces(faces) = &block.geometry else { return Ok(Self::default()) };
        let (first_feature, is_shared) =
            (if is_one { 0 } else { block.first_feature }, is_one || block.features.len() == 1);
        let vertex = |feature: usize, at: u32| Vertex {
            point: faces.point(at),
            feature: (first_feature + feature as u64) as u32,
            id: faces.vertex_ids.get(at as usize).copied().unwrap_or(NONE),
        };
        let mut vertices: Vec<_> = (0..faces.x.len() as u32).filter(|_| is_shared).map(|at| vertex(0, at)).collect();
        let (mut corners, mut points) = (Vec::with_capacity(faces.corners.len()), Vec::new());
        for feature in 0..block.features.len() {
            for face in faces.faces_of(feature) {
                faces.load_face(face, &mut points);
                let shape = Shape::of(&points);
                look(block.first_feature + feature as u64, &points, shape)?;
                for &at in faces.face(face) {
                    corners.push(
                        if is_shared { at } else { vertices.len() as u32 } | u32::from(shape == Shape::Down) * DOWN,
                    );
                    vertices.extend((!is_shared).then(|| vertex(feature, at)));
                }
            }
        }
        let FaceBlock { face_ends, feature_ends, .. } = faces;
        Ok(Self {
            first_feature: first_feature as usize,
            hashes: vertices.iter().map(Vertex::hash).collect(),
            vertices,
            corners,
            face_ends: face_ends.to_vec(),
            feature_ends: if is_one { vec![faces.face_count() as u32] } else { feature_ends.to_vec() },
        })
    }
}

/// The faces of a mesh, over one table of vertices. Features, and their vertices, follow one another.
pub(crate) struct Corners {
    pub points: Paged<Vector>,
    vertices: Paged<u32>,
    /// Both are empty while all faces are triangles.
    face_ends: Paged<u32>,
    faces: Paged<u32>,
    /// For each feature, where its faces end, and its vertices.
    pub feature_ends: Paged<[u32; 2]>,
}

impl Corners {
    /// Reads a chained mesh. `room` is for what is kept of it.
    pub fn read(source: Source, order: Order, room: &Room) -> Result<Self> {
        let mut numbering = Numbering::new(&Room::of(&room.context, Share::Operation), room, order);
        source.run(
            6,
            |block| Digest::of(&block.expanded(), false, |_, _, _| Ok(())),
            |digest| numbering.add(digest),
        )?;
        numbering.finish()
    }

    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    pub fn face_count(&self) -> usize {
        if self.face_ends.is_empty() { self.len() / 3 } else { self.face_ends.len() }
    }

    #[inline(always)]
    pub fn vertex(&self, corner: usize) -> u32 {
        self.vertices.get(corner) & !DOWN
    }

    #[inline(always)]
    pub fn looks_down(&self, corner: usize) -> bool {
        self.vertices.get(corner) & DOWN != 0
    }

    #[inline(always)]
    pub fn of_face(&self, face: usize) -> Range<usize> {
        if self.face_ends.is_empty() {
            return 3 * face..3 * face + 3;
        }
        face.checked_sub(1).map_or(0, |before| self.face_ends.get(before) as usize)..self.face_ends.get(face) as usize
    }

    #[inline(always)]
    pub fn face(&self, corner: usize) -> usize {
        if self.face_ends.is_empty() { corner / 3 } else { self.faces.get(corner) as usize }
    }

    #[inline]
    pub fn next(&self, corner: usize) -> usize {
        let all = self.of_face(self.face(corner));
        if corner + 1 == all.end { all.start } else { corner + 1 }
    }

    #[inline]
    pub fn previous(&self, corner: usize) -> usize {
        let all = self.of_face(self.face(corner));
        (if corner == all.start { all.end } else { corner }) - 1
    }

    pub fn point(&self, vertex: u32) -> Vector {
        self.points.get(vertex as usize)
    }

    pub fn load_face(&self, face: usize, points: &mut Vec<Vector>) {
        points.clear();
        points.extend(self.of_face(face).map(|corner| self.point(self.vertex(corner))));
    }

    pub fn feature_of_face(&self, face: usize) -> u64 {
        self.feature_ends.partition_point(|[end, _]| end as usize <= face) as u64
    }

    pub fn feature_of_vertex(&self, vertex: u32) -> u64 {
        self.feature_ends.partition_point(|[_, end]| end <= vertex) as u64
    }
}

pub(crate) struct Numbering {
    room: Room,
    order: Order,
    corners: Corners,
    /// The vertices of this epoch, and a table of their positions with open addressing.
    known: Vec<Vertex>,
    slots: Vec<u32>,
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
        let most = self.room.bytes / 5 * 2 / (size_of::<Vertex>() + 16);
        if self.known.len() + digest.vertices.len() > most {
            self.end_epoch()?;
        }
        self.make_room(digest.vertices.len(), most);
        let mut positions = Vec::with_capacity(digest.vertices.len());
        for (vertices, hashes) in digest.vertices.chunks(64).zip(digest.hashes.chunks(64)) {
            // Misses of the cache overlap here, and would follow one another below.
            let slots = hashes.iter().map(|&hash| self.slots[hash as usize & (self.slots.len() - 1)]);
            black_box(slots.clone().fold(0, |all, slot| all ^ slot));
            black_box(slots.fold(0, |all, slot| all ^ self.known.get(slot as usize).map_or(0, |known| known.id)));
            positions.extend(vertices.iter().zip(hashes).map(|(vertex, &hash)| self.find(vertex, hash)));
        }
        digest.corners.iter_mut().for_each(|corner| *corner = positions[(*corner & !DOWN) as usize] | (*corner & DOWN));
        paging(|| Ok(self.add_faces(&digest)))?;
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
        let needed = 2 * (self.known.len() + more) + 1;
        if needed > self.slots.len() {
            self.known.reserve_exact((4 * needed).min(most).max(needed / 2) - self.known.len());
            advise_huge_pages(&mut self.known);
            self.slots = Vec::with_capacity((2 * needed).min(2 * most).max(needed).next_power_of_two());
            advise_huge_pages(&mut self.slots);
            self.slots.resize(self.slots.capacity(), NONE);
            for position in 0..self.known.len() {
                let slot = self.slot(&self.known[position], self.known[position].hash());
                self.slots[slot] = position as u32;
            }
        }
    }

    #[inline(always)]
    fn slot(&self, vertex: &Vertex, hash: u32) -> usize {
        let mut slot = hash as usize & (self.slots.len() - 1);
        while self
            .known
            .get(self.slots[slot] as usize)
            .is_some_and(|it| (it.point, it.feature) != (vertex.point, vertex.feature))
        {
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        slot
    }

    #[inline(always)]
    fn find(&mut self, vertex: &Vertex, hash: u32) -> u32 {
        let slot = self.slot(vertex, hash);
        match self.known.get_mut(self.slots[slot] as usize) {
            Some(known) if vertex.id < known.id => known.id = vertex.id,
            Some(_) => {}
            None => {
                self.slots[slot] = self.known.len() as u32;
                self.known.push(*vertex);
            }
        }
        self.slots[slot]
    }

    fn end_epoch(&mut self) -> Result<()> {
        let first = self.epochs.last().map_or(0, |[_, vertices]| *vertices);
        self.epochs.push([self.drafts.len(), first + self.known.len() as u64]);
        self.slots.fill(NONE);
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
        let (mut numbers, mut start, mut renumbered) = (numbers.finish()?, [0; 2], Vec::new());
        for &end in &self.epochs {
            let of_epoch =
                (start[1]..end[1]).map(|_| Ok(numbers.next()?.unwrap_or(0) as u32)).collect::<Result<Vec<_>>>()?;
            self.drafts.for_windows(start[0]..end[0], |drafts| {
                renumbered.clear();
                renumbered.extend(drafts.iter().map(|draft| of_epoch[(draft & !DOWN) as usize] | (draft & DOWN)));
                self.corners.vertices.extend(&renumbered);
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
