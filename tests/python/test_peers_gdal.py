"""GDAL reads the polygon formats that we write, and we read those that it writes."""

import datetime
import sqlite3
from contextlib import closing

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely

FORMATS = ["geojson", "geojsonl", "csv", "shp", "shp.zip", "gpkg", "fgb", "parquet"]
ATTRIBUTES = {
    "count": pa.array([1, None, -(2**31)], pa.int32()),
    "big": pa.array([2**53 + 1, -(2**55) - 1, None], pa.int64()),
    "ratio": pa.array([0.1, None, -12345.678]),
    "name": pa.array(['Côte "d\'Ivoire", 東京', None, "two\nlines"]),
    "zip": pa.array(["00501", "02134", None]),
    "day": pa.array([datetime.date(1983, 7, 25), None, datetime.date(2038, 1, 20)]),
    "flag": pa.array([True, False, None]),
}


def write_source(folder, geometries, crs=32633):
    frame = geopandas.GeoDataFrame({"row": range(len(geometries))}, geometry=geometries, crs=crs)
    frame.to_parquet(folder / "source.parquet")
    return "source.parquet"


def read(path):
    # The GDAL in pyogrio's wheels has no Parquet driver.
    return geopandas.read_parquet(path) if path.suffix == ".parquet" else pyogrio.read_dataframe(path)


def as_stored(geometries, extension):
    return shapely.reverse(geometries) if extension.startswith("shp") else geometries


@pytest.fixture(autouse=True)
def allow_large_geojson(monkeypatch):
    monkeypatch.setenv("OGR_GEOJSON_MAX_OBJ_SIZE", "0")


@pytest.mark.parametrize("z", [False, True], ids=["xy", "xyz"])
@pytest.mark.parametrize("extension", FORMATS)
def test_gdal_reads_our_coordinates(rayfold, shapes, tmp_path, assert_same_rings, extension, z):
    geometries = shapes.layer(origin=(15, 48), radius=0.01, z=z)
    geometries[0], geometries[7], geometries[-1] = None, shapely.Polygon(), None
    found = read(rayfold.convert(write_source(tmp_path, geometries, 4326), "a.rays", f"out.{extension}"))
    assert_same_rings(found.geometry, as_stored(geometries, extension))
    assert found["row"].astype(int).tolist() == list(range(len(geometries)))
    assert found.geometry[0] is None


@pytest.mark.parametrize("extension", ["geojson", "geojsonl", "csv", "gpkg", "parquet"])
def test_null_empty_single_and_multi_stay_apart(rayfold, tmp_path, extension):
    box = shapely.box(0, 0, 1, 1)
    geometries = [None, shapely.Polygon(), shapely.MultiPolygon(), box, shapely.MultiPolygon([box])]
    found = read(rayfold.convert(write_source(tmp_path, geometries, 4326), "a.rays", f"out.{extension}"))
    assert shapely.to_wkt(found.geometry.array).tolist() == shapely.to_wkt(geometries).tolist()


@pytest.mark.parametrize("extension", FORMATS)
def test_gdal_reads_a_feature_of_many_blocks(rayfold, shapes, tmp_path, assert_same_rings, extension):
    small = shapes.layer(2, origin=(15, 48), radius=0.01, z=True)
    geometries = [small[0], shapes.giant((15, 48), 0.5, z=True), small[1]]
    path = rayfold.convert(write_source(tmp_path, geometries, 4326), "a.rays", f"out.{extension}")
    assert_same_rings(read(path).geometry, as_stored(geometries, extension))
    assert_same_rings(read(rayfold.convert(path, "back.parquet")).geometry, as_stored(geometries, extension))


@pytest.mark.parametrize("z", [False, True], ids=["xy", "xyz"])
@pytest.mark.parametrize("extension", ["geojson", "geojsonl", "csv", "shp", "shp.zip", "gpkg", "fgb"])
def test_we_read_what_gdal_writes(rayfold, shapes, tmp_path, assert_same_rings, extension, z):
    path = tmp_path / f"gdal.{extension}"
    geometries = shapes.layer(origin=(15, 48), radius=0.01, z=z)
    frame = geopandas.GeoDataFrame({"row": range(len(geometries))}, geometry=geometries, crs=4326)
    pyogrio.write_dataframe(frame, path, layer_options={"GEOMETRY": "AS_WKT"} if extension == "csv" else None)
    found, expected = read(rayfold.convert(path, "a.rays", "out.parquet")), read(path)
    assert_same_rings(found.geometry, expected.geometry)
    assert found["row"].tolist() == expected["row"].astype(int).tolist()


def write_attributes(path):
    wkb = pa.array([shapely.box(at, 0, at + 1, 1).wkb for at in range(3)])
    table = pa.table({**ATTRIBUTES, "geometry": wkb})
    pyogrio.write_arrow(table, path, geometry_name="geometry", geometry_type="Polygon", crs="EPSG:4326")


@pytest.mark.parametrize("extension", ["geojson", "geojsonl", "shp", "gpkg", "fgb"])
def test_gdal_reads_our_attributes(rayfold, tmp_path, extension):
    write_attributes(tmp_path / "source.gpkg")
    _, found = pyogrio.read_arrow(rayfold.convert("source.gpkg", "a.rays", f"out.{extension}"))
    for name, expected in ATTRIBUTES.items():
        if (extension, name) == ("fgb", "day"):
            # FlatGeobuf has one type for dates and times, which GDAL reads as timestamps.
            expected = expected.cast(pa.timestamp("ms"))
        assert found[name].to_pylist() == expected.to_pylist(), name
        # A dbf field has a width instead of an integer type.
        if (extension, name) != ("shp", "count"):
            assert found[name].type == expected.type, name


@pytest.mark.parametrize("extension", ["shp", "gpkg", "fgb"])
def test_we_read_gdals_attributes(rayfold, tmp_path, extension):
    write_attributes(tmp_path / f"gdal.{extension}")
    _, expected = pyogrio.read_arrow(tmp_path / f"gdal.{extension}")
    found = pq.read_table(rayfold.convert(f"gdal.{extension}", "a.rays", "out.parquet"))
    for name in ATTRIBUTES:
        assert found[name].to_pylist() == expected[name].to_pylist(), name
        # The files do not say in which unit a timestamp counts, and that is no part of a type's id.
        assert found[name].type.id == expected[name].type.id, name


@pytest.mark.parametrize("code", [4326, 4269, 32633, 32756, 25832, 26918, 27700, 2154, 28992, 2056, 2193, 3857, 2263])
def test_a_bare_esri_prj_arrives_as_its_crs(rayfold, tmp_path, code):
    frame = geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=code)
    pyogrio.write_dataframe(frame, tmp_path / "bare.shp")
    expected = pyproj.CRS(code)
    (tmp_path / "bare.prj").write_text(expected.to_wkt("WKT1_ESRI"))
    rayfold.convert("bare.shp", "a.rays")
    for extension in ["parquet", "gpkg", "fgb", "shp"]:
        found = read(rayfold.convert("a.rays", f"out.{extension}")).crs
        assert found.equals(expected, ignore_axis_order=True), extension


@pytest.mark.parametrize("extension", ["parquet", "gpkg", "fgb", "shp"])
def test_a_crs_without_a_code_projects_alike(rayfold, tmp_path, extension):
    crs = pyproj.CRS("+proj=aea +lat_0=31 +lon_0=-99.5 +lat_1=28 +lat_2=35 +x_0=1234 +datum=WGS84 +units=us-ft")
    pyogrio.write_dataframe(geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=crs), tmp_path / "own.shp")
    found = read(rayfold.convert("own.shp", "a.rays", f"out.{extension}")).crs
    assert pyproj.Proj(found)(-97, 33) == pytest.approx(pyproj.Proj(crs)(-97, 33), abs=1e-6)


@pytest.mark.parametrize("count", [1, 51, 52, 3000])
def test_the_geopackage_index_answers_box_filters(rayfold, shapes, tmp_path, count):
    corners = shapes.random.uniform(0, 10_000, (count, 2)) + (500_000, 5_400_000)
    geometries = [*shapely.box(*corners.T, *(corners + 150).T), None, shapely.Polygon()]
    path = rayfold.convert(write_source(tmp_path, geometries), "out.gpkg")
    assert pyogrio.read_info(path)["capabilities"]["fast_spatial_filter"]
    with closing(sqlite3.connect(path)) as database:
        table, column = database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns").fetchone()
        index = f"rtree_{table}_{column}"
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("SELECT rtreecheck(?)", [index]).fetchall() == [("ok",)]
        assert database.execute(f"SELECT count(*) FROM {index}").fetchone() == (count,)
    for x, y in corners[:10]:
        # The window overlaps a feature by less than the precision of the index's 32-bit floats.
        window = (x - 900, y - 900, x + 0.001, y + 0.001)
        expected = np.flatnonzero(shapely.intersects(geometries, shapely.box(*window)))
        assert sorted(pyogrio.read_dataframe(path, bbox=window)["row"]) == expected.tolist()


def test_gdal_appends_to_our_geopackage(rayfold, shapes, tmp_path):
    path = rayfold.convert(write_source(tmp_path, shapes.layer(200)), "out.gpkg")
    more = geopandas.GeoDataFrame({"row": [200]}, geometry=[shapely.box(0, 0, 1, 1)], crs=32633)
    pyogrio.write_dataframe(more, path, append=True)
    assert pyogrio.read_dataframe(path, bbox=(0, 0, 2, 2))["row"].tolist() == [200]
    assert rayfold("info", path)["features"] == 201


def test_an_attribute_named_wkt_gives_way_in_a_csv(rayfold):
    shape = '{"type":"Polygon","coordinates":[[[0,0],[1,0],[0,1],[0,0]]]}'
    (rayfold.folder / "in.geojson").write_text(f'{{"type":"Feature","properties":{{"WKT":"a"}},"geometry":{shape}}}')
    assert rayfold.convert("in.geojson", "out.csv").read_text().splitlines()[0] == "WKT,WKT_2"
