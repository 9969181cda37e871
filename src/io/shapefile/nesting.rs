//! Which of a shape's rings are holes, and of which shell.
//!
//! The format says so by direction, and writers often get that wrong. So nesting decides: a ring
//! directly inside a shell is its hole. Direction only settles rings that cross or coincide.

use std::ops::Range;

use crate::error::Result;
use crate::geom::ring::{Crossing, crossing, swept_area};
use crate::io::Span;

const STEP: u64 = 8 << 10;
/// Vertices of a ring that are tested against another.
const SAMPLES: u64 = 5;
/// The most that is held for each ring.
pub(super) const BYTES_PER_RING: usize = 320;

/// The points of a record, as pairs of floats from `offset` on.
#[derive(Clone, Copy)]
pub(super) struct Points<'a> {
    pub record: Span<'a>,
    pub offset: u64,
}

impl Points<'_> {
    fn get(self, point: u64) -> Result<[f64; 2]> {
        self.record.value(self.offset + 16 * point)
    }

    /// Passes a ring to `each` in chains that share their ends, closing it.
    fn chains(self, ring: &Range<u64>, mut each: impl FnMut(&[f64], &[f64])) -> Result<()> {
        for start in ring.clone().step_by(STEP as usize) {
            let end = ring.end.min(start + STEP);
            let bytes = self.record.get(self.offset + 16 * start, 16 * (end - start) as usize)?;
            let last = self.get(if end == ring.end { ring.start } else { end })?;
            let axis = |axis: usize| {
                let values =
                    bytes.as_chunks::<8>().0.iter().skip(axis).step_by(2).map(|value| f64::from_le_bytes(*value));
                values.chain([last[axis]]).collect::<Vec<_>>()
            };
            each(&axis(0), &axis(1));
        }
        Ok(())
    }
}

struct Ring {
    points: Range<u64>,
    bounds: [f64; 4],
    area: f64,
    /// The smallest ring around it.
    parent: Option<usize>,
}

struct Sample {
    point: [f64; 2],
    ring: usize,
    is_inside: bool,
    touches: bool,
}

/// A ring's points, and whether it is a hole.
type PlacedRing = (Range<u64>, bool);

/// The rings that have points, each shell followed by its holes. Also
/// whether a ring was made a hole although it runs the way of its shell.
pub(super) fn arrange(points: Points<'_>, ranges: Vec<Range<u64>>) -> Result<(Vec<PlacedRing>, bool)> {
    let mut rings = ranges
        .into_iter()
        .filter(|ring| !ring.is_empty())
        .map(|ring| describe(points, ring))
        .collect::<Result<Vec<_>>>()?;
    let mut by_size: Vec<usize> = (0..rings.len()).collect();
    let mut by_left = by_size.clone();
    by_size.sort_by(|&a, &b| rings[b].area.abs().total_cmp(&rings[a].area.abs()));
    by_left.sort_by(|&a, &b| rings[a].bounds[0].total_cmp(&rings[b].bounds[0]));
    let (mut shell_of, mut is_placed, mut was_overruled): (Vec<usize>, _, _) =
        ((0..rings.len()).collect(), vec![false; rings.len()], false);
    // From the largest down, so that each ring's parent is final when its turn comes.
    for outer in by_size {
        is_placed[outer] = true;
        if let Some(parent) = rings[outer].parent.filter(|&parent| shell_of[parent] == parent) {
            shell_of[outer] = parent;
            was_overruled |= rings[outer].area * rings[parent].area > 0.0;
        }
        let [left, bottom, right, top] = rings[outer].bounds;
        let first = by_left.partition_point(|&ring| rings[ring].bounds[0] < left);
        let near = by_left[first..].iter().copied().take_while(|&ring| rings[ring].bounds[0] <= right);
        let fits = |[_, low, far, high]: [f64; 4]| low >= bottom && far <= right && high <= top;
        let candidates: Vec<usize> = near.filter(|&ring| fits(rings[ring].bounds) && !is_placed[ring]).collect();
        if !candidates.is_empty() {
            adopt(points, &mut rings, outer, &candidates)?;
        }
    }
    let mut order: Vec<usize> = (0..rings.len()).collect();
    order.sort_by_key(|&ring| (shell_of[ring], shell_of[ring] != ring));
    Ok((order.into_iter().map(|ring| (rings[ring].points.clone(), shell_of[ring] != ring)).collect(), was_overruled))
}

fn describe(points: Points<'_>, ring: Range<u64>) -> Result<Ring> {
    let anchor @ [x, y] = points.get(ring.start)?;
    let (mut area, mut bounds) = (0.0, [x, y, x, y]);
    points.chains(&ring, |x, y| {
        area += swept_area(x, y, anchor);
        let ((left, right), (bottom, top)) = (crate::geom::simd::extremes(x), crate::geom::simd::extremes(y));
        bounds = [bounds[0].min(left), bounds[1].min(bottom), bounds[2].max(right), bounds[3].max(top)];
    })?;
    Ok(Ring { points: ring, bounds, area, parent: None })
}

/// Makes `outer` the parent of the candidates that lie in it, with one pass over its edges.
fn adopt(points: Points<'_>, rings: &mut [Ring], outer: usize, candidates: &[usize]) -> Result<()> {
    let mut samples = Vec::new();
    for &ring in candidates {
        let Range { start, end } = rings[ring].points;
        for step in 0..SAMPLES {
            samples.push(Sample {
                point: points.get(start + (end - start) * step / SAMPLES)?,
                ring,
                is_inside: false,
                touches: false,
            });
        }
    }
    samples.sort_by(|a, b| a.point[1].total_cmp(&b.point[1]));
    let mut first = 0;
    points.chains(&rings[outer].points, |x, y| {
        for (x, y) in x.windows(2).zip(y.windows(2)) {
            let (low, high) = (y[0].min(y[1]), y[0].max(y[1]));
            // An edge starts where the last one ended, so the first sample in its span is close by.
            while first > 0 && samples[first - 1].point[1] >= low {
                first -= 1;
            }
            first += samples[first..].iter().take_while(|sample| sample.point[1] < low).count();
            for sample in samples[first..].iter_mut().take_while(|sample| sample.point[1] <= high) {
                let found = crossing(sample.point, [x[0], y[0]], [x[1], y[1]]);
                sample.is_inside ^= found == Crossing::Crosses;
                sample.touches |= found == Crossing::Touches;
            }
        }
    })?;
    samples.sort_by_key(|sample| sample.ring);
    for own in samples.chunk_by(|a, b| a.ring == b.ring) {
        let has = |is_inside: bool| own.iter().any(|sample| !sample.touches && sample.is_inside == is_inside);
        let runs_against = rings[own[0].ring].area * rings[outer].area < 0.0;
        if if has(true) == has(false) { runs_against } else { has(true) } {
            rings[own[0].ring].parent = Some(outer);
        }
    }
    Ok(())
}
