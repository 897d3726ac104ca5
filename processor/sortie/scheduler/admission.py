"""From a request to a parcel with its first flight, or to why it cannot be flown."""

from typing import Any, Final, NamedTuple

from sortie.events import Reason
from sortie.scheduler import wording
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import place_at
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Customer, Flight, Parcel
from sortie.scheduler.units import Millis, round_up

ROUTE_WAIT: Final = 10_000  # For how long a request waits for its truck's first route.


class Objection(NamedTuple):
    reason: Reason
    detail: str


def parcel_of(terms: tuple[Any, ...], order: int, now: Millis) -> Parcel:
    """`terms` are from `terms_of`."""
    name, launch, land, cost, x, y, lat, lon, due, weight, earliest, service, priority = terms
    if launch is not None and land is not None and cost is not None:
        flight, customer = Flight(launch, land, round_up(cost)), None
    else:
        flight = Flight(now + ROUTE_WAIT, now + ROUTE_WAIT, 0)
        customer = Customer(place_at(x, y, lat, lon), earliest, service)
    return Parcel(name, order, flight, customer, weight, due, priority or 0)


def has_wishes(terms: tuple[Any, ...]) -> bool:
    """Whether it gives `earliest`, `service` or `priority`, which the paper's model lacks."""
    return terms[10] is not None or terms[11] is not None or terms[12] is not None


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
    if errand is None and rules.promise and _leaves_when_due(parcel):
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
