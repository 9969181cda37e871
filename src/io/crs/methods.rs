//! The projection methods that can be translated, and what each dialect calls them and their parameters.

use self::Role::{Azimuth, Easting, Height, Latitude, Longitude, Northing, Parallel1, Parallel2, Scale, Skew};
use super::names::alike;

/// What a parameter does. Dialects and methods have many names for each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Latitude,
    Longitude,
    Parallel1,
    Parallel2,
    Azimuth,
    Skew,
    Scale,
    Easting,
    Northing,
    Height,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    Angle,
    Length,
    Ratio,
}

impl Role {
    pub const ALL: [Self; 10] =
        [Latitude, Longitude, Parallel1, Parallel2, Azimuth, Skew, Scale, Easting, Northing, Height];

    pub fn quantity(self) -> Quantity {
        match self {
            Latitude | Longitude | Parallel1 | Parallel2 | Azimuth | Skew => Quantity::Angle,
            Easting | Northing | Height => Quantity::Length,
            Scale => Quantity::Ratio,
        }
    }

    /// The value that an absent parameter has.
    pub fn neutral(self) -> f64 {
        if self == Scale { 1.0 } else { 0.0 }
    }

    pub fn named(name: &str) -> Option<Self> {
        const OTHER_NAMES: [(&str, Role); 4] = [
            ("Central_Parallel", Latitude),
            ("Azimuth of initial line", Azimuth),
            ("Scale factor on initial line", Scale),
            ("XY_Plane_Rotation", Skew),
        ];
        let mut parameters = METHODS.iter().flat_map(|method| method.parameters);
        let usual = parameters.find(|known| alike(known.wkt1_name, name) || alike(known.name, name));
        usual
            .map(|known| known.role)
            .or_else(|| OTHER_NAMES.iter().find(|other| alike(other.0, name)).map(|other| other.1))
    }
}

#[derive(Debug)]
pub(super) struct Parameter {
    pub role: Role,
    pub code: u16,
    pub name: &'static str,
    pub wkt1_name: &'static str,
}

#[derive(Debug)]
pub(super) struct Method {
    /// EPSG's code, or zero if it has none.
    pub code: u16,
    /// In WKT2 and PROJJSON.
    pub name: &'static str,
    /// First the name we write, which is GDAL's; then ESRI's. Empty if WKT1 cannot say the method.
    pub wkt1_names: &'static [&'static str],
    pub parameters: &'static [Parameter],
}

impl Method {
    /// Where variants share a WKT1 name, this is the first of them.
    pub fn named(name: &str) -> Option<&'static Self> {
        METHODS.iter().find(|method| alike(method.name, name) || method.wkt1_names.iter().any(|own| alike(own, name)))
    }

    pub fn with_code(code: u16) -> Option<&'static Self> {
        METHODS.iter().find(|method| method.code == code)
    }
}

pub(super) const PSEUDO_MERCATOR: u16 = 1024;
pub(super) const KROVAK_NORTH: u16 = 1041;
pub(super) const LAMBERT_MICHIGAN: u16 = 1051;
pub(super) const LAMBERT_1SP: u16 = 9801;
pub(super) const LAMBERT_2SP: u16 = 9802;
pub(super) const MERCATOR_A: u16 = 9804;
pub(super) const MERCATOR_B: u16 = 9805;
pub(super) const TRANSVERSE_MERCATOR: u16 = 9807;
pub(super) const TRANSVERSE_MERCATOR_SOUTH: u16 = 9808;
pub(super) const POLAR_A: u16 = 9810;
pub(super) const HOTINE_A: u16 = 9812;
pub(super) const HOTINE_B: u16 = 9815;
pub(super) const KROVAK: u16 = 9819;
pub(super) const POLAR_B: u16 = 9829;

const fn parameter(role: Role, code: u16, name: &'static str, wkt1_name: &'static str) -> Parameter {
    Parameter { role, code, name, wkt1_name }
}

const LATITUDE: Parameter = parameter(Latitude, 8801, "Latitude of natural origin", "latitude_of_origin");
const LONGITUDE: Parameter = parameter(Longitude, 8802, "Longitude of natural origin", "central_meridian");
const SCALE: Parameter = parameter(Scale, 8805, "Scale factor at natural origin", "scale_factor");
const EASTING: Parameter = parameter(Easting, 8806, "False easting", "false_easting");
const NORTHING: Parameter = parameter(Northing, 8807, "False northing", "false_northing");
const CENTRE_LATITUDE: Parameter = parameter(Latitude, 8811, "Latitude of projection centre", "latitude_of_center");
const CENTRE_LONGITUDE: Parameter = parameter(Longitude, 8812, "Longitude of projection centre", "longitude_of_center");
const AZIMUTH: Parameter = parameter(Azimuth, 8813, "Azimuth at projection centre", "azimuth");
const SKEW: Parameter = parameter(Skew, 8814, "Angle from Rectified to Skew Grid", "rectified_grid_angle");
const CENTRE_SCALE: Parameter = parameter(Scale, 8815, "Scale factor at projection centre", "scale_factor");
const CENTRE_EASTING: Parameter = parameter(Easting, 8816, "Easting at projection centre", "false_easting");
const CENTRE_NORTHING: Parameter = parameter(Northing, 8817, "Northing at projection centre", "false_northing");
const FALSE_LATITUDE: Parameter = parameter(Latitude, 8821, "Latitude of false origin", "latitude_of_origin");
const FALSE_LONGITUDE: Parameter = parameter(Longitude, 8822, "Longitude of false origin", "central_meridian");
const PARALLEL_1: Parameter = parameter(Parallel1, 8823, "Latitude of 1st standard parallel", "standard_parallel_1");
const PARALLEL_2: Parameter = parameter(Parallel2, 8824, "Latitude of 2nd standard parallel", "standard_parallel_2");
const FALSE_EASTING: Parameter = parameter(Easting, 8826, "Easting at false origin", "false_easting");
const FALSE_NORTHING: Parameter = parameter(Northing, 8827, "Northing at false origin", "false_northing");
const POLAR_PARALLEL: Parameter = parameter(Parallel1, 8832, "Latitude of standard parallel", "latitude_of_origin");
const POLAR_LONGITUDE: Parameter = parameter(Longitude, 8833, "Longitude of origin", "central_meridian");
const ELLIPSOID_SCALE: Parameter = parameter(Scale, 1038, "Ellipsoid scaling factor", "scale_factor");
const PLANE_HEIGHT: Parameter = parameter(Height, 1039, "Projection plane origin height", "height");

/// For the methods whose origin WKT1 calls a centre.
const fn centred(parameter: Parameter) -> Parameter {
    let wkt1_name = if matches!(parameter.role, Latitude) { "latitude_of_center" } else { "longitude_of_center" };
    Parameter { wkt1_name, ..parameter }
}

const SCALED: &[Parameter] = &[LATITUDE, LONGITUDE, SCALE, EASTING, NORTHING];
const UNSCALED: &[Parameter] = &[LATITUDE, LONGITUDE, EASTING, NORTHING];
const AZIMUTHAL: &[Parameter] = &[centred(LATITUDE), centred(LONGITUDE), EASTING, NORTHING];
const CYLINDRICAL: &[Parameter] = &[PARALLEL_1, LONGITUDE, EASTING, NORTHING];
const WORLD: &[Parameter] = &[LONGITUDE, EASTING, NORTHING];
const CENTRED_WORLD: &[Parameter] = &[centred(LONGITUDE), EASTING, NORTHING];
const CONIC: &[Parameter] = &[FALSE_LATITUDE, FALSE_LONGITUDE, PARALLEL_1, PARALLEL_2, FALSE_EASTING, FALSE_NORTHING];
const CENTRED_CONIC: &[Parameter] =
    &[centred(FALSE_LATITUDE), centred(FALSE_LONGITUDE), PARALLEL_1, PARALLEL_2, FALSE_EASTING, FALSE_NORTHING];
const KROVAK_CONE: &[Parameter] = &[
    CENTRE_LATITUDE,
    centred(POLAR_LONGITUDE),
    parameter(Azimuth, 1036, "Co-latitude of cone axis", "azimuth"),
    parameter(Parallel1, 8818, "Latitude of pseudo standard parallel", "pseudo_standard_parallel_1"),
    parameter(Scale, 8819, "Scale factor on pseudo standard parallel", "scale_factor"),
    EASTING,
    NORTHING,
];

const fn method(
    code: u16,
    name: &'static str,
    wkt1_names: &'static [&'static str],
    parameters: &'static [Parameter],
) -> Method {
    Method { code, name, wkt1_names, parameters }
}

#[rustfmt::skip]
static METHODS: &[Method] = &[
    method(TRANSVERSE_MERCATOR, "Transverse Mercator", &["Transverse_Mercator", "Gauss_Kruger"], SCALED),
    method(LAMBERT_2SP, "Lambert Conic Conformal (2SP)",
        &["Lambert_Conformal_Conic_2SP", "Lambert_Conformal_Conic"], CONIC),
    method(LAMBERT_1SP, "Lambert Conic Conformal (1SP)", &["Lambert_Conformal_Conic_1SP"], SCALED),
    method(9803, "Lambert Conic Conformal (2SP Belgium)", &["Lambert_Conformal_Conic_2SP_Belgium"], CONIC),
    method(LAMBERT_MICHIGAN, "Lambert Conic Conformal (2SP Michigan)", &[],
        &[FALSE_LATITUDE, FALSE_LONGITUDE, PARALLEL_1, PARALLEL_2, FALSE_EASTING, FALSE_NORTHING, ELLIPSOID_SCALE]),
    method(9822, "Albers Equal Area", &["Albers_Conic_Equal_Area", "Albers"], CENTRED_CONIC),
    method(1119, "Equidistant Conic", &["Equidistant_Conic"], CENTRED_CONIC),
    method(9820, "Lambert Azimuthal Equal Area", &["Lambert_Azimuthal_Equal_Area"], AZIMUTHAL),
    method(1125, "Azimuthal Equidistant", &["Azimuthal_Equidistant"], AZIMUTHAL),
    method(MERCATOR_A, "Mercator (variant A)", &["Mercator_1SP", "Mercator"], SCALED),
    method(MERCATOR_B, "Mercator (variant B)", &["Mercator_2SP"], CYLINDRICAL),
    method(PSEUDO_MERCATOR, "Popular Visualisation Pseudo Mercator", &["Mercator_Auxiliary_Sphere"], UNSCALED),
    method(TRANSVERSE_MERCATOR_SOUTH, "Transverse Mercator (South Orientated)",
        &["Transverse_Mercator_South_Orientated"], SCALED),
    method(9809, "Oblique Stereographic", &["Oblique_Stereographic", "Double_Stereographic"], SCALED),
    method(POLAR_A, "Polar Stereographic (variant A)", &["Polar_Stereographic"], SCALED),
    method(POLAR_B, "Polar Stereographic (variant B)",
        &["Polar_Stereographic", "Stereographic_North_Pole", "Stereographic_South_Pole"],
        &[POLAR_PARALLEL, POLAR_LONGITUDE, EASTING, NORTHING]),
    method(0, "Stereographic", &["Stereographic"], SCALED),
    method(HOTINE_A, "Hotine Oblique Mercator (variant A)",
        &["Hotine_Oblique_Mercator", "Hotine_Oblique_Mercator_Azimuth_Natural_Origin",
            "Rectified_Skew_Orthomorphic_Natural_Origin"],
        &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, SKEW, CENTRE_SCALE, EASTING, NORTHING]),
    method(HOTINE_B, "Hotine Oblique Mercator (variant B)",
        &["Hotine_Oblique_Mercator_Azimuth_Center", "Rectified_Skew_Orthomorphic_Center"],
        &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, SKEW, CENTRE_SCALE, CENTRE_EASTING, CENTRE_NORTHING]),
    method(9813, "Laborde Oblique Mercator", &["Laborde_Oblique_Mercator"],
        &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, CENTRE_SCALE, EASTING, NORTHING]),
    method(KROVAK, "Krovak", &["Krovak"], KROVAK_CONE),
    method(KROVAK_NORTH, "Krovak (North Orientated)", &["Krovak"], KROVAK_CONE),
    method(9806, "Cassini-Soldner", &["Cassini_Soldner", "Cassini"], UNSCALED),
    method(9818, "American Polyconic", &["Polyconic"], UNSCALED),
    method(9811, "New Zealand Map Grid", &["New_Zealand_Map_Grid"], UNSCALED),
    method(1052, "Colombia Urban", &["IGAC_Plano_Cartesiano"],
        &[centred(LATITUDE), centred(LONGITUDE), EASTING, NORTHING, PLANE_HEIGHT]),
    method(1028, "Equidistant Cylindrical", &["Equirectangular", "Plate_Carree"], CYLINDRICAL),
    method(9835, "Lambert Cylindrical Equal Area", &["Cylindrical_Equal_Area", "Behrmann"], CYLINDRICAL),
    method(9840, "Orthographic", &["Orthographic"], UNSCALED),
    method(0, "Gnomonic", &["Gnomonic"], UNSCALED),
    method(1078, "Equal Earth", &["Equal_Earth"], WORLD),
    method(0, "Mollweide", &["Mollweide"], WORLD),
    method(0, "Eckert IV", &["Eckert_IV"], WORLD),
    method(0, "Eckert VI", &["Eckert_VI"], WORLD),
    method(0, "Van Der Grinten", &["VanDerGrinten", "Van_der_Grinten_I"], WORLD),
    method(0, "Robinson", &["Robinson"], CENTRED_WORLD),
    method(0, "Sinusoidal", &["Sinusoidal"], CENTRED_WORLD),
    method(0, "Miller Cylindrical", &["Miller_Cylindrical"], CENTRED_WORLD),
];
