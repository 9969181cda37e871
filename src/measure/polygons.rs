//! Area, perimeter and moments of polygons in the plane.

use super::exact_total::add_exactly;
use super::measurer::{Columns, Measurer, floats};
use super::results::PolygonMeasures;
use super::ring_kernel::{SCALES, edge_terms, ring_sums};
use super::sums::{Mover, Powers, Sums, Tally, Total};
use crate::error::{Error, Result};
use crate::format::{Block, Geometry, RingBlock, RingView, ring_flag};
use crate::geom::curve::{Curve, between, curves_of, norm};
use crate::geom::ray::Ray;
use crate::geom::simd::{self, LANES};
use crate::geom::vector::Vector;
use crate::pipeline::{Context, Notice};

pub(super) const WIDTH: usize = 12;
const MOMENTS: usize = 6;
pub(super) const PERIMETER: usize = 6;
/// The first moment again, as a plain sum that is added exactly from feature to feature.
pub(super) const AREA: usize = 7;
/// For loose rays: how the perimeter and the area would change with the origin, along x and y.
const DRIFT: usize = 8;

const ROUGH_RAYS: Notice =
    Notice("features whose rays close only roughly, so that their measures have fewer than 9 good digits: {}");
const NEGATIVE: Notice = Notice(
    "features with a negative area, whose holes outweigh their shells or whose rays run clockwise: {}; a shell must come before its holes, and have the inside on the left of its rays",
);

type PlaneSums = Sums<WIDTH>;

pub(super) struct Planar {
    pub context: Context,
    pub is_loose: bool,
}

#[inline(always)]
fn sums_of(&[area, x, y, xx, xy, yy, length, _]: &[f64; LANES], origin: [f64; 2], sign: f64) -> PlaneSums {
    let [area, x, y, xx, xy, yy] = [sign * area, sign * x, sign * y, sign * xx, sign * xy, sign * yy];
    let values = [area, x, y, xx, xy, yy, length, 0.0, 0.0, 0.0, 0.0, 0.0];
    Sums { origin: [origin[0], origin[1], 0.0], values, tally: Tally::default() }
}

/// What turns the moments of a ring, as it was stored, into those that it adds to its feature.
#[inline(always)]
fn sign_of(area: f64, is_hole: bool) -> f64 {
    if (area < 0.0) != is_hole { -1.0 } else { 1.0 }
}

/// Adds the moments of `sums` to those about `origin`.
#[inline(always)]
fn add_moments(into: &mut [f64; WIDTH], origin: Vector, sums: &PlaneSums) {
    let ([a, x, y, xx, xy, yy, ..], dx, dy) = (sums.values, sums.origin[0] - origin[0], sums.origin[1] - origin[1]);
    let (moved_x, moved_y) = (x + a * dx, y + a * dy);
    let moved = [a, moved_x, moved_y, xx + dx * (x + moved_x), xy + dx * y + dy * moved_x, yy + dy * (y + moved_y)];
    (0..MOMENTS).for_each(|at| into[at] += moved[at]);
}

/// The moments of several shapes, about the origin of the one with the most weight.
fn joined(shapes: &[PlaneSums]) -> PlaneSums {
    let (mut most, mut origin) = (-1.0, [0.0; 3]);
    for shape in shapes {
        if shape.values[0].abs() > most {
            // Seldom so, and a branch does not make each step wait for the last.
            std::hint::cold_path();
            (most, origin) = (shape.values[0].abs(), shape.origin);
        }
    }
    let mut values = [0.0; WIDTH];
    shapes.iter().for_each(|shape| add_moments(&mut values, origin, shape));
    Sums { origin, values, tally: Tally::default() }
}

impl Planar {
    fn visit_rings(&self, rings: &RingBlock) -> Vec<PlaneSums> {
        let (of_rings, x, y) = (ring_sums(simd::chosen(), rings), &rings.x[..], &rings.y[..]);
        if let Some(cut) = rings.cut {
            let mut sums = sums_of(&of_rings[0], cut.anchor, 1.0);
            add_curves(&mut sums, &rings.ring(0));
            return vec![sums];
        }
        let (ends, flags, has_curves) = (&rings.ring_ends[..], &rings.ring_flags[..], !rings.bends.is_empty());
        let straight = |ring: usize| {
            let first = ring.checked_sub(1).map_or(0, |before| ends[before] as usize);
            let sign = sign_of(of_rings[ring][0], flags[ring] & ring_flag::HOLE != 0);
            sums_of(&of_rings[ring], [x[first], y[first]], sign)
        };
        let curved = |ring: usize| {
            let view = rings.ring(ring);
            let mut sums = sums_of(&of_rings[ring], view.anchor, 1.0);
            add_curves(&mut sums, &view);
            self.close_ring(&mut sums, view.is_hole());
            sums
        };
        let of_ring = |ring: usize| if has_curves { curved(ring) } else { straight(ring) };
        // In a large layer of small features, each copy of their sums shows.
        let (mut all, mut start, mut several) = (Vec::with_capacity(rings.feature_ends.len()), 0, Vec::new());
        let ring_count = |end: &mut usize, next: u32| next as usize - std::mem::replace(end, next as usize);
        let mut counts = rings.feature_ends.iter().scan(0, |end, &next| Some(ring_count(end, next))).peekable();
        while counts.peek().is_some() {
            let plain = std::iter::from_fn(|| counts.next_if(|&count| count == 1 && !has_curves)).count();
            all.extend((start..start + plain).map(straight));
            start += plain;
            if let Some(count) = counts.next() {
                several.clear();
                several.extend((start..start + count).map(of_ring));
                all.push(of_feature(&several));
                start += count;
            }
        }
        all
    }

    /// A closed boundary gives the same sums from any origin; a missing or bent ray does not.
    fn check_closed(&self, sums: &PlaneSums) -> Result<()> {
        let [.., perimeter, area, ux, uy, ax, ay] = sums.values;
        let drift = ux.hypot(uy).max(ax.hypot(ay) / perimeter.abs());
        if sums.tally.balance != 0 || drift > 1e-3 {
            let cause = match sums.tally.balance as i64 {
                0 => "a ray is missing, doubled or bent".to_owned(),
                surplus => format!("the flags 1 and 0 differ in number by {}", surplus.abs()),
            };
            return Err(Error::bad(format!("its rays do not close into a boundary: {cause}")));
        }
        self.context.count(ROUGH_RAYS, (drift > 1e-9).into());
        self.context.count(NEGATIVE, (area < -1e-12 * perimeter * perimeter).into());
        Ok(())
    }
}

fn of_feature(rings: &[PlaneSums]) -> PlaneSums {
    let mut sums = if let [only] = rings { *only } else { joined(rings) };
    sums.values[PERIMETER] = rings.iter().fold(0.0, |sum, ring| sum + ring.values[PERIMETER]);
    sums
}

/// Adds some times what a curve has beyond its chord.
fn add_beyond_chord(sums: &mut PlaneSums, curve: &Curve, times: f64) {
    let moments = curve.moments([sums.origin[0], sums.origin[1]]);
    (0..MOMENTS).for_each(|at| sums.values[at] += times * moments[at]);
    sums.values[PERIMETER] += times * (curve.length() - norm(between(curve.points[0], curve.points[2])));
}

/// Mends the sums of a ring whose curves were each taken for two straight edges.
#[cold]
fn add_curves(sums: &mut PlaneSums, ring: &RingView<'_>) {
    for (_, curve) in curves_of(ring.x, ring.y, ring.bends) {
        let [from, middle, to] = curve.points.map(|point| between(ring.anchor, point));
        for (start, end, sign) in [(from, to, 1.0), (from, middle, -1.0), (middle, to, -1.0)] {
            let terms = edge_terms(start[0], start[1], end[0], end[1]);
            (0..MOMENTS).for_each(|at| sums.values[at] += sign * terms[at] / SCALES[at]);
            sums.values[PERIMETER] += sign * norm(between(start, end));
        }
        add_beyond_chord(sums, &curve, 1.0);
    }
}

/// Each ray of a curve has a ray of its chord, and half of the rest.
#[cold]
fn add_curved_ray(sums: &mut PlaneSums, ray: &Ray, curve: &Curve) {
    let direction = crate::geom::vector::unit(between(curve.points[0], curve.points[2])).unwrap_or([1.0, 0.0]);
    add_ray(sums, &Ray { direction, ..*ray });
    add_beyond_chord(sums, curve, 0.5);
}

/// The functionals of one ray: the moments of the triangle that its vertex makes with the origin and
/// the origin's foot on its line, and the signed distance from that foot.
fn add_ray(sums: &mut PlaneSums, ray: &Ray) {
    let ([ux, uy], x, y) = (ray.direction, ray.position[0] - ray.origin[0], ray.position[1] - ray.origin[1]);
    let (along, across, sign) = (x * ux + y * uy, x * uy - y * ux, ray.sign());
    let terms = edge_terms(x, y, across * uy, -across * ux);
    (0..MOMENTS).for_each(|at| sums.values[at] += sign * terms[at] / SCALES[at]);
    sums.values[PERIMETER] -= sign * along;
    let drift = [ux, uy, (across * ux + along * uy) / 2.0, (across * uy - along * ux) / 2.0];
    (0..4).for_each(|at| sums.values[DRIFT + at] += sign * drift[at]);
    sums.tally.balance = sums.tally.balance.wrapping_add_signed(if ray.starts { 1 } else { -1 });
}

impl Measurer<WIDTH> for Planar {
    const POWERS: Powers = &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0], [1, 1, 0], [0, 2, 0]];
    type Row = PolygonMeasures;

    fn visit_chained(&self, block: Block) -> Result<Vec<PlaneSums>> {
        Ok(if let Geometry::Rings(rings) = &block.geometry { self.visit_rings(rings) } else { Vec::new() })
    }

    fn visit(&self, block: Block, mut each: impl FnMut(u64, PlaneSums)) -> Result<()> {
        let mut run: Option<(u64, PlaneSums)> = None;
        block.for_each_ray(|ray, curve| {
            let origin = [ray.origin[0], ray.origin[1], 0.0];
            if let Some((feature, sums)) =
                run.take_if(|(feature, sums)| (*feature, sums.origin) != (ray.feature, origin))
            {
                each(feature, sums);
            }
            let (_, sums) = run.get_or_insert((ray.feature, Sums { origin, ..Sums::default() }));
            match curve {
                Some(curve) => add_curved_ray(sums, &ray, curve),
                None => add_ray(sums, &ray),
            }
        });
        run.into_iter().for_each(|(feature, sums)| each(feature, sums));
        Ok(())
    }

    #[inline]
    fn close_ring(&self, sums: &mut PlaneSums, is_hole: bool) {
        let sign = sign_of(sums.values[0], is_hole);
        sums.values[..MOMENTS].iter_mut().for_each(|moment| *moment *= sign);
    }

    #[inline(always)]
    fn close_feature(&self, sums: &mut PlaneSums) -> Result<()> {
        sums.values[AREA] = sums.values[0];
        if self.is_loose {
            self.check_closed(sums)?;
        } else if sums.values[AREA] < 0.0 {
            self.context.count(NEGATIVE, 1);
        }
        Ok(())
    }

    fn centroid(&self, sums: &PlaneSums) -> Option<Vector> {
        let [area, x, y, ..] = sums.values;
        (area != 0.0).then(|| [sums.origin[0] + x / area, sums.origin[1] + y / area, 0.0])
    }

    /// Moving each feature's moments exactly would cost more than its rays, so they are joined first.
    fn total(&self, mover: &Mover, features: &[PlaneSums]) -> Total<WIDTH> {
        let mut total = Total::default();
        total.add(mover, &joined(features));
        for at in [PERIMETER, AREA] {
            add_exactly(&mut total.values[at], features.iter().map(|sums| sums.values[at]).collect());
        }
        total
    }

    fn row(&self, sums: &PlaneSums) -> PolygonMeasures {
        let [area, x, y, xx, xy, yy, ..] = sums.values;
        let central = |moment: f64, a: f64, b: f64| Some(if area == 0.0 { 0.0 } else { moment - a * (b / area) + 0.0 });
        PolygonMeasures {
            area: sums.values[AREA] + 0.0,
            perimeter: sums.values[PERIMETER],
            centroid: self.centroid(sums).map(|[x, y, _]| [x, y]),
            ixx: central(yy, y, y),
            iyy: central(xx, x, x),
            ixy: central(xy, x, y),
        }
    }

    fn columns(rows: &[PolygonMeasures]) -> Columns {
        vec![
            ("area", floats(rows, |row| Some(row.area))),
            ("perimeter", floats(rows, |row| Some(row.perimeter))),
            ("centroid_x", floats(rows, |row| Some(row.centroid?[0]))),
            ("centroid_y", floats(rows, |row| Some(row.centroid?[1]))),
            ("ixx", floats(rows, |row| row.ixx)),
            ("iyy", floats(rows, |row| row.iyy)),
            ("ixy", floats(rows, |row| row.ixy)),
        ]
    }
}
