//! The WKB column of one row group, in pages of any size.
//!
//! A small page goes to a worker as it is stored. A large one is streamed, and so is a dictionary:
//! writers fill that in the order of the rows, so only the entries that come again have to be kept.

use std::io::Read;
use std::sync::Arc;

use super::attributes::Attributes;
use super::hybrid::Runs;
use super::pages::{Page, PageKind, Pages, encoding};
use crate::error::{Error, Result, refuse};
use crate::io::wellknown::{Chunk, LARGE_VALUE_BYTES, WkbColumn};
use crate::io::{Blob, Feed, Scanner};
use crate::pipeline::{Context, Share};
use crate::spill::{SpillVec, Spool};

const SMALL_PAGE_BYTES: u64 = 4 << 20;
/// Levels and indices are held whole.
const MOST_LEVEL_BYTES: u64 = 8 << 20;

#[derive(Clone)]
pub(super) struct WkbPages {
    pub context: Context,
    pub blob: Blob,
    pub is_nullable: bool,
}

fn held(scanner: &mut Scanner<'_>, length: u64) -> Result<Vec<u8>> {
    if length > MOST_LEVEL_BYTES {
        refuse!("a Parquet page has more than {MOST_LEVEL_BYTES} bytes of levels or indices");
    }
    scanner.exactly(length as usize).map(<[u8]>::to_vec)
}

fn value_length(scanner: &mut Scanner<'_>) -> Result<u64> {
    scanner.array().map(|length| u32::from_le_bytes(length).into())
}

impl WkbPages {
    fn stream(&self, page: &Page) -> Result<Scanner<'static>> {
        page.open(&self.context, &self.blob).map(Scanner::reading)
    }

    /// For each row, 1 if it has a value. Leaves the scanner at the values.
    fn presence(&self, page: &Page, scanner: &mut Scanner<'_>) -> Result<Runs> {
        let length = match page.kind {
            PageKind::DataV2 { level_bytes } => level_bytes,
            _ if self.is_nullable => value_length(scanner)?,
            _ => 0,
        };
        let levels = held(scanner, length)?;
        if self.is_nullable { Runs::new(levels, 1) } else { Ok(Runs::repeating(1)) }
    }

    /// Passes the dictionary entry of each row of a page to `each`.
    fn for_each_index(&self, page: &Page, mut each: impl FnMut(Option<u32>) -> Result<()>) -> Result<()> {
        let mut scanner = self.stream(page)?;
        let mut presence = self.presence(page, &mut scanner)?;
        let [width] = if scanner.peek()?.is_some() { scanner.array()? } else { [0] };
        let length = page.unpacked - scanner.offset();
        let mut indices = Runs::new(held(&mut scanner, length)?, width)?;
        (0..page.values).try_for_each(|_| each((presence.next()? == 1).then(|| indices.next()).transpose()?))
    }

    /// The start of the first value of a chunk, if that is stored plainly.
    pub fn first_value(&self, mut pages: Pages) -> Result<Vec<u8>> {
        let Some(page) =
            pages.next()?.filter(|page| page.kind == PageKind::Dictionary || page.encoding == encoding::PLAIN)
        else {
            return Ok(Vec::new());
        };
        let mut scanner = self.stream(&page)?;
        if page.kind != PageKind::Dictionary {
            self.presence(&page, &mut scanner)?;
        }
        Ok(scanner.ensure(36)?.iter().skip(4).take(32).copied().collect())
    }

    pub fn read(&self, mut pages: Pages, values: &mut Values<'_, '_>) -> Result<()> {
        let mut dictionary = None;
        while let Some(page) = pages.next()? {
            match (page.kind, page.encoding, &mut dictionary) {
                (PageKind::Dictionary, ..) => dictionary = Some(Dictionary::new(self, &page, pages.clone())?),
                (_, encoding::PLAIN_DICTIONARY | encoding::RLE_DICTIONARY, Some(dictionary)) => {
                    self.for_each_index(&page, |index| {
                        if let Some(index) = index { dictionary.pass(index, values) } else { values.small(&[]) }
                    })?;
                }
                (_, encoding::PLAIN, _)
                    if page.unpacked <= SMALL_PAGE_BYTES && page.values <= 8 * values.attributes.batch_rows as u64 =>
                {
                    self.submit(page.clone(), values)?;
                }
                (_, encoding::PLAIN, _) => {
                    let mut scanner = self.stream(&page)?;
                    let mut presence = self.presence(&page, &mut scanner)?;
                    for _ in 0..page.values {
                        let length = if presence.next()? == 1 { value_length(&mut scanner)? } else { 0 };
                        values.next_of(&mut scanner, length)?;
                    }
                }
                (_, other, _) => refuse!("the Parquet data is damaged: a page of geometries has the encoding {other}"),
            }
            self.context.advance(page.stored.end - page.stored.start);
        }
        Ok(())
    }

    fn submit(&self, page: Page, values: &mut Values<'_, '_>) -> Result<()> {
        values.flush()?;
        let (pages, column, position) = (self.clone(), values.column.clone(), values.position);
        let attributes = values.attributes.take(page.values as usize)?;
        values.position += page.values;
        let held = 2 * page.unpacked as usize + attributes.as_ref().map_or(0, |rows| rows.get_array_memory_size());
        values.feed.job(held, move |emit| {
            let mut bytes = vec![0; page.unpacked as usize];
            page.open(&pages.context, &pages.blob)?.read_exact(&mut bytes)?;
            let mut scanner = Scanner::of(&bytes);
            let mut presence = pages.presence(&page, &mut scanner)?;
            let value = |_| {
                let length = if presence.next()? == 1 { value_length(&mut scanner)? } else { 0 };
                let start = scanner.offset() as usize;
                scanner.skip(length).map(|()| Scanner::of(&bytes[start..start + length as usize]))
            };
            column.build((0..page.values).map(value), position, attributes.as_ref(), emit)
        })
    }
}

/// Takes the values of a row group one at a time, and pairs them with their attributes.
pub(super) struct Values<'a, 'b> {
    pub column: Arc<WkbColumn>,
    pub attributes: Attributes,
    pub feed: &'a mut Feed<'b>,
    pub chunk: Chunk,
    /// Of the chunk's first value.
    pub position: u64,
}

impl Values<'_, '_> {
    fn small(&mut self, value: &[u8]) -> Result<()> {
        self.chunk.push(value);
        if self.chunk.is_full() || self.chunk.len() >= self.attributes.batch_rows { self.flush() } else { Ok(()) }
    }

    /// Takes the next `length` bytes of the scanner. None stand for a null.
    pub fn next_of(&mut self, scanner: &mut Scanner<'_>, length: u64) -> Result<()> {
        if length <= LARGE_VALUE_BYTES as u64 {
            return self.small(scanner.exactly(length as usize)?);
        }
        self.flush()?;
        let end = scanner.offset() + length;
        self.column.stream(
            Scanner::reading(scanner.by_ref().take(length)),
            self.position,
            self.attributes.take(1)?,
            self.feed,
        )?;
        self.position += 1;
        scanner.skip(end - scanner.offset())
    }

    pub fn flush(&mut self) -> Result<()> {
        let (chunk, position) = (std::mem::take(&mut self.chunk), self.position);
        self.position += chunk.len() as u64;
        let attributes = self.attributes.take(chunk.len())?;
        self.column.submit(chunk, position, attributes, self.feed)
    }
}

struct Dictionary {
    entries: Scanner<'static>,
    /// For each entry, whether rows use it no, one or more times.
    uses: Vec<u8>,
    kept: Spool,
    /// For each entry passed so far, where it ends in `kept`.
    ends: SpillVec<u64>,
}

impl Dictionary {
    fn new(source: &WkbPages, page: &Page, mut later: Pages) -> Result<Self> {
        let share = source.context.share(Share::Reader) / 8;
        if page.values > page.unpacked / 4 {
            refuse!("the Parquet data is damaged: a dictionary counts more entries than it has room for");
        } else if page.values > share as u64 {
            return Err(Error::over_budget(format_args!("a Parquet dictionary of {} geometries", page.values)));
        }
        let mut uses = vec![0_u8; page.values as usize];
        while let Some(page) = later.next()? {
            if page.kind != PageKind::Dictionary && page.encoding != encoding::PLAIN {
                source.for_each_index(&page, |index| {
                    let Some(index) = index else { return Ok(()) };
                    let Some(uses) = uses.get_mut(index as usize) else {
                        refuse!("the Parquet data is damaged: an index is past its dictionary")
                    };
                    *uses = uses.saturating_add(1);
                    Ok(())
                })?;
            }
        }
        let (kept, ends) = (Spool::with_limit(&source.context, share), SpillVec::new(&source.context, share));
        Ok(Self { entries: source.stream(page)?, uses, kept, ends })
    }

    fn pass(&mut self, index: u32, values: &mut Values<'_, '_>) -> Result<()> {
        let index = u64::from(index);
        for entry in self.ends.len()..=index {
            let (length, uses) =
                (value_length(&mut self.entries)?, self.uses.get(entry as usize).copied().unwrap_or(0));
            if (entry, uses) == (index, 1) {
                self.ends.push(self.kept.len())?;
                return values.next_of(&mut self.entries, length);
            }
            self.entries.pass(length, |bytes| if uses > 0 { self.kept.put(bytes) } else { Ok(()) })?;
            self.ends.push(self.kept.len())?;
        }
        let (start, end) = (index.checked_sub(1).map_or(Ok(0), |before| self.ends.get(before))?, self.ends.get(index)?);
        if end - start > LARGE_VALUE_BYTES as u64 {
            return values.next_of(&mut Scanner::reading(self.kept.reader(start..end)), end - start);
        }
        let mut value = vec![0; (end - start) as usize];
        self.kept.read_at(start, &mut value)?;
        values.small(&value)
    }
}
