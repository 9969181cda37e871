//! Converts, measures and queries polygon layers and meshes of any size, in a fixed memory budget.
//!
//! Each operation is one function. It takes an [`Input`], its own options, and the [`Settings`] of
//! the run, and returns a result with a [`Report`] of what was changed, guessed or lost.
//!
//! | to | call |
//! | --- | --- |
//! | see what a file holds | [`info`] |
//! | write it in another [`Format`] | [`convert`] |
//! | get areas, volumes and moments | [`measure`] |
//! | find the zone, solid or height of each point | [`locate`] |
//! | locate by signature in a polygon known within bands | [`locate_signatures`], [`ApproximatePolygon`] |
//! | get the overlaps of two layers | [`crosstab`] |
//! | cut or merge polygons | [`overlay`], [`dissolve`] |
//! | get the volumes between two terrains | [`cutfill`] |
//! | list or walk the parts of a mesh | [`mesh`], [`Topology`] |
//! | get straight skeletons and mitered offsets | [`skeleton`], [`offset`] |
//! | find damage and invalid shapes | [`check`] |
//! | make a picture | [`draw`] |
//! | share a job among machines | [`Shard`], [`merge`] |
//! | sum a functional of your own over [`Ray`]s or [`Wedge`]s | [`fold_rays`], [`fold_wedges`] |
//! | test containment as the papers do, with no index | [`Ray::passes_above`], [`cross_function_2d`], [`cross_function_3d`] |
//! | write shapes that your program makes | [`write_polygons`], [`write_curved_polygons`], [`write_faces`] |
//!
//! Options start from their defaults, since they may gain fields:
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let table = folder.path().join("areas.csv");
//! let mut settings = rayfold::Settings::default();
//! settings.memory = 256 << 20;
//! let mut options = rayfold::MeasureOptions::default();
//! options.table = Some(table.clone());
//! let measured = rayfold::measure(&rayfold::Input::new("format-spec/golden/parcels.rays"), &options, &settings)?;
//! assert_eq!(measured.features, 4);
//! assert!(std::fs::read_to_string(table)?.contains("\n0,96.0,48.0,"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # What is promised
//!
//! - All that these pages show. Structs may gain fields, and enums variants.
//! - The only other crate in the API is `serde`: a result serializes to what the command prints with `--json`.
//! - The [`ErrorKind`] of an error, but not its text, nor that of a warning. Both name options as the command does.
//!
//! A full scratch disk and some ties in skeletons unwind within a call, so do not build with `panic = "abort"`.

#![warn(missing_debug_implementations, unnameable_types, clippy::exhaustive_enums, clippy::exhaustive_structs)]

mod check;
mod convert;
mod draw;
mod error;
mod format;
mod geom;
mod grid;
mod info;
mod io;
mod locate;
mod measure;
mod merge;
mod mesh;
mod overlay;
mod pipeline;
mod plane;
mod skeleton;
mod spill;
mod surface;

pub use check::{CheckOptions, Checked, Defect, MeshFacts, check};
pub use convert::{ConvertOptions, Converted, convert, write_curved_polygons, write_faces, write_polygons};
pub use draw::{DrawOptions, Drawn, draw};
pub use error::{Error, ErrorKind, Result};
pub use format::{Compression, Kind, Layout};
pub use geom::cross_functions::{cross_function_2d, cross_function_3d};
pub use geom::ray::{Ray, Wedge};
pub use info::{ColumnInfo, Info, info};
pub use io::{Format, Input, Segment};
pub use locate::{
    ApproximatePolygon, LocateOptions, Located, LocatedSignatures, SignatureLocation, SignatureOptions, locate,
    locate_signatures,
};
pub use measure::{
    Folded, Group, MeasureOptions, Measured, Measures, MeshMeasures, NoVolume, PolygonMeasures, fold_rays, fold_wedges,
    measure,
};
pub use merge::{MergeOptions, Merged, merge};
pub use mesh::{MeshOptions, MeshTask, Meshed, mesh};
pub use overlay::{
    CrosstabOptions, CutFill, CutFillOptions, DissolveOptions, Operation, Overlaid, OverlayOptions, Tabulated,
    crosstab, cutfill, dissolve, overlay,
};
pub use pipeline::{Cancel, Progress, Report, Settings, Shard};
pub use skeleton::{Offset, OffsetOptions, SkeletonOptions, Skeletonized, offset, skeleton};
pub use surface::Topology;

// These traits come from private fields, and are promised like all else.
const _: () = {
    const fn can_be_shared<T: Send + Sync>() {}
    const fn can_be_sent<T: Send>() {}
    can_be_shared::<(Error, Input, Settings, Cancel, Shard, ApproximatePolygon, Merged)>();
    can_be_sent::<Topology>();
};
