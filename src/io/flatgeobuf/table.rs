//! FlatBuffers tables, with every offset checked.

use bytemuck::Pod;

use crate::error::{Error, Result};
use crate::io::Span;

#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub buffer: Span<'a>,
    at: u64,
    vtable: u64,
    vtable_bytes: u16,
}

/// Where a vector's items start, and how many there are. An absent vector is empty.
#[derive(Clone, Copy, Default)]
pub(super) struct List {
    pub start: u64,
    pub count: u64,
}

fn follow(buffer: Span<'_>, at: u64) -> Result<u64> {
    Ok(at + u64::from(buffer.value::<u32>(at)?))
}

impl<'a> Table<'a> {
    /// The table that the offset at `offset` leads to. That of the root is at 0.
    #[inline]
    pub fn at(buffer: Span<'a>, offset: u64) -> Result<Self> {
        let at = follow(buffer, offset)?;
        let vtable = at
            .checked_add_signed(-i64::from(buffer.value::<i32>(at)?))
            .ok_or_else(|| Error::bad("a table is malformed"))?;
        Ok(Self { buffer, at, vtable, vtable_bytes: buffer.value(vtable)? })
    }

    #[inline]
    fn field(&self, slot: u16) -> Result<Option<u64>> {
        let offset: u16 = if 6 + 2 * slot <= self.vtable_bytes {
            self.buffer.value(self.vtable + 4 + 2 * u64::from(slot))?
        } else {
            0
        };
        Ok((offset > 0).then_some(self.at + u64::from(offset)))
    }

    #[inline]
    pub fn scalar<T: Pod>(&self, slot: u16, usual: T) -> Result<T> {
        self.field(slot)?.map_or(Ok(usual), |at| self.buffer.value(at))
    }

    #[inline]
    pub fn table(&self, slot: u16) -> Result<Option<Self>> {
        self.field(slot)?.map(|at| Self::at(self.buffer, at)).transpose()
    }

    #[inline]
    pub fn list(&self, slot: u16, item_bytes: u64) -> Result<List> {
        let Some(at) = self.field(slot)? else { return Ok(List::default()) };
        let at = follow(self.buffer, at)?;
        let list = List { start: at + 4, count: self.buffer.value::<u32>(at)?.into() };
        self.buffer.check_range(list.start, list.count * item_bytes).map(|()| list)
    }

    pub fn tables(&self, slot: u16) -> Result<impl ExactSizeIterator<Item = Result<Self>> + use<'a>> {
        let (list, buffer) = (self.list(slot, 4)?, self.buffer);
        Ok((0..list.count as u32).map(move |item| Self::at(buffer, list.start + 4 * u64::from(item))))
    }

    /// `None` if it is absent or empty.
    pub fn text(&self, slot: u16) -> Result<Option<String>> {
        let list = self.list(slot, 1)?;
        Ok(Some(String::from_utf8_lossy(&self.buffer.get(list.start, list.count.min(1 << 16) as usize)?).into_owned())
            .filter(|text| !text.is_empty()))
    }
}

/// Builds a buffer front to back: a table first, and then what it points at.
pub(super) struct Builder {
    pub bytes: Vec<u8>,
}

/// A table whose fields have eight bytes each, which suits every alignment.
#[derive(Clone, Copy)]
pub(super) struct Fields {
    vtable: usize,
    first: usize,
}

impl Builder {
    /// Where the offset of the root table goes, after the buffer's length.
    pub const ROOT: usize = 4;

    pub fn new() -> Self {
        Self { bytes: vec![0; 8] }
    }

    /// Pads until the next byte is `remainder` past a multiple of eight, and points `link` there.
    fn link(&mut self, link: usize, remainder: usize) {
        self.bytes.resize((self.bytes.len() + 8 - remainder).next_multiple_of(8) + remainder - 8, 0);
        let offset = (self.bytes.len() - link) as u32;
        self.bytes[link..link + 4].copy_from_slice(&offset.to_le_bytes());
    }

    pub fn table(&mut self, link: usize, slots: u16) -> Fields {
        let vtable = self.bytes.len().next_multiple_of(2);
        self.bytes.resize(vtable, 0);
        self.bytes.extend(bytemuck::bytes_of(&[4 + 2 * slots, 4 + 8 * slots]));
        self.bytes.resize(vtable + 4 + 2 * usize::from(slots), 0);
        self.link(link, 4);
        self.bytes.extend(((self.bytes.len() - vtable) as i32).to_le_bytes());
        let first = self.bytes.len();
        self.bytes.resize(first + 8 * usize::from(slots), 0);
        Fields { vtable, first }
    }

    /// Sets a field, and returns where it lies. An offset is set to zeros and linked later.
    pub fn set(&mut self, table: Fields, slot: u16, value: u64) -> usize {
        let at = table.first + 8 * usize::from(slot);
        self.bytes[table.vtable + 4 + 2 * usize::from(slot)..][..2].copy_from_slice(&(4 + 8 * slot).to_le_bytes());
        self.bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
        at
    }

    /// Sets a field to a vector or a string, and returns where its items start.
    pub fn set_list(&mut self, table: Fields, slot: u16, count: usize, items: &[u8]) -> usize {
        let link = self.set(table, slot, 0);
        self.link(link, 4);
        self.bytes.extend((count as u32).to_le_bytes().iter().chain(items).chain([&0]));
        self.bytes.len() - 1 - items.len()
    }

    pub fn set_text(&mut self, table: Fields, slot: u16, text: &str) {
        self.set_list(table, slot, text.len(), text.as_bytes());
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.resize(self.bytes.len().next_multiple_of(8), 0);
        let length = self.bytes.len() as u32 - 4;
        self.bytes[..4].copy_from_slice(&length.to_le_bytes());
        self.bytes
    }
}
