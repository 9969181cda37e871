"""The commands that the README and the recipes show, on data with known answers."""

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


def blocks(text):
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def type_in(rayfold, lines):
    """The summary of each command, by its first two words."""
    commands = [shlex.split(line, comments=True) for line in lines.splitlines()]
    assert all(words[0] == "rayfold" for words in commands)
    return {" ".join(words[1:3]): rayfold(*words[1:]) for words in commands}


def follow(rayfold, title):
    for language, text in blocks((ROOT / "docs/recipes.md").read_text().split(f"## {title}\n")[1].split("\n## ")[0]):
        if language == "toml":
            (rayfold.folder / "nightly.toml").write_text(text)
        else:
            type_in(rayfold, text)


def write_layer(path, shapes, crs=32633, **columns):
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=crs).to_file(path)


def write_slope(path, lift=0):
    """It rises by 3 in 4, over a square of 760 m."""
    shape = {"width": 20, "height": 20, "count": 1, "dtype": "float32", "crs": "EPSG:32633"}
    with rasterio.open(path, "w", transform=rasterio.Affine(40, 0, -20, 0, -40, 780), **shape) as file:
        file.write(np.tile(30 * np.arange(20, dtype="f4") + lift, (20, 1)), 1)


# `.ci/run` runs the first two. A further block needs a test here.
_, _, TOUR, PICTURE = (text for _, text in blocks((ROOT / "README.md").read_text()))


def test_the_tour_in_the_readme(rayfold):
    folder, lots = rayfold.folder, [shapely.box(0, 0, 10, 10), shapely.box(10, 0, 20, 10)]
    write_layer(folder / "land.shp", [shapely.box(0, 0, 2, 1)], crs=4326)
    for name in ("lots.shp", "zones.gpkg", "piles.gpkg", "buildings.gpkg"):
        write_layer(folder / name, lots, owner=["town", "town"])
    write_layer(folder / "flood.fgb", [shapely.box(5, 0, 12, 10)])
    (folder / "stops.csv").write_text("x,y\n1,1\n30,1\n")
    for name, lift in ("dem.tif", 100), ("march.tif", 0), ("april.tif", 2):
        write_slope(folder / name, lift)
    rayfold.convert("dem.tif", "terrain.ply")
    rayfold.convert("april.tif", "april.xml")
    (folder / "nightly.toml").write_text('[[step]]\nname = "areas"\nargs = ["measure", "lots.shp"]')
    done = type_in(rayfold, TOUR)
    assert list(pandas.read_csv(folder / "areas.csv")["area"]) == [2]
    assert done["measure land.rays"]["area"] == pytest.approx(2.4617e10, rel=1e-3)
    assert done["measure terrain.ply"]["volume_above"] == pytest.approx(760 * 760 * 285)
    assert done["locate zones.gpkg"]["matches"] == 1
    assert done["crosstab lots.shp"]["area"] == done["overlay intersection"]["area"] == 70
    assert (done["dissolve lots.shp"]["features"], done["check lots.shp"]["valid"]) == (1, True)
    assert list(pandas.read_csv(folder / "moved.csv")["fill"]) == pytest.approx([200, 200])
    assert done["offset dem.tif"]["tallest_mitre"] == pytest.approx(1, abs=0.3)
    assert done["skeleton buildings.gpkg"]["sheets"] == 8
    assert [step["status"] for step in done["run nightly.toml"]["steps"]] == ["ran"]


def test_the_picture_in_the_readme(rayfold):
    geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 0.2, 0.1)], crs=4326).to_parquet(rayfold.folder / "lake.parquet")
    done = type_in(rayfold, PICTURE)
    assert done["offset skeleton.rays"]["area"] == pytest.approx(0.19 * 0.09 + 0.17 * 0.07 + 0.14 * 0.04)
    assert done["draw lake.parquet"]["width"] == 900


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
    write_slope(rayfold.folder / "dem.tif")
    (rayfold.folder / "route.csv").write_text("x,y\n200,300\n400,300\n")
    follow(rayfold, "A clearance surface over a DEM")
    # The slope is 3 in 4, so 32 across is 40 upwards.
    assert list(pandas.read_csv(rayfold.folder / "heights.csv")["z"]) == pytest.approx([190, 340])
