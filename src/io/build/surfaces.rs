//! Faces from polygons in space, and triangles from faces.

use super::faces::block_of_points;
use crate::error::{Result, refuse};
use crate::format::{Block, FaceBlock, Geometry, RingBlock, RingView, limit};
use crate::geom::vector::{Vector, dot, loop_normal};
use crate::pipeline::{Context, Notice};

const BRIDGED: Notice = Notice("holes in faces, each joined to its outline by a new edge that edge_length counts: {}");
const NO_FACE: Notice = Notice("rings of fewer than three corners, which make no face and are left out: {}");

/// Makes a face of each polygon.
pub(super) fn faces_of_rings(context: &Context, rings: &RingBlock) -> Result<FaceBlock> {
    let (mut corners, mut face_ends, mut feature_ends) = (Vec::new(), Vec::new(), Vec::new());
    let points = |ring: RingView<'_>| -> Vec<Vector> {
        // A vertical face can end above its first corner, which is then no repeat.
        let is_repeat = ring.point(0) == ring.point(ring.x.len() - 1);
        (0..ring.x.len() - usize::from(is_repeat)).map(|at| ring.point(at)).collect()
    };
    for feature in 0..rings.feature_ends.len() {
        let mut rings = rings.rings(feature).peekable();
        while let Some(shell) = rings.next() {
            let holes = std::iter::from_fn(|| rings.next_if(RingView::is_hole)).map(points);
            let (outline, holes): (_, Vec<_>) = (points(shell), holes.filter(|hole| hole.len() >= 3).collect());
            if outline.len() < 3 {
                context.count(NO_FACE, 1);
                continue;
            }
            context.count(BRIDGED, holes.len() as u64);
            let face = if holes.is_empty() { outline } else { bridged(outline, holes) };
            if face.len() > limit::FACE_CORNERS {
                refuse!("a face has more than {} corners", limit::FACE_CORNERS);
            }
            corners.extend(face);
            face_ends.push(corners.len() as u32);
        }
        feature_ends.push(face_ends.len() as u32);
    }
    Ok(block_of_points(&corners, face_ends, feature_ends))
}

/// Triangles that cover a face and wind as it does, as triples of positions in `points`.
/// `hole_starts` says where in `points` each hole begins.
fn ear_triangles(points: &[Vector], hole_starts: &[u32]) -> Vec<u32> {
    let outline = &points[..hole_starts.first().map_or(points.len(), |&start| start as usize)];
    let normal = loop_normal(outline);
    let facing = (0..3).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs())).unwrap_or(2);
    let (u, v) = ((facing + 1) % 3, (facing + 2) % 3);
    let mut triangles = Vec::new();
    let flat = points.iter().map(|point| [point[u] - points[0][u], point[v] - points[0][v]]);
    earcut::Earcut::new().earcut(flat, hole_starts, &mut triangles);
    let turn: f64 = triangles
        .as_chunks()
        .0
        .iter()
        .map(|it: &[u32; 3]| loop_normal(&it.map(|at| points[at as usize]))[facing])
        .sum();
    if turn * normal[facing] < 0.0 {
        triangles.as_chunks_mut::<3>().0.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }
    triangles
}

/// Passes to `each` triangles that cover a face, use all its corners, and wind as it does.
pub(crate) fn triangulate(points: &[Vector], mut each: impl FnMut([usize; 3])) {
    let normal = loop_normal(points);
    let fan = (2..points.len()).map(|at| [0, at - 1, at]);
    if points.len() > 3 && fan.clone().any(|triangle| dot(loop_normal(&triangle.map(|at| points[at])), normal) <= 0.0) {
        let ears = ear_triangles(points, &[]);
        if !ears.is_empty() {
            let mut is_used = vec![false; points.len()];
            ears.iter().for_each(|&at| is_used[at as usize] = true);
            ears.as_chunks::<3>()
                .0
                .iter()
                .for_each(|ear| split_at_skipped(ear.map(|at| at as usize), &is_used, &mut each));
            return;
        }
    }
    fan.for_each(each);
}

impl Block {
    /// The block with all its faces cut into triangles.
    pub fn triangulated(self) -> Self {
        let mut block = self.expanded();
        if let Geometry::Faces(faces) = &mut block.geometry
            && !faces.all_triangles()
        {
            let (mut corners, mut ends, mut points) = (Vec::new(), Vec::new(), Vec::new());
            for feature in 0..faces.feature_ends.len() {
                for face in faces.faces_of(feature) {
                    faces.load_face(face, &mut points);
                    triangulate(&points, |three| corners.extend(three.map(|at| faces.face(face)[at])));
                }
                ends.push(corners.len() as u32 / 3);
            }
            (faces.corners, faces.face_ends, faces.feature_ends) = (corners.into(), Vec::new().into(), ends.into());
        }
        block
    }
}

/// Ear clipping passes over straight corners, which would leave cracks beside the neighbouring faces.
fn split_at_skipped(ear: [usize; 3], is_used: &[bool], each: &mut impl FnMut([usize; 3])) {
    let after = |at: usize| (at + 1) % is_used.len();
    let skips = |from: usize, to: usize| {
        !is_used[after(from)]
            && std::iter::successors(Some(after(from)), |&at| Some(after(at))).find(|&at| is_used[at]) == Some(to)
    };
    let mut pending = vec![(ear, [0, 1, 2].map(|side| skips(ear[side], ear[(side + 1) % 3])))];
    while let Some((mut triangle, mut skipping)) = pending.pop() {
        let Some(side) = skipping.iter().position(|&skips| skips) else {
            each(triangle);
            continue;
        };
        triangle.rotate_left(side);
        skipping.rotate_left(side);
        let ([from, to, apex], skipped) = (triangle, after(triangle[0]));
        pending.push(([skipped, to, apex], [after(skipped) != to, skipping[1], false]));
        pending.push(([from, skipped, apex], [false, false, skipping[2]]));
    }
}

/// One loop that goes round the outline, and out to each hole, round it and back.
fn bridged(outline: Vec<Vector>, holes: Vec<Vec<Vector>>) -> Vec<Vector> {
    let normal = loop_normal(&outline);
    let (mut points, mut starts) = (outline, vec![0]);
    for mut hole in holes {
        if dot(loop_normal(&hole), normal) > 0.0 {
            hole[1..].reverse();
        }
        starts.push(points.len() as u32);
        points.extend(hole);
    }
    let loop_of = |corner: u32| starts.partition_point(|&start| start <= corner) - 1;
    let mut next: Vec<u32> = (1..=points.len() as u32).collect();
    for (at, &start) in starts.iter().enumerate() {
        next[starts.get(at + 1).map_or(points.len(), |&end| end as usize) - 1] = start;
    }
    // Sides of a triangulation cross nothing, so any that join two loops will do as bridges.
    let triangles = ear_triangles(&points, &starts[1..]);
    let sides = || triangles.as_chunks().0.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
    let (mut joined_to, mut has_bridge): (Vec<usize>, _) = ((0..starts.len()).collect(), vec![false; points.len()]);
    let last_resort = starts.iter().map(|&start| ((0, start), true));
    for ((a, b), may_share) in
        sides().map(|side| (side, false)).chain(sides().map(|side| (side, true))).chain(last_resort)
    {
        let [first, second] = [a, b].map(|corner| {
            let mut root = loop_of(corner);
            while joined_to[root] != root {
                joined_to[root] = joined_to[joined_to[root]];
                root = joined_to[root];
            }
            root
        });
        let (a, b) = (a as usize, b as usize);
        if first != second && (may_share || !(has_bridge[a] || has_bridge[b])) {
            (joined_to[first], has_bridge[a], has_bridge[b]) = (second, true, true);
            // a -> copy of b -> round b's loop -> b -> copy of a -> on as before
            let (copy_of_a, copy_of_b) = (points.len() as u32, points.len() as u32 + 1);
            points.extend([points[a], points[b]]);
            next.extend([next[a], next[b]]);
            (next[a], next[b]) = (copy_of_b, copy_of_a);
        }
    }
    std::iter::successors(Some(0), |&at| Some(next[at as usize]))
        .take(points.len())
        .map(|at| points[at as usize])
        .collect()
}
