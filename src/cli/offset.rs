//! `rayfold offset`

use std::path::{Path, PathBuf};

use rayfold::{OffsetOptions, Result, Settings};

use super::options::{LayerOutput, ReadOptions, ShardOption, WavefrontOptions};
use super::summary::{Summary, number, numbers};

/// Writes mitered offsets of polygons, a terrain or a stored skeleton
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold offset lots.gpkg --distance -3,-6 -o setbacks.gpkg
  rayfold offset dem.tif --distance 120 -o flight-floor.ply")]
pub struct Offset {
    /// Files to read as one layer; - is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// How far: positive makes polygons grow and terrains rise
    #[arg(long, required = true, value_name = "D", value_delimiter = ',', allow_hyphen_values = true)]
    distance: Vec<f64>,
    #[command(flatten)]
    output: LayerOutput,
    /// In OBJ, group the faces by the face of the terrain that they come from
    #[arg(long)]
    trace: bool,
    #[command(flatten)]
    wavefront: WavefrontOptions,
    #[command(flatten)]
    shard: ShardOption,
    #[command(flatten)]
    read: ReadOptions,
}

impl Offset {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let mut options = OffsetOptions::default();
        options.shard = self.shard.shard;
        options.mitre_limit = self.wavefront.mitre_limit;
        options.queue_memory = self.wavefront.queue_memory;
        options.trace = self.trace;
        options.format = self.output.format.to;
        options.compression = self.output.format.compress.into();
        let made =
            rayfold::offset(&self.read.input(self.inputs), &self.distance, &self.output.output, &options, settings)?;
        Ok(summary(made, Some(&self.output.output)))
    }
}

pub fn summary(made: rayfold::Offset, output: Option<&Path>) -> Summary {
    let mut summary = Summary::new(&made, &made.report, output);
    summary.line("features", made.features);
    summary.line_if("area", made.area.map(number));
    summary.line_if("faces", made.faces);
    let place = made.tallest_mitre_at.map(|point| format!(", at {}", numbers(&point))).unwrap_or_default();
    summary.line_if("tallest mitre", made.tallest_mitre.map(|ratio| format!("{ratio:.3} times the distance{place}")));
    summary.line("events", made.events);
    summary
}
