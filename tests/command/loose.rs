//! Loose rays and wedges back to rings and faces, and what `check` says where they make none.

use serde_json::json;

use crate::shapes::{L_SHAPE, Mesh, square, varied_layer, wkt};
use crate::support::{Folder, assert_warns};

/// The papers' list of the rays of some closed rings.
fn rays(rings: &[&[[f64; 2]]]) -> String {
    let of_edge = |edge: &[[f64; 2]]| {
        let [[x0, y0], [x1, y1]] = [edge[0], edge[1]];
        format!("{x1},{y1},{0},{1},0\n{x0},{y0},{0},{1},1\n", x1 - x0, y1 - y0)
    };
    format!("x,y,ux,uy,flag\n{}", rings.iter().flat_map(|ring| ring.windows(2)).map(of_edge).collect::<String>())
}

#[track_caller]
fn linked(list: &str) -> (String, serde_json::Value) {
    let folder = Folder::with("r.csv", list);
    let summary = folder.run("convert r.csv r.wkt");
    (folder.text("r.wkt").replace(".0", "").replace(", ", ",").trim().into(), summary)
}

#[test]
fn collinear_edges_and_six_edges_at_a_vertex_link_into_valid_polygons() {
    let notched = [[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]].map(|it| it.map(f64::from));
    assert_eq!(linked(&rays(&[&notched])).0, "POLYGON ((0 0,3 0,3 2,2 2,2 1,1 1,1 2,0 2,0 0))");
    let blades = [[[2, 0], [2, 2]], [[0, 2], [-2, 0]], [[-2, -2], [0, -2]]]
        .map(|[a, b]| [[0, 0], a, b, [0, 0]].map(|it| it.map(f64::from)));
    assert_eq!(
        linked(&rays(&[&blades[0], &blades[1], &blades[2]])).0,
        "MULTIPOLYGON (((-2 -2,0 -2,0 0,-2 -2)),((-2 0,0 0,0 2,-2 0)),((0 0,2 0,2 2,0 0)))"
    );
}

#[test]
fn rays_that_coincide_or_run_back_cancel() {
    let (text, summary) =
        linked(&(rays(&[&square([0.0; 2], 3.0), &square([3.0, 1.0], 1.0)]) + "7,7,1,1,0\n7,7,1,1,1\n"));
    assert_eq!(text, "POLYGON ((0 0,3 0,3 1,4 1,4 2,3 2,3 3,0 3,0 0))");
    assert_warns(&summary, "cancel");
}

#[test]
fn a_ray_that_is_left_over_is_placed() {
    let whole = rays(&[&square([0.0; 2], 2.0)]);
    for (list, kinds, words) in [
        (whole.replace("2,2,0,2,0\n", ""), json!({"origin_dependent": 1, "unpaired_ray": 1}), "ray at (2, 0)"),
        (whole.clone() + "2,2,0,2,0\n", json!({"origin_dependent": 1, "unpaired_ray": 1}), "ray at (2, 2)"),
        (whole.replace("2,2,0,2,0", "2,1.5,0,2,0"), json!({"open_vertex": 2, "origin_dependent": 1}), "at (2, 1.5)"),
    ] {
        let folder = Folder::with("r.csv", list);
        folder.fails("dissolve r.csv -o d.gpkg", 3, &["r.csv: feature 0", words]);
        folder.fails("convert r.csv s.rays --sort", 3, &["r.csv: feature 0", words]);
        assert_eq!(folder.defects("r.csv")["defects"], kinds);
    }
}

#[test]
fn a_shuffled_layer_keeps_its_rows_and_measures() {
    let rows = varied_layer().into_iter().enumerate().map(|(at, shape)| format!("n{at},\"{}\"\n", wkt(&shape).trim()));
    let folder = Folder::with("v.csv", format!("name,wkt\nnull,\n{}", rows.collect::<String>()));
    folder.run("convert v.csv l.rays --layout loose --shuffle 2");
    folder.run("convert l.rays back.gpkg --memory 128M");
    folder.run("convert l.rays back.rays --layout chained");
    for (expected, found) in folder.table("v.csv --keep name").iter().zip(folder.table("back.gpkg --keep name")) {
        assert_eq!(expected["name"], found["name"]);
        crate::support::assert_close(&found["area"], expected["area"].as_f64().unwrap_or(0.0), 1e-12);
    }
    assert!(folder.features("back.rays")[0]["geometry"].is_null());
    assert_eq!(folder.run("info back.rays")["rays"], folder.run("info v.csv")["rays"]);
}

#[test]
fn a_loose_mesh_stays_loose_when_it_is_oriented() {
    let folder = Folder::with("m.obj", Mesh::prism(&L_SHAPE, 3.0).obj());
    folder.run("convert m.obj l.rays --layout loose");
    for options in ["--orient", "--orient --shuffle 1", "--sort"] {
        folder.run(&format!("convert l.rays o.rays {options}"));
        assert_eq!(folder.run("info o.rays")["layout"], "loose", "{options}");
    }
}

#[test]
fn wedges_come_back_as_the_same_faces() {
    let terrain = Mesh::terrain(12, |x, y| (x * y) % 3.0).moved([9.0, 0.0, 0.0]);
    let folder = Folder::with("m.obj", format!("o l\n{}o t\n{}", Mesh::prism(&L_SHAPE, 3.0).obj(), terrain.obj()));
    let faces = |name: &str| {
        folder.run(&format!("convert {name} faces.obj"));
        let text = folder.text("faces.obj");
        let points: Vec<_> = text.lines().filter(|line| line.starts_with("v ")).collect();
        let face = |line: &str| {
            let mut corners: Vec<_> =
                line.split(' ').map(|at| points[at.parse::<usize>().unwrap() - 1].to_owned()).collect();
            let least = (0..corners.len()).min_by_key(|&at| corners[at].clone()).unwrap();
            corners.rotate_left(least);
            corners
        };
        let mut faces: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("f ")).map(face).collect();
        faces.sort();
        (faces, text.matches("\no ").count())
    };
    for line in ["l.rays --layout loose --shuffle 1", "l.csv --to rays-csv --shuffle 2"] {
        folder.run(&format!("convert m.obj {line}"));
        assert_eq!(faces(line.split(' ').next().unwrap()).0, faces("m.obj").0);
    }
    assert_eq!(faces("l.rays").1, 2);
    folder.write("short.csv", folder.text("l.csv").trim_end().rsplit_once('\n').unwrap().0);
    folder.fails("convert short.csv s.ply", 3, &["wedge at", "not closed"]);
}
