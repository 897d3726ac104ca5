"""Rows of a table that are about its records: units under the header, and totals."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Final

from sortie.engine.fields import ID_FIELDS, TIME_FIELDS
from sortie.recordings import units
from sortie.recordings.columns import PLACES
from sortie.recordings.reading import DATE

_TOTAL: Final = re.compile(
    r"(?:.{1,60} )?(?:(?:sub-?)?totals?|sum|average|count|(?:gesamt|zwischen)?summe|gesamt)"
    r"(?: [a-z]+)?(?:\W*|\s*[:(].*)",
    re.IGNORECASE,
)
_NO_UNIT: Final = re.compile(
    r"\W*|text|string|id|name|number|decimal(?: degrees)?|wgs ?84|required|optional|local|date|time"
    r"|(?:(?:yy|mm|dd|hh|ss)+\W?)+"
)
_NAMING: Final = frozenset({"type", *ID_FIELDS, *TIME_FIELDS, DATE})
_SUMMED: Final = frozenset({"weight", "cost", "service", "priority", "x", "y", "lat", "lon"})


def units_in(cells: Mapping[str, object]) -> dict[str, str] | None:
    """Each field's unit, if the row has nothing else. `cells` are by field."""
    words = {field: str(cell).lower().strip("()[] ") for field, cell in cells.items()}
    given = {
        f: word.removeprefix("in ") for f, word in words.items() if not _NO_UNIT.fullmatch(word)
    }
    if any(re.search(r"\d", word) for word in given.values()) or given.keys() & {
        "type",
        *ID_FIELDS,
    }:
        return None
    return given if words and all(units.own(f) or f in _NAMING | _SUMMED for f in given) else None


def is_total(row: Sequence[object], cells: Mapping[str, object], needed: Collection[str]) -> bool:
    """It is labelled so or names nothing, and lacks a place or a field that is `needed`."""
    label = next(str(cell) for cell in row if cell != "")
    if not (len(label) < 100 and _TOTAL.fullmatch(label)):
        return bool(cells) and cells.keys() <= _SUMMED and not _has_place(cells)
    return "type" not in cells and not (_has_place(cells) and all(name in cells for name in needed))


def _has_place(cells: Mapping[str, object]) -> bool:
    """A sum of latitudes is seldom one."""
    degrees = re.match(r"-?(\d{1,9})", str(cells.get("lat", "")))
    is_whole = any(all(name in cells for name in place) for place in PLACES)
    return is_whole and not (degrees and int(degrees[1]) > 90)
