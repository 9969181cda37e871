//! What goes into a format comes back, or a warning says what does not.

use serde_json::{Value, json};

use crate::shapes::{L_SHAPE, Mesh, varied_layer, wkt};
use crate::support::{Folder, Random, assert_close, assert_warns, repository};

fn parcels() -> Folder {
    Folder::with("p.geojson", std::fs::read(repository().join("format-spec/golden/sources/parcels.geojson")).unwrap())
}

#[test]
fn coordinates_come_back_bit_for_bit_from_every_format() {
    let folder = Folder::with("v.wkt", varied_layer().iter().map(|feature| wkt(feature)).collect::<String>());
    let source = folder.text("v.wkt");
    for extension in [
        "rays",
        "rays --compress zstd",
        "geojson",
        "geojsonl.gz",
        "csv.zst",
        "tsv",
        "gpkg",
        "fgb",
        "parquet",
        "shp",
        "zip",
    ] {
        folder.run(&format!("convert v.wkt v.{extension}"));
        folder.run(&format!("convert v.{} back.wkt", extension.split(' ').next().unwrap()));
        // A Shapefile does not tell a polygon from a multi-polygon of one.
        let as_multi = |line: &str| {
            line.strip_prefix("POLYGON ").map_or(format!("{line}\n"), |rings| format!("MULTIPOLYGON ({rings})\n"))
        };
        let back = folder.text("back.wkt");
        assert!(
            if matches!(extension, "shp" | "zip") { back.lines().map(as_multi).collect() } else { back } == source,
            "{extension}"
        );
    }
}

#[test]
fn odd_floats_survive_text_and_compression() {
    let random = &mut Random(5);
    let odd = [-0.0, 5e-324, f64::MAX, f64::MIN_POSITIVE, 0.1 + 0.2, 1e21, 123_456_789.123_456_79];
    let mut number = |at: usize| {
        odd.get(at).copied().unwrap_or_else(|| f64::from_bits(random.below(0x7ff) << 52 | random.below(1 << 52)))
    };
    let ring: Vec<[f64; 2]> = (0..500).map(|at| [number(at), -number(at)]).chain([[-0.0, 0.0]]).collect();
    let folder = Folder::with("o.wkt", wkt(&[vec![ring.clone()]]));
    for line in ["o.wkt o.geojson", "o.geojson o.rays --compress zstd", "o.rays o.csv"] {
        folder.run(&format!("convert {line}"));
    }
    let back: Vec<[f64; 2]> =
        serde_json::from_value(folder.features("o.csv")[0]["geometry"]["coordinates"][0][0].take()).unwrap();
    assert!(
        back.as_flattened()
            .iter()
            .map(|value| value.to_bits())
            .eq(ring.as_flattened().iter().map(|value| value.to_bits()))
    );
}

#[test]
fn attributes_ids_nulls_z_and_the_crs_survive() {
    let folder = parcels();
    let mut expected = folder.features("p.geojson");
    assert_eq!(expected[0]["properties"]["big"], 9_007_199_254_740_993_u64);
    // These formats have no column of several types.
    for (feature, note) in expected.iter_mut().zip([json!("5"), json!("five"), json!(null), json!("[3]")]) {
        feature["properties"]["note"] = note;
    }
    for extension in ["parquet", "gpkg"] {
        assert_warns(&folder.run(&format!("convert p.geojson p.{extension}")), "\"note\"");
        assert_eq!(folder.features(&format!("p.{extension}")), expected, "{extension}");
        assert_eq!(folder.run(&format!("info p.{extension}"))["crs"], "EPSG:27700");
    }
    let summary = folder.run("convert p.geojson p.fgb");
    assert_warns(&summary, "given a Z of 0");
    assert_warns(&summary, "polygons are written as multi-polygons");
    for feature in expected.iter_mut().filter(|feature| feature["geometry"]["type"] == "Polygon") {
        feature["geometry"]["type"] = json!("MultiPolygon");
    }
    for (mut found, expected) in folder.features("p.fgb").into_iter().zip(expected) {
        assert_eq!(found["properties"].as_object_mut().unwrap().remove("id").as_ref(), Some(&expected["id"]));
        assert_eq!(
            (&found["properties"], &found["crs"], &found["geometry"]["type"]),
            (&expected["properties"], &expected["crs"], &expected["geometry"]["type"])
        );
    }
}

fn with_properties(rows: &[Value]) -> Folder {
    let feature =
        |properties: &Value| json!({"type": "Feature", "properties": properties, "geometry": null}).to_string() + "\n";
    Folder::with("t.geojsonl", rows.iter().map(feature).collect::<String>())
}

#[test]
fn text_stays_text_in_csv_and_sql() {
    let texts = [
        "=1+1",
        "+49",
        "-5",
        "@x",
        "'=quoted",
        "'plain",
        "\tx",
        "",
        " a ",
        "12",
        "1.5",
        "true",
        "2024-01-31",
        "a,\"b\"\r\nc",
        "'); DROP TABLE t; --",
    ];
    let rows: Vec<Value> = texts
        .iter()
        .map(|text| json!({"=\"na;me\"'": text, "n": -5, "digits": "12", "fid": "x", "geom": null}))
        .collect();
    let folder = with_properties(&rows);
    for name in ["t.csv", "it's\"a.gpkg"] {
        folder.run(&format!("convert t.geojsonl {name}"));
        assert!(
            folder
                .features(name)
                .iter()
                .map(|feature| &feature["properties"])
                .take(rows.len())
                .zip(&rows)
                .all(|(found, row)| { row.as_object().unwrap().iter().all(|(key, value)| found[key] == *value) }),
            "{name}"
        );
    }
    assert!(
        folder.text("t.csv").starts_with("WKT,\"'=\"\"na;me\"\"'\",n,digits,fid,geom\n\"\",'=1+1,-5,\"12\",x,\n"),
        "{}",
        folder.text("t.csv")
    );
}

#[test]
fn dates_keep_their_type() {
    let folder = Folder::with(
        "d.csv",
        "WKT,day,utc,local\n,2024-02-29,2024-02-29T23:59:58.250Z,1969-07-20T20:17:40\nPOLYGON EMPTY,,,\n",
    );
    let types = |name: &str| {
        folder.run(&format!("info {name}"))["columns"]
            .as_array()
            .unwrap()
            .iter()
            .map(|column| column["type"].clone())
            .collect::<Value>()
    };
    for extension in ["rays", "gpkg", "fgb", "parquet", "tsv"] {
        folder.run(&format!("convert d.csv d.{extension}"));
        assert_eq!(types(&format!("d.{extension}")), json!(["date", "datetime", "datetime"]), "{extension}");
        folder.run(&format!("convert d.{extension} back.csv"));
        assert_eq!(folder.text("back.csv").replace('"', ""), folder.text("d.csv"), "{extension}");
    }
}

#[test]
fn a_shapefile_says_what_it_cannot_hold() {
    let row = json!({"population_2020": 9_007_199_254_740_993_u64, "population_2021": 1e-300, "long": "é".repeat(200), "ok": true});
    let folder = with_properties(&[row]);
    let summary = folder.run("convert t.geojsonl t.shp");
    assert_warns(&summary, "\"population_2021\" to \"populati_1\"");
    assert_warns(&summary, "254 bytes");
    let expected =
        json!({"population": 9_007_199_254_740_993_u64, "populati_1": 1e-300, "long": "é".repeat(127), "ok": true});
    assert_eq!(folder.features("t.shp")[0]["properties"], expected);
    folder.write("n.wkt", "POLYGON EMPTY");
    folder.run("convert n.wkt t.shp");
    assert!(!folder.path("t.prj").exists());
}

#[test]
fn several_inputs_follow_one_another_unless_their_systems_differ() {
    let folder = parcels();
    folder.write("more.csv", "wkt,rate,extra\n\"POLYGON ((0 0, 1 0, 1 2))\",3,x\n");
    let features = folder.features("more.csv p.geojson more.csv");
    let rates: Vec<_> =
        features.iter().map(|feature| json!([feature["properties"]["rate"], feature["properties"]["extra"]])).collect();
    assert_eq!((rates.len(), &rates[0], &rates[1]), (6, &json!([3.0, "x"]), &json!([0.1, null])));
    assert_eq!(folder.table("more.csv p.geojson more.csv")[5]["feature"], 5);
    folder.write("utm.wkt", "SRID=32633;POLYGON EMPTY");
    folder.fails("convert p.geojson utm.wkt all.rays", 3, &["utm.wkt", "EPSG:32633", "EPSG:27700"]);
    folder.write("m.obj", Mesh::cube().obj());
    folder.fails("measure p.geojson m.obj", 3, &["m.obj", "a mesh"]);
}

#[test]
fn meshes_keep_their_vertices_faces_and_order() {
    let random = &mut Random(3);
    let mut mesh = Mesh::terrain(110, |_, _| random.fraction()).moved([7e5 + 0.1, 9.4e6, 0.0]);
    (1..mesh.faces.len()).for_each(|at| mesh.faces.swap(at, random.below(at as u64) as usize));
    let folder = Folder::with("m.obj", mesh.obj() + &Mesh::prism(&L_SHAPE, 3.0).obj());
    folder.run("convert m.obj plain.obj");
    assert!(folder.text("plain.obj").starts_with(&mesh.obj()[..mesh.obj().find("f ").unwrap()]));
    for target in [
        "m.rays",
        "m.rays --compress zstd",
        "m.off",
        "m.ply",
        "m.ply --to ply-ascii",
        "m.ply --to ply-big-endian",
        "m.obj.gz",
    ] {
        folder.run(&format!("convert m.obj {target}"));
        folder.run(&format!("convert {} back.obj", target.split(' ').next().unwrap()));
        assert!(folder.read("back.obj") == folder.read("plain.obj"), "{target}");
    }
    assert_warns(&folder.run("convert m.obj m.stl"), "32-bit");
}

#[test]
fn concave_faces_become_triangles_that_still_close() {
    let folder = Folder::with("m.obj", format!("o a <&\"b\">\n{}", Mesh::prism(&L_SHAPE, 3.0).obj()));
    for target in ["m.stl", "t.stl --to stl-ascii", "m.xml"] {
        folder.run(&format!("convert m.obj {target}"));
        let total = folder.run(&format!("measure {}", target.split(' ').next().unwrap()));
        assert_eq!(total["faces"], 24, "{target}");
        assert_close(&total["volume"], 9.0, 1e-15);
        assert_close(&total["surface_area"], 30.0, 1e-15);
    }
    ["t.stl", "m.xml"]
        .into_iter()
        .for_each(|name| assert_eq!(folder.table(&format!("{name} --keep name"))[0]["name"], "a <&\"b\">"));
}
