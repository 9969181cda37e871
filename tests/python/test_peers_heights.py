"""A grid whose heights have another unit than its positions."""

import numpy as np
import pytest
import rasterio


@pytest.mark.parametrize(
    ("crs", "units"),
    [("EPSG:26918+6360", "meter and heights in USSurveyFoot"), ("EPSG:2263+5703", "USSurveyFoot and heights in meter")],
)
def test_mixed_units_are_named(rayfold, tmp_path, crs, units):
    transform = rasterio.transform.from_origin(500_000, 4_500_000, 10, 10)
    layout = {"width": 2, "height": 2, "count": 1, "dtype": "float32"}
    with rasterio.open(tmp_path / "g.tif", "w", crs=crs, transform=transform, **layout) as file:
        file.write(np.ones((1, 2, 2), "f4"))
    assert any(units in warning for warning in rayfold("measure", "g.tif")["warnings"])
