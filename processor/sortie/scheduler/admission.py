"""From a request to a parcel with its first flight, or to why it cannot be flown."""

from typing import Any, Final, NamedTuple

from sortie.events import Planned, Reason, Request
from sortie.scheduler import wording
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import degrees_at, location_of, place_at
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Customer, Flight, Parcel
from sortie.scheduler.units import Millis, round_up

ROUTE_WAIT: Final = 10_000  # For how long a request waits for its truck's first route.
ASKED_LOADED: Final = "asked_loaded"  # Among a parcel's stamps, once it has been put off.


class Objection(NamedTuple):
    reason: Reason
    detail: str


def parcel_of(terms: tuple[Any, ...], order: int, now: Millis) -> Parcel:
    """`terms` are from `terms_of`."""
    name, launch, land, cost, x, y, lat, lon, due, weight, earliest, service, priority = terms[:13]
    if launch is not None and land is not None and cost is not None:
        flight, customer = Flight(launch, land, round_up(cost)), None
    else:
        flight = Flight(now + ROUTE_WAIT, now + ROUTE_WAIT, 0)
        customer = Customer(place_at(x, y, lat, lon), earliest, service, degrees_at(lat, lon))
    parcel = Parcel(name, order, flight, customer, weight, due, priority or 0)
    if len(terms) > 13:
        record, loaded, tour = parcel.noted(), terms[13], terms[14]
        record.loaded = loaded or 0
        if tour is not None and customer is not None:
            record.planned = Flight(tour.launch, tour.land, 0, tour.from_stop, tour.to_stop)
    return parcel


def request_of(parcel: Parcel) -> Request:
    """The terms that count, as they were asked for and not as they were promised."""
    customer, flight, tour = parcel.customer, parcel.as_asked(), parcel.planned()
    request = Request(0, id=parcel.id, due=parcel.due, weight=parcel.weight)
    stamps = {} if parcel.record is None else parcel.record.stamps
    request.priority = parcel.priority or None
    request.loaded = stamps.get(ASKED_LOADED, parcel.loaded()) or None
    if customer is None:
        request.launch, request.land, request.cost = flight.launch, flight.land, flight.cost / 1000
    else:
        place = location_of(customer.place, customer.degrees)
        request.x, request.y, request.lat, request.lon = place.x, place.y, place.lat, place.lon
        request.earliest, request.service = customer.earliest, customer.service
    if parcel.record is not None and parcel.record.asked is not None:
        request.earliest, request.due = parcel.record.asked
    if tour is not None:
        request.planned = Planned(
            launch=tour.launch, land=tour.land, from_stop=tour.from_stop, to_stop=tour.to_stop
        )
    return request


def put_off(parcel: Parcel, until: Millis) -> None:
    """As if it were not aboard before then, which leaves its request's own terms as they are."""
    record = parcel.noted()
    record.stamps.setdefault(ASKED_LOADED, record.loaded)
    record.loaded = max(record.loaded, until)


def afresh(parcel: Parcel, order: int) -> Parcel:
    """The same request, for another attempt."""
    terms = parcel.flight, parcel.customer, parcel.weight, parcel.due, parcel.priority
    again = Parcel(parcel.id, order, *terms)
    again.promised, again.record = parcel.promised, parcel.record
    return again


def has_wishes(terms: tuple[Any, ...]) -> bool:
    """Whether it gives `earliest` or a later field, which the paper's model lacks."""
    return (
        terms[10] is not None or terms[11] is not None or terms[12] is not None or len(terms) > 13
    )


def first_flight(
    parcel: Parcel, rules: Rules, pads: Pads | None, asked: Millis, now: Millis
) -> Flight | Objection:
    """Its own or its tour's, or else the cheapest still open at `now`. It was sent at `asked`."""
    customer = parcel.customer
    if (
        customer is not None
        and customer.degrees is not None
        and len(customer.place) == 2
        and rules.route.is_on_globe()
    ):
        customer.place = place_at(None, None, *customer.degrees)  # It gave both pairs.
    errand = None if customer is None else Errand(parcel, rules, now + rules.notice)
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
    if errand is None and rules.windbound:
        return Objection("unreachable", wording.windbound(rules))
    if rules.need(flight) > rules.usable:
        return Objection("over_battery", wording.over_battery(flight, rules, errand))
    if parcel.loaded() and flight.launch - rules.launch_time < parcel.loaded():
        return Objection("unreachable", wording.not_loaded(flight, parcel.loaded()))
    if flight.launch < now + rules.notice:
        return Objection("too_late", wording.too_late(flight, True, rules, now))
    if errand is None and rules.promise and leaves_when_due(parcel):
        return Objection("unreachable", "its own flight launches no sooner than it is due")
    return flight


def leaves_when_due(parcel: Parcel) -> bool:
    """A request's own flight is taken on trust, but not promised for before it is in the air."""
    return parcel.due is not None and parcel.due <= parcel.flight.launch


def _generate(parcel: Parcel, errand: Errand, asked: Millis, now: Millis) -> Flight | Objection:
    rules = errand.rules
    if not rules.route.visits:
        return Objection("no_route", wording.no_route())
    if not rules.route.covers(errand.place):
        return Objection("invalid", "the request and the route mix x,y with lat,lon")
    if errand.is_windbound():
        return Objection("unreachable", wording.windbound(rules))
    tour = parcel.planned()
    flight = None if tour is None else errand.as_planned(tour)
    if flight is not None and rules.need(flight) <= rules.usable:
        return flight
    flight = cheapest_flight(errand)
    if flight is not None and flight.cost <= rules.usable < rules.need(flight):
        flight = cheapest_flight(errand, None, rules.usable) or flight
    if rules.max_hold and (flight is None or rules.need(flight) > rules.usable):
        held = Errand(parcel, rules, errand.earliest, rules.max_hold)
        flight = cheapest_flight(held, None, rules.usable) or flight
    if asked < now + rules.notice and (flight is None or flight.cost > rules.usable):
        missed = cheapest_flight(Errand(parcel, rules, asked), None, rules.usable)
        if missed is not None:
            return Objection("too_late", wording.too_late(missed, False, rules, now))
    return Objection("unreachable", wording.unreachable(errand)) if flight is None else flight
