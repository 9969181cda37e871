//! `rayfold merge`

use std::path::PathBuf;

use rayfold::{MergeOptions, Merged, Result, Settings};

use super::options::OutputFormat;
use super::summary::Summary;
use super::{crosstab, cutfill, locate, measure, offset, overlay};

/// Joins the parts that runs with --shard wrote, into just what one run gives
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold crosstab lots.rays flood.rays --shard 0/2 -o 0.part
  rayfold crosstab lots.rays flood.rays --shard 1/2 -o 1.part
  rayfold merge 0.part 1.part -o flooded.parquet")]
pub struct Merge {
    /// All parts of one job, in any order
    #[arg(required = true, value_name = "PART")]
    parts: Vec<PathBuf>,
    /// The table or the layer; - is standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    format: OutputFormat,
}

impl Merge {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let mut options = MergeOptions::default();
        options.output = self.output;
        options.format = self.format.to;
        options.compression = self.format.compress.into();
        let output = options.output.as_deref();
        Ok(match rayfold::merge(&self.parts, &options, settings)? {
            Merged::Measured(result) => measure::summary(*result, output),
            Merged::Located(result) => locate::summary(result, output),
            Merged::Tabulated(result) => crosstab::summary(result, output),
            Merged::Overlaid(result) => overlay::summary(result, output),
            Merged::CutFill(result) => cutfill::summary(result, output),
            Merged::Offset(result) => offset::summary(result, output),
            _ => unreachable!("the command is built with its own library"),
        })
    }
}
