//! `rayfold cutfill`

use std::path::{Path, PathBuf};

use rayfold::{CutFillOptions, Input, Result, Settings};

use super::options::{ReadOptions, SecondInput, ShardOption, TableOptions};
use super::summary::{Summary, number};

/// Gives the volumes between two terrains
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold cutfill survey.xml design.xml
  rayfold cutfill monday.tif friday.ply --zones piles.gpkg --keep name -o volumes.csv
  rayfold cutfill survey.xml design.xml --draw earthworks.png")]
pub struct CutFill {
    /// The earlier terrain: a mesh or an elevation grid
    before: PathBuf,
    /// The later terrain; fill is where it is the higher
    after: PathBuf,
    /// Polygons that each get a row of the table
    #[arg(long, value_name = "POLYGONS")]
    zones: Option<PathBuf>,
    /// Layer of the zones, where their file has several
    #[arg(long, value_name = "NAME", requires = "zones")]
    zones_layer: Option<String>,
    #[command(flatten)]
    table: TableOptions,
    /// Attributes of the zones to copy into the table
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    keep: Vec<String>,
    /// Also make a map of cut and fill: .png or .svg
    #[arg(long, value_name = "PICTURE", conflicts_with = "shard")]
    draw: Option<PathBuf>,
    #[command(flatten)]
    shard: ShardOption,
    #[command(flatten)]
    read: ReadOptions,
    #[command(flatten)]
    second: SecondInput,
}

impl CutFill {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let (before, mut options) = (self.read.input(vec![self.before]), CutFillOptions::default());
        options.shard = self.shard.shard;
        (options.table, options.table_format, options.keep) = (self.table.output, self.table.to, self.keep);
        options.zones = self.zones.map(Input::new);
        if let Some(zones) = &mut options.zones {
            (zones.layer, zones.crs, zones.encoding) = (self.zones_layer, before.crs.clone(), before.encoding.clone());
        }
        let mut after = self.second.input(&before, self.after);
        after.weld = before.weld;
        if self.draw.is_some()
            && before.paths.iter().chain(&after.paths).any(|path| path.exists() != path.is_file() || path == "-")
        {
            clap::Error::raw(
                clap::error::ErrorKind::ArgumentConflict,
                "--draw reads the terrains again, so they must be files\n",
            )
            .exit()
        }
        let found = rayfold::cutfill(&before, &after, &options, settings)?;
        let mut map = rayfold::DrawOptions::default();
        map.cut_and_fill = true;
        self.draw.map(|path| rayfold::draw(&[before, after], path, &map, settings)).transpose()?;
        Ok(summary(found, options.table.as_deref()))
    }
}

pub fn summary(found: rayfold::CutFill, output: Option<&Path>) -> Summary {
    let mut summary = Summary::new(&found, &found.report, output);
    let amounts = [found.cut, found.fill, found.net, found.plan_area, found.uncovered_area];
    for (label, amount) in ["cut", "fill", "net", "plan area", "uncovered area"].into_iter().zip(amounts) {
        summary.line(label, number(amount));
    }
    summary.line_if("units", found.units);
    summary
}
