"""One job by one peer, as a whole process, so that it can be timed beside rayfold.

usage: peers.py PEER FILE...      prints the result as JSON

Each peer imports its packages itself, so that none pays for another's.
"""

import itertools
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Result = dict[str, Any]
MEASURE = "select sum(st_area(geometry)) area, sum(st_perimeter(geometry)) perimeter from layer"


def duckdb_measure(file: str) -> Result:
    import duckdb
    import duckdb_extension_spatial

    database = duckdb.connect()
    database.load_extension(str(next(Path(duckdb_extension_spatial.__path__[0]).rglob("*.duckdb_extension"))))
    database.read_parquet(file).create_view("layer")
    result = database.sql(MEASURE)
    return dict(zip(result.columns, result.fetchall()[0], strict=True))


def sedonadb_measure(file: str) -> Result:
    import sedonadb

    database = sedonadb.connect()
    database.read_parquet(file).to_view("layer")
    return dict(database.sql(MEASURE).to_arrow_table().to_pylist()[0])


def read_shapes(file: str) -> Any:
    import pyarrow.parquet
    import shapely

    return shapely.from_wkb(pyarrow.parquet.read_table(file, columns=["geometry"])["geometry"])


def geos_measure(file: str) -> Result:
    import shapely

    shapes = read_shapes(file)
    return {"area": shapely.area(shapes).sum(), "perimeter": shapely.length(shapes).sum()}


def pyproj_measure(file: str) -> Result:
    """Ring by ring from flat arrays, which is several times faster than going through Shapely's objects."""
    import numpy as np
    import pyproj
    import shapely

    _, points, (rings, polygons, *_) = shapely.to_ragged_array(read_shapes(file))
    x, y = np.ascontiguousarray(points.T)
    earth = pyproj.Geod(ellps="WGS84")
    spans = itertools.pairwise(rings)
    areas, lengths = np.array([earth.polygon_area_perimeter(x[start:end], y[start:end]) for start, end in spans]).T
    return {"area": 2 * abs(areas[polygons[:-1]]).sum() - abs(areas).sum(), "perimeter": lengths.sum()}


def trimesh_measure(file: str) -> Result:
    import trimesh

    mesh = trimesh.load_mesh(file, process=False)
    return {"surface_area": mesh.area, "signed_sum": mesh.volume}


def gdal_import(source: str, target: str) -> Result:
    import pyarrow.parquet
    import pyogrio

    with (
        pyogrio.open_arrow(source, use_pyarrow=True) as (_, batches),
        pyarrow.parquet.ParquetWriter(target, batches.schema) as writer,
    ):
        for batch in batches:
            writer.write_batch(batch)
    return {}


def gdal_export(source: str, target: str) -> Result:
    """With the indexes that rayfold writes: one in a GeoPackage, and none in FlatGeobuf."""
    import pyarrow
    import pyarrow.parquet
    import pyogrio

    file = pyarrow.parquet.ParquetFile(source)
    batches = pyarrow.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches())
    options = {"SPATIAL_INDEX": "NO"} if target.endswith(".fgb") else None
    pyogrio.write_arrow(
        batches, target, geometry_name="geometry", geometry_type="Polygon", crs="EPSG:4326", layer_options=options
    )
    return {}


PEERS: list[Callable[..., Result]] = [
    duckdb_measure,
    sedonadb_measure,
    geos_measure,
    pyproj_measure,
    trimesh_measure,
    gdal_import,
    gdal_export,
]

if __name__ == "__main__":
    print(json.dumps({peer.__name__: peer for peer in PEERS}[sys.argv[1]](*sys.argv[2:])))
