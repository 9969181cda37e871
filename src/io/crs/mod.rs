//! Coordinate reference systems: read in the dialect of one format, said in that of another.
//!
//! A [`Crs`] holds a code, the source's text, or both. The text is never altered and nothing is
//! reprojected. Questions are answered from a [`System`], which is parsed on demand from the text or
//! from the EPSG tables. Any text is accepted: what cannot be parsed has no answers, but is still kept.
//! `docs/crs.md` has the rules and their limits.

mod catalog;
mod datum_names;
pub(super) mod figure;
mod geo_keys;
mod identify;
mod methods;
mod names;
mod projection;
mod read_projjson;
mod read_wkt;
mod system;
#[cfg(test)]
mod tests;
mod units;
mod wkt_tree;
mod write_projjson;
mod write_wkt;

use serde_json::Value;

use self::system::{Kind, System};
use crate::error::{Error, Result, excerpt};
use crate::format::Crs;

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Wkt1,
    Wkt2,
    Projjson,
}

impl Dialect {
    /// Judges by the first word alone.
    fn of(text: &str) -> Option<Self> {
        const WKT1: [&str; 8] =
            ["GEOGCS", "PROJCS", "GEOCCS", "COMPD_CS", "LOCAL_CS", "VERT_CS", "VERTCS", "FITTED_CS"];
        let text = trimmed(text);
        if text.starts_with('{') {
            return Some(Self::Projjson);
        }
        let keyword = text[..text.find(['[', '('])?].trim_end().to_ascii_uppercase();
        if WKT1.contains(&keyword.as_str()) {
            Some(Self::Wkt1)
        } else {
            (keyword.ends_with("CRS") || keyword == "COORDINATEMETADATA").then_some(Self::Wkt2)
        }
    }
}

/// Without the byte-order mark, white space and C terminator that files put around a definition.
fn trimmed(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\0'))
}

fn parse(text: &str) -> Option<System> {
    match Dialect::of(text)? {
        Dialect::Projjson => read_projjson::read(trimmed(text)),
        Dialect::Wkt1 | Dialect::Wkt2 => read_wkt::read(trimmed(text)),
    }
}

/// Making a CRS.
impl Crs {
    pub(crate) fn wgs84() -> Crs {
        Self::from_epsg(4326)
    }

    pub(crate) fn from_epsg(code: u32) -> Crs {
        Crs { code: Some(names::epsg(code)), definition: None }
    }

    pub(crate) fn from_authority(authority: &str, code: &str) -> Crs {
        Crs { code: Some(names::join(authority, code)), definition: None }
    }

    /// Reads `EPSG:27700`, `27700`, `CRS84`, and OGC's URNs and URLs. The code is not looked up.
    pub(crate) fn from_name(text: &str) -> Option<Crs> {
        names::split(trimmed(text)).map(|(authority, code)| Self::from_authority(authority, &code))
    }

    /// Keeps WKT or PROJJSON, with the code that it states or else the EPSG code that it equals.
    pub(crate) fn from_definition(text: &str) -> Option<Crs> {
        if trimmed(text).is_empty() || trimmed(text).eq_ignore_ascii_case("undefined") {
            return None;
        }
        let code = parse(text).and_then(|system| match system.full_code() {
            Some(stated) => Some(stated.to_owned()),
            None => identify::identify(&system).map(names::epsg),
        });
        Some(Crs { code, definition: Some(text.to_owned()) })
    }

    /// Reads the value of `--crs`. Unlike a file's CRS it is checked, since the user can correct it.
    pub(crate) fn from_argument(text: &str) -> Result<Crs> {
        if let Some(crs) = Self::from_name(text) {
            if crs.code.as_deref().and_then(names::table_code).is_some_and(|code| !catalog::contains(code)) {
                return Err(Error::usage(format!("--crs: {} is not a known CRS", crs.label()))
                    .remedy("check the code, or give the CRS as WKT or PROJJSON"));
            }
            return Ok(crs);
        }
        parse(text).and_then(|_| Self::from_definition(text)).ok_or_else(|| {
            Error::usage(format!("--crs: {} is neither a code nor a definition of a CRS", excerpt(text.as_bytes())))
                .remedy("give a code such as EPSG:27700, or WKT or PROJJSON text")
        })
    }

    /// Reads the contents of a GeoTIFF's three key tags.
    pub(crate) fn from_geo_keys(directory: &[u16], doubles: &[f64], ascii: &str) -> Option<Crs> {
        geo_keys::read(directory, doubles, ascii)
    }
}

/// Asking about a CRS. A compound CRS answers for its horizontal part, a bound one for its source.
impl Crs {
    /// The code, or else the name.
    pub(crate) fn label(&self) -> String {
        if let Some(code) = &self.code {
            return code.clone();
        }
        match self.system() {
            Some(system) if !system.full_name().is_empty() => system.full_name().replace(char::is_control, " "),
            Some(_) => "unnamed".to_owned(),
            None => excerpt(trimmed(self.definition.as_deref().unwrap_or_default()).as_bytes()),
        }
    }

    /// The code, for formats that store it as a number.
    pub(crate) fn authority_and_number(&self) -> Option<(&str, i32)> {
        let code = self.code.as_deref()?;
        if let Some(twin) = names::epsg_twin_of_ogc(code) {
            return Some(("EPSG", twin.into()));
        }
        let (authority, number) = code.split_once(':')?;
        Some((authority, number.parse().ok()?))
    }

    /// Whether x and y are degrees of longitude and latitude on WGS 84.
    pub(crate) fn is_wgs84(&self) -> bool {
        matches!(self.table_code(), Some(4326 | 4979))
            || self.system().is_some_and(|system| identify::is_wgs84(&system))
    }

    /// Whether the same coordinates mean the same place. Axis order is ignored: ours is always x first.
    pub(crate) fn same_as(&self, other: &Crs) -> bool {
        if self == other || (self.code.is_some() && self.code == other.code) {
            return true;
        }
        if self.table_code().is_some() && self.table_code() == other.table_code() {
            return true;
        }
        match (self.system(), other.system()) {
            (Some(ours), Some(theirs)) if !ours.partial && !theirs.partial => identify::equivalent(&ours, &theirs),
            _ => self
                .definition
                .as_deref()
                .zip(other.definition.as_deref())
                .is_some_and(|(a, b)| trimmed(a) == trimmed(b)),
        }
    }

    pub(crate) fn is_geographic(&self) -> Option<bool> {
        match self.system()?.kind {
            Kind::Geographic(_) => Some(true),
            Kind::Projected(..) | Kind::Geocentric(_) | Kind::Local => Some(false),
            Kind::Other => None,
        }
    }

    /// The semi-major axis in metres, and the flattening.
    pub(crate) fn ellipsoid(&self) -> Option<(f64, f64)> {
        self.system()?.base().map(|base| (base.ellipsoid.semi_major, base.ellipsoid.flattening()))
    }

    /// The size of a geographic CRS's unit.
    pub(crate) fn degrees_per_unit(&self) -> Option<f64> {
        let system = self.system()?;
        matches!(system.kind, Kind::Geographic(_)).then_some(system.unit.size)
    }

    /// The unit of x and y as LandXML spells it, if it is a length that LandXML has a word for.
    pub(crate) fn linear_unit(&self) -> Option<String> {
        let system = self.system().filter(|system| !matches!(system.kind, Kind::Geographic(_) | Kind::Other))?;
        system.unit.landxml_name().map(str::to_owned)
    }

    /// The unit of z, if the CRS has a vertical part.
    pub(crate) fn height_unit(&self) -> Option<String> {
        self.system()?.compound?.vertical.unit.landxml_name().map(str::to_owned)
    }

    fn table_code(&self) -> Option<u32> {
        names::table_code(self.code.as_deref()?)
    }

    fn system(&self) -> Option<System> {
        self.definition.as_deref().and_then(parse).or_else(|| catalog::system(self.table_code()?))
    }

    fn definition_in(&self, dialect: Dialect) -> Option<&str> {
        self.definition.as_deref().filter(|text| Dialect::of(text) == Some(dialect))
    }
}

/// Writing a CRS. `None` means that it cannot be said faithfully in that form.
impl Crs {
    /// WKT1, which is all that readers of a `.prj` file can be relied on to know.
    pub(crate) fn to_prj(&self) -> Option<String> {
        match self.definition_in(Dialect::Wkt1) {
            // GDAL does not recognise a .prj that starts with anything but the keyword.
            Some(text) => Some(text.trim_start_matches(|letter: char| !letter.is_ascii_alphabetic()).to_owned()),
            None => self.converted_wkt1().or_else(|| self.foreign_text().map(str::to_owned)),
        }
    }

    /// WKT1 that states the code, where there is such a thing; otherwise WKT2.
    pub(crate) fn to_wkt(&self) -> Option<String> {
        if let Some(text) = self.definition_in(Dialect::Wkt1) {
            let lacks_code = self.code.is_some() && parse(text).is_some_and(|system| system.full_code().is_none());
            return lacks_code.then(|| self.converted_wkt1()).flatten().or_else(|| Some(trimmed(text).to_owned()));
        }
        self.converted_wkt1().or_else(|| self.wkt2())
    }

    pub(crate) fn to_projjson(&self) -> Option<Value> {
        let verbatim = self.definition_in(Dialect::Projjson).and_then(|text| serde_json::from_str(trimmed(text)).ok());
        verbatim.or_else(|| catalog::projjson(self.table_code()?)).or_else(|| {
            let mut system = self.system_with_code()?;
            // Readers of PROJJSON know datums by their EPSG names only.
            identify::adopt_registered_base(&mut system);
            write_projjson::write(&system)
        })
    }

    fn converted_wkt1(&self) -> Option<String> {
        self.table_code().and_then(catalog::wkt1).or_else(|| write_wkt::write(&self.system_with_code()?))
    }

    fn wkt2(&self) -> Option<String> {
        let ready = self.definition_in(Dialect::Wkt2).or_else(|| catalog::wkt2(self.table_code()?));
        ready.map(|text| trimmed(text).to_owned()).or_else(|| {
            let text = trimmed(self.definition_in(Dialect::Projjson)?);
            let converted = catalog::projjson_to_wkt2(text)?;
            // The converter is young, so its work is checked.
            parse(&converted)?.same_numbers(&parse(text)?).then_some(converted)
        })
    }

    /// Text in no dialect of ours, such as an ArcInfo `.prj`. Other programs may know it.
    fn foreign_text(&self) -> Option<&str> {
        self.definition.as_deref().filter(|text| Dialect::of(text).is_none())
    }

    /// A format may store the code beside the text and not in it.
    fn system_with_code(&self) -> Option<System> {
        let mut system = self.system()?;
        if self.code.is_some() {
            *system.compound.as_mut().map_or(&mut system.code, |compound| &mut compound.code) = self.code.clone();
        }
        Some(system)
    }
}

impl crate::format::Layer {
    /// The unit of length that the source or its CRS names.
    pub(crate) fn length_unit(&self) -> Option<String> {
        self.units.clone().or_else(|| self.crs.as_ref()?.linear_unit())
    }
}
