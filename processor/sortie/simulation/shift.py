"""One truck on one day.

Its route and customers depend only on the seed, its number, the shape of the day and the range of
an aircraft. Other settings, mishaps or more trucks leave them as they are, so runs can be compared.
"""

import heapq
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from itertools import count, pairwise
from math import ceil, cos, inf, sin, tau
from operator import attrgetter
from random import Random
from typing import Final

import msgspec
from msgspec.structs import astuple

from sortie.events import (
    Cancel,
    End,
    Ground,
    Input,
    Offer,
    Position,
    Request,
    Settings,
    Stop,
    Tick,
    Truck,
    Wind,
)
from sortie.scheduler.flights.airframe import Airframe
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.units import round_up
from sortie.simulation import roads
from sortie.simulation.roads import Spot
from sortie.simulation.scenario import DAY, HOUR, MINUTE, Scenario

_REACH: Final = 5_000.0  # Metres from a stop to its farthest customer, given a day long enough.
_DWELL: Final = 0.5  # Of the time from one stop to the next, for a truck that needs to stand.
_MOST_DELAY: Final = 0.1  # Of the working day.
_DEFAULTS: Final = Settings()
_by_time: Final = attrgetter("ts")


class Shift:
    def __init__(self, scenario: Scenario, number: int, day: int) -> None:
        self.scenario, self._number, self._day = scenario, number, day
        self.truck = f"{scenario.name}{number}"
        self._settings = msgspec.convert(scenario.settings, Settings)
        self.start = scenario.start + day * DAY
        self._span = round(scenario.hours * HOUR)
        self._gap = gap = self._span / scenario.stops
        usual = min(_REACH, self._span / 1000 * _DEFAULTS.speed / 20, _radius(self._settings))
        self._reach = usual if scenario.reach is None else scenario.reach
        random = self.random("route")
        self._planned = [
            self.start + round(gap * (stop + 1 - random.uniform(0, 0.3)))
            for stop in range(scenario.stops)
        ]
        self._spots = roads.route(scenario.route, scenario.stops, min(gap, 15 * MINUTE), random)
        self._dwells = self._draw_dwells()
        self.delays = self._draw_delays() if scenario.delays else {}
        self._actual, behind = [], 0
        for stop, at in enumerate(self._planned):
            self._actual.append(at + behind)
            behind += self.delays.get(stop, 0)
        self.ends = self._actual[-1] + self._dwells[-1] + MINUTE  # Unless it is tracked.
        self.is_tracked = self._settings.tracked and not scenario.flights

    def events(self) -> Iterator[Input]:
        scenario, truck = self.scenario, self.truck
        stops = None if scenario.flights else self._stops(self._planned, self._spots)
        settings = {name: getattr(self._settings, name) for name in scenario.settings}
        yield Truck(self.start, truck=truck, stops=stops, **settings)
        events: Iterator[Input] = self._orders()
        if self._settings.policy == "variable-size":
            events = self._with_offers(events)
        if scenario.delays or scenario.groundings or scenario.wind_changes:
            mishaps = self._new_routes(), self._groundings(), self._winds()
            events = heapq.merge(events, *mishaps, key=_by_time)
        yield from events
        yield End(self.ends, truck=truck)

    def timetable(self) -> Iterator[tuple[int, int]]:
        """When the truck is to reach each stop, and how long the driver's work there is to take."""
        return zip(self._planned, self._dwells, strict=True)

    def on_the_way(self, stop: int, share: float) -> Spot:
        (x, y), (to_x, to_y) = self._spots[stop - 1 : stop + 1]
        return x + (to_x - x) * share, y + (to_y - y) * share

    def random(self, purpose: str) -> Random:
        return Random(f"{self.scenario.seed}/t{self._number}/{self._day}/{purpose}")

    def _orders(self) -> Iterator[Request | Cancel]:
        """Each request takes the same draws whatever the flags, which keeps days comparable."""
        scenario, times, draw = self.scenario, self._planned, self.random("orders").random
        last_launch = max(0, len(times) - 1 - ceil(len(times) / 12))
        closes = self.start + 0.9 * (times[last_launch] - self.start)
        payload, first = Airframe(self._settings).heaviest, self._day * scenario.requests + 1
        fussy = scenario.windows or scenario.own_service or scenario.priorities
        wishes = self.random("wishes") if fussy else None
        recent: deque[str] = deque(maxlen=4)
        for number, moment in enumerate(_arrivals(scenario.requests, self.random("times")), first):
            ts = self.start + round(moment * (closes - self.start))
            wait, distance, bearing, haste, heft, regret = [draw() for _ in range(6)]
            if recent and regret < scenario.cancellations:
                yield Cancel(ts, truck=self.truck, id=recent.popleft())
            ahead = min(self._span / 6, times[last_launch] - ts) * (0.15 + 0.85 * wait**2)
            stop = bisect_left(times, ts + ahead)
            metres = self._reach * (0.1 + 0.9 * distance)
            request = Request(ts, truck=self.truck, id=f"r{number}")
            if scenario.flights:
                self._fly(request, stop, metres)
            else:
                (x, y), angle = self._spots[stop], tau * bearing
                self.locate(request, (x + metres * cos(angle), y + metres * sin(angle)))
                if haste < 0.3:
                    request.due = times[stop] + 30 * MINUTE
            if wishes is not None:
                self._add_wishes(request, times[stop], wishes)
            if payload < inf:  # Most parcels are light, and one in thirty is too heavy.
                request.weight = round(payload * (0.05 + 1.05 * heft**3), 2)
            recent.append(request.id)
            yield request

    def _add_wishes(self, request: Request, passing: int, random: Random) -> None:
        """The truck is near the customer at the time `passing`."""
        window, opens, own, service, urgent, rank = [random.random() for _ in range(6)]
        if window < self.scenario.windows:
            request.earliest = max(request.ts, passing - round(opens * 20 * MINUTE))
            request.due = request.earliest + 45 * MINUTE
        if own < self.scenario.own_service:
            request.service = round(15 + 105 * service)
        if urgent < self.scenario.priorities:
            request.priority = 50 if rank < 0.75 else 100

    def _fly(self, request: Request, stop: int, metres: float) -> None:
        times, cost = self._planned, 2 * metres / _DEFAULTS.speed
        back = bisect_left(times, times[stop] + cost * 1000, stop + 1, len(times) - 1)
        request.launch, request.land, request.cost = times[stop], times[back], round(cost, 1)

    def _with_offers(self, orders: Iterator[Input]) -> Iterator[Input]:
        """Before each stop, offer a drone for each new request: a file cannot await the answers."""
        random, numbers, wanted = self.random("offers"), count(1), 0
        notice, battery = round_up(self._settings.notice), self._settings.battery
        calls = (Tick(max(self.start, at - notice)) for at in self._actual)
        events: Iterator[Input | Tick] = heapq.merge(orders, calls, key=_by_time)
        for event in events:
            if not isinstance(event, Tick):
                wanted += isinstance(event, Request)
                yield event
                continue
            for _ in range(wanted):
                size = max(0.001, round(battery * random.choice((0.5, 0.75, 1.0)), 3))
                yield Offer(event.ts, truck=self.truck, drone=f"d{next(numbers)}", battery=size)
            wanted = 0

    def _draw_dwells(self) -> list[int]:
        """For how long the truck stands at each stop. It always has some time left to drive."""
        dwell, settings = self.scenario.dwell, self._settings
        on_pad = settings.launch_time or settings.recovery_time
        if dwell is None and (settings.aircraft or on_pad or settings.tracked):
            dwell = _DWELL * self._gap / 1000
        if not dwell:
            return [0] * len(self._planned)
        random, home = self.random("dwells"), self._planned[-1] + min(self._gap, HOUR)
        return [
            round(min(1000 * dwell * random.uniform(0.7, 1.3), 0.9 * (then - at)))
            for at, then in pairwise([*self._planned, home])
        ]

    def _draw_delays(self) -> dict[int, int]:
        """The time that is lost on leaving each stop."""
        random, spare, delays = self.random("delays"), int(self._span * _MOST_DELAY), {}
        for stop in range(len(self._planned) - 1):
            if random.random() < self.scenario.delays:
                delays[stop] = min(spare, round(self._gap * random.uniform(0.1, 0.8)))
                spare -= delays[stop]
        return delays

    def _new_routes(self) -> Iterator[Truck]:
        """Every delay shifts the stops that follow. One in three also moves the next stop."""
        if self.is_tracked:  # Its reports tell of the delay.
            return
        random, times, spots = self.random("closures"), list(self._planned), list(self._spots)
        for stop, delay in self.delays.items():
            times[stop + 1 :] = [at + delay for at in times[stop + 1 :]]
            if random.random() < 1 / 3:
                (x, y), spread = spots[stop + 1], self._reach / 5
                spots[stop + 1] = (random.gauss(x, spread), random.gauss(y, spread))
            yield Truck(times[stop] + 1, truck=self.truck, stops=self._stops(times, spots))

    def _groundings(self) -> Iterator[Ground]:
        """Unless the rack has names, the drone's is a guess at one that is in use by then."""
        random, scenario = self.random("groundings"), self.scenario
        pattern = {"next-fit": "{}.1", "first-fit": "{}.1", "variable-size": "d{}"}
        name = pattern.get(self._settings.policy, "{}")
        for stop, at in enumerate(self._actual):
            if random.random() < scenario.groundings:
                in_use = 1 + scenario.requests * stop // (10 * scenario.stops)
                names = self._settings.drones
                drone = random.choice(names) if names else name.format(random.randint(1, in_use))
                yield Ground(at, truck=self.truck, drone=drone)

    def _winds(self) -> Iterator[Truck]:
        """Each is a gust or a lull around the day's first wind, and veers from the last."""
        random, first = self.random("winds"), self._settings.wind
        usual, bearing = (0.0, random.uniform(0, 360)) if first is None else astuple(first)
        for at in self._actual:
            if random.random() < self.scenario.wind_changes:
                speed, bearing = abs(random.gauss(usual, 2)), random.gauss(bearing, 30)
                wind = Wind(speed=min(round(speed, 1), 1000), from_=round(bearing) % 360)
                yield Truck(at, truck=self.truck, wind=wind)

    def _stops(self, times: list[int], spots: list[Spot]) -> list[Stop]:
        stays = zip(times, self._dwells, strict=True)
        stops = [Stop(at=at, until=at + dwell if dwell else None) for at, dwell in stays]
        for stop, spot in zip(stops, spots, strict=True):
            self.locate(stop, spot)
        return stops

    def locate(self, place: Stop | Request | Position, spot: Spot) -> None:
        if self.scenario.depot is None:
            place.x, place.y = round(spot[0]), round(spot[1])
        else:
            place.lat, place.lon = roads.on_globe(self.scenario.depot, spot)


def _radius(settings: Settings) -> float:
    """Metres that an aircraft can take its heaviest parcel and come back, in still air."""
    if settings.aircraft is None:
        return inf
    rules = Rules(settings, frozenset(), Route([]))
    airframe, loaded = rules.airframe, rules.airframe.profile(None, None)
    spare = airframe.work(rules.battery - rules.reserve) - loaded.work
    spare -= airframe.descent.work
    return max(0, spare) / max(1, loaded.cruise + airframe.cruise) / 1e9 * airframe.speed


def _arrivals(total: int, random: Random) -> Iterator[float]:
    """Rising moments from 0 to 1, with a rush in the morning and another in the afternoon."""
    left = 1.0
    for remaining in range(total, 0, -1):
        left *= random.random() ** (1 / remaining)  # The least of that many uniform draws.
        yield 1 - left + 0.5 * sin(2 * tau * (1 - left)) / (2 * tau)
