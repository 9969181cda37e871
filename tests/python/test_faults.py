"""Whatever goes wrong around a run, earlier outputs stay, no partial one appears, and the message names the cause.

Each job meets each fault at some of its system calls, picked by a seed. RAYFOLD_FAULTS says at how many.
"""

import errno
import hashlib
import os
import random
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

import faults
import numpy as np
import pytest
import shapely
from conftest import Rayfold, binary

pytestmark = pytest.mark.skipif(not faults.IS_POSSIBLE, reason="system calls can be made to fail only on Linux")

TRIES = int(os.environ.get("RAYFOLD_FAULTS", "0"))
CAUSES = {errno.ENOSPC: ("No space left", "disk is full"), errno.EIO: ("Input/output error", "disk I/O error")}

LAYERS = ("rays", "gpkg", "shp", "zip", "fgb", "parquet", "geojson", "geojsonl", "geojsonl.gz", "csv", "csv.zst", "wkt")
MESHES = ("ply", "obj", "stl", "off", "xml")
SMALL_JOBS = [
    *(f"convert a.rays out.{kind}" for kind in LAYERS),
    *(f"convert t.rays out.{kind}" for kind in MESHES),
    "convert - out.fgb",
    "measure a.rays -o out.parquet",
    "measure a.rays --shard 0/2 -o out.part",
    "merge 0.part -o out.csv",
    "check a.rays -o out.csv",
    "locate a.rays p.csv -o out.jsonl",
    "crosstab a.rays a.rays -o out.csv",
    "overlay union a.rays a.rays -o out.shp",
    "dissolve a.rays -o out.gpkg",
    "cutfill t.rays t.rays --zones a.rays -o out.csv",
    "mesh edges t.rays -o out.csv",
    "skeleton a.rays -o out.rays",
    "offset t.rays --distance 1 -o out.obj",
    "draw a.rays -o out.png",
    "draw a.rays -o out.svg",
]
# Between them these put each kind of container on disk: spools, sorts, piles, paged arrays and the queue.
SPILLING_JOBS = [
    "convert many.rays out.rays --layout loose --shuffle 1",
    "dissolve many.rays -o out.rays",
    "check stairs.rays -o out.csv",
    "offset t.rays --distance 40 --queue-memory 64K -o out.rays",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rayfold, heights = Rayfold(binary(), folder), np.random.default_rng(5).uniform(0, 3, (36, 36))
    x, y = np.divmod(range(100_000), 250)
    squares = shapely.box(x, y, x + 0.5, y + 0.5)
    (folder / "many.wkt").write_text("\n".join(shapely.to_wkt(squares)))
    (folder / "a.wkt").write_text("\n".join(shapely.to_wkt(squares[:20])))
    stairs = ",".join(f"{at} {at + 1},{at + 1} {at + 1}" for at in range(400_000))
    (folder / "stairs.wkt").write_text(f"POLYGON ((0 0,{stairs},400000 0,0 0))")
    header = "ncols 36\nnrows 36\nxllcorner 0\nyllcorner 0\ncellsize 1"
    np.savetxt(folder / "t.asc", heights, "%.2f", header=header, comments="")
    (folder / "p.csv").write_text("x,y\n0.25,0.25\n")
    for source in ("many.wkt", "a.wkt", "stairs.wkt", "t.asc"):
        rayfold("convert", source, Path(source).with_suffix(".rays"))
    rayfold("measure", "a.rays", "--shard", "0/1", "-o", "0.part")
    return folder


class Scene:
    """A job in a folder that has its inputs and earlier outputs, with what a clean run of it does."""

    def __init__(self, line, inputs, folder):
        self.command, self.folder = [binary(), *line.split(), "--overwrite", "--memory", "128M", "--json"], folder
        self.stdin, self.calls = (inputs / "a.rays").read_bytes(), []
        for name in filter(lambda name: (inputs / name).is_file(), line.split()):
            shutil.copy(inputs / name, folder)
        self.inputs = set(os.listdir(folder))
        self.clean = faults.run(self.command, folder, self.calls.append, self.stdin)
        assert self.clean.returncode == 0, self.clean.stderr
        self.whole = self.outputs()
        # A Shapefile with no CRS must also take away the .prj of the one that it replaces.
        self.earlier_names = [*self.whole, *(["out.prj"] if "out.shp" in self.whole else [])]
        self.earlier = self.reset(self.earlier_names)

    def outputs(self):
        names = set(os.listdir(self.folder)) - self.inputs
        return {name: hashlib.sha1((self.folder / name).read_bytes()).hexdigest() for name in names}

    def reset(self, names):
        for name in set(os.listdir(self.folder)) - self.inputs:
            (self.folder / name).unlink()
        for name in names:
            (self.folder / name).write_text(f"the earlier {name}")
        return self.outputs()

    def moments(self, kinds, usual):
        """Places among the calls of these kinds. The last, which put the output in place, are the most telling."""
        count, tries = sum(call.kind in kinds for call in self.calls), TRIES or usual
        picked = random.Random(" ".join(self.command[1:])).sample(range(count), min(count, tries))
        return sorted({*picked, *(range(count)[-20:] if "out.shp" in self.whole else [])})

    def run(self, kinds, moment, act):
        """Calls `act` for the call at that place and for all after it, with how many came between."""
        seen = []

        def decide(call):
            if call.kind in kinds:
                seen.append(call)
                return act(call, len(seen) - 1 - moment) if len(seen) > moment else 0

        return faults.run(self.command, self.folder, decide, self.stdin), seen[moment : moment + 1]

    def check_failures(self, error, usual):
        kinds = {"write", "sync", "rename", "create", *(["read"] if error == errno.EIO else [])}

        # A full disk stays full, but a file can still be moved back.
        def fail(call, later):
            return error if later == 0 or (error == errno.ENOSPC and call.kind != "rename") else 0

        for moment in self.moments(kinds, usual):
            before = self.reset(self.earlier_names if moment % 3 else [])
            done, struck = self.run(kinds, moment, fail)
            where = f"{errno.errorcode[error]} at call {moment}, {struck}: {done.stderr}"
            if done.returncode == 0:
                # A file can be made in two ways, and not every file system syncs folders.
                is_harmless = all(call.kind == "create" or Path(call.path) == self.folder for call in struck)
                assert is_harmless and self.outputs() == self.whole, where
            else:
                assert done.returncode == 4 and any(cause in done.stderr for cause in CAUSES[error]), where
                assert self.outputs() == before, where

    def check_after_kill(self, where):
        found = self.outputs()
        shown = {name: digest for name, digest in found.items() if not name.startswith(".rayfold-")}
        if "out.shp" in self.whole and "out.shp" not in shown:
            # Several files cannot change places at once. Until all have, there is no .shp, and the old are kept.
            assert set(self.earlier.values()) <= set(found.values()), where
        else:
            assert shown in (self.earlier, self.whole), where
        assert set(found.values()) <= {*self.earlier.values(), *self.whole.values(), hashlib.sha1().hexdigest()}, where

    def check_kills(self, usual):
        kinds = {"write", "sync", "rename", "create"}
        for moment in self.moments(kinds, usual):
            self.reset(self.earlier_names)
            done, struck = self.run(kinds, moment, lambda call, _: os.kill(call.process, signal.SIGKILL))
            assert done.returncode == -signal.SIGKILL or not struck
            self.check_after_kill(f"killed at call {moment}, {struck}")


@pytest.mark.parametrize("line", SMALL_JOBS)
def test_a_full_disk_an_io_error_or_a_kill_at_a_call_on_an_output(line, inputs, tmp_path):
    scene = Scene(line, inputs, tmp_path)
    assert {"create", "write", "sync", "rename"} <= {call.kind for call in scene.calls}
    scene.check_failures(errno.ENOSPC, 5)
    scene.check_failures(errno.EIO, 5)
    scene.check_kills(3)


@pytest.mark.parametrize("line", SPILLING_JOBS)
def test_the_same_at_a_call_on_a_scratch_file(line, inputs, tmp_path):
    scene = Scene(line, inputs, tmp_path)
    assert '"spilled_bytes":0' not in scene.clean.stdout
    scene.check_failures(errno.ENOSPC, 2)
    scene.check_failures(errno.EIO, 2)
    scene.check_kills(1)


@pytest.mark.parametrize("kind", ["rays", "gpkg", "shp"])
def test_a_kill_at_a_random_moment(kind, inputs, tmp_path):
    start = time.perf_counter()
    scene = Scene(f"convert many.wkt out.{kind}", inputs, tmp_path)
    seconds, moments = time.perf_counter() - start, random.Random(kind)
    for delay in (moments.uniform(0, seconds) for _ in range(TRIES or 3)):
        scene.reset(scene.earlier_names)
        with subprocess.Popen(scene.command, cwd=tmp_path, stdout=subprocess.DEVNULL) as child:
            timer = threading.Timer(delay, child.kill)
            timer.start()
        timer.cancel()
        scene.check_after_kill(f"killed after {delay} s")


@pytest.mark.parametrize("kind", [*LAYERS, *MESHES, "dbf", "asc"])
def test_an_input_that_is_truncated_during_the_run(kind, inputs, rayfold):
    victim, source = rayfold.folder / f"in.{kind}", "in.shp" if kind == "dbf" else f"in.{kind}"
    if kind in ("asc", *MESHES):
        header, grid = "ncols 300\nnrows 200\nxllcorner 0\nyllcorner 0\ncellsize 1", rayfold.folder / "in.asc"
        np.savetxt(grid, np.arange(60_000).reshape(200, 300) / 7, header=header, comments="")
    if kind != "asc":
        rayfold("convert", "in.asc" if kind in MESHES else inputs / "many.rays", source)
    # Skipping bad records must not hide it, nor must a cut at the end of a line.
    scene = Scene(f"convert {source} out.rays --skip-bad", inputs, rayfold.folder)
    whole = victim.read_bytes()
    own = [at for at, call in enumerate(it for it in scene.calls if it.kind == "read") if Path(call.path) == victim]
    for moment in [own[0], *random.Random(kind).sample(own, min(len(own), TRIES or 1))]:
        victim.write_bytes(whole)
        before, length = scene.reset(scene.earlier_names), whole.find(b"\n", len(whole) // 2) + 1 or len(whole) // 2
        done, _ = scene.run({"read"}, moment, lambda _, later, end=length: None if later else os.truncate(victim, end))
        if done.returncode == 0:
            assert moment != own[0] and scene.outputs() == scene.whole, f"read {moment}"
        else:
            assert done.returncode in (3, 4) and "truncated" in done.stderr, f"read {moment}: {done.stderr}"
            assert scene.outputs() == before


def test_a_mapped_input_that_loses_its_pages(inputs, tmp_path):
    scene = Scene("convert many.rays out.gpkg", inputs, tmp_path)
    done, _ = scene.run({"create"}, 0, lambda *_: os.truncate(tmp_path / "many.rays", 4096))
    assert done.returncode == 4 and "truncated" in done.stderr, done.stderr
    assert scene.outputs() == scene.earlier


@pytest.mark.parametrize(
    "line",
    [
        *(f"convert many.rays - --to {kind}" for kind in ("rays", "zip", "fgb", "parquet", "geojson", "csv", "gpkg")),
        *(f"convert t.rays - --to {kind}" for kind in ("ply", "obj", "stl", "off", "landxml")),
        "measure a.rays -o -",
        "measure a.rays --json",
        "info a.rays",
        "mesh faces t.rays -o -",
        "completions bash",
        "man",
    ],
)
def test_a_closed_pipe_ends_quietly(line, inputs):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([binary(), *line.split()], cwd=inputs, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert done.returncode == 0 and b"error" not in done.stderr and b"panic" not in done.stderr, done.stderr


@pytest.mark.parametrize(
    "line",
    [
        *(f"convert a.rays locked/out.{kind}" for kind in ("rays", "gpkg", "shp")),
        # Before the work, which here would end with another error.
        "dissolve bad.wkt -o locked/out.rays",
        "convert many.rays out.rays --layout loose --shuffle 1 --temp-dir locked",
        "run locked/job.toml",
    ],
)
def test_a_read_only_folder(line, inputs, tmp_path):
    locked = tmp_path / "locked"
    locked.mkdir()
    for name in ("a.rays", "many.rays"):
        (tmp_path / name).symlink_to(inputs / name)
    (tmp_path / "bad.wkt").write_text("POLYGON ((0 0,")
    (locked / "job.toml").write_text('[[step]]\nname = "a"\nargs = ["convert", "../a.rays", "out.rays"]')
    (locked / "out.rays").write_text("earlier")
    locked.chmod(0o555)
    command, before = [binary(), *line.split(), "--overwrite", "--memory", "128M"], sorted(tmp_path.rglob("*"))
    options = {"cwd": tmp_path, "preexec_fn": faults.obey_permissions, "capture_output": True, "text": True}
    done = subprocess.run(command, check=False, **options)
    assert done.returncode == 4 and "locked" in done.stderr and "Permission denied" in done.stderr, done.stderr
    assert (sorted(tmp_path.rglob("*")), (locked / "out.rays").read_text()) == (before, "earlier")
