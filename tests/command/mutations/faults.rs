//! What fuzzing has found, in the least form that shows it.

use super::seal;
use crate::support::{Folder, repository};

fn golden(name: &str) -> Vec<u8> {
    std::fs::read(repository().join("format-spec/golden").join(name)).unwrap()
}

fn word(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap()) as usize
}

/// Where the first block of a kind starts.
fn block(file: &[u8], kind: u8) -> usize {
    std::iter::successors(Some(64), |at| Some(at + word(file, at + 8))).find(|at| file[at + 4] == kind).unwrap()
}

/// Where the values of one of its columns start.
fn column(file: &[u8], kind: u8, id: u8) -> usize {
    let (first, count) = (block(file, kind) + 64, word(file, block(file, kind) + 36));
    let before = (first..).step_by(16).take_while(|&descriptor| file[descriptor] != id);
    let stored = before.map(|descriptor| word(file, descriptor + 8).next_multiple_of(64));
    (first + 16 * count).next_multiple_of(64) + stored.sum::<usize>()
}

/// The file with other bytes at some places, under checksums that hold.
fn patched(file: &[u8], patches: &[(usize, &[u8])]) -> Vec<u8> {
    let mut file = file.to_vec();
    patches.iter().for_each(|(at, bytes)| file[*at..][..bytes.len()].copy_from_slice(bytes));
    seal::rays(&mut file, true);
    file
}

#[test]
fn salvage_makes_no_rows_for_features_that_a_header_only_claims() {
    let file = golden("rectangle.rays");
    let (layer, rings) = (block(&file, 1), block(&file, 3));
    let (far, many) = ((1_u64 << 45).to_le_bytes(), u32::MAX.to_le_bytes());
    for (patch, features) in [((rings + 24, &far[..]), 0), ((rings + 32, &many), 0), ((layer + 24, &far), 1)] {
        let bytes = patched(&file, &[patch]);
        let folder = Folder::with("d.rays", &bytes[..bytes.len() - 1]);
        folder.defects("d.rays --salvage s.rays");
        assert_eq!(folder.run("info s.rays")["features"], features);
    }
}

#[test]
fn a_hole_with_no_width_grows_into_a_band() {
    let folder = Folder::with("s.wkt", "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 2 1, 2 1.000000000001, 1 1))");
    let area = folder.run("offset s.wkt --distance -0.25 -o o.wkt")["area"].as_f64().unwrap();
    assert!((area - (3.5 * 3.5 - 1.5 * 0.5)).abs() < 1e-9, "{area}");
}

#[test]
fn a_stored_skeleton_with_numbers_out_of_range_is_refused() {
    let folder = Folder::with("z.rays", golden("hill-skeleton.rays"));
    folder.run("convert z.rays s.rays");
    let file = folder.read("s.rays");
    let tolerance = column(&file, 9, 64) + 16;
    for value in [1e-300_f64, 1e300] {
        folder.write("d.rays", patched(&file, &[(tolerance, &value.to_le_bytes())]));
        folder.fails("offset d.rays --distance 3 -o o.obj", 3, &["feature 0", "malformed"]);
    }
    folder.write("d.rays", patched(&file, &[(tolerance, &1e-50_f64.to_le_bytes())]));
    folder.run("offset d.rays --distance 3 -o o.obj");
    let reach = tolerance - 8;
    folder.write("d.rays", patched(&file, &[(reach, &1e300_f64.to_le_bytes())]));
    folder.fails("offset d.rays --distance 1e200 -o far.obj", 3, &["out of range"]);
}

#[test]
fn a_view_without_end_is_refused() {
    let folder = Folder::with("v.wkt", "POLYGON ((0 0, 1 0, 1 1))");
    folder.run("convert v.wkt v.gpkg");
    let view = "CREATE VIEW w AS WITH r(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM r) SELECT i, geom FROM r, v;
        PRAGMA foreign_keys = OFF; UPDATE gpkg_geometry_columns SET table_name = 'w'";
    rusqlite::Connection::open(folder.path("v.gpkg")).unwrap().execute_batch(view).unwrap();
    folder.fails("info v.gpkg", 3, &["v.gpkg", "\"w\" is recursive"]);
}
