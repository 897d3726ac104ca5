"""Where a drone in the air lands when the route, the wind or its charge has changed.

1. What is flown is flown: the past keeps its speed, its wind and its drain.
2. A drone finishes the leg that it is on before it makes for another place.
3. A new wind applies to the rest of that leg. A new `speed` applies only to the way home.
4. It stays out of its reserve if it can, then keeps its stop if it can, then flies cheapest.
"""

from typing import NamedTuple

from sortie.scheduler.flights.errand import Errand, Half, homeward, join
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel, Place
from sortie.scheduler.units import NANOS_PER_MILLI, Drain, Energy, Millis, Nanos, Work


class Stage(NamedTuple):
    """What is left of a phase that a drone is bound to fly."""

    time: Nanos
    drain: Drain
    leg: tuple[Place, Place] | None = None  # The two ends of a cruise.
    speed: float | None = None  # The airspeed of a cruise, unless it follows the truck's setting.


class Course(NamedTuple):
    """A flight in the air: what it has flown, the stages ahead, and then a cruise to `target`."""

    flown: Nanos
    spent: Work
    stages: list[Stage]
    via: Place  # Where the stages end.
    target: Place


def course_at(now: Millis, parcel: Parcel, course: Course | None, rules: Rules) -> Course:
    """A launched parcel's course, flown on until `now` under the rules that have held so far."""
    airframe, flight = rules.airframe, parcel.flight
    flown, spent, stages, via, target = course or _course_at_launch(parcel, rules)
    left = max(0, (now - flight.launch) * NANOS_PER_MILLI - flown)
    flown += left
    if left > sum([stage.time for stage in stages]):  # It has turned for home.
        cruise = airframe.cruise_time(via, target, airframe.speed) or 0
        stages, via = [*stages, Stage(cruise, airframe.cruise, (via, target))], target
    ahead = []
    for stage in stages:
        done = min(left, stage.time)
        left, spent = left - done, spent + done * stage.drain
        if done < stage.time:
            ahead.append(Stage(stage.time - done, stage.drain, stage.leg, stage.speed))
    sunk = max(0, airframe.descent.time - (flight.land - now) * NANOS_PER_MILLI)
    descended = min(left, sunk)  # Since the course was last worked out.
    spent += descended * airframe.descent.drain + (left - descended) * airframe.hover
    if sunk:  # To land anywhere else, it must first go back up.
        ahead.append(Stage(airframe.climb.time, airframe.climb.drain))
    return Course(flown, spent, ahead, via, target)


def still_to_spend(now: Millis, parcel: Parcel, course: Course | None, rules: Rules) -> Energy:
    spent = course_at(now, parcel, course, rules).spent
    return max(0, parcel.flight.cost + rules.airframe.energy(-spent))


class Landings:
    """The landings that are open to a drone in the air under `new` rules, the best first."""

    def __init__(
        self,
        parcel: Parcel,
        course: Course | None,
        charge: Energy,
        reserve: Energy,
        old: Rules,
        new: Rules,
        now: Millis,
    ) -> None:
        """`charge` is what the drone took off with."""
        self._flight = flight = parcel.flight
        self._charge, self._reserve, self._rules = charge, reserve, new
        so_far = course_at(now, parcel, course, old)
        self._course = retimed = _retimed(so_far, old, new)
        self._own = _own_stop(flight, so_far.target, new.route, now)
        self._descending = (flight.land - now) * NANOS_PER_MILLI < new.airframe.descent.time
        self._target = so_far.target
        self._out = Half(flight.from_stop, flight.launch, flight.launch, so_far.flown, so_far.spent)
        self._homes: list[Half] = []
        if retimed is not None and new.route.covers(so_far.target):
            for stage in retimed.stages:
                self._out.time += stage.time
                self._out.work += stage.time * stage.drain
            stops = range(new.route.first_from(now), len(new.route.visits))
            homes = [homeward(retimed.via, stop, new) for stop in stops]
            self._homes = [home for home in homes if home is not None]

    def unchanged(self, pads: Pads) -> Flight | None:
        """The landing as published, if it can still be made outside the reserve."""
        flight = self._as_published(pads)
        return flight if flight is not None and not self._overdraws(flight) else None

    def ranked(self, pads: Pads) -> list[Flight]:
        """The published landing, and the first in each stretch of time for which a pad is free."""
        kept = self._as_published(pads)
        flights = [] if kept is None else [kept]
        for home in self._homes:
            for stretch in pads.recoveries(home):
                flight = join(self._out, stretch, self._rules.airframe)
                if flight is not None and flight.cost <= self._charge:
                    flights.append(flight)
        ranks = [
            (self._overdraws(f), f.to_stop != self._own, f is not kept, f.cost, index)
            for index, f in enumerate(flights)
        ]
        return [flights[rank[-1]] for rank in sorted(ranks)]

    def course_to(self, flight: Flight) -> Course | None:
        """The drone's course once it has been given this landing."""
        course = self._course
        assert course is not None
        if self._descending and flight.land == self._flight.land:
            return Course(course.flown, course.spent, [], course.via, course.target)
        target = self._rules.route.places[flight.to_stop]
        return Course(course.flown, course.spent, course.stages, course.via, target)

    def _as_published(self, pads: Pads) -> Flight | None:
        before = self._flight
        for home in self._homes:
            stands = home.first <= before.land <= home.last
            if not stands or self._rules.route.places[home.stop] != self._target:
                continue
            for stretch in pads.recoveries(home.within(before.land, before.land)):
                flight = join(self._out, stretch, self._rules.airframe)
                if self._descending:
                    times = before.launch, before.land
                    flight = Flight(*times, before.cost, before.from_stop, home.stop)
                if flight is not None and flight.cost <= self._charge and home.stop == self._own:
                    return flight
        return None

    def _overdraws(self, flight: Flight) -> Energy:
        return max(0, flight.cost + self._reserve - self._charge)


def _course_at_launch(parcel: Parcel, rules: Rules) -> Course:
    errand, airframe, places = Errand(parcel, rules, 0), rules.airframe, rules.route.places
    leg = places[parcel.flight.from_stop], errand.place
    cruise = airframe.cruise_time(leg[0], leg[1], airframe.speed) or 0
    stages = [
        Stage(errand.profile.before_cruise.time, errand.profile.before_cruise.drain),
        Stage(cruise, errand.profile.cruise, leg, airframe.speed),
        *[Stage(phase.time, phase.drain) for phase in errand.profile.after_cruise],
    ]
    return Course(0, 0, stages, errand.place, places[parcel.flight.to_stop])


def _retimed(course: Course, old: Rules, new: Rules) -> Course | None:
    """With the rest of each cruise at its new ground speed. None if the wind forbids one."""
    stages = []
    for stage in course.stages:
        time = stage.time
        if stage.leg is not None:
            start, end = stage.leg
            before = old.airframe.cruise_time(start, end, stage.speed or old.airframe.speed)
            after = new.airframe.cruise_time(start, end, stage.speed or new.airframe.speed)
            if after is None:
                return None
            time = time * after // before if before else time
        stages.append(Stage(time, stage.drain, stage.leg, stage.speed))
    return Course(course.flown, course.spent, stages, course.via, course.target)


def _own_stop(flight: Flight, target: Place, route: Route, now: Millis) -> int:
    """The flight's landing stop in a new route, which may have dropped or added stops.

    It is the visit to the same place at the same time, or else with the same index, or else the
    nearest in time. If the place is gone, it is whatever now has that index.
    """
    visits = []
    for stop in range(route.first_from(now), len(route.visits)):
        at, until, place = route.visits[stop].fields()
        if place == target:
            off = max(0, at - flight.land, flight.land - until)
            visits.append((off > 0, stop != flight.to_stop, off, stop))
    return min(visits)[-1] if visits else flight.to_stop
