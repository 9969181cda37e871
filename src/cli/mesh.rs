//! `rayfold mesh`

use std::path::{Path, PathBuf};

use rayfold::{Format, MeshOptions, MeshTask, Result, Settings};

use super::options::{OutputFormat, ReadOptions};
use super::summary::Summary;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Task {
    /// The footprint of a terrain, or else the loops of the border
    Boundary,
    /// A table of ends, faces, wings, lengths and angles
    Edges,
    /// A table of areas, normals, slopes and aspects
    Faces,
    /// A table of degrees, normals and angle deficits
    Vertices,
    /// A table of what lies beside each face or vertex
    #[value(alias = "neighbours")]
    Neighbors,
    /// The mesh with each face cut into four
    Refine,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Element {
    Faces,
    Vertices,
}

/// Gives the boundary, edges, faces, vertices or neighbours of a mesh, or refines it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rayfold mesh boundary terrain.ply -o footprint.gpkg
  rayfold mesh edges part.stl --sharp-angle 45 -o edges.csv
  rayfold mesh refine terrain.ply --times 2 -o finer.rays")]
pub struct Mesh {
    /// What to write
    task: Task,
    /// Files to read as one mesh; - is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// File to write [default: CSV, GeoJSON or OBJ on standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    format: OutputFormat,
    /// For boundary: write loops with heights, also for a terrain
    #[arg(long)]
    loops: bool,
    /// For edges: an edge is sharp if its faces' normals differ by more
    #[arg(long, value_name = "DEGREES", default_value_t = MeshOptions::default().sharp_angle, allow_hyphen_values = true)]
    sharp_angle: f64,
    /// For neighbors: whose
    #[arg(long, default_value = "faces")]
    of: Element,
    /// For refine: how often
    #[arg(long, value_name = "N", default_value_t = MeshOptions::default().times)]
    times: u32,
    #[command(flatten)]
    read: ReadOptions,
}

impl Mesh {
    pub fn run(self, settings: &Settings) -> Result<Summary> {
        let (task, usual_format) = match self.task {
            Task::Boundary => (if self.loops { MeshTask::BorderLoops } else { MeshTask::Boundary }, Format::GeoJson),
            Task::Edges => (MeshTask::Edges, Format::Csv),
            Task::Faces => (MeshTask::Faces, Format::Csv),
            Task::Vertices => (MeshTask::Vertices, Format::Csv),
            Task::Neighbors if self.of == Element::Faces => (MeshTask::FaceNeighbors, Format::Csv),
            Task::Neighbors => (MeshTask::VertexNeighbors, Format::Csv),
            Task::Refine => (MeshTask::Refine, Format::Obj),
        };
        let (mut options, output) = (MeshOptions::default(), self.output.as_deref().unwrap_or(Path::new("-")));
        options.sharp_angle = self.sharp_angle;
        options.times = self.times;
        options.compression = self.format.compress.into();
        options.format = self.format.to.or((output == Path::new("-")).then_some(usual_format));
        let made = rayfold::mesh(task, &self.read.input(self.inputs), output, &options, settings)?;
        let mut summary = Summary::new(&made, &made.report, [output]);
        summary.line_if("rows", made.rows);
        summary.line_if("features", made.features);
        summary.line_if("faces", made.faces);
        summary.line_if("loops", made.loops);
        Ok(summary)
    }
}
