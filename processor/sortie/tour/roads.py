"""The truck's seconds between any two sites: from OSRM's table, or over straight lines."""

from collections.abc import Sequence
from typing import Annotated, Final, TypeAlias

import msgspec
from msgspec import Meta, Struct

from sortie.engine.fields import shown
from sortie.events import Request, Stop
from sortie.scheduler.flights.route import metres, place_at, place_of

Roads: TypeAlias = list[list[float | None]]  # None where no road leads.

# The metres by which a table's point may miss its site, beyond any move to a road that it states.
_ROUNDING: Final = 25
_UNSTATED_MOVE: Final = 250


class _Waypoint(Struct):
    location: tuple[float, float]  # Longitude first.
    distance: float = _UNSTATED_MOVE


class _Table(Struct):
    code: str = "Ok"
    message: str = "no table"
    durations: list[list[Annotated[float, Meta(ge=0, le=1e6)] | None]] | None = None
    sources: list[_Waypoint] | None = None
    destinations: list[_Waypoint] | None = None


def straight_lines(sites: Sequence[Stop | Request], speed: float) -> Roads:
    places = list(map(place_of, sites))
    return [[metres(start, end) / speed for end in places] for start in places]


def read_table(text: bytes, sites: Sequence[Stop | Request]) -> Roads:
    """Raises ValueError if it is not a table of these sites."""
    try:
        table = msgspec.json.decode(text.removeprefix(b"\xef\xbb\xbf"), type=_Table)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise ValueError(f"it is not a reply of OSRM's table service: {error}") from None
    if table.code != "Ok":
        raise ValueError(f"OSRM answered {table.code}, {shown(table.message)}: ask it again")
    if table.durations is None:
        raise ValueError("it has no durations: ask OSRM's table service for annotations=duration")
    rows = table.durations
    sizes = {"it has": (len(rows), "rows")}
    sizes |= {f"durations[{number}] has": (len(row), "times") for number, row in enumerate(rows)}
    ends = {"sources": table.sources, "destinations": table.destinations}
    sizes |= {f"{name} has": (len(points), "points") for name, points in ends.items() if points}
    advice = "ask for a table of the depot and then every order, as they stand in the input"
    for part, (size, things) in sizes.items():
        if size != len(sites):
            needed = f"the depot and {len(sites) - 1} orders need {len(sites)}"
            raise ValueError(f"{part} {size} {things}, but {needed}: {advice}")
    for name, points in ends.items():
        for number, (point, site) in enumerate(zip(points or (), sites, strict=False)):
            if (off := _metres_off(point, site)) > point.distance + _ROUNDING:
                meant = f"the order {shown(site.id)}" if number else "the depot"
                raise ValueError(
                    f"{name}[{number}] is {off:,.0f} m from {meant}: {advice}, longitude first"
                )
    return rows


def _metres_off(point: _Waypoint, site: Stop | Request) -> float:
    place, (east, north) = place_of(site), point.location
    return metres(place, (east, north) if len(place) == 2 else place_at(None, None, north, east))
