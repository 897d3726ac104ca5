"""The flight with which a parcel joins the queue, or why it cannot be flown."""

from typing import NamedTuple

from sortie.events import Reason
from sortie.scheduler import wording
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.units import Millis


class Objection(NamedTuple):
    reason: Reason
    detail: str


def first_flight(
    parcel: Parcel, rules: Rules, pads: Pads | None, asked: Millis, now: Millis
) -> Flight | Objection:
    """Its own, or else the cheapest that is still open at `now`. It was sent at `asked`."""
    errand = None if parcel.customer is None else Errand(parcel, rules, now + rules.notice)
    flight = _but_for_pads(parcel, errand, rules, asked, now)
    if pads is None or not isinstance(flight, Flight) or pads.are_free(flight):
        return flight
    if errand is None:
        return Objection("no_drone", wording.no_drone("pads", flight, rules))
    other = cheapest_flight(errand, pads, rules.usable)
    return Objection("no_drone", wording.no_drone("pads", None, rules)) if other is None else other


def _but_for_pads(
    parcel: Parcel, errand: Errand | None, rules: Rules, asked: Millis, now: Millis
) -> Flight | Objection:
    flight, weight, heaviest = parcel.flight, parcel.weight, rules.airframe.heaviest
    too_heavy = weight is not None and weight > heaviest
    if errand is not None and not (too_heavy and rules.settings.aircraft is not None):
        found = _generate(parcel, errand, asked, now)
        if isinstance(found, Objection):
            return found
        flight = found
    if too_heavy:
        return Objection("over_payload", wording.over_payload(weight or 0, heaviest))
    if flight.cost > rules.usable:
        return Objection("over_battery", wording.over_battery(flight.cost, rules, errand))
    if flight.launch < now + rules.notice:
        return Objection("too_late", wording.too_late(flight, True, rules, now))
    if errand is None and rules.settings.promise and _leaves_when_due(parcel):
        return Objection("unreachable", "its own flight launches no sooner than it is due")
    return flight


def _leaves_when_due(parcel: Parcel) -> bool:
    """A request's own flight is taken on trust, but not promised for before it is in the air."""
    return parcel.due is not None and parcel.due <= parcel.flight.launch


def _generate(parcel: Parcel, errand: Errand, asked: Millis, now: Millis) -> Flight | Objection:
    rules = errand.rules
    if not rules.route.visits:
        return Objection("no_route", wording.no_route())
    if not rules.route.covers(errand.place):
        return Objection("invalid", "the request and the route mix x,y with lat,lon")
    flight = cheapest_flight(errand)
    if asked < errand.earliest and (flight is None or flight.cost > rules.usable):
        missed = cheapest_flight(Errand(parcel, rules, asked), None, rules.usable)
        if missed is not None:
            return Objection("too_late", wording.too_late(missed, False, rules, now))
    return Objection("unreachable", wording.unreachable(errand)) if flight is None else flight
