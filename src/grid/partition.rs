//! The coarse cells, each of which fits a thread's part of the budget.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use super::cell::Cut;
use super::divide::{Divider, share};
use super::{Cell, Entry, Item, Purpose, Rectangle, Tree};
use crate::error::{Error, Result};
use crate::geom::predicates::Point;
use crate::pipeline::{Context, Deliver, Share};
use crate::spill::{Dealer, Pile};

const SAMPLE: usize = 8 << 10;
/// About the most piles that one pass deals to.
const FAN_OUT: usize = 128;
/// Larger cells would only leave the cache and the other threads idle.
const LARGEST_CELL_BYTES: usize = 24 << 20;

enum Route {
    Cut(Cut, Box<[Route; 2]>),
    Cell(usize),
}

pub(crate) struct Partition<T> {
    context: Context,
    margin: f64,
    route: Route,
    cells: Vec<(Cell, Pile<T>)>,
    /// What one thread has for the items of a cell, and again for their tree.
    cell_bytes: usize,
}

/// The cuts of one pass, as a sample suggests them.
struct Plan {
    cell: Cell,
    /// The features that cover either this cell's reference point or its parent's.
    toggled: BTreeSet<u32>,
    halves: Option<(Cut, Box<[Plan; 2]>)>,
    /// The number of its first pile.
    pile: usize,
}

impl Plan {
    fn new<T: Item>(divider: &Divider<'_, T>, cell: Cell, sample: &[Entry], most: usize, piles: &mut usize) -> Self {
        let mut plan = Self { cell, toggled: BTreeSet::new(), halves: None, pile: *piles };
        let may_cut = sample.len() > most && *piles < 4 * FAN_OUT;
        plan.halves = may_cut.then(|| divider.choose(&plan.cell, sample, true)).flatten().and_then(|cut| {
            let halves = divider.divide(&plan.cell, sample, cut)?;
            // Cuts that part nothing could go on for ever.
            let most = most + usize::from(halves.iter().any(|(_, entries)| entries.len() == sample.len())) * most / 16;
            Some((cut, Box::new(halves.map(|(half, sample)| Self::new(divider, half, &sample, most, piles)))))
        });
        *piles += usize::from(plan.halves.is_none());
        plan
    }

    fn deal<T: Item>(&mut self, item: &T, entry: &Entry, margin: f64, dealer: &mut Dealer<T>) -> Result<()> {
        let Some((cut, halves)) = &mut self.halves else { return dealer.push(self.pile, item.with_entry(*entry)) };
        for (half, part) in halves.iter_mut().zip(share(item, entry, cut, &self.cell.bounds, margin)) {
            let path = [self.cell.reference, half.cell.reference];
            if item.toggles(entry, path, &Rectangle::of(path)) && !half.toggled.remove(&item.feature()) {
                half.toggled.insert(item.feature());
            }
            if let Some(part) = part {
                half.deal(item, &part, margin, dealer)?;
            }
        }
        Ok(())
    }

    /// Passes the cells to `each` in the order of their piles, with their true covers.
    fn finish(mut self, outer: &[u32], each: &mut dyn FnMut(Cell) -> Result<Route>) -> Result<Route> {
        self.cell.cover = self.toggled.symmetric_difference(&outer.iter().copied().collect()).copied().collect();
        let Some((cut, halves)) = self.halves else { return each(self.cell) };
        let [low, high] = *halves;
        Ok(Route::Cut(cut, Box::new([low.finish(&self.cell.cover, each)?, high.finish(&self.cell.cover, each)?])))
    }
}

impl<T: Item> Partition<T> {
    /// Keeps up to `resident_bytes` of the cells in memory. Working on them takes the shares of the
    /// queue and the reader.
    pub fn new(context: &Context, items: &Pile<T>, cell: Cell, margin: f64, resident_bytes: usize) -> Result<Self> {
        let bytes = (context.share(Share::Queue) + context.share(Share::Reader)) / context.pool().current_num_threads();
        let mut partition =
            Self { context: context.clone(), margin, route: Route::Cell(0), cells: Vec::new(), cell_bytes: bytes / 2 };
        context.begin_stage("bucketing", Some((items.len() * size_of::<T>()) as u64));
        partition.route = partition.split(items, cell, resident_bytes, 0)?;
        Ok(partition)
    }

    /// `stalls` counts the passes above this one that parted hardly anything.
    fn split(&mut self, items: &Pile<T>, cell: Cell, resident_bytes: usize, stalls: usize) -> Result<Route> {
        let (count, fitting) = (items.len(), self.cell_bytes / size_of::<T>());
        let wanted = fitting.min(LARGEST_CELL_BYTES / size_of::<T>());
        let step = count.div_ceil(SAMPLE).max(1);
        let sample = if count > wanted { items.sample(step)? } else { Vec::new() };
        let entries = Entry::of_all(&sample);
        let (most, mut piles) = ((wanted * 2 / 3 / step).max(SAMPLE / FAN_OUT), 0);
        let mut plan = Plan::new(&Divider { items: &sample, margin: self.margin }, cell, &entries, most, &mut piles);
        drop((sample, entries));

        let mut dealer = Dealer::new(&self.context, piles, resident_bytes);
        items.for_windows(|window| {
            self.context.advance(size_of_val(window) as u64);
            self.context.check_cancelled()?;
            window.iter().try_for_each(|item| plan.deal(item, &item.entry(), self.margin, &mut dealer))
        })?;
        let (mut piles, cover) = (dealer.finish()?.into_iter(), plan.cell.cover.clone());
        plan.finish(&cover, &mut |cell| {
            let pile = piles.next().expect("each cell has a pile");
            let stalls = stalls + usize::from(pile.len() > count - count / 8);
            if pile.len() <= fitting {
                self.cells.push((cell, pile));
                Ok(Route::Cell(self.cells.len() - 1))
            } else if stalls > 2 {
                let [x, y] = cell.reference;
                Err(Error::over_budget(format_args!("a heap of edges that no cut parts, near ({x}, {y}),")))
            } else {
                self.split(&pile, cell, 0, stalls)
            }
        })
    }

    pub fn cells(&self) -> usize {
        self.cells.len()
    }

    /// The number of the only cell that may have a point.
    #[inline]
    pub fn cell_of(&self, point: Point) -> usize {
        let mut route = &self.route;
        loop {
            match route {
                Route::Cut(cut, halves) => route = &halves[cut.side(point)],
                Route::Cell(number) => return *number,
            }
        }
    }

    /// Builds the tree of each cell that `is_wanted`, and has `work` deliver its records, in no order. Those of a cell
    /// that an earlier run has finished come from its checkpoint.
    ///
    /// The threads are not the pool's, so `work` may hold a lock while it sorts on the pool.
    pub fn for_each<Record: Pod>(
        &self,
        purpose: Purpose,
        is_wanted: impl Fn(usize) -> bool + Sync,
        deliver: impl Fn(&[Record]) -> Result<()> + Sync,
        work: impl Fn(usize, &Tree<'_, T>, &Deliver<'_, Record>) -> Result<()> + Sync,
    ) -> Result<()> {
        let bytes = |pile: &Pile<T>| (pile.len() * size_of::<T>()) as u64;
        self.context.begin_stage("searching", Some(self.cells.iter().map(|(_, pile)| bytes(pile)).sum()));
        let (next, stage) = (AtomicUsize::new(0), self.context.next_stage_of_cells());
        let take_cells = || {
            let mut buffer = Vec::with_capacity(self.cells.iter().map(|(_, pile)| pile.len()).max().unwrap_or(0));
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            let outcome = numbers.take_while(|&number| number < self.cells.len()).try_for_each(|number| {
                let (cell, pile) = &self.cells[number];
                self.context.check_cancelled()?;
                if is_wanted(number) {
                    self.context.remembered(stage.wrapping_add(number as u64), false, &deliver, |deliver| {
                        let items = pile.load(&mut buffer)?;
                        work(number, &Tree::build(items, cell, self.margin, purpose, self.cell_bytes, None), deliver)
                    })?;
                }
                self.context.advance(bytes(pile));
                Ok(())
            });
            // After an error, this stops the other threads.
            next.store(self.cells.len(), Relaxed);
            outcome
        };
        std::thread::scope(|scope| {
            let threads = 1..self.context.pool().current_num_threads().min(self.cells.len());
            let others: Vec<_> = threads.map(|_| std::thread::Builder::new().spawn_scoped(scope, take_cells)).collect();
            others.into_iter().fold(take_cells(), |outcome, other| {
                outcome.and(other?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            })
        })
    }
}
