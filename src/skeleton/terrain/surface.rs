//! From the vertices of a wavefront to a sound terrain of triangles.
//!
//! Each vertex is an end of an edge on each of its three lines, and along a line ends pair off as loose rays do.
//! The edges then go into a [`Triangulation`], which merges what is too small for floats and clips to the rim.

use std::f64::consts::TAU;

use bytemuck::{Pod, Zeroable};

use crate::error::{Error, Result};
use crate::geom::hash::{from_ordered, ordered, z_order};
use crate::geom::predicates::Edge;
use crate::geom::vector::Vector;
use crate::grid::Rectangle;
use crate::io::Corner;
use crate::plane::{NONE, Triangulation};
use crate::skeleton::sheets::sort_along;
use crate::spill::{Paged, Room, Sorter};

/// Set in the labels of the triangles that are kept. The rest of a label is one more than a facet.
const WITHIN_RIM: u32 = 1 << 31;
const WITHIN_PATCH: u32 = 1 << 30;
const KEPT: u32 = WITHIN_RIM | WITHIN_PATCH;
/// The least and the greatest, in tolerances.
const PATCH_SIZES: (f64, f64) = (32.0, 8192.0);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Vertex {
    place: u64,
    point: [u64; 3],
    planes: [u32; 3],
    degree: u32,
}

/// What all offsets of a terrain share.
pub(super) struct Frame<'a> {
    /// For each facet, the face that it is of or `NONE`. Later planes are walls.
    pub sources: &'a Paged<u32>,
    pub rim: &'a Paged<Edge>,
    pub tolerance: f64,
}

pub(super) struct Surface {
    room: Room,
    vertices: Sorter<Vertex>,
    bounds: Rectangle,
}

impl Surface {
    pub fn new(room: &Room) -> Self {
        Self { room: room.clone(), vertices: room.sorter(4), bounds: Rectangle::EMPTY }
    }

    pub fn add(&mut self, point: Vector, planes: [u32; 3], degree: u32) -> Result<()> {
        self.bounds = self.bounds.union(Rectangle::of([[point[0], point[1]]; 2]));
        self.vertices.push(Vertex { place: z_order([point[0], point[1]]), point: point.map(ordered), planes, degree })
    }

    /// Passes on the triangles: in the order of their sources if `by_source`, and else in a spatial one.
    pub fn finish(
        self,
        frame: &Frame<'_>,
        by_source: bool,
        mut each: impl FnMut([Corner; 3]) -> Result<()>,
    ) -> Result<()> {
        if self.bounds.is_empty() {
            return Ok(());
        }
        let room = self.room.clone();
        room.context.begin_stage("triangulating", None);
        let (mesh, mut order) = (self.triangulated(frame)?, room.sorter::<[u32; 5]>(4));
        for triangle in mesh.triangles.iter().filter(|it| frame.rim.is_empty() || it.label & KEPT != 0) {
            let Some(facet) = (triangle.label & !KEPT).checked_sub(1).map(|facet| facet as usize) else {
                continue;
            };
            let source = if facet < frame.sources.len() { frame.sources.get(facet) } else { NONE };
            let [a, b, c] = triangle.vertices;
            order.push([if by_source { source } else { a.min(b).min(c) }, a, b, c, source])?;
        }
        let mut order = order.finish()?;
        while let Some([_, a, b, c, source]) = order.next()? {
            each([a, b, c].map(|id| Corner { point: mesh.point(id), id, source }))?;
        }
        Ok(())
    }

    fn triangulated(self, frame: &Frame<'_>) -> Result<Triangulation> {
        let bounds = frame.rim.iter().fold(self.bounds, |all, edge| all.union(Rectangle::of(edge)));
        // A stored skeleton may claim a tolerance finer than floats are there, with which crossings would never end.
        let magnitude = bounds.low.iter().chain(&bounds.high).fold(0.0, |most, value| value.abs().max(most));
        let frame = &Frame { tolerance: frame.tolerance.max(16.0 * f64::EPSILON * magnitude), ..*frame };
        let Rectangle { low, high } =
            bounds.grown((bounds.high[0] - bounds.low[0]).max(bounds.high[1] - bounds.low[1]) + 1e3 * frame.tolerance);
        let corners = [low, [high[0], low[1]], high, [low[0], high[1]]].map(|[x, y]| [x, y, 0.0]);
        let mut mesh = Triangulation::new(&self.room.eighths(6), corners, frame.tolerance);
        let mut ends = self.room.sorter::<[u32; 3]>(6);
        let (mut vertices, facets) = (self.vertices.finish()?, frame.sources.len() as u32);
        while let Some(Vertex { point, planes: [i, j, k], degree, .. }) = vertices.next()? {
            let vertex = mesh.list(point.map(from_ordered));
            // Where the degree is 6, each line goes straight through.
            for [one, other] in [[i, j], [i, k], [j, k]].into_iter().filter(|line| line[0] < facets) {
                (0..degree / 3).try_for_each(|_| ends.push([one, other, vertex]))?;
            }
        }
        drop(vertices);
        mesh.insert_listed()?;
        let (mut ends, mut line) = (ends.finish()?, Vec::new());
        while let Some([one, other, first]) = ends.next()? {
            line.clear();
            line.push(first);
            while let Some([.., vertex]) = ends.next_if(|next| next[..2] == [one, other])? {
                line.push(vertex);
            }
            sort_along(&mut line, |&vertex| mesh.point(vertex));
            let ((edges, []), weight) = (line.as_chunks(), (one + 1) ^ if other < facets { other + 1 } else { 0 })
            else {
                let [x, y, _] = mesh.point(first);
                return Err(Error::bad(format!("the edge of the skeleton at ({x}, {y}) has only one end")));
            };
            edges.iter().try_for_each(|&[from, to]| mesh.add_segment(from, to, weight))?;
        }
        add_rim(&mut mesh, frame, &self.room)?;
        mesh.flood().map(|()| mesh)
    }
}

/// Where the rim touches itself the surface would not be a manifold, so a tiny square joins its sides there.
fn add_rim(mesh: &mut Triangulation, frame: &Frame<'_>, room: &Room) -> Result<()> {
    let mut add = |edge: Edge, weight: u32| {
        let [from, to] = edge.map(|[x, y]| {
            let listed = mesh.list([x, y, f64::NAN]);
            mesh.insert(listed)
        });
        mesh.add_segment(from, to, weight)
    };
    // Each end of an edge, and the edge's angle there.
    let mut ends = room.sorter::<[u64; 3]>(8);
    for edge in frame.rim.iter() {
        add(edge, WITHIN_RIM)?;
        for [[x, y], to] in [edge, [edge[1], edge[0]]] {
            ends.push([x, y, libm::atan2(to[1] - y, to[0] - x)].map(ordered))?;
        }
    }
    let mut ends = ends.finish()?;
    while let Some(first) = ends.next()? {
        let [x, y, least] = first.map(from_ordered);
        let (mut edges, mut last, mut narrowest) = (1, least, TAU);
        while let Some([.., angle]) = ends.next_if(|next| next[..2] == first[..2])?.map(|it| it.map(from_ordered)) {
            (edges, narrowest, last) = (edges + 1, narrowest.min(angle - last), angle);
        }
        // Edges that are within the tolerance where they leave the square would only touch again there.
        let reach = (8.0 / narrowest.min(least + TAU - last)).clamp(PATCH_SIZES.0, PATCH_SIZES.1) * frame.tolerance;
        let corners = [[x + reach, y], [x, y + reach], [x - reach, y], [x, y - reach]];
        (0..4).filter(|_| edges > 2).try_for_each(|at| add([corners[at], corners[(at + 1) % 4]], WITHIN_PATCH))?;
    }
    Ok(())
}
