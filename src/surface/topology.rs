//! Half-edges in flat arrays, and the nine questions of adjacency.

use std::fmt;

use super::stars::{self, Star};
use super::{Corners, Digest, Numbering, Order};
use crate::error::{Error, Result};
use crate::format::Kind;
use crate::io::{Input, Source};
use crate::pipeline::{Context, Settings, Share};
use crate::plane::NONE;
use crate::spill::{Paged, Room, Scatter, paging};

/// Which vertices, edges and faces of a mesh touch which.
///
/// All three are numbered from 0: faces as in the input, vertices as in its list or else by their first use,
/// and edges by their two vertices. Within a feature, points with equal coordinates are one vertex. Each
/// answer takes time in proportion to its length, but for sorting it, also at borders and where the mesh is no
/// manifold. What does not fit the budget is paged from scratch files, so it can be sent to another thread but not
/// shared. Asking about a number that it does not have is an error of the kind [`Usage`](crate::ErrorKind::Usage).
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("two.obj");
/// # std::fs::write(&path, "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3\nf 1 3 4\n")?;
/// let mesh = rayfold::Topology::build(&rayfold::Input::new(path), &Default::default())?;
/// assert_eq!((mesh.vertex_count(), mesh.edge_count(), mesh.face_count()), (4, 5, 2));
/// assert_eq!(mesh.vertex_vertices(0)?, [1, 2, 3]);
/// assert_eq!(mesh.face_faces(0)?, [1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Topology {
    pub(crate) corners: Corners,
    /// For each half-edge, the next one round its edge, and that edge. Both are `NONE` if it has no length.
    links: Paged<[u32; 2]>,
    /// The first half-edge of each edge.
    edges: Paged<u32>,
    /// The corners of all vertices, and where those of each end.
    stars: Paged<u32>,
    star_ends: Paged<u32>,
}

impl fmt::Debug for Topology {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Topology")
            .field("vertices", &self.vertex_count())
            .field("edges", &self.edge_count())
            .field("faces", &self.face_count())
            .finish_non_exhaustive()
    }
}

#[derive(Default)]
struct Run {
    /// Each vertex, with where its corners end.
    vertices: Vec<[u32; 2]>,
    corners: Vec<u32>,
    /// For the half-edges of all edges: a corner, whether it is where the half-edge ends, and whether the edge
    /// has no more.
    halves: Vec<(u32, bool, bool)>,
}

impl Run {
    fn add(&mut self, star: &Star<'_>) {
        self.corners.extend((0..star.corners.len()).map(|corner| star.number(corner)));
        self.vertices.push([star.vertex, self.corners.len() as u32]);
        for spokes in star.edges().filter(|spokes| spokes[0].far() > star.vertex) {
            let halves = spokes
                .iter()
                .zip(1..)
                .map(|(it, count)| (star.number(it.corner()), it.arrives(), count == spokes.len()));
            self.halves.extend(halves);
        }
    }
}

impl Topology {
    /// Reads a mesh, and links its faces by external sorts.
    pub fn build(input: &Input, settings: &Settings) -> Result<Self> {
        let context = Context::new(settings, None)?;
        let source = input.open_kind(&context, Kind::Mesh, false)?;
        Self::read(source).map_err(|error| error.in_file(input.name()))
    }

    /// The result takes the reader's share of the budget.
    pub(crate) fn read(source: Source) -> Result<Self> {
        let kept = Room::new(&source.context, source.context.share(Share::Reader) / 2);
        let mut numbering = Numbering::new(&Room::of(&source.context, Share::Operation), &kept, Order::Source);
        source.run(6, |block| Digest::plain(&block.expanded()), |digest| numbering.add(digest))?;
        let corners = numbering.finish()?;
        paging(|| Self::link(corners, &kept))
    }

    pub(crate) fn link(corners: Corners, kept: &Room) -> Result<Self> {
        let room = Room::new(&kept.context, kept.context.share(Share::Operation) / 2);
        let (mut edges, mut stars, mut star_ends) = (kept.paged(8), kept.paged(4), kept.paged(8));
        let (mut links, mut halves) = (Scatter::new(&room, corners.len(), corners.len()), Vec::new());
        stars::fold(&corners, &room, Run::add, |run| {
            for [vertex, end] in run.vertices {
                (star_ends.len()..vertex as usize).for_each(|_| star_ends.push(star_ends.last().unwrap_or(0)));
                star_ends.push(stars.len() as u32 + end);
            }
            stars.extend(&run.corners);
            for edge in run.halves.split_inclusive(|&(.., is_last)| is_last) {
                halves.clear();
                halves.extend(edge.iter().map(
                    |&(corner, arrives, _)| if arrives { corners.previous(corner as usize) as u32 } else { corner },
                ));
                let number = edges.len() as u32;
                (0..halves.len())
                    .try_for_each(|at| links.push([halves[at], halves[(at + 1) % halves.len()], number]))?;
                edges.push(halves[0]);
            }
            Ok(())
        })?;
        (star_ends.len()..corners.points.len()).for_each(|_| star_ends.push(stars.len() as u32));
        let mut topology = Self { corners, links: kept.paged(2), edges, stars, star_ends };
        let pad =
            |links: &mut Paged<[u32; 2]>, length: usize| (links.len()..length).for_each(|_| links.push([NONE; 2]));
        links.run(<[_]>::to_vec, |run| {
            for [half, twin, edge] in run {
                pad(&mut topology.links, half as usize);
                topology.links.push([twin, edge]);
            }
            Ok(())
        })?;
        pad(&mut topology.links, topology.corners.len());
        Ok(topology)
    }

    /// How many vertices there are.
    pub fn vertex_count(&self) -> usize {
        self.corners.points.len()
    }

    /// How many edges there are.
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// How many faces there are.
    pub fn face_count(&self) -> usize {
        self.corners.face_count()
    }

    pub(crate) fn corners_at(&self, vertex: usize) -> impl Iterator<Item = usize> {
        let start = vertex.checked_sub(1).map_or(0, |before| self.star_ends.get(before));
        self.stars.range(start as usize..self.star_ends.get(vertex) as usize).map(|corner| corner as usize)
    }

    pub(crate) fn edge_of(&self, half: usize) -> Option<usize> {
        Some(self.links.get(half)[1]).filter(|&edge| edge != NONE).map(|edge| edge as usize)
    }

    /// The half-edges of an edge, in the order of their faces.
    pub(crate) fn halves(&self, edge: usize) -> impl Iterator<Item = usize> {
        let first = self.edges.get(edge);
        let next = move |&half: &u32| Some(self.links.get(half as usize)[0]).filter(|&next| next != first);
        std::iter::successors(Some(first), next).map(|half| half as usize)
    }

    pub(crate) fn ends(&self, half: usize) -> [usize; 2] {
        [half, self.corners.next(half)].map(|corner| self.corners.vertex(corner) as usize)
    }

    /// The half-edges that start or end at a vertex.
    fn spokes(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.corners_at(vertex).flat_map(|corner| [corner, self.corners.previous(corner)])
    }

    fn ask<T>(number: usize, count: usize, what: &str, answer: impl FnOnce() -> T) -> Result<T> {
        if number >= count {
            return Err(Error::usage(format!("there is no {what} {number}: the mesh has {count}, counted from 0")));
        }
        paging(|| Ok(answer()))
    }

    /// The coordinates of a vertex.
    pub fn position(&self, vertex: usize) -> Result<[f64; 3]> {
        Self::ask(vertex, self.vertex_count(), "vertex", || self.corners.points.get(vertex))
    }

    /// The vertices that an edge joins to this one, in ascending order.
    pub fn vertex_vertices(&self, vertex: usize) -> Result<Vec<usize>> {
        let answer = || distinct(self.spokes(vertex).flat_map(|half| self.ends(half)).filter(|&other| other != vertex));
        Self::ask(vertex, self.vertex_count(), "vertex", answer)
    }

    /// The edges at a vertex, in ascending order.
    pub fn vertex_edges(&self, vertex: usize) -> Result<Vec<usize>> {
        Self::ask(vertex, self.vertex_count(), "vertex", || {
            distinct(self.spokes(vertex).filter_map(|half| self.edge_of(half)))
        })
    }

    /// The faces at a vertex, in ascending order.
    pub fn vertex_faces(&self, vertex: usize) -> Result<Vec<usize>> {
        Self::ask(vertex, self.vertex_count(), "vertex", || {
            distinct(self.corners_at(vertex).map(|at| self.corners.face(at)))
        })
    }

    /// The ends of an edge, as its first face runs along it.
    pub fn edge_vertices(&self, edge: usize) -> Result<[usize; 2]> {
        Self::ask(edge, self.edge_count(), "edge", || self.ends(self.edges.get(edge) as usize))
    }

    /// For each face of an edge, the edge before it there and the one after it.
    pub fn edge_edges(&self, edge: usize) -> Result<Vec<[usize; 2]>> {
        Self::ask(edge, self.edge_count(), "edge", || self.halves(edge).map(|half| self.wings(half)).collect())
    }

    pub(crate) fn wings(&self, half: usize) -> [usize; 2] {
        [Corners::previous, Corners::next].map(|step| {
            let round = std::iter::successors(Some(step(&self.corners, half)), |&at| Some(step(&self.corners, at)));
            round.filter_map(|at| self.edge_of(at)).next().unwrap_or_default()
        })
    }

    /// The faces of an edge, in ascending order. At a border there is one.
    pub fn edge_faces(&self, edge: usize) -> Result<Vec<usize>> {
        Self::ask(edge, self.edge_count(), "edge", || self.halves(edge).map(|half| self.corners.face(half)).collect())
    }

    /// The corners of a face, in its own order.
    pub fn face_vertices(&self, face: usize) -> Result<Vec<usize>> {
        let answer = || self.corners.of_face(face).map(|corner| self.corners.vertex(corner) as usize).collect();
        Self::ask(face, self.face_count(), "face", answer)
    }

    /// The edges of a face, in its own order.
    pub fn face_edges(&self, face: usize) -> Result<Vec<usize>> {
        Self::ask(face, self.face_count(), "face", || {
            self.corners.of_face(face).filter_map(|half| self.edge_of(half)).collect()
        })
    }

    /// The other faces that share an edge with a face, in ascending order.
    pub fn face_faces(&self, face: usize) -> Result<Vec<usize>> {
        let halves = self.face_edges(face)?.into_iter().flat_map(|edge| self.halves(edge));
        paging(|| Ok(distinct(halves.map(|half| self.corners.face(half)).filter(|&other| other != face))))
    }
}

fn distinct(numbers: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut numbers: Vec<usize> = numbers.collect();
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}
