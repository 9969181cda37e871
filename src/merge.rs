//! Joining the parts that shards wrote.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::Compression;
use crate::io::{Format, Target};
use crate::locate::{self, Located};
use crate::measure::{self, Measured};
use crate::overlay::{self, CutFill, Overlaid, Tabulated};
use crate::pipeline::{Context, PartFile, Settings};
use crate::skeleton::{self, Offset};

/// Where [`merge`] writes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MergeOptions {
    /// The table or the layer that the job would have written in one run. Only a table may be left out.
    pub output: Option<PathBuf>,
    /// Its format. By default it is told from its name.
    pub format: Option<Format>,
    /// For `.rays`.
    pub compression: Compression,
}

/// The result of [`merge`]: that of the operation that was sharded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Merged {
    /// Of [`measure`](crate::measure).
    Measured(Box<Measured>),
    /// Of [`locate`](crate::locate).
    Located(Located),
    /// Of [`crosstab`](crate::crosstab).
    Tabulated(Tabulated),
    /// Of [`overlay`](crate::overlay).
    Overlaid(Overlaid),
    /// Of [`cutfill`](crate::cutfill).
    CutFill(CutFill),
    /// Of [`offset`](crate::offset).
    Offset(Offset),
}

/// The parts in their order, if they are all the parts of one job.
fn in_order(paths: &[impl AsRef<Path>]) -> Result<Vec<PartFile>> {
    let mut parts = paths.iter().map(|path| PartFile::open(path.as_ref())).collect::<Result<Vec<_>>>()?;
    let Some(first) = parts.first() else { return Err(Error::usage("no part was given")) };
    let refusal = |part: &PartFile, cause: String| {
        Err(Error::bad(cause).remedy("give each part of one job once").in_file(part.path.display()))
    };
    let (count, index) = (first.facts["count"].as_u64().unwrap_or(0), |part: &PartFile| part.facts["index"].as_u64());
    if let Some(other) =
        parts.iter().find(|part| ["job", "count"].iter().any(|name| part.facts[name] != first.facts[name]))
    {
        let cause = format!(
            "the part is foreign: its command, options, inputs or number of shards are not those of {}",
            first.path.display()
        );
        return refusal(other, cause);
    }
    parts.sort_by_key(index);
    if let Some([one, other]) = parts.array_windows().find(|[one, other]| index(one) == index(other)) {
        return refusal(
            other,
            format!("shard {}/{count} is repeated: {} has it too", one.facts["index"], one.path.display()),
        );
    } else if let Some(missing) = (0..count).find(|&at| parts.get(at as usize).and_then(index) != Some(at)) {
        return Err(Error::bad(format!("the part of shard {missing}/{count} is missing"))
            .remedy("run that shard, and give its part too"));
    }
    // Checking frames only as they are used would miss one whose key is damaged, since nothing asks for that.
    parts.iter().try_for_each(PartFile::verify).map(|()| parts)
}

/// Gives just what one run of a job would, from the parts of all its [`Shard`](crate::Shard)s, in any order.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [path, first, second] = ["lots.wkt", "0.part", "1.part"].map(|name| folder.path().join(name));
/// # std::fs::write(&path, "POLYGON ((0 0, 2 0, 2 1, 0 1, 0 0))")?;
/// let (parts, mut options) = ([first, second], rayfold::MeasureOptions::default());
/// for (part, index) in parts.iter().zip(0..) {
///     (options.shard, options.table) = (Some(rayfold::Shard::new(index, 2)?), Some(part.clone()));
///     rayfold::measure(&rayfold::Input::new(&path), &options, &Default::default())?;
/// }
/// let merged = rayfold::merge(&parts, &Default::default(), &Default::default())?;
/// assert!(matches!(merged, rayfold::Merged::Measured(all) if all.features == 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn merge(parts: &[impl AsRef<Path>], options: &MergeOptions, settings: &Settings) -> Result<Merged> {
    let (parts, output) = (in_order(parts)?, options.output.as_deref());
    let job = parts[0].facts["job"].clone();
    let skipped = parts.iter().filter_map(|part| part.facts["skipped"].as_u64()).max();
    let context =
        Context::new(&Settings { flatten: settings.flatten.or(job["flatten"].as_f64()), ..settings.clone() }, output)?;
    for part in &parts {
        context.protect(&part.path);
        let warnings = part.facts["warnings"].as_array().into_iter().flatten();
        warnings.filter_map(|it| it.as_str()).for_each(|it| context.warn(it));
    }
    context.set_parts(parts);
    context.count_skipped_before(skipped.unwrap_or(0));
    let table = || output.map(|path| Target::for_table(&context, path, options.format)).transpose();
    let layer = || {
        let path = output.ok_or_else(|| Error::usage("these parts make a layer").remedy("name it with -o"))?;
        Target::for_layer(&context, path, options.format, options.compression)
    };
    Ok(match job["command"].as_str() {
        Some("measure") => Merged::Measured(measure::merged(&context, table()?)?.into()),
        Some("locate") => Merged::Located(locate::merged(&context, table()?)?),
        Some("crosstab") => Merged::Tabulated(overlay::merged_crosstab(&context, table()?)?),
        Some("cutfill") => Merged::CutFill(overlay::merged_cutfill(&context, table()?)?),
        Some("overlay") => Merged::Overlaid(overlay::merged_overlay(&context, &layer()?, options.compression)?),
        _ => Merged::Offset(skeleton::merged(&context, &layer()?, options.compression)?),
    })
}
