"""Fixtures for the tests that compare the command with GDAL, GEOS, PROJ, Arrow and trimesh."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely

ROOT = Path(__file__).resolve().parents[2]


class Rayfold:
    """The command under test, run in a folder of its own."""

    def __init__(self, binary, folder):
        self.binary = binary
        self.folder = folder

    def run(self, *args):
        command = [self.binary, *map(str, args)]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=120, check=False)

    def __call__(self, *args):
        """Return the JSON summary of a run that must succeed."""
        done = self.run(*args, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def convert(self, source, *names, options=()):
        """Convert to each name in turn and return the last path. The options go to the first step."""
        for name in names:
            self("convert", source, name, *options)
            source, options = name, ()
        return self.folder / source

    def table(self, source, *options):
        """Return the summary of `measure` and its table, with NaN for null."""
        summary = self("measure", source, "-o", "measures.parquet", "--overwrite", *options)
        table = pq.read_table(self.folder / "measures.parquet")
        return summary, {name: table[name].to_numpy() for name in table.column_names}


class Shapes:
    """Seeded valid polygons, with shells counter-clockwise and holes clockwise."""

    def __init__(self):
        self.random = np.random.default_rng(1983)

    def ring(self, centre, radius, count, z=False):
        angles = (np.arange(count) + self.random.uniform(0, 0.5, count)) * 2 * np.pi / count
        radii = radius * self.random.uniform(0.7, 1, count)
        columns = [centre[0] + radii * np.cos(angles), centre[1] + radii * np.sin(angles)]
        return np.column_stack([*columns, self.random.uniform(-50, 900, count)] if z else columns)

    def polygon(self, centre, radius, count, holes=0, z=False):
        x, y = centre
        inner = [self.ring((x + (at - 1) * radius / 4, y), radius / 10, count, z)[::-1] for at in range(holes)]
        return shapely.Polygon(self.ring(centre, radius, count, z), inner)

    def layer(self, count=40, origin=(500_000, 5_400_000), radius=300, z=False):
        """Return polygons with up to three holes, every third one with more parts."""
        features = []
        for at in range(count):
            x, y = np.add(origin, self.random.uniform(-20, 20, 2) * radius)
            centres = [(x + 3 * radius * part, y) for part in range(3 if at % 3 == 0 else 1)]
            parts = [self.polygon(centre, radius, self.random.integers(8, 70), at % 4, z) for centre in centres]
            features.append(shapely.MultiPolygon(parts) if len(parts) > 1 else parts[0])
        return features

    def giant(self, origin=(500_000, 5_400_000), radius=5000, z=False):
        """Return one feature of 120,000 vertices in four large rings."""
        beside = (origin[0] + 3 * radius, origin[1])
        return shapely.MultiPolygon(
            [self.polygon(origin, radius, 25_000, 2, z), self.polygon(beside, radius, 45_000, 0, z)]
        )


def ring_bytes(geometry):
    if geometry is None or geometry.is_empty:
        return []
    return [
        [shapely.get_coordinates(ring, include_z=geometry.has_z).tobytes() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(geometry)
    ]


@pytest.fixture
def assert_same_rings():
    """Compare parts, rings and coordinates, in order and bit for bit."""

    def compare(found, expected):
        assert len(found) == len(expected)
        different = [at for at, (a, b) in enumerate(zip(found, expected)) if ring_bytes(a) != ring_bytes(b)]
        assert not different, f"features {different[:10]} differ"

    return compare


def binary():
    path = Path(os.environ.get("RAYFOLD", ROOT / "target" / "debug" / "rayfold")).resolve()
    if not path.is_file():
        pytest.fail(f"{path} is missing: run `cargo build`, or name the binary in RAYFOLD", pytrace=False)
    return str(path)


@pytest.fixture
def rayfold(tmp_path):
    return Rayfold(binary(), tmp_path)


@pytest.fixture
def shapes():
    return Shapes()
