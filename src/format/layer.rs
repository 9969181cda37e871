//! What is known about a layer as a whole.

use std::fmt;
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use serde::{Deserialize, Serialize};

/// What a layer's features are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// Regions of the plane, made of rays.
    Polygons,
    /// Surfaces in space, terrains among them, made of wedges.
    Mesh,
    /// Straight skeletons, of polygons or of terrains.
    Skeleton,
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Polygons => "polygons",
            Self::Mesh => "mesh",
            Self::Skeleton => "skeleton",
        })
    }
}

/// How rays and wedges are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// Vertices in the order of their rings and faces. Small, fast and lossless.
    Chained,
    /// Each ray or wedge on its own, with its directions, in any order.
    Loose,
}

impl fmt::Display for Layout {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if *self == Self::Chained { "chained" } else { "loose" })
    }
}

/// A coordinate reference system. At least one of its fields is there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Crs {
    /// Such as `EPSG:4326`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
    /// WKT or PROJJSON, as the source had it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub definition: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Layer {
    pub kind: Kind,
    pub layout: Layout,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crs: Option<Crs>,
    /// The unit of length that the source names apart from any CRS, in LandXML's words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub units: Option<String>,
    /// Whether loose rays come from a list and not from rings, so that opposite edges cancel.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cancels: bool,
    /// For skeletons: the kind of their source.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub skeleton_of: Option<Kind>,
    /// If not, no edge is a curve. Only a `.rays` file or a spool knows that some are.
    #[serde(skip)]
    pub may_curve: bool,
    #[serde(skip, default = "no_columns")]
    pub schema: SchemaRef,
}

fn no_columns() -> SchemaRef {
    Arc::new(Schema::empty())
}

impl Layer {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            layout: Layout::Chained,
            name: None,
            crs: None,
            units: None,
            cancels: false,
            may_curve: false,
            skeleton_of: None,
            schema: no_columns(),
        }
    }
}
