//! The rings of a feature on the lattice, in a triangulation.
//!
//! Parts that are thinner than its tolerance lose their area. Where the wavefront would sweep such a part, it is gone
//! at once. Where the wavefront leaves it, it stays as a *hair*: an edge that moves to both sides.

use crate::error::Result;
use crate::plane::{FIRST_VERTEX, Outline, Triangulation};
use crate::skeleton::lattice::{Lattice, jittered};
use crate::spill::Room;

/// In steps of the lattice. It is more than a terrain's, since edges have fewer coordinates to tell them apart.
pub(super) const JITTER: f64 = 32768.0;
const TOLERANCE: f64 = 8.0 * JITTER;
/// Set in the weight of each edge, and so in the label of what is inside.
pub(super) const INSIDE: u32 = 1 << 31;
/// The rest of a weight is the edge's number times the first of these, so that edges which coincide do not cancel
/// each other out. The second is its inverse.
const MIXERS: [u32; 2] = [0x9e37_79b9, 0x144c_bc89];

fn weight_of(edge: u32) -> u32 {
    (edge + 1).wrapping_mul(MIXERS[0]) | INSIDE
}

/// The number of the edge with this weight. Of several that coincide it makes one up.
pub(super) fn edge_of(weight: u32, outline: &Outline) -> u32 {
    let edges = (outline.rings.points.len() - outline.rings.len()) as u32;
    (weight.wrapping_mul(MIXERS[1]).wrapping_sub(1) & !INSIDE) % edges
}

/// The box is `margin` steps wider than it must be.
pub(super) fn triangulate(
    outline: &Outline,
    lattice: &Lattice,
    margin: f64,
    salt: u64,
    room: &Room,
) -> Result<Triangulation> {
    let reach = (lattice.extent / lattice.step + margin).round();
    let corners = [[-reach, -reach, 0.0], [reach, -reach, 0.0], [reach, reach, 0.0], [-reach, reach, 0.0]];
    let (mut mesh, shaken) = (Triangulation::new(room, corners, TOLERANCE), |point| {
        let [x, y, _] = jittered(point, JITTER, salt);
        [x, y, 0.0]
    });
    outline.rings.points.iter().for_each(|[x, y]| _ = mesh.list(shaken(lattice.whole([x, y, 0.0]))));
    mesh.insert_listed()?;
    let rings = || (0..outline.rings.len()).map(|ring| outline.rings.span(ring));
    let vertex = |at: usize| at as u32 + FIRST_VERTEX;
    for (start, edge) in rings().flat_map(|span| span.start..span.end - 1).zip(0..) {
        mesh.add_segment(vertex(start), vertex(start + 1), weight_of(edge))?;
    }
    // A ring that has become one point gets a short hair, since a wavefront is made of edges.
    for (span, ring) in rings().zip(0..) {
        let first = mesh.same(vertex(span.start));
        if span.into_iter().all(|at| mesh.same(vertex(at)) == first) {
            let [x, y, _] = mesh.point(first);
            let end = mesh.list(shaken([x + 16.0 * TOLERANCE, y, 0.0]));
            mesh.insert(end);
            mesh.add_segment(first, end, weight_of(!INSIDE - 1 - ring) & !INSIDE)?;
        }
    }
    mesh.flood().map(|()| mesh)
}
