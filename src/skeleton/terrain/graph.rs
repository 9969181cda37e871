//! From the beginnings and ends of vertices to the nodes, spokes, sheets and cells of a skeleton.

use bytemuck::{Pod, Zeroable};

use super::log::{ENDS, GOES_ON};
use super::tiles::Outcome;
use crate::error::Result;
use crate::geom::hash::{from_ordered, ordered, z_order};
use crate::io::{Skeleton, Spoke};
use crate::skeleton::sheets::{add_cells, add_sheets};
use crate::spill::{Paged, Room};

/// Sorts by node, and those near each other together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct AtNode {
    place: u64,
    key: [u32; 4],
    node: [u64; 4],
    planes: [u32; 3],
    flags: u32,
}

/// Sorts by vertex: its beginnings in their order, and then its ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct OfVertex {
    planes: [u32; 3],
    ends: u32,
    time: u64,
    node: u32,
    flags: u32,
}

/// `sources` has an entry for each facet.
pub(super) fn assemble(outcome: &Outcome, sources: &Paged<u32>, skeleton: &mut Skeleton, room: &Room) -> Result<()> {
    room.context.begin_stage("assembling", None);
    let (mut by_node, mut by_vertex) = (room.sorter(2), room.sorter(2));
    outcome.for_each(|sighting| {
        let ([x, y, z], (key, planes, flags)) = (sighting.point, (sighting.key, sighting.planes, sighting.flags));
        by_node.push(AtNode { place: z_order([x, y]), key, node: [x, y, z, sighting.time].map(ordered), planes, flags })
    })?;
    let (mut by_node, mut last) = (by_node.finish()?, None);
    while let Some(AtNode { key, node, planes, flags, .. }) = by_node.next()? {
        if last.replace((key, node)) != Some((key, node)) {
            skeleton.nodes.push(node.map(from_ordered));
        }
        by_vertex.push(OfVertex {
            planes,
            ends: flags & ENDS,
            time: node[3],
            node: skeleton.nodes.len() as u32 - 1,
            flags,
        })?;
    }
    drop(by_node);
    let (mut by_vertex, mut by_line, mut lives) = (by_vertex.finish()?, room.sorter(2), Vec::new());
    while let Some(planes @ [i, j, k]) = by_vertex.peek().map(|first| first.planes) {
        lives.clear();
        while let Some(next) = by_vertex.next_if(|next| next.planes == planes)? {
            lives.push(next);
        }
        for (start, end) in lives.iter().zip(&lives[lives.len() / 2..]) {
            let (is_crossing, goes_on) = (start.flags % ENDS == 6, end.flags & GOES_ON != 0);
            skeleton.spokes.push(Spoke::new([start.node, end.node], planes, is_crossing, goes_on));
            // The sheets of a vertex of degree 6 go straight through it.
            for [one, other] in
                [[i, j], [i, k], [j, k]].into_iter().filter(|line| !is_crossing && (line[0] as usize) < sources.len())
            {
                by_line.push([one, other, start.node, end.node])?;
            }
        }
    }
    drop(by_vertex);
    add_sheets(by_line, skeleton)?;
    add_cells(sources.iter(), skeleton, room)
}
