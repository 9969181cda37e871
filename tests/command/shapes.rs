//! Shapes for tests, and their text.

use std::f64::consts::TAU;
use std::fmt::Write;

use crate::support::Random;

pub type Ring = Vec<[f64; 2]>;

pub fn square([x, y]: [f64; 2], side: f64) -> Ring {
    vec![[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
}

pub fn reversed(mut ring: Ring) -> Ring {
    ring.reverse();
    ring
}

/// An anticlockwise ring whose corners lie between 0.8 and 1 times `radius` from the centre.
pub fn star([x, y]: [f64; 2], radius: f64, corners: usize, random: &mut Random) -> Ring {
    let corner = |at: usize| {
        let (angle, reach) = (TAU * at as f64 / corners as f64, radius * (0.8 + 0.2 * random.fraction()));
        [x + reach * angle.cos(), y + reach * angle.sin()]
    };
    let mut ring: Ring = (0..corners).map(corner).collect();
    ring.push(ring[0]);
    ring
}

pub fn wkt(polygons: &[Vec<Ring>]) -> String {
    let list = |items: Vec<String>| format!("({})", items.join(", "));
    let ring = |ring: &Ring| list(ring.iter().map(|[x, y]| format!("{x:?} {y:?}")).collect());
    format!("MULTIPOLYGON {}\n", list(polygons.iter().map(|rings| list(rings.iter().map(ring).collect())).collect()))
}

/// Thousands of small features around two that span blocks. Shells run clockwise, as in a Shapefile.
pub fn varied_layer() -> Vec<Vec<Vec<Ring>>> {
    let random = &mut Random(7);
    let mut polygon = |centre: [f64; 2], radius: f64, corners: usize, hole: usize| {
        let shell = reversed(star(centre, radius, corners, random));
        if hole > 0 { vec![shell, star(centre, radius / 3.0, hole, random)] } else { vec![shell] }
    };
    let mut features: Vec<_> =
        (0..5000).map(|at| vec![polygon([5e5 + 30.0 * at as f64, 5e6], 10.0, 8 + at % 20, at % 3 * 4)]).collect();
    features.insert(1000, vec![polygon([0.0, 0.0], 1e3, 70_000, 40_000), polygon([5e3, 0.0], 1.0, 9, 0)]);
    features.insert(3000, (0..7000).map(|at| polygon([at as f64 * 3.0, 9e3], 1.0, 8, at % 2 * 3)).collect());
    features
}

pub struct Mesh {
    pub vertices: Vec<[f64; 3]>,
    pub faces: Vec<Vec<usize>>,
}

impl Mesh {
    /// The prism from z = 0 to `height` over an anticlockwise outline.
    pub fn prism(outline: &[[f64; 2]], height: f64) -> Self {
        let count = outline.len();
        let vertices = [0.0, height].iter().flat_map(|&z| outline.iter().map(move |&[x, y]| [x, y, z])).collect();
        let walls = (0..count).map(|at| vec![at, (at + 1) % count, count + (at + 1) % count, count + at]);
        Self {
            vertices,
            faces: [(0..count).rev().collect(), (count..2 * count).collect()].into_iter().chain(walls).collect(),
        }
    }

    /// The papers' cube, with corners at ±1.
    pub fn cube() -> Self {
        Self::prism(&square([-1.0, -1.0], 2.0)[..4], 2.0).moved([0.0, 0.0, -1.0])
    }

    /// A TIN over `side` by `side` unit squares.
    pub fn terrain(side: usize, mut height: impl FnMut(f64, f64) -> f64) -> Self {
        let place = |at: usize| [(at % (side + 1)) as f64, (at / (side + 1)) as f64];
        let vertices = (0..(side + 1) * (side + 1)).map(place).map(|[x, y]| [x, y, height(x, y)]).collect();
        let corners = (0..side * side).map(|square| square + square / side);
        Self {
            vertices,
            faces: corners
                .flat_map(|at| [vec![at, at + 1, at + side + 2], vec![at, at + side + 2, at + side + 1]])
                .collect(),
        }
    }

    pub fn moved(mut self, step: [f64; 3]) -> Self {
        self.vertices.iter_mut().for_each(|vertex| *vertex = std::array::from_fn(|axis| vertex[axis] + step[axis]));
        self
    }

    /// With indices that count back, so that several can follow one another.
    pub fn obj(&self) -> String {
        let mut text = String::new();
        self.vertices.iter().for_each(|[x, y, z]| writeln!(text, "v {x:?} {y:?} {z:?}").unwrap());
        for face in &self.faces {
            text.push('f');
            face.iter().for_each(|vertex| write!(text, " -{}", self.vertices.len() - vertex).unwrap());
            text.push('\n');
        }
        text
    }
}

/// An L with a reflex corner and a straight one. Its area is 3 and its perimeter 8.
pub const L_SHAPE: [[f64; 2]; 7] = [[2.0, 1.0], [1.0, 1.0], [1.0, 2.0], [0.0, 2.0], [0.0, 0.0], [0.5, 0.0], [2.0, 0.0]];
