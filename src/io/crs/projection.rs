//! A map projection, freed from the habits of the dialect that described it.

use super::methods::Role::{Azimuth, Latitude, Longitude, Parallel1, Parallel2, Scale, Skew};
use super::methods::{
    HOTINE_A, HOTINE_B, KROVAK, KROVAK_NORTH, LAMBERT_1SP, LAMBERT_2SP, LAMBERT_MICHIGAN, MERCATOR_A, MERCATOR_B,
    Method, POLAR_A, POLAR_B, PSEUDO_MERCATOR, Quantity, Role, TRANSVERSE_MERCATOR, TRANSVERSE_MERCATOR_SOUTH,
};
use super::names::{alike, folded};
use super::system::{Axes, Ellipsoid, LENGTH_TOLERANCE, same_angle};

#[derive(Clone, Debug)]
pub(super) enum Projection {
    /// Every parameter of the text is accounted for by the method.
    Known(&'static Method, Values),
    /// The method or one of its parameters is not in our table. Names are folded, and parameters sorted.
    Unknown { method: String, parameters: Vec<(String, f64)> },
}

/// A value for some of the roles.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Values([Option<f64>; Role::ALL.len()]);

impl Values {
    pub fn get(&self, role: Role) -> f64 {
        self.0[role as usize].unwrap_or(role.neutral())
    }

    fn has(&self, role: Role) -> bool {
        self.0[role as usize].is_some()
    }

    fn set(&mut self, role: Role, value: f64) {
        self.0[role as usize] = Some(value);
    }

    fn take(&mut self, role: Role) -> f64 {
        self.0[role as usize].take().unwrap_or(role.neutral())
    }

    fn is(&self, role: Role, value: f64) -> bool {
        match role.quantity() {
            Quantity::Angle => same_angle(self.get(role), value),
            Quantity::Length => (self.get(role) - value).abs() <= LENGTH_TOLERANCE,
            Quantity::Ratio => (self.get(role) - value).abs() <= 1e-9,
        }
    }
}

impl Projection {
    /// Takes names in any dialect, with values in degrees and metres.
    pub fn new(method: &str, parameters: &[(&str, f64)]) -> Self {
        Self::known(method, parameters).unwrap_or_else(|| {
            let mut parameters: Vec<_> = parameters.iter().map(|&(name, value)| (folded(name), value)).collect();
            parameters.sort_by(|a, b| a.0.cmp(&b.0));
            Self::Unknown { method: folded(method), parameters }
        })
    }

    fn known(name: &str, parameters: &[(&str, f64)]) -> Option<Self> {
        let mut method = Method::named(name)?;
        let mut values = Values::default();
        let mut mirrored = false;
        for &(name, value) in parameters {
            match Role::named(name) {
                Some(role) if value.is_finite() && (!values.has(role) || values.is(role, value)) => {
                    values.set(role, value)
                }
                None if alike(name, "X_Scale") && value == -1.0 && method.code == KROVAK => mirrored = true,
                None if (alike(name, "X_Scale") || alike(name, "Y_Scale")) && value == 1.0 => {}
                None if alike(name, "Auxiliary_Sphere_Type") && value == 0.0 => {}
                _ => return None,
            }
        }
        if method.code == KROVAK {
            // ESRI turns Krovak's southing and westing into easting and northing by a mirror and a rotation.
            if values.take(Skew) != if mirrored { 90.0 } else { 0.0 } {
                return None;
            }
            if mirrored {
                method = Method::with_code(KROVAK_NORTH)?;
            }
        } else if let Some(variant) = settle_variant(method, name, &mut values) {
            method = Method::with_code(variant)?;
        }
        let is_used = |role| method.parameters.iter().any(|parameter| parameter.role == role);
        let fits = Role::ALL.into_iter().all(|role| is_used(role) || values.is(role, role.neutral()));
        fits.then_some(Self::Known(method, values))
    }

    /// Some methods fix the directions of the axes; GDAL's WKT1 tells the two Krovaks apart by the axes alone.
    pub fn reconcile(&mut self, axes: &mut Axes) {
        let Self::Known(method, _) = self else { return };
        if method.code == KROVAK && axes.stated && !axes.southward {
            *method = Method::with_code(KROVAK_NORTH).unwrap_or(method);
        }
        if matches!(method.code, KROVAK | TRANSVERSE_MERCATOR_SOUTH) && !axes.southward {
            *axes = Axes { y_first: method.code == KROVAK, westward: true, southward: true, ..*axes };
        }
    }

    pub fn longitude(&self) -> Option<f64> {
        match self {
            Self::Known(_, values) => Some(values.get(Longitude)),
            Self::Unknown { .. } => None,
        }
    }

    pub fn same_as(&self, other: &Self, ellipsoid: &Ellipsoid) -> bool {
        match (self, other) {
            (Self::Known(our_method, ours), Self::Known(their_method, theirs)) => {
                let (our_method, ours) = comparable(our_method, *ours, ellipsoid);
                let (their_method, theirs) = comparable(their_method, *theirs, ellipsoid);
                our_method == their_method && Role::ALL.into_iter().all(|role| ours.is(role, theirs.get(role)))
            }
            (Self::Unknown { method: a, parameters: ours }, Self::Unknown { method: b, parameters: theirs }) => {
                a == b
                    && ours.len() == theirs.len()
                    && ours.iter().zip(theirs).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() <= 1e-12 * a.1.abs())
            }
            _ => false,
        }
    }
}

/// WKT1 uses one name for several of EPSG's methods, and lets the parameters tell which is meant.
///
/// Returns the code of the method meant if it may differ from `method`, and moves values to their true roles.
fn settle_variant(method: &Method, name: &str, values: &mut Values) -> Option<u16> {
    let at_pole = same_angle(values.get(Latitude).abs(), 90.0);
    match method.code {
        LAMBERT_1SP | LAMBERT_2SP => {
            let origin = values.get(Latitude);
            let is_tangent = [Parallel1, Parallel2].iter().all(|&role| !values.has(role) || values.is(role, origin));
            if is_tangent {
                values.take(Parallel1);
                values.take(Parallel2);
                return Some(LAMBERT_1SP);
            }
            if !values.has(Parallel2) {
                values.set(Parallel2, values.get(Parallel1));
                return None;
            }
            (!values.is(Scale, 1.0)).then_some(LAMBERT_MICHIGAN)
        }
        MERCATOR_A if values.has(Parallel1) && values.is(Scale, 1.0) => Some(MERCATOR_B),
        TRANSVERSE_MERCATOR if values.get(Scale) < 0.0 => {
            values.set(Scale, -values.get(Scale));
            Some(TRANSVERSE_MERCATOR_SOUTH)
        }
        POLAR_A if !at_pole => {
            let parallel = values.take(Latitude);
            values.set(Parallel1, parallel);
            Some(POLAR_B)
        }
        HOTINE_A | HOTINE_B if !values.has(Skew) => {
            values.set(Skew, values.get(Azimuth));
            None
        }
        _ if alike(name, "Behrmann") && !values.has(Parallel1) => {
            values.set(Parallel1, 30.0);
            None
        }
        _ => (at_pole && alike(name, "Stereographic")).then_some(POLAR_A),
    }
}

/// One form for parameter sets that give the same map.
fn comparable(method: &Method, mut values: Values, ellipsoid: &Ellipsoid) -> (&'static str, Values) {
    if values.has(Parallel2) && values.get(Parallel1) > values.get(Parallel2) {
        values.0.swap(Parallel1 as usize, Parallel2 as usize);
    }
    if method.code == MERCATOR_B {
        let (sine, cosine) = values.take(Parallel1).to_radians().sin_cos();
        let eccentricity_squared = ellipsoid.flattening() * (2.0 - ellipsoid.flattening());
        values.set(Scale, cosine / (1.0 - eccentricity_squared * sine * sine).sqrt());
    }
    (if matches!(method.code, MERCATOR_A | MERCATOR_B) { "Mercator" } else { method.name }, values)
}

/// On a sphere, a method's spherical variant is the method itself.
pub(super) fn plain_method<'a>(name: &'a str, ellipsoid: &Ellipsoid) -> &'a str {
    name.strip_suffix(" (Spherical)").filter(|_| ellipsoid.flattening() == 0.0).unwrap_or(name)
}

/// Web Mercator in WKT1 often poses as plain Mercator, which is up to 40 km away. Only the CRS's name or a
/// PROJ string gives it away. Returns the method's true name.
pub(super) fn unmask_web_mercator(method: &str, crs_name: &str, proj_string: Option<&str>) -> Option<&'static str> {
    Method::named(method).filter(|method| matches!(method.code, MERCATOR_A | MERCATOR_B))?;
    let name = folded(crs_name);
    let by_name =
        ["pseudomercator", "webmercator", "google", "popularvisualisation"].iter().any(|word| name.contains(word));
    let by_string = proj_string.is_some_and(|text| text.contains("+a=6378137") && text.contains("+b=6378137"));
    Method::with_code(PSEUDO_MERCATOR).filter(|_| by_name || by_string).map(|method| method.name)
}
