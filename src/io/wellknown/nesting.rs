//! Rings as nested lists of numbers, for WKT and GeoJSON. Each part of a feature is written on its
//! own, so that workers share even a single large feature.

use super::Type;
use super::curved::{for_each_string, ring_type};
use crate::format::attributes::put_float;
use crate::format::{Block, Geometry, Part, RingBlock, RingView, feature_flag};

/// The punctuation of a format.
pub(in crate::io) struct Nesting {
    pub open: &'static [u8],
    pub close: &'static [u8],
    /// Before, within and after a point.
    pub point: [&'static [u8]; 3],
    pub comma: &'static [u8],
}

const WKT: Nesting = Nesting { open: b"(", close: b")", point: [b"", b" ", b""], comma: b", " };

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
        match self.flags & (feature_flag::LINES | feature_flag::CURVED) {
            feature_flag::CURVED if self.is_multi() => b"MultiSurface",
            feature_flag::CURVED => b"CurvePolygon",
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
                self.put_point(out, nesting, &ring, vertex);
            }
            out.extend_from_slice(if ring.part.continues { b"" } else { nesting.close });
        }
        if !self.part.continues {
            (0..outer_lists).for_each(|_| out.extend_from_slice(nesting.close));
        }
    }

    #[inline(always)]
    fn put_point(&self, out: &mut Vec<u8>, nesting: &Nesting, ring: &RingView<'_>, vertex: usize) {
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

    fn open(&self, out: &mut Vec<u8>, of: Type) {
        out.extend(
            if of == Type::LineString {
                "(".into()
            } else {
                format!("{} {}(", of.name(), if self.has_z() { "Z " } else { "" })
            }
            .bytes(),
        );
    }

    /// A ring in several pieces is always a compound curve, since no piece knows what the others have.
    fn put_curved_ring(&self, out: &mut Vec<u8>, ring: &RingView<'_>) {
        let (vertices, bend) =
            (0..ring.x.len() as u64, |at: u64| Ok(ring.bends.get(at as usize).copied().unwrap_or(0.0)));
        let is_compound =
            !ring.part.is_whole() || ring_type(vertices.clone(), bend).is_ok_and(|of| of == Type::CompoundCurve);
        if is_compound && !ring.part.continued {
            self.open(out, Type::CompoundCurve);
        }
        let mut put = |of: Type, span: std::ops::Range<u64>| {
            out.extend_from_slice(if span.start > 0 || ring.part.continued { WKT.comma } else { b"" });
            self.open(out, of);
            for vertex in span.clone() {
                self.put_point(out, &WKT, ring, vertex as usize);
                out.extend_from_slice(if vertex + 1 < span.end { WKT.comma } else { WKT.close });
            }
            Ok(())
        };
        // Nothing here can fail.
        let _ = if vertices.end == 1 { put(Type::LineString, vertices) } else { for_each_string(vertices, bend, put) };
        out.extend((is_compound && !ring.part.continues).then_some(b')'));
    }

    fn put_curved(&self, out: &mut Vec<u8>) {
        for (at, ring) in self.rings.rings(self.feature).enumerate() {
            let is_first = at == 0 && !self.part.continued;
            if !ring.part.continued {
                out.extend_from_slice(if is_first {
                    b"("
                } else if ring.is_hole() {
                    b", "
                } else {
                    b"), "
                });
                if self.is_multi() && !ring.is_hole() {
                    self.open(out, Type::CurvePolygon);
                }
            }
            self.put_curved_ring(out, &ring);
        }
        out.extend_from_slice(&b"))"[..if self.part.continues { 0 } else { 1 + usize::from(self.is_multi()) }]);
    }

    /// Writes this part of the feature as WKT. A null geometry is nothing.
    pub fn put_wkt(&self, out: &mut Vec<u8>) {
        if self.flags & feature_flag::NULL == 0 {
            if !self.part.continued {
                out.extend(self.type_name().iter().map(u8::to_ascii_uppercase));
                out.extend_from_slice(if self.has_z() { b" Z " } else { b" " });
            }
            let is_curved = self.flags & feature_flag::CURVED != 0 && !self.rings.rings_of(self.feature).is_empty();
            if is_curved { self.put_curved(out) } else { self.put(out, &WKT, b"EMPTY") }
        }
    }
}
