//! Mending the winding of a mesh.
//!
//! Faces that edges with two faces join make a patch, which is wound one way. A closed patch is then turned to
//! look outwards, or into its cavity, and a terrain to look up. Any other keeps to most of its area.

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::format::{Block, Geometry};
use crate::geom::vector::{length, loop_normal};
use crate::io::{BlockSpool, Source};
use crate::pipeline::{Notice, Share};
use crate::plane::NONE;
use crate::spill::{Paged, Room, paging};
use crate::surface::{Digest, Numbering, Order, Topology, find_solids};

const ONE_SIDED: Notice = Notice("edges whose faces no winding can make agree, as on a Möbius strip: {}");

/// An open patch is turned to look up if this part of its area in plan looks one way.
const MOSTLY_ONE_WAY: f64 = 0.99;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Patch {
    /// The signed area in plan, and that without signs.
    plan: [f64; 2],
    /// The area that keeps its winding, less that which does not.
    kept: f64,
    /// Its number among the closed ones, or `NONE`.
    solid: u32,
    is_turned: u32,
}

/// Also returns how many faces are turned round.
pub(super) fn orient(source: Source) -> Result<(Source, u64)> {
    let context = source.context.clone();
    let [kept, room] = [Share::Reader, Share::Operation].map(|share| Room::of(&context, share));
    let mut numbering = Numbering::new(&room, &kept.part(2), Order::Spatial);
    let source = source.map(6, |block, emit| emit(block.expanded()));
    let blocks = BlockSpool::fill_and_watch(source, |block| Digest::plain(block), |it| numbering.add(it?))?;
    let turned = paging(|| choose(&Topology::link(numbering.finish()?, &kept.part(2))?, &room))?;
    let count = paging(|| Ok(turned.iter().filter(|&is_turned| is_turned == 1).count() as u64))?;
    let oriented = Source::new(&context, blocks.layer.clone(), true, move |feed, _| {
        let mut flags = turned.iter();
        paging(|| blocks.for_each(|block| feed.block(turn(block, &mut flags)))).map(|()| blocks.census.features)
    });
    Ok((oriented, count))
}

fn turn(mut block: Block, flags: &mut impl Iterator<Item = u8>) -> Block {
    if let Geometry::Faces(faces) = &mut block.geometry {
        let mut corners = Vec::with_capacity(faces.corners.len());
        for (face, is_turned) in (0..faces.face_count()).zip(flags) {
            let start = corners.len();
            corners.extend_from_slice(faces.face(face));
            if is_turned == 1 {
                corners[start + 1..].reverse();
            }
        }
        faces.corners = corners.into();
    }
    block
}

/// For each face, 1 if it is to be turned.
fn choose(mesh: &Topology, room: &Room) -> Result<Paged<u8>> {
    // For each face, twice the number of its patch, with 1 added if it is wound against the first face.
    let (corners, mut members, mut patches) = (&mesh.corners, room.paged::<u32>(3), room.paged::<Patch>(16));
    let (mut waiting, mut points, mut solids) = (room.paged::<u32>(8), Vec::new(), 0);
    members.fill(mesh.face_count(), NONE);
    for first in 0..mesh.face_count() {
        if members.get(first) != NONE {
            continue;
        }
        let mut patch = Patch { solid: solids, ..Patch::zeroed() };
        members.set(first, 2 * patches.len() as u32);
        waiting.push(first as u32);
        while let Some(face) = waiting.pop().map(|face| face as usize) {
            corners.load_face(face, &mut points);
            let (own, normal) = (members.get(face), loop_normal(&points));
            let sign = if own % 2 == 1 { -1.0 } else { 1.0 };
            patch.plan = [patch.plan[0] + sign * normal[2], patch.plan[1] + normal[2].abs()];
            patch.kept += sign * length(normal);
            for (half, edge) in corners.of_face(face).filter_map(|half| Some((half, mesh.edge_of(half)?))) {
                let mut others = mesh.halves(edge).filter(|&other| other != half);
                let (Some(other), None) = (others.next(), others.next()) else {
                    patch.solid = NONE;
                    continue;
                };
                let beside = corners.face(other);
                let wanted = own ^ u32::from(corners.vertex(other) == corners.vertex(half));
                if members.get(beside) == NONE {
                    members.set(beside, wanted);
                    waiting.push(beside as u32);
                } else if members.get(beside) != wanted && half < other {
                    room.context.count(ONE_SIDED, 1);
                }
            }
        }
        let looks_one_way = patch.plan[0].abs() > MOSTLY_ONE_WAY * patch.plan[1];
        patch.is_turned = if looks_one_way { patch.plan[0] < 0.0 } else { patch.kept < 0.0 }.into();
        solids += u32::from(patch.solid != NONE);
        patches.push(patch);
    }
    let patch_of = |face: usize| (patches.get(members.get(face) as usize / 2), members.get(face) % 2 == 1);
    let solid_of = |face: usize| {
        Some(patch_of(face)).filter(|(it, _)| it.solid != NONE).map(|(it, is_against)| (it.solid as usize, is_against))
    };
    let (solids, mut turned) = (find_solids(corners, &room.part(3), solid_of)?, room.paged(16));
    for (patch, is_against) in (0..mesh.face_count()).map(patch_of) {
        let solid = (patch.solid != NONE).then(|| solids.get(patch.solid as usize));
        turned.push(
            (solid.map_or(patch.is_turned == 1, |solid| (solid.volume < 0.0) != solid.is_cavity()) != is_against)
                .into(),
        );
    }
    Ok(turned)
}
