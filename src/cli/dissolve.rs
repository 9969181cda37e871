//! `rayfold dissolve`

use std::path::PathBuf;

use rayfold::{DissolveOptions, Result, Settings};

use super::options::{LayerOutput, ReadOptions};
use super::summary::Summary;

/// Merges all polygons, or those of each group, into valid ones
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold dissolve counties.shp -o states.gpkg --by state
  rayfold dissolve tiles/*.fgb -o all.rays")]
pub struct Dissolve {
    /// Files to read as one layer; - is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    output: LayerOutput,
    /// Write a feature for each value of these attributes
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    by: Vec<String>,
    #[command(flatten)]
    read: ReadOptions,
}

impl Dissolve {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let mut options = DissolveOptions::default();
        options.by = self.by;
        options.format = self.output.format.to;
        options.compression = self.output.format.compress.into();
        let made = rayfold::dissolve(&self.read.input(self.inputs), &self.output.output, &options, settings)?;
        Ok(super::overlay::summary(made, Some(&self.output.output)))
    }
}
