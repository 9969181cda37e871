"""Skeletons and offsets of polygons, held to closed forms, to GEOS and to what makes a roof."""

import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
from terrains import read_obj


def regular(count, radius=10.0):
    angles = np.arange(count) * 2 * np.pi / count
    return shapely.Polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * radius)


def pixels(seed, size=14):
    y, x = np.nonzero(np.random.default_rng(seed).random((size, size)) < 0.72)
    return shapely.union_all(shapely.box(x, y, x + 1, y + 1))


ORDINARY = {
    "square": shapely.box(0, 0, 4, 4),
    "rectangle": shapely.box(0, 0, 6, 4),
    "l": shapely.box(0, 0, 6, 2) | shapely.box(0, 0, 2, 6),
    "t": shapely.box(0, 4, 6, 6) | shapely.box(2, 0, 4, 6),
    "cross": shapely.box(0, 2, 6, 4) | shapely.box(2, 0, 4, 6),
    "frame": shapely.box(0, 0, 6, 6) - shapely.box(2, 2, 4, 4),
    "collinear": shapely.segmentize(shapely.box(0, 0, 6, 4), 1),
    "repeats": shapely.from_wkt("POLYGON ((0 0, 0 0, 5 0, 5 0, 5 3, 2 1, 0 3, 0 0, 0 0))"),
    "touching": shapely.from_wkt("POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (0 4, 3 5, 3 3, 0 4), (3 5, 5 7, 6 5, 3 5))"),
    "corners": shapely.box(0, 0, 2, 2) | shapely.box(2, 2, 4, 4),
    "triangle": regular(3),
    "twelve": regular(12),
    "circle": regular(360),
    "ring": regular(24) - regular(24, 5),
    "star": shapely.Polygon([(r * np.cos(k * np.pi / 8), r * np.sin(k * np.pi / 8)) for k, r in enumerate([9, 3] * 8)]),
    **{f"pixels{seed}": pixels(seed) for seed in range(4)},
}


def write(rayfold, polygons):
    (rayfold.folder / "in.wkt").write_text("".join(f"{shapely.to_wkt(it, -1)}\n" for it in polygons))


def offsets(rayfold, source, distances, *options):
    listed = ",".join(map(str, distances))
    summary = rayfold("offset", source, "--distance", listed, "-o", "out.wkt", "--overwrite", *options)
    found = shapely.from_wkt((rayfold.folder / "out.wkt").read_text().splitlines())
    assert shapely.is_valid(found).all() and summary["area"] == pytest.approx(shapely.area(found).sum())
    return found.reshape(-1, len(distances))


def edges_of(polygon):
    rings = shapely.get_rings(shapely.get_parts(shapely.remove_repeated_points(polygon)))
    return np.vstack([np.hstack([it[:-1], it[1:]]) for it in map(shapely.get_coordinates, rings)]).reshape(-1, 2, 2)


def assert_is_roof(rayfold, polygon):
    """Each face stands on one edge and rises from it at 45 degrees, and the faces tile the polygon."""
    write(rayfold, [polygon])
    rayfold("skeleton", "in.wkt", "-o", "roof.obj", "--overwrite")
    points, faces, _ = read_obj(rayfold.folder / "roof.obj")
    size, eaves = np.ptp(points[:, :2], axis=0).max(), []
    for corners in (points[face] for face in faces):
        [at] = np.nonzero((corners[:, 2] == 0) & (np.roll(corners[:, 2], -1) == 0))[0]
        start, end = corners[[at, (at + 1) % len(corners)], :2]
        (dx, dy), (x, y) = (end - start) / np.linalg.norm(end - start), (corners[:, :2] - start).T
        assert corners[:, 2] == pytest.approx(dx * y - dy * x, abs=1e-8 * size)
        eaves.append(shapely.LineString([start, end]))
    eaves = shapely.length(eaves)
    assert eaves.sum() == pytest.approx(polygon.length) and len(eaves) >= len(edges_of(polygon))
    cells = [shapely.Polygon(points[face, :2]) for face in faces]
    assert shapely.area(cells).sum() == pytest.approx(polygon.area, rel=1e-8)
    assert shapely.union_all(shapely.make_valid(cells)).symmetric_difference(polygon).area < 1e-8 * polygon.area


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_shapes_have_roofs_in_any_pose(rayfold, name):
    turned = shapely.affinity.rotate(ORDINARY[name], 33)
    for polygon in [ORDINARY[name], shapely.affinity.translate(ORDINARY[name], 500_000, 5_400_000), turned]:
        assert_is_roof(rayfold, shapely.make_valid(polygon, method="structure"))


def test_random_polygons_have_roofs(rayfold, shapes):
    for polygon in shapes.layer(12):
        assert_is_roof(rayfold, polygon)


def test_coinciding_events_make_one_node(rayfold):
    write(rayfold, [regular(12)])
    made = rayfold("skeleton", "in.wkt", "-o", "out.rays")
    assert (made["nodes"], made["spokes"], made["sheets"]) == (13, 12, 12)


def test_offsets_of_right_angles_are_those_by_a_square(rayfold):
    polygons = [ORDINARY[name] for name in ["square", "rectangle", "l", "t", "cross", "frame", "collinear"]]
    distances = [-2.5, -1, -0.25, 0, 0.5, 1, 3]
    write(rayfold, polygons)
    for polygon, found in zip(polygons, offsets(rayfold, "in.wkt", distances)):
        for distance, result in zip(distances, found):
            lines = shapely.linestrings(edges_of(polygon))
            band = shapely.union_all(shapely.buffer(lines, abs(distance), cap_style="square"))
            expected = polygon | band if distance > 0 else polygon - band
            assert result.symmetric_difference(expected).area < 1e-9, (polygon, distance)
            assert len(shapely.get_parts(result)) == len(shapely.get_parts(expected)), (polygon, distance)


def test_offsets_keep_their_distance_and_come_from_stored_skeletons_too(rayfold, shapes):
    polygons = [*ORDINARY.values(), *shapes.layer(9, (0, 0), 6)]
    write(rayfold, polygons)
    for options, distances in [([], [-0.1, -0.5, -2]), (["--outward", "--until", 3], [0.1, 0.5, 3])]:
        direct = offsets(rayfold, "in.wkt", distances)
        rayfold("skeleton", "in.wkt", "-o", "skeleton.rays", "--overwrite", *options)
        stored = offsets(rayfold, "skeleton.rays", distances)
        assert shapely.area(stored) == pytest.approx(shapely.area(direct), abs=1e-7)
        for polygon, found in zip(polygons, direct):
            for distance, result in zip(distances, found):
                assert result.covers(polygon) if distance > 0 else result.is_empty or polygon.covers(result)
                assert result.is_empty or result.boundary.distance(polygon.boundary) > abs(distance) - 1e-7


def test_a_mitre_limit_bevels_spikes(rayfold):
    spike = shapely.Polygon([(0, -1), (20, 0), (0, 1)])
    write(rayfold, [spike])
    assert offsets(rayfold, "in.wkt", [1])[0, 0].bounds[2] == pytest.approx(20 + np.sqrt(401))
    [[bevelled]] = offsets(rayfold, "in.wkt", [1], "--mitre-limit", 2)
    assert bevelled.symmetric_difference(spike.buffer(1, join_style="mitre", mitre_limit=2)).area < 1e-8
    write(rayfold, ORDINARY.values())
    for polygon, [inner, outer] in zip(
        ORDINARY.values(), offsets(rayfold, "in.wkt", [-0.3, 0.3], "--mitre-limit", 1.2)
    ):
        assert outer.covers(polygon.buffer(0.2999)) and polygon.buffer(0.3 * np.hypot(1, 1.2) + 1e-3).covers(outer)
        assert inner.is_empty or polygon.buffer(-0.2999).covers(inner)


def test_attributes_stay_and_a_vanished_feature_keeps_its_row(rayfold):
    (rayfold.folder / "in.csv").write_text(
        'name,WKT\nsmall,"POLYGON ((0 0,1 0,0 1,0 0))"\nlot,"POLYGON ((0 0,6 0,6 4,0 4,0 0))"\n'
    )
    rayfold("offset", "in.csv", "--distance", "-1,-1.5", "-o", "out.geojson")
    rows = json.loads((rayfold.folder / "out.geojson").read_text())["features"]
    assert [list(row["properties"].values()) for row in rows] == [
        ["small", 0, -1],
        ["small", 0, -1.5],
        ["lot", 1, -1],
        ["lot", 1, -1.5],
    ]
    assert [shapely.geometry.shape(row["geometry"]).area for row in rows] == [0, 0, 8, 3]


@pytest.mark.parametrize("extension", ["geojson", "gpkg", "fgb", "shp", "csv", "parquet"])
def test_arcs_are_lines_in_vector_formats(rayfold, extension, shapes):
    write(rayfold, [ORDINARY["rectangle"], shapes.polygon((0, 0), 100, 9000), ORDINARY["square"]])
    made = rayfold("skeleton", "in.wkt", "-o", f"arcs.{extension}")
    if extension == "parquet":
        import pyarrow.parquet

        stored = pyarrow.parquet.read_table(rayfold.folder / "arcs.parquet")["geometry"].to_numpy()
    else:
        stored = pyogrio.raw.read(rayfold.folder / f"arcs.{extension}")[2]
    lines = shapely.from_wkb(stored)
    assert {it.geom_type for it in lines} == {"MultiLineString"}
    assert shapely.get_num_geometries(lines).sum() == made["spokes"] > 17_000
    assert lines[0].length == pytest.approx(2 + 8 * np.sqrt(2))
    assert set(shapely.get_coordinates(lines[0], include_z=True)[:, 2]) == {0, 2}


def test_an_invalid_polygon_is_a_bad_record(rayfold):
    write(rayfold, [ORDINARY["square"], shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])])
    done = rayfold.run("offset", "in.wkt", "--distance", -1, "-o", "out.rays")
    [kind] = json.loads(rayfold.run("check", "in.wkt", "--json").stdout)["defects"]
    assert done.returncode == 3 and f"feature 1: the polygon is not valid: {kind} at (1, 1)" in done.stderr
    made = rayfold("offset", "in.wkt", "--distance", -1, "-o", "out.rays", "--skip-bad")
    assert (made["features"], made["area"]) == (1, 4)


def test_spilling_leaves_the_bytes_alone(rayfold, shapes):
    write(rayfold, [shapes.polygon((0, 0), 100, 3000), *shapes.layer(5)])
    rayfold("skeleton", "in.wkt", "-o", "a.rays")
    assert (
        rayfold("skeleton", "in.wkt", "-o", "b.rays", "--queue-memory", "8K", "--threads", 1)["queue_spilled_bytes"] > 0
    )
    assert (rayfold.folder / "a.rays").read_bytes() == (rayfold.folder / "b.rays").read_bytes()


HAIR = 1e-12
SLIVERS = {
    "thin": f"POLYGON ((0 0, 10 0, 10 {HAIR}, 0 {HAIR}, 0 0))",
    "flat": f"POLYGON ((0 0, 10 0, 4 {HAIR}, 0 0))",
    "spike": f"POLYGON ((0 0, 10 0, 10 5, 20 5, 10 {5 + HAIR}, 10 10, 0 10, 0 0))",
    "slit": f"POLYGON ((0 0, 10 0, 10 5, 3 5, 10 {5 + HAIR}, 10 10, 0 10, 0 0))",
    "hole": f"POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0), (3 5, 7 5, 7 {5 + HAIR}, 3 {5 + HAIR}, 3 5))",
    "pinhole": f"POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0), (5 5, {5 + HAIR} 5, 5 {5 + HAIR}, 5 5))",
    "islet": f"MULTIPOLYGON (((0 0, 10 0, 10 10, 0 10, 0 0)), ((15 5, {15 + HAIR} 5, 15 {5 + HAIR}, 15 5)))",
    "speck": "POLYGON ((200 0, 200.0000001 0, 200.0000001 0.0000001, 200 0.0000001, 200 0))",
}


@pytest.mark.parametrize(
    ("name", "areas"),
    [
        ("thin", [0, 24]),
        ("flat", [0, 24]),
        ("spike", [64, 164]),
        ("slit", [50, 144]),
        ("hole", [52, 144]),
        ("pinhole", [60, 144]),
        ("islet", [64, 148]),
        ("speck", [0, 4]),
    ],
)
def test_a_part_with_no_width_grows_or_vanishes(rayfold, name, areas):
    write(rayfold, [shapely.from_wkt(SLIVERS[name])])
    assert shapely.area(offsets(rayfold, "in.wkt", [-1, 1])[0]) == pytest.approx(areas, abs=1e-5)
    rayfold("skeleton", "in.wkt", "-o", "skeleton.rays")
    assert shapely.area(offsets(rayfold, "skeleton.rays", [-1])[0, 0]) == pytest.approx(areas[0], abs=1e-5)


@pytest.mark.parametrize("noise", [1e-15, 1e-12, 1e-10, 1e-9])
def test_what_overlays_of_nearly_equal_shapes_leave_keeps_its_clearance(rayfold, noise):
    random, shapes = np.random.default_rng(4), []
    for seed in range(12):
        whole = shapely.affinity.rotate(pixels(seed, 5), 7 * seed)
        moved = shapely.make_valid(shapely.transform(whole, lambda xy: xy + noise * np.sin(1e3 * xy[:, ::-1])))
        frame = shapely.box(*random.uniform(-2, 2, 2), 8, 8)
        for made in (whole ^ moved, frame - (whole ^ moved), (frame - whole) | moved):
            parts = [it for it in shapely.get_parts(made) if it.geom_type == "Polygon"]
            shapes.append(shapely.MultiPolygon(parts))
    shapes = np.array([it for it in shapes if it.is_valid and not it.is_empty])
    # GEOS's text drops the last digit.
    (rayfold.folder / "in.wkb").write_text("\n".join(shapely.to_wkb(shapes, hex=True)))
    shrunk, grown = offsets(rayfold, "in.wkb", [-0.1, 0.1], "--mitre-limit", 2).T
    assert len(shapes) > 20 and shapely.covers(grown, shapes).all()
    for found in (shrunk, grown):
        assert np.nanmin(shapely.distance(shapely.boundary(found), shapely.boundary(shapes))) > 0.1 * 0.98
    rayfold("skeleton", "in.wkb", "-o", "skeleton.rays")
    assert rayfold("check", "skeleton.rays")["features"] == len(shapes)
