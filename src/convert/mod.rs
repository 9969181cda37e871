//! From any format to any other, and from a program's own shapes to a file.

mod loosen;
mod orient;
mod shuffle;
mod sort;
mod thin;
mod write;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;
pub use write::{write_curved_polygons, write_faces, write_polygons};

use crate::error::{Error, Result};
use crate::format::{Compression, Kind, Layout};
use crate::io::{Flatten, Format, Input, Source, Target};
use crate::pipeline::{Context, Report, Settings};

/// How a layer is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConvertOptions {
    /// The output's format. By default it is told from its name.
    pub format: Option<Format>,
    /// For `.rays`. By default that of the input.
    pub layout: Option<Layout>,
    /// Puts loose rays or wedges in a random order that depends only on this seed.
    pub shuffle: Option<u64>,
    /// For `.rays`.
    pub compression: Compression,
    /// Thins an elevation grid into a TIN that is within this height of every cell.
    pub max_error: Option<f64>,
    /// Puts features, or the faces of each, in a spatial order, so that a shard needs few blocks.
    pub sort: bool,
    /// Winds the faces of a mesh alike: outwards for a solid, and upwards for a terrain.
    pub orient: bool,
}

/// The result of [`convert`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Converted {
    /// How many were written, null and empty ones included.
    pub features: u64,
    /// The faces of a thinned grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub faces: Option<u64>,
    /// How many faces were turned round, if that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub turned_faces: Option<u64>,
    /// Warnings and the use of scratch files.
    #[serde(flatten)]
    pub report: Report,
}

/// Writes a layer in another format. The output appears whole or not at all.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (wkt, rays) = (folder.path().join("two.wkt"), folder.path().join("two.rays"));
/// # std::fs::write(&wkt, "POLYGON ((0 0, 2 0, 2 1, 0 0))\nPOLYGON EMPTY\n")?;
/// let mut options = rayfold::ConvertOptions::default();
/// options.compression = rayfold::Compression::Zstd;
/// let converted = rayfold::convert(&rayfold::Input::new(wkt), &rays, &options, &Default::default())?;
/// assert_eq!(converted.features, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn convert(
    input: &Input,
    output: impl AsRef<Path>,
    options: &ConvertOptions,
    settings: &Settings,
) -> Result<Converted> {
    let context = Context::new(settings, Some(output.as_ref()))?;
    input.protect(&context);
    let target = options.target(&context, output.as_ref())?;
    let source = input.open(&context, true)?.0;
    target.check_holds(&source.layer)?;
    let layout = options.layout(&source, &target);
    let flattens = source.layer.may_curve && options.flattens(&context, &target);
    let needs_chains = layout == Layout::Chained || options.orient || options.sort || flattens;
    let source = if needs_chains { source.chained(input.name())? } else { source };
    options.write(source, layout, &target)
}

impl ConvertOptions {
    fn target(&self, context: &Context, output: &Path) -> Result<Target> {
        Target::for_layer(context, output, self.format, self.compression)
    }

    fn layout(&self, source: &Source, target: &Target) -> Layout {
        self.layout.unwrap_or(match target.format {
            Format::Rays => source.layer.layout,
            Format::RaysCsv => Layout::Loose,
            _ => Layout::Chained,
        })
    }

    fn flattens(&self, context: &Context, target: &Target) -> bool {
        context.settings().flatten.is_some() || target.format == Format::RaysCsv
    }

    fn write(&self, mut source: Source, layout: Layout, target: &Target) -> Result<Converted> {
        let (context, mut faces, mut turned_faces) = (source.context.clone(), None, None);
        if source.layer.kind == Kind::Skeleton
            && (self.sort || self.orient || self.max_error.is_some() || layout == Layout::Loose)
        {
            return Err(Error::skeleton());
        } else if source.layer.kind == Kind::Polygons && (self.orient || self.max_error.is_some()) {
            return Err(Error::usage("--orient and --max-error are for meshes and grids, and these are polygons"));
        }
        if let Some(most_error) = self.max_error {
            source = thin::thin(source, most_error, faces.insert(Arc::default()))?;
        }
        if self.orient {
            (source, turned_faces) = orient::orient(source).map(|(source, turned)| (source, Some(turned)))?;
        }
        if self.sort {
            source = sort::sort(source)?;
        }
        if self.flattens(&context, target) {
            source = source.flattened(Flatten::All)?;
        } else if source.layer.may_curve && self.shuffle.is_some() {
            source = source.with_census()?;
        }
        match (source.layer.layout, layout) {
            (_, Layout::Loose) if !matches!(target.format, Format::Rays | Format::RaysCsv) => {
                let cause = format!("{} cannot hold loose rays or wedges", target.format);
                return Err(target.refusal(cause, "write .rays, or use --to rays-csv"));
            }
            (_, Layout::Chained) if self.shuffle.is_some() => {
                return Err(Error::usage("only loose rays and wedges can be shuffled").remedy("add --layout loose"));
            }
            (_, Layout::Chained) if target.format == Format::RaysCsv => {
                return Err(Error::usage("rays-csv is a loose layout").remedy("leave out --layout"));
            }
            (Layout::Chained, Layout::Loose) => source = loosen::loosen(source)?,
            _ => {}
        }
        if let Some(seed) = self.shuffle {
            source = shuffle::shuffle(source, seed)?;
        }
        let features = target.write(source, self.compression)?;
        Ok(Converted {
            features,
            faces: faces.map(|faces| faces.load(Relaxed)),
            turned_faces,
            report: context.report(),
        })
    }
}
