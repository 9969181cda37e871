//! Measures of meshes against closed forms.

use serde_json::json;

use crate::shapes::{L_SHAPE, Mesh};
use crate::support::{Folder, Random, assert_close, assert_warns, assert_within, summary};

/// The mesh as it is, and in each loose form.
fn forms(obj: &str) -> (Folder, [&'static str; 4]) {
    let folder = Folder::with("m.obj", obj);
    for target in
        ["loose.rays --layout loose", "mixed.rays --layout loose --shuffle 5", "list.csv --to rays-csv --shuffle 6"]
    {
        folder.run(&format!("convert m.obj {target}"));
    }
    (folder, ["m.obj", "loose.rays", "mixed.rays", "list.csv"])
}

#[test]
fn the_papers_cube() {
    let (folder, names) = forms(&Mesh::cube().obj());
    assert!(folder.text("list.csv").starts_with("x,y,z,rx,ry,rz,sx,sy,sz\n"));
    for name in names {
        let total = folder.run(&format!("measure {name} --datum -0.5"));
        assert_eq!((&total["faces"], &total["closed"]), (&json!(6), &json!(true)), "{name}");
        for (key, value) in [
            ("volume", 8.0),
            ("surface_area", 24.0),
            ("edge_length", 24.0),
            ("plan_area", 4.0),
            ("volume_above", 6.0),
            ("volume_below", 2.0),
        ] {
            assert_close(&total[key], value, 1e-14);
        }
        for (a, b) in (0..9).map(|at| (at / 3, at % 3)) {
            assert_within(&total["inertia"][a][b], if a == b { 16.0 / 3.0 } else { 0.0 }, 1e-13);
            assert_within(&total["centroid"][a], 0.0, 1e-15);
        }
    }
}

#[test]
fn reflex_and_straight_corners_are_as_accurate_far_away() {
    for place in [[0.0; 3], [700_000.0, 9_400_000.0, 1000.0]] {
        let (folder, names) = forms(&Mesh::prism(&L_SHAPE, 3.0).moved(place).obj());
        for name in names {
            let total = folder.run(&format!("measure {name}"));
            assert_eq!(total["faces"], 9);
            [("volume", 9.0), ("surface_area", 30.0), ("edge_length", 37.0)]
                .into_iter()
                .for_each(|(key, value)| assert_close(&total[key], value, 1e-14));
            assert_close(&total["centroid"][1], place[1] + 5.0 / 6.0, 1e-14);
            // The L has 11/12 for both second moments, and -1/3 for their product.
            [(2, 2, 5.5), (0, 0, 2.75 + 6.75), (0, 1, 1.0)]
                .into_iter()
                .for_each(|(a, b, value)| assert_close(&total["inertia"][a][b], value, 1e-13));
        }
    }
}

#[test]
fn a_slanted_tetrahedron_has_its_full_tensor() {
    let vertices = vec![[1.0, 2.0, 3.0], [5.0, 3.0, 2.0], [2.0, 7.0, 4.0], [3.0, 1.0, 9.0]];
    let centre: [f64; 3] =
        std::array::from_fn(|axis| vertices.iter().map(|vertex: &[f64; 3]| vertex[axis]).sum::<f64>() / 4.0);
    let volume = 131.0 / 6.0;
    let second = |a: usize, b: usize| {
        volume / 20.0 * vertices.iter().map(|vertex| (vertex[a] - centre[a]) * (vertex[b] - centre[b])).sum::<f64>()
    };
    let (folder, names) = forms(
        &Mesh { vertices: vertices.clone(), faces: vec![vec![0, 2, 1], vec![0, 1, 3], vec![0, 3, 2], vec![1, 2, 3]] }
            .obj(),
    );
    for name in names {
        let total = folder.run(&format!("measure {name}"));
        assert_close(&total["volume"], volume, 1e-13);
        for (a, b) in (0..9).map(|at| (at / 3, at % 3)) {
            let trace = if a == b { (0..3).map(|axis| second(axis, axis)).sum() } else { 0.0 };
            assert_within(&total["inertia"][a][b], trace - second(a, b), 1e-11);
        }
    }
}

#[test]
fn reflex_wedges_without_normals_give_a_volume_but_no_area() {
    let (folder, _) = forms(&Mesh::prism(&L_SHAPE, 3.0).obj());
    let nine = |line: &str| line.split(',').take(9).collect::<Vec<_>>().join(",") + "\n";
    folder.write("nine.csv", folder.text("list.csv").lines().map(nine).collect::<String>());
    let total = folder.run("measure nine.csv");
    assert_close(&total["volume"], 9.0, 1e-14);
    assert!(total["surface_area"].is_null());
    assert_warns(&total, "nx,ny,nz");
}

#[test]
fn open_and_miswound_meshes_get_no_volume_and_say_why() {
    let (mut open, mut miswound) = (Mesh::cube(), Mesh::cube());
    open.faces.pop();
    miswound.faces[3].reverse();
    for (mesh, reason, words) in [(open, "open", "is open"), (miswound, "inconsistent_winding", "inconsistently wound")]
    {
        let (folder, names) = forms(&mesh.obj());
        for name in names {
            let total = folder.run(&format!("measure {name}"));
            assert_eq!((&total["closed"], &total["no_volume"]), (&json!(false), &json!(reason)));
            assert!(["volume", "centroid", "inertia", "edge_length"].iter().all(|key| total[key].is_null()));
            assert_close(&total["surface_area"], 4.0 * mesh.faces.len() as f64, 1e-14);
        }
        assert!(String::from_utf8(folder.shell("rayfold measure m.obj").stdout).unwrap().contains(words));
    }
}

#[test]
fn objects_are_features_and_may_close_only_together() {
    let mut inverted = Mesh::cube().moved([10.0, 0.0, 0.0]);
    inverted.faces.iter_mut().for_each(|face| face.reverse());
    let (mut lid, mut pot) = (Mesh::cube().moved([20.0, 0.0, 0.0]), Mesh::cube().moved([20.0, 0.0, 0.0]));
    pot.faces = lid.faces.split_off(1);
    let folder = Folder::with(
        "m.obj",
        format!("o a\n{}o inverted\n{}o lid\n{}o pot\n{}", Mesh::cube().obj(), inverted.obj(), lid.obj(), pot.obj()),
    );
    let rows: Vec<_> =
        folder.table("m.obj --keep name").iter().map(|row| json!([row["name"], row["volume"]])).collect();
    assert_eq!(rows, [json!(["a", 8.0]), json!(["inverted", 8.0]), json!(["lid", null]), json!(["pot", null])]);
    let total = folder.run("measure m.obj");
    assert_close(&total["volume"], 24.0, 1e-14);
    assert_close(&total["centroid"][0], 10.0, 1e-14);
    assert_warns(&total, "inwards");
}

#[test]
fn a_slope_is_split_at_the_datum_whichever_way_it_is_wound() {
    // z = x + y over a square of side 200: below 100 lies a tetrahedron.
    let mut slope = Mesh::terrain(200, |x, y| x + y);
    for is_flipped in [false, true] {
        let folder = Folder::with("s.obj", slope.obj());
        let total = folder.run("measure s.obj --datum 100.5");
        let below = 100.5_f64.powi(3) / 6.0;
        assert_close(&total["plan_area"], 4e4, 1e-15);
        assert_close(&total["surface_area"], 4e4 * 3_f64.sqrt(), 1e-14);
        assert_close(&total["volume_below"], below, 1e-14);
        assert_close(&total["volume_above"], 4e4 * 99.5 + below, 1e-14);
        assert_eq!(total["warnings"], json!([]), "{is_flipped}");
        slope.faces.iter_mut().for_each(|face| face.reverse());
    }
}

#[test]
fn a_solid_of_many_blocks_gives_the_same_bits_however_it_is_run() {
    let random = &mut Random(2);
    let mut solid =
        Mesh::terrain(130, |x, y| if x % 130.0 == 0.0 || y % 130.0 == 0.0 { 0.0 } else { 1.0 + random.fraction() });
    let (count, volume) = (solid.vertices.len(), solid.vertices.iter().map(|vertex| vertex[2]).sum::<f64>());
    solid.vertices.extend(solid.vertices.clone().iter().map(|&[x, y, z]| [x, y, -z]));
    solid.faces.extend(solid.faces.clone().iter().map(|face| face.iter().rev().map(|vertex| vertex + count).collect()));
    let (folder, names) = forms(&solid.moved([7e5, 9.4e6, 0.0]).obj());
    for name in names {
        let run = |options: &str, simd: &str| {
            let mut total = summary(
                folder.command(&format!("measure {name} --json --datum 1.5 {options}")).env("RAYFOLD_SIMD", simd),
            );
            total["spilled_bytes"].take();
            total
        };
        let total = run("", "");
        assert_close(&total["volume"], 2.0 * volume, 1e-11);
        assert_eq!(total, run("--threads 1", "scalar"));
        assert_eq!(total, run("--threads 5 --memory 128M", "avx2"));
    }
}
