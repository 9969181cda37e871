//! Tests of the `rayfold` command as users run it. They share one binary, which links once.

mod cross_functions;
mod damage;
mod docs;
mod golden;
mod grids;
mod loose;
mod measure_meshes;
mod measure_polygons;
mod memory;
mod mutations;
mod round_trips;
mod running;
mod samples;
mod shapefiles;
mod shapes;
mod support;
mod topology;
mod untidy_meshes;
mod untidy_text;
