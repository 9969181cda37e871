//! Convex pieces of the plane, and the volumes over them between two faces.

use crate::geom::predicates::{Edge, Point, is_left_when_moved};
use crate::geom::vector::{Vector, cross, sub};

/// A triangle that three edges of another, three of a shadow and one of equal heights have cut.
const MOST_CORNERS: usize = 10;

/// Cut, fill, the area of both surfaces, and the area of each.
pub(super) type Amounts = [f64; 4];

/// Anticlockwise corners, from an origin near them, each with how far the later surface is above the earlier.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    origin: Point,
    corners: [Vector; MOST_CORNERS],
    count: usize,
}

/// The height of a face over a point, given from `origin`.
fn plane([a, b, c]: [Vector; 3], origin: Point, datum: f64) -> impl Fn(Vector) -> f64 {
    let ([nx, ny, nz], [x, y]) = (cross(sub(b, a), sub(c, a)), [a[0] - origin[0], a[1] - origin[1]]);
    // The area of a sliver may round to nothing.
    let [along_x, along_y] = [nx, ny].map(|part| if nz > 0.0 { -part / nz } else { 0.0 });
    let (low, high) = (a[2].min(b[2]).min(c[2]) - datum, a[2].max(b[2]).max(c[2]) - datum);
    move |point| ((a[2] - datum) + along_x * (point[0] - x) + along_y * (point[1] - y)).max(low).min(high)
}

impl Piece {
    /// The plan of an anticlockwise triangle.
    #[inline]
    pub fn of(triangle: &[Vector; 3]) -> Self {
        let (origin, mut corners) = ([triangle[0][0], triangle[0][1]], [[0.0; 3]; MOST_CORNERS]);
        (1..3).for_each(|at| corners[at] = [triangle[at][0] - origin[0], triangle[at][1] - origin[1], 0.0]);
        Self { origin, corners, count: 3 }
    }

    /// What two anticlockwise triangles have in common, unless that is nothing.
    #[inline]
    pub fn between(before: &[Vector; 3], after: &[Vector; 3]) -> Option<Self> {
        let is_beyond = |one: &[Vector; 3], other: &[Vector; 3]| {
            (0..3).any(|at| {
                let (from, way) = (one[at], sub(one[(at + 1) % 3], one[at]));
                other
                    .iter()
                    .fold(true, |all, corner| all & (way[0] * (corner[1] - from[1]) <= way[1] * (corner[0] - from[0])))
            })
        };
        if is_beyond(before, after) || is_beyond(after, before) {
            return None;
        }
        let mut piece = Self::of(before);
        for at in 0..3 {
            let [from, to] = [after[at], after[(at + 1) % 3]].map(|[x, y, _]| piece.local([x, y]));
            piece.keep_left_of(from, [to[0] - from[0], to[1] - from[1]])?;
        }
        let [of_before, of_after] = [before, after].map(|face| plane(*face, piece.origin, before[0][2]));
        piece.corners[..piece.count].iter_mut().for_each(|corner| corner[2] = of_after(*corner) - of_before(*corner));
        Some(piece)
    }

    fn local(&self, point: Point) -> Point {
        [point[0] - self.origin[0], point[1] - self.origin[1]]
    }

    #[inline(always)]
    fn keep_left_of(&mut self, from: Point, way: Point) -> Option<()> {
        self.keep(|corner| way[0] * (corner[1] - from[1]) - way[1] * (corner[0] - from[0]))
    }

    /// Keeps the part where a linear function is positive, if there is one.
    #[inline(always)]
    fn keep(&mut self, function: impl Fn(Vector) -> f64) -> Option<()> {
        let (mut values, mut has) = ([0.0; MOST_CORNERS], [false; 2]);
        for (value, corner) in values.iter_mut().zip(&self.corners[..self.count]) {
            *value = function(*corner);
            has = [has[0] | (*value < 0.0), has[1] | (*value > 0.0)];
        }
        if !(has[0] && has[1]) {
            return has[1].then_some(());
        }
        let (old, count) = (self.corners, std::mem::take(&mut self.count));
        let mut push = |corner: Vector| {
            self.corners[self.count.min(MOST_CORNERS - 1)] = corner;
            self.count = MOST_CORNERS.min(self.count + 1);
        };
        for (from, to) in (0..count).zip((1..count).chain([0])) {
            if values[from] >= 0.0 {
                push(old[from]);
            }
            if (values[from] > 0.0 && values[to] < 0.0) || (values[from] < 0.0 && values[to] > 0.0) {
                let fraction = values[from] / (values[from] - values[to]);
                push([0, 1, 2].map(|axis| old[from][axis] + fraction * (old[to][axis] - old[from][axis])));
            }
        }
        Some(())
    }

    /// A point in it.
    pub fn centre(&self) -> Point {
        [0, 1].map(|axis| {
            self.origin[axis] + self.corners[..self.count].iter().map(|it| it[axis]).sum::<f64>() / self.count as f64
        })
    }

    /// Its area, and the integral of the height over it.
    fn sums(&self) -> [f64; 2] {
        let (first, mut sums) = (self.corners[0], [0.0; 2]);
        for pair in self.corners[1..self.count].windows(2) {
            let area = cross(sub(pair[0], first), sub(pair[1], first))[2].max(0.0) / 2.0;
            sums = [sums[0] + area, sums[1] + area * (first[2] + pair[0][2] + pair[1][2]) / 3.0];
        }
        sums
    }

    /// `is_pair` says whether it lies between two faces, or is just one.
    pub fn amounts(&self, is_pair: bool) -> Amounts {
        let ([area, net], corners) = (self.sums(), &self.corners[..self.count]);
        let side = |sign: f64| {
            let mut part = *self;
            part.keep(|corner| sign * corner[2]).map_or(0.0, |()| (sign * part.sums()[1]).max(0.0))
        };
        match (corners.iter().any(|it| it[2] < 0.0), corners.iter().any(|it| it[2] > 0.0)) {
            _ if !is_pair => [0.0, 0.0, 0.0, area],
            (true, true) => [side(-1.0), side(1.0), area, 0.0],
            _ => [(-net).max(0.0), net.max(0.0), area, 0.0],
        }
    }

    /// The middle of the part of an edge that is in it, if there is one.
    pub fn middle_of(&self, edge: Edge) -> Option<Point> {
        let ([from, to], mut range) = (edge.map(|end| self.local(end)), [0.0_f64, 1.0]);
        for (a, b) in (0..self.count).map(|at| (self.corners[at], self.corners[(at + 1) % self.count])) {
            let [start, end] = [from, to].map(|end| (b[0] - a[0]) * (end[1] - a[1]) - (b[1] - a[1]) * (end[0] - a[0]));
            // A side as short as the rounding has no direction to speak of.
            if (b[0] - a[0]).abs() + (b[1] - a[1]).abs() <= 1e-12 * (a[0].abs() + a[1].abs()) {
                continue;
            }
            match (start < 0.0, end < 0.0) {
                (true, true) => return None,
                (true, false) => range[0] = range[0].max(start / (start - end)),
                (false, true) => range[1] = range[1].min(start / (start - end)),
                _ => {}
            }
        }
        let fraction = range[0].midpoint(range[1]);
        (range[0] < range[1]).then(|| [0, 1].map(|axis| edge[0][axis] + fraction * (edge[1][axis] - edge[0][axis])))
    }

    /// The part that an edge hides from `eye`, and whether the way there leads to the edge's left.
    pub fn shadow(mut self, eye: Point, edge: Edge) -> Option<(Self, bool)> {
        let enters = !is_left_when_moved(edge, eye, 1.0);
        let [from, to] = if enters { edge } else { [edge[1], edge[0]] };
        self.keep_left_of(self.local(from), [to[0] - from[0], to[1] - from[1]])?;
        // Ties are broken by moving the eye to the right.
        let towards = |end: Point| if end == eye { [-1.0, 0.0] } else { [end[0] - eye[0], end[1] - eye[1]] };
        self.keep_left_of(self.local(eye), towards(to))?;
        self.keep_left_of(self.local(eye), towards(from).map(|part| -part))?;
        Some((self, enters))
    }
}
