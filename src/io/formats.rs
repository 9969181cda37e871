//! The list of formats, with their names and extensions.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A file format. It parses from the names that `--from` and `--to` take, and from extensions.
///
/// ```
/// let format: rayfold::Format = "gpkg".parse()?;
/// assert_eq!((format, format.to_string().as_str()), (rayfold::Format::GeoPackage, "geopackage"));
/// # Ok::<(), rayfold::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Our own.
    Rays,
    /// A GeoJSON document.
    GeoJson,
    /// A GeoJSON feature on each line. As a table: JSON Lines.
    GeoJsonSeq,
    /// CSV with a column of WKT or hex WKB.
    Csv,
    /// CSV with a loose ray or wedge on each line.
    RaysCsv,
    /// A WKT geometry on each line.
    Wkt,
    /// ESRI Shapefile.
    Shapefile,
    /// A Shapefile in a zip archive.
    ZippedShapefile,
    /// OGC GeoPackage.
    GeoPackage,
    /// FlatGeobuf.
    FlatGeobuf,
    /// GeoParquet. As a table: plain Parquet.
    Parquet,
    /// Wavefront OBJ.
    Obj,
    /// STL, written in binary.
    Stl,
    /// STL, written as text.
    StlText,
    /// PLY, written in little-endian binary.
    Ply,
    /// PLY, written as text.
    PlyText,
    /// PLY, written in big-endian binary.
    PlyBigEndian,
    /// Geomview OFF.
    Off,
    /// LandXML surfaces.
    LandXml,
    /// A GeoTIFF elevation grid. Read only.
    GeoTiff,
    /// An ESRI ASCII elevation grid. Read only.
    AsciiGrid,
}

/// Each format's name, and then other names and extensions for it.
const NAMES: &[(Format, &[&str])] = &[
    (Format::Rays, &["rays"]),
    (Format::GeoJson, &["geojson", "json"]),
    (Format::GeoJsonSeq, &["geojsonseq", "geojsonl", "geojsons", "jsonl", "ndjson", "ndgeojson"]),
    (Format::Csv, &["csv", "tsv"]),
    (Format::RaysCsv, &["rays-csv", "wedges-csv"]),
    (Format::Wkt, &["wkt", "ewkt"]),
    (Format::Shapefile, &["shapefile", "shp"]),
    (Format::ZippedShapefile, &["zip", "shz"]),
    (Format::GeoPackage, &["geopackage", "gpkg"]),
    (Format::FlatGeobuf, &["flatgeobuf", "fgb"]),
    (Format::Parquet, &["geoparquet", "parquet", "pq"]),
    (Format::Obj, &["obj"]),
    (Format::Stl, &["stl"]),
    (Format::StlText, &["stl-ascii", "stl-text"]),
    (Format::Ply, &["ply"]),
    (Format::PlyText, &["ply-ascii", "ply-text"]),
    (Format::PlyBigEndian, &["ply-big-endian", "ply-be"]),
    (Format::Off, &["off"]),
    (Format::LandXml, &["landxml", "xml"]),
    (Format::GeoTiff, &["geotiff", "tif", "tiff"]),
    (Format::AsciiGrid, &["ascii-grid", "asc"]),
];

/// A compressor around a whole file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wrapper {
    Gzip,
    Zstd,
}

/// A file's name taken apart: `roads.CSV.gz` is `roads`, `csv` and gzip.
pub(crate) struct FileName {
    pub stem: String,
    pub extension: String,
    pub wrapper: Option<Wrapper>,
}

impl FileName {
    pub fn of(path: &Path) -> Self {
        let extension = |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let wrapper = match extension(path).as_str() {
            "gz" | "gzip" => Some(Wrapper::Gzip),
            "zst" | "zstd" => Some(Wrapper::Zstd),
            _ => None,
        };
        let inner = if wrapper.is_some() { path.with_extension("") } else { path.to_owned() };
        Self {
            stem: inner.file_stem().unwrap_or_default().to_string_lossy().into(),
            extension: extension(&inner),
            wrapper,
        }
    }

    pub fn format(&self) -> Option<Format> {
        self.extension.parse().ok()
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = NAMES.iter().find(|(_, names)| names.iter().any(|known| known.eq_ignore_ascii_case(name)));
        found.map(|(format, _)| *format).ok_or_else(|| {
            let known: Vec<&str> = NAMES.iter().map(|(_, names)| names[0]).collect();
            Error::usage(format!("there is no format {name:?}")).remedy(format!("choose from {}", known.join(", ")))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        NAMES.iter().filter(|(format, _)| format == self).try_for_each(|(_, names)| out.write_str(names[0]))
    }
}

impl serde::Serialize for Format {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}
