//! Writes WKT1 in GDAL's manner.

use super::methods::{PSEUDO_MERCATOR, Quantity, Role};
use super::projection::Projection;
use super::system::{Axes, Base, Kind, System, Vertical};
use super::units::{Unit, rounded};

/// `None` if WKT1 cannot say all of the system.
pub(super) fn write(system: &System) -> Option<String> {
    if system.partial {
        return None;
    }
    let horizontal = match &system.kind {
        Kind::Geographic(base) => geographic(base, &system.code, axes(system.axes, true)),
        Kind::Projected(base, projection) => {
            let mut parts = vec![geographic(base, &base.code, Vec::new())];
            parts.extend(method_and_parameters(projection, base, &system.unit)?);
            parts.push(linear_unit(&system.unit));
            parts.extend(axes(system.axes, false));
            node("PROJCS", &system.name, parts, &system.code)
        }
        Kind::Local => {
            let parts = [linear_unit(&system.unit)].into_iter().chain(axes(system.axes, false));
            node("LOCAL_CS", &system.name, parts, &system.code)
        }
        Kind::Geocentric(_) | Kind::Other => return None,
    };
    Some(match &system.compound {
        Some(compound) => node("COMPD_CS", &compound.name, [horizontal, vertical(&compound.vertical)], &compound.code),
        None => horizontal,
    })
}

fn node(keyword: &str, name: &str, parts: impl IntoIterator<Item = String>, code: &Option<String>) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let id = code.as_deref().and_then(|code| code.split_once(':'));
    let id = id.map(|(authority, code)| format!("AUTHORITY[{},{}]", quoted(authority), quoted(code)));
    let parts: Vec<_> = [quoted(name)].into_iter().chain(parts).chain(id).collect();
    format!("{keyword}[{}]", parts.join(","))
}

fn numbers(keyword: &str, name: &str, values: &[f64]) -> String {
    node(keyword, name, values.iter().map(|&value| rounded(value).to_string()), &None)
}

fn linear_unit(unit: &Unit) -> String {
    numbers("UNIT", &unit.name, &[unit.size])
}

fn axis(name: &str, direction: &str) -> String {
    node("AXIS", name, [direction.to_ascii_uppercase()], &None)
}

fn axes(axes: Axes, geographic: bool) -> Vec<String> {
    axes.listed(geographic).into_iter().map(|(name, direction)| axis(name, direction)).collect()
}

fn geographic(base: &Base, code: &Option<String>, axes: Vec<String>) -> String {
    let figure = &base.ellipsoid;
    let spheroid = numbers("SPHEROID", &figure.name, &[figure.semi_major, figure.inverse_flattening]);
    let shift = base.to_wgs84.map(|values| format!("TOWGS84[{}]", values.map(|value| value.to_string()).join(",")));
    // WKT1 has no ensembles: its readers know them by the name of the datum they replaced.
    let datum = match base.datum.trim_end_matches(" ensemble") {
        "World Geodetic System 1984" => "WGS_1984",
        name => name,
    };
    let parts = [
        node("DATUM", datum, [spheroid].into_iter().chain(shift), &base.datum_code),
        numbers("PRIMEM", &base.meridian.name, &[base.meridian.longitude]),
        numbers("UNIT", &base.unit.name, &[base.unit.size.to_radians()]),
    ];
    node("GEOGCS", &base.name, parts.into_iter().chain(axes), code)
}

fn method_and_parameters(projection: &Projection, base: &Base, unit: &Unit) -> Option<Vec<String>> {
    let Projection::Known(method, values) = projection else { return None };
    let mut parts = vec![node("PROJECTION", method.wkt1_names.first()?, [], &None)];
    for parameter in method.parameters {
        let size = match parameter.role.quantity() {
            Quantity::Angle => base.unit.size,
            Quantity::Length => unit.size,
            Quantity::Ratio => 1.0,
        };
        // The only name that WKT1 has for this method is ESRI's, which goes with ESRI's parameters.
        let is_esri_parallel = method.code == PSEUDO_MERCATOR && parameter.role == Role::Latitude;
        let name = if is_esri_parallel { "standard_parallel_1" } else { parameter.wkt1_name };
        parts.push(numbers("PARAMETER", name, &[values.get(parameter.role) / size]));
    }
    if method.code == PSEUDO_MERCATOR {
        parts.push(numbers("PARAMETER", "Auxiliary_Sphere_Type", &[0.0]));
    }
    Some(parts)
}

fn vertical(vertical: &Vertical) -> String {
    const GEOID_BASED: f64 = 2005.0;
    let axis = if vertical.downward { axis("Depth", "down") } else { axis("Gravity-related height", "up") };
    let parts = [numbers("VERT_DATUM", &vertical.datum, &[GEOID_BASED]), linear_unit(&vertical.unit), axis];
    node("VERT_CS", &vertical.name, parts, &vertical.code)
}
