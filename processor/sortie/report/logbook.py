"""Pieces each truck's day together from its input and output, as it was flown in the end."""

import math
from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import count
from typing import Final, NamedTuple

from sortie import events
from sortie.engine.config import Config
from sortie.engine.model import Event
from sortie.events import Output
from sortie.report.days import Change, Day, Drone, Flight, Point, Rejected
from sortie.report.physics import Trip, settle_battery
from sortie.scheduler import misgivings, settings
from sortie.scheduler.flights.route import EARTH_RADIUS, place_of, route_of
from sortie.scheduler.flights.rules import Rules

_METRES_A_DEGREE: Final = math.radians(EARTH_RADIUS)


class Logbook:
    """Is shown a replay's input events and outputs, each input before what comes of it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._inputs: dict[str | None, list[tuple[int, int, Event]]] = defaultdict(list)  # Heaps.
        self._arrivals = count()
        self._open: dict[str, _OpenDay] = {}
        self._closed: list[Day] = []

    def see_input(self, event: Event) -> None:
        if isinstance(event, events.Truck) and self._config.overrides is not None:
            event = self._config.overrides.apply(event)
        if isinstance(event, events.Truck | events.Request | events.Status | events.End):
            heappush(self._inputs[event.truck], (event.ts, next(self._arrivals), event))

    def see_outputs(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            truck, inputs = output.truck, self._inputs[output.truck]
            if (day := self._open.get(truck)) is None:
                day = self._open[truck] = _OpenDay(truck, output.ts, self._config)
            # What follows an `end` belongs to the next day, even at the same instant.
            while inputs and inputs[0][0] <= output.ts and type(inputs[0][2]) is not events.End:
                day.learn(heappop(inputs)[2])
            day.apply(output)
            if isinstance(output, events.Summary):
                self._closed.append(self._open.pop(truck).close())
            elif isinstance(output, events.Refusal) and output.reason == "unknown" and day.blank:
                del self._open[truck]  # It answers an event for a truck with no open day.
            if _answers_end(output) and inputs and type(inputs[0][2]) is events.End:
                heappop(inputs)

    def days(self) -> list[Day]:
        return self._closed + [day.close() for day in self._open.values()]


def _answers_end(output: Output) -> bool:
    if isinstance(output, events.Summary):
        return not output.expired
    return isinstance(output, events.Refusal) and output.event == "end"


class _Era(NamedTuple):
    """What held from one `truck` event to the next."""

    since: int
    rules: Rules
    stops: list[events.Stop]


class _OpenDay:
    def __init__(self, truck: str, start: int, config: Config) -> None:
        self._day = Day(truck, start, config.defaults)
        self._eras = [_Era(0, config.first_rules, [])]
        self._requests: dict[str, events.Request] = {}
        self._promises: dict[str, int] = {}  # Those that stand.
        self._reports: dict[str, list[tuple[int, float]]] = defaultdict(list)
        self._drones: dict[str, Drone] = {}
        self._flights: dict[str, tuple[str, Flight]] = {}  # With their drones, by request.
        self._trips: dict[str, Trip] = {}
        self._origin: Point | None = None  # In degrees.

    @property
    def blank(self) -> bool:
        return not (self._eras[1:] or self._requests or self._drones or self._day.rejected)

    def learn(self, event: Event) -> None:
        self._day.start = min(self._day.start, event.ts)
        if isinstance(event, events.Request):
            self._requests.setdefault(event.id, event)
        elif isinstance(event, events.Truck):
            self._change_truck(event)
        elif isinstance(event, events.Status):
            self._day.reported = True
            if event.charge is not None:
                self._reports[event.drone].append((event.ts, event.charge))

    def apply(self, output: Output) -> None:
        match output:
            case events.Assignment():
                self._assign(output)
            case events.Acceptance():
                self._promises[output.request] = output.by
                self._day.promised += 1
            case events.Rejection(ts, _, request, reason, detail, broken):
                self._promises.pop(request, None)
                place = None if reason == "invalid" else self._point(self._requests.get(request))
                self._day.rejected.append(Rejected(ts, request, reason, detail, place, broken))
            case events.Summary():
                self._day.summary = output
            case events.Revocation():
                self._flights.pop(output.request, None)
                self._note(output, output.reason)
            case events.Diversion():
                self._divert(output)
                self._note(output, f"lands at stop {output.to_stop}")
            case events.Stranded():
                if flight := self._flight(output.request):
                    flight.stranded, flight.end, flight.wait = True, None, None
                self._note(output, output.detail)
            case events.Grounding():
                if (drone := self._drones.get(output.drone)) and drone.grounded is None:
                    drone.grounded = output.ts
                self._note(output, "takes no more flights")
            case events.Refusal():
                self._note(output, f"{output.event}: {output.detail}")
            case events.Cancellation():
                self._promises.pop(output.request, None)
                self._note(output, "")

    def close(self) -> Day:
        for name, flight in sorted(self._flights.values(), key=lambda pair: pair[1].launch):
            self._drones[name].flights.append(flight)
        flown = [drone for drone in self._drones.values() if drone.flights]
        for drone in flown:
            drone.reports = self._reports[drone.name]
            settle_battery(drone, self._trips)
        self._day.drones = sorted(flown, key=lambda drone: drone.flights[0].launch)
        driven = self._driven()
        self._day.route = [point for stop in driven if (point := self._point(stop))]
        self._day.stays = [(stop.at, stop.until or stop.at) for stop in driven]
        return self._day

    def _change_truck(self, event: events.Truck) -> None:
        """As far as the scheduler lets it, which publishes nothing about what it accepts."""
        _, old, stops = self._eras[-1]
        committed = bool(self._flights or self._promises)
        merged, named, _ = settings.merge(old.settings, old.named, event, committed)
        if settings.contradiction(event) or settings.conflict(merged):
            return
        route = old.route
        if event.stops is not None:
            route, stops = route_of(event.stops), event.stops
            airborne = any(f.launch < event.ts <= f.land for _, f in self._flights.values())
            if misgivings.stray_stop(old.route, route, airborne):
                return
        if self._eras[1:] and (wind := merged.wind) != old.settings.wind:
            detail = "none" if wind is None else f"{wind.speed:g} m/s from {wind.from_:g}°"
            self._day.changes.append(Change(event.ts, "wind", None, None, detail))
        self._eras.append(_Era(event.ts, Rules(merged, named, route), stops))
        self._day.settings = merged

    def _assign(self, a: events.Assignment) -> None:
        drone, rules = self._drones.setdefault(a.drone, Drone(a.drone)), self._eras[-1].rules
        own = 0.001 if rules.by_offer else rules.battery / 1000
        drone.battery = max(drone.battery, own, round(a.battery_left + a.cost, 3))
        if a.swap_at is not None:
            drone.swaps.append(a.swap_at)
        request = self._requests.get(a.request)
        asked = self._day.start if request is None else request.ts
        flight = Flight(a.request, asked, a.launch, a.land, a.cost, a.battery_left, a.eta)
        flight.by, flight.place = self._promises.get(a.request), self._point(request)
        self._flights[a.request] = a.drone, flight
        if a.from_stop is None or a.to_stop is None:
            return
        if (era := self._era_with((a.from_stop, a.launch), (a.to_stop, a.land))) is None:
            return
        flight.start, flight.end = (self._point(era.stops[n]) for n in (a.from_stop, a.to_stop))
        if request and flight.place and era.rules.route.covers(place_of(request)):
            trip = self._trips[a.request] = Trip(a, request, era.rules)
            flight.eta, flight.wait = a.eta or trip.eta(), trip.wait(a.to_stop, a.land, era.rules)

    def _divert(self, d: events.Diversion) -> None:
        if (flight := self._flight(d.request)) is None:
            return
        flight.land, flight.cost, flight.diverted = d.land, d.cost, True
        era, trip = self._era_with((d.to_stop, d.land)), self._trips.get(d.request)
        flight.end = self._point(era.stops[d.to_stop]) if era else None
        flight.wait = trip.wait(d.to_stop, d.land, era.rules) if era and trip else None

    def _flight(self, request: str) -> Flight | None:
        """None if it was assigned before the recording began."""
        return self._flights[request][1] if request in self._flights else None

    def _note(self, output: Output, detail: str) -> None:
        about = getattr(output, "request", None), getattr(output, "drone", None)
        self._day.changes.append(Change(output.ts, type(output).__name__.lower(), *about, detail))

    def _era_with(self, *visits: tuple[int, int]) -> _Era | None:
        """The newest in which the truck stands at these stops at these times: it numbered them."""
        for era in reversed(self._eras):
            route = era.rules.route.visits
            if all(n < len(route) and route[n].at <= ts <= route[n].until for n, ts in visits):
                return era
        return None

    def _driven(self) -> list[events.Stop]:
        driven: list[events.Stop] = []
        for since, _, stops in self._eras:
            past = [stop for stop in driven if (stop.until or stop.at) < since]
            ahead = [stop for stop in stops if (stop.until or stop.at) >= since]
            driven = past + (ahead if past else stops)
        return driven

    def _point(self, place: events.Stop | events.Request | None) -> Point | None:
        """Degrees are projected around the day's first place, which is true enough for a town."""
        if place is not None and place.x is not None and place.y is not None:
            return round(place.x, 1), round(place.y, 1)
        if place is None or place.lat is None or place.lon is None:
            return None
        lat, lon = self._origin = self._origin or (place.lat, place.lon)
        east = math.remainder(place.lon - lon, 360) * math.cos(math.radians(lat))
        return round(east * _METRES_A_DEGREE, 1), round((place.lat - lat) * _METRES_A_DEGREE, 1)
