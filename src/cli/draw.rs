//! `rayfold draw`

use std::path::PathBuf;

use rayfold::{DrawOptions, Input, Result, Settings};

use super::options::ReadOptions;
use super::summary::Summary;

/// Makes a picture of polygons, terrains, skeletons and defects
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold draw counties.shp --color population -o counties.png
  rayfold draw lots.gpkg setbacks.rays skeletons.rays -o lots.svg
  rayfold draw terrain.ply defects.csv -o where.png")]
pub struct Draw {
    /// Layers, each over the ones before, or tables of defects; --from and --layer are about the first
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// The picture: .png or .svg
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Colour the first polygons by a column, or by area, perimeter or feature
    #[arg(long, value_name = "COL", alias = "colour")]
    color: Option<String>,
    /// The longer side of the map
    #[arg(long, value_name = "PIXELS", default_value_t = DrawOptions::default().size)]
    size: u32,
    #[command(flatten)]
    read: ReadOptions,
}

impl Draw {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let (first, mut options) = (self.read.input(self.inputs[..1].into()), DrawOptions::default());
        options.color = self.color;
        options.size = self.size;
        let mut inputs = Vec::from_iter(self.inputs.into_iter().map(Input::new));
        for input in &mut inputs {
            input.crs = first.crs.clone();
            input.encoding = first.encoding.clone();
        }
        inputs[0] = first;
        let drawn = rayfold::draw(&inputs, &self.output, &options, settings)?;
        let mut summary = Summary::new(&drawn, &drawn.report, None);
        summary.line("features", drawn.features);
        summary.line("pixels", format_args!("{} by {}", drawn.width, drawn.height));
        Ok(summary)
    }
}
