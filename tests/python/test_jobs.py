"""Job files: what runs and what is skipped, mistakes, locks, signals and resuming."""

import json
import re
import signal
import subprocess
import time

import numpy as np
import pytest
from terrains import write_grid

JOB = """memory = "256M"

[[step]]
name = "import"
for_each = "tiles/*.wkt"
args = ["convert", "{path}", "work/{stem}.shp"]

[[step]]
name = "areas"
args = ["measure", "work/*.shp", "-o", "out/areas.csv"]
"""


def square(side):
    return f"POLYGON ((0 0, {side} 0, {side} {side}, 0 {side}, 0 0))\n"


@pytest.fixture
def job(rayfold):
    folder = rayfold.folder / "job"
    (folder / "tiles").mkdir(parents=True)
    (folder / "job.toml").write_text(JOB)
    for side in 1, 2:
        (folder / f"tiles/{side}.wkt").write_text(square(side))
    return folder


def statuses(rayfold, *options):
    imports, areas = rayfold("run", "job/job.toml", *options)["steps"]
    return [it["status"] for it in [*imports["files"], areas]]


def test_only_what_has_changed_runs_again(rayfold, job):
    before = sorted(job.rglob("*"))
    assert statuses(rayfold, "--dry-run") == ["would_run"] * 3 and sorted(job.rglob("*")) == before
    assert statuses(rayfold) == ["ran"] * 3 and statuses(rayfold) == ["skipped"] * 3
    (job / "tiles/2.wkt").write_text(square(5))
    (job / "tiles/3.wkt").write_text(square(3))
    said = rayfold.run("run", "job/job.toml", "--dry-run").stdout
    assert "tiles/2.wkt has changed" in said and "would be written first" in said
    assert statuses(rayfold) == ["skipped", "ran", "ran", "ran"]
    (job / "work/1.dbf").unlink()
    assert statuses(rayfold) == ["ran", "skipped", "skipped", "ran"]
    (job / "out/areas.csv").write_text("edited")
    assert statuses(rayfold) == ["skipped"] * 3 + ["ran"]
    (job / "job.toml").write_text(JOB.replace('"-o"', '"--skip-bad", "-o"'))
    done = rayfold.run("run", "job/job.toml", "--report", "report.json")
    assert all(re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ \w", line) for line in done.stderr.splitlines())
    areas = json.loads((rayfold.folder / "report.json").read_text())["steps"][1]
    assert (areas["name"], areas["reason"], areas["summary"]["area"]) == ("areas", "its arguments have changed", 35)
    assert areas["seconds"] > 0 and 1 << 20 < areas["peak_memory_bytes"] < 256 << 20 and areas["warnings"] == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"256M"', '"1M"', "line 1: memory"),
        ("for_each", "foreach", "line 5: unknown field `foreach`"),
        ('"-o"', '"--out-put"', "line 10: step \"areas\": unexpected argument '--out-put'"),
        ('"areas"', '"import"', "line 9: the name"),
        ("work/*.shp", "work/none.shp", "work/none.shp does not exist"),
        ("work/{stem}", "work/all", 'line 6: step "import": its output work/all.shp'),
        ("out/areas.csv", "-", "standard input or output"),
        ('name = "areas"', "name = areas", "line 9"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(rayfold, job, old, new, words):
    (job / "job.toml").write_text(JOB.replace(old, new))
    done = rayfold.run("run", "job/job.toml")
    assert done.returncode == 2 and words in done.stderr and not (job / "work").exists()


@pytest.mark.parametrize("name", ["job.toml", "tiles/1.wkt", "tiles/../job.toml", "out/areas.csv"])
def test_the_report_replaces_no_file_of_the_job(rayfold, job, name):
    done = rayfold.run("run", "job/job.toml", "--report", f"job/{name}")
    assert done.returncode == 2 and "give --report its own name" in done.stderr and not (job / "work").exists()
    assert ((job / "job.toml").read_text(), (job / "tiles/1.wkt").read_text()) == (JOB, square(1))


def test_a_bad_tile_fails_its_step_after_the_others_have_run(rayfold, job):
    (job / "tiles/1.wkt").write_text("POLYGON ((0 0, 1")
    done = rayfold.run("run", "job/job.toml", "--json")
    [step] = json.loads(done.stdout)["steps"]
    assert done.returncode == 3 and [it["status"] for it in [step, *step["files"]]] == ["failed", "failed", "ran"]
    (job / "tiles/1.wkt").write_text(square(1))
    assert statuses(rayfold) == ["ran", "skipped", "ran"]


@pytest.mark.parametrize(
    ("words", "ending"),
    [("offset a.asc --distance 2 -o out.rays", signal.SIGKILL), ("cutfill a.asc b.asc -o out.csv", signal.SIGTERM)],
)
def test_a_stopped_run_goes_on_from_its_checkpoints(rayfold, words, ending):
    folder, (y, x) = rayfold.folder, np.mgrid[:260, :270]
    write_grid(folder / "a.asc", 9 * np.sin(x / 17) * np.cos(y / 11) + np.sqrt(x + y))
    write_grid(folder / "b.asc", np.sin(x * y), 1.01)
    rayfold(*words.split())
    output = folder / words.split()[-1]
    expected, _ = output.read_bytes(), output.unlink()
    (folder / "job.toml").write_text(f'memory = "128M"\nthreads = 1\n[[step]]\nname = "long"\nargs = {words.split()}\n')
    first = subprocess.Popen([rayfold.binary, "run", "job.toml"], cwd=folder, stderr=subprocess.DEVNULL)
    while not list(folder.glob(".job.toml.state/*/*/[!.]*")):
        assert first.poll() is None
        time.sleep(0.002)
    first.send_signal(signal.SIGSTOP)
    assert rayfold.run("run", "job.toml").returncode == 75
    left = folder / f".rayfold-{first.pid}-abc.partial"
    left.touch()
    first.send_signal(ending)
    first.send_signal(signal.SIGCONT)
    assert first.wait() in (-ending, 128 + ending) and not output.exists()
    [step] = rayfold("run", "job.toml")["steps"]
    assert step["summary"]["resumed"] > 0 and output.read_bytes() == expected
    assert not left.exists() and not list(folder.glob(".job.toml.state/*/"))


def test_each_command_has_an_example_a_completion_and_a_section_of_the_manual(rayfold):
    commands = re.findall(r"^  ([a-z]+)  ", rayfold.run("--help").stdout.split("Options:")[0], re.MULTILINE)
    manual, completions = rayfold.run("man").stdout, rayfold.run("completions", "bash").stdout
    assert (
        len(commands) > 16 and subprocess.run(["bash", "-n"], input=completions, text=True, check=False).returncode == 0
    )
    for command in set(commands) - {"help"}:
        assert f"\n  rayfold {command} " in rayfold.run(command, "--help").stdout
        assert f"RAYFOLD {command.upper()}" in manual and command in completions


def test_the_output_of_a_tile_that_is_gone_is_pointed_out(rayfold, job):
    assert rayfold("run", "job/job.toml")["steps"][1]["warnings"] == []
    (job / "tiles/2.wkt").unlink()
    [warning] = rayfold("run", "job/job.toml")["steps"][1]["warnings"]
    assert "work/2.shp, which no step writes" in warning


def test_a_pattern_that_would_match_an_output_is_refused_the_first_time(rayfold, job):
    (job / "job.toml").write_text('[[step]]\nname = "all"\nargs = ["dissolve", "tiles/*.wkt", "-o", "tiles/all.wkt"]')
    done = rayfold.run("run", "job/job.toml")
    assert done.returncode == 2 and "line 3" in done.stderr and "would match the output tiles/all.wkt" in done.stderr
