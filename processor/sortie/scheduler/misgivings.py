"""What looks wrong only beside a truck's settings and route. A doubt changes no schedule."""

from typing import Final

from sortie.doubts import Doubts
from sortie.events import Request
from sortie.scheduler.flights.route import Route, metres
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.wording import far_stop, figure

_LEAP: Final = 1_000_000.0  # Metres. No truck drives so far between two stops.


def about_rules(truck: str, rules: Rules, doubts: Doubts) -> None:
    settings, about = rules.settings, f"truck {truck!r}"
    if settings.aircraft is not None and settings.hover:
        unused = f"{about} has an aircraft, so hover is not used: give aircraft.watts.hover"
        doubts.note("unused_field", "hover", unused)
    if settings.aircraft is not None and "battery" not in rules.named and not rules.by_offer:
        assumed = f"{about} has an aircraft but no battery, so it has {figure(rules.battery)} Wh"
        doubts.note("unit", "battery", f"{assumed}: give battery in watt-hours")
    length, stop = rules.route.longest_hop()
    if length >= _LEAP:
        doubts.note("unit", "stops", f"{about}: {far_stop(stop, length)}")


def about_request(request: Request, parcel: Parcel, rules: Rules, doubts: Doubts) -> None:
    if parcel.priority and rules.settings.policy != "lookahead":
        ignored = f"request {parcel.id!r} has a priority, which {rules.settings.policy} ignores"
        doubts.note("unused_field", "priority", f"{ignored}: use the policy lookahead")
    if request.service is not None and parcel.customer is None:
        ignored = f"request {parcel.id!r} brings its own flight, so its service is not used"
        doubts.note("unused_field", "service", f"{ignored}: count it in land and cost")


def about_flight(parcel: Parcel, rules: Rules, battery: int, doubts: Doubts) -> None:
    """In the paper's model a battery is seconds of flight, and waiting is free."""
    aloft = parcel.flight.land - parcel.flight.launch
    waits_free = rules.airframe.hover == 0 and not rules.airframe.feels_load
    if aloft > battery and waits_free and not doubts.note_again("long_flight", "hover"):
        doubts.note(
            "long_flight",
            "hover",
            f"request {parcel.id!r} keeps its drone out for {aloft // 1000} s on a battery of "
            f"{figure(battery)} s, as waiting costs nothing in the paper's model: set hover, or "
            "give an aircraft",
        )


def stray_stop(old: Route, new: Route, airborne: bool) -> str | None:
    """Why `new` cannot be where the truck of the `old` route goes, if it cannot.

    With no drone in the air, a whole route may move, which is how a wrong one is corrected.
    """
    if not old.visits or not new.visits or old.longest_hop()[0] >= _LEAP:
        return None
    length, stop = new.longest_hop()
    if length < _LEAP and not airborne:
        return None
    if old.covers(new.places[0]):
        start = min([metres(place, new.places[0]) for place in old.places])
        if start >= _LEAP:
            length, stop = start, 0
    return f"{far_stop(stop, length)}. The old route stands" if length >= _LEAP else None
