//! Running one case of a fuzz target. `fuzz/` has this file too.
//!
//! A case is a byte that picks the operation, a byte of switches, and then the file.

use std::path::{Path, PathBuf};

use rayfold::{ConvertOptions, Input, Layout, MeshTask, Result, Settings};

use super::seal;

/// Each target, and the extension of its files.
pub const TARGETS: [(&str, &str); 18] = [
    ("rays", "rays"),
    ("part", "part"),
    ("parquet", "parquet"),
    ("geotiff", "tif"),
    ("flatgeobuf", "fgb"),
    ("shapefile", "shp"),
    ("geopackage", "gpkg"),
    ("crs", "wkt"),
    ("wkb", "wkt"),
    ("wkt", "wkt"),
    ("geojson", "geojson"),
    ("csv", "csv"),
    ("ply", "ply"),
    ("obj", "obj"),
    ("stl", "stl"),
    ("off", "off"),
    ("landxml", "xml"),
    ("ascii-grid", "asc"),
];
/// Parts the files of a Shapefile within a case.
pub const NEXT_FILE: &[u8] = b"<next>";
pub const SHAPEFILE: [&str; 5] = ["shp", "dbf", "shx", "prj", "cpg"];

const SKIP_BAD: u8 = 1;
const LIST_HEADERS: u8 = 2;
/// Only with all three are checksums left as they are.
const UNSEALED: u8 = 4 | 8 | 16;

/// The operations below this read and write; the others also compute.
const PLAIN_OPERATIONS: u8 = 16;
pub const OPERATIONS: u8 = 24;

/// Writes the files of a case into `folder`, and runs its operation within the least budget.
pub fn run(target: &str, case: &[u8], folder: &Path) -> Result<()> {
    let [operation, switches, bytes @ ..] = case else { return Ok(()) };
    let mut settings = Settings::default();
    (settings.memory, settings.threads, settings.temp_dir) = (128 << 20, Some(1), Some(folder.into()));
    (settings.overwrite, settings.skip_bad) = (true, switches & SKIP_BAD != 0);
    let input = write(target, *switches, bytes, folder);
    let run = Run { input, folder, settings };
    match target {
        "part" => run.merge(*operation),
        "rays" => run.operation(operation % OPERATIONS),
        _ => run.operation(operation % PLAIN_OPERATIONS),
    }
}

fn write(target: &str, switches: u8, bytes: &[u8], folder: &Path) -> Input {
    let (_, extension) = TARGETS.iter().find(|(name, _)| *name == target).expect("there is no such target");
    let mut input = Input::new(folder.join("in").with_extension(extension));
    let mut bytes = bytes.to_vec();
    match target {
        "rays" if switches & UNSEALED != UNSEALED => seal::rays(&mut bytes, switches & LIST_HEADERS != 0),
        "part" => seal::part(&mut bytes),
        "wkb" => bytes = bytes.iter().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect(),
        "crs" => {
            input.crs = Some(String::from_utf8_lossy(&bytes).into());
            bytes = b"POLYGON ((0 0, 2 0, 2 1, 0 0))".to_vec();
        }
        "shapefile" => {
            for extension in SHAPEFILE[1..].iter() {
                _ = std::fs::remove_file(input.paths[0].with_extension(extension));
            }
            let starts: Vec<_> = memchr::memmem::find_iter(&bytes, NEXT_FILE).collect();
            for (&start, extension) in starts.iter().zip(&SHAPEFILE[1..]).rev() {
                let sidecar = bytes.split_off(start);
                std::fs::write(input.paths[0].with_extension(extension), &sidecar[NEXT_FILE.len()..]).unwrap();
            }
        }
        _ => {}
    }
    std::fs::write(&input.paths[0], bytes).unwrap();
    input
}

/// Options that differ from their defaults.
pub fn options<T: Default>(change: impl FnOnce(&mut T)) -> T {
    let mut options = T::default();
    change(&mut options);
    options
}

struct Run<'a> {
    input: Input,
    folder: &'a Path,
    settings: Settings,
}

impl Run<'_> {
    fn output(&self, extension: &str) -> PathBuf {
        self.folder.join("out").with_extension(extension)
    }

    fn convert(&self, extension: &str, change: impl FnOnce(&mut ConvertOptions)) -> Result<()> {
        rayfold::convert(&self.input, self.output(extension), &options(change), &self.settings).map(drop)
    }

    /// To the first of two formats that can hold the layer.
    fn export(&self, polygons: &str, mesh: &str) -> Result<()> {
        self.convert(polygons, |_| {}).or_else(|error| match error.kind() {
            rayfold::ErrorKind::Usage => self.convert(mesh, |_| {}),
            _ => Err(error),
        })
    }

    fn merge(&self, operation: u8) -> Result<()> {
        let output = self.output(["csv", "rays", "parquet", "jsonl"][usize::from(operation % 4)]);
        let options = options(|it: &mut rayfold::MergeOptions| it.output = Some(output));
        rayfold::merge(&self.input.paths, &options, &self.settings).map(drop)
    }

    fn operation(&self, operation: u8) -> Result<()> {
        use rayfold::{CheckOptions, LocateOptions, MeasureOptions};
        let (input, settings) = (&self.input, &self.settings);
        let (table, layer) = (Some(self.output("csv")), self.output("rays"));
        let locate = |zones: &Input, points: &Input| {
            rayfold::locate(zones, points, &options(|it: &mut LocateOptions| it.table = table.clone()), settings)
        };
        let beside = |name: &str, text: &str| {
            std::fs::write(self.folder.join(name), text).unwrap();
            Input::new(self.folder.join(name))
        };
        match operation {
            0 | 1 => rayfold::info(input, settings).map(drop),
            2 => rayfold::measure(input, &options(|it: &mut MeasureOptions| it.table = table), settings).map(drop),
            3 => rayfold::measure(input, &options(|it: &mut MeasureOptions| it.geodesic = true), settings).map(drop),
            4 | 5 => self.convert("rays", |_| {}),
            6 => self.convert("rays", |it| (it.layout, it.compression) = (Some(Layout::Chained), ZSTD)),
            7 => self.convert("rays", |it| it.layout = Some(Layout::Loose)),
            8 => self.export("geojson", "obj"),
            9 => self.export("csv", "ply"),
            10 => self.export("shp", "stl"),
            11 => self.export("fgb", "xml"),
            12 => self.export("parquet", "off"),
            13 => self.export("gpkg", "obj"),
            14 => locate(&beside("zone.wkt", "POLYGON ((0 0, 9 0, 9 9, 0 0))"), input).map(drop),
            15 => rayfold::check(input, &Default::default(), settings).map(drop),
            16 => rayfold::check(input, &options(|it: &mut CheckOptions| it.salvage = Some(layer)), settings).map(drop),
            17 => locate(input, &beside("points.csv", "x,y,z\n1,0.5,0.5\n15,15,1\n")).map(drop),
            18 => rayfold::skeleton(input, layer, &Default::default(), settings).map(drop),
            19 => rayfold::offset(input, &[0.25], layer, &Default::default(), settings).map(drop),
            20 => rayfold::offset(input, &[-0.25], layer, &Default::default(), settings).map(drop),
            21 => rayfold::mesh(MeshTask::Edges, input, self.output("csv"), &Default::default(), settings).map(drop),
            22 => rayfold::dissolve(input, layer, &Default::default(), settings).map(drop),
            _ => self.convert("rays", |it| it.sort = true),
        }
    }
}

const ZSTD: rayfold::Compression = rayfold::Compression::Zstd;
