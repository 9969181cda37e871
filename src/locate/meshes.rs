//! Points in solids, and over terrains.

use super::answer::{Answer, Findings, Location, Zones};
use crate::geom::distance::to_triangle;
use crate::geom::hash::{hash_point, scramble};
use crate::geom::predicates::{Point, depth, turn};
use crate::geom::vector::Vector;
use crate::grid::{Item, Leaf, Rectangle, Tree, Triangle, cancel_pairs};
use crate::surface::is_above;

/// Twice the areas that a point cuts a triangle into, each opposite its corner, if the point is in
/// or on it. Their signs are exact.
#[inline]
fn weights([a, b, c]: [Point; 3], point: Point) -> Option<[f64; 3]> {
    let areas = [turn(b, c, point), turn(c, a, point), turn(a, b, point)];
    let is_mixed = areas.iter().any(|&area| area > 0.0) && areas.iter().any(|&area| area < 0.0);
    (!is_mixed && Rectangle::of([a, b]).union(Rectangle::of([c, c])).holds(point)).then_some(areas)
}

/// A solid has a point if an odd number of its faces are straight above it.
pub(super) struct Solids {
    pub tolerance: f64,
    /// Whether all features together are the one solid.
    pub is_one: bool,
}

impl Zones for Solids {
    type Item = Triangle;
    const NEEDS_Z: bool = true;

    fn search(&self, tree: &Tree<'_, Triangle>, leaf: &Leaf, point: Vector, findings: &mut Findings) {
        let plan = [point[0], point[1]];
        for entry in leaf.entries.iter().filter(|entry| entry.bounds.grown(self.tolerance).holds(plan)) {
            let triangle = tree.item(entry);
            let feature = if self.is_one { 0 } else { triangle.feature() };
            let seen_along = |axis: usize| {
                let flat = |of: Vector| [of[(axis + 1) % 3], of[(axis + 2) % 3]];
                weights(triangle.corners.map(flat), flat(point))
            };
            let mut is_on_face = false;
            if seen_along(2).is_some() {
                is_on_face =
                    depth(triangle.corners, point) == 0.0 && seen_along(0).is_some() && seen_along(1).is_some();
                findings.cover.extend(is_above(triangle.corners, point).then_some(feature));
            }
            if is_on_face {
                findings.answers.push(Answer::new(feature, Location::Boundary));
            }
            if self.tolerance > 0.0 && (is_on_face || to_triangle(point, triangle.corners) <= self.tolerance) {
                findings.answers.push(Answer::new(feature, Location::Uncertain));
            }
        }
        cancel_pairs(&mut findings.cover);
    }
}

/// Gives the height of each feature's highest face over a point.
pub(super) struct Terrain;

impl Zones for Terrain {
    type Item = Triangle;
    const HAS_HEIGHTS: bool = true;

    fn search(&self, tree: &Tree<'_, Triangle>, leaf: &Leaf, [x, y, _]: Vector, findings: &mut Findings) {
        let near = leaf.entries.iter().filter(|entry| entry.bounds.holds([x, y])).map(|entry| tree.item(entry));
        let mut under = near.filter_map(|triangle| Some((triangle.feature(), sample(triangle, [x, y])?))).peekable();
        while let Some((feature, (mut height, mut edges))) = under.next() {
            while let Some((_, (other_height, other_edges))) = under.next_if(|next| next.0 == feature) {
                (height, edges) = (height.max(other_height), edges ^ other_edges);
            }
            // Away from the rim, each edge through the point belongs to two faces.
            let location = if edges == 0 { Location::Inside } else { Location::Boundary };
            findings.answers.push(Answer::new(feature, location).at_height(height + 0.0));
        }
    }
}

/// The height of a triangle over a point, and a hash of its edges through that point.
fn sample(triangle: &Triangle, point: Point) -> Option<(f64, u64)> {
    let plan = triangle.corners.map(|[x, y, _]| [x, y]);
    let areas = weights(plan, point).filter(|areas| *areas != [0.0; 3])?;
    // From the nearest corner, so that corners and level faces give their own heights exactly.
    let nearest = (0..3).max_by(|&a, &b| areas[a].abs().total_cmp(&areas[b].abs()))?;
    let base = triangle.corners[nearest][2];
    let rise: f64 = areas.iter().zip(triangle.corners).map(|(area, corner)| area * (corner[2] - base)).sum();
    let hash = |corner: usize| hash_point([plan[corner % 3][0], plan[corner % 3][1], 0.0]);
    let edges =
        (0..3).filter(|&corner| areas[corner] == 0.0).map(|at| scramble(hash(at + 1).wrapping_add(hash(at + 2))));
    Some((base + rise / areas.iter().sum::<f64>(), edges.fold(0, |all, edge| all ^ edge)))
}
