//! The vertex table of an indexed mesh, which may be larger than memory.

use std::sync::Arc;

use super::faces::{Draft, block_of_vertices, deduplicate};
use crate::error::{Error, Result, refuse};
use crate::format::{FaceBlock, Part};
use crate::geom::vector::Vector;
use crate::io::{Feed, Scanner};
use crate::pipeline::{Context, Share};
use crate::spill::{SpillVec, Spool};

/// Wanted vertices this close in the scratch file are fetched in one read, of at most `MOST_READ`.
const NEAR: u32 = 128;
const MOST_READ: u32 = 8 << 10;

pub(in crate::io) fn check_vertex(point: Vector) -> Result<Vector> {
    match point.iter().position(|value| !value.is_finite()) {
        Some(axis) => refuse!("{} is {}, and coordinates must be finite", ["x", "y", "z"][axis], point[axis]),
        None => Ok(point),
    }
}

pub(in crate::io) struct VertexTable(SpillVec<Vector>);

impl VertexTable {
    pub fn new(context: &Context) -> Self {
        Self(SpillVec::new(context, context.share(Share::Reader)))
    }

    pub fn len(&self) -> u64 {
        self.0.len()
    }

    pub fn extend(&mut self, points: &[Vector]) -> Result<()> {
        if self.len() + points.len() as u64 > u64::from(u32::MAX) {
            return Err(
                Error::bad(format!("the mesh has more than {} vertices", u32::MAX)).remedy("split it into tiles")
            );
        }
        if let Some(at) = crate::geom::simd::first_not_finite(points.as_flattened()) {
            check_vertex(points[at / 3])
                .map_err(|error| error.at(format_args!("vertex {}", self.len() + at as u64 / 3)))?;
        }
        self.0.extend(points)
    }

    fn fetch(&self, ids: &[u32]) -> Result<Vec<Vector>> {
        let mut points: Vec<Vector> =
            ids.iter().map(|&id| self.0.get_resident(id.into()).unwrap_or_default()).collect();
        let resident = self.0.resident_len();
        let on_disk = ids.iter().zip(0_u32..).filter(|(id, _)| u64::from(**id) >= resident);
        let mut wanted: Vec<u64> = on_disk.map(|(&id, at)| u64::from(id) << 32 | u64::from(at)).collect();
        wanted.sort_unstable();
        let (id_of, mut window) = (|wanted: &u64| (wanted >> 32) as u32, Vec::new());
        for run in wanted.chunk_by(|a, b| id_of(b) - id_of(a) <= NEAR && id_of(a) / MOST_READ == id_of(b) / MOST_READ) {
            let (first, last) = (id_of(&run[0]), id_of(&run[run.len() - 1]));
            self.0.read_over(first.into()..u64::from(last) + 1, &mut window)?;
            run.iter().for_each(|wanted| points[*wanted as u32 as usize] = window[(id_of(wanted) - first) as usize]);
        }
        Ok(points)
    }

    /// Has a worker make the block of a draft, whose corners must all be in the table.
    pub fn feed(self: &Arc<Self>, feed: &mut Feed<'_>, draft: Draft<u32>) -> Result<()> {
        let table = self.clone();
        feed.job(draft.bytes(), move |emit| {
            emit(draft.into_block(|corners, face_ends, feature_ends| {
                let (ids, corners) =
                    deduplicate(corners, |id| u64::from(id).wrapping_mul(0x9e37_79b9_7f4a_7c15), |a, b| a == b);
                let faces = block_of_vertices(&table.fetch(&ids)?, corners, face_ends, feature_ends);
                Ok(FaceBlock { vertex_ids: ids.into(), ..faces })
            })?)
        })
    }
}

/// Drafts that wait for a vertex table that is not complete yet.
pub(in crate::io) struct DraftSpool(Spool);

impl DraftSpool {
    pub fn new(context: &Context) -> Self {
        Self(Spool::new(context))
    }

    pub fn push(&mut self, draft: Draft<u32>) -> Result<()> {
        let names = serde_json::to_vec(&draft.names).expect("names are plain data");
        let lists =
            [&draft.corners, &draft.face_ends, &draft.feature_ends].map(|list| bytemuck::cast_slice::<u32, u8>(list));
        self.0.put(&draft.first_feature.to_le_bytes())?;
        self.0.put(&[draft.part.continued.into(), draft.part.continues.into()])?;
        lists.into_iter().chain([&names[..]]).try_for_each(|list| {
            self.0.put(&list.len().to_le_bytes())?;
            self.0.put(list)
        })
    }

    pub fn for_each(self, mut each: impl FnMut(Draft<u32>) -> Result<()>) -> Result<()> {
        let mut scanner = Scanner::reading(self.0.reader(0..self.0.len()));
        while scanner.peek()?.is_some() {
            let (first_feature, [continued, continues]) = (u64::from_le_bytes(scanner.array()?), scanner.array()?);
            let mut list =
                || scanner.array().and_then(|length| scanner.exactly(usize::from_le_bytes(length)).map(<[u8]>::to_vec));
            let [corners, face_ends, feature_ends] =
                [list()?, list()?, list()?].map(|list| bytemuck::pod_collect_to_vec(&list));
            let names = serde_json::from_slice(&list()?).map_err(Error::bad)?;
            let part = Part { continued: continued != 0, continues: continues != 0 };
            each(Draft { first_feature, part, names, corners, face_ends, feature_ends })?;
        }
        Ok(())
    }
}
