"""What drones and their crews report: groundings, charge and readiness.

For each thing that can be said of a drone, the newest stamp wins. A report that comes
late is read as of its own stamp.
"""

from sortie import events
from sortie.scheduler import vetting, wording
from sortie.scheduler.desk import Desk, Why
from sortie.scheduler.fleet.charge import Spare
from sortie.scheduler.fleet.drone import Drone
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
    drone = rack.named.get(name)
    if drone is None and not desk.policy.may_open(name):
        desk.said.append(wording.refuse_status(desk.truck, name, now))
        return
    desk.real, desk.may_settle = True, True
    report, charge = rack.report(name), None
    if said >= report.charge_at:
        charge = vetting.believed_charge(event, drone, rules, desk.doubts)
    if charge is not None:
        if said < report.back and report.charge is not None:  # Some of yesterday's flight is left.
            charge = min(charge, report.charge)
        report = report._replace(charge=charge, charge_at=said)
    if event.ready is not None and said >= report.ready_at:
        # One that is ready as it speaks has no reason to wait.
        report = report._replace(ready=event.ready if event.ready > said else 0, ready_at=said)
    rack.note(name, report)
    if drone is not None:
        drone.ready = rack.ready(name)
        if charge is not None:
            _read_charge(desk, drone, min(charge, drone.battery), said, now)
        in_doubt = drone.left < rules.reserve_of(drone.battery) or drone.strands_at != NEVER
        if drone.may_divert(now) and (in_doubt or rules.tracked):
            desk.task = Refit(desk, rules, "status", now, passed).run([])
            return
    _plan_without(desk, name, "status", now)


def read_again(desk: Desk, drone: Drone, since: Millis, now: Millis) -> None:
    """What a drone flew from then on is not what it seemed, so a later reading means more."""
    report = desk.rack.report(drone.name)
    if report.charge is not None and report.charge_at > since:
        _read_charge(desk, drone, min(report.charge, drone.battery), report.charge_at, now)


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
    before_its_last = flight is not None and said < flight.launch
    earlier = desk.past.spent(drone.number, said) if before_its_last else 0
    if said < now and said <= drone.swapped_at:
        _lower_spare(desk, drone.swapped_at, charge - (earlier or 0))
        return
    begun = drone.begun_swaps(now, rules)
    for swap_at, booking in reversed(begun):
        if swap_at < said:
            booking.fresh = charge
            return
    planned = drone.left + drone.sag
    left = charge - drone.still_to_spend(said, now, rules) - (earlier or 0)
    in_the_air = flight is not None and flight.launch < said < flight.land
    if in_the_air or earlier is None:
        left = min(left, planned)
    if left > planned and flight is not None:
        desk.bound.charge_limits = False
    drone.left, drone.sag = left, planned - left if in_the_air else 0
    drone.left_at = max(said, desk.rack.report(drone.name).back)
    if begun:
        _lower_spare(desk, begun[0][0], left)


def _lower_spare(desk: Desk, swap_at: Millis, charge: Energy) -> None:
    """The battery that came out in this swap had no more. Another swap may count on it."""
    bay, since = desk.rack.bay, swap_at + (desk.rules.swap or 0)
    if bay is None:
        return
    for spare in bay.spares:
        if spare.since == since and charge < spare.charge:
            bay.replace(spare.name, Spare(spare.name, max(0, charge), since))
    for booking in [each for drone in desk.rack.drones for each in drone.bookings or []]:
        taken = booking.spare
        if taken is not None and taken.since == since and charge < taken.charge:
            booking.spare = lower = Spare(taken.name, max(0, charge), since)
            booking.fresh = min(booking.fresh, lower.at(booking.swap_at or since, desk.rules))
