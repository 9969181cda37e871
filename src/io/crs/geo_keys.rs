//! Reads the CRS from GeoTIFF keys. A user-defined one is spelled out as WKT1.

use super::projection::Projection;
use super::system::{Axes, Base, Ellipsoid, Kind, Meridian, System, Vertical};
use super::units::Unit;
use super::{catalog, names, read_wkt, write_wkt};
use crate::format::Crs;

const DOUBLES_TAG: u16 = 34736;
const ASCII_TAG: u16 = 34737;
const USER_DEFINED: u16 = 32767;

const MODEL_TYPE: u16 = 1024;
const CITATION: u16 = 1026;
const GEOGRAPHIC_CRS: u16 = 2048;
const GEOGRAPHIC_CITATION: u16 = 2049;
const DATUM: u16 = 2050;
const PRIME_MERIDIAN: u16 = 2051;
const ELLIPSOID_UNIT: u16 = 2052;
const ANGULAR_UNIT: u16 = 2054;
const ANGULAR_UNIT_SIZE: u16 = 2055;
const ELLIPSOID: u16 = 2056;
const SEMI_MAJOR_AXIS: u16 = 2057;
const SEMI_MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const AZIMUTH_UNIT: u16 = 2060;
const PRIME_MERIDIAN_LONGITUDE: u16 = 2061;
const TO_WGS84: u16 = 2062;
const PROJECTED_CRS: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
const LINEAR_UNIT_SIZE: u16 = 3077;
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_CITATION: u16 = 4097;
const VERTICAL_UNIT: u16 = 4099;

const MODEL_PROJECTED: u16 = 1;
const MODEL_GEOGRAPHIC: u16 = 2;

/// Each parameter with the keys that may hold it. Writers disagree on which key goes with which method.
const ANGLES: [(&str, &[u16]); 5] = [
    ("standard_parallel_1", &[3078]),
    ("standard_parallel_2", &[3079]),
    ("central_meridian", &[3095, 3080, 3084, 3088]),
    ("latitude_of_origin", &[3081, 3085, 3089]),
    ("rectified_grid_angle", &[3096]),
];
const AZIMUTHS: [(&str, &[u16]); 1] = [("azimuth", &[3094])];
const LENGTHS: [(&str, &[u16]); 2] = [("false_easting", &[3082, 3086, 3090]), ("false_northing", &[3083, 3087, 3091])];
const SCALES: [(&str, &[u16]); 1] = [("scale_factor", &[3092, 3093])];

fn method_name(code: u16) -> Option<&'static str> {
    Some(match code {
        1 => "Transverse_Mercator",
        3 => "Hotine_Oblique_Mercator",
        4 => "Laborde_Oblique_Mercator",
        7 => "Mercator",
        8 => "Lambert_Conformal_Conic_2SP",
        9 => "Lambert_Conformal_Conic_1SP",
        10 => "Lambert_Azimuthal_Equal_Area",
        11 => "Albers_Conic_Equal_Area",
        12 => "Azimuthal_Equidistant",
        13 => "Equidistant_Conic",
        14 => "Stereographic",
        15 => "Polar_Stereographic",
        16 => "Oblique_Stereographic",
        17 => "Equirectangular",
        18 => "Cassini_Soldner",
        19 => "Gnomonic",
        20 => "Miller_Cylindrical",
        21 => "Orthographic",
        22 => "Polyconic",
        23 => "Robinson",
        24 => "Sinusoidal",
        25 => "VanDerGrinten",
        26 => "New_Zealand_Map_Grid",
        27 => "Transverse_Mercator_South_Orientated",
        28 => "Cylindrical_Equal_Area",
        9815 => "Hotine_Oblique_Mercator_Azimuth_Center",
        _ => return None,
    })
}

pub(super) fn read(directory: &[u16], doubles: &[f64], ascii: &str) -> Option<Crs> {
    let ([_, _, minor_revision, count], entries) = directory.split_first_chunk()?;
    let entries = entries.as_chunks().0;
    let keys = Keys { entries: &entries[..entries.len().min((*count).into())], doubles, ascii };
    let horizontal = keys.horizontal()?;
    // Before GeoTIFF 1.1 the vertical keys were used too loosely to be believed.
    Some((*minor_revision >= 1).then(|| keys.with_heights(&horizontal)).flatten().unwrap_or(horizontal))
}

fn spelled_out(system: &System) -> Option<Crs> {
    Crs::from_definition(&write_wkt::write(system)?)
}

struct Keys<'a> {
    /// The key, the tag that holds its value, the count, and the offset or the value itself.
    entries: &'a [[u16; 4]],
    doubles: &'a [f64],
    ascii: &'a str,
}

/// The values of keys.
impl Keys<'_> {
    fn entry(&self, key: u16, tag: u16) -> Option<&[u16; 4]> {
        self.entries.iter().find(|entry| entry[..2] == [key, tag])
    }

    fn span(&self, key: u16, tag: u16) -> Option<std::ops::Range<usize>> {
        self.entry(key, tag).map(|&[_, _, count, offset]| offset.into()..usize::from(offset) + usize::from(count))
    }

    fn short(&self, key: u16) -> Option<u16> {
        self.entry(key, 0).map(|entry| entry[3])
    }

    fn code(&self, key: u16) -> Option<u16> {
        self.short(key).filter(|code| (1..USER_DEFINED).contains(code))
    }

    fn numbers(&self, key: u16) -> Option<&[f64]> {
        self.doubles.get(self.span(key, DOUBLES_TAG)?).filter(|numbers| numbers.iter().all(|number| number.is_finite()))
    }

    fn number(&self, key: u16) -> Option<f64> {
        self.numbers(key)?.first().copied()
    }

    fn text(&self, key: u16) -> Option<&str> {
        let span = self.span(key, ASCII_TAG)?;
        let text = self.ascii.get(span.start..span.end.min(self.ascii.len()))?;
        Some(text.trim_end_matches(['|', '\0'])).filter(|text| !text.is_empty())
    }

    /// GDAL and ESRI pack names into a citation as `Datum = ...|Ellipsoid = ...`.
    fn cited(&self, key: u16, field: &str) -> Option<&str> {
        self.text(key)?.split('|').find_map(|part| part.strip_prefix(field)?.strip_prefix(" = "))
    }

    fn cited_name(&self, key: u16, field: &str) -> Option<&str> {
        self.cited(key, field).or_else(|| self.text(key)?.split(['|', '\n']).next())
    }
}

/// What the keys mean.
impl Keys<'_> {
    fn horizontal(&self) -> Option<Crs> {
        let model = self.short(MODEL_TYPE);
        let has_projection = [PROJECTED_CRS, PROJECTION, METHOD].iter().any(|&key| self.short(key).is_some());
        let is_projected = model == Some(MODEL_PROJECTED) || (model != Some(MODEL_GEOGRAPHIC) && has_projection);
        if is_projected && let Some(code) = self.code(PROJECTED_CRS) {
            return self.in_another_unit(code).or(Some(Crs::from_epsg(code.into())));
        }
        let citations = [PROJECTED_CITATION, CITATION, GEOGRAPHIC_CITATION];
        if let Some(text) = citations.iter().find_map(|&key| self.cited(key, "ESRI PE String")) {
            return Crs::from_definition(text);
        }
        if is_projected {
            return self.projected().and_then(|system| spelled_out(&system)).or_else(|| self.local());
        }
        match (model, self.code(GEOGRAPHIC_CRS)) {
            (Some(USER_DEFINED), _) | (None, None) => self.local(),
            (_, Some(code)) => Some(Crs::from_epsg(code.into())),
            (Some(MODEL_GEOGRAPHIC), None) => spelled_out(&System::geographic(self.base()?)),
            _ => None,
        }
    }

    /// A file may name a CRS in metres and say that its coordinates are in feet.
    fn in_another_unit(&self, code: u16) -> Option<Crs> {
        let unit = Unit::linear_from_epsg(self.code(LINEAR_UNIT)?)?;
        let system = catalog::system(code.into())?;
        // Some writers say "foot" for every kind of foot; the code then knows better.
        let differs = matches!(system.kind, Kind::Projected(..)) && (unit.size / system.unit.size - 1.0).abs() > 1e-4;
        differs.then(|| spelled_out(&System { code: None, unit, ..system }))?
    }

    /// The tables lack most vertical systems, but writers cite their names, and those end in their unit.
    fn cited_heights(&self, code: Option<u16>) -> Option<Vertical> {
        let cited = self.text(VERTICAL_CITATION).or_else(|| Some(self.text(CITATION)?.rsplit_once(" + ")?.1));
        let name = cited.map(|name| name.trim_end_matches('|'));
        let by_name = name.map(|name| {
            if name.ends_with("(ftUS)") {
                9003
            } else if name.ends_with("(ft)") {
                9002
            } else {
                9001
            }
        });
        Some(Vertical {
            unit: Unit::linear_from_epsg(self.code(VERTICAL_UNIT).or(by_name)?)?,
            name: name.unwrap_or("unknown").to_owned(),
            code: code.map(|code| names::epsg(code.into())),
            datum: "unknown".to_owned(),
            downward: name.is_some_and(|name| name.contains("depth")),
        })
    }

    fn with_heights(&self, horizontal: &Crs) -> Option<Crs> {
        let code = self.code(VERTICAL_CRS);
        let registered = code.and_then(|code| read_wkt::read_vertical(catalog::wkt2(code.into())?));
        let vertical = registered.or_else(|| self.cited_heights(code))?;
        let system = horizontal.system_with_code()?;
        let name = format!("{} + {}", system.name, vertical.name);
        spelled_out(&system.compounded(&name, None, Some(vertical)))
    }

    fn name(&self) -> &str {
        let cited = [PROJECTED_CITATION, CITATION].iter().find_map(|&key| self.cited_name(key, "PCS Name"));
        cited.unwrap_or("unnamed")
    }

    fn linear_unit(&self) -> Option<Unit> {
        let by_size = || Unit::linear("unknown", self.number(LINEAR_UNIT_SIZE)?);
        self.code(LINEAR_UNIT).and_then(Unit::linear_from_epsg).or_else(by_size).or_else(|| {
            // Rare units are found through a CRS that uses them.
            let code = self.code(LINEAR_UNIT).filter(|code| (9001..9100).contains(code))?;
            Some(catalog::containing(&format!("ID[\"EPSG\",{code}]],ID["))?.unit)
        })
    }

    /// What remains when the projection is absent or unknown: a plane with a name and a unit.
    fn local(&self) -> Option<Crs> {
        spelled_out(&System::new(self.name(), None, Kind::Local, self.linear_unit()?, Axes::default()))
    }

    fn projected(&self) -> Option<System> {
        let base = self.base()?;
        let unit = self.linear_unit().or_else(|| self.short(LINEAR_UNIT).is_none().then(Unit::metre))?;
        let projection = match self.code(PROJECTION) {
            Some(code @ (16001..=16060 | 16101..=16160)) => utm(code % 100, code > 16100),
            Some(code) if self.code(METHOD).is_none() => {
                match catalog::containing(&format!("ID[\"EPSG\",{code}]],CS[Cartesian"))?.kind {
                    Kind::Projected(_, projection) => projection,
                    _ => return None,
                }
            }
            _ => self.projection(&base.unit, &unit)?,
        };
        Some(System::new(self.name(), None, Kind::Projected(base, projection), unit, Axes::default()))
    }

    fn projection(&self, angle: &Unit, length: &Unit) -> Option<Projection> {
        let mut parameters = Vec::new();
        let azimuth = self.code(AZIMUTH_UNIT).and_then(Unit::angular_from_epsg).unwrap_or_else(Unit::degree);
        let groups = [(&ANGLES[..], angle.size), (&AZIMUTHS, azimuth.size), (&LENGTHS, length.size), (&SCALES, 1.0)];
        for (group, size) in groups {
            for &(name, keys) in group {
                // Where several keys are there, those that do not apply are left at zero.
                let stated = || keys.iter().filter_map(|&key| self.number(key));
                let value = stated().find(|&value| value != 0.0).or(stated().next());
                parameters.extend(value.map(|value| (name, value * size)));
            }
        }
        Some(Projection::new(method_name(self.code(METHOD)?)?, &parameters))
    }

    fn base(&self) -> Option<Base> {
        let base_of = |system: System| system.base().cloned();
        if let Some(code) = self.code(GEOGRAPHIC_CRS) {
            return base_of(catalog::system(code.into())?);
        }
        let by_size = || Unit::angular("unknown", self.number(ANGULAR_UNIT_SIZE)?);
        let unit =
            self.code(ANGULAR_UNIT).and_then(Unit::angular_from_epsg).or_else(by_size).unwrap_or_else(Unit::degree);
        let name = self.cited_name(GEOGRAPHIC_CITATION, "GCS Name").unwrap_or("unknown").to_owned();
        let to_wgs84 =
            self.numbers(TO_WGS84).map(|shift| std::array::from_fn(|index| shift.get(index).copied().unwrap_or(0.0)));
        if let Some(registered) = self.code(DATUM).and_then(base_on_datum) {
            let meridian = self.meridian(&unit).unwrap_or(registered.meridian);
            return Some(Base { name, code: None, unit, meridian, to_wgs84, ..registered });
        }
        Some(Base {
            name,
            code: None,
            datum: self.cited(GEOGRAPHIC_CITATION, "Datum").unwrap_or("unknown").to_owned(),
            datum_code: None,
            ellipsoid: self.ellipsoid()?,
            meridian: self.meridian(&unit).unwrap_or_else(Meridian::greenwich),
            unit,
            to_wgs84,
        })
    }

    fn meridian(&self, unit: &Unit) -> Option<Meridian> {
        match self.code(PRIME_MERIDIAN) {
            Some(8901) => Some(Meridian::greenwich()),
            Some(code) => Some(catalog::geographic_using(code).next()?.meridian),
            // GDAL 3.10 garbles the longitude when the unit is the grad, but it gets the name right.
            None if self.cited(GEOGRAPHIC_CITATION, "Primem") == Some("Paris") => {
                Some(Meridian { name: "Paris".to_owned(), longitude: Meridian::PARIS })
            }
            None => Some(Meridian {
                name: self.cited(GEOGRAPHIC_CITATION, "Primem").unwrap_or("unknown").to_owned(),
                longitude: self.number(PRIME_MERIDIAN_LONGITUDE)? * unit.size,
            }),
        }
    }

    fn ellipsoid(&self) -> Option<Ellipsoid> {
        let Some(semi_major) = self.number(SEMI_MAJOR_AXIS) else {
            return Some(catalog::geographic_using(self.code(ELLIPSOID)?).next()?.ellipsoid);
        };
        let name = self.cited(GEOGRAPHIC_CITATION, "Ellipsoid").unwrap_or("unknown");
        let metres = self.code(ELLIPSOID_UNIT).and_then(Unit::linear_from_epsg).map_or(1.0, |unit| unit.size);
        match self.number(INVERSE_FLATTENING) {
            Some(inverse_flattening) => Ellipsoid::new(name, semi_major * metres, inverse_flattening),
            None => Ellipsoid::from_axes(name, semi_major * metres, self.number(SEMI_MINOR_AXIS)? * metres),
        }
    }
}

fn utm(zone: u16, is_southern: bool) -> Projection {
    let parameters = [
        ("central_meridian", f64::from(zone) * 6.0 - 183.0),
        ("scale_factor", 0.9996),
        ("false_easting", 500_000.0),
        ("false_northing", if is_southern { 10_000_000.0 } else { 0.0 }),
    ];
    Projection::new("Transverse_Mercator", &parameters)
}

fn base_on_datum(code: u16) -> Option<Base> {
    let wanted = Some(names::epsg(code.into()));
    let is_on_datum = |base: &Base| base.datum_code == wanted;
    // The older datums are numbered 2000 above their geographic CRS, which saves a search.
    let guessed = catalog::system(u32::from(code).saturating_sub(2000)).and_then(|system| system.base().cloned());
    guessed.filter(is_on_datum).or_else(|| catalog::geographic_using(code).find(is_on_datum))
}
