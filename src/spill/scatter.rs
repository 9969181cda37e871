//! An external counting sort, for records whose keys are small numbers that are known in advance.

use bytemuck::Pod;

use super::{Dealer, Pile, Room};
use crate::error::Result;
use crate::pipeline::{self, Share, Submit};

/// A pile of this size is sorted within a core's cache.
const PILE_BYTES: usize = 1 << 20;
const MOST_PILES: usize = 256;

/// A record starts with its key. Those with the same key must be pushed in ascending order.
pub(crate) struct Scatter<const N: usize> {
    room: Room,
    dealer: Dealer<[u32; N]>,
    first_key: u32,
    /// Each pile has two to the power of this many keys.
    shift: u32,
}

impl<const N: usize> Scatter<N>
where
    [u32; N]: Pod,
{
    pub fn new(room: &Room, keys: usize, records: usize) -> Self {
        let piles = (records * 4 * N).div_ceil(PILE_BYTES).clamp(1, MOST_PILES);
        let shift = keys.div_ceil(piles).next_power_of_two().ilog2();
        let resident = if records * 4 * N < room.bytes { room.bytes } else { 0 };
        let mut dealer = Dealer::new(&room.context, (keys >> shift) + 1, resident);
        dealer.reserve((records << shift).div_ceil(keys.max(1)).min(records) / 8 * 9);
        Self { room: room.clone(), dealer, first_key: 0, shift }
    }

    #[inline(always)]
    pub fn push(&mut self, record: [u32; N]) -> Result<()> {
        self.dealer.push((u64::from(record[0] - self.first_key) >> self.shift) as usize, record)
    }

    /// Runs `work` in parallel on sorted runs that have all records of their keys, and passes the results to
    /// `sink` in order. Where runs end depends on the budget.
    pub fn run<T: Send>(self, work: impl Fn(&[[u32; N]]) -> T + Sync, sink: impl FnMut(T) -> Result<()>) -> Result<()> {
        let context = self.room.context.clone();
        let sort = |(pile, first_key, keys): Task<N>| {
            let mut buffer = Vec::new();
            Ok(work(&sorted(pile.load(&mut buffer)?, first_key, keys)))
        };
        pipeline::run(&context, |submit| self.submit(submit), sort, sink)
    }

    fn submit(self, submit: &mut Submit<'_, Task<N>>) -> Result<()> {
        let (keys, most) = (1_usize << self.shift, self.room.context.share(Share::Queue) / 4);
        for (pile, first_key) in self.dealer.finish()?.into_iter().zip((u64::from(self.first_key)..).step_by(keys)) {
            let (bytes, first_key) = (4 * (pile.len() * 4 * N + keys), first_key as u32);
            if bytes > most && keys > 1 {
                let mut finer = Self {
                    first_key,
                    ..Self::new(&self.room.part(usize::MAX), keys, pile.len().max(2 * PILE_BYTES / N))
                };
                pile.for_windows(|window| window.iter().try_for_each(|&record| finer.push(record)))?;
                finer.submit(submit)?;
            } else if bytes > 4 * most {
                return Err(crate::error::Error::over_budget("a vertex with so many faces"));
            } else if pile.len() > 0 {
                submit(bytes, (pile, first_key, keys))?;
            }
        }
        Ok(())
    }
}

/// A pile, its first key and the number of its keys.
type Task<const N: usize> = (Pile<[u32; N]>, u32, usize);

fn sorted<const N: usize>(records: &[[u32; N]], first_key: u32, keys: usize) -> Vec<[u32; N]> {
    let (mut places, mut sorted) = (vec![0_u32; keys], vec![[0; N]; records.len()]);
    records.iter().for_each(|record| places[(record[0] - first_key) as usize] += 1);
    places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
    for record in records {
        let place = &mut places[(record[0] - first_key) as usize];
        sorted[*place as usize] = *record;
        *place += 1;
    }
    sorted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;
    use crate::pipeline::{Context, Settings};

    #[test]
    fn sorts_skewed_keys_within_any_room() {
        let key = |at: u32| scramble(at.into()) as u32 % if at.is_multiple_of(9) { 500_000 } else { 100 };
        let mut records: Vec<[u32; 2]> = (0..600_000).map(|at| [key(at), at]).collect();
        let context = Context::new(&Settings { memory: 128 << 20, ..Settings::default() }, None).unwrap();
        let found = [0, 1 << 30].map(|bytes| {
            let (mut scatter, mut found) =
                (Scatter::new(&Room::new(&context, bytes), 500_000, records.len()), Vec::new());
            records.iter().for_each(|&record| scatter.push(record).unwrap());
            let keep = |mut run| {
                found.append(&mut run);
                Ok(())
            };
            scatter.run(<[_]>::to_vec, keep).map(|()| found).unwrap()
        });
        records.sort_unstable();
        assert!(found[0] == records && found[1] == records);
    }
}
