//! Elevation grids as TINs.

use std::fmt::Write;

use serde_json::json;

use crate::support::{Folder, assert_close, assert_warns};

#[test]
fn a_plane_of_many_windows_loses_just_the_triangles_at_its_holes() {
    let (columns, rows, holes) = (300, 150, [(128, 64), (7, 9), (299, 149)]);
    let mut text = format!(
        "NCOLS {columns}\r\nNROWS {rows}\r\nXLLCENTER 1000\r\nYLLCORNER 1999\r\nCELLSIZE 2\r\nNODATA_VALUE -1\r\n"
    );
    for (column, row) in (0..columns * rows).map(|cell| (cell % columns, cell / columns)) {
        write!(text, "{} ", if holes.contains(&(column, row)) { "-1".into() } else { format!("{column},5") }).unwrap();
    }
    let folder = Folder::with("g.asc", text);
    // Four squares round an inner hole lose a triangle each, and one at the corner.
    let faces = 2 * 299 * 149 - 9;
    for name in ["g.asc", "g.rays", "z.rays --compress zstd", "g.ply", "g.xml"] {
        if name != "g.asc" {
            folder.run(&format!("convert g.asc {name}"));
        }
        let name = name.split(' ').next().unwrap();
        let (info, total) = (folder.run(&format!("info {name}")), folder.run(&format!("measure {name}")));
        assert_eq!(
            (&info["faces"], &info["bounds"]),
            (&json!(faces), &json!([1000.0, 2000.0, 0.5, 1598.0, 2298.0, 299.5])),
            "{name}"
        );
        assert_close(&total["plan_area"], 2.0 * f64::from(faces), 1e-15);
        assert_close(&total["surface_area"], 5_f64.sqrt() * f64::from(faces), 1e-14);
        assert_eq!(total["warnings"], json!([]));
    }
    assert!(String::from_utf8_lossy(&folder.read("g.ply")[..80]).contains("element vertex 44997\n"));
}

#[test]
fn degrees_and_missing_heights_do_not_pass_in_silence() {
    let header = "ncols 2\nnrows 2\nxllcorner -105.5\nyllcorner 40.1\ncellsize 0.001\n";
    assert_warns(&Folder::with("g.asc", format!("{header}1 2\n3 4\n")).run("measure g.asc"), "degrees");
    Folder::with("g.asc", format!("{header}1 2\n3\n")).fails("measure g.asc", 3, &["fewer heights"]);
    Folder::with("g.asc", format!("{header}1 2\n3 4\n5\n")).fails("measure g.asc", 3, &["line 8", "more heights"]);
}
