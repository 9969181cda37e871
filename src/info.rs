//! What a file holds.

use serde::Serialize;

use crate::error::Result;
use crate::format::attributes::ColumnType;
use crate::format::{Census, Crs, Kind, Layout};
use crate::io::{Format, Input};
use crate::pipeline::{Context, Report, Settings};

/// One attribute of a layer.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ColumnInfo {
    /// Its name.
    pub name: String,
    /// Its type, such as `int64`, `text` or `date`.
    #[serde(rename = "type")]
    pub type_name: String,
}

/// The result of [`info`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// That of the first file.
    pub format: Format,
    /// What the features are.
    pub kind: Kind,
    /// Whether rays or wedges are chained or loose.
    pub layout: Layout,
    /// The layer's name, where the format has one.
    pub name: Option<String>,
    /// Null and empty ones included.
    pub features: u64,
    /// Of polygons: two for each edge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rays: Option<u64>,
    /// Of meshes: one for each corner of each face.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wedges: Option<u64>,
    /// Of meshes, unless they are a list of wedges that does not tell its faces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub faces: Option<u64>,
    /// The least x and y and then the greatest, each with z for meshes. `None` if there is no vertex.
    pub bounds: Option<Vec<f64>>,
    /// Whether any vertex has a height.
    pub has_z: bool,
    /// The code of the CRS, or else its name.
    pub crs: Option<String>,
    /// The unit of length, where it is known.
    pub units: Option<String>,
    /// The attributes.
    pub columns: Vec<ColumnInfo>,
    /// Warnings and the use of scratch files.
    #[serde(flatten)]
    pub report: Report,
}

/// Describes a layer. For `.rays` that takes only the footer; any other format is read through.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("rectangle.wkt");
/// # std::fs::write(&path, "SRID=27700;POLYGON ((0 0, 2 0, 2 1, 0 1, 0 0))")?;
/// let info = rayfold::info(&rayfold::Input::new(path), &Default::default())?;
/// assert_eq!((info.features, info.rays, info.crs.as_deref()), (1, Some(8), Some("EPSG:27700")));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn info(input: &Input, settings: &Settings) -> Result<Info> {
    let context = Context::new(settings, None)?;
    let (source, format) = input.open(&context, true)?;
    let mut census = source.census.unwrap_or_default();
    let layer = match source.census {
        Some(_) => source.layer,
        None => source.run(
            1,
            |block| Ok(Census::of(&block)),
            |more| {
                census.add(&more);
                Ok(())
            },
        )?,
    };
    let (is_mesh, bounds) = (layer.kind == Kind::Mesh, census.bounds);
    let column = |field: &arrow_schema::FieldRef| ColumnInfo {
        name: field.name().clone(),
        type_name: ColumnType::of(field).to_string(),
    };
    Ok(Info {
        format,
        kind: layer.kind,
        layout: layer.layout,
        features: census.features,
        rays: (layer.kind == Kind::Polygons).then_some(census.records),
        wedges: is_mesh.then_some(census.records),
        faces: (is_mesh && (census.faces > 0 || census.records == 0)).then_some(census.faces),
        bounds: (!bounds.is_empty())
            .then(|| if is_mesh { [bounds.min, bounds.max].concat() } else { bounds.plan().into() }),
        has_z: bounds.has_z(),
        crs: layer.crs.as_ref().map(Crs::label),
        units: layer.length_unit(),
        columns: layer.schema.fields().iter().map(column).collect(),
        name: layer.name,
        report: context.report(),
    })
}
