"""What a dispatcher sends about a parcel: its request, an amendment, or a cancel."""

from collections.abc import Iterator
from typing import Any, Final

import msgspec

from sortie import events
from sortie.events import Amend, Request
from sortie.scheduler import vetting, wording
from sortie.scheduler.admission import (
    ASKED_LOADED,
    Objection,
    has_wishes,
    leaves_when_due,
    parcel_of,
    put_off,
    request_of,
)
from sortie.scheduler.desk import DOUBTED, ConflictError, Desk
from sortie.scheduler.fingerprint import digest, fingerprint, is_copy, note_version, terms_of
from sortie.scheduler.fleet.drone import LANDED, Booking
from sortie.scheduler.flight_reports import RETURNED
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.parcel import FAILED, REJECTED, Parcel
from sortie.scheduler.units import Millis

_OF_ONE_ATTEMPT: Final = (LANDED, DOUBTED, ASKED_LOADED)  # Stamps that new terms do not keep.
_PLACE: Final = ("x", "y", "lat", "lon")
_FLIGHT: Final = ("launch", "land", "cost")
_TERMS: Final = ("due", "weight", "earliest", "service", "priority", "loaded", "planned")


def take_request(desk: Desk, event: Request | events.Invalid, now: Millis, cancelled: bool) -> bool:
    """Return False if it has been sent before. `cancelled` says that its cancel overtook it."""
    name: str = event.id
    if (before := desk.seen.get(name)) is not None:
        if not is_copy(event, before, desk.seen):
            raise ConflictError("duplicate_id", wording.reused_id(name))
        desk.totals.duplicates += 1
        vetting.about_repeat(event, _done_with(desk, name), desk.doubts)
        return False
    desk.now = now
    if not isinstance(event, Request):
        desk.seen.add(name, fingerprint(event))
        desk.totals.rejected += 1
        desk.said.append(events.Rejection(now, desk.truck, name, "invalid", event.detail))
        return True
    terms = terms_of(event)
    desk.seen.add(name, digest(terms))
    parcel = parcel_of(terms, desk.seen.count, now)
    if has_wishes(terms):
        desk.real = True
        vetting.about_request(event, parcel, desk.rules, desk.doubts)
    if cancelled:
        desk.cancel(parcel, now)
    else:
        desk.take_in(parcel, event.ts, now)
    return True


def take_cancel(desk: Desk, name: str, now: Millis) -> None:
    booking, parcel = desk.booked.get(name), _pending(desk, name)
    if parcel is None:
        done = _done_with(desk, name)
        desk.said.append(
            wording.refuse_change(desk.truck, "cancel", name, done, desk.seen.has(name), now)
        )
        return
    others = _withdraw(desk, parcel, booking, "cancelled", now)
    desk.cancel(parcel, now)
    if others or desk.doubted:
        desk.task = desk.plan_again(others, now)


def take_amend(desk: Desk, event: Amend, now: Millis) -> None:
    booking, pending = desk.booked.get(event.id), _pending(desk, event.id)
    old = pending or _done_with(desk, event.id)
    changes = {} if old is None else _newer_fields(event, old)
    if old is not None and not changes:
        return  # It is a repeat, or has been overtaken.
    if old is None or (pending is None and old.fate not in (FAILED, REJECTED)):
        known = desk.seen.has(event.id)
        desk.said.append(wording.refuse_change(desk.truck, "amend", event.id, old, known, now))
        return
    request = msgspec.structs.replace(request_of(old), **changes)
    stamps = (old.record.stamps if old.record is not None else {}) | dict.fromkeys(
        changes, event.ts
    )
    if pending is not None and request == request_of(old):
        old.noted().stamps = stamps
        desk.note(old)
        return
    if (fault := vetting.fault_of(request)) is not None:
        desk.said.append(
            events.Refusal(now, desk.truck, "amend", "invalid", wording.stands(fault), event.id)
        )
        return
    desk.real = True
    new = parcel_of(terms_of(request), desk.next_order(event.id), now)
    stamps = {name: at for name, at in stamps.items() if name not in _OF_ONE_ATTEMPT}
    if old.fate == FAILED:
        stamps[RETURNED] = max(now, old.flight.land + desk.rules.recovery_time)
    new.noted().stamps = stamps | {"amended": event.ts}
    if RETURNED in stamps:
        put_off(new, stamps[RETURNED])
    if booking is not None and _still_serves(booking, new, desk):
        _rebook(desk, booking, new, now)
        note_version(request, desk.seen)
    else:
        desk.task = _exchange(desk, old, pending is not None, new, request, now)


def _pending(desk: Desk, name: str) -> Parcel | None:
    """A parcel that has neither launched nor been turned down."""
    booking = desk.booked.get(name)
    if booking is not None:
        return booking.parcel
    return desk.waiting.find(name) or desk.unrouted.find(name) or desk.doubted.get(name)


def _done_with(desk: Desk, name: str) -> Parcel | None:
    found = desk.past.find(name)
    for drone in desk.rack.drones if len(desk.rack.drones) <= 1000 else []:
        parcel = drone.parcel
        if (
            parcel is not None
            and parcel.id == name
            and (found is None or parcel.order >= found.order)
        ):
            found = parcel
    return found


def _withdraw(
    desk: Desk, parcel: Parcel, booking: Booking | None, why: Any, now: Millis
) -> list[Parcel]:
    """Take a pending parcel out of the day. Return any whose assignments that has cost."""
    if booking is not None:
        return desk.disturb(desk.revoke(parcel, why, now), why, now)
    if desk.doubted.pop(parcel.id, None) is not None:
        desk.leavers.append(parcel)
    elif desk.unrouted.find(parcel.id) is parcel:
        desk.unrouted.remove(parcel)
    else:
        desk.waiting.remove(parcel)
        desk.policy.withdraw(parcel, now)
    return []


def _newer_fields(event: Amend, parcel: Parcel) -> dict[str, Any]:
    """A place replaces a flight or a place in other coordinates, and with it a tour's flight."""
    given = {name: getattr(event, name) for name in (*_FLIGHT, *_PLACE, *_TERMS)}
    named = {name: value for name, value in given.items() if value is not None}
    if (event.x is not None and event.y is not None) or (
        event.lat is not None and event.lon is not None
    ):
        named = dict.fromkeys((*_FLIGHT, *_PLACE, "planned")) | named
    stamps = {} if parcel.record is None else parcel.record.stamps
    if not named and parcel.fate in (FAILED, REJECTED) and event.ts > stamps.get("amended", -1):
        return {"id": event.id}  # It is to be tried again as it was.
    return {name: value for name, value in named.items() if event.ts > stamps.get(name, -1)}


def _still_serves(booking: Booking, new: Parcel, desk: Desk) -> bool:
    """Whether an assignment is as right for the new terms as it was for the old."""
    old, flight = booking.parcel, booking.parcel.flight
    was, now = old.customer, new.customer
    if new.weight != old.weight or new.loaded() + desk.rules.launch_time > flight.launch:
        return False
    if was is None or now is None:
        in_time = not (desk.rules.promise and leaves_when_due(new))
        return was is now and new.flight == flight and in_time
    out = Errand(new, desk.rules, 0).way_out(flight.from_stop)
    same = (was.place, was.service) == (now.place, now.service) and new.planned() == old.planned()
    return same and out is not None and out.first <= flight.launch <= out.last


def _rebook(desk: Desk, booking: Booking, new: Parcel, now: Millis) -> None:
    old = booking.parcel
    desk.launches.remove(old)
    new.flight, new.cheapest, booking.parcel = old.flight, old.cheapest, new
    if old.record is not None:
        new.noted().told, new.noted().lag = old.record.told, old.record.lag
    desk.launches.add(new)
    desk.note(new)
    desk.policy.disturbed(desk.rack.drones[booking.drone].name, now)
    if desk.rules.promise:
        desk.promise(new, now)


def _exchange(
    desk: Desk, old: Parcel, pending: bool, new: Parcel, request: Request, now: Millis
) -> Iterator[None]:
    """Try the new terms in place of the old. If they cannot be flown, put everything back."""
    before, booking = _Before(desk, old), desk.booked.get(old.id)
    had_a_place = booking is not None or (pending and old.slot is not None)
    others = _withdraw(desk, old, booking, "rerouted", now) if pending else []
    objection: Objection | None = None
    if new.customer is not None and not desk.rules.route.visits and not desk.rules.promise:
        desk.unrouted.add(new)
    elif (objection := desk.enqueue(new, now, now)) is None:
        unplaced = new.slot is None and (desk.rules.promise or had_a_place)
        if unplaced and not desk.policy.may_yet_fly(new, now):
            desk.waiting.remove(new)
            objection = desk.no_drone(new, None, now)
    if objection is not None:
        yield from before.restore(pending)
        detail = wording.stands(objection.detail)
        desk.said.append(events.Refusal(now, desk.truck, "amend", objection.reason, detail, old.id))
        return
    desk.totals.rejected -= old.fate == REJECTED
    # A delay that has only now come to light may have failed the old terms, in this very step.
    desk.said[:] = [
        o for o in desk.said if not (type(o) is events.Rejection and o.request == old.id)
    ]
    note_version(request, desk.seen)
    if desk.rules.promise:
        desk.promise(new, now)
    yield from desk.plan_again(others, now)


class _Before:
    """What trying an amendment may change."""

    def __init__(self, desk: Desk, parcel: Parcel) -> None:
        self._desk, self._parcel, rack = desk, parcel, desk.rack
        self._said, self._swaps = len(desk.said), desk.totals.swaps
        self._plan = [(each, each.flight, each.slot) for each in desk.waiting.by_launch()]
        self._doubted, self._unrouted = desk.doubted.copy(), desk.unrouted.find(parcel.id)
        self._spares = None if rack.bay is None else rack.bay.spares.copy()
        self._bookings = [
            (drone, [(b, b.copy()) for b in drone.bookings])
            for drone in rack.drones
            if drone.bookings
        ]

    def restore(self, pending: bool) -> Iterator[None]:
        desk, rack, totals = self._desk, self._desk.rack, self._desk.totals
        del desk.said[self._said :]
        desk.doubted, totals.swaps = self._doubted, self._swaps
        if self._unrouted is not None and pending:
            desk.unrouted.add(self._unrouted)
        if rack.bay is not None and self._spares is not None:
            rack.bay.spares = self._spares
        for drone, bookings in self._bookings:
            drone.bookings = [booking for booking, _ in bookings]
            for booking, was in bookings:
                if was.stands and not booking.stands:
                    desk.booked.add(booking.parcel.id, booking)
                    desk.launches.add(booking.parcel)
                    drone.flights += 1
                    totals.drones += drone.flights == 1
                    totals.assigned += 1
                booking.become(was)
            rack.stand(drone, drone.gauge(desk.rules))
        for parcel, flight, slot in self._plan:
            if desk.waiting.at(parcel.order) is None:
                desk.waiting.add(parcel)
            desk.waiting.move(parcel, flight, slot)
        yield from desk.new_policy(desk.policy.notes())
