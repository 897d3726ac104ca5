"""Where the drones in the air land after a change."""

from collections.abc import Iterator
from typing import Final

from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.flights.approach import Approach
from sortie.scheduler.flights.course import Course
from sortie.scheduler.flights.diversion import Landings
from sortie.scheduler.flights.errand import airframe_of, least_aloft
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import NO_STOP, Flight
from sortie.scheduler.progress import Progress
from sortie.scheduler.refit.change import Change
from sortie.scheduler.timeline.loading import way_down
from sortie.scheduler.units import NEVER, Millis

_KEPT_BACK: Final = 10  # A drone that waits in vain puts down with this part of its reserve.
_MOST_LATE: Final = 86_400_000  # Even where waiting is free, it does not wait for ever.


def land_in_turn(change: Change) -> Iterator[None]:
    """On a fixed timetable. They have first call on the pads, or with none each chooses alone."""
    desk, rules, now = change.desk, change.rules, change.now
    airborne, choices, taken = [], [], []
    for drone in desk.rack.drones:
        flight = drone.flight
        if drone.may_divert(change.passed):
            airborne.append(drone)
            choices.append(_landings(change, drone))
            yield None
        elif flight is not None and flight.land + rules.recovery_time > now and not drone.stranded:
            taken.append(flight.land)
    numbers = list(range(len(airborne)))
    for group in [numbers] if rules.recovery_time else [[n] for n in numbers]:
        approach = Approach([choices[n] for n in group], taken, rules)
        yield from approach.run()
        for n, landing in zip(group, approach.flights, strict=True):
            _land(change, airborne[n], choices[n], landing)
            yield None


def land_where_waited_for(change: Change, progress: Progress) -> None:
    """On a tracked truck. One that keeps its stop keeps its old times, and so its turn, for now."""
    for drone in change.desk.rack.drones:
        parcel = drone.parcel
        if parcel is None or not drone.may_divert(change.passed):
            continue
        landings, before = _landings(change, drone), parcel.flight
        found = landings.waited_for(progress.stop)
        if found is None:
            _strand(change, drone, landings)
            continue
        flight, course = found
        if flight.to_stop != landings.own or course.target != landings.target:
            parcel.noted().told, parcel.noted().lag = 0, NEVER
        elif before.land > change.passed:
            flight = Flight(before.launch, before.land, before.cost, NO_STOP, flight.to_stop)
            if before.to_stop != flight.to_stop:
                parcel.noted().told = 0
        if not _wait_for(change, drone, flight, course, progress):
            _strand(change, drone, landings)
    progress.set_times(change.rules)


def last_landing(drone: Drone, rules: Rules) -> Millis:
    """The latest for which a drone that waits for a tracked truck has the charge."""
    parcel, halves = drone.parcel, way_down(drone, rules)
    if parcel is None or halves is None:
        return -1
    (out, home), airframe = halves, airframe_of(parcel, rules)
    if airframe.gale:
        return out.first + least_aloft(out, home)
    beyond = airframe.beyond_hovering(out.time + home.time, out.work + home.work)
    kept_back = int(drone.battery * rules.settings.reserve) // _KEPT_BACK
    longest = airframe.longest(beyond, drone.left + parcel.flight.cost - kept_back)
    visits = rules.timetable.visits
    return out.first + min(longest, visits[-1].until - visits[0].at + _MOST_LATE)


def _landings(change: Change, drone: Drone) -> Landings:
    parcel, rules = drone.parcel, change.rules
    assert parcel is not None
    charge, reserve = drone.left + parcel.flight.cost, rules.reserve_of(drone.battery)
    return Landings(
        parcel, drone.course, charge, reserve, change.old, rules, change.matcher, change.now
    )


def _land(change: Change, drone: Drone, landings: Landings, landing: Flight | None) -> None:
    if landing is None:
        _strand(change, drone, landings)
        return
    before, course = drone.flight, landings.course_to(landing)
    change.desk.divert(drone, landing, course)
    drone.strands_at = NEVER
    if landing != before or course.target != landings.target or change.old.tracked:
        change.desk.announce(drone, landing.land, landing.cost, change.now)


def _wait_for(
    change: Change, drone: Drone, flight: Flight, course: Course, progress: Progress
) -> bool:
    """Whether it can get there. A truck that is early waits, which takes nothing of `max_hold`."""
    desk, rules, parcel = change.desk, change.rules, drone.parcel
    assert parcel is not None
    before, old_course = parcel.flight, drone.course
    desk.divert(drone, flight, course)
    halves, visit = way_down(drone, rules), rules.route.visits[flight.to_stop]
    assert halves is not None
    soonest = flight.launch + least_aloft(halves[0], halves[1])
    if max(soonest, change.now) > last_landing(drone, rules):
        desk.divert(drone, before, old_course)
        return False
    drone.strands_at, lag = NEVER, parcel.noted().lag
    wait = min(soonest - visit.at - lag * (lag != NEVER), soonest - rules.window(visit)[3])
    progress.waits[flight.to_stop] = max(wait, progress.waits.get(flight.to_stop, 0))
    return True


def _strand(change: Change, drone: Drone, landings: Landings) -> None:
    drone.course = landings.course_so_far()
    change.desk.strand(drone, change.now)
