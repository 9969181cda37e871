//! Measures as sums of functionals of single rays and wedges, in one pass.
//!
//! Any finite input is measured; rings need not be valid. Memory does not grow with the input, and
//! the bits of the results depend on neither threads, budget nor instruction set.

mod exact_total;
mod fold;
mod geodesic;
mod measurer;
mod meshes;
mod pass;
mod pending;
mod polygons;
mod results;
mod ring_kernel;
mod sums;
mod table;
mod triangle_kernel;
mod visited;

use std::path::PathBuf;

pub use fold::{Folded, fold_rays, fold_wedges};
use geodesic::Geodesic;
use measurer::Measurer;
use pass::{Origin, Pass, too_large};
pub use results::{Group, Measured, Measures, MeshMeasures, NoVolume, PolygonMeasures};
use sums::Mover;
use table::{Results, Shaper};

use crate::error::{Error, Result};
use crate::format::{Kind, Layer, Layout};
use crate::io::shards;
use crate::io::{Flatten, Format, Input, TableEncoder, Target, figure_of};
use crate::pipeline::{Context, Settings, Shard};
use serde_json::json;

/// What [`measure`] gives besides the totals.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MeasureOptions {
    /// A file for a row of measures for each feature or group: `.csv`, `.parquet` or `.jsonl`.
    pub table: Option<PathBuf>,
    /// The table's format, where its name does not tell it.
    pub table_format: Option<Format>,
    /// Attributes to copy into the table.
    pub keep: Vec<String>,
    /// Attributes whose values make groups of features, which are measured together.
    pub by: Vec<String>,
    /// For polygons in longitude and latitude: gives area and perimeter in metres, on the ellipsoid.
    pub geodesic: bool,
    /// For meshes: the height that the volumes above and below are measured from. 0 by default.
    pub datum: Option<f64>,
    /// Does only this share of the job, and writes a part for [`merge`](crate::merge) in place of the output.
    pub shard: Option<Shard>,
}

/// Measures the polygons or the meshes of a layer.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("rectangle.wkt");
/// # std::fs::write(&path, "POLYGON ((0 0, 2 0, 2 1, 0 1, 0 0))")?;
/// let measured = rayfold::measure(&rayfold::Input::new(path), &Default::default(), &Default::default())?;
/// let rayfold::Measures::Polygons(total) = measured.total else { panic!("not polygons") };
/// assert_eq!((total.area, total.perimeter, total.centroid), (2.0, 6.0, Some([1.0, 0.5])));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn measure(input: &Input, options: &MeasureOptions, settings: &Settings) -> Result<Measured> {
    options.check()?;
    let context = Context::new(settings, options.table.as_deref())?;
    input.protect(&context);
    let _part = context.begin_shard(options.shard, options.table.as_deref())?;
    let asked = json!({"keep": options.keep, "by": options.by, "geodesic": options.geodesic, "datum": options.datum});
    let whole_job = shards::job_of(&context, "measure", asked, &[input])?;
    let table =
        options.table.as_deref().map(|path| Target::for_table(&context, path, options.table_format)).transpose()?;
    let needs_attributes = !options.keep.is_empty() || !options.by.is_empty();
    let (source, _) = input.open(&context, needs_attributes)?;
    let source = if options.geodesic { source.chained(input.name())?.flattened(Flatten::All)? } else { source };
    let source = if needs_attributes { source.settle()? } else { source };
    let (source, _) = source.share_of_shard(false)?;
    let layer = source.layer.clone();
    let measured = Job { context: context.clone(), options, table, name: input.name() }
        .measure(Origin::Source(source.into()), &layer)?;
    context
        .commit_part(whole_job, json!({"name": input.name(), "layer": layer.into_part(&context)?}))
        .map(|()| measured)
}

pub(crate) fn merged(context: &Context, table: Option<(Target, TableEncoder)>) -> Result<Measured> {
    let (keep, by) = (shards::fact_of_parts(context, "keep")?, shards::fact_of_parts(context, "by")?);
    let (geodesic, datum) = (shards::fact_of_parts(context, "geodesic")?, shards::fact_of_parts(context, "datum")?);
    let (options, layer) =
        (&MeasureOptions { keep, by, geodesic, datum, ..MeasureOptions::default() }, Layer::of_parts(context)?);
    Job { context: context.clone(), options, table, name: shards::fact_of_parts(context, "name")? }
        .measure(Origin::Parts(layer.clone().into()), &layer)
}

impl MeasureOptions {
    fn check(&self) -> Result<()> {
        if !self.keep.is_empty() && !self.by.is_empty() {
            return Err(Error::usage("--keep is for rows of features, and --by makes rows of groups")
                .remedy("name those columns in --by"));
        }
        if !self.keep.is_empty() && self.table.is_none() {
            return Err(Error::usage("--keep copies attributes into a table").remedy("name one with -o"));
        }
        if self.datum.is_some_and(|datum| !datum.is_finite()) {
            return Err(Error::usage("--datum must be a finite number"));
        }
        Ok(())
    }
}

struct Job<'a> {
    context: Context,
    options: &'a MeasureOptions,
    table: Option<(Target, TableEncoder)>,
    name: String,
}

impl Job<'_> {
    fn measure(mut self, origin: Origin, layer: &Layer) -> Result<Measured> {
        // The rows and the warnings about sums come with the merge.
        if self.context.shard().is_some() {
            (self.context, self.table) = (self.context.silent(), None);
        }
        let (context, datum, is_loose) = (self.context.clone(), self.options.datum, layer.layout == Layout::Loose);
        let measured = match (layer.kind, self.options.geodesic) {
            (Kind::Skeleton, _) => Err(Error::skeleton()),
            (Kind::Polygons, _) if datum.is_some() => {
                Err(Error::usage("--datum is for meshes, and the input is polygons"))
            }
            (Kind::Polygons, false) => self.run(origin, layer, &polygons::Planar { context, is_loose }),
            (Kind::Mesh, false) => self.run(origin, layer, &meshes::Solid { context, datum: datum.unwrap_or(0.0) }),
            (Kind::Mesh, true) => Err(Error::usage("--geodesic is for polygons, and the input is a mesh")),
            (Kind::Polygons, true) => {
                figure_of(layer.crs.as_ref()).and_then(|figure| self.run(origin, layer, &Geodesic::new(figure)))
            }
        };
        measured.map_err(|error| error.in_file(&self.name))
    }

    fn run<M: Measurer<N>, const N: usize>(&self, origin: Origin, layer: &Layer, measurer: &M) -> Result<Measured> {
        let (context, first_crs) = (&self.context, layer.crs.clone());
        let shaper =
            Shaper::new(layer, self.options, M::columns(&[]), self.table.as_ref().map(|(_, encoder)| *encoder))?;
        let mut results = Results::new(context, self.table.as_ref().map(|(target, _)| target), &shaper)?;
        let pass = Pass {
            context: context.clone(),
            measurer,
            mover: &Mover::new(M::POWERS),
            shaper: &shaper,
            name: &self.name,
        };
        let (layer, features, total) = pass.run(origin, &mut results)?;
        let sums = pass.rounded(&total);
        if !sums.values.iter().all(|value| value.is_finite()) {
            return Err(too_large().remedy("scale them down"));
        }
        // A GeoJSON file may name its CRS last.
        if self.options.geodesic
            && layer.crs != first_crs
            && figure_of(layer.crs.as_ref())? != figure_of(first_crs.as_ref())?
        {
            return Err(Error::usage("the CRS is named only after the features, and has another ellipsoid")
                .remedy("name it with --crs"));
        }
        let (total, units) = (measurer.row(&sums).into(), self.units(&layer));
        self.warn_about(&total);
        let (count, groups) = results.finish(&pass)?;
        if count > groups.len() as u64 && self.table.is_none() {
            context.warn(format!("the summary has the first {} of {count} groups; -o writes them all", groups.len()));
        }
        let group_count = (!self.options.by.is_empty()).then_some(count);
        Ok(Measured {
            features,
            total,
            geodesic: self.options.geodesic,
            units,
            group_count,
            groups,
            report: context.report(),
        })
    }

    /// Also warns if they are degrees.
    fn units(&self, layer: &Layer) -> Option<String> {
        if self.options.geodesic {
            if layer.crs.is_none() {
                self.context.warn("the input has no CRS, so it is taken for longitude and latitude on WGS 84");
            }
            return Some("meter".into());
        } else if layer.kind == Kind::Mesh {
            return layer.units_of_volumes(&self.context);
        }
        layer.geographic_crs().into_iter().for_each(|crs| {
            self.context.warn(format!(
                "the CRS {} is geographic, so these measures are in degrees, not metres; --geodesic gives metres",
                crs.label()
            ));
        });
        layer.plan_unit()
    }

    fn warn_about(&self, total: &Measures) {
        let Measures::Mesh(mesh) = total else { return };
        if mesh.surface_area.is_none() {
            self.context.warn(
                "wedges in one plane look both ways, as at a reflex corner, so areas are not known; give each wedge \
                 its face's outward normal in the columns nx,ny,nz",
            );
        } else if mesh.looks_both_ways {
            self.context.warn(
                "some faces look up and some down, from overhangs or mixed winding; plan_area, volume_above and \
                 volume_below count each face as if it looked up",
            );
        }
    }
}
