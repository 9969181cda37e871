//! `rayfold skeleton`

use std::path::PathBuf;

use rayfold::{Result, Settings, SkeletonOptions};

use super::options::{LayerOutput, ReadOptions, WavefrontOptions};
use super::summary::Summary;

/// Writes the straight skeleton of polygons or of a terrain
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold skeleton buildings.gpkg -o roofs.obj
  rayfold skeleton rivers.shp -o centre-lines.fgb
  rayfold skeleton terrain.ply --until 500 -o terrain-skeleton.rays")]
pub struct Skeleton {
    /// Files to read as one layer; - is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    output: LayerOutput,
    /// Stop at this distance [default: go on to the last event]
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    until: Option<f64>,
    /// For polygons: the skeleton outside them
    #[arg(long, requires = "until")]
    outward: bool,
    /// For a terrain: the skeleton below it, as with a negative --until
    #[arg(long)]
    downward: bool,
    #[command(flatten)]
    wavefront: WavefrontOptions,
    #[command(flatten)]
    read: ReadOptions,
}

impl Skeleton {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let mut options = SkeletonOptions::default();
        options.until = self.until;
        options.outward = self.outward;
        options.downward = self.downward;
        options.mitre_limit = self.wavefront.mitre_limit;
        options.queue_memory = self.wavefront.queue_memory;
        options.format = self.output.format.to;
        options.compression = self.output.format.compress.into();
        let made = rayfold::skeleton(&self.read.input(self.inputs), &self.output.output, &options, settings)?;
        let mut summary = Summary::new(&made, &made.report, [&*self.output.output]);
        summary.line("features", made.features);
        summary.line("nodes", made.nodes);
        summary.line("spokes", made.spokes);
        summary.line("sheets", made.sheets);
        summary.line("cells", made.cells);
        summary.line("events", made.events);
        Ok(summary)
    }
}
