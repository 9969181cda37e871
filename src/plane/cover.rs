//! Whether the faces within a rim cover any point of the plane twice.

use super::NONE;
use super::paths::Paths;
use super::sweep::{Junction, Strand, Sweep, Watcher};
use crate::error::Result;
use crate::geom::predicates::{Edge, Point};
use crate::geom::rounding::rounded_crossing;
use crate::spill::{Paged, Room};

/// It can be used for one rim after another.
pub(crate) struct Cover {
    rim: Paths,
    sweep: Sweep,
    counter: Counter,
}

struct Counter {
    /// How many faces lie above each strand.
    above: Paged<i32>,
    overlap: Option<Point>,
}

impl Cover {
    pub fn new(room: &Room) -> Self {
        Self {
            rim: Paths::new(&room.part(3)),
            sweep: Sweep::new(&room.part(2)),
            counter: Counter { above: room.paged(16), overlap: None },
        }
    }

    /// An edge with one face more on its left than on its right.
    pub fn add_edge(&mut self, edge: Edge) -> Result<()> {
        self.rim.extend(edge);
        self.rim.end_path()
    }

    /// A point at which faces begin to overlap, if any do. Forgets the edges.
    pub fn finish(&mut self) -> Result<Option<Point>> {
        self.sweep.run(&self.rim, &mut self.counter)?;
        self.rim.clear();
        Ok(self.counter.overlap.take())
    }
}

impl Watcher for Counter {
    fn junction(&mut self, junction: &Junction<'_>) -> Result<()> {
        let mut faces = if junction.below == NONE { 0 } else { self.above.get(junction.below as usize) };
        for bundle in junction.leaving.chunk_by(|one, other| junction.overlap(one, other, 1)) {
            // The faces above edges that lie along each other are counted where all of them are passed.
            for arm in bundle {
                faces += if arm.strand.is_backward() { -1 } else { 1 };
                self.above.put(arm.slot as usize, faces);
            }
            if !(0..=1).contains(&faces) {
                self.overlap.get_or_insert(junction.point);
            }
        }
        Ok(())
    }

    fn crossing(&mut self, [one, other]: [&Strand; 2]) -> Result<usize> {
        self.overlap.get_or_insert_with(|| rounded_crossing(one.edge, other.edge));
        Ok(0)
    }
}
