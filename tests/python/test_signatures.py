"""Stewart's uniqueness theorem: a signature says what exact location says, in any polygon that fits the bands."""

import csv
import itertools
from collections import Counter

import numpy as np
import pytest
import shapely

TOLERANCE = 0.12


def cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def located(rayfold, ring, signatures, tolerance=TOLERANCE):
    (rayfold.folder / "in.wkt").write_text(shapely.to_wkt(shapely.Polygon(ring), -1))
    (rayfold.folder / "in.txt").write_text("\r\n".join(signatures) + "\n\n")
    done = rayfold.run("locate", "in.wkt", "--signatures", "in.txt", "--tolerance", tolerance, "-o", "-")
    return done, {row["signature"]: row["location"] for row in csv.DictReader(done.stdout.splitlines())}


def test_signatures_agree_with_location_in_every_polygon_that_fits(rayfold):
    random, cases = np.random.default_rng(1991), Counter()
    while cases["polygons"] < 25:
        count = random.integers(3, 12)
        angles = (np.arange(count) + random.uniform(0, 0.7, count)) * 2 * np.pi / count * random.choice([-1, 1])
        ring = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(1.5, 9, (count, 1))
        seen = []
        for _ in range(20):
            shifts = random.normal(size=(count, 2))
            model = ring + 0.999 * TOLERANCE * shifts / np.maximum(np.hypot(*shifts.T), 0.7)[:, None]
            along = ring[:, None] + random.random((count, 8, 1)) * (np.roll(ring, -1, 0) - ring)[:, None]
            near = np.vstack([along.reshape(-1, 2), np.repeat(ring, 8, 0)])
            points = np.vstack([random.uniform(-12, 12, (100, 2)), near + random.normal(0, TOLERANCE, near.shape)])
            is_left = cross(np.roll(model, -1, 0) - model, points[:, None] - model) > 0
            is_inside = shapely.contains_xy(shapely.Polygon(model), *points.T)
            seen += zip(map("".join, np.where(is_left, "L", "R")), is_inside, points)
        done, answers = located(rayfold, ring, sorted({signature for signature, *_ in seen}))
        if "overlap" in done.stderr or "convex or reflex" in done.stderr:
            continue
        assert [answers[signature] for signature, *_ in seen] == ["inside" if it[1] else "outside" for it in seen]
        ways, shape = np.roll(ring, -1, 0) - ring, shapely.Polygon(ring)
        is_convex = (cross(np.roll(ways, 1, 0), ways) > 0) == shape.exterior.is_ccw
        edges = shapely.linestrings(np.stack([ring, ring + ways], 1))
        for _, is_inside, point in seen[:400]:
            bands = shapely.distance(edges, shapely.Point(point)) <= TOLERANCE
            corner = bands & np.roll(bands, 1)
            cases[5 - is_convex[corner][0] if corner.any() else 3 if bands.any() else 2 - is_inside] += 1
        cases["polygons"] += 1
    assert min(cases[case] for case in range(1, 6)) > 20


def test_a_square_has_nine_cells_and_wide_bands_add_those_where_its_lines_may_cross(rayfold):
    square, all_signatures = [(0, 0), (4, 0), (4, 4), (0, 4)], list(map("".join, itertools.product("LR", repeat=4)))
    exact = located(rayfold, square, all_signatures, 0)[1]
    assert Counter(exact.values()) == {"inside": 1, "outside": 8, "impossible": 7}
    banded = located(rayfold, square, all_signatures)[1]
    assert (banded["LLLL"], banded["RRRL"], banded["RRRR"]) == ("inside", "outside", "impossible")


@pytest.mark.parametrize(
    ("ring", "signature", "words"),
    [
        ([(0, 0), (9, 0), (9, 0.2), (0, 0.2)], "LLLL", "the bands of edges 0 and 2 overlap"),
        ([(0, 0), (4, 0), (0, 4)], "LLLL", "the length 4, and the polygon 3 edges"),
        ([(0, 0), (4, 0), (0, 4)], "LXL", "only L and R"),
    ],
)
def test_what_cannot_be_answered_is_refused_by_name(rayfold, ring, signature, words):
    done, _ = located(rayfold, ring, [signature])
    assert done.returncode == 3 and words in done.stderr
