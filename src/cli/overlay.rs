//! `rayfold overlay`

use std::path::{Path, PathBuf};

use rayfold::{Operation, Overlaid, OverlayOptions, Result, Settings};

use super::options::{LayerOutput, ShardOption, TwoInputs};
use super::summary::{Summary, number};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kept {
    /// What both layers cover
    Intersection,
    /// What either covers
    Union,
    /// What only A covers
    Difference,
    /// What only one of them covers
    #[value(alias = "symdifference")]
    Xor,
}

/// Cuts two layers of polygons with each other
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold overlay intersection parcels.gpkg flood.shp -o flooded.gpkg
  rayfold overlay difference forest.fgb roads.fgb -o unbroken.rays --dissolve")]
pub struct Overlay {
    /// What to keep
    operation: Kept,
    /// The first layer; - is standard input
    #[arg(value_name = "A")]
    a: PathBuf,
    /// The second layer
    #[arg(value_name = "B")]
    b: PathBuf,
    #[command(flatten)]
    output: LayerOutput,
    /// Take each layer for one region, and write one feature
    #[arg(long)]
    dissolve: bool,
    /// Attributes to copy [default: all]; a.COL and b.COL say of which layer
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    keep: Option<Vec<String>>,
    #[command(flatten)]
    shard: ShardOption,
    #[command(flatten)]
    read: TwoInputs,
}

impl Overlay {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let operation = match self.operation {
            Kept::Intersection => Operation::Intersection,
            Kept::Union => Operation::Union,
            Kept::Difference => Operation::Difference,
            Kept::Xor => Operation::Xor,
        };
        let mut options = OverlayOptions::default();
        options.shard = self.shard.shard;
        options.dissolve = self.dissolve;
        options.keep = self.keep;
        options.format = self.output.format.to;
        options.compression = self.output.format.compress.into();
        let [a, b] = self.read.inputs(self.a, self.b);
        let made = rayfold::overlay(operation, &a, &b, &self.output.output, &options, settings)?;
        Ok(summary(made, Some(&self.output.output)))
    }
}

pub fn summary(made: Overlaid, output: Option<&Path>) -> Summary {
    let mut summary = Summary::new(&made, &made.report, output);
    summary.line("features", made.features);
    summary.line("area", number(made.area));
    summary.line("snaps", made.snaps);
    summary.line_if("units", made.units);
    summary
}
