"""What other systems call Sortie's fields, and which field an unknown name was meant to be."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import Final

# Names that leave no doubt of the field or of its unit. A sheet's columns are read by them.
_USUAL: Final = {
    "ts": "timestamp, event time, created, created at, ordered at, order time, placed at",
    "truck": "truck id, truck name, vehicle, vehicle id, vehicle name, van, van id",
    "id": "order, order id, order no, order number, request, request id, parcel, parcel id, "
    "package id, job, job id, delivery id, shipment id, tracking number",
    "drone": "drone id, drone name",
    "lat": "latitude",
    "lon": "longitude, long, lng",
    "at": "arrival, arrival time, arrive, arrives, arrive at, arrival at, planned arrival",
    "until": "departure, departure time, depart, departs, depart at, departure at, leave, leaves, "
    "planned departure",
    "due": "deadline, due at, due by, due time, due date, deliver by, latest, window end, "
    "time window end",
    "earliest": "not before, deliver after, window start, time window start",
    "loaded": "loaded at, aboard from",
    "weight": "weight kg, kg, mass kg, payload kg",
    "service": "service s, service sec, service seconds, service time s",
    "max_payload": "max payload kg",
    "x": "x m",
    "y": "y m",
}
# Names that only suggest a field.
_LIKELY: Final = {
    "ts": "time, date, datetime",
    "truck": "route, route id, tour, driver",
    "at": "time, eta",
    "until": "dwell, wait, duration, service, service time, etd",
    "due": "eta, delivery time, promised",
    "weight": "mass, payload, load, lb, lbs, grams",
    "max_payload": "payload, capacity, max weight, weight",
    "max_drones": "rack, fleet size, drone count, num drones",
    "battery": "range, endurance, flight time",
    "speed": "velocity, airspeed",
    "stops": "route, waypoints",
    "charge": "soc, battery, battery left",
    "from": "direction, bearing",
}
_UNITS: Final = {
    **dict.fromkeys(["weight", "max_payload"], "in kg"),
    **dict.fromkeys(["service", "turnaround", "swap", "notice"], "in seconds"),
    "speed": "in m/s",
    "loaded": "the time from which the parcel is aboard",
    "closed": "yes or no",
    "planned": "a tour's flight, as JSON",
    "until": "the time at which the truck leaves",
}


def described(field: str) -> str:
    """A field with its unit, so that nobody renames pounds to `weight`."""
    return f"{field} ({_UNITS[field]})" if field in _UNITS else field


def squeezed(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


_MEANINGS: Final = {
    squeezed(name): field for field, names in _USUAL.items() for name in (field, *names.split(","))
}


def usually_means(name: str) -> str | None:
    return _MEANINGS.get(squeezed(name[:100]))


def probably_means(name: str, fields: Collection[str]) -> str | None:
    """The one of `fields` that `name` is another word for, or a part of, or a slip away from."""
    plain, known = squeezed(name), {squeezed(field): field for field in fields}
    known |= {other: field for other, field in _MEANINGS.items() if field in fields}
    if plain in known:
        return known[plain]
    for field, others in _LIKELY.items():
        if field in fields and plain in map(squeezed, others.split(",")):
            return field
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    if words[-1:] != ["id"]:  # Such as customer_id, which is seldom the request's.
        runs = ("".join(words[at : at + n]) for n in (2, 1) for at in range(len(words)))
        for run in runs:
            if run in known and len(run) > 2 and known[run] not in ("id", "truck", "drone"):
                return known[run]
    close = get_close_matches(plain, known, n=1, cutoff=0.8)
    close = close or [other for other in known if sorted(other) == sorted(plain)]
    return known[close[0]] if close else None
