//! Collecting polygons, a vertex at a time, into blocks.
//!
//! The feature under way is the tail of the block's own columns. Once it outgrows a block it moves to
//! a [`Giant`], which spills, and is cut into parts when it is complete: a part has to tell its ring's
//! direction, and a bad record must leave nothing behind.

mod computed;
mod curves;

use arrow_schema::Schema;

use super::giant::Giant;
use super::surfaces::faces_of_rings;
use crate::error::{Error, Result, refuse};
use crate::format::attributes::Rows;
use crate::format::{Block, Geometry, Kind, Part, RingBlock, feature_flag, limit, ring_flag};
use crate::geom::curve::swept_beyond;
use crate::geom::ring::swept_area;
use crate::geom::simd::first_not_finite;
use crate::geom::vector::Vector;
use crate::io::{Emit, Reading, Span};
use crate::pipeline::Notice;

const NOT_POLYGONS: Notice = Notice("features with points or lines, which are left out while their rows stay: {}");
const PARTIAL_Z: Notice = Notice("features with a Z on only some vertices, whose others get a Z of 0: {}");
const LOST_M: Notice = Notice("features whose M values are left out: {}");

/// Vertices copied between checks of the feature's size.
const STEP: usize = 8 << 10;

/// Rings in plain vectors, on their way to a block.
#[derive(Default)]
pub(super) struct Rings {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// May be shorter: the rest is zero.
    pub z: Vec<f64>,
    /// Likewise.
    pub bends: Vec<f64>,
    pub ends: Vec<u32>,
    pub flags: Vec<u8>,
}

impl Rings {
    fn truncate(&mut self, vertices: usize, rings: usize) {
        [&mut self.x, &mut self.y, &mut self.z, &mut self.bends]
            .into_iter()
            .for_each(|column| column.truncate(vertices));
        self.ends.truncate(rings);
        self.flags.truncate(rings);
    }

    /// Twice the area that the vertices from `start` on sweep.
    pub fn swept_area(&self, start: usize, anchor: [f64; 2]) -> f64 {
        let (x, y) = (&self.x[start..], &self.y[start..]);
        swept_area(x, y, anchor) + self.bends.get(start..).map_or(0.0, |bends| swept_beyond(x, y, bends))
    }

    /// Ends a closed ring at the last vertex.
    pub fn end_ring(&mut self, is_hole: bool) {
        let start = self.ends.last().map_or(0, |&end| end as usize);
        let area = self.swept_area(start, [self.x[start], self.y[start]]);
        self.ends.push(self.x.len() as u32);
        self.flags.push(flags_of(is_hole, area));
    }

    pub fn into_block(mut self, feature_ends: Vec<u32>, has_z: bool) -> RingBlock {
        self.z.resize(if has_z { self.x.len() } else { 0 }, 0.0);
        self.bends.resize(if self.bends.iter().any(|&bend| bend != 0.0) { self.x.len() } else { 0 }, 0.0);
        RingBlock {
            bends: self.bends.into(),
            x: self.x.into(),
            y: self.y.into(),
            z: self.z.into(),
            ring_ends: self.ends.into(),
            ring_flags: self.flags.into(),
            feature_ends: feature_ends.into(),
            cut: None,
        }
    }
}

pub(super) fn flags_of(is_hole: bool, area: f64) -> u8 {
    u8::from(is_hole) * ring_flag::HOLE + u8::from(is_hole == (area > 0.0)) * ring_flag::REVERSED
}

/// How much of the feature under way had been built at some moment.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    vertices: u64,
    rings: u64,
    flags: u8,
}

/// Where a record is, besides its feature number.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Line(u64),
    Unsaid,
}

#[derive(Default)]
struct Current {
    flags: u8,
    has_other_geometry: bool,
    has_m: bool,
    with_z: u64,
    /// Where it starts in the block's vertices and rings.
    start: (usize, usize),
    /// Rings ended so far, and the vertices in them.
    rings: u64,
    ring_start: u64,
    /// Vertices that have moved to the giant.
    moved: u64,
}

pub(crate) struct PolygonBuilder {
    pub reading: Reading,
    pub rows: Rows,
    /// In a mesh layer, each polygon is a face.
    kind: Kind,
    /// The position in the input of the feature under way.
    position: u64,
    rings: Rings,
    feature_ends: Vec<u32>,
    features: Vec<u8>,
    current: Current,
    giant: Option<Giant>,
    /// Features for [`NOT_POLYGONS`], [`LOST_M`] and [`PARTIAL_Z`] that have not been reported yet.
    losses: [u64; 3],
}

impl PolygonBuilder {
    pub fn new(reading: &Reading, kind: Kind, columns: &Schema, position: u64) -> Self {
        Self {
            reading: reading.clone(),
            rows: if reading.with_attributes { Rows::new(columns) } else { Rows::default() },
            kind,
            position,
            rings: Rings::default(),
            feature_ends: Vec::new(),
            features: Vec::new(),
            current: Current::default(),
            giant: None,
            losses: [0; 3],
        }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// Builds one feature with `parse`. If that fails the record is skipped, or the error returned.
    pub fn record(
        &mut self,
        place: Place,
        emit: &mut Emit<'_>,
        parse: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.begin_feature(0);
        if let Err(mut error) = parse(self) {
            self.roll_back(Mark::default());
            self.rows.abort_row();
            error = error.at(format_args!("feature {}", self.position));
            if let Place::Line(line) = place {
                error = error.at_line(line);
            }
            self.reading.bad_record(self.position, error)?;
            return self.skip_record(emit);
        }
        self.end_feature(emit)
    }

    /// With [`Self::end_feature`], builds a feature that cannot be a bad record.
    #[inline]
    pub fn begin_feature(&mut self, flags: u8) {
        self.current = Current { flags, start: (self.rings.x.len(), self.rings.ends.len()), ..Current::default() };
    }

    /// Sets the position of the next feature. Nothing may be waiting for a flush.
    pub fn move_to(&mut self, position: u64) {
        self.position = position;
    }

    #[inline]
    pub fn end_feature(&mut self, emit: &mut Emit<'_>) -> Result<()> {
        self.rows.end_row();
        self.losses[0] += u64::from(self.current.has_other_geometry && !self.wants_points());
        self.losses[1] += u64::from(self.current.has_m);
        self.losses[2] +=
            u64::from(self.current.flags & feature_flag::HAS_Z != 0 && self.current.with_z < self.vertices());
        if self.current.rings > 0 {
            self.current.flags &= !feature_flag::NULL;
        } else if self.current.has_other_geometry {
            self.current.flags = 0;
        }
        if self.current.moved > 0 || self.vertices() > limit::VERTICES as u64 {
            return self.emit_giant(emit);
        }
        self.features.push(self.current.flags);
        self.feature_ends.push(self.rings.ends.len() as u32);
        self.position += 1;
        if self.rings.x.len() >= limit::VERTICES || self.features.len() >= limit::FEATURES || self.rows.is_full() {
            self.flush(emit)?;
        }
        Ok(())
    }

    /// Passes over a position of the input. Blocks have no gaps, so this ends one.
    pub fn skip_record(&mut self, emit: &mut Emit<'_>) -> Result<()> {
        self.flush(emit)?;
        self.position += 1;
        Ok(())
    }

    /// Emits the features built so far.
    pub fn flush(&mut self, emit: &mut Emit<'_>) -> Result<()> {
        let attributes = self.rows.finish()?;
        self.emit_whole(attributes, emit)
    }

    fn emit_whole(&mut self, attributes: Option<arrow_array::RecordBatch>, emit: &mut Emit<'_>) -> Result<()> {
        for (notice, count) in [NOT_POLYGONS, LOST_M, PARTIAL_Z].into_iter().zip(std::mem::take(&mut self.losses)) {
            self.reading.context.count(notice, count);
        }
        if self.features.is_empty() {
            return Ok(());
        }
        let features = std::mem::take(&mut self.features);
        let has_z = features.iter().any(|flags| flags & feature_flag::HAS_Z != 0);
        let rings = std::mem::take(&mut self.rings).into_block(std::mem::take(&mut self.feature_ends), has_z);
        let (first_feature, geometry) = (self.position - features.len() as u64, self.geometry(rings)?);
        emit(Block { first_feature, features: features.into(), part: Part::default(), geometry, attributes })
    }

    fn geometry(&self, rings: RingBlock) -> Result<Geometry> {
        Ok(match self.kind {
            Kind::Polygons => Geometry::Rings(rings),
            _ => Geometry::Faces(faces_of_rings(&self.reading.context, &rings)?),
        })
    }

    fn emit_giant(&mut self, emit: &mut Emit<'_>) -> Result<()> {
        self.move_to_giant()?;
        let (rows, earlier) = (self.rows.finish()?, self.features.len());
        self.emit_whole(rows.as_ref().map(|rows| rows.slice(0, earlier)), emit)?;
        let (attributes, flags) = (rows.map(|rows| rows.slice(earlier, 1)), self.current.flags);
        if let Some(giant) = self.giant.take() {
            giant.cut(self.kind, flags & feature_flag::HAS_Z != 0, |rings, part| {
                let (features, attributes) = (vec![flags].into(), attributes.clone());
                let geometry =
                    self.geometry(rings).map_err(|error| error.at(format_args!("feature {}", self.position)))?;
                emit(Block { first_feature: self.position, features, part, geometry, attributes })
            })?;
        }
        self.position += 1;
        Ok(())
    }

    /// The vertices of the feature under way.
    fn vertices(&self) -> u64 {
        self.current.moved + (self.rings.x.len() - self.current.start.0) as u64
    }

    #[inline]
    fn make_room(&mut self) -> Result<()> {
        if self.rings.x.len() - self.current.start.0 > limit::VERTICES { self.move_to_giant() } else { Ok(()) }
    }

    #[cold]
    fn move_to_giant(&mut self) -> Result<()> {
        self.check_finite()?;
        let (vertices, (first_vertex, first_ring)) = (self.vertices(), self.current.start);
        let giant = self.giant.get_or_insert_with(|| Giant::new(&self.reading.context));
        giant.take_tail(&self.rings, first_vertex, first_ring)?;
        self.rings.truncate(first_vertex, first_ring);
        self.current.moved = vertices;
        Ok(())
    }

    /// Where the ring under way starts in the block's vertices, as far as it is still there.
    fn ring_start_in_block(&self) -> usize {
        self.current.start.0 + self.current.ring_start.saturating_sub(self.current.moved) as usize
    }

    fn check_finite(&self) -> Result<()> {
        let start = self.ring_start_in_block();
        for (axis, column) in [("x", &self.rings.x), ("y", &self.rings.y), ("z", &self.rings.z)] {
            if let Some(at) = column.get(start..).filter(|values| !values.is_empty()).and_then(first_not_finite) {
                let vertex = self.current.moved.saturating_sub(self.current.ring_start) + at as u64;
                let cause = format!("{axis} is {}, and coordinates must be finite", column[start + at]);
                return Err(Error::bad(cause).at(format_args!("ring {}, vertex {vertex}", self.current.rings)));
            }
        }
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, x: f64, y: f64) -> Result<()> {
        self.rings.x.push(x);
        self.rings.y.push(y);
        self.make_room()
    }

    #[inline]
    pub fn push_with_z(&mut self, [x, y, z]: Vector) -> Result<()> {
        self.extend_z([z].into_iter());
        self.push(x, y)
    }

    /// With its Z if the feature has Z.
    pub fn push_as_feature(&mut self, point: Vector) -> Result<()> {
        if self.current.flags & feature_flag::HAS_Z != 0 {
            self.push_with_z(point)
        } else {
            self.push(point[0], point[1])
        }
    }

    /// Adds points of `N` little-endian floats each: x, y, and then Z if `has_z`.
    #[inline]
    pub fn extend<const N: usize>(&mut self, bytes: &[u8], has_z: bool) -> Result<()> {
        for points in bytes.as_chunks::<8>().0.as_chunks::<N>().0.chunks(STEP) {
            let axis = |axis: usize| points.iter().map(move |point| f64::from_le_bytes(point[axis]));
            if has_z {
                self.extend_z(axis(N.min(3) - 1));
            }
            self.rings.x.extend(axis(0));
            self.rings.y.extend(axis(1));
            self.make_room()?;
        }
        Ok(())
    }

    fn extend_z(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        self.current.with_z += values.len() as u64;
        self.current.flags |= feature_flag::HAS_Z;
        self.rings.z.resize(self.rings.x.len(), 0.0);
        self.rings.z.extend(values);
    }

    /// Adds some points of a record that has little-endian pairs at `xy`, and perhaps heights at `z`.
    pub fn extend_from(
        &mut self,
        record: Span<'_>,
        xy: u64,
        z: Option<u64>,
        points: std::ops::Range<u64>,
    ) -> Result<()> {
        for start in points.clone().step_by(STEP) {
            let count = (points.end - start).min(STEP as u64) as usize;
            let pairs = record.get(xy + 16 * start, 16 * count)?;
            if let Some(z) = z {
                self.extend_z(
                    record.get(z + 8 * start, 8 * count)?.as_chunks().0.iter().map(|z| f64::from_le_bytes(*z)),
                );
            }
            self.extend::<2>(&pairs, false)?;
        }
        Ok(())
    }

    fn point(&self, vertex: u64) -> Result<Vector> {
        match (vertex.checked_sub(self.current.moved), &self.giant) {
            (None, Some(giant)) => giant.point(vertex),
            (in_block, _) => {
                let at = self.current.start.0 + in_block.unwrap_or(0) as usize;
                Ok([self.rings.x[at], self.rings.y[at], self.rings.z.get(at).copied().unwrap_or(0.0)])
            }
        }
    }

    /// Ends the ring under way, closing it if need be. Returns false for one with no vertex, which
    /// is dropped. A hole must follow a shell of its own polygon.
    pub fn end_ring(&mut self, is_hole: bool) -> Result<bool> {
        if self.vertices() == self.current.ring_start {
            return Ok(false);
        }
        self.check_finite()?;
        let (first, last) = (self.point(self.current.ring_start)?, self.point(self.vertices() - 1)?);
        if first[..2] != last[..2] {
            self.push_as_feature(first)?;
        }
        let vertices = self.vertices();
        if self.current.moved > self.current.ring_start {
            self.move_to_giant()?;
            self.giant.iter_mut().try_for_each(|giant| giant.end_ring(vertices, is_hole))?;
        } else {
            self.rings.end_ring(is_hole);
        }
        (self.current.rings, self.current.ring_start) = (self.current.rings + 1, vertices);
        Ok(true)
    }

    /// Ends the next ring of a polygon: its shell, unless `has_shell` says that it has one.
    pub fn end_ring_of(&mut self, has_shell: &mut bool) -> Result<()> {
        *has_shell |= self.end_ring(*has_shell)?;
        Ok(())
    }

    /// Between rings.
    pub fn mark(&self) -> Mark {
        Mark { vertices: self.vertices(), rings: self.current.rings, flags: self.current.flags }
    }

    /// Forgets what was added since `mark`.
    pub fn roll_back(&mut self, mark: Mark) {
        let moved_rings = self.giant.as_mut().map_or(0, |giant| giant.truncate(mark.vertices, mark.rings));
        let current = &mut self.current;
        current.moved = current.moved.min(mark.vertices);
        let kept = ((mark.vertices - current.moved) as usize, (mark.rings - moved_rings) as usize);
        self.rings.truncate(current.start.0 + kept.0, current.start.1 + kept.1);
        (current.rings, current.ring_start, current.flags) = (mark.rings, mark.vertices, mark.flags);
    }

    pub fn set_null(&mut self) {
        self.current.flags |= feature_flag::NULL;
    }

    pub fn set_multi(&mut self) {
        self.current.flags |= feature_flag::MULTI;
    }

    /// Whether a point is to be a ring of one vertex, rather than left out.
    pub fn wants_points(&self) -> bool {
        self.reading.axes.is_some()
    }

    /// Notes a point or a line, which is left out.
    pub fn note_other_geometry(&mut self) {
        self.current.has_other_geometry = true;
    }

    pub fn note_m(&mut self) {
        self.current.has_m = true;
    }

    /// Notes a TIN or a polyhedral surface, whose polygons are the faces of a mesh.
    pub fn note_surface(&mut self, name: &str) -> Result<()> {
        if self.kind == Kind::Polygons {
            refuse!("a {name} is a mesh, and this is a layer of polygons");
        }
        Ok(())
    }
}
