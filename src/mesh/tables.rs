//! A row for each edge, face, vertex or pair of neighbours. Angles are in degrees.

use std::f64::consts::{PI, TAU};

use super::MeshTask;
use crate::error::Result;
use crate::format::{Block, Geometry};
use crate::geom::vector::{Vector, add, cross, dot, length, loop_normal, scale, sub, unit};
use crate::io::{PutRow, Source, TableEncoder, Target, number_columns, write_numbers};
use crate::surface::{Topology, is_convex};

const NULL: f64 = f64::NAN;

/// Returns the number of rows.
pub(super) fn write(task: MeshTask, source: Source, table: &(Target, TableEncoder), sharp_angle: f64) -> Result<u64> {
    let context = source.context.clone();
    if task == MeshTask::Faces {
        let schema = number_columns("face feature corners", "area normal_x normal_y normal_z slope aspect", "convex");
        return write_numbers(&context, Some(table), &schema, |put| faces(source, put));
    }
    let schema = match task {
        MeshTask::Edges => number_columns(
            "edge feature start end faces left_face right_face left_previous left_next right_previous right_next",
            "length dihedral_angle",
            "sharp border",
        ),
        MeshTask::Vertices => {
            number_columns("vertex feature degree", "x y z normal_x normal_y normal_z angle_deficit", "border")
        }
        MeshTask::FaceNeighbors => number_columns("face neighbor edge", "", ""),
        _ => number_columns("vertex neighbor edge", "", ""),
    };
    let mesh = Topology::read(source)?;
    context.begin_stage("writing", None);
    write_numbers(&context, Some(table), &schema, move |put| match task {
        MeshTask::Edges => edges(&mesh, sharp_angle, put),
        MeshTask::Vertices => vertices(&mesh, put),
        MeshTask::FaceNeighbors => face_neighbors(&mesh, put),
        _ => vertex_neighbors(&mesh, put),
    })
}

fn faces(source: Source, put: &mut PutRow<'_>) -> Result<()> {
    let rows = |block: Block| {
        let (block, mut rows, mut corners) = (block.expanded(), Vec::new(), Vec::new());
        let Geometry::Faces(faces) = &block.geometry else { return Ok(rows) };
        for (feature, number) in (0..block.features.len()).zip(block.first_feature..) {
            for face in faces.faces_of(feature) {
                faces.load_face(face, &mut corners);
                let normal = loop_normal(&corners);
                let [x, y, z] = unit(normal).unwrap_or([NULL; 3]);
                // Downhill, clockwise from the y axis, whichever way the face is wound.
                let aspect = libm::atan2(x * z.signum() + 0.0, y * z.signum()).to_degrees();
                let aspect =
                    if x == 0.0 && y == 0.0 { NULL } else { (aspect + if aspect < 0.0 { 360.0 } else { 0.0 }) % 360.0 };
                let slope = libm::atan2(libm::hypot(x, y), z.abs()).to_degrees();
                let convex = is_convex(&corners).into();
                rows.push([
                    0.0,
                    number as f64,
                    corners.len() as f64,
                    length(normal) / 2.0,
                    x,
                    y,
                    z,
                    slope,
                    aspect,
                    convex,
                ]);
            }
        }
        Ok(rows)
    };
    let mut numbers = 0_u64..;
    let sink = |rows: Vec<[f64; 10]>| {
        rows.into_iter().zip(&mut numbers).try_for_each(|(mut row, number)| {
            row[0] = number as f64;
            put(&row)
        })
    };
    source.run(12, rows, sink).map(drop)
}

fn normal_at(mesh: &Topology, corner: usize, points: &mut Vec<Vector>) -> Option<Vector> {
    mesh.corners.load_face(mesh.corners.face(corner), points);
    unit(loop_normal(points))
}

fn edges(mesh: &Topology, sharp_angle: f64, put: &mut PutRow<'_>) -> Result<()> {
    let (corners, mut points) = (&mesh.corners, Vec::new());
    for edge in 0..mesh.edge_count() {
        let mut halves = mesh.halves(edge);
        let (Some(left), right) = (halves.next(), halves.next()) else { continue };
        let ([start, end], count) = (mesh.ends(left), 1 + usize::from(right.is_some()) + halves.count());
        let mut normal = |half: usize| {
            normal_at(mesh, half, &mut points)
                .map(|it| scale(it, if half != left && mesh.ends(half)[0] == start { -1.0 } else { 1.0 }))
        };
        let normals = right.filter(|_| count == 2).and_then(|right| normal(left).zip(normal(right)));
        let angle =
            normals.map_or(NULL, |(one, other)| libm::atan2(length(cross(one, other)), dot(one, other)).to_degrees());
        let side = |half: Option<usize>| {
            half.map_or([NULL; 3], |half| {
                let [previous, next] = mesh.wings(half);
                [corners.face(half), previous, next].map(|number| number as f64)
            })
        };
        let [left_face, left_previous, left_next] = side(Some(left));
        let [right_face, right_previous, right_next] = side(right);
        let feature = corners.feature_of_vertex(start as u32);
        let size = length(sub(corners.points.get(start), corners.points.get(end)));
        let [edge, start, end, count] = [edge, start, end, count].map(|number| number as f64);
        let numbers = [
            edge,
            feature as f64,
            start,
            end,
            count,
            left_face,
            right_face,
            left_previous,
            left_next,
            right_previous,
            right_next,
        ];
        put(&[&numbers[..], &[size, angle, (angle > sharp_angle).into(), (count == 1.0).into()]].concat())?;
    }
    Ok(())
}

fn vertices(mesh: &Topology, put: &mut PutRow<'_>) -> Result<()> {
    let (corners, mut points) = (&mesh.corners, Vec::new());
    for vertex in 0..mesh.vertex_count() {
        let (point @ [x, y, z], mut angles, mut weighted) = (corners.points.get(vertex), 0.0, [0.0; 3]);
        for corner in mesh.corners_at(vertex) {
            let towards = |other: usize| sub(corners.point(corners.vertex(other)), point);
            let next = towards(corners.next(corner));
            let normal = normal_at(mesh, corner, &mut points).unwrap_or_default();
            // Of corners that repeat a point, the last has the whole angle.
            let before = std::iter::successors(Some(corner), |&at| Some(corners.previous(at))).take(points.len());
            let previous = before.map(towards).find(|way| *way != [0.0; 3]).unwrap_or_default();
            let angle = libm::atan2(length(cross(next, previous)), dot(next, previous) + 0.0);
            let angle = if points.len() > 3 && dot(cross(next, previous), normal) < 0.0 { TAU - angle } else { angle };
            (angles, weighted) = (angles + angle, add(weighted, scale(normal, angle)));
        }
        let edges = mesh.vertex_edges(vertex)?;
        let is_border = edges.iter().any(|&edge| mesh.halves(edge).nth(1).is_none());
        let [nx, ny, nz] = unit(weighted).unwrap_or([NULL; 3]);
        let deficit = (if is_border { PI } else { TAU } - angles).to_degrees();
        let feature = corners.feature_of_vertex(vertex as u32);
        put(&[vertex as f64, feature as f64, edges.len() as f64, x, y, z, nx, ny, nz, deficit, is_border.into()])?;
    }
    Ok(())
}

fn face_neighbors(mesh: &Topology, put: &mut PutRow<'_>) -> Result<()> {
    for half in 0..mesh.corners.len() {
        let (face, Some(edge)) = (mesh.corners.face(half), mesh.edge_of(half)) else { continue };
        let mut others = mesh.halves(edge).map(|other| mesh.corners.face(other)).filter(|&other| other != face);
        others.try_for_each(|other| put(&[face as f64, other as f64, edge as f64]))?;
    }
    Ok(())
}

fn vertex_neighbors(mesh: &Topology, put: &mut PutRow<'_>) -> Result<()> {
    (0..mesh.vertex_count()).try_for_each(|vertex| {
        mesh.vertex_edges(vertex)?.into_iter().try_for_each(|edge| {
            let [start, end] = mesh.edge_vertices(edge)?;
            put(&[vertex as f64, (start + end - vertex) as f64, edge as f64])
        })
    })
}
