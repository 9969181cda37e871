//! Measures of polygons against closed forms and exact integers.

use serde_json::json;

use crate::shapes::{reversed, square, varied_layer, wkt};
use crate::support::{Folder, Random, assert_close, assert_warns, assert_within, summary};

const LAYOUTS: [&str; 4] = ["", "--compress zstd", "--layout loose", "--layout loose --shuffle 3"];
const RECTANGLE_RAYS: &str =
    "x,y,ux,uy,flag\n0,0,1,0,1\n0,0,0,-1,0\n2,0,1,0,0\n2,0,0,1,1\n2,1,0,1,0\n2,1,-1,0,1\n0,1,-1,0,0\n0,1,0,-1,1\n";

#[test]
fn the_papers_rectangle_as_a_list_of_rays() {
    let total = Folder::with("r.csv", RECTANGLE_RAYS).run("measure r.csv");
    assert_eq!(
        (&total["area"], &total["perimeter"], &total["centroid"]),
        (&json!(2.0), &json!(6.0), &json!([1.0, 0.5]))
    );
    assert_close(&total["ixx"], 1.0 / 6.0, 1e-14);
    assert_close(&total["iyy"], 2.0 / 3.0, 1e-14);
    assert_within(&total["ixy"], 0.0, 1e-15);
}

#[test]
fn the_papers_triangle_through_a_list_of_rays() {
    let root = 3_f64.sqrt();
    let folder = Folder::with("t.wkt", format!("POLYGON ((0 0, 2 0, 1 {root}, 0 0))"));
    folder.run("convert t.wkt t.csv --to rays-csv");
    assert!(folder.text("t.csv").starts_with("x,y,ux,uy,flag\n0.0,0.0,1.0,0.0,1\n"));
    for total in [folder.run("measure t.wkt"), folder.run("measure t.csv")] {
        assert_close(&total["area"], root, 1e-15);
        assert_close(&total["perimeter"], 6.0, 1e-15);
        assert_close(&total["centroid"][1], root / 3.0, 1e-14);
        assert_close(&total["ixx"], root / 6.0, 1e-14);
    }
}

#[test]
fn rays_that_do_not_close_get_no_number() {
    for (from, to) in [("2,0,0,1,1\n", ""), ("2,0,0,1,1\n2,1,0,1,0\n", ""), ("2,1,-1,0,1", "2,1,-0.8,0.6,1")] {
        Folder::with("r.csv", RECTANGLE_RAYS.replace(from, to)).fails(
            "measure r.csv",
            3,
            &["r.csv", "feature 0", "do not close"],
        );
    }
}

#[test]
fn an_island_in_a_lake_at_map_coordinates_however_it_is_wound() {
    let nested = |inset: f64| square([700_000.125 + inset, 9_400_000.25 + inset], 10.0 - 2.0 * inset);
    for turns in 0..16 {
        let ring = |at: u32| if turns >> at & 1 == 1 { reversed(nested(at.into())) } else { nested(at.into()) };
        let folder = Folder::with("n.wkt", wkt(&[vec![ring(0), ring(1)], vec![ring(2), ring(3)]]));
        folder.run(&format!("convert n.wkt n.rays {}", LAYOUTS[turns % 4]));
        let total = folder.run("measure n.rays");
        assert_close(&total["area"], 100.0 - 64.0 + 36.0 - 16.0, 1e-14);
        assert_close(&total["perimeter"], 112.0, 1e-14);
        assert_close(&total["ixx"], (10_000.0 - 4096.0 + 1296.0 - 256.0) / 12.0, 1e-13);
        assert_eq!(total["centroid"], json!([700_005.125, 9_400_005.25]));
    }
}

/// Area, centroid and central moments of a ring of integers, from exact sums.
fn exact_measures(ring: &[[i128; 2]]) -> [f64; 6] {
    let sum = |term: &dyn Fn([i128; 2], [i128; 2]) -> i128| -> i128 {
        ring.windows(2).map(|edge| (edge[0][0] * edge[1][1] - edge[1][0] * edge[0][1]) * term(edge[0], edge[1])).sum()
    };
    let (area, first) = (sum(&|_, _| 1), [0, 1].map(|axis| sum(&|p, q| p[axis] + q[axis])));
    let central = |a: usize, b: usize| {
        let second = sum(&|p, q| 2 * p[a] * p[b] + p[a] * q[b] + q[a] * p[b] + 2 * q[a] * q[b]);
        (3 * second * area - 4 * first[a] * first[b]) as f64 / (72 * area.abs()) as f64
    };
    let [x, y] = first.map(|moment| moment as f64 / (3 * area) as f64);
    [area.abs() as f64 / 2.0, x, y, central(1, 1), central(0, 0), central(0, 1)]
}

#[test]
fn random_rings_match_exact_sums_in_every_layout() {
    let random = &mut Random(1);
    let ring = |_| {
        let (start, corners) = ([random.below(1 << 23), random.below(1 << 23)].map(i128::from), 2 + random.below(40));
        let top = (0..corners).map(|at| [start[0] + 7 * i128::from(at), start[1] + 1 + i128::from(random.below(90))]);
        [start]
            .into_iter()
            .chain(top)
            .chain([[start[0] + 7 * i128::from(corners), start[1]], start])
            .collect::<Vec<_>>()
    };
    let rings: Vec<_> = (0..500).map(ring).collect();
    let text: String = rings
        .iter()
        .map(|ring| wkt(&[vec![ring.iter().map(|point| point.map(|value| value as f64)).collect()]]))
        .collect();
    let folder = Folder::with("r.wkt", text);
    for layout in LAYOUTS {
        folder.run(&format!("convert r.wkt r.rays {layout}"));
        let rows = folder.table("r.rays");
        assert_eq!(rows.len(), rings.len());
        for (row, ring) in rows.iter().zip(&rings) {
            let [area, x, y, ixx, iyy, ixy] = exact_measures(ring);
            [("area", area), ("centroid_x", x), ("centroid_y", y)]
                .into_iter()
                .for_each(|(key, value)| assert_close(&row[key], value, 1e-12));
            [("ixx", ixx), ("iyy", iyy), ("ixy", ixy)]
                .into_iter()
                .for_each(|(key, value)| assert_within(&row[key], value, 1e-11 * (ixx + iyy)));
        }
    }
}

#[test]
fn totals_keep_their_digits_between_far_features() {
    let folder =
        Folder::with("f.wkt", [[0.0, 9e6], [8e6, 9e6]].map(|corner| wkt(&[vec![square(corner, 0.5)]])).concat());
    let total = folder.run("measure f.wkt");
    assert_close(&total["ixx"], 2.0 * 0.0625 / 12.0, 1e-14);
    assert_close(&total["iyy"], 2.0 * (0.0625 / 12.0 + 0.25 * 16e12), 1e-15);
}

#[test]
fn features_that_span_blocks_give_the_same_bits_however_they_are_run() {
    let layer = varied_layer();
    let folder = Folder::with("v.wkt", layer.iter().map(|feature| wkt(feature)).collect::<String>());
    for layout in LAYOUTS {
        let mut seen = None;
        for (options, simd) in
            [("", ""), ("--threads 1", "scalar"), ("--threads 5 --memory 128M", "avx2"), ("--threads 3", "baseline")]
        {
            let run = |line: String| {
                summary(folder.command(&format!("{line} {options} --json --overwrite")).env("RAYFOLD_SIMD", simd))
            };
            run(format!("convert v.wkt v.rays {layout}"));
            let mut total = run("measure v.rays -o t.jsonl".into());
            total["spilled_bytes"].take();
            let found = (total, folder.read("v.rays"), folder.read("t.jsonl"));
            assert!(*seen.get_or_insert_with(|| found.clone()) == found, "{layout} {options}");
        }
        for (row, feature) in folder.lines("t.jsonl").iter().zip(&layer) {
            let swept = |ring: &Vec<[f64; 2]>| -> f64 {
                ring.windows(2)
                    .map(|edge| (edge[0][0] - edge[1][0]) * (edge[0][1] - ring[0][1] + (edge[1][1] - ring[0][1])))
                    .sum()
            };
            assert_close(&row["area"], feature.iter().flatten().map(swept).sum::<f64>() / -2.0, 1e-11);
        }
    }
}

const ZONES: &str = "WKT,zone,area\n\"POLYGON ((0 0, 1 0, 1 1, 0 1))\",b,=1\n\"POLYGON ((0 0, 3 0, 3 1, 0 1))\",,x\n\
    ,a,y\n\"POLYGON ((3 0, 4 0, 4 1, 3 1))\",b,z\nPOINT (1 2),a,w\n";

#[test]
fn rows_keep_their_place_and_their_attributes() {
    let folder = Folder::with("z.csv", ZONES);
    assert_warns(&folder.run("measure z.csv -o t.csv --keep zone,area"), "points or lines");
    let table = folder.text("t.csv");
    let lines: Vec<&str> = table.lines().collect();
    assert_eq!(lines[0], "feature,area,perimeter,centroid_x,centroid_y,ixx,iyy,ixy,zone,area_2");
    assert!(lines[1].starts_with("0,1.0,4.0,0.5,0.5,") && lines[1].ends_with(",b,'=1"), "{table}");
    assert_eq!((lines[3], lines.len()), ("2,0.0,0.0,,,0.0,0.0,0.0,a,y", 6));
    folder.fails("measure z.csv -o u.csv --keep zones", 2, &["\"zones\"", "choose from \"zone\""]);
}

#[test]
fn groups_come_in_the_order_of_their_first_features() {
    let folder = Folder::with("z.csv", ZONES);
    for layout in LAYOUTS {
        folder.run(&format!("convert z.csv z.rays {layout}"));
        let rows = folder.table("z.rays --by zone");
        let found: Vec<_> =
            rows.iter().map(|row| json!([row["zone"], row["features"], row["area"], row["centroid_x"]])).collect();
        assert_eq!(found, [json!(["b", 2, 2.0, 2.0]), json!([null, 1, 3.0, 1.5]), json!(["a", 2, 0.0, null])]);
        assert_close(&rows[0]["iyy"], 2.0 * (1.0 / 12.0 + 2.25), 1e-14);
    }
    assert_eq!(folder.run("measure z.rays --by zone")["groups"][0]["key"], json!(["b"]));
}

#[test]
fn an_eighth_of_the_earth_on_the_ellipsoid() {
    let folder = Folder::with("o.wkt", "SRID=4326;POLYGON ((135 0, -135 0, 0 90, 135 0))");
    let total = folder.run("measure o.wkt --geodesic");
    assert_close(&total["area"], 510_065_621_724_088.4 / 8.0, 1e-14);
    assert_close(&total["perimeter"], 6_378_137.0 * std::f64::consts::FRAC_PI_2 + 2.0 * 10_001_965.729_312_7, 1e-13);
    assert_warns(&folder.run("measure o.wkt"), "degrees, not metres");
    folder.fails("measure o.wkt --geodesic --crs EPSG:27700", 2, &["EPSG:27700"]);
    Folder::with("p.wkt", wkt(&[vec![square([5e5, 5e6], 1.0)]])).fails(
        "measure p.wkt --geodesic",
        3,
        &["feature 0", "no longitude"],
    );
}
