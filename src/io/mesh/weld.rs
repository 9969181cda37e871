//! Joining vertices that lie within a distance of each other, out of core.
//!
//! Vertices are sorted into cubes, and within a cube each joins the first one that is near enough.
//! Four grids of cubes, shifted along the diagonal, leave no near pair split by all of them: each
//! axis can part the pair in one grid only.

use bytemuck::{Pod, Zeroable};

use super::faces_of;
use crate::error::{Error, Result};
use crate::format::{Block, Geometry, Kind};
use crate::geom::vector::{Vector, length, sub};
use crate::io::build::block_of_points;
use crate::io::{BlockSpool, Source};
use crate::pipeline::{Context, Notice, Share};
use crate::spill::{Sorted, Sorter};

const COLLAPSED: Notice = Notice("faces that welding collapsed, which are left out: {}");
const GRIDS: u32 = 4;
/// In welding distances: more than [`GRIDS`], so that walls of different grids are further apart than one.
const CUBE_SIDE: f64 = 6.0;

#[derive(Clone, Copy, Pod, Zeroable, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C)]
struct Vertex {
    cube: [u64; 3],
    /// Counts through the blocks' vertex tables.
    slot: u64,
    point: [u64; 3],
}

pub(in crate::io) fn weld(source: Source, distance: f64) -> Result<Source> {
    if !(0.0..f64::MAX / CUBE_SIDE).contains(&distance) {
        return Err(Error::usage(format!("cannot weld at a distance of {distance}")).remedy("give --weld zero or more"));
    }
    if source.layer.kind != Kind::Mesh {
        return Err(Error::usage("only the vertices of a mesh can be welded").remedy("leave out --weld"));
    }
    let context = source.context.clone();
    let blocks = BlockSpool::fill(source.map(1, |block, emit| emit(block.expanded())))?;
    let mut welded = welded_points(&context, &blocks, distance)?;
    Ok(Source::new(&context.clone(), blocks.layer.clone(), true, move |feed, _| {
        blocks.for_each(|block| {
            let point = |_| Ok(welded.next()?.map_or([0.0; 3], |vertex| vertex.point.map(f64::from_bits)));
            let points: Vec<Vector> = faces_of(&block).x.iter().map(point).collect::<Result<_>>()?;
            let context = context.clone();
            feed.job(96 * faces_of(&block).corners.len(), move |emit| emit(moved(&context, block, &points)))
        })?;
        Ok(blocks.census.features)
    }))
}

/// Every vertex where it ends up, in the order of slots.
fn welded_points(context: &Context, blocks: &BlockSpool, distance: f64) -> Result<Sorted<Vertex>> {
    let placed = |slot: u64, point: Vector, grid: u32| {
        let cube = |value: f64| match value / (CUBE_SIDE * distance) {
            _ if grid == GRIDS => 0,
            // Floats this large lie further apart than the distance, so only equal ones can be near.
            steps if steps.is_nan() || steps.abs() >= 1e18 => (value + 0.0).to_bits(),
            steps => (steps + f64::from(grid) / f64::from(GRIDS)).floor() as i64 as u64,
        };
        Vertex { cube: point.map(cube), slot, point: point.map(f64::to_bits) }
    };
    let new_sorter = || Sorter::new(context, context.share(Share::Reader));
    let (mut sorter, mut slots) = (new_sorter(), 0..);
    blocks.for_each(|block| {
        let faces = faces_of(&block);
        (0..faces.x.len() as u32)
            .zip(&mut slots)
            .try_for_each(|(vertex, slot)| sorter.push(placed(slot, faces.point(vertex), 0)))
    })?;
    for next_grid in 1..=GRIDS {
        let mut vertices = std::mem::replace(&mut sorter, new_sorter()).finish()?;
        // Further apart than the distance, so a cube has room for a few hundred at most.
        let (mut cube, mut leaders) = (None, Vec::<Vector>::new());
        while let Some(vertex) = vertices.next()? {
            if cube.replace(vertex.cube) != Some(vertex.cube) {
                leaders.clear();
            }
            let point = vertex.point.map(f64::from_bits);
            let leader = leaders.iter().copied().find(|&leader| length(sub(leader, point)) <= distance);
            leaders.extend(leader.is_none().then_some(point));
            sorter.push(placed(vertex.slot, leader.unwrap_or(point), next_grid))?;
        }
    }
    sorter.finish()
}

/// The block with its vertices at `points`, and without the faces that this collapses.
fn moved(context: &Context, mut block: Block, points: &[Vector]) -> Block {
    let faces = faces_of(&block);
    let (mut corners, mut face_ends, mut feature_ends, mut face) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for feature in 0..block.features.len() {
        for number in faces.faces_of(feature) {
            face.clear();
            face.extend(faces.face(number).iter().map(|&vertex| points[vertex as usize]));
            face.dedup();
            face.truncate(face.len() - usize::from(face.first() == face.last()));
            if face.len() >= 3 {
                corners.extend(&face);
                face_ends.push(corners.len() as u32);
            }
        }
        feature_ends.push(face_ends.len() as u32);
    }
    context.count(COLLAPSED, (faces.face_count() - face_ends.len()) as u64);
    block.geometry = Geometry::Faces(block_of_points(&corners, face_ends, feature_ends));
    block
}
