//! The nine questions about a mesh's neighbours, against answers by brute force.

use std::collections::BTreeSet;

use rayfold::{Input, Topology};

use crate::support::Folder;

#[test]
fn all_nine_answers_match_a_search_of_the_faces() {
    // A quadrilateral, a pentagon and triangles; a border, a fin, and two fans that share only vertex 2.
    let faces: [&[usize]; 6] = [&[0, 1, 2, 3], &[1, 4, 5, 6, 2], &[0, 3, 7], &[1, 0, 8], &[0, 1, 9], &[2, 10, 11]];
    let points: String = (0..12).map(|at| format!("v {at} {} {}\n", at * at % 7, at % 3)).collect();
    let lines = faces.map(|face| format!("f {}\n", face.iter().map(|at| format!("{} ", at + 1)).collect::<String>()));
    let folder = Folder::with("mesh.obj", points + &lines.concat());
    let mesh = Topology::build(&Input::new(folder.path("mesh.obj")), &Default::default()).unwrap();

    let sides = |face: usize| {
        (0..faces[face].len())
            .map(move |at| BTreeSet::from([faces[face][at], faces[face][(at + 1) % faces[face].len()]]))
    };
    let edges: Vec<_> = (0..mesh.edge_count()).map(|edge| BTreeSet::from(mesh.edge_vertices(edge).unwrap())).collect();
    assert_eq!(Vec::from_iter(BTreeSet::from_iter((0..6).flat_map(sides))), edges);
    let edges_of = |face: usize| sides(face).map(|side| edges.binary_search(&side).unwrap()).collect::<Vec<_>>();
    let all = |count: usize, passes: &dyn Fn(usize) -> bool| (0..count).filter(|&at| passes(at)).collect::<Vec<_>>();
    for vertex in 0..12 {
        assert_eq!(mesh.vertex_vertices(vertex).unwrap(), all(12, &|other| edges.contains(&[vertex, other].into())));
        assert_eq!(mesh.vertex_edges(vertex).unwrap(), all(edges.len(), &|edge| edges[edge].contains(&vertex)));
        assert_eq!(mesh.vertex_faces(vertex).unwrap(), all(6, &|face| faces[face].contains(&vertex)));
    }
    for edge in 0..edges.len() {
        let owners = all(6, &|face| edges_of(face).contains(&edge));
        let wings = owners.iter().map(|&face| edges_of(face)).map(|round| {
            let at = round.iter().position(|&own| own == edge).unwrap();
            [round.len() - 1, 1].map(|step| round[(at + step) % round.len()])
        });
        assert_eq!(mesh.edge_edges(edge).unwrap(), wings.collect::<Vec<_>>());
        assert_eq!(mesh.edge_faces(edge).unwrap(), owners);
    }
    for (face, corners) in faces.into_iter().enumerate() {
        let is_beside = |other| other != face && edges_of(other).iter().any(|edge| edges_of(face).contains(edge));
        assert_eq!(mesh.face_vertices(face).unwrap(), corners);
        assert_eq!(mesh.face_edges(face).unwrap(), edges_of(face));
        assert_eq!(mesh.face_faces(face).unwrap(), all(6, &is_beside));
    }
    assert!(mesh.face_faces(6).is_err());
}
