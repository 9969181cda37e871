"""The command `rayfold-dask`."""

import argparse
import json
import sys

from . import RayfoldError, run


def main() -> None:
    parser = argparse.ArgumentParser(
        "rayfold-dask",
        description="Runs a rayfold command in shards on Dask, merges them, and prints the summary as JSON.",
        epilog="Example: rayfold-dask --shards 16 crosstab lots.rays flood.rays -o flooded.parquet",
    )
    parser.add_argument("--shards", type=int, required=True, metavar="N", help="into how many the job is cut")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="that of a Dask scheduler (default: a local cluster)")
    parser.add_argument("--workers", type=int, metavar="N", help="of the local cluster (default: one for each core)")
    parser.add_argument("--retries", type=int, default=2, metavar="N", help="of a shard that fails on I/O (default: 2)")
    parser.add_argument("--rayfold", default="rayfold", metavar="PATH", help="the command (default: from PATH)")
    parser.add_argument("args", nargs=argparse.REMAINDER, help="a command as rayfold takes it")
    options = vars(parser.parse_args())
    options["args"] = options["args"][options["args"][:1] == ["--"] :]
    try:
        print(json.dumps(run(**options)))
    except (RayfoldError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.code if isinstance(error, RayfoldError) and error.code > 0 else 4)


if __name__ == "__main__":
    main()
