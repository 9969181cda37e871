"""`crosstab` against exact rationals, GEOS and GeographicLib."""

import geopandas
import numpy as np
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
from exact import common_area, random_layer, write_wkt

PLACES = {
    "integers": lambda x, y: (x, y),
    "tenths": lambda x, y: (x * 0.1, y * 0.3),
    "map": lambda x, y: (700_000 + x * 0.1, 9_400_000 + y * 0.1),
}


def crosstab(rayfold, *args):
    summary = rayfold("crosstab", *args, "-o", "pairs.parquet", "--overwrite")
    return summary, pq.read_table(rayfold.folder / "pairs.parquet").to_pylist()


def check_exactly(rayfold, a, b, loose=False):
    write_wkt(rayfold.folder / "a.wkt", a)
    write_wkt(rayfold.folder / "b.wkt", b)
    for name in "ab" if loose else "":
        rayfold("convert", f"{name}.wkt", f"{name}.rays", "--layout", "loose", "--shuffle", 1)
    summary, rows = crosstab(rayfold, *(f"{name}.{'rays' if loose else 'wkt'}" for name in "ab"))
    boxes = [
        [shapely.MultiPoint([point for ring in it for point in ring]).envelope for it in layer] for layer in (a, b)
    ]
    near = sorted(zip(*shapely.STRtree(boxes[1]).query(boxes[0]).tolist()))
    expected = {(i, j): area for i, j in near if (area := common_area(a[i], b[j]))}
    assert [(row["a"], row["b"]) for row in rows] == list(expected)
    assert summary["pairs"] == len(expected)
    largest = max(abs(value) for feature in a + b for ring in feature for point in ring for value in point)
    wholes = [[common_area(feature) for feature in layer] for layer in (a, b)]
    for row, area in zip(rows, expected.values()):
        assert row["area"] == pytest.approx(float(area), rel=1e-14, abs=1e-29 * largest**2)
        for side, whole in zip("ab", wholes):
            if whole[row[side]] > 1e-6:
                assert row[f"share_of_{side}"] == pytest.approx(float(area / whole[row[side]]), abs=1e-13)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(("count", "size", "reach"), [(12, 1, 2), (10, 2, 4), (60, 14, 3)])
@pytest.mark.parametrize("seed", range(2))
def test_degenerate_rings_match_exact_rationals(rayfold, seed, count, size, reach, place):
    random = np.random.default_rng([seed, count])
    a, b = (random_layer(random, count, size, reach, place=PLACES[place]) for _ in range(2))
    check_exactly(rayfold, a, b + a[:3])


@pytest.mark.parametrize("seed", range(3))
def test_loose_rays_match_exact_rationals(rayfold, seed):
    random = np.random.default_rng(seed)
    check_exactly(rayfold, *(random_layer(random, 30, 8, 4) for _ in range(2)), loose=True)


def test_rings_of_many_chains_that_cross_themselves(rayfold):
    random = np.random.default_rng(5)
    check_exactly(rayfold, *(random_layer(random, 2, 2, 3, corners=(30, 50)) for _ in range(2)))


def test_touching_is_left_out_and_slivers_are_kept(rayfold):
    def box(x0, y0, x1, y1):
        return [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)]]

    a = [box(0, 0, 1, 1), [[(10, 0), (13, 1), (10, 1)]]]
    tip = (11.0, float(np.nextafter(1 / 3, 1)))
    b = [box(1, 1, 2, 2), box(1, 0, 2, 1), box(1 - 2**-53, 0, 2, 1), [[tip, (10.5, -1), (12, -1)]]]
    check_exactly(rayfold, a, b)
    assert [(row["a"], row["b"]) for row in crosstab(rayfold, "a.wkt", "b.wkt")[1]] == [(0, 2), (1, 3)]


def test_large_and_overlapping_features_match_geos(rayfold, shapes, tmp_path):
    a, b = shapes.layer(300), [*shapes.layer(300), shapely.Point(500_000, 5_400_000).buffer(4000, quad_segs=30_000)]
    for name, layer in (("a", a), ("b", b)):
        geopandas.GeoDataFrame(geometry=layer, crs=32633).to_parquet(tmp_path / f"{name}.parquet")
    _, rows = crosstab(rayfold, "a.parquet", "b.parquet")
    pairs = sorted(zip(*shapely.STRtree(b).query(a, predicate="intersects").tolist()))
    assert [(row["a"], row["b"]) for row in rows] == pairs
    for row, (i, j) in zip(rows, pairs):
        assert abs(row["area"] - a[i].intersection(b[j]).area) <= 1e-9 * min(a[i].area, b[j].area)


def test_long_diagonal_strips(rayfold):
    def strips(count, sign):
        return [
            [[(4 * at, 0), (4 * at + 2, 0), (4 * at + 2 + sign * 4000, 4000), (4 * at + sign * 4000, 4000)]]
            for at in range(count)
        ]

    write_wkt(rayfold.folder / "a.wkt", strips(2000, 1))
    write_wkt(
        rayfold.folder / "b.wkt", [[[(x + 1, y) for x, y in ring] for ring in strip] for strip in strips(2000, 1)]
    )
    summary, rows = crosstab(rayfold, "a.wkt", "b.wkt")
    assert (summary["pairs"], summary["area"]) == (2000, 2000 * 4000)
    assert all(row["a"] == row["b"] and row["share_of_a"] == 0.5 for row in rows)


def test_counts_are_shared_out_and_attributes_kept(rayfold, tmp_path):
    def write(file, boxes, **columns):
        geopandas.GeoDataFrame(columns, geometry=[shapely.box(*box) for box in boxes], crs=32633).to_file(
            tmp_path / file
        )

    write("a.gpkg", [(0, 0, 4, 1), (0, 5, 4, 6)], name=["north", "south"], people=[100, None])
    write("b.fgb", [(0, 0, 1, 9)], name=["west"], area=[7])
    summary, rows = crosstab(rayfold, "a.gpkg", "b.fgb", "--interpolate", "people", "--keep", "name,area")
    kept = [[row[key] for key in ("people", "a_name", "b_name", "b_area")] for row in rows]
    assert kept == [[25.0, "north", "west", 7], [None, "south", "west", 7]]
    assert summary["warnings"] == []
    write("c.gpkg", [(0, 0, 3, 1), (1, 0, 4, 1)])
    assert "exceed 1" in crosstab(rayfold, "a.gpkg", "c.gpkg", "--interpolate", "people")[0]["warnings"][0]
    refused = rayfold.run("crosstab", "a.gpkg", "b.fgb", "--interpolate", "name", "-o", "no.csv")
    assert (refused.returncode, "does not hold numbers" in refused.stderr) == (2, True)


def test_different_crss_are_refused(rayfold, tmp_path):
    for crs in (4326, 27700):
        geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=crs).to_file(tmp_path / f"{crs}.gpkg")
    done = rayfold.run("crosstab", "4326.gpkg", "27700.gpkg", "-o", "no.csv")
    assert (done.returncode, "EPSG:4326" in done.stderr, "EPSG:27700" in done.stderr) == (3, True, True)
    assert not (tmp_path / "no.csv").exists()


@pytest.mark.parametrize(("origin", "radius"), [((15, 48), 0.01), ((-70, -20), 2), ((100, 80), 0.3)])
def test_geodesic_areas_match_geographiclib_on_dense_edges(rayfold, shapes, tmp_path, origin, radius):
    a, b = (shapes.polygon((origin[0] + shift * radius, origin[1]), radius, 9, holes=1) for shift in (0, 0.6))
    for name, shape in (("a", a), ("b", b)):
        (tmp_path / f"{name}.wkt").write_text(shape.wkt)

    def area(shape):
        dense = shapely.orient_polygons(shape.segmentize(radius / 20_000))
        return pyproj.Geod(ellps="WGS84").geometry_area_perimeter(dense)[0]

    _, [row] = crosstab(rayfold, "a.wkt", "b.wkt", "--geodesic")
    assert row["area"] == pytest.approx(area(a & b), rel=1e-8)
    assert row["share_of_b"] == pytest.approx(area(a & b) / area(b), rel=1e-8)
