"""`locate` against exact rationals, GEOS and closed forms."""

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
import trimesh
from exact import edges, location, random_layer, write_wkt


def locate(rayfold, zones, points, *options):
    if not isinstance(points, str):
        pq.write_table(pa.table(dict(zip("xyz", np.array(points, float).T))), rayfold.folder / "points.parquet")
        points = "points.parquet"
    summary = rayfold("locate", zones, points, "-o", "found.parquet", "--overwrite", *options)
    return summary, [tuple(row.values()) for row in pq.read_table(rayfold.folder / "found.parquet").to_pylist()]


@pytest.mark.parametrize("layout", ["chained", "loose"])
@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize("seed", range(2))
def test_degenerate_rings_match_exact_rationals(rayfold, seed, scale, layout):
    zones = random_layer(np.random.default_rng(seed), 50, 7, 4, (3, 20), lambda x, y: (x * scale, y * scale))
    write_wkt(rayfold.folder / "zones.wkt", zones)
    rayfold("convert", "zones.wkt", "zones.rays", "--layout", layout, *(["--shuffle", 3] if layout == "loose" else []))
    points = [(x / 2 * scale, y / 2 * scale) for x in range(-1, 22) for y in range(-1, 22)]
    expected, zones = [], [edges(zone) for zone in zones]
    for at, point in enumerate(points):
        found = [(at, number, where) for number, zone in enumerate(zones) if (where := location(zone, point))]
        expected += found or [(at, None, "outside")]
    summary, rows = locate(rayfold, "zones.rays", points)
    if layout == "loose" and scale != 1:
        # Edges that overlap only within rounding may swap their ends, so points on them are not judged.
        unsure = {at for at, (x, y) in enumerate(points) if any(is_near(zone, x, y) for zone in zones)}
        rows, expected = ([row for row in table if row[0] not in unsure] for table in (rows, expected))
    assert rows == expected
    assert summary["points"] == len(points)


def is_near(zone, x, y):
    return shapely.MultiLineString(np.array(zone, float).tolist()).dwithin(shapely.Point(x, y), 1e-12)


def test_counts_over_a_partition_add_up(rayfold):
    squares = [[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)] for x in range(6) for y in range(6)]
    write_wkt(rayfold.folder / "zones.wkt", [[half] for a, b, c, d in squares for half in ([a, b, c], [a, c, d])])
    points = [(x / 4, y / 4) for x in range(25) for y in range(25)]
    for options in ([], ["--tolerance", 0.3]):
        summary, rows = locate(rayfold, "zones.wkt", points, "--count", "--one-owner", *options)
        assert [feature for feature, _ in rows] == list(range(72))
        assert sum(count for _, count in rows) == summary["matches"] == len(points)
    assert locate(rayfold, "zones.wkt", points, "--count")[1] == [(feature, 15) for feature in range(72)]


def test_tolerance_matches_geos(rayfold, shapes, tmp_path):
    zones = shapes.layer(60)
    geopandas.GeoDataFrame(geometry=zones).to_parquet(tmp_path / "zones.parquet")
    points = shapes.random.uniform(-7000, 7000, (20_000, 2)) + (500_000, 5_400_000)
    tree = shapely.STRtree(shapely.points(points))
    expected = {(at, zone): "inside" for zone, at in tree.query(zones, "contains").T.tolist()}
    expected |= {(at, zone): "uncertain" for zone, at in tree.query(shapely.boundary(zones), "dwithin", 40).T.tolist()}
    _, rows = locate(rayfold, "zones.parquet", points, "--tolerance", 40)
    assert [row for row in rows if row[1] is not None] == sorted((*pair, where) for pair, where in expected.items())


@pytest.mark.parametrize("z", [False, True])
@pytest.mark.parametrize("extension", ["shp", "gpkg", "fgb", "geojson", "geojsonl", "csv", "parquet", "native.parquet"])
def test_point_layers_of_every_format(rayfold, tmp_path, extension, z):
    trimesh.creation.box(bounds=[(0, 0, 0), (2, 2, 2)]).export(tmp_path / "cube.ply")
    (tmp_path / "square.wkt").write_text("POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))")
    points = [shapely.Point(point[: 2 + z]) for point in [(1, 1, 1), (2, 1, 1), (3, 1, 1)]] + [None]
    frame = geopandas.GeoDataFrame({"name": list("abcd")}, geometry=points, crs=4326)
    if extension.endswith("parquet"):
        frame.to_parquet(tmp_path / f"p.{extension}", geometry_encoding="WKB" if extension == "parquet" else "geoarrow")
    else:
        options = {"csv": {"GEOMETRY": "AS_WKT"}, "fgb": {"SPATIAL_INDEX": "NO"}}.get(extension)
        frame.to_file(tmp_path / f"p.{extension}", layer_options=options)
    summary, rows = locate(rayfold, "cube.ply" if z else "square.wkt", f"p.{extension}", "--keep", "point.name")
    assert rows == [(0, 0, "inside", "a"), (1, 0, "boundary", "b"), (2, None, "outside", "c"), (3, None, None, "d")]
    assert any("no coordinates" in warning for warning in summary["warnings"])


def test_columns_of_coordinates(rayfold, tmp_path):
    (tmp_path / "z.csv").write_text('name,WKT\nfield,"POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))"\n')
    (tmp_path / "p.csv").write_text("Survey\nname;LAT;Lon;e\r\n007;0,5;1,5;9\r\nb;;;\r\n")
    assert locate(rayfold, "z.csv", "p.csv", "--keep", "name")[1] == [
        (0, 0, "inside", "field", "007"),
        (1, None, None, None, "b"),
    ]
    assert locate(rayfold, "z.csv", "p.csv", "--x", "e")[1][0] == (0, None, "outside")
    (tmp_path / "bad.csv").write_text("x,y\n1,1\n1,north\n1,1\n")
    done = rayfold.run("locate", "z.csv", "bad.csv")
    assert (done.returncode, "line 3" in done.stderr, "north" in done.stderr) == (3, True, True)
    assert [row[0] for row in locate(rayfold, "z.csv", "bad.csv", "--skip-bad")[1]] == [0, 2]
    done = rayfold.run("locate", "z.csv", "bad.csv", "--x", "east")
    assert (done.returncode, "--x" in done.stderr) == (2, True)


def test_a_solid_with_a_cavity_and_vertices_of_high_degree(rayfold, tmp_path):
    corners = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)])
    faces = [(x, y, z) if (x + y + z) % 2 == 0 else (z, y, x) for x in (0, 1) for y in (2, 3) for z in (4, 5)]
    outer = trimesh.Trimesh(4 * corners, faces).subdivide().subdivide()
    cavity = trimesh.creation.box(extents=(2, 2, 2))
    cavity.invert()
    (outer + cavity).export(tmp_path / "solid.ply")
    points = np.mgrid[-9:10, -9:10, -9:10].reshape(3, -1).T / 2
    depth = np.minimum(4 - abs(points).sum(1), abs(points).max(1) - 1)
    expected = np.select([depth > 0, depth == 0], ["inside", "boundary"], "outside")
    assert [row[2] for row in locate(rayfold, "solid.ply", points)[1]] == expected.tolist()
    near = [(0, 0, 1.05), (0, 0, 0.95), (0, 0, 2), (4.05, 0, 0), (4.2, 0, 0)]
    found = [row[2] for row in locate(rayfold, "solid.ply", near, "--tolerance", 0.1)[1]]
    assert found == ["uncertain", "uncertain", "inside", "uncertain", "outside"]


def test_heights_on_a_terrain(rayfold, tmp_path):
    rows = "\n".join(" ".join(str(3 * x + 5 * y) for x in range(40)) for y in reversed(range(30)))
    (tmp_path / "plane.asc").write_text(f"ncols 40\nnrows 30\nxllcenter 0\nyllcenter 0\ncellsize 1\n{rows}\n")
    points = np.mgrid[-2:160, -2:120].reshape(2, -1).T / 4
    for (x, y), (_, feature, where, z) in zip(points, locate(rayfold, "plane.asc", points)[1], strict=True):
        depth = min(x, y, 39 - x, 29 - y)
        expected = (None, "outside", None) if depth < 0 else (0, "inside" if depth else "boundary", 3 * x + 5 * y)
        assert (feature, where, z) == expected


def test_rays_with_rounded_directions_pair_up_and_a_lone_one_is_refused(rayfold, tmp_path):
    rays = [
        "0,0,1,0,1",
        "3,0,1,0,0",
        "3,0,-0.948683,0.316228,1",
        "0,1,-0.9486833,0.3162278,0",
        "0,1,0,-1,1",
        "0,0,0,-1,0",
    ]
    (tmp_path / "rays.csv").write_text("\n".join(["x,y,ux,uy,flag", *rays]))
    found = [row[2] for row in locate(rayfold, "rays.csv", [(1, 0.5), (1.5, 0.5), (2, 0.5)])[1]]
    assert found == ["inside", "boundary", "outside"]
    (tmp_path / "rays.csv").write_text("\n".join(["x,y,ux,uy,flag", *rays[1:]]))
    done = rayfold.run("locate", "rays.csv", "points.parquet")
    assert (done.returncode, "(3, 0) has no partner" in done.stderr) == (3, True)
