//! The papers' tests of containment, as sums over rays and vertices that need no index.
//!
//! They use unit directions, which are rounded, so they can be wrong for a point within rounding of
//! the line of an edge or the plane of a face. [`locate`](crate::locate) is exact.

use std::f64::consts::{PI, TAU};

use super::ray::{Ray, Wedge};
use super::vector::{Vector, add, cross, dot, scale, sub, unit};

impl Ray {
    /// The parity rule of 1983: whether the half-line straight up from `point` crosses this ray. A
    /// point is in a polygon if that holds for an odd number of its rays.
    ///
    /// ```
    /// let count = |count: &mut u32, ray: &rayfold::Ray| *count += u32::from(ray.passes_above([1.5, 0.5]));
    /// let input = rayfold::Input::new("format-spec/golden/rectangle.rays");
    /// let above = rayfold::fold_rays(&input, &Default::default(), count, |all, more| *all += more)?.value;
    /// assert_eq!(above % 2, 1);
    /// # Ok::<(), rayfold::Error>(())
    /// ```
    pub fn passes_above(&self, point: [f64; 2]) -> bool {
        let runs_east = self.direction[0] > 0.0;
        self.direction[0] != 0.0 && runs_east == (self.position[0] <= point[0]) && runs_east != self.has_on_left(point)
    }

    fn has_on_left(&self, [x, y]: [f64; 2]) -> bool {
        self.direction[0] * (y - self.position[1]) > self.direction[1] * (x - self.position[0])
    }
}

/// The cross function of 1987 for the vertex of a polygon where `arriving` ends and `leaving` starts.
///
/// Its sum over all vertices is 1 for a point inside and 0 for one outside.
///
/// ```
/// let collect = |all: &mut Vec<_>, ray: &rayfold::Ray| all.push(*ray);
/// let input = rayfold::Input::new("format-spec/golden/rectangle.rays");
/// let rays = rayfold::fold_rays(&input, &Default::default(), collect, Extend::extend)?.value;
/// let leaving = |end: &rayfold::Ray| rays.iter().find(|ray| ray.starts && ray.position == end.position).unwrap();
/// let ends = || rays.iter().filter(|ray| !ray.starts);
/// let sum = |point| ends().map(|end| rayfold::cross_function_2d(end, leaving(end), point)).sum::<f64>();
/// assert_eq!([[1.5, 0.5], [2.5, 0.5]].map(sum), [1.0, 0.0]);
/// # Ok::<(), rayfold::Error>(())
/// ```
pub fn cross_function_2d(arriving: &Ray, leaving: &Ray, point: [f64; 2]) -> f64 {
    let ([ax, ay], [bx, by]) = (arriving.direction, leaving.direction);
    let turn = libm::atan2(ax * by - ay * bx, ax * bx + ay * by);
    let sides = [arriving.has_on_left(point), leaving.has_on_left(point)];
    let in_corner = if turn > 0.0 { sides[0] && sides[1] } else { sides[0] || sides[1] };
    f64::from(in_corner) - (f64::from(sides[0]) + f64::from(sides[1])) / 2.0 + turn / TAU
}

/// The cross function of 1987 for a vertex of a polyhedron, of any degree, given by all its wedges.
///
/// Its sum over all vertices is 1 for a point inside and 0 for one outside. It is `None` if the
/// wedges do not close around the vertex, if one has no normal, or if `point` is the vertex.
///
/// ```
/// let collect = |all: &mut Vec<_>, wedge: &rayfold::Wedge| all.push(*wedge);
/// let input = rayfold::Input::new("format-spec/golden/solids.rays");
/// let mut wedges = rayfold::fold_wedges(&input, &Default::default(), collect, Extend::extend)?.value;
/// wedges.sort_by_key(|wedge| wedge.position.map(f64::to_bits));
/// let vertices = wedges.chunk_by(|one, other| one.position == other.position);
/// let sum: Option<f64> = vertices.map(|vertex| rayfold::cross_function_3d(vertex, [0.3, 0.6, 1.1])).sum();
/// assert!((sum.unwrap() - 1.0).abs() < 1e-12);
/// # Ok::<(), rayfold::Error>(())
/// ```
pub fn cross_function_3d(wedges: &[Wedge], point: [f64; 3]) -> Option<f64> {
    let towards_vertex = unit(sub(wedges.first()?.position, point))?;
    let is_behind = |wedge: &Wedge| dot(wedge.normal, towards_vertex) > 0.0;
    let (mut sum, mut solid_angle) = (-0.5, 0.0);
    for wedge in wedges {
        let inward = cross(unit(wedge.normal)?, wedge.next);
        let angle = libm::atan2(dot(inward, wedge.previous), dot(wedge.next, wedge.previous)).rem_euclid(TAU);
        // Halved, so that the arc of a straight or reflex corner goes the right way round.
        let middle = add(scale(wedge.next, libm::cos(angle / 2.0)), scale(inward, libm::sin(angle / 2.0)));
        solid_angle += spherical_area(towards_vertex, wedge.previous, middle);
        solid_angle += spherical_area(towards_vertex, middle, wedge.next);

        let neighbour = wedges.iter().find(|other| dot(other.previous, wedge.next) > 1.0 - 1e-12)?;
        let sides = [is_behind(wedge), is_behind(neighbour)];
        let is_convex = dot(cross(wedge.normal, neighbour.normal), wedge.next) > 0.0;
        let in_dihedral = if is_convex { sides[0] && sides[1] } else { sides[0] || sides[1] };
        sum += (PI - angle) / TAU * f64::from(sides[0]) - f64::from(in_dihedral) / 2.0 + angle / (2.0 * TAU);
    }
    // Seen from the point's antipode, the cone's solid angle lacks a whole sphere if the point is in it.
    Some(sum + f64::from(solid_angle < 0.0))
}

fn spherical_area(a: Vector, b: Vector, c: Vector) -> f64 {
    2.0 * libm::atan2(dot(a, cross(b, c)), 1.0 + dot(a, b) + dot(b, c) + dot(c, a))
}
