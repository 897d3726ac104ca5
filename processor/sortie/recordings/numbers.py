"""Numbers as people and spreadsheets write them. One that could be read in two ways is refused."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Final, Literal

from sortie.engine.fields import TIME_FIELDS, shown

DecimalMark = Literal[".", ","] | None

_USUAL: Final = re.compile(r"-?\d{1,18}(\.(?:\d{1,2}|\d{4,18}))?", re.ASCII)  # Clear at a glance.
_PLAIN: Final = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_EITHER: Final = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED: Final = re.compile(
    r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII
)
_EXACT_FROM: Final = 10**9  # A spreadsheet rounds longer numbers when it shows an exponent.


class AmbiguousError(Exception):
    pass


def given_twice(name: str, first: object, second: object) -> AmbiguousError:
    return AmbiguousError(f"{name} is given twice: {shown(first)} and {shown(second)}")


def decimal_mark(numbers: Iterable[str], delimiter: str) -> DecimalMark:
    """The decimal mark of a table with these numbers, if they leave no doubt of it."""
    certain, possible = set[str](), set[str]()
    for text in numbers:
        found = re.fullmatch(r"[+-]?[\d., ]{0,30}([.,])\d+", text)
        if found and text.count(found[1]) == 1:
            (possible if _EITHER.fullmatch(text) else certain).add(found[1])
    if certain == {"."}:
        return "."
    # Spreadsheets separate with semicolons where the comma is taken by decimals.
    return "," if (certain or (delimiter == ";" and possible)) == {","} else None


def read_number(name: str, text: str, mark: DecimalMark) -> float | None:
    if usual := _USUAL.fullmatch(text):
        return float(text) if usual[1] else int(text)
    digits = _with_point(name, text.replace("\u2212", "-"), mark)
    if len(digits) > 100 or not _PLAIN.fullmatch(digits):
        return None
    number = Decimal(digits)
    if name in TIME_FIELDS and number >= _EXACT_FROM and int(number.as_tuple().exponent) > 0:
        raise AmbiguousError(
            f"{name} {shown(text)} has lost digits: format the column as a whole number"
        )
    if digits.lstrip("+-").isdigit():
        return int(digits)
    return float(digits) if math.isfinite(float(digits)) else None


def _with_point(name: str, text: str, mark: DecimalMark) -> str:
    """The number without the marks between its thousands, and with a decimal point."""
    if _EITHER.fullmatch(text):
        used = text[-4]
        if used == (mark or ".") or name in ("lat", "lon"):
            return text.replace(",", ".")
        if mark == "." or name in TIME_FIELDS:
            return text.replace(used, "")
        whole, decimal = text.replace(used, ""), text.replace(used, mark or ".")
        raise AmbiguousError(f"{name} {shown(text)} could be {whole} or {decimal}: write which")
    if grouped := _GROUPED.fullmatch(text):
        return grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else "")
    return text.replace(",", ".")
