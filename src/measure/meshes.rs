//! Area, volume and moments of meshes.
//!
//! Whether a mesh is closed is a sum too: each side of each face adds a hash of its two ends that
//! changes sign with its direction, so the sum is zero just if every side has a reversed partner.
//! The chance that it is zero otherwise is below 2^-58.

use std::f64::consts::TAU;
use std::sync::Arc;

use arrow_array::{BooleanArray, Int64Array};

use super::measurer::{Columns, Measurer, floats};
use super::results::{MeshMeasures, NoVolume};
use super::sums::{Powers, Sums, Tally};
use super::triangle_kernel::{POWERS, Triangles, at};
use crate::error::{Error, Result};
use crate::format::{Block, FaceBlock, Geometry};
use crate::geom::hash::hash_point;
use crate::geom::ray::{Wedge, corner_normal};
use crate::geom::simd;
use crate::geom::vector::{Vector, add, cross, dot, length, loop_normal, scale, sub};
use crate::pipeline::{Context, Notice};

/// Plan area, volume above and volume below the datum, of the features that are closed on their own.
const SOLIDS: usize = at::END;
/// For loose wedges: how the length of the sides would change with the origin.
const DRIFT: usize = SOLIDS + 3;
/// For loose wedges that do not tell their faces: the turn at their corners, a full one for each face.
const TURN: usize = DRIFT + 3;
pub(super) const WIDTH: usize = TURN + 1;

mod flag {
    pub const HAS_FACES: u64 = 1;
    pub const NORMALS_OPEN: u64 = 2;
}

const INSIDE_OUT: Notice =
    Notice("solids whose faces all look inwards, and which are measured as if they looked outwards: {}");

type MeshSums = Sums<WIDTH>;

pub(super) struct Solid {
    pub context: Context,
    pub datum: f64,
}

#[inline(always)]
fn tally_side(tally: &mut Tally, from: u64, to: u64) {
    let (forth, back) = (from.wrapping_mul(to.rotate_left(32)), to.wrapping_mul(from.rotate_left(32)));
    tally.balance = tally.balance.wrapping_add(forth.wrapping_sub(back));
    tally.parity ^= forth ^ back;
}

/// -1 for a triangle that lies outside its face, and so counts against it.
fn sign_in(normal: Vector, [a, b, c]: [Vector; 3]) -> f64 {
    if dot(cross(sub(b, a), sub(c, a)), normal) < 0.0 { -1.0 } else { 1.0 }
}

impl Solid {
    fn sum_faces(&self, faces: &FaceBlock, feature: usize, hashes: &[u64], triangles: &mut Triangles) -> MeshSums {
        let (own, mut sums) = (faces.faces_of(feature), MeshSums::default());
        if own.is_empty() {
            return sums;
        }
        let (origin, mut tally) = (
            faces.point(faces.face(own.start)[0]),
            Tally { faces: own.len() as u64, flags: flag::HAS_FACES, ..Tally::default() },
        );
        let [x, y, z] = [&faces.x, &faces.y, &faces.z].map(|axis| &axis[..hashes.len()]);
        let point = |vertex: u32| sub([x[vertex as usize], y[vertex as usize], z[vertex as usize]], origin);
        triangles.set_lift(origin[2] - self.datum);
        // The kernel takes every side of a triangle for a side of a face.
        let mut diagonals = 0.0;
        if faces.all_triangles() {
            for &[a, b, c] in &faces.corners.as_chunks().0[own] {
                triangles.push([point(a), point(b), point(c)], 1.0);
                let (a, b, c) = (hashes[a as usize], hashes[b as usize], hashes[c as usize]);
                [(a, b), (b, c), (c, a)].into_iter().for_each(|(from, to)| tally_side(&mut tally, from, to));
            }
        } else {
            let mut points = Vec::new();
            for face in own.map(|face| faces.face(face)) {
                points.clear();
                points.extend(face.iter().map(|&vertex| point(vertex)));
                let normal = loop_normal(&points);
                for fan in points[1..].windows(2).map(|side| [points[0], side[0], side[1]]) {
                    triangles.push(fan, sign_in(normal, fan));
                }
                diagonals +=
                    points[2..points.len() - 1].iter().map(|&corner| 2.0 * length(sub(corner, points[0]))).sum::<f64>();
                let next = face[1..].iter().chain(&face[..1]);
                face.iter()
                    .zip(next)
                    .for_each(|(&from, &to)| tally_side(&mut tally, hashes[from as usize], hashes[to as usize]));
            }
        }
        sums.values[..at::END].copy_from_slice(&triangles.take());
        sums.values[at::SIDES] -= diagonals;
        Sums { origin, tally, ..sums }
    }

    /// The functionals of one wedge: those of the two triangles between its vertex, a point of its
    /// plane, and that point's feet on its edges. Returns what it adds to the length of the sides.
    fn add_wedge(sums: &mut MeshSums, wedge: &Wedge, leads: Option<bool>, triangles: &mut Triangles) -> f64 {
        let (vertex, normal, offset) =
            (sub(wedge.position, wedge.origin), wedge.normal, sub(wedge.origin, sums.origin));
        // Where faces are known, the origin is a corner of the face.
        let hub = match (leads, corner_normal(wedge.next, wedge.previous)) {
            (Some(_), _) => Some([0.0; 3]),
            (None, across) => across.map(|across| scale(across, dot(vertex, across))),
        };
        if let Some(hub) = hub {
            let foot = |along: Vector| sub(vertex, scale(along, dot(sub(vertex, hub), along)));
            for triangle in [[hub, vertex, foot(wedge.next)], [hub, foot(wedge.previous), vertex]] {
                triangles.push(triangle.map(|corner| add(corner, offset)), sign_in(normal, triangle));
            }
        }
        let both = add(wedge.next, wedge.previous);
        (0..3).for_each(|axis| sums.values[DRIFT + axis] += both[axis]);
        if leads.is_none() {
            sums.values[TURN] +=
                libm::atan2(dot(cross(wedge.next, wedge.previous), normal), -dot(wedge.next, wedge.previous));
        }
        let [next, previous] =
            [wedge.next, wedge.previous].map(|along| hash_point(wedge.position).wrapping_mul(hash_point(along) | 1));
        let flags = flag::HAS_FACES | if normal == [0.0; 3] { flag::NORMALS_OPEN } else { 0 };
        sums.tally.add(&Tally {
            balance: next.wrapping_sub(previous),
            parity: next ^ previous,
            faces: (leads == Some(true)).into(),
            flags,
        });
        -dot(vertex, both)
    }

    fn visit_wedges(&self, block: &Block, triangles: &mut Triangles, mut each: impl FnMut(u64, MeshSums)) {
        let mut run: Option<(u64, MeshSums, f64)> = None;
        let mut end_run = |run: Option<(u64, MeshSums, f64)>, triangles: &mut Triangles| {
            if let Some((feature, mut sums, sides)) = run {
                sums.values[..at::END].copy_from_slice(&triangles.take());
                sums.values[at::SIDES] = sides;
                each(feature, sums);
            }
        };
        block.for_each_wedge(|wedge, leads| {
            end_run(run.take_if(|(feature, ..)| *feature != wedge.feature), triangles);
            let (_, sums, sides) =
                run.get_or_insert_with(|| (wedge.feature, Sums { origin: wedge.origin, ..Sums::default() }, 0.0));
            triangles.set_lift(sums.origin[2] - self.datum);
            *sides += Self::add_wedge(sums, &wedge, leads, triangles);
        });
        end_run(run, triangles);
    }
}

fn is_closed(tally: &Tally) -> bool {
    tally.balance == 0 && tally.flags & flag::HAS_FACES != 0
}

/// Plan area, volume above and volume below of a closed surface, whichever way it looks.
fn enclosed(values: &[f64; WIDTH]) -> [f64; 3] {
    let [up, down] = [at::UP, at::DOWN].map(|first| &values[first..first + 3]);
    [up[0], (up[1] - down[1]).abs(), (down[2] - up[2]).abs()]
}

impl Measurer<WIDTH> for Solid {
    const POWERS: Powers = POWERS;
    type Row = MeshMeasures;

    fn visit(&self, block: Block, mut each: impl FnMut(u64, MeshSums)) -> Result<()> {
        let (block, mut triangles) = (block.expanded(), Triangles::new(simd::chosen()));
        let Geometry::Faces(faces) = &block.geometry else {
            self.visit_wedges(&block, &mut triangles, each);
            return Ok(());
        };
        let mut hashes = vec![0; faces.x.len()];
        let points = faces.x.iter().zip(faces.y.iter()).zip(faces.z.iter());
        simd::vectorised(
            #[inline(always)]
            || {
                for (hash, ((&x, &y), &z)) in hashes.iter_mut().zip(points) {
                    *hash = hash_point([x, y, z]);
                }
            },
        );
        for (feature, position) in (0..block.features.len()).zip(block.first_feature..) {
            each(position, self.sum_faces(faces, feature, &hashes, &mut triangles));
        }
        Ok(())
    }

    fn close_feature(&self, sums: &mut MeshSums) -> Result<()> {
        let values = &mut sums.values;
        if length([values[DRIFT], values[DRIFT + 1], values[DRIFT + 2]]) > 1e-3 {
            return Err(Error::bad("its wedges do not close into faces: one is missing, doubled or bent"));
        }
        sums.tally.faces += (std::mem::take(&mut values[TURN]) / TAU).round() as u64;
        if is_closed(&sums.tally) {
            let sign = if values[at::VOLUME] < 0.0 { -1.0 } else { 1.0 };
            self.context.count(INSIDE_OUT, (values[at::VOLUME] < -1e-12 * values[at::AREA].abs().powf(1.5)).into());
            values[..at::VOLUME].fill(0.0);
            values[at::VOLUME..at::MOMENTS].iter_mut().for_each(|moment| *moment *= sign);
            let terrain = enclosed(values);
            values[SOLIDS..DRIFT].copy_from_slice(&terrain);
            values[at::UP..at::END].fill(0.0);
        }
        Ok(())
    }

    fn centroid(&self, sums: &MeshSums) -> Option<Vector> {
        let [volume, x, y, zz] = std::array::from_fn(|moment| sums.values[at::VOLUME + moment]);
        (is_closed(&sums.tally) && volume != 0.0).then(|| add(sums.origin, [x / volume, y / volume, zz / 2.0 / volume]))
    }

    fn row(&self, sums: &MeshSums) -> MeshMeasures {
        let (values, closed, has_normals) =
            (&sums.values, is_closed(&sums.tally), sums.tally.flags & flag::NORMALS_OPEN == 0);
        let sign = values[at::VOLUME].signum();
        let [volume, x, y, z, xx, xy, yy, xz, yz, zz]: [f64; 10] = std::array::from_fn(|moment| {
            sign * values[at::VOLUME + moment] / f64::from(POWERS[at::VOLUME + moment][2])
        });
        let central = |moment: f64, a: f64, b: f64| if volume == 0.0 { 0.0 } else { moment - a * (b / volume) };
        let [xx, yy, zz] = [central(xx, x, x), central(yy, y, y), central(zz, z, z)];
        let [xy, xz, yz] = [central(xy, x, y), central(xz, x, z), central(yz, y, z)].map(|product| 0.0 - product);
        let open = if closed {
            enclosed(values)
        } else {
            std::array::from_fn(|part| values[at::UP + part] + values[at::DOWN + part])
        };
        let [plan_area, volume_above, volume_below] = std::array::from_fn(|part| values[SOLIDS + part] + open[part]);
        let (up, down) = (values[at::UP].abs(), values[at::DOWN].abs());
        MeshMeasures {
            faces: has_normals.then_some(sums.tally.faces),
            closed,
            surface_area: has_normals.then_some(values[at::AREA]),
            edge_length: closed.then_some(values[at::SIDES] / 2.0),
            volume: closed.then_some(volume),
            centroid: self.centroid(sums),
            inertia: closed.then_some([[yy + zz, xy, xz], [xy, xx + zz, yz], [xz, yz, xx + yy]]),
            no_volume: match sums.tally.parity {
                _ if closed => None,
                _ if sums.tally.flags & flag::HAS_FACES == 0 => Some(NoVolume::NoFaces),
                0 => Some(NoVolume::InconsistentWinding),
                _ => Some(NoVolume::Open),
            },
            datum: self.datum,
            plan_area: has_normals.then_some(plan_area),
            volume_above: (has_normals || closed).then_some(volume_above),
            volume_below: (has_normals || closed).then_some(volume_below),
            looks_both_ways: !closed && up.min(down) > 1e-9 * up.max(down),
        }
    }

    fn columns(rows: &[MeshMeasures]) -> Columns {
        let centroid = |axis: usize| floats(rows, |row| Some(row.centroid?[axis]));
        let inertia = |a: usize, b: usize| floats(rows, |row| Some(row.inertia?[a][b]));
        vec![
            ("faces", Arc::new(rows.iter().map(|row| row.faces.map(|faces| faces as i64)).collect::<Int64Array>())),
            ("closed", Arc::new(rows.iter().map(|row| Some(row.closed)).collect::<BooleanArray>())),
            ("surface_area", floats(rows, |row| row.surface_area)),
            ("edge_length", floats(rows, |row| row.edge_length)),
            ("volume", floats(rows, |row| row.volume)),
            ("centroid_x", centroid(0)),
            ("centroid_y", centroid(1)),
            ("centroid_z", centroid(2)),
            ("ixx", inertia(0, 0)),
            ("iyy", inertia(1, 1)),
            ("izz", inertia(2, 2)),
            ("ixy", inertia(0, 1)),
            ("ixz", inertia(0, 2)),
            ("iyz", inertia(1, 2)),
            ("plan_area", floats(rows, |row| row.plan_area)),
            ("volume_above", floats(rows, |row| row.volume_above)),
            ("volume_below", floats(rows, |row| row.volume_below)),
        ]
    }
}
