"""Which flights of a planner's plan outlive a change."""

from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.parcel import FAILED, Parcel
from sortie.scheduler.refit.change import Change
from sortie.scheduler.timeline.loading import planned_trips
from sortie.scheduler.timeline.timeline import Timeline


def carry_plan_over(change: Change, parcel: Parcel) -> bool:
    """Give a waiting parcel the flight between its old stops, if there still is one."""
    rules, earliest = change.rules, change.now + change.rules.notice
    if rules.windbound or (parcel.weight or 0) > rules.airframe.heaviest:
        return False
    if parcel.customer is None:
        in_reach = parcel.flight.launch >= earliest and parcel.flight.cost <= rules.usable
        return in_reach and change.allows_its_own(parcel)
    if _is_still_out(change, parcel):
        return False
    errand = Errand(parcel, rules, earliest)
    flight = change.with_its_stops(parcel, errand, earliest)
    if flight is None:
        return False
    if not rules.tracked:
        cheapest = cheapest_flight(errand)
        parcel.cheapest = flight.cost if cheapest is None else cheapest.cost
        # A promise outranks `detour`.
        limit = rules.usable if parcel.promised else rules.limit_of(parcel.cheapest)
        if flight.cost > limit or rules.need(flight) > rules.usable:
            return False
    parcel.flight = flight
    return True


def add_plan(change: Change, planned: list[Parcel], timeline: Timeline) -> None:
    rules, earliest = change.rules, change.now + change.rules.notice
    timeline.add(
        planned_trips(planned, timeline, change.desk.rack, lambda p: Errand(p, rules, earliest))
    )


def follow_timeline(change: Change, planned: list[Parcel], timeline: Timeline) -> list[Parcel]:
    """Give those that still fit their new times, and return them."""
    kept = {trip.parcel.id: trip for trip in timeline.trips() if not trip.published}
    for parcel in planned:
        if parcel.id in kept:
            parcel.flight = kept[parcel.id].flight()
        else:
            change.loosen(parcel)
    return [parcel for parcel in planned if parcel.id in kept]


def _is_still_out(change: Change, parcel: Parcel) -> bool:
    """Whether a drone is bringing it back from a failed delivery."""
    for drone in change.desk.rack.drones if parcel.loaded() else []:
        failed = drone.parcel
        if failed is not None and failed.id == parcel.id and failed.fate == FAILED:
            return drone.may_divert(change.passed)
    return False
