//! Running the command in a fresh folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub struct Folder(tempfile::TempDir);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn with(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, bytes);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rayfold"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Runs a line of the shell, in which `rayfold` is the command under test.
    pub fn shell(&self, line: &str) -> Output {
        let binaries = Path::new(env!("CARGO_BIN_EXE_rayfold")).parent().unwrap().display();
        let path = format!("{binaries}:{}", std::env::var("PATH").unwrap());
        Command::new("bash")
            .args(["-o", "pipefail", "-c", line])
            .env("PATH", path)
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    /// The summary of a run that must succeed.
    #[track_caller]
    pub fn run(&self, line: &str) -> Value {
        summary(self.command(line).args(["--json", "--overwrite"]))
    }

    /// The summary of a `check` that must find defects.
    #[track_caller]
    pub fn defects(&self, arguments: &str) -> Value {
        let output = self.command(&format!("check {arguments} --json --overwrite")).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs a line that must fail with `code`, print all of `words`, and leave no file behind.
    #[track_caller]
    pub fn fails(&self, line: &str, code: i32, words: &[&str]) {
        let before = self.names();
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{line}: {message}");
        assert!(words.iter().all(|word| message.contains(word)), "{line}: {message}");
        assert_eq!(self.names(), before, "{line}");
    }

    /// The features of any layer of polygons, as GeoJSON.
    #[track_caller]
    pub fn features(&self, input: &str) -> Vec<Value> {
        self.run(&format!("convert {input} features.geojsonl"));
        self.lines("features.geojsonl")
    }

    pub fn lines(&self, name: &str) -> Vec<Value> {
        self.text(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The rows of `measure`.
    #[track_caller]
    pub fn table(&self, arguments: &str) -> Vec<Value> {
        self.run(&format!("measure {arguments} -o table.jsonl"));
        self.lines("table.jsonl")
    }
}

#[track_caller]
pub fn summary(command: &mut Command) -> Value {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
pub fn assert_close(found: &Value, expected: f64, relative: f64) {
    assert_within(found, expected, relative * expected.abs());
}

#[track_caller]
pub fn assert_within(found: &Value, expected: f64, absolute: f64) {
    assert!(found.as_f64().is_some_and(|found| (found - expected).abs() <= absolute), "{found} is not {expected}");
}

#[track_caller]
pub fn assert_warns(summary: &Value, words: &str) {
    let count = summary["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|warning| warning.as_str().unwrap().contains(words))
        .count();
    assert_eq!(count, 1, "{words:?} in {}", summary["warnings"]);
}

/// Seeded random numbers.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, end: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) % end
    }

    /// From 0 to 1, with all digits in use.
    pub fn fraction(&mut self) -> f64 {
        self.below(1 << 53) as f64 / (1_u64 << 53) as f64
    }
}
