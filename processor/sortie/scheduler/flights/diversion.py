"""Where a drone in the air can land, once the route, the wind or its charge has changed.

It stays out of its reserve if it can, then keeps its stop if it can, then flies cheapest.
"""

from sortie.scheduler.flights.course import (
    Course,
    bound_to_fly,
    course_at,
    course_at_launch,
    under_new_wind,
)
from sortie.scheduler.flights.errand import Half, airframe_of, join, least_aloft, way_home
from sortie.scheduler.flights.matching import Matcher
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import Visit
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import NO_STOP, Flight, Parcel
from sortie.scheduler.units import NANOS_PER_MILLI, NEVER, Energy, Millis


class Landings:
    """The landings that are open to a drone in the air under `new` rules."""

    def __init__(
        self,
        parcel: Parcel,
        course: Course | None,
        charge: Energy,
        reserve: Energy,
        old: Rules,
        new: Rules,
        matcher: Matcher | None,
        now: Millis,
    ) -> None:
        """`charge` is what the drone took off with. With no `matcher`, the route is the same."""
        self._flight = flight = parcel.flight
        self._charge, self._reserve, self._rules, self._now = charge, reserve, new, now
        self._airframe = airframe = airframe_of(parcel, new)
        self._before = course or course_at_launch(parcel, old)
        self.target = self._before.target
        self._same_air = new is old or new.settings == old.settings
        so_far = course_at(now, parcel, self._before, old)
        self._course = under_new_wind(so_far, old, new) if new.route.covers(self.target) else None
        self._first = new.route.first_from(now)
        self._so_far = so_far
        self.own = self._stop_in(new, old, matcher)
        descends = (flight.land - now) * NANOS_PER_MILLI < airframe.descent.time
        self._descending = (
            descends
            and so_far.via == self.target
            and not self._behind(so_far)
            and not airframe.gale
        )
        self._homes: list[Half] | None = None

    def course_so_far(self) -> Course:
        return self._course or self._so_far

    def unchanged(self, pads: Pads) -> Flight | None:
        """The landing as published, if it can still be made outside the reserve."""
        flight = self._as_published(pads)
        return flight if flight is not None and not self._overdraws(flight.cost) else None

    def ranked(self, pads: Pads, each_stop: int) -> list[Flight]:
        """The published landing, and the first in so many stretches for which a pad is free."""
        course, kept = self._course, self._as_published(pads)
        if course is None:
            return []
        flights, out = [] if kept is None else [kept], bound_to_fly(course, self._flight)
        for home in self._ways_home(course):
            since = out.first + least_aloft(out, home)
            for _ in range(each_stop):
                stretch = pads.first_recovery(home, since)
                flight = None if stretch is None else join(out, stretch, self._airframe)
                if stretch is None or flight is None or flight.cost > self._charge:
                    break
                flights.append(flight)
                since = stretch.last + 1
        ranks = [
            (self._overdraws(f.cost), f.to_stop != self.own, f is not kept, f.cost, index)
            for index, f in enumerate(flights)
        ]
        return [flights[rank[-1]] for rank in sorted(ranks)]

    def course_to(self, flight: Flight) -> Course:
        """The drone's course once it has been given this landing."""
        course = self._course
        assert course is not None
        if self._descending and flight.land == self._flight.land:
            return Course(course.flown, course.spent, [], course.via, course.target)
        target = self._rules.route.places[flight.to_stop]
        return Course(course.flown, course.spent, course.stages, course.via, target)

    def waited_for(self, first: int) -> tuple[Flight, Course] | None:
        """The best landing on a tracked truck, from the stop `first` on. The truck will wait.

        It may take more than the drone has, since the truck could yet be sooner than expected.
        """
        best: tuple[Flight, Course] | None = None
        least, rules, visits = (NEVER, False, 0, 0), self._rules, self._rules.route.visits
        own = [self.own] if first <= self.own < len(visits) else []
        for stop in [*own, *range(first, len(visits))]:
            visit, course = visits[stop], self._course
            if best is not None and not least[0] and (not least[1] or visit.at > best[0].land):
                break
            if course is not None and self._same_air and visit.place == self.target:
                course = self._before  # So it lands as soon as the truck comes.
            home = None if course is None else way_home(course.via, stop, visit, self._airframe)
            if course is None or home is None:
                continue
            home = home.within(max(self._now, rules.window(visit)[2]), NEVER)
            flight = join(bound_to_fly(course, self._flight), home, self._airframe)
            if flight is not None:
                need = flight.cost + rules.allowance(visit.late, flight.land - visit.at, 0)
                kept_waiting = max(0, flight.land - rules.window(visit)[3])
                rank = self._overdraws(need), stop != self.own, kept_waiting, flight.cost
                if rank < least:
                    course = Course(
                        course.flown, course.spent, course.stages, course.via, visit.place
                    )
                    best, least = (flight, course), rank
        return best

    def _behind(self, course: Course) -> bool:
        return any(stage.leg is not None for stage in course.stages)

    def _stop_in(self, new: Rules, old: Rules, matcher: Matcher | None) -> int:
        """The visit that it makes for. If that is gone, whichever stop now has its index."""
        flight, visits = self._flight, old.timetable.visits
        known = 0 <= flight.to_stop < len(visits) and visits[flight.to_stop].place == self.target
        if known and matcher is None:
            return flight.to_stop
        visit = visits[flight.to_stop] if known else Visit(flight.land, flight.land, self.target)
        time = visit.at if old.tracked else flight.land
        found = (matcher or Matcher(new.timetable)).find(visit, time, self._first)
        return flight.to_stop if found == NO_STOP else found

    def _ways_home(self, course: Course) -> list[Half]:
        if self._homes is None:
            self._homes, visits = [], self._rules.route.visits
            for stop in range(self._first, len(visits)):
                home = way_home(course.via, stop, visits[stop], self._airframe)
                window = self._rules.window(visits[stop])
                if home is not None and home.narrow(window[2], window[3]) is not None:
                    self._homes.append(home)
        return self._homes

    def _as_published(self, pads: Pads) -> Flight | None:
        before, course, route = self._flight, self._course, self._rules.route
        if course is None or not self._first <= self.own < len(route.visits):
            return None
        visit = route.visits[self.own]
        home, window = (
            way_home(course.via, self.own, visit, self._airframe),
            self._rules.window(visit),
        )
        if home is None or visit.place != self.target or not window[2] <= before.land <= window[3]:
            return None
        stretch = pads.first_recovery(home.within(before.land, before.land), before.land)
        if stretch is None:
            return None
        flight = join(bound_to_fly(course, before), stretch, self._airframe)
        if self._descending:
            flight = Flight(before.launch, before.land, before.cost, before.from_stop, self.own)
        return flight if flight is not None and flight.cost <= self._charge else None

    def _overdraws(self, cost: Energy) -> Energy:
        return max(0, cost + self._reserve - self._charge)
