"""Planar measures agree with GEOS, feature by feature."""

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

STORAGE = {
    "chained": [],
    "zstd": ["--compress", "zstd"],
    "loose": ["--layout", "loose"],
    "shuffled": ["--layout", "loose", "--shuffle", "7"],
}


def wind_at_random(geometry, random):
    def wind(ring):
        return ring.reverse() if random.random() < 0.5 else ring

    parts = shapely.get_parts(geometry)
    return shapely.MultiPolygon([shapely.Polygon(wind(p.exterior), [wind(r) for r in p.interiors]) for p in parts])


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize(("origin", "radius"), [((0, 0), 1), ((700_000, 9_400_000), 0.5), ((-2e7, 5e6), 4000)])
def test_each_feature(rayfold, shapes, tmp_path, origin, radius, storage):
    x, y = origin
    nested = [shapely.box(x - size, y - size, x + size, y + size) for size in radius * np.arange(4, 0, -1)]
    islands = shapely.MultiPolygon([nested[0] - nested[1], nested[2] - nested[3]])
    straight = shapely.segmentize(nested[0], radius / 3)
    solid = [*shapes.layer(150, origin, radius), shapes.giant(origin, radius), islands, straight]
    geometries = [None, *(wind_at_random(shape, shapes.random) for shape in solid), shapely.Polygon()]
    geopandas.GeoDataFrame(geometry=geometries).to_parquet(tmp_path / "in.parquet")

    total, rows = rayfold.table(rayfold.convert("in.parquet", "a.rays", options=STORAGE[storage]))

    assert rows["feature"].tolist() == list(range(len(geometries)))
    # The shift is exact far from the origin, where GEOS would lose digits of a centroid without it.
    local = shapely.transform(solid, lambda points: points - origin)
    areas, centroids = shapely.area(local), shapely.get_coordinates(shapely.centroid(local))
    assert_allclose(rows["area"][1:-1], areas, rtol=1e-9)
    assert_allclose(rows["perimeter"][1:-1], shapely.length(local), rtol=1e-9)
    found = np.column_stack([rows["centroid_x"], rows["centroid_y"]])
    assert_allclose(found[1:-1], centroids + origin, rtol=1e-15, atol=1e-9 * radius)
    assert np.isnan(found[[0, -1]]).all()
    assert total["features"] == len(geometries)
    assert total["area"] == pytest.approx(areas.sum(), rel=1e-9)
    assert total["perimeter"] == pytest.approx(shapely.length(local).sum(), rel=1e-9)
    assert_allclose(total["centroid"], areas @ centroids / areas.sum() + origin, rtol=1e-15, atol=1e-9 * radius)


@pytest.mark.parametrize("storage", STORAGE)
def test_groups(rayfold, shapes, tmp_path, storage):
    geometries = np.array(shapes.layer(90))
    kinds = shapes.random.choice(["oak", "ash", "elm"], len(geometries))
    geopandas.GeoDataFrame({"kind": kinds}, geometry=geometries).to_parquet(tmp_path / "in.parquet")
    _, rows = rayfold.table(rayfold.convert("in.parquet", "a.rays", options=STORAGE[storage]), "--by", "kind")
    assert rows["kind"].tolist() == list(dict.fromkeys(kinds))
    groups = [shapely.GeometryCollection(list(geometries[kinds == kind])) for kind in rows["kind"]]
    assert_allclose(rows["area"], shapely.area(groups), rtol=1e-9)
    assert_allclose(rows["perimeter"], shapely.length(groups), rtol=1e-9)
    assert_allclose(rows["centroid_x"], shapely.get_x(shapely.centroid(groups)), rtol=1e-12)
