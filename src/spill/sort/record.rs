//! What can be sorted.

use bytemuck::Pod;

use crate::error::Result;
use crate::spill::Spool;

/// Something that can be sorted on disk. Every `Pod + Ord` type is one.
pub(crate) trait Record: Ord + Send + Sized + 'static {
    /// The memory that it holds, itself included.
    fn footprint(&self) -> usize;
    fn write(&self, out: &mut Spool) -> Result<()>;
    /// The record at the start of `bytes` and its length there, or `None` if it is not all there.
    fn read(bytes: &[u8]) -> Option<(Self, usize)>;

    fn write_all(records: &[Self], out: &mut Spool) -> Result<()> {
        records.iter().try_for_each(|record| record.write(out))
    }
}

impl<T: Pod + Ord + Send> Record for T {
    fn footprint(&self) -> usize {
        size_of::<T>()
    }

    fn write(&self, out: &mut Spool) -> Result<()> {
        out.put(bytemuck::bytes_of(self))
    }

    #[inline(always)]
    fn read(bytes: &[u8]) -> Option<(Self, usize)> {
        Some((bytemuck::pod_read_unaligned(bytes.get(..size_of::<T>())?), size_of::<T>()))
    }

    fn write_all(records: &[Self], out: &mut Spool) -> Result<()> {
        out.put(bytemuck::cast_slice(records))
    }
}

/// A record of any length, in the order of its key's bytes and then of its number.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Keyed {
    pub key: Vec<u8>,
    pub number: u64,
    pub payload: Vec<u8>,
}

impl Record for Keyed {
    fn footprint(&self) -> usize {
        const ALLOCATION_OVERHEAD: usize = 32;
        size_of::<Self>() + self.key.capacity() + self.payload.capacity() + 2 * ALLOCATION_OVERHEAD
    }

    fn write(&self, out: &mut Spool) -> Result<()> {
        out.put(bytemuck::bytes_of(&[self.key.len() as u64, self.payload.len() as u64, self.number]))?;
        out.put(&self.key)?;
        out.put(&self.payload)
    }

    fn read(bytes: &[u8]) -> Option<(Self, usize)> {
        let ([key, payload, number], header) = <[u64; 3]>::read(bytes)?;
        let length = header + (key + payload) as usize;
        let (key, payload) = bytes.get(header..length)?.split_at(key as usize);
        Some((Self { key: key.to_vec(), number, payload: payload.to_vec() }, length))
    }
}
