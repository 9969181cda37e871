//! Area and perimeter on the ellipsoid, with geodesic edges.

use super::measurer::{Columns, Measurer};
use super::polygons::{AREA, PERIMETER, Planar, WIDTH};
use super::results::PolygonMeasures;
use super::sums::{Powers, Sums};
use crate::error::{Error, Result};
use crate::format::{Block, Geometry};
use crate::geom::ellipsoid::{Ellipsoid, is_on_earth};
use crate::geom::vector::Vector;

/// Of a ring under way: the degrees of longitude that it has covered.
const TURN: usize = 8;

pub(super) struct Geodesic {
    ellipsoid: Ellipsoid,
    degrees_per_unit: f64,
}

impl Geodesic {
    pub fn new([axis, flattening, degrees_per_unit]: [f64; 3]) -> Self {
        Self { ellipsoid: Ellipsoid::new(axis, flattening), degrees_per_unit }
    }

    fn ring(&self, x: &[f64], y: &[f64]) -> Result<Sums<WIDTH>> {
        let in_degrees = |x: f64, y: f64| [x, y].map(|value| value * self.degrees_per_unit);
        if let Some((x, y)) = x.iter().zip(y).find(|(x, y)| !is_on_earth(in_degrees(**x, **y))) {
            return Err(Error::bad(format!("({x}, {y}) is no longitude and latitude"))
                .remedy("leave out --geodesic for projected coordinates"));
        }
        let points =
            x.iter().zip(y).map(|(x, y)| [x * self.degrees_per_unit, (y * self.degrees_per_unit).clamp(-90.0, 90.0)]);
        let (chain, mut sums) = (self.ellipsoid.chain(points), Sums::default());
        (sums.values[AREA], sums.values[PERIMETER], sums.values[TURN]) = (chain.area, chain.length, chain.turn);
        Ok(sums)
    }
}

impl Measurer<WIDTH> for Geodesic {
    const POWERS: Powers = &[];
    type Row = PolygonMeasures;

    fn visit(&self, block: Block, mut each: impl FnMut(u64, Sums<WIDTH>)) -> Result<()> {
        let Geometry::Rings(rings) = &block.geometry else { return Ok(()) };
        for (feature, position) in (0..block.features.len()).zip(block.first_feature..) {
            let mut sums = Sums::default();
            for ring in rings.rings(feature) {
                let mut of_ring =
                    self.ring(ring.x, ring.y).map_err(|error| error.at(format_args!("feature {position}")))?;
                if ring.part.is_whole() {
                    self.close_ring(&mut of_ring, ring.is_hole());
                }
                sums.values.iter_mut().zip(of_ring.values).for_each(|(sum, value)| *sum += value);
            }
            each(position, sums);
        }
        Ok(())
    }

    fn close_ring(&self, sums: &mut Sums<WIDTH>, is_hole: bool) {
        let area = self.ellipsoid.enclosed(sums.values[AREA], std::mem::take(&mut sums.values[TURN]));
        sums.values[AREA] = if is_hole { -area } else { area };
    }

    fn centroid(&self, _: &Sums<WIDTH>) -> Option<Vector> {
        None
    }

    fn row(&self, sums: &Sums<WIDTH>) -> PolygonMeasures {
        PolygonMeasures {
            area: sums.values[AREA],
            perimeter: sums.values[PERIMETER],
            centroid: None,
            ixx: None,
            iyy: None,
            ixy: None,
        }
    }

    fn columns(rows: &[PolygonMeasures]) -> Columns {
        Planar::columns(rows)
    }
}
