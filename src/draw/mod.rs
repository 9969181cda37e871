//! Pictures of layers, in one pass and in the memory of their pixels.
//!
//! Pixels and paths first get *values*. Those become colours at the end, when their range is known.

mod canvas;
mod layers;
mod legend;
mod picture;

use std::path::Path;

use canvas::Canvas;
use layers::Painter;
use legend::Scale;

use crate::error::{Error, ErrorKind, Result};
use crate::format::Kind;
use crate::geom::bounds::Bounds;
use crate::io::{Axes, Flatten, Input, PointReader, Source, check_one_standard_input, check_same_reference};
use crate::pipeline::{Context, Output, Report, Settings, Share};

/// What a pixel takes, on the canvas and in the picture.
const PIXEL_BYTES: usize = 24;

/// How [`draw`] paints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DrawOptions {
    /// What colours the first layer of polygons: a column, or else `area`, `perimeter` or `feature`.
    pub color: Option<String>,
    /// The longer side of the map in pixels: 1200 by default.
    pub size: u32,
    /// Takes two inputs for an earlier and a later terrain, and paints how far the second is above the first.
    pub cut_and_fill: bool,
}

impl Default for DrawOptions {
    fn default() -> Self {
        Self { color: None, size: 1200, cut_and_fill: false }
    }
}

/// The result of [`draw`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Drawn {
    /// Those of all inputs.
    pub features: u64,
    /// In pixels, with the legend.
    pub width: u32,
    /// In pixels.
    pub height: u32,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// A layer with its bounds known, or else a table of points, such as that of defects.
fn open(context: &Context, input: &Input, with_attributes: bool) -> Result<(Source, Option<PointReader>)> {
    match input.open_chained(context, with_attributes) {
        Ok(source) => Ok((source.flattened(Flatten::All)?.with_census()?, None)),
        Err(error) if error.kind() == ErrorKind::Io => Err(error),
        Err(error) => input
            .open_points(context, &Axes::default(), false)
            .map(|(source, reader)| (source, Some(reader)))
            .map_err(|_| error),
    }
}

/// Makes a `.png` or an `.svg` of some inputs, each over the ones before.
///
/// The first polygons are filled, and later ones outlined. Terrains are shaded relief, skeletons are lines, and a table
/// with `x` and `y`, such as that of [`check`](crate::check), is dots.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [path, out] = ["lot.wkt", "lot.png"].map(|name| folder.path().join(name));
/// # std::fs::write(&path, "POLYGON ((0 0, 2 0, 2 1, 0 1, 0 0))")?;
/// let drawn = rayfold::draw(&[rayfold::Input::new(path)], out, &Default::default(), &Default::default())?;
/// assert_eq!((drawn.features, drawn.width), (1, 1200));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn draw(inputs: &[Input], output: impl AsRef<Path>, options: &DrawOptions, settings: &Settings) -> Result<Drawn> {
    let (path, context) = (output.as_ref(), Context::new(settings, Some(output.as_ref()))?);
    let is_svg = match path.extension().map(|it| it.to_ascii_lowercase()).as_ref().and_then(|it| it.to_str()) {
        Some(extension @ ("png" | "svg")) => extension == "svg",
        _ => return Err(Error::usage("a picture's name must end in .png or .svg").in_file(path.display())),
    };
    if inputs.is_empty() || !(64..=1 << 15).contains(&options.size) {
        return Err(Error::usage("a picture needs an input, and a --size from 64 to 32768"));
    }
    check_one_standard_input(&Vec::from_iter(inputs))?;
    inputs.iter().for_each(|input| input.protect(&context));
    let (mut output, mut bounds, mut layers) = (Output::create(&context, path)?, Bounds::default(), Vec::new());
    for input in inputs {
        let (source, reader) = open(&context, input, options.color.is_some())?;
        let (own, source) = match &reader {
            Some(reader) => layers::with_bounds_of_points(source, reader)?,
            None => (source.census.unwrap_or_default().bounds, source),
        };
        layers.first().map_or(Ok(()), |(first, _): &(Source, _)| {
            check_same_reference([&inputs[0], input], [&first.layer, &source.layer])
        })?;
        // The last spokes of a skeleton reach far.
        if source.layer.skeleton_of != Some(Kind::Mesh) || bounds.is_empty() {
            bounds.add(&own);
        }
        layers.push((source, reader));
    }
    let has =
        |kind: Kind| layers.iter().filter(|(source, reader)| source.layer.kind == kind && reader.is_none()).count();
    if options.cut_and_fill && (layers.len(), has(Kind::Mesh)) != (2, 2) {
        return Err(Error::usage("a map of cut and fill needs just two terrains"));
    } else if options.color.is_some() && has(Kind::Polygons) == 0 {
        return Err(Error::usage("--color is for polygons, and no input has any"));
    }
    let size = Canvas::size_for(&bounds, options.size);
    if size[0] * size[1] * PIXEL_BYTES > context.share(Share::Operation) + context.share(Share::Spool) {
        return Err(Error::over_budget(format_args!("a picture of {} by {} pixels", size[0], size[1])));
    }
    let mut painter = Painter::new(&context, Canvas::new(&bounds, size), options, is_svg);
    for ((source, reader), input) in layers.into_iter().zip(inputs) {
        painter.add(source, reader.as_ref()).map_err(|error| error.in_file(input.name()))?;
    }
    let scale = Scale::of(&painter);
    let [width, height] = if is_svg {
        picture::svg(&painter, &scale, &mut output)?
    } else {
        picture::png(&painter, &scale, &mut output)?
    };
    output.commit()?;
    Ok(Drawn { features: painter.features, width: width as u32, height: height as u32, report: context.report() })
}
