//! Reads PROJJSON. The JSON parser limits nesting, and with it the recursion here.

use serde_json::Value;

use super::names;
use super::projection::{Projection, plain_method};
use super::system::{Axes, Base, Ellipsoid, Helmert, Kind, Meridian, System, Vertical, helmert};
use super::units::{Unit, rounded};

pub(super) fn read(text: &str) -> Option<System> {
    system(&serde_json::from_str(text).ok()?)
}

fn system(crs: &Value) -> Option<System> {
    let (kind, partial) = match crs["type"].as_str()? {
        "CompoundCRS" => {
            let (horizontal, rest) = crs["components"].as_array()?.split_first()?;
            let heights = if let [only] = rest { vertical(only) } else { None };
            return Some(system(horizontal)?.compounded(name(crs), code(crs), heights));
        }
        "BoundCRS" => return Some(system(&crs["source_crs"])?.bound(bound_helmert(crs))),
        "CoordinateMetadata" => return system(&crs["crs"]),
        "GeographicCRS" | "GeodeticCRS" => (geodetic(crs), false),
        "DerivedGeographicCRS" => (base(&crs["base_crs"]).map(Kind::Geographic), true),
        "ProjectedCRS" => (projected(crs), false),
        "EngineeringCRS" => (Some(Kind::Local), false),
        other if other.ends_with("CRS") => (None, true),
        _ => return None,
    };
    // Some writers give little but the type and the id, which still names the CRS.
    let (Some(kind), Some(unit)) = (kind, axis_unit(crs)) else { return Some(System::other(name(crs), code(crs))) };
    let listed: Vec<_> =
        axes(crs).iter().map(|axis| (name(axis), axis["direction"].as_str().unwrap_or_default())).collect();
    let mut system = System::new(name(crs), code(crs), kind, unit, Axes::new(&listed));
    system.partial |= partial;
    Some(system)
}

fn name(object: &Value) -> &str {
    object["name"].as_str().unwrap_or_default()
}

fn code(object: &Value) -> Option<String> {
    let several = object["ids"].as_array().map(Vec::as_slice).unwrap_or_default();
    let id = several.iter().find(|id| id["authority"] == "EPSG").or(several.first()).unwrap_or(&object["id"]);
    let code =
        id["code"].as_u64().map(|number| number.to_string()).or_else(|| id["code"].as_str().map(str::to_owned))?;
    Some(names::join(id["authority"].as_str()?, &code))
}

fn axes(crs: &Value) -> &[Value] {
    crs["coordinate_system"]["axis"].as_array().map(Vec::as_slice).unwrap_or_default()
}

fn axis_unit(crs: &Value) -> Option<Unit> {
    unit(&axes(crs).first()?["unit"])
}

fn unit(unit: &Value) -> Option<Unit> {
    match unit.as_str() {
        Some(name @ ("metre" | "degree" | "unity")) => Unit::linear(name, 1.0),
        Some(_) => None,
        None if unit["type"] == "AngularUnit" => Unit::angular(name(unit), unit["conversion_factor"].as_f64()?),
        None => Unit::linear(name(unit), unit["conversion_factor"].as_f64()?),
    }
}

/// A bare number, or an object with a value and a unit, in metres or degrees.
fn measure(measure: &Value) -> Option<f64> {
    measure.as_f64().or_else(|| Some(measure["value"].as_f64()? * unit(&measure["unit"])?.size))
}

fn datum(crs: &Value) -> Option<&Value> {
    crs.get("datum").or(crs.get("datum_ensemble"))
}

fn geodetic(crs: &Value) -> Option<Kind> {
    let is_geographic = crs["type"] == "GeographicCRS" || crs["coordinate_system"]["subtype"] == "ellipsoidal";
    base(crs).map(if is_geographic { Kind::Geographic } else { Kind::Geocentric })
}

fn base(crs: &Value) -> Option<Base> {
    let datum = datum(crs)?;
    let meridian = match datum.get("prime_meridian") {
        Some(meridian) => Meridian { name: name(meridian).to_owned(), longitude: measure(&meridian["longitude"])? },
        None => Meridian::greenwich(),
    };
    Some(Base {
        name: name(crs).to_owned(),
        code: code(crs),
        datum: name(datum).to_owned(),
        datum_code: code(datum),
        ellipsoid: ellipsoid(&datum["ellipsoid"])?,
        meridian,
        unit: axis_unit(crs).unwrap_or_else(Unit::degree),
        to_wgs84: None,
    })
}

fn ellipsoid(figure: &Value) -> Option<Ellipsoid> {
    if let Some(radius) = measure(&figure["radius"]) {
        return Ellipsoid::new(name(figure), radius, 0.0);
    }
    let semi_major = measure(&figure["semi_major_axis"])?;
    match figure["inverse_flattening"].as_f64() {
        Some(inverse_flattening) => Ellipsoid::new(name(figure), semi_major, inverse_flattening),
        None => Ellipsoid::from_axes(name(figure), semi_major, measure(&figure["semi_minor_axis"])?),
    }
}

fn parameters(operation: &Value) -> Option<Vec<(&str, f64)>> {
    let listed = operation["parameters"].as_array().map(Vec::as_slice).unwrap_or_default();
    listed.iter().map(|parameter| Some((name(parameter), measure(parameter)?))).collect()
}

fn projected(crs: &Value) -> Option<Kind> {
    let conversion = &crs["conversion"];
    let base = base(&crs["base_crs"])?;
    let method = plain_method(name(&conversion["method"]), &base.ellipsoid);
    Some(Kind::Projected(base, Projection::new(method, &parameters(conversion)?)))
}

fn vertical(crs: &Value) -> Option<Vertical> {
    Some(Vertical {
        name: name(crs).to_owned(),
        code: code(crs),
        datum: name(datum(crs).filter(|_| crs["type"] == "VerticalCRS")?).to_owned(),
        unit: axis_unit(crs)?,
        downward: axes(crs).first()?["direction"] == "down",
    })
}

fn bound_helmert(crs: &Value) -> Option<Helmert> {
    let transformation = crs.get("transformation").filter(|_| names::alike(name(&crs["target_crs"]), "WGS 84"))?;
    let factors = [1.0, 1.0, 1.0, 3600.0, 3600.0, 3600.0, 1e6].into_iter().chain(std::iter::repeat(1.0));
    let values: Vec<_> =
        parameters(transformation)?.iter().zip(factors).map(|((_, value), factor)| rounded(value * factor)).collect();
    helmert(name(&transformation["method"]), &values)
}
