"""The driver of a tracked truck, who does not keep to the timetable, and who obeys holds."""

from collections.abc import Iterator
from typing import Final

from sortie.events import Arrival, Departure, Hold, Position
from sortie.scheduler.units import NEVER, Millis
from sortie.simulation.shift import Shift

Report = Arrival | Departure | Position

_PING: Final = 15_000  # Between two positions.
_LEAST_STAY: Final = 3_000  # Long enough to hear of a hold.


class Driver:
    """The length of each drive and of each stop's work is drawn whatever the holds are."""

    def __init__(self, shift: Shift) -> None:
        self.stands_at: int | None = None
        self._shift, self._random = shift, shift.random("road")
        self._held: Millis = 0
        self._left: Millis = shift.start
        self._reports = self._drive()
        self._next: Report | None = next(self._reports)

    @property
    def due(self) -> Millis:
        """When the next report is sent, unless a hold comes first."""
        if self._next is None:
            return NEVER
        return max(self._next.ts, self._held)

    def hear(self, hold: Hold, now: Millis) -> None:
        if hold.stop == self.stands_at:
            self._held = max(hold.until + 1, now)

    def report(self) -> Report:
        report = self._next
        assert report is not None
        report.ts = self._left = self.due
        self.stands_at = report.stop if isinstance(report, Arrival) else None
        self._next = next(self._reports, None)
        return report

    def _drive(self) -> Iterator[Report]:
        shift, truck, planned = self._shift, self._shift.truck, self._shift.start
        for stop, (at, work) in enumerate(shift.timetable()):
            left, drive = self._left, max(1, self._stretched(at - planned))
            stuck = shift.delays.get(stop - 1, 0)  # For so long it is silent, too.
            for driven in range(_PING, drive if stop else 0, _PING):
                position = Position(left + stuck + driven, truck=truck)
                shift.locate(position, shift.on_the_way(stop, driven / drive))
                yield position
            came, planned = left + stuck + drive, at + work
            yield Arrival(came, truck=truck, stop=stop)
            yield Departure(came + max(_LEAST_STAY, self._stretched(work)), truck=truck, stop=stop)

    def _stretched(self, span: Millis) -> Millis:
        """By a lognormal factor whose mean is 1."""
        spread = self._shift.scenario.spread
        return round(span * self._random.lognormvariate(-(spread**2) / 2, spread))
