"""A spreadsheet's own numbers for times: days since 1899, with the time of day as a fraction."""

from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import Final

from sortie.engine.doubting import SPREADSHEET_DAYS
from sortie.recordings.times import Clock

_ORIGIN: Final = date(1899, 12, 30)
_MINUTES: Final = 24 * 60


def day_of(serial: float) -> date | None:
    return _ORIGIN + timedelta(days=int(serial)) if int(serial) in SPREADSHEET_DAYS else None


def is_near(serial: float, days: Iterable[date], reach: int) -> bool:
    """Whether it falls within `reach` days of one of these."""
    day = day_of(serial)
    return day is not None and any(abs(day - other).days <= reach for other in days)


def clock_of(serial: float) -> Clock:
    """It is a whole minute if that would round to the digits that were saved."""
    day = day_of(serial)
    fraction = serial if day is None else serial % 1
    minutes, rounding = round(fraction * _MINUTES), 10.0 ** _last_place(serial) / 2
    if abs(minutes / _MINUTES - fraction) <= rounding:
        return Clock(day, timedelta(minutes=minutes))
    return Clock(day, timedelta(seconds=round(fraction * _MINUTES * 60)))


def is_coarse(serial: float) -> bool:
    """Whether it has two decimals, which leave seven minutes either way, and is no even hour."""
    return _last_place(serial) == -2 and serial % 0.25 != 0


def are_days(times: list[float]) -> bool:
    """Whether these are dates, or times of day, and not milliseconds."""
    if all(time == int(time) for time in times):
        return False
    middle = sorted(times)[len(times) // 2]
    near = sum(abs(time - middle) < 31 for time in times)
    return max(times) < 2 or (int(middle) in SPREADSHEET_DAYS and 2 * near > len(times))


def _last_place(number: float) -> int:
    return int(Decimal(str(number)).as_tuple().exponent)
