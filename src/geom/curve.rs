//! Arcs of circles, ellipses and parabolas.
//!
//! Each is an affine image of a circle's arc of half-angle α, which is 0 for a parabola. From the middle of its chord,
//! its point at `s` from -1 to 1 is `along × sin(α s) / α + sag × (cos α s - cos α) / (1 - cos α)`. Nothing refers to a
//! centre, so an arc of huge radius keeps its digits.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::bounds::Bounds;
pub(crate) use super::planar::{between, fine_turn, norm};
use super::predicates::Point;

/// What the middle one of three vertices says of the curve through them. For an ellipse it is the degrees of the
/// circle's arc that it is an image of, and for an ordinary vertex 0.
pub(crate) mod bend {
    pub const CIRCLE: f64 = -1.0;
    pub const PARABOLA: f64 = -2.0;

    pub fn is_of_curve(bend: f64) -> bool {
        bend == CIRCLE || bend == PARABOLA || (bend > 0.0 && bend < 360.0)
    }
}

/// The positive nodes of a Gauss rule with their weights. With 24, it is exact to rounding for our moments.
static GAUSS: LazyLock<[[f64; 2]; 12]> = LazyLock::new(|| {
    let legendre = |x: f64| {
        let next = |(low, high): (f64, f64), n: f64| (high, ((2.0 * n - 1.0) * x * high - (n - 1.0) * low) / n);
        let (low, high) = (2..=24).map(f64::from).fold((1.0, x), next);
        (high, 24.0 * (low - x * high) / (1.0 - x * x))
    };
    std::array::from_fn(|at| {
        let x = (0..6).fold(libm::cos(PI * (at as f64 + 0.75) / 24.5), |x, _| x - legendre(x).0 / legendre(x).1);
        [x, 2.0 / ((1.0 - x * x) * legendre(x).1.powi(2))]
    })
});

#[derive(Clone, Copy, Debug)]
pub(crate) struct Curve {
    /// Its start, a point on the way, and its end. But for a circle, the tangent at the second is parallel to the chord.
    pub points: [Point; 3],
    pub bend: f64,
    /// The velocity at its middle.
    pub along: Point,
    /// From the middle of the chord to its own.
    pub sag: Point,
    pub half_angle: f64,
}

/// `sin(x) / x`
fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { libm::sin(x) / x }
}

impl Curve {
    /// `None` if the points are in line, and so stand for two straight edges. A circle that ends where it starts has
    /// the second point opposite, and runs anticlockwise.
    pub fn new(points @ [from, middle, to]: [Point; 3], bend: f64) -> Option<Self> {
        let ([first, second], area) = ([between(from, middle), between(middle, to)], fine_turn(from, middle, to));
        let half = between(from, to).map(|part| part / 2.0);
        let (along, sag, half_angle) = if bend == bend::CIRCLE && from == to && from != middle {
            ([-first[1], first[0]].map(|part| part * PI / 2.0), first, PI)
        } else if area == 0.0 {
            return None;
        } else if bend == bend::CIRCLE {
            let size = norm(first) * norm(second);
            let (sin, cos) = (area.abs() / size, (first[0] * second[0] + first[1] * second[1]) / size);
            let (angle, bulge) = (libm::atan2(sin, cos), if cos > 0.0 { sin / (1.0 + cos) } else { (1.0 - cos) / sin });
            (half.map(|part| part * (angle / sin)), [half[1], -half[0]].map(|part| part * bulge.copysign(area)), angle)
        } else {
            let angle = bend.max(0.0).to_radians() / 2.0;
            (half.map(|part| part / sinc(angle)), between(half, first), angle)
        };
        (norm(along) + norm(sag)).is_finite().then_some(Self { points, bend, along, sag, half_angle })
    }

    pub fn is_closed(&self) -> bool {
        self.points[0] == self.points[2]
    }

    pub fn reversed(self) -> Self {
        let [from, middle, to] = self.points;
        Self { points: [to, middle, from], along: self.along.map(|part| -part), ..self }
    }

    /// Positive if it turns left.
    pub fn turn(&self) -> f64 {
        self.sag[0] * self.along[1] - self.sag[1] * self.along[0]
    }

    /// How much of `along` and of `sag` the point at `s` has.
    fn shares(&self, s: f64) -> [f64; 2] {
        let half = self.half_angle / 2.0;
        [
            s * sinc(self.half_angle * s),
            (1.0 - s * s) * sinc(half * (1.0 + s)) * sinc(half * (1.0 - s)) / sinc(half).powi(2),
        ]
    }

    /// The way from its start to the point at `s`.
    pub fn way_to(&self, s: f64) -> Point {
        let ([p, v], chord) = (self.shares(s), between(self.points[0], self.points[2]));
        [0, 1].map(|axis| chord[axis] / 2.0 + p * self.along[axis] + v * self.sag[axis])
    }

    pub fn point(&self, s: f64) -> Point {
        let way = self.way_to(s);
        [0, 1].map(|axis| self.points[0][axis] + way[axis])
    }

    /// How fast the share of `sag` falls, for each unit of `s`, at its middle.
    fn bowing(&self) -> f64 {
        2.0 / sinc(self.half_angle / 2.0).powi(2)
    }

    pub fn velocity(&self, s: f64) -> Point {
        let (ahead, down) = (libm::cos(self.half_angle * s), s * sinc(self.half_angle * s) * self.bowing());
        [0, 1].map(|axis| ahead * self.along[axis] - down * self.sag[axis])
    }

    pub fn length(&self) -> f64 {
        if self.bend == bend::CIRCLE { 2.0 * norm(self.along) } else { self.length_between([-1.0, 1.0], 0) }
    }

    fn length_between(&self, [start, end]: [f64; 2], depth: u32) -> f64 {
        let gauss = |start: f64, end: f64| {
            let (centre, reach) = (start.midpoint(end), (end - start) / 2.0);
            let speed = |x: f64| norm(self.velocity(centre + reach * x));
            reach * GAUSS.iter().map(|&[x, weight]| weight * (speed(x) + speed(-x))).sum::<f64>()
        };
        let centre = start.midpoint(end);
        let halves = gauss(start, centre) + gauss(centre, end);
        if depth == 40 || (halves - gauss(start, end)).abs() <= 1e-15 * (norm(self.along) + norm(self.sag)) {
            return halves;
        }
        self.length_between([start, centre], depth + 1) + self.length_between([centre, end], depth + 1)
    }

    /// The integrals of 1, x, y, x², xy and y² over what lies between it and its chord, taken from `origin`. They are
    /// what it adds to those of a ring.
    pub fn moments(&self, origin: Point) -> [f64; 6] {
        let [mut area, mut high, mut high_high, mut wide_wide] = [0.0; 4];
        for &[s, weight] in &*GAUSS {
            let [p, v] = self.shares(s);
            let strip = 2.0 * weight * self.turn() * libm::cos(self.half_angle * s) * v;
            (area, high) = (area + strip, high + strip * v / 2.0);
            (high_high, wide_wide) = (high_high + strip * v * v / 3.0, wide_wide + strip * p * p);
        }
        let [start, end] = [0, 2].map(|at| between(origin, self.points[at]));
        let (centre, Self { along, sag, .. }) = ([0, 1].map(|axis| start[axis].midpoint(end[axis])), self);
        let first = |i: usize| centre[i] * area + sag[i] * high;
        let second = |i: usize, j: usize| {
            centre[i] * first(j) + sag[i] * (centre[j] * high + sag[j] * high_high) + along[i] * along[j] * wide_wide
        };
        [area, first(0), first(1), second(0, 0), second(0, 1), second(1, 1)]
    }

    /// The area between the part from one `s` to another and that part's chord.
    pub fn lens(&self, [start, end]: [f64; 2]) -> f64 {
        let (reach, angle) = ((end - start) / 2.0, self.half_angle * (end - start));
        // (x - sin x) / x³
        let series =
            || (1..9).rev().fold(1.0, |sum, n| 1.0 - sum * angle * angle / f64::from((2 * n + 2) * (2 * n + 3))) / 6.0;
        let shape = if angle.abs() < 1.0 { series() } else { (angle - libm::sin(angle)) / angle.powi(3) };
        4.0 * self.turn() * self.bowing() * reach.powi(3) * shape
    }

    pub fn bounds(&self) -> Bounds {
        let mut points = [self.points[0]; 8];
        points[1] = self.points[2];
        for axis in 0..2 {
            let (flat, angle) = (self.along[axis] / (self.sag[axis] * self.bowing()), self.half_angle);
            let turning =
                |turns: f64| if angle == 0.0 { flat } else { (libm::atan(flat * angle) + turns * PI) / angle };
            let within = [-1.0, 0.0, 1.0].map(turning).into_iter().filter(|s| s.abs() < 1.0);
            points[2 + 3 * axis..].iter_mut().zip(within).for_each(|(point, s)| *point = self.point(s));
        }
        Bounds::of_columns(&points.map(|point| point[0]), &points.map(|point| point[1]), &[])
    }

    /// Into how many equal steps of `s` it must be cut for chords that are within `tolerance`, and at most 45° each.
    pub fn steps(&self, tolerance: f64) -> f64 {
        let [one, other] = [self.half_angle * norm(self.along), self.bowing() * norm(self.sag)];
        let acceleration = if self.bend == bend::CIRCLE { one } else { norm([one, other]) };
        (acceleration / (2.0 * tolerance)).sqrt().max(self.half_angle * 8.0 / PI).max(2.0).ceil()
    }

    /// The places between so many equal steps, with their points. They have the same bits in either direction.
    pub fn stations(&self, steps: u32) -> impl Iterator<Item = (f64, Point)> + use<> {
        let is_backward = if self.is_closed() { self.turn() < 0.0 } else { self.points[2] < self.points[0] };
        let (forward, sign) = if is_backward { (self.reversed(), -1.0) } else { (*self, 1.0) };
        let places = (1..steps).map(move |step| (2.0 * f64::from(step) - f64::from(steps)) / f64::from(steps));
        places.map(move |s| (s, forward.point(sign * s)))
    }
}

/// The curves of a chain of vertices, each with the position of its middle one.
pub(crate) fn curves_of<'a>(x: &'a [f64], y: &'a [f64], bends: &'a [f64]) -> impl Iterator<Item = (usize, Curve)> + 'a {
    let middles = bends.iter().enumerate().filter(|(_, bend)| **bend != 0.0);
    middles.filter_map(|(at, &bend)| Some((at, Curve::new([at - 1, at, at + 1].map(|at| [x[at], y[at]]), bend)?)))
}

/// What the curves add to twice the area that the chain sweeps.
pub(crate) fn swept_beyond(x: &[f64], y: &[f64], bends: &[f64]) -> f64 {
    let beyond = |(_, curve): (_, Curve)| {
        2.0 * curve.lens([-1.0, 1.0]) - fine_turn(curve.points[0], curve.points[1], curve.points[2])
    };
    curves_of(x, y, bends).map(beyond).sum()
}
