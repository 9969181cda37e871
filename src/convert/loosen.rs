//! From the chained layout to the loose one.

use crate::error::Result;
use crate::format::{Block, Geometry, Kind, Layer, Layout, Part, RayBlock, WedgeBlock, feature_flag, limit};
use crate::io::Source;
use crate::pipeline::Notice;

const LOST_Z: Notice = Notice("features whose Z is left out, since loose rays lie in the plane: {}");

/// Each block becomes a segment: its records, and then the rows of the features that end in it.
pub(super) fn loosen(source: Source) -> Result<Source> {
    let (context, kind) = (source.context.clone(), source.layer.kind);
    let growth = if kind == Kind::Polygons && !source.layer.may_curve { 7 } else { 14 };
    let loosened = source.map(growth, move |block, emit| {
        let (first, mut rays, mut wedges, mut leads) = (block.first_feature, Vec::new(), Vec::new(), Vec::new());
        let (mut emitted, mut curves) = (Ok(()), Vec::new());
        let mut flush = |rays: &mut Vec<_>, curves: &mut Vec<_>, wedges: &mut Vec<_>, leads: &mut Vec<u8>| {
            if emitted.is_ok() && rays.len() + wedges.len() > 0 {
                emitted = emit(Block::loose(
                    first,
                    match kind {
                        Kind::Polygons => Geometry::Rays(RayBlock::new(rays, curves, first)),
                        _ => Geometry::Wedges(WedgeBlock::new(wedges, std::mem::take(leads), first)),
                    },
                ));
            }
            rays.clear();
            curves.clear();
            wedges.clear();
        };
        block.for_each_ray(|ray, curve| {
            curves.extend(curve.map(|curve| (rays.len(), *curve)));
            rays.push(ray);
            if rays.len() == limit::LOOSE_RECORDS {
                flush(&mut rays, &mut curves, &mut wedges, &mut leads);
            }
        });
        block.for_each_wedge(|wedge, is_lead| {
            wedges.push(wedge);
            leads.push((is_lead == Some(true)).into());
            if wedges.len() == limit::LOOSE_RECORDS {
                flush(&mut rays, &mut curves, &mut wedges, &mut leads);
            }
        });
        flush(&mut rays, &mut curves, &mut wedges, &mut leads);
        emitted?;
        if block.part.continues {
            return Ok(());
        }
        let lost = if kind == Kind::Polygons { feature_flag::HAS_Z } else { 0 };
        context.count(LOST_Z, block.features.iter().filter(|flags| *flags & lost != 0).count() as u64);
        emit(Block {
            features: block.features.iter().map(|flags| flags & !lost).collect(),
            part: Part::default(),
            geometry: Geometry::Rows,
            ..block
        })
    });
    loosened.amend(|layer: &mut Layer| {
        layer.layout = Layout::Loose;
        Ok(())
    })
}
