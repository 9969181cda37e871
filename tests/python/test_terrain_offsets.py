"""Offsets and skeletons of terrains, held to closed forms and to what every right answer has in common."""

import numpy as np
import pytest
import shapely
from terrains import footprint, random_tin, read_obj, write_grid, write_obj


def planes_of(points, faces):
    """Unit normals that look up, and a point of each face."""
    corners = points[np.array(faces)]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1)[:, None] * np.sign(normals[:, 2:]), corners[:, 0]


def distances_to(samples, points, faces):
    """From each sample to the nearest point of the triangles."""
    corners, (normals, _) = points[np.array(faces)], planes_of(points, faces)
    nearest, inside = np.inf, []
    for side in range(3):
        start, way = corners[:, side], corners[:, (side + 1) % 3] - corners[:, side]
        to_sample = samples[:, None] - start
        along = np.clip((to_sample * way).sum(2) / (way * way).sum(1), 0, 1)
        nearest = np.minimum(nearest, np.linalg.norm(to_sample - along[..., None] * way, axis=2))
        inside.append((np.cross(way, to_sample) * normals).sum(2) > 0)
    over = (inside[0] == inside[1]) & (inside[1] == inside[2])
    return np.where(over, abs((to_sample * normals).sum(2)), nearest).min(1)


def checked_offset(rayfold, source, distance, *options):
    """Returns the summary and the mesh of an offset that has all the invariants."""
    ground, triangles, _ = read_obj(rayfold.folder / source)
    summary = rayfold("offset", source, "--distance", distance, "--trace", "-o", "out.obj", "--overwrite", *options)
    points, faces, groups = read_obj(rayfold.folder / "out.obj")
    size, (normals, anchors) = np.ptp(ground, axis=0).max() + abs(distance), planes_of(ground, triangles)
    assert summary["faces"] == len(faces)
    traced = [(face, int(group[7:])) for face, group in zip(faces, groups) if group != "filler"]
    corners, sources = points[[face for face, _ in traced]], [source for _, source in traced]
    heights = ((corners - anchors[sources, None]) * normals[sources, None]).sum(2)
    assert abs(heights - distance).max() < 1e-6 * size
    covered, cells = footprint(ground, triangles), shapely.polygons(points[faces][..., :2])
    assert shapely.area(cells).sum() == pytest.approx(covered.area, rel=1e-8)
    verdict = rayfold("check", "out.obj")
    assert verdict["valid"] and verdict["terrain"], verdict
    rayfold("mesh", "boundary", "out.obj", "-o", "rim.wkt", "--overwrite")
    rim = shapely.union_all(shapely.from_wkt((rayfold.folder / "rim.wkt").read_text().splitlines()))
    assert rim.length == pytest.approx(covered.length, rel=1e-6)
    samples = np.vstack([points, points[faces].mean(1)])
    samples = samples[:: len(samples) // 600 + 1]
    assert distances_to(samples, ground, triangles).min() > abs(distance) - 1e-6 * size
    return summary, points, faces


def grid_obj(rayfold, heights, cell=1.0):
    write_grid(rayfold.folder / "grid.asc", heights, cell)
    return rayfold.convert("grid.asc", "in.obj").name


def rough(random, scale):
    return lambda x, y: scale * random.normal(size=x.shape)


@pytest.mark.parametrize("distance", [0.05, -0.8, 4, 60])
@pytest.mark.parametrize("roughness", [0.05, 1])
def test_random_terrains_have_the_invariants(rayfold, roughness, distance):
    random = np.random.default_rng(int(100 * abs(distance)))
    write_obj(rayfold.folder / "in.obj", *random_tin(random, 150, rough(random, roughness)))
    checked_offset(rayfold, "in.obj", distance)


@pytest.mark.parametrize("distance", [0.3, -3])
@pytest.mark.parametrize("shape", ["flat", "tilted", "terraces", "blocks", "holes", "saddle", "waves"])
def test_degenerate_grids_have_the_invariants(rayfold, shape, distance):
    random, (y, x) = np.random.default_rng(7), np.mgrid[:14, :16].astype(float)
    heights = {
        "flat": 0 * x + 5,
        "tilted": x / 2 - y,
        "terraces": np.round(2 * np.sin(x / 4) + 2 * np.cos(y / 3)),
        "blocks": np.kron(random.integers(0, 3, (7, 8)), np.full((2, 2), 4.0)),
        "holes": np.where(
            (random.random(x.shape) < 0.06) | ((x > 8) & (y > 8)), np.nan, random.integers(0, 2, x.shape)
        ),
        "saddle": (x - 8) * (y - 7) / 8,
        "waves": x % 2 + y % 2,
    }[shape]
    checked_offset(rayfold, grid_obj(rayfold, heights), distance)


@pytest.mark.parametrize(("unit", "origin"), [(1, (500_000, 5_400_000)), (1000, (2e7, -3e7)), (1e-3, (0, 0))])
def test_a_concave_footprint_in_any_unit(rayfold, unit, origin):
    random = np.random.default_rng(3)
    points, faces = random_tin(random, 200, rough(random, 0.2), keep=lambda x, y: abs(np.hypot(x - 5, y - 5) - 2) > 0.7)
    cells = shapely.get_parts(footprint(points, faces))
    assert len(cells) > 1
    write_obj(rayfold.folder / "in.obj", points * unit + [*origin, 0], faces)
    checked_offset(rayfold, "in.obj", 1.5 * unit)


@pytest.mark.parametrize("distance", [0.5, -0.5, 5, -5])
@pytest.mark.parametrize("sign", [1, -1])
def test_convex_and_concave_terrains_give_the_envelope_of_their_planes(rayfold, sign, distance):
    y, x = np.mgrid[:9, :9].astype(float)
    source = grid_obj(rayfold, sign * ((x - 3.7) ** 2 + (y - 4.2) ** 2) / 9)
    _, points, _ = checked_offset(rayfold, source, distance)
    normals, anchors = planes_of(*read_obj(rayfold.folder / source)[:2])
    heights = ((normals * anchors).sum(1) + distance - points[:, :2] @ normals[:, :2].T) / normals[:, 2]
    assert points[:, 2] == pytest.approx(heights.max(1) if sign > 0 else heights.min(1), abs=1e-7)


def pyramid(rayfold, rings):
    """Square rings, each a half-width and a height, from the outside in. The last is the apex."""
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    points = [[*(half * corner), z] for half, z in rings[:-1] for corner in square] + [[0, 0, rings[-1][1]]]
    sides, apex = [(at, (at + 1) % 4) for at in range(4)], len(points) - 1
    faces = [[a + k, b + k, b + k + 4] for k in range(0, apex - 4, 4) for a, b in sides]
    faces += [[a + k, b + k + 4, a + k + 4] for k in range(0, apex - 4, 4) for a, b in sides]
    write_obj(rayfold.folder / "in.obj", points, faces + [[apex - 4 + a, apex - 4 + b, apex] for a, b in sides])


def test_a_steeple_rises_by_its_mitre(rayfold):
    pyramid(rayfold, [(20, 0), (1, 0), (0, 10)])
    summary, points, _ = checked_offset(rayfold, "in.obj", 2)
    assert points[:, 2].max() == pytest.approx(10 + 2 * np.sqrt(101), abs=1e-7)
    assert summary["tallest_mitre"] == pytest.approx(np.sqrt(101), rel=1e-6)
    assert summary["tallest_mitre_at"] == pytest.approx([0, 0, points[:, 2].max()], abs=1e-6)


def test_the_floor_of_a_pit_vanishes_and_then_the_pit(rayfold):
    pyramid(rayfold, [(20, 0), (3, 0), (1, -2), (0, -2)])
    # The floor is gone at 1 / (sqrt(2) - 1), and the walls at 3 / (sqrt(2) - 1).
    for distance, lowest in [(2, 0), (3, 3 * np.sqrt(2) - 3), (8, 8)]:
        _, points, _ = checked_offset(rayfold, "in.obj", distance)
        assert points[:, 2].min() == pytest.approx(lowest, abs=1e-7)


def test_a_hill_splits_the_floor_of_a_valley(rayfold):
    y, x = np.mgrid[-4:5, -6:7].astype(float)
    source = grid_obj(rayfold, 2 * np.maximum(abs(y) - 2, 0) + 2 * ((x == 0) & (y == 0)))
    for distance, pieces in [(0.2, 1), (1.5, 2)]:
        _, points, faces = checked_offset(rayfold, source, distance)
        floor = [face for face in faces if abs(points[face, 2] - distance).max() < 1e-6]
        assert len(shapely.get_parts(footprint(points, floor))) == pieces


def test_an_offset_can_be_measured_compared_and_offset_again(rayfold):
    random = np.random.default_rng(11)
    source = grid_obj(rayfold, np.round(random.normal(size=(10, 10))))
    checked_offset(rayfold, source, 0.7)
    (rayfold.folder / "out.obj").rename(rayfold.folder / "once.obj")
    volumes = rayfold("cutfill", source, "once.obj")
    assert volumes["cut"] == 0 and volumes["fill"] > 0.7 * 81 and volumes["plan_area"] == pytest.approx(81)
    assert rayfold("offset", "once.obj", "--distance", 0.5, "-o", "twice.rays")["faces"] > 0
    assert rayfold("check", "twice.rays")["valid"]
    again = rayfold("cutfill", "once.obj", "twice.rays")
    assert again["cut"] == 0 and again["fill"] > 0.5 * 81 and again["plan_area"] == pytest.approx(81)


@pytest.mark.parametrize("until", [None, 3, -3])
@pytest.mark.parametrize("keep", [None, lambda x, y: (x < 5) | (y < 5)])
def test_a_stored_skeleton_gives_the_same_offsets(rayfold, keep, until):
    random, sign = np.random.default_rng(5), np.sign(until or 1)
    write_obj(rayfold.folder / "in.obj", *random_tin(random, 120, rough(random, 0.3), keep=keep))
    made = rayfold("skeleton", "in.obj", "-o", "skeleton.rays", *(["--until", until] if until else []))
    assert made["events"] > 50 and rayfold("info", "skeleton.rays")["kind"] == "skeleton"
    assert rayfold("check", "skeleton.rays")["valid"]
    for distance in sign * np.array([0.1, 3] if until else [0.1, 3, 500]):
        rayfold("offset", "in.obj", "--distance", distance, "-o", "direct.rays", "--overwrite")
        assert (
            rayfold("offset", "skeleton.rays", "--distance", distance, "-o", "cut.rays", "--overwrite")["events"] == 0
        )
        gap = rayfold("cutfill", "direct.rays", "cut.rays")
        assert gap["cut"] + gap["fill"] < 1e-6 * abs(distance) and gap["uncovered_area"] < 1e-6
    beyond = rayfold.run("offset", "skeleton.rays", "--distance", 4 * sign if until else -1, "-o", "no.rays")
    assert beyond.returncode == 2 and "--until" in beyond.stderr
    rayfold("convert", "skeleton.rays", "sheets.obj")
    rayfold("convert", "skeleton.rays", "sheets.ply")
    assert (
        0 < rayfold("info", "sheets.ply")["faces"] == len(read_obj(rayfold.folder / "sheets.obj")[1]) <= made["sheets"]
    )


def test_several_distances_are_features_in_their_order(rayfold):
    source = grid_obj(rayfold, np.zeros((3, 3)))
    assert rayfold("offset", source, "--distance", "2,-1,0,5", "-o", "out.rays")["features"] == 4
    _, table = rayfold.table("out.rays", "--keep", "distance")
    assert list(table["distance"]) == [2, -1, 0, 5]
    assert table["volume_above"] - table["volume_below"] == pytest.approx([8, -4, 0, 20], abs=1e-7)


def test_tiles_and_spilling_leave_the_bytes_alone(rayfold):
    random, (y, x) = np.random.default_rng(2), np.mgrid[:200, :400]
    write_grid(
        rayfold.folder / "in.asc", np.round(9 * np.sin(x / 17) * np.cos(y / 11) + random.normal(size=x.shape), 1) / 3
    )
    command = ["offset", "in.asc", "--distance", 1.5, "-o"]
    assert rayfold(*command, "a.rays")["queue_spilled_bytes"] == 0
    assert (
        rayfold(*command, "b.rays", "--memory", "128M", "--queue-memory", "16K", "--threads", 3)["queue_spilled_bytes"]
        > 0
    )
    assert (rayfold.folder / "a.rays").read_bytes() == (rayfold.folder / "b.rays").read_bytes()
    verdict = rayfold("check", "a.rays")
    assert verdict["valid"] and (verdict["components"], verdict["border_loops"]) == (1, 1)


@pytest.mark.parametrize(
    ("points", "faces", "options", "words"),
    [
        ([[0, 0, 0], [4, 0, 0], [0, 4, 0], [0, 0, 3]], [[0, 1, 2], [1, 0, 3]], [], "upright at (0, 0)"),
        ([[0, 0, 0], [4, 0, 0], [0, 4, 0], [1, 1, 3]], [[0, 1, 2], [1, 0, 3]], [], "terrain"),
        ([[0, 0, 0], [4, 0, 0], [0, 4, 0]], [[0, 1, 2]], ["--crs", "EPSG:4326"], "reproject"),
    ],
)
def test_what_is_no_terrain_is_refused(rayfold, points, faces, options, words):
    write_obj(rayfold.folder / "in.obj", points, faces)
    done = rayfold.run("offset", "in.obj", "--distance", 1, "-o", "out.rays", *options)
    assert done.returncode == 3 and words in done.stderr and not (rayfold.folder / "out.rays").exists()


@pytest.mark.parametrize("width", [1, 0.1, 0.02])
def test_a_footprint_that_touches_itself_at_a_narrow_angle_gives_a_manifold(rayfold, width):
    points = [(0, 0, 0), (10, 0, 0), (10, width, 0), (-10, 1, 0), (-10, -1, 0)]
    write_obj(rayfold.folder / "in.obj", np.add(points, (2e7, 6e6, 0)), [(0, 1, 2), (0, 3, 4)])
    rayfold("offset", "in.obj", "--distance", 1, "-o", "out.obj")
    assert rayfold("check", "out.obj")["components"] == 1
