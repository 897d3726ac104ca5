"""What looks wrong only beside a truck's day. A doubtful value never errs towards flying."""

from typing import Final

from sortie.doubts import Doubts
from sortie.events import Invalid, Position, Request, Status
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.flights.matching import overlaps
from sortie.scheduler.flights.route import Route, Visit, metres
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import CANCELLED, FAILED, Parcel, Place
from sortie.scheduler.progress import Progress
from sortie.scheduler.units import Energy, Millis, round_down
from sortie.scheduler.wording import far_stop, figure

_LEAP: Final = 1_000_000.0  # Metres. No truck drives so far between two stops.
_TOP_SPEED: Final = 0.07  # Metres a millisecond, which no truck reaches.
_DRIFT: Final = 1000.0  # Metres by which a fix may be off.
_OVER_FULL: Final = 1.1  # A fresh battery may hold a little more than its label says.
_REDELIVERY: Final = 600_000  # A copy of an order that comes so long after its flight is no retry.
# A setting, and those of which it needs one.
_NEEDS: Final = {
    "max_hold": "tracked and the policy lookahead",
    "window": "promise",
    "spares": "swap",
    "charge_rate": "spares, or no swap",
}


def about_rules(truck: str, rules: Rules, doubts: Doubts) -> None:
    settings, about = rules.settings, f"truck {truck!r}"
    if settings.aircraft is not None and settings.hover:
        unused = f"{about} has an aircraft, so hover is not used: give aircraft.watts.hover"
        doubts.note("unused_field", "hover", unused)
    if settings.aircraft is not None and "battery" not in rules.named and not rules.by_offer:
        assumed = f"{about} has an aircraft but no battery, so it has {figure(rules.battery)} Wh"
        doubts.note("unit", "battery", f"{assumed}: give battery in watt-hours")
    idle = {
        "max_hold": settings.max_hold > 0 and not rules.max_hold,
        "window": settings.window is not None and not settings.promise,
        "spares": settings.spares is not None and settings.swap is None,
        "charge_rate": settings.charge_rate > 0
        and not rules.charges_aboard
        and rules.spares is None,
    }
    for name in [name for name, is_idle in idle.items() if is_idle]:
        doubts.note("unused_field", name, f"{about} has {name}, which needs {_NEEDS[name]}")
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


def fault_of(request: Request) -> str | None:
    """Why an amended request makes no sense, if it does not."""
    flight = [request.launch, request.land, request.cost]
    if 0 < flight.count(None) < 3:
        return "a flight needs all of launch, land and cost"
    if request.launch is not None and request.land is not None:
        return "land must be after launch" if request.land <= request.launch else None
    if (request.x is None) != (request.y is None) or (request.lat is None) != (request.lon is None):
        return "a place needs x and y, or lat and lon"
    late = (
        request.earliest is not None and request.due is not None and request.due < request.earliest
    )
    return "earliest must not be after due" if late else None


def about_repeat(event: Request | Invalid, done: Parcel | None, doubts: Doubts) -> None:
    if done is None or not (done.fate <= FAILED or done.fate == CANCELLED):
        return
    if done.fate == CANCELLED or event.ts > min(done.flight.land, done.flight.launch + _REDELIVERY):
        after = "its cancel" if done.fate == CANCELLED else "its flight"
        again = f"request {event.id!r} came again after {after}, and counts as a duplicate"
        doubts.note("ignored", "repeat", f"{again}: a second attempt needs a new id")


def believed_charge(
    status: Status, drone: Drone | None, rules: Rules, doubts: Doubts
) -> Energy | None:
    """None if the report has none, or one that stands for "unknown"."""
    if status.charge is None:
        return None
    charge, about = (
        round_down(status.charge),
        f"drone {status.drone!r} reports a charge of {status.charge:g}",
    )
    if drone is None and rules.by_offer:
        return charge
    battery, planned = (
        (rules.battery,) * 2 if drone is None else (drone.battery, drone.left + drone.sag)
    )
    if charge > _OVER_FULL * battery:
        ignored = f"{about}, which is ignored as its battery holds {figure(battery)}"
        doubts.note("ignored", "charge", f"{ignored}: leave out a charge that is unknown")
        return None
    if (
        0 < charge <= (100_000 if battery > 200_000 else 1000)
        and planned > 2 * charge
        and battery > 10_000
    ):
        share = f"{about}, which looks like a share of its battery of {figure(battery)}"
        doubts.note("unit", "charge", f"{share}: send it in the unit of battery")
    return charge


def is_plausible(
    truck: str, event: Position, place: Place, progress: Progress, rules: Rules, doubts: Doubts
) -> bool:
    """Whether a position can be where the truck is."""
    places, fix = rules.route.places, progress.fix
    if not places:
        return False
    stop = max(0, min(len(places), progress.stop + progress.standing) - 1)
    if fix is None or fix[0] < progress.since or len(fix[1]) != len(place):
        fix = progress.since, places[stop]
    if not rules.route.covers(place):
        fault = "it mixes x,y with the route's lat,lon"
    elif progress.fix is not None and event.ts < progress.fix[0]:
        fault = "it is older than the last"
    elif event.lat == 0 == event.lon and len(place) == 3:
        fault = "latitude and longitude 0 stand for no fix"
    elif metres(fix[1], place) > min(_LEAP, _DRIFT + _TOP_SPEED * abs(event.ts - fix[0])):
        fault = "the truck cannot have come so far"
    else:
        return True
    doubts.note("ignored", "position", f"a position of truck {truck!r} is ignored, as {fault}")
    return False


def about_untracked(truck: str, doubts: Doubts) -> None:
    ignored = f"truck {truck!r} is not tracked, so its positions are ignored"
    doubts.note("ignored", "untracked", f"{ignored}: set tracked in its truck event")


def about_going_back(truck: str, stop: int, doubts: Doubts) -> None:
    ignored = f"truck {truck!r} is past stop {stop}, so a later report of that stop is ignored"
    doubts.note("ignored", "stop", f"{ignored}: if it has gone back, send a route with a new visit")


def about_old_index(truck: str, stop: int, doubts: Doubts) -> None:
    ignored = f"a report of stop {stop} is ignored, as truck {truck!r} has had a new route since"
    doubts.note("ignored", "stop_index", f"{ignored}: name stops by stop_id")


def overlap(
    truck: str, visits: list[Visit], old: Route, stamp: Millis, doubts: Doubts
) -> str | None:
    """Stops overlap where a truck is early. In a first route that has not begun, it is a slip."""
    for stop in overlaps(visits):
        problem = f"stops[{stop + 1}].at is before stops[{stop}].until"
        if not old.visits and visits[stop].at > stamp:
            return problem
        doubts.note("unit", "stops.until", f"truck {truck!r}: {problem}, which is cut short")
    return None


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
