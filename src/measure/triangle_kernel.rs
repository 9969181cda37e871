//! The sums over triangles, which is what faces and wedges both come down to.
//!
//! By the divergence theorem, an integral over a solid is one over its surface, weighted by the
//! upward part of the normal. Unlike sums over tetrahedra, these can be moved to another origin
//! even where the surface is open, so each block may have its own.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use super::sums::Powers;
use crate::geom::simd::{LANES, Real, add_lanes};
use crate::geom::vector::Vector;

#[rustfmt::skip]
pub(super) const POWERS: Powers = &[
    [0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0], [1, 1, 0], [0, 2, 0],
    [0, 0, 1], [1, 0, 1], [0, 1, 1], [0, 0, 2],
    [2, 0, 1], [1, 1, 1], [0, 2, 1], [1, 0, 2], [0, 1, 2], [0, 0, 3],
];

/// Where the sums lie among the values.
pub(super) mod at {
    /// The first moment that has a factor z. Those before it vanish on a closed surface.
    pub const VOLUME: usize = 6;
    pub const MOMENTS: usize = 16;
    pub const AREA: usize = 16;
    /// Of the sides of all faces, so twice that of the edges of a closed mesh.
    pub const SIDES: usize = 17;
    /// Plan area, volume above and volume below the datum, of the faces that look up.
    pub const UP: usize = 18;
    /// The same of those that look down.
    pub const DOWN: usize = 21;
    pub const END: usize = 24;
}

#[rustfmt::skip]
const SCALES: [f64; at::END] = [
    2.0, 6.0, 6.0, 24.0, 24.0, 24.0, 6.0, 24.0, 24.0, 24.0, 120.0, 120.0, 120.0, 120.0, 120.0, 120.0,
    2.0, 1.0, 2.0, 6.0, 6.0, 2.0, 6.0, 6.0,
];

const BATCH: usize = 128;

type LaneSums = [[f64; LANES]; at::END];

#[inline(always)]
fn dot<T: Real>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
fn times<T: Real>(a: [T; 3], b: [T; 3]) -> [T; 3] {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2]]
}

#[inline(always)]
fn sum<T: Real>(a: [T; 3]) -> T {
    a[0] + a[1] + a[2]
}

#[inline(always)]
fn sides<T: Real>([a, b, c]: [T; 3]) -> [T; 3] {
    [b - a, c - b, a - c]
}

/// The terms up to `at::UP` of a triangle with the corners' x, y and z. `sign` is -1 where it counts
/// against its face.
#[inline(always)]
fn surface_terms<T: Real>(x: [T; 3], y: [T; 3], z: [T; 3], sign: T) -> [T; at::UP] {
    let (dx, dy, dz) = (sides(x), sides(y), sides(z));
    let normal = [dy[0] * dz[1] - dz[0] * dy[1], dz[0] * dx[1] - dx[0] * dz[1], dx[0] * dy[1] - dy[0] * dx[1]];
    let (sx, sy, sz, w) = (sum(x), sum(y), sum(z), normal[2]);
    let (xz, yz, zz) = (times(x, z), times(y, z), times(z, z));
    let (cxz, cyz, czz) = (sum(xz), sum(yz), sum(zz));
    let (xx, xy, yy) = (sx * sx + dot(x, x), sx * sy + dot(x, y), sy * sy + dot(y, y));
    let qzz = sz * sz + czz;
    // The mean of fgh is (Sf Sg Sh + Sf Cgh + Sg Cfh + Sh Cfg + 2 Cfgh) / 60, with S and C sums over corners.
    let halves = [
        sx * cxz + dot(x, xz),
        sy * cyz + dot(y, yz),
        sz * cxz + dot(x, zz),
        sz * cyz + dot(y, zz),
        sz * czz + dot(z, zz),
    ];
    let xyz = dot(y, xz);
    let lengths = [
        (dx[0] * dx[0] + dy[0] * dy[0] + dz[0] * dz[0]).root(),
        (dx[1] * dx[1] + dy[1] * dy[1] + dz[1] * dz[1]).root(),
        (dx[2] * dx[2] + dy[2] * dy[2] + dz[2] * dz[2]).root(),
    ];
    [
        w,
        w * sx,
        w * sy,
        w * xx,
        w * xy,
        w * yy,
        w * sz,
        w * (sx * sz + cxz),
        w * (sy * sz + cyz),
        w * qzz,
        w * (sz * xx + (halves[0] + halves[0])),
        w * (sz * xy + (sx * cyz + sy * cxz) + (xyz + xyz)),
        w * (sz * yy + (halves[1] + halves[1])),
        w * (sx * qzz + (halves[2] + halves[2])),
        w * (sy * qzz + (halves[3] + halves[3])),
        w * (sz * qzz + (halves[4] + halves[4])),
        sign * dot(normal, normal).root(),
        sum(lengths),
    ]
}

/// Three times the mean height of a triangle above zero, and below it, where there is any.
fn heights(h: [f64; 3]) -> [f64; 2] {
    let above = |h: [f64; 3]| {
        let mut sorted = h;
        sorted.sort_by(f64::total_cmp);
        match sorted {
            [_, _, ..=0.0] => 0.0,
            [low, _, _] if low >= 0.0 => sum(h),
            [low, middle @ ..=0.0, high] => high * (high / (high - low)) * (high / (high - middle)),
            [low, middle, high] => sum(h) - low * (low / (high - low)) * (low / (middle - low)),
        }
    };
    [above(h), above(h.map(|h| -h))]
}

/// Takes triangles one at a time, and sums them a batch at a time.
pub(super) struct Triangles {
    level: Option<Level>,
    /// The height of the origin over the datum.
    lift: f64,
    /// Axis, corner, triangle.
    corners: [[[f64; BATCH]; 3]; 3],
    signs: [f64; BATCH],
    held: usize,
    sums: LaneSums,
}

impl Triangles {
    pub fn new(level: Option<Level>) -> Box<Self> {
        Box::new(Self {
            level,
            lift: 0.0,
            corners: [[[0.0; BATCH]; 3]; 3],
            signs: [0.0; BATCH],
            held: 0,
            sums: [[0.0; LANES]; at::END],
        })
    }

    /// For the triangles that follow.
    pub fn set_lift(&mut self, lift: f64) {
        self.lift = lift;
    }

    /// Takes corners measured from the origin.
    #[inline(always)]
    pub fn push(&mut self, corners: [Vector; 3], sign: f64) {
        let at = self.held % BATCH;
        for (corner, point) in corners.into_iter().enumerate() {
            (0..3).for_each(|axis| self.corners[axis][corner][at] = point[axis]);
        }
        (self.signs[at], self.held) = (sign, at + 1);
        if self.held == BATCH {
            self.add_batch();
        }
    }

    /// The sums so far, after which they start again from zero.
    pub fn take(&mut self) -> [f64; at::END] {
        // Triangles of no size add nothing.
        while !self.held.is_multiple_of(LANES) {
            self.push([[0.0; 3]; 3], 1.0);
        }
        self.add_batch();
        let sums = std::mem::replace(&mut self.sums, [[0.0; LANES]; at::END]);
        std::array::from_fn(|at| add_lanes(sums[at]) / SCALES[at])
    }

    fn add_batch(&mut self) {
        // Each batch starts from zero, which keeps long runs of equal terms from rounding one way.
        let mut sums = [[0.0; LANES]; at::END];
        match self.level {
            Some(level) => dispatch!(level, simd => self.add_with_vectors(simd, &mut sums)),
            None => self.add_with_scalars(&mut sums),
        }
        self.sums.as_flattened_mut().iter_mut().zip(sums.as_flattened()).for_each(|(sum, more)| *sum += more);
        self.held = 0;
    }

    fn add_with_scalars(&self, sums: &mut LaneSums) {
        for triangle in 0..self.held {
            let ([x, y, z], sign) = (
                self.corners.each_ref().map(|axis| axis.each_ref().map(|corner| corner[triangle])),
                self.signs[triangle],
            );
            let (terms, [above, below]) = (surface_terms(x, y, z, sign), heights(z.map(|z| z + self.lift)));
            let (up, down) = if terms[0] * sign > 0.0 { (terms[0], 0.0) } else { (0.0, -terms[0]) };
            let terrain = [up, up * above, up * below, down, down * above, down * below];
            sums.iter_mut().zip(terms.into_iter().chain(terrain)).for_each(|(sum, term)| sum[triangle % LANES] += term);
        }
    }

    #[inline(always)]
    fn add_with_vectors<S: Simd>(&self, simd: S, sums: &mut LaneSums) {
        #[inline(always)]
        fn load<S: Simd>(simd: S, [a, b, c]: &[[f64; BATCH]; 3], at: usize) -> [f64x8<S>; 3] {
            [
                f64x8::from_slice(simd, &a[at..at + LANES]),
                f64x8::from_slice(simd, &b[at..at + LANES]),
                f64x8::from_slice(simd, &c[at..at + LANES]),
            ]
        }
        let zero = f64x8::splat(simd, 0.0);
        for first in (0..self.held.min(BATCH) / LANES).map(|group| group * LANES) {
            let (z, sign) =
                (load(simd, &self.corners[2], first), f64x8::from_slice(simd, &self.signs[first..first + LANES]));
            let terms =
                surface_terms(load(simd, &self.corners[0], first), load(simd, &self.corners[1], first), z, sign);
            let h = [z[0] + self.lift, z[1] + self.lift, z[2] + self.lift];
            let (mut above, mut below) = (sum(h).max(zero), (zero - sum(h)).max(zero));
            // Few triangles cross the datum, and those go to the scalar code.
            let mut crossing =
                (h[0].min(h[1]).min(h[2]).simd_lt(zero) & h[0].max(h[1]).max(h[2]).simd_gt(zero)).to_bitmask();
            if crossing != 0 {
                let (h, mut sides) =
                    ([h[0].to_array(), h[1].to_array(), h[2].to_array()], [above.to_array(), below.to_array()]);
                while crossing != 0 {
                    let lane = crossing.trailing_zeros() as usize;
                    [sides[0][lane], sides[1][lane]] = heights([h[0][lane], h[1][lane], h[2][lane]]);
                    crossing &= crossing - 1;
                }
                (above, below) = (f64x8::load_array(simd, sides[0]), f64x8::load_array(simd, sides[1]));
            }
            let looks_up = (terms[0] * sign).simd_gt(zero);
            let (up, down) = (looks_up.select(terms[0], zero), looks_up.select(zero, -terms[0]));
            let terrain = [up, up * above, up * below, down, down * above, down * below];
            for (at, sum) in sums.iter_mut().enumerate() {
                (f64x8::load_array_ref(simd, sum) + if at < at::UP { terms[at] } else { terrain[at - at::UP] })
                    .store_array(sum);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geom::hash::scramble;
    use crate::geom::simd::levels;

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_scalar_twin() {
        let bits = |level, count: u64| {
            let mut triangles = Triangles::new(level);
            triangles.set_lift(0.25 * (count % 9) as f64 - 1.0);
            for triangle in 0..count {
                let number = |at: usize| (scramble(10 * triangle + at as u64) >> 11) as f64 / 9e15 - 0.5;
                triangles.push(
                    std::array::from_fn(|corner| std::array::from_fn(|axis| number(3 * corner + axis))),
                    number(9).signum(),
                );
            }
            triangles.take().map(f64::to_bits)
        };
        for count in (0..20).chain([127, 128, 129, 1000]) {
            levels()
                .into_iter()
                .for_each(|(name, level)| assert!(bits(level, count) == bits(None, count), "{name} {count}"));
        }
    }
}
