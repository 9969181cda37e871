//! The sums of features whose loose records come in any order.
//!
//! Features within a window have a slot in memory; the sums of later ones wait in the external sort.
//! Either way a feature's sums are added in the order of the file, so the bits are the same.

use std::cmp::Ordering;

use super::sums::{Mover, Sums, Tally};
use crate::error::{Result, refuse};
use crate::geom::expansion::two_sum;
use crate::pipeline::{Context, Share};
use crate::spill::{Record, Sorted, Sorter, Spool};

impl<const N: usize> Sums<N> {
    pub const BYTES: usize = 24 + 8 * N + size_of::<Tally>();

    pub fn pieces(&self) -> [&[u8]; 3] {
        [bytemuck::bytes_of(&self.origin), bytemuck::bytes_of(&self.values), bytemuck::bytes_of(&self.tally)]
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        use bytemuck::pod_read_unaligned as read;
        Self {
            origin: read(&bytes[..24]),
            values: read(&bytes[24..24 + 8 * N]),
            tally: read(&bytes[24 + 8 * N..Self::BYTES]),
        }
    }
}

/// The terms of loose records are far larger than their sum, so the rounding errors are kept too.
#[derive(Clone, Copy)]
struct Slot<const N: usize> {
    sums: Option<Sums<N>>,
    errors: [f64; N],
}

impl<const N: usize> Slot<N> {
    const EMPTY: Self = Self { sums: None, errors: [0.0; N] };

    fn add(&mut self, mover: &Mover, more: &Sums<N>) {
        let Some(sums) = &mut self.sums else { return self.sums = Some(*more) };
        let terms = mover.moved(more, sums.origin);
        for ((value, error), term) in sums.values.iter_mut().zip(&mut self.errors).zip(terms) {
            let [sum, lost] = two_sum(*value, term);
            (*value, *error) = (sum, *error + lost);
        }
        sums.tally.add(&more.tally);
    }

    fn sums(&self) -> Sums<N> {
        let sums = self.sums.unwrap_or_default();
        Sums { values: std::array::from_fn(|at| sums.values[at] + self.errors[at]), ..sums }
    }
}

struct Waiting<const N: usize> {
    /// The feature, and the place in the file.
    order: [u64; 2],
    sums: Sums<N>,
}

impl<const N: usize> PartialEq for Waiting<N> {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl<const N: usize> Eq for Waiting<N> {}

impl<const N: usize> PartialOrd for Waiting<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const N: usize> Ord for Waiting<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.order.cmp(&other.order)
    }
}

impl<const N: usize> Record for Waiting<N> {
    fn footprint(&self) -> usize {
        size_of::<Self>()
    }

    fn write(&self, out: &mut Spool) -> Result<()> {
        self.order.write(out)?;
        self.sums.pieces().into_iter().try_for_each(|piece| out.put(piece))
    }

    fn read(bytes: &[u8]) -> Option<(Self, usize)> {
        let (order, length) = <[u64; 2]>::read(bytes)?;
        Some((
            Self { order, sums: Sums::from_bytes(bytes.get(length..length + Sums::<N>::BYTES)?) },
            length + Sums::<N>::BYTES,
        ))
    }
}

/// The open features of one segment of a loose layer.
pub(super) struct Pending<const N: usize> {
    context: Context,
    /// The feature of the first slot.
    first: u64,
    slots: Vec<Slot<N>>,
    waiting: Option<Sorter<Waiting<N>>>,
    sorted: Option<Sorted<Waiting<N>>>,
    added: u64,
    /// One past the last feature that has records, and one past the last that has been taken.
    mentioned: u64,
    taken: u64,
}

impl<const N: usize> Pending<N> {
    pub fn new(context: &Context) -> Self {
        Self {
            context: context.clone(),
            first: 0,
            slots: Vec::new(),
            waiting: None,
            sorted: None,
            added: 0,
            mentioned: 0,
            taken: 0,
        }
    }

    /// `block_start` is the first feature of the block that the sums come from.
    pub fn add(&mut self, mover: &Mover, block_start: u64, feature: u64, sums: &Sums<N>) -> Result<()> {
        if self.taken > self.first || self.added == 0 {
            self.check_done()?;
            self.slots.clear();
            (self.first, self.taken, self.sorted) = (block_start, block_start, None);
        }
        (self.added, self.mentioned) = (self.added + 1, self.mentioned.max(feature + 1));
        let share = self.context.share(Share::Operation);
        match feature
            .checked_sub(self.first)
            .map(|slot| slot as usize)
            .filter(|&slot| slot < share / 2 / size_of::<Slot<N>>())
        {
            Some(slot) => {
                if slot >= self.slots.len() {
                    self.slots.resize(slot + 1, Slot::EMPTY);
                }
                self.slots[slot].add(mover, sums);
                Ok(())
            }
            None => self
                .waiting
                .get_or_insert_with(|| Sorter::new(&self.context, share / 4))
                .push(Waiting { order: [feature, self.added], sums: *sums }),
        }
    }

    /// The sums of the next feature.
    pub fn take(&mut self, mover: &Mover, feature: u64) -> Result<Sums<N>> {
        if let Some(waiting) = self.waiting.take() {
            self.sorted = Some(waiting.finish()?);
        }
        self.taken = feature + 1;
        let mut slot = feature
            .checked_sub(self.first)
            .and_then(|slot| self.slots.get(slot as usize))
            .copied()
            .unwrap_or(Slot::EMPTY);
        while let Some(sorted) = &mut self.sorted
            && let Some(more) = sorted.next_if(|more| more.order[0] == feature)?
        {
            slot.add(mover, &more.sums);
        }
        Ok(slot.sums())
    }

    pub fn check_done(&self) -> Result<()> {
        if self.mentioned > self.taken {
            refuse!(
                "the file is malformed: it has rays or wedges of feature {}, and no row for it",
                self.mentioned - 1
            );
        }
        Ok(())
    }
}
