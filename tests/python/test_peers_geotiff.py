"""The GeoTIFFs that GDAL writes become the TIN that numpy builds on their cell centres."""

import numpy as np
import pytest
import rasterio
import trimesh
from numpy.testing import assert_allclose
from rasterio.transform import Affine

NORTH_UP = Affine(2, 0, 500_000, 0, -3, 5_400_000)
SHAPE = (70, 135)
TILES = {"tiled": True, "blockxsize": 32, "blockysize": 48}
TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"]


def random_cells(dtype):
    random = np.random.default_rng(11)
    if np.dtype(dtype).kind == "f":
        return random.uniform(-400, 3000, SHAPE).astype(dtype)
    limits = np.iinfo(dtype)
    return random.integers(max(limits.min, -(2**40)) + 1, min(limits.max, 2**40), SHAPE, dtype)


def write(path, cells, transform=NORTH_UP, **options):
    """Return the file still open, for a caller that has more to set."""
    rows, columns = cells.shape
    file = rasterio.open(path, "w", "GTiff", columns, rows, 1, "EPSG:32633", transform, cells.dtype, **options)
    file.write(cells, 1)
    return file


def apply(transform, x, y):
    a, b, c, d, e, f = transform[:6]
    return np.array([a * x + b * y + c, d * x + e * y + f])


def triangulate(heights, transform):
    """Return the cell centres and the triangles, by the rule in the format's specification."""
    rows, columns = np.indices(heights.shape) + 0.5
    points = np.stack([*apply(transform, columns, rows), heights], axis=-1)
    squares = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2).reshape(-1, 4, 3)
    has_data = ~np.isnan(squares[..., 2])
    whole, partial = squares[has_data.all(axis=1)], has_data.sum(axis=1) == 3
    return np.concatenate([whole[:, :3], whole[:, [0, 2, 3]], squares[partial][has_data[partial]].reshape(-1, 3, 3)])


@pytest.fixture
def check(rayfold):
    def compare(heights, transform=NORTH_UP):
        triangles = triangulate(heights.astype(float), transform)
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        plan = np.abs(normals[:, 2]) / 2
        found = rayfold("measure", "in.tif")
        assert found["faces"] == len(triangles)
        assert found["plan_area"] == pytest.approx(plan.sum(), rel=1e-9)
        assert found["surface_area"] == pytest.approx(np.linalg.norm(normals, axis=1).sum() / 2, rel=1e-9)
        net = plan @ triangles[..., 2].mean(axis=1)
        assert found["volume_above"] - found["volume_below"] == pytest.approx(net, rel=1e-9)
        corners = triangles.reshape(-1, 3)
        assert_allclose(rayfold("info", "in.tif")["bounds"], [*corners.min(axis=0), *corners.max(axis=0)], rtol=1e-14)

    return compare


@pytest.mark.parametrize("endianness", ["little", "big"])
@pytest.mark.parametrize("dtype", TYPES)
def test_sample_types(check, tmp_path, dtype, endianness):
    cells = random_cells(dtype)
    write(tmp_path / "in.tif", cells, endianness=endianness, compress="lzw", predictor=2).close()
    check(cells)


@pytest.mark.parametrize("blocks", [{"blockysize": 1}, {"blockysize": 70}, TILES], ids=["rows", "strip", "tiles"])
@pytest.mark.parametrize("compress", ["none", "lzw", "deflate", "zstd", "packbits"])
def test_compression(check, tmp_path, compress, blocks):
    cells = random_cells("int16")
    cells[20:50] = 7
    write(tmp_path / "in.tif", cells, compress=compress, **blocks).close()
    check(cells)


@pytest.mark.parametrize("bigtiff", ["no", "yes"])
@pytest.mark.parametrize("endianness", ["little", "big"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_floating_point_predictor(check, tmp_path, dtype, endianness, bigtiff):
    options = {"compress": "deflate", "predictor": 3, "endianness": endianness, "bigtiff": bigtiff}
    write(tmp_path / "in.tif", random_cells(dtype), **options, **TILES).close()
    with rasterio.open(tmp_path / "in.tif") as file:
        check(file.read(1))


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        ("int16", -32768),
        ("uint8", 0),
        ("uint32", 2**32 - 1),
        ("float32", -9999.9),
        ("float32", float(np.finfo("float32").min)),
        ("float32", np.nan),
        ("float64", -np.inf),
    ],
)
def test_no_triangle_touches_nodata(check, tmp_path, dtype, nodata, sparse):
    cells = random_cells(dtype)
    missing = np.random.default_rng(2).random(SHAPE) < 0.1
    missing[:48, 32:64] = True
    cells[missing] = nodata
    write(tmp_path / "in.tif", cells, nodata=nodata, sparse_ok=sparse, **TILES).close()
    check(np.where(missing, np.nan, cells))


@pytest.mark.parametrize("cell", ["Area", "Point"])
@pytest.mark.parametrize(
    "transform",
    [NORTH_UP, Affine(2, 0, 500_000, 0, 3, 5_400_000), Affine(2, 0.5, 500_000, 0.25, -3, 5_400_000)],
    ids=["north up", "south up", "skewed"],
)
def test_placement(rayfold, check, tmp_path, transform, cell):
    cells = random_cells("float32")
    with write(tmp_path / "in.tif", cells, transform) as file:
        file.update_tags(AREA_OR_POINT=cell)
    check(cells, transform)
    assert rayfold("info", "in.tif")["crs"] == "EPSG:32633"
    mesh = trimesh.load_mesh(rayfold.convert("in.tif", "a.rays", "out.ply"), process=False)
    assert (mesh.face_normals[:, 2] > 0).all()
    columns, rows = np.rint(apply(~transform, *mesh.vertices[:, :2].T) - 0.5).astype(int)
    assert (mesh.vertices[:, 2] == cells[rows, columns]).all()


def test_scale_and_offset(check, tmp_path):
    cells = random_cells("int16")
    cells[5, 5] = -32768
    with write(tmp_path / "in.tif", cells, nodata=-32768) as file:
        file.scales, file.offsets = [0.01], [250]
    check(np.where(cells == -32768, np.nan, cells * 0.01 + 250))


def test_overviews_are_passed_over(check, tmp_path):
    cells = random_cells("float32")
    with write(tmp_path / "in.tif", cells, **TILES) as file:
        file.build_overviews([2, 4])
    check(cells)
