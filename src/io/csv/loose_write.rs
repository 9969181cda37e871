//! Writing the papers' own lists of rays and wedges.

use super::dialect::{RAY_NAMES, WEDGE_NAMES};
use crate::error::Result;
use crate::format::attributes::{put_float, put_integer};
use crate::format::{Block, Kind};
use crate::geom::vector::{cross, dot};
use crate::io::{BlockSpool, Source, Target};

/// Lists have the papers' columns, and more only where those cannot say it all: `feature` if there
/// are several, and `nx,ny,nz` if some corner is reflex.
pub(in crate::io) fn write_loose(source: Source, target: &Target) -> Result<()> {
    let (context, kind) = (source.context.clone(), source.layer.kind);
    let mut has_normals = false;
    let source = if kind == Kind::Polygons {
        source.with_census()?
    } else {
        let has_reflex_corner = |block: &mut Block| {
            let mut found = false;
            block.for_each_wedge(|wedge, _| found |= dot(cross(wedge.next, wedge.previous), wedge.normal) < -1e-9);
            found
        };
        let watch = |found| {
            has_normals |= found;
            Ok(())
        };
        BlockSpool::fill_and_watch(source, has_reflex_corner, watch)?.replay()
    };
    let has_features = source.census.is_none_or(|census| census.features > 1);
    target.warn_of_lost_crs(&context, &source.layer);
    target.warn_of_lost_columns(&context, &source.layer, None);
    let mut names = if kind == Kind::Polygons { RAY_NAMES.to_vec() } else { WEDGE_NAMES.to_vec() };
    names.extend(["nx", "ny", "nz"].iter().filter(|_| has_normals).chain(has_features.then_some(&"feature")));
    let mut output = target.create(&context)?;
    output.put((names.join(",") + "\n").as_bytes())?;
    let encode = |block: Block| {
        let mut out = Vec::new();
        let mut put_row = |vectors: &[&[f64]], flag: Option<bool>, feature: u64| {
            for &number in vectors.iter().copied().flatten() {
                put_float(&mut out, number + 0.0);
                out.push(b',');
            }
            for integer in flag.map(u64::from).into_iter().chain(has_features.then_some(feature)) {
                put_integer(&mut out, integer);
                out.push(b',');
            }
            out.pop();
            out.push(b'\n');
        };
        block.for_each_ray(|ray, _| put_row(&[&ray.position, &ray.direction], Some(ray.starts), ray.feature));
        block.for_each_wedge(|wedge, _| {
            let vectors: [&[f64]; 4] = [&wedge.position, &wedge.next, &wedge.previous, &wedge.normal];
            put_row(&vectors[..3 + usize::from(has_normals)], None, wedge.feature);
        });
        Ok(out)
    };
    source.run(4, encode, |text| output.put(&text))?;
    output.commit()
}
