"""The interval generator on a long route: branch and bound over pairs of stretches.

A pair stands for all flights that leave from its first stretch and land in its second. Their times
and distances give the least that any of those could cost, or show that none is valid. A pair is
split in two, down to single stops, and dropped as soon as it cannot beat the best flight so far.
So a request pays for the stops that could win, and not for the route.
"""

from math import ceil, dist, inf
from typing import Final, TypeAlias

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.hunt import Hunt
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import arc
from sortie.scheduler.flights.stretches import Stretch, point_of
from sortie.scheduler.units import Energy

_FEW_PLACES: Final = 256
_ROUNDING: Final = 1e-5  # Milliseconds: a cruise is rounded down to the nanosecond.

_Bound: TypeAlias = tuple[float, float, float]  # The least cost, launch and landing.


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


class Descent(Hunt):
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
        self._pairs_left = 0

    def run(self, most_pairs: int) -> bool:
        """Find `best`. Return False if that takes over this many pairs, as countless ties can."""
        whole, self._pairs_left = self._view(self.errand.rules.route.whole()), most_pairs
        self._visit(whole, whole, self._bound(whole, whole))
        return self._pairs_left >= 0

    def _visit(self, start: _View, end: _View, bound: _Bound) -> None:
        if bound[0] == inf or self.is_beaten(bound[0], bound[1], bound[2]):
            return
        self._pairs_left -= 1
        if self._pairs_left < 0:
            return
        if start.stops > 1 and (start.stops >= end.stops or end.nearest):
            earlier, later = self._halves(start)
            self._visit_both(earlier, end, later, end)
        elif end.stops > 1:
            earlier, later = self._halves(end)
            self._visit_both(start, earlier, start, later)
        else:
            self.try_stops(start.stretch.first, end.stretch.first)

    def _visit_both(self, start: _View, end: _View, other_start: _View, other_end: _View) -> None:
        """The cheaper first, and else the earlier."""
        bound, other = self._bound(start, end), self._bound(other_start, other_end)
        if other[0] < bound[0]:
            self._visit(other_start, other_end, other)
        self._visit(start, end, bound)
        if other[0] >= bound[0]:
            self._visit(other_start, other_end, other)

    def _bound(self, start: _View, end: _View) -> _Bound:
        errand, visits = self.errand, self.errand.rules.route.visits
        if start.stretch.first > end.stretch.last:
            return inf, inf, inf
        first = max(errand.window(visits[start.stretch.first])[0], errand.earliest)
        last = errand.window(visits[start.stretch.last])[1]
        first_landing = errand.window(visits[end.stretch.first])[2]
        if errand.opens is not None:
            first = max(first, errand.opens - ceil(start.slowest + self.to_customer) - 1)
        if errand.closes is not None:
            last = min(last, errand.closes - int(start.quickest + self.to_customer))
        land = max(first_landing, first + int(start.quickest + end.quickest + self._time))
        if first > last or land > errand.window(visits[end.stretch.last])[3]:
            return inf, inf, inf
        least = self.fixed_cost + start.quickest * self.loaded + end.quickest * self.empty
        if self.hover:
            # Cruising farther saves waiting, but costs at least the lesser of the two drains.
            spare = first_landing - last - self._time - start.quickest - end.quickest
            farther = start.slowest - start.quickest + end.slowest - end.quickest
            if spare > 0:
                saving = max(0.0, self.hover - min(self.loaded, self.empty))
                least += self.hover * spare - saving * min(spare, farther)
        return float(ceil(least * (1 - 1e-12))), float(first), float(land)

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
