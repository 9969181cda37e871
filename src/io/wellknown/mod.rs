//! Well-known text and well-known binary (OGC Simple Features, ISO and PostGIS dialects), and the
//! plain file of WKT geometries.

mod column;
pub(super) mod curved;
mod file;
mod nesting;
pub(super) mod wkb;
pub(super) mod wkb_write;
pub(super) mod wkt;

pub(super) use column::{Chunk, LARGE_VALUE_BYTES, WkbColumn};
pub(super) use file::{is_bare_geometry, open, write};
pub(super) use nesting::{Nesting, TextGeometry};

use crate::error::{Result, refuse};
use crate::format::{Crs, Kind};
use crate::io::PolygonBuilder;

/// Collections within collections.
pub(super) const MOST_NESTING: usize = 32;

/// The geometry types, numbered as in WKB and FlatGeobuf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Point = 1,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    GeometryCollection,
    CircularString,
    CompoundCurve,
    CurvePolygon,
    MultiCurve,
    MultiSurface,
    PolyhedralSurface = 15,
    Tin,
    Triangle,
}

impl Type {
    const NAMED: [(Self, &str); 15] = [
        (Self::Polygon, "POLYGON"),
        (Self::MultiPolygon, "MULTIPOLYGON"),
        (Self::Point, "POINT"),
        (Self::LineString, "LINESTRING"),
        (Self::MultiPoint, "MULTIPOINT"),
        (Self::MultiLineString, "MULTILINESTRING"),
        (Self::GeometryCollection, "GEOMETRYCOLLECTION"),
        (Self::CircularString, "CIRCULARSTRING"),
        (Self::CompoundCurve, "COMPOUNDCURVE"),
        (Self::CurvePolygon, "CURVEPOLYGON"),
        (Self::MultiCurve, "MULTICURVE"),
        (Self::MultiSurface, "MULTISURFACE"),
        (Self::PolyhedralSurface, "POLYHEDRALSURFACE"),
        (Self::Tin, "TIN"),
        (Self::Triangle, "TRIANGLE"),
    ];

    pub fn from_number(number: u32) -> Option<Self> {
        Self::NAMED.iter().map(|(of, _)| *of).find(|of| *of as u32 == number)
    }

    pub fn from_name(name: &[u8]) -> Option<Self> {
        Self::NAMED.iter().find(|(_, known)| known.as_bytes().eq_ignore_ascii_case(name)).map(|(of, _)| *of)
    }

    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|(of, _)| *of == self).map_or("", |(_, name)| name)
    }

    /// The kind of layer that a geometry of this type asks for, if it has an area at all.
    pub fn kind(self) -> Option<Kind> {
        match self {
            Self::Polygon | Self::MultiPolygon | Self::CurvePolygon | Self::MultiSurface | Self::Triangle => {
                Some(Kind::Polygons)
            }
            Self::PolyhedralSurface | Self::Tin => Some(Kind::Mesh),
            _ => None,
        }
    }

    /// Tells the builder that a geometry with parts of this type begins.
    pub fn begin_parts(self, builder: &mut PolygonBuilder) -> Result<()> {
        builder.set_multi();
        if self.kind() == Some(Kind::Mesh) { builder.note_surface(self.name()) } else { Ok(()) }
    }
}

pub(super) fn ellipse_bend(degrees: f64) -> Result<f64> {
    if degrees > 0.0 && degrees < 360.0 {
        Ok(degrees)
    } else {
        refuse!("an elliptical arc has {degrees} degrees, and needs above 0 and below 360")
    }
}

/// What the first geometries of a column say about its layer.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Probe {
    pub kind: Option<Kind>,
    pub srid: Option<u32>,
}

impl Probe {
    pub fn add(&mut self, of: Type, srid: Option<u32>) {
        (self.kind, self.srid) = (self.kind.or(of.kind()), self.srid.or(srid));
    }

    pub fn kind(self) -> Kind {
        self.kind.unwrap_or(Kind::Polygons)
    }

    pub fn crs(self) -> Option<Crs> {
        self.srid.map(Crs::from_epsg)
    }

    /// Fails if a geometry names another CRS than the first ones did.
    pub fn check(self, srid: Option<u32>) -> Result<()> {
        match (srid, self.srid) {
            (Some(own), Some(first)) if own != first => {
                refuse!("its SRID is {own}, and that of the first geometry {first}")
            }
            _ => Ok(()),
        }
    }
}
