//! Damaged and hostile input: an error that names the place, and never a panic or a number.

use std::collections::HashSet;
use std::fs::File;
use std::os::unix::fs::FileExt;

use rayfold::{ErrorKind, Input};

use crate::mutations::{golden_files, options};
use crate::shapes::{L_SHAPE, Mesh, square, varied_layer, wkt};
use crate::support::{Folder, Random, assert_warns, repository};

fn measure(folder: &Folder, name: &str, bytes: &[u8]) -> rayfold::Result<rayfold::Measured> {
    folder.write(name, bytes);
    rayfold::measure(&Input::new(folder.path(name)), &Default::default(), &Default::default())
}

#[test]
fn every_truncation_and_every_changed_byte_of_a_rays_file_is_noticed() {
    let folder = Folder::new();
    for name in ["parcels-zstd.rays", "solids.rays"] {
        let whole = std::fs::read(repository().join("format-spec/golden").join(name)).unwrap();
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 1 << (at % 8);
            for (bytes, words) in [(&whole[..at], ["truncated", "empty"]), (&changed[..], ["corrupted"; 2])] {
                let error = measure(&folder, "d.rays", bytes).expect_err(name);
                assert!(
                    error.kind() == ErrorKind::BadInput && words.iter().any(|word| error.to_string().contains(word)),
                    "{at}: {error}"
                );
            }
        }
    }
}

#[test]
fn a_golden_file_that_is_cut_or_has_a_bit_flipped_gives_an_error_or_the_right_answer() {
    let (folder, mut flips) = (Folder::new(), 0);
    let settings = options(|it: &mut rayfold::Settings| (it.threads, it.overwrite) = (Some(1), true));
    let (input, output) = (Input::new(folder.path("d.rays")), folder.path("out.rays"));
    // A copy has all that was read: every column of every block, and the attributes.
    let copy = || rayfold::convert(&input, &output, &Default::default(), &settings).map(|_| folder.read("out.rays"));
    for path in golden_files(&repository().join("format-spec/golden")) {
        let (name, whole) = (path.display(), std::fs::read(&path).unwrap());
        folder.write("d.rays", &whole);
        let (expected, file) = (copy().unwrap(), File::options().write(true).open(&input.paths[0]).unwrap());
        // The step is odd, so that each bit and each byte of a word has its turn.
        for at in (0..whole.len()).step_by(15) {
            file.write_all_at(&[whole[at] ^ 1 << (at / 120 % 8)], at as u64).unwrap();
            match copy() {
                Ok(found) => assert!(found == expected, "{name}: byte {at}"),
                Err(error) => assert_eq!(error.kind(), ErrorKind::BadInput, "{name}: byte {at}: {error}"),
            }
            file.write_all_at(&whole[at..=at], at as u64).unwrap();
            flips += 1;
        }
        for length in (1..whole.len() as u64).rev() {
            file.set_len(length).unwrap();
            let error = rayfold::info(&input, &settings).unwrap_err().to_string();
            assert!(error.contains("truncated"), "{name}: {length} bytes: {error}");
        }
    }
    assert!(flips > 4000);
}

#[test]
fn a_corrupted_block_is_named_and_leaves_no_output() {
    let folder = Folder::with("s.wkt", wkt(&[vec![square([0.0; 2], 1.0)]]).repeat(9000));
    folder.run("convert s.wkt s.rays");
    let mut bytes = folder.read("s.rays");
    let middle = bytes.len() / 2;
    bytes[middle] ^= 4;
    folder.write("s.rays", bytes);
    for line in ["measure s.rays -o t.csv", "convert s.rays t.gpkg", "convert s.rays t.shp --skip-bad"] {
        folder.fails(line, 3, &["s.rays: block 2 at byte", "checksum", "restore"]);
    }
}

#[test]
fn check_finds_any_changed_byte_of_a_rays_file() {
    let (folder, whole) =
        (Folder::new(), std::fs::read(repository().join("format-spec/golden/parcels-zstd.rays")).unwrap());
    for at in 0..whole.len() {
        let mut changed = whole.clone();
        changed[at] ^= 1 << (at % 8);
        folder.write("d.rays", changed);
        let checked = rayfold::check(&Input::new(folder.path("d.rays")), &Default::default(), &Default::default());
        assert!(checked.unwrap().defects.keys().any(|kind| kind.starts_with("damaged")), "{at}");
    }
}

#[test]
fn salvage_keeps_every_intact_feature_in_its_place() {
    let rows = varied_layer().into_iter().enumerate().map(|(at, shape)| format!("n{at},\"{}\"\n", wkt(&shape).trim()));
    let folder = Folder::with("v.csv", format!("name,wkt\n{}", rows.collect::<String>()));
    folder.run("convert v.csv unsettled.rays");
    folder.run("convert unsettled.rays v.rays");
    let (whole, expected) = (folder.read("v.rays"), folder.table("v.rays --keep name"));
    for tenth in 1..10 {
        let at = whole.len() * tenth / 10;
        let flipped = [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
        for bytes in [flipped, [&whole[..at], &whole[at + 999..]].concat(), whole[..at].to_vec()] {
            let is_cut_off = bytes.len() == at;
            folder.write("d.rays", bytes);
            folder.defects("d.rays -o lost.jsonl --salvage s.rays");
            let (lost, found) = (folder.lines("lost.jsonl"), folder.table("s.rays --keep name"));
            assert!(found.len() == expected.len() || (is_cut_off && found.len() > 500), "{tenth}");
            let lost: HashSet<_> = lost.iter().filter_map(|row| row["feature"].as_u64()).collect();
            assert!(lost.len() < 2500);
            for (feature, (found, expected)) in (0..).zip(found.iter().zip(&expected)) {
                assert_eq!(found != expected, lost.contains(&feature), "{tenth}: {found}");
            }
            assert_eq!(folder.run("check s.rays")["valid"], true);
        }
    }
}

#[test]
fn scrambled_files_of_every_format_give_a_result_or_an_error() {
    let folder = Folder::with("m.obj", Mesh::prism(&L_SHAPE, 3.0).obj());
    std::fs::copy(repository().join("format-spec/golden/sources/parcels.geojson"), folder.path("p.geojson")).unwrap();
    let polygons =
        ["geojsonl", "csv", "wkt", "shp", "zip", "fgb", "parquet", "gpkg"].map(|extension| ("p.geojson", extension));
    let meshes = ["ply", "stl", "off", "xml", "obj"].map(|extension| ("m.obj", extension));
    let random = &mut Random(11);
    for (source, extension) in polygons.into_iter().chain(meshes) {
        let name = format!("d.{extension}");
        folder.run(&format!("convert {source} {name}"));
        let (whole, mut refused) = (folder.read(&name), 0);
        for round in 0..150 {
            let mut bytes = whole.clone();
            for _ in 0..=round % 3 {
                bytes[random.below(whole.len() as u64) as usize] =
                    [0, 0xff, 0x7f, b'9', random.below(256) as u8][random.below(5) as usize];
            }
            bytes.truncate(if round % 10 == 0 { random.below(whole.len() as u64) as usize } else { whole.len() });
            folder.write(&name, bytes);
            refused += u32::from(rayfold::info(&Input::new(folder.path(&name)), &Default::default()).is_err());
        }
        assert!(refused >= 10, "{extension}: {refused}");
    }
}

#[test]
fn coordinates_that_are_not_finite_are_refused_with_their_position() {
    let ply = "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z\nend_header\n0 0 0\n0 inf 0\n";
    for (name, text, words) in [
        (
            "a.wkt",
            "POLYGON EMPTY\nPOLYGON ((0 0, 1 0, 1 1), (0 0, NaN 0, 1 1))",
            "line 2, feature 1, ring 1, vertex 1: x is NaN",
        ),
        (
            "a.geojson",
            r#"{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1e999]]]}"#,
            "feature 0, ring 0, vertex 2: y is inf",
        ),
        (
            "a.csv",
            "id,wkt\n1,\"POLYGON Z ((0 0 0, 1 0 -inf, 1 1 0))\"",
            "line 2, feature 0, ring 0, vertex 1: z is -inf",
        ),
        ("a.obj", "v 0 0 0\nv 1 nan 0\n", "line 2: y is NaN"),
        ("a.ply", ply, "line 9, vertex 1: y is inf"),
        ("b.csv", "x,y,ux,uy,flag\n0,nan,1,0,1\n", "line 2: expected a finite number"),
    ] {
        Folder::with(name, text).fails(&format!("convert {name} out.rays"), 3, &[name, words]);
    }
    Folder::with("a.wkt", wkt(&[vec![square([0.0; 2], 1e200)]])).fails("measure a.wkt", 3, &["feature 0", "overflow"]);
}

#[test]
fn a_fault_deep_in_a_large_feature_is_placed_and_can_be_skipped() {
    let ring: Vec<[f64; 2]> =
        (0..300_000).map(|at| [f64::from(at), if at == 250_000 { f64::NAN } else { 1.0 }]).collect();
    let unit = wkt(&[vec![square([0.0; 2], 1.0)]]);
    let folder = Folder::with("g.wkt", [unit.clone(), wkt(&[vec![square([0.0; 2], 5.0)], vec![ring]]), unit].concat());
    folder.fails("measure g.wkt", 3, &["line 2, feature 1, ring 1, vertex 250000", "--skip-bad"]);
    let total = folder.run("measure g.wkt --skip-bad -o t.jsonl");
    assert_eq!(
        (total["features"].as_u64(), total["skipped"].as_u64(), total["area"].as_f64()),
        (Some(2), Some(1), Some(2.0))
    );
    assert_warns(&total, "vertex 250000");
    assert_eq!(folder.lines("t.jsonl")[1]["feature"], 2);
    for layout in ["", "--layout loose", "--layout loose --shuffle 1"] {
        folder.run(&format!("convert g.wkt g.rays --skip-bad {layout}"));
        let rows = folder.table("g.rays");
        assert_eq!((rows.len(), rows[1]["feature"].as_u64(), rows[1]["area"].as_f64()), (2, Some(1), Some(1.0)));
    }
}

#[test]
fn claims_beyond_the_limits_are_refused_at_once() {
    let deep = |open: &str, close: &str| open.repeat(100_000) + &close.repeat(100_000);
    let ply = "ply\nformat binary_little_endian 1.0\nelement vertex 4000000000\nproperty float x\nproperty float y\nproperty float z\nend_header\n";
    for (name, bytes, words) in [
        (
            "a.geojson",
            format!(r#"{{"type":"Feature","properties":{{"a":{}}}}}"#, deep("[", "]")).into_bytes(),
            "nested more than",
        ),
        ("a.wkt", deep("GEOMETRYCOLLECTION(", ")").into_bytes(), "nested more than"),
        ("b.wkt", b"010300000001000000FFFFFF7F".to_vec(), "truncated"),
        ("a.csv", format!("wkt,a\nPOLYGON EMPTY,\"{}", "x\n".repeat(9 << 20)).into_bytes(), "never closed"),
        ("a.ply", ply.into(), "4000000000"),
        ("a.off", b"OFF\n4000000000 1 0\n0 0 0\n".to_vec(), "the text ends"),
        ("a.stl", [&[0; 80][..], &[0xff; 4], &[0; 50]].concat(), "4294967295"),
        ("a.asc", b"ncols 4000000000\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1".to_vec(), "4000000000"),
        ("a.fgb", b"fgb\x03fgb\x00\xff\xff\xff\xff".to_vec(), "4294967295"),
        ("a.xml", b"<!DOCTYPE x [<!ENTITY a 'b'>]><LandXML><Surface name='&a;'/></LandXML>".to_vec(), "not expanded"),
    ] {
        Folder::with(name, bytes).fails(&format!("convert {name} out.rays"), 3, &[name, words]);
    }
}

#[test]
fn a_string_of_arcs_needs_an_odd_number_of_points() {
    let folder = Folder::with("c.wkt", "CURVEPOLYGON (COMPOUNDCURVE ((0 0, 2 0), CIRCULARSTRING (2 0, 0 0)))");
    folder.fails("measure c.wkt", 3, &["odd number", "has 2"]);
    folder
        .write("s.wkt", "MULTISURFACE (CURVEPOLYGON (COMPOUNDCURVE ((0 0, 2 0), (2 0, 2 1, 0 0))), ((5 5, 6 5, 6 7)))");
    assert_eq!(
        (folder.run("measure s.wkt")["area"].as_f64(), folder.run("info s.wkt")["rays"].as_u64()),
        (Some(2.0), Some(12))
    );
}

#[test]
fn a_layer_that_is_named_in_vain_gets_a_warning() {
    let folder = Folder::with("s.wkt", wkt(&[vec![square([0.0; 2], 1.0)]]));
    assert_warns(&folder.run("convert s.wkt s.gpkg --layer lots"), "--layer is ignored");
    assert!(!folder.run("info s.gpkg --layer s").to_string().contains("--layer"));
}
