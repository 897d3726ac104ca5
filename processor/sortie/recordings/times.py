"""Times as people and spreadsheets write them. One that could mean two instants is not read."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Final

from sortie.engine.fields import EPOCH
from sortie.recordings.reading import Reading

_CLOCK: Final = re.compile(
    r"(?:(?P<day>.+?),?[ T]+)??(?P<hour>\d\d?):(?P<minute>\d\d)(?P<second>:\d\d(?:[.,]\d+)?)?"
    r" ?(?P<half>[AP]M)? ?(?:(?P<utc>Z|UTC|GMT)|(?P<offset>[+-]\d\d(?::?\d\d)?))?",
    re.ASCII,
)
_DAYS: Final = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%d %B %Y")
_EITHER_ORDER: Final = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4})", re.ASCII)
_NEAR: Final = timedelta(days=7)

NO_ZONE: Final = "for local times, name their zone, as in --timezone Europe/Berlin"


class UnclearError(Exception):
    """Says what would make the time clear."""


def read_time(text: str, reading: Reading, day: str | None = None) -> datetime | None:
    """None for text that is no time. It has no zone if neither it nor `reading` names one."""
    found = _CLOCK.fullmatch(text.upper()) if len(text) < 60 else None
    if found is None:
        if read_day(text, reading) is not None:
            raise UnclearError("a date needs its time of day")
        return None
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "PM") if hour <= 12 else hour
    zone = "Z" if found["utc"] else found["offset"] or ""
    try:
        clock = time.fromisoformat(f"{hour:02}:{found['minute']}{found['second'] or ''}{zone}")
    except ValueError:
        return None
    day = found["day"] or day
    if (on := read_day(day, reading) if day else _start_day(reading)) is None:
        if day:
            return None
        raise UnclearError("a time of day needs a date column, or a flag like --start 2025-06-02")
    return in_zone(datetime.combine(on, clock), reading)


def read_day(text: str, reading: Reading) -> date | None:
    if "-" in text:
        with suppress(ValueError):
            return date.fromisoformat(text)
    return _other_day(text, reading)


def in_zone(moment: datetime, reading: Reading) -> datetime:
    if moment.tzinfo is not None or reading.zone is None:
        return moment
    first, second = (moment.replace(tzinfo=reading.zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise UnclearError(f"the clocks change then in {reading.zone}, so write its offset")
    return first


def _other_day(text: str, reading: Reading) -> date | None:
    if found := _EITHER_ORDER.fullmatch(text):
        first, second, year = map(int, found.groups())
        days = set()
        for month, day in ((first, second), (second, first)):
            with suppress(ValueError):
                days.add(date(year, month, day))
        if len(days) == 2 and (start := _start_day(reading)) is not None:
            days = {day for day in days if abs(day - start) <= _NEAR} or days
        if len(days) == 2:
            raise UnclearError(
                f"either number could be the month, so say which day it is: --start {min(days)} "
                f"or --start {max(days)}"
            )
        return days.pop() if days else None
    for form in _DAYS:
        with suppress(ValueError):
            return datetime.strptime(text, form).date()
    return None


def _start_day(reading: Reading) -> date | None:
    if reading.start is None:
        return None
    return (EPOCH + timedelta(milliseconds=reading.start)).astimezone(reading.zone or UTC).date()
