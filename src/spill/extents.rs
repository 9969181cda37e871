//! Where the records of one pile lie in a spool that it shares.
//!
//! The zeros that end all records of an extent are not written, which more than halves the chains of small rings.

use bytemuck::{Pod, Zeroable};

use super::Spool;
use crate::error::Result;

/// So many extents are listed in memory, and then the list goes to the spool too.
const LISTED: usize = 64;

/// Some records that follow one another.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Extent {
    start: u64,
    count: u32,
    /// How many bytes of each are there.
    width: u32,
}

impl Extent {
    pub fn count(self) -> usize {
        self.count as usize
    }

    /// Fills `records`, from the `first` of the extent on.
    pub fn read<T: Pod>(self, spool: &Spool, first: usize, records: &mut [T]) -> Result<()> {
        let (count, width, size) = (records.len(), self.width as usize, size_of::<T>());
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(records);
        spool.read_at(self.start + (first * width) as u64, &mut bytes[..count * width])?;
        for at in (0..if width < size { count } else { 0 }).rev() {
            bytes.copy_within(at * width..(at + 1) * width, at * size);
            bytes[at * size + width..(at + 1) * size].fill(0);
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
pub(super) struct Extents {
    pub records: usize,
    /// Where the full lists are.
    lists: Vec<u64>,
    latest: Vec<Extent>,
}

impl Extents {
    /// Writes the records, and leaves them garbled.
    pub fn add<T: Pod>(&mut self, spool: &mut Spool, records: &mut [T]) -> Result<()> {
        let (count, size, width) = (records.len(), size_of::<T>(), used_width(records));
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(records);
        for at in 1..if width < size { count } else { 0 } {
            bytes.copy_within(at * size..at * size + width, at * width);
        }
        self.latest.push(Extent { start: spool.len(), count: count as u32, width: width as u32 });
        self.records += count;
        spool.put(&bytes[..count * width])?;
        if self.latest.len() == LISTED {
            self.lists.push(spool.len());
            spool.put(bytemuck::cast_slice(&self.latest))?;
            self.latest.clear();
        }
        Ok(())
    }

    pub fn for_each(&self, spool: &Spool, mut each: impl FnMut(Extent) -> Result<()>) -> Result<()> {
        let mut list = [Extent::zeroed(); LISTED];
        for &start in &self.lists {
            spool.read_at(start, bytemuck::cast_slice_mut(&mut list))?;
            list.into_iter().try_for_each(&mut each)?;
        }
        self.latest.iter().copied().try_for_each(each)
    }
}

/// From where on all records are zeros, unless that is too late to be worth moving them.
fn used_width<T: Pod>(records: &[T]) -> usize {
    const LEAST_GAIN: usize = 64;
    let mut width = 0;
    for bytes in records.iter().map(bytemuck::bytes_of) {
        if bytes[width..].iter().fold(0, |any, byte| any | byte) != 0 {
            width = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| (last + 1).next_multiple_of(16));
        }
        if width + LEAST_GAIN > size_of::<T>() {
            return size_of::<T>();
        }
    }
    width
}
