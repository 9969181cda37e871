//! A terrain made ready for the simulation: facets on the lattice, within convex walls.
//!
//! Walls that stand still work only on a convex outline. Any other terrain gets a *collar* of filler facets out to
//! a box, and its results are clipped to its footprint. Facets too thin for the jitter are merged away first.

use bytemuck::{Pod, Zeroable};

use super::hull::Hull;
use crate::error::{Error, Result};
use crate::geom::bounds::Bounds;
use crate::geom::hash::z_order;
use crate::geom::predicates::{Edge, turn};
use crate::geom::vector::{Vector, length, loop_normal, sub};
use crate::grid::Rectangle;
use crate::io::triangulate;
use crate::plane::{FIRST_VERTEX, Triangulation};
use crate::skeleton::lattice::Lattice;
use crate::spill::{Paged, Room, Sorter, SpillVec};
use crate::surface::{Corners, Shape, Survey};

/// Facets are looked up so many at a time.
pub(super) const CHUNK: usize = 256;
/// In extents: how far the collar reaches. Its walls stand half way.
const COLLAR: f64 = 0.5;
/// Points that are merged may differ in height by so many tolerances.
const MOST_STEP: f64 = 1e4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Facet {
    /// On the lattice, anticlockwise.
    pub corners: [Vector; 3],
    pub vertices: [u32; 3],
    /// The face of the input that it is of, or `NONE` for a filler.
    pub source: u32,
}

impl Facet {
    pub fn bounds(&self) -> Rectangle {
        let [a, b, c] = self.corners.map(|[x, y, _]| [x, y]);
        Rectangle::of([a, b]).union(Rectangle::of([c, c]))
    }
}

pub(super) struct Ground {
    pub lattice: Lattice,
    /// In a spatial order. A facet's position is the number of its plane.
    pub facets: SpillVec<Facet>,
    /// The bounds of each chunk of them.
    pub chunks: Vec<Rectangle>,
    pub hull: Hull,
}

/// Three vertices with the least first, anticlockwise, and a source.
type Draft = [u32; 4];

fn draft(mut vertices: [u32; 3], source: u32) -> Draft {
    let least = (0..3).min_by_key(|&at| vertices[at]).unwrap_or(0);
    vertices.rotate_left(least);
    [vertices[0], vertices[1], vertices[2], source]
}

fn refusal(cause: &str, [x, y, _]: Vector) -> Error {
    Error::bad(format!("it is no terrain: {cause} at ({x}, {y})")).remedy("give the wall a slope, or remove it")
}

impl Ground {
    /// Also gives the rim to clip results to, which is empty if the walls stand on it. `None` if the feature has
    /// no area. `kept` is for the results.
    pub fn new(
        (corners, survey): (&Corners, &Survey),
        feature: usize,
        up: f64,
        [room, kept]: [&Room; 2],
    ) -> Result<Option<(Self, Paged<Edge>)>> {
        let [start, end] = [
            feature.checked_sub(1).map_or([0; 2], |before| corners.feature_ends.get(before)),
            corners.feature_ends.get(feature),
        ];
        let vertices = start[1]..end[1];
        let bounds: Bounds = vertices.clone().map(|vertex| Bounds::of_point(corners.point(vertex))).collect();
        let mut drafts = triangles(corners, start[0]..end[0], room)?.finish()?;
        if survey.outline(corners, feature).next().is_none() {
            let upright = std::iter::from_fn(|| drafts.next().transpose()).find_map(|draft| {
                draft
                    .map(|[a, b, c, _]| {
                        Some([a, b, c].map(|it| corners.point(it))).filter(|it| Shape::of(it) == Shape::Upright)
                    })
                    .transpose()
            });
            return upright.transpose()?.map_or(Ok(None), |points| Err(refusal("a face is upright", points[0])));
        }
        let lattice = Lattice::new(&bounds, COLLAR, up)?;
        let hull = Hull::if_convex(|| survey.outline(corners, feature), &lattice, room)?;
        let (mut is_convex, mut has_thin) = (hull.is_some(), false);
        let around = Hull::around(&bounds, COLLAR / 2.0 * lattice.extent);
        let mut ground =
            Self { lattice, facets: SpillVec::new(&kept.context, kept.bytes / 2), chunks: Vec::new(), hull: around };
        let mut all = room.paged::<Draft>(8);
        while let Some(draft @ [a, b, c, source]) = drafts.next()? {
            let points = [a, b, c].map(|vertex| corners.point(vertex));
            if Shape::of(&points) == Shape::Upright {
                return Err(refusal("a face is upright", points[0]));
            }
            let ([x, y, z], plan) = (loop_normal(&points), points.map(|[x, y, _]| [x, y, 0.0]));
            let longest = (0..3).map(|at| length(sub(plan[at], plan[(at + 1) % 3]))).fold(0.0, f64::max);
            has_thin |= z <= longest * lattice.tolerance / 8.0;
            // Against a wall, such a sliver would throw up a spike.
            if let Some(hull) = hull.as_ref().filter(|_| 20.0 * z < longest * longest && x * x + y * y > 4.0 * z * z) {
                is_convex &=
                    plan.iter().filter(|[x, y, _]| hull.depth([*x, *y]) <= 4.0 * lattice.tolerance).count() < 2;
            }
            all.push(draft);
            if is_convex && !has_thin {
                ground.add(points, [a, b, c], source)?;
            }
        }
        drop(drafts);
        if has_thin || !is_convex {
            let points = vertices.map(|vertex| corners.point(vertex));
            let mut mesh = rebuilt(points, start[1], &all, &bounds, &lattice, &room.eighths(6))?;
            if !is_convex {
                mesh.refine_gaps()?;
            }
            ground.take_facets(&mesh, !is_convex, room)?;
        }
        let mut rim = kept.paged(4);
        match hull.filter(|_| is_convex) {
            Some(hull) => ground.hull = hull.deepened(if has_thin { 2.0 * lattice.tolerance } else { 0.0 }),
            None => survey.outline(corners, feature).for_each(|edge| rim.push(edge)),
        }
        Ok(Some((ground, rim)))
    }

    fn add(&mut self, points: [Vector; 3], vertices: [u32; 3], source: u32) -> Result<()> {
        let facet = Facet { corners: points.map(|point| self.lattice.whole(point)), vertices, source };
        self.chunks.resize(self.facets.len() as usize / CHUNK + 1, Rectangle::EMPTY);
        self.chunks.last_mut().into_iter().for_each(|bounds| *bounds = bounds.union(facet.bounds()));
        self.facets.push(facet)
    }

    /// Replaces the facets. A triangle's label is one more than its source.
    fn take_facets(&mut self, mesh: &Triangulation, with_fillers: bool, room: &Room) -> Result<()> {
        let mut drafts = room.sorter::<[u64; 3]>(8);
        for triangle in mesh.triangles.iter().filter(|triangle| with_fillers || triangle.label != 0) {
            let [a, b, c, source] = draft(triangle.vertices, triangle.label.wrapping_sub(1)).map(u64::from);
            let [x, y, _] = mesh.point(triangle.vertices[0].max(triangle.vertices[1]));
            drafts.push([z_order([x, y]), a << 32 | b, c << 32 | source])?;
        }
        self.facets.truncate(0);
        self.chunks.clear();
        let mut drafts = drafts.finish()?;
        while let Some([_, first, last]) = drafts.next()? {
            let vertices = [first >> 32, first, last >> 32].map(|vertex| vertex as u32);
            self.add(vertices.map(|vertex| mesh.point(vertex)), vertices, last as u32)?;
        }
        Ok(())
    }

    /// The source of each facet.
    pub fn sources(&self, room: &Room) -> Result<Paged<u32>> {
        let mut sources = room.paged(1);
        self.facets.for_each(|facet| {
            sources.push(facet.source);
            Ok(())
        })?;
        Ok(sources)
    }
}

fn triangles(corners: &Corners, faces: std::ops::Range<u32>, room: &Room) -> Result<Sorter<Draft>> {
    let (mut drafts, mut points, mut parts) = (room.sorter(4), Vec::new(), Vec::new());
    for face in faces {
        let all = corners.of_face(face as usize);
        parts.clear();
        if all.len() == 3 {
            parts.push(if corners.looks_down(all.start) { [0, 2, 1] } else { [0, 1, 2] });
        } else {
            corners.load_face(face as usize, &mut points);
            let is_clockwise = |three: [usize; 3]| {
                let [a, b, c] = three.map(|at| [points[at][0], points[at][1]]);
                turn(a, b, c) < 0.0
            };
            triangulate(&points, |[a, b, c]| parts.push(if is_clockwise([a, b, c]) { [a, c, b] } else { [a, b, c] }));
        }
        parts.iter().try_for_each(|part| drafts.push(draft(part.map(|at| corners.vertex(all.start + at)), face)))?;
    }
    Ok(drafts)
}

/// The facets in a triangulation of the collar's box, without those that are thinner than the tolerance.
fn rebuilt(
    points: impl Iterator<Item = Vector> + Clone,
    first_vertex: u32,
    drafts: &Paged<Draft>,
    bounds: &Bounds,
    lattice: &Lattice,
    room: &Room,
) -> Result<Triangulation> {
    let (reach, height) = (COLLAR * lattice.extent, fitted_plane(points.clone()));
    let corners = Hull::around(bounds, reach).corners;
    let corner = |at: usize| {
        [corners[at][0], corners[at][1], height(corners[at]).clamp(bounds.min[2] - reach, bounds.max[2] + reach)]
    };
    let mut mesh = Triangulation::new(room, std::array::from_fn(corner), lattice.tolerance);
    points.clone().for_each(|point| _ = mesh.list(point));
    mesh.insert_listed()?;
    let is_step = |(point, vertex): &(Vector, u32)| {
        (mesh.point(mesh.same(*vertex))[2] - point[2]).abs() > MOST_STEP * lattice.tolerance
    };
    if let Some((point, _)) = points.zip(FIRST_VERTEX..).find(is_step) {
        return Err(refusal("it has two heights", point));
    }
    for [a, b, c, source] in drafts.iter() {
        let [a, b, c] = [a, b, c].map(|vertex| vertex - first_vertex + FIRST_VERTEX);
        [(a, b), (b, c), (c, a)].into_iter().try_for_each(|(from, to)| mesh.add_segment(from, to, source + 1))?;
    }
    mesh.flood().map(|()| mesh)
}

/// The plane of least squares, so that the collar of a plane is that plane.
fn fitted_plane<Points: Iterator<Item = Vector> + Clone>(points: Points) -> impl Fn([f64; 2]) -> f64 + use<Points> {
    let (count, first) = (points.clone().count() as f64, points.clone().next().unwrap_or_default());
    let mean = points
        .clone()
        .fold(first, |mean, point| [0, 1, 2].map(|axis| mean[axis] + (point[axis] - first[axis]) / count));
    let add = |sums: [f64; 5], [x, y, z]: Vector| {
        [sums[0] + x * x, sums[1] + x * y, sums[2] + y * y, sums[3] + x * z, sums[4] + y * z]
    };
    let [xx, xy, yy, xz, yz] = points.map(|point| sub(point, mean)).fold([0.0; 5], add);
    let determinant = xx * yy - xy * xy;
    let slopes = [xz * yy - yz * xy, yz * xx - xz * xy]
        .map(|part| if determinant > 1e-12 * xx * yy { part / determinant } else { 0.0 });
    move |[x, y]| mean[2] + slopes[0] * (x - mean[0]) + slopes[1] * (y - mean[1])
}
