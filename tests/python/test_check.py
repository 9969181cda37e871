"""`check` of polygons against GEOS, and loose rays back to rings."""

import collections
import itertools
import json

import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely
from exact import random_layer, write_wkt


def checked(rayfold, source):
    done = rayfold.run("check", source, "-o", "d.parquet", "--features", "f.parquet", "--json", "--overwrite")
    summary = json.loads(done.stdout)
    assert done.returncode == int(not summary["valid"]), done.stderr
    return summary, *(pq.read_table(rayfold.folder / name).to_pylist() for name in ("d.parquet", "f.parquet"))


def small_polygons(random, count):
    """Shells, holes and parts on a small grid, so that every way of touching comes up."""

    def ring(low, size):
        if random.random() < 0.5:
            x, y = low + random.integers(0, size, 2)
            return shapely.box(x, y, x + random.integers(1, size + 1), y + random.integers(1, size + 1)).exterior
        return shapely.LinearRing(low + random.integers(0, size + 2, (random.choice([3, 3, 3, 4, 6]), 2)))

    def polygon(is_first):
        shell = shapely.box(0, 0, 6, 6).exterior if is_first and random.random() < 0.7 else ring(random.integers(7), 3)
        return shapely.Polygon(shell, [ring(random.integers(0, 4, 2), 2) for _ in range(random.integers(4) * is_first)])

    return np.array(
        [shapely.MultiPolygon([polygon(at == 0) for at in range(random.choice([1, 1, 2, 3]))]) for _ in range(count)]
    )


def slope(a, b):
    return None if a[0] == b[0] else (b[1] - a[1]) / (b[0] - a[0])


def rays(shape):
    """These tell the edges, except where edges lie along each other."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]
    pairs = [(tuple(a), tuple(b)) for ring in rings for a, b in itertools.pairwise(ring)]
    ends = [(end, min(a, b) == end, slope(a, b)) for a, b in pairs if a != b for end in (a, b)]
    return collections.Counter(ends)


def test_validity_agrees_with_geos_on_small_grids(rayfold):
    shapes = small_polygons(np.random.default_rng(0), 12_000)
    (rayfold.folder / "a.wkt").write_text("\n".join(shapely.to_wkt(shapes)))
    summary, defects, features = checked(rayfold, "a.wkt")
    valid = shapely.is_valid(shapes)
    assert [row["valid"] for row in features] == valid.tolist()
    assert len(summary["defects"]) == 9
    assert summary["invalid_features"] == (~valid).sum() < 10_000
    simple = valid & (shapely.get_num_geometries(shapes) == 1)
    simple &= shapely.get_num_interior_rings(shapely.get_geometry(shapes, 0)) == 0
    assert [row["simple"] for row in features] == simple.tolist()
    assert [row["convex"] for row in features] == [
        bool(ok) and shape.area == shape.convex_hull.area for ok, shape in zip(simple, shapes)
    ]
    for row in defects:
        assert shapely.dwithin(shapely.Point(row["x"], row["y"]), shapes[row["feature"]].boundary, 1e-14)


@pytest.mark.parametrize(
    ("kind", "place", "text"),
    [
        ("self_crossing", (1, 1), "((0 0, 2 2, 2 0, 0 2, 0 0))"),
        ("self_touch", (2, 0), "((0 0, 2 0, 1 1, 3 1, 2 0, 4 0, 4 4, 0 4, 0 0))"),
        ("too_few_points", (0, 0), "((0 0, 1 1, 1 1, 0 0))"),
        ("overlapping_edges", (1, 0), "((0 0, 1 0, 1 1, 0 0)), ((1 0, 2 0, 1 1, 1 0))"),
        ("hole_outside", (5, 5), "((0 0, 4 0, 0 4, 0 0), (5 5, 6 5, 5 6, 5 5))"),
        ("rings_cross", (2, 0), "((0 0, 4 0, 0 4, 0 0), (2 0, 2 -1, 3 0, 2 1, 2 0))"),
        ("nested_shells", (1, 1), "((0 0, 4 0, 0 4, 0 0)), ((1 1, 2 1, 1 2, 1 1))"),
        ("nested_holes", (2, 2), "((0 0, 9 0, 0 9, 0 0), (1 1, 7 1, 1 7, 1 1), (2 2, 3 2, 2 3, 2 2))"),
        ("disconnected_interior", (2, 0), "((0 0, 4 0, 0 4, 0 0), (0 2, 2 0, 1 2, 0 2))"),
    ],
)
def test_each_defect_is_named_with_its_place(rayfold, kind, place, text):
    (rayfold.folder / "a.wkt").write_text(f"POLYGON EMPTY\nMULTIPOLYGON ({text})\n")
    summary, defects, _ = checked(rayfold, "a.wkt")
    assert list(summary["defects"]) == [kind]
    assert defects[0] == {"feature": 1, "kind": kind, "x": place[0], "y": place[1], "z": None}


def test_shuffled_rays_give_back_valid_polygons_ring_for_ring_and_others_ray_for_ray(rayfold):
    random = np.random.default_rng(1)
    write_wkt(rayfold.folder / "b.wkt", random_layer(random, 500, 3, 4, corners=(3, 12)))
    texts = [*shapely.to_wkt(small_polygons(random, 4000)), *(rayfold.folder / "b.wkt").read_text().splitlines()]
    shapes = shapely.transform(shapely.from_wkt(texts), lambda points: points / 4 + 100)
    (rayfold.folder / "a.wkt").write_text("\n".join(shapely.to_wkt(shapes)))
    back = rayfold.convert("a.wkt", "loose.rays", "back.parquet", options=["--layout", "loose", "--shuffle", 4])
    for shape, found in zip(shapes, shapely.from_wkb(pq.read_table(back)["geometry"].to_numpy()), strict=True):
        assert rays(found) == rays(shape), shape
        assert not shape.is_valid or found.normalize() == shapely.remove_repeated_points(shape).normalize(), shape


@pytest.mark.parametrize("digits", [4, 7, 12])
def test_rays_with_rounded_directions_pair_up(rayfold, shapes, digits):
    layer = shapes.layer(20)
    (rayfold.folder / "a.wkt").write_text("\n".join(shapely.to_wkt(layer, rounding_precision=-1)))
    listed = rayfold.convert("a.wkt", "rays.csv", options=["--to", "rays-csv", "--shuffle", 1])
    rows = np.genfromtxt(listed, delimiter=",", names=True)
    for axis in "ux", "uy":
        rows[axis] = (rows[axis] + shapes.random.uniform(-1, 1, len(rows)) * 10.0**-digits * (digits > 4)).round(digits)
    np.savetxt(listed, rows, "%.17g", ",", header=",".join(rows.dtype.names), comments="")
    back = shapely.from_wkb(pq.read_table(rayfold.convert(listed, "back.parquet"))["geometry"].to_numpy())
    assert shapely.equals_exact(
        shapely.normalize(back), shapely.normalize(shapely.from_wkt(shapely.to_wkt(layer, -1))), 0
    ).all()
    assert checked(rayfold, listed)[0]["valid"]
