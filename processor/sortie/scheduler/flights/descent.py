"""The interval generator on a long route: branch and bound over pairs of stretches.

A pair stands for all flights that leave from its first stretch and land in its second. Their times
and distances give the least that any of those could cost, or show that none is valid. The pair
with the least is split next, down to single stops, until no pair could beat the best flight.
So a request pays for the stops that could win, and not for the route.
"""

from heapq import heappop, heappush
from math import ceil, dist
from typing import Final

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import arc
from sortie.scheduler.flights.search import Search
from sortie.scheduler.flights.stretches import Stretch, point_of
from sortie.scheduler.units import Energy, Millis

_FEW_PLACES: Final = 256
_ROUNDING: Final = 1e-5  # Milliseconds: a cruise is rounded down to the nanosecond.


@mypyc_attr(acyclic=True)
class _View:
    """A stretch as one customer sees it. Durations are in milliseconds."""

    def __init__(self, stretch: Stretch, quickest: float, slowest: float, nearest: bool) -> None:
        self.stretch = stretch
        self.stops = stretch.last - stretch.first + 1
        self.quickest = quickest  # The cruise between it and the customer.
        self.slowest = slowest
        self.nearest = nearest  # Whether it may hold the route's nearest place.
        self.earlier: _View | None = None  # Its halves, once they are needed.
        self.later: _View | None = None


class Descent(Search):
    """In still air. A wind makes these bounds too loose to be of use."""

    def __init__(self, errand: Errand, pads: Pads | None, most: Energy) -> None:
        super().__init__(errand, pads, most)
        rules = errand.rules
        self._pace = 1000 / rules.airframe.speed
        self._point, self._on_globe = point_of(errand.place), len(errand.place) == 3
        self._time = self.outward_time + self.homeward_time
        # On a circuit that is driven many times, every stretch comes near. This ends the ties.
        places = rules.route.distinct_places()
        self._nearest = 0.0
        if len(places) <= _FEW_PLACES:
            self._nearest = min([dist(place, errand.place) for place in places])
        self._pairs: list[tuple[_View, _View]] = []
        self._heap: list[tuple[Energy, Millis, Millis, int]] = []

    def run(self, most_pairs: int) -> bool:
        """Find `best`. Return False if that takes over this many pairs, as countless ties can."""
        whole = self._view(self.errand.rules.route.whole())
        self._offer(whole, whole)
        while self._heap and len(self._pairs) <= most_pairs:
            cost, launch, land, pair = heappop(self._heap)
            if self.is_beaten(cost, launch, land):
                return True
            start, end = self._pairs[pair]
            if start.stops > 1 and (start.stops >= end.stops or end.nearest):
                earlier, later = self._halves(start)
                self._offer(earlier, end)
                self._offer(later, end)
            elif end.stops > 1:
                earlier, later = self._halves(end)
                self._offer(start, earlier)
                self._offer(start, later)
            else:
                self.try_stops(start.stretch.first, end.stretch.first)
        return not self._heap

    def _offer(self, start: _View, end: _View) -> None:
        errand, rules = self.errand, self.errand.rules
        if start.stretch.first > end.stretch.last:
            return
        first = max(start.stretch.at + rules.launch_time, errand.earliest)
        last = start.stretch.until
        if errand.opens is not None:
            first = max(first, errand.opens - ceil(start.slowest + self.to_customer) - 1)
        if errand.closes is not None:
            last = min(last, errand.closes - int(start.quickest + self.to_customer))
        land = max(end.stretch.at, first + int(start.quickest + end.quickest + self._time))
        if first > last or land > end.stretch.until - rules.recovery_time:
            return
        least = self.fixed_cost + start.quickest * self.loaded + end.quickest * self.empty
        if self.hover:
            # Cruising farther saves waiting, but costs at least the lesser of the two drains.
            spare = end.stretch.at - last - self._time - start.quickest - end.quickest
            farther = start.slowest - start.quickest + end.slowest - end.quickest
            if spare > 0:
                saving = max(0.0, self.hover - min(self.loaded, self.empty))
                least += self.hover * spare - saving * min(spare, farther)
        if least * (1 - 1e-12) > self.most:  # As most are.
            return
        cost = ceil(least * (1 - 1e-12))
        if not self.is_beaten(cost, first, land):
            heappush(self._heap, (cost, first, land, len(self._pairs)))
            self._pairs.append((start, end))

    def _halves(self, view: _View) -> tuple[_View, _View]:
        if view.earlier is None or view.later is None:
            halves = view.stretch.halves()
            view.earlier, view.later = self._view(halves[0]), self._view(halves[1])
        return view.earlier, view.later

    def _view(self, stretch: Stretch) -> _View:
        near = stretch.nearest(self._point)
        quickest = arc(max(near, self._nearest), self._on_globe) * self._pace
        slowest = arc(stretch.farthest(self._point), self._on_globe) * self._pace
        nearest = 0 < self._nearest >= near
        return _View(stretch, max(0.0, quickest * (1 - 1e-12) - _ROUNDING), slowest, nearest)
