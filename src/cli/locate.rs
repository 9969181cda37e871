//! `rayfold locate`

use std::path::{Path, PathBuf};

use rayfold::{LocateOptions, Result, Settings, SignatureOptions};

use super::options::{ShardOption, TableOptions, TwoInputs};
use super::summary::Summary;

/// Tells which polygons or solids each point is in, or the height of a terrain under it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold locate timezones.rays stops.csv -o zones.parquet --keep tzid
  rayfold locate counties.shp crashes.parquet --x lon --y lat --count --one-owner -o counts.csv
  rayfold locate terrain.xml poles.gpkg -o heights.csv
  rayfold locate lot.wkt --signatures sides.txt --tolerance 0.05 -o answers.csv")]
pub struct Locate {
    /// Polygons, closed meshes or a terrain
    #[arg(value_name = "ZONES")]
    zones: PathBuf,
    /// A layer of points, or CSV or Parquet with columns of coordinates; - is standard input
    #[arg(value_name = "POINTS", required_unless_present = "signatures")]
    points: Option<PathBuf>,
    /// In place of points: a line of L and R for each, which says on what side of each edge it is
    #[arg(long, value_name = "FILE", conflicts_with_all = ["points", "shard", "keep", "count", "one_owner", "x", "y", "z"])]
    signatures: Option<PathBuf>,
    #[command(flatten)]
    table: TableOptions,
    /// Attributes of either input to copy into the table; zone.COL and point.COL say which
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    keep: Vec<String>,
    /// Give a row for each zone, with the number of its points
    #[arg(long)]
    count: bool,
    /// Give a point on a shared border to exactly one side
    #[arg(long)]
    one_owner: bool,
    /// Call a point uncertain if it is within this distance of a boundary
    #[arg(long, value_name = "D", default_value_t = 0.0, allow_hyphen_values = true)]
    tolerance: f64,
    /// Column of x [default: the geometry, or x, lon, longitude or easting]
    #[arg(long, value_name = "COL")]
    x: Option<String>,
    /// Column of y [default: the geometry, or y, lat, latitude or northing]
    #[arg(long, value_name = "COL")]
    y: Option<String>,
    /// Column of z, for solids [default: the geometry, or z, height or elevation]
    #[arg(long, value_name = "COL")]
    z: Option<String>,
    #[command(flatten)]
    shard: ShardOption,
    #[command(flatten)]
    read: TwoInputs,
}

impl Locate {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        if let Some(signatures) = self.signatures {
            let mut options = SignatureOptions::default();
            options.tolerance = self.tolerance;
            options.table = self.table.output;
            options.table_format = self.table.to;
            let polygon = self.read.first.input(vec![self.zones]);
            let found = rayfold::locate_signatures(&polygon, signatures, &options, settings)?;
            let mut summary = Summary::new(&found, &found.report, options.table.as_deref());
            summary.line("signatures", found.signatures);
            summary.line("inside", found.inside);
            summary.line("outside", found.outside);
            summary.line("impossible", found.impossible);
            return Ok(summary);
        }
        let mut options = LocateOptions::default();
        options.shard = self.shard.shard;
        options.table = self.table.output;
        options.table_format = self.table.to;
        options.keep = self.keep;
        options.count = self.count;
        options.one_owner = self.one_owner;
        options.tolerance = self.tolerance;
        options.x = self.x;
        options.y = self.y;
        options.z = self.z;
        let [zones, points] = self.read.inputs(self.zones, self.points.unwrap_or_default());
        Ok(summary(rayfold::locate(&zones, &points, &options, settings)?, options.table.as_deref()))
    }
}

pub fn summary(found: rayfold::Located, output: Option<&Path>) -> Summary {
    let mut summary = Summary::new(&found, &found.report, output);
    summary.line("points", found.points);
    summary.line("matches", found.matches);
    summary.line("unmatched", found.unmatched);
    summary
}
