//! What a mesh's topology and faces tell, and its subdivision.

mod boundary;
mod refine;
mod tables;

use std::path::Path;

use crate::error::{Error, Result};
use crate::format::{Compression, Kind};
use crate::io::{Format, Input, Target};
use crate::pipeline::{Context, Report, Settings};
use crate::spill::paging;

/// What [`mesh`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeshTask {
    /// Polygons: the footprint of each feature that is a terrain, and each loop of the border of any other.
    Boundary,
    /// Polygons with Z: each loop of the border, also of a terrain.
    BorderLoops,
    /// A table of the edges, with their ends, faces, wings, lengths and angles.
    Edges,
    /// A table of the faces, with their areas, normals, slopes and aspects.
    Faces,
    /// A table of the vertices, with their degrees, normals and angle deficits.
    Vertices,
    /// A table of the faces beside each face.
    FaceNeighbors,
    /// A table of the vertices beside each vertex.
    VertexNeighbors,
    /// The mesh with each face cut into four.
    Refine,
}

/// How [`mesh`] works, and how its result is written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshOptions {
    /// An edge is sharp if the normals of its faces differ by more than so many degrees: 30 by default.
    pub sharp_angle: f64,
    /// How often to refine: once by default.
    pub times: u32,
    /// The output's format. By default it is told from its name.
    pub format: Option<Format>,
    /// For `.rays`.
    pub compression: Compression,
}

impl Default for MeshOptions {
    fn default() -> Self {
        Self { sharp_angle: 30.0, times: 1, format: None, compression: Compression::None }
    }
}

/// The result of [`mesh`].
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Meshed {
    /// Of a table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<u64>,
    /// Of a layer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub features: Option<u64>,
    /// Of a refined mesh.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub faces: Option<u64>,
    /// The rings of a boundary.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loops: Option<u64>,
    /// What was changed, guessed or lost.
    #[serde(flatten)]
    pub report: Report,
}

impl Meshed {
    fn empty() -> Self {
        Self { rows: None, features: None, faces: None, loops: None, report: Report::default() }
    }
}

/// Writes the boundary of a mesh, a table about it, or a finer mesh. [`Topology`](crate::Topology) says how
/// its parts are numbered.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [path, out] = ["two.obj", "edges.csv"].map(|name| folder.path().join(name));
/// # std::fs::write(&path, "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3\nf 1 3 4\n")?;
/// use rayfold::{Input, MeshTask};
/// let made = rayfold::mesh(MeshTask::Edges, &Input::new(path), out, &Default::default(), &Default::default())?;
/// assert_eq!(made.rows, Some(5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn mesh(
    task: MeshTask,
    input: &Input,
    output: impl AsRef<Path>,
    options: &MeshOptions,
    settings: &Settings,
) -> Result<Meshed> {
    if !(0.0..=180.0).contains(&options.sharp_angle) {
        return Err(Error::usage("--sharp-angle must be from 0 to 180 degrees"));
    } else if !(1..=refine::MOST_TIMES).contains(&options.times) {
        return Err(Error::usage(format!("--times must be from 1 to {}", refine::MOST_TIMES)));
    }
    let (context, output) = (Context::new(settings, Some(output.as_ref()))?, output.as_ref());
    input.protect(&context);
    let target = |kind: Kind| {
        let target = Target::for_layer(&context, output, options.format, options.compression)?;
        target.check_chained(kind).map(|()| target)
    };
    let open = |with_attributes: bool| input.open_kind(&context, Kind::Mesh, with_attributes);
    let made = paging(|| match task {
        MeshTask::Boundary | MeshTask::BorderLoops => {
            let target = target(Kind::Polygons)?;
            boundary::write(open(true)?, task == MeshTask::BorderLoops, &target, options.compression)
        }
        MeshTask::Refine => {
            let target = target(Kind::Mesh)?;
            refine::write(open(true)?, options.times, &target, options.compression)
        }
        _ => {
            let table = Target::for_table(&context, output, options.format)?;
            Ok(Meshed {
                rows: Some(tables::write(task, open(false)?, &table, options.sharp_angle)?),
                ..Meshed::empty()
            })
        }
    });
    made.map(|made| Meshed { report: context.report(), ..made }).map_err(|error| error.in_file(input.name()))
}
