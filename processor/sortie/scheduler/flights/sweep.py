"""The interval generator on most routes: a few passes over the stops ahead.

Seen from above the customer, an outward half ends within a span of time, and a homeward half
begins within one. Two halves join if the first span begins before the second ends, and the drone
hovers from the end of the one to the start of the other. So the landings that suit a launch are a
suffix of the route, and the cost separates into a term for each half. The least landing terms of
each suffix then bound all the flights from each stop, and with no dwell the bound is exact.
"""

from math import inf
from typing import Final

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.cruises import Cruises
from sortie.scheduler.flights.hunt import Hunt
from sortie.scheduler.parcel import Flight

_MARGIN: Final = 1e-9  # As a share of a cruise or a cost.
_BLUR: Final = 1e-15  # Of a time since the epoch.


@mypyc_attr(acyclic=True, free_list_len=1)
class _Stop:
    """Bounds on a stop's two halves. A half that is not valid has an infinite cost."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.launch = self.land = 0.0  # The soonest.
        self.out_cost = self.home_cost = inf
        self.out_first = self.out_last = 0.0  # The span in which its outward half ends.
        self.home_first = self.home_last = -inf  # The one in which its homeward half begins.
        self.last_so_far = -inf  # The greatest `home_last` up to here.
        self.flying = self.waiting = inf  # The least landing terms from here on.
        self.suffix = 0  # Where the landings begin that could suit its launch.
        self.bound = inf  # No flight from it costs less.


@mypyc_attr(acyclic=True, free_list_len=1)
class Sweep(Hunt):
    def run(self) -> Flight | None:
        """The nearest four stops nearly always settle it, unless their pads are taken."""
        route = self.errand.rules.route
        first, cruises = self.errand.first_stop(), Cruises(self.errand.place, self.errand.rules)
        nearest = second = third = fourth = inf
        for number in range(first, len(route.visits)):
            if (square := cruises.square(route.visits[number])) < fourth:
                fourth, third = max(third, square), max(second, min(third, square))
                second, nearest = max(nearest, min(second, square)), min(nearest, square)
        if self.pads is None:
            self._sweep(self._survey(first, cruises, fourth))
        if (reach := self._reach(cruises, nearest)) > fourth or self.pads is not None:
            self._sweep(self._survey(first, cruises, reach))
        return self.best

    def _reach(self, cruises: Cruises, nearest: float) -> float:
        """The square of the distance beyond which no stop could win."""
        less, more = min(self.loaded, self.empty), max(self.loaded, self.empty)
        spent = (self.fixed_cost + more * cruises.least_time(nearest)) * (1 - _MARGIN)
        return cruises.greatest_square((self.most - spent) / less) * (1 + _MARGIN) if less else inf

    def _sweep(self, stops: list[_Stop]) -> None:
        flying = waiting = inf
        for index in range(len(stops) - 1, -1, -1):
            stop = stops[index]
            if stop.home_cost < inf:
                flying = min(flying, stop.home_cost)
                waiting = min(waiting, stop.home_cost + self.hover * stop.home_first)
            stop.flying, stop.waiting = flying, waiting
        likeliest: _Stop | None = None
        suffix = 0
        for index, stop in enumerate(stops):
            if stop.out_cost + stop.flying <= self.most:
                stop.suffix = suffix = max(index, _first_to_suit(stops, suffix, stop.out_first))
                if suffix < len(stops):
                    stop.bound = self._least_from(stop, stops[suffix])
                    if likeliest is None or stop.bound < likeliest.bound:
                        likeliest = stop
        if likeliest is not None:
            self._leave_from(likeliest, stops)
            for stop in stops:
                if stop is not likeliest and not self.is_beaten(stop.bound, stop.launch, 0.0):
                    self._leave_from(stop, stops)

    def _survey(self, first: int, cruises: Cruises, reach: float) -> list[_Stop]:
        """The stops from `first` on whose squared distance is within `reach`, with their bounds.

        This is `Errand.outward` and `homeward` in floats, with each span widened and each cost
        lowered by a margin. It runs for every stop of every request, so it is kept in one piece.
        """
        errand, rules, pads = self.errand, self.errand.rules, self.pads
        earliest = float(errand.earliest)
        # The customer's window, moved to where the outward half ends.
        after_arrival = self.outward_time - self.to_customer
        opens = -inf if errand.opens is None else errand.opens + after_arrival
        closes = inf if errand.closes is None else errand.closes + after_arrival
        stops, last_so_far = [], -inf
        for number in range(first, len(rules.route.visits)):
            visit = rules.route.visits[number]
            if cruises.square(visit) > reach:
                continue

            window = errand.window(visit) if pads is None else pads.window(number)
            if window[0] > window[1] and window[2] > window[3]:
                continue
            first_launch, last_launch = float(window[0]), float(window[1])
            first_landing, last_landing = float(window[2]), float(window[3])

            out, home = cruises.between(number, visit)
            stop = _Stop(number)
            stop.launch, stop.land = max(first_launch, earliest), first_landing
            if first_launch <= last_launch and out < inf:  # The outward half.
                margin = cruises.margin + out * _MARGIN + last_launch * _BLUR
                stop.out_first = max(stop.launch + out + self.outward_time, opens) - margin
                stop.out_last = min(last_launch + out + self.outward_time, closes) + margin
                if stop.out_first <= stop.out_last:
                    cost = self.fixed_cost + (out - cruises.margin) * self.loaded
                    stop.out_cost = cost * (1 - _MARGIN)
            if first_landing <= last_landing and home < inf:  # The homeward half.
                margin = cruises.margin + home * _MARGIN + last_landing * _BLUR
                stop.home_first = first_landing - home - self.homeward_time - margin
                stop.home_last = last_landing - home - self.homeward_time + margin
                stop.home_cost = (home - cruises.margin) * self.empty * (1 - _MARGIN)
                last_so_far = max(last_so_far, stop.home_last)
            stop.last_so_far = last_so_far
            stops.append(stop)
        return stops

    def _leave_from(self, start: _Stop, stops: list[_Stop]) -> None:
        """Try its likeliest landing, and then any other that could still win."""
        likeliest, least = start, inf
        for index in range(start.suffix, len(stops)):
            end = stops[index]
            if self._least_from(start, end) >= min(least, self.most + 1):
                break
            if (cost := self._least(start, end)) < least:
                likeliest, least = end, cost
        if least > self.most:
            return
        self.try_stops(start.number, likeliest.number)
        for index in range(start.suffix, len(stops)):
            end = stops[index]
            if self.is_beaten(self._least_from(start, end), start.launch, end.land):
                break
            cost = self._least(start, end)
            if end is not likeliest and not self.is_beaten(cost, start.launch, end.land):
                self.try_stops(start.number, end.number)

    def _least(self, start: _Stop, end: _Stop) -> float:
        if end.home_last < start.out_first:
            return inf
        wait = max(0.0, end.home_first - start.out_last)
        return start.out_cost + end.home_cost + self.hover * wait

    def _least_from(self, start: _Stop, end: _Stop) -> float:
        """For a landing at `end` or any later stop."""
        return start.out_cost + max(end.flying, end.waiting - self.hover * start.out_last)


def _first_to_suit(stops: list[_Stop], near: int, time: float) -> int:
    """The first whose homeward half can begin as late as `time`. It is seldom far from `near`."""
    while near > 0 and stops[near - 1].last_so_far >= time:
        near -= 1
    while near < len(stops) and stops[near].last_so_far < time:
        near += 1
    return near
