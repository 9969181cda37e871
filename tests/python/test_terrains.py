"""Cut and fill against closed forms and GEOS, and thinned grids against their cells."""

import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely
from terrains import footprint, random_tin, read_obj, write_grid, write_obj

KEYS = ["cut", "fill", "net", "plan_area", "uncovered_area"]


def amounts(row):
    return [row[key] for key in KEYS]


def by_geos(before, after, zone):
    """Cuts each overlap of two triangles along the line of equal heights, and takes area times middle height."""
    plans = [shapely.polygons(points[faces, :2]) for points, faces in (before, after)]
    planes = [
        np.linalg.solve(np.insert(points[faces, :2], 2, 1, axis=2), points[faces, 2:])[..., 0]
        for points, faces in (before, after)
    ]
    volumes, common = [0.0, 0.0], 0.0
    for a, b in shapely.STRtree(plans[1]).query(plans[0], "intersects").T:
        piece, (gx, gy, level) = plans[0][a] & plans[1][b] & zone, planes[1][b] - planes[0][a]
        common += piece.area
        slope = np.array([gx, gy]) / np.hypot(gx, gy)
        foot, along = -level / np.hypot(gx, gy) * slope, 1e4 * slope[::-1] * [1, -1]
        for side, sign in enumerate([-1, 1]):
            part = piece & shapely.Polygon([foot - along, foot + along, foot + sign * 1e4 * slope])
            if part.area > 0:
                volumes[side] += part.area * abs(gx * part.centroid.x + gy * part.centroid.y + level)
    each = sum(shapely.area(plan & zone).sum() for plan in plans)
    return [*volumes, volumes[1] - volumes[0], common, each - 2 * common]


@pytest.mark.parametrize("seed", range(3))
def test_holed_and_shifted_terrains_match_geos_in_all_and_by_zone(rayfold, shapes, seed):
    random = np.random.default_rng(seed)
    before = random_tin(random, 60, lambda x, y: np.sin(x) + y / 5, keep=lambda x, y: np.hypot(x - 4, y - 5) > 1.5)
    after = random_tin(random, 90, lambda x, y: np.cos(y) + x / 5, origin=(2, -1), keep=lambda x, y: (x < 6) | (y < 6))
    write_obj(rayfold.folder / "a.obj", *before)
    write_obj(rayfold.folder / "b.obj", after[0], after[1][:, ::-1])
    zones = [shapes.polygon((5, 5), 4, 200, holes=3), shapely.box(3, 3, 3.01, 3.02), shapely.box(-5, -5, 20, 20)]
    bow_tie = shapely.Polygon([(2, 1), (9, 8), (9, 1), (2, 8)])
    texts = shapely.to_wkt([*zones, shapely.Polygon(), bow_tie], -1)
    (rayfold.folder / "z.csv").write_text("name,wkt\n" + "".join(f'z{at},"{text}"\n' for at, text in enumerate(texts)))
    total = rayfold("cutfill", "a.obj", "b.obj", "--zones", "z.csv", "--keep", "name", "-o", "t.parquet")
    rows = pq.read_table(rayfold.folder / "t.parquet").to_pylist()
    assert [(row["feature"], row["name"]) for row in rows] == [(at, f"z{at}") for at in range(5)]
    assert amounts(total) == amounts(rows[2])
    for row, zone in zip(rows, [*zones, shapely.box(50, 50, 51, 51), shapely.make_valid(bow_tie)]):
        assert amounts(row) == pytest.approx(by_geos(before, after, zone), rel=1e-9, abs=1e-10)


def test_a_pyramid_through_a_level_grid_with_zones_on_its_lines(rayfold):
    corners = [[0, 0, 0], [8, 0, 0], [8, 8, 0], [0, 8, 0], [4, 4, 6]]
    write_obj(rayfold.folder / "b.obj", corners, [[at, (at + 1) % 4, 4] for at in range(4)])
    write_grid(rayfold.folder / "a.asc", np.full((9, 9), 3.0))
    quarters = [shapely.box(x, y, x + 4, y + 4) for x in (0, 4) for y in (0, 4)]
    # These have their corners at the middles of the pieces, and their edges through them.
    thirds = [shapely.box(x / 3, y / 3, (x + 1) / 3, (y + 1) / 3) for x in range(24) for y in range(24)]
    (rayfold.folder / "z.wkt").write_text("\n".join(shapely.to_wkt(quarters + thirds, -1)))
    expected = np.array([80, 16, -64, 64, 0])
    assert amounts(rayfold("cutfill", "a.asc", "b.obj", "--zones", "z.wkt", "-o", "t.parquet")) == pytest.approx(
        expected
    )
    rows = np.array([amounts(row) for row in pq.read_table(rayfold.folder / "t.parquet").to_pylist()])
    assert np.allclose(rows[:4], expected / 4, rtol=0, atol=1e-12)
    assert np.allclose(rows[4:].sum(0), expected, rtol=0, atol=1e-11)
    assert np.allclose(rows[4:, 3], 1 / 9, rtol=0, atol=1e-13)


def test_equal_surfaces_have_nothing_between_them_and_net_is_the_difference_of_volumes(rayfold):
    random, origin = np.random.default_rng(4), (512345.6, 5412345.7)
    for name, count in ("a.obj", 3000), ("b.obj", 700):
        write_obj(
            rayfold.folder / name, *random_tin(random, count, lambda x, _: random.normal(900, 2, len(x)), 500, origin)
        )
    assert amounts(rayfold("cutfill", "a.obj", "a.obj")) == [0, 0, 0, pytest.approx(250_000), 0]
    rayfold("mesh", "refine", "a.obj", "-o", "fine.ply")
    assert amounts(rayfold("cutfill", "a.obj", "fine.ply")) == pytest.approx([0, 0, 0, 250_000, 0], abs=1e-3)
    volumes = [rayfold("measure", name)["volume_above"] for name in ("a.obj", "b.obj")]
    assert rayfold("cutfill", "a.obj", "b.obj")["net"] == pytest.approx(volumes[1] - volumes[0], abs=1e-6)


@pytest.mark.parametrize(
    ("faces", "place"),
    [([[0, 1, 2], [1, 0, 3]], "(0, 0)"), ([[0, 1, 2], [3, 4, 5]], "(1, 1)"), ([[0, 1, 2], [0, 1, 2]], "(0, 0)")],
)
def test_what_is_no_terrain_is_refused_with_the_place(rayfold, faces, place):
    points = [[0, 0, 0], [4, 0, 0], [0, 4, 0], [1, 1, 5], [2, 1, 5], [1, 2, 5]]
    write_obj(rayfold.folder / "a.obj", points, [[0, 1, 2]])
    write_obj(rayfold.folder / "b.obj", points, faces)
    done = rayfold.run("cutfill", "a.obj", "b.obj")
    assert done.returncode == 3
    assert "b.obj: it is no terrain" in done.stderr and place in done.stderr


@pytest.mark.parametrize(("error", "gaps"), [(0, 0.0), (0.3, 0.0), (4, 0.0), (0.3, 0.002), (1, 0.3)])
def test_a_thinned_grid_fits_every_cell_and_has_the_same_footprint(rayfold, error, gaps):
    random = np.random.default_rng(2)
    y, x = np.mgrid[: 40 if error == 0 or gaps > 0.1 else 301, :530]
    heights = np.round(20 * np.sin(x / 23) * np.cos(y / 31) + random.normal(0, 0.1, x.shape), 1)
    if gaps:
        heights[(random.random(x.shape) < gaps) | (np.hypot(x - 177, y - 150) < 40) | (x + y < 30)] = np.nan
    write_grid(rayfold.folder / "g.asc", heights[::-1])
    count = rayfold("convert", "g.asc", "t.obj", "--max-error", error)["faces"]
    points, faces, _ = read_obj(rayfold.folder / "t.obj")
    assert count == len(faces) < x.size * (2 if error == 0 or gaps > 0.1 else 0.4)
    assert (heights[points[:, 1].astype(int), points[:, 0].astype(int)] == points[:, 2]).all()

    (rayfold.folder / "p.csv").write_text("x,y\n" + "".join(f"{a},{b}\n" for a, b in zip(x.flat, y.flat)))
    found = {}
    for name in "g.asc", "t.obj":
        rayfold("locate", name, "p.csv", "-o", "z.parquet", "--overwrite")
        found[name] = pq.read_table(rayfold.folder / "z.parquet")["z"].to_numpy()
    assert np.allclose(found["t.obj"], found["g.asc"], rtol=0, atol=error + 1e-12, equal_nan=True)
    assert rayfold("cutfill", "g.asc", "t.obj")["uncovered_area"] == 0
    verdict = rayfold.run("check", "t.obj", "--json").stdout
    assert '"terrain":true' in verdict and "t_junction" not in verdict
    assert gaps or '"border_loops":1,' in verdict


def test_the_boundary_of_a_terrain_is_its_footprint(rayfold):
    random = np.random.default_rng(1)
    points, faces = random_tin(random, 400, np.hypot, keep=lambda x, _: random.random(len(x)) < 0.8)
    write_obj(rayfold.folder / "a.obj", points, faces)
    rayfold("mesh", "boundary", "a.obj", "-o", "f.wkt")
    found, expected = shapely.from_wkt((rayfold.folder / "f.wkt").read_text()), footprint(points, faces)
    assert found.is_valid and found.normalize() == expected.normalize()
    rayfold("mesh", "boundary", "a.obj", "--loops", "-o", "l.wkt")
    loops = shapely.from_wkt((rayfold.folder / "l.wkt").read_text().splitlines())
    assert shapely.union_all(shapely.boundary(shapely.force_2d(loops))).equals(expected.boundary)
    x, y, z = shapely.get_coordinates(loops, include_z=True).T
    assert (z == np.hypot(x, y)).all()
