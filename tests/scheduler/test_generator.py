"""The interval generator on real flights, against a search of every stop and every millisecond.

The days are tiny so that this is possible: a stop lasts some milliseconds, and a drone flies a
metre in one. At 3,600 W it drains a thousandth of a watt-hour in that time.
"""

from collections import Counter
from math import ceil
from random import Random

import pytest

from tests.scheduler.days import run
from tests.scheduler.physics import NOISE, Truck, duration, thousandths, until

pytestmark = pytest.mark.usefixtures("each_method")


def some_truck(random, **settings):
    stops, at = [], 0
    for _ in range(random.randint(1, 7)):
        at += random.choice((0, 3, 8, 20))
        dwell = random.choice((0, 0, 4, 9, 16))
        stops.append({"at": at, "until": at + dwell, **some_place(random)})
        at += dwell
    loaded = [[0, 36_000], [1, 72_000], [3, random.choice((18_000, 180_000))]]
    watts = {"cruise": loaded, "hover": random.choice((0, 7200, 36_000, 360_000))}
    watts |= random.choice(({}, {"climb": 90_000, "descent": loaded, "service": 0}))
    aircraft = {"climb": random.choice((0, 0.001)), "descent": random.choice((0, 0.0015))}
    settings |= {"aircraft": aircraft | {"watts": watts}, "battery": 1000, "speed": 1000}
    settings["service"] = random.choice((0, 0.002))
    if random.random() < 0.5:
        settings["wind"] = {"speed": random.choice((300, 900)), "from": random.randrange(360)}
    return {"type": "truck", "ts": 0, "stops": stops, **settings}


def some_place(random):
    return {"x": random.randint(-5, 5), "y": random.randint(-3, 3)}


def some_request(random, name, ts):
    opens = random.randrange(60)
    terms = {"weight": random.choice((0, 0.5, 2)), "service": 0.004}
    terms |= {"earliest": opens, "due": opens + random.choice((1, 10, 40))}
    terms = {term: value for term, value in terms.items() if random.random() < 0.4}
    return {"type": "request", "ts": ts, "id": name, **some_place(random), **terms}


def every_flight(truck, request, taken):
    """As (cost, launch, land). `taken` counts the pads in use in each millisecond."""
    launches, landings = [], []
    for stop in truck.stops:
        out, home = truck.outward(request, stop), truck.homeward(request, stop)
        for time in range(stop["at"], until(stop) + 1):
            begins, eta = time - truck.launch_time, time + duration(out[:3])
            welcome = request.get("earliest", 0) - NOISE <= eta <= request.get("due", 1e9) + NOISE
            free = all(taken[t] < truck.pads for t in range(begins, time))
            if truck.can_launch(stop, time) and begins >= request["ts"] and welcome and free:
                launches.append((time, out))
            ends = time + truck.recovery_time
            if truck.can_land(stop, time) and all(taken[t] < truck.pads for t in range(time, ends)):
                landings.append((time, home))
    return [
        (ceil(cost - NOISE), launch, land)
        for launch, out in launches
        for land, home in landings
        if launch < land and (cost := truck.cost(out + home, land - launch)) is not None
    ]


def check(opening, requests, offers=()):
    """Each request gets the cheapest flight that those before it have left. Count what happened."""
    truck, taken, seen = Truck(opening), Counter(), Counter()
    outcomes = {output.get("request"): output for output in run(opening, *requests, *offers)}
    for request in requests:
        outcome, flights = outcomes[request["id"]], every_flight(truck, request, taken)
        if not flights:
            assert outcome["type"] == "rejection"
            seen[outcome["reason"]] += 1
            continue
        _, launch, land = found = thousandths(outcome["cost"]), outcome["launch"], outcome["land"]
        assert found in flights
        # Where waiting is free, the shortest wait comes before the earliest launch.
        assert found == min(flights) if truck.drain("hover") else found[0] == min(flights)[0]
        seen["flown"] += 1
        seen["one stop"] += outcome["from_stop"] == outcome["to_stop"]
        seen["moved"] += bool(taken) and min(flights) != min(
            every_flight(truck, request, Counter())
        )
        taken.update(range(launch - truck.launch_time, launch))
        taken.update(range(land, land + truck.recovery_time))
    return seen


def test_it_equals_a_brute_force_over_stops_and_times():
    seen = Counter()
    for seed in range(250):
        random = Random(seed)
        seen += check(some_truck(random), [some_request(random, "a", random.randrange(20))])
    assert min(seen["flown"], seen["unreachable"], seen["one stop"]) >= 20


@pytest.mark.parametrize("policy", ["next-fit", "first-fit", "pooled"])
def test_a_policy_takes_the_cheapest_flight_for_which_the_pads_are_free(policy):
    seen = Counter()
    for seed in range(40):
        random = Random(f"{policy}/{seed}")
        times = random.choice(((0.002, 0.001), (0.003, 0), (0, 0.004), (0.001, 0.003)))
        pads = dict(zip(("launch_time", "recovery_time"), times, strict=True))
        truck = some_truck(random, policy=policy, pads=random.choice((1, 1, 2)), **pads)
        seen += check(truck, [some_request(random, str(n), 2 * n) for n in range(7)])
    assert min(seen["flown"], seen["moved"], seen["no_drone"]) >= 5


def test_offered_drones_take_the_cheapest_flights_for_which_the_pads_are_free():
    seen = Counter()
    for seed in range(25):
        random = Random(seed)
        truck = some_truck(random, policy="variable-size", launch_time=0.002, recovery_time=0.001)
        requests = [some_request(random, str(n), 0) for n in range(6)]
        seen += check(truck, requests, [{"type": "drone", "ts": 0, "battery": 1000}] * 6)
    assert min(seen["flown"], seen["moved"]) >= 5
