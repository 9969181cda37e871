//! Writes PROJJSON.

use serde_json::{Value, json};

use super::catalog;
use super::methods::Quantity;
use super::projection::Projection;
use super::system::{Axes, Base, Helmert, Kind, System, Vertical};
use super::units::{Unit, rounded};

/// `None` if part of the system is not understood.
pub(super) fn write(system: &System) -> Option<Value> {
    if system.partial {
        return None;
    }
    let plane = || coordinate_system("Cartesian", system.axes, linear_unit(&system.unit));
    let horizontal = match &system.kind {
        Kind::Geographic(base) => geographic(base, system.axes),
        Kind::Projected(base, projection) => {
            let base_axes = Axes { y_first: true, height: system.axes.height, ..Axes::default() };
            json!({
                "type": "ProjectedCRS",
                "name": system.name,
                "base_crs": with_id(geographic(base, base_axes), &base.code),
                "conversion": conversion(projection, &system.unit)?,
                "coordinate_system": plane(),
            })
        }
        Kind::Local => json!({
            "type": "EngineeringCRS",
            "name": system.name,
            "datum": { "name": "Unknown engineering datum" },
            "coordinate_system": plane(),
        }),
        Kind::Geocentric(_) | Kind::Other => return None,
    };
    let mut crs = with_id(horizontal, &system.code);
    if let Some(shift) = system.base().and_then(|base| base.to_wgs84) {
        crs = bound(crs, shift)?;
    }
    if let Some(compound) = &system.compound {
        let components = [crs, vertical(&compound.vertical)];
        crs =
            with_id(json!({ "type": "CompoundCRS", "name": compound.name, "components": components }), &compound.code);
    }
    crs["$schema"] = "https://proj.org/schemas/v0.7/projjson.schema.json".into();
    Some(crs)
}

fn with_id(mut object: Value, code: &Option<String>) -> Value {
    if let Some((authority, code)) = code.as_deref().and_then(|code| code.split_once(':')) {
        let code = code.parse::<u32>().map_or_else(|_| Value::from(code), Value::from);
        object["id"] = json!({ "authority": authority, "code": code });
    }
    object
}

fn with_epsg_id(object: Value, code: u16) -> Value {
    with_id(object, &(code != 0).then(|| super::names::epsg(code.into())))
}

fn unit(kind: &str, name: &str, factor: f64) -> Value {
    json!({ "type": kind, "name": name, "conversion_factor": rounded(factor) })
}

fn linear_unit(length: &Unit) -> Value {
    if length.size == 1.0 { "metre".into() } else { unit("LinearUnit", &length.name, length.size) }
}

fn angular_unit(angle: &Unit) -> Value {
    if angle.size == 1.0 { "degree".into() } else { unit("AngularUnit", &angle.name, angle.size.to_radians()) }
}

fn axis(name: &str, direction: &str, unit: Value) -> Value {
    let abbreviation = match name {
        "Latitude" | "Longitude" => &name[..3],
        "Ellipsoidal height" => "h",
        "Gravity-related height" => "H",
        _ => &name[..1],
    };
    json!({ "name": name, "abbreviation": abbreviation, "direction": direction, "unit": unit })
}

fn coordinate_system(subtype: &str, axes: Axes, unit: Value) -> Value {
    let listed = axes.listed(subtype == "ellipsoidal").into_iter();
    let listed = listed.map(|(name, way)| axis(name, way, if way == "up" { "metre".into() } else { unit.clone() }));
    json!({ "subtype": subtype, "axis": listed.collect::<Vec<_>>() })
}

fn geographic(base: &Base, axes: Axes) -> Value {
    let figure = &base.ellipsoid;
    let ellipsoid = if figure.inverse_flattening == 0.0 {
        json!({ "name": figure.name, "radius": figure.semi_major })
    } else {
        json!({ "name": figure.name, "semi_major_axis": figure.semi_major, "inverse_flattening": figure.inverse_flattening })
    };
    let name = base.datum.trim_end_matches(" ensemble");
    let mut datum = json!({ "type": "GeodeticReferenceFrame", "name": name, "ellipsoid": ellipsoid });
    if base.meridian.longitude != 0.0 {
        datum["prime_meridian"] = json!({ "name": base.meridian.name, "longitude": rounded(base.meridian.longitude) });
    }
    json!({
        "type": "GeographicCRS",
        "name": base.name,
        "datum": datum,
        "coordinate_system": coordinate_system("ellipsoidal", axes, angular_unit(&base.unit)),
    })
}

fn parameter(code: u16, name: &str, value: f64, unit: Value) -> Value {
    with_epsg_id(json!({ "name": name, "value": rounded(value), "unit": unit }), code)
}

fn conversion(projection: &Projection, length: &Unit) -> Option<Value> {
    let Projection::Known(method, values) = projection else { return None };
    let parameters = method.parameters.iter().map(|known| {
        let (size, unit) = match known.role.quantity() {
            Quantity::Angle => (1.0, "degree".into()),
            Quantity::Length => (length.size, linear_unit(length)),
            Quantity::Ratio => (1.0, "unity".into()),
        };
        parameter(known.code, known.name, values.get(known.role) / size, unit)
    });
    Some(json!({
        "name": "unnamed",
        "method": with_epsg_id(json!({ "name": method.name }), method.code),
        "parameters": parameters.collect::<Vec<_>>(),
    }))
}

fn vertical(vertical: &Vertical) -> Value {
    let (name, direction) = if vertical.downward { ("Depth", "down") } else { ("Gravity-related height", "up") };
    let crs = json!({
        "type": "VerticalCRS",
        "name": vertical.name,
        "datum": { "type": "VerticalReferenceFrame", "name": vertical.datum },
        "coordinate_system": { "subtype": "vertical", "axis": [axis(name, direction, linear_unit(&vertical.unit))] },
    });
    with_id(crs, &vertical.code)
}

fn bound(source: Value, shift: Helmert) -> Option<Value> {
    let arc_second = unit("AngularUnit", "arc-second", (1.0f64 / 3600.0).to_radians());
    let named = [
        ("X-axis translation", "metre".into()),
        ("Y-axis translation", "metre".into()),
        ("Z-axis translation", "metre".into()),
        ("X-axis rotation", arc_second.clone()),
        ("Y-axis rotation", arc_second.clone()),
        ("Z-axis rotation", arc_second),
        ("Scale difference", unit("ScaleUnit", "parts per million", 1e-6)),
    ];
    let parameters =
        (8605..).zip(named).zip(shift).map(|((code, (name, unit)), value)| parameter(code, name, value, unit));
    Some(json!({
        "type": "BoundCRS",
        "source_crs": source,
        "target_crs": catalog::projjson(4326)?,
        "transformation": {
            "name": "Transformation to WGS 84",
            "method": with_epsg_id(json!({ "name": "Position Vector transformation (geog2D domain)" }), 9606),
            "parameters": parameters.collect::<Vec<_>>(),
        },
    }))
}
