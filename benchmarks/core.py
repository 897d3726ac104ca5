"""The scheduler core alone: how it grows with the load, and its longest pauses."""

import gc
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any

from benchmarks.figures import spread, table
from sortie.cli import GC_THRESHOLDS
from sortie.doubts import Doubts
from sortie.engine.config import Config
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.events import Request, Settings, Stop, Truck
from sortie.scheduler.day import Day
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.units import NEVER
from sortie.shard import Pace, Shard
from sortie.storage.frames import encode_event


def growth(options: Namespace) -> None:
    gc.set_threshold(*GC_THRESHOLDS)
    rows, sizes = [], (1000, options.requests)
    for policy in ("next-fit", "first-fit", "pooled"):
        trucks = [_SteadyTruck(policy, size) for size in sizes]
        # In short turns, so that a slow spell of the machine falls on both alike.
        turns = [[truck.run(10_000) for truck in trucks] for _ in range(10 * options.runs)]
        times = [spread(column, 1) for column in zip(*turns, strict=True)]
        ratio = spread([large / small for small, large in turns], 2)
        rows.append([policy, *times, ratio, *(f"{truck.slowest * 1e3:.1f}" for truck in trucks)])
    few, many = (f"{size:,}" for size in sizes)
    table(
        "One truck, with this many requests active: half wait and half are in the air",
        ["Policy", f"µs at {few}", f"µs at {many}", "Growth", f"Slowest ms at {few}", f"At {many}"],
        rows,
    )


class _SteadyTruck:
    """Gets a request each millisecond, which waits and then flies for a random time."""

    def __init__(self, policy: str, active: int) -> None:
        self.slowest = 0.0  # Seconds, the filling up included.
        self._day = Day("t", Rules(Settings(policy=policy), frozenset(), Route([])), 0, Doubts())
        self._active, self._random, self._now = active, Random(0), 0
        self.run(2 * active)

    def run(self, requests: int) -> float:
        """Return the mean µs from taking a request in to booking what is then due."""
        day, draw, out, total = self._day, self._random.randrange, [], 0.0
        for now in range(self._now, self._now + requests):
            launch = now + draw(self._active)
            land = launch + 1 + draw(self._active)
            request = Request(now, id=str(now), launch=launch, land=land, cost=draw(100, 900))
            began = time.thread_time()
            day.request(request, now, out)
            day.advance(now, NEVER, out)
            took = time.thread_time() - began
            out.clear()
            total, self.slowest = total + took, max(self.slowest, took)
        self._now += requests
        return total / requests * 1e6


def reroute(options: Namespace) -> None:
    """A delay reaches a truck with half of its requests in the air, and half waiting."""
    gc.set_threshold(*GC_THRESHOLDS)
    runs = [_reroute(options.requests) for _ in range(options.runs)]
    rows = [
        [
            part,
            spread([len(run[part]) for run in runs]),
            spread([sum(run[part]) for run in runs], 1),
            spread([max(run[part]) * 1e3 for run in runs]),
        ]
        for part in runs[0]
    ]
    header = ["Part", "Slices", "CPU s in all", "Longest slice, ms"]
    table(f"A reroute of one truck with {options.requests:,} active requests", header, rows)


def _reroute(requests: int) -> dict[str, list[float]]:
    """The seconds of each slice, up to the bytes that Kafka would be sent."""
    random, engine = Random(0), Engine(Config())
    engine.accept([(0, None, encode_event(_truck(0, 0)))])
    for n in range(1, requests + 1):
        x, y = n % 2 * 20_000 + random.uniform(0, 1000), random.uniform(-900, 900)
        engine.accept([(n, None, encode_event(Request(0, id=str(n), x=x, y=y)))])
    engine.accept([(requests + 1, None, encode_event(_truck(3000, 60_000)))])
    engine.set_clock(2000)
    engine.work()
    launched, shard = len(engine.take_results().outputs), Shard(engine, Cursor(), 0, Pace())
    list(shard.checkpoint(0))
    engine.set_clock(3000)
    planning, storing, diverted = [], [], 0
    while engine.busy:
        _timed(shard.step, planning)
        if shard.ripe or not engine.busy:
            transaction = _timed(shard.take_transaction, storing)
            diverted += len(transaction.values)
            while _timed(partial(next, transaction.patches, None), storing):
                pass
    assert launched == diverted == requests // 2
    return {"Planning": planning, "Storing": storing}


def _timed(step: Callable[[], Any], seconds: list[float]) -> Any:
    began = time.thread_time()
    result = step()
    seconds.append(time.thread_time() - began)
    return result


def _truck(ts: int, delay: int) -> Truck:
    times = [1000, 600_000 + delay, 1_200_000 + delay, 1_800_000 + delay]
    places = [(0, 0), (1000, 0), (20_000, 0), (21_000, 0)]
    stops = [Stop(at=at, x=x, y=y) for at, (x, y) in zip(times, places, strict=True)]
    return Truck(ts, stops=stops)
