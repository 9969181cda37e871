//! T-junctions: where the end of an open edge lies on another, the faces do not share their vertices.

use super::defects::Defects;
use crate::error::Result;
use crate::geom::distance::to_segment;
use crate::geom::vector::{length, sub};
use crate::grid::{Cell, Item, Partition, Purpose, Rectangle, Tree, Triangle};
use crate::pipeline::Deliver;
use crate::spill::{Dealer, Paged, Room};
use crate::surface::Corners;

/// How near an edge a vertex must be to lie on it, as a part of the mean length of the open edges.
const ON_EDGE: f64 = 1e-6;

pub(super) fn find(corners: &Corners, border: &Paged<[u32; 2]>, room: &Room, defects: &Defects) -> Result<()> {
    let (mut dealer, mut bounds, mut total) = (Dealer::new(&room.context, 1, room.bytes / 4), Rectangle::EMPTY, 0.0);
    for edge in border.iter() {
        let [from, to] = edge.map(|vertex| corners.point(vertex));
        let item = Triangle::new(corners.feature_of_vertex(edge[0]), [from, to, to]);
        (bounds, total) = (bounds.union(item.entry().bounds), total + length(sub(to, from)));
        dealer.push(0, item)?;
    }
    if border.len() < 4 || total + bounds.magnitude() >= 1e150 {
        return Ok(());
    }
    let margin = ON_EDGE * total / border.len() as f64 + 8.0 * f64::EPSILON * bounds.magnitude();
    let edges = dealer.finish()?.remove(0);
    let partition = Partition::new(&room.context, &edges, Cell::around(bounds, margin), margin, room.bytes / 4)?;
    let search = |_, tree: &Tree<'_, Triangle>, deliver: &Deliver<'_, [f64; 4]>| {
        tree.for_each_leaf(|leaf| {
            for (one, other) in leaf.entries.iter().flat_map(|one| leaf.entries.iter().map(move |other| (one, other))) {
                let (edge, ends) = (tree.item(one), tree.item(other));
                if edge.feature() == ends.feature() && one.bounds.grown(margin).meets(&other.bounds) {
                    let [from, to, _] = edge.corners;
                    let is_between = |point| [from, to].iter().all(|&end| length(sub(point, end)) > 4.0 * margin);
                    let mut on_edge =
                        ends.corners[..2].iter().filter(|&&it| to_segment(it, [from, to]) <= margin && is_between(it));
                    on_edge.try_for_each(|&[x, y, z]| deliver(&[[edge.feature().into(), x, y, z]]))?;
                }
            }
            Ok(())
        })
    };
    let add = |found: &[[f64; 4]]| {
        found.iter().try_for_each(|&[feature, x, y, z]| defects.add(feature as u64, "t_junction", [x, y, z]))
    };
    partition.for_each(Purpose::Pairs, |_| true, add, search)
}
