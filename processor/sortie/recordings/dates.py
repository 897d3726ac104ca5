"""Dates as people write them, and which of its numbers is a date's month."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Final

# Where the year, the month and the day stand.
_ORDERS: Final = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
_NUMBERS: Final = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})", re.ASCII)
_PLAIN: Final = "plain"
_FORMS: Final = (
    "%Y %m %d",
    *(
        form.format(month, year)
        for form in ("%d {} {}", "{} %d {}")
        for month in ("%b", "%B")
        for year in ("%Y", "%y")
    ),
)
_ORNAMENT: Final = re.compile(r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\W+|(?<=\d)(?:ST|ND|RD|TH)\b")
_NEAR: Final = timedelta(days=7), timedelta(days=366)


@lru_cache(maxsize=4096)
def readings(text: str) -> Mapping[str, date]:
    """Each day that the text could mean, by the order of its numbers. Empty if it is no date."""
    text, days = _ORNAMENT.sub("", text.upper()), {}
    if found := _NUMBERS.fullmatch(text):
        parts = found[1], found[3], found[4]
        for order in ["day first"] if found[2] == "." else _ORDERS:
            year, month, day = (parts[at] for at in _ORDERS[order])
            with suppress(ValueError):
                if len(year) > 1 and len(day) < 3:
                    days[order] = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
        return days
    with suppress(ValueError):
        return {_PLAIN: date.fromisoformat(text)}
    for form in _FORMS if len(text) < 40 else ():
        with suppress(ValueError):
            return {_PLAIN: datetime.strptime(re.sub(r"[-/., ]+", " ", text), form).date()}
    return {}


def likely_orders(texts: Iterable[str], known: Callable[[], Collection[date]]) -> list[str]:
    """The orders that fit all these dates. Of several, those that come near a `known` day."""
    dates = [days for days in map(readings, texts) if days and _PLAIN not in days]
    orders = [order for order in _ORDERS if dates and all(order in days for days in dates)]
    telling = [days for days in dates if len({days[order] for order in orders}) > 1]

    def is_within(reach: timedelta, order: str) -> bool:
        return any(abs(days[order] - day) <= reach for days in telling for day in known())

    for reach in _NEAR:
        if near := [order for order in orders if is_within(reach, order)]:
            return near
    return orders
