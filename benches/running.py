"""Runs rayfold or a peer as a whole process, and takes its time and peak memory."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("RAYFOLD_DATA") or "~/.cache/rayfold-data").expanduser()
BUILD = Path(os.environ.get("CARGO_TARGET_DIR") or ROOT / "target") / "release"
# An exact offset of terrains in Python, run as `SCRIPT IN.obj DISTANCE OUT.obj`. Without one that job is left out.
PROTOTYPE = os.environ.get("RAYFOLD_PROTOTYPE")


@dataclass(frozen=True)
class Run:
    seconds: float
    mebibytes: float
    output: str
    cpu_seconds: float


def run(line: str) -> Run:
    """Runs a line of rayfold's or of a peer's, whichever its first word says."""
    words = line.split()
    if words[0] in ("mapped_sum", "generate"):
        command = [str(BUILD / "examples" / words[0]), *words[1:]]
    elif words[0] == "i_overlay":
        command = [str(BUILD / "i_overlay_peer"), *words[1:]]
    elif words[0] == "cgal":
        command = [str(BUILD / "cgal_peer"), *words[1:]]
    elif words[0] == "prototype":
        command = [sys.executable, str(PROTOTYPE), *words[1:]]
    elif "_" in words[0]:
        command = [sys.executable, str(ROOT / "benches/peers.py"), *words]
    else:
        command = [str(BUILD / "rayfold"), *words, "--json", "--quiet"]
    for old in Path().glob("out.*"):
        old.unlink()
    # What an earlier run left for the disk to write would be charged to this one.
    os.sync()
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    # `check` exits with 1 for the defects that it finds.
    if os.waitstatus_to_exitcode(status) not in (0, int(words[0] == "check")):
        sys.exit(f"failed: {line}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1024, output, usage.ru_utime + usage.ru_stime)


def build(*what: str) -> None:
    line = ["cargo", "build", "--release", "--locked", "--target-dir", str(BUILD.parent), "--bins", *what]
    subprocess.run(line, cwd=ROOT, check=True)
