"""What drones and their crews report: groundings, charge, readiness, and how a flight went.

For each thing that can be said of a drone or a flight, the newest stamp wins. A report that comes
late is read as of its own stamp.
"""

from sortie import events
from sortie.scheduler import vetting, wording
from sortie.scheduler.admission import afresh
from sortie.scheduler.desk import Desk, Why
from sortie.scheduler.fleet.charge import Spare
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.fleet.rack import Report
from sortie.scheduler.flights.errand import Errand, airframe_of
from sortie.scheduler.parcel import DELIVERED, FAILED, FLOWN, NO_STOP, Flight, Parcel
from sortie.scheduler.refit import Refit
from sortie.scheduler.units import NEVER, Energy, Millis


def take_grounding(desk: Desk, event: events.Ground | events.Unground, now: Millis) -> None:
    rack, name, names = desk.rack, event.drone, desk.rules.settings.drones
    drone, grounds = rack.named.get(name), type(event) is events.Ground
    # With no list, any name may yet be a drone's: by an offer, a list or another policy.
    if drone is None and names is not None and name not in names:
        desk.said.append(wording.refuse_ground(desk.truck, event, names, now))
        return
    if event.ts >= rack.report(name).grounding_at:
        rack.ground(name, grounds, event.ts)
    elif grounds != (name in rack.grounded):
        desk.said.append(wording.refuse_overtaken(desk.truck, event, now))
        return
    if grounds:
        flown = 0 if drone is None else drone.flights - len(drone.standing())
        desk.said.append(events.Grounding(now, desk.truck, name, flown))
    else:
        desk.said.append(events.Ungrounding(now, desk.truck, name))
    _plan_without(desk, name, "grounded", now)


def take_status(desk: Desk, event: events.Status, now: Millis, passed: Millis) -> None:
    rules, rack, name, said = desk.rules, desk.rack, event.drone, event.ts
    drone, before = rack.named.get(name), rack.report(name)
    if drone is None and not desk.policy.may_open(name):
        desk.said.append(wording.refuse_status(desk.truck, name, now))
        return
    desk.real, desk.may_settle = True, True
    charge = (
        vetting.believed_charge(event, drone, rules, desk.doubts)
        if said >= before.charge_at
        else None
    )
    ready = event.ready if said >= before.ready_at else None
    if ready is not None and ready <= said:
        ready = 0  # It is ready now, which is no reason to wait.
    after = Report(
        before.charge if charge is None else charge,
        before.ready if ready is None else ready,
        before.charge_at if charge is None else said,
        before.ready_at if ready is None else said,
        before.grounding_at,
    )
    rack.note(name, after)
    if drone is not None:
        drone.ready = drone.ready if ready is None else ready
        if charge is not None:
            _read_charge(desk, drone, min(charge, drone.battery), said, now)
        in_doubt = drone.left < rules.reserve_of(drone.battery) or drone.strands_at != NEVER
        if drone.may_divert(now) and (in_doubt or rules.tracked):
            desk.task = Refit(desk, rules, "status", now, passed).run([])
            return
    _plan_without(desk, name, "status", now)


def take_flight(desk: Desk, event: events.FlightReport, now: Millis, passed: Millis) -> None:
    state, said = event.state, event.ts
    booking, (parcel, drone) = desk.booked.get(event.id), _flown(desk, event.id)
    about_the_launch = state in ("launched", "scrubbed")
    if booking is not None and (parcel is None or (about_the_launch and said >= booking.noticed)):
        parcel, drone = booking.parcel, desk.rack.drones[booking.drone]
    else:
        booking = None
    known = parcel or desk.waiting.find(event.id) or desk.past.find(event.id)
    subject = "launched" if about_the_launch else "landed" if state == "landed" else "delivered"
    if (
        known is not None
        and known.record is not None
        and said <= known.record.stamps.get(subject, -1)
    ):
        return  # It is a repeat, or has been overtaken.
    if parcel is None or drone is None or _is_contradicted(parcel, state):
        refusal = wording.refuse_flight(desk.truck, event, known, desk.seen.has(event.id), now)
        desk.said.append(refusal)
        return
    desk.real, parcel.noted().stamps[subject] = True, said
    desk.rack.touch(drone)
    loose, before = [], parcel.flight
    if state == "scrubbed":
        loose.append(_scrub(desk, parcel, drone, booking is not None, now))
    elif booking is not None:
        loose += _launch_now(desk, parcel, drone, said - (state != "launched"), now)
    elif drone.parcel is not parcel:
        desk.past.add(parcel)
    is_last = drone.parcel is parcel and not drone.stranded
    if state == "launched" and is_last and "landed" not in parcel.noted().stamps:
        _launched(desk, drone, parcel, said)
    elif state == "landed" and drone.parcel is parcel:
        _landed(desk, drone, parcel, said)
    elif subject == "delivered":
        _note_outcome(desk, drone, parcel, DELIVERED if state == "delivered" else FAILED, passed)
    if loose or booking is not None or parcel.flight != before or state == "failed":
        unlanded = min(passed, said) if state == "launched" and before.land <= passed else passed
        desk.task = Refit(
            desk, desk.rules, "status", now, max(unlanded, said * (state == "landed"))
        ).run(loose)


def _plan_without(desk: Desk, name: str, why: Why, now: Millis) -> None:
    """Plan again whatever this drone can no longer fly."""
    drone = desk.rack.named.get(name)
    if drone is None:
        desk.policy.disturbed(name, now)
    desk.task = desk.plan_again([] if drone is None else desk.disturb(drone, why, now), now)


def _read_charge(desk: Desk, drone: Drone, charge: Energy, said: Millis, now: Millis) -> None:
    """Once a swap has begun, a reading is of the fresh battery. Otherwise what was flown since is
    taken off it. One from the air replaces the last, up to what was planned."""
    rules, flight = desk.rules, drone.flight
    earlier = (
        desk.past.spent(drone.number, said) if flight is not None and said < flight.launch else 0
    )
    if said < now and said <= drone.swapped_at:
        _lower_spare(desk, drone.swapped_at, charge - (earlier or 0))
        return
    for booking in reversed(drone.bookings or []):
        if booking.swap_at is not None and booking.swap_at < said:
            booking.fresh = charge
            return
    left, planned = (
        charge - drone.still_to_spend(said, now, rules) - (earlier or 0),
        drone.left + drone.sag,
    )
    in_the_air = flight is not None and flight.launch < said < flight.land
    if in_the_air or earlier is None:
        left = min(left, planned)
    if left > planned and flight is not None:
        desk.bound.charge_limits = False
    drone.left, drone.left_at, drone.sag = left, said, planned - left if in_the_air else 0
    swaps = [b.swap_at for b in drone.bookings or [] if b.swap_at is not None and b.swap_at < now]
    if swaps:
        _lower_spare(desk, swaps[0], left)


def _lower_spare(desk: Desk, swap_at: Millis, charge: Energy) -> None:
    """The battery that came out in this swap had no more."""
    bay = desk.rack.bay
    for spare in [] if bay is None else bay.spares:
        if (
            bay is not None
            and spare.since == swap_at + (desk.rules.swap or 0)
            and charge < spare.charge
        ):
            bay.replace(spare.name, Spare(spare.name, max(0, charge), spare.since))


def _flown(desk: Desk, name: str) -> tuple[Parcel | None, Drone | None]:
    """A request's last flight that has launched, and its drone."""
    past = desk.past.find(name)
    found = None if past is None or past.fate > FAILED else past
    flier = None if found is None or found.slot is None else desk.rack.drones[found.slot]
    for drone in desk.rack.drones:
        parcel = drone.parcel
        if (
            parcel is not None
            and parcel.id == name
            and (found is None or parcel.order >= found.order)
        ):
            found, flier = parcel, drone
    return found, flier


def _is_contradicted(parcel: Parcel, state: str) -> bool:
    """A flight that is known to have reached its customer or landed did leave."""
    landed = parcel.record is not None and "landed" in parcel.record.stamps
    return state == "scrubbed" and (parcel.fate != FLOWN or landed)


def _scrub(desk: Desk, parcel: Parcel, drone: Drone, booked: bool, now: Millis) -> Parcel:
    if booked:
        desk.revoke(parcel, "status", now)
        return parcel
    again = parcel if drone.parcel is parcel else afresh(parcel, desk.next_order(parcel.id))
    desk.unlaunch(parcel, drone, now)
    return again


def _launch_now(
    desk: Desk, parcel: Parcel, drone: Drone, said: Millis, now: Millis
) -> list[Parcel]:
    """It has left before its time. Return the bookings that its drone has passed over."""
    passed_over = []
    for booking in drone.standing():
        if booking.parcel is parcel:
            break
        desk.revoke(booking.parcel, "status", now)
        passed_over.append(booking.parcel)
    for booking in drone.bookings or []:  # A swap that was still to come has not been made.
        if booking.parcel is parcel and booking.swap_at is not None and booking.swap_at > said:
            booking.fresh = min(booking.fresh, drone.left)
    desk.launches.remove(parcel)
    desk.launch(parcel)
    _launched(desk, drone, parcel, said)
    return passed_over


def _launched(desk: Desk, drone: Drone, parcel: Parcel, launch: Millis) -> None:
    """A request's own flight lasts as long as it was to, and is back no sooner."""
    flight = parcel.flight
    late = max(0, launch - flight.launch) if flight.from_stop == NO_STOP == flight.to_stop else 0
    land = max(flight.land + late, launch + 1)
    desk.divert(
        drone, Flight(launch, land, flight.cost, flight.from_stop, flight.to_stop), drone.course
    )


def _landed(desk: Desk, drone: Drone, parcel: Parcel, land: Millis) -> None:
    """If it is late, it has hovered for the difference."""
    flight, land = parcel.flight, max(land, parcel.flight.launch + 1)
    hovering = airframe_of(parcel, desk.rules).cost(0, max(0, land - flight.land))
    cost = flight.cost + hovering * (drone.left_at < land)
    desk.divert(
        drone, Flight(flight.launch, land, cost, flight.from_stop, flight.to_stop), drone.course
    )
    drone.strands_at = NEVER
    desk.totals.last_landing = max(desk.totals.last_landing, land)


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
        extra = laden - flight.cost
    else:  # Its route is no longer known, so all of it counts as flown with the parcel.
        cruise = airframe_of(parcel, desk.rules).cruise
        extra = flight.cost * max(0, cruise - airframe.cruise) // max(1, airframe.cruise)
    if drone.swapped_at < flight.land and drone.left_at < flight.land:
        drone.left -= extra


def _cost_as_flown(desk: Desk, parcel: Parcel) -> Energy | None:
    flight, rules = parcel.flight, desk.rules
    if parcel.customer is None or not 0 <= flight.from_stop <= flight.to_stop < len(
        rules.route.visits
    ):
        return None
    errand = Errand(parcel, rules, 0)
    out, home = errand.way_out(flight.from_stop), errand.way_home(flight.to_stop)
    if out is None or home is None:
        return None
    beyond = errand.airframe.beyond_hovering(out.time + home.time, out.work + home.work)
    return errand.airframe.cost(beyond, flight.land - flight.launch)
