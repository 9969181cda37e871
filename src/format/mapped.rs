//! A read-only map of a file, whose pages can be given back.

#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use memmap2::{Mmap, UncheckedAdvice};

use crate::error::Result;
use crate::pipeline::{Context, Share, items_in_flight};

/// The most that one page fault can map.
const LARGE_PAGE: u64 = 2 << 20;

pub(super) struct Mapped {
    map: Arc<Mmap>,
    bytes: Bytes,
}

struct Owner(Arc<Mmap>);

impl AsRef<[u8]> for Owner {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Mapped {
    pub fn new(file: &File) -> Result<Self> {
        // SAFETY: sound as long as nobody changes the file in place. We never do: outputs are renamed
        // over their targets. If another program truncates it, the process gets SIGBUS.
        let map = Arc::new(unsafe { Mmap::map(file) }?);
        Ok(Self { bytes: Bytes::from_owner(Owner(map.clone())), map })
    }

    /// Bytes that keep the map alive.
    pub fn slice(&self, range: Range<u64>) -> Bytes {
        self.bytes.slice(range.start as usize..range.end as usize)
    }

    /// Takes the pages of `range` out of resident memory.
    fn release(&self, range: Range<u64>) {
        let end = (range.end as usize).min(self.map.len());
        let start = (range.start as usize).min(end);
        // SAFETY: the range lies in the map, and a read-only shared map faults the same bytes back in,
        // so slices that are still in use stay valid. A failure only leaves the pages where they are.
        let _ = unsafe { self.map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start) };
    }
}

/// Releases the pages behind a pass. That interrupts every core, so it is done as seldom as the budget allows.
pub(super) struct Trail<'a> {
    map: &'a Mapped,
    /// Where the items start that may still be in the pipeline.
    in_flight: VecDeque<u64>,
    most_in_flight: (usize, u64),
    step: u64,
    released: u64,
}

impl<'a> Trail<'a> {
    pub fn new(context: &Context, map: &'a Mapped) -> Self {
        let most_in_flight = (items_in_flight(context), context.share(Share::Queue) as u64);
        Self {
            map,
            in_flight: VecDeque::new(),
            most_in_flight,
            step: context.share(Share::Reader) as u64 / 2,
            released: 0,
        }
    }

    /// Notes that the item that starts at `offset` has entered the pipeline.
    pub fn note_submitted(&mut self, offset: u64) {
        self.in_flight.push_back(offset);
        while self.in_flight.len() > self.most_in_flight.0 || offset - self.in_flight[0] > self.most_in_flight.1 {
            self.in_flight.pop_front();
        }
        let unused = self.in_flight[0] - self.in_flight[0] % LARGE_PAGE;
        if unused >= self.released + self.step {
            // From further back, for pages that a late worker has brought in again.
            self.map.release(self.released.saturating_sub(self.step)..unused);
            self.released = unused;
        }
    }
}
