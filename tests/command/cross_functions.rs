//! The papers' tests of containment agree with the grid.

use rayfold::{Input, Ray, Settings, Wedge, cross_function_2d, cross_function_3d};

use crate::shapes::{Mesh, star, wkt};
use crate::support::{Folder, Random};

/// Random points in a cube about the origin, with whether `locate` finds each inside.
fn located(folder: &Folder, zones: &str) -> Vec<([f64; 3], bool)> {
    let mut random = Random(87);
    let points: Vec<[f64; 3]> = (0..2000).map(|_| [(); 3].map(|()| 2.4 * random.fraction() - 1.2)).collect();
    let rows: String = points.iter().map(|[x, y, z]| format!("{x},{y},{z}\n")).collect();
    folder.write("points.csv", format!("x,y,z\n{rows}"));
    let summary = folder.run(&format!("locate {zones} points.csv -o found.jsonl"));
    assert!((100..1900).contains(&summary["matches"].as_u64().unwrap()));
    points.into_iter().zip(folder.lines("found.jsonl").iter().map(|row| row["location"] == "inside")).collect()
}

#[test]
fn in_a_polygon_with_a_hole() {
    let mut random = Random(83);
    let folder =
        Folder::with("z.wkt", wkt(&[vec![star([0.0; 2], 1.0, 200, &mut random), star([0.0; 2], 0.4, 9, &mut random)]]));
    let collect = |rays: &mut Vec<Ray>, ray: &Ray| rays.push(*ray);
    let rays = rayfold::fold_rays(&Input::new(folder.path("z.wkt")), &Settings::default(), collect, Extend::extend)
        .unwrap()
        .value;
    let leaving = |end: &Ray| rays.iter().find(|ray| ray.starts && ray.position == end.position).unwrap();
    let corners: Vec<_> = rays.iter().filter(|ray| !ray.starts).map(|end| (end, leaving(end))).collect();
    for ([x, y, _], is_inside) in located(&folder, "z.wkt") {
        assert_eq!(rays.iter().filter(|ray| ray.passes_above([x, y])).count() % 2 == 1, is_inside);
        let sum: f64 = corners.iter().map(|(arriving, leaving)| cross_function_2d(arriving, leaving, [x, y])).sum();
        assert!((sum - f64::from(is_inside)).abs() < 1e-9, "{sum} at {x}, {y}");
    }
}

#[test]
fn in_a_polyhedron_with_reflex_edges_and_a_vertex_of_high_degree() {
    const CORNERS: usize = 15;
    let mut mesh = Mesh::prism(&star([0.0; 2], 1.0, CORNERS, &mut Random(3))[..CORNERS], 1.0);
    // The top becomes a funnel.
    let top = mesh.faces.remove(1);
    mesh.vertices.push([0.1, 0.0, 0.3]);
    mesh.faces.extend((0..CORNERS).map(|at| vec![top[at], top[(at + 1) % CORNERS], 2 * CORNERS]));
    let folder = Folder::with("z.obj", mesh.obj());
    let collect = |wedges: &mut Vec<Wedge>, wedge: &Wedge| wedges.push(*wedge);
    let input = Input::new(folder.path("z.obj"));
    let mut wedges = rayfold::fold_wedges(&input, &Settings::default(), collect, Extend::extend).unwrap().value;
    wedges.sort_by_key(|wedge| wedge.position.map(f64::to_bits));
    for (point, is_inside) in located(&folder, "z.obj") {
        let vertices = wedges.chunk_by(|a, b| a.position == b.position);
        let sum: f64 = vertices.map(|vertex| cross_function_3d(vertex, point).unwrap()).sum();
        assert!((sum - f64::from(is_inside)).abs() < 1e-9, "{sum} at {point:?}");
    }
    assert_eq!(cross_function_3d(&wedges[..1], [5.0; 3]), None);
}
