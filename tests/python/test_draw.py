"""Pictures, read back by GDAL and by an XML parser."""

from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from terrains import write_grid

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
SVG = "{http://www.w3.org/2000/svg}"


def picture(rayfold, *words):
    """Rows of pixels with the margin cut off, for a map of 100 by 100."""
    rayfold("draw", *words, "--size", 116, "-o", "out.png", "--overwrite")
    with rasterio.open(rayfold.folder / "out.png") as file:
        return file.read().transpose(1, 2, 0).astype(int)[8:, 8:]


@pytest.fixture
def lots(rayfold):
    frame = shapely.box(0, 0, 50, 100) - shapely.box(10, 10, 30, 30)
    (rayfold.folder / "lots.csv").write_text(
        f'owner,WKT\n"<a & b>\x01","{frame}"\nc,"{shapely.box(50, 50, 100, 100)}"\n'
    )
    return "lots.csv"


def test_polygons_have_the_colours_of_their_legend(rayfold, lots):
    for column, rows in ("owner", (22, 42)), ("area", (22, 182)):
        pixels = picture(rayfold, lots, "--color", column)
        assert (pixels[20, 20] == pixels[rows[0], 124]).all() and (pixels[20, 70] == pixels[rows[1], 124]).all()
        assert (pixels[20, 20] != pixels[20, 70]).any() and (pixels[80, [20, 70]] == 255).all()
    assert rayfold.run("draw", lots, "--color", "nothing", "-o", "no.png").returncode == 2


def test_an_svg_keeps_text_as_text_and_has_a_path_for_each_feature(rayfold, lots):
    rayfold("draw", lots, "--color", "owner", "-o", "out.svg")
    root = ElementTree.parse(rayfold.folder / "out.svg").getroot()
    assert [text.text for text in root.iter(f"{SVG}text")] == ["owner", "<a & b> ", "c"]
    assert [path.get("d").count("M") for path in root.iter(f"{SVG}path")] == [2, 1]


def test_skeletons_offsets_and_defects_lie_over_their_input(rayfold):
    (rayfold.folder / "in.wkt").write_text(
        f"{shapely.box(0, 0, 100, 100)}\nPOLYGON ((70 40, 90 60, 90 40, 70 60, 70 40))"
    )
    rayfold("skeleton", "in.wkt", "-o", "skeleton.rays", "--skip-bad")
    rayfold("offset", "skeleton.rays", "--distance", -10.5, "-o", "inner.rays")
    assert rayfold.run("check", "in.wkt", "-o", "defects.csv").returncode == 1
    pixels = picture(rayfold, "in.wkt", "inner.rays", "skeleton.rays", "defects.csv")
    (red, _, blue), plain = pixels.transpose(2, 0, 1), pixels[50, 20]
    assert blue[50, 10] > red[50, 10] + 100 and red[30, 30] > blue[30, 30] + 100 and red[50, 80] > blue[50, 80] + 100
    assert (pixels[50, 5] == plain).all() and (plain < 255).all()


def test_relief_is_lit_from_the_north_west_and_cut_is_red(rayfold):
    y, x = np.mgrid[-20:21, -20:21]
    write_grid(rayfold.folder / "hill.asc", 20 - np.hypot(x, y))
    write_grid(rayfold.folder / "level.asc", 0 * x + 8)
    pixels = picture(rayfold, "hill.asc")
    assert pixels[30, 30].sum() > 1.5 * pixels[69, 69].sum()
    rayfold("cutfill", "hill.asc", "level.asc", "--draw", "map.png")
    with rasterio.open(rayfold.folder / "map.png") as file:
        red, _, blue = file.read().astype(int)
    assert red[600, 600] > blue[600, 600] + 40 and blue[30, 30] > red[30, 30] + 40
    rayfold("draw", "hill.asc", "-o", "hill.svg")
    assert ElementTree.parse(rayfold.folder / "hill.svg").find(f"{SVG}image") is not None


def test_cutfill_writes_its_table_and_its_map_or_neither(rayfold):
    (rayfold.folder / "flat.obj").write_text("v 0 0 0\nv 2 0 0\nv 2 1 0\nf 1 2 3\n")
    for table, picture in ("out.csv", "missing/map.png"), ("missing/out.csv", "map.png"):
        assert rayfold.run("cutfill", "flat.obj", "flat.obj", "-o", table, "--draw", picture).returncode == 4
    assert rayfold.run("cutfill", "flat.obj", "flat.obj", "--zones", "missing.gpkg").returncode == 4
    assert [path.name for path in rayfold.folder.iterdir()] == ["flat.obj"]
