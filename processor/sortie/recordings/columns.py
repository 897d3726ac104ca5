"""Which field a column holds: the one that `--column` gives, its own name, or a usual name."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Final

from sortie.engine.names import described, probably_means, squeezed, usually_means
from sortie.events import Request, Stop
from sortie.recordings import units
from sortie.recordings.forms import FIELDS
from sortie.recordings.reading import DATE, IGNORE, Reading, column_key, quoted
from sortie.recordings.source import Source

PLACES: Final = ("lat", "lon"), ("x", "y"), ("launch", "land", "cost")  # Or a flight in its stead.

_SPELLINGS: Final = {name.replace("_", ""): name for name in FIELDS} | {
    "latitude": "lat",
    "longitude": "lon",
    "long": "lon",
    "lng": "lon",
}
_OF_ORDERS: Final = frozenset({"launch", "land", "cost", "due", "earliest", "weight", "priority"})
_OF_REPORTS: Final = frozenset({"stop", "stop_id", "state"})  # Fields only beside a `type`.
_OF_STOPS: Final = _OF_REPORTS | {
    "at",
    "until",
    "truck",
    "ts",
    "id",
    "lon",
    "y",
    "closed",
    DATE,
    IGNORE,
    None,
}
# Names that a table is read by only where no other column has their field.
_LAST_RESORT: Final = {
    **dict.fromkeys(["deliverydate", "deliveryday", "routedate", "tourdate", "servicedate"], DATE),
    **dict.fromkeys(["window", "timewindow", "deliverywindow", "timeslot", "deliveryslot"], "due"),
}
_OTHER_UNIT: Final = re.compile(
    r"(?<![a-z])(lbs?|pounds|oz|g|grams|mins?|minutes|h|hours|km|kmh|mph|miles|ft|mah)(?![a-z])"
)


@lru_cache(maxsize=1024)
def field_named(name: str) -> str | None:
    """The field that a name spells, whatever its case and spacing."""
    return _SPELLINGS.get(re.sub(r"[\s_\-\ufeff\u200b]", "", name).lower())


def count_known(names: Sequence[str], reading: Reading) -> int:
    """How many different fields these names could stand for."""
    fields = {
        reading.columns.get(column_key(name)) or field_named(name) or usually_means(name)
        for name in names
    }
    return len(fields - {None, IGNORE})


def has_place(fields: Collection[str | None]) -> bool:
    return "lat" in fields or "x" in fields


def is_route(fields: Collection[str | None]) -> bool:
    """Whether rows with these fields are a truck's stops, even if they lack their place."""
    if "stops" in fields or not (has_place(fields) or _OF_STOPS.issuperset(fields)):
        return False
    if "id" not in fields or ("at" in fields and "until" in fields):
        return "at" in fields or "until" in fields
    return "at" in fields and _OF_ORDERS.isdisjoint(fields)


def is_order(row: Mapping[str, object]) -> bool:
    """Whether it asks for a flight to a place."""
    kind = row.get("type") or ("stop" if is_route(row) else "request")
    return kind == "request" and "id" in row and has_place(row) and row.get("launch") is None


def of_object(names: Sequence[str], source: Source, line: int, *, usual: bool) -> dict[str, str]:
    """The names that are not read as they are spelt, with their fields. The user is told."""
    chosen = _chosen(names, source)
    guessed = _guesses(names, chosen) if usual else {}
    _tell(names, chosen, guessed, {}, source, line)
    return chosen | guessed


def of_table(
    names: Sequence[str], source: Source, line: int
) -> tuple[list[str | None], dict[str, str]]:
    """The field of each column, and the unit of each field whose column names one."""
    chosen = _chosen(names, source)
    guessed = _guesses(names, chosen)
    taken = _fields(names, chosen | guessed)
    meant = {n: _last_resort(n, taken) for n in names if n not in chosen and n not in guessed}
    guessed |= _unrivalled(meant, taken)
    fields = _fields(names, chosen | guessed)
    if "type" not in fields:
        fields = [None if field in _OF_REPORTS else field for field in fields]
    pairs = ((field, units.in_name(name)[1]) for name, field in zip(names, fields, strict=True))
    in_names = {field: unit for field, unit in pairs if field and units.size(field, unit)}
    _tell(names, chosen, guessed, in_names, source, line)
    return fields, in_names


def tell_ignored(
    ignored: Counter[str], taken: Collection[str | None], source: Source, line: int
) -> None:
    """A column that may have been meant for a field gets a message of its own."""
    fields = (Stop if is_route(taken) else Request).__struct_fields__
    free = [field for field in (*fields, "truck", "at") if field not in taken]
    free += [field for field in FIELDS if "type" in taken]
    others = {}
    for name, count in (+ignored).items():
        if meant := probably_means(name, free):
            advice = f"if it is {described(meant)}, pass --column {quoted(f'{meant}={name}')}"
            source.doubt(line, f"the column {quoted(name)} is ignored: {advice}", count)
        else:
            others[quoted(name)] = count
    if others:
        source.doubt(
            line,
            f"ignoring columns that name no field: {', '.join(islice(others, 50))}. "
            "Read one with --column FIELD=NAME, or drop it with --column ignore=NAME",
            max(others.values()),
        )


def _fields(names: Sequence[str], renames: dict[str, str]) -> list[str | None]:
    return [renames.get(name) or field_named(name) for name in names]


def _chosen(names: Sequence[str], source: Source) -> dict[str, str]:
    """Those that `--column` names, and those that they displace."""
    flags = source.reading.columns
    chosen = {name: flags[key] for name in names if (key := column_key(name)) in flags}
    source.matched.update(map(column_key, chosen))
    return {name: IGNORE for name in names if field_named(name) in chosen.values()} | chosen


def _guesses(names: Sequence[str], chosen: dict[str, str]) -> dict[str, str]:
    taken = _fields(names, chosen)
    unknown = (name for name, field in zip(names, taken, strict=True) if field is None)
    meant = {name: DATE if squeezed(name) == DATE else usually_means(name) for name in unknown}
    guessed = _unrivalled(meant, taken)
    if "type" in taken or is_route({*taken, *guessed.values()}):
        return guessed
    return {name: field for name, field in guessed.items() if field not in ("at", "until")}


def _last_resort(name: str, taken: list[str | None]) -> str | None:
    """The field of a name with a unit, or of one that says less than the usual ones."""
    if field_named(name) == "stop_id":
        return "id" if "type" not in taken and is_route([*taken, "id"]) else None
    if (field := _LAST_RESORT.get(squeezed(name))) is not None:
        are_orders = "stops" not in taken and is_order(dict.fromkeys(filter(None, taken)))
        return field if field == DATE or are_orders else None
    bare, unit = units.in_name(name)
    field = usually_means(bare) or field_named(bare) or usually_means(f"{bare} s")
    return field if field and units.size(field, unit) else None


def _unrivalled(meant: dict[str, str | None], taken: list[str | None]) -> dict[str, str]:
    """A field that two names could stand for is left to the user."""
    claims = Counter([*meant.values(), *taken])
    return {name: field for name, field in meant.items() if field and claims[field] == 1}


def _tell(
    names: Sequence[str],
    chosen: dict[str, str],
    guessed: dict[str, str],
    converted: Collection[str],
    source: Source,
    line: int,
) -> None:
    for name, field in chosen.items():
        if field not in (IGNORE, *converted) and (unit := _OTHER_UNIT.search(name.lower())):
            doubt = f"{quoted(name)} is read as {field}, and not converted from {unit[0]}"
            source.doubt(line, doubt)
    if guessed:
        said = ", ".join(f"{quoted(name)} as {field}" for name, field in guessed.items())
        source.note(line, f"reading {said}")
    if "id" in map(usually_means, guessed) and is_route(_fields(names, chosen | guessed)):
        advice = "if they are orders, drop their arrival and departure with --column ignore=NAME"
        source.doubt(line, f"the rows name orders, but are read as the truck's stops: {advice}")
