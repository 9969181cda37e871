//! Cutting each face into four at the middles of its edges. The surface stays where it is.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Meshed;
use crate::error::Result;
use crate::format::{Block, Compression, Geometry};
use crate::geom::vector::Vector;
use crate::io::{PutFace, Source, Target, triangulate};
use crate::surface::{is_convex, warped_corner};

pub(super) const MOST_TIMES: u32 = 16;

pub(super) fn write(source: Source, times: u32, target: &Target, compression: Compression) -> Result<Meshed> {
    let (faces, mut corners, mut triangles) = (Arc::new(AtomicU64::new(0)), Vec::new(), Vec::new());
    let counter = faces.clone();
    let refine = move |block: &Block, feature: usize, put: &mut PutFace<'_>| {
        let Geometry::Faces(faces) = &block.geometry else { return Ok(()) };
        faces.faces_of(feature).try_for_each(|face| {
            faces.load_face(face, &mut corners);
            triangles.clear();
            if let [a, b, c, d] = corners[..]
                && is_convex(&corners)
                && warped_corner(&corners).is_none()
            {
                quarter([a, b, c, d], times, put)?;
            } else {
                triangulate(&corners, |three| triangles.push(three.map(|at| corners[at])));
            }
            counter.fetch_add((triangles.len().max(1) as u64) << (2 * times), Relaxed);
            triangles.iter().try_for_each(|&triangle| split(triangle, times, put))
        })
    };
    let features = target.write(source.map(1, |block, emit| emit(block.expanded())).reshaped(refine)?, compression)?;
    Ok(Meshed { features: Some(features), faces: Some(faces.load(Relaxed)), ..Meshed::empty() })
}

/// The same from either end, so neighbours stay joined.
fn middle(from: Vector, to: Vector) -> Vector {
    [0, 1, 2].map(|axis| from[axis].midpoint(to[axis]))
}

fn split([a, b, c]: [Vector; 3], times: u32, put: &mut PutFace<'_>) -> Result<()> {
    if times == 0 {
        return put(&[a, b, c]);
    }
    let [ab, bc, ca] = [middle(a, b), middle(b, c), middle(c, a)];
    [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]].into_iter().try_for_each(|part| split(part, times - 1, put))
}

fn quarter([a, b, c, d]: [Vector; 4], times: u32, put: &mut PutFace<'_>) -> Result<()> {
    if times == 0 {
        return put(&[a, b, c, d]);
    }
    let [ab, bc, cd, da] = [middle(a, b), middle(b, c), middle(c, d), middle(d, a)];
    let centre = middle(ab, cd);
    let parts = [[a, ab, centre, da], [ab, b, bc, centre], [centre, bc, c, cd], [da, centre, cd, d]];
    parts.into_iter().try_for_each(|part| quarter(part, times - 1, put))
}
