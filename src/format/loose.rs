//! Blocks of loose rays and wedges, and how chained blocks give theirs.

use super::{Block, Column, Geometry};
use crate::geom::curve::Curve;
use crate::geom::ray::{Ray, Wedge};

/// Rays in no order.
#[derive(Clone, Debug, Default)]
pub(crate) struct RayBlock {
    /// Position, direction and origin, an axis each.
    pub numbers: [Column<f64>; 6],
    /// If some are curved: x and y of the middle vertex and of the other end, and the bend, which is 0 for the rest.
    pub curves: Option<Box<[Column<f64>; 5]>>,
    /// 1 where the edge starts, 0 where it ends.
    pub starts: Column<u8>,
    /// Counted from the block's first feature.
    pub features: Column<u32>,
}

/// Wedges in no order.
#[derive(Clone, Debug, Default)]
pub(crate) struct WedgeBlock {
    /// Position, next, previous, normal and origin, an axis each.
    pub numbers: Box<[Column<f64>; 15]>,
    /// 1 on exactly one wedge of each face. Empty where faces are not known.
    pub leads: Column<u8>,
    /// Counted from the block's first feature.
    pub features: Column<u32>,
}

impl RayBlock {
    pub fn new(rays: &[Ray], curves: &[(usize, Curve)], first_feature: u64) -> Self {
        let number = |ray: &Ray, at: usize| [ray.position, ray.direction, ray.origin][at / 2][at % 2];
        let column = |number: usize| {
            let mut values = vec![0.0; rays.len()];
            for &(at, Curve { points: [from, middle, to], bend, .. }) in curves {
                values[at] = [middle, if rays[at].starts { to } else { from }, [bend; 2]][number / 2][number % 2];
            }
            values.into()
        };
        Self {
            numbers: std::array::from_fn(|at| rays.iter().map(|ray| number(ray, at)).collect()),
            curves: (!curves.is_empty()).then(|| std::array::from_fn(column).into()),
            starts: rays.iter().map(|ray| u8::from(ray.starts)).collect(),
            features: rays.iter().map(|ray| (ray.feature - first_feature) as u32).collect(),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &Column<f64>> {
        self.numbers.iter().chain(self.curves.iter().flat_map(|curves| curves.iter()))
    }

    #[cold]
    fn curve(columns: &[Column<f64>; 5], at: usize, ray: &Ray) -> Option<Curve> {
        let [x, y, far_x, far_y, bend] = columns.each_ref().map(|column| column[at]);
        let points =
            if ray.starts { [ray.position, [x, y], [far_x, far_y]] } else { [[far_x, far_y], [x, y], ray.position] };
        let curve = Curve::new(points, bend).filter(|_| bend != 0.0)?;
        // Only the ray's direction tells which way a whole circle runs.
        let is_backward =
            curve.is_closed() && curve.along[0] * ray.direction[0] + curve.along[1] * ray.direction[1] > 0.0;
        Some(if is_backward { curve.reversed() } else { curve })
    }

    #[inline]
    pub fn rays(&self, first_feature: u64) -> impl Iterator<Item = (Ray, Option<Curve>)> {
        let [x, y, ux, uy, ox, oy] = self.numbers.each_ref().map(|column| &column[..]);
        self.features.iter().zip(self.starts.iter()).enumerate().map(move |(at, (&feature, &starts))| {
            let (position, direction, origin) = ([x[at], y[at]], [ux[at], uy[at]], [ox[at], oy[at]]);
            let ray =
                Ray { feature: first_feature + u64::from(feature), position, direction, starts: starts != 0, origin };
            (ray, self.curves.as_ref().and_then(|columns| Self::curve(columns, at, &ray)))
        })
    }
}

impl WedgeBlock {
    pub fn new(wedges: &[Wedge], leads: Vec<u8>, first_feature: u64) -> Self {
        let number = |wedge: &Wedge, at: usize| {
            [&wedge.position, &wedge.next, &wedge.previous, &wedge.normal, &wedge.origin][at / 3][at % 3]
        };
        Self {
            numbers: Box::new(std::array::from_fn(|at| wedges.iter().map(|wedge| number(wedge, at)).collect())),
            leads: leads.into(),
            features: wedges.iter().map(|wedge| (wedge.feature - first_feature) as u32).collect(),
        }
    }

    pub fn wedges(&self, first_feature: u64) -> impl Iterator<Item = Wedge> {
        let numbers = self.numbers.each_ref().map(|column| &column[..]);
        self.features.iter().enumerate().map(move |(at, &feature)| {
            let [position, next, previous, normal, origin] =
                std::array::from_fn(|vector| std::array::from_fn(|axis| numbers[3 * vector + axis][at]));
            Wedge { feature: first_feature + u64::from(feature), position, next, previous, normal, origin }
        })
    }
}

impl Block {
    /// Visits the rays of a block of polygons, whatever its layout. A curve runs with the inside on its left.
    #[inline]
    pub fn for_each_ray(&self, mut each: impl FnMut(Ray, Option<&Curve>)) {
        match &self.geometry {
            Geometry::Rays(rays) => rays.rays(self.first_feature).for_each(|(ray, curve)| each(ray, curve.as_ref())),
            Geometry::Rings(rings) => {
                for (feature, number) in (0..self.features.len()).zip(self.first_feature..) {
                    for ring in rings.rings(feature) {
                        for side in ring.sides() {
                            let [from, to] =
                                if ring.is_reversed() { [side.edge()[1], side.edge()[0]] } else { side.edge() };
                            let curve =
                                side.curve.map(|(curve, _)| if ring.is_reversed() { curve.reversed() } else { curve });
                            let rays = match &curve {
                                Some(curve) => Some(Ray::of_curve(number, curve, ring.anchor)),
                                None => Ray::of_edge(number, from, to, ring.anchor),
                            };
                            rays.into_iter().flatten().for_each(|ray| each(ray, curve.as_ref()));
                        }
                    }
                }
            }
            _ => {}
        }
    }

    /// Visits the wedges of a block of meshes, with whether each leads its face where that is known.
    pub fn for_each_wedge(&self, mut each: impl FnMut(Wedge, Option<bool>)) {
        match &self.geometry {
            Geometry::Heights(_) => self.clone().expanded().for_each_wedge(each),
            Geometry::Wedges(block) => {
                let leads = |at: usize| block.leads.get(at).map(|&leads| leads != 0);
                block.wedges(self.first_feature).enumerate().for_each(|(at, wedge)| each(wedge, leads(at)));
            }
            Geometry::Faces(faces) => {
                let mut corners = Vec::new();
                for (feature, number) in (0..self.features.len()).zip(self.first_feature..) {
                    for face in faces.faces_of(feature) {
                        faces.load_face(face, &mut corners);
                        let mut leads = true;
                        Wedge::of_face(number, &mut corners, |wedge| each(wedge, Some(std::mem::take(&mut leads))));
                    }
                }
            }
            _ => {}
        }
    }
}
