//! From the nodes and arcs of a simulation to a skeleton without the jitter.
//!
//! Each node is moved to where the lines of the input meet, and nodes that then coincide are merged.

use super::Sweeping;
use super::front::Node;
use super::start::{Original, Start};
use super::triangles::JITTER;
use crate::error::Result;
use crate::geom::double::Double;
use crate::geom::vector::{Vector, add, dot, length, scale, sub};
use crate::io::{Skeleton, Spoke};
use crate::plane::NONE;
use crate::skeleton::lattice::Lattice;
use crate::skeleton::sheets::{add_cells, add_sheets};
use crate::spill::{Paged, Room};

/// A line whose direction is nearer than this to what earlier ones say adds nothing to them.
const PARALLEL: f64 = 1e-5;

/// The place and the time of a node, in the data's units.
fn restored(node: &Node, originals: &Paged<Original>, lattice: &Lattice, how: &Sweeping) -> Vector {
    if node.lines[1] == NONE {
        let [x, y] = originals.get(node.lines[0] as usize).ends[0];
        return [x, y, 0.0];
    }
    let point = lattice.world(node.point);
    let equation = |line: u32| {
        let Some(Original { ends: [from, to], source }) = (line != NONE).then(|| originals.get(line as usize)) else {
            return ([0.0, 0.0, 1.0], 0.0);
        };
        let speed = (source == u64::from(NONE)).then(|| how.bevel_speed());
        let [x, y] = [0, 1].map(|axis| Double::from(to[axis]) - if speed.is_some() { 0.0 } else { from[axis] }.into());
        let [dx, dy] = [0, 1].map(|axis| Double::from(point[axis]) - from[axis].into());
        let size = (x * x + y * y).sqrt();
        let lead = (x * dy - y * dx) / size - Double::from(speed.unwrap_or(1.0)) * point[2].into();
        ([-y.0 / size.0, x.0 / size.0, -speed.unwrap_or(1.0)], -lead.0)
    };
    // The shortest step that meets each equation in turn and keeps to the earlier ones.
    let (mut step, mut kept) = ([0.0; 3], Vec::<Vector>::new());
    for (row, wanted) in node.lines.into_iter().rev().map(equation) {
        let free = kept.iter().fold(row, |free, &earlier| sub(free, scale(earlier, dot(free, earlier))));
        if length(free) > PARALLEL {
            step = add(step, scale(free, (wanted - dot(row, step)) / dot(free, free)));
            kept.push(scale(free, 1.0 / length(free)));
        }
    }
    // What is left of a true zero is far below a step of the lattice.
    let [x, y, time] = add(point, step).map(|value| if value.abs() < lattice.step / 64.0 { 0.0 } else { value });
    [x, y, time.max(lattice.step).min(how.until.unwrap_or(f64::INFINITY))]
}

pub(super) fn assemble(
    Start { front, originals }: Start,
    lattice: &Lattice,
    how: &Sweeping,
    skeleton: &mut Skeleton,
    room: &Room,
) -> Result<()> {
    let (nodes, arcs) = front.into_graph();
    let (mut points, mut sets, mut numbers) = (room.paged::<Vector>(3), room.paged::<u32>(12), room.paged::<u32>(12));
    for (node, number) in nodes.iter().zip(0..) {
        points.push(restored(&node, &originals, lattice, how));
        sets.push(number);
    }
    let goes_on = |node: u32| nodes.read(node as usize, |own| own.lines[2] == NONE);
    for [from, to, ..] in arcs.iter().filter(|&[from, to, ..]| !goes_on(from) && !goes_on(to)) {
        if length(sub(points.get(from as usize), points.get(to as usize))) <= 8.0 * JITTER * lattice.step {
            sets.unite(from, to);
        }
    }
    numbers.fill(nodes.len(), NONE);
    let mut sides = room.sorter(3);
    for [from, to, one, other] in arcs.iter() {
        let ends = [from, to].map(|node| {
            let root = sets.root(node) as usize;
            if numbers.get(root) == NONE {
                let [x, y, time] = points.get(root);
                numbers.set(root, skeleton.nodes.len() as u32);
                skeleton.nodes.push([x, y, time, time]);
            }
            numbers.get(root)
        });
        if ends[0] != ends[1] {
            skeleton.spokes.push(Spoke::new(ends, [one, other, NONE], false, goes_on(to)));
            [one, other]
                .into_iter()
                .filter(|_| how.with_sheets)
                .try_for_each(|face| sides.push([face, NONE, ends[0], ends[1]]))?;
        }
    }
    add_sheets(sides, skeleton)?;
    add_cells(
        originals.iter().take(if how.with_sheets { usize::MAX } else { 0 }).map(|line| line.source as u32),
        skeleton,
        &room.part(2),
    )
}
