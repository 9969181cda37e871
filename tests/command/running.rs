//! How a run behaves: outputs, pipes, signals, budgets and exit codes.

use std::io::Write;
use std::process::Stdio;

use crate::shapes::{Mesh, square, wkt};
use crate::support::{Folder, summary};

fn squares(count: usize) -> Folder {
    Folder::with("s.wkt", wkt(&[vec![square([0.0; 2], 2.0)]]).repeat(count))
}

#[test]
fn outputs_are_replaced_only_when_asked_and_inputs_never() {
    let folder = squares(1);
    folder.write("out.rays", "precious");
    folder.fails("convert s.wkt out.rays", 2, &["out.rays", "--overwrite"]);
    folder.write("bad.wkt", "POLYGON EMPTY\nPOLYGON ((");
    folder.fails("convert bad.wkt out.rays --overwrite", 3, &["line 2"]);
    assert_eq!(folder.text("out.rays"), "precious");
    std::os::unix::fs::symlink("s.wkt", folder.path("link.wkt")).unwrap();
    folder.fails("convert s.wkt link.wkt --overwrite", 2, &["also an input"]);
    assert_eq!(folder.run("convert s.wkt out.rays")["features"], 1);
}

#[test]
fn mistakes_have_their_exit_codes() {
    let folder = squares(1);
    folder.write("m.obj", Mesh::cube().obj());
    folder.write("noise", "\u{1}\u{2} what is this");
    for (line, code, words) in [
        ("measure s.wkt --memory 64M", 2, "128M"),
        ("measure s.wkt --memory lots", 2, "512M"),
        ("convert s.wkt out.xyz", 2, "--to"),
        ("convert s.wkt out.ply", 2, "holds meshes"),
        ("convert m.obj out.tif", 2, "not written"),
        ("convert s.wkt out.rays --shuffle 1", 2, "--layout loose"),
        ("convert s.wkt out.geojson --layout loose", 2, "loose"),
        ("measure s.wkt --datum 1", 2, "meshes"),
        ("measure noise", 3, "--from"),
        ("measure missing.shp", 4, "missing.shp"),
        ("convert s.wkt no/such/folder.rays", 4, "no/such/folder.rays"),
    ] {
        folder.fails(line, code, &[words]);
    }
    assert_eq!(folder.command("measure s.wkt").env("RAYFOLD_MEMORY", "1M").output().unwrap().status.code(), Some(2));
}

#[test]
fn formats_go_through_pipes_and_are_told_by_content() {
    let folder = squares(3);
    for format in ["rays", "geojson", "geojsonseq", "csv", "wkt", "fgb", "parquet", "zip", "rays-csv"] {
        let output = folder.shell(&format!("rayfold convert s.wkt - --to {format} | gzip | rayfold measure - --json"));
        assert!(
            String::from_utf8_lossy(&output.stdout).starts_with("{\"features\":3,\"area\":12.0,"),
            "{format}: {output:?}"
        );
    }
    folder.run("convert s.wkt s.gpkg");
    let output = folder.shell("cat s.gpkg | rayfold measure - -o - --quiet");
    assert_eq!((String::from_utf8_lossy(&output.stdout).lines().count(), &output.stderr[..]), (4, &b""[..]));
    std::fs::rename(folder.path("s.gpkg"), folder.path("misnamed.csv")).unwrap();
    assert_eq!(folder.run("info misnamed.csv")["format"], "geopackage");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let output = squares(50_000).shell("rayfold convert s.wkt - --to geojsonseq | head -c 10");
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn a_failed_write_leaves_nothing() {
    let folder = squares(50_000);
    for extension in ["rays", "gpkg", "shp", "parquet", "geojson.gz", "zip"] {
        let output = folder.shell(&format!("ulimit -f 1; rayfold convert s.wkt out.{extension}"));
        assert_eq!((output.status.code(), folder.names().len()), (Some(4), 1), "{extension}: {output:?}");
    }
}

#[test]
fn small_inputs_never_touch_the_scratch_folder() {
    let folder = squares(100);
    for line in [
        "convert s.wkt s.rays --layout loose --shuffle 1",
        "measure s.rays -o s.csv",
        "convert s.wkt s.zip",
        "convert s.zip s.parquet",
    ] {
        assert_eq!(summary(folder.command(line).args(["--json", "--temp-dir", "no/such/folder"]))["spilled_bytes"], 0);
    }
}

#[test]
fn a_signal_ends_a_run_that_waits_for_input_and_leaves_nothing() {
    for (signal, code, extension) in [("TERM", 143, "gpkg"), ("HUP", 129, "rays")] {
        let folder = Folder::new();
        let mut child = folder.command(&format!("convert - out.{extension}")).stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        // More than a pipe holds, so the run is under way once this returns.
        input.write_all(wkt(&[vec![square([0.0; 2], 2.0)]]).repeat(50_000).as_bytes()).unwrap();
        if signal == "HUP" && !folder.shell("trap -p HUP").stdout.is_empty() {
            eprintln!("skipped SIGHUP: it is ignored here, as under nohup");
            drop(input);
            child.wait().unwrap();
            continue;
        }
        assert!(folder.shell(&format!("kill -{signal} {}", child.id())).status.success());
        assert_eq!((child.wait().unwrap().code(), folder.names().len()), (Some(code), 0));
    }
}

#[test]
fn the_library_reports_progress_and_can_be_cancelled() {
    let (folder, mut settings) = (squares(50_000), rayfold::Settings::default());
    let cancel = settings.cancel.clone();
    settings.progress = Some(std::sync::Arc::new(move |progress| {
        if progress.total.is_some_and(|total| progress.done > total / 2) {
            cancel.cancel();
        }
    }));
    let outcome = rayfold::convert(
        &rayfold::Input::new(folder.path("s.wkt")),
        folder.path("out.gpkg"),
        &Default::default(),
        &settings,
    );
    assert_eq!((outcome.unwrap_err().kind(), folder.names().len()), (rayfold::ErrorKind::Cancelled, 1));
}
