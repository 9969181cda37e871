//! Makes layers, terrains and points of any size in little memory, and prints what they must measure.
//!
//! All of them lie in one square of 2^17 m, at map coordinates. Positions are whole numbers of 2^-20 m, so that
//! the areas printed are exact sums of integers, which owe nothing to rayfold's own.

use std::f64::consts::TAU;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use clap::{Parser, Subcommand};
use rayfold::{Compression, ConvertOptions, Settings};

const UNIT: f64 = 1.0 / (1 << 20) as f64;
const SIDE: f64 = (1 << 17) as f64;
const CORNER: [f64; 2] = [400_000.0, 4_000_000.0];

#[derive(Parser)]
#[command(about = "Makes layers, terrains and points of any size")]
struct Arguments {
    /// In any format that rayfold writes; points are CSV.
    output: PathBuf,
    #[command(subcommand)]
    shapes: Shapes,
    #[arg(long, global = true, default_value_t = 0)]
    seed: u64,
    /// Compress a .rays file.
    #[arg(long, global = true)]
    zstd: bool,
}

#[derive(Subcommand)]
enum Shapes {
    /// Crooked quadrilaterals that share their edges and cover the square. The count is rounded to a square.
    Parcels { count: u64 },
    /// Valid polygons with ragged coasts, which keep apart.
    Islands { count: u64, vertices_each: u64 },
    /// Irregular triangles that cover the square, with hills whose size follows theirs.
    Terrain { triangles: u64 },
    /// Uniformly random points.
    Points { count: u64 },
}

/// Random numbers that are functions of their place, so that neighbours agree without any memory.
#[derive(Clone, Copy)]
struct Noise(u64);

impl Noise {
    fn of(self, key: u64) -> Self {
        let bits = (self.0 ^ key).wrapping_add(0x9e37_79b9_7f4a_7c15).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 29).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(bits ^ bits >> 32)
    }

    /// From -1 to 1.
    fn value(self) -> f64 {
        self.0 as i64 as f64 / i64::MAX as f64
    }

    /// Runs straight between the values at multiples of `wavelength`.
    fn wave(at: u64, wavelength: u64, value: impl Fn(u64) -> f64) -> f64 {
        let share = (at % wavelength) as f64 / wavelength as f64;
        value(at / wavelength) * (1.0 - share) + value(at / wavelength + 1) * share
    }
}

fn on_lattice(place: [f64; 2]) -> [i64; 2] {
    place.map(|metres| (metres / UNIT) as i64)
}

fn on_map([x, y]: [i64; 2]) -> [f64; 2] {
    [CORNER[0] + x as f64 * UNIT, CORNER[1] + y as f64 * UNIT]
}

/// The corners of a grid of `cells` by `cells`, each moved a little, but not off the square's border.
#[derive(Clone, Copy)]
struct Grid {
    cells: u64,
    noise: Noise,
}

impl Grid {
    fn new(count: u64, noise: Noise) -> Self {
        Self { cells: ((count as f64).sqrt().round() as u64).max(1), noise }
    }

    fn corner(self, at: [u64; 2]) -> [f64; 2] {
        on_map(on_lattice([0, 1].map(|axis| {
            let shift = 0.2 * self.noise.of(at[0]).of(at[1]).of(axis as u64).value();
            (at[axis] as f64 + if at[axis].is_multiple_of(self.cells) { 0.0 } else { shift }) * SIDE / self.cells as f64
        })))
    }

    fn height(self, [column, row]: [u64; 2]) -> f64 {
        let hills = |wavelength: u64| {
            let noise = self.noise.of(wavelength << 32);
            let along = |column| Noise::wave(row, wavelength, |row| noise.of(column).of(row).value());
            0.1 * wavelength as f64 * Noise::wave(column, wavelength, along)
        };
        [1, 4, 16].map(hills).iter().sum::<f64>() * SIDE / self.cells as f64
    }

    /// The corners of each cell, anticlockwise.
    fn cells(self) -> impl Iterator<Item = [[u64; 2]; 4]> + Send {
        let place = move |cell| (cell % self.cells, cell / self.cells);
        (0..self.cells * self.cells).map(place).map(|(x, y)| [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]])
    }
}

/// A ring that every ray from its centre meets once, and so never crosses itself.
fn coast(centre: [f64; 2], radius: f64, vertices: u64, noise: Noise) -> impl Iterator<Item = [i64; 2]> + Send {
    let step = TAU / vertices as f64;
    let wavelengths = [1, 16, 1024, 65_536].into_iter().filter(move |&it| it == 1 || it * 16 <= vertices);
    (0..vertices).map(move |at| {
        let bay = |wavelength: u64| {
            let depth = (0.4 * step * wavelength as f64).min(0.12);
            depth * Noise::wave(at, wavelength, |knot| noise.of(knot << 20 | wavelength).value())
        };
        let reach = radius * (1.0 + wavelengths.clone().map(bay).sum::<f64>());
        let (sin, cos) = (step * at as f64).sin_cos();
        on_lattice([centre[0] + reach * cos, centre[1] + reach * sin])
    })
}

/// The map positions of a ring. Its doubled area is added to `total` with its last one.
fn tallied(
    ring: impl Iterator<Item = [i64; 2]>,
    vertices: u64,
    total: Arc<Mutex<i128>>,
) -> impl Iterator<Item = [f64; 2]> {
    let cross = |a: [i64; 2], b: [i64; 2]| i128::from(a[0]) * i128::from(b[1]) - i128::from(a[1]) * i128::from(b[0]);
    let (mut first, mut last, mut sum) = (None, [0; 2], 0);
    ring.zip(1..).map(move |(point, count)| {
        sum += cross(std::mem::replace(&mut last, point), point);
        let first = *first.get_or_insert(point);
        if count == vertices {
            *total.lock().unwrap() += sum + cross(point, first);
        }
        on_map(point)
    })
}

fn write_points(output: &Path, count: u64, noise: Noise) -> std::io::Result<()> {
    let mut file = std::io::BufWriter::new(std::fs::File::create(output)?);
    writeln!(file, "x,y")?;
    for point in 0..count {
        let millimetres = |axis: usize| (1e3 * CORNER[axis]) as u64 + noise.of(point).of(axis as u64).0 % (1000 << 17);
        let [x, y] = [0, 1].map(millimetres);
        writeln!(file, "{}.{:03},{}.{:03}", x / 1000, x % 1000, y / 1000, y % 1000)?;
    }
    file.flush()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Arguments { output, shapes, seed, zstd } = Arguments::parse();
    let (noise, mut options, mut settings) = (Noise(0).of(seed), ConvertOptions::default(), Settings::default());
    (settings.memory, settings.overwrite) = (128 << 20, true);
    options.compression = if zstd { Compression::Zstd } else { Compression::None };
    let (count, area) = match shapes {
        Shapes::Parcels { count } => {
            let grid = Grid::new(count, noise);
            let parcels = grid.cells().map(move |corners| [[corners.map(|at| grid.corner(at))]]);
            (rayfold::write_polygons(parcels, output, &options, &settings)?.features, SIDE * SIDE)
        }
        Shapes::Islands { count, vertices_each } => {
            let (across, total) = ((count as f64).sqrt().ceil() as u64, Arc::new(Mutex::new(0)));
            let (width, tally) = (SIDE / across as f64, total.clone());
            let islands = (0..count).map(move |island| {
                let centre = [island % across, island / across].map(|at| (at as f64 + 0.5) * width);
                let ring = coast(centre, width / 3.0, vertices_each, noise.of(island));
                [[tallied(ring, vertices_each, tally.clone())]]
            });
            let features = rayfold::write_polygons(islands, output, &options, &settings)?.features;
            (features, *total.lock().unwrap() as f64 / 2.0 * UNIT * UNIT)
        }
        Shapes::Terrain { triangles } => {
            let grid = Grid::new(triangles / 2, noise);
            let raised = move |at| (grid.corner(at), grid.height(at));
            let faces = grid.cells().flat_map(move |corners| {
                let [a, b, c, d] = corners.map(raised).map(|([x, y], z)| [x, y, z]);
                let is_rising = noise.of(corners[0][0] << 32 | corners[0][1]).value() > 0.0;
                if is_rising { [[a, b, c], [a, c, d]] } else { [[a, b, d], [b, c, d]] }
            });
            rayfold::write_faces(faces, output, &options, &settings)?;
            (2 * grid.cells * grid.cells, SIDE * SIDE)
        }
        Shapes::Points { count } => write_points(&output, count, noise).map(|()| (count, 0.0))?,
    };
    println!(r#"{{"count": {count}, "area": {area:?}}}"#);
    Ok(())
}
