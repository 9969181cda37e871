//! `--memory` holds for inputs several times its size.

#![cfg(target_os = "linux")]

use std::process::Stdio;

use serde_json::Value;

use crate::support::{Folder, assert_close};

const BUDGET_KIB: u64 = 128 << 10;

/// Runs a line with the least budget, and watches the most memory that it has had resident.
#[track_caller]
fn within_budget(folder: &Folder, line: &str) -> Value {
    let mut child = folder
        .command(&format!("{line} --memory 128M --json --overwrite"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut peak = 0;
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let high_water =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse().ok());
        // Until it has started, the child shows the memory of this process.
        peak = high_water.filter(|_| status.starts_with("Name:\trayfold")).unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    assert!((1..=BUDGET_KIB).contains(&peak), "{line}: {peak} KiB");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn one_feature_larger_than_the_budget_goes_through_every_format() {
    const STEPS: u32 = 4_500_000;
    let folder = Folder::new();
    let stairs = (0..STEPS).map(f64::from).flat_map(|step| [[step, step + 1.0], [step + 1.0, step + 1.0]]);
    let ring = [[0.0, 0.0]].into_iter().chain(stairs).chain([[f64::from(STEPS), 0.0]]);
    rayfold::write_polygons([[[ring]]], folder.path("g.rays"), &Default::default(), &Default::default()).unwrap();
    let mut name = "g.rays".to_owned();
    for extension in ["shp", "gpkg", "fgb", "parquet", "geojson", "csv", "rays"] {
        let next = format!("next.{extension}");
        assert_eq!(within_budget(&folder, &format!("convert {name} {next}"))["features"], 1);
        std::fs::remove_file(folder.path(&std::mem::replace(&mut name, next))).unwrap();
    }
    assert_close(
        &within_budget(&folder, "measure next.rays")["area"],
        f64::from(STEPS) * f64::from(STEPS + 1) / 2.0,
        1e-15,
    );
}

#[test]
fn many_shuffled_features_spill_and_give_the_same_bytes() {
    let folder = Folder::new();
    let triangle =
        |at: u32| [[[[0.0, 0.0], [1.0 + f64::from(at % 7), 0.1], [0.3, 2.0]].map(|[x, y]| [x + f64::from(at), y])]];
    rayfold::write_polygons(
        (0..400_000).map(triangle),
        folder.path("t.rays"),
        &Default::default(),
        &Default::default(),
    )
    .unwrap();
    for line in ["convert t.rays s.rays --layout loose --shuffle 9", "measure s.rays -o s.csv"] {
        let output = line.split(' ').rfind(|word| word.starts_with("s.")).unwrap();
        assert!(within_budget(&folder, line)["spilled_bytes"].as_u64() > Some(0));
        assert_eq!(
            folder.run(&format!("{} --memory 2G", line.replace(output, &format!("big-{output}"))))["spilled_bytes"],
            0
        );
        assert!(folder.shell(&format!("cmp {output} big-{output}")).status.success());
    }
}

#[test]
fn a_mesh_whose_vertices_spill_keeps_its_faces() {
    const SIDE: u32 = 1200;
    let folder = Folder::new();
    let heights: String = (0..SIDE * SIDE).map(|cell| ["1 ", "2 ", "4 "][(cell % 7 % 3) as usize]).collect();
    folder.write("g.asc", format!("ncols {SIDE}\nnrows {SIDE}\nxllcorner 0\nyllcorner 0\ncellsize 1\n{heights}"));
    folder.run("convert g.asc big.ply");
    within_budget(&folder, "convert g.asc g.ply");
    assert!(folder.shell("cmp g.ply big.ply").status.success());
    let (total, expected) = (within_budget(&folder, "measure g.ply"), folder.run("measure g.asc"));
    assert!(total["spilled_bytes"].as_u64() > Some(0));
    assert_close(&total["volume_above"], expected["volume_above"].as_f64().unwrap(), 1e-14);
}

#[test]
fn the_grid_gives_the_same_bytes_from_disk() {
    const STEPS: u32 = 1_500_000;
    let (folder, side) = (Folder::new(), f64::from(STEPS));
    let stairs = (0..STEPS).map(f64::from).flat_map(|step| [[step, step + 1.0], [step + 1.0, step + 1.0]]);
    let ring = [[0.0, 0.0]].into_iter().chain(stairs).chain([[side, 0.0]]);
    rayfold::write_polygons([[[ring]]], folder.path("a.rays"), &Default::default(), &Default::default()).unwrap();
    let band = move |at: u32| [[crate::shapes::square([0.0, f64::from(at) * side / 100.0 + 0.5], side)]];
    rayfold::write_polygons((0..100).map(band), folder.path("b.rays"), &Default::default(), &Default::default())
        .unwrap();
    // In turn above the stairs, on them and below them, in no order along them.
    let point = |at: u64| format!("{}.5,{}\n", at * 7919 % 1_400_000, (at * 7919 % 1_400_000 + 2 - at % 3));
    folder.write("p.csv", format!("x,y\n{}", (0..90_000).map(point).collect::<String>()));

    // Above a height of k + 1/2 lie the steps from k on, the first with half its height.
    let area: f64 = (0..100).map(|at| (side - f64::from(at) * side / 100.0).powi(2) / 2.0).sum();
    for (line, key, expected) in
        [("crosstab a.rays b.rays", "area", area), ("locate a.rays p.csv", "matches", 60_000.0)]
    {
        let summary = within_budget(&folder, &format!("{line} -o least.parquet"));
        assert!(summary["spilled_bytes"].as_u64() > Some(0));
        assert_eq!(summary[key].as_f64(), Some(expected));
        assert_eq!(folder.run(&format!("{line} -o most.parquet --threads 3 --memory 2G"))["spilled_bytes"], 0);
        assert!(folder.read("least.parquet") == folder.read("most.parquet"), "{line}");
    }

    // The lowest band leaves a strip half a unit high, and the result has every step.
    let line = "overlay intersection a.rays b.rays --dissolve --to flatgeobuf";
    assert_eq!(within_budget(&folder, &format!("{line} -o out"))["area"], side * side / 2.0);
    let least = folder.read("out");
    folder.run(&format!("{line} -o out --threads 3 --memory 4G"));
    assert!(least.len() > 32 * STEPS as usize && least == folder.read("out"));
    assert_eq!(within_budget(&folder, "check out")["simple_features"], 1);
}

#[test]
fn terrains_larger_than_their_room_are_checked_compared_and_offset() {
    const SIDE: u32 = 420;
    let folder = Folder::new();
    let height = |cell: u32| f64::from(cell % SIDE).mul_add(0.05, f64::from(cell / SIDE).sqrt()).sin() * 4.0;
    let heights: String = (0..SIDE * SIDE).map(|cell| format!("{} ", height(cell))).collect();
    folder.write("g.asc", format!("ncols {SIDE}\nnrows {SIDE}\nxllcorner 0\nyllcorner 0\ncellsize 1\n{heights}"));
    assert!(within_budget(&folder, "offset g.asc --distance 0.5 -o up.rays")["spilled_bytes"].as_u64() > Some(0));
    assert_eq!(within_budget(&folder, "check up.rays")["terrain"], true);
    let (volumes, area) = (within_budget(&folder, "cutfill g.asc up.rays"), f64::from(SIDE - 1).powi(2));
    assert!(volumes["cut"] == 0.0 && volumes["fill"].as_f64() > Some(0.5 * area));
    assert_close(&volumes["plan_area"], area, 1e-12);
}
