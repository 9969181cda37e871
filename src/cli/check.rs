//! `rayfold check`

use std::path::PathBuf;

use rayfold::{CheckOptions, Defect, Result, Settings};

use super::options::{ReadOptions, TableOptions};
use super::summary::{Summary, numbers};

/// Finds damage, loose ends and invalid shapes; exits with 1 if there are any
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold check parcels.gpkg -o defects.csv
  rayfold check parcels.shp --features shapes.csv
  rayfold check damaged.rays --salvage rescued.rays")]
pub struct Check {
    /// The file; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    table: TableOptions,
    /// Table of which features are valid, simple and convex
    #[arg(long, value_name = "TABLE")]
    features: Option<PathBuf>,
    /// Write all that is intact in a .rays file to a new one
    #[arg(long, value_name = "OUT")]
    salvage: Option<PathBuf>,
    #[command(flatten)]
    read: ReadOptions,
}

impl Check {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let mut options = CheckOptions::default();
        options.table = self.table.output;
        options.table_format = self.table.to;
        options.features_table = self.features;
        options.salvage = self.salvage;
        let checked = rayfold::check(&self.read.input(vec![self.input]), &options, settings)?;
        let outputs = [&options.table, &options.features_table, &options.salvage];
        let mut summary = Summary::new(&checked, &checked.report, outputs.into_iter().flatten().map(AsRef::as_ref));
        summary.has_defects = !checked.valid;
        let answer = |is_so: bool| if is_so { "yes" } else { "no" };
        summary.line("valid", answer(checked.valid));
        summary.line("features", checked.features);
        summary.line("invalid", checked.invalid_features);
        summary.line_if("simple", checked.simple_features);
        summary.line_if("convex", checked.convex_features);
        if let Some(mesh) = &checked.mesh {
            summary.line("vertices", mesh.vertices);
            summary.line("edges", mesh.edges);
            summary.line("faces", mesh.faces);
            summary.line("components", mesh.components);
            summary.line("border loops", mesh.border_loops);
            summary.line_if("genus", mesh.genus);
            summary.line("closed", answer(mesh.closed));
            summary.line("terrain", answer(mesh.terrain));
        }
        checked.defects.iter().for_each(|(kind, count)| summary.line(kind, count));
        for Defect { feature, kind, x, y, z, .. } in &checked.first_defects {
            let place: Vec<f64> = [x, y, z].into_iter().flatten().copied().collect();
            let place = if place.is_empty() { String::new() } else { format!(" at {}", numbers(&place)) };
            summary
                .line(feature.map_or("file".into(), |feature| format!("feature {feature}")), format!("{kind}{place}"));
        }
        Ok(summary)
    }
}
