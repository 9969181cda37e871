//! All fuzz targets in one libFuzzer binary. `fuzz/run` sets the variables that it reads.

#![no_main]

#[path = "../../tests/command/mutations/cases.rs"]
mod cases;
#[path = "../../src/job/mod.rs"]
#[allow(dead_code, unused_imports, reason = "jobs are read and planned here, and never run")]
mod job;
#[path = "../../tests/command/mutations/seal.rs"]
mod seal;
#[path = "../../tests/command/mutations/seeds.rs"]
mod seeds;

use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

const JOB: &str = r#"memory = "2G"
threads = 2
[[step]]
name = "import"
for_each = "*.[a-z]*"
args = ["convert", "{path}", "work/{stem}.rays"]
[[step]]
name = "areas"
args = ["measure", "work/*.rays", "areas.csv"]
"#;

static TARGET: LazyLock<String> = LazyLock::new(|| std::env::var("FUZZ_TARGET").unwrap_or_default());
/// Has the folders `corpus` and `faults`.
static RESULTS: LazyLock<PathBuf> = LazyLock::new(|| std::env::var_os("FUZZ_RESULTS").unwrap().into());
static SCRATCH: LazyLock<PathBuf> = LazyLock::new(|| std::env::var_os("FUZZ_SCRATCH").unwrap().into());
static CASE: Mutex<Vec<u8>> = Mutex::new(Vec::new());

fn start() {
    if TARGET.is_empty() {
        cases::TARGETS.iter().map(|(name, _)| name).chain(&["job"]).for_each(|name| println!("{name}"));
        std::process::exit(0);
    }
    // One case is kept for each place that panics, and the run goes on, so that one fault does not hide the next.
    // This comes first, since the library wraps it to keep quiet about the panics that it turns into errors.
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        let name = place.rsplit("/src/").next().unwrap_or_default().replace(['/', ':'], "-");
        let path = RESULTS.join(format!("faults/panic-{name}"));
        if !path.exists() {
            eprintln!("{panic}\n{}", std::backtrace::Backtrace::capture());
            std::fs::write(path, &*CASE.lock().unwrap()).unwrap();
        }
    }));
    // Patterns in job files are matched from here.
    std::env::set_current_dir(&*SCRATCH).unwrap();
    let golden = Path::new(env!("CARGO_MANIFEST_DIR")).join("../format-spec/golden");
    let seeds = seeds::Seeds { golden: &golden, folder: &SCRATCH };
    let (files, operations) =
        if *TARGET == "job" { (vec![JOB.into()], 1) } else { (seeds.of(&TARGET), cases::OPERATIONS) };
    for (number, file) in files.iter().enumerate() {
        for operation in (0..operations).skip(number % 3).step_by(3) {
            let path = RESULTS.join(format!("corpus/seed-{number}-{operation}"));
            std::fs::write(path, [&[operation, 0], &file[..]].concat()).unwrap();
        }
    }
}

fn plan(case: &[u8]) {
    let files = |words: &[String]| {
        let mut inputs: Vec<_> = words.iter().skip(2).map(PathBuf::from).collect();
        Ok(job::Files { outputs: inputs.pop().into_iter().collect(), inputs })
    };
    let Ok(job) = job::Job::parse(case.get(2..).unwrap_or_default()) else { return };
    // Patterns must not lead out of the scratch folder.
    let words = format!("{:?}", toml::from_slice::<toml::Table>(&case[2.min(case.len())..]));
    if !words.contains("\"/") && !words.contains("..") {
        _ = job.plan(files);
    }
}

fuzz_target!(init: start(), |case: &[u8]| {
    case.clone_into(&mut CASE.lock().unwrap());
    _ = std::panic::catch_unwind(|| match TARGET.as_str() {
        "job" => plan(case),
        target => _ = cases::run(target, case, &SCRATCH),
    });
});

// Files with offsets in them are refused at once if their bytes shift, so most changes to those stay in a window.
fuzz_mutator!(|case: &mut [u8], size: usize, most: usize, seed: u32| {
    const WINDOW: usize = 32;
    let has_offsets = ["rays", "part", "parquet", "geotiff", "flatgeobuf", "shapefile", "geopackage"];
    if size <= WINDOW || size > most || seed.is_multiple_of(8) || !has_offsets.contains(&TARGET.as_str()) {
        return fuzzer_mutate(case, size, most);
    }
    let start = (seed as usize / 8) % (size - WINDOW + 1);
    fuzzer_mutate(&mut case[start..start + WINDOW], WINDOW, WINDOW);
    size
});
