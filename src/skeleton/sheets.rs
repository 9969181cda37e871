//! The sheets and cells of a skeleton, from its spokes.

use crate::error::Result;
use crate::geom::hash::ordered;
use crate::geom::vector::Vector;
use crate::grid::{Rectangle, cancel_pairs};
use crate::io::Skeleton;
use crate::spill::{Room, Sorter};

/// Puts things on one line in their order along it.
pub(super) fn sort_along<T>(things: &mut [T], point: impl Fn(&T) -> Vector) {
    if things.len() > 2 {
        let bounds =
            things.iter().map(&point).fold(Rectangle::EMPTY, |all, [x, y, _]| all.union(Rectangle::of([[x, y]; 2])));
        things.sort_by_key(|thing| ordered(point(thing)[bounds.longer_axis()]));
    }
}

/// A sheet is what an edge sweeps. Its outline is spokes, and the edge itself at the start and at the end.
///
/// `sides` has the two faces of an edge and the two nodes of a spoke. Sheets are wound to look up.
pub(super) fn add_sheets(sides: Sorter<[u32; 4]>, skeleton: &mut Skeleton) -> Result<()> {
    let (mut all, mut sides, mut loose, mut outline) = (sides.finish()?, Vec::new(), Vec::new(), Vec::new());
    while let Some([one, other, ..]) = all.peek().copied() {
        sides.clear();
        while let Some([.., from, to]) = all.next_if(|next| next[..2] == [one, other])? {
            sides.push([from, to]);
        }
        for is_at_start in [true, false] {
            loose.clear();
            loose.extend(
                sides.iter().flatten().filter(|&&node| (skeleton.nodes.get(node as usize)[3] == 0.0) == is_at_start),
            );
            cancel_pairs(&mut loose);
            sort_along(&mut loose, |&node: &u32| skeleton.point(node));
            sides.extend(loose.as_chunks::<2>().0);
        }
        // Each side is listed from both its ends, and struck out when it is passed.
        sides.extend_from_within(..);
        let half = sides.len() / 2;
        sides[half..].iter_mut().for_each(|side| side.reverse());
        sides.sort_unstable();
        let mut is_passed = vec![false; sides.len()];
        let mut pass = |from: u32, to: u32| {
            let mut here =
                (sides.partition_point(|side| *side < [from, to])..sides.len()).take_while(|&at| sides[at][0] == from);
            let at = here.find(|&at| !is_passed[at])?;
            is_passed[at] = true;
            Some(sides[at][1])
        };
        for &[first, _] in &sides {
            outline.clear();
            let mut node = first;
            while let Some(next) = pass(node, 0) {
                pass(next, node);
                outline.push(std::mem::replace(&mut node, next));
            }
            if outline.len() > 2 {
                skeleton.add_sheet([one, other], &mut outline);
            }
        }
    }
    Ok(())
}

/// A cell is what a face sweeps, and is bounded by its sheets. `sources` has an entry for each face.
pub(super) fn add_cells(sources: impl Iterator<Item = u32>, skeleton: &mut Skeleton, room: &Room) -> Result<()> {
    let mut by_face = room.sorter::<[u32; 2]>(2);
    for ([one, other, _], sheet) in skeleton.sheets.iter().zip(0..) {
        [one, other].into_iter().try_for_each(|face| by_face.push([face, sheet]))?;
    }
    let mut by_face = by_face.finish()?;
    for (source, face) in sources.zip(0..) {
        while let Some([_, sheet]) = by_face.next_if(|next| next[0] == face)? {
            skeleton.cell_sheets.push(sheet);
        }
        skeleton.cells.push([source, skeleton.cell_sheets.len() as u32]);
    }
    Ok(())
}
