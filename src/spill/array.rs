//! An array of plain values on a [`Spool`].

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::Pod;

use super::Spool;
use crate::error::Result;
use crate::pipeline::Context;

const WINDOW_BYTES: usize = 256 << 10;
const AHEAD_BYTES: u64 = 4 << 10;

/// Some elements of a [`SpillVec`], for a reader that mostly moves forward.
#[derive(Default)]
pub(crate) struct Window<T> {
    held: Range<u64>,
    elements: Vec<T>,
}

/// An array whose first elements are in memory. Each access to a later one is a system call, so
/// read it in ranges.
pub(crate) struct SpillVec<T> {
    spool: Spool,
    element: PhantomData<T>,
}

impl<T: Pod> SpillVec<T> {
    const SIZE: u64 = size_of::<T>() as u64;

    pub fn new(context: &Context, resident_bytes: usize) -> Self {
        Self { spool: Spool::with_limit(context, resident_bytes), element: PhantomData }
    }

    pub fn len(&self) -> u64 {
        self.spool.len() / Self::SIZE
    }

    pub fn truncate(&mut self, length: u64) {
        self.spool.truncate(length * Self::SIZE);
    }

    /// Adds zeroed elements until there are `length`.
    pub fn pad_to(&mut self, length: u64) -> Result<()> {
        (self.len()..length).try_for_each(|_| self.push(T::zeroed()))
    }

    pub fn push(&mut self, value: T) -> Result<()> {
        self.spool.put(bytemuck::bytes_of(&value))
    }

    pub fn extend(&mut self, values: &[T]) -> Result<()> {
        self.spool.put(bytemuck::cast_slice(values))
    }

    /// How many elements are in memory.
    pub fn resident_len(&self) -> u64 {
        self.spool.resident().len() as u64 / Self::SIZE
    }

    #[inline]
    pub fn get_resident(&self, index: u64) -> Option<T> {
        let start = usize::try_from(index * Self::SIZE).ok()?;
        self.spool.resident().get(start..start + size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    pub fn get(&self, index: u64) -> Result<T> {
        if let Some(value) = self.get_resident(index) {
            return Ok(value);
        }
        let mut value = T::zeroed();
        self.spool.read_at(index * Self::SIZE, bytemuck::bytes_of_mut(&mut value))?;
        Ok(value)
    }

    pub fn set(&mut self, index: u64, value: T) -> Result<()> {
        self.spool.write_at(index * Self::SIZE, bytemuck::bytes_of(&value))
    }

    /// Appends the elements of `range` to `into`.
    pub fn read(&self, range: Range<u64>, into: &mut Vec<T>) -> Result<()> {
        let start = into.len();
        into.resize(start + (range.end - range.start) as usize, T::zeroed());
        self.spool.read_at(range.start * Self::SIZE, bytemuck::cast_slice_mut(&mut into[start..]))
    }

    /// Overwrites the start of `window` with the elements of `range`, lengthening it if need be.
    pub fn read_over(&self, range: Range<u64>, window: &mut Vec<T>) -> Result<()> {
        let length = (range.end - range.start) as usize;
        window.resize(window.len().max(length), T::zeroed());
        self.spool.read_at(range.start * Self::SIZE, bytemuck::cast_slice_mut(&mut window[..length]))
    }

    /// The elements of `range`, read together with some that follow unless `window` has them already.
    pub fn through<'a>(&self, window: &'a mut Window<T>, range: Range<u64>) -> Result<&'a [T]> {
        if range.start < window.held.start || range.end > window.held.end {
            window.held = range.start..(range.start + AHEAD_BYTES / Self::SIZE).clamp(range.end, self.len());
            self.read_over(window.held.clone(), &mut window.elements)?;
        }
        Ok(&window.elements[(range.start - window.held.start) as usize..][..(range.end - range.start) as usize])
    }

    /// Passes the elements of `range` to `each`, a window at a time.
    pub fn for_windows(&self, range: Range<u64>, mut each: impl FnMut(&[T]) -> Result<()>) -> Result<()> {
        let (mut window, step) = (Vec::new(), WINDOW_BYTES.div_ceil(size_of::<T>()));
        for start in range.clone().step_by(step) {
            let end = range.end.min(start + step as u64);
            self.read_over(start..end, &mut window)?;
            each(&window[..(end - start) as usize])?;
        }
        Ok(())
    }

    pub fn for_each(&self, mut each: impl FnMut(T) -> Result<()>) -> Result<()> {
        self.for_windows(0..self.len(), |window| window.iter().try_for_each(|value| each(*value)))
    }
}
