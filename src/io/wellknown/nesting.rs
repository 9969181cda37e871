//! Rings as nested lists of numbers, for WKT and GeoJSON. Each part of a feature is written on its
//! own, so that workers share even a single large feature.

use crate::format::attributes::put_float;
use crate::format::{Block, Geometry, Part, RingBlock, feature_flag};

/// The punctuation of a format.
pub(in crate::io) struct Nesting {
    pub open: &'static [u8],
    pub close: &'static [u8],
    /// Before, within and after a point.
    pub point: [&'static [u8]; 3],
    pub comma: &'static [u8],
}

pub(in crate::io) struct TextGeometry<'a> {
    rings: &'a RingBlock,
    feature: usize,
    flags: u8,
    part: Part,
}

impl<'a> TextGeometry<'a> {
    pub fn all_of(block: &'a Block) -> impl Iterator<Item = Self> {
        let rings = if let Geometry::Rings(rings) = &block.geometry { Some(rings) } else { None };
        let of_feature = move |(feature, &flags)| Some(Self { rings: rings?, feature, flags, part: block.part });
        block.features.iter().enumerate().filter_map(of_feature)
    }

    fn is_multi(&self) -> bool {
        self.flags & feature_flag::MULTI != 0
    }

    /// As GeoJSON spells it.
    pub fn type_name(&self) -> &'static [u8] {
        match self.flags & feature_flag::LINES {
            0 if self.is_multi() => b"MultiPolygon",
            0 => b"Polygon",
            _ => b"MultiLineString",
        }
    }

    fn has_z(&self) -> bool {
        self.flags & feature_flag::HAS_Z != 0
    }

    #[inline(always)]
    pub fn put(&self, out: &mut Vec<u8>, nesting: &Nesting, empty: &[u8]) {
        let rings = self.rings.rings(self.feature);
        if rings.len() == 0 {
            return out.extend_from_slice(empty);
        }
        let outer_lists = 1 + usize::from(self.is_multi());
        for (at, ring) in rings.enumerate() {
            out.reserve(24 * ring.x.len());
            if at == 0 && !self.part.continued {
                (0..outer_lists).for_each(|_| out.extend_from_slice(nesting.open));
            } else if !ring.part.continued {
                let between = if ring.is_hole() {
                    [b"", nesting.comma, b""]
                } else {
                    [nesting.close, nesting.comma, nesting.open]
                };
                between.iter().for_each(|mark| out.extend_from_slice(mark));
            }
            for vertex in ring.new_vertices() {
                out.extend_from_slice(if vertex == 0 { nesting.open } else { nesting.comma });
                out.extend_from_slice(nesting.point[0]);
                put_float(out, ring.x[vertex]);
                out.extend_from_slice(nesting.point[1]);
                put_float(out, ring.y[vertex]);
                if self.has_z() {
                    out.extend_from_slice(nesting.point[1]);
                    put_float(out, ring.z[vertex]);
                }
                out.extend_from_slice(nesting.point[2]);
            }
            out.extend_from_slice(if ring.part.continues { b"" } else { nesting.close });
        }
        if !self.part.continues {
            (0..outer_lists).for_each(|_| out.extend_from_slice(nesting.close));
        }
    }

    /// Writes this part of the feature as WKT. A null geometry is nothing.
    pub fn put_wkt(&self, out: &mut Vec<u8>) {
        if self.flags & feature_flag::NULL == 0 {
            if !self.part.continued {
                out.extend(self.type_name().iter().map(u8::to_ascii_uppercase));
                out.extend_from_slice(if self.has_z() { b" Z " } else { b" " });
            }
            self.put(out, &Nesting { open: b"(", close: b")", point: [b"", b" ", b""], comma: b", " }, b"EMPTY");
        }
    }
}
