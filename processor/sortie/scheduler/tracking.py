"""A tracked truck: what it reports, and what its driver and its drones are told.

1. Each arrival, departure and large change of position works the plan's times out again.
2. So does the clock, but only where silence would let something pass that needs the truck.
3. After every step, `tell` publishes what has changed: diversions, the hold and the briefing.
"""

from typing import Final
from zlib import crc32

from sortie import events
from sortie.events import Duty
from sortie.scheduler import vetting, wording
from sortie.scheduler.desk import ConflictError, Desk
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.flights.matching import Matcher
from sortie.scheduler.flights.route import place_at, place_of
from sortie.scheduler.parcel import NO_STOP, Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.refit import Refit
from sortie.scheduler.refit.airborne import last_landing
from sortie.scheduler.units import NEVER, Millis, whole_millis

ROUGHLY: Final = 5_000  # An order is planned on an estimate that is off by no more.
_NEWS: Final = 30_000  # A position that moves the estimate by less waits for the next event.
_LEAST_PUT_OFF: Final = 120_000  # A landing that is overdue is not put off by seconds at a time.


def take_stop(
    desk: Desk, event: events.Arrival | events.Departure, now: Millis, passed: Millis
) -> None:
    progress, visits, arrives = (
        desk.progress,
        desk.rules.route.visits,
        type(event) is events.Arrival,
    )
    stop = NO_STOP if event.stop is None else event.stop
    if (
        progress is not None
        and event.stop_id is not None
        and not (0 <= stop < len(visits) and visits[stop].id == event.stop_id)
    ):
        late = progress.lateness(0, desk.rules.timetable) or 0
        stop = Matcher(desk.rules.timetable).named(event.stop_id, event.ts - late)
    if progress is None or not 0 <= stop < len(visits):
        desk.said.append(wording.refuse_stop(desk.truck, event, desk.rules, now))
        return
    if event.stop is not None and event.stop != stop:
        raise ConflictError("invalid", wording.two_stops(event.stop, stop))
    if event.stop_id is None and event.ts < desk.stamps.get("renumbered", -1):
        vetting.about_old_index(desk.truck, stop, desk.doubts)
        return
    progress.heard = max(progress.heard, event.ts)
    said, known = (stop + (not arrives), arrives), (progress.stop, progress.standing)
    is_guessed = progress.since < 0 and event.ts >= desk.stamps.get("stops", -1)
    if said > known or is_guessed:
        progress.move_to(said[0], arrives, event.ts, desk.rules)
        # A landing that was taken for granted since then has not happened.
        follow(desk, now, min(passed, max(event.ts, _last_launch(desk))))
    elif said == known and event.ts < progress.since:
        progress.since = event.ts
        follow(desk, now, passed)
    elif said < known and event.ts > progress.since:
        vetting.about_going_back(desk.truck, stop, desk.doubts)


def take_position(desk: Desk, event: events.Position, now: Millis, passed: Millis) -> None:
    progress, rules = desk.progress, desk.rules
    by_degrees = rules.route.is_on_globe() and event.lat is not None and event.lon is not None
    place = place_at(None, None, event.lat, event.lon) if by_degrees else place_of(event)
    if progress is not None and vetting.is_plausible(
        desk.truck, event, place, progress, rules, desk.doubts
    ):
        progress.heard = max(progress.heard, event.ts)
        progress.take_fix(event.ts, place, rules.timetable)
        if not progress.standing and abs(progress.due(rules.timetable) - progress.coming) > _NEWS:
            follow(desk, now, passed)
    elif progress is None:
        vetting.about_untracked(desk.truck, desk.doubts)


def follow(desk: Desk, now: Millis, passed: Millis) -> None:
    """Work the day's times out again. A tracked truck's plan is small enough for one slice."""
    for _ in Refit(desk, desk.rules, "rerouted", now, passed).run([]):
        pass


def keep_up(desk: Desk, progress: Progress, now: Millis, passed: Millis) -> None:
    if progress.is_outdated(now, desk.rules, ROUGHLY):
        follow(desk, now, passed)


def next_to_book(desk: Desk, progress: Progress) -> Parcel | None:
    """Only `notice` or a long swap has a flight booked before the truck is at its stop."""
    rules = desk.rules
    on_estimate = rules.lead > rules.launch_time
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
            descends = max(told - whole_millis(rules.airframe.descent.time), desk.now + 1)
            overdue = min(told, max(rules.route.visits[flight.to_stop].at, descends))
            watch = min(watch, overdue, flight.land, last_landing(drone, rules) - rules.put_down)
        for booking in drone.standing():
            flight = booking.parcel.flight
            if flight.from_stop != NO_STOP and not progress.has_reached(flight.from_stop):
                watch = min(watch, flight.launch - rules.launch_time)
    for parcel in desk.waiting.by_launch():
        if (
            parcel.due is not None
            and parcel.due > progress.estimated
            and parcel.customer is not None
        ):
            watch = min(watch, parcel.due)
    return watch


def tell(desk: Desk, progress: Progress, now: Millis) -> None:
    for drone in desk.rack.drones:
        parcel = drone.parcel
        if parcel is not None and drone.may_divert(now - 1) and drone.strands_at == NEVER:
            _tell_drone(desk, progress, drone, parcel, now)
    has_set_out = progress.since >= 0 or progress.briefed != 0
    if has_set_out and progress.stop < len(desk.rules.route.visits):
        _tell_driver(desk, progress, now)


def as_expected(desk: Desk, progress: Progress) -> events.Arrival | events.Departure | None:
    """The truck's next report, if it keeps to its latest estimate."""
    rules, stop = desk.rules, progress.stop
    if stop >= len(rules.route.visits):
        return None
    if progress.standing:
        return events.Departure(max(desk.now, progress.due(rules.timetable)) + 1, stop=stop)
    due = progress.due(rules.timetable)
    expected = due if due > progress.estimated else rules.route.visits[stop].at
    return events.Arrival(max(desk.now, expected), stop=stop)


def _awaiting(drone: Drone, progress: Progress, passed: Millis) -> Parcel | None:
    """Its parcel, if it is in the air and the truck is not at its landing stop."""
    parcel = drone.parcel
    if parcel is None or not drone.may_divert(passed) or drone.strands_at != NEVER:
        return None
    return None if progress.has_reached(parcel.flight.to_stop) else parcel


def _last_launch(desk: Desk) -> Millis:
    return max(
        [0, *[drone.flight.launch for drone in desk.rack.drones if drone.flight is not None]]
    )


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
    elif told < flight.land and told - whole_millis(rules.airframe.descent.time) <= now:
        late = rules.route.visits[flight.to_stop].late
        put_off = max(_LEAST_PUT_OFF, late, now - progress.coming) if told else 0
        land = min(flight.land + put_off, last)
        if land != told:
            hovering = rules.airframe.cost(0, land - flight.land)
            desk.announce(drone, land, min(flight.cost + hovering, flight.cost + drone.left), now)


def _strand(desk: Desk, drone: Drone, now: Millis) -> None:
    desk.strand(drone, now, wording.waited_in_vain())
    follow(desk, now, now - 1)


def _tell_driver(desk: Desk, progress: Progress, now: Millis) -> None:
    rules, stop = desk.rules, progress.stop
    launches, landings, swaps = _duties(desk, stop, now)
    ends = [duty.at for duty in launches] + [duty.at + rules.recovery_time for duty in landings]
    visit = rules.route.visits[stop]
    work = " ".join(
        [repr(sorted([duty.request for duty in each])) for each in (launches, landings, swaps)]
    )
    digest = crc32(f"{stop} {visit.id} {work}".encode()) + 1
    if digest != progress.briefed and not (progress.standing and progress.hold >= 0):
        progress.briefed, seconds = digest, (max([visit.at, *ends]) - visit.at) / 1000
        briefing = now, desk.truck, stop, visit.at, launches, landings, swaps, seconds, visit.id
        desk.said.append(events.Briefing(*briefing))
    if progress.standing:
        until = max(ends) if ends else now if progress.hold > now else progress.hold
        if until != progress.hold and (until > progress.hold or progress.hold > now):
            desk.said.append(events.Hold(now, desk.truck, stop, until, visit.id))
            progress.hold = until
        progress.hold = max(0, progress.hold)


def _duties(desk: Desk, stop: int, now: Millis) -> tuple[list[Duty], list[Duty], list[Duty]]:
    """The launches, landings and swaps that are still to come at a stop, in order."""
    rules = desk.rules
    launches: list[Duty] = []
    landings: list[Duty] = []
    swaps: list[Duty] = []

    def add(parcel: Parcel, drone: str | None, launched: bool, swap_at: Millis | None) -> None:
        flight = parcel.flight
        if flight.from_stop == stop and not launched:
            launches.append(Duty(parcel.id, flight.launch, drone))
            if swap_at is not None:
                swaps.append(Duty(parcel.id, swap_at, drone))
        if flight.to_stop == stop and flight.land + rules.recovery_time >= now:
            landings.append(Duty(parcel.id, flight.land, drone))

    for drone in desk.rack.drones:
        if drone.parcel is not None and not drone.stranded:
            add(drone.parcel, drone.name, True, None)
        for booking in drone.standing():
            add(booking.parcel, drone.name, False, booking.swap_at)
    for parcel in desk.waiting.by_launch():
        if parcel.flight.from_stop <= stop and (
            parcel.slot is not None or not desk.policy.picks_flights
        ):
            swap = parcel.flight.from_stop == stop and desk.policy.plans_swap(parcel)
            add(parcel, None, False, parcel.flight.launch - (rules.swap or 0) if swap else None)
    for duties in (launches, landings, swaps):
        duties.sort(key=lambda duty: duty.at)
    return launches, landings, swaps
