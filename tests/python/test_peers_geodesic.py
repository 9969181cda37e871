"""`measure --geodesic` agrees with GeographicLib, as PROJ carries it, to 1e-9 or 0.1 m²."""

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

WGS84 = pyproj.Geod(ellps="WGS84")
RINGS = {
    "antimeridian": [(179, -17), (-178, -17), (-178, -15), (179, -15)],
    "past 180": [(179, -17), (182, -17), (182, -15), (179, -15)],
    "north pole": [(longitude, 80) for longitude in range(-180, 180, 30)],
    "south pole": [(longitude, -89.999) for longitude in range(0, 360, 1)],
    "corner on a pole": [(0, 90), (0, 0), (90, 0)],
    "cut open to a pole": [(-180, -90), *((longitude, -70) for longitude in range(-180, 181, 20)), (180, -90)],
    "edge over a pole": [(0, 80), (180, 80), (90, 60)],
    "half a cap": [(-180, 60), (0, 60), (0, 90), (-180, 90)],
    "along the equator": [(0, 0), (170, 0), (85, 1)],
    "nearly antipodal": [(0, 0), (179.6, 0.2), (90, 40)],
    "nearly a hemisphere": [(longitude, 0.5) for longitude in range(0, 360, 10)],
    "repeated points": [(5, 50), (5, 50), (5.01, 50), (5.01, 50.01), (5.01, 50.01)],
    "sliver": [(10, 60), (10.5, 60.5), (10.5, 60.500001)],
}


def around(random, centre, metres, count):
    azimuths = (np.arange(count) + random.uniform(0, 0.5, count)) * 360 / count
    distances = metres * random.uniform(0.8, 1, count)
    longitudes, latitudes, _ = WGS84.fwd(np.full(count, centre[0]), np.full(count, centre[1]), azimuths, distances)
    return np.column_stack([longitudes, latitudes])[:: random.choice([1, -1])]


def expected_measures(geod, geometry):
    area = perimeter = 0
    for part in shapely.get_parts(geometry):
        for at, ring in enumerate(shapely.get_rings(part)):
            signed, length = geod.polygon_area_perimeter(*shapely.get_coordinates(ring).T)
            area += -abs(signed) if at else abs(signed)
            perimeter += length
    return area, perimeter


@pytest.fixture
def check(rayfold, tmp_path):
    def compare(geometries, crs=4326):
        geopandas.GeoDataFrame(geometry=geometries, crs=crs).to_parquet(tmp_path / "in.parquet")
        total, rows = rayfold.table("in.parquet", "--geodesic")
        geod = pyproj.CRS(crs).get_geod()
        areas, perimeters = np.transpose([expected_measures(geod, geometry) for geometry in geometries])
        assert rows["area"] == pytest.approx(areas, rel=1e-9, abs=0.1)
        assert rows["perimeter"] == pytest.approx(perimeters, rel=1e-9, abs=1e-6)
        assert total["area"] == pytest.approx(areas.sum(), rel=1e-9, abs=0.1)

    return compare


@pytest.mark.parametrize("name", RINGS)
def test_awkward_rings_wound_both_ways(check, name):
    check([shapely.Polygon(RINGS[name]), shapely.Polygon(RINGS[name][::-1])])


@pytest.mark.parametrize("metres", [1, 100, 3000, 20_000, 100_000, 1_000_000, 6_000_000])
def test_edges_of_every_length_everywhere(check, shapes, metres):
    random = shapes.random
    centres = [(0, 90), (0, -90), (180, 0), (-180, 65), (40, 89.9), (0, 0), *random.uniform(-1, 1, (60, 2)) * (180, 90)]
    check(
        [
            shapely.Polygon(around(random, centre, metres, count), [around(random, centre, metres / 5, count)])
            for centre in centres
            for count in (5, 40)
        ]
    )


@pytest.mark.parametrize("centre", [(20, 45), (180, -30), (0, 90)])
def test_rings_of_many_blocks(check, shapes, centre):
    shell, hole = (around(shapes.random, centre, metres, 50_000) for metres in (20_000, 5000))
    check([shapely.MultiPolygon([shapely.Polygon(shell, [hole]), shapely.box(1, 1, 2, 2)])])


@pytest.mark.parametrize("crs", [4267, 4277, 4230, "+proj=longlat +R=6371000"])
def test_the_ellipsoid_is_that_of_the_crs(check, shapes, crs):
    check(shapes.layer(6, origin=(-3, 54), radius=0.2), crs)


def test_degrees_are_not_passed_off_as_metres(rayfold, tmp_path):
    geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=4326).to_parquet(tmp_path / "in.parquet")
    assert "--geodesic" in rayfold.run("measure", "in.parquet").stderr
    assert rayfold.run("measure", "in.parquet", "--geodesic", "--crs", "EPSG:32633").returncode == 2
