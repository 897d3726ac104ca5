"""A tracked truck: what it reports, and what its drones are told.

1. Each arrival, departure and large change of position works the plan's times out again.
2. So does the clock, but only where silence would let something pass that needs the truck.
3. After every step, `tell` publishes what has changed: diversions, the hold and the briefing.
"""

from typing import Final

from sortie import events
from sortie.scheduler import vetting, wording
from sortie.scheduler.briefing import tell_driver
from sortie.scheduler.desk import ConflictError, Desk
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.flights.matching import Matcher
from sortie.scheduler.flights.route import Route, place_at, place_of
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import NO_STOP, Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.refit import Refit
from sortie.scheduler.refit.airborne import last_landing
from sortie.scheduler.units import NEVER, Millis, whole_millis

ROUGHLY: Final = 5_000  # An order is planned on an estimate that is off by no more.
_NEWS: Final = 30_000  # A position that moves the estimate by less waits for the next event.
_WARNING: Final = 5_000
_LEAST_PUT_OFF: Final = 120_000  # A landing that is overdue is not put off by seconds at a time.


def take_stop(
    desk: Desk, event: events.Arrival | events.Departure, now: Millis, passed: Millis
) -> None:
    progress = desk.progress
    stop = NO_STOP if progress is None else _stop_of(event, progress, desk.rules.timetable)
    if progress is None or stop == NO_STOP:
        desk.said.append(wording.refuse_stop(desk.truck, event, desk.rules, now))
        return
    if event.stop is not None and event.stop != stop:
        raise ConflictError("invalid", wording.two_stops(event.stop, stop))
    if event.stop_id is None and event.ts < desk.stamps.get("renumbered", -1):
        vetting.about_old_index(desk.truck, stop, desk.doubts)
        return
    progress.heard = max(progress.heard, event.ts)
    arrives = type(event) is events.Arrival
    said, known = (stop + (not arrives), arrives), (progress.stop, progress.standing)
    if said > known or not progress.has_reported():
        progress.move_to(said[0], arrives, event.ts, desk.rules)
        # A landing that was taken for granted since then has not happened.
        follow(desk, now, min(passed, max(event.ts, _last_launch(desk))))
    elif said == known and event.ts < progress.since:
        progress.since = event.ts
        follow(desk, now, passed)
    elif said < known and event.ts > progress.since:
        vetting.about_going_back(desk.truck, stop, desk.doubts)


def take_position(desk: Desk, event: events.Position, now: Millis, passed: Millis) -> bool:
    """Return whether it may have changed anything that is planned. Most do not."""
    progress, rules = desk.progress, desk.rules
    if progress is None:
        vetting.about_untracked(desk.truck, desk.doubts)
        return False
    by_degrees = rules.route.is_on_globe() and event.lat is not None and event.lon is not None
    place = place_at(None, None, event.lat, event.lon) if by_degrees else place_of(event)
    if not vetting.is_plausible(desk.truck, event, place, progress, rules, desk.doubts):
        return False
    progress.heard = max(progress.heard, event.ts)
    progress.take_fix(event.ts, place, rules.timetable)
    if not progress.standing and abs(progress.due(rules.timetable) - progress.coming) > _NEWS:
        follow(desk, now, passed)
        return True
    return _books_on_estimate(rules)  # Which it does only for a truck that is not silent.


def follow(desk: Desk, now: Millis, passed: Millis) -> None:
    """Work the day's times out again. A tracked truck's plan is small enough for one slice."""
    for _ in Refit(desk, desk.rules, "rerouted", now, passed).run([]):
        pass


def keep_up(desk: Desk, progress: Progress, now: Millis, passed: Millis) -> None:
    if progress.is_outdated(now, desk.rules, ROUGHLY):
        follow(desk, now, passed)


def next_to_book(desk: Desk, progress: Progress) -> Parcel | None:
    rules, on_estimate = desk.rules, _books_on_estimate(desk.rules)
    silent = progress.silent_from(rules.timetable)
    for parcel in desk.waiting.by_launch():
        stop = parcel.flight.from_stop
        if stop == NO_STOP or progress.has_reached(stop):
            return parcel
        if on_estimate and max(desk.now, parcel.flight.launch - rules.lead) < silent:
            return parcel
    return None


def next_watch(desk: Desk, progress: Progress) -> Millis:
    """When something would pass that needs a truck which has not come."""
    rules, watch = desk.rules, NEVER
    for drone in desk.rack.drones:
        parcel = _awaiting(drone, progress, desk.now - 1)
        if parcel is not None:
            told, flight = parcel.noted().told, parcel.flight
            word_by, expected = _word_by(told, desk), rules.route.visits[flight.to_stop].at
            overdue = min(told, max(expected, max(word_by, desk.now + 1)))
            if flight.land > told and word_by > desk.now:  # It is known to be put off.
                overdue = word_by
            watch = min(watch, overdue, flight.land, last_landing(drone, rules) - rules.put_down)
        for booking in drone.standing():
            flight = booking.parcel.flight
            if flight.from_stop != NO_STOP and not progress.has_reached(flight.from_stop):
                watch = min(watch, flight.launch - rules.launch_time)
    for parcel in desk.waiting.by_launch():
        due = None if parcel.customer is None else parcel.due
        if due is not None and due > progress.estimated:
            watch = min(watch, due)
    return watch


def tell(desk: Desk, progress: Progress, now: Millis) -> None:
    for drone in desk.rack.drones:
        parcel = drone.parcel
        if parcel is not None and drone.may_divert(now - 1) and drone.strands_at == NEVER:
            _tell_drone(desk, progress, drone, parcel, now)
    if progress.has_reported() and progress.stop < len(desk.rules.route.visits):
        tell_driver(desk, progress, now)


def as_expected(desk: Desk, progress: Progress) -> events.Arrival | events.Departure | None:
    """The truck's next report, if it keeps to its latest estimate."""
    rules, stop = desk.rules, progress.stop
    if stop >= len(rules.route.visits):
        return None
    if progress.standing:
        return events.Departure(max(desk.now, progress.due(rules.timetable)), stop=stop)
    due = progress.due(rules.timetable)
    expected = due if due > progress.estimated else rules.route.visits[stop].at
    return events.Arrival(max(desk.now, expected), stop=stop)


def _stop_of(event: events.Arrival | events.Departure, progress: Progress, timetable: Route) -> int:
    visits, stop = timetable.visits, NO_STOP if event.stop is None else event.stop
    is_there = 0 <= stop < len(visits)
    if event.stop_id is None or (is_there and visits[stop].id == event.stop_id):
        return stop if is_there else NO_STOP
    late = progress.lateness(0, timetable) or 0
    return Matcher(timetable).named(event.stop_id, event.ts - late)


def _books_on_estimate(rules: Rules) -> bool:
    """Only `notice` or a long swap has a flight booked before the truck is at its stop."""
    return rules.lead > rules.launch_time


def _awaiting(drone: Drone, progress: Progress, passed: Millis) -> Parcel | None:
    """Its parcel, if it is in the air and the truck is not at its landing stop."""
    parcel = drone.parcel
    if parcel is None or not drone.may_divert(passed) or drone.strands_at != NEVER:
        return None
    return None if progress.has_reached(parcel.flight.to_stop) else parcel


def _last_launch(desk: Desk) -> Millis:
    launches = [drone.flight.launch for drone in desk.rack.drones if drone.flight is not None]
    return max([0, *launches])


def _tell_drone(desk: Desk, progress: Progress, drone: Drone, parcel: Parcel, now: Millis) -> None:
    rules, flight, told = desk.rules, parcel.flight, parcel.noted().told
    if progress.has_reached(flight.to_stop):
        if drone.left < 0:
            _strand(desk, drone, now)
        elif told != flight.land:
            desk.announce(drone, flight.land, flight.cost, now)
        return
    last = last_landing(drone, rules)
    if now >= last - rules.put_down:
        _strand(desk, drone, now)
    elif told < flight.land and _word_by(told, desk) <= now:
        late = rules.route.visits[flight.to_stop].late
        put_off = max(_LEAST_PUT_OFF, late, now - progress.coming) if told else 0
        land = min(flight.land + put_off, last)
        if land != told:
            hovering = rules.airframe.cost(0, land - flight.land)
            desk.announce(drone, land, min(flight.cost + hovering, flight.cost + drone.left), now)


def _word_by(land: Millis, desk: Desk) -> Millis:
    """A landing that is put off should be so before the drone begins its descent."""
    return (land - whole_millis(desk.rules.airframe.descent.time) - _WARNING) // 1000 * 1000


def _strand(desk: Desk, drone: Drone, now: Millis) -> None:
    desk.strand(drone, now, wording.waited_in_vain())
    follow(desk, now, now - 1)
