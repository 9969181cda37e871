//! Checking meshes: each face on its own, and then how they hang together.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::cracks;
use super::defects::Defects;
use super::verdicts::{self, Verdicts};
use crate::error::Result;
use crate::format::Block;
use crate::geom::vector::{Vector, add, scale, sub};
use crate::io::Source;
use crate::pipeline::Share;
use crate::plane::{Cover, NONE};
use crate::spill::{Paged, Room, paging};
use crate::surface::{Corners, Digest, Fault, Numbering, Order, Shape, Survey, find_solids, warped_corner};

/// What [`check`](crate::check) tells of a mesh, in all features together.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct MeshFacts {
    /// Within a feature, points with equal coordinates are one.
    pub vertices: u64,
    /// The pairs of vertices that a side of some face joins.
    pub edges: u64,
    /// As stored: a face of many corners counts once.
    pub faces: u64,
    /// The edges with just one face.
    pub open_edges: u64,
    /// Whether there are faces, and no edge is open.
    pub closed: bool,
    /// The parts that share no vertex.
    pub components: u64,
    /// The loops of open edges.
    pub border_loops: u64,
    /// The number of handles, if the mesh is a manifold with a consistent winding.
    pub genus: Option<u64>,
    /// Whether each feature has at most one height over each point, and no upright face.
    pub terrain: bool,
}

fn middle(points: &[Vector]) -> Vector {
    add(
        points[0],
        scale(points.iter().fold([0.0; 3], |sum, &point| add(sum, sub(point, points[0]))), 1.0 / points.len() as f64),
    )
}

pub(super) fn check(source: Source, defects: &Defects, verdicts: &mut Verdicts) -> Result<MeshFacts> {
    let context = source.context.clone();
    let [kept, room] = [Share::Reader, Share::Operation].map(|share| Room::of(&context, share));
    let (mut numbering, mut upright) = (Numbering::new(&room, &kept.eighths(5), Order::Spatial), kept.paged::<u8>(64));
    let looks_up = AtomicBool::new(false);
    let digest = |block: Block| {
        let (mut is_upright, mut has_up) = (vec![false; block.features.len()], false);
        let first = block.first_feature;
        let digest = Digest::of(&block.expanded(), false, |feature, points, shape| {
            is_upright[(feature - first) as usize] |= shape == Shape::Upright;
            has_up |= shape == Shape::Up;
            let repeats = || points.iter().zip(points.iter().cycle().skip(1)).any(|(from, to)| from == to);
            if shape == Shape::Degenerate || (points.len() > 3 && repeats()) {
                return defects.add(feature, "degenerate_face", middle(points));
            }
            let warped = if points.len() > 3 { warped_corner(points) } else { None };
            warped.map_or(Ok(()), |at| defects.add(feature, "warped_face", at))
        })?;
        looks_up.fetch_or(has_up, Relaxed);
        Ok((first, is_upright, digest))
    };
    paging(|| {
        source.run(6, digest, |(first, is_upright, digest)| {
            for (feature, is_upright) in (first as usize..).zip(is_upright) {
                if feature >= upright.len() {
                    verdicts.add(feature as u64, &[verdicts::of(false, false)])?;
                    upright.put(feature, 0);
                }
                *upright.at(feature) |= u8::from(is_upright);
            }
            numbering.add(digest)
        })?;
        let facts = Examination::new(&numbering.finish()?, &kept.part(4), defects).run(&room, &upright)?;
        if facts.terrain && !looks_up.load(Relaxed) {
            context.warn("all faces of the terrain look down; convert --orient turns them up");
        }
        Ok(facts)
    })
}

struct Examination<'a> {
    corners: &'a Corners,
    defects: &'a Defects,
    /// Sets of the vertices that edges join.
    parts: Paged<u32>,
    /// The vertices at which a part is open, or its winding is not defined.
    unsound: Paged<u32>,
}

impl<'a> Examination<'a> {
    fn new(corners: &'a Corners, room: &Room, defects: &'a Defects) -> Self {
        let mut parts = room.paged(1);
        (0..corners.points.len() as u32).for_each(|vertex| parts.push(vertex));
        Self { corners, defects, parts, unsound: room.paged(16) }
    }

    fn at_edge(corners: &Corners, defects: &Defects, name: &str, edge: [u32; 2]) -> Result<()> {
        defects.add(corners.feature_of_vertex(edge[0]), name, middle(&edge.map(|vertex| corners.point(vertex))))
    }

    fn run(mut self, room: &Room, upright: &Paged<u8>) -> Result<MeshFacts> {
        let (corners, mut joins, mut is_manifold, mut points) = (self.corners, 0, true, Vec::new());
        let fault = |fault, numbers: [u32; 2]| {
            is_manifold = false;
            let name = match fault {
                Fault::NonManifoldEdge => "non_manifold_edge",
                Fault::InconsistentWinding => "inconsistent_winding",
                Fault::NonManifoldVertex => {
                    return Self::at_edge(corners, self.defects, "non_manifold_vertex", numbers);
                }
                Fault::DuplicateFace => {
                    corners.load_face(numbers[1] as usize, &mut points);
                    return self.defects.add(
                        corners.feature_of_face(numbers[1] as usize),
                        "duplicate_face",
                        middle(&points),
                    );
                }
            };
            self.unsound.push(numbers[0]);
            Self::at_edge(corners, self.defects, name, numbers)
        };
        let join =
            |edges: &[[u32; 2]]| joins += edges.iter().filter(|[from, to]| self.parts.unite(*from, *to)).count() as u64;
        let survey = Survey::new(corners, room, fault, join)?;
        let (faces, components) = (corners.face_count() as u64, survey.vertices - joins);
        let terrain = self.judge_borders(&survey, room, upright)? && faces > 0;
        cracks::find(corners, &survey.border, room, self.defects)?;
        survey.border.iter().for_each(|[vertex, _]| self.unsound.push(vertex));
        self.judge_solids(components, room)?;
        let border_loops = self.count_loops(&survey.border);
        let handles = (2 * components + survey.edges).checked_sub(survey.vertices + faces + border_loops);
        Ok(MeshFacts {
            vertices: survey.vertices,
            edges: survey.edges,
            faces,
            open_edges: survey.border.len() as u64,
            closed: faces > 0 && survey.border.is_empty(),
            components,
            border_loops,
            genus: handles.filter(|twice| is_manifold && twice % 2 == 0).map(|twice| twice / 2),
            terrain,
        })
    }

    /// Only a terrain may have a border. Returns whether all features are terrains.
    fn judge_borders(&self, survey: &Survey, room: &Room, upright: &Paged<u8>) -> Result<bool> {
        let (corners, mut cover, mut are_terrains) = (self.corners, Cover::new(&room.part(2)), true);
        for feature in 0..corners.feature_ends.len() {
            let border = Survey::of_feature(&survey.border, corners, feature);
            if border.is_empty() {
                are_terrains &=
                    Survey::of_feature(&survey.rim, corners, feature).is_empty() && upright.get(feature) == 0;
                continue;
            }
            let reason = match upright.get(feature) {
                0 => survey
                    .overlap(corners, feature, &mut cover)?
                    .map(|[x, y]| format!("faces lie over each other from ({x}, {y}) on")),
                _ => Some("it has upright faces".into()),
            };
            if let Some(reason) = reason {
                if std::mem::take(&mut are_terrains) {
                    room.context.warn(format!("feature {feature} is open, and no terrain: {reason}"));
                }
                survey
                    .border
                    .range(border)
                    .try_for_each(|edge| Self::at_edge(corners, self.defects, "open_edge", edge))?;
            }
        }
        Ok(are_terrains)
    }

    fn judge_solids(&mut self, components: u64, room: &Room) -> Result<()> {
        let (corners, mut roots, mut unsound) = (self.corners, room.sorter::<u32>(8), 0);
        self.unsound.iter().try_for_each(|vertex| roots.push(self.parts.root(vertex)))?;
        let (mut roots, mut numbers, mut solids) = (roots.finish()?, room.paged::<u32>(4), 0);
        self.unsound.truncate(0);
        while let Some(root) = roots.next()? {
            if self.unsound.last() != Some(root) {
                self.unsound.push(root);
                unsound += 1;
            }
        }
        if unsound == components {
            return Ok(());
        }
        for vertex in 0..self.parts.len() as u32 {
            let (root, at) = (self.parts.root(vertex), self.unsound.partition_point(|root| root < vertex));
            let is_solid = root == vertex && (at == self.unsound.len() || self.unsound.get(at) != vertex);
            numbers.push(if is_solid {
                solids
            } else if root == vertex {
                NONE
            } else {
                numbers.get(root as usize)
            });
            solids += u32::from(is_solid);
        }
        let solid_of = |face: usize| {
            let number = numbers.get(corners.vertex(corners.of_face(face).start) as usize);
            (number != NONE).then_some((number as usize, false))
        };
        let solids = find_solids(corners, &room.part(2), solid_of)?;
        let mut inside_out = solids.iter().filter(|solid| solid.volume < 0.0 && !solid.is_cavity());
        inside_out.try_for_each(|solid| self.defects.add(solid.feature, "inside_out", solid.point))
    }

    /// Each loop has one edge that joins vertices which the others have joined already.
    fn count_loops(&mut self, border: &Paged<[u32; 2]>) -> u64 {
        border.iter().flatten().for_each(|vertex| self.parts.set(vertex as usize, vertex));
        border.iter().filter(|[from, to]| !self.parts.unite(*from, *to)).count() as u64
    }
}
