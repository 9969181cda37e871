//! Bounding boxes.

use super::simd::extremes;

/// A box in three dimensions. An axis with no values has its minimum above its maximum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub min: [f64; 3],
    pub max: [f64; 3],
}

impl Default for Bounds {
    fn default() -> Self {
        Self { min: [f64::INFINITY; 3], max: [f64::NEG_INFINITY; 3] }
    }
}

impl FromIterator<Self> for Bounds {
    fn from_iter<Boxes: IntoIterator<Item = Self>>(boxes: Boxes) -> Self {
        let mut all = Self::default();
        boxes.into_iter().for_each(|own| all.add(&own));
        all
    }
}

impl Bounds {
    pub fn of_point(point: [f64; 3]) -> Self {
        Self { min: point, max: point }
    }

    pub fn of_columns(x: &[f64], y: &[f64], z: &[f64]) -> Self {
        let ranges = [x, y, z].map(extremes);
        Self { min: ranges.map(|range| range.0), max: ranges.map(|range| range.1) }
    }

    pub fn add(&mut self, other: &Self) {
        for axis in 0..3 {
            if other.min[axis] < self.min[axis] {
                self.min[axis] = other.min[axis];
            }
            if other.max[axis] > self.max[axis] {
                self.max[axis] = other.max[axis];
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.min[0] > self.max[0]
    }

    pub fn has_z(&self) -> bool {
        self.min[2] <= self.max[2]
    }

    /// Least x, least y, greatest x, greatest y.
    pub fn plan(&self) -> [f64; 4] {
        [self.min[0], self.min[1], self.max[0], self.max[1]]
    }
}
