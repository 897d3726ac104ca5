"""The `detail` of each rejection and refusal. It is for people, and any release may reword it."""

from datetime import UTC, datetime, timedelta
from math import pi
from typing import Final, Literal

from sortie.events import (
    MAX_TIME,
    Arrival,
    Departure,
    FlightReport,
    Ground,
    Refusal,
    Refused,
    Unground,
)
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.route import lat_lon, metres, on_globe
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import CANCELLED, FAILED, REJECTED, Flight, Parcel, Place
from sortie.scheduler.units import Energy, Millis

Shortage = Literal["drones", "pads", "time", "batteries"]

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_DATED: Final = 100_000_000_000  # Earlier times, before 1973, are of a clock that began at 0.
_FAR: Final = 200_000.0  # Metres. No customer of a truck is so far from all its stops.
_MOST_NAMES: Final = 8  # Of a rack's drones, in one detail.


def figure(thousandths: int) -> str:
    """1310, or 293.239."""
    return f"{thousandths / 1000:.3f}".rstrip("0").rstrip(".")


def moment(time: Millis) -> str:
    """2026-06-01 08:00:00 UTC, or 600 s on a clock that began at 0."""
    if time < _DATED:
        return f"{figure(time)} s"
    when = _EPOCH + timedelta(milliseconds=min(time, MAX_TIME))
    fraction = f".{when.microsecond // 1000:03}" if when.microsecond else ""
    return f"{when:%Y-%m-%d %H:%M:%S}{fraction} UTC"


def distance(length: float) -> str:
    if length < 1000:
        return f"{length:.0f} m"
    return f"{length / 1000:.1f} km" if length < 100_000 else f"{length / 1000:,.0f} km"


def over_payload(weight: float, heaviest: float) -> str:
    return f"it weighs {weight:g} kg, and a drone carries at most {heaviest:g} kg"


def over_battery(flight: Flight, rules: Rules, errand: Errand | None = None) -> str:
    detail = f"needs {figure(rules.need(flight))} of a battery of {figure(rules.battery)}"
    if rules.reserve:
        detail += f", of which {figure(rules.reserve)} is the reserve"
    if rules.need(flight) > flight.cost:
        waiting = figure(rules.need(flight) - flight.cost)
        detail += f", with {waiting} to wait for a truck that is late by the margin"
    return detail if errand is None else f"{detail}; {_whereabouts(errand)}"


def too_late(flight: Flight, own: bool, rules: Rules, now: Millis) -> str:
    launch = f"{'launches' if own else 'could have launched'} at {moment(flight.launch)}"
    notice = f" and the crew needs {figure(rules.notice)} s" if rules.notice else ""
    return f"{launch}, but the clock is at {moment(now)}{notice}"


def windbound(rules: Rules) -> str:
    wind, most = f"the wind of {rules.airframe.wind:g} m/s", rules.settings.max_wind
    if most is not None and rules.airframe.wind > most:
        return f"{wind} is over the max_wind of {most:g} m/s"
    faster = f"{wind} is faster than the drone's {rules.airframe.speed:g} m/s"
    return f"{faster}, so it could not hover, climb or descend"


def not_loaded(flight: Flight, loaded: Millis) -> str:
    return (
        f"its own flight launches at {moment(flight.launch)}, and it is loaded at {moment(loaded)}"
    )


def no_route() -> str:
    return "the truck has no stops: send a truck event with stops"


def unreachable(errand: Errand) -> str:
    rules, wind = errand.rules, errand.rules.settings.wind
    ahead = rules.route.visits[rules.route.first_from(errand.earliest) :]
    dwell = max([visit.leaves - visit.came for visit in ahead], default=0) + rules.max_hold
    if ahead and all(visit.closed for visit in ahead):
        return "every stop ahead is closed"
    if not ahead:
        if rules.route.visits[-1].until < 0:
            return f"the truck has left its last stop; {_whereabouts(errand)}"
        left = moment(rules.route.visits[-1].until)
        cause = f"the truck leaves its last stop at {left}, and no launch can come before "
        return f"{cause}{moment(errand.earliest)}; {_whereabouts(errand)}"
    if dwell < (needed := max(rules.launch_time, rules.recovery_time)):
        cause = f"a launch or a recovery takes {figure(needed)} s, and no stop ahead lasts so long"
        return f"{cause}: give the stops an until"
    window = "" if errand.opens is None else f" from {moment(errand.opens)}"
    window += "" if errand.closes is None else f" by {moment(errand.closes)}"
    weather = f" in a wind of {wind.speed:g} m/s" if wind is not None and wind.speed else ""
    if rules.airframe.gale:
        weather += ", in which it cannot hover,"
    return (
        f"{_whereabouts(errand)}; no drone that leaves from {moment(errand.earliest)} on can "
        f"get there{window}{weather} and meet the truck again"
    )


def no_drone(short: Shortage, flight: Flight | None, rules: Rules) -> str:
    """`flight` is the one that was tried, if only one was."""
    when = "" if flight is None else f" at {moment(flight.launch)}"
    if short == "pads":
        pads = _none_of(rules.settings.pads, "pad")
        held = ", and the truck cannot be held for it" if rules.tracked else ""
        return f"short of pads: {pads} free to launch and recover it{when}{held}"
    if short == "batteries":
        return f"short of batteries: a drone is free, but no battery has the charge to fly it{when}"
    if short == "time":
        return f"short of time: no drone can be ready soon enough to fly it{when}"
    none = "no offered drone is" if rules.by_offer else _none_of(rules.max_drones, "drone")
    cost = "it" if flight is None else figure(flight.cost)
    return f"short of drones: {none} free with the charge to fly {cost}{when}"


def _none_of(count: int, thing: str) -> str:
    return f"the only {thing} is not" if count == 1 else f"no {thing} is"


def ended(flight: Flight) -> str:
    return f"the day ended before the launch at {moment(flight.launch)}"


def broken_promise(by: Millis, detail: str) -> str:
    return f"the promise to deliver by {moment(by)} is broken: {detail}"


def stands(detail: str) -> str:
    return f"{detail}. The order stands as it was"


def waited_in_vain() -> str:
    return "the truck has not come in time, and it must put down while it has the charge"


def ended_aloft() -> str:
    return "the day has ended, and the truck has not come to where it could land"


def stranded(charge: Energy, rules: Rules) -> str:
    if rules.airframe.gale:
        return windbound(rules)
    had = f"the {figure(charge)} that it had for this flight"
    return f"it can reach no stop in time, on {had}, at which a pad is free"


def fixed(names: list[str]) -> str:
    listed = ", ".join(names)
    return f"{listed} cannot change while an assignment or a promise stands; the rest applies"


def reused_id(request: str) -> str:
    reused = f"request {request!r} was sent before with other content"
    return f"{reused}: send an amend to change it, or use a new id"


def refuse_change(
    truck: str, event: Refused, request: str, done: Parcel | None, known: bool, now: Millis
) -> Refusal:
    """For a cancel or an amend."""
    if not known:
        return Refusal(now, truck, event, "unknown", "no such request", request)
    return Refusal(now, truck, event, "too_late", _fate(done), request)


def refuse_flight(
    truck: str, report: FlightReport, parcel: Parcel | None, known: bool, now: Millis
) -> Refusal:
    if not known or parcel is None or parcel.fate > FAILED:
        return refuse_change(truck, "flight", report.id, parcel, known, now)
    left = "it is known to have left" if report.state == "scrubbed" else "it has no assignment"
    return Refusal(now, truck, "flight", "not_needed", left, report.id)


def _fate(parcel: Parcel | None) -> str:
    if parcel is None:
        return "it was invalid, or has had its outcome long since: send it under a new id"
    if parcel.fate in (REJECTED, CANCELLED):
        return f"it has been {'rejected' if parcel.fate == REJECTED else 'cancelled'}"
    return f"it launched at {moment(parcel.flight.launch)}"


def refuse_stop(truck: str, report: Arrival | Departure, rules: Rules, now: Millis) -> Refusal:
    event: Refused = "arrival" if isinstance(report, Arrival) else "departure"
    if not rules.tracked:
        detail = "the truck keeps to its timetable: set tracked in its truck event"
        return Refusal(now, truck, event, "wrong_policy", detail)
    stop = (
        f"stop {report.stop}" if report.stop_id is None else f"stop with the id {report.stop_id!r}"
    )
    detail = f"the route has no {stop}: it has {len(rules.route.visits)} stops, counted from 0"
    return Refusal(now, truck, event, "unknown", detail)


def two_stops(index: int, named: int) -> str:
    return f"stop is {index}, but stop_id names stops[{named}]: give one of the two"


def refuse_overtaken(truck: str, event: Ground | Unground, now: Millis) -> Refusal:
    kind, newer = (
        ("ground", "an unground")
        if isinstance(event, Ground)
        else ("unground", "a grounding or a stranding")
    )
    detail = f"{newer} has a newer stamp: send it again with the current time"
    return Refusal(
        now,
        truck,
        "ground" if kind == "ground" else "unground",
        "too_late",
        detail,
        drone=event.drone,
    )


def refuse_ground(truck: str, event: Ground | Unground, names: list[str], now: Millis) -> Refusal:
    listed = ", ".join([repr(name) for name in names[:_MOST_NAMES]])
    if len(names) > _MOST_NAMES:
        listed += f" and {len(names) - _MOST_NAMES} more"
    kind: Refused = "ground" if isinstance(event, Ground) else "unground"
    detail = (
        f"nothing was {kind}ed, as {event.drone!r} is not among the truck's drones ({listed}): "
        "send it again with one of those names, or after a truck event that adds this one"
    )
    return Refusal(now, truck, kind, "unknown", detail, drone=event.drone)


def refuse_status(truck: str, drone: str, now: Millis) -> Refusal:
    detail = "the truck has no drone of this name: list its drones in the truck event's drones"
    return Refusal(now, truck, "status", "unknown", detail, drone=drone)


def refuse_offer(truck: str, drone: str | None, rules: Rules, now: Millis) -> Refusal:
    detail = f"only variable-size takes offers; the truck uses {rules.settings.policy}"
    return Refusal(now, truck, "drone", "wrong_policy", detail, drone=drone)


def far_stop(stop: int, length: float) -> str:
    return (
        f"stops[{stop}] is {distance(length)} from the truck's other stops: "
        "check it for a missing or swapped coordinate"
    )


def _whereabouts(errand: Errand) -> str:
    """How far off the customer is, and why, if that is absurd."""
    place, stops = errand.place, errand.rules.route.places
    nearest = _nearest(place, stops)
    detail = f"the customer is {distance(nearest)} from the nearest stop"
    if nearest < _FAR:
        return detail
    if len(place) == 2:
        swapped: Place = (place[1], place[0])
        pair, zero = "x and y", not any(place)
    else:
        lat, lon = lat_lon(place)
        swapped = on_globe(lon, lat) if abs(lon) <= pi / 2 else place
        pair, zero = "lat and lon", not (lat or lon)
    if zero:
        return f"{detail} (its place is 0,0, which probably stands for a missing address)"
    if _nearest(swapped, stops) < _FAR:
        return f"{detail} ({pair} are probably swapped)"
    return f"{detail} (check its {pair}, and its truck)"


def _nearest(place: Place, stops: list[Place]) -> float:
    return min([metres(place, stop) for stop in stops])
