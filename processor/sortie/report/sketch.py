"""Where to draw what events leave out. They are estimates for the eye: nothing rests on them."""

from math import cos, dist, radians, remainder, sin, sqrt
from typing import Final

from sortie.events import Location, Position, Request, Settings, Stop
from sortie.report.days import Flight, Point
from sortie.scheduler.flights.route import EARTH_RADIUS

_METRES_A_DEGREE: Final = radians(EARTH_RADIUS)
_LEAST_WAIT: Final = 1000  # A shorter one may be no more than the error of a flat map.

Placed = Stop | Request | Position | Location


class Plane:
    """Degrees are projected around the first place that it is shown: true enough for a town."""

    def __init__(self) -> None:
        self.origin: Point | None = None

    def point(self, place: Placed | None) -> Point | None:
        if place is not None and place.x is not None and place.y is not None:
            return round(place.x, 1), round(place.y, 1)
        if place is None or place.lat is None or place.lon is None:
            return None
        lat, lon = self.origin = self.origin or (place.lat, place.lon)
        east = remainder(place.lon - lon, 360) * cos(radians(lat))
        return round(east * _METRES_A_DEGREE, 1), round((place.lat - lat) * _METRES_A_DEGREE, 1)


def between(start: Point, end: Point, since: int, until: int, now: int) -> Point:
    share = min(max((now - since) / max(until - since, 1), 0), 1)
    east, north = (round(a + share * (b - a), 1) for a, b in zip(start, end, strict=True))
    return east, north


def eta(flight: Flight, settings: Settings) -> int | None:
    """In the paper's model, an assignment does not say when the customer is reached."""
    out = _hop(flight.start, flight.place, settings)
    return None if out is None else min(flight.launch + out, flight.land)


def wait(flight: Flight, service: float, settings: Settings) -> tuple[int, int] | None:
    """From when until when it hovers at its stop, if it flew straight there."""
    home = _hop(flight.place, flight.end, settings)
    if flight.eta is None or home is None:
        return None
    spare = flight.land - (flight.eta + round(service * 1000) + home)
    until = flight.land - round(settings.aircraft.descent * 1000 if settings.aircraft else 0)
    return (until - spare, until) if spare >= _LEAST_WAIT else None


def _hop(start: Point | None, end: Point | None, settings: Settings) -> int | None:
    """Milliseconds from the ground to the ground. None if it cannot be told."""
    if start is None or end is None:
        return None
    metres, speed, wind, aircraft = (
        dist(start, end),
        settings.speed,
        settings.wind,
        settings.aircraft,
    )
    if wind is not None and metres:
        east, north = ((b - a) / metres for a, b in zip(start, end, strict=True))
        against = wind.speed * (east * sin(radians(wind.from_)) + north * cos(radians(wind.from_)))
        speed = sqrt(max(speed**2 - wind.speed**2 + against**2, 0)) - against
    vertical = aircraft.climb + aircraft.descent if aircraft else 0
    return round(1000 * (metres / speed + vertical)) if speed > 0 else None
