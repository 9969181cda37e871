//! Real files from other programs, with values from GDAL, GEOS and NumPy. They lie beside the project.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::{Folder, assert_close, assert_within, repository, summary};

#[test]
fn every_sample_gives_its_expected_values() {
    let samples = repository().join("../shared/data/samples");
    let Ok(expected) = std::fs::read(samples.join("expected.json")) else {
        // Past the test harness, which would keep this to itself.
        return writeln!(std::io::stderr(), "skipped the sample files: there is no {}", samples.display()).unwrap();
    };
    let (expected, folder): (Value, _) = (serde_json::from_slice(&expected).unwrap(), Folder::new());
    std::os::unix::fs::symlink(samples, folder.path("samples")).unwrap();
    for (file, entry) in expected.as_object().unwrap() {
        match entry.get("layers").or(entry.get("surfaces")).and_then(Value::as_object) {
            None => check(&folder, file, None, entry),
            Some(layers) => {
                layers.iter().for_each(|(layer, entry)| check(&folder, file, Some(layer), entry));
                if layers.len() > 1 {
                    let names: Vec<&str> =
                        layers.keys().map(|name| name.trim_end_matches(".shp")).chain(["--layer"]).collect();
                    folder.fails(&format!("info samples/{file}"), 2, &names);
                }
            }
        }
    }
}

fn check(folder: &Folder, file: &str, layer: Option<&str>, expected: &Value) {
    println!("{file} {layer:?}");
    // Its other values are those of chords.
    if let Some(area) = expected["area_with_true_arcs"].as_f64() {
        return assert_close(
            &folder.run(&format!("measure samples/{file} --layer {}", layer.unwrap()))["area"],
            area,
            1e-11,
        );
    }
    let run = |line: String| {
        summary(
            folder
                .command(&format!("{line} --json --overwrite"))
                .args(layer.into_iter().flat_map(|layer| ["--layer", layer])),
        )
    };
    run(format!("convert samples/{file} s.rays"));
    let (info, mut total) = (folder.run("info s.rays"), folder.run("measure s.rays"));
    assert_eq!(total["area"], run(format!("measure samples/{file}"))["area"]);
    // The measures of faces that are not flat depend on how they are split.
    let tolerance = if expected["warped_faces"] == true { 1e-3 } else { 1e-9 };
    total["volume_above_z0"] =
        json!(total["volume_above"].as_f64().zip(total["volume_below"].as_f64()).map(|(above, below)| above - below));
    for key in ["features", "area", "perimeter", "faces", "surface_area", "volume", "plan_area", "volume_above_z0"] {
        expected[key].as_f64().into_iter().for_each(|value| assert_close(&total[key], value, tolerance));
    }
    for (key, found) in [("closed", &total["closed"]), ("linear_unit", &info["units"]), ("has_z", &info["has_z"])] {
        assert!(expected[key].is_null() || expected[key] == *found, "{key}: {found}");
    }
    if expected["crs"].as_str().is_some_and(|crs| crs.contains(':')) {
        assert_eq!(info["crs"], expected["crs"]);
    }
    if let Some(vertices) = expected["vertices"].as_u64() {
        assert_eq!(
            info["rays"],
            2 * (vertices - expected["polygons"].as_u64().unwrap() - expected["holes"].as_u64().unwrap())
        );
    }
    if let Some(volume) = expected["volume_after_welding"].as_f64() {
        assert_close(&run(format!("measure samples/{file} --weld 1e-8"))["volume"], volume, 1e-9);
    }
    if let Some(sample) = expected.get("text_sample") {
        let feature = &folder.features("s.rays")[sample["feature"].as_u64().unwrap() as usize];
        assert_eq!(feature["properties"][sample["field"].as_str().unwrap()], sample["value"]);
    }
    if expected["inconsistent_winding"] == true {
        assert_eq!(total["no_volume"], "inconsistent_winding");
    }
    match expected.get("cell") {
        Some(cell) => check_grid(&info, expected, [0, 1].map(|axis| cell[axis].as_f64().unwrap())),
        None => assert!(expected["bounds"].is_null() || expected["bounds"] == info["bounds"], "{}", info["bounds"]),
    }
}

/// The TIN lies on the cell centres. Cells with too few neighbours are in no triangle.
fn check_grid(info: &Value, expected: &Value, cell: [f64; 2]) {
    let number = |value: &Value| value.as_f64().unwrap();
    let whole = 2.0 * (number(&expected["columns"]) - 1.0) * (number(&expected["rows"]) - 1.0);
    if expected["nodata_cells"] != 0 {
        assert!(number(&info["faces"]) < whole && number(&info["bounds"][2]) >= number(&expected["min"]));
        return assert_eq!(info["bounds"][5], expected["max"]);
    }
    assert_eq!(
        (number(&info["faces"]), &info["bounds"][2], &info["bounds"][5]),
        (whole, &expected["min"], &expected["max"])
    );
    for (axis, cell) in cell.into_iter().enumerate() {
        assert_within(&info["bounds"][axis], number(&expected["bounds"][axis]) + cell / 2.0, 1e-8 * cell);
        assert_within(&info["bounds"][axis + 3], number(&expected["bounds"][axis + 2]) - cell / 2.0, 1e-8 * cell);
    }
}
