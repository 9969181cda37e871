//! Text formats of polygons as people and their tools write them.

use serde_json::{Value, json};

use crate::support::{Folder, assert_warns};

const TRIANGLE: &str = r#"{"type":"Polygon","coordinates":[[[0,0],[3,0],[3,4],[0,0]]]}"#;

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn the_same_table_however_it_was_saved() {
    let plain = "name,size,WKT\nCafé,2.5,\"POLYGON ((0 0, 3 0, 3 4, 0 0))\"\nb,3,\n";
    let hex = "0103000000010000000400000000000000000000000000000000000000000000000000084000000000000000000000000000000840000000000000104000000000000000000000000000000000";
    let variants: [Vec<u8>; 11] = [
        format!("\u{feff}{}", plain.replace('\n', "\r\n")).into(),
        plain.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{plain}"), u16::to_le_bytes),
        utf16(plain, u16::to_be_bytes),
        plain.chars().map(|letter| letter as u8).collect(),
        "sep=;\nname;size;Geometry\nCafé;2,5;polygon((0 0,3 0,3 4))\n;;\nb;3;NULL\n".into(),
        "Parcels of 2024,,\n\nname,size,the_geom\n\nCafé,2.5,POLYGON ((0 0, 3 0, 3 4, 0 0))\nb,3,\n,,\n".into(),
        "name\tsize\toutline\nCafé\t2.5\tPolygon ( ( 0 0 , 3 0 , 3 4 , 0 0 ) )\nb\t3\t".into(),
        "name | size | wkt\nCafé | 2.5 | \"POLYGON ((0 0, 3 0, 3 4, 0 0))\" \nb | 3 | \n".into(),
        format!("name,size,geom\nCafé,2.5,\\x{hex}\nb,3,\n").into(),
        "name,size,WKT\nCafé,2.5,\"POLYGON M ((0 0 9,\n3 0 9, 3 4 9, 0 0 9))\"\nb,3,\"\"\n".into(),
    ];
    let expected = Folder::with("t.csv", plain).features("t.csv");
    assert_eq!(expected[0]["properties"], json!({"name": "Café", "size": 2.5}));
    for variant in variants {
        assert_eq!(
            Folder::with("t.txt", &variant).features("t.txt"),
            expected,
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn a_table_that_cannot_be_read_says_why() {
    Folder::with("t.csv", "a,b\n1,2\n").fails("info t.csv", 3, &["no column holds WKT"]);
    Folder::with("t.csv", "wkt,b\nPOLYGON EMPTY,1,5\n").fails("info t.csv", 3, &["line 2", "more cells"]);
    Folder::with("t.csv", "wkt;b\nPOLYGON ((0,5 0, 1 1));1\n").fails("info t.csv", 3, &["line 2", "expected a number"]);
    assert_warns(&Folder::with("t.csv", b"wkt,b\nPOLYGON EMPTY,\xe8\n").run("info t.csv"), "--encoding");
    assert_eq!(
        Folder::with("t.csv", b"wkt,b\nPOLYGON EMPTY,\xe8\n").features("t.csv --encoding cp1250")[0]["properties"]["b"],
        "č"
    );
}

#[test]
fn geojson_in_any_arrangement() {
    let feature = format!(r#"{{"geometry":{TRIANGLE},"properties":{{"a":"}}\"{{"}},"type":"Feature"}}"#);
    let pretty = serde_json::to_string_pretty(&serde_json::from_str::<Value>(&feature).unwrap()).unwrap();
    let line = r#"{"coordinates":[[[0,0],[9,0],[9,9]]],"type":"MultiLineString"}"#;
    for (text, features) in [
        (
            format!(
                r#"{{"bbox":[0,0,3,4],"x":{{"features":[1]}},"features":[{feature},{feature}],"type":"FeatureCollection"}}"#
            ),
            2,
        ),
        (format!("[{feature},\n{feature}]"), 2),
        (format!("\u{1e}{feature}\n\u{1e}{feature}\n"), 2),
        (format!("{feature}\r\n\r\n{feature}"), 2),
        (format!("{feature}{feature}"), 2),
        (format!("{pretty}\n{pretty}"), 2),
        (pretty.clone(), 1),
        (TRIANGLE.to_owned(), 1),
        (r#"{"coordinates":[[[[0,0],[0,0],[3,4],[3,0]]],[]],"type":"MultiPolygon"}"#.to_owned(), 1),
        (
            format!(
                r#"{{"geometries":[{line},{TRIANGLE},{{"type":"Point","coordinates":[1,1]}}],"type":"GeometryCollection"}}"#
            ),
            1,
        ),
    ] {
        let total = Folder::with("f.json", &text).run("measure f.json");
        assert_eq!(
            (&total["features"], &total["area"], &total["perimeter"]),
            (&json!(features), &json!(6.0 * f64::from(features)), &json!(12.0 * f64::from(features))),
            "{text}"
        );
    }
}

#[test]
fn columns_and_the_crs_may_come_last() {
    let feature = |properties: &str| {
        format!(r#"{{"type":"Feature","id":1,"properties":{{{properties}}},"geometry":{TRIANGLE}}}"#)
    };
    let first = vec![feature(r#""id":"a","n":1,"m":2,"big":9007199254740993"#); 9000].join(",");
    let last = feature(r#""n":1.5,"m":"two","big":0.5,"late":{"x":[1]}"#);
    let crs = r#""crs":{"type":"name","properties":{"name":"EPSG:2154"}}"#;
    let folder =
        Folder::with("f.geojson", format!(r#"{{"type":"FeatureCollection","features":[{first},{last}],{crs}}}"#));
    folder.run("convert f.geojson f.rays");
    let (info, features) = (folder.run("info f.rays"), folder.features("f.rays"));
    assert_eq!((&info["crs"], &info["columns"][0]["name"]), (&json!("EPSG:2154"), &json!("feature_id")));
    assert_eq!(
        features[0]["properties"],
        json!({"id": "a", "n": 1.0, "m": 2, "big": 9_007_199_254_740_993_u64, "late": null})
    );
    assert_eq!(features[9000]["properties"], json!({"id": null, "n": 1.5, "m": "two", "big": 0.5, "late": {"x": [1]}}));
    assert_eq!(folder.features("f.geojson"), features);
}

#[test]
fn a_cut_line_costs_only_its_own_feature() {
    let folder = Folder::with("f.geojsonl", format!("{}\n{TRIANGLE}\n{{\"type\":\n{TRIANGLE}\n", &TRIANGLE[..40]));
    folder.fails("measure f.geojsonl", 3, &["line 1, feature 0"]);
    let total = folder.run("measure f.geojsonl --skip-bad");
    assert_eq!((&total["area"], &total["skipped"]), (&json!(12.0), &json!(2)));
    Folder::with("f.geojson", format!(r#"{{"type":"FeatureCollection","features":[{TRIANGLE},"#)).fails(
        "measure f.geojson --skip-bad",
        3,
        &["truncated"],
    );
}

#[test]
fn wkt_in_any_dialect() {
    let text = "SRID=2056;multipolygon z(((0 0 1,3 0 1,\n  3 4 1)),EMPTY)\n\nPOLYGONM((0 0 5, 3 0 5, 3 4 5))\npolygon empty\n\
        GEOMETRYCOLLECTION (POINT (1 1),\n  POLYGON ZM ((0 0 1 2, 3e0 0 1 2, +3. 4 1 2)))\n";
    let folder = Folder::with("g.wkt", text);
    assert_eq!(
        folder.table("g.wkt").iter().map(|row| row["area"].clone()).collect::<Value>(),
        json!([6.0, 6.0, 0.0, 6.0])
    );
    let info = folder.run("info g.wkt");
    assert_eq!(info["crs"], "EPSG:2056");
    assert_warns(&info, "M values are left out: 2");
}
