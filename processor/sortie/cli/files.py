"""The flags of the commands that read people's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from difflib import get_close_matches
from typing import Final
from zoneinfo import ZoneInfo, available_timezones

from cyclopts import Parameter

from sortie.engine.fields import FieldError, read_field, shown
from sortie.engine.names import probably_means
from sortie.errors import UsageError
from sortie.events import Settings, Tick
from sortie.recordings import dates, times
from sortie.recordings.columns import field_named
from sortie.recordings.forms import FIELDS
from sortie.recordings.reading import DATE, IGNORE, Reading, TimeUnit, column_key
from sortie.recordings.source import Source
from sortie.recordings.unstamped import lead_of

_NO_SETTINGS: Final = Settings()


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class FileOptions:
    timezone: str | None = None
    "Such as Europe/Berlin. For times that name no zone, and for tables."
    column: tuple[str, ...] = ()
    "FIELD=NAME reads the column NAME as FIELD, and ignore=NAME drops it. Repeatable."
    start: str | None = None
    "The day of times that name none, or the instant from which relative times count."
    time_unit: TimeUnit | None = None
    "The unit of times that are numbers. They count from 1970 if large, and else from midnight."
    strict: bool = False
    "Exit with 1 if anything was ignored, doubtful or invalid."

    def open(self, files: Sequence[str], settings: Settings = _NO_SETTINGS) -> list[Source]:
        """Raises UsageError for a wrong flag or a missing file, before any is read."""
        reading = Reading(
            zone=(zone := self.zone()),
            start=None if self.start is None else _start(self.start, zone),
            time_unit=self.time_unit,
            columns=_columns(self.column),
            lead=lead_of(settings),
        )
        return [Source(file, reading) for file in files]

    def zone(self) -> tzinfo | None:
        if self.timezone is None:
            return None
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            zones = sorted(available_timezones())
            names = {name.lower(): zone for zone in zones for name in (zone, zone.split("/")[-1])}
            close = get_close_matches(self.timezone.lower(), names, n=1, cutoff=0.8)
            hint = f"did you mean {names[close[0]]}?" if close else "name one like Europe/Berlin"
            raise UsageError(f"--timezone {self.timezone} is no time zone: {hint}") from None


AS_WRITTEN: Final = FileOptions()


def _columns(flags: Sequence[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for flag in flags:
        given, _, name = flag.partition("=")
        field = given if given in (IGNORE, DATE) else field_named(given)
        if not name.strip():
            raise UsageError(f"--column {flag}: write FIELD=NAME, as in id=Auftrag")
        if field is None:
            meant = field_named(name) or probably_means(given, FIELDS)
            hint = f"did you mean {meant}?" if meant else "write FIELD=NAME, as in id=Auftrag"
            raise UsageError(f"--column {flag}: {shown(given)} is no field, so {hint}")
        if columns.setdefault(column_key(name), field) != field:
            raise UsageError(f"--column {flag}: that column is already {columns[column_key(name)]}")
    return columns


def _start(text: str, zone: tzinfo | None) -> int:
    clock = times.read_clock(text) or times.Clock(text, timedelta())
    days = set(dates.readings(str(clock.day)).values())
    try:
        if len(days) != 1:
            return int(read_field(Tick, "ts", text))
        if (zone := clock.zone or zone) is None:
            raise UsageError(f"--start {text} has no time zone: {times.NO_ZONE}")
        moment = times.in_zone(datetime.combine(days.pop(), time()) + clock.time, zone)
        return int(read_field(Tick, "ts", moment.isoformat()))
    except (FieldError, OverflowError, times.UnclearError):
        raise UsageError(f"--start {text}: write it like 2025-06-02 or 2025-06-02T08:00") from None
