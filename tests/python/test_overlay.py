"""Overlay and dissolve against GEOS's validity, exact rationals, crosstab and point samples."""

import json
import math
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from exact import common_area, edges, location, random_layer, write_wkt

CASES = Path(__file__).resolve().parents[3] / "shared/data/overlay-cases.jsonl"
KEEPS = {
    "intersection": lambda a, b: a and b,
    "union": lambda a, b: a or b,
    "difference": lambda a, b: a and not b,
    "xor": lambda a, b: a != b,
}


def made(rayfold, *line):
    """Return the summary, the rows and the shapes, which must be valid and add up to the summary's area."""
    summary = rayfold(*line, "-o", "out.parquet", "--overwrite")
    table = pq.read_table(rayfold.folder / "out.parquet")
    shapes = shapely.from_wkb(table["geometry"].to_numpy())
    assert set(shapely.is_valid_reason(shapes)) <= {"Valid Geometry"}, line
    assert summary["features"] == len(shapes)
    # Both sums are rounded, which in a sliver is not small beside the area.
    assert abs(summary["area"] - shapely.area(shapes).sum()) <= 1e-15 * (shapely.length(shapes) ** 2).sum()
    return summary, table.drop_columns("geometry").to_pylist(), shapes


def write(rayfold, name, shapes, /, **columns):
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB", "crs": None}}}
    table = pa.table({**columns, "geometry": shapely.to_wkb(shapes)})
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), rayfold.folder / name)


def corners(shape):
    return {tuple(point) for point in shapely.get_coordinates(shape)}


@pytest.mark.parametrize("operation", ["intersection", "union", "difference", "symdifference"])
def test_the_cases_that_broke_other_programs(rayfold, operation):
    if not CASES.is_file():
        pytest.skip(f"{CASES} is absent")
    cases = [case for case in map(json.loads, CASES.read_text().splitlines()) if case["op"] == operation]
    assert len(cases) >= 164
    for case in cases:
        for side in "ab":
            (rayfold.folder / f"{side}.wkt").write_text(case[side] + "\n")
        size = shapely.area(shapely.from_wkt([case["a"], case["b"]])).sum()
        for options in [], ["--dissolve"]:
            summary, _, _ = made(rayfold, "overlay", operation, "a.wkt", "b.wkt", *options)
            assert abs(summary["area"] - case["expected_area"]) <= 1e-8 * size, case["name"]


PLACES = {
    "grid": lambda x, y: (float(x), float(y)),
    "tenths": lambda x, y: (x / 10 - 0.3, y / 10 - 0.3),
    "map": lambda x, y: (512345.6 + x / 3, 5412345.7 + y / 7),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("seed", range(4))
def test_tangled_rings_give_the_exact_areas(rayfold, seed, place):
    random = np.random.default_rng(seed)
    layers = [random_layer(random, 7, 6, 5, place=PLACES[place]) for _ in "ab"]
    for name, layer in zip("ab", layers):
        write_wkt(rayfold.folder / f"{name}.wkt", layer)
    close = {"rel": 1e-12, "abs": 1e-8 if place == "map" else 1e-13}
    _, rows, shapes = made(rayfold, "overlay", "union", "a.wkt", "b.wkt")
    areas = {(row["a"], row["b"]): shape.area for row, shape in zip(rows, shapes)}
    for a, one in enumerate(layers[0]):
        for b, other in enumerate(layers[1]):
            exact = common_area(one, other)
            assert areas.get((a, b), 0) == pytest.approx(float(exact), **close)
            assert exact > 0 or (a, b) not in areas

    whole = {name: made(rayfold, "dissolve", f"{name}.wkt")[0]["area"] for name in "ab"}
    regions = {kept: made(rayfold, "overlay", kept, "a.wkt", "b.wkt", "--dissolve")[2][0] for kept in KEEPS}
    assert regions["intersection"].area + regions["union"].area == pytest.approx(sum(whole.values()), **close)
    assert regions["intersection"].area + regions["difference"].area == pytest.approx(whole["a"], **close)
    outlines = [[edges(feature) for feature in layer] for layer in layers]
    for point in (PLACES[place](*point) for point in random.uniform(0, 10, (40, 2))):
        a, b = ([at for at, own in enumerate(layer) if location(own, point)] for layer in outlines)
        for kept, region in regions.items():
            assert shapely.contains_xy(region, *point) == KEEPS[kept](bool(a), bool(b))
        expected = {(one, other) for one in a or [None] for other in b or [None]} - {(None, None)}
        assert {key for key, shape in zip(areas, shapes) if shapely.contains_xy(shape, *point)} == expected


def nudged(shapes, how):
    def move(points):
        if how == "ulp":
            return np.nextafter(points, np.inf)
        if how == "noise":
            return points + np.spacing(points) * (points.view(np.int64)[:, ::-1] % 5 - 2)
        return points @ np.array([[math.cos(1e-14), 1e-14], [-1e-14, math.cos(1e-14)]])

    return shapely.transform(shapes, move)


@pytest.mark.parametrize("how", ["ulp", "noise", "turn"])
@pytest.mark.parametrize("origin", [(0, 0), (500_000, 5_400_000)])
def test_nearly_equal_copies_fed_back_ten_times(rayfold, shapes, origin, how):
    first = np.array(shapes.layer(12, origin, radius=1))
    write(rayfold, "a.parquet", first)
    other, reach = first, 1e-8 if origin == (0, 0) else 1e-4
    for step in range(10):
        write(rayfold, "b.parquet", nudged(other, how))
        pairs = rayfold("crosstab", "a.parquet", "b.parquet")["area"]
        assert made(rayfold, "overlay", "intersection", "a.parquet", "b.parquet")[0]["area"] == pytest.approx(pairs)
        a, b = (made(rayfold, "dissolve", name)[0]["area"] for name in ("a.parquet", "b.parquet"))
        found = {kept: made(rayfold, "overlay", kept, "a.parquet", "b.parquet", "--dissolve") for kept in KEEPS}
        area = {kept: summary["area"] for kept, (summary, _, _) in found.items()}
        assert area["intersection"] + area["union"] == pytest.approx(a + b, abs=reach)
        assert area["xor"] == pytest.approx(area["union"] - area["intersection"], abs=reach)
        assert made(rayfold, "overlay", "xor", "a.parquet", "b.parquet")[0]["area"] >= area["xor"] - reach
        other = found[["union", "intersection", "xor"][step % 3]][2]
        other = np.concatenate([other, first[step : step + 1]])


def test_a_fan_of_nearly_equal_slivers_is_mended_by_snaps_that_are_counted(rayfold):
    random = np.random.default_rng(5)
    base = np.array([[0.1, 0.1], [7.3, 3.3], [2.2, 5.9]])
    fan = [shapely.Polygon(base + np.spacing(base) * random.integers(-6, 7, base.shape)) for _ in range(60)]
    write(rayfold, "a.parquet", fan[:30])
    write(rayfold, "b.parquet", fan[30:])
    summary, _, _ = made(rayfold, "overlay", "xor", "a.parquet", "b.parquet", "--dissolve")
    assert summary["snaps"] > 0
    assert summary["area"] < 1e-13
    assert made(rayfold, "dissolve", "a.parquet")[0]["area"] == pytest.approx(fan[0].area, rel=1e-13)


def test_tiny_holes_and_every_input_vertex_survive(rayfold):
    side = math.sqrt(1e-13)
    holes = [shapely.box(x, 0.4, x + side, 0.4 + side).exterior for x in (0.2, 0.5 - side / 2, 0.7)]
    holed = shapely.Polygon(shapely.box(0, 0, 1, 1).exterior, holes)
    write(rayfold, "a.parquet", [holed])
    write(rayfold, "b.parquet", [shapely.box(0.5, -1, 2, 2)])
    summary, _, parts = made(rayfold, "overlay", "union", "a.parquet", "b.parquet")
    assert [len(shapely.get_rings(shapely.get_parts(part))) for part in parts] == [2, 2, 3]
    assert corners(holed) <= corners(parts)
    assert summary["snaps"] == 0


def test_pieces_have_the_vertices_that_geos_gives_and_no_others(rayfold, shapes):
    a, b = (np.array(shapes.layer(40, radius=300)) for _ in "ab")
    for layer in a, b:
        layer[:] = [shapely.affinity.scale(shape, 3, 3) for shape in layer]
    write(rayfold, "a.parquet", a, name=[f"n{at}" for at in range(40)], only=list(range(40)))
    write(rayfold, "b.parquet", b, name=[f"m{at}" for at in range(40)])
    _, rows, pieces = made(rayfold, "overlay", "union", "a.parquet", "b.parquet")
    assert list(rows[0]) == ["a", "b", "a_name", "only", "b_name"]
    keys = [tuple(math.inf if row[side] is None else row[side] for side in "ab") for row in rows]
    assert keys == sorted(set(keys))
    assert sum(math.inf not in key for key in keys) == shapely.intersects(a[:, None], b).sum() > 40
    for row, piece in zip(rows, pieces):
        assert (row["only"], row["b_name"]) == (row["a"], None if row["b"] is None else f"m{row['b']}")
        if row["a"] is None:
            expected = b[row["b"]] - shapely.union_all(a)
        else:
            expected = a[row["a"]] - shapely.union_all(b) if row["b"] is None else a[row["a"]] & b[row["b"]]
        assert shapely.equals_exact(piece.normalize(), expected.normalize(), 1e-6)


def test_a_layer_less_itself_leaves_nothing(rayfold):
    write_wkt(rayfold.folder / "a.wkt", random_layer(np.random.default_rng(1), 30, 9, 6))
    for options in [], ["--dissolve"]:
        summary, _, shapes = made(rayfold, "overlay", "xor", "a.wkt", "a.wkt", *options)
        assert (summary["area"], len(shapes)) == (0, len(options))


def test_groups_come_in_the_order_of_their_first_features(rayfold):
    boxes = [shapely.box(x, 0, x + 1, 1) for x in range(5)] + [None]
    write(rayfold, "a.parquet", boxes, kind=["z", "z", None, "a", "z", "gone"], other=list(range(6)))
    _, rows, shapes = made(rayfold, "dissolve", "a.parquet", "--by", "kind")
    assert rows == [{"kind": "z"}, {"kind": None}, {"kind": "a"}, {"kind": "gone"}]
    assert shapes[0].wkt == "MULTIPOLYGON (((0 0, 1 0, 2 0, 2 1, 1 1, 0 1, 0 0)), ((4 0, 5 0, 5 1, 4 1, 4 0)))"
    assert shapes[3].is_empty


@pytest.mark.parametrize("scale", [2.0**1020, 2.0**400, 2.0**-600, 2.0**-1000])
def test_any_finite_scale_gives_the_same_shapes(rayfold, scale):
    results = []
    for factor in 1.0, scale:
        random = np.random.default_rng(3)
        for name in "ab":
            layer = random_layer(random, 60, 20, 6, place=lambda x, y, by=factor: ((x - 13) * by, (y - 13) * by))
            write_wkt(rayfold.folder / f"{name}.wkt", layer)
        rayfold("overlay", "xor", "a.wkt", "b.wkt", "-o", "out.parquet", "--overwrite")
        shapes = shapely.from_wkb(pq.read_table(rayfold.folder / "out.parquet")["geometry"].to_numpy())
        results.append(shapely.get_coordinates(shapes) / factor)
    assert len(results[0]) > 500
    assert np.array_equal(*results)
