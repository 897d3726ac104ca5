"""Times and windows as people write them. `row_times` finds the day of one that names none."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import Final, NamedTuple

from sortie.engine.fields import EPOCH
from sortie.recordings import dates

NO_ZONE: Final = "for local times, name their zone, as in --timezone Europe/Berlin"
HALF_DAY: Final = timedelta(hours=12)

_CLOCK: Final = re.compile(
    r"(?:(?P<day>[^:]+?),?(?: +|(?P<t>T)))??(?P<hour>[0-4]?\d)"
    r"(?:[:.H](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?= ?(?:[AP]|UHR)))"
    r" ?(?:(?P<half>[AP])\.?M\.?|UHR|H)? ?(?:Z|UTC|GMT|(?P<offset>[+-][01]\d(?::?[0-5]\d)?))?",
    re.ASCII,
)
_UP_TO: Final = re.compile(r" ?[-\u2010-\u2015~/] ?| (?:TO|BIS) ")
_BARE_WINDOW: Final = re.compile(
    r"(\d\d?)(\d\d)? ?[-\u2013] ?(\d\d?)((?(2)\d\d))(?: ?UHR)?", re.ASCII
)
_LONGEST: Final = 100


class UnclearError(Exception):
    """Says what would make the time clear."""


class Clock(NamedTuple):
    """A time as it was written."""

    day: str | date | None  # As text, it may have several readings.
    time: timedelta  # Since midnight. A timetable may write 24:10.
    zone: tzinfo | None = None


@lru_cache(maxsize=4096)
def read_clock(text: str) -> Clock | None:
    """None for text that is no time."""
    found = _CLOCK.fullmatch(text := text.upper()) if len(text) < _LONGEST else None
    if found is None or (found["day"] and not dates.readings(found["day"])):
        return None
    hour, second = int(found["hour"]), float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "P")
    zone = "Z" if text.endswith(("Z", "UTC", "GMT")) else found["offset"]
    since_midnight = timedelta(hours=hour, minutes=int(found["minute"] or 0), seconds=second)
    return Clock(
        found["day"], since_midnight, time.fromisoformat(f"00{zone}").tzinfo if zone else None
    )


def read_window(text: str) -> tuple[Clock, Clock] | None:
    """Such as `08:00-09:00`, `8-10` or `8 to 10 am`. The end may lie before the beginning."""
    text = text.upper() if len(text) < _LONGEST else ""
    if bare := _BARE_WINDOW.fullmatch(text):
        text = f"{bare[1]}:{bare[2] or '00'}-{bare[3]}:{bare[4] or '00'}"
    for gap in _UP_TO.finditer(text):
        first, last = text[: gap.start()], text[gap.end() :]
        if (end := read_clock(last)) is None:
            continue
        halves = [
            read_clock(f"{first} {half}") for half in ("PM", "AM") if re.search(r"[AP]\.?M", last)
        ]
        by_the_end = (clock for clock in halves if clock and clock.time <= end.time)
        if begin := next(by_the_end, None) or read_clock(first):
            return begin._replace(zone=begin.zone or end.zone), end
    return None


def could_be_window(clock: str) -> bool:
    """Whether a time ends like `-09:00`. After a `T` or seconds, that can only be an offset."""
    found = _CLOCK.fullmatch(clock.upper()) if "-" in clock[-6:] else None
    return bool(found and found["offset"] and not (found["t"] or found["second"]))


def follows(begin: Clock, end: Clock) -> bool:
    """Whether a window's end is after its beginning, perhaps across midnight."""
    return not timedelta() <= begin.time - end.time < HALF_DAY


def wall_time(milliseconds: int, zone: tzinfo | None) -> datetime:
    moment = EPOCH + timedelta(milliseconds=milliseconds)
    return moment.astimezone(zone or UTC).replace(tzinfo=None)


def in_zone(wall: datetime, zone: tzinfo | None) -> datetime:
    """Raises UnclearError for a time that the zone's clocks show twice, or not at all."""
    first, second = (wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise UnclearError(f"the clocks change then in {zone}, so write its offset")
    return first
