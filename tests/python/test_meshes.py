"""`mesh`, `check` and `--orient` against trimesh and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
import trimesh
from terrains import random_tin, read_obj, write_obj

BOX = trimesh.creation.box(bounds=[[0, 0, 0], [2, 2, 2]])
TORUS = trimesh.creation.torus(5, 2, 17, 9)


def table(rayfold, task, *options):
    rayfold("mesh", task, "m.obj", "-o", "t.parquet", "--overwrite", *options)
    return pd.read_parquet(rayfold.folder / "t.parquet")


def checked(rayfold, points, faces):
    write_obj(rayfold.folder / "m.obj", points, faces)
    done = rayfold.run("check", "m.obj", "--json")
    summary = json.loads(done.stdout)
    assert done.returncode == int(not summary["valid"])
    return summary


def joined(*meshes):
    whole = trimesh.util.concatenate(meshes)
    return whole.vertices, whole.faces


def moved(mesh, step, scale=1.0, invert=False):
    return trimesh.Trimesh(mesh.vertices * scale + step, mesh.faces[:, :: -1 if invert else 1], process=False)


@pytest.mark.parametrize("is_closed", [True, False])
def test_tables_agree_with_trimesh(rayfold, is_closed):
    tin = random_tin(np.random.default_rng(0), 80, lambda x, y: np.sin(x) * y / 3)
    mesh = TORUS if is_closed else trimesh.Trimesh(*tin, process=False)
    write_obj(rayfold.folder / "m.obj", mesh.vertices, mesh.faces)
    faces, edges, vertices = (table(rayfold, task) for task in ("faces", "edges", "vertices"))
    normals = ["normal_x", "normal_y", "normal_z"]
    assert np.allclose(faces.area, mesh.area_faces) and np.allclose(faces[normals], mesh.face_normals)
    assert np.allclose(np.cos(np.radians(faces.slope)), abs(mesh.face_normals[:, 2]))

    assert np.array_equal(np.sort(edges[["start", "end"]], axis=1), np.unique(mesh.edges_sorted, axis=0))
    inner = edges[~edges.border].sort_values(["left_face", "right_face"])
    order = np.lexsort(mesh.face_adjacency.T[::-1])
    assert np.array_equal(inner[["left_face", "right_face"]], mesh.face_adjacency[order])
    assert np.allclose(inner.dihedral_angle, np.degrees(mesh.face_adjacency_angles[order]), atol=1e-5)
    assert (inner.sharp == (inner.dihedral_angle > 30)).all() and edges.right_face.isna().equals(edges.border)
    for wing, end in (
        ("left_next", "end"),
        ("left_previous", "start"),
        ("right_next", "start"),
        ("right_previous", "end"),
    ):
        beside, face = edges.iloc[inner[wing].astype(int)], inner[wing.split("_")[0] + "_face"].to_numpy()
        assert (beside[["start", "end"]].to_numpy() == inner[[end]].to_numpy()).any(1).all()
        assert (beside[["left_face", "right_face"]].to_numpy() == face[:, None]).any(1).all()

    assert np.array_equal(vertices[["x", "y", "z"]], mesh.vertices)
    assert np.array_equal(vertices.degree, np.bincount(mesh.edges_unique.ravel()))
    assert vertices.angle_deficit.sum() == pytest.approx(360 * mesh.euler_number, abs=1e-9)
    weighted = np.zeros_like(mesh.vertices)
    np.add.at(weighted, mesh.faces, mesh.face_angles[..., None] * mesh.face_normals[:, None])
    assert np.allclose(vertices[normals], trimesh.util.unitize(weighted))
    for options, pairs in ([], mesh.face_adjacency), (["--of", "vertices"], mesh.edges_unique):
        found = table(rayfold, "neighbors", *options).to_numpy()[:, :2]
        assert sorted(found.tolist()) == sorted(pairs.tolist() + pairs[:, ::-1].tolist())


def test_aspect_is_the_compass_direction_downhill_and_a_reflex_corner_is_not_convex(rayfold):
    points = [[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 1, 1], [1, 0.5, 0]]
    write_obj(rayfold.folder / "m.obj", points, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [4, 0, 3], [0, 1, 2, 5]])
    faces = table(rayfold, "faces")
    assert np.allclose(faces.aspect, [180, 90, 0, 270, np.nan], equal_nan=True)
    assert np.allclose(faces.slope, [45] * 4 + [0]) and faces.convex.tolist() == [True] * 4 + [False]


def test_sound_meshes_pass_with_their_genus(rayfold):
    hollow = joined(TORUS, moved(BOX, 20), moved(BOX, 20.5, 0.5, invert=True))
    holed = random_tin(np.random.default_rng(0), 900, np.hypot, keep=lambda x, y: np.hypot(x - 5, y - 5) > 2)
    keys = ["valid", "closed", "terrain", "components", "border_loops", "genus"]
    for mesh, expected in (hollow, [True, True, False, 3, 0, 1]), (holed, [True, False, True, 1, 2, 0]):
        summary = checked(rayfold, *mesh)
        assert [summary[key] for key in keys] == expected


SQUARE = [[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0]]


@pytest.mark.parametrize(
    ("points", "faces", "defects", "place"),
    [
        (BOX.vertices, BOX.faces[1:], {"open_edge": 3}, None),
        (BOX.vertices, [BOX.faces[0][::-1], *BOX.faces[1:]], {"inconsistent_winding": 3}, None),
        (BOX.vertices, [*BOX.faces, BOX.faces[4][[1, 0, 2]]], {"duplicate_face": 1, "non_manifold_edge": 3}, None),
        (*joined(BOX, moved(BOX, [2, 2, 0])), {"non_manifold_edge": 1}, [2, 2, 1]),
        (*joined(BOX, moved(BOX, 2)), {"non_manifold_vertex": 1}, [2, 2, 2]),
        (*joined(BOX, moved(BOX, 5, invert=True)), {"inside_out": 1}, None),
        ([*SQUARE, [1, 0, 0]], [[0, 4, 2], [4, 1, 2], [0, 1, 4]], {"degenerate_face": 1}, [1, 0, 0]),
        ([*SQUARE[:3], [0, 2, 0.1]], [[0, 1, 2, 3]], {"warped_face": 1}, None),
        ([*SQUARE, [1, 1, 0]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], {"non_manifold_vertex": 2, "t_junction": 1}, None),
    ],
)
def test_each_defect_is_found(rayfold, points, faces, defects, place):
    summary = checked(rayfold, points, faces)
    assert summary["defects"] == defects
    assert place in (None, [summary["first_defects"][0][axis] for axis in "xyz"])


def test_orient_mends_solids_cavities_and_terrains_and_keeps_the_vertices(rayfold):
    random = np.random.default_rng(3)
    terrain = trimesh.Trimesh(*random_tin(random, 50, np.hypot, origin=(40, 40)), process=False)
    points, faces = joined(TORUS, moved(BOX, 20), moved(BOX, 20.5, 0.5, invert=True), terrain)
    is_turned = random.random(len(faces)) < 0.7
    write_obj(rayfold.folder / "m.obj", points, np.where(is_turned[:, None], faces[:, [0, 2, 1]], faces))
    assert rayfold("convert", "m.obj", "o.obj", "--orient")["turned_faces"] == is_turned.sum()
    found = read_obj(rayfold.folder / "o.obj")
    assert np.array_equal(found[0], points) and np.array_equal(found[1], faces)


def test_refining_keeps_the_surface_closed_and_in_its_place(rayfold):
    outline = [[2, 1], [1, 1], [1, 2], [0, 2], [0, 0], [2, 0]]
    walls = [[at, (at + 1) % 6, 6 + (at + 1) % 6, 6 + at] for at in range(6)]
    points = [[x, y, z] for z in (0, 3) for x, y in outline]
    write_obj(rayfold.folder / "m.obj", points, [range(5, -1, -1), range(6, 12), *walls])
    assert rayfold("mesh", "refine", "m.obj", "--times", 6, "-o", "r.rays")["faces"] == 14 * 4**6
    measures = rayfold("measure", "r.rays")
    assert [measures[key] for key in ("faces", "volume", "surface_area")] == pytest.approx([14 * 4**6, 9, 30])
    assert rayfold("check", "r.rays")["genus"] == 0
