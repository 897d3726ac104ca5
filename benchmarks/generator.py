"""The interval generator: against the paper's double loop, and as routes grow."""

import time
from argparse import Namespace
from functools import partial
from math import asin, ceil, cos, hypot, inf, radians, sin, sqrt
from statistics import median

from benchmarks.figures import spread, table
from sortie.events import Request, Settings, Stop
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.route import EARTH_RADIUS, place_of, route_of
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.flights.sweep import Sweep
from sortie.scheduler.parcel import Customer, Flight, Parcel
from sortie.scheduler.units import NEVER
from sortie.simulation import Scenario, simulate


def growth(options: Namespace) -> None:
    """The first pass builds the index, and is timed too."""
    rows = []
    for shape in ("town", "loop", "line"):
        days = [
            _day(Scenario(trucks=1, requests=1000, stops=n, route=shape)) for n in (1000, 10_000)
        ]
        turns = [[_timed(*day) for day in days] for _ in range(3 * options.runs)]
        indexed, swept = ([[each[way] for each in turn] for turn in turns] for way in (0, 1))
        growths = [large / small for small, large in indexed]
        columns = [*zip(*indexed, strict=True), *zip(*swept, strict=True)]
        rows.append([shape, spread(growths, 1), *map(spread, columns)])
    header = ["Route", "Growth", "µs at 1,000 stops", "At 10,000", "No index, 1,000", "10,000"]
    table("The interval generator, for 1,000 requests over a day", header, rows)


def _timed(stops: list[Stop], requests: list[Request]) -> list[float]:
    """The µs for a request, and the same with the sweep alone."""
    took, answers = [], []
    for generate in (cheapest_flight, _swept):
        rules, began = Rules(Settings(), frozenset(), route_of(stops)), time.process_time()
        answers.append([generate(_errand(r, rules, r.ts, r.due)) for r in requests])
        took.append((time.process_time() - began) / len(requests) * 1e6)
    assert answers[0] == answers[1]
    return took


def _swept(errand: Errand) -> Flight | None:
    return Sweep(errand, None, NEVER).run()


def _day(scenario: Scenario) -> tuple[list[Stop], list[Request]]:
    events = list(simulate(scenario))
    return events[0].stops, [event for event in events if isinstance(event, Request)]


def _errand(request: Request, rules: Rules, earliest: int, due: int | None) -> Errand:
    customer = Customer(place_of(request), None, None)
    return Errand(Parcel(request.id, 1, Flight(0, 0, 0), customer, due=due), rules, earliest)


def race(options: Namespace) -> None:
    rows = []
    for shape, depot in (("town", None), ("loop", None), ("town", (47.6, -122.3))):
        scenario = Scenario(trucks=1, requests=100, stops=200, route=shape, depot=depot)
        rows.append([f"{shape}, {'lat,lon' if depot else 'x,y'}", *_race(scenario, options.runs)])
    header = ["Route of 200 stops", "Algorithm 6 µs", "Sortie µs", "Times as fast"]
    table("The interval generator, with all stops ahead and the same answers", header, rows)


def _race(scenario: Scenario, runs: int) -> list[str]:
    stops, requests = _day(scenario)
    rules = Rules(Settings(), frozenset(), route_of(stops))

    def fast(request: Request) -> tuple[int, int, int]:
        flight = cheapest_flight(_errand(request, rules, 0, None))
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
