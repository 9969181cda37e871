//! From any format to any other, and from a program's own shapes to a file.

mod loosen;
mod shuffle;
mod write;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::Serialize;
pub use write::{write_faces, write_polygons};

use crate::error::{Error, Result};
use crate::format::{Compression, Layout};
use crate::io::{Format, Input, Source, Target};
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
}

/// The result of [`convert`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Converted {
    /// How many were written, null and empty ones included.
    pub features: u64,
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
    options.write(input.open(&context, true)?.0, &target)
}

impl ConvertOptions {
    fn target(&self, context: &Context, output: &Path) -> Result<Target> {
        let target = Target::new(context, output, self.format)?;
        if self.compression != Compression::None && target.format != Format::Rays {
            return Err(
                target.refusal("--compress is for .rays", "to compress a text format, end its name in .gz or .zst")
            );
        }
        Ok(target)
    }

    fn write(&self, mut source: Source, target: &Target) -> Result<Converted> {
        let (context, given) = (source.context.clone(), source.layer.layout);
        let layout = self.layout.unwrap_or(if target.format == Format::RaysCsv { Layout::Loose } else { given });
        match (given, layout) {
            (Layout::Loose, Layout::Chained) => {
                return Err(Error::usage("loose rays and wedges are not paired back into rings and faces")
                    .remedy("convert their source instead"));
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
            target.check_holds(&source.layer)?;
            source = shuffle::shuffle(source, seed)?;
        }
        let features = Arc::new(AtomicU64::new(0));
        let counter = features.clone();
        let counted = source.map(1, move |block, emit| {
            counter.fetch_add(block.finished_features() as u64, Ordering::Relaxed);
            emit(block)
        });
        target.write(counted, self.compression)?;
        Ok(Converted { features: features.load(Ordering::Relaxed), report: context.report() })
    }
}
