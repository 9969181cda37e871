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


def trimesh_check(file: str) -> Result:
    import trimesh

    mesh = trimesh.load_mesh(file, process=False)
    return {"closed": bool(mesh.is_watertight), "neighbours": len(mesh.face_adjacency)}


def shapely_cutfill(before: str, after: str) -> Result:
    """Only the pieces and their areas, which is less than a cut and fill needs."""
    import shapely
    import trimesh

    one, other = (shapely.polygons(trimesh.load_mesh(it, process=False).triangles[..., :2]) for it in (before, after))
    ones, others = shapely.STRtree(other).query(one, predicate="intersects")
    return {"plan_area": shapely.area(shapely.intersection(one[ones], other[others])).sum()}


def pydelatin_thin(file: str, error: str) -> Result:
    import pydelatin
    import rasterio

    with rasterio.open(file) as grid:
        mesh = pydelatin.Delatin(grid.read(1), width=grid.width, height=grid.height, max_error=float(error))
    return {"most_faces": 1.15 * len(mesh.triangles)}


def one_feature(file: str, vertices: str, target: str) -> Result:
    """No peer's job: the valid polygon of a layer that has most nearly so many vertices."""
    import geopandas
    import numpy as np
    import shapely

    shapes = read_shapes(file)
    order = np.argsort(abs(shapely.get_num_coordinates(shapes) - int(vertices)), kind="stable")
    shape = next(shape for shape in shapes[order] if shape.is_valid)
    geopandas.GeoDataFrame(geometry=[shapely.remove_repeated_points(shape)]).to_parquet(target)
    return {"vertices": int(shapely.get_num_coordinates(shape))}


def sedonadb_locate(zones: str, points: str) -> Result:
    import sedonadb

    database = sedonadb.connect()
    database.read_parquet(zones).to_view("zones")
    database.read_parquet(points).to_view("points")
    point = "st_setsrid(st_point(x, y), 4326)"
    query = f"select count(*) matches from points join zones on st_intersects(geometry, {point})"
    return dict(database.sql(query).to_arrow_table().to_pylist()[0])


def geos_crosstab(first: str, second: str) -> Result:
    """With prepared predicates, which spare the overlay of a feature that lies wholly within another."""
    import shapely

    zones, others = read_shapes(first), read_shapes(second)
    shapely.prepare(zones)
    at_zone, at_other = shapely.STRtree(others).query(zones, predicate="intersects")
    zones, overlaps = zones[at_zone], others[at_other]
    is_cut = ~shapely.contains_properly(zones, overlaps)
    overlaps[is_cut] = shapely.intersection(zones[is_cut], overlaps[is_cut])
    areas = shapely.area(overlaps)
    return {"pairs": int((areas > 0).sum()), "area": areas.sum()}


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


def geos_check(file: str) -> Result:
    import shapely

    return {"invalid_features": int((~shapely.is_valid(read_shapes(file))).sum())}


def geos_dissolve(file: str) -> Result:
    import shapely

    return {"area": shapely.union_all(read_shapes(file)).area}


def geos_overlay(a: str, b: str) -> Result:
    """The same work as for the table of overlaps, since GEOS builds each piece to measure it."""
    found = geos_crosstab(a, b)
    return {"features": found["pairs"], "area": found["area"]}


def plain_rings(file: str, target: str) -> Result:
    """No peer's job: the rings of a layer as the i_overlay peer reads them."""
    import shapely

    shapes = shapely.orient_polygons(read_shapes(file))
    with open(target, "wb") as out:
        for ring in shapely.get_rings(shapely.get_parts(shapes)):
            points = shapely.get_coordinates(ring)[:-1]
            out.write(len(points).to_bytes(8, "little") + points.tobytes())
    return {}


def chess_board(target: str, shift: str) -> Result:
    """No peer's job: half of a million squares. Each overlaps four of the other half."""
    import numpy as np
    import pyarrow.parquet
    import shapely

    x, y = np.mgrid[:708, :708].reshape(2, -1) * 30.0 + float(shift)
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB", "crs": None}}}
    table = pyarrow.table({"geometry": shapely.to_wkb(shapely.box(x, y, x + 20, y + 20))})
    pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), target)
    return {}


def random_points(target: str) -> Result:
    """No peer's job: the 5 million points that both sides locate."""
    import numpy as np
    import pyarrow.parquet

    points = np.random.default_rng(7).uniform([-180, -60], [180, 75], (5_000_000, 2))
    pyarrow.parquet.write_table(pyarrow.table({"x": points[:, 0], "y": points[:, 1]}), target)
    return {}


PEERS: list[Callable[..., Result]] = [
    duckdb_measure,
    sedonadb_measure,
    geos_measure,
    pyproj_measure,
    trimesh_measure,
    trimesh_check,
    shapely_cutfill,
    pydelatin_thin,
    one_feature,
    sedonadb_locate,
    geos_crosstab,
    gdal_import,
    gdal_export,
    geos_check,
    geos_dissolve,
    geos_overlay,
    plain_rings,
    chess_board,
    random_points,
]

if __name__ == "__main__":
    print(json.dumps({peer.__name__: peer for peer in PEERS}[sys.argv[1]](*sys.argv[2:])))
