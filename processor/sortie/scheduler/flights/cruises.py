"""`Airframe.cruise_time` for one customer and many stops: near enough, and far quicker."""

from math import cos, inf, pi, sqrt
from typing import Final

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.route import EARTH_RADIUS, Visit, lat_lon
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.flights.stretches import point_of
from sortie.scheduler.parcel import Place
from sortie.scheduler.units import NANOS_PER_MILLI

_GALE: Final = 0.9  # Of the airspeed. In a stronger wind, rounding is magnified.
_NEAR: Final = 0.005  # Of the Earth's radius. Within it, two terms of a series give the arc.
_MICRON: Final = 1e-6


@mypyc_attr(acyclic=True, free_list_len=1)
class Cruises:
    """A time is in milliseconds, and is off by less than `margin` and a billionth of itself."""

    def __init__(self, place: Place, rules: Rules) -> None:
        airframe = rules.airframe
        self._place = place
        self._route = rules.route
        self._airframe = airframe
        self._on_globe = len(place) == 3
        self._x, self._y, self._z = point_of(place)
        self._windy = airframe.wind > 0
        self._lat, self._lon = lat_lon(place) if self._on_globe and self._windy else (0.0, 0.0)
        # Speeds are in metres a millisecond.
        speed = airframe.speed / 1000
        self._east, self._north = airframe.drift[0] / 1000, airframe.drift[1] / 1000
        drift = self._east * self._east + self._north * self._north
        self._gale = drift > _GALE * _GALE * speed * speed
        self._spare = speed * speed - drift
        self._quickest = (speed + sqrt(drift)) / (EARTH_RADIUS if self._on_globe else 1.0)
        self.margin = 2 / NANOS_PER_MILLI + _MICRON / speed

    def square(self, visit: Visit) -> float:
        """Of the straight line to a stop, in the places' own coordinates."""
        east, north, up = self._x - visit.x, self._y - visit.y, self._z - visit.z
        return east * east + north * north + up * up

    def least_time(self, square: float) -> float:
        """With the wind from behind."""
        return sqrt(square) / self._quickest - self.margin

    def greatest_square(self, time: float) -> float:
        line = max(0.0, time + self.margin) * self._quickest
        return line * line

    def between(self, stop: int, visit: Visit) -> tuple[float, float]:
        """From a stop to the customer, and back. Where the wind forbids one, it is infinite."""
        east, north = self._x - visit.x, self._y - visit.y
        square = self.square(visit)
        if self._on_globe:
            if square > _NEAR * _NEAR:
                return self._exactly(visit.place)
            stretch = EARTH_RADIUS * (1 + square / 24)
            square *= stretch * stretch
            if self._windy:
                lat, lon = self._route.angles(stop)
                east, north = (self._lon - lon) * cos((self._lat + lat) / 2), self._lat - lat
                length = sqrt(east * east + north * north)
                if abs(self._lon - lon) > pi / 2 or length == 0:
                    return self._exactly(visit.place)
                east, north = east * sqrt(square) / length, north * sqrt(square) / length
        if self._gale:
            return self._exactly(visit.place)
        # After a time t, the drone is its airspeed times t from where the air has drifted to.
        along = east * self._east + north * self._north
        root = sqrt(along * along + self._spare * square)
        return (root - along) / self._spare, (root + along) / self._spare

    def _exactly(self, start: Place) -> tuple[float, float]:
        return self._time(start, self._place), self._time(self._place, start)

    def _time(self, start: Place, end: Place) -> float:
        time = self._airframe.cruise_time(start, end, self._airframe.speed)
        return inf if time is None else float(time) / NANOS_PER_MILLI
