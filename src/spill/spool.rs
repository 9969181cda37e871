//! A growing run of bytes whose start is in memory and whose rest is in a scratch file.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::error::Result;
use crate::pipeline::{Context, Share};

const TAIL_BYTES: usize = 256 << 10;

/// The bytes lie in three zones, one after the other: `resident`, the file, and `tail`.
pub(crate) struct Spool {
    context: Context,
    resident_limit: usize,
    resident: Vec<u8>,
    file: Option<File>,
    in_file: u64,
    tail: Vec<u8>,
}

impl Spool {
    /// A spool with the budget's usual share for one.
    pub fn new(context: &Context) -> Self {
        Self::with_limit(context, context.share(Share::Spool))
    }

    pub fn with_limit(context: &Context, resident_limit: usize) -> Self {
        Self {
            context: context.clone(),
            resident_limit,
            resident: Vec::new(),
            file: None,
            in_file: 0,
            tail: Vec::new(),
        }
    }

    pub fn len(&self) -> u64 {
        (self.resident.len() + self.tail.len()) as u64 + self.in_file
    }

    /// The bytes that can be had without reading.
    pub fn resident(&self) -> &[u8] {
        &self.resident
    }

    /// Keeps at most `length` bytes. The memory and the file stay for the next use.
    pub fn truncate(&mut self, length: u64) {
        self.resident.truncate(length.try_into().unwrap_or(usize::MAX));
        let behind = length - self.resident.len() as u64;
        self.in_file = self.in_file.min(behind);
        self.tail.truncate((behind - self.in_file).try_into().unwrap_or(usize::MAX));
    }

    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        let room = self.resident_limit - self.resident.len();
        if bytes.len() <= room {
            self.resident.extend_from_slice(bytes);
            return Ok(());
        }
        self.resident.extend_from_slice(&bytes[..room]);
        self.put_behind(&bytes[room..])
    }

    fn put_behind(&mut self, bytes: &[u8]) -> Result<()> {
        if self.tail.len() + bytes.len() <= TAIL_BYTES {
            self.tail.extend_from_slice(bytes);
            return Ok(());
        }
        self.write_tail_and(bytes)
    }

    /// For a spool that is complete and may be one of very many: gives up its buffer.
    pub fn seal(&mut self) -> Result<()> {
        if !self.tail.is_empty() {
            self.write_tail_and(&[])?;
        }
        self.tail = Vec::new();
        Ok(())
    }

    fn write_tail_and(&mut self, bytes: &[u8]) -> Result<()> {
        self.context.check_cancelled()?;
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(self.context.scratch_file()?),
        };
        for piece in [&self.tail, bytes] {
            file.write_all_at(piece, self.in_file).map_err(|error| self.context.scratch_error(error))?;
            self.in_file += piece.len() as u64;
            self.context.count_spilled(piece.len());
        }
        self.tail.clear();
        Ok(())
    }

    /// For each zone: where the bytes at `offset` start in it, and which of them it holds.
    fn zones(&self, offset: u64, length: usize) -> [(u64, Range<usize>); 3] {
        assert!(offset + length as u64 <= self.len(), "past the end of a spool");
        let file_start = self.resident.len() as u64;
        let tail_start = file_start + self.in_file;
        let within = |position: u64| position.saturating_sub(offset).min(length as u64) as usize;
        [0..file_start, file_start..tail_start, tail_start..self.len()]
            .map(|zone| (offset.clamp(zone.start, zone.end) - zone.start, within(zone.start)..within(zone.end)))
    }

    pub fn read_at(&self, offset: u64, into: &mut [u8]) -> Result<()> {
        let [resident, (file_offset, in_file), tail] = self.zones(offset, into.len());
        for (zone, (start, part)) in [(&self.resident, resident), (&self.tail, tail)] {
            into[part.clone()].copy_from_slice(&zone[start as usize..][..part.len()]);
        }
        let Some(file) = self.file.as_ref().filter(|_| !in_file.is_empty()) else { return Ok(()) };
        self.context.check_cancelled()?;
        file.read_exact_at(&mut into[in_file], file_offset).map_err(|error| self.context.scratch_error(error))
    }

    /// Replaces bytes that were put before.
    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let [resident, (file_offset, in_file), tail] = self.zones(offset, bytes.len());
        for (zone, (start, part)) in [(&mut self.resident, resident), (&mut self.tail, tail)] {
            zone[start as usize..][..part.len()].copy_from_slice(&bytes[part]);
        }
        let Some(file) = &self.file else { return Ok(()) };
        file.write_all_at(&bytes[in_file], file_offset).map_err(|error| self.context.scratch_error(error))
    }

    /// Passes all bytes to `each`, a piece at a time.
    pub fn copy_to(&self, each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.copy_range_to(0..self.len(), each)
    }

    pub fn copy_range_to(&self, range: Range<u64>, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if range.end <= self.resident.len() as u64 {
            return each(&self.resident[range.start as usize..range.end as usize]);
        }
        let mut piece = Vec::new();
        for start in range.clone().step_by(TAIL_BYTES) {
            piece.resize((range.end - start).min(TAIL_BYTES as u64) as usize, 0);
            self.read_at(start, &mut piece)?;
            each(&piece)?;
        }
        Ok(())
    }

    /// An unbuffered reader of some of the bytes.
    pub fn reader(&self, range: Range<u64>) -> impl Read + '_ {
        SpoolReader { spool: self, range }
    }
}

impl io::Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.put(bytes).map(|()| bytes.len())?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct SpoolReader<'a> {
    spool: &'a Spool,
    range: Range<u64>,
}

impl Read for SpoolReader<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = (self.range.end - self.range.start).min(into.len() as u64) as usize;
        self.spool.read_at(self.range.start, &mut into[..length])?;
        self.range.start += length as u64;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;

    #[test]
    fn behaves_like_a_vector_across_its_zones() {
        let context = Context::for_tests();
        let (mut spool, mut model) = (Spool::with_limit(&context, 100_000), Vec::new());
        for step in 1..200 {
            let random = |salt: u64, below: usize| scramble(step * 4 + salt) as usize % below;
            let bytes: Vec<u8> = (0..=random(0, 9000)).map(|at| (at as u64 * step) as u8).collect();
            spool.put(&bytes).unwrap();
            model.extend(&bytes);
            let at = random(1, model.len() - bytes.len() + 1);
            spool.write_at(at as u64, &bytes).unwrap();
            model[at..][..bytes.len()].copy_from_slice(&bytes);
            let start = random(2, model.len());
            let mut read = vec![0; random(3, model.len() - start + 1)];
            spool.read_at(start as u64, &mut read).unwrap();
            assert!(read == model[start..][..read.len()]);
        }
        assert!(context.report().spilled_bytes > 0);
    }
}
