//! Telling an input's format from its first bytes, and failing that from its name.

use super::{FileName, Format, Stream, mesh, text, wellknown};
use crate::error::{Error, Result};
use crate::format::MAGIC;

pub(super) fn format(stream: &mut Stream, name: &FileName, wants_points: bool) -> Result<Format> {
    let size = stream.size();
    let head = stream.head()?;
    let found = by_magic(head, size).or_else(|| by_text(&text::readable_head(head), name.format())).or(name.format());
    match found.or(wants_points.then_some(Format::Csv)) {
        // A sequence may have no features, and no other format no bytes.
        Some(format) if !head.is_empty() || matches!(format, Format::GeoJsonSeq | Format::Wkt) => Ok(format),
        _ if head.is_empty() => Err(Error::bad("the file is empty")),
        _ if matches!(name.extension.as_str(), "dbf" | "shx" | "prj" | "cpg") => {
            Err(Error::bad("this is a Shapefile's sidecar").remedy("name the .shp file"))
        }
        _ => Err(Error::bad("the format is not recognised").remedy("name it with --from")),
    }
}

fn by_magic(head: &[u8], size: Option<u64>) -> Option<Format> {
    Some(match head {
        _ if head.starts_with(&MAGIC[..5]) => Format::Rays,
        _ if head.starts_with(b"SQLite format 3\0") => Format::GeoPackage,
        [b'P', b'A', b'R', b'1', 0x15 | 0x16 | 0x19, ..] => Format::Parquet,
        [b'f', b'g', b'b', _, b'f', b'g', b'b', ..] => Format::FlatGeobuf,
        [0, 0, 0x27, 0x0a, ..] => Format::Shapefile,
        [b'P', b'K', 3, 4, ..] => Format::ZippedShapefile,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Format::GeoTiff,
        _ if mesh::stl::has_binary_size(head, size) => Format::Stl,
        _ => return None,
    })
}

fn by_text(head: &[u8], named: Option<Format>) -> Option<Format> {
    let mut lines =
        head.split(|&byte| byte == b'\n' || byte == b'\r').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let first = lines.find(|line| line[0] != b'#')?;
    let keyword = |line: &[u8]| line.split(u8::is_ascii_whitespace).next().unwrap_or_default().to_ascii_lowercase();
    let is_one_word = !first.iter().any(|byte| b",;".contains(byte));
    Some(match &keyword(first)[..] {
        b"ply" if first.len() == 3 => Format::Ply,
        word if is_one_word && mesh::off::is_keyword(word) => Format::Off,
        b"ncols" | b"nrows" if is_one_word => Format::AsciiGrid,
        // A binary STL's header may say anything.
        _ if named == Some(Format::Stl) && head.contains(&0) => Format::Stl,
        b"solid" if named != Some(Format::Csv) => Format::Stl,
        [b'{' | b'[' | 0x1e, ..] => named.filter(|named| *named == Format::GeoJsonSeq).unwrap_or(Format::GeoJson),
        [b'<', ..] if memchr::memmem::find(head, b"LandXML").is_some() => Format::LandXml,
        _ if wellknown::is_bare_geometry(first) && named != Some(Format::Csv) => Format::Wkt,
        _ if named == Some(Format::Obj) => Format::Obj,
        _ if super::csv::is_recognised(head) => Format::Csv,
        _ if named.is_none() && lines.chain([first]).any(|line| keyword(line) == b"v") => Format::Obj,
        _ => return None,
    })
}
