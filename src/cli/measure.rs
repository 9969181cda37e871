//! `rayfold measure`

use std::path::{Path, PathBuf};

use rayfold::{Group, MeasureOptions, Measures, MeshMeasures, PolygonMeasures, Result, Settings};

use super::options::{ReadOptions, ShardOption, TableOptions};
use super::summary::{Summary, number, numbers};

const GROUPS_SHOWN: usize = 20;

/// Gives areas, lengths, volumes, centroids and moments, in one pass
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold measure land.rays -o areas.csv --keep id
  rayfold measure counties.shp --by state --geodesic
  rayfold measure stockpile.xml --datum 102.5")]
pub struct Measure {
    /// Files to read as one layer; - is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    table: TableOptions,
    /// Attributes to copy into the table
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    keep: Vec<String>,
    /// Attributes whose values make groups of features
    #[arg(long, value_name = "COL", value_delimiter = ',')]
    by: Vec<String>,
    /// Give area and perimeter in metres on the ellipsoid, for longitude and latitude
    #[arg(long)]
    geodesic: bool,
    /// Height that the volumes above and below are measured from [default: 0]
    #[arg(long, value_name = "Z", allow_hyphen_values = true)]
    datum: Option<f64>,
    #[command(flatten)]
    shard: ShardOption,
    #[command(flatten)]
    read: ReadOptions,
}

impl Measure {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let mut options = MeasureOptions::default();
        options.shard = self.shard.shard;
        options.table = self.table.output;
        options.table_format = self.table.to;
        options.keep = self.keep;
        options.by = self.by;
        options.geodesic = self.geodesic;
        options.datum = self.datum;
        let measured = rayfold::measure(&self.read.input(self.inputs), &options, settings)?;
        Ok(summary(measured, options.table.as_deref()))
    }
}

pub fn summary(measured: rayfold::Measured, output: Option<&Path>) -> Summary {
    let mut summary = Summary::new(&measured, &measured.report, output);
    summary.line("features", measured.features);
    match &measured.total {
        Measures::Polygons(total) => polygon_lines(&mut summary, total),
        Measures::Mesh(total) => mesh_lines(&mut summary, total),
        _ => {}
    }
    summary.line_if("units", measured.units);
    summary.line_if("groups", measured.group_count);
    if output.is_none() {
        measured.groups.iter().take(GROUPS_SHOWN).for_each(|group| group_line(&mut summary, group));
        summary.line_if("  ...", (measured.groups.len() > GROUPS_SHOWN).then_some("-o writes them all"));
    }
    summary
}

fn polygon_lines(summary: &mut Summary, total: &PolygonMeasures) {
    summary.line("area", number(total.area));
    summary.line("perimeter", number(total.perimeter));
    summary.line_if("centroid", total.centroid.map(|point| numbers(&point)));
    summary.line_if("ixx", total.ixx.map(number));
    summary.line_if("iyy", total.iyy.map(number));
    summary.line_if("ixy", total.ixy.map(number));
}

fn mesh_lines(summary: &mut Summary, total: &MeshMeasures) {
    summary.line_if("faces", total.faces);
    summary.line("closed", if total.closed { "yes" } else { "no" });
    summary.line_if("surface area", total.surface_area.map(number));
    summary.line_if("edge length", total.edge_length.map(number));
    summary
        .line_if("volume", total.volume.map(number).or(total.no_volume.map(|reason| format!("none, since {reason}"))));
    summary.line_if("centroid", total.centroid.map(|point| numbers(&point)));
    for (at, row) in total.inertia.iter().flatten().enumerate() {
        summary.line(if at == 0 { "inertia" } else { "" }, numbers(row));
    }
    summary.line_if("plan area", total.plan_area.map(number));
    summary.line_if(&format!("volume above {}", number(total.datum)), total.volume_above.map(number));
    summary.line_if(&format!("volume below {}", number(total.datum)), total.volume_below.map(number));
}

fn group_line(summary: &mut Summary, group: &Group) {
    let key: Vec<&str> = group.key.iter().map(|value| value.as_deref().unwrap_or("(null)")).collect();
    let values = match &group.total {
        Measures::Polygons(total) => vec![("area", Some(total.area)), ("perimeter", Some(total.perimeter))],
        Measures::Mesh(total) => vec![("surface area", total.surface_area), ("volume", total.volume)],
        _ => Vec::new(),
    };
    let values: String =
        values.into_iter().filter_map(|(label, value)| Some(format!(", {label} {}", number(value?)))).collect();
    summary.line(format_args!("  {}", key.join(", ")), format_args!("features {}{values}", group.features));
}
