"""Shards and their merge give the bytes of one run, also on Dask with a worker lost."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import shapely
from conftest import ROOT, Rayfold, Shapes
from terrains import write_grid


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Layers of several blocks, with a feature in parts; points; and grids of several windows and tiles."""
    folder, shapes = tmp_path_factory.mktemp("data"), Shapes()
    rayfold = Rayfold(os.environ.get("RAYFOLD", ROOT / "target/debug/rayfold"), folder)
    for name, count in ("a", 500), ("b", 400):
        polygons = [shapes.polygon(shapes.random.uniform(0, 900, 2), 20, 200) for _ in range(count)]
        polygons.insert(200, shapes.polygon((400, 400), 30, 20, 1).segmentize(0.005) if name == "a" else None)
        rows = [f'{name}{at % 7},"{shapely.to_wkt(it, -1) or ""}"\n' for at, it in enumerate(polygons)]
        (folder / f"{name}.csv").write_text("kind,WKT\n" + "".join(rows))
        rayfold("convert", f"{name}.csv", f"{name}.rays", "--sort")
    rayfold("convert", "b.rays", "loose.rays", "--layout", "loose")
    points = shapes.random.uniform(0, 900, (90_000, 2))
    np.savetxt(folder / "points.csv", points[np.argsort(points[:, 0])], "%.3f", ",", header="x,y", comments="")
    y, x = np.mgrid[:260, :270]
    write_grid(folder / "before.asc", 9 * np.sin(x / 17) * np.cos(y / 11) + np.sqrt(x + y), 3)
    write_grid(folder / "after.asc", shapes.random.normal(12, 1, (90, 80)), 11)
    return folder


def link(data, rayfold):
    for file in data.iterdir():
        (rayfold.folder / file.name).symlink_to(file)


def without_report(summary):
    return {key: value for key, value in summary.items() if "spilled" not in key and key != "warnings"}


JOBS = [
    ("measure a.rays --keep kind", "csv"),
    ("measure a.csv --by kind", "parquet"),
    ("measure loose.rays", "jsonl"),
    ("measure before.asc --datum 10", "csv"),
    ("locate a.rays points.csv --keep kind", "parquet"),
    ("locate b.rays points.csv --count --keep kind", "csv"),
    ("crosstab a.rays b.rays --keep kind", "parquet"),
    ("overlay intersection a.csv b.rays", "geojsonl"),
    ("overlay union a.rays b.rays", "rays"),
    ("overlay xor a.rays b.rays --dissolve", "rays"),
    ("cutfill before.asc after.asc --zones b.rays --keep kind", "csv"),
    ("offset before.asc --distance 2", "rays"),
]


@pytest.mark.parametrize(("job", "extension"), JOBS)
def test_the_merge_is_the_unsharded_result(rayfold, data, job, extension):
    link(data, rayfold)
    whole = rayfold(*job.split(), "-o", f"out.{extension}")
    expected = (rayfold.folder / f"out.{extension}").read_bytes()
    for index in range(3):
        rayfold(*job.split(), "--shard", f"{index}/3", "-o", f"{index}.part", "--memory", f"{128 << index}M")
    for file in data.iterdir():
        (rayfold.folder / file.name).unlink()
    merged = rayfold("merge", "2.part", "0.part", "1.part", "-o", f"out.{extension}", "--overwrite")
    assert without_report(merged) == without_report(whole)
    assert (rayfold.folder / f"out.{extension}").read_bytes() == expected


def test_parts_that_do_not_belong_together_are_refused(rayfold, data):
    link(data, rayfold)
    for name, job in {"0": "a.rays 0/2", "1": "a.rays 1/2", "other": "b.rays 1/2", "third": "a.rays 1/3"}.items():
        rayfold("measure", job.split()[0], "--shard", job.split()[1], "-o", name)
    rayfold("measure", "a.rays", "--by", "kind", "--shard", "1/2", "-o", "grouped")
    whole = (rayfold.folder / "1").read_bytes()
    (rayfold.folder / "cut").write_bytes(whole[:-9])
    (rayfold.folder / "flipped").write_bytes(whole[:8] + bytes([whole[8] ^ 4]) + whole[9:])
    cases = {
        "1": "0/2 is missing",
        "0 1 1": "repeated",
        "0 a.rays": "no part",
        "0 cut": "damaged",
        "0 flipped": "damaged",
    }
    for parts, words in (cases | {f"0 {name}": "foreign" for name in ("other", "third", "grouped")}).items():
        done = rayfold.run("merge", *parts.split(), "-o", "out.csv")
        assert done.returncode == 3 and words in done.stderr and not (rayfold.folder / "out.csv").exists()


def test_a_shard_does_not_read_the_blocks_of_another(rayfold, data):
    damaged = bytearray((data / "b.rays").read_bytes())
    damaged[5000] ^= 1
    (rayfold.folder / "b.rays").write_bytes(damaged)
    assert rayfold.run("measure", "b.rays", "--shard", "0/2", "-o", "first").returncode == 3
    assert 0 < rayfold("measure", "b.rays", "--shard", "1/2", "-o", "second")["features"] < 401


def test_sorting_keeps_features_and_brings_neighbours_together(rayfold, data):
    tables = [rayfold.table(data / name, "--keep", "kind")[1] for name in ("a.csv", "a.rays")]
    assert sorted(zip(tables[0]["area"], tables[0]["kind"])) == sorted(zip(tables[1]["area"], tables[1]["kind"]))
    steps = [np.hypot(np.diff(table["centroid_x"]), np.diff(table["centroid_y"])).mean() for table in tables]
    assert steps[1] < steps[0] / 8
    rayfold("convert", data / "after.asc", "sorted.ply", "--sort")
    assert rayfold("measure", "sorted.ply")["volume_above"] == pytest.approx(
        rayfold("measure", data / "after.asc")["volume_above"]
    )


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_dask_gives_the_same_result_when_a_worker_is_killed(rayfold, data):
    link(data, rayfold)
    folder, job = rayfold.folder, ["crosstab", "a.rays", "b.rays", "-o", "out.csv", "--overwrite"]
    whole, expected = rayfold(*job), (folder / "out.csv").read_bytes()
    # The first shard to start names its worker, and waits to be killed with it.
    stalling = folder / "stalling"
    stalling.write_text(
        f'#!/bin/sh\nmkdir first 2>/dev/null && echo $PPID > w && mv w worker && sleep 99\nexec "{rayfold.binary}" "$@"\n'
    )
    stalling.chmod(0o755)
    started, loopback = [], ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*words, **options):
        started.append(subprocess.Popen([sys.executable, "-m", *words], cwd=folder, start_new_session=True, **options))
        return started[-1]

    try:
        start("distributed.cli.dask_scheduler", *loopback, "--port", "0", "--scheduler-file", "scheduler.json")
        address = json.loads(
            wait_for(lambda: (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text().strip())
        )["address"]
        workers = [
            start("distributed.cli.dask_worker", address, *loopback, "--nthreads", "1", "--no-nanny") for _ in "ab"
        ]
        client = start(
            "rayfold_dask", "--shards", "5", "--scheduler", address, "--rayfold", stalling, *job, stdout=subprocess.PIPE
        )
        victim = int(wait_for(lambda: (folder / "worker").exists() and (folder / "worker").read_text()))
        assert victim in [worker.pid for worker in workers]
        (folder / "out.csv").unlink()
        os.killpg(victim, signal.SIGKILL)
        assert without_report(json.loads(client.communicate(timeout=100)[0])) == without_report(whole)
    finally:
        for process in started:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    assert (folder / "out.csv").read_bytes() == expected and not list(folder.glob(".rayfold*"))


def test_a_local_cluster_passes_on_results_and_errors(rayfold, data):
    command = [
        sys.executable,
        "-m",
        "rayfold_dask",
        "--shards",
        "2",
        "--workers",
        "1",
        "--rayfold",
        rayfold.binary,
        "measure",
    ]
    done = subprocess.run([*command, data / "b.rays"], cwd=rayfold.folder, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["area"] == rayfold("measure", data / "b.rays")["area"]
    done = subprocess.run(
        [*command, data / "b.rays", "--by", "colour"], cwd=rayfold.folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 2 and "colour" in done.stderr
