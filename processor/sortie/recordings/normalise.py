"""Brings an event, as a person or a spreadsheet wrote it, into the form that the engine reads.

The engine ignores a field that it does not know, so `Due` or `lng` must be mended before it
sees them. What could be read in two ways is refused. A value that is simply wrong is left for
the engine to name, so that its request still gets an outcome.
"""

import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Final

import msgspec

from sortie.engine.fields import JSON, shown
from sortie.engine.parsing import REQUEST_FIELDS
from sortie.recordings import columns, units
from sortie.recordings.calendar import Calendar
from sortie.recordings.columns import field_named
from sortie.recordings.forms import LISTS_OF_TEXT, NAMES, NESTED, SWITCHES, WORDS
from sortie.recordings.numbers import DecimalMark, given_twice, read_number
from sortie.recordings.reading import DATE, IGNORE
from sortie.recordings.row_times import LastStops, RowTimes
from sortie.recordings.source import Advice, Source

_NOTHING: Final = frozenset({"", "null", "na", "\\n"})  # As databases and R export no value.
_TRUTH: Final = {
    **dict.fromkeys(["true", "yes", "y", "x", "1"], True),
    **dict.fromkeys(["false", "no", "n", "0"], False),
}
_MOST_LAYOUTS: Final = 1_000
_encode: Final = msgspec.json.Encoder(enc_hook=lambda written: msgspec.Raw(written.text)).encode


@dataclass
class Style:
    """How one table, or one file of JSON, writes things."""

    calendar: Calendar
    mark: DecimalMark = None
    units: dict[str, str] = field(default_factory=dict)  # By field, of numbers that name none.
    last_stops: LastStops = field(default_factory=dict)
    _renames: dict[tuple[str, ...], dict[str, str]] = field(default_factory=dict)

    def renamed(self, fields: dict[str, Any], line: int, needs: str = "ts") -> dict[str, Any]:
        """An object that the service could read keeps its names, but for those of `--column`."""
        names = tuple(fields)
        if (renames := self._renames.get(names)) is None:
            spelt = set(map(field_named, names))
            lacks_id = needs == "ts" and "id" not in spelt and not spelt.isdisjoint(REQUEST_FIELDS)
            usual = lacks_id or needs not in spelt
            renames = columns.of_object(names, self.calendar.source, line, usual=usual)
            if len(self._renames) < _MOST_LAYOUTS:
                self._renames[names] = renames
        if not renames:
            return fields
        return {renames.get(n, n): value for n, value in fields.items() if renames.get(n) != IGNORE}


def is_nothing(text: str) -> bool:
    return text.strip().lower() in _NOTHING


def means_something_else(name: str, cell: object) -> bool:
    """Dispatchers have columns of these names too, such as a yes or no under Loaded."""
    if name not in ("loaded", "closed", "planned") or is_nothing(text := str(cell).lower()):
        return False
    if name == "loaded":
        return text in _TRUTH or not re.search(r"[\d#]", text)
    return text not in _TRUTH if name == "closed" else not text.startswith("{")


def as_text(raw: bytes, source: Source, line: int) -> str:
    """Text that is not UTF-8 is taken for the commonest code page, and the user is told."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        source.doubt(line, "not UTF-8, so read as Windows-1252: if names look wrong, save as UTF-8")
        return raw.decode("cp1252", "surrogateescape")


def as_bytes(text: str) -> bytes:
    """The inverse of decoding with `surrogateescape`. Broken text stays broken for the engine."""
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


def encode(value: object) -> bytes:
    """JSON in which each number stands as it was written."""
    try:
        return _encode(value)
    except UnicodeEncodeError:
        return as_bytes(json.dumps(value, ensure_ascii=False, separators=(",", ":")))


def normalise(fields: Mapping[str, Any], style: Style, line: int, advice: Advice) -> dict[str, Any]:
    """Raises AmbiguousError. Adds to `advice` what would mend a value that the engine refuses."""
    normal: dict[str, Any] = {}
    for spelling, value in fields.items():
        name = field_named(spelling)
        if name is None or (name != spelling and fields.get(name) is not None):
            normal[spelling] = value  # Unknown, or beside the real field: the engine ignores it.
            continue
        if name in NESTED:
            value = _nested(name, value, style, line, advice)
        elif name not in NAMES:
            value = _plain(name, value, style, line, advice)
        if normal.get(name) is None:
            normal[name] = value
        elif value not in (None, normal[name]):
            raise given_twice(name, normal[name], value)
    if isinstance(day := normal.get(DATE), str) and is_nothing(day):
        del normal[DATE]
    times = RowTimes(normal, line, advice, style.calendar, style.last_stops)
    times.settle()
    if DATE in normal and style.calendar.is_table and columns.is_order(normal):
        times.wait_for_date()
    return normal


def _plain(name: str, value: Any, style: Style, line: int, advice: Advice) -> Any:
    unit = ""
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value).strip()
        if is_nothing(text):
            return None
        if name in SWITCHES:
            return _TRUTH.get(text.lower(), value)
        if name in WORDS:
            word = re.sub(r"[ _]", "-", text.lower())
            return word if word in WORDS[name] else value
        digits, unit = units.in_cell(name, text)
        if (value := read_number(name, digits, style.mark)) is None:
            return text
    if not (unit := unit or style.units.get(name, "")):
        return value
    if (amount := units.converted(name, value, unit)) is None:
        advice[name] = f"{shown(unit)} is not converted: write it in {units.own(name)}"
        return f"{value} {unit}"
    if abs(amount) != abs(value):
        style.calendar.source.note(line, f"converting {name} from {unit} to {units.own(name)}")
    return amount


def _nested(name: str, value: Any, style: Style, line: int, advice: Advice) -> Any:
    if isinstance(value, str):
        if is_nothing(value):
            return None
        if name in LISTS_OF_TEXT and not value.lstrip().startswith("["):
            return [part for part in map(str.strip, re.split("[,;\n]", value)) if part]
        with suppress(ValueError, RecursionError):
            value = JSON.decode(value)
    if (name, type(value)) not in (("stops", list), ("planned", dict)):
        return value
    calendar = Calendar(style.calendar.source) if style.calendar.is_table else style.calendar
    style = replace(style, calendar=calendar, mark=None, units={}, last_stops={})
    if name == "planned":
        return normalise(value, style, line, advice)
    return [
        normalise(style.renamed(stop, line, "at"), style, line, advice)
        if isinstance(stop, dict) and "stops" not in stop
        else stop
        for stop in value
    ]
