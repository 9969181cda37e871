//! The moving planes, and every decision about them.
//!
//! A plane is `z = c + a x + b y + w t`. For planes `i`, `j`, `k` and `m`, take the rows `[1, a, b]`, and let `N` be
//! their determinant for the first three. Let `C` and `W` be that of all four, with a last column of `c` or `w`.
//! Then `m` is `(C + t W) / N` above the vertex of the first three, and all four meet at `t = -C / W`.
//!
//! Each sign is tried in floats with a bound on the error, and else found in whole numbers. The floats are
//! differences from the first plane, made from 31 digits, so that planes which only the jitter parts pass too.

use bytemuck::{Pod, Zeroable};
use dashu_int::IBig;

use crate::geom::big::{self, integer};
use crate::geom::double::Double;
use crate::geom::predicates::Edge;
use crate::geom::simd::vectorised;
use crate::geom::vector::Vector;
use crate::skeleton::agenda::{Fine, Rough};
use crate::skeleton::lattice::{JITTER, is_positive, tie};
use crate::skeleton::term::{DOUBLE, Term};
use crate::spill::Paged;

/// The speed `w` of a facet is by definition a multiple of two to the minus this.
const SPEED_BITS: i32 = 104;
/// A wall's slope is its length times two to this.
const WALL_BITS: i32 = 130;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Slope {
    a: Double,
    b: Double,
    /// 0 for a wall.
    w: Double,
    anchor: Vector,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Plane {
    slope: Slope,
    /// The other corners of a facet. A wall runs from its anchor to the first.
    others: [Vector; 2],
    /// The numbers of the corners of a facet in the terrain.
    pub vertices: [u32; 3],
    /// In the terrain.
    pub id: u32,
}

fn normal([p, q, r]: [Vector; 3]) -> [i128; 3] {
    let [u, v] = [q, r].map(|end| [0, 1, 2].map(|axis| i128::from((end[axis] - p[axis]) as i64)));
    [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
}

impl Plane {
    /// The corners are anticlockwise.
    pub fn facet(id: u32, vertices: [u32; 3], corners: [Vector; 3]) -> Self {
        let [x, y, z] = normal(corners).map(Double::of_integer);
        if z.0 <= 0.0 {
            tie();
        }
        let (a, b) = (-x / z, -y / z);
        let Double(high, low) = (Double::from(1.0) + a * a + b * b).sqrt();
        let w = Double(high, libm::scalbn(libm::scalbn(low, SPEED_BITS).round(), -SPEED_BITS));
        Self { slope: Slope { a, b, w, anchor: corners[0] }, others: [corners[1], corners[2]], vertices, id }
    }

    /// A plane that stands still, and is so steep that it ends the terrain on the right of an edge.
    pub fn wall(id: u32, [[x0, y0], [x1, y1]]: Edge) -> Self {
        let [a, b] = [y0 - y1, x1 - x0].map(|part| libm::scalbn(part, WALL_BITS).into());
        let slope = Slope { a, b, w: Double::default(), anchor: [x0, y0, 0.0] };
        Self { slope, others: [[x1, y1, 0.0]; 2], vertices: [u32::MAX; 3], id }
    }

    pub fn corners(&self) -> [Vector; 3] {
        [self.slope.anchor, self.others[0], self.others[1]]
    }

    /// `[1, a, b, c, w]` in whole numbers: all times a positive one, and `w` also times two to the [`SPEED_BITS`].
    fn row(&self) -> [IBig; 5] {
        let Slope { a, b, w, anchor } = self.slope;
        let [one, a, b] = match normal(self.corners()) {
            _ if w.0 == 0.0 => [IBig::ONE, integer(a.0), integer(b.0)],
            [x, y, z] => [z, -x, -y].map(IBig::from),
        };
        let [x, y, z] = anchor.map(|value| IBig::from(value as i64));
        let speed = integer(libm::scalbn(w.0, SPEED_BITS)) + integer(libm::scalbn(w.1, SPEED_BITS));
        let (c, w) = (&one * z - &a * x - &b * y, &one * speed);
        [one, a, b, c, w]
    }
}

impl Slope {
    #[inline(always)]
    fn tilt(&self, base: &Self) -> [Term; 2] {
        [Term::between(base.a, self.a), Term::between(base.b, self.b)]
    }

    /// How far it is above a point at time 0.
    #[inline(always)]
    fn over(&self, point: Vector) -> (Double, f64) {
        let [x, y, z] = [0, 1, 2].map(|axis| point[axis] - self.anchor[axis]);
        (self.a * x.into() + self.b * y.into() - z.into(), (self.a.0 * x).abs() + (self.b.0 * y).abs() + z.abs())
    }

    #[inline(always)]
    fn height(&self, base: &Self) -> Term {
        let (Double(value, _), size) = self.over(base.anchor);
        Term(value, value.abs() + DOUBLE * size)
    }

    #[inline(always)]
    fn speed(&self, base: &Self) -> Term {
        Term::between(base.w, self.w)
    }
}

/// When something happens.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub time: Rough,
    /// The planes that meet then, in ascending order. Without them the time is exact.
    pub planes: Option<[u32; 4]>,
}

impl Moment {
    pub fn at(time: f64) -> Self {
        Self { time: Rough { value: time, error: 0.0 }, planes: None }
    }
}

/// Facets come first, and then walls. No vertex has three walls, and the first plane of each question is a facet.
pub(super) struct Planes {
    pub all: Paged<Plane>,
    pub facets: u32,
    /// For each facet, 1 if it is of the collar.
    pub fillers: Paged<u8>,
}

/// The determinant of three rows in some three of their columns.
fn minor(rows: [&[IBig; 5]; 3], [x, y, z]: [usize; 3]) -> IBig {
    let [p, q, r] = rows;
    &p[x] * (&q[y] * &r[z] - &q[z] * &r[y]) - &p[y] * (&q[x] * &r[z] - &q[z] * &r[x])
        + &p[z] * (&q[x] * &r[y] - &q[y] * &r[x])
}

impl Planes {
    #[inline(always)]
    fn slope(&self, plane: u32) -> Slope {
        self.all.read(plane as usize, |own| own.slope)
    }

    #[inline(always)]
    pub fn is_wall(&self, plane: u32) -> bool {
        plane >= self.facets
    }

    pub fn is_filler(&self, facet: usize) -> bool {
        self.fillers.get(facet) == 1
    }

    #[inline(always)]
    pub fn id(&self, plane: u32) -> u32 {
        self.all.read(plane as usize, |own| own.id)
    }

    /// Whether `N` is positive: whether the planes' normals are right-handed.
    #[inline]
    pub fn turns_left(&self, planes: [u32; 3]) -> bool {
        let turn = self.with_slopes(planes, |[i, j, k]| Term::cross(j.tilt(i), k.tilt(i)));
        turn.is_positive().unwrap_or_else(|| self.turns_left_exactly(planes))
    }

    #[cold]
    fn turns_left_exactly(&self, planes: [u32; 3]) -> bool {
        is_positive(&minor(planes.map(|plane| self.all.get(plane as usize).row()).each_ref(), [0, 1, 2]))
    }

    #[inline(always)]
    fn with_slopes<const N: usize, Seen>(&self, planes: [u32; N], look: impl FnOnce([&Slope; N]) -> Seen) -> Seen {
        let resident = self.all.resident();
        let copies;
        let slopes = match resident.first() {
            Some(first) if planes.iter().all(|&plane| (plane as usize) < resident.len()) => {
                let mut slopes = [&first.slope; N];
                (0..N).for_each(|at| slopes[at] = &resident[planes[at] as usize].slope);
                slopes
            }
            _ => {
                copies = planes.map(|plane| self.slope(plane));
                copies.each_ref()
            }
        };
        look(slopes)
    }

    #[inline(always)]
    fn minors([base, j, k, m]: [&Slope; 4]) -> [Term; 3] {
        let (j, k, m) = (j.tilt(base), k.tilt(base), m.tilt(base));
        [Term::cross(k, m), Term::cross(m, j), Term::cross(j, k)]
    }

    #[inline(always)]
    fn rate(slopes @ [base, j, k, m]: [&Slope; 4]) -> Term {
        Term::dot(Self::minors(slopes), [j.speed(base), k.speed(base), m.speed(base)])
    }

    /// `C` and `W`.
    fn roughly(&self, planes: [u32; 4]) -> (Term, Term) {
        vectorised(
            #[inline(always)]
            || {
                self.with_slopes(
                    planes,
                    #[inline(always)]
                    |slopes @ [base, j, k, m]: [&Slope; 4]| {
                        (
                            Term::dot(Self::minors(slopes), [j.height(base), k.height(base), m.height(base)]),
                            Self::rate(slopes),
                        )
                    },
                )
            },
        )
    }

    /// `C` and `W`, times the same positive number.
    #[cold]
    fn exactly(&self, planes: [u32; 4]) -> [IBig; 2] {
        let [i, j, k, m] = &planes.map(|plane| self.all.get(plane as usize).row());
        let minors = [[k, j, m], [i, k, m], [j, i, m], [i, j, k]].map(|rows| minor(rows, [0, 1, 2]));
        let [c, w] = [3, 4]
            .map(|column| [i, j, k, m].iter().zip(&minors).map(|(row, minor)| &row[column] * minor).sum::<IBig>());
        [c << SPEED_BITS as usize, w]
    }

    /// Whether `W` is positive.
    #[inline]
    pub fn gains(&self, planes: [u32; 4]) -> bool {
        let rate = self.with_slopes(planes, Self::rate);
        rate.is_positive().unwrap_or_else(|| is_positive(&self.exactly(planes)[1]))
    }

    /// When four planes meet, if that is after `now` and before `horizon`.
    #[inline]
    pub fn meeting(&self, planes: [u32; 4], now: &Moment, horizon: f64) -> Option<Moment> {
        let (start, rate) = self.roughly(planes);
        let [first, last] = [now.time, Moment::at(horizon).time].map(|time| start.after(rate, time).is_positive());
        let mut time = Term(-start.0, start.1).over(rate);
        match (first, last) {
            (Some(first), Some(last)) if first == last => return None,
            (Some(_), Some(_)) if time.error < 1e-9 * time.value => {}
            _ => {
                let [c, w] = self.exactly(planes);
                if c.is_zero() || w.is_zero() {
                    return None;
                }
                let fine = Fine::of_fraction(-c, w);
                time = fine.rough();
                let is_past = || {
                    let present = self.fine(now);
                    if fine == present { tie() } else { fine < present }
                };
                if fine >= Fine::of_float(horizon) || time.precedes(now.time).unwrap_or_else(is_past) {
                    return None;
                }
            }
        }
        Some(Moment { time, planes: Some(planes) })
    }

    /// A time as a dividend and a positive divisor.
    fn fraction(&self, moment: &Moment) -> [IBig; 2] {
        match moment.planes.map(|planes| self.exactly(planes)) {
            Some([c, w]) if w < IBig::ZERO => [c, -w],
            Some([c, w]) => [-c, w],
            None => big::whole([[moment.time.value, 1.0]]).0[0].clone(),
        }
    }

    pub fn fine(&self, moment: &Moment) -> Fine {
        let [dividend, divisor] = self.fraction(moment);
        Fine::of_fraction(dividend, divisor)
    }

    /// Whether `C + t W` is positive.
    #[inline]
    pub fn has_gained(&self, planes: [u32; 4], moment: &Moment) -> bool {
        let (start, rate) = self.roughly(planes);
        start.after(rate, moment.time).is_positive().unwrap_or_else(|| {
            let ([c, w], [dividend, divisor]) = (self.exactly(planes), self.fraction(moment));
            is_positive(&(c * divisor + w * dividend))
        })
    }

    /// Where three planes meet, to well within the jitter.
    pub fn position(&self, planes: [u32; 3], moment: &Moment) -> Vector {
        self.rough_position(planes, moment.time).unwrap_or_else(|| self.exact_position(planes, moment))
    }

    /// The time and the place of an event. They depend on its planes alone.
    pub fn node(&self, planes @ [i, j, k, m]: [u32; 4]) -> (f64, Vector) {
        let (start, rate) = self.roughly(planes);
        let mut moment = Moment { time: Term(-start.0, start.1).over(rate), planes: Some(planes) };
        if moment.time.value.is_nan() || moment.time.error >= 1e-13 * moment.time.value {
            moment.time = self.fine(&moment).rough();
        }
        let found =
            [[i, j, k], [i, j, m], [i, k, m]].into_iter().find_map(|three| self.rough_position(three, moment.time));
        (moment.time.value, found.unwrap_or_else(|| self.exact_position([i, j, k], &moment)))
    }

    #[inline]
    fn rough_position(&self, planes: [u32; 3], time: Rough) -> Option<Vector> {
        let [base, j, k] = planes.map(|plane| self.slope(plane));
        let [([aj, bj], hj), ([ak, bk], hk)] =
            [j, k].map(|it| (it.tilt(&base), it.height(&base).after(it.speed(&base), time)));
        let divisor = Term::cross([aj, bj], [ak, bk]);
        let [x, y] = [Term::cross([bj, hj], [bk, hk]), Term::cross([hj, aj], [hk, ak])].map(|term| term.over(divisor));
        let rise = base.a.0 * x.value + base.b.0 * y.value + base.w.0 * time.value;
        let is_good = (x.error + y.error) * base.w.0 < JITTER / 2.0 + 1e-13 * time.value;
        is_good.then(|| [base.anchor[0] + x.value, base.anchor[1] + y.value, base.anchor[2] + rise])
    }

    #[cold]
    fn exact_position(&self, planes: [u32; 3], moment: &Moment) -> Vector {
        let [dividend, divisor] = self.fraction(moment);
        let divisor = divisor << SPEED_BITS as usize;
        let mut rows = planes.map(|plane| self.all.get(plane as usize).row());
        rows.iter_mut().for_each(|row| row[3] = &row[3] * &divisor + &row[4] * &dividend);
        let whole = minor(rows.each_ref(), [0, 1, 2]) * divisor;
        is_positive(&whole);
        [[0, 2, 3], [0, 3, 1], [3, 1, 2]].map(|columns| big::quotient(&minor(rows.each_ref(), columns), &whole, 0))
    }

    /// How far the second plane is above the first over a point of the plan at time 0, and how fast that grows.
    pub fn gap(&self, planes: [u32; 2]) -> impl Fn([f64; 2]) -> [f64; 2] + use<> {
        let [one, other] = planes.map(|plane| self.slope(plane));
        let ([a, b], height, rate) = (other.tilt(&one), other.height(&one), other.speed(&one));
        move |[x, y]| [height.0 + a.0 * (x - one.anchor[0]) + b.0 * (y - one.anchor[1]), rate.0]
    }

    /// Whether a point is above a facet's plane at time 0.
    pub fn is_above(&self, point: Vector, plane: u32) -> bool {
        let (Double(value, _), size) = self.slope(plane).over(point);
        Term(-value, DOUBLE * size).is_positive().unwrap_or_else(|| {
            let [one, a, b, c, _] = self.all.get(plane as usize).row();
            let [x, y, z] = point.map(|value| IBig::from(value as i64));
            is_positive(&(one * z - a * x - b * y - c))
        })
    }
}
