//! An array for random access, whose start is in memory and whose rest is paged through a cache.
//!
//! Algorithms on linked structures touch their arrays in every line, so access returns no `Result`. A
//! failing scratch file or a cancelled run unwinds instead, as far as the enclosing [`paging`].

use std::cell::RefCell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bytemuck::Pod;

use super::page_cache::Cache;
use super::{Record, Sorter, huge_pages};
use crate::error::{Error, Result};
use crate::pipeline::{Context, Share};

/// Runs `work`, which may use [`Paged`] arrays. Each thread that does needs its own call.
pub(crate) fn paging<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|payload| Err(*payload.downcast::<Error>().unwrap_or_else(|panic| resume_unwind(panic))))
}

/// Some of the budget, to be shared out among containers.
#[derive(Clone)]
pub(crate) struct Room {
    pub context: Context,
    pub bytes: usize,
}

impl Room {
    pub fn new(context: &Context, bytes: usize) -> Self {
        Self { context: context.clone(), bytes }
    }

    pub fn of(context: &Context, share: Share) -> Self {
        Self::new(context, context.share(share))
    }

    /// For a job that is known to take at most `bytes`, if a worker may: enough that none of its parts spills.
    pub fn for_worker(context: &Context, bytes: usize) -> Option<Self> {
        (bytes <= context.share(Share::Queue) / 2).then(|| Self::new(context, 64 * bytes.max(1 << 20)))
    }

    pub fn eighths(&self, eighths: usize) -> Self {
        Self::new(&self.context, self.bytes / 8 * eighths)
    }

    /// One of so many equal parts.
    pub fn part(&self, parts: usize) -> Self {
        Self::new(&self.context, self.bytes / parts)
    }

    pub fn paged<T: Pod>(&self, parts: usize) -> Paged<T> {
        let (head_limit, room) = (self.bytes / parts / 4 * 3 / size_of::<T>(), self.part(4 * parts));
        Paged { head: Vec::new(), head_limit, behind: 0, cache: RefCell::new(Cache::new(room)) }
    }

    /// Fails unless the edges at one point, which are listed in `bytes`, fit.
    #[inline]
    pub fn check_heap(&self, bytes: usize, [x, y]: [f64; 2]) -> Result<()> {
        const ALWAYS: usize = 4 << 20;
        if bytes > self.bytes.max(ALWAYS) {
            return Err(Error::over_budget(format_args!("the heap of edges at ({x}, {y})")));
        }
        Ok(())
    }

    pub fn sorter<T: Record>(&self, parts: usize) -> Sorter<T> {
        Sorter::new(&self.context, (self.bytes / parts).max(64 << 10))
    }
}

pub(crate) struct Paged<T> {
    head: Vec<T>,
    head_limit: usize,
    /// How many elements follow the head, which is then full.
    behind: usize,
    cache: RefCell<Cache<T>>,
}

impl<T: Pod> Paged<T> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.head.len() + self.behind
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> T {
        self.read(index, |value| *value)
    }

    /// The elements that are always in memory.
    #[inline(always)]
    pub fn resident(&self) -> &[T] {
        &self.head
    }

    /// Looks at an element without copying it.
    #[inline(always)]
    pub fn read<Seen>(&self, index: usize, look: impl FnOnce(&T) -> Seen) -> Seen {
        match self.head.get(index) {
            Some(value) => look(value),
            None => look(&self.get_behind(index)),
        }
    }

    #[inline(never)]
    fn get_behind(&self, index: usize) -> T {
        assert!(index < self.len(), "past the end of a paged array");
        *self.cache.borrow_mut().element(index - self.head.len(), false)
    }

    #[inline(always)]
    pub fn at(&mut self, index: usize) -> &mut T {
        if index < self.head.len() { &mut self.head[index] } else { self.at_behind(index) }
    }

    #[inline(never)]
    fn at_behind(&mut self, index: usize) -> &mut T {
        assert!(index < self.len(), "past the end of a paged array");
        self.cache.get_mut().element(index - self.head.len(), true)
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, value: T) {
        *self.at(index) = value;
    }

    /// Like [`Self::set`], but lengthens the array with zeroed elements if need be.
    #[inline(always)]
    pub fn put(&mut self, index: usize, value: T) {
        while self.len() <= index {
            self.push(T::zeroed());
        }
        self.set(index, value);
    }

    #[inline(always)]
    pub fn push(&mut self, value: T) {
        if self.head.len() < self.head_limit {
            huge_pages::reserve(&mut self.head);
            self.head.push(value);
        } else {
            self.behind += 1;
            *self.at_behind(self.len() - 1) = value;
        }
    }

    #[inline]
    pub fn extend(&mut self, values: &[T]) {
        let (near, far) = values.split_at(values.len().min(self.head_limit - self.head.len()));
        self.head.extend_from_slice(near);
        far.iter().for_each(|&value| self.push(value));
    }

    #[inline]
    pub fn last(&self) -> Option<T> {
        self.len().checked_sub(1).map(|last| self.get(last))
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.last().inspect(|_| self.truncate(self.len() - 1))
    }

    #[inline]
    pub fn truncate(&mut self, length: usize) {
        self.head.truncate(length);
        self.behind = self.behind.min(length - self.head.len());
    }

    /// Replaces the contents with so many copies of `value`.
    pub fn fill(&mut self, length: usize, value: T) {
        self.truncate(0);
        self.head.resize(length.min(self.head_limit), value);
        (self.head.len()..length).for_each(|_| self.push(value));
    }

    #[inline]
    pub fn range(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = T> + ExactSizeIterator + Clone {
        range.map(|index| self.get(index))
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = T> + ExactSizeIterator + Clone {
        self.range(0..self.len())
    }

    /// Where the elements that pass a test end, given that they all come first.
    pub fn partition_point(&self, passes: impl Fn(T) -> bool) -> usize {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if passes(self.get(middle)) { (middle + 1, high) } else { (low, middle) };
        }
        low
    }
}

/// A binary heap, with the least element first.
impl<T: Pod + Ord> Paged<T> {
    #[inline]
    pub fn push_to_heap(&mut self, value: T) {
        self.push(value);
        self.raise(self.len() - 1, value);
    }

    /// Puts `value` in the free place `at`, or as far above it as it belongs.
    #[inline(always)]
    fn raise(&mut self, mut at: usize, value: T) {
        while at > 0 && value < self.get((at - 1) / 2) {
            self.set(at, self.get((at - 1) / 2));
            at = (at - 1) / 2;
        }
        self.set(at, value);
    }

    #[inline(always)]
    pub fn replace_least(&mut self, value: T) {
        let (mut at, count) = (0, self.len());
        while 2 * at + 1 < count {
            let mut child = 2 * at + 1;
            child += usize::from(self.get((child + 1).min(count - 1)) < self.get(child));
            if value <= self.get(child) {
                break;
            }
            self.set(at, self.get(child));
            at = child;
        }
        self.set(at, value);
    }

    #[inline]
    pub fn pop_from_heap(&mut self) -> Option<T> {
        let last = self.pop()?;
        let Some(end) = self.len().checked_sub(1) else { return Some(last) };
        // The last element belongs near the bottom, so it is not compared on the way there.
        let (least, mut at) = (self.get(0), 0);
        while 2 * at < end {
            let left = 2 * at + 1;
            let child = left + usize::from(self.get((left + 1).min(end)) < self.get(left));
            self.set(at, self.get(child));
            at = child;
        }
        self.raise(at, last);
        Some(least)
    }
}

/// A forest of sets, in which each element names its parent.
impl Paged<u32> {
    /// The least member of the set.
    pub fn root(&mut self, mut member: u32) -> u32 {
        loop {
            let parent = self.get(member as usize);
            let next = self.get(parent as usize);
            if next == parent {
                return parent;
            }
            self.set(member as usize, next);
            member = next;
        }
    }

    /// Returns whether the sets were different.
    pub fn unite(&mut self, one: u32, other: u32) -> bool {
        let (one, other) = (self.root(one), self.root(other));
        self.set(one.max(other) as usize, one.min(other));
        one != other
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorKind;
    use crate::geom::hash::scramble;

    #[test]
    fn behaves_like_a_vector_far_beyond_its_room() {
        let context = Context::for_tests();
        let (mut paged, mut model) = (Room::new(&context, 100_000).paged::<[u64; 3]>(1), vec![[0; 3]]);
        paged.push([0; 3]);
        for step in 0..300_000 {
            let (at, value) = (scramble(step) as usize % model.len(), [step; 3]);
            match step % 8 {
                0..4 => (paged.push(value), model.push(value)).0,
                4 => assert_eq!(paged.pop(), model.pop()),
                5 => (*paged.at(at), model[at]) = (value, value),
                _ => assert_eq!(paged.get(at), model[at]),
            }
        }
        assert!(paged.iter().eq(model));
        assert!(context.report().spilled_bytes > 0);
    }

    #[test]
    fn a_cancelled_run_comes_back_as_an_error() {
        let context = Context::for_tests();
        context.settings().cancel.cancel();
        let outcome = paging(|| {
            Room::new(&context, 0).paged(1).push(1_u8);
            Ok(())
        });
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
