"""A table's rows as events, whether it came from CSV or from a workbook."""

import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, Final

from sortie.engine.doubting import BORROWED
from sortie.engine.fields import TIME_FIELDS, shown
from sortie.engine.names import described
from sortie.engine.parsing import KINDS, REQUEST_FIELDS
from sortie.recordings import asides, columns, units
from sortie.recordings.calendar import Calendar
from sortie.recordings.cells import Cell, Header, Row, doubt_of_id, error_in
from sortie.recordings.columns import PLACES
from sortie.recordings.forms import NAMES, NUMBERS
from sortie.recordings.normalise import (
    Style,
    as_bytes,
    encode,
    is_nothing,
    means_something_else,
    normalise,
)
from sortie.recordings.numbers import AmbiguousError, decimal_mark, given_twice, read_number
from sortie.recordings.only_truck import only_truck
from sortie.recordings.reading import DATE, IGNORE, Reading, column_key, quoted
from sortie.recordings.routes import Routes
from sortie.recordings.source import Advice, DamagedError, Found, Source

Rows = Iterable[Row | Found]  # A `Found` is a row that cannot be read.

TITLE_LINES: Final = 50  # How far down the header may stand.
SAMPLE_ROWS: Final = 10_000  # How far to look for what shows how a table writes things.


def best_header(candidates: Iterable[Header], reading: Reading) -> Header | None:
    """The first that names the most fields, if that is two or more."""
    best, most = None, 1
    for header in candidates:
        if (known := columns.count_known(header.names, reading)) > most:
            best, most = header, known
    return best


def as_found(line: int, event: dict[str, Any], advice: Advice) -> Found:
    unstamped = event.get("ts") is None
    if unstamped:
        event = {name: value for name, value in event.items() if name != "ts"}
    if "id" not in event and any(name in event for name in REQUEST_FIELDS):
        flags = "name its column with --column id=NAME, or for stops their --column at=NAME"
        advice.setdefault("id", flags)
    return Found(line, encode(event), advice=advice or None, unstamped=unstamped)


class Table:
    def __init__(self, source: Source, header: Header, sample: Rows) -> None:
        """`sample` is a second reading of the rows under the header."""
        self._source, self._header = source, header
        self._fields, in_names = columns.of_table(header.names, source, header.line)
        self._is_route = columns.is_route(self._fields)
        self._needed = {"truck", "at" if self._is_route else "id"} & {*self._fields}
        self._has_places = any(place[0] in self._fields for place in PLACES)
        self._routes = Routes(source)
        self._ignored = Counter[str]()
        self._filled = set[str | None]()
        self._style = self._style_of(sample, in_names)
        self._has_begun = False

    def records(self, rows: Rows) -> Iterator[Found]:
        source, line = self._source, self._header.line
        if self._is_route and not columns.has_place(self._fields):
            fault = "these are stops, and stops need a place: add lat and lon, or x and y"
            yield Found(line, None, fault=f"{fault}, or name them with --column lat=NAME")
            return
        if source.is_surveyed and not (self._is_route or {"type", "stops"} & {*self._fields}):
            rows = islice(rows, SAMPLE_ROWS)
        truck = None if "truck" in self._filled else only_truck(self._fields, source, line)
        for row in rows:
            if isinstance(row, Found):
                yield row
            elif row[1] != self._header.names:
                try:
                    yield from self._record(*row, truck)
                except AmbiguousError as error:
                    text = (self._header.delimiter or ",").join(map(str, row[1]))
                    yield Found(row[0], as_bytes(text), fault=str(error))
        yield from self._routes.close()
        columns.tell_ignored(self._ignored, self._fields, source, line)

    def _record(self, line: int, row: Sequence[Cell], truck: str | None) -> Iterator[Found]:
        advice: Advice = {}
        cells = self._cells(line, row, advice)
        if self._is_aside(line, row, cells):
            return
        event = normalise(cells, self._style, line, advice)
        event = {name: value for name, value in event.items() if value is not None and name != DATE}
        kind = event.get("type")
        if truck is not None and kind != "tick":
            event.setdefault("truck", truck)
        for name in NAMES & event.keys() if kind in KINDS else ():  # Only an id can be "NULL".
            if name not in KINDS[str(kind)].__struct_fields__ and is_nothing(event[name]):
                del event[name]
        lacks_truck = "truck" in self._fields and "truck" not in event
        if self._is_stop(event):
            if lacks_truck:
                raise AmbiguousError("the stop names no truck: fill in every row's")
            yield from self._routes.add(line, event, self._empty(line, event, "at") | advice)
            return
        if kind in (None, "request"):
            advice = self._empty(line, event, "id") | advice
        if kind is None and "id" in event and event.keys().isdisjoint(REQUEST_FIELDS):
            empty = advice.get("lat", advice.get("x", "it needs lat and lon, or x and y"))
            raise AmbiguousError(f"the order has no place: {empty}")
        if lacks_truck and "id" in event:
            self._source.doubt(line, 'the row names no truck, so it goes to the truck "default"')
        for name in ("type", *BORROWED):  # Other systems use these for other things.
            if isinstance(value := event.get(name), str) and value not in KINDS:
                flag = shlex.quote(f"ignore={column_key(self._name_of(name))}")
                advice.setdefault(name, f"if the column means something else, pass --column {flag}")
        yield as_found(line, event, advice)

    def _is_stop(self, event: dict[str, Any]) -> bool:
        """A route may have a Type column of its own, in which `departure` is no event."""
        if (kind := event.get("type")) not in KINDS:
            is_bare = "id" not in event and columns.is_route(event)
            return self._is_route or kind == "stop" or is_bare
        is_label = kind not in ("request", "truck") and "ts" not in event
        return is_label and self._is_route and not event.keys().isdisjoint(("at", "until"))

    def _cells(self, line: int, row: Sequence[Cell], advice: Advice) -> dict[str, Cell]:
        """By field. An error is refused here, unless the engine will reject its order for it."""
        cells: dict[str, Cell] = {}
        for at, (field, cell) in enumerate(zip(self._fields, row, strict=False)):
            if cell == "" or field == IGNORE:
                continue
            if field is None:
                self._ignored[self._header.names[at] or f"column {at + 1}"] += 1
                continue
            error = error_in(cell)
            if means_something_else(field, cell) or (error and field == "id" and self._is_route):
                ignored = f"a cell under {quoted(self._header.names[at])} is ignored"
                self._source.doubt(line, f"{ignored}, as it cannot be read as {described(field)}")
                continue
            if error:
                advice[field] = f"{self._header.cell(at, line)} {error}"
                if field not in NUMBERS or field in BORROWED:
                    raise AmbiguousError(advice[field])
            if field in NAMES:
                if doubt := doubt_of_id(field, cell):
                    self._source.doubt(line, doubt)
                cell = unicodedata.normalize("NFC", str(cell))  # As the other sheet may spell it.
            if cells.setdefault(field, cell) != cell:
                raise given_twice(field, cells[field], cell)
        for at in range(len(self._fields), len(row)):
            self._ignored[f"column {at + 1}"] += row[at] != ""
        return cells

    def _is_aside(self, line: int, row: Sequence[Cell], cells: dict[str, Cell]) -> bool:
        """Whether the row is no record. The units in a row of units hold from there on."""
        is_first, self._has_begun = not self._has_begun, True
        if is_first and (given := asides.units_in(cells)) is not None:
            self._source.note(line, "skipping a row of units")
            for field, unit in given.items():
                if units.own(field):
                    self._style.units[field] = unit
                else:
                    ignored = f"the unit {shown(unit)} of {quoted(self._name_of(field))} is ignored"
                    self._source.doubt(line, ignored)
            return True
        if self._has_places and asides.is_total(row, cells, self._needed & self._filled):
            self._source.note(line, "skipping a row of totals")
            return True
        return False

    def _empty(self, line: int, event: dict[str, Any], name: str) -> Advice:
        """Names the cells that a stop or an order lacks: `name`, or those of its place."""
        missing = [] if name in event else [name]
        if not any(all(field in event for field in place) for place in PLACES):
            begun = [place for place in PLACES if not event.keys().isdisjoint(place)]
            missing += [field for place in begun or PLACES for field in place if field not in event]
        return {
            field: f"{self._header.cell(self._fields.index(field), line)} is empty"
            for field in missing
            if field in self._fields
        }

    def _name_of(self, field: str) -> str:
        return self._header.names[self._fields.index(field)]

    def _style_of(self, sample: Rows, in_names: dict[str, str]) -> Style:
        cells: list[tuple[str, Cell]] = []
        with suppress(DamagedError):  # Reading the records comes to the same place, and says so.
            for row in islice(sample, SAMPLE_ROWS):
                for field, cell in zip(
                    self._fields, () if isinstance(row, Found) else row[1], strict=False
                ):
                    if field and cell != "":
                        self._filled.add(field)
                        if field in NUMBERS or field == DATE:
                            cells.append((field, cell))
        texts = (units.in_cell(f, cell)[0] for f, cell in cells if isinstance(cell, str))
        mark, times = decimal_mark(texts, self._header.delimiter), list[Cell]()
        for field, cell in cells:
            if field == DATE:
                times.append(str(cell))
            elif field in TIME_FIELDS:
                with suppress(AmbiguousError):
                    number = read_number(field, str(cell), mark)
                    times.append(cell if number is None else number)
        return Style(Calendar(self._source, times), mark, in_names)
