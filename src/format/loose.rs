//! Blocks of loose rays and wedges, and how chained blocks give theirs.

use super::{Block, Column, Geometry};
use crate::geom::ray::{Ray, Wedge};

/// Rays in no order.
#[derive(Clone, Debug, Default)]
pub(crate) struct RayBlock {
    /// Position, direction and origin, an axis each.
    pub numbers: [Column<f64>; 6],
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
    pub fn new(rays: &[Ray], first_feature: u64) -> Self {
        let number = |ray: &Ray, at: usize| [ray.position, ray.direction, ray.origin][at / 2][at % 2];
        Self {
            numbers: std::array::from_fn(|at| rays.iter().map(|ray| number(ray, at)).collect()),
            starts: rays.iter().map(|ray| u8::from(ray.starts)).collect(),
            features: rays.iter().map(|ray| (ray.feature - first_feature) as u32).collect(),
        }
    }

    pub fn rays(&self, first_feature: u64) -> impl Iterator<Item = Ray> {
        let [x, y, ux, uy, ox, oy] = self.numbers.each_ref().map(|column| &column[..]);
        self.features.iter().zip(self.starts.iter()).enumerate().map(move |(at, (&feature, &starts))| Ray {
            feature: first_feature + u64::from(feature),
            position: [x[at], y[at]],
            direction: [ux[at], uy[at]],
            starts: starts != 0,
            origin: [ox[at], oy[at]],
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
    /// Visits the rays of a block of polygons, whatever its layout.
    pub fn for_each_ray(&self, mut each: impl FnMut(Ray)) {
        match &self.geometry {
            Geometry::Rays(rays) => rays.rays(self.first_feature).for_each(each),
            Geometry::Rings(rings) => {
                for (feature, number) in (0..self.features.len()).zip(self.first_feature..) {
                    for ring in rings.rings(feature) {
                        for at in 1..ring.x.len() {
                            let ends = if ring.is_reversed() { [at, at - 1] } else { [at - 1, at] };
                            let [from, to] = ends.map(|end| [ring.x[end], ring.y[end]]);
                            Ray::of_edge(number, from, to, ring.anchor).into_iter().flatten().for_each(&mut each);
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
