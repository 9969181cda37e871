"""Runs every command within the least budget, at a usual size and at ten times that, and prints Markdown tables.

usage: scale.py [WORD...]      only the jobs whose names have one of the words
       scale.py huge [WORD...] a billion vertices, one feature of 100 million, a file larger than memory

The data comes from tools/generate.rs, which also gives the answers. It is made when a job first needs it, under
$RAYFOLD_DATA. The exit status is 1 if a job broke its budget, gave a wrong answer or grew faster than n log n.
"""

import json
import math
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from running import DATA, Run, build, run

BUDGET_MEBIBYTES = 128
# Ten times n log n from a million on, and the third by which times move between runs.
MOST_GROWTH = 10 * 7 / 6 * 4 / 3
# Shorter times are mostly noise.
LEAST_SECONDS = 0.1
SHAPES = ("parquet", "fgb", "gpkg", "shp", "geojsonl", "csv")
NIGHTLY = '[[step]]\nname = "overlaps"\nargs = ["crosstab", "islands.rays", "lots.rays", "-o", "out.parquet"]'
MESHES = ("ply", "obj", "stl", "off", "xml")


@dataclass(frozen=True)
class Job:
    line: str
    # A key of the summary, and the file whose count or area it must be.
    answer: tuple[str, str] | None = None


def usual_data(times: int) -> dict[str, str]:
    million = 1_000_000 * times
    return {
        "islands.rays": f"generate islands.rays islands {million // 100} 1000",
        "parcels.rays": f"generate parcels.rays parcels {million}",
        "zones.rays": f"generate zones.rays islands {100 * times} 1000 --seed 1",
        "points.csv": f"generate points.csv points {million}",
        "terrain.rays": f"generate terrain.rays terrain {million}",
        "hills.rays": f"generate hills.rays terrain {million // 10} --seed 1",
        "coast.rays": f"generate coast.rays islands 1 {million // 10}",
        "lots.rays": f"generate lots.rays parcels {million // 10}",
        "pieces.rays": "overlay union parcels.rays zones.rays -o pieces.rays",
        "loose.rays": "convert parcels.rays loose.rays --layout loose --shuffle 1",
        "0.part": "crosstab parcels.rays zones.rays --shard 0/2 -o 0.part",
        "1.part": "crosstab parcels.rays zones.rays --shard 1/2 -o 1.part",
        **{f"parcels.{kind}": f"convert parcels.rays parcels.{kind}" for kind in SHAPES},
        **{f"terrain.{kind}": f"convert terrain.rays terrain.{kind}" for kind in MESHES},
    }


def usual_jobs(times: int) -> list[Job]:
    # The shapes shrink as they grow in number, and so does an offset that is as hard.
    step = 300 / math.sqrt(times)
    return [
        Job("info parcels.rays", ("features", "parcels.rays")),
        Job("measure islands.rays", ("area", "islands.rays")),
        Job("measure parcels.rays", ("area", "parcels.rays")),
        Job("measure parcels.rays -o out.csv", ("area", "parcels.rays")),
        Job("measure pieces.rays --by a -o out.parquet", ("area", "parcels.rays")),
        Job("measure loose.rays", ("area", "parcels.rays")),
        Job("measure terrain.rays", ("plan_area", "terrain.rays")),
        Job("convert islands.rays out.rays --compress zstd", ("features", "islands.rays")),
        Job("convert parcels.rays out.rays --sort", ("features", "parcels.rays")),
        Job("convert parcels.rays out.rays --layout loose --shuffle 1", ("features", "parcels.rays")),
        Job("convert loose.rays out.rays --layout chained", ("features", "parcels.rays")),
        *(Job(f"convert parcels.rays out.{kind}", ("features", "parcels.rays")) for kind in SHAPES),
        *(Job(f"measure parcels.{kind}", ("area", "parcels.rays")) for kind in SHAPES),
        *(Job(f"convert terrain.rays out.{kind}") for kind in MESHES),
        *(Job(f"measure terrain.{kind}", ("faces", "terrain.rays")) for kind in MESHES),
        Job("check islands.rays"),
        Job("check parcels.rays"),
        Job("check terrain.rays"),
        Job("locate parcels.rays points.csv --one-owner -o out.parquet", ("matches", "points.csv")),
        Job("locate islands.rays points.csv --count -o out.csv", ("points", "points.csv")),
        Job("locate terrain.rays points.csv -o out.parquet", ("points", "points.csv")),
        Job("crosstab parcels.rays zones.rays -o out.parquet", ("area", "zones.rays")),
        Job("crosstab islands.rays lots.rays -o out.parquet", ("area", "islands.rays")),
        Job("merge 0.part 1.part -o out.parquet", ("area", "zones.rays")),
        Job("overlay intersection islands.rays lots.rays -o out.rays", ("area", "islands.rays")),
        Job("overlay union parcels.rays zones.rays -o out.rays", ("area", "parcels.rays")),
        Job("dissolve parcels.rays -o out.rays", ("area", "parcels.rays")),
        Job("dissolve pieces.rays --by b -o out.rays", ("area", "parcels.rays")),
        Job("cutfill hills.rays terrain.rays", ("plan_area", "terrain.rays")),
        Job("cutfill hills.rays terrain.rays --zones zones.rays -o out.csv"),
        Job("mesh boundary terrain.rays -o out.rays"),
        *(Job(f"mesh {task} terrain.rays -o out.parquet") for task in ("edges", "faces", "vertices", "neighbors")),
        Job("mesh refine terrain.rays -o out.rays"),
        Job("skeleton lots.rays -o out.rays"),
        Job("skeleton coast.rays -o out.rays"),
        Job("skeleton hills.rays -o out.rays"),
        Job(f"offset lots.rays --distance {-step / 4:.0f} -o out.rays"),
        Job(f"offset coast.rays --distance {step:.0f} -o out.rays"),
        Job(f"offset hills.rays --distance {step:.0f} -o out.rays"),
        *(Job(f"draw {name}.rays -o out.png") for name in ("islands", "parcels", "terrain")),
        Job("draw parcels.rays -o out.svg"),
        Job("run job.toml"),
    ]


SMALL = {
    "lots.rays": "generate lots.rays parcels 10000",
    "points.csv": "generate points.csv points 10000000",
}
# Each group is done in a folder of its own, with the gigabytes that it needs there.
HUGE = [
    (
        12,
        {"giant.rays": "generate giant.rays islands 1 100000000", "square.rays": "generate square.rays parcels 1"},
        [
            Job("convert giant.rays out.parquet", ("features", "giant.rays")),
            Job("convert giant.rays out.geojsonl", ("features", "giant.rays")),
            Job("measure giant.rays", ("area", "giant.rays")),
            Job("overlay intersection giant.rays lots.rays -o out.rays", ("area", "giant.rays")),
            Job("overlay intersection giant.rays square.rays -o out.rays", ("area", "giant.rays")),
        ],
    ),
    (
        60,
        {"billion.rays": "generate billion.rays islands 1000000 1000 --zstd"},
        [
            Job("convert billion.rays out.parquet", ("features", "billion.rays")),
            Job("measure billion.rays", ("area", "billion.rays")),
            Job("locate billion.rays points.csv", ("points", "points.csv")),
            Job("crosstab billion.rays lots.rays -o out.parquet", ("area", "billion.rays")),
        ],
    ),
]


@dataclass
class Bench:
    """Makes the files that jobs need, runs the jobs and notes what they did wrong."""

    recipes: dict[str, str]
    faults: list[str]
    made: dict[str, dict[str, float]] = field(default_factory=dict)

    def prepare(self, words: list[str]) -> None:
        for name in filter(lambda word: word in self.recipes and word not in self.made, words):
            self.made[name] = {}
            self.prepare(self.recipes[name].split())
            self.made[name] = json.loads(run(self.recipes[name]).output)

    def run(self, job: Job) -> Run:
        if job.line.startswith("run "):
            Path("job.toml").write_text(NIGHTLY)
            self.prepare(NIGHTLY.split('"'))
        self.prepare([*job.line.split(), *(job.answer or [])])
        one = run(f"{job.line} --memory {BUDGET_MEBIBYTES}M --temp-dir .")
        summary = json.loads(one.output)
        if one.mebibytes > BUDGET_MEBIBYTES:
            self.faults.append(f"{job.line}: took {one.mebibytes:.0f} MiB")
        if summary.get("valid") is False:
            self.faults.append(f"{job.line}: found {summary['defects']}")
        if job.answer:
            key, source = job.answer
            expected = self.made[source]["area" if key.endswith("area") else "count"]
            if not math.isclose(summary[key], expected, rel_tol=1e-11):
                self.faults.append(f"{job.line}: {key} is {summary[key]}, not {expected}")
        return one


def cells(one: Run) -> str:
    summary = json.loads(one.output)
    spilled = (summary["steps"][0]["summary"] if "steps" in summary else summary)["spilled_bytes"]
    return f"{one.cpu_seconds:.2f} s | {one.mebibytes:.0f} MiB | {spilled / 1e9:.1f} GB"


def is_wanted(job: Job, words: list[str]) -> bool:
    return not words or any(word in job.line for word in words)


def tenfold(words: list[str], faults: list[str]) -> None:
    benches = {times: Bench(usual_data(times), faults) for times in (1, 10)}
    print("| job | usual | ten times | peak | spilled | growth |\n| --- | --- | --- | --- | --- | --- |")
    for jobs in filter(lambda jobs: is_wanted(jobs[0], words), zip(*map(usual_jobs, benches))):
        runs = []
        for (times, bench), job in zip(benches.items(), jobs):
            os.makedirs(str(times), exist_ok=True)
            os.chdir(str(times))
            runs.append(bench.run(job))
            os.chdir("..")
        # Processor time, since a disk's speed depends on how much of the scratch the system happens to cache.
        growth = runs[1].cpu_seconds / max(runs[0].cpu_seconds, LEAST_SECONDS)
        if growth > MOST_GROWTH:
            faults.append(f"{jobs[0].line}: grew {growth:.1f} times")
        print(f"| `{jobs[0].line}` | {runs[0].cpu_seconds:.2f} s | {cells(runs[1])} | {growth:.1f} |", flush=True)


def huge(words: list[str], faults: list[str]) -> None:
    islands = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 15_000
    beyond_memory = {"vast.rays": f"generate vast.rays islands {islands} 1000"}
    groups = [*HUGE, (islands // 60_000 + 1, beyond_memory, [Job("measure vast.rays", ("area", "vast.rays"))])]
    print("| job | input | time | processor time | peak | spilled |\n| --- | --- | --- | --- | --- | --- |")
    for gigabytes, recipes, jobs in groups:
        bench = Bench(SMALL | recipes, faults)
        if shutil.disk_usage(".").free < gigabytes * 10**9:
            print(f"{next(iter(recipes))} is left out: it needs {gigabytes} GB of disk", file=sys.stderr)
            continue
        for job in filter(lambda job: is_wanted(job, words), jobs):
            one = bench.run(job)
            size = Path(next(iter(recipes))).stat().st_size / 1e9
            print(f"| `{job.line}` | {size:.1f} GB | {one.seconds:.0f} s | {cells(one)} |", flush=True)
        for file in Path().iterdir():
            file.unlink()


def main(words: list[str]) -> int:
    faults: list[str] = []
    build("--example", "generate")
    DATA.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=DATA) as folder:
        os.chdir(folder)
        if words[:1] == ["huge"]:
            huge(words[1:], faults)
        else:
            tenfold(words, faults)
    print(*faults, sep="\n", file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
