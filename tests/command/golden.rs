//! The files of format-spec/golden, which every release must read.

use crate::support::{Folder, assert_close, repository};

fn golden() -> Folder {
    let folder = Folder::new();
    assert!(folder.shell(&format!("cp -r '{}'/format-spec/golden/* .", repository().display())).status.success());
    folder
}

#[test]
fn each_gives_its_known_measures() {
    let known = [
        ("curves", "area", 10.0 * std::f64::consts::PI + 1.0 / 6.0),
        ("disc", "area", std::f64::consts::PI),
        ("fields", "area", 3.0),
        ("gaps", "area", 5.0),
        ("hill", "volume_above", 1400.0),
        ("pad", "volume_above", 60.0),
        ("parcels", "area", 103.0),
        ("ramp", "volume_above", 69.0 * 129.0 * 129.0 / 20.0),
        ("rectangle", "area", 2.0),
        ("slab", "volume_above", 4.5),
        ("solids", "volume", 10.0),
        ("stairs", "area", 200_009_997.0 + 39.0 / f64::from(1 << 30)),
        ("tetrahedron", "volume", 1.0),
    ];
    let folder = golden();
    for name in folder.names().iter().filter(|name| name.ends_with(".rays") && !name.contains("skeleton")) {
        let (_, key, value) = known.iter().find(|(start, ..)| name.starts_with(start)).expect(name);
        assert_close(&folder.run(&format!("measure {name}"))[key], *value, 1e-15);
    }
}

#[test]
fn each_is_sound_and_can_be_written_again() {
    let folder = golden();
    for name in folder.names().iter().filter(|name| name.ends_with(".rays") && !name.contains("future")) {
        assert_eq!(folder.run(&format!("check {name}"))["valid"], true, "{name}");
        folder.run(&format!("convert {name} again.rays"));
        let [mut again, mut first] = ["again.rays", name].map(|name| folder.run(&format!("info {name}")));
        // The bounds of a curve are rounded.
        let bounds = [again["bounds"].take(), first["bounds"].take()];
        for (at, expected) in bounds[1].as_array().unwrap().iter().enumerate() {
            assert_close(&bounds[0][at], expected.as_f64().unwrap(), 1e-15);
        }
        assert_eq!(again, first, "{name}");
    }
}

#[test]
fn skeletons_give_their_offsets() {
    let folder = golden();
    assert_eq!(folder.run("offset rectangle-skeleton.rays --distance -0.25 -o inner.wkt")["area"], 0.75);
    assert_eq!(folder.run("offset pyramid-skeleton.rays --distance -0.5 -o inner.wkt")["area"], 1.0);
    folder.run("offset ell-skeleton.rays --distance 0.5 -o raised.rays");
    assert_close(&folder.run("measure raised.rays")["volume_above"], 4.5, 1e-9);
    folder.run("offset hill-skeleton.rays --distance 3 -o stored.rays");
    folder.run("offset hill.rays --distance 3 -o direct.rays");
    let [stored, direct] = ["stored", "direct"].map(|name| folder.run(&format!("measure {name}.rays")));
    assert_close(&stored["volume_above"], direct["volume_above"].as_f64().unwrap(), 1e-9);
}

#[test]
fn chained_ones_give_back_their_sources() {
    let folder = golden();
    for (name, source) in
        [("parcels", "parcels.geojson"), ("parcels-zstd", "parcels.geojson"), ("solids", "solids.obj")]
    {
        folder.run(&format!("convert {name}.rays {source}"));
        assert_eq!(folder.text(source), folder.text(&format!("sources/{source}")));
    }
}

#[test]
fn the_listing_in_the_specification_is_what_we_write() {
    let specification = std::fs::read_to_string(repository().join("format-spec/README.md")).unwrap();
    let mut listed = Vec::new();
    for line in specification.split("```hex\n").nth(1).unwrap().lines().take_while(|line| *line != "```") {
        let (offset, digits) = line.split('#').next().unwrap().split_once(' ').unwrap();
        listed.resize(usize::from_str_radix(offset, 16).unwrap(), 0);
        listed.extend(digits.split_whitespace().flat_map(|word| u32::from_str_radix(word, 16).unwrap().to_be_bytes()));
    }
    let folder = golden();
    folder.run("convert sources/rectangle.wkt new.rays");
    assert!(folder.read("new.rays") == listed && folder.read("rectangle.rays") == listed);
}

/// The rectangle, with its footer changed by `edit` and its checksums made good again.
fn with_footer(edit: impl FnOnce(&mut [u8])) -> Folder {
    let folder = golden();
    let mut bytes = folder.read("rectangle.rays");
    let (footer, trailer) = bytes[0x340..].split_at_mut(280);
    edit(footer);
    trailer[16..20].copy_from_slice(&crc_fast::crc32_iso_hdlc(footer).to_le_bytes());
    let own = crc_fast::crc32_iso_hdlc(&trailer[..20]);
    trailer[20..24].copy_from_slice(&own.to_le_bytes());
    folder.write("edited.rays", bytes);
    folder
}

#[test]
fn unknown_extensions_are_refused_by_name_and_unknown_blocks_skipped() {
    let description = format!("{:52}", r#"{"kind":"nebula","requires":["splines"]}"#);
    with_footer(|footer| footer[192..244].copy_from_slice(description.as_bytes())).fails(
        "info edited.rays",
        3,
        &["\"splines\"", "newer"],
    );
    assert_eq!(with_footer(|footer| footer[88] = 99).run("measure edited.rays")["area"], 2.0);
    with_footer(|footer| footer[96 + 16] = 1).fails("measure edited.rays", 3, &["block 1 is out of place"]);
}
