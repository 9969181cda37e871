//! The manual's links lead somewhere, and imports point the way that it says.

use std::path::{Path, PathBuf};

use crate::support::repository;

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let inside = |path: PathBuf| if path.is_dir() { files(&path, extension) } else { vec![path] };
    let all = folder.read_dir().unwrap().flat_map(|entry| inside(entry.unwrap().path()));
    all.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

#[test]
fn links_lead_to_files() {
    let pages = ["docs", "format-spec"].iter().flat_map(|folder| files(&repository().join(folder), "md"));
    for page in pages.chain([repository().join("README.md")]) {
        for link in std::fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = link.split([')', '#']).next().unwrap();
            assert!(target.starts_with("http") || page.with_file_name(target).exists(), "{}: {target}", page.display());
        }
    }
}

#[test]
fn imports_point_down_the_list_of_rooms() {
    let rooms: [&[&str]; 9] = [
        &["convert", "measure", "locate", "overlay", "check", "mesh", "skeleton", "draw"],
        &["surface"],
        &["grid"],
        &["io"],
        &["format"],
        &["plane"],
        &["spill"],
        &["pipeline"],
        &["geom"],
    ];
    for (level, room) in rooms.iter().enumerate().flat_map(|(level, rooms)| rooms.iter().map(move |room| (level, room)))
    {
        for file in files(&repository().join("src").join(room), "rs") {
            let source = std::fs::read_to_string(&file).unwrap();
            for above in rooms[..=level].iter().copied().flatten().filter(|other| *other != room) {
                assert!(!source.contains(&format!("crate::{above}::")), "{} uses {above}", file.display());
            }
        }
    }
}
