//! What `measure` returns.

use std::fmt;

use serde::Serialize;

use crate::pipeline::Report;

/// The measures of some polygons, in the input's units, or in metres if geodesic.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PolygonMeasures {
    /// Of shells less holes. Where features overlap, each counts.
    pub area: f64,
    /// Of shells and holes.
    pub perimeter: f64,
    /// `None` where there is no area. It and the moments are `None` if geodesic.
    pub centroid: Option<[f64; 2]>,
    /// The integral of y², about the centroid.
    pub ixx: Option<f64>,
    /// The integral of x², about the centroid.
    pub iyy: Option<f64>,
    /// The integral of xy, about the centroid.
    pub ixy: Option<f64>,
}

/// Why a mesh has no volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum NoVolume {
    /// It has no faces.
    NoFaces,
    /// Some edge has a face on one side only.
    Open,
    /// Every edge has its two faces, but some pairs run along it the same way.
    InconsistentWinding,
}

impl fmt::Display for NoVolume {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::NoFaces => "the mesh has no faces",
            Self::Open => "the mesh is open: some edges border only one face (--weld D closes gaps up to D)",
            Self::InconsistentWinding => "the mesh is inconsistently wound: some neighbouring faces look opposite ways",
        })
    }
}

/// The measures of some meshes, in the input's units.
///
/// Those that need to know which way faces look are `None` for a list of wedges that leaves it open.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MeshMeasures {
    /// As stored: a face of many corners counts once.
    pub faces: Option<u64>,
    /// Whether every edge has a reversed partner, equal points being one vertex.
    pub closed: bool,
    /// Of all faces.
    pub surface_area: Option<f64>,
    /// Of all edges, each counted once. `None` unless closed, like the next three.
    pub edge_length: Option<f64>,
    /// Never negative.
    pub volume: Option<f64>,
    /// Of the solid.
    pub centroid: Option<[f64; 3]>,
    /// The tensor about the centroid, at unit density. Its products have the usual minus sign.
    pub inertia: Option<[[f64; 3]; 3]>,
    /// Why the mesh is not closed.
    pub no_volume: Option<NoVolume>,
    /// The height that the next volumes are measured from.
    pub datum: f64,
    /// The area seen from above. Of a solid: that of its faces that look up.
    pub plan_area: Option<f64>,
    /// Between the datum and the terrain above it. Of a solid: its volume above the datum.
    pub volume_above: Option<f64>,
    /// The same below the datum.
    pub volume_below: Option<f64>,
    #[serde(skip)]
    pub(crate) looks_both_ways: bool,
}

/// The measures of whichever kind of layer was read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Measures {
    /// Of polygons.
    Polygons(PolygonMeasures),
    /// Of meshes.
    Mesh(MeshMeasures),
}

impl From<PolygonMeasures> for Measures {
    fn from(measures: PolygonMeasures) -> Self {
        Self::Polygons(measures)
    }
}

impl From<MeshMeasures> for Measures {
    fn from(measures: MeshMeasures) -> Self {
        Self::Mesh(measures)
    }
}

/// The features that agree in the columns of [`MeasureOptions::by`](crate::MeasureOptions::by).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// The value of each of those columns as text, or `None` for null.
    pub key: Vec<Option<String>>,
    /// How many features there are.
    pub features: u64,
    /// Their measures together.
    #[serde(flatten)]
    pub total: Measures,
}

/// The result of [`measure`](crate::measure).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measured {
    /// Null and empty ones included.
    pub features: u64,
    /// The measures of all features together.
    #[serde(flatten)]
    pub total: Measures,
    /// Whether areas and lengths are on the ellipsoid.
    pub geodesic: bool,
    /// The unit of length, where it is known: `meter`, `degree`, `USSurveyFoot` and so on.
    pub units: Option<String>,
    /// How many groups there are, if features were grouped.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_count: Option<u64>,
    /// The first thousand groups, in the order of their first features. The table has them all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Group>,
    /// Warnings and the use of scratch files.
    #[serde(flatten)]
    pub report: Report,
}
