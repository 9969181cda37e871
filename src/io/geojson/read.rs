//! Finding the features of a GeoJSON file: in collections, in an array, or one after another.

use std::sync::Arc;

use super::{feature, json};
use crate::error::{Error, Result};
use crate::format::attributes::Value;
use crate::format::{Crs, Kind, Layer};
use crate::io::stream::HEAD_BYTES;
use crate::io::text::{self, Brackets, Lines, Parser, Splitter, read_records};
use crate::io::{Feed, Format, PolygonBuilder, Reading, Scanner, Source, Stream};

type FeatureParser = Parser<fn(&mut Scanner<'_>, &mut PolygonBuilder) -> Result<()>>;

#[derive(Clone, Copy, PartialEq)]
enum Arrangement {
    Collections,
    Array,
    Lines,
    /// Features or geometries that may each take several lines.
    Sequence,
}

/// Looks at the first object. Fills in what it says about the layer before its features begin.
fn arrangement(head: &[u8], named: Format, reading: &Reading, layer: &mut Layer) -> Arrangement {
    let head = head.trim_ascii_start();
    let head = head.strip_prefix(b"\x1e").unwrap_or(head);
    let (mut is_collection, mut is_feature, mut buffer) = (false, false, Vec::new());
    // The head may well end inside the object.
    let _ = json::members(&mut Scanner::of(head), |scanner, key| match key {
        b"type" => json::string(scanner, &mut buffer).map(|()| {
            is_collection = buffer.eq_ignore_ascii_case(b"FeatureCollection");
            is_feature = !is_collection;
        }),
        b"crs" => collection_member(scanner, key, reading, layer),
        _ => {
            is_collection |= key == b"features";
            is_feature |= matches!(key, b"geometry" | b"coordinates" | b"geometries");
            json::skip_value(scanner)
        }
    });
    let first_line = head.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii();
    let is_one_record = Brackets::new(b'{', b'}').end(first_line).map(|end| end + 1 >= first_line.len());
    match is_one_record {
        _ if head.starts_with(b"[") => Arrangement::Array,
        _ if is_collection || (!is_feature && named == Format::GeoJson) => Arrangement::Collections,
        Some(true) => Arrangement::Lines,
        None if named == Format::GeoJsonSeq && first_line != b"{" => Arrangement::Lines,
        _ => Arrangement::Sequence,
    }
}

/// Whether a file that names no CRS starts with map coordinates.
fn is_projected_in_silence(head: &[u8]) -> bool {
    let first_number = |after_key: usize| {
        let mut scanner = Scanner::of(&head[after_key..]);
        scanner
            .skip_while(|byte| byte.is_ascii_whitespace() || b":[".contains(&byte))
            .and_then(|_| scanner.float())
            .ok()
    };
    let (head, key) = (&head[..head.len().min(HEAD_BYTES)], b"\"coordinates\"");
    memchr::memmem::find(head, b"\"crs\"").is_none()
        && memchr::memmem::find(head, key).and_then(|at| first_number(at + key.len())).is_some_and(|x| x.abs() > 1000.0)
}

pub(in crate::io) fn open(reading: &Reading, stream: Stream, named: Format) -> Result<(Source, Format)> {
    let mut scanner = text::scanner(reading, stream)?;
    let mut layer = Layer { crs: Some(Crs::wgs84()), ..Layer::new(Kind::Polygons) };
    let head = scanner.ensure(HEAD_BYTES)?;
    let arrangement = arrangement(&head[..head.len().min(HEAD_BYTES)], named, reading, &mut layer);
    if is_projected_in_silence(head) {
        reading
            .warn("its coordinates are no longitudes and latitudes, as GeoJSON's should be; name their CRS with --crs");
        layer.crs = None;
    }
    let parser: Arc<FeatureParser> = Arc::new(Parser {
        reading: reading.clone(),
        kind: layer.kind,
        columns: layer.schema.clone(),
        parse: feature::record,
    });
    let source = Source::new(&reading.context, layer, false, move |feed, layer| match arrangement {
        Arrangement::Lines => read_records(&mut scanner, &mut Lines, &parser, 0, feed),
        Arrangement::Sequence => read_records(&mut scanner, &mut Brackets::new(b'{', b'}'), &parser, 0, feed),
        Arrangement::Array | Arrangement::Collections => documents(&mut scanner, &parser, feed, layer),
    });
    Ok((source, if arrangement == Arrangement::Lines { Format::GeoJsonSeq } else { Format::GeoJson }))
}

fn documents(
    scanner: &mut Scanner<'_>,
    parser: &Arc<FeatureParser>,
    feed: &mut Feed<'_>,
    layer: &mut Layer,
) -> Result<u64> {
    let mut position = 0;
    while Lines.start(scanner)? {
        let (mut has_features, mut failure) = (false, None);
        let mut features = |scanner: &mut Scanner<'_>| {
            has_features = true;
            scanner.expect(b'[')?;
            // Its errors have their place already.
            let read = read_records(
                scanner,
                &mut Items { brackets: Brackets::new(b'{', b'}'), is_first: true },
                parser,
                position,
                feed,
            );
            read.map(|next| position = next).map_err(|error| {
                failure = Some(error);
                Error::bad("")
            })
        };
        let read = if scanner.peek()? == Some(b'[') {
            features(scanner)
        } else {
            json::members(scanner, |scanner, key| match key {
                b"features" => features(scanner),
                _ => collection_member(scanner, key, &parser.reading, layer),
            })
        };
        read.map_err(|error| failure.unwrap_or_else(|| scanner.locate(error)))?;
        if !has_features {
            return Err(scanner.locate(Error::bad("this JSON is not GeoJSON: it has no \"features\" and no geometry")));
        }
    }
    Ok(position)
}

fn collection_member(scanner: &mut Scanner<'_>, key: &[u8], reading: &Reading, layer: &mut Layer) -> Result<()> {
    if !matches!(key, b"crs" | b"name") {
        return json::skip_value(scanner);
    }
    json::value(scanner, reading, &mut Vec::new(), |value| {
        match (key, value) {
            (b"name", Value::Text(name)) => layer.name = Some(name.into()),
            (b"crs", Value::Json(text) | Value::Text(text)) => layer.crs = crs_of(&text),
            _ => {}
        }
        Ok(())
    })
}

fn crs_of(member: &str) -> Option<Crs> {
    let parsed: serde_json::Value = serde_json::from_str(member).unwrap_or_default();
    let properties = &parsed["properties"];
    let code = properties["code"].as_u64().and_then(|code| code.try_into().ok()).map(Crs::from_epsg);
    let name = properties["name"].as_str().or(properties["urn"].as_str()).unwrap_or(member);
    let crs = code.or_else(|| Crs::from_name(name)).or_else(|| Crs::from_definition(name))?;
    Some(if crs.same_as(&Crs::wgs84()) { Crs::wgs84() } else { crs })
}

/// The objects of an array, from after its opening bracket.
struct Items {
    brackets: Brackets,
    is_first: bool,
}

impl Splitter for Items {
    fn start(&mut self, scanner: &mut Scanner<'_>) -> Result<bool> {
        let may_follow = std::mem::take(&mut self.is_first) || scanner.accept(b',')?;
        match scanner.skip_space()? {
            Some(b']') => scanner.exactly(1).map(|_| false),
            Some(b'{') if may_follow => Ok(true),
            None => Err(Error::bad("the file is truncated: it ends inside the list of features")),
            _ => Err(scanner.unexpected(if may_follow { "a feature" } else { "',' or ']'" })),
        }
    }

    fn end(&mut self, bytes: &[u8]) -> Option<usize> {
        self.brackets.end(bytes)
    }
}
