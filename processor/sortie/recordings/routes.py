"""Puts rows of stops together, as one `truck` event for each route."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Final, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from sortie.engine.fields import FieldError, build, read_field, shown
from sortie.engine.names import described, probably_means
from sortie.events import MAX_ID_LENGTH, MAX_STOPS, Stop, Truck
from sortie.recordings.items import ROUTE
from sortie.recordings.normalise import encode
from sortie.recordings.reading import DATE
from sortie.recordings.source import Advice, Found, Source

_USED: Final = frozenset({*Stop.__struct_fields__, "type", "ts", "truck", DATE})


class _Row(NamedTuple):
    line: int
    stop: Stop
    advice: Advice | None


class _Route(Struct):
    ts: int | None
    rows: list[_Row]

    def span(self) -> tuple[int, int]:
        times = [row.stop.at for row in self.rows]
        return min(times), max(times)


class Routes:
    """A faulty row costs only its stop, since no flight is planned from a stop that is left out."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._trucks: dict[str | None, dict[int | None, list[_Row]]] = {}

    def add(self, line: int, fields: dict[str, Any], advice: Advice) -> Iterator[Found]:
        """Yields the row's fault, if it has one."""
        try:
            truck, ts = read_field(Truck, "truck", fields.get("truck")), fields.get("ts")
            ts = None if ts is None else read_field(Truck, "ts", ts)
            stop = _stop(fields)
        except FieldError as fault:
            yield Found(line, None, fault=str(fault), advice=advice)
            return
        for name, value in fields.items():
            if name not in _USED and value is not None:
                meant = probably_means(name, Stop.__struct_fields__)
                hint = f": did you mean {described(meant)}?" if meant else ""
                self._source.doubt(line, f"{shown(name)} is ignored in a stop{hint}")
        rows = self._trucks.setdefault(truck, {}).setdefault(ts, [])
        if len(rows) <= MAX_STOPS:
            rows.append(_Row(line, stop, advice or None))

    def close(self) -> Iterator[Found]:
        routes = [(truck, r) for truck, rows in self._trucks.items() for r in _versions(rows)]
        if routes:
            stops = sum(len(route.rows) for _, route in routes)
            how_many = "a route" if len(routes) == 1 else f"{len(routes):,} routes"
            self._source.note(
                None, f"reading the rows as {how_many}: {stops:,} stop{'s' * (stops > 1)}"
            )
        has_longer = any(len(route.rows) > 1 for _, route in routes)
        for truck, route in routes:
            if has_longer and len(route.rows) == 1 and self._is_unwanted(truck):
                doubt = f"{shown(truck)} has one stop and no orders: is its name misspelt?"
                self._source.doubt(route.rows[0].line, doubt)
            yield self._event(truck, route)

    def _is_unwanted(self, truck: str | None) -> bool:
        return truck is not None and truck not in self._source.outline().wanted

    def _event(self, truck: str | None, route: _Route) -> Found:
        written = sorted(route.rows, key=lambda row: row.line)
        rows, line = sorted(written, key=lambda row: row.stop.at), written[0].line
        if len(rows) > MAX_STOPS:
            return Found(line, None, fault=f"the route is too large: over {MAX_STOPS:,} stops")
        for before, row in pairwise(written):
            if row.stop.at < before.stop.at:
                self._source.doubt(row.line, "this stop is earlier than the one above: sorted")
        for before, row in pairwise(rows):
            if before.stop.until is not None and row.stop.at < before.stop.until:
                fault = f"the truck arrives before it leaves the stop on line {before.line}"
                return Found(row.line, None, fault=f"{fault}, so its route is not read")
        event = {"type": "truck", "ts": route.ts, "truck": truck, "stops": self._stops(rows)}
        value = encode({name: part for name, part in event.items() if part is not None})
        advice = next((row.advice for row in rows if row.advice), None)
        return Found(line, value, offset=ROUTE, advice=advice, unstamped=route.ts is None)

    def _stops(self, rows: list[_Row]) -> list[Stop]:
        """An id that several places share is only a label, such as the kind of stop."""
        places = {(s.id, s.x, s.y, s.lat, s.lon) for s in (row.stop for row in rows) if s.id}
        labels = {id for id, count in Counter(place[0] for place in places).items() if count > 1}
        if labels:
            self._source.note(None, "an id that stands at several places names no stop")
        return [replace(r.stop, id=None) if r.stop.id in labels else r.stop for r in rows]


def _stop(fields: dict[str, Any]) -> Stop:
    """The first stop of a day often has a departure alone."""
    if fields.get("at") is None and fields.get("until") is not None:
        fields = fields | {"at": read_field(Stop, "until", fields["until"])}
    if not 0 < len(str(fields.get("id"))) <= MAX_ID_LENGTH:  # A remark, which no report could name.
        fields = fields | {"id": None}
    stop = build(Stop, fields)
    if (stop.x is None or stop.y is None) and (stop.lat is None or stop.lon is None):
        raise FieldError("a stop needs lat and lon, or x and y")
    if stop.until is not None and stop.until < stop.at:
        raise FieldError("the truck leaves this stop before it arrives")
    return stop


def _versions(stamped: dict[int | None, list[_Row]]) -> list[_Route]:
    """Rows with a later `ts` replace the route if they cover its times again, or else extend it."""
    routes: list[_Route] = []
    for ts in sorted(stamped, key=lambda ts: -1 if ts is None else ts):
        part = _Route(ts, stamped[ts])
        if routes and (len(part.rows) == 1 or part.span()[0] > routes[-1].span()[1]):
            routes[-1].rows += part.rows
        else:
            routes.append(part)
    return routes
