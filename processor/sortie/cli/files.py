"""The flags of the commands that read people's files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, tzinfo
from difflib import get_close_matches
from typing import Final
from zoneinfo import ZoneInfo, available_timezones

from cyclopts import Parameter

from sortie.engine.fields import FieldError, read_field, shown
from sortie.engine.names import probably_means
from sortie.errors import UsageError
from sortie.events import Settings, Tick
from sortie.recordings import times
from sortie.recordings.columns import FIELDS, field_named
from sortie.recordings.reading import DATE, IGNORE, Reading, column_key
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
    strict: bool = False
    "Exit with 1 if anything was ignored, doubtful or invalid."

    def open(self, files: Sequence[str], settings: Settings = _NO_SETTINGS) -> list[Source]:
        """Raises UsageError for a wrong flag or a missing file, before any is read."""
        reading = Reading(zone=self.zone(), columns=_columns(self.column), lead=lead_of(settings))
        if self.start is not None:
            reading = replace(reading, start=_start(self.start, reading))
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


def _start(text: str, reading: Reading) -> int:
    try:
        if (day := times.read_day(text, reading)) is not None:
            moment: datetime | None = times.in_zone(datetime.combine(day, time()), reading)
        else:
            moment = times.read_time(text, reading)
        if moment is not None and moment.tzinfo is None:
            raise UsageError(f"--start {text} has no time zone: {times.NO_ZONE}")
        return int(read_field(Tick, "ts", text if moment is None else moment.isoformat()))
    except (FieldError, times.UnclearError):
        raise UsageError(f"--start {text}: write it like 2025-06-02 or 2025-06-02T08:00") from None
