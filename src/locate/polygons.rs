//! Points in polygons.

use super::answer::{Answer, Findings, Location, Zones};
use crate::geom::distance::to_edge;
use crate::geom::predicates::is_on;
use crate::geom::vector::Vector;
use crate::grid::{Chain, Item, Leaf, Tree};

pub(super) struct Polygons {
    pub tolerance: f64,
}

impl Zones for Polygons {
    type Item = Chain;

    #[inline]
    fn search(&self, tree: &Tree<'_, Chain>, leaf: &Leaf, [x, y, _]: Vector, findings: &mut Findings) {
        tree.cover(leaf, [x, y], &mut findings.cover);
        for entry in leaf.entries.iter().filter(|entry| entry.bounds.grown(self.tolerance).holds([x, y])) {
            let chain = tree.item(entry);
            let is_on_edge = entry.edges().any(|edge| is_on([x, y], chain.edge(edge)));
            let is_near = |edge| to_edge([x, y], chain.edge(edge)) <= self.tolerance;
            if is_on_edge {
                findings.answers.push(Answer::new(chain.feature(), Location::Boundary));
            }
            if self.tolerance > 0.0 && (is_on_edge || entry.edges().any(is_near)) {
                findings.answers.push(Answer::new(chain.feature(), Location::Uncertain));
            }
        }
    }
}
