"""Amounts in other units than Sortie's, whether the unit is in the cell or heads its column."""

import re
import unicodedata
from typing import Final


def _sizes(table: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in table.items() for name in names.split()}


_MASS: Final = _sizes(
    {
        "kg kgs kilo kilos kilogram kilograms": 1,
        "g gram grams": 0.001,
        "lb lbs pound pounds": 0.45359237,
        "oz ounce ounces": 0.028349523125,
    }
)
_DURATION: Final = _sizes({"s sec secs second seconds": 1, "min mins minute minutes": 60})
_LENGTH: Final = _sizes({"m metres meters": 1, "km": 1000, "ft feet": 0.3048, "mi miles": 1609.344})
_SPEED: Final = _sizes({"m/s": 1, "km/h kmh kph": 1 / 3.6, "mph": 0.44704})
_UNITS: Final = {
    **dict.fromkeys(["weight", "max_payload"], _MASS),
    **dict.fromkeys(["service", "turnaround", "swap", "notice"], _DURATION),
    **dict.fromkeys(["launch_time", "recovery_time", "max_hold", "settle"], _DURATION),
    **dict.fromkeys(["x", "y"], _LENGTH),
    **dict.fromkeys(["speed", "max_wind"], _SPEED),
    "lat": _sizes({"degrees degree deg dd ° n north °n": 1, "s south °s": -1}),
    "lon": _sizes({"degrees degree deg dd ° e east °e": 1, "w west °w": -1}),
}
_IN_CELL: Final = re.compile(r"(.*\d) ?(°? ?[a-z/]*)\.?")
_IN_NAME: Final = re.compile(r"(.*?)[\s_,(\[]+(?:in )?([a-z°/]+)[.)\]]*", re.DOTALL)
_LONGEST: Final = 100


def size(field: str, unit: str) -> float | None:
    """How many of the field's own unit this is. None if it is no unit of that field."""
    return _UNITS.get(field, {}).get(unit)


def converted(field: str, number: float, unit: str) -> float | None:
    """In the field's own unit. None for an unknown one, and for `-11 W`, which could be east."""
    if (factor := size(field, unit)) is None or (factor < 0 and number < 0):
        return None
    return number if factor == 1 else round(number * factor, 9)


def in_cell(field: str, text: str) -> tuple[str, str]:
    """The number and the unit after it, which is "" if there is none."""
    found = _IN_CELL.fullmatch(text.lower()) if field in _UNITS and len(text) < _LONGEST else None
    return (found[1], found[2].replace(" ", "")) if found and found[2] else (text, "")


def in_name(name: str) -> tuple[str, str]:
    """A column's name without its last word, and that word, as in `Weight (lb)`."""
    found = _IN_NAME.fullmatch(unicodedata.normalize("NFKC", name[:_LONGEST]).lower())
    return (found[1], found[2]) if found else (name, "")


def in_format(number_format: str) -> str:
    """The weight's unit that a workbook's format shows after a number, as `0.0 "lb"` does."""
    unit = number_format.removesuffix('"').rpartition('"')[2].strip().lower()
    return unit if unit in _MASS else ""


def own(field: str) -> str:
    return next(iter(_UNITS.get(field, ())), "")
