//! `rayfold convert`

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rayfold::{ConvertOptions, Layout, Result, Settings};

use super::options::{OutputFormat, ReadOptions};
use super::summary::Summary;

/// Writes a layer in another format
#[derive(clap::Args)]
#[command(
    override_usage = "rayfold convert [OPTIONS] <IN>... <OUT>",
    after_help = "\
Formats:
  polygons  rays, geojson, geojsonseq, csv, wkt, shapefile, zip, geopackage, flatgeobuf, geoparquet
  meshes    rays, obj, stl, stl-ascii, ply, ply-ascii, ply-big-endian, off, landxml
  grids     geotiff, ascii-grid (read only)
  loose     rays, rays-csv

Examples:
  rayfold convert land.shp land.rays
  rayfold convert tiles/*.gpkg all.geojsonl.gz --layer parcels
  rayfold convert dem.tif tin.ply --max-error 0.5"
)]
pub struct Convert {
    /// Files to read as one layer, and last the file to write; - is standard input or output
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    format: OutputFormat,
    /// How a .rays file stores its rays or wedges [default: as the input does]
    #[arg(long, value_parser = layout_parser())]
    layout: Option<Layout>,
    /// Put loose rays or wedges in a random order
    #[arg(long, value_name = "SEED")]
    shuffle: Option<u64>,
    /// Thin an elevation grid into a TIN that is within this height of every cell
    #[arg(long, value_name = "Z", allow_hyphen_values = true)]
    max_error: Option<f64>,
    /// Wind the faces of a mesh alike: outwards for solids, upwards for terrains
    #[arg(long)]
    orient: bool,
    /// Put features, or the faces of each, in a spatial order, so that a shard needs few blocks
    #[arg(long)]
    sort: bool,
    #[command(flatten)]
    read: ReadOptions,
}

fn layout_parser() -> impl TypedValueParser<Value = Layout> {
    PossibleValuesParser::new(["chained", "loose"])
        .map(|name| if name == "loose" { Layout::Loose } else { Layout::Chained })
}

impl Convert {
    pub fn run(mut self, settings: &Settings) -> Result<Summary> {
        // One list, since options may stand between any two files.
        let Some(output) = self.files.pop().filter(|_| !self.files.is_empty()) else {
            clap::Error::raw(clap::error::ErrorKind::TooFewValues, "convert needs an input and an output\n").exit()
        };
        let mut options = ConvertOptions::default();
        options.sort = self.sort;
        options.format = self.format.to;
        options.layout = self.layout;
        options.shuffle = self.shuffle;
        options.compression = self.format.compress.into();
        options.max_error = self.max_error;
        options.orient = self.orient;
        let converted = rayfold::convert(&self.read.input(self.files), &output, &options, settings)?;
        let mut summary = Summary::new(&converted, &converted.report, [&*output]);
        summary.line("features", converted.features);
        summary.line_if("faces", converted.faces);
        summary.line_if("turned faces", converted.turned_faces);
        Ok(summary)
    }
}
