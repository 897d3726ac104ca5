"""An index of a route in space: a tree of its stretches, each half of its parent."""

from math import sqrt
from typing import Final, TypeAlias

from sortie.scheduler.parcel import Place

Point: TypeAlias = tuple[float, float, float]  # Unlike a `Place`, it compiles to three C doubles.

_SLACK: Final = 1e-12  # Far more than rounding can add to a distance, as a share of it.


class Stretch:
    """The stops from `first` to `last`. All lie within `width` of the line between those two.

    Distances here are straight lines, so on the globe they are chords. The tree grows only where
    a request has needed it.
    """

    def __init__(self, first: int, last: int, places: list[Place]) -> None:
        self.first = first
        self.last = last
        self._places = places
        self._start, self._end = point_of(places[first]), point_of(places[last])
        self._line = _minus(self._end, self._start)
        self._square = _dot(self._line, self._line)
        width = 0.0
        for stop in range(first + 1, last):
            width = max(width, self._off_line(point_of(places[stop])))
        self._width = width + (width + sqrt(self._square)) * _SLACK
        self._halves: list[Stretch] = []

    def halves(self) -> "list[Stretch]":
        if not self._halves:
            middle = (self.first + self.last) // 2
            self._halves = [
                Stretch(self.first, middle, self._places),
                Stretch(middle + 1, self.last, self._places),
            ]
        return self._halves

    def nearest(self, point: Point) -> float:
        """No stop of it is nearer to `point`."""
        return max(0.0, self._off_line(point) * (1 - _SLACK) - self._width)

    def farthest(self, point: Point) -> float:
        start, end = _minus(point, self._start), _minus(point, self._end)
        return (sqrt(max(_dot(start, start), _dot(end, end))) + self._width) * (1 + _SLACK)

    def _off_line(self, point: Point) -> float:
        way, line = _minus(point, self._start), self._line
        along = min(1.0, max(0.0, _dot(way, line) / self._square)) if self._square else 0.0
        off = _minus(way, (along * line[0], along * line[1], along * line[2]))
        return sqrt(_dot(off, off))


def point_of(place: Place) -> Point:
    return place[0], place[1], place[2] if len(place) == 3 else 0.0


def _minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
