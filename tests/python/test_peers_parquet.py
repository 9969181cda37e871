"""We read the Parquet that Arrow and GeoPandas write, whatever their options."""

import datetime
import json
from decimal import Decimal

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

GEO = {
    "version": "1.0.0",
    "primary_column": "geometry",
    "columns": {"geometry": {"encoding": "WKB", "geometry_types": []}},
}
MOMENT = datetime.datetime(2021, 3, 4, 5, 6, 7, 890123, datetime.UTC)
COLUMNS = {
    "list": pa.array([[1, None], None, []]),
    "struct": pa.array([{"a": 1, "b": {"c": ["x"]}}, None, {"a": None, "b": None}]),
    "map": pa.array([[("k", 1.5)], None, []], pa.map_(pa.string(), pa.float64())),
    "fixed_list": pa.array([[1, 2], [3, 4], [5, 6]], pa.list_(pa.int16(), 2)),
    "decimal": pa.array([Decimal("12345678901234567890.123"), None, Decimal("-0.001")], pa.decimal128(25, 3)),
    "small_decimal": pa.array([Decimal("1.10"), None, Decimal("-0.01")], pa.decimal128(5, 2)),
    "nanoseconds": pa.array([1_600_000_000_123_456_789, None, -1], pa.timestamp("ns")),
    "zoned": pa.array([MOMENT, None, MOMENT], pa.timestamp("us", "Europe/Oslo")),
    "date": pa.array([datetime.date(1, 1, 1), None, datetime.date(9999, 12, 31)]),
    "time": pa.array([MOMENT.time(), None, datetime.time()]),
    "duration": pa.array([5, None, -5], pa.duration("ms")),
    "categorical": pa.array(["oak", None, "ash"]).dictionary_encode(),
    "unsigned": pa.array([2**64 - 1, None, 0], pa.uint64()),
    "byte": pa.array([-128, None, 127], pa.int8()),
    "single": pa.array([0.1, None, float("inf")], pa.float32()),
    "binary": pa.array([b"\x00\xff", None, b""]),
    "fixed_binary": pa.array([b"ab", None, b"cd"], pa.binary(2)),
    "large_text": pa.array(["é", None, ""], pa.large_string()),
    "nothing": pa.nulls(3),
}


def write(path, geometries, columns, **options):
    table = pa.table({**columns, "geometry": pa.array(shapely.to_wkb(geometries, flavor="iso"), pa.binary())})
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(GEO)}), path, **options)


@pytest.fixture
def check_options(rayfold, shapes, tmp_path, assert_same_rings):
    """Write repeated, null and empty geometries with some options of Arrow's, and read them back."""

    def check(**options):
        choices = [*shapes.layer(30), None, None, None, shapely.Polygon()]
        geometries = [None] * 20 + [choices[at] for at in shapes.random.integers(0, len(choices), 200)]
        columns = {"row": np.arange(220), "name": [f"lot {at // 7}" for at in range(220)], "size": np.arange(220) / 7}
        write(tmp_path / "in.parquet", geometries, columns, write_batch_size=16, **options)
        found = geopandas.read_parquet(rayfold.convert("in.parquet", "out.parquet"))
        assert_same_rings(found.geometry, geometries)
        assert found.geometry.isna().tolist() == [geometry is None for geometry in geometries]
        for name, values in columns.items():
            assert found[name].tolist() == list(values)

    return check


@pytest.mark.parametrize("dictionary", [False, True], ids=["plain", "dictionary"])
@pytest.mark.parametrize("page", ["1.0", "2.0"])
@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_codecs_and_page_versions(check_options, codec, page, dictionary):
    check_options(compression=codec, data_page_version=page, use_dictionary=dictionary, data_page_size=100_000)


@pytest.mark.parametrize("page", ["1.0", "2.0"])
@pytest.mark.parametrize("encoding", ["DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"])
def test_delta_encodings(check_options, encoding, page):
    encodings = {"geometry": encoding, "name": encoding, "row": "DELTA_BINARY_PACKED", "size": "BYTE_STREAM_SPLIT"}
    check_options(use_dictionary=False, column_encoding=encodings, data_page_version=page)


@pytest.mark.parametrize(
    "options",
    [
        {"row_group_size": 17},
        {"row_group_size": 1},
        {"dictionary_pagesize_limit": 2000},
        {"data_page_size": 1, "data_page_version": "2.0", "use_dictionary": False},
        {"write_page_index": True, "write_page_checksum": True},
        {"version": "1.0"},
    ],
    ids=str,
)
def test_row_groups_and_pages(check_options, options):
    check_options(**options)


@pytest.mark.parametrize("z", [False, True], ids=["xy", "xyz"])
@pytest.mark.parametrize("multi", [False, True], ids=["polygon", "multipolygon"])
@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geopandas_encodings(rayfold, shapes, tmp_path, assert_same_rings, encoding, multi, z):
    geometries = [shape for shape in shapes.layer(z=z) if multi or shape.geom_type == "Polygon"]
    geometries[2], geometries[5] = None, shapely.Polygon()
    frame = geopandas.GeoDataFrame({"row": range(len(geometries))}, geometry=geometries, crs=32633)
    frame.to_parquet(tmp_path / "in.parquet", geometry_encoding=encoding, write_covering_bbox=True, row_group_size=11)
    found = geopandas.read_parquet(rayfold.convert("in.parquet", "a.rays", "out.parquet"))
    assert_same_rings(found.geometry, geometries)
    assert found.geometry.isna().tolist() == frame.geometry.isna().tolist()
    assert found["row"].tolist() == frame["row"].tolist()
    assert found.crs == frame.crs


def test_a_native_feature_of_many_blocks(rayfold, shapes, tmp_path, assert_same_rings):
    geometries = [*shapes.layer(2), shapes.giant(), None]
    geopandas.GeoDataFrame(geometry=geometries).to_parquet(tmp_path / "in.parquet", geometry_encoding="geoarrow")
    found = geopandas.read_parquet(rayfold.convert("in.parquet", "out.parquet"))
    assert_same_rings(found.geometry, geometries)
    assert found.crs is None


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_survives_a_round_trip(rayfold, tmp_path, name):
    write(tmp_path / "in.parquet", [shapely.box(0, 0, 1, 1)] * 3, {name: COLUMNS[name]}, row_group_size=2)
    expected = pq.read_table(tmp_path / "in.parquet")[name]
    found = pq.read_table(rayfold.convert("in.parquet", "a.rays", "out.parquet", options=["--compress", "zstd"]))[name]
    if name == "categorical":
        assert found.to_pylist() == expected.to_pylist()
    else:
        assert found.equals(expected)
    assert found.type == expected.type


@pytest.mark.parametrize("ids", [[7, 3, 50], [101, 102, 103]], ids=["scattered", "consecutive"])
def test_a_named_index_survives(rayfold, tmp_path, ids):
    # pandas stores consecutive ids as a range in its metadata, without a column.
    frame = geopandas.GeoDataFrame({"parcel": ids}, geometry=[shapely.box(0, 0, 1, 1)] * 3).set_index("parcel")
    frame.to_parquet(tmp_path / "in.parquet")
    found = geopandas.read_parquet(rayfold.convert("in.parquet", "a.rays", "out.parquet")).reset_index()
    assert found["parcel"].tolist() == ids


def test_arrow_sees_our_geo_metadata(rayfold, tmp_path):
    write(tmp_path / "in.parquet", [shapely.box(0, 0, 1, 1)], {})
    assert b"geo" in (pq.read_table(rayfold.convert("in.parquet", "out.parquet")).schema.metadata or {})
