"""Notices what is accepted but probably not meant: unknown fields, and values in other units.

Nothing here changes an event, so a limit or a wording can change in any release.
"""

import math
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, Final

from msgspec import Struct, inspect

from sortie.doubts import Doubts
from sortie.engine.fields import (
    EPOCH,
    SECONDS_FROM,
    SPREADSHEET_DATE,
    TIME_FIELDS,
    fields_of,
    is_number,
    shown,
)
from sortie.engine.names import described, probably_means, squeezed
from sortie.events import Settings, Status, Stop, Truck

# Order systems have request fields of these names too, with values such as "express".
BORROWED: Final = ("service", "priority")
FIGURE: Final = "[-+. ]*[0-9]"  # How text begins that was meant as a number.
# What devices measure, and send a value that is out of range for when they cannot.
READINGS: Final[dict[type, tuple[str, ...]]] = {Status: ("charge", "ready"), Truck: ("wind",)}

# The years 2001 to 2099, in epoch milliseconds.
USUAL_FROM: Final = 1_000_000_000_000
USUAL_TO: Final = 4_100_000_000_000
SPREADSHEET_DAYS: Final = range(36_526, 73_051)  # 2000 to 2099, as a spreadsheet counts them.

_DURATION: Final = "seconds", "milliseconds"
# The most that is usual, its unit, and the unit that a larger value is probably in.
_MOST: Final = {
    "speed": (35, "m/s", "km/h"),
    "wind.speed": (25, "m/s", "km/h"),
    "weight": (100, "kg", "grams"),
    "max_payload": (100, "kg", "grams"),
    "service": (3_600, *_DURATION),
    "launch_time": (3_600, *_DURATION),
    "recovery_time": (3_600, *_DURATION),
    "turnaround": (9_999, *_DURATION),
    "swap": (14_400, *_DURATION),
    "notice": (28_800, *_DURATION),
    "max_hold": (28_800, *_DURATION),
    "window": (86_400, *_DURATION),
    "settle": (900, *_DURATION),
    "max_wind": (25, "m/s", "km/h"),
    "margin": (3, "a share, such as 0.5", "per cent"),
    "aircraft.climb": (999, *_DURATION),
    "aircraft.descent": (999, *_DURATION),
}
HEAVY: Final = _MOST["weight"][0]

_FASTEST_TRUCK: Final = 100  # m/s.
_SHORT_DRIVE: Final = 1000  # Metres. A timetable in whole minutes may give it no time.
_MISPLACED: Final = 1_000_000  # Metres. The scheduler names a stop that lies so far out.
_METRES_A_DEGREE: Final = 111_195
_MOST_UNKNOWN: Final = 1_000  # In one record, as each new name takes a search.
_COMPACT: Final = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d){1,2}")


def note_unknown(doubts: Doubts, kind: type[Struct], fields: Mapping[str, Any]) -> bool:
    """Returns whether there were any."""
    unknown = unknown_fields(kind, fields)
    for path, guess in unknown:
        doubts.note("unknown_field", path, _ignored(kind, path, guess))
    return bool(unknown)


def unknown_fields(
    kind: type[Struct], fields: Mapping[str, Any], prefix: str = ""
) -> list[tuple[str, str]]:
    """The path of each field that `kind` has no place for, and a guess at what was meant."""
    known, nested = _layout(kind)
    unknown: list[tuple[str, str]] = []
    for name in fields:
        if name not in known and fields[name] is not None and len(unknown) < _MOST_UNKNOWN:
            unknown.append(_unknown(kind, prefix, name[:60]))
    for name, inner in nested.items():
        value = fields.get(name)
        names, deeper = _layout(inner)
        for part in value if isinstance(value, list) else (value,):
            if isinstance(part, dict) and (deeper or not names.issuperset(part)):
                unknown += unknown_fields(inner, part, f"{prefix}{name}.")
                if len(unknown) >= _MOST_UNKNOWN:
                    break
    return unknown


def borrowed_names(fields: Mapping[str, Any]) -> list[str]:
    return [name for name in BORROWED if not _is_figure(fields.get(name))]


def _is_figure(value: object) -> bool:
    if isinstance(value, str):
        return re.match(FIGURE, value) is not None
    return value is None or is_number(value)


def note_borrowed(doubts: Doubts, fields: Mapping[str, Any]) -> None:
    for name in borrowed_names(fields):
        ignored = f"a request's {name} is ignored, as {shown(fields[name])} is no number"
        doubts.note("unused_field", name, f"{ignored}: send a number, or rename the field")


def note_unread(doubts: Doubts, event: Struct, fields: Mapping[str, Any]) -> None:
    for name in READINGS.get(type(event), ()):
        if fields.get(name) is not None and getattr(event, name) is None:
            unread = f"{name} {shown(fields[name])} is taken for unknown, and the rest counts"
            doubts.note("ignored", name, f"{unread}: leave out what is unknown")


def note_two_places(doubts: Doubts, what: str) -> None:
    doubts.note(
        "unit",
        "two places",
        f"{what} has both x,y and lat,lon: send one pair. The degrees count only where the route "
        "has no x or y other than 0",
    )


def note_no_stops(doubts: Doubts) -> None:
    empty = "stops is empty, which replaces the route with none"
    doubts.note("unit", "no stops", f"{empty}: leave it out to keep the route")


def note_amount(doubts: Doubts, name: str, value: float | None) -> None:
    most, unit, other = _MOST[name]
    if value is not None and value > most:
        doubts.note("unit", name, f"{name} {value:g} looks like {other}: Sortie takes {unit}")


def note_settings(doubts: Doubts, settings: Truck | Settings) -> None:
    for name in _MOST:
        part, _, inner = name.partition(".")
        value = getattr(settings, part, None)
        note_amount(doubts, name, getattr(value, inner, None) if inner else value)


def note_route(doubts: Doubts, stops: list[Stop]) -> None:
    """For stops that are in order, and that all give their place in the same way."""
    places = [(stop.x, stop.y) for stop in stops if stop.x is not None and stop.y is not None]
    if places and _are_degrees(places):
        doubts.note(
            "unit",
            "stops.x",
            f"x {places[0][0]:g} and y {places[0][1]:g} look like degrees, but x and y are "
            "metres: name them lon and lat",
        )
    if not places:
        east = _METRES_A_DEGREE * math.cos(math.radians(stops[0].lat or 0))
        turns = (((stop.lon or 0) - (stops[0].lon or 0) + 180) % 360 for stop in stops)
        north = ((stop.lat or 0) * _METRES_A_DEGREE for stop in stops)
        places = [(turn * east, y) for turn, y in zip(turns, north, strict=True)]
    legs = [math.dist(*leg) for leg in pairwise(places)]
    drives = [
        (
            leg if leg < _MISPLACED else 0,
            (stop.at - before.at) / 1000,
            (stop.at - (before.until or before.at)) / 1000,
        )
        for leg, (before, stop) in zip(legs, pairwise(stops), strict=True)
    ]
    whole = sum(drive[0] for drive in drives), sum(drive[1] for drive in drives)
    hasty = [
        (leg, time)
        for leg, _, time in drives
        if time >= 0 and leg > _FASTEST_TRUCK * time + _SHORT_DRIVE
    ]
    for metres, seconds in [whole] if whole[0] > _FASTEST_TRUCK * whole[1] > 0 else hasty[:1]:
        doubts.note(
            "unit",
            "stops.at",
            f"the truck drives {metres / 1000:,.1f} km in {seconds:,g} s: check that its times "
            "are milliseconds, and that no stop is misplaced",
        )


def note_time(doubts: Doubts, path: str, time: int, ts: int) -> None:
    """For a time outside the usual years, in an event stamped `ts`."""
    if _COMPACT.fullmatch(str(time)):
        subject, cause = (
            "compact times",
            "it looks like a date with no separators, so write it as RFC 3339",
        )
    elif time >= USUAL_TO:
        subject, cause = "far times", "times are epoch milliseconds"
    elif time < SECONDS_FROM and USUAL_FROM <= ts < USUAL_TO:
        subject, cause = "relative times", "it looks relative, but times are epoch milliseconds"
    else:
        return
    year = EPOCH.year + int(time / (365.2425 * 86_400_000))
    doubts.note("unit", subject, f"{path} {time} falls in {year}: {cause}")


def note_days(doubts: Doubts, fields: Mapping[str, Any]) -> None:
    if message := spreadsheet_dates(fields):
        doubts.note("unit", "spreadsheet dates", message)


def spreadsheet_dates(fields: Mapping[str, Any]) -> str | None:
    """What to say if the event's times are days with a fraction, all within a day or two."""
    ts = fields.get("ts")
    if not isinstance(ts, float) or ts.is_integer() or not math.isfinite(ts):
        return None
    times = [time for name in TIME_FIELDS if isinstance(time := fields.get(name), float)]
    whole = [time for name in TIME_FIELDS if isinstance(time := fields.get(name), int)]
    if int(ts) in SPREADSHEET_DAYS and all(abs(time - ts) < 2 for time in (*times, *whole)):
        return f"ts {shown(ts)} {SPREADSHEET_DATE}"
    return None


def _are_degrees(places: list[tuple[float, float]]) -> bool:
    """As metres, the whole route would fit in a room. As degrees, it is a day's drive."""
    first = places[0]
    return (
        max(map(abs, first)) <= 180
        and all(math.dist(first, place) < 3 for place in places)
        and any(round(x, 1) != x or round(y, 1) != y for x, y in places)
    )


@cache
def _layout(kind: type[Struct]) -> tuple[frozenset[str], dict[str, type[Struct]]]:
    """A type's names, and the types of the fields that hold objects."""
    types = {name: getattr(f.type, "item_type", f.type) for name, f in fields_of(kind).items()}
    nested = {name: t.cls for name, t in types.items() if isinstance(t, inspect.StructType)}
    return frozenset({*types, *(["type"] if kind.__struct_config__.tag else [])}), nested


@lru_cache(maxsize=1024)
def _unknown(kind: type[Struct], prefix: str, name: str) -> tuple[str, str]:
    if (meant := probably_means(name, fields_of(kind))) is None:
        return prefix + name, ""
    guess = f": did you mean {described(meant)}?"
    if "_" in meant and name[0].islower() and name.lower() == squeezed(meant) != name:
        guess += " In Protobuf's JSON, set preserving_proto_field_name."
    return prefix + name, guess


@lru_cache(maxsize=1024)
def _ignored(kind: type[Struct], path: str, guess: str) -> str:
    return f"the {kind.__struct_config__.tag} field {shown(path)} is ignored{guess}"
