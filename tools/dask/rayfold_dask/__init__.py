"""Runs the shards of a rayfold command on Dask distributed, and merges them.

All workers must see the inputs, the folder of the output and the rayfold command under the same paths.
"""

import json
import os
import subprocess
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster, as_completed

__all__ = ["RayfoldError", "run"]

# With these exit codes, another try would fail alike.
FINAL_CODES = (2, 3)
# Options that are about the merged output, and those that both the shards and the merge take. Each has a value.
FOR_MERGE = ("-o", "--output", "--to", "--compress")
FOR_BOTH = ("--memory", "--threads", "--temp-dir")


class RayfoldError(Exception):
    """A run of rayfold has failed, with this exit code and message."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message or f"rayfold ended with {self.code}"


def _call(command: Sequence[str], folder: str) -> dict[str, Any]:
    done = subprocess.run([*command, "--json", "--quiet"], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RayfoldError(done.returncode, done.stderr.strip().removeprefix("error: "))
    summary: dict[str, Any] = json.loads(done.stdout)
    return summary


def _shard(command: Sequence[str], folder: str) -> RayfoldError | None:
    """Returns an error that is final, and raises one that Dask should retry."""
    try:
        _call(command, folder)
    except RayfoldError as error:
        if error.code in FINAL_CODES:
            return error
        raise
    return None


def _split(args: Sequence[str]) -> tuple[list[str], list[str], Path | None]:
    """The words for each shard, those for the merge, and the output."""
    shard, merge, output, words = [], [], None, iter(args)
    for word in words:
        name, equals, value = word.partition("=")
        if name in FOR_MERGE + FOR_BOTH:
            value = value if equals else next(words, "")
            merge += [name, value]
            shard += [name, value] if name in FOR_BOTH else []
            output = Path(value) if name in FOR_MERGE[:2] else output
        elif word == "--overwrite":
            merge.append(word)
        elif word not in ("--json", "--quiet", "-q"):
            shard.append(word)
    if output == Path("-"):
        raise RayfoldError(2, "the output must be a file")
    if output and output.exists() and "--overwrite" not in merge:
        raise RayfoldError(2, f"{output}: the output exists already; pass --overwrite to replace it")
    return shard, merge, output


def run(
    args: Sequence[str],
    shards: int,
    *,
    scheduler: str | Client | None = None,
    workers: int | None = None,
    retries: int = 2,
    rayfold: str = "rayfold",
) -> dict[str, Any]:
    """Returns the summary of `rayfold ARGS`, which runs in so many shards. Raises RayfoldError if it fails.

    `scheduler` is an address or a client. Without one, a local cluster of `workers` processes is started.
    """
    if shards < 1:
        raise RayfoldError(2, "there must be at least one shard")
    (shard, merge, output), here = _split(args), os.getcwd()
    with ExitStack() as stack:
        beside = Path(here, output).parent if output else here
        folder = stack.enter_context(tempfile.TemporaryDirectory(".parts", ".rayfold-", beside, True))
        parts = [f"{folder}/{index}.part" for index in range(shards)]
        local = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        cluster: Any = scheduler or stack.enter_context(LocalCluster(**local))
        client = cluster if isinstance(cluster, Client) else stack.enter_context(Client(cluster))
        # A lost worker's shard may still finish. It writes the same part, and a part appears whole.
        commands = [
            [rayfold, *shard, "--shard", f"{index}/{shards}", "-o", part, "--overwrite"]
            for index, part in enumerate(parts)
        ]
        futures = client.map(_shard, commands, folder=here, retries=retries, key=f"rayfold-{uuid.uuid4()}")
        stack.callback(client.cancel, futures)
        for future in as_completed(futures):
            if error := future.result():
                raise error
        return _call([rayfold, "merge", *parts, *merge], here)
