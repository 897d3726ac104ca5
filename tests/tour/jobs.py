"""Seeded jobs that use every rule, and a judge of days that shares no code with the planner."""

from itertools import pairwise
from math import dist, inf
from random import Random

import msgspec

from benchmarks.tours import job_of
from sortie.tour.job import Crew
from tests.scheduler.physics import Truck

START = 3_600_000
WATTS = {"cruise": [[0, 240], [2, 420]], "hover": 200, "service": 0}
DRONE = {"aircraft": {"climb": 5, "descent": 9, "watts": WATTS}, "speed": 16, "service": 30}
BATTERIES = (
    {"swap": 0},
    {"swap": 100},
    {},
    {"charge_rate": 150},
    {"swap": 40, "spares": 1},
    {"swap": 40, "spares": 2, "charge_rate": 60},
)


def any_job(seed, size=9, **fixed):
    random = Random(seed)
    choices = {
        "battery": (40, 90),
        "reserve": (0, 0.2),
        "max_drones": (1, 2, 3, None),
        "pads": (1, 1, 2),
        "launch_time": (0, 45),
        "recovery_time": (0, 20),
        "turnaround": (0, 25),
        "margin": (None, None, 0.4),
        "tracked": (None, None, None, True),
        "wind": (None, {"speed": 6, "from": 250}),
    }
    settings = {name: random.choice(values) for name, values in choices.items()}
    settings = {k: v for k, v in (DRONE | settings).items() if v is not None}
    settings |= BATTERIES[seed % len(BATTERIES)] | fixed
    crew = Crew(
        handover=random.choice((0, 90)), solo=random.random() < 0.5, same_stop=random.random() < 0.5
    )
    places = [(random.uniform(0, 4000), random.uniform(0, 4000)) for _ in range(size + 1)]
    depot, *orders = [{"x": x, "y": y} for x, y in places]
    for order in orders:
        order["weight"] = random.choice((0.5, 1, 2, 2, 9))
    opens = START + random.randrange(900_000)
    orders[0] |= {"earliest": opens, "due": opens + 1_200_000}
    orders[1] |= {"due": START + 2_400_000}
    orders[2] |= {"loaded": START + random.randrange(900_000), "service": 80}
    roads = [[dist(a, b) / random.uniform(6, 9) for b in places] for a in places]
    return job_of(settings, crew, depot, orders), roads


def judge(job, roads, plan):
    """The truck's side of the day is checked here, and each flight by the audit's own physics."""
    event, *flown = msgspec.to_builtins(plan.day.events())
    truck, stops, crew = Truck(event), event["stops"], job.crew
    orders = {order["id"]: order for order in msgspec.to_builtins(job.orders)}
    by_hand = [id for stop in stops for id in stop.get("deliver", ())]
    assert sorted(by_hand + [request["id"] for request in flown]) == sorted(orders)
    assert stops[0]["at"] == job.depot.at
    assert stops[-1]["until"] - stops[0]["at"] == round(plan.seconds * 1000)

    sites = [0, *(int(stop["deliver"][0]) for stop in stops[1:-1]), 0]
    for (before, start), (stop, end) in pairwise(zip(stops, sites, strict=True)):
        assert stop["at"] - before["until"] >= roads[start][end] * 1000 - 1e-6

    moves = [[] for _ in stops]
    outputs = msgspec.to_builtins(plan.outputs)
    assigned = {out["request"]: out for out in outputs if out["type"] == "assignment"}
    for request in flown:
        launch, land, first, last = request["planned"].values()
        flight = assigned[request["id"]]
        assert (flight["from_stop"], flight["to_stop"]) == (first, last)
        assert event.get("tracked") or (flight["launch"], flight["land"]) == (launch, land)
        assert request["weight"] <= truck.heaviest
        assert launch - truck.launch_time >= request.get("loaded", 0)
        assert crew.same_stop or first < last
        fault, cost = truck.judge(orders[request["id"]], stops[first], launch, stops[last], land)
        assert fault is None
        left, reached = stops[first]["at"], stops[last]["at"]
        late = reached + event.get("margin", 0.5 * event.get("tracked", 0)) * (reached - left)
        need = cost + max(0, late - land) * truck.drain("hover")
        assert need <= truck.battery - truck.reserve(truck.battery)
        moves[first].append((launch - truck.launch_time, launch))
        moves[last].append((land, land + truck.recovery_time))

    for stop, taken in zip(stops, moves, strict=True):
        assert all(sum(a <= time < b for a, b in taken) <= truck.pads for time, _ in taken)
        for order in map(orders.get, stop.get("deliver", ())):
            assert (order["x"], order["y"]) == (stop["x"], stop["y"])
            assert _has_time(order, stop, taken if crew.solo else [], crew.handover * 1000)


def _has_time(order, stop, taken, handover):
    opens = max(stop["at"], order.get("earliest", 0), order.get("loaded", 0))
    return any(
        opens <= begin <= min(order.get("due", inf), stop["until"] - handover)
        and all(b <= begin or a >= begin + handover for a, b in taken)
        for begin in (opens, *(end for _, end in taken))
    )
