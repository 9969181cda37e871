//! Sums of a user's own functionals.

use crate::error::{Error, Result};
use crate::format::{Block, Kind};
use crate::geom::ray::{Ray, Wedge};
use crate::io::Input;
use crate::pipeline::{Context, Report, Settings};

/// The result of [`fold_rays`] or [`fold_wedges`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Folded<T> {
    /// What the fold came to.
    pub value: T,
    /// Warnings and the use of scratch files.
    pub report: Report,
}

/// Folds the rays of a layer of polygons, in one parallel pass and whatever its format.
///
/// Each block of rays is folded with `add` from `T::default()`, and `merge` joins the blocks in the
/// order of the input. So the result does not depend on the number of threads.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("rectangle.wkt");
/// # std::fs::write(&path, "POLYGON ((0 0, 2 0, 2 1, 0 1, 0 0))")?;
/// // The length of the boundary that runs east or west.
/// let add = |sum: &mut f64, ray: &rayfold::Ray| {
///     *sum -= ray.sign() * (ray.position[0] - ray.origin[0]) * ray.direction[0].signum();
/// };
/// let folded = rayfold::fold_rays(&rayfold::Input::new(path), &Default::default(), add, |sum, more| *sum += more)?;
/// assert_eq!(folded.value, 4.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn fold_rays<T: Default + Send>(
    input: &Input,
    settings: &Settings,
    add: impl Fn(&mut T, &Ray) + Sync,
    merge: impl FnMut(&mut T, T),
) -> Result<Folded<T>> {
    fold(input, settings, Kind::Polygons, |sum, block| block.for_each_ray(|ray, _| add(sum, &ray)), merge)
}

/// Folds the wedges of a layer of meshes, as [`fold_rays`] does rays.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("square.obj");
/// # std::fs::write(&path, "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n")?;
/// let add = |corners: &mut u64, wedge: &rayfold::Wedge| *corners += u64::from(wedge.normal[2] > 0.0);
/// let folded = rayfold::fold_wedges(&rayfold::Input::new(path), &Default::default(), add, |sum, more| *sum += more)?;
/// assert_eq!(folded.value, 4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn fold_wedges<T: Default + Send>(
    input: &Input,
    settings: &Settings,
    add: impl Fn(&mut T, &Wedge) + Sync,
    merge: impl FnMut(&mut T, T),
) -> Result<Folded<T>> {
    fold(input, settings, Kind::Mesh, |sum, block| block.for_each_wedge(|wedge, _| add(sum, &wedge)), merge)
}

fn fold<T: Default + Send>(
    input: &Input,
    settings: &Settings,
    kind: Kind,
    add: impl Fn(&mut T, &Block) + Sync,
    mut merge: impl FnMut(&mut T, T),
) -> Result<Folded<T>> {
    let context = Context::new(settings, None)?;
    let (source, _) = input.open(&context, false)?;
    if source.layer.kind != kind {
        return Err(Error::usage(format!("the input holds {}, not {kind}", source.layer.kind)).in_file(input.name()));
    }
    let (source, mut value) = (source.flattened(crate::io::Flatten::All)?, T::default());
    let work = |block: Block| {
        let mut sum = T::default();
        add(&mut sum, &block);
        Ok(sum)
    };
    source.run(1, work, |sum| {
        merge(&mut value, sum);
        Ok(())
    })?;
    Ok(Folded { value, report: context.report() })
}
