"""Checks tools/read_rays.py, and through it the specification, against the golden files."""

import csv
import datetime
import importlib.util
import json
import math
import struct
import subprocess
import sys
from collections import Counter
from itertools import pairwise, product
from pathlib import Path

import pytest
import zstandard
from assembly import ASSEMBLED, RING, TRIANGLE, block, build, column, sealed

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = ROOT / "tools" / "read_rays.py"
GOLDEN = ROOT / "format-spec" / "golden"

spec = importlib.util.spec_from_file_location("read_rays", SCRIPT)
reader = importlib.util.module_from_spec(spec)
spec.loader.exec_module(reader)

CHECKS = {}


def covers(*names):
    def register(check):
        CHECKS.update(dict.fromkeys(names, check))
        return check

    return register


def golden(name):
    return (GOLDEN / f"{name}.rays").read_bytes()


def source(name):
    return (GOLDEN / "sources" / name).read_text(encoding="utf-8")


def read(data):
    return list(reader.Layer(data).features())


def sums(feature):
    return [math.fsum(term[i] for term in reader.terms(feature)) for i in (0, 1)]


def unit(a, b):
    return tuple(round((q - p) / math.dist(a, b), 12) for p, q in zip(a, b))


def rounded(direction):
    return tuple(round(v, 12) for v in direction)


def rings_of(polygons):
    rings = []
    for polygon in polygons:
        for i, ring in enumerate(polygon):
            positive = sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(ring)) > 0
            rings.append(([tuple(p) for p in ring], i > 0, positive == (i > 0), {}))
    return rings


def parcels(layer):
    """Checks what both layouts share, and pairs each feature with the rings of its source."""
    assert (layer.description["name"], layer.description["crs"]) == ("parcels", {"code": "EPSG:27700"})
    assert [f.name for f in layer.schema if b"rayfold:id" in (f.metadata or {})] == ["id"]
    for feature, wanted in zip(layer.features(), json.loads(source("parcels.geojson"))["features"], strict=True):
        # As text, so that 1, 1.0 and true differ.
        assert json.dumps(feature.attributes) == json.dumps({"id": wanted["id"]} | wanted["properties"])
        geometry = wanted["geometry"] or {"type": None, "coordinates": []}
        assert (feature.null, feature.multi) == (geometry["type"] is None, geometry["type"] == "MultiPolygon")
        yield feature, rings_of(geometry["coordinates"] if feature.multi else [geometry["coordinates"]])


def solids(layer):
    vertices, objects = [], {}
    for word, *rest in map(str.split, source("solids.obj").splitlines()):
        if word == "v":
            vertices.append(tuple(map(float, rest)))
        elif word == "o":
            faces = objects[rest[0]] = []
        else:
            faces.append([vertices[int(i) - 1] for i in rest])
    features = list(layer.features())
    assert [f.attributes for f in features] == [{"name": name} for name in objects]
    assert [sums(f) for f in features] == [pytest.approx([30, 9]), pytest.approx([9, 1])]
    return zip(features, objects.values())


@covers("rectangle", "rectangle-future")
def check_rectangle(layer):
    text = source("rectangle.wkt").strip().removeprefix("POLYGON ((").removesuffix("))")
    ring = [tuple(map(float, p.split())) for p in text.split(",")]
    assert list(layer.features()) == [reader.Feature(False, False, False, {}, rings_of([[ring]]))]


@covers("parcels", "parcels-zstd")
def check_parcels(layer):
    for feature, rings in parcels(layer):
        assert feature.rings == rings
        assert feature.has_z == any(len(points[0]) == 3 for points, *_ in rings)


@covers("parcels-loose")
def check_loose_parcels(layer):
    for feature, rings in parcels(layer):
        wanted = Counter()
        for points, _, backwards, _ in rings:
            for a, b in pairwise(p[:2] for p in points[:: -1 if backwards else 1]):
                wanted.update([(a, unit(a, b), True), (b, unit(a, b), False)])
        assert Counter((r.vertex, rounded(r.direction), r.starts) for r in feature.rays) == wanted
    assert [sums(f) for f in layer.features()] == [pytest.approx(s) for s in ([96, 48], [0, 0], [7, 16], [0, 0])]


@covers("solids")
def check_solids(layer):
    for feature, faces in solids(layer):
        assert feature.faces == faces


@covers("solids-loose")
def check_loose_solids(layer):
    for feature, faces in solids(layer):
        corners = [(p, face[(i + 1) % len(face)], face[i - 1]) for face in faces for i, p in enumerate(face)]
        wanted = Counter((p, unit(p, after), unit(p, before)) for p, after, before in corners)
        assert Counter((w.vertex, rounded(w.next), rounded(w.previous)) for w in feature.wedges) == wanted
        assert sum(w.leads for w in feature.wedges) == len(faces)


@covers("hill")
def check_hill(layer):
    rows = [line.split() for line in source("hill.asc").splitlines()[6:]]
    centres = [(1005 + 10 * c, 2025 - 10 * r, float(z)) for r, row in enumerate(rows) for c, z in enumerate(row)]
    cell = dict(zip("abcdefghijkl", centres, strict=True))
    triangles = ["aef", "afb", "bfg", "bgc", "cgh", "eij", "ejf", "fjk", "fkg", "gkl", "glh"]
    (feature,) = layer.features()
    assert feature.faces == [[cell[letter] for letter in triangle] for triangle in triangles]


@covers("stairs-zstd")
def check_stairs(layer):
    shell = [(0, 0), *(p for i in range(20_000) for p in [(i, i + 1), (i + 1, i + 1)]), (20_000, 0), (0, 0)]
    hole = [(100, 1), (102, 1), (102, 3), (100, 3), (100, 1)]
    square = [(-5, 0), (-4, 0), (-4, 1), (-5, 1), (-5, 0)]
    e = 2**-30
    saw = [*((i * e, 1 + i % 2 * e) for i in range(40)), (39 * e, 0), (0, 0), (0, 1)]
    wanted = [(True, rings_of([[shell, hole], [square]])), (False, rings_of([[saw]]))]
    assert [(f.multi, f.rings) for f in layer.features()] == wanted


@covers("curves")
def check_curves(layer):
    circles = [{1: reader.CIRCLE, 3: reader.CIRCLE}, {1: reader.CIRCLE}]
    bends = [[ring.bends for ring in feature.rings] for feature in layer.features()]
    assert bends == [circles, [{1: 180, 3: 180}], [{1: reader.PARABOLA}]]


@covers("curves-loose")
def check_curved_rays(layer):
    start, end, *straight = list(layer.features())[2].rays
    assert (start.curve, end.curve) == (((1.5, 5.25), (2, 7), reader.PARABOLA), ((1.5, 5.25), (1, 4), reader.PARABOLA))
    assert start.direction == pytest.approx((5**-0.5, 2 * 5**-0.5)) and [ray.curve for ray in straight] == [None] * 2


@covers("rectangle-skeleton")
def check_roof(layer):
    (roof,) = layer.features()
    assert sorted(node for node in roof.skeleton["nodes"] if node[3]) == [(0.5, 0.5, 0.5, 0.5), (1.5, 0.5, 0.5, 0.5)]
    assert [len(roof.skeleton[name]) for name in ("spokes", "sheets", "corners", "cells")] == [5, 4, 14, 4]


@covers("hill-skeleton")
def check_skeleton_of_terrain(layer):
    (tables,) = (feature.skeleton for feature in layer.features())
    assert all(tables["nodes"][a][3] <= tables["nodes"][b][3] for a, b, *_ in tables["spokes"])
    assert tables["cells"][-1][1] == len(tables["cell_sheets"]) and tables["sheets"][-1][2] == len(tables["corners"])
    assert {source for source, _ in tables["cells"]} >= set(range(len(read(golden("hill"))[0].faces)))


@covers("ell-skeleton")
def check_rim(layer):
    (tables,) = (feature.skeleton for feature in layer.features())
    footprint = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
    assert sorted(tables["rim"]) == sorted(a + b for a, b in pairwise(footprint))
    assert {source for source, _ in tables["cells"]} == {0, 1, 2, 3, 2**32 - 1}
    assert tables["facts"][0][:2] == (1, 1)


@covers("pyramid-skeleton")
def check_skeleton_in_parts(layer):
    (roof,) = layer.features()
    assert [spoke[:4] for spoke in roof.skeleton["spokes"]] == [(0, 4, 3, 0), (1, 4, 0, 1), (2, 4, 1, 2), (3, 4, 2, 3)]
    assert roof.skeleton["nodes"][4] == (1, 1, 1, 1) and len(roof.skeleton["corners"]) == 12


@covers("disc-parts")
def check_curves_in_parts(layer):
    (disc,) = layer.features()
    points = [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)]
    assert disc.rings == [(points, False, False, {1: reader.CIRCLE, 3: reader.CIRCLE})]


@covers("slab-parts")
def check_heights_and_faces(layer):
    plans = [[(-1, 0), (0, 0), (0, 1)], [(-1, 0), (0, 1), (-1, 1)], [(0, 0), (1, 0), (0, 1)]]
    assert [f.faces for f in layer.features()] == [[[(x, y, 3) for x, y in plan] for plan in plans]]


@covers("ramp-zstd", "ramp-faces-zstd")
def check_ramp(layer):
    (ramp,) = layer.features()
    wanted = Counter()
    for c, r in product(range(129), range(69)):
        p, q, s, t = ((c + i + 0.5, 69.5 - r - j, (c + i) / 10) for i, j in [(0, 0), (0, 1), (1, 1), (1, 0)])
        wanted.update([(p, q, s), (p, s, t)])
    assert Counter(map(tuple, ramp.faces)) == wanted
    assert ramp.attributes == ({"name": "ramp"} if layer.entries[1].kind == reader.FACES else {})


@covers("pad")
def check_pad(layer):
    (pad,) = layer.features()
    assert (layer.description["units"], pad.attributes, sums(pad)) == ("USSurveyFoot", {"name": "pad"}, [12, 60])


@covers("fields")
def check_fields(layer):
    assert layer.description["crs"] == {"definition": 'LOCAL_CS["site",LOCAL_DATUM["peg",0],UNIT["metre",1]]'}
    assert [(f.attributes, sums(f)) for f in layer.features()] == [
        ({"use": "farm", "doc": {"a": 1}, "day": datetime.date(1970, 1, 1)}, [2, 6]),
        ({"use": "farm", "doc": None, "day": datetime.date(1970, 1, 2)}, [1, 4]),
    ]


@covers("gaps-loose")
def check_segments(layer):
    assert [sums(f) for f in layer.features()] == [[2, 6], *[[0, 0]] * 4096, [3, 8]]


def listed(name):
    return sorted(tuple(map(float, row)) for row in list(csv.reader(source(name).splitlines()))[1:])


@covers("rectangle-list")
def check_list_of_rays(layer):
    (feature,) = layer.features()
    assert sorted((*r.vertex, *r.direction, r.starts) for r in feature.rays) == listed("rectangle-rays.csv")
    assert layer.description["cancels"] and sums(feature) == [2, 6]


@covers("tetrahedron-list")
def check_list_of_wedges(layer):
    (feature,) = layer.features()
    stored = sorted(rounded(w.vertex + w.next + w.previous) for w in feature.wedges)
    assert stored == [rounded(row) for row in listed("tetrahedron-wedges.csv")]
    assert {w.leads for w in feature.wedges} == {None} and sums(feature) == pytest.approx([9, 1])


@pytest.mark.parametrize("name", CHECKS)
def test_golden_file_matches_its_source(name):
    CHECKS[name](reader.Layer(golden(name)))


def test_every_golden_file_is_covered():
    assert {path.stem for path in GOLDEN.rglob("*.rays")} == set(CHECKS)


@pytest.mark.parametrize("name", ASSEMBLED)
def test_an_assembled_golden_file_is_what_its_recipe_gives(name):
    assert ASSEMBLED[name]() == golden(name)


def test_the_golden_files_show_all_that_the_format_has():
    layers = [reader.Layer(golden(name)) for name in CHECKS]
    entries = [(layer.data, e) for layer in layers for e in layer.entries if e.kind in reader.COLUMNS]
    columns = set()
    for data, e in entries:
        (count,) = struct.unpack_from("<I", data, e.offset + 36)
        descriptors = struct.iter_unpack("<HBB12x", data[e.offset + 64 :][: 16 * count])
        columns |= {(e.kind, number, code, codec) for number, code, codec in descriptors}
    assert {it[:2] for it in columns} >= {(kind, number) for kind, own in reader.COLUMNS.items() for number in own}
    assert {it[2] for it in columns} == set(reader.TYPES) and {it[3] for it in columns} == {0, 1, 2, 3}
    assert {(layer.kind, layer.layout) for layer in layers} == set(reader.GEOMETRY)
    assert {e.kind for _, e in entries if e.flags & 3} == {reader.RINGS, reader.FACES, reader.HEIGHTS, reader.SKELETON}
    keys = {"name", "crs", "units", "cancels", "skeleton_of", "requires"}
    assert {key for layer in layers for key in layer.description} >= keys
    marks = {key for layer in layers for field in layer.schema for key in field.metadata or {}}
    assert marks >= {b"rayfold:categorical", b"rayfold:id", b"rayfold:mixed"}


@pytest.mark.parametrize("name", CHECKS)
def test_any_damaged_byte_or_truncation_is_refused(name):
    data = golden(name)
    # Decoding the large layers again for each of their bytes would take minutes.
    for i in range(0, len(data), 61 if name.startswith(("stairs", "ramp", "gaps")) else 1):
        for damaged in data[:i] + bytes([data[i] ^ 1 << i % 8]) + data[i + 1 :], data[:i]:
            with pytest.raises(reader.RaysError):
                read(damaged)


RAY = {13: column("H", 1), 14: column("B", 1)} | dict.fromkeys(range(32, 38), column("d", 0))
ROW = {2: column("B", 0)}
BOMB = zstandard.compress(bytes(1 << 20))


def test_unknown_kinds_columns_and_keys_are_skipped():
    strange = {999: (77, 88, 3, b"of no known type or codec", 48)}
    unknown = block(99, strange, first=7, features=9, flags=0xFFFF)
    assert read(build(unknown, block(3, strange | RING), unknown, colour="red")) == read(golden("rectangle"))


def test_faces_without_ends_are_triangles_and_join_across_parts():
    (feature,) = read(build(block(4, TRIANGLE, flags=2), block(4, TRIANGLE, flags=1), kind="mesh"))
    assert feature.faces == [[(0, 0, 3), (1, 0, 3), (0, 1, 3)]] * 2


def test_a_window_of_a_grid_whose_rows_go_north():
    window = {2: column("B", 4), 10: column("d", 0, 1, 0, 0, 0, 1), 11: column("H", 5, 7, 2, 2, 9, 9)}
    (feature,) = read(build(block(5, window | {12: column("f", 1, 2, 3, 4)}), kind="mesh"))
    assert feature.faces == [[(5, 7, 1), (6, 7, 2), (6, 8, 4)], [(5, 7, 1), (6, 8, 4), (5, 8, 3)]]


def test_the_example_of_the_delta_codec():
    assert reader.decode(zstandard.compress(bytes.fromhex("0A0401000000")), "H", 2, 3, 0) == (5, 7, 6)


REFUSED = {
    "unknown extensions.*splines": build(block(3, RING), requires=["splines"]),
    "unknown extensions.*points": build(kind="points", requires=["points"]),
    "unknown version 2": build(block(3, RING), version=2),
    "do not tile": build(block(3, RING), gap=bytes(64)),
    "number of features": build(block(3, RING), count=2),
    "first features": build(block(3, RING), block(3, RING), count=2),
    "flags of the blocks": build(block(3, RING, flags=1)),
    "does not end": build(block(3, RING, flags=2), count=0),
    "wrong layer": build(block(4, TRIANGLE)),
    "no geometry block": build(block(3, RING), block(2, {}, features=2)),
    "bad Arrow stream": build(block(3, RING), block(2, {1: column("B", 1, 2, 3)})),
    "differs from its entry": build(sealed(b"XBLK" + block(3, RING)[4:60]) + block(3, RING)[64:]),
    "too large": build(block(3, RING | {32: (5, 1, 1 << 28, BOMB, 1 << 31)})),
    "exceeds the unpacked size": build(block(3, RING | {32: (5, 1, 1 << 28, BOMB, 40)})),
    "size differs": build(block(3, RING | {5: column("B", 0, codec=1, stored=BOMB)})),
    "bad Zstandard frame": build(block(3, RING | {5: column("B", 0, codec=1, stored=b"not a frame")})),
    "unknown codec 9": build(block(3, RING | {5: column("B", 0, codec=9)})),
    "mistyped": build(block(3, RING | {4: column("d", 5)})),
    "not finite": build(block(3, RING | {33: column("d", 0, 0, math.nan, 1, 0)})),
    "ends decrease or miss": build(block(3, RING | {4: column("H", 6)})),
    "not closed": build(block(3, RING | {33: column("d", 0, 0, 1, 1, 1)})),
    "starts with a hole": build(block(3, RING | {5: column("B", 1)})),
    "vertex that is not there": build(block(4, TRIANGLE | {8: column("H", 0, 1, 3)}), kind="mesh"),
    "outside their segment": build(block(6, RAY, features=0), block(8, ROW), layout="loose"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_with_right_checksums_is_refused(message):
    with pytest.raises(reader.RaysError, match=message):
        read(REFUSED[message])


def run(path):
    return subprocess.run([sys.executable, SCRIPT, path], capture_output=True, text=True, check=False)


def test_the_script_prints_a_summary():
    polygons = {"kind": "polygons", "layout": "chained", "features": 4, "area": 103, "perimeter": 64}
    mesh = {"kind": "mesh", "layout": "loose", "features": 2, "surface_area": 39, "volume": 10}
    assert json.loads(run(GOLDEN / "parcels.rays").stdout) == pytest.approx(polygons)
    assert json.loads(run(GOLDEN / "solids-loose.rays").stdout) == pytest.approx(mesh)


def test_the_script_reports_a_bad_file():
    path = GOLDEN / "sources" / "hill.asc"
    result = run(path)
    assert (result.returncode, result.stdout, result.stderr) == (1, "", f"{path}: not a .rays file\n")
