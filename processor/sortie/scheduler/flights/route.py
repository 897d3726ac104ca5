"""Where the truck is, and when."""

from itertools import pairwise
from math import asin, atan2, cos, degrees, dist, hypot, pi, radians, sin
from typing import Final

from mypy_extensions import mypyc_attr

from sortie.events import Location, Position, Request, Stop
from sortie.scheduler.flights.stretches import Stretch, point_of
from sortie.scheduler.parcel import Degrees, Place
from sortie.scheduler.units import Millis

EARTH_RADIUS: Final = 6_371_008.8
SAME_PLACE: Final = 10.0  # Metres: the noise of a satellite fix.
_dist: Final = dist  # Compiled code looks an imported name up at each call.


@mypyc_attr(acyclic=True)
class Visit:
    """A stop of the route, in the scheduler's units. With no dwell, `until` is `at`."""

    __slots__ = (
        "at",
        "came",
        "closed",
        "degrees",
        "id",
        "late",
        "leaves",
        "place",
        "spread",
        "until",
        "x",
        "y",
        "z",
    )

    def __init__(
        self,
        at: Millis,
        until: Millis,
        place: Place,
        degrees: Degrees | None = None,
        id: str | None = None,
        closed: bool = False,
    ) -> None:
        self.at = at
        self.until = until
        self.place = place
        self.degrees = degrees
        self.id = id
        self.closed = closed
        self.x, self.y, self.z = point_of(place)
        # Its *stay*, which takes in the stops next to it that need no drive.
        self.came = at
        self.leaves = until
        self.late: Millis = 0  # By how much later than `at` the `margin` lets the truck come.
        self.spread: Millis = 0  # By how much it may well be later, which a promise allows for.

    def fields(self) -> tuple[Millis, Millis, Place, str | None, bool]:
        return self.at, self.until, self.place, self.id, self.closed

    def with_times(self, at: Millis, until: Millis) -> "Visit":
        return Visit(at, until, self.place, self.degrees, self.id, self.closed)

    def location(self) -> Location:
        return location_of(self.place, self.degrees, self.id)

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
        joined = [(a, b) for a, b in pairwise(visits) if a.until == b.at and _one_stay(a, b)]
        for before, visit in joined:
            visit.came = before.came
        for visit, after in reversed(joined):
            visit.leaves = after.leaves

    def whole(self) -> Stretch:
        """The root of its index."""
        if self._whole is None:
            self._whole = Stretch(0, len(self.visits) - 1, self.places)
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

    def is_on_globe(self) -> bool:
        return bool(self.places) and len(self.places[0]) == 3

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

    def longest_hop(self) -> tuple[float, int]:
        """The most metres between one stop and the next, and the later of the two."""
        hops = enumerate(pairwise(self.places), 1)
        return max([(metres(start, end), stop) for stop, (start, end) in hops], default=(0.0, 0))


def _one_stay(before: Visit, after: Visit) -> bool:
    return not (before.closed or after.closed) and is_near(before.place, after.place, SAME_PLACE)


def visits_of(stops: list[Stop]) -> list[Visit]:
    return [
        Visit(
            stop.at,
            stop.at if stop.until is None else stop.until,
            place_of(stop),
            degrees_at(stop.lat, stop.lon),
            stop.id,
            bool(stop.closed),
        )
        for stop in stops
    ]


def route_of(stops: list[Stop]) -> Route:
    return Route(visits_of(stops))


def place_of(event: Stop | Request | Position) -> Place:
    return place_at(event.x, event.y, event.lat, event.lon)


def degrees_at(lat: float | None, lon: float | None) -> Degrees | None:
    return None if lat is None or lon is None else (lat, lon)


def location_of(place: Place, given: Degrees | None, id: str | None = None) -> Location:
    if len(place) == 2:
        return Location(x=place[0], y=place[1], id=id)
    if given is None:  # Format 2 did not keep them.
        lat, lon = lat_lon(place)
        given = round(degrees(lat), 10), round(degrees(lon), 10)
    return Location(lat=given[0], lon=given[1], id=id)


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
    return arc(_dist(start, end), len(start) == 3)


def is_near(start: Place, end: Place, most: float) -> bool:
    """Whether they are at most so many metres apart."""
    return len(start) == len(end) and metres(start, end) <= most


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
