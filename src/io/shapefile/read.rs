//! Reading a Shapefile. Workers fetch their own stretch of the `.shp` and the `.dbf`.

use std::sync::Arc;

use super::dbf::Dbf;
use super::parts::Parts;
use super::{FILE_CODE, HEADER_BYTES, shape, shape_type};
use crate::error::{Error, Result, refuse};
use crate::format::{Crs, Kind, Layer, limit};
use crate::io::build::Place;
use crate::io::{Blob, Emit, Feed, PolygonBuilder, Reading, Scanner, Source, Span, Stream};

const CHUNK_BYTES: u64 = 1 << 20;

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    source(reading, Parts::beside(reading, stream)?)
}

pub(in crate::io) fn open_zipped(reading: &Reading, stream: Stream) -> Result<Source> {
    source(reading, Parts::unzipped(reading, stream)?)
}

struct Shapefile {
    reading: Reading,
    layer: Layer,
    shp: Blob,
    dbf: Option<Dbf>,
}

/// Where a record's content lies in the `.shp`.
#[derive(Clone, Copy)]
struct Record {
    offset: u64,
    length: u64,
}

fn source(reading: &Reading, parts: Parts) -> Result<Source> {
    let header: [i32; 9] = bytemuck::pod_read_unaligned(&parts.shp.read(0, HEADER_BYTES as usize)?[..36]);
    if i32::from_be(header[0]) != FILE_CODE {
        refuse!("this is no .shp file: it does not start with the code {FILE_CODE}");
    }
    let open_dbf = |reading: &Reading| {
        let dbf =
            parts.dbf.clone().filter(|blob| blob.len() > 0).map(|blob| Dbf::open(reading, blob, parts.cpg.as_deref()));
        dbf.transpose().map_err(|error| error.at("its .dbf"))
    };
    let dbf = open_dbf(reading)?;
    let mut layer = Layer::new(if header[8] == shape_type::MULTIPATCH { Kind::Mesh } else { Kind::Polygons });
    (layer.name, layer.crs) = (Some(parts.name.clone()), parts.prj.as_deref().and_then(Crs::from_definition));
    layer.schema = dbf.as_ref().map_or(layer.schema, |dbf| dbf.schema.clone());
    // The preview sees what the real pass will, so its warnings would be doubles.
    let preview = open_dbf(&Reading { context: reading.context.silent(), ..reading.clone() })?
        .map(|dbf| preview(reading, dbf, &layer));
    let index = parts.shx.filter(|shx| shx.len() >= HEADER_BYTES && (shx.len() - HEADER_BYTES).is_multiple_of(8));
    let end = (2 * u64::from(u32::from_be(header[6] as u32))).max(HEADER_BYTES);
    let is_settled = dbf.is_none() || !reading.with_attributes;
    let file = Arc::new(Shapefile { reading: reading.clone(), layer: layer.clone(), shp: parts.shp, dbf });
    let mut source = Source::new(&reading.context, layer, is_settled, move |feed, _| file.feed(index, end, feed));
    source.preview = preview.map(Box::new);
    Ok(source)
}

/// The attributes alone.
fn preview(reading: &Reading, dbf: Dbf, layer: &Layer) -> Source {
    let (dbf, reading) = (Arc::new(dbf), Reading { context: reading.context.silent(), ..reading.clone() });
    Source::new(&reading.context.clone(), layer.clone(), false, move |feed, _| {
        let step = (CHUNK_BYTES as usize / dbf.record_bytes).clamp(1, limit::FEATURES);
        for first in (0..dbf.records).step_by(step) {
            let (dbf, reading) = (dbf.clone(), reading.clone());
            feed.job(4 * CHUNK_BYTES as usize, move |emit| {
                let mut builder = PolygonBuilder::new(&reading, Kind::Polygons, &dbf.schema, first);
                for row in dbf.read(first, step.min((dbf.records - first) as usize))?.chunks(dbf.record_bytes) {
                    if !Dbf::is_deleted(row) {
                        builder.record(Place::Unsaid, emit, |builder| dbf.fill(row, &mut builder.rows))?;
                    }
                }
                builder.flush(emit)
            })?;
        }
        Ok(dbf.records)
    })
}

impl Shapefile {
    /// Follows the index if there is one, since an edited file has its records out of order.
    fn feed(self: Arc<Self>, index: Option<Blob>, end: u64, feed: &mut Feed<'_>) -> Result<u64> {
        let has_index = index.is_some();
        let listing = index.unwrap_or_else(|| self.shp.clone());
        let mut scanner = Scanner::reading(listing.reader(HEADER_BYTES..listing.len()));
        let (mut records, mut position) = (Vec::<Record>::new(), 0);
        let row_bytes = self.dbf.as_ref().map_or(0, |dbf| dbf.record_bytes as u64);
        while if has_index { scanner.peek()?.is_some() } else { HEADER_BYTES + scanner.offset() < end } {
            let [first, length] =
                bytemuck::cast::<[u8; 8], [u32; 2]>(scanner.array()?).map(|words| 2 * u64::from(u32::from_be(words)));
            let record = Record { offset: if has_index { first + 8 } else { HEADER_BYTES + scanner.offset() }, length };
            self.shp
                .check_range(record.offset, length)
                .map_err(|error| error.at(format_args!("feature {position}")))?;
            scanner.skip(if has_index { 0 } else { length })?;
            if let (Some(first), Some(last)) = (records.first(), records.last()) {
                let bytes = (record.offset + length).saturating_sub(first.offset) + row_bytes * records.len() as u64;
                if record.offset < last.offset + last.length || bytes > CHUNK_BYTES || records.len() >= limit::FEATURES
                {
                    self.submit(std::mem::take(&mut records), position, feed)?;
                }
            }
            records.push(record);
            position += 1;
            self.check_rows(|rows| position <= rows)?;
        }
        self.check_rows(|rows| position == rows)?;
        self.submit(records, position, feed).map(|()| position)
    }

    fn check_rows(&self, is_fitting: impl Fn(u64) -> bool) -> Result<()> {
        match &self.dbf {
            Some(dbf) if !is_fitting(dbf.records) => {
                Err(Error::bad(format!("the .dbf's {} rows do not match the shapes in number", dbf.records))
                    .remedy("restore the right .dbf and .shx, or move them away to read the shapes alone"))
            }
            _ => Ok(()),
        }
    }

    /// Takes the records before position `end`. More than one are at most a chunk together.
    fn submit(self: &Arc<Self>, records: Vec<Record>, end: u64, feed: &mut Feed<'_>) -> Result<()> {
        let (Some(&first), Some(&last)) = (records.first(), records.last()) else { return Ok(()) };
        let (file, length, position) =
            (self.clone(), last.offset + last.length - first.offset, end - records.len() as u64);
        self.reading.context.advance(length);
        if length > 2 * CHUNK_BYTES {
            let record = Span::Stored { blob: &self.shp, offset: first.offset, length };
            return self.build([record].into_iter(), position, &mut |block| feed.block(block));
        }
        feed.job(2 * length.max(CHUNK_BYTES) as usize, move |emit| {
            let bytes = file.shp.read(first.offset, length as usize)?;
            let span = |record: &Record| {
                Span::Memory(&bytes[(record.offset - first.offset) as usize..][..record.length as usize])
            };
            file.build(records.iter().map(span), position, emit)
        })
    }

    fn build<'a>(
        &self,
        records: impl ExactSizeIterator<Item = Span<'a>>,
        position: u64,
        emit: &mut Emit<'_>,
    ) -> Result<()> {
        let rows = self.dbf.as_ref().map_or(Ok(Vec::new()), |dbf| dbf.read(position, records.len()))?;
        let mut rows = rows.chunks(self.dbf.as_ref().map_or(1, |dbf| dbf.record_bytes));
        let mut builder = PolygonBuilder::new(&self.reading, self.layer.kind, &self.layer.schema, position);
        for record in records {
            let row = rows.next().unwrap_or_default();
            if Dbf::is_deleted(row) {
                builder.skip_record(emit)?;
                continue;
            }
            builder.record(Place::Unsaid, emit, |builder| {
                shape::read(record, builder)?;
                self.dbf
                    .iter()
                    .filter(|_| self.reading.with_attributes)
                    .try_for_each(|dbf| dbf.fill(row, &mut builder.rows))
            })?;
        }
        builder.flush(emit)
    }
}
