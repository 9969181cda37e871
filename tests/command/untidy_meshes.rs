//! Mesh formats as other programs write them.

use serde_json::json;

use crate::shapes::Mesh;
use crate::support::{Folder, Random, assert_close, assert_warns};

#[test]
fn obj_with_slashes_continuations_and_indices_from_both_ends() {
    let text = "# 3 cubes\r\nmtllib x.mtl\r\nf 1 3 2 # before its vertices\r\nv 0 0 0 1 0 0\r\nv 3 0 0\r\nv\t0 2 0\r\nvn 0 0 1\r\nv 0 0 1\r\n\
        f 1/1 2//1 \\\r\n -1/1/1\r\nf -4 -1 -2\r\nv 9 9 9\r\nf -4 -3 -2";
    assert_close(&Folder::with("m.obj", text).run("measure m.obj")["volume"], 1.0, 1e-15);
    let folder = Folder::with("m.obj", "v 0 0 0\nv 1 0 0\nv 0 2 0\nf 1 2 3\nf 1 2 4\nf 0 1 2\nf 1 2\n");
    folder.fails("measure m.obj", 3, &["line 7", "2 corners"]);
    let total = folder.run("measure m.obj --skip-bad");
    assert_eq!((&total["surface_area"], &total["skipped"]), (&json!(1.0), &json!(3)));
}

#[test]
fn a_binary_stl_may_start_with_solid() {
    let folder = Folder::with("c.obj", Mesh::cube().obj());
    folder.run("convert c.obj c.stl");
    folder.write("solid.stl", [b"solid cube\n", &folder.read("c.stl")[11..]].concat());
    assert_eq!(folder.run("measure solid.stl")["volume"], 8.0);
    assert!(
        String::from_utf8(folder.shell("cat solid.stl | rayfold measure - --json").stdout)
            .unwrap()
            .contains("\"volume\":8.0")
    );
}

#[test]
fn welding_closes_gaps_up_to_its_distance_wherever_they_lie() {
    let random = &mut Random(4);
    let (whole, mut soup) = (
        Mesh::terrain(40, |x, y| if x % 40.0 == 0.0 || y % 40.0 == 0.0 { 0.0 } else { 1.0 }),
        Mesh { vertices: Vec::new(), faces: Vec::new() },
    );
    for (face, side) in
        whole.faces.iter().flat_map(|face| [(face.clone(), 1.0), (face.iter().rev().copied().collect(), -1.0)])
    {
        soup.faces.push((soup.vertices.len()..).take(3).collect());
        let placed = face.iter().map(|&vertex| whole.vertices[vertex]).map(|[x, y, z]| [x * 0.7, y * 0.7, z * side]);
        soup.vertices.extend(placed.map(|point| point.map(|value| value + 5e-4 * random.fraction())));
    }
    let folder = Folder::with("s.obj", soup.obj());
    assert_eq!(folder.run("measure s.obj --weld 1e-5")["closed"], false);
    folder.run("convert s.obj s.off --weld 1e-3");
    assert!(folder.text("s.off").starts_with(&format!("OFF\n{} ", 2 * 39 * 39 + 160)));
    assert_close(&folder.run("measure s.off")["volume"], 2.0 * 0.49 * 39.0 * 39.0, 1e-3);
}

#[test]
fn ply_with_crlf_extra_properties_and_faces_first() {
    let header = "ply\r\nformat binary_big_endian 1.0\r\ncomment end_header soon\r\nelement face 1\r\nproperty uchar red\r\n\
        property list ushort short vertex_index\r\nelement vertex 3\r\nproperty int z\r\nproperty list uchar uchar tags\r\n\
        property float x\r\nproperty double y\r\nend_header\r\n";
    let vertex = |x: f32, y: f64| [&10_i32.to_be_bytes()[..], &[1, 7], &x.to_be_bytes(), &y.to_be_bytes()].concat();
    let bytes =
        [header.as_bytes(), &[10, 0, 3, 0, 0, 0, 1, 0, 2], &vertex(0.0, 0.0), &vertex(3.0, 0.0), &vertex(0.0, 4.0)]
            .concat();
    assert_eq!(Folder::with("m.ply", bytes).run("measure m.ply")["volume_above"], 60.0);
}

#[test]
fn a_text_ply_keeps_map_coordinates_that_it_calls_floats() {
    let text = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\nelement face 1\n\
        property list uchar int vertex_indices\nend_header\n512345.678 5412345.123 0\n512346.678 5412345.123 0\n512345.678 5412347.123 0\n3 0 1 2\n";
    assert_eq!(Folder::with("m.ply", text).run("info m.ply")["bounds"][1], 5_412_345.123);
}

#[test]
fn landxml_has_northing_first_sparse_ids_and_invisible_faces() {
    let surface = |name: &str| {
        format!(
            "<Surface name='{name}'><SourceData><P id='7'>9 9 9</P></SourceData><Definition><Pnts><!-- <P id='1'>5 5 5</P> -->\
             <P id='900'>20 10 1</P><P id='7'>20 13 1</P><P id='31'>24 10 1</P><P id='8'>99 99 1</P></Pnts>\
             <Faces><F n='0 0 0'>900 7 31</F><F i='1'>7 8 31</F></Faces></Definition></Surface>"
        )
    };
    let document = |unit: &str| {
        format!(
            "<?xml version='1.0'?><LandXML><Units><Imperial linearUnit='{unit}'/></Units>{}{}</LandXML>",
            surface("a"),
            surface("b&amp;c")
        )
    };
    let folder = Folder::with("s.xml", document("USSurveyFoot"));
    folder.fails("info s.xml", 2, &["\"a\", \"b&c\"", "--layer"]);
    assert_warns(&folder.run("convert s.xml s.rays --layer b&c"), "invisible");
    folder.run("convert s.rays back.xml");
    let info = folder.run("info back.xml");
    assert_eq!(
        (&info["bounds"], &info["units"], &info["name"]),
        (&json!([10.0, 20.0, 1.0, 13.0, 24.0, 1.0]), &json!("USSurveyFoot"), &json!("b&c"))
    );
    folder.write("feet.xml", document("foot"));
    folder.fails("measure s.xml feet.xml --layer a", 3, &["foot", "USSurveyFoot"]);
}

#[test]
fn surfaces_in_wkt_are_meshes_and_keep_their_holes() {
    let tin = "TIN Z (((0 0 0, 0 2 0, 3 0 0, 0 0 0)), ((0 0 0, 3 0 0, 0 0 1, 0 0 0)), ((0 0 0, 0 0 1, 0 2 0, 0 0 0)), ((3 0 0, 0 2 0, 0 0 1, 3 0 0)))";
    let wall = "POLYHEDRALSURFACE Z (((0 0 0, 9 0 0, 9 0 5, 0 0 5, 0 0 0), (1 0 1, 2 0 1, 2 0 3, 1 0 3, 1 0 1), (5 0 1, 5 0 2, 7 0 2, 5 0 1)))";
    let folder = Folder::with("s.csv", format!("name,wkt\ntin,\"{tin}\"\nwall,\"{wall}\"\n"));
    folder.run("convert s.csv s.stl --to stl-ascii");
    for name in ["s.csv", "s.stl"] {
        let rows = folder.table(&format!("{name} --keep name"));
        assert_close(&rows[0]["volume"], 1.0, 1e-15);
        assert_eq!((&rows[1]["name"], &rows[1]["surface_area"]), (&json!("wall"), &json!(42.0)));
    }
}
