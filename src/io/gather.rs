//! Whole features for the writers that must give counts before coordinates.

use std::ops::Range;

use crate::error::Result;
use crate::format::{Block, Geometry, RingBlock, feature_flag, ring_flag};
use crate::geom::bounds::Bounds;
use crate::pipeline::{Context, Notice, Share};
use crate::spill::SpillVec;

/// Vertices that are passed on at a time.
const STEP: u64 = 8 << 10;

/// Takes the bytes of an encoded geometry.
pub(super) trait Put {
    fn put(&mut self, bytes: &[u8]) -> Result<()>;

    /// Adds `count` bytes that `fill` writes.
    fn put_with(&mut self, count: usize, fill: impl FnOnce(&mut [u8])) -> Result<()> {
        let mut bytes = vec![0; count];
        fill(&mut bytes);
        self.put(&bytes)
    }

    /// Adds points as little-endian floats, a point at a time.
    #[inline]
    fn put_points<const N: usize>(&mut self, axes: [&[f64]; N], reversed: bool) -> Result<()> {
        let count = axes[0].len();
        self.put_with(8 * N * count, |bytes| {
            let (points, axes) = (bytes.as_chunks_mut::<8>().0.as_chunks_mut::<N>().0, axes.map(|axis| &axis[..count]));
            points.iter_mut().enumerate().for_each(|(at, point)| *point = axes.map(|axis| axis[at].to_le_bytes()));
            if reversed {
                points.reverse();
            }
        })
    }
}

impl Put for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.extend_from_slice(bytes);
        Ok(())
    }

    #[inline]
    fn put_with(&mut self, count: usize, fill: impl FnOnce(&mut [u8])) -> Result<()> {
        let start = self.len();
        self.resize(start + count, 0);
        fill(&mut self[start..]);
        Ok(())
    }
}

impl Put for crate::pipeline::Output {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.put(bytes)
    }
}

impl Put for crate::spill::Spool {
    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.put(bytes)
    }
}

pub(super) struct Ring {
    /// Counted from the feature's first.
    pub vertices: Range<u64>,
    pub flags: u8,
}

impl Ring {
    pub fn is_hole(&self) -> bool {
        self.flags & ring_flag::HOLE != 0
    }

    pub fn len(&self) -> u64 {
        self.vertices.end - self.vertices.start
    }
}

/// A whole feature: one of a block's, or one gathered from its parts.
#[derive(Clone, Copy)]
pub(super) enum Shape<'a> {
    InBlock { rings: &'a RingBlock, feature: usize, flags: u8 },
    Gathered(&'a Gatherer),
}

impl<'a> Shape<'a> {
    /// The features of a block of whole ones.
    pub fn all_of(block: &'a Block) -> impl Iterator<Item = Self> {
        let rings = if let Geometry::Rings(rings) = &block.geometry { Some(rings) } else { None };
        block
            .features
            .iter()
            .enumerate()
            .filter_map(move |(feature, &flags)| Some(Self::InBlock { rings: rings?, feature, flags }))
    }

    fn flags(&self) -> u8 {
        match self {
            Self::InBlock { flags, .. } | Self::Gathered(Gatherer { flags, .. }) => *flags,
        }
    }

    pub fn is_null(&self) -> bool {
        self.flags() & feature_flag::NULL != 0
    }

    pub fn is_lines(&self) -> bool {
        self.flags() & feature_flag::LINES != 0
    }

    pub fn is_curved(&self) -> bool {
        self.flags() & feature_flag::CURVED != 0
    }

    pub fn bend(&self, vertex: u64) -> Result<f64> {
        match self {
            Self::InBlock { rings, feature, .. } => {
                Ok(rings.bends.get(Self::span_in(rings, *feature).start + vertex as usize).copied().unwrap_or(0.0))
            }
            Self::Gathered(Gatherer { bends, .. }) => {
                if vertex < bends.len() {
                    bends.get(vertex)
                } else {
                    Ok(0.0)
                }
            }
        }
    }

    pub fn has_z(&self) -> bool {
        self.flags() & feature_flag::HAS_Z != 0
    }

    /// Notes that the shape gets a Z of zero, if it has none and its format wants one on every shape.
    pub fn note_if_flat(&self, context: &Context) {
        const FLAT: Notice = Notice("features without Z among others with it, which are given a Z of 0: {}");
        context.count(FLAT, (!self.has_z() && self.vertex_count() > 0).into());
    }

    pub fn is_multi(&self) -> bool {
        self.flags() & feature_flag::MULTI != 0 || self.shells() > 1
    }

    pub fn shells(&self) -> u64 {
        match self {
            Self::InBlock { rings, feature, .. } => {
                rings.ring_flags[rings.rings_of(*feature)].iter().filter(|flags| *flags & ring_flag::HOLE == 0).count()
                    as u64
            }
            Self::Gathered(gathered) => gathered.shells,
        }
    }

    pub fn ring_count(&self) -> u64 {
        match self {
            Self::InBlock { rings, feature, .. } => rings.rings_of(*feature).len() as u64,
            Self::Gathered(gathered) => gathered.rings.len(),
        }
    }

    /// Where the vertices of a block's feature lie in the block.
    fn span_in(rings: &RingBlock, feature: usize) -> Range<usize> {
        let before = |ring: usize| ring.checked_sub(1).map_or(0, |ring| rings.ring_ends[ring] as usize);
        before(rings.rings_of(feature).start)..before(rings.rings_of(feature).end)
    }

    pub fn vertex_count(&self) -> u64 {
        match self {
            Self::InBlock { rings, feature, .. } => Self::span_in(rings, *feature).len() as u64,
            Self::Gathered(gathered) => gathered.axes[0].len(),
        }
    }

    pub fn ring(&self, ring: u64) -> Result<Ring> {
        let end_and_flags = |ring: u64| match self {
            Self::InBlock { rings, feature, .. } => {
                let ring = rings.rings_of(*feature).start + ring as usize;
                Ok([
                    u64::from(rings.ring_ends[ring]) - Self::span_in(rings, *feature).start as u64,
                    rings.ring_flags[ring].into(),
                ])
            }
            Self::Gathered(gathered) => gathered.rings.get(ring),
        };
        let [end, flags] = end_and_flags(ring)?;
        Ok(Ring { vertices: if ring == 0 { 0 } else { end_and_flags(ring - 1)?[0] }..end, flags: flags as u8 })
    }

    /// Passes the rings of each polygon, as a range of ring numbers, to `each`.
    pub fn for_each_polygon(&self, mut each: impl FnMut(Range<u64>) -> Result<()>) -> Result<()> {
        let (mut start, count) = (0, self.ring_count());
        for end in 1..=count {
            if end == count || !self.ring(end)?.is_hole() {
                each(std::mem::replace(&mut start, end)..end)?;
            }
        }
        Ok(())
    }

    /// Passes x, y and z of `vertices` to `each` in stretches: from the last back, if `reversed`.
    /// A feature without Z has zeros there, or nothing unless `with_z`.
    pub fn stretches(
        &self,
        vertices: Range<u64>,
        reversed: bool,
        with_z: bool,
        mut each: impl FnMut([&[f64]; 3]) -> Result<()>,
    ) -> Result<()> {
        let zeros = |count: usize| if with_z && !self.has_z() { vec![0.0; count] } else { Vec::new() };
        match self {
            Self::InBlock { rings, feature, .. } => {
                let first = Self::span_in(rings, *feature).start;
                let span = first + vertices.start as usize..first + vertices.end as usize;
                let zeros = zeros(span.len());
                each([
                    &rings.x[span.clone()],
                    &rings.y[span.clone()],
                    if self.has_z() { &rings.z[span] } else { &zeros },
                ])
            }
            Self::Gathered(gathered) => {
                let stretches = (vertices.end - vertices.start).div_ceil(STEP);
                for stretch in 0..stretches {
                    let start = vertices.start + STEP * if reversed { stretches - 1 - stretch } else { stretch };
                    let span = start..vertices.end.min(start + STEP);
                    let mut axes = [Vec::new(), Vec::new(), zeros((span.end - start) as usize)];
                    for (axis, into) in gathered.axes.iter().zip(&mut axes).filter(|(axis, _)| axis.len() > 0) {
                        axis.read(span.clone(), into)?;
                    }
                    each(axes.each_ref().map(Vec::as_slice))?;
                }
                Ok(())
            }
        }
    }

    pub fn bounds(&self) -> Bounds {
        match self {
            Self::InBlock { rings, feature, .. } => {
                let span = Self::span_in(rings, *feature);
                let mut bounds = Bounds::of_columns(
                    &rings.x[span.clone()],
                    &rings.y[span.clone()],
                    if self.has_z() { &rings.z[span] } else { &[] },
                );
                rings.rings(*feature).take_while(|_| self.is_curved()).for_each(|ring| ring.add_curves_to(&mut bounds));
                bounds
            }
            Self::Gathered(gathered) => gathered.bounds,
        }
    }
}

/// Joins the parts of a feature, in scratch files if need be.
pub(super) struct Gatherer {
    axes: [SpillVec<f64>; 3],
    /// May be shorter: the rest is zero.
    bends: SpillVec<f64>,
    /// Each ring's end and flags.
    rings: SpillVec<[u64; 2]>,
    flags: u8,
    shells: u64,
    bounds: Bounds,
}

impl Gatherer {
    pub fn new(context: &Context) -> Self {
        let each = context.share(Share::Operation) / 8;
        let axes = std::array::from_fn(|_| SpillVec::new(context, each));
        Self {
            axes,
            bends: SpillVec::new(context, each),
            rings: SpillVec::new(context, each),
            flags: 0,
            shells: 0,
            bounds: Bounds::default(),
        }
    }

    /// Adds a part, and returns the feature if that was its last.
    pub fn add(&mut self, block: &Block) -> Result<Option<Shape<'_>>> {
        let Geometry::Rings(rings) = &block.geometry else { return Ok(None) };
        if !block.part.continued {
            self.axes.iter_mut().for_each(|axis| axis.truncate(0));
            self.rings.truncate(0);
            self.bends.truncate(0);
            (self.flags, self.shells, self.bounds) = (block.features[0], 0, Bounds::default());
        }
        let axes = if self.flags & feature_flag::HAS_Z != 0 { 3 } else { 2 };
        for ring in rings.rings(0) {
            if let Some(bends) = ring.bends.get(ring.new_vertices()) {
                self.bends.pad_to(self.axes[0].len())?;
                self.bends.extend(bends)?;
                ring.add_curves_to(&mut self.bounds);
            }
            for (axis, values) in self.axes.iter_mut().zip([ring.x, ring.y, ring.z]).take(axes) {
                axis.extend(values.get(ring.new_vertices()).unwrap_or(&[]))?;
            }
            if !ring.part.continues {
                self.rings.push([self.axes[0].len(), ring.flags.into()])?;
                self.shells += u64::from(!ring.is_hole());
            }
        }
        let vertices = self.axes[0].len();
        self.axes[..axes].iter_mut().try_for_each(|axis| axis.pad_to(vertices))?;
        self.bounds.add(&Bounds::of_columns(&rings.x, &rings.y, &rings.z));
        Ok((!block.part.continues).then_some(Shape::Gathered(self)))
    }
}

/// What a worker hands a binary writer: a block's encoded features, or a part to gather.
pub(super) enum Staged<T> {
    Whole(T),
    Part(Box<Block>),
}

impl<T> Staged<T> {
    pub fn new(block: Block, encode: impl FnOnce(&Block) -> Result<T>) -> Result<Self> {
        if block.part.is_whole() { encode(&block).map(Self::Whole) } else { Ok(Self::Part(Box::new(block))) }
    }
}
