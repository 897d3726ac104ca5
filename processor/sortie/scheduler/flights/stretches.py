"""An index of a route in space and time: a tree of its stretches, each half of its parent."""

from math import dist, sqrt
from typing import Final

from sortie.scheduler.parcel import Place
from sortie.scheduler.units import Millis

_SLACK: Final = 1e-9  # Far more than rounding can add to a distance, as a share of it.


class Stretch:
    """The stops from `first` to `last`. All lie within `width` of the line between those two.

    Distances here are straight lines, so on the globe they are chords. The tree grows only where
    a request has needed it.
    """

    def __init__(self, first: int, last: int, places: list[Place], times: list[Millis]) -> None:
        """`times` has each stop's `at` and then its `until`."""
        self.first = first
        self.last = last
        self.at = times[2 * first]
        self.until = times[2 * last + 1]
        self._places = places
        self._times = times
        self._length = dist(places[first], places[last])
        self._width = 0.0
        for place in places[first + 1 : last]:
            self._width = max(self._width, self._off_line(place))
        self._halves: list[Stretch] = []

    def halves(self) -> "list[Stretch]":
        if not self._halves:
            middle = (self.first + self.last) // 2
            self._halves = [
                Stretch(self.first, middle, self._places, self._times),
                Stretch(middle + 1, self.last, self._places, self._times),
            ]
        return self._halves

    def nearest(self, place: Place) -> float:
        """No stop of it is nearer to `place`."""
        if self.first == self.last:
            return dist(self._places[self.first], place)
        # The square root in `_off_line` halves the digits that can be trusted.
        off = self._off_line(place)
        return max(0.0, off - self._width - 1e-7 * (off + self._length))

    def farthest(self, place: Place) -> float:
        start, end = self._places[self.first], self._places[self.last]
        reach = max(dist(start, place), dist(end, place)) + self._width + 1e-7 * self._length
        return reach * (1 + _SLACK)

    def _off_line(self, place: Place) -> float:
        """From the sides of the triangle that `place` makes with the two ends."""
        a: float = dist(self._places[self.first], place)
        b: float = dist(self._places[self.last], place)
        length = self._length
        if length == 0 or abs(a - b) * (a + b) >= length * length:
            return min(a, b)
        along = ((a - b) * (a + b) / length + length) / 2
        return sqrt(max(0.0, (a - along) * (a + along)))
