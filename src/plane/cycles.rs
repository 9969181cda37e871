//! Following links round their cycles, and splitting those where they touch themselves.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::spill::{Paged, Room};

/// In place of a number that names nothing.
pub(crate) const NONE: u32 = u32::MAX;

/// A directed piece of a boundary.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Link {
    /// The piece that follows it, or [`NONE`] if it is on no cycle that is still to be traced.
    pub next: u32,
    /// A number for the point where it starts, if other pieces start there too.
    pub fork: u32,
}

pub(super) struct Cycles {
    pub links: Paged<Link>,
    /// For each fork, where the trail passes it.
    forks: Paged<u32>,
    trail: Paged<u32>,
    /// The pieces of all rings, in their order.
    pub pieces: Paged<u32>,
}

impl Cycles {
    pub fn new(room: &Room) -> Self {
        Self { links: room.paged(2), forks: room.paged(6), trail: room.paged(6), pieces: room.paged(6) }
    }

    /// Starts again, with so many pieces and no links.
    pub fn reset(&mut self, pieces: usize) {
        self.links.fill(pieces, Link { next: NONE, fork: NONE });
        self.forks.truncate(0);
        self.pieces.truncate(0);
    }

    /// Links the pieces at a point. `around` has them anticlockwise, each with whether it leads away,
    /// and as many do as do not.
    ///
    /// A piece has the inside on its left, so the sharpest left turn keeps to one connected interior.
    /// Where boundaries cross, pieces pair off as brackets do.
    pub fn link(&mut self, around: &[(u32, bool)]) {
        if let [(to, true), (from, false)] | [(from, false), (to, true)] = *around {
            self.links.at(from as usize).next = to;
            return;
        }
        let (fork, mut open, mut early) = (self.forks.len() as u32, Vec::new(), Vec::new());
        self.forks.push(NONE);
        for &(piece, leads_away) in around {
            if leads_away {
                self.links.at(piece as usize).fork = fork;
                open.push(piece);
            } else if let Some(to) = open.pop() {
                self.links.at(piece as usize).next = to;
            } else {
                early.push(piece);
            }
        }
        early.iter().zip(open.iter().rev()).for_each(|(&from, &to)| self.links.at(from as usize).next = to);
    }

    /// Passes each ring to `each`, as a range of the pieces. No ring passes a point twice.
    pub fn trace(&mut self, mut each: impl FnMut(&Paged<u32>, Range<usize>) -> Result<()>) -> Result<()> {
        for first in 0..self.links.len() {
            let mut piece = first;
            while let Some(Link { next, fork }) = Some(self.links.get(piece)).filter(|link| link.next != NONE) {
                if fork != NONE {
                    if let Some(passed) = Some(self.forks.get(fork as usize)).filter(|&at| at != NONE) {
                        self.close(passed as usize, &mut each)?;
                    }
                    self.forks.set(fork as usize, self.trail.len() as u32);
                }
                self.trail.push(piece as u32);
                self.links.at(piece).next = NONE;
                piece = next as usize;
            }
            if !self.trail.is_empty() {
                self.close(0, &mut each)?;
            }
        }
        Ok(())
    }

    fn close(&mut self, from: usize, each: &mut impl FnMut(&Paged<u32>, Range<usize>) -> Result<()>) -> Result<()> {
        let start = self.pieces.len();
        for piece in self.trail.range(from..self.trail.len()) {
            self.pieces.push(piece);
            if let Some(fork) = Some(self.links.get(piece as usize).fork).filter(|&fork| fork != NONE) {
                self.forks.set(fork as usize, NONE);
            }
        }
        self.trail.truncate(from);
        each(&self.pieces, start..self.pieces.len())
    }
}
