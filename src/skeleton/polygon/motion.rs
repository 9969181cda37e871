//! Moving lines, the vertices where they cross, and every decision about them.
//!
//! Each is tried in floats with a bound on the error, and else made in whole numbers. The floats are differences
//! at the present time, made from 31 digits, so that most events which only the jitter parts pass too.

use bytemuck::{Pod, Zeroable};
use dashu_int::IBig;
use dashu_int::ops::{SquareRoot, UnsignedAbs};

use crate::geom::big::{self, integer};
use crate::geom::double::Double;
use crate::geom::predicates::Point;
use crate::skeleton::agenda::{Fine, Rough};
use crate::skeleton::lattice::{is_positive, tie};
use crate::skeleton::term::Term;
use crate::spill::Paged;

/// The pace of a line is by definition a multiple of two to the minus this.
const PACE_BITS: usize = 64;
/// A square root has this many bits after the point.
const ROOT_BITS: usize = 128;

/// The points with `normal · (point - anchor) = pace × time`. The wavefront moves towards the normal.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Line {
    pub normal: Point,
    pub anchor: Point,
    pace: Double,
}

impl Line {
    /// `normal` and `anchor` are whole.
    pub fn new(normal: Point, anchor: Point, speed: f64) -> Self {
        let [x, y] = normal.map(Double::from);
        let Double(high, low) = (x * x + y * y).sqrt() * speed.into();
        let [high, low] =
            [high, low].map(|part| libm::scalbn(libm::scalbn(part, PACE_BITS as i32).round(), -(PACE_BITS as i32)));
        Self { normal, anchor, pace: Double(high, low) }
    }

    pub fn stands_still(&self) -> bool {
        self.pace.0 == 0.0
    }

    /// `[a, b, c, p]` of `a x + b y = c + p τ`, where τ is the time over two to the [`PACE_BITS`].
    fn row(&self) -> [IBig; 4] {
        let ([a, b], [x, y]) = (self.normal.map(integer), self.anchor.map(integer));
        let c = &a * x + &b * y;
        let pace = [self.pace.0, self.pace.1].map(|part| integer(libm::scalbn(part, PACE_BITS as i32)));
        [a, b, c, pace.into_iter().sum()]
    }
}

/// Where two lines cross.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Vertex {
    /// At time 0.
    start: [Double; 2],
    velocity: [Double; 2],
    /// By how much the errors of the lines have grown in these.
    looseness: f64,
    /// That of the edge which ends at it, and that of the edge which starts.
    pub lines: [u32; 2],
    /// Where it began.
    pub node: u64,
}

impl Vertex {
    pub fn new(all: &Paged<Line>, lines: [u32; 2], node: u32) -> Self {
        let [one, other] = lines.map(|line| all.get(line as usize));
        let [[a, b], [c, d]] = [one.normal, other.normal].map(|normal| normal.map(Double::from));
        let determinant = a * d - b * c;
        if determinant.0 == 0.0 {
            tie();
        }
        let inverse = Double::from(1.0) / determinant;
        let apart = |axis: usize| Double::from(other.anchor[axis]) - one.anchor[axis].into();
        let along = (c * apart(0) + d * apart(1)) * inverse;
        let start = [Double::from(one.anchor[0]) - b * along, Double::from(one.anchor[1]) + a * along];
        let velocity = [(one.pace * d - other.pace * b) * inverse, (other.pace * a - one.pace * c) * inverse];
        let looseness = 4.0 * (a.0.abs() + b.0.abs()) * (c.0.abs() + d.0.abs()) * inverse.0.abs();
        Self { start, velocity, looseness, lines, node: node.into() }
    }

    /// Like [`Self::new`], but at the tip of a hair it gives a vertex that only points ahead, and must be bevelled.
    pub fn at_start(all: &Paged<Line>, lines: [u32; 2], node: u32) -> Self {
        let [one, Line { normal: [x, y], anchor, .. }] = lines.map(|line| all.get(line as usize));
        if one.normal != [-x, -y] {
            return Self::new(all, lines, node);
        }
        let [start, velocity] = [anchor, [-y, x]].map(|pair| pair.map(Double::from));
        Self { start, velocity, looseness: f64::INFINITY, lines, node: node.into() }
    }

    pub fn is_tip(&self) -> bool {
        self.looseness == f64::INFINITY
    }

    /// Whether it points into what is still to be swept.
    pub fn is_reflex(&self, all: &Paged<Line>) -> bool {
        let [one, other] = self.lines.map(|line| all.get(line as usize).normal);
        one[0] * other[1] < one[1] * other[0]
    }

    pub fn speed(&self) -> f64 {
        libm::hypot(self.velocity[0].0, self.velocity[1].0)
    }

    #[inline(always)]
    fn fine_position(&self, time: f64) -> [Double; 2] {
        [0, 1].map(|axis| self.start[axis] + self.velocity[axis] * time.into())
    }

    pub fn position(&self, time: f64) -> Point {
        self.fine_position(time).map(|value| value.0)
    }

    pub fn velocity(&self) -> Point {
        self.velocity.map(|value| value.0)
    }

    #[inline(always)]
    fn at(&self, time: f64) -> Moving {
        let speed = self.looseness + self.velocity[0].0.abs() + self.velocity[1].0.abs();
        let size = self.looseness * (1_u64 << 54) as f64 + self.start[0].0.abs() + self.start[1].0.abs() + time * speed;
        Moving { position: self.fine_position(time), velocity: self.velocity, sizes: [size, speed] }
    }
}

#[derive(Clone, Copy)]
struct Moving {
    position: [Double; 2],
    velocity: [Double; 2],
    sizes: [f64; 2],
}

impl Moving {
    /// The way from another vertex, and how fast that changes.
    #[inline(always)]
    fn from(&self, other: &Self) -> [[Term; 2]; 2] {
        let between = |to: [Double; 2], from: [Double; 2], at: usize| {
            [0, 1].map(|axis| Term::of(to[axis].less(from[axis]).into(), self.sizes[at] + other.sizes[at]))
        };
        [between(self.position, other.position, 0), between(self.velocity, other.velocity, 1)]
    }
}

/// What happens at an event, in terms of lines.
#[derive(Clone, Copy)]
pub(super) enum Cause {
    Start,
    /// Three lines pass through a point.
    Meeting([u32; 3]),
    /// Three vertices come into line.
    Flattening([[u32; 2]; 3]),
}

pub(super) struct Motion {
    pub lines: Paged<Line>,
    pub now: (Rough, Cause),
    pub horizon: f64,
}

/// A vertex is at `(x + x' τ, y + y' τ) / w`, with `w` positive.
struct Exact {
    x: [IBig; 2],
    y: [IBig; 2],
    w: IBig,
}

impl Motion {
    fn exact(&self, lines: [u32; 2]) -> Exact {
        let [p, q] = lines.map(|line| self.lines.get(line as usize).row());
        let [p, q] = if is_positive(&(&p[0] * &q[1] - &q[0] * &p[1])) { [p, q] } else { [q, p] };
        Exact {
            x: [2, 3].map(|r| &p[r] * &q[1] - &q[r] * &p[1]),
            y: [2, 3].map(|r| &p[0] * &q[r] - &q[0] * &p[r]),
            w: &p[0] * &q[1] - &q[0] * &p[1],
        }
    }

    /// The way from one vertex to another as a polynomial in τ for each axis, times a positive number.
    fn exact_way(from: &Exact, to: &Exact) -> [[IBig; 2]; 2] {
        [(&from.x, &to.x), (&from.y, &to.y)]
            .map(|(start, end)| [0, 1].map(|power| &end[power] * &from.w - &start[power] * &to.w))
    }

    /// How far the vertex of the first two lines is ahead of the third, likewise.
    fn exact_lead(&self, [one, other, third]: [u32; 3]) -> [IBig; 2] {
        let (Exact { x, y, w }, [a, b, c, pace]) = (self.exact([one, other]), self.lines.get(third as usize).row());
        [&a * &x[0] + &b * &y[0] - c * &w, a * &x[1] + b * &y[1] - pace * w]
    }

    /// `None` if it never happens.
    pub fn fine(&self, cause: Cause) -> Option<Fine> {
        let (dividend, divisor) = match cause {
            Cause::Start => return Some(Fine::of_float(0.0)),
            Cause::Meeting(lines) => {
                let [lead, rate] = self.exact_lead(lines);
                (-lead, rate)
            }
            Cause::Flattening(vertices) => {
                let [a, b, c] = vertices.map(|lines| self.exact(lines));
                let ([ux, uy], [vx, vy]) = (Self::exact_way(&a, &b), Self::exact_way(&a, &c));
                let cross = |i: usize, j: usize| &ux[i] * &vy[j] - &uy[i] * &vx[j];
                let [constant, linear, square] = [cross(0, 0), cross(0, 1) + cross(1, 0), cross(1, 1)];
                let discriminant = &linear * &linear - ((&constant * &square) << 2);
                if discriminant <= IBig::ZERO {
                    return None;
                }
                // The root at which the area falls, in the form that does not cancel.
                let root = IBig::from((discriminant.unsigned_abs() << (2 * ROOT_BITS)).sqrt());
                let linear = linear << ROOT_BITS;
                if linear < IBig::ZERO {
                    (constant << (ROOT_BITS + 1), root - linear)
                } else {
                    (-linear - root, square << (ROOT_BITS + 1))
                }
            }
        };
        (!divisor.is_zero()).then(|| Fine::of_fraction(dividend << PACE_BITS, divisor))
    }

    /// A time that is not after the present.
    #[inline(always)]
    fn base(&self) -> f64 {
        (self.now.0.value - self.now.0.error).max(0.0)
    }

    /// The time so long after the base, unless that is too late. It is refined if it is too rough.
    #[inline(always)]
    fn due(&self, delay: Rough, cause: Cause) -> Option<Rough> {
        let value = self.base() + delay.value;
        let time = Rough { value, error: delay.error + f64::EPSILON * value.abs() };
        if value - time.error >= self.horizon {
            return None;
        }
        let time = if time.error < 1e-10 * value { time } else { self.fine(cause)?.rough() };
        (time.value < self.horizon).then_some(time)
    }

    /// When the edge between two vertices shrinks to nothing.
    #[inline]
    pub fn collapse(&self, from: &Vertex, to: &Vertex) -> Option<Rough> {
        let [x, y] = self.lines.get(from.lines[1] as usize).normal.map(|part| Term(part, part.abs()));
        let [length, rate] = to.at(self.base()).from(&from.at(self.base())).map(|way| Term::cross(way, [x, y]));
        let shrinks_exactly = || {
            let [way_x, way_y] = Self::exact_way(&self.exact(from.lines), &self.exact(to.lines));
            let [a, b] = [x.0, y.0].map(integer);
            &way_x[1] * b < &way_y[1] * a
        };
        self.runs_out([length, rate], shrinks_exactly, [from.lines[0], from.lines[1], to.lines[1]])
    }

    /// When a vertex reaches the line of the edge that starts at `from`.
    #[inline]
    pub fn arrival(&self, vertex: &Vertex, from: &Vertex) -> Option<Rough> {
        let normal = self.lines.get(from.lines[1] as usize).normal;
        let lines = [vertex.lines[0], vertex.lines[1], from.lines[1]];
        let lead = vertex
            .at(self.base())
            .from(&from.at(self.base()))
            .map(|way| Term::dot(way, normal.map(|part| Term(part, part.abs()))));
        self.runs_out(lead, || self.exact_lead(lines)[1] < IBig::ZERO, lines)
    }

    /// When an amount that is positive now reaches zero.
    #[inline(always)]
    fn runs_out(
        &self,
        [amount, rate]: [Term; 2],
        falls_exactly: impl FnOnce() -> bool,
        lines: [u32; 3],
    ) -> Option<Rough> {
        let lasts =
            amount.after(rate, Rough { value: self.horizon - self.base(), error: 0.0 }).is_positive() == Some(true);
        let falls = !lasts && rate.is_positive().map_or_else(falls_exactly, |grows| !grows);
        falls.then(|| self.due(amount.negated().over(rate), Cause::Meeting(lines))).flatten()
    }

    /// When an anticlockwise triangle becomes flat.
    #[inline]
    pub fn flattening(&self, corners: &[Vertex; 3]) -> Option<Rough> {
        let [a, b, c] = corners.each_ref().map(|it| it.at(self.base()));
        let cause = Cause::Flattening(corners.map(|it| it.lines));
        let ([u, du], [v, dv]) = (b.from(&a), c.from(&a));
        let linear = Term::dot([u[0], u[1].negated(), du[0], du[1].negated()], [dv[1], dv[0], v[1], v[0]]);
        let (constant, square) = (Term::cross(u, v), Term::cross(du, dv));
        let discriminant = Term::cross([linear, Term(4.0 * constant.0, 4.0 * constant.1)], [square, linear]);
        let discriminant = Term(
            discriminant.0,
            2.0 * (linear.0.abs() * linear.1 + 4.0 * (constant.0.abs() * square.1 + constant.1 * square.0.abs()))
                + discriminant.error(),
        );
        let (left, fall) = (self.horizon - self.base(), |term: Term| (term.error() - term.0).max(0.0));
        if discriminant.is_positive() == Some(false)
            || constant.0 - constant.error() > 1.001 * left * (fall(linear) + left * fall(square))
        {
            return None;
        }
        let root = discriminant.0.sqrt();
        let value =
            if linear.0 < 0.0 { 2.0 * constant.0 / (root - linear.0) } else { -(linear.0 + root) / (2.0 * square.0) };
        let is_clear =
            discriminant.0 > 1e3 * discriminant.error() && (linear.0 < 0.0 || square.0.abs() > 1e3 * square.error());
        let error = 2.0 * (constant.error() + value.abs() * (linear.error() + value.abs() * square.error())) / root;
        let delay = if is_clear { Rough { value, error } } else { Rough { value: 0.0, error: f64::INFINITY } };
        if delay.value + delay.error < 0.0 {
            return None;
        }
        let time = self.due(delay, cause)?;
        let is_past = || match self.fine(cause).cmp(&self.fine(self.now.1)) {
            std::cmp::Ordering::Equal => tie(),
            order => order.is_lt(),
        };
        (!time.precedes(self.now.0).unwrap_or_else(is_past)).then_some(time)
    }

    /// Whether a vertex is between two others that it is in line with now.
    #[inline]
    pub fn is_between(&self, middle: &Vertex, ends: [&Vertex; 2]) -> bool {
        let (Rough { value: time, error }, centre) = (self.now.0, middle.at(self.now.0.value));
        let [one, other] = ends.map(|end| {
            let [way, rate] = end.at(time).from(&centre);
            [0, 1].map(|axis| way[axis].after(rate[axis], Rough { value: 0.0, error }))
        });
        let product = Term(
            Term::dot(one, other).0,
            (0..2).map(|at| one[at].0.abs() * other[at].1 + one[at].1 * (other[at].0.abs() + other[at].error())).sum(),
        );
        !product.is_positive().unwrap_or_else(|| self.are_ahead(middle, ends))
    }

    #[cold]
    fn are_ahead(&self, middle: &Vertex, ends: [&Vertex; 2]) -> bool {
        let ([parts], unit) = big::whole([self.fine(self.now.1).unwrap_or_else(|| tie()).parts()]);
        let shift = unit - PACE_BITS as i32;
        let (time, centre) = (parts.into_iter().sum::<IBig>() << shift.max(0) as usize, self.exact(middle.lines));
        let at_time = |[start, rate]: [IBig; 2]| (start << (-shift).max(0) as usize) + rate * &time;
        let [[ux, uy], [vx, vy]] = ends.map(|end| Self::exact_way(&centre, &self.exact(end.lines)).map(at_time));
        is_positive(&(ux * vx + uy * vy))
    }
}
