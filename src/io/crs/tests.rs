use crate::error::ErrorKind;
use crate::format::Crs;

const WGS84: &str = r#""WGS_1984",6378137,298.257223563"#;
const GRS80: &str = r#""GRS_1980",6378137,298.257222101"#;
const BESSEL: &str = r#""Bessel_1841",6377397.155,299.1528128"#;
const METRE: &str = r#""Meter",1.0"#;

fn geographic(datum: &str, spheroid: &str) -> String {
    format!(
        r#"GEOGCS["GCS_{datum}",DATUM["D_{datum}",SPHEROID[{spheroid}]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]"#
    )
}

fn projected(name: &str, base: &str, method: &str, parameters: &[(&str, f64)], unit: &str) -> String {
    let parameters: String =
        parameters.iter().map(|(name, value)| format!(r#"PARAMETER["{name}",{value}],"#)).collect();
    format!(r#"PROJCS["{name}",{base},PROJECTION["{method}"],{parameters}UNIT[{unit}]]"#)
}

fn zone(name: &str, base: &str, meridian: f64, scale: f64, easting: f64) -> String {
    let parameters = [("False_Easting", easting), ("Central_Meridian", meridian), ("Scale_Factor", scale)];
    projected(name, base, "Transverse_Mercator", &parameters, METRE)
}

fn utm32() -> String {
    zone("ETRS_1989_UTM_Zone_32N", &geographic("ETRS_1989", GRS80), 9.0, 0.9996, 500_000.0)
}

fn long_island() -> String {
    let parameters = [
        ("False_Easting", 984_250.0),
        ("Central_Meridian", -74.0),
        ("Standard_Parallel_1", 40.666_666_67),
        ("Standard_Parallel_2", 41.033_333_33),
        ("Latitude_Of_Origin", 40.166_666_67),
    ];
    let base = geographic("North_American_1983", GRS80);
    projected("Long_Island", &base, "Lambert_Conformal_Conic", &parameters, r#""Foot_US",0.3048006096012192"#)
}

fn read(text: &str) -> Crs {
    Crs::from_definition(text).unwrap()
}

fn code(text: &str) -> Option<i32> {
    read(text).authority_and_number().map(|(_, number)| number)
}

#[test]
fn names_are_read_in_every_form() {
    let urls = ["urn:ogc:def:crs:EPSG::27700", "http://www.opengis.net/def/crs/EPSG/0/27700"];
    for name in ["EPSG:27700", " epsg:27700 ", "27700"].into_iter().chain(urls) {
        assert_eq!(Crs::from_name(name), Some(Crs::from_epsg(27700)), "{name}");
    }
    for name in ["CRS84", "ogc:crs84", "urn:ogc:def:crs:OGC:1.3:CRS84"] {
        let crs = Crs::from_name(name).unwrap();
        assert_eq!((crs.label().as_str(), crs.authority_and_number()), ("OGC:CRS84", Some(("EPSG", 4326))));
        assert!(crs.is_wgs84() && crs.same_as(&Crs::wgs84()));
    }
    for name in ["", "EPSG:", "EPSG:x", "c:file", "urn:ogc:def:crs:EPSG::1:2"] {
        assert_eq!(Crs::from_name(name), None, "{name}");
    }
}

#[test]
fn arguments_are_checked() {
    for good in ["4326", "EPSG:9822", "ESRI:102003", &utm32()] {
        assert!(Crs::from_argument(good).is_ok(), "{good}");
    }
    for bad in ["", "EPSG:99999", "Lambert", "PROJCS[", "{}"] {
        assert_eq!(Crs::from_argument(bad).unwrap_err().kind(), ErrorKind::Usage, "{bad}");
    }
}

#[test]
fn bare_prj_is_identified_and_kept() {
    let wgs84 = geographic("WGS_1984", WGS84);
    let cases = [
        (format!("\u{feff}{wgs84}\r\n"), 4326),
        (utm32(), 25832),
        (long_island(), 2263),
        (geographic("CH1903", BESSEL), 4149),
        (geographic("CH1903+", BESSEL), 4150),
        (
            zone("DHDN_3_Degree_Gauss_Zone_3", &geographic("Deutsches_Hauptdreiecksnetz", BESSEL), 9.0, 1.0, 3.5e6),
            31467,
        ),
        (projected("Web", &wgs84, "Mercator_Auxiliary_Sphere", &[("Auxiliary_Sphere_Type", 0.0)], METRE), 3857),
        (projected("WGS_84_Pseudo_Mercator", &wgs84, "Mercator", &[("Standard_Parallel_1", 0.0)], METRE), 3857),
        (projected("World", &wgs84, "Mercator", &[("Standard_Parallel_1", 0.0)], METRE), 3395),
        (projected("Only in the current table", &wgs84, "Equal_Earth", &[], METRE), 8857),
    ];
    for (text, expected) in cases {
        assert_eq!(code(&text), Some(expected), "{text}");
        assert_eq!(read(&text).definition, Some(text));
    }
}

#[test]
fn a_familiar_name_does_not_excuse_an_edit() {
    let edits = [
        ("500000", "500000.01"),
        ("0.9996", "0.99960001"),
        ("D_ETRS_1989", "D_unknown"),
        ("298.257222101", "298.257223563"),
        (r#""Greenwich",0"#, r#""Greenwich",1"#),
        (METRE, r#""Foot",0.3048"#),
        ("Transverse_Mercator", "Double_Stereographic"),
        ("PROJECTION", r#"PARAMETER["Azimuth",1],PROJECTION"#),
    ];
    for (from, to) in edits {
        let edited = read(&utm32().replace(from, to));
        assert_eq!(edited.label(), "ETRS_1989_UTM_Zone_32N", "{to}");
        assert!(!edited.same_as(&read(&utm32())), "{to}");
    }
}

#[test]
fn codes_survive_every_dialect() {
    for number in [4326, 4979, 3857, 27700, 2154, 28992, 2056, 31467, 3035, 2263, 3067, 5514, 27572, 7415, 9822] {
        let crs = Crs::from_epsg(number);
        for text in [crs.to_prj().unwrap(), crs.to_wkt().unwrap(), crs.to_projjson().unwrap().to_string()] {
            assert_eq!(read(&text).code, crs.code, "{text}");
        }
    }
    assert!(read(&utm32()).to_wkt().unwrap().ends_with(r#"AUTHORITY["EPSG","25832"]]"#));
    assert_eq!(read(&utm32()).to_prj(), Some(utm32()));
    assert!(Crs::from_epsg(27700).to_projjson().unwrap()["base_crs"]["coordinate_system"].is_object());
    assert_eq!(Crs::from_authority("esri", "102003").to_projjson(), None);
}

#[test]
fn a_custom_crs_survives_projjson() {
    let shifted = utm32().replace("D_ETRS_1989", "Site").replace("]],PRIMEM", "],TOWGS84[1,2,3,0.4,0.5,0.6,7]],PRIMEM");
    for text in [long_island().replace("984250", "1000"), shifted.clone()] {
        let there = read(&read(&text).to_projjson().unwrap().to_string());
        let back = read(&there.to_prj().unwrap());
        assert!(back.code.is_none() && back.same_as(&there) && back.same_as(&read(&text)), "{text}");
        assert_eq!(back.to_prj().unwrap().contains("TOWGS84[1,2,3,0.4,0.5,0.6,7]"), text == shifted);
    }
    assert_eq!(read(&utm32().replace("Transverse_Mercator", "Unheard_Of")).to_projjson(), None);
}

#[test]
fn a_compound_crs_answers_for_its_horizontal_part() {
    let crs = read(&format!(r#"{},VERTCS["Harbour",VDATUM["Harbour"],UNIT[{METRE}]]"#, long_island()));
    assert_eq!(crs.label(), "Long_Island + Harbour");
    assert_eq!((crs.is_geographic(), crs.linear_unit().as_deref()), (Some(false), Some("USSurveyFoot")));
    assert_eq!(crs.to_projjson().unwrap()["components"][1]["name"], "Harbour");
    assert!(crs.same_as(&Crs::from_epsg(2263)));
}

#[test]
fn units_and_ellipsoids_are_reported() {
    assert_eq!(Crs::wgs84().ellipsoid(), Some((6_378_137.0, 1.0 / 298.257_223_563)));
    assert_eq!((Crs::wgs84().degrees_per_unit(), Crs::wgs84().linear_unit()), (Some(1.0), None));
    assert_eq!(Crs::from_epsg(4807).degrees_per_unit(), Some(0.9));
    assert_eq!(Crs::from_epsg(27700).degrees_per_unit(), None);
    assert_eq!(Crs::from_epsg(99999).is_geographic(), None);
}

#[test]
fn bad_text_is_kept_without_a_code() {
    assert_eq!(Crs::from_definition(" \n"), None);
    assert_eq!(Crs::from_definition("undefined"), None);
    let whole = utm32();
    let truncated = (1..whole.len()).map(|end| whole[..end].to_owned());
    for text in truncated.chain(["COMPD_CS[".repeat(100_000), r#"{"a":"#.repeat(100_000), "é[\"".to_owned()]) {
        let crs = read(&text);
        assert_eq!((&crs.code, crs.is_geographic(), crs.to_projjson()), (&None, None, None));
        assert_eq!(crs.definition, Some(text));
    }
}

fn from_keys(shorts: &[(u16, u16)], numbers: &[(u16, f64)]) -> Option<Crs> {
    let mut directory = vec![1, 1, 1, (shorts.len() + numbers.len()) as u16];
    directory.extend(shorts.iter().flat_map(|&(key, value)| [key, 0, 1, value]));
    directory.extend(numbers.iter().zip(0..).flat_map(|(&(key, _), index)| [key, 34736, 1, index]));
    Crs::from_geo_keys(&directory, &numbers.iter().map(|number| number.1).collect::<Vec<_>>(), "")
}

#[test]
fn geo_keys_give_a_code_or_a_definition() {
    let label = |shorts, numbers| from_keys(shorts, numbers).unwrap().label();
    assert_eq!(label(&[(1024, 2), (2048, 4326)], &[]), "EPSG:4326");
    assert_eq!(label(&[(1024, 1), (3072, 32613), (3076, 9001)], &[]), "EPSG:32613");
    assert_eq!(label(&[(1024, 1), (3072, 28992), (4096, 5709)], &[]), "EPSG:7415");
    assert_eq!(label(&[(1024, 1), (2050, 6326), (3072, 32767), (3074, 16125)], &[]), "EPSG:32725");
    let europe = [(3082, 4_321_000.0), (3083, 3_210_000.0), (3088, 10.0), (3089, 52.0)];
    assert_eq!(label(&[(1024, 1), (2048, 4258), (3072, 32767), (3075, 10)], &europe), "EPSG:3035");

    let in_feet = from_keys(&[(1024, 1), (3072, 32613), (3076, 9002)], &[]).unwrap();
    assert_eq!((in_feet.linear_unit().as_deref(), in_feet.code), (Some("foot"), None));
    assert_eq!(from_keys(&[], &[]), None);
    assert_eq!(Crs::from_geo_keys(&[1, 1, 0, 9, 2057, 34736, 1, 500, 1026], &[], ""), None);
}
