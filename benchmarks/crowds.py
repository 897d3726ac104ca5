"""Crowded pads: one long stop with many requests, and a new route with many drones in the air.

python -m benchmarks.crowds
"""

import argparse
import gc
import time
from random import Random

import msgspec

from benchmarks.figures import table
from sortie.cli import GC_THRESHOLDS
from sortie.engine.config import Config
from sortie.engine.engine import Engine
from sortie.events import Assignment, Diversion
from sortie.scheduler import day as scheduler_day
from sortie.shard import Pace

HOUR = 3_600_000
SIZES = (100, 1000)
POLICIES = ("pooled", "lookahead")


def busy_depot(requests: int) -> list[dict]:
    """Orders for any time of an eleven-hour stop, and then a breeze."""
    random = Random(0)
    stop = {"at": 60_000, "until": 11 * HOUR, "x": 0, "y": 0}
    pads = {"launch_time": 5, "recovery_time": 5, "hover": 1, "swap": 60}
    orders = [
        {"type": "request", "ts": 1000, "id": str(n), "earliest": random.randrange(10 * HOUR)}
        | {axis: random.randrange(-2000, 2000) for axis in "xy"}
        for n in range(requests)
    ]
    breeze = {"type": "truck", "ts": 2000, "wind": {"speed": 2, "from": 90}}
    return [{"type": "truck", "ts": 0, "stops": [stop], **pads}, *orders, breeze]


def many_aloft(drones: int) -> list[dict]:
    """All are out when their ten landing stops shrink, to have room for four in five."""
    random, stay = Random(0), 10_000 * drones + 20_000
    depot = {"at": 60_000, "until": 60_000 + stay, "x": 0, "y": 0}
    out = depot["until"] + 200_000

    def route(ts: int, dwell: int) -> dict:
        starts = [2 * out + 2 * stay * n for n in range(10)]
        stops = [{"at": at, "until": at + dwell, "x": 3000, "y": at % 97} for at in starts]
        return {"type": "truck", "ts": ts, "stops": [depot, *stops]}

    terms = {"type": "request", "ts": 1000, "due": out, "service": stay / 1000}
    orders = [
        terms | {"id": str(n), "x": random.randrange(2500, 2900), "y": random.randrange(300)}
        for n in range(drones)
    ]
    pads = {"battery": 1e6, "launch_time": 10, "recovery_time": 10}
    return [route(0, stay) | pads, *orders, route(out, 800 * drones)]


def run(events: list[dict], policy: str) -> tuple[list[float], list]:
    """The CPU seconds of each slice, as a worker would cut them, and the outputs."""
    engine, slices = Engine(Config()), []
    events = [events[0] | {"policy": policy}, *events[1:]]
    engine.accept([(n, None, msgspec.json.encode(event)) for n, event in enumerate(events)])
    engine.set_clock(100 * HOUR)
    while engine.busy:
        began = time.thread_time()
        engine.work(Pace().work)
        slices.append(time.thread_time() - began)
    return slices, engine.take_results().outputs


def measure(options: argparse.Namespace | None = None) -> None:
    gc.set_threshold(*GC_THRESHOLDS)
    for make in (many_aloft, busy_depot):
        rows = []
        for policy in POLICIES:
            (few, _), (many, outputs) = (run(make(size), policy) for size in SIZES)
            counts = [sum(type(o) is kind for o in outputs) for kind in (Assignment, Diversion)]
            times = f"{sum(few):.2f}", f"{sum(many):.2f}", f"{sum(many) / sum(few):.1f}"
            rows.append([policy, *times, f"{1000 * max(few + many):.0f}", *counts])
        header = ["Policy", *(f"CPU s for {size:,}" for size in SIZES), "Growth"]
        header += ["Longest slice, ms", "Assignments", "Diversions"]
        table(make.__name__.replace("_", " ").capitalize(), header, rows)


if __name__ == "__main__":
    print("Sortie", "plain Python" if scheduler_day.__file__.endswith(".py") else "compiled")
    measure()
