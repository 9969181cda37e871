//! A text file of geometries and nothing else.

use std::sync::Arc;

use super::{Probe, TextGeometry, wkb, wkt};
use crate::error::Result;
use crate::format::{Block, Layer, feature_flag};
use crate::io::stream::HEAD_BYTES;
use crate::io::text::{self, Brackets, Lines, Parser, Splitter, read_records};
use crate::io::{PolygonBuilder, Reading, Scanner, Source, Stream, Target};
use crate::pipeline::Notice;

const NULL_AS_EMPTY: Notice = Notice("null geometries, which WKT lacks and which are written as empty ones: {}");

/// Whether a line is a geometry, or the start of one, with no other column after it.
pub(in crate::io) fn is_bare_geometry(line: &[u8]) -> bool {
    match wkt::probe(line) {
        Some(_) => Brackets::new(b'(', b')').end(line).is_none_or(|end| matches!(&line[end..], b"" | b";")),
        None => wkb::probe_hex(line).is_some() && line[2..].iter().all(u8::is_ascii_hexdigit),
    }
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream) -> Result<Source> {
    let mut scanner = text::scanner(reading, stream)?;
    let head = scanner.ensure(HEAD_BYTES)?;
    let (mut probe, mut is_wrapped) = (Probe::default(), false);
    for line in head[..head.len().min(HEAD_BYTES)].split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii) {
        match wkt::probe(line).or_else(|| wkb::probe_hex(line)) {
            Some((of, srid)) => probe.add(of, srid),
            None => is_wrapped |= line.first().is_some_and(|byte| b"()-.0123456789".contains(byte)),
        }
    }
    let layer = Layer { crs: probe.crs(), may_curve: true, ..Layer::new(probe.kind()) };
    let parse = move |scanner: &mut Scanner<'_>, builder: &mut PolygonBuilder| {
        probe.check(if wkb::is_at_hex(scanner)? {
            wkb::read_hex(scanner, builder)?
        } else {
            wkt::read(scanner, builder)?
        })?;
        scanner.accept(b';')?;
        if scanner.skip_space()?.is_some() { Err(scanner.unexpected("the end of the line")) } else { Ok(()) }
    };
    let parser = Arc::new(Parser { reading: reading.clone(), kind: layer.kind, columns: layer.schema.clone(), parse });
    Ok(Source::new(&reading.context, layer, true, move |feed, _| {
        let splitter: &mut dyn Splitter = if is_wrapped { &mut Wrapped::default() } else { &mut Lines };
        read_records(&mut scanner, splitter, &parser, 0, feed)
    }))
}

/// Geometries that take several lines: each ends at the first line break after it is complete.
#[derive(Default)]
struct Wrapped {
    depth: i64,
    is_complete: bool,
}

impl Splitter for Wrapped {
    fn start(&mut self, scanner: &mut Scanner<'_>) -> Result<bool> {
        *self = Self::default();
        Lines.start(scanner)
    }

    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        bytes.iter().position(|&byte| {
            self.depth += i64::from(byte == b'(') - i64::from(byte == b')');
            if !byte.is_ascii_whitespace() {
                // No type's name ends as EMPTY does.
                self.is_complete = matches!(byte, b')' | b'Y' | b'y' | b';');
            }
            byte == b'\n' && self.depth <= 0 && self.is_complete
        })
    }
}

pub(in crate::io) fn write(source: Source, target: &Target) -> Result<()> {
    let context = source.context.clone();
    let mut output = target.create(&context)?;
    let encode = |block: Block| {
        let mut out = Vec::new();
        for (geometry, flags) in TextGeometry::all_of(&block).zip(block.features.iter()) {
            geometry.put_wkt(&mut out);
            if flags & feature_flag::NULL != 0 {
                context.count(NULL_AS_EMPTY, 1);
                out.extend(b"POLYGON EMPTY");
            }
            out.extend((!block.part.continues).then_some(b'\n'));
        }
        Ok(out)
    };
    let layer = source.run(4, encode, |text| output.put(&text))?;
    target.warn_of_lost_crs(&context, &layer);
    target.warn_of_lost_columns(&context, &layer, None);
    output.commit()
}
