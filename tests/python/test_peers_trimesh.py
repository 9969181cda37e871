"""trimesh reads the meshes that we write, and measures solids as we do."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

STORAGE = {"chained": [], "loose": ["--layout", "loose"], "shuffled": ["--layout", "loose", "--shuffle", "3"]}


def solid(name):
    """Return a closed mesh, tilted and off the origin, whose coordinates fit 32-bit floats."""
    if name == "torus":
        mesh = trimesh.creation.torus(5, 1.5)
    elif name == "hollow":
        cavity = trimesh.creation.box((1, 2, 1))
        cavity.invert()
        mesh = trimesh.util.concatenate([trimesh.creation.box((3, 4, 5)), cavity])
    else:
        mesh = trimesh.creation.icosphere(5)
        mesh.vertices *= np.random.default_rng(5).uniform(0.9, 1.1, (len(mesh.vertices), 1)) * (1, 2, 3)
    mesh.apply_transform(trimesh.transformations.rotation_matrix(0.7, (1, 2, 3), (4, -2, 1)))
    return trimesh.Trimesh(mesh.vertices.astype(np.float32), mesh.faces, process=False)


def assert_measures(found, mesh, shift=(0, 0, 0)):
    assert found["closed"]
    assert found["volume"] == pytest.approx(mesh.volume, rel=1e-9)
    assert found["surface_area"] == pytest.approx(mesh.area, rel=1e-9)
    assert found["edge_length"] == pytest.approx(mesh.edges_unique_length.sum(), rel=1e-9)
    assert_allclose(found["centroid"], mesh.center_mass + shift, rtol=1e-15, atol=1e-9)
    assert_allclose(found["inertia"], mesh.moment_inertia, rtol=0, atol=1e-9 * mesh.moment_inertia.max())


def write_exact_obj(path, vertices, faces):
    with path.open("w") as file:
        np.savetxt(file, vertices, fmt="v %.17g %.17g %.17g")
        np.savetxt(file, faces + 1, fmt="f %d %d %d")


@pytest.mark.parametrize("name", ["hollow", "rock"])
@pytest.mark.parametrize("to", ["obj", "stl", "stl-ascii", "ply", "ply-ascii", "ply-big-endian", "off"])
def test_trimesh_reads_our_triangles(rayfold, tmp_path, to, name):
    mesh = solid(name)
    mesh.export(tmp_path / "in.ply")
    path = rayfold.convert(rayfold.convert("in.ply", "a.rays"), f"out.{to[:3]}", options=["--to", to])
    assert_array_equal(trimesh.load_mesh(path, process=False).triangles, mesh.triangles)
    assert trimesh.load_mesh(path).is_volume


@pytest.mark.parametrize(
    ("extension", "options"),
    [
        ("obj", {}),
        ("off", {}),
        ("ply", {}),
        ("ply", {"vertex_normal": True}),
        ("stl", {}),
        ("stl", {"file_type": "stl_ascii"}),
    ],
    ids=str,
)
def test_we_read_what_trimesh_writes(rayfold, tmp_path, extension, options):
    path = tmp_path / f"in.{extension}"
    solid("torus").export(path, **options)
    mesh, found = trimesh.load_mesh(path), rayfold("measure", path)
    assert found["faces"] == len(mesh.faces)
    assert_measures(found, mesh)


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("shift", [(0, 0, 0), (700_000, 9_400_000, 300)], ids=["near", "far"])
@pytest.mark.parametrize("name", ["torus", "hollow", "rock"])
def test_mass_properties(rayfold, tmp_path, name, shift, storage):
    mesh = solid(name)
    vertices = mesh.vertices + shift
    write_exact_obj(tmp_path / "in.obj", vertices, mesh.faces)
    found = rayfold("measure", rayfold.convert("in.obj", "a.rays", options=STORAGE[storage]))
    assert_measures(found, trimesh.Trimesh(vertices - shift, mesh.faces, process=False), shift)


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("damage", ["missing face", "flipped face"])
def test_no_volume_where_trimesh_sees_none(rayfold, tmp_path, damage, storage):
    whole = solid("torus")
    faces = whole.faces[1:] if damage == "missing face" else np.vstack([whole.faces[0, ::-1], whole.faces[1:]])
    mesh = trimesh.Trimesh(whole.vertices, faces, process=False)
    assert not mesh.is_volume
    mesh.export(tmp_path / "in.ply")
    found = rayfold("measure", rayfold.convert("in.ply", "a.rays", options=STORAGE[storage]))
    assert (found["closed"], found["volume"], found["inertia"]) == (False, None, None)
    assert found["surface_area"] == pytest.approx(mesh.area, rel=1e-9)
