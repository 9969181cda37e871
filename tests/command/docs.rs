//! The manual's links lead somewhere, and imports point the way that it says.

use std::collections::BTreeMap;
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

/// The first name of each path in a tree of imports: `a` and `d` of `{a::{b, c}, d}`.
fn heads(tree: &str) -> Vec<&str> {
    let name = |at: usize| tree[at..].trim_start().split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap();
    if !tree.starts_with('{') {
        return vec![name(0)];
    }
    let (mut depth, mut names) = (0, Vec::new());
    for (at, letter) in tree.char_indices() {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        match (depth, letter) {
            (0, _) => break,
            (1, '{' | ',') => names.extend(Some(name(at + 1)).filter(|name| !name.is_empty())),
            _ => {}
        }
    }
    names
}

/// The names at the crate's root that a module so many levels below it uses.
fn names_from_root(source: &str, depth: usize) -> Vec<String> {
    let source = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines: Vec<_> = source.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = lines.join("\n").replace(&"super::".repeat(depth), "crate::").replace("pub(in crate::", "");
    code.split("crate::").skip(1).flat_map(heads).map(String::from).collect()
}

#[test]
fn imports_are_found_in_any_spelling() {
    let source =
        "use crate::{\n  a::{x, y},\n  B,\n};\n/// crate::x\nuse super::x;\nuse super::super::c::x;\ncrate::d(x);";
    assert_eq!(names_from_root(source, 2), ["a", "B", "c", "d"]);
}

#[test]
fn imports_point_down_the_table_of_rooms() {
    let read = |path: &Path| std::fs::read_to_string(repository().join(path)).unwrap();
    let (page, root) = (read("docs/ARCHITECTURE.md".as_ref()), read("src/lib.rs".as_ref()));
    let mut levels = BTreeMap::from([("error", usize::MAX)]);
    for (level, row) in page.lines().filter(|line| line.starts_with("| [`")).enumerate() {
        let rooms = row.split('|').nth(1).unwrap().split("(../src/").skip(1);
        levels.extend(rooms.map(|link| (heads(link)[0], level)));
    }
    let exporter = |name: &str| {
        let mut exports = root.split("\npub use ").skip(1);
        exports.find(|list| list.split(|it: char| " {},:;\n".contains(it)).any(|it| it == name)).map(|it| heads(it)[0])
    };
    let all = repository().join("src");
    for file in files(&all, "rs") {
        let module = file.strip_prefix(&all).unwrap().with_extension("");
        let path: Vec<_> = module.iter().map(|part| part.to_str().unwrap()).filter(|&part| part != "mod").collect();
        if matches!(path[..], ["lib" | "main"]) {
            continue;
        }
        let level = |room: &str| *levels.get(room).unwrap_or_else(|| panic!("{room} is not in the table of rooms"));
        let own = level(path[0]);
        for name in names_from_root(&read(&file), path.len()) {
            let room = if levels.contains_key(&*name) { &name } else { exporter(&name).unwrap_or(&name) };
            assert!(room == path[0] || level(room) > own, "{} uses {room}", file.display());
        }
    }
}
