//! `rayfold crosstab`

use std::path::{Path, PathBuf};

use rayfold::{CrosstabOptions, Result, Settings};

use super::options::{ShardOption, TableOptions, TwoInputs};
use super::summary::{Summary, number};

/// Gives the area of every overlapping pair of features of two layers
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold crosstab parcels.gpkg flood.shp -o flooded.csv --keep owner,zone
  rayfold crosstab tracts.fgb districts.shp -o people.parquet --interpolate population --geodesic")]
pub struct Crosstab {
    /// The first layer; - is standard input
    #[arg(value_name = "A")]
    a: PathBuf,
    /// The second layer
    #[arg(value_name = "B")]
    b: PathBuf,
    #[command(flatten)]
    table: TableOptions,
    /// Attributes of either layer to copy into the table; a.COL and b.COL say which
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    keep: Vec<String>,
    /// Counts of A to share out over B by area
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    interpolate: Vec<String>,
    /// Give areas in square metres on the ellipsoid, for longitude and latitude
    #[arg(long)]
    geodesic: bool,
    #[command(flatten)]
    shard: ShardOption,
    #[command(flatten)]
    read: TwoInputs,
}

impl Crosstab {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let mut options = CrosstabOptions::default();
        options.shard = self.shard.shard;
        options.table = self.table.output;
        options.table_format = self.table.to;
        options.keep = self.keep;
        options.interpolate = self.interpolate;
        options.geodesic = self.geodesic;
        let [a, b] = self.read.inputs(self.a, self.b);
        let found = rayfold::crosstab(&a, &b, &options, settings)?;
        Ok(summary(found, options.table.as_deref()))
    }
}

pub fn summary(found: rayfold::Tabulated, output: Option<&Path>) -> Summary {
    let mut summary = Summary::new(&found, &found.report, output);
    summary.line("pairs", found.pairs);
    summary.line("area", number(found.area));
    summary.line_if("units", found.units);
    summary
}
