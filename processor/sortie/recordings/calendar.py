"""Which day a date means, by the other dates in its table and by the route's day."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import cached_property

from sortie.engine.fields import is_rfc_3339
from sortie.recordings import dates, serials
from sortie.recordings.source import Source
from sortie.recordings.times import UnclearError, read_clock, read_window, wall_time


class Calendar:
    """For one table, or one file of JSON."""

    def __init__(self, source: Source, sample: Sequence[object] | None = None) -> None:
        """`sample` has the first of a table's times and dates."""
        self.source, self.is_table = source, sample is not None
        self._texts = {cell for cell in sample or () if isinstance(cell, str)}
        numbers = [cell for cell in sample or () if isinstance(cell, int | float)]
        self.in_days, self.largest = serials.are_days(numbers), max(numbers, default=0)
        start = source.reading.start
        self.start = None if start is None else wall_time(start, source.reading.zone)

    def known_days(self) -> Collection[date]:
        return self.source.outline().days() if self.start is None else [self.start.date()]

    def date_in(self, cell: object) -> str | date | None:
        """The date in a cell, whether or not it has a time as well."""
        if dates.readings(text := str(cell).strip()):
            return text
        if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text, re.ASCII):
            return serials.day_of(int(text[:5]))
        clock = read_clock(text) or next(iter(read_window(text) or ()), None)
        if clock and clock.time and is_rfc_3339(text) and (zone := self.source.reading.zone):
            with suppress(ValueError, OverflowError):  # Such as a local midnight, written in UTC.
                return datetime.fromisoformat(text).astimezone(zone).date()
        return clock.day if clock else None

    def possible(self, written: str | date) -> list[date]:
        """The days that a date could still mean, in order."""
        if isinstance(written, date):
            return [written]
        days = dates.readings(written)
        if len(set(days.values())) > 1:
            orders = [order for order in self._orders if order in days]
            orders = orders or dates.likely_orders([written], self.known_days)
            days = {order: days[order] for order in orders}
            if len(orders) == 1:
                self.source.note(None, f"reading dates with the {orders[0]}")
        return sorted(set(days.values()))

    def day(self, written: str | date) -> date:
        """Raises UnclearError."""
        first, *others = days = self.possible(written)
        if others:
            flags = " or ".join(f"--start {day}" for day in days)
            raise UnclearError(f"either number could be the month, so say which day it is: {flags}")
        return first

    @cached_property
    def _orders(self) -> list[str]:
        written = {day for day in map(self.date_in, self._texts) if isinstance(day, str)}
        return dates.likely_orders(written, self.known_days)
