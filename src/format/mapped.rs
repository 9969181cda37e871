//! A read-only map of a file, whose pages can be given back.

#![allow(unsafe_code)]

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use memmap2::{Mmap, UncheckedAdvice};

use crate::error::Result;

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
    pub fn release(&self, range: Range<u64>) {
        let end = (range.end as usize).min(self.map.len());
        let start = (range.start as usize).min(end);
        // SAFETY: the range lies in the map, and a read-only shared map faults the same bytes back in,
        // so slices that are still in use stay valid. A failure only leaves the pages where they are.
        let _ = unsafe { self.map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start) };
    }
}
