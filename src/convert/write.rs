//! Writing the shapes that a program makes.

use std::path::Path;

use super::{ConvertOptions, Converted};
use crate::error::Result;
use crate::io::{Segment, Source, from_faces, from_polygons};
use crate::pipeline::{Context, Settings};

/// Writes polygons as they come, in any format and within the budget.
///
/// A feature is a list of polygons, a polygon a list of rings with its shell first, and a ring a list
/// of points that runs either way and need not repeat its first.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("squares.rays");
/// let square = |x: f64| [[[[x, 0.0], [x + 1.0, 0.0], [x + 1.0, 1.0], [x, 1.0]]]];
/// let features = (0..1000).map(f64::from).map(square);
/// assert_eq!(rayfold::write_polygons(features, &path, &Default::default(), &Default::default())?.features, 1000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_polygons<Features>(
    features: Features,
    output: impl AsRef<Path>,
    options: &ConvertOptions,
    settings: &Settings,
) -> Result<Converted>
where
    Features:
        IntoIterator<Item: IntoIterator<Item: IntoIterator<Item: IntoIterator<Item = [f64; 2]>>>> + Send + 'static,
{
    write(output.as_ref(), options, settings, |context| from_polygons(context, features, |[x, y], to| to.push(x, y)))
}

/// Writes one mesh as its faces come. A face lists its corners anticlockwise as seen from outside.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("tetrahedron.ply");
/// let [o, x, y, z] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
/// rayfold::write_faces([[o, y, x], [o, x, z], [o, z, y], [x, y, z]], &path, &Default::default(), &Default::default())?;
/// assert_eq!(rayfold::info(&rayfold::Input::new(path), &Default::default())?.faces, Some(4));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_faces<Faces>(
    faces: Faces,
    output: impl AsRef<Path>,
    options: &ConvertOptions,
    settings: &Settings,
) -> Result<Converted>
where
    Faces: IntoIterator<Item: IntoIterator<Item = [f64; 3]>> + Send + 'static,
{
    write(output.as_ref(), options, settings, |context| from_faces(context, faces))
}

/// Writes polygons with curved edges that a program makes, as [`write_polygons`] does straight ones.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("shapes.rays");
/// use rayfold::Segment::{Ellipse, Line, Parabola};
/// // Between the parabola y = x² - 1 and its chord; and half an ellipse with the semi-axes 2 and 1.
/// let lens = [Line { to: [1.0, 0.0] }, Parabola { middle: [1.5, 1.25], to: [2.0, 3.0] }];
/// let dome = [Line { to: [2.0, 0.0] }, Ellipse { middle: [0.0, 1.0], to: [-2.0, 0.0], degrees: 180.0 }];
/// rayfold::write_curved_polygons([[[lens]], [[dome]]], &path, &Default::default(), &Default::default())?;
/// let total = rayfold::measure(&rayfold::Input::new(path), &Default::default(), &Default::default())?;
/// let rayfold::Measures::Polygons(total) = total.total else { unreachable!() };
/// assert!((total.area - 1.0 / 6.0 - std::f64::consts::PI).abs() < 1e-14);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_curved_polygons<Features>(
    features: Features,
    output: impl AsRef<Path>,
    options: &ConvertOptions,
    settings: &Settings,
) -> Result<Converted>
where
    Features: IntoIterator<Item: IntoIterator<Item: IntoIterator<Item: IntoIterator<Item = Segment>>>> + Send + 'static,
{
    write(output.as_ref(), options, settings, |context| {
        let mut source = from_polygons(context, features, Segment::put);
        source.layer.may_curve = true;
        source
    })
}

fn write(
    output: &Path,
    options: &ConvertOptions,
    settings: &Settings,
    shapes: impl FnOnce(&Context) -> Source,
) -> Result<Converted> {
    let context = Context::new(settings, Some(output))?;
    let target = options.target(&context, output)?;
    let source = shapes(&context);
    let layout = options.layout(&source, &target);
    options.write(source, layout, &target)
}
