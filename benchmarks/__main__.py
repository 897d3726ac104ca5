"""Measures Sortie beside its peers and its limits. Every figure is a ratio within one run.

    python -m benchmarks                 # All but benchmarks.live.
    python -m benchmarks core generator  # Some of it.

It needs Linux, as it reads /proc. `make benchmark` installs the peers and runs it.
"""

import argparse
import asyncio
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import (
    board,
    core,
    crowds,
    generator,
    latency,
    memory,
    positions,
    replay,
    throughput,
)
from sortie.broker import local
from sortie.engine import engine
from tests.formats import releases

WITHOUT_BROKER = {
    "core": core.growth,
    "reroute": core.reroute,
    "crowds": crowds.measure,
    "generator": generator.race,
    "routes": generator.growth,
    "positions": positions.measure,
    "replay": replay.measure,
}
WITH_BROKER = {
    "throughput": throughput.measure,
    "latency": latency.measure,
    "memory": memory.measure,
    "days": memory.ten_days,
    "board": board.measure,
}


def main() -> None:
    known = [*WITHOUT_BROKER, *WITH_BROKER]
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=__doc__.split("\n")[0]
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(known)}")
    parser.add_argument("--requests", type=int, default=1_000_000, help="the size of each part")
    parser.add_argument("--runs", type=int, default=3, help="how often each contender runs")
    parser.add_argument("--only", nargs="+", choices=throughput.CONTENDERS, help="the contenders")
    parser.add_argument(
        "--earlier",
        nargs="?",
        const="",
        help="also run release 0.2.0: this command, or one built from the history",
    )
    parser.add_argument("--bootstrap-servers", default=os.environ.get("SORTIE_BOOTSTRAP_SERVERS"))
    options = parser.parse_args()
    parts = options.parts or known
    if unknown := set(parts) - set(known):
        parser.error(f"no such part: {', '.join(unknown)}")

    build = "plain Python" if engine.__file__.endswith(".py") else "compiled"
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, Sortie {build}")
    with tempfile.TemporaryDirectory(prefix="sortie-bench-") as folder:
        options.folder = Path(folder)
        if options.earlier == "":
            options.earlier = str(
                releases.install("0.2.0", options.folder / "0.2.0", compiled=True)
            )
        for part in filter(WITHOUT_BROKER.get, parts):
            WITHOUT_BROKER[part](options)
        if WITH_BROKER.keys() & parts:
            with local.broker(options.bootstrap_servers, tell=print) as options.bootstrap_servers:
                for part in filter(WITH_BROKER.get, parts):
                    asyncio.run(WITH_BROKER[part](options))


main()
