//! The pages of a column chunk: their Thrift headers, and their bytes as a stream.

use std::io::Read;
use std::ops::Range;

use ::parquet::basic::Compression;
use ::parquet::file::metadata::ColumnChunkMetaData;

use super::hybrid::{put_varint, varint};
use super::lz::{Dialect, Lz};
use crate::error::{Result, refuse};
use crate::io::stream::unzstd;
use crate::io::{Blob, Scanner};
use crate::pipeline::Context;

pub(super) mod encoding {
    pub const PLAIN: i64 = 0;
    pub const PLAIN_DICTIONARY: i64 = 2;
    pub const RLE: i64 = 3;
    pub const RLE_DICTIONARY: i64 = 8;
}

/// The types of Thrift's compact protocol.
mod wire {
    pub const TRUE: u8 = 1;
    pub const FALSE: u8 = 2;
    pub const I32: u8 = 5;
    pub const STRUCT: u8 = 12;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PageKind {
    /// Its levels are compressed with its values.
    Data,
    /// Its levels lie uncompressed before its values.
    DataV2 {
        level_bytes: u64,
    },
    Dictionary,
}

#[derive(Clone, Debug)]
pub(super) struct Page {
    pub kind: PageKind,
    /// Nulls included.
    pub values: u64,
    pub encoding: i64,
    pub unpacked: u64,
    pub stored: Range<u64>,
    codec: Compression,
}

/// Reads a struct. Passes each integer or truth value to `each`, with the id of its field and of the
/// field that holds that (0 at the top).
fn read_struct(scanner: &mut Scanner<'_>, outer: i64, depth: u8, each: &mut dyn FnMut((i64, i64), i64)) -> Result<()> {
    let signed = |folded: u64| (folded >> 1) as i64 ^ -((folded & 1) as i64);
    let mut id = 0_i64;
    while let [header @ 1..=255] = scanner.array()? {
        id = if header >> 4 == 0 { signed(varint(scanner)?) } else { id.saturating_add((header >> 4).into()) };
        match header & 15 {
            of @ (wire::TRUE | wire::FALSE) => each((outer, id), (of == wire::TRUE).into()),
            3 => scanner.skip(1)?,
            4..=6 => each((outer, id), signed(varint(scanner)?)),
            7 => scanner.skip(8)?,
            8 => varint(scanner).and_then(|length| scanner.skip(length))?,
            wire::STRUCT if depth < 8 => read_struct(scanner, if depth == 0 { id } else { -1 }, depth + 1, each)?,
            _ => refuse!("the Parquet data is damaged: a page's header is malformed"),
        }
    }
    Ok(())
}

/// The header of a data page of plain values.
pub(super) fn data_page_header(values: usize, unpacked: u64, stored: u64) -> Vec<u8> {
    let mut out = Vec::new();
    let integers = |out: &mut Vec<u8>, integers: &[u64]| {
        for &integer in integers {
            out.push(1 << 4 | wire::I32);
            put_varint(out, integer << 1);
        }
    };
    integers(&mut out, &[0, unpacked, stored]);
    out.push(2 << 4 | wire::STRUCT);
    integers(&mut out, &[values as u64, encoding::PLAIN as u64, encoding::RLE as u64, encoding::RLE as u64]);
    out.extend([0, 0]);
    out
}

/// Walks the headers of a column chunk.
#[derive(Clone)]
pub(super) struct Pages {
    blob: Blob,
    unread: Range<u64>,
    codec: Compression,
    /// Some writers count a chunk's bytes wrongly, so its values say where it ends.
    values_left: u64,
}

impl Pages {
    pub fn new(blob: &Blob, chunk: &ColumnChunkMetaData) -> Self {
        let start = chunk.dictionary_page_offset().filter(|&offset| offset > 0).unwrap_or(chunk.data_page_offset());
        Self {
            blob: blob.clone(),
            unread: start as u64..blob.len(),
            codec: chunk.compression(),
            values_left: chunk.num_values().max(0) as u64,
        }
    }

    pub fn next(&mut self) -> Result<Option<Page>> {
        while self.values_left > 0 {
            self.blob.check_range(self.unread.start, 1)?;
            // Most headers are short. Those with long statistics are read again, as a stream.
            let start = self.blob.read(self.unread.start, (self.unread.end - self.unread.start).min(256) as usize)?;
            let page = self
                .header(Scanner::of(&start))
                .or_else(|_| self.header(Scanner::reading(self.blob.reader(self.unread.clone()))))?;
            if let Some(page) = page {
                self.values_left -=
                    if page.kind == PageKind::Dictionary { 0 } else { page.values.min(self.values_left) };
                return Ok(Some(page));
            }
        }
        Ok(None)
    }

    /// Passes a page. Returns `None` if it is of a kind that holds no values.
    fn header(&mut self, mut scanner: Scanner<'_>) -> Result<Option<Page>> {
        let (mut of, mut sizes, mut values, mut encoding, mut level_bytes, mut codec) =
            (-1, [-1; 2], 0, 0, 0_i64, self.codec);
        read_struct(&mut scanner, 0, 0, &mut |field, value| match field {
            (0, 1) => of = value,
            (0, size @ (2 | 3)) => sizes[size as usize - 2] = value,
            (5 | 7 | 8, 1) => values = value,
            (5 | 7, 2) | (8, 4) => encoding = value,
            (8, 5 | 6) => level_bytes = level_bytes.saturating_add(value),
            (8, 7) if value == 0 => codec = Compression::UNCOMPRESSED,
            _ => {}
        })?;
        if [sizes[0], sizes[1], values, level_bytes].iter().any(|&count| !(0..=i32::MAX.into()).contains(&count))
            || level_bytes > sizes[0].min(sizes[1])
        {
            refuse!("the Parquet data is damaged: a page's header has impossible sizes");
        }
        let start = self.unread.start + scanner.offset();
        self.blob.check_range(start, sizes[1] as u64)?;
        self.unread.start = start + sizes[1] as u64;
        let kind = match of {
            0 => PageKind::Data,
            2 => PageKind::Dictionary,
            3 => PageKind::DataV2 { level_bytes: level_bytes as u64 },
            _ => return Ok(None),
        };
        Ok(Some(Page {
            kind,
            values: values as u64,
            encoding,
            unpacked: sizes[0] as u64,
            stored: start..self.unread.start,
            codec,
        }))
    }
}

impl Page {
    /// The page's bytes, unpacked.
    pub fn open(&self, context: &Context, blob: &Blob) -> Result<impl Read + Send + use<>> {
        let level_bytes = if let PageKind::DataV2 { level_bytes } = self.kind { level_bytes } else { 0 };
        let (levels, packed) =
            (self.stored.start..self.stored.start + level_bytes, self.stored.start + level_bytes..self.stored.end);
        let lz = |dialect| Box::new(Lz::new(context, dialect, blob, packed.clone(), self.unpacked - level_bytes));
        let values: Box<dyn Read + Send> = match self.codec {
            _ if packed.is_empty() => Box::new(std::io::empty()),
            Compression::UNCOMPRESSED => Box::new(blob.reader(packed)),
            Compression::SNAPPY => lz(Dialect::Snappy),
            Compression::LZ4_RAW => lz(Dialect::Lz4),
            Compression::LZ4 => lz(Dialect::HadoopLz4),
            Compression::GZIP(_) => Box::new(flate2::read::MultiGzDecoder::new(blob.reader(packed))),
            Compression::ZSTD(_) => Box::new(unzstd(context, blob.reader(packed))?),
            Compression::BROTLI(_) => Box::new(brotli_decompressor::Decompressor::new(blob.reader(packed), 64 << 10)),
            Compression::LZO => refuse!("LZO compression is not read; write the file again with zstd or snappy"),
        };
        Ok(blob.reader(levels).chain(values).take(self.unpacked))
    }
}
