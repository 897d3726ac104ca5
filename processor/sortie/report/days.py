"""Pieces each truck's day together from its input and output, as it was flown in the end."""

import math
from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import count
from typing import Final

from msgspec import Struct

from sortie import events
from sortie.engine.model import Event
from sortie.events import Output

Point = tuple[float, float]  # Metres east and north.

_METRES_A_DEGREE: Final = math.radians(6_371_008.8)


class Flight(Struct, omit_defaults=True):
    request: str
    launch: int
    land: int
    cost: float
    left: float  # The battery after it.
    start: Point | None = None
    place: Point | None = None
    end: Point | None = None
    diverted: bool = False
    stranded: bool = False


class Drone(Struct):
    name: str
    battery: float = 0
    flights: list[Flight] = []
    swaps: list[int] = []
    grounded: int | None = None


class Rejected(Struct):
    ts: int
    request: str
    reason: str
    detail: str
    place: Point | None


class Change(Struct):
    """Something that upset the plan."""

    ts: int
    kind: str
    request: str | None
    drone: str | None
    detail: str


class Day(Struct):
    truck: str
    start: int
    summary: events.Summary | None = None  # None if the day is still open.
    route: list[Point] = []
    drones: list[Drone] = []
    rejected: list[Rejected] = []
    changes: list[Change] = []


class Logbook:
    """Is shown a replay's input events and outputs, each input before what comes of it."""

    def __init__(self) -> None:
        self._inputs: dict[str | None, list[tuple[int, int, Event]]] = defaultdict(list)  # Heaps.
        self._arrivals = count()
        self._open: dict[str, _OpenDay] = {}
        self._closed: list[Day] = []

    def see_input(self, event: Event) -> None:
        if isinstance(event, events.Truck | events.Request | events.End):
            heappush(self._inputs[event.truck], (event.ts, next(self._arrivals), event))

    def see_outputs(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            truck, inputs = output.truck, self._inputs[output.truck]
            if (day := self._open.get(truck)) is None:
                day = self._open[truck] = _OpenDay(truck, output.ts)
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


class _OpenDay:
    def __init__(self, truck: str, start: int) -> None:
        self._day = Day(truck, start)
        self._routes: list[tuple[int, list[events.Stop]]] = []
        self._requests: dict[str, events.Request] = {}
        self._drones: dict[str, Drone] = {}
        self._flights: dict[str, tuple[str, Flight]] = {}  # With their drones, by request.
        self._origin: Point | None = None  # In degrees.

    @property
    def blank(self) -> bool:
        return not (self._routes or self._requests or self._drones or self._day.rejected)

    def learn(self, event: Event) -> None:
        self._day.start = min(self._day.start, event.ts)
        if isinstance(event, events.Request):
            self._requests.setdefault(event.id, event)
        elif isinstance(event, events.Truck) and event.stops is not None:
            self._routes.append((event.ts, event.stops))

    def apply(self, output: Output) -> None:
        match output:
            case events.Assignment():
                self._assign(output)
            case events.Rejection(ts, _, request, reason, detail):
                place = None if reason == "invalid" else self._point(self._requests.get(request))
                self._day.rejected.append(Rejected(ts, request, reason, detail, place))
            case events.Summary():
                self._day.summary = output
            case events.Revocation():
                self._flights.pop(output.request, None)
                self._note(output, output.reason)
            case events.Diversion():
                if flight := self._flight(output.request):
                    flight.land, flight.cost, flight.diverted = output.land, output.cost, True
                    flight.end = self._stop(output.to_stop, output.land)
                self._note(output, f"lands at stop {output.to_stop} of the new route")
            case events.Stranded():
                if flight := self._flight(output.request):
                    flight.stranded, flight.end = True, None
                self._note(output, output.detail)
            case events.Grounding():
                if (drone := self._drones.get(output.drone)) and drone.grounded is None:
                    drone.grounded = output.ts
                self._note(output, "takes no more flights")
            case events.Refusal():
                self._note(output, f"{output.event}: {output.detail}")
            case events.Cancellation():
                self._note(output, "")

    def close(self) -> Day:
        for name, flight in sorted(self._flights.values(), key=lambda pair: pair[1].launch):
            self._drones[name].flights.append(flight)
        flown = [drone for drone in self._drones.values() if drone.flights]
        for drone in flown:
            _settle_battery(drone)
        self._day.drones = sorted(flown, key=lambda drone: drone.flights[0].launch)
        self._day.route = [point for stop in self._driven() if (point := self._point(stop))]
        return self._day

    def _assign(self, a: events.Assignment) -> None:
        drone = self._drones.setdefault(a.drone, Drone(a.drone))
        drone.battery = max(drone.battery, round(a.battery_left + a.cost, 3))
        if a.swap_at is not None:
            drone.swaps.append(a.swap_at)
        flight = Flight(a.request, a.launch, a.land, a.cost, a.battery_left)
        flight.start, flight.end = self._stop(a.from_stop, a.launch), self._stop(a.to_stop, a.land)
        flight.place = self._point(self._requests.get(a.request))
        self._flights[a.request] = a.drone, flight

    def _flight(self, request: str) -> Flight | None:
        """None if it was assigned before the recording began."""
        return self._flights[request][1] if request in self._flights else None

    def _note(self, output: Output, detail: str) -> None:
        about = getattr(output, "request", None), getattr(output, "drone", None)
        self._day.changes.append(Change(output.ts, type(output).__name__.lower(), *about, detail))

    def _stop(self, index: int | None, at: int) -> Point | None:
        """Stops are numbered by the route in force, which is the newest that has this one."""
        for _, stops in reversed(self._routes):
            if index is not None and index < len(stops) and stops[index].at == at:
                return self._point(stops[index])
        return None

    def _driven(self) -> list[events.Stop]:
        driven: list[events.Stop] = []
        for since, stops in self._routes:
            past = [stop for stop in driven if stop.at < since]
            driven = past + [stop for stop in stops if not past or stop.at >= since]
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


def _settle_battery(drone: Drone) -> None:
    """Count the charge afresh, as a revocation or a diversion outdates later assignments' figures.

    A swap stands even if its assignment does not, unless the drone is away at the time.
    """
    swaps, drone.swaps = sorted(drone.swaps, reverse=True), []
    charge, aboard_since = drone.battery, 0
    for flight in drone.flights:
        while swaps and swaps[-1] <= flight.launch:
            if (swap := swaps.pop()) >= aboard_since:
                drone.swaps.append(swap)
                charge = drone.battery
        charge = flight.left = round(charge - flight.cost, 3)
        aboard_since = flight.land
