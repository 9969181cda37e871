//! Distances to circular arcs and straight edges, and where they meet.

use std::f64::consts::PI;

use super::curve::Curve;
use super::planar::{between, dot, fine_turn, norm};
use super::predicates::{Edge, Point};

/// A circular arc, or a straight edge. A place on it is an `s` from -1 to 1, in proportion to length.
#[derive(Clone, Copy)]
pub(crate) struct Track {
    pub ends: Edge,
    /// From its start to its middle.
    to_middle: Point,
    /// The unit tangent there.
    tangent: Point,
    /// Positive to the left.
    pub curvature: f64,
    pub half_length: f64,
}

impl Track {
    pub fn of_arc(arc: &Curve) -> Self {
        let (half_length, ends) = (norm(arc.along), [arc.points[0], arc.points[2]]);
        let tangent = arc.along.map(|part| part / half_length);
        let curvature = (arc.half_angle / half_length).copysign(arc.turn());
        Self { ends, to_middle: arc.way_to(0.0), tangent, curvature, half_length }
    }

    /// The edge must have a length.
    pub fn of_edge(ends: Edge) -> Self {
        let to_middle = between(ends[0], ends[1]).map(|part| part / 2.0);
        let half_length = norm(to_middle);
        Self { ends, to_middle, tangent: to_middle.map(|part| part / half_length), curvature: 0.0, half_length }
    }

    /// How far `base + way` is ahead of its middle, and to the left.
    #[inline]
    fn local(&self, base: Point, way: Point) -> Point {
        let offset = [0, 1].map(|axis| base[axis] - self.ends[0][axis] - self.to_middle[axis] + way[axis]);
        let left = [-self.tangent[1], self.tangent[0]];
        if self.curvature != 0.0 {
            return [dot(offset, self.tangent), dot(offset, left)];
        }
        // An edge may be far longer than any arc, and its ends must cost no digits.
        [
            dot(offset, self.tangent),
            fine_turn(self.ends[0], self.ends[1], base) / (2.0 * self.half_length) + dot(way, left),
        ]
    }

    /// It is zero on the circle, and near it twice the distance to the right.
    fn power(&self, [x, y]: Point) -> f64 {
        self.curvature * (x * x + y * y) - 2.0 * y
    }

    fn leftness(&self, local @ [x, y]: Point) -> f64 {
        -self.power(local) / (1.0 + norm([self.curvature * x, 1.0 - self.curvature * y]))
    }

    /// The nearest place on its whole circle or line, and how far the point is to the left of that.
    #[inline]
    pub fn foot(&self, point: Point) -> (f64, f64) {
        let (local @ [x, y], k) = (self.local(point, [0.0; 2]), self.curvature);
        (if k == 0.0 { x } else { libm::atan2(k * x, 1.0 - k * y) / k } / self.half_length, self.leftness(local))
    }

    /// The way from an arc's start to where it has turned by `angle` from its middle.
    fn way_to(&self, angle: f64) -> Point {
        let [x, y] = [libm::sin(angle), 2.0 * libm::sin(angle / 2.0).powi(2)].map(|it| it / self.curvature);
        let [tx, ty] = self.tangent;
        [self.to_middle[0] + x * tx - y * ty, self.to_middle[1] + x * ty + y * tx]
    }

    /// Where this arc crosses or touches another track, other than at an end of either. What comes within
    /// `tolerance` touches, in one point; and where they run together, only their ends matter.
    pub fn meetings(&self, other: &Self, tolerance: f64) -> impl Iterator<Item = Point> {
        let (k, start) = (self.curvature, self.ends[0]);
        let gap = |angle: f64| other.leftness(other.local(start, self.way_to(angle))).abs();
        // The other's power along this circle is `f + (b sin θ + c (1 - cos θ) / k) / k`.
        let middle @ [x, y] = other.local(start, self.to_middle);
        let [cos, sin] =
            [dot(self.tangent, other.tangent), self.tangent[1] * other.tangent[0] - self.tangent[0] * other.tangent[1]];
        let (f, slope) = (other.power(middle), [other.curvature * x, other.curvature * y - 1.0]);
        let (b, c) = (2.0 * dot(slope, [cos, sin]), 2.0 * (k * dot(slope, [-sin, cos]) + other.curvature));
        let shared = self
            .ends
            .into_iter()
            .chain(other.ends)
            .filter(|&end| self.foot(end).1.abs().max(other.foot(end).1.abs()) <= tolerance);
        let nearest = if c == 0.0 { PI / 2.0 } else { libm::atan(-b * k / c) };
        let mut angles = [None; 2];
        if let Some(touching) =
            [nearest, nearest - PI.copysign(nearest)].into_iter().find(|&angle| gap(angle) <= tolerance)
        {
            angles[0] = Some(touching).filter(|_| shared.clone().next().is_none());
        } else {
            // A quadratic in `tan(θ / 2) / k`.
            let square = f * k * k + 2.0 * c;
            let q = -(b + (b * b - square * f).sqrt().copysign(b));
            angles = [(q, square), (f, q)]
                .map(|(above, below)| Some(2.0 * libm::atan(k * above / below)).filter(|it| !it.is_nan()));
        }
        let point = |angle: f64| {
            let way = self.way_to(angle);
            [start[0] + way[0], start[1] + way[1]]
        };
        let all = angles.map(|angle| angle.map(point));
        let mut points = all;
        for end in shared {
            let distance = |at: &usize| all[*at].map_or(f64::INFINITY, |point| norm(between(end, point))).to_bits();
            points[(0..2).min_by_key(distance).unwrap_or(0)] = None;
        }
        let tracks = [*self, *other];
        points.into_iter().flatten().filter(move |&point| tracks.iter().all(|track| track.foot(point).0.abs() <= 1.0))
    }
}
