"""`sortie replay` against a loop that only parses and prints the same file."""

import resource
import subprocess
import sys
from argparse import Namespace
from statistics import median

from benchmarks.figures import spread, table
from tests.kafka.harness import SORTIE

BARE = """
import json, sys
for line in open(sys.argv[1]):
    sys.stdout.write(json.dumps(json.loads(line)) + "\\n")
"""


def measure(options: Namespace) -> None:
    rows = []
    for title, flags in (("flights", ["--flights"]), ("places", [])):
        trucks = options.requests // 1000
        small, large = (_simulate(options, count, flags) for count in (trucks // 10, trucks))
        commands = [
            [sys.executable, "-c", BARE, large],
            *([*SORTIE, "replay", f] for f in (large, small)),
        ]
        runs = [list(map(_cpu_seconds, commands)) for _ in range(options.runs)]
        bare, whole, tenth = zip(*runs, strict=True)
        ratios = [f"{median(whole) / median(other):.2f}" for other in (bare, tenth)]
        rows.append([title, spread(bare, 1), spread(whole, 1), *ratios])
    table(
        f"Replay of {options.requests:,} requests, in CPU seconds of the whole process",
        ["Requests with", "json loop", "Replay", "Over the json loop", "Over a tenth of the input"],
        rows,
    )


def _simulate(options: Namespace, trucks: int, flags: list[str]) -> str:
    file = str(options.folder / f"{trucks}.jsonl")
    size = ["--trucks", str(max(trucks, 1)), "--requests", "1000"]
    subprocess.run([*SORTIE, "simulate", *size, *flags, "--output", file], check=True)
    return file


def _cpu_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
