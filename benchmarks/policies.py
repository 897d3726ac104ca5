"""The policies side by side: deliveries, drones, waiting, and the longest stretch of work.

python -m benchmarks.policies days/*.jsonl
python -m benchmarks.policies               # Simulated days in the paper's model.
"""

import argparse
import time
from collections.abc import Iterable
from pathlib import Path

import msgspec

from benchmarks.figures import table
from sortie.engine.config import Config, Overrides
from sortie.engine.engine import Engine
from sortie.events import MAX_TIME, Assignment, Output, Settings, Summary
from sortie.simulation import Scenario, simulate

POLICIES = ["next-fit", "first-fit", "pooled", "lookahead"]
STEPS = 1000  # What the service does between two turns of its event loop.

SCENARIOS = {
    "town": {"route": "town"},
    "loop": {"route": "loop"},
    "line": {"route": "line"},
    "own flights": {"flights": True},
    "town, swap 300 s": {"settings": {"swap": 300}},
    "town, delays and cancels": {"delays": 0.1, "cancellations": 0.05},
}


def run(lines: Iterable[bytes], config: Config) -> tuple[list[Output], list[float]]:
    """The outputs of a day that is read as a backlog, and the CPU seconds of each slice."""
    engine, slices = Engine(config), []
    engine.accept((offset, None, line) for offset, line in enumerate(lines))
    engine.set_clock(MAX_TIME)
    while engine.busy:
        began = time.process_time()
        engine.work(STEPS)
        slices.append(time.process_time() - began)
    return engine.take_results().outputs, slices


def figures(outputs: list[Output], slices: list[float], free_waits: bool) -> dict[str, str]:
    """With `free_waits`, a flight's cost is its seconds of flying, and the rest is waiting."""
    days = [output for output in outputs if isinstance(output, Summary)]
    flights = [output for output in outputs if isinstance(output, Assignment)]
    requests = sum(day.assigned + day.rejected + day.cancelled for day in days)
    energy, aloft = sum(f.cost for f in flights), sum(f.land - f.launch for f in flights) / 1000
    routed = bool(flights) and all(flight.from_stop is not None for flight in flights)
    return {
        "Delivered": f"{sum(day.assigned for day in days):,} of {requests:,}",
        "Drones": f"{sum(day.drones for day in days):,}",
        "Bound": f"{sum(day.lower_bound for day in days):,}",
        "Batteries": f"{sum(day.batteries or day.drones for day in days):,}",
        "Energy": f"{energy:,.0f}",
        "Waiting": f"{1 - energy / aloft:.0%}" if free_waits and routed else "",
        "Requests a second": f"{requests / sum(slices):,.0f}",
        "Longest slice": f"{max(slices) * 1000:.0f} ms",
    }


def compare(name: str, lines: list[bytes], options: argparse.Namespace) -> None:
    rows, config = [], Config(defaults=Settings(hover=options.hover))
    free_waits = not options.hover and not any(b'"aircraft"' in line for line in lines)
    for policy in options.policies:
        outputs, slices = run(lines, config.overriding(Overrides(policy=policy)))
        rows.append({"Policy": policy} | figures(outputs, slices, free_waits))
        if options.keep:
            kept = options.keep / f"{name}.{policy}.jsonl"
            kept.write_bytes(msgspec.json.Encoder().encode_lines(outputs))
    table(name, list(rows[0]), [list(row.values()) for row in rows])


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.policies", description=__doc__.split("\n")[0]
    )
    parser.add_argument("files", nargs="*", type=Path, help="JSON lines; none for simulated days")
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    parser.add_argument("--hover", type=float, default=0.0, help="the drain of waiting, 0 to 1")
    parser.add_argument("--keep", type=Path, help="a folder for each run's output")
    options = parser.parse_args()
    if missing := [str(path) for path in options.files if not path.is_file()]:
        parser.error(f"no such file: {', '.join(missing)}")
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    for path in options.files:
        compare(path.stem, path.read_bytes().splitlines(), options)
    for name, shape in {} if options.files else SCENARIOS.items():
        events = simulate(Scenario(trucks=10, seed=7, **shape))
        compare(name, list(map(msgspec.json.encode, events)), options)


if __name__ == "__main__":
    main()
