"""Curved edges, held to closed forms, to GDAL, and to GEOS on finely cut copies."""

import csv
import json
import math
import struct

import numpy as np
import pyogrio.raw
import pytest
import shapely

MAP = (512_345.0, 5_412_345.0)


def text(points):
    return ", ".join(f"{float(x)!r} {float(y)!r}" for x, y in points)


def on_circle(x, y, radius, angles):
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def ring(x, y, radius, start=0.0, arcs=2):
    points = on_circle(x, y, radius, start + np.arange(2 * arcs) * np.pi / arcs)
    return f"CIRCULARSTRING ({text([*points, points[0]])})"


def disc(*circle):
    return f"CURVEPOLYGON ({ring(*circle)})"


def lens(distance, one, other):
    """The overlap of two discs with these radii."""
    if distance >= one + other or distance <= abs(one - other):
        return math.pi * min(one, other) ** 2 * (distance < one + other)
    angles = [math.acos((distance**2 + a * a - b * b) / (2 * distance * a)) for a, b in [(one, other), (other, one)]]
    return sum(r * r * (angle - math.sin(2 * angle) / 2) for r, angle in zip([one, other], angles))


def write(rayfold, name, *shapes):
    (rayfold.folder / name).write_text("".join(f"{shape}\n" for shape in shapes))
    return name


def rows(rayfold, name):
    with open(rayfold.folder / name) as file:
        return list(csv.DictReader(file))


def measured(rayfold, name):
    """The measures, which must be the same from loose rays and after linking those again."""
    rayfold("convert", name, "loose.rays", "--layout", "loose", "--shuffle", 5, "--overwrite")
    rayfold("convert", "loose.rays", "linked.rays", "--layout", "chained", "--overwrite")
    total = rayfold("measure", name)
    for other in rayfold("measure", "loose.rays"), rayfold("measure", "linked.rays"):
        for key in "area", "perimeter", "centroid", "ixx", "iyy":
            assert other[key] == pytest.approx(total[key], rel=1e-9, abs=1e-12), key
    return total


@pytest.mark.parametrize("origin", [(0, 0), MAP])
def test_a_whole_circle_and_a_ring_have_their_closed_forms(rayfold, origin):
    x, y = origin
    outer, inner = (f"CIRCULARSTRING ({text([(x + r, y), (x - r, y), (x + r, y)])})" for r in (3, 1))
    total = measured(rayfold, write(rayfold, "in.wkt", f"CURVEPOLYGON ({outer}, {inner})"))
    expected = {"area": 8 * math.pi, "perimeter": 8 * math.pi, "ixx": 20 * math.pi, "iyy": 20 * math.pi}
    assert {key: total[key] for key in expected} == pytest.approx(expected, rel=1e-13)
    assert total["centroid"] == pytest.approx(origin, abs=1e-9)
    assert rayfold("info", "in.wkt")["bounds"] == pytest.approx([x - 3, y - 3, x + 3, y + 3], abs=1e-9)


@pytest.mark.parametrize("half", [0.01, 1, math.pi / 2, 2.5, 3.1])
@pytest.mark.parametrize("sign", [1, -1])
def test_sectors_have_their_closed_forms(rayfold, half, sign):
    points = on_circle(0, 0, 2, sign * np.array([-half, 0.3 * half, half]))
    shape = f"CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING ({text(points)}), ({text([points[2], (0, 0), points[0]])})))"
    total, centre = measured(rayfold, write(rayfold, "in.wkt", shape)), 4 * math.sin(half) / (3 * half)
    assert (total["area"], total["perimeter"]) == pytest.approx((4 * half, 4 * half + 4), rel=1e-12)
    assert total["centroid"] == pytest.approx([centre, 0], abs=1e-12)
    moments = 4 * (half - math.sin(2 * half) / 2), 4 * (half + math.sin(2 * half) / 2) - 4 * half * centre**2
    assert (total["ixx"], total["iyy"]) == pytest.approx(moments, rel=1e-10)


def test_a_nearly_straight_arc_keeps_its_digits(rayfold):
    (x, y), sag = MAP, 2.0**-20
    shape = f"CURVEPOLYGON (CIRCULARSTRING ({text([(x - 64, y), (x, y + sag), (x + 64, y)])}))"
    total = rayfold("measure", write(rayfold, "in.wkt", shape))
    assert (total["area"], total["perimeter"]) == pytest.approx((256 / 3 * sag, 256), rel=1e-14)


def test_the_parabola_of_the_paper_and_an_ellipse(rayfold):
    total = measured(rayfold, write(rayfold, "p.wkt", "CURVEPOLYGON (PARABOLICSTRING (1 0, 1.5 1.25, 2 3))"))
    length = [x * math.hypot(1, 2 * x) / 2 + math.asinh(2 * x) / 4 for x in (1, 2)]
    assert (total["area"], total["perimeter"]) == pytest.approx((1 / 6, length[1] - length[0] + 10**0.5), rel=1e-13)
    assert total["centroid"] == pytest.approx([1.5, 1.4])
    shape = "CURVEPOLYGON (ELLIPTICSTRING 180 (100 0, 0 1, -100 0, 0 -1, 100 0))"
    total, angles = measured(rayfold, write(rayfold, "e.wkt", shape)), np.arange(100_000) * np.pi / 50_000
    perimeter = 2 * np.pi * np.hypot(100 * np.sin(angles), np.cos(angles)).mean()
    expected = (100 * math.pi, perimeter, 25 * math.pi, 250_000 * math.pi)
    assert (total["area"], total["perimeter"], total["ixx"], total["iyy"]) == pytest.approx(expected, rel=1e-12)
    made = rayfold("convert", "e.wkt", "out.wkt", "--flatten", 1e-4)
    assert "0.0001" in made["warnings"][0]
    assert 0 < 100 * math.pi - rayfold("measure", "out.wkt")["area"] < 1e-4 * perimeter


SHAPES = [
    "CURVEPOLYGON (COMPOUNDCURVE ((0 0, 4 0), CIRCULARSTRING (4 0, 6 2, 4 4, 2 3, 0 4), (0 4, 0 0)), (1 1, 2 1, 1 2, 1 1))",
    "MULTISURFACE (CURVEPOLYGON (CIRCULARSTRING (9 0, 11 0, 9 0)), CURVEPOLYGON ((20 0, 21 0, 20 1, 20 0)))",
    "POLYGON ((0 9, 1 9, 0 10, 0 9))",
]


@pytest.mark.parametrize("extension", ["rays", "gpkg", "fgb", "csv"])
def test_arcs_go_through_formats_unchanged(rayfold, extension):
    giant = "CURVEPOLYGON (" + ring(*MAP, 900, 0, 40_001) + ")"
    with_z = "CURVEPOLYGON Z (CIRCULARSTRING Z (0 0 1, 1 1 2, 2 0 3, 1 -1 4, 0 0 1))"
    for at, shapes in enumerate([SHAPES, [with_z], [giant]]):
        source = write(rayfold, f"in{at}.wkt", *shapes)
        back = rayfold.convert(source, f"via{at}.{extension}", f"back{at}.wkt")
        assert back.read_text() == rayfold.convert(source, f"direct{at}.wkt").read_text()
        assert at == 2 or back.read_text().replace(".0", "").splitlines() == shapes
    assert rayfold("measure", back)["area"] == pytest.approx(math.pi * 900**2, rel=1e-12)
    if extension != "rays":
        # GDAL cuts arcs into steps of 4 degrees.
        read = shapely.from_wkb(pyogrio.raw.read(rayfold.folder / f"via0.{extension}")[2])
        assert shapely.area(read) == pytest.approx(rayfold.table("in0.wkt")[1]["area"], rel=2e-3)


def test_hex_wkb_has_arcs_too(rayfold):
    wkb = struct.pack(">BIIBII6d", 0, 10, 1, 0, 8, 3, 0, 0, 2, 0, 0, 0)
    assert rayfold("measure", write(rayfold, "in.wkt", wkb.hex()))["area"] == pytest.approx(math.pi)


def neighbours(x, y, same_points=True):
    """Two parcels with an arc between them. The second may have it as two arcs, through other points."""
    arc = on_circle(x, y, 10, np.array([-0.9, 0.1, 0.8]))
    again = arc if same_points else np.vstack([arc[0], on_circle(x, y, 10, np.array([-0.5, -0.2, 0.6])), arc[2]])
    back = [[arc[2], (x + side, arc[2, 1]), (x + side, arc[0, 1]), arc[0]] for side in (0, 20)]
    shapes = [
        f"CIRCULARSTRING ({text(arc)}), ({text(back[0])})",
        f"({text(back[1][::-1])}), CIRCULARSTRING ({text(again[::-1])})",
    ]
    return [f"CURVEPOLYGON (COMPOUNDCURVE ({shape}))" for shape in shapes], 20 * (arc[2, 1] - arc[0, 1])


@pytest.mark.parametrize("same_points", [True, False])
@pytest.mark.parametrize("origin", [(0, 0), MAP])
def test_parcels_that_share_an_arc_have_no_overlap_and_no_gap(rayfold, origin, same_points):
    shapes, area = neighbours(*origin, same_points)
    a, b, both = (
        write(rayfold, "a.wkt", shapes[0]),
        write(rayfold, "b.wkt", shapes[1]),
        write(rayfold, "c.wkt", *shapes),
    )
    assert rayfold("crosstab", a, b)["pairs"] == 0
    assert rayfold("overlay", "intersection", a, b, "-o", "none.wkt")["features"] == 0
    assert rayfold("dissolve", both, "-o", "one.wkt")["area"] == pytest.approx(area, rel=1e-9)
    merged = shapely.from_wkt((rayfold.folder / "one.wkt").read_text())
    assert merged.geom_type == "Polygon" and not merged.interiors and len(merged.exterior.coords) == 7


def test_a_shared_arc_flattens_to_the_same_points(rayfold):
    made = rayfold("convert", write(rayfold, "in.wkt", *neighbours(*MAP)[0]), "out.geojson")
    assert any("within 0.001" in warning for warning in made["warnings"])
    one, other = (
        shapely.geometry.shape(it["geometry"])
        for it in json.loads((rayfold.folder / "out.geojson").read_text())["features"]
    )
    shared = np.array(sorted(set(one.exterior.coords) & set(other.exterior.coords), key=lambda point: point[1]))
    assert len(shared) == len(one.exterior.coords) - 3 > 50
    assert np.hypot(*(shared - MAP).T) == pytest.approx(10, abs=1e-8)
    assert np.hypot(*((shared[1:] + shared[:-1]) / 2 - MAP).T).min() > 10 - 0.001
    assert rayfold("offset", "in.wkt", "--distance", -1, "-o", "inner.wkt")["features"] == 2


@pytest.mark.parametrize("origin", [(0, 0), MAP])
@pytest.mark.parametrize("on_grid", [True, False])
def test_overlaps_of_discs_are_their_lenses(rayfold, origin, on_grid):
    """On a grid, many are tangent or the same."""
    random, circles = np.random.default_rng(9), []
    for name in "a.wkt", "b.wkt":
        own = np.column_stack([random.uniform(0, 6, (14, 2)), random.uniform(1, 3, 14)])
        circles.append(np.round(own) if on_grid else own)
        starts = random.integers(0, 4, 14) * random.choice([np.pi / 2, 1], 14)
        write(
            rayfold,
            name,
            *(disc(x + origin[0], y + origin[1], r, start) for (x, y, r), start in zip(circles[-1], starts)),
        )
    exact = {
        (a, b): lens(math.dist(p[:2], q[:2]), p[2], q[2])
        for a, p in enumerate(circles[0])
        for b, q in enumerate(circles[1])
    }
    expected = pytest.approx({pair: area for pair, area in exact.items() if area > 0}, abs=2e-8 if origin[0] else 1e-12)
    rayfold("crosstab", "a.wkt", "b.wkt", "-o", "pairs.csv")
    assert {(int(row["a"]), int(row["b"])): float(row["area"]) for row in rows(rayfold, "pairs.csv")} == expected
    made = rayfold("overlay", "intersection", "a.wkt", "b.wkt", "-o", "out.rays")
    total, table = rayfold.table("out.rays", "--keep", "a,b")
    assert dict(zip(zip(table["a"], table["b"]), table["area"])) == expected
    assert made["area"] == pytest.approx(total["area"]) and rayfold("info", "out.rays")["rays"] <= 12 * made["features"]
    assert rayfold("check", "out.rays")["valid"]
    areas = {
        op: rayfold("overlay", op, "a.wkt", "b.wkt", "--dissolve", "-o", f"{op}.rays")["area"]
        for op in ["union", "intersection", "xor"]
    }
    parts = [rayfold("dissolve", f"{name}.wkt", "-o", f"{name}.rays")["area"] for name in "ab"]
    assert areas["union"] + areas["intersection"] == pytest.approx(sum(parts), rel=1e-8)
    assert rayfold("check", "xor.rays")["valid"]
    again = rayfold("overlay", "union", "xor.rays", "intersection.rays", "--dissolve", "-o", "again.rays")
    assert again["area"] == pytest.approx(areas["union"], rel=1e-8)
    assert rayfold("measure", "again.rays")["perimeter"] == pytest.approx(
        rayfold("measure", "union.rays")["perimeter"], rel=1e-6
    )


@pytest.mark.parametrize("seed", range(6))
def test_results_are_valid_where_many_circles_nearly_meet(rayfold, seed):
    random = np.random.default_rng(seed)
    for name in "a.wkt", "b.wkt":
        circles = np.round(np.column_stack([random.uniform(0, 5, (16, 2)), random.uniform(1, 3, 16)])) / 10
        write(rayfold, name, *(disc(x + MAP[0], y + MAP[1], r, random.integers(0, 4)) for x, y, r in circles))
    made = rayfold("overlay", "intersection", "a.wkt", "b.wkt", "-o", "out.rays")
    assert rayfold("check", "out.rays")["valid"]
    assert rayfold("measure", "out.rays")["area"] == pytest.approx(made["area"], abs=1e-6)


def test_arcs_and_straight_edges_cut_each_other(rayfold):
    square, circle = write(rayfold, "a.wkt", shapely.box(-1, -1, 1, 1)), write(rayfold, "b.wkt", disc(0, 0, 1, 0.3))
    assert rayfold("overlay", "difference", square, circle, "-o", "corners.wkt")["area"] == pytest.approx(4 - math.pi)
    assert (rayfold.folder / "corners.wkt").read_text().count("CURVEPOLYGON") == 4 and rayfold("check", "corners.wkt")[
        "valid"
    ]
    random = np.random.default_rng(4)
    stars = [
        shapely.Polygon(on_circle(*random.uniform(0, 5, 2), random.uniform(0.3, 3, 9), np.arange(9) * 0.69))
        for _ in range(12)
    ]
    write(rayfold, "a.wkt", *(shapely.to_wkt(star, -1) for star in stars))
    fine = rayfold.convert(write(rayfold, "b.wkt", SHAPES[0], disc(3, 3, 2)), "fine.wkt", options=["--flatten", 1e-7])
    for operation in "intersection", "union", "xor":
        rayfold("overlay", operation, "a.wkt", "b.wkt", "-o", "true.rays", "--overwrite")
        rayfold("overlay", operation, "a.wkt", fine, "-o", "near.rays", "--overwrite")
        assert rayfold.table("true.rays")[1]["area"] == pytest.approx(rayfold.table("near.rays")[1]["area"], abs=3e-6)
        assert rayfold("check", "true.rays")["valid"]


@pytest.mark.parametrize(
    ("hole", "is_valid"),
    [
        ((0.5, 0, 0.5 - 1e-9), True),
        ((0.3, 0.4, 0.5), True),
        ((0.3, 0.4, 0.5 + 1e-9), False),
        ((3, 0, 1), False),
        ((0, 0, 1), False),
    ],
)
def test_check_sees_the_true_arcs(rayfold, hole, is_valid):
    write(rayfold, "in.wkt", f"CURVEPOLYGON ({ring(0, 0, 1, 0.2)}, {ring(*hole, 1.0, 3)})")
    assert rayfold.run("check", "in.wkt").returncode == int(not is_valid)


@pytest.mark.parametrize("tolerance", [0, 0.01, 2])
def test_points_are_located_against_the_true_arcs(rayfold, tolerance):
    random = np.random.default_rng(6)
    near = random.choice([-1, 1], 3000) * 10 ** random.uniform(-11, 0, 3000)
    radii = 5 + near + tolerance * random.choice([-1, 1], 3000)
    points = np.vstack([on_circle(0, 0, radii, random.uniform(0, 7, 3000)), [[3, 4], [-4, 3], [0, -5], [5, 0]]])
    np.savetxt(rayfold.folder / "points.csv", points, "%.17g", ",", header="x,y", comments="")
    write(rayfold, "in.wkt", "CURVEPOLYGON (CIRCULARSTRING (5 0, -5 0, 5 0))")
    rayfold("locate", "in.wkt", "points.csv", "-o", "out.csv", "--tolerance", tolerance)
    expected = np.where(abs(radii - 5) <= tolerance, "uncertain", np.where(radii < 5, "inside", "outside")).tolist()
    found = [row["location"] for row in rows(rayfold, "out.csv")]
    assert found[:3000] == expected and set(found[3000:]) <= {"boundary", "uncertain" if tolerance else "boundary"}
