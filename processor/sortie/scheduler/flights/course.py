"""How far a drone in the air has come, and what it is still bound to fly.

1. What is flown is flown: the past keeps its speed, its wind and its drain.
2. A drone finishes the leg that it is on before it makes for another place.
3. A new wind applies to the rest of that leg. A new `speed` applies only to the way home.
"""

from typing import NamedTuple

from sortie.scheduler.flights.errand import Errand, Half, airframe_of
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
    airframe, flight = airframe_of(parcel, rules), parcel.flight
    flown, spent, stages, via, target = course or course_at_launch(parcel, rules)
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
    if ahead or rules.tracked:  # It is behind its plan, or stays up until the truck has come.
        sunk = 0
    descended = min(left, sunk)  # Since the course was last worked out.
    spent += descended * airframe.descent.drain + (left - descended) * airframe.hover
    if sunk:  # To land anywhere else, it must first go back up.
        ahead.append(Stage(airframe.climb.time, airframe.climb.drain))
    return Course(flown, spent, ahead, via, target)


def still_to_spend(now: Millis, parcel: Parcel, course: Course | None, rules: Rules) -> Energy:
    spent = course_at(now, parcel, course, rules).spent
    return max(0, parcel.flight.cost + rules.airframe.energy(-spent))


def bound_to_fly(course: Course, flight: Flight) -> Half:
    """A course up to where its stages end, as an outward half."""
    time, work = course.flown, course.spent
    for stage in course.stages:
        time, work = time + stage.time, work + stage.time * stage.drain
    return Half(flight.from_stop, flight.launch, flight.launch, time, work)


def course_at_launch(parcel: Parcel, rules: Rules) -> Course:
    errand, airframe, places = Errand(parcel, rules, 0), rules.airframe, rules.route.places
    leg = places[parcel.flight.from_stop], errand.place
    cruise = airframe.cruise_time(leg[0], leg[1], airframe.speed) or 0
    stages = [
        Stage(errand.profile.before_cruise.time, errand.profile.before_cruise.drain),
        Stage(cruise, errand.profile.cruise, leg, airframe.speed),
        *[Stage(phase.time, phase.drain) for phase in errand.profile.after_cruise],
    ]
    return Course(0, 0, stages, errand.place, places[parcel.flight.to_stop])


def under_new_wind(course: Course, old: Rules, new: Rules) -> Course | None:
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
