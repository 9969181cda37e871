//! Reads WKT1, in GDAL's and ESRI's manner, and WKT2.

use super::methods::{Quantity, Role};
use super::names;
use super::projection::{Projection, plain_method, unmask_web_mercator};
use super::system::{Axes, Base, Ellipsoid, Helmert, Kind, Meridian, System, Vertical, helmert, same_angle};
use super::units::{Unit, rounded};
use super::wkt_tree::{self, Node};

const GEODETIC: &[&str] = &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "GEODCRS", "GEODETICCRS", "GEOCCS"];
const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];
const LOCAL: &[&str] = &["LOCAL_CS", "ENGCRS", "ENGINEERINGCRS"];
const VERTICAL: &[&str] = &["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];
const BASE: &[&str] = &["GEOGCS", "BASEGEOGCRS", "BASEGEODCRS"];
const MERIDIAN: &[&str] = &["PRIMEM", "PRIMEMERIDIAN"];
const ID: &[&str] = &["AUTHORITY", "ID"];
const ANGLE_UNIT: &[&str] = &["UNIT", "ANGLEUNIT"];
const LENGTH_UNIT: &[&str] = &["UNIT", "LENGTHUNIT"];

pub(super) fn read(text: &str) -> Option<System> {
    match &wkt_tree::parse(text)?[..] {
        [only] => system(only),
        [first, second] if second.is(VERTICAL) => {
            let name = format!("{} + {}", first.name(), second.name());
            Some(system(first)?.compounded(&name, None, vertical(second)))
        }
        _ => None,
    }
}

/// Reads a vertical CRS that stands alone.
pub(super) fn read_vertical(text: &str) -> Option<Vertical> {
    vertical(wkt_tree::parse(text)?.first()?)
}

fn system(node: &Node) -> Option<System> {
    if node.is(&["COMPD_CS", "COMPOUNDCRS"]) {
        let mut parts =
            node.children.iter().filter(|part| !part.is(ID) && !part.children.is_empty() && !part.is(&["USAGE"]));
        let horizontal = system(parts.next()?)?;
        let heights = parts.next().and_then(vertical).filter(|_| parts.next().is_none());
        Some(horizontal.compounded(&node.name(), code(node), heights))
    } else if node.is(&["BOUNDCRS"]) {
        Some(system(node.child(&["SOURCECRS"])?.children.first()?)?.bound(bound_helmert(node)))
    } else if node.is(&["COORDINATEMETADATA"]) {
        system(node.children.first()?)
    } else if node.is(GEODETIC) {
        geodetic(node)
    } else if node.is(PROJECTED) {
        projected(node)
    } else if node.is(LOCAL) {
        Some(System::new(
            &node.name(),
            code(node),
            Kind::Local,
            linear_unit(node).unwrap_or_else(Unit::metre),
            axes(node),
        ))
    } else {
        (!node.children.is_empty()).then(|| System::other(&node.name(), code(node)))
    }
}

fn code(node: &Node) -> Option<String> {
    let id = node.all(ID).find(|id| id.text(0).eq_ignore_ascii_case("EPSG")).or(node.child(ID))?;
    (!id.text(0).is_empty() && !id.text(1).is_empty()).then(|| names::join(id.text(0), id.text(1)))
}

fn axes(node: &Node) -> Axes {
    let listed: Vec<_> = node.all(&["AXIS"]).map(|axis| (axis.text(0), axis.text(1))).collect();
    let mut axes = Axes::new(&listed);
    // ESRI's mark of a three-dimensional geographic CRS.
    axes.height |= node.child(&["LINUNIT"]).is_some();
    axes
}

/// WKT2 gives the unit either after the axes or inside each.
fn unit_node<'a>(node: &'a Node, keywords: &[&str]) -> Option<&'a Node<'a>> {
    node.child(keywords).or_else(|| node.child(&["AXIS"])?.child(keywords))
}

fn linear_unit(node: &Node) -> Option<Unit> {
    unit_node(node, LENGTH_UNIT).and_then(|unit| Unit::linear(&unit.name(), unit.number(1)?))
}

fn angular_unit(node: &Node) -> Option<Unit> {
    unit_node(node, ANGLE_UNIT).and_then(|unit| Unit::angular(&unit.name(), unit.number(1)?))
}

fn geodetic(node: &Node) -> Option<System> {
    if node.is(&["GEOCCS"]) || node.child(&["CS"]).is_some_and(|cs| !cs.text(0).eq_ignore_ascii_case("ellipsoidal")) {
        let unit = linear_unit(node).unwrap_or_else(Unit::metre);
        return Some(System::new(&node.name(), code(node), Kind::Geocentric(base(node)?), unit, axes(node)));
    }
    // A rotated pole, for one, is a geographic CRS derived from another.
    let parent = node.child(BASE);
    let kind = Kind::Geographic(base(parent.unwrap_or(node))?);
    let mut system = System::new(&node.name(), code(node), kind, angular_unit(node)?, axes(node));
    system.partial = parent.is_some() || has_extension(node);
    Some(system)
}

fn base(node: &Node) -> Option<Base> {
    let datum = node.child(&["DATUM", "GEODETICDATUM", "TRF", "ENSEMBLE"])?;
    let figure = datum.child(&["SPHEROID", "ELLIPSOID"])?;
    let metres = linear_unit(figure).map_or(1.0, |unit| unit.size);
    // The base of a projected CRS in WKT2 may show that it is in grads only through its prime meridian.
    let implied = || angular_unit(node.child(MERIDIAN)?).filter(|unit| unit.name == "grad");
    let unit = angular_unit(node).or_else(implied).unwrap_or_else(Unit::degree);
    let to_wgs84 =
        datum.child(&["TOWGS84"]).map(|shift| std::array::from_fn(|index| shift.number(index).unwrap_or(0.0)));
    Some(Base {
        name: node.name(),
        code: code(node),
        datum: datum.name(),
        datum_code: code(datum),
        ellipsoid: Ellipsoid::new(&figure.name(), figure.number(1)? * metres, figure.number(2)?)?,
        meridian: meridian(node, &unit)?,
        unit,
        to_wgs84,
    })
}

fn meridian(crs: &Node, crs_unit: &Unit) -> Option<Meridian> {
    let Some(node) = crs.child(MERIDIAN) else { return Some(Meridian::greenwich()) };
    let stated = node.number(1)?;
    let converted = stated * angular_unit(node).map_or(crs_unit.size, |unit| unit.size);
    // GDAL and ESRI write degrees in WKT1 whatever the CRS's unit. Those who follow the standard differ for Paris.
    let is_in_degrees = crs.is(&["GEOGCS", "GEOCCS"]) && !same_angle(converted, Meridian::PARIS);
    Some(Meridian { name: node.name(), longitude: if is_in_degrees { stated } else { converted } })
}

/// GDAL's extensions hold what WKT1 cannot say, and override what it does say.
fn has_extension(node: &Node) -> bool {
    node.children.iter().any(|child| child.is(&["EXTENSION"]) || has_extension(child))
}

fn projected(node: &Node) -> Option<System> {
    let base = base(node.child(BASE)?)?;
    let unit = linear_unit(node)?;
    let conversion = node.child(&["CONVERSION"]).unwrap_or(node);
    let method = plain_method(conversion.child(&["PROJECTION", "METHOD"])?.text(0), &base.ellipsoid);
    let mut parameters = Vec::new();
    for parameter in conversion.all(&["PARAMETER"]) {
        let quantity = match Role::named(parameter.text(0)) {
            _ if parameter.child(&["ANGLEUNIT"]).is_some() => Quantity::Angle,
            _ if parameter.child(&["LENGTHUNIT"]).is_some() => Quantity::Length,
            role => role.map_or(Quantity::Ratio, Role::quantity),
        };
        let size = match quantity {
            Quantity::Angle => angular_unit(parameter).map_or(base.unit.size, |own| own.size),
            Quantity::Length => linear_unit(parameter).map_or(unit.size, |own| own.size),
            Quantity::Ratio => parameter.child(&["SCALEUNIT", "UNIT"]).and_then(|own| own.number(1)).unwrap_or(1.0),
        };
        parameters.push((parameter.text(0), parameter.number(1)? * size));
    }
    let proj_string = node.child(&["EXTENSION"]).map(|extension| extension.text(1));
    let web_mercator = unmask_web_mercator(method, node.text(0), proj_string).filter(|_| node.is(&["PROJCS"]));
    let kind = Kind::Projected(base, Projection::new(web_mercator.unwrap_or(method), &parameters));
    let mut system = System::new(&node.name(), code(node), kind, unit, axes(node));
    system.partial = web_mercator.is_none() && has_extension(node);
    Some(system)
}

fn vertical(node: &Node) -> Option<Vertical> {
    let datum =
        node.child(&["VERT_DATUM", "VDATUM", "VERTICALDATUM", "VRF", "ENSEMBLE"]).filter(|_| node.is(VERTICAL))?;
    let esri_value = |name| node.all(&["PARAMETER"]).find(|found| names::alike(found.text(0), name))?.number(1);
    let downward = node.child(&["AXIS"]).is_some_and(|axis| axis.text(1).eq_ignore_ascii_case("down"))
        || esri_value("Direction") == Some(-1.0);
    let is_plain = esri_value("Vertical_Shift").is_none_or(|shift| shift == 0.0);
    let unit = linear_unit(node)?;
    is_plain.then(|| Vertical { name: node.name(), code: code(node), datum: datum.name(), unit, downward })
}

fn bound_helmert(node: &Node) -> Option<Helmert> {
    node.child(&["TARGETCRS"])?.children.first().filter(|target| names::alike(target.text(0), "WGS 84"))?;
    let transformation = node.child(&["ABRIDGEDTRANSFORMATION"])?;
    let mut values = transformation.all(&["PARAMETER"]).map(|value| value.number(1)).collect::<Option<Vec<_>>>()?;
    // The abridged form gives the scale as a factor.
    if let Some(scale) = values.get_mut(6) {
        *scale = rounded(((*scale - 1.0) * 1e14).round() / 1e8);
    }
    helmert(transformation.child(&["METHOD"])?.text(0), &values)
}
