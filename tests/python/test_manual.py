"""The commands that the recipes show, on data with known answers."""

import re
import shlex

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from conftest import ROOT
from terrains import write_grid


def follow(rayfold, title):
    section = (ROOT / "docs/recipes.md").read_text().split(f"## {title}\n")[1].split("\n## ")[0]
    for language, text in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
        if language == "toml":
            (rayfold.folder / "nightly.toml").write_text(text)
        else:
            for line in text.splitlines():
                rayfold(*shlex.split(line)[1:])


def write_layer(path, shapes, **columns):
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=32633).to_file(path)


def test_parcels_by_flood_zone(rayfold):
    lots = [shapely.box(0, 0, 10, 10), shapely.box(10, 0, 20, 10)]
    write_layer(rayfold.folder / "parcels.gpkg", lots, owner=["west", "east"], residents=[4, 10])
    write_layer(rayfold.folder / "flood.shp", [shapely.box(5, 0, 12, 10), shapely.box(8, 0, 13, 10)], zone=["A", "A"])
    follow(rayfold, "Parcels by flood zone")
    assert list(pandas.read_csv(rayfold.folder / "at-risk.csv")["residents"]) == pytest.approx([2, 3])


def test_a_nightly_stockpile_volume(rayfold):
    heights = np.zeros((9, 9))
    write_grid(rayfold.folder / "yard.asc", heights)
    rayfold("convert", "yard.asc", "yard.xml")
    (rayfold.folder / "surveys").mkdir()
    heights[4, 4] = 6
    write_grid(rayfold.folder / "surveys/monday.asc", heights)
    write_layer(rayfold.folder / "piles.gpkg", [shapely.box(2, 2, 6, 6)], name=["gravel"])
    follow(rayfold, "A nightly stockpile volume")
    assert list(pandas.read_csv(rayfold.folder / "volumes/monday.csv")["fill"]) == pytest.approx([6])


def test_a_clearance_surface_over_a_dem(rayfold):
    shape = {"width": 20, "height": 20, "count": 1, "dtype": "float32", "crs": "EPSG:32633"}
    with rasterio.open(
        rayfold.folder / "dem.tif", "w", transform=rasterio.Affine(40, 0, -20, 0, -40, 780), **shape
    ) as file:
        file.write(np.tile(30 * np.arange(20, dtype="f4"), (20, 1)), 1)
    (rayfold.folder / "route.csv").write_text("x,y\n200,300\n400,300\n")
    follow(rayfold, "A clearance surface over a DEM")
    # The slope is 3 in 4, so 32 across is 40 upwards.
    assert list(pandas.read_csv(rayfold.folder / "heights.csv")["z"]) == pytest.approx([190, 340])
