"""How a flight really went.

1. A report has one of three subjects: the launch, the landing, or the delivery. For each the newest
   stamp wins.
2. Any report but `scrubbed` shows that the drone has left, even if that was not yet due.
3. Only a drone's last flight is given other times. Its later flights follow from those.
"""

from typing import Final

from sortie import events
from sortie.scheduler import reports, wording
from sortie.scheduler.admission import afresh
from sortie.scheduler.desk import Desk
from sortie.scheduler.fleet.charge import gained
from sortie.scheduler.fleet.drone import LANDED, Drone
from sortie.scheduler.flights.errand import Errand, airframe_of
from sortie.scheduler.parcel import DELIVERED, FAILED, FLOWN, Flight, Parcel
from sortie.scheduler.refit import Refit
from sortie.scheduler.units import Energy, Millis

RETURNED: Final = "returned"  # Among a parcel's stamps: when its last attempt was over.
_LAUNCHED: Final = "launched"
_SUBJECTS: Final = {
    "launched": _LAUNCHED,
    "scrubbed": _LAUNCHED,
    "landed": LANDED,
    "delivered": "delivered",
    "failed": "delivered",
}


def take_flight(desk: Desk, event: events.FlightReport, now: Millis, passed: Millis) -> None:
    state, subject, said = event.state, _SUBJECTS[event.state], event.ts
    booking, (parcel, drone) = desk.booked.get(event.id), _flown(desk, event.id)
    if booking is not None and (
        parcel is None or (subject == _LAUNCHED and said >= booking.noticed)
    ):
        parcel, drone = booking.parcel, desk.rack.drones[booking.drone]
    known = parcel or desk.waiting.find(event.id) or desk.past.find(event.id)
    if known is not None and _is_stale(known, subject, said):
        return
    if parcel is None or drone is None or (state == "scrubbed" and _has_flown(parcel)):
        is_known = desk.seen.has(event.id)
        desk.said.append(wording.refuse_flight(desk.truck, event, known, is_known, now))
        return
    desk.real, parcel.noted().stamps[subject] = True, said
    if parcel.customer is None:
        parcel.noted().own = parcel.as_asked()
    desk.rack.touch(drone)
    is_booked, before = booking is not None and booking.parcel is parcel, parcel.flight
    if state == "scrubbed":
        again = _scrub(desk, parcel, drone, is_booked, now)
        desk.task = Refit(desk, desk.rules, "status", now, passed).run([again])
        return
    passed_over = _launch_early(desk, parcel, drone, said, now) if is_booked else []
    if drone.parcel is not parcel:
        desk.past.add(parcel)
    elif state == "launched" and not (drone.stranded or drone.has_landed()):
        _note_launch(desk, drone, parcel, said, now, passed)
    elif state == "landed":
        _note_landing(desk, drone, parcel, said, now)
    if subject == "delivered":
        _note_outcome(desk, drone, parcel, DELIVERED if state == "delivered" else FAILED, passed)
    if is_booked or parcel.flight != before or state in ("landed", "failed"):
        desk.task = Refit(desk, desk.rules, "status", now, passed).run(passed_over)


def _flown(desk: Desk, name: str) -> tuple[Parcel | None, Drone | None]:
    """A request's last flight that has launched, and its drone."""
    past = desk.past.find(name)
    found = None if past is None or past.fate > FAILED else past
    flier = None if found is None or found.slot is None else desk.rack.drones[found.slot]
    for drone in desk.rack.drones:
        parcel = drone.parcel
        if parcel is None or parcel.id != name:
            continue
        if found is None or parcel.order >= found.order:
            found, flier = parcel, drone
    return found, flier


def _is_stale(parcel: Parcel, subject: str, said: Millis) -> bool:
    """Whether it is a repeat, has been overtaken, or is about the attempt before this one."""
    stamps = {} if parcel.record is None else parcel.record.stamps
    returned = stamps.get(RETURNED, -1) - (subject == _LAUNCHED)  # It can leave again at once.
    return said <= max(returned, stamps.get(subject, -1))


def _has_flown(parcel: Parcel) -> bool:
    return parcel.fate != FLOWN or (parcel.record is not None and LANDED in parcel.record.stamps)


def _scrub(desk: Desk, parcel: Parcel, drone: Drone, is_booked: bool, now: Millis) -> Parcel:
    """Return the parcel that is to be planned anew."""
    if is_booked:
        desk.revoke(parcel, "status", now)
        return parcel
    again = parcel if drone.parcel is parcel else afresh(parcel, desk.next_order(parcel.id))
    desk.unlaunch(parcel, drone, now)
    reports.read_again(desk, drone, parcel.flight.launch, now)
    again.flight = parcel.as_asked()
    return again


def _launch_early(
    desk: Desk, parcel: Parcel, drone: Drone, said: Millis, now: Millis
) -> list[Parcel]:
    """It has left before its time. Return the bookings that its drone has passed over."""
    standing = [booking.parcel for booking in drone.standing()]
    passed_over = standing[: standing.index(parcel)]
    for other in passed_over:
        desk.revoke(other, "status", now)
    if (last := drone.flight) is not None:
        said = max(said, last.launch)
        desk.touch_down(drone, _retimed(last, last.launch, min(last.land, said)))
        if not drone.stranded:  # However soon it left again, it is one drone.
            chosen = desk.is_chosen(drone.parcel)
            desk.bound.remove_landing(min(last.land, said), desk.rules, chosen)
    desk.launches.remove(parcel)
    parcel.flight = _retimed(parcel.flight, said, parcel.flight.land)
    desk.launch(parcel)
    reports.read_again(desk, drone, said, now)
    return passed_over


def _note_launch(
    desk: Desk, drone: Drone, parcel: Parcel, said: Millis, now: Millis, passed: Millis
) -> None:
    """One that is late stays out for as long as it was to, unless a stop settles its landing."""
    before, launch = parcel.flight, max(said, drone.swapped_at)
    land = before.land + max(0, launch - before.launch)
    flight = _retimed(before, launch, land)
    if parcel.customer is not None and before.land > passed:
        flight = _retimed(before, launch, max(before.land, launch + 1))
    elif parcel.customer is not None and land > passed:  # It is still out, with no landing.
        flight = _from_where_the_truck_was(desk, drone, parcel, launch, now)
    desk.divert(drone, flight, drone.course)
    if desk.rules.charges_aboard and drone.left_at < before.land:  # Less time on the charger.
        drone.left -= gained(before.launch - launch, desk.rules)
    reports.read_again(desk, drone, min(launch, before.launch), now)


def _from_where_the_truck_was(
    desk: Desk, drone: Drone, parcel: Parcel, launch: Millis, now: Millis
) -> Flight:
    """Its stops' numbers may be those of a route that has been replaced since it seemed to land."""
    route, flight = desk.rules.route, parcel.flight
    if drone.course is not None or _cost_as_flown(desk, parcel) == flight.cost:
        return _retimed(flight, launch, now + 1)
    if parcel.customer is None or not route.covers(parcel.customer.place):
        return _retimed(flight, min(launch, flight.land), flight.land)
    stop = min(route.first_from(launch), len(route.visits) - 1)
    return Flight(launch, now + 1, flight.cost, stop, stop)


def _note_landing(desk: Desk, drone: Drone, parcel: Parcel, said: Millis, now: Millis) -> None:
    """If it is late, it has hovered for the difference."""
    before, land = parcel.flight, max(said, parcel.flight.launch)
    cost = before.cost + airframe_of(parcel, desk.rules).cost(0, max(0, land - before.land))
    desk.touch_down(drone, Flight(before.launch, land, cost, before.from_stop, before.to_stop))
    desk.totals.last_landing = max(desk.totals.last_landing, land)
    reports.read_again(desk, drone, min(land, before.land) - 1, now)


def _note_outcome(desk: Desk, drone: Drone, parcel: Parcel, fate: int, passed: Millis) -> None:
    totals, before, flight = desk.totals, parcel.fate, parcel.flight
    totals.delivered += (fate == DELIVERED) - (before == DELIVERED)
    totals.failed += (fate == FAILED) - (before == FAILED)
    empty = _cost_as_flown(desk, parcel)
    parcel.fate = fate
    if fate != FAILED or before == FAILED or (drone.parcel is parcel and drone.may_divert(passed)):
        return  # One in the air gets its new cost with its landing.
    laden, airframe = _cost_as_flown(desk, parcel), desk.rules.airframe
    if empty == flight.cost and laden is not None:
        extra = max(0, laden - flight.cost)
    else:  # Its route is no longer known, so all of it counts as flown with the parcel.
        cruise = airframe_of(parcel, desk.rules).cruise
        extra = flight.cost * max(0, cruise - airframe.cruise) // max(1, airframe.cruise)
    if drone.swapped_at < flight.land and drone.left_at < flight.land:
        drone.left -= extra


def _cost_as_flown(desk: Desk, parcel: Parcel) -> Energy | None:
    flight, visits = parcel.flight, desk.rules.route.visits
    if parcel.customer is None or not 0 <= flight.from_stop <= flight.to_stop < len(visits):
        return None
    if not desk.rules.route.covers(parcel.customer.place):
        return None
    errand = Errand(parcel, desk.rules, 0)
    out, home = errand.way_out(flight.from_stop), errand.way_home(flight.to_stop)
    if out is None or home is None:
        return None
    beyond = errand.airframe.beyond_hovering(out.time + home.time, out.work + home.work)
    return errand.airframe.cost(beyond, flight.land - flight.launch)


def _retimed(flight: Flight, launch: Millis, land: Millis) -> Flight:
    return Flight(launch, land, flight.cost, flight.from_stop, flight.to_stop)
