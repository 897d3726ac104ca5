"""Where the truck is, and when."""

from itertools import pairwise
from math import asin, atan2, cos, dist, hypot, pi, radians, sin
from typing import Final

from mypy_extensions import mypyc_attr

from sortie.events import Request, Stop
from sortie.scheduler.flights.stretches import Stretch, point_of
from sortie.scheduler.parcel import Place
from sortie.scheduler.units import Millis

EARTH_RADIUS: Final = 6_371_008.8


@mypyc_attr(acyclic=True)
class Visit:
    """A stop of the route, in the scheduler's units. With no dwell, `until` is `at`."""

    __slots__ = ("at", "place", "until", "x", "y", "z")

    def __init__(self, at: Millis, until: Millis, place: Place) -> None:
        self.at = at
        self.until = until
        self.place = place
        self.x, self.y, self.z = point_of(place)

    def fields(self) -> tuple[Millis, Millis, Place]:
        return self.at, self.until, self.place

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Visit) and self.fields() == other.fields()

    def __hash__(self) -> int:
        return hash(self.fields())


class Route:
    """Visits in order of time. They do not overlap, and a stop's number is its index."""

    def __init__(self, visits: list[Visit]) -> None:
        self.visits = visits
        self.places = [visit.place for visit in visits]
        self.dwells = any(visit.until > visit.at for visit in visits)
        self._angles: list[tuple[float, float]] = []
        self._whole: Stretch | None = None
        self._distinct: list[Place] | None = None

    def whole(self) -> Stretch:
        """The root of its index."""
        if self._whole is None:
            times = [time for visit in self.visits for time in (visit.at, visit.until)]
            self._whole = Stretch(0, len(self.visits) - 1, self.places, times)
        return self._whole

    def angles(self, stop: int) -> tuple[float, float]:
        """Its `lat_lon`."""
        if not self._angles:
            self._angles = [lat_lon(place) for place in self.places]
        return self._angles[stop]

    def distinct_places(self) -> list[Place]:
        if self._distinct is None:
            self._distinct = list(set(self.places))
        return self._distinct

    def covers(self, place: Place) -> bool:
        """Whether there are stops, in the same kind of coordinates as `place`."""
        return bool(self.places) and len(place) == len(self.places[0])

    def first_from(self, time: Millis) -> int:
        """The first stop that the truck has not left before `time`."""
        low, high = 0, len(self.visits)
        while low < high:
            middle = (low + high) >> 1
            if self.visits[middle].until < time:
                low = middle + 1
            else:
                high = middle
        return low

    def stops_at(self, place: Place, time: Millis) -> list[int]:
        """The stops at which the truck stands at `place` at `time`."""
        stops, stop = [], self.first_from(time)
        while stop < len(self.visits) and self.visits[stop].at <= time:
            if self.places[stop] == place:
                stops.append(stop)
            stop += 1
        return stops

    def longest_hop(self) -> tuple[float, int]:
        """The most metres between one stop and the next, and the later of the two."""
        hops = enumerate(pairwise(self.places), 1)
        return max([(metres(start, end), stop) for stop, (start, end) in hops], default=(0.0, 0))


def route_of(stops: list[Stop]) -> Route:
    return Route([Visit(s.at, s.at if s.until is None else s.until, place_of(s)) for s in stops])


def place_of(event: Stop | Request) -> Place:
    return place_at(event.x, event.y, event.lat, event.lon)


def place_at(x: float | None, y: float | None, lat: float | None, lon: float | None) -> Place:
    if x is not None and y is not None:
        return (x, y)
    assert lat is not None
    assert lon is not None
    return on_globe(radians(lat), radians(lon))


def on_globe(lat: float, lon: float) -> Place:
    return (cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat))


def lat_lon(place: Place) -> tuple[float, float]:
    """In radians."""
    return atan2(place[2], hypot(place[0], place[1])), atan2(place[1], place[0])


def metres(start: Place, end: Place) -> float:
    """In a straight line, or along the great circle."""
    return arc(dist(start, end), len(start) == 3)


def arc(chord: float, on_globe: bool) -> float:
    """The metres between two places that are `chord` apart in their own coordinates."""
    return 2 * EARTH_RADIUS * asin(min(chord / 2, 1.0)) if on_globe else chord


def bearing(start: Place, end: Place) -> float:
    """Radians clockwise from north, at the midpoint."""
    if len(start) == 2:
        return atan2(end[0] - start[0], end[1] - start[1])
    (lat, lon), (end_lat, end_lon) = lat_lon(start), lat_lon(end)
    east = ((end_lon - lon + pi) % (2 * pi) - pi) * cos((lat + end_lat) / 2)
    return atan2(east, end_lat - lat)
