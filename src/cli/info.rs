//! `rayfold info`

use std::path::PathBuf;

use rayfold::{Result, Settings};

use super::options::ReadOptions;
use super::summary::{Summary, numbers};

/// Tells what a file holds
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rayfold info parcels.gpkg --layer buildings")]
pub struct Info {
    /// File to read; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    read: ReadOptions,
}

impl Info {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let info = rayfold::info(&self.read.input(vec![self.input]), settings)?;
        let mut summary = Summary::new(&info, &info.report, None);
        summary.line("format", info.format);
        let heights = if info.has_z && info.rays.is_some() { ", with Z" } else { "" };
        summary.line("kind", format_args!("{}, {}{heights}", info.kind, info.layout));
        summary.line_if("name", info.name);
        summary.line("features", info.features);
        summary.line_if("rays", info.rays);
        summary.line_if("faces", info.faces);
        summary.line_if("wedges", info.wedges);
        summary.line_if("bounds", info.bounds.as_deref().map(numbers));
        summary.line("crs", info.crs.as_deref().unwrap_or("none"));
        summary.line_if("units", info.units);
        for (at, column) in info.columns.iter().enumerate() {
            summary.line(if at == 0 { "columns" } else { "" }, format_args!("{} ({})", column.name, column.type_name));
        }
        Ok(summary)
    }
}
