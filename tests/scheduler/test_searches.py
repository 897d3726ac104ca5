"""The generator's searches steer by floats. At any scale they must find what every pair gives."""

from math import dist
from random import Random

import msgspec
import pytest

from sortie.events import Request, Settings, Stop
from sortie.scheduler.flights.cruises import Cruises
from sortie.scheduler.flights.errand import Errand, join
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import place_of, route_of
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Customer, Flight, Parcel
from sortie.simulation import REAL_DAY

MAPS = {  # From metres east and north.
    "plane": lambda east, north: {"x": east, "y": north},
    "far out": lambda east, north: {"x": 9e8 + east, "y": north - 9e8},
    "city": lambda east, north: {"lat": 47.6 + north / 111e3, "lon": -122.3 + east / 75e3},
    "date line": lambda east, north: {"lat": north / 111e3, "lon": (east / 111e3) % 360 - 180},
    "pole": lambda east, north: {"lat": 90 - abs(north) / 111e3, "lon": east % 360 - 180},
}


def some_rules(random, chart, size):
    """Stops lie on a grid `size` metres wide, so that many flights tie."""
    at, stops, gap = random.choice((0, 1_780_000_000_000, 253e12)), [], max(1, size * 20)
    dwells = random.choice(((0,), (0, gap, 3 * gap)))
    for _ in range(random.randint(2, 25)):
        at += random.choice((0, 1, 3, 8)) * gap
        until = at + random.choice(dwells)
        stops.append(Stop(at=int(at), until=int(until), **some_place(random, chart, size)))
        at = until
    settings = {"hover": random.choice((0, 0.3, 1)), "service": random.choice((0, gap / 1000))}
    settings["wind"] = {
        "speed": random.choice((0, 0, 4, 13.4, 15, 20)),
        "from": 45.0 * len(stops) % 360,
    }
    settings |= random.choice(({}, {"aircraft": REAL_DAY.settings["aircraft"]}))
    for name in ("launch_time", "recovery_time") if any(dwells) else ():
        settings[name] = random.choice((0, gap / 2000, gap / 1000))
    return Rules(msgspec.convert(settings, Settings), frozenset(), route_of(stops))


def some_place(random, chart, size):
    return MAPS[chart](size * random.randint(-2, 2) / 4, size * random.randint(-2, 2) / 4)


def some_errand(random, chart, size, rules):
    times = [time for visit in rules.route.visits for time in (visit.at, visit.until)]
    opens, closes = sorted(random.choices(times, k=2))
    place = place_of(Request(0, id="a", **some_place(random, chart, size)))
    customer = Customer(place, random.choice((None, opens)), None)
    parcel = Parcel(
        "a", 1, Flight(0, 0, 0), customer, random.random(), random.choice((None, closes))
    )
    return Errand(parcel, rules, random.choice((0, times[2])))


def stretches(half, first_free):
    """Each run of a half's times for which a pad is free."""
    since = 0
    while half is not None and (stretch := first_free(half, since)) is not None:
        yield stretch
        since = stretch.last + 1


def best_of_every_pair(errand, pads):
    places, airframe = errand.rules.route.places, errand.rules.airframe
    stops = range(len(places))
    outs = [out for n in stops for out in stretches(errand.outward(n), pads.first_launch)]
    homes = [home for n in stops for home in stretches(errand.homeward(n), pads.first_recovery)]

    def rank(flight):
        stops = [(dist(places[stop], errand.place), stop) for stop in flight.fields()[3:]]
        return flight.cost, flight.launch, flight.land, max(stops), min(stops)

    flights = [join(out, home, airframe) for out in outs for home in homes]
    return min(filter(None, flights), key=rank, default=None)


@pytest.mark.usefixtures("each_method")
@pytest.mark.parametrize("chart", MAPS)
def test_it_finds_the_best_of_every_pair(chart):
    flown = 0
    for seed in range(80):
        random = Random(f"{chart}/{seed}")
        size = random.choice((0.01, 600, 6000, 90_000))
        rules = some_rules(random, chart, size)
        pads = Pads(rules)
        for _ in range(5):
            errand = some_errand(random, chart, size, rules)
            best = best_of_every_pair(errand, pads)
            assert cheapest_flight(errand, pads) == best
            if best is not None:
                assert cheapest_flight(errand, pads, best.cost) == best
                assert cheapest_flight(errand, pads, best.cost - 1) is None
                pads.hold(best)
                flown += 1
    assert flown > 100


@pytest.mark.parametrize("chart", MAPS)
def test_a_quick_cruise_is_within_its_margin_of_the_exact_one(chart):
    for seed in range(100):
        random = Random(f"{chart}/{seed}")
        size = random.uniform(0, 1) * random.choice((0.01, 600, 60_000))
        rules = some_rules(random, chart, size)
        place, airframe = some_errand(random, chart, size, rules).place, rules.airframe
        cruises = Cruises(place, rules)
        for number, stop in enumerate(rules.route.places):
            exact = [
                airframe.cruise_time(*leg, airframe.speed) for leg in ((stop, place), (place, stop))
            ]
            millis = [float("inf") if time is None else time / 1e6 for time in exact]
            assert list(cruises.between(number, rules.route.visits[number])) == pytest.approx(
                millis, rel=1e-9, abs=cruises.margin
            )
