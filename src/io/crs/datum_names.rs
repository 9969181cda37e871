//! Decides whether two names mean one datum.
//!
//! A bare `.prj` has only a name for its datum, and ESRI's names are not EPSG's. Most are EPSG's name of the datum,
//! or of its geographic CRS, spelled differently; the common remainder is in a table. Numbers cannot help here,
//! since hundreds of datums share an ellipsoid.

use super::names::words;
use super::system::Base;

/// The [`key`] of an ESRI or former name, and the key of EPSG's name for the geographic CRS.
const ALIASES: &[(&str, &str)] = &[
    ("worldsystem84", "wgs84"),
    ("northamerican83harn", "nad83harn"),
    ("northamerican83csrs", "nad83csrs"),
    ("northamerican83csrs98", "nad83csrs"),
    ("nad27definition76", "nad2776"),
    ("mexicanof93", "mexicoitrf92"),
    ("magna", "magnasirgas"),
    ("sirgas", "sirgas95"),
    ("provisionalsamerican56", "psad56"),
    ("bogota", "bogota75"),
    ("corregoalegre", "corregoalegre7072"),
    ("marcogeodesiconacional", "margen"),
    ("pulkovo42adj58", "pulkovo4258"),
    ("pulkovo42adj83", "pulkovo4283"),
    ("european50ed77", "ed50ed77"),
    ("potsdam83", "pd83"),
    ("rauenberg83", "rd83"),
    ("belge50", "bd50"),
    ("belge72", "bd72"),
    ("islandsnetwork93", "isn93"),
    ("islandsnetwork04", "isn04"),
    ("lithuania94", "lks94"),
    ("latvia92", "lks92"),
    ("swisstrf95", "chtrs95"),
    ("israel", "israel93"),
    ("qatar", "qatar74"),
    ("pdo93", "psd93"),
    ("karbala79polservice", "karbala79"),
    ("kyrgyzrepublic06", "kyrg06"),
    ("korea02", "kgd02"),
    ("hutzushan", "hutzushan50"),
    ("kertau", "kertau68"),
    ("camacupa", "camacupa48"),
];

/// What is left of a name without its spelling, ESRI's prefix, and the words that only some writers include.
fn key(name: &str) -> String {
    let words = words(name.strip_prefix("D_").unwrap_or(name));
    let key: String =
        words.into_iter().filter(|word| !matches!(word.as_str(), "datum" | "geodetic" | "ensemble")).collect();
    ALIASES.iter().find(|alias| alias.0 == key).map_or(key, |alias| alias.1.to_owned())
}

pub(super) fn same_name(a: &str, b: &str) -> bool {
    key(a) == key(b)
}

/// Whether the text says which datum it means. A datum known only by its ellipsoid equals no registered one.
pub(super) fn is_named(base: &Base) -> bool {
    let key = key(&base.datum);
    base.datum_code.is_some() || !(key.is_empty() || key.starts_with("unknown") || key.starts_with("unnamed"))
}

/// Whether `base` names the datum of `registered`, which is from an EPSG table.
pub(super) fn names_datum_of(base: &Base, registered: &Base) -> bool {
    if base.datum_code.is_some() && base.datum_code == registered.datum_code {
        return true;
    }
    let plain = key(&base.datum);
    // To EPSG, a datum with another prime meridian is another datum, such as "NTF (Paris)".
    let with_meridian = plain.clone() + &key(&base.meridian.name);
    [&registered.datum, &registered.name]
        .into_iter()
        .map(|name| key(name))
        .any(|key| key == plain || key == with_meridian)
}
