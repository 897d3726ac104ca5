"""The scheduler core alone: how it grows with the load, and the interval generator."""

import gc
import time
from argparse import Namespace
from functools import partial
from math import asin, ceil, cos, hypot, inf, radians, sin, sqrt
from random import Random
from statistics import median

from benchmarks.figures import spread, table
from sortie.cli import GC_THRESHOLD
from sortie.events import Request, Settings, Stop, Truck
from sortie.recordings.simulation import Scenario, simulate
from sortie.scheduler.day import Day
from sortie.scheduler.route import EARTH_RADIUS, Route, point_of
from sortie.scheduler.saved import SavedDay
from sortie.scheduler.units import NEVER


def growth(options: Namespace) -> None:
    rows, sizes = [], (1000, options.requests)
    for policy in ("next-fit", "first-fit", "pooled"):
        runs = [
            [_steady(policy, n, options.requests // 10) for n in sizes] for _ in range(options.runs)
        ]
        small, large = ([run[size][0] for run in runs] for size in (0, 1))
        slowest = [spread([run[size][1] for run in runs], 2) for size in (0, 1)]
        ratio = f"{median(large) / median(small):.2f}"
        rows.append([policy, spread(small, 1), spread(large, 1), ratio, *slowest])
    few, many = (f"{size:,}" for size in sizes)
    table(
        "One truck, with this many requests active: half wait and half are in the air",
        ["Policy", f"µs at {few}", f"µs at {many}", "Growth", f"Slowest ms at {few}", f"At {many}"],
        rows,
    )


def _steady(policy: str, active: int, measured: int) -> tuple[float, float]:
    """Mean µs a request in the steady state, and the slowest in ms, the filling up included."""
    random, day, out = Random(0), Day("t", SavedDay(Settings(policy=policy))), []
    total = slowest = 0.0
    filled = 2 * active
    gc.collect()
    gc.set_threshold(GC_THRESHOLD)
    for now in range(filled + measured):
        launch = now + random.randrange(active)
        flight = {"launch": launch, "land": launch + 1 + random.randrange(active)}
        request = Request(now, id=str(now), cost=random.randrange(100, 900), **flight)
        began = time.perf_counter()
        day.request(request, now, out)
        day.advance(now, NEVER, out)
        took = time.perf_counter() - began
        out.clear()
        total, slowest = total + took * (now >= filled), max(slowest, took)
    return total / measured * 1e6, slowest * 1e3


def generator(options: Namespace) -> None:
    rows = []
    for shape, depot in (("town", None), ("loop", None), ("town", (47.6, -122.3))):
        scenario = Scenario(trucks=1, requests=100, stops=200, route=shape, depot=depot)
        rows.append([f"{shape}, {'lat,lon' if depot else 'x,y'}", *_race(scenario, options.runs)])
    header = ["Route of 200 stops", "Algorithm 6 µs", "Sortie µs", "Times as fast"]
    table("The interval generator, with all stops ahead and the same answers", header, rows)


def _race(scenario: Scenario, runs: int) -> list[str]:
    events = list(simulate(scenario))
    stops = next(event.stops for event in events if isinstance(event, Truck))
    requests = [event for event in events if isinstance(event, Request)]
    route = Route([stop.at for stop in stops], list(map(point_of, stops)), Settings())

    def fast(request: Request) -> tuple[int, int, int]:
        flight = route.cheapest(point_of(request), 0, None)
        return flight.cost, flight.from_stop, flight.to_stop

    seconds, answers = ([], []), [None, None]
    for _ in range(runs):
        for which, generate in enumerate((partial(_algorithm_6, stops), fast)):
            began = time.process_time()
            answers[which] = list(map(generate, requests))
            seconds[which].append((time.process_time() - began) / len(requests) * 1e6)
    assert answers[0] == answers[1]
    return [*map(spread, seconds), f"{median(seconds[0]) / median(seconds[1]):.0f}"]


def _algorithm_6(stops: list[Stop], request: Request) -> tuple[int, int, int]:
    """The paper's double loop, with no more work in it than the paper asks."""
    metres = _great_circle if request.x is None else _straight
    pace, best = 1000 / Settings().speed, (inf, 0, 0)
    for i, start in enumerate(stops):
        for j, end in enumerate(stops[i + 1 :], i + 1):
            cost = (metres(start, request) + metres(end, request)) * pace
            if cost <= end.at - start.at and ceil(cost) < best[0]:
                best = (ceil(cost), i, j)
    return best


def _straight(stop: Stop, request: Request) -> float:
    return hypot(stop.x - request.x, stop.y - request.y)


def _great_circle(stop: Stop, request: Request) -> float:
    p, q, turn = radians(stop.lat), radians(request.lat), radians(stop.lon - request.lon)
    haversine = sin((p - q) / 2) ** 2 + cos(p) * cos(q) * sin(turn / 2) ** 2
    return 2 * EARTH_RADIUS * asin(sqrt(haversine))
