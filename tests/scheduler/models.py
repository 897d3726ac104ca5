"""The paper's algorithms in their plainest form, to compare the scheduler with.

They share no code with it. Times are milliseconds, and costs and batteries are thousandths.
"""

from itertools import count
from math import asin, ceil, cos, hypot, radians, sin, sqrt
from typing import NamedTuple


class Interval(NamedTuple):
    launch: int
    land: int
    cost: int
    from_stop: int | None = None
    to_stop: int | None = None


def launch_order(flights):
    return sorted(range(len(flights)), key=lambda n: flights[n].launch)


def lanes(flights):
    """Algorithm 1: each flight's lane, the lowest that no flight in the air has."""
    lane_of = {}
    for n in launch_order(flights):
        taken = {lane for m, lane in lane_of.items() if flights[m].land > flights[n].launch}
        lane_of[n] = next(lane for lane in count(1) if lane not in taken)
    return lane_of


def next_fit(flights, battery):
    """Algorithms 2 and 3: each flight's drone."""
    return _pack_lanes(flights, battery, lambda bins: bins[-1:])


def first_fit(flights, battery):
    """Algorithm 4: each flight's drone."""
    return _pack_lanes(flights, battery, lambda bins: bins)


def _pack_lanes(flights, battery, active):
    left, drone_of = {}, {}
    for n, lane in lanes(flights).items():
        bins = [name for name in left if name.startswith(f"{lane}.")]
        fitting = [name for name in active(bins) if left[name] >= flights[n].cost]
        drone_of[n] = name = fitting[0] if fitting else f"{lane}.{len(bins) + 1}"
        left[name] = left.get(name, battery) - flights[n].cost
    return drone_of


def pooled(flights, battery):
    """Best fit over the idle drones: each flight's drone."""
    left, back, drone_of = {}, {}, {}
    for n in launch_order(flights):
        launch, land, cost = flights[n][:3]
        able = [name for name in left if back[name] <= launch and left[name] >= cost]
        drone_of[n] = name = min(able, key=left.get, default=str(len(left) + 1))
        left[name], back[name] = left.get(name, battery) - cost, land
    return drone_of


def variable_size(flights, batteries):
    """Algorithm 5: each flight's drone, numbered from 1 in the order of `batteries`."""
    lane_of, offers, drone_of = lanes(flights), enumerate(batteries, 1), {}
    for lane in sorted(set(lane_of.values())):
        waiting = sorted((n for n in lane_of if lane_of[n] == lane), key=lambda n: flights[n].cost)
        while waiting:
            number, left = next(offers)
            while waiting and flights[waiting[0]].cost <= left:
                left -= flights[waiting[0]].cost
                drone_of[waiting.pop(0)] = str(number)
    return drone_of


def metres(a, b):
    """Between two places, each a mapping with x and y, or lat and lon."""
    if "x" in a:
        return hypot(a["x"] - b["x"], a["y"] - b["y"])
    north, east = radians(b["lat"] - a["lat"]), radians(b["lon"] - a["lon"])
    spread = cos(radians(a["lat"])) * cos(radians(b["lat"]))
    return 2 * 6_371_008.8 * asin(sqrt(sin(north / 2) ** 2 + spread * sin(east / 2) ** 2))


def flight_between(stops, i, j, request, *, speed=15, service=0, hover=0):
    """The flight from stop i to the customer and on to stop j, or None if it is not valid."""
    launch, land = stops[i]["at"], stops[j]["at"]
    outward = 1000 * metres(stops[i], request) / speed
    flying = outward + 1000 * (service + metres(request, stops[j]) / speed)
    if land <= launch or _whole(flying) > land - launch:
        return None
    if "due" in request and launch + _whole(outward) > request["due"]:
        return None
    return Interval(launch, land, _whole(flying + hover * (land - launch - flying)), i, j)


def interval_generator(stops, request, now, **drone):
    """Algorithm 6 as written: try every pair of stops that the truck has not passed.

    `stops` and `request` are as on the wire. `drone` may give speed, service and hover.
    """
    ahead = [i for i, stop in enumerate(stops) if stop["at"] >= now]
    best = None
    for i in ahead:
        for j in ahead:
            if i < j and (flight := flight_between(stops, i, j, request, **drone)) is not None:
                rank = (flight.cost, flight.launch, flight.land)
                if best is None or rank < (best.cost, best.launch, best.land):
                    best = flight
    return best


def _whole(milliseconds):
    """Round up, but not for less than a nanosecond."""
    return ceil(milliseconds - 1e-6)
