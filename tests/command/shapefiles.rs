//! Shapefiles as careless writers leave them.

use serde_json::json;

use crate::shapes::{Ring, reversed, square};
use crate::support::{Folder, assert_warns};

/// A `.shp` with a polygon record for each list of rings, exactly as given.
fn shp(shapes: &[Vec<Ring>]) -> Vec<u8> {
    let mut records = Vec::new();
    for (rings, number) in shapes.iter().zip(1_i32..) {
        let starts = rings.iter().scan(0, |start, ring| Some(std::mem::replace(start, *start + ring.len() as i32)));
        let words =
            [5, 0, 0, 0, 0, 0, 0, 0, 0, rings.len() as i32, rings.concat().len() as i32].into_iter().chain(starts);
        let content: Vec<u8> = words
            .flat_map(i32::to_le_bytes)
            .chain(rings.concat().into_iter().flatten().flat_map(f64::to_le_bytes))
            .collect();
        records.extend([number, content.len() as i32 / 2].into_iter().flat_map(i32::to_be_bytes).chain(content));
    }
    let mut header: Vec<u8> =
        [9994, 0, 0, 0, 0, 0, 50 + records.len() as i32 / 2].into_iter().flat_map(i32::to_be_bytes).collect();
    header.extend([1000, 5].into_iter().flat_map(i32::to_le_bytes).chain([0; 64]));
    [header, records].concat()
}

/// A `.dbf` with one field of the given type and width. Each row starts with its deletion mark.
fn dbf(language: u8, of: u8, width: u8, rows: &[&[u8]]) -> Vec<u8> {
    let mut bytes = vec![0; 65];
    bytes[..12].copy_from_slice(&[3, 0, 1, 1, rows.len() as u8, 0, 0, 0, 65, 0, width + 1, 0]);
    (bytes[29], bytes[32], bytes[43], bytes[48], bytes[64]) = (language, b'v', of, width, 13);
    bytes.extend(
        rows.iter().flat_map(|row| row.iter().copied().chain(std::iter::repeat(b' ')).take(usize::from(width) + 1)),
    );
    bytes
}

#[test]
fn nesting_finds_the_holes_whatever_the_order_and_direction() {
    let (shell, hole, island) =
        (reversed(square([0.0; 2], 10.0)), square([1.0; 2], 6.0), reversed(square([2.0; 2], 2.0)));
    let (touching_hole, neighbour) = (vec![[0.0, 0.0], [0.5, 0.25], [0.25, 0.5]], reversed(square([10.0, 0.0], 1.0)));
    let rings = vec![shell, hole, island, touching_hole, neighbour];
    let shapes = [rings.clone(), rings.iter().cloned().map(reversed).collect(), rings.iter().rev().cloned().collect()];
    let folder = Folder::with("A.SHP", shp(&shapes));
    assert!(folder.table("A.SHP").iter().all(|row| row["area"] == 100.0 - 36.0 + 4.0 - 0.093_75 + 1.0));
    let rings_of_parts = |feature: &serde_json::Value| -> Vec<usize> {
        feature["geometry"]["coordinates"]
            .as_array()
            .unwrap()
            .iter()
            .map(|part| part.as_array().unwrap().len())
            .collect()
    };
    assert_eq!(
        folder.features("A.SHP").iter().map(rings_of_parts).collect::<Vec<_>>(),
        [[3, 1, 1], [3, 1, 1], [1, 1, 3]]
    );
    folder.write("same.shp", shp(&[vec![square([0.0; 2], 10.0), square([1.0; 2], 6.0)]]));
    let total = folder.run("measure same.shp");
    assert_eq!(total["area"], 64.0);
    assert_warns(&total, "read as a hole");
}

#[test]
fn an_island_in_a_bay_is_no_hole() {
    let bay = vec![[0.0, 0.0], [0.0, 9.0], [3.0, 9.0], [3.0, 3.0], [6.0, 3.0], [6.0, 9.0], [9.0, 9.0], [9.0, 0.0]];
    assert_eq!(Folder::with("b.shp", shp(&[vec![bay, square([4.0, 5.0], 1.0)]])).run("measure b.shp")["area"], 64.0);
}

#[test]
fn text_is_decoded_by_flag_then_sidecar_then_header() {
    for (language, cpg, flag, stored, expected) in [
        (0, "", "", "Ñandú".as_bytes(), "Ñandú"),
        (0x57, "", "", b"\xd1and\xfa", "Ñandú"),
        (0x02, "", "", b"\xa5and\xa3", "Ñandú"),
        (0xc9, "", "", b"\xcc\xe8\xf0", "Мир"),
        (0x02, "ANSI 1250\r\n", "", b"h\xe1j \xec", "háj ě"),
        (0, "932", "", b"\x93\x8c\x8b\x9e", "東京"),
        (0, "UTF-8", "--encoding cp437", b"\x81ber", "über"),
        (0, "UTF-8", "", &"ñññññ".as_bytes()[..9], "ññññ"),
    ] {
        let folder = Folder::with("t.shp", shp(&[vec![square([0.0; 2], 1.0)]]));
        folder.write("t.DBF", dbf(language, b'C', 9, &[&[b" ", stored].concat()]));
        folder.write("t.Cpg", cpg);
        assert_eq!(folder.features(&format!("t.shp {flag}"))[0]["properties"]["v"], expected);
    }
}

#[test]
fn deleted_rows_go_and_odd_numbers_stay() {
    let folder = Folder::with("t.shp", shp(&vec![vec![square([0.0; 2], 1.0)]; 4]));
    folder.write("t.dbf", dbf(0, b'N', 5, &[b"    12", b"*   13", b" *****", b"   2.5"]));
    let rows: Vec<_> = folder.table("t.shp --keep v").iter().map(|row| json!([row["feature"], row["v"]])).collect();
    assert_eq!(rows, [json!([0, 12.0]), json!([2, null]), json!([3, 2.5])]);
    folder.write("t.dbf", dbf(0, b'N', 5, &[b"    12"]));
    folder.fails("convert t.shp t.rays", 3, &[".dbf", "do not match"]);
}
