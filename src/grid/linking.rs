//! Numbering the vertices of loose edges, so that each edge ends where one other starts.
//!
//! On a closed boundary, the starts of a feature's edges are the same points as their ends. So once
//! both are sorted, the edge with the n-th end leads to the one with the n-th start.

use crate::error::{Error, Result};
use crate::geom::hash::{from_ordered, ordered};
use crate::geom::predicates::{Edge, Vertex};
use crate::pipeline::{Context, Share};
use crate::spill::Sorter;

/// Records are a feature, one end of an edge, and its other end.
pub(super) struct Linking {
    context: Context,
    by_start: Sorter<[u64; 5]>,
    by_end: Sorter<[u64; 5]>,
}

fn limit(context: &Context) -> usize {
    context.share(Share::Reader) / 4
}

impl Linking {
    pub fn new(context: &Context) -> Self {
        let [by_start, by_end] = [(); 2].map(|()| Sorter::new(context, limit(context)));
        Self { context: context.clone(), by_start, by_end }
    }

    pub fn add(&mut self, feature: u64, edge: Edge) -> Result<()> {
        let [[x0, y0], [x1, y1]] = edge.map(|end| end.map(ordered));
        if edge[0] == edge[1] {
            return Ok(());
        }
        self.by_start.push([feature, x0, y0, x1, y1])?;
        self.by_end.push([feature, x1, y1, x0, y0])
    }

    /// Passes each edge to `each` with its feature, in the order of the numbers of their starts.
    pub fn finish(self, first_number: u64, mut each: impl FnMut(u64, [Vertex; 2]) -> Result<()>) -> Result<()> {
        let (mut starts, mut ends) = (self.by_start.finish()?, self.by_end.finish()?);
        let (mut linked, mut number) = (Sorter::new(&self.context, limit(&self.context)), first_number);
        while let Some((start, end)) = starts.next()?.zip(ends.next()?) {
            if start[..3] != end[..3] {
                let [feature, x, y, ..] = start.min(end);
                let [x, y] = [x, y].map(from_ordered);
                return Err(Error::bad(format!("not as many edges start at ({x}, {y}) as end there"))
                    .at(format_args!("feature {feature}"))
                    .remedy("give the rays of a vertex exactly the same position"));
            }
            let [feature, x1, y1, x0, y0] = end;
            linked.push([feature, x0, y0, x1, y1, number])?;
            number += 1;
        }
        drop((starts, ends));
        let (mut linked, mut number) = (linked.finish()?, first_number);
        while let Some([feature, x0, y0, x1, y1, next]) = linked.next()? {
            let vertex = |point: [u64; 2], number| Vertex { point: point.map(from_ordered), number };
            each(feature, [vertex([x0, y0], number), vertex([x1, y1], next)])?;
            number += 1;
        }
        Ok(())
    }
}
