//! The pages of an array that are in memory, and the scratch file that has the others.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::panic::resume_unwind;

use bytemuck::Pod;

use super::Room;
use crate::error::Result;
use crate::geom::hash::scramble;

const PAGE_BYTES: usize = 4 << 10;
const WAYS: usize = 4;
const RECENT: usize = 128;
const UNUSED: Way = Way { page: usize::MAX, slot: 0, is_dirty: false };

#[derive(Clone, Copy)]
struct Way {
    page: usize,
    slot: usize,
    is_dirty: bool,
}

pub(super) struct Cache<T> {
    room: Room,
    /// Each has its most recently used page first.
    sets: Vec<[Way; WAYS]>,
    /// Copies of ways that were used lately, by the low bits of their pages. Empty until the first use.
    recent: Vec<Way>,
    elements: Vec<T>,
    file: Option<File>,
    /// The pages from this one on have never been written.
    written: usize,
}

impl<T: Pod> Cache<T> {
    const PAGE: usize = PAGE_BYTES.div_ceil(size_of::<T>()).next_power_of_two();

    pub fn new(room: Room) -> Self {
        Self { room, sets: Vec::new(), recent: Vec::new(), elements: Vec::new(), file: None, written: 0 }
    }

    #[inline(always)]
    pub fn element(&mut self, index: usize, will_change: bool) -> &mut T {
        let page = index / Self::PAGE;
        let slot = match self.recent.get(page % RECENT) {
            Some(way) if way.page == page && (way.is_dirty || !will_change) => way.slot,
            _ => self.find(page, will_change),
        };
        &mut self.elements[slot + index % Self::PAGE]
    }

    #[inline(never)]
    fn find(&mut self, page: usize, will_change: bool) -> usize {
        if self.sets.is_empty() {
            let sets = (self.room.bytes / (WAYS * Self::PAGE * size_of::<T>())).max(2);
            (self.sets, self.recent) = (vec![[UNUSED; WAYS]; sets], vec![UNUSED; RECENT]);
            self.elements.reserve_exact(sets * WAYS * Self::PAGE);
        }
        let set = (((scramble(page as u64) >> 32) * self.sets.len() as u64) >> 32) as usize;
        if self.sets[set][0].page != page {
            self.bring_to_front(set, page).unwrap_or_else(|error| resume_unwind(Box::new(error)));
        }
        let way = &mut self.sets[set][0];
        way.is_dirty |= will_change;
        self.recent[page % RECENT] = *way;
        way.slot
    }

    fn bring_to_front(&mut self, set: usize, page: usize) -> Result<()> {
        let (ways, context) = (&mut self.sets[set], &self.room.context);
        let found = ways.iter().position(|way| way.page == page);
        ways[..=found.unwrap_or(WAYS - 1)].rotate_right(1);
        if found.is_some() {
            return Ok(());
        }
        context.check_cancelled()?;
        let way = &mut ways[0];
        self.recent[way.page % RECENT] = UNUSED;
        if way.page == UNUSED.page {
            way.slot = self.elements.len();
            self.elements.resize(way.slot + Self::PAGE, T::zeroed());
        }
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.elements[way.slot..][..Self::PAGE]);
        let offset = |page: usize| (page * Self::PAGE * size_of::<T>()) as u64;
        if way.is_dirty {
            let file = self.file.take().map_or_else(|| context.scratch_file(), Ok)?;
            self.file
                .insert(file)
                .write_all_at(bytes, offset(way.page))
                .map_err(|error| context.scratch_error(error))?;
            context.count_spilled((way.page + 1).saturating_sub(self.written) * bytes.len());
            self.written = self.written.max(way.page + 1);
        }
        (way.page, way.is_dirty) = (page, false);
        let Some(file) = self.file.as_ref().filter(|_| page < self.written) else { return Ok(()) };
        file.read_exact_at(bytes, offset(page)).map_err(|error| context.scratch_error(error))
    }
}
