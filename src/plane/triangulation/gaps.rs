//! Filling the gaps between labelled faces with plump triangles.

use super::{NONE, Triangulation, is_beside, squared_distance};
use crate::error::Result;
use crate::geom::predicates::{Point, turn};
use crate::spill::Paged;

impl Triangulation {
    /// Adds points to the triangles with label 0 until they are plump, as far as that splits no segment.
    pub fn refine_gaps(&mut self) -> Result<()> {
        let mut waiting = self.room.paged::<[u64; 2]>(16);
        let consider = |mesh: &Self, waiting: &mut Paged<[u64; 2]>, number: u32| {
            if let Some((_, radius)) = mesh.wanted_centre(number) {
                waiting.push_to_heap([!radius.to_bits(), number.into()]);
            }
        };
        (0..self.triangles.len() as u32).for_each(|number| consider(self, &mut waiting, number));
        while let Some([key, number]) = waiting.pop_from_heap() {
            self.room.context.check_cancelled()?;
            let Some((centre, radius)) =
                self.wanted_centre(number as u32).filter(|(_, radius)| !radius.to_bits() == key)
            else {
                continue;
            };
            self.recent = number as u32;
            let Some((corners, sides)) = self.find(centre, true).map(|found| self.from(3 * found)) else { continue };
            let is_fixed = |at: usize| sides[at].0 == NONE || sides[at].1 != 0;
            let is_crowded = |at: usize| {
                let ends = [corners[at], corners[(at + 1) % 3]].map(|vertex| self.plan(vertex));
                (is_fixed(at) && is_beside(centre, ends, radius / 4.0))
                    || squared_distance(ends[0], centre) < radius * radius / 4.0
            };
            if !(0..3).any(is_crowded) {
                let vertex = self.list([centre[0], centre[1], f64::NAN]);
                let vertex = self.insert(vertex);
                self.around(vertex).for_each(|half| consider(self, &mut waiting, half / 3));
            }
        }
        Ok(())
    }

    /// The centre and the radius of the circle through a thin triangle in a gap.
    fn wanted_centre(&self, number: u32) -> Option<(Point, f64)> {
        let [a, b, c] =
            Some(self.triangles.get(number as usize)).filter(|own| own.label == 0)?.vertices.map(|it| self.plan(it));
        let [ab, bc, ca] = [(a, b), (b, c), (c, a)].map(|(from, to)| squared_distance(from, to));
        let area = 2.0 * turn(a, b, c);
        let offset =
            [((c[1] - a[1]) * ab - (b[1] - a[1]) * ca) / area, ((b[0] - a[0]) * ca - (c[0] - a[0]) * ab) / area];
        let squared = squared_distance(offset, [0.0; 2]);
        (squared > 6.25 * ab.min(bc).min(ca) && squared < 1e120)
            .then(|| ([a[0] + offset[0], a[1] + offset[1]], squared.sqrt()))
    }
}
