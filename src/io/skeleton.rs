//! The skeleton of one feature: into blocks and out of them, and as a mesh or as lines for other formats.

use bytemuck::{Pod, Zeroable};

use super::build::{LineBuilder, check_size};
use super::{Emit, Source};
use crate::error::{Error, Result, refuse};
use crate::format::{Block, Geometry, Kind, Layer, Part, SkeletonBlock, Table, feature_flag, limit};
use crate::geom::vector::{Vector, loop_normal};
use crate::pipeline::Share;
use crate::plane::NONE;
use crate::spill::{Paged, Room, paging};

/// A block is closed at this many rows, and a feature with more is cut into parts.
const ROWS: usize = 32 << 10;
/// Products of four coordinates neither overflow nor, at the scale of its inverse, underflow.
const MOST_COORDINATE: f64 = 1e60;
const CROSSING: u32 = 1;
const GOES_ON: u32 = 2;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Facts {
    /// The sign of the distances whose offsets it has.
    pub direction: f64,
    /// The greatest of those distances, without its sign.
    pub reach: f64,
    /// Points this near are one in an offset of a terrain.
    pub tolerance: f64,
}

/// The path of a vertex of the wavefront.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Spoke {
    nodes: [u32; 2],
    /// For a terrain, three in ascending order. For a polygon, the edge that ends at it and the one that starts.
    pub faces: [u32; 3],
    flags: u32,
}

impl Spoke {
    /// At a crossing, each of three edges goes straight through. One that `goes_on` has not ended at its last node.
    pub fn new(nodes: [u32; 2], faces: [u32; 3], is_crossing: bool, goes_on: bool) -> Self {
        Self { nodes, faces, flags: u32::from(is_crossing) * CROSSING + u32::from(goes_on) * GOES_ON }
    }

    pub fn degree(&self) -> u32 {
        if self.flags & CROSSING == 0 { 3 } else { 6 }
    }
}

/// `format-spec/` says what each table holds. All are empty for a feature with no area.
pub(crate) struct Skeleton {
    pub facts: Paged<Facts>,
    pub nodes: Paged<[f64; 4]>,
    pub rim: Paged<[f64; 4]>,
    pub spokes: Paged<Spoke>,
    pub sheets: Paged<[u32; 3]>,
    corners: Paged<u32>,
    pub cells: Paged<[u32; 2]>,
    pub cell_sheets: Paged<u32>,
}

/// A table as rows of values.
trait Rows<Value> {
    fn count(&self) -> usize;
    fn copy(&self, rows: std::ops::Range<usize>, into: &mut Vec<Value>);
    fn append(&mut self, values: &[Value]);
}

impl<Value: Pod, Row: Pod> Rows<Value> for Paged<Row> {
    fn count(&self) -> usize {
        self.len()
    }

    fn copy(&self, rows: std::ops::Range<usize>, into: &mut Vec<Value>) {
        self.range(rows).for_each(|row| into.extend_from_slice(bytemuck::cast_slice(&[row])));
    }

    fn append(&mut self, values: &[Value]) {
        self.extend(bytemuck::cast_slice(values));
    }
}

impl Skeleton {
    pub fn new(room: &Room) -> Self {
        let (facts, nodes, rim, spokes) = (room.paged(32), room.paged(2), room.paged(32), room.paged(8));
        Self {
            facts,
            nodes,
            rim,
            spokes,
            sheets: room.paged(16),
            corners: room.paged(16),
            cells: room.paged(16),
            cell_sheets: room.paged(16),
        }
    }

    fn tables(&mut self) -> ([&mut dyn Rows<f64>; 3], [&mut dyn Rows<u32>; 5]) {
        let Self { facts, nodes, rim, spokes, sheets, corners, cells, cell_sheets } = self;
        ([facts, nodes, rim], [spokes, sheets, corners, cells, cell_sheets])
    }

    pub fn point(&self, node: u32) -> Vector {
        self.nodes.read(node as usize, |&[x, y, z, _]| [x, y, z])
    }

    /// Winds the outline to look up.
    pub fn add_sheet(&mut self, [one, other]: [u32; 2], outline: &mut [u32]) {
        if loop_normal(&outline.iter().map(|&node| self.point(node)).collect::<Vec<_>>())[2] < 0.0 {
            outline.reverse();
        }
        self.corners.extend(outline);
        self.sheets.push([one, other, self.corners.len() as u32]);
    }

    /// Passes on each point where a spoke is at a distance, with whether the spoke rises there. Where rounding has
    /// made one fall, it undoes another.
    pub fn for_each_crossing(
        &self,
        distance: f64,
        mut each: impl FnMut(Vector, &Spoke, bool) -> Result<()>,
    ) -> Result<()> {
        let (Some(Facts { direction, reach, .. }), time) = (self.facts.last(), distance.abs()) else { return Ok(()) };
        if distance * direction < 0.0 || time > reach {
            let range = if reach == f64::MAX {
                "any negative distance".into()
            } else {
                format!("distances from 0 to {}", direction * reach)
            };
            return Err(Error::usage(format!("the skeleton has the offsets for {range}, and not for {distance}"))
                .remedy("offset its source, or make a skeleton with another --until, --outward or --downward"));
        }
        self.spokes.iter().try_for_each(|spoke| {
            let [from, to] = spoke.nodes.map(|node| self.nodes.get(node as usize));
            let is_before = |node: [f64; 4]| node[3] < time || node[3] == 0.0;
            if is_before(from) == (is_before(to) && spoke.flags & GOES_ON == 0) {
                return Ok(());
            }
            let fraction = if to[3] == time { 1.0 } else { (time - from[3]) / (to[3] - from[3]) };
            let point = [0, 1, 2]
                .map(|axis| if fraction == 1.0 { to[axis] } else { from[axis] + fraction * (to[axis] - from[axis]) });
            if !point.iter().all(|value| value.abs() < MOST_COORDINATE) {
                let cause = format!("the spoke from ({}, {}) is out of range at this distance", from[0], from[1]);
                return Err(Error::bad(cause).remedy("check the distance, or make the skeleton again"));
            }
            each(point, &spoke, is_before(from))
        })
    }

    fn check(&self) -> Result<()> {
        let are_nodes = self
            .spokes
            .iter()
            .flat_map(|spoke| spoke.nodes)
            .chain(self.corners.iter())
            .all(|node| (node as usize) < self.nodes.len());
        let ends = self.sheets.iter().try_fold(0, |start, [.., end]| (end >= start).then_some(end));
        let is_moderate = self.nodes.iter().chain(self.rim.iter()).flatten().all(|value| value.abs() < MOST_COORDINATE);
        let has_facts = self.facts.iter().all(|it| (1.0 / MOST_COORDINATE..MOST_COORDINATE).contains(&it.tolerance))
            && self.facts.len() == usize::from(!self.nodes.is_empty());
        if !(are_nodes && ends == Some(self.corners.len() as u32) && is_moderate && has_facts) {
            refuse!("the skeleton is malformed: its tables do not fit together");
        }
        Ok(())
    }

    /// Whether a face is one of the input, rather than a filler, a bevel or a wall.
    fn is_of_input(&self, face: u32) -> bool {
        (face as usize) < self.cells.len() && self.cells.get(face as usize)[0] != NONE
    }

    /// A terrain's walls and its collar are left out.
    fn shows(&self, faces: &[u32]) -> bool {
        faces.contains(&NONE)
            || (faces.iter().any(|&face| self.is_of_input(face)) && (faces[1] as usize) < self.cells.len())
    }
}

pub(crate) struct SkeletonBuilder {
    first_feature: u64,
    features: usize,
    rows: usize,
    floats: [(Vec<f64>, Vec<u32>); 3],
    numbers: [(Vec<u32>, Vec<u32>); 5],
}

impl SkeletonBuilder {
    pub fn new(first_feature: u64) -> Self {
        Self { first_feature, features: 0, rows: 0, floats: Default::default(), numbers: Default::default() }
    }

    pub fn add(&mut self, skeleton: &mut Skeleton, emit: &mut Emit<'_>) -> Result<()> {
        let (floats, numbers) = skeleton.tables();
        let counts: Vec<usize> =
            floats.iter().map(|it| it.count()).chain(numbers.iter().map(|it| it.count())).collect();
        let total: usize = counts.iter().sum();
        if total > ROWS {
            self.flush(emit)?;
        }
        for start in (0..total.max(1)).step_by(ROWS) {
            let mut before = 0;
            let mut spans = counts.iter().map(|&count| {
                let first = before;
                before += count;
                start.saturating_sub(first).min(count)..(start + ROWS).saturating_sub(first).min(count)
            });
            for ((table, (values, ends)), span) in floats.iter().zip(&mut self.floats).zip(&mut spans) {
                table.copy(span, values);
                ends.push(values.len() as u32);
            }
            for ((table, (values, ends)), span) in numbers.iter().zip(&mut self.numbers).zip(spans) {
                table.copy(span, values);
                ends.push(values.len() as u32);
            }
            (self.features, self.rows) = (self.features + 1, self.rows + total);
            if self.rows >= ROWS || self.features >= limit::FEATURES {
                self.emit(Part { continued: start > 0, continues: start + ROWS < total }, emit)?;
            }
        }
        Ok(())
    }

    pub fn flush(&mut self, emit: &mut Emit<'_>) -> Result<()> {
        if self.features == 0 { Ok(()) } else { self.emit(Part::default(), emit) }
    }

    fn emit(&mut self, part: Part, emit: &mut Emit<'_>) -> Result<()> {
        let next = self.first_feature + (self.features - usize::from(part.continues)) as u64;
        let Self { first_feature, features, floats, numbers, .. } = std::mem::replace(self, Self::new(next));
        let floats = floats.map(|(values, ends)| Table { values: values.into(), ends: ends.into() });
        let numbers = numbers.map(|(values, ends)| Table { values: values.into(), ends: ends.into() });
        let geometry = Geometry::Skeleton(SkeletonBlock { floats, numbers }.into());
        emit(Block {
            first_feature,
            features: vec![feature_flag::HAS_Z; features].into(),
            part,
            geometry,
            attributes: None,
        })
    }
}

/// Puts features together from their parts.
struct Loader(Room, Option<Skeleton>);

impl Loader {
    /// The skeleton, if this is its last part.
    fn add(&mut self, block: &Block, feature: usize) -> Result<Option<Skeleton>> {
        let Geometry::Skeleton(stored) = &block.geometry else { return Ok(None) };
        let (floats, numbers) = self.1.get_or_insert_with(|| Skeleton::new(&self.0)).tables();
        floats.into_iter().zip(&stored.floats).for_each(|(into, table)| into.append(&table.values[table.of(feature)]));
        numbers
            .into_iter()
            .zip(&stored.numbers)
            .for_each(|(into, table)| into.append(&table.values[table.of(feature)]));
        let skeleton = self.1.take_if(|_| !block.part.continues);
        skeleton
            .iter()
            .try_for_each(Skeleton::check)
            .map_err(|error| error.at(format_args!("feature {}", block.first_feature + feature as u64)))?;
        Ok(skeleton)
    }
}

impl Source {
    /// Passes each skeleton to `each` on this thread, with its last block and its place there.
    pub fn for_each_skeleton(
        self,
        room: &Room,
        mut each: impl FnMut(&Block, usize, &Skeleton) -> Result<()>,
    ) -> Result<()> {
        let mut loader = Loader(room.clone(), None);
        let mut of_block = |block: &Block| {
            (0..block.features.len())
                .try_for_each(|at| loader.add(block, at)?.map_or(Ok(()), |skeleton| each(block, at, &skeleton)))
        };
        self.run(1, Ok, |block| paging(|| of_block(&block))).map(drop)
    }

    /// Skeletons as their sheets.
    pub(super) fn sheets(self) -> Result<Self> {
        let (mut loader, mut corners) = (Loader(Room::of(&self.context, Share::Reader).part(4), None), Vec::new());
        let source = self.reshaped(move |block, feature, put| {
            paging(|| {
                let (Some(skeleton), mut start) = (loader.add(block, feature)?, 0) else { return Ok(()) };
                skeleton.sheets.iter().try_for_each(|[one, other, end]| {
                    let nodes = std::mem::replace(&mut start, end) as usize..end as usize;
                    check_size(nodes.len() as u64)?;
                    corners.clear();
                    corners.extend(skeleton.corners.range(nodes).map(|node| skeleton.point(node)));
                    if skeleton.shows(&[one, other]) { put(&corners) } else { Ok(()) }
                })
            })
        })?;
        source.amend(|layer| {
            (layer.kind, layer.skeleton_of) = (Kind::Mesh, None);
            Ok(())
        })
    }

    /// Skeletons as the lines of their spokes.
    pub fn spokes(self) -> Self {
        let (context, layer) =
            (self.context.clone(), Layer { kind: Kind::Polygons, skeleton_of: None, ..self.layer.clone() });
        Self::new(&context.clone(), layer, true, move |feed, _| {
            let (mut builder, mut first) = (LineBuilder::default(), 0);
            self.for_each_skeleton(&Room::of(&context, Share::Reader).part(4), |block, feature, skeleton| {
                first = builder.position() - feature as u64;
                let rows = |made: &Block| {
                    block
                        .attributes
                        .as_ref()
                        .map(|all| all.slice((made.first_feature - first) as usize, made.features.len()))
                };
                let emit: &mut Emit<'_> = &mut |made| feed.block(Block { attributes: rows(&made), ..made });
                let shown = skeleton.spokes.iter().filter(|spoke| skeleton.shows(&spoke.faces));
                builder.add(shown.map(|spoke| spoke.nodes.map(|node| skeleton.point(node))), emit)?;
                if feature + 1 == block.features.len() { builder.flush(emit) } else { Ok(()) }
            })?;
            Ok(builder.position())
        })
    }
}
