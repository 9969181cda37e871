//! The shape of the earth that geodesic measures use.

use crate::error::{Error, Result};
use crate::format::Crs;

/// The semi-major axis, the flattening and the degrees in a unit. A layer with no CRS is taken for WGS 84.
pub(crate) fn figure_of(crs: Option<&Crs>) -> Result<[f64; 3]> {
    if let Some(projected) = crs.filter(|crs| crs.is_geographic() == Some(false)) {
        let cause = format!("--geodesic needs longitude and latitude, and the CRS is {}", projected.label());
        return Err(Error::usage(cause).remedy("leave it out to measure in the CRS's own units"));
    }
    let (axis, flattening) = crs.and_then(Crs::ellipsoid).unwrap_or((6_378_137.0, 1.0 / 298.257_223_563));
    if !(axis > 0.0 && axis.is_finite() && (0.0..=0.02).contains(&flattening)) {
        return Err(Error::bad("the CRS has an ellipsoid that is not nearly a sphere")
            .remedy("assign the right CRS with --crs"));
    }
    Ok([axis, flattening, crs.and_then(Crs::degrees_per_unit).unwrap_or(1.0)])
}
