//! Finding what is wrong with a file, its rays and its shapes.

mod cracks;
mod defects;
mod meshes;
mod polygons;
mod verdicts;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub use defects::Defect;
use defects::{Defects, NO_FEATURE};
pub use meshes::MeshFacts;
use verdicts::Verdicts;

use crate::error::{Error, Result};
use crate::format::{Compression, Kind, Loss, Wreck};
use crate::grid::straightened_apart;
use crate::io::{Break, Format, Input, Source, TableWriter, Target};
use crate::pipeline::{Context, Report, Settings, Share};
use crate::spill::Room;

const DAMAGE_SHOWN: usize = 5;

/// What [`check`] writes besides its summary.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// A file for a row for each defect: `.csv`, `.parquet` or `.jsonl`.
    pub table: Option<PathBuf>,
    /// That table's format, where its name does not tell it.
    pub table_format: Option<Format>,
    /// A file for a row for each feature, with whether it is valid, simple and convex.
    pub features_table: Option<PathBuf>,
    /// A `.rays` file for all that is intact in a damaged one.
    pub salvage: Option<PathBuf>,
}

/// The result of [`check`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// Whether there is no defect.
    pub valid: bool,
    /// How many were checked.
    pub features: u64,
    /// How many have a defect.
    pub invalid_features: u64,
    /// How many defects there are of each kind.
    pub defects: BTreeMap<String, u64>,
    /// The first few of them.
    pub first_defects: Vec<Defect>,
    /// For polygons, how many features are one ring that does not meet itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simple_features: Option<u64>,
    /// For polygons, how many are simple and never turn inwards.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub convex_features: Option<u64>,
    /// For a mesh.
    #[serde(flatten)]
    pub mesh: Option<MeshFacts>,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

/// Checks a file's checksums, that its rays pair up, and that its shapes are valid. Defects are no error.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("bow-tie.wkt");
/// # std::fs::write(&path, "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))")?;
/// let checked = rayfold::check(&rayfold::Input::new(path), &Default::default(), &Default::default())?;
/// let defect = &checked.first_defects[0];
/// assert_eq!((defect.kind.as_str(), defect.x, defect.y), ("self_crossing", Some(1.0), Some(1.0)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn check(input: &Input, options: &CheckOptions, settings: &Settings) -> Result<Checked> {
    let outputs = [&options.table, &options.features_table, &options.salvage].map(Option::as_deref);
    if (0..3).any(|at| outputs[at].is_some() && outputs[at] == outputs[(at + 1) % 3]) {
        return Err(Error::usage("two outputs have the same name").remedy("give each its own"));
    }
    let context = Context::new(settings, outputs.into_iter().flatten().next())?;
    input.protect(&context);
    let table = outputs[0].map(|path| Target::for_table(&context, path, options.table_format)).transpose()?;
    let features_table = outputs[1].map(|path| Target::for_table(&context, path, None)).transpose()?;
    let salvage = outputs[2].map(|path| Target::new(&context, path, Some(Format::Rays))).transpose()?;
    let (explain, defects) = (|error: Error| error.in_file(input.name()), Defects::new(&context));

    let (source, wreck) = input.open_despite_damage(&context)?;
    wreck.iter().try_for_each(|wreck| report_damage(&context, wreck, &defects))?;
    if salvage.is_some() && wreck.is_none() {
        return Err(explain(Error::usage("only one .rays file can be salvaged").remedy("leave out --salvage")));
    }
    let (kind, mut verdicts) = (source.layer.kind, Verdicts::new(&context));
    let source = linked(source, &defects).map_err(explain)?;
    let mesh = match kind {
        Kind::Polygons => straightened_apart(source)
            .and_then(|source| polygons::check(source, &defects, &mut verdicts))
            .map(|()| None),
        Kind::Skeleton => source
            .for_each_skeleton(&Room::of(&context, Share::Operation), |block, feature, _| {
                verdicts.add(block.first_feature + feature as u64, &[verdicts::of(false, false)])
            })
            .map(|()| None),
        Kind::Mesh => meshes::check(source, &defects, &mut verdicts).map(Some),
    };
    let mesh = mesh.map_err(explain)?;

    let (tally, table) = defects.finish(&context, table.as_ref(), |feature| verdicts.set_invalid(feature))?;
    let has_shapes = kind == Kind::Polygons;
    let features_table = features_table.map(|table| verdicts.write(&context, &table, has_shapes)).transpose()?;
    if let Some((target, wreck)) = salvage.zip(wreck) {
        target.write(Source::of_wreck(&context, wreck), Compression::None)?;
    }
    TableWriter::commit_all([table, features_table].into_iter().flatten())?;
    let [features, simple, convex] = verdicts.counts()?;
    Ok(Checked {
        valid: tally.by_kind.is_empty(),
        features,
        invalid_features: tally.invalid_features,
        defects: tally.by_kind,
        first_defects: tally.first,
        simple_features: has_shapes.then_some(simple),
        convex_features: has_shapes.then_some(convex),
        mesh,
        report: context.report(),
    })
}

fn report_damage(context: &Context, wreck: &Wreck, defects: &Defects) -> Result<()> {
    wreck.damage.iter().take(DAMAGE_SHOWN).for_each(|damage| context.warn(damage));
    wreck.losses.iter().try_for_each(|(loss, features)| {
        let name = match loss {
            Loss::Structure => "damaged_file",
            Loss::Geometry => "damaged_block",
            Loss::Attributes => "damaged_attributes",
        };
        let mut features = features.clone().chain(features.is_empty().then_some(NO_FEATURE));
        features.try_for_each(|feature| defects.add(feature, name, [f64::NAN; 3]))
    })
}

/// The layer in rings or faces. What keeps loose records from making any is a defect.
fn linked(source: Source, defects: &Defects) -> Result<Source> {
    let (defects, is_mesh) = (defects.clone(), source.layer.kind == Kind::Mesh);
    source.chained_despite(Arc::new(Mutex::new(move |broken, feature, [x, y, z]: [f64; 3]| {
        let name = match broken {
            Break::OriginDependent => "origin_dependent",
            Break::UnpairedRay => "unpaired_ray",
            Break::UnpairedWedge => "unpaired_wedge",
            Break::OpenVertex => "open_vertex",
        };
        defects.add(feature, name, [x, y, if is_mesh { z } else { f64::NAN }])
    })))
}
