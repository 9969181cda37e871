//! Finds the EPSG code of a definition that does not state one.
//!
//! An entry matches if it has the same datum, ellipsoid, prime meridian, method, parameters, units and axis
//! directions. The CRS's own name only chooses among entries that match, which are then equivalent.

use super::datum_names::{is_named, names_datum_of, same_name};
use super::system::{Base, Kind, System, Vertical, same_angle};
use super::{catalog, names, read_wkt};

pub(super) fn identify(system: &System) -> Option<u32> {
    if system.partial || !is_named(system.base()?) {
        return None;
    }
    if system.compound.is_none() && is_wgs84(system) {
        return Some(if system.axes.height { 4979 } else { 4326 });
    }
    let mut matches = Vec::new();
    // The current table is costly to read, so it is left for what the classic one cannot settle.
    let mut unsettled = Vec::new();
    for code in catalog::CODES {
        let Some(text) = catalog::classic(code) else {
            unsettled.push(code);
            continue;
        };
        let Some(entry) = candidate(system, text) else { continue };
        match (has_numbers_of(system, &entry), has_datums_of(system, &entry)) {
            // Asking the current table too drops the codes that were retired or corrected.
            (true, true) => matches.extend(current_entry(system, code).map(|current| {
                let likeness = likeness(system, &entry).max(likeness(system, &current));
                Match { code, likeness, current }
            })),
            // The datum may have been renamed since, or the numbers corrected.
            (true, false) | (false, true) => unsettled.push(code),
            (false, false) => {}
        }
    }
    if matches.is_empty() {
        matches.extend(unsettled.into_iter().filter_map(|code| {
            let current = current_entry(system, code).filter(|current| has_datums_of(system, current))?;
            Some(Match { code, likeness: likeness(system, &current), current })
        }));
    }
    matches.iter().max_by_key(|found| found.rank()).map(|found| found.code)
}

struct Match {
    code: u32,
    likeness: usize,
    current: System,
}

impl Match {
    /// The closest name wins, then the usual axis order for the kind of CRS, then the lowest code.
    fn rank(&self) -> impl Ord + use<> {
        let has_usual_order = self.current.axes.y_first == matches!(self.current.kind, Kind::Geographic(_));
        (self.likeness, has_usual_order, std::cmp::Reverse(self.code))
    }
}

/// The share of words that two names have in common, in thousandths.
fn likeness(system: &System, entry: &System) -> usize {
    let (ours, theirs) = (names::words(system.full_name()), names::words(entry.full_name()));
    let shared = theirs.iter().filter(|word| ours.contains(word)).count();
    2000 * shared / (ours.len() + theirs.len()).max(1)
}

fn candidate(system: &System, text: &str) -> Option<System> {
    could_match(system, text).then(|| read_wkt::read(text))?
}

/// The current table's entry, if it has the system's numbers.
fn current_entry(system: &System, code: u32) -> Option<System> {
    candidate(system, catalog::wkt2(code)?).filter(|entry| has_numbers_of(system, entry))
}

fn has_numbers_of(system: &System, entry: &System) -> bool {
    !entry.partial
        && system.same_numbers(entry)
        && system.axes.height == entry.axes.height
        && system.compound.is_some() == entry.compound.is_some()
}

/// Rules out most entries by their keyword and central meridian, which is far cheaper than parsing them.
fn could_match(system: &System, text: &str) -> bool {
    let keyword = match system.kind {
        _ if system.compound.is_some() => "COMP",
        Kind::Projected(..) => "PROJ",
        _ => "GEOG",
    };
    if !text.starts_with(keyword) {
        return false;
    }
    let Kind::Projected(_, projection) = &system.kind else { return true };
    let stated = || {
        let names = ["\"central_meridian", "\"longitude_of_center", "\"Longitude of "];
        let start = names.iter().find_map(|name| text.contains(name).then(|| text.rfind(name))?)?;
        text[start..].split([',', ']']).nth(1)?.parse::<f64>().ok()
    };
    match projection.longitude() {
        // The entry may be in degrees or in grads.
        Some(longitude) => {
            stated().is_some_and(|value| same_angle(value, longitude) || same_angle(value * 0.9, longitude))
        }
        None => false,
    }
}

fn has_datums_of(system: &System, entry: &System) -> bool {
    system.base().zip(entry.base()).is_some_and(|(base, registered)| names_datum_of(base, registered))
        && heights_agree(system, entry)
}

/// A system that says nothing of heights agrees with any.
fn heights_agree(a: &System, b: &System) -> bool {
    match (&a.compound, &b.compound) {
        (Some(a), Some(b)) => same_vertical(&a.vertical, &b.vertical),
        (Some(_), None) => !b.axes.height,
        (None, Some(_)) => !a.axes.height,
        (None, None) => true,
    }
}

fn same_vertical(a: &Vertical, b: &Vertical) -> bool {
    let same_datum = (a.code.is_some() && a.code == b.code) || same_name(&a.datum, &b.datum);
    same_datum && a.unit.same_size(&b.unit) && a.downward == b.downward
}

/// Whether the horizontal part is EPSG:4326, axis order aside.
pub(super) fn is_wgs84(system: &System) -> bool {
    let Kind::Geographic(base) = &system.kind else { return false };
    !system.partial
        && catalog::system(4326).is_some_and(|wgs84| {
            system.same_numbers(&wgs84) && wgs84.base().is_some_and(|registered| names_datum_of(base, registered))
        })
}

pub(super) fn equivalent(a: &System, b: &System) -> bool {
    let same_datum = || match a.base().zip(b.base()) {
        Some((a, b)) if same_name(&a.datum, &b.datum) => is_named(a) || same_shift(a, b),
        Some((a, b)) => base_code(a).is_some_and(|code| base_code(b) == Some(code)),
        None => names::alike(&a.name, &b.name),
    };
    a.same_numbers(b) && heights_agree(a, b) && same_datum()
}

/// For a datum without a name, the shift to WGS 84 is all that says where it is.
fn same_shift(a: &Base, b: &Base) -> bool {
    a.to_wgs84.zip(b.to_wgs84).is_none_or(|(a, b)| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-6))
}

fn base_code(base: &Base) -> Option<u32> {
    identify(&System::geographic(base.clone()))
}

/// Gives the geographic base of a custom CRS its EPSG names and code, if it has them.
pub(super) fn adopt_registered_base(system: &mut System) {
    if let Some(base) = system.base_mut()
        && let Some(entry) =
            base_code(base).and_then(|code| catalog::on_former_datum(code).or_else(|| catalog::current(code)))
        && let Some(registered) = entry.base()
    {
        *base = Base { to_wgs84: base.to_wgs84, meridian: base.meridian.clone(), ..registered.clone() };
    }
}
