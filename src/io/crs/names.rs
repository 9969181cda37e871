//! Codes such as `EPSG:27700`, and the other ways of spelling them.

/// Only these are taken from free text, so that a path or a typing mistake does not pass for a code.
const AUTHORITIES: [&str; 8] = ["EPSG", "ESRI", "OGC", "IGNF", "IAU", "IAU_2015", "NKG", "NRCAN"];

/// OGC's longitude-first systems, and the EPSG systems that differ from them in axis order only.
const OGC_TWINS: [(&str, u16); 4] = [("CRS84", 4326), ("CRS84h", 4979), ("CRS83", 4269), ("CRS27", 4267)];

pub(super) fn epsg(code: u32) -> String {
    format!("EPSG:{code}")
}

pub(super) fn join(authority: &str, code: &str) -> String {
    format!("{}:{}", authority.trim().to_ascii_uppercase(), code.trim())
}

/// The authority and the code in a name, URN or URL.
pub(super) fn split(text: &str) -> Option<(&'static str, String)> {
    let lower = text.to_ascii_lowercase();
    let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| lower.strip_prefix(prefix));
    let address = after(&["http://www.opengis.net/", "https://www.opengis.net/"]);
    let parts: Vec<&str> = match address {
        Some(path) => match path.strip_prefix("gml/srs/epsg.xml#") {
            Some(code) => vec!["epsg", code],
            None => path.strip_prefix("def/crs/")?.trim_end_matches('/').split('/').collect(),
        },
        None => after(&["urn:ogc:def:crs:", "urn:x-ogc:def:crs:"]).unwrap_or(&lower).split(':').collect(),
    };
    let is_version = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let (authority, code) = match parts[..] {
        [code] => (if code.starts_with("crs") { "ogc" } else { "epsg" }, code),
        ["crs", "84"] => ("ogc", "crs84"),
        [authority, code] => (authority, code.trim_start()),
        [authority, version, code] if is_version(version) => (authority, code),
        _ => return None,
    };
    let authority = AUTHORITIES.into_iter().find(|known| known.eq_ignore_ascii_case(authority))?;
    let is_word = !code.is_empty() && code.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._".contains(&byte));
    let code = match authority {
        _ if !is_word => return None,
        "EPSG" | "ESRI" => code.parse::<u32>().ok()?.to_string(),
        "OGC" => OGC_TWINS.iter().find(|(name, _)| name.eq_ignore_ascii_case(code))?.0.to_owned(),
        _ => code.to_ascii_uppercase(),
    };
    Some((authority, code))
}

pub(super) fn epsg_twin_of_ogc(code: &str) -> Option<u16> {
    let name = code.strip_prefix("OGC:")?;
    OGC_TWINS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, twin)| twin)
}

/// The number under which the EPSG tables would have this code's CRS.
pub(super) fn table_code(code: &str) -> Option<u32> {
    match code {
        // Web Mercator went by these before EPSG registered it.
        "EPSG:900913" | "EPSG:102100" | "ESRI:102100" => Some(3857),
        _ => epsg_twin_of_ogc(code).map(u32::from).or_else(|| code.strip_prefix("EPSG:")?.parse().ok()),
    }
}

/// A name without the case, spaces and punctuation in which dialects differ.
pub(super) fn folded(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

/// Whether two names have the same [`folded`] form.
pub(super) fn alike(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes().filter(u8::is_ascii_alphanumeric).map(|byte| byte.to_ascii_lowercase())
    }
    letters(a).eq(letters(b))
}

/// Runs of letters and runs of digits, in lower case. Years lose their century: `WGS_1984` is `WGS 84`.
///
/// A plus sign is a word too, since `CH1903+` is not `CH1903`.
pub(super) fn words(name: &str) -> Vec<String> {
    name.as_bytes()
        .chunk_by(|a, b| {
            (a.is_ascii_alphabetic() && b.is_ascii_alphabetic()) || (a.is_ascii_digit() && b.is_ascii_digit())
        })
        .filter(|run| run[0].is_ascii_alphanumeric() || run[0] == b'+')
        .map(|run| match run {
            [b'1', b'9', year @ ..] | [b'2', b'0', year @ ..] if year.len() == 2 => year,
            _ => run,
        })
        .map(|run| String::from_utf8_lossy(run).to_ascii_lowercase())
        .collect()
}
