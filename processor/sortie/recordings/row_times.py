"""Turns the times in a row into instants. One that could mean two is left for the engine to refuse.

1. The route's day, or `--start`, settles what a time leaves open: its day, which number is the
   month, and whether a number is a spreadsheet's count of days.
2. A window fills both fields of its pair.
3. A time of day is past midnight if it would else lie half a day before the one that it follows,
   or if it belongs to the night through which the route runs.
4. An order's date after the route's day is its `earliest`. An earlier one is when it was placed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any, Final

from sortie.engine.doubting import USUAL_FROM
from sortie.engine.fields import SECONDS_FROM, SECONDS_TO, TIME_FIELDS, is_rfc_3339, shown
from sortie.recordings import dates, serials, times
from sortie.recordings.calendar import Calendar
from sortie.recordings.numbers import given_twice
from sortie.recordings.outline import Span
from sortie.recordings.reading import DATE, MILLISECONDS
from sortie.recordings.source import Advice
from sortie.recordings.times import Clock, UnclearError

Fields = tuple[str, ...]
LastStops = dict[tuple[str, str, date], datetime]  # By truck, `ts` and day.

_STAY: Final = "at", "until"
_WINDOW: Final = "earliest", "due"
_PAIRS: Final = _STAY, _WINDOW, ("launch", "land")
_GROUPS: Final = (*((n,) for n in TIME_FIELDS if all(n not in pair for pair in _PAIRS)), *_PAIRS)
_GROUP_OF: Final = {name: group for group in _GROUPS for name in group}

_DAY: Final = timedelta(days=1)
_BRIEF: Final = 2 * 86_400  # Two days in seconds. In milliseconds it is too short for any route.
_IN_SECONDS: Final = "pass --time-unit seconds"


@dataclass(slots=True)
class RowTimes:
    row: dict[str, Any]  # It is changed in place.
    line: int
    advice: Advice
    calendar: Calendar
    last_stops: LastStops

    def settle(self) -> None:
        """Raises AmbiguousError."""
        inexact = {
            _GROUP_OF[n] for n, value in self.row.items() if n in _GROUP_OF and _is_open(value)
        }
        for group in sorted(inexact):
            if clocks := self._clocks(group):
                self._place(group, clocks)

    def wait_for_date(self) -> None:
        """For an order with a date, once its times are settled."""
        source, cell = self.calendar.source, self.row[DATE]
        if (written := self.calendar.date_in(cell)) is None:
            source.doubt(self.line, "the row's date is ignored: write it like 2026-03-02")
            return
        if (clock := times.read_clock(str(cell))) and clock.time:
            source.note(self.line, "reading only the day of the row's date, and not its time")
        if self.row.get("earliest") is not None:
            return
        if (route := self._route()) is not None:
            if self.calendar.possible(written)[-1] <= route.first.date():
                return
            source.note(self.line, "an order dated after the route's day waits for its date")
        elif source.outline().routed or source.reading.zone is None:
            source.doubt(self.line, "the date may be after the route's day, which is not known")
            return
        self.row["earliest"] = str(written)
        self._place(("earliest",), {"earliest": Clock(written, timedelta())})

    def _clocks(self, group: Fields) -> dict[str, Clock]:
        """Those of the group's fields that can be read, in order."""
        clocks: dict[str, Clock] = {}
        cells = {name: self.row[name] for name in group if self.row.get(name) is not None}
        for name, cell in cells.items():
            with self._advising(name):
                read = self._in_text(cell, group) if isinstance(cell, str) else self._counted(name)
                if isinstance(read, Clock):
                    clocks[name] = read
                elif read is not None:
                    for other, clock in zip(group, read, strict=True):
                        own = cells.get(other, cell)
                        if own != cell and times.read_clock(str(own)) != clock:
                            raise given_twice(other, own, cell)
                        self.row[other], clocks[other] = own, clock
        return {name: clocks[name] for name in group if name in clocks}

    def _in_text(self, text: str, group: Fields) -> Clock | tuple[Clock, Clock] | None:
        clock = times.read_clock(text)
        if clock is not None and not times.could_be_window(text):
            return clock
        window = times.read_window(text) if group in (_STAY, _WINDOW) else None
        if clock is not None and (window is None or self._is_offset(clock, *window)):
            if times.follows(*window) if window else clock.day is None:
                doubt = "the end of a time is read as its offset: write a window as 08:00 to 09:00"
                self.calendar.source.doubt(self.line, doubt)
            return clock
        if window is not None:
            self.calendar.source.note(self.line, f"reading a window as {' and '.join(group)}")
        elif dates.readings(text):
            raise UnclearError("a date needs its time of day")
        elif self.calendar.is_table:
            raise UnclearError("in a sheet, write it like 2026-03-02 09:30")
        return window

    def _is_offset(self, clock: Clock, begin: Clock, end: Clock) -> bool:
        """For the likes of `2026-03-02 08:00-09:00`. It is, unless `--timezone` has another."""
        zone = self.calendar.source.reading.zone
        if clock.day is None or not times.follows(begin, end) or zone is None:
            return clock.day is not None
        return zone.utcoffset(_midnight(self.calendar.day(clock.day)) + clock.time) == -end.time

    def _counted(self, name: str) -> Clock | None:
        """A number's time of day. None if it is an instant, which then stands in milliseconds."""
        number, calendar = self.row[name], self.calendar
        unit = calendar.source.reading.time_unit
        if not _is_open(number):
            return None
        if unit == "days" or (unit is None and self._is_serial(number)):
            return self._serial(name, number)
        if unit is None:
            self._doubt_milliseconds(name, number)
            return None
        count = round(number * MILLISECONDS[unit])
        if count < USUAL_FROM and (self.row.get(DATE) or calendar.known_days()):
            zone, start = calendar.source.reading.zone, calendar.start
            if self.row.get(DATE) or start is None or (zone and start.time() == time()):
                return Clock(None, timedelta(milliseconds=count))
            count += calendar.source.reading.start or 0
        self.row[name] = count
        return None

    def _is_serial(self, number: float) -> bool:
        calendar = self.calendar
        if not calendar.is_table or not (calendar.in_days or number % 1):
            return False
        if number < 2:
            return calendar.in_days
        if serials.day_of(number) and serials.is_near(number, calendar.known_days(), 366):
            return True
        if calendar.in_days:
            raise UnclearError("or give its day with --start, or pass --time-unit days")
        return False

    def _serial(self, name: str, number: float) -> Clock:
        clock, source = serials.clock_of(min(number, 1e6)), self.calendar.source
        if clock.day is None and number > 366:
            raise UnclearError("as a count of days it is not in this century")
        if clock.day is not None and not clock.time and name == "due":
            raise UnclearError("a date needs its time of day")
        if serials.is_coarse(number) and not source.is_zip():
            source.doubt(self.line, "a count of days has lost digits: format it as date and time")
        source.note(self.line, "reading numbers as spreadsheet dates, in days")
        return clock

    def _doubt_milliseconds(self, name: str, number: float) -> None:
        calendar = self.calendar
        if SECONDS_FROM <= number < SECONDS_TO:
            self.advice[name] = f"or {_IN_SECONDS}"
        elif calendar.is_table and 0 < number < _BRIEF and "launch" not in self.row:
            if serials.is_near(number, days := calendar.known_days(), 0):
                raise UnclearError(f"a date needs its time of day, and for seconds {_IN_SECONDS}")
            if days or DATE in self.row or ("lat" in self.row and calendar.largest < _BRIEF):
                advice = f"write it like 09:30, or for seconds since midnight {_IN_SECONDS}"
                doubt = f"a time that is a small number is read as milliseconds: {advice}"
                calendar.source.doubt(self.line, doubt)

    def _place(self, group: Fields, clocks: dict[str, Clock]) -> None:
        walls = self._walls(group, clocks)
        is_loose = group != _STAY and walls and not any(clock.day for clock in clocks.values())
        shift = (
            _DAY if is_loose and self._is_in_the_night(group, [*walls.values()]) else timedelta()
        )
        for name, wall in walls.items():
            with self._advising(name):
                zone = clocks[name].zone or self.calendar.source.reading.zone
                if zone is None:
                    self.advice[name] = times.NO_ZONE
                if not is_rfc_3339(str(self.row[name])):
                    self.row[name] = times.in_zone(wall + shift, zone).isoformat()

    def _walls(self, group: Fields, clocks: dict[str, Clock]) -> dict[str, datetime]:
        """Each time on its day. One that names none follows its pair's first, or the last stop."""
        walls: dict[str, datetime] = {}
        written = before = route = None
        for name, clock in clocks.items():
            with self._advising(name):
                written = clock.day or written
                day = self._row_day(group) if written is None else self.calendar.day(written)
                if group == _STAY and not walls:
                    route = str(self.row.get("truck")), str(self.row.get("ts")), day
                    before = self.last_stops.get(route)
                wall = _midnight(day) + clock.time
                if clock.day is None and before is not None:
                    wall += self._nights(wall, before, is_next_stop=not walls)
                walls[name] = before = wall
                if route is not None:
                    self.last_stops[route] = wall
        return walls

    def _row_day(self, group: Fields) -> date:
        """The day of a time that names none."""
        calendar, cell = self.calendar, self.row.get(DATE)
        if cell is not None:
            if (written := calendar.date_in(cell)) is None:
                raise UnclearError(
                    f"the row's date {shown(cell)} is no date: write it like 2026-03-02"
                )
            day = calendar.day(written)
            route = self._route() if group == _WINDOW else None
            if route is None or not route.is_one_shift() or day >= route.first.date():
                return day
        elif calendar.start is not None:
            return calendar.start.date()
        elif (route := self._route()) is None or not route.is_one_shift():
            raise UnclearError(
                "a time of day needs a date column, or a flag like --start 2025-06-02"
            )
        which = (
            "with no date, unless --start gives one," if cell is None else "with an earlier date"
        )
        calendar.source.note(
            self.line, f"a time {which} is on the route's day, {route.first.date()}"
        )
        return route.first.date()

    def _nights(self, wall: datetime, before: datetime, is_next_stop: bool) -> timedelta:
        """The days to add to a time of day, so that it follows the one before it."""
        nights = (before - wall + times.HALF_DAY) // _DAY
        if nights > 0:
            self.calendar.source.note(self.line, "reading the times as running on past midnight")
        elif is_next_stop and wall - before > times.HALF_DAY:
            advice = "if the route runs past midnight, list its stops as they are driven"
            self.calendar.source.doubt(self.line, f"this stop is over 12 hours later: {advice}")
        return max(nights, 0) * _DAY

    def _is_in_the_night(self, group: Fields, walls: list[datetime]) -> bool:
        """Whether times before the route's first stop are meant for after its midnight."""
        route = self._route()
        if route is None or not route.is_one_shift() or route.first.date() == route.last.date():
            return False
        early, late = route.first - walls[-1], walls[0] + _DAY - route.last
        if early <= timedelta() or late > (early if group in _PAIRS else timedelta()):
            return False
        self.calendar.source.note(self.line, "reading the times as running on past midnight")
        return True

    def _route(self) -> Span | None:
        return self.calendar.source.outline().span(self.row.get("truck"))

    @contextmanager
    def _advising(self, name: str) -> Iterator[None]:
        try:
            yield
        except (UnclearError, OverflowError) as unclear:
            self.advice.setdefault(name, str(unclear))
            if not isinstance(self.row[name], str):  # As a number it would pass for milliseconds.
                self.row[name] = str(float(self.row[name]))


def _is_open(value: object) -> bool:
    """Whether a value is anything but an instant, or simply wrong."""
    if isinstance(value, str):
        return not is_rfc_3339(value)
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e11


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time())
