"""Times rayfold beside its peers, as whole processes in one run, and prints Markdown tables.

usage: compare.py [WORD...]      only the jobs whose names have one of the words

The data sets come from datasets.py. Each job's answer is checked against its peer's.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from running import BUILD, DATA, PROTOTYPE, ROOT, Run, build, run

ROUNDS = 5
AGREED = [
    "area",
    "perimeter",
    "surface_area",
    "plan_area",
    "pairs",
    "matches",
    "features",
    "invalid_features",
    "sheets",
]
# A run this slow is timed only once.
LONG_SECONDS = 8
TIN_100K, TIN_1M = "trinidad_tin_100k.ply", "trinidad_tin_1m.ply"
COASTS = (10_000, 100_000, 10_000_000)


@dataclass(frozen=True)
class Job:
    ours: str
    peer: str
    target: float | None


JOBS = [
    Job("measure land.rays", "duckdb_measure land.parquet", 20),
    Job("measure land.rays", "sedonadb_measure land.parquet", None),
    Job("measure land.rays", "geos_measure land.parquet", None),
    Job("measure land.rays", "mapped_sum land.rays", None),
    Job("measure land-zstd.rays", "duckdb_measure land.parquet", None),
    Job("measure land.parquet", "duckdb_measure land.parquet", 2),
    Job("measure land.rays --geodesic", "pyproj_measure land.parquet", 5),
    Job("measure tin.rays", "trimesh_measure globe_tin_5m.ply", 50),
    Job("measure globe_tin_5m.ply", "trimesh_measure globe_tin_5m.ply", None),
    Job("locate timezones.rays points.parquet", "sedonadb_locate timezones.parquet points.parquet", 10),
    Job(
        "locate timezones.rays points.parquet -o out.parquet", "sedonadb_locate timezones.parquet points.parquet", None
    ),
    Job("crosstab timezones.rays land_valid.rays -o out.csv", "geos_crosstab timezones.parquet land_valid.parquet", 20),
    Job(
        "overlay intersection timezones.rays land_valid.rays -o out.rays",
        "geos_overlay timezones.parquet land_valid.parquet",
        10,
    ),
    Job("dissolve timezones.rays -o out.rays", "geos_dissolve timezones.parquet", 10),
    Job("check land.rays", "geos_check land.parquet", 3),
    Job(
        "overlay intersection timezones.rays land_valid.rays --dissolve -o out.rays",
        "i_overlay intersection timezones.rings land_valid.rings",
        1,
    ),
    Job("overlay xor black.rays white.rays --dissolve -o out.rays", "i_overlay xor black.rings white.rings", 1),
    Job("check tin.rays", "trimesh_check globe_tin_5m.ply", 10),
    Job(f"cutfill {TIN_100K} {TIN_1M}", f"shapely_cutfill {TIN_100K} {TIN_1M}", 30),
    Job("convert trinidad.tif out.rays --max-error 5", "pydelatin_thin trinidad.tif 5", 1),
    Job(f"offset {TIN_100K} --distance 700 -o out.rays", "prototype tin_100k.obj 700 out.obj", 50),
    Job("skeleton lake.rays -o out.rays", "cgal lake.rings", 100),
    Job("offset pond.rays --distance -0.01 -o out.rays", "cgal pond.rings 0.01", None),
    Job("convert land.geojsonl out.rays", "gdal_import land.geojsonl out.parquet", 10),
    *(
        Job(f"convert land.{kind} out.rays", f"gdal_import land.{kind} out.parquet", 4)
        for kind in ("shp", "gpkg", "fgb")
    ),
    *(
        Job(f"convert land.rays out.{kind}", f"gdal_export land.parquet out.{kind}", 2)
        for kind in ("shp", "gpkg", "fgb")
    ),
]
WITHIN_LEAST_BUDGET = [
    *(f"measure {name}" for name in ("land.rays", "land.parquet", "tin.rays", "globe_tin_5m.ply", "globe.tif")),
    *(f"convert land.{kind} out.rays" for kind in ("geojsonl", "shp", "gpkg", "fgb", "parquet")),
    *(f"convert {name} out.rays" for name in ("timezones.parquet", "globe_tin_5m.ply", "globe.tif")),
    *(f"convert land.rays out.{kind}" for kind in ("geojsonl", "shp", "gpkg", "fgb", "parquet")),
    "convert land.rays out.rays --layout loose --shuffle 1",
    "locate timezones.rays points.parquet",
    "locate timezones.rays points.parquet -o out.parquet",
    "crosstab timezones.rays land_valid.rays -o out.csv",
    "overlay intersection timezones.rays land_valid.rays -o out.rays",
    "dissolve timezones.rays -o out.rays",
    "dissolve land.rays -o out.rays",
    "check land.rays",
    f"cutfill {TIN_100K} {TIN_1M}",
    f"skeleton {TIN_100K} -o out.rays",
]
# Jobs with no peer, which are compared with each other or with their budgets.
ALONE = [
    f"offset {TIN_100K} --distance 700 -o out.rays --memory 256M",
    f"offset {TIN_1M} --distance 200 -o out.rays --memory 256M",
    f"offset {TIN_100K} --distance 3000 -o out.rays",
    f"offset {TIN_100K} --distance 3000 -o out.rays --queue-memory 64K",
    "offset trinidad.tif --distance 100 -o out.rays --memory 512M",
    "offset globe_tin_5m.ply --distance 2000 -o out.rays --memory 512M",
    *(f"skeleton coast_{vertices}.rays -o out.rays" for vertices in COASTS),
]
SHARDS = (1, 4, 16)
SHARDED = {
    "measure land.rays": "parquet",
    "crosstab land_sorted.rays timezones_sorted.rays": "parquet",
    f"cutfill {TIN_100K} tin_sorted.rays": "csv",
}


def check_agreement(job: Job, ours: Run, peer: Run) -> None:
    found, expected = json.loads(ours.output), json.loads(peer.output) if peer.output.startswith("{") else {}
    if found.get("faces", 0) > expected.get("most_faces", math.inf):
        sys.exit(f"{job.ours}: {found['faces']} faces are too many")
    for key in AGREED:
        if key in expected and not math.isclose(found[key], expected[key], rel_tol=1e-9):
            sys.exit(f"{job.ours}: {key} is {found[key]}, and the peer says {expected[key]}")


def compare(job: Job) -> str:
    """Takes turns, so that both sides meet the same noise. The first turn warms the cache."""
    ours, peer = [run(job.ours)], [run(job.peer)]
    for _ in range(ROUNDS):
        for runs, line in (ours, job.ours), (peer, job.peer):
            if runs[0].seconds < LONG_SECONDS:
                runs.append(run(line))
    check_agreement(job, ours[0], peer[0])
    mine, theirs = (statistics.median(one.seconds for one in runs[1:] or runs) for runs in (ours, peer))
    target = f"{job.target}x" if job.target else ""
    return (
        f"| `{job.ours}` | {mine:.3f} s, {ours[0].mebibytes:.0f} MiB | {job.peer.split()[0].replace('_', ' ')} "
        f"| {theirs:.3f} s, {peer[0].mebibytes:.0f} MiB | {theirs / mine:.1f}x | {target} |"
    )


def sharded(line: str, extension: str, count: int) -> str:
    """The processor time of all shards, and that of their merge."""
    shards = [run(f"{line} --shard {at}/{count} -o {at}.part --overwrite") for at in range(count)]
    merge = run(f"merge {' '.join(f'{at}.part' for at in range(count))} -o out.{extension}")
    return f"{sum(one.cpu_seconds for one in shards):.2f} + {merge.cpu_seconds:.2f} s"


def main(words: list[str]) -> None:
    def is_wanted(name: str) -> bool:
        return not words or any(word in name for word in words)

    for file in DATA.glob("[a-z]*/*.*"):
        if file.name != "info.json":
            Path(file.name).symlink_to(file)
    for line in ("land.shp land-zstd.rays --compress zstd", "globe_tin_5m.ply tin.rays"):
        run(f"convert {line}")
    run("chess_board black.parquet 0")
    run("chess_board white.parquet 15")
    run(f"convert {TIN_100K} tin_100k.obj")
    for name, vertices in ("lake", 10_000), ("pond", 1000):
        run(f"one_feature lakes.parquet {vertices} {name}.parquet")
    for vertices in COASTS:
        print(run(f"one_feature land.parquet {vertices} coast_{vertices}.parquet").output, end="")
        run(f"convert coast_{vertices}.parquet coast_{vertices}.rays")
    for name in ("land", "land_valid", "timezones", "black", "white", "lake", "pond"):
        run(f"convert {name}.parquet {name}.rays")
        run(f"plain_rings {name}.parquet {name}.rings")
    run("random_points points.parquet")
    for source, name in ("land_valid.rays", "land"), ("timezones.rays", "timezones"), (TIN_1M, "tin"):
        run(f"convert {source} {name}_sorted.rays --sort")

    print("| job | rayfold | peer | its time | ratio | target |\n| --- | --- | --- | --- | --- | --- |")
    for job in JOBS:
        if is_wanted(f"{job.ours} {job.peer}") and (PROTOTYPE or not job.peer.startswith("prototype")):
            print(compare(job), flush=True)
    print("\n| job, with `--memory 128M` | time | peak | spilled |\n| --- | --- | --- | --- |")
    for line in WITHIN_LEAST_BUDGET:
        if is_wanted(f"memory {line}"):
            one = run(f"{line} --memory 128M")
            spilled = json.loads(one.output)["spilled_bytes"] / 2**20
            print(f"| `{line}` | {one.seconds:.2f} s | {one.mebibytes:.0f} MiB | {spilled:.0f} MiB |", flush=True)
    print("\n| job | time | peak | events | queue spilled |\n| --- | --- | --- | --- | --- |")
    for line in filter(lambda line: is_wanted(f"alone {line}"), ALONE):
        one = run(line)
        events, spilled = (json.loads(one.output)[key] for key in ("events", "queue_spilled_bytes"))
        print(f"| `{line}` | {one.seconds:.2f} s | {one.mebibytes:.0f} MiB | {events:,} | {spilled >> 20} MiB |")
    print("\n| job | unsharded | " + " | ".join(f"{count} shard{'s' * (count > 1)}" for count in SHARDS) + " |")
    print("| --- " * (len(SHARDS) + 2) + "|")
    for line, extension in SHARDED.items():
        if is_wanted(f"shards {line}"):
            cells = " | ".join(sharded(line, extension, count) for count in SHARDS)
            print(f"| `{line}` | {run(f'{line} -o out.{extension}').cpu_seconds:.2f} s | {cells} |", flush=True)
    print("\n| file | size |\n| --- | --- |")
    for name in ("land-zstd.rays", "land.parquet", "land.rays", "globe_tin_5m.ply", "tin.rays"):
        print(f"| `{name}` | {Path(name).stat().st_size / 1e6:.0f} MB |")


if __name__ == "__main__":
    build("--example", "mapped_sum")
    build("--manifest-path", "benches/i_overlay/Cargo.toml")
    if not (BUILD / "cgal_peer").exists():
        cgal = ["c++", "-O2", "-DNDEBUG", "benches/cgal_peer.cpp", "-lgmp", "-lmpfr", "-o", str(BUILD / "cgal_peer")]
        subprocess.run(cgal, cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=DATA) as folder:
        os.chdir(folder)
        main(sys.argv[1:])
