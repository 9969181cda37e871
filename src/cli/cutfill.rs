//! `rayfold cutfill`

use std::path::{Path, PathBuf};

use rayfold::{CutFillOptions, Input, Result, Settings};

use super::options::{ShardOption, TableOptions, TwoInputs};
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
    read: TwoInputs,
}

impl CutFill {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let [before, mut after] = self.read.inputs(self.before, self.after);
        after.weld = before.weld;
        let mut options = CutFillOptions::default();
        options.shard = self.shard.shard;
        options.table = self.table.output;
        options.table_format = self.table.to;
        options.keep = self.keep;
        options.zones = self.zones.map(Input::new);
        if let Some(zones) = &mut options.zones {
            zones.layer = self.zones_layer;
            zones.crs = before.crs.clone();
            zones.encoding = before.encoding.clone();
        }
        let is_stream = |path: &PathBuf| path.exists() != path.is_file() || path == "-";
        if self.draw.is_some() && before.paths.iter().chain(&after.paths).any(is_stream) {
            let cause = "--draw reads the terrains again, so they must be files\n";
            clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, cause).exit()
        }
        let terrains = [before, after];
        // The quick output comes first, so that neither is refused after all the work.
        let new_picture = self.draw.clone().filter(|path| !path.exists());
        if let Some(path) = self.draw {
            let mut map = rayfold::DrawOptions::default();
            map.cut_and_fill = true;
            rayfold::draw(&terrains, path, &map, settings)?;
        }
        let found = rayfold::cutfill(&terrains[0], &terrains[1], &options, settings)
            .inspect_err(|_| _ = new_picture.map(std::fs::remove_file))?;
        Ok(summary(found, options.table.as_deref()))
    }
}

pub fn summary(found: rayfold::CutFill, output: Option<&Path>) -> Summary {
    let mut summary = Summary::new(&found, &found.report, output);
    summary.line("cut", number(found.cut));
    summary.line("fill", number(found.fill));
    summary.line("net", number(found.net));
    summary.line("plan area", number(found.plan_area));
    summary.line("uncovered area", number(found.uncovered_area));
    summary.line_if("units", found.units);
    summary
}
