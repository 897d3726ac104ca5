"""A truck's stops through every change of route, and how far along them it has come.

1. A visit keeps its identity across routes: by its `id`, or else by its place and nearest time.
2. A visit that is past stays in the day, though a later route leaves it out.
3. A tracked truck is where its reports put it. Any other keeps to its timetable.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable
from typing import Final

from msgspec import Struct

from sortie.events import Arrival, Briefing, Departure, Hold, Position, Stop

SILENCE: Final = 300_000  # A truck is silent once it is overdue, and unheard, for so long.
_RETURN: Final = 900_000  # A place that comes up again so much later is another visit.


class Visit(Struct, eq=False, gc=False):
    stop: Stop
    arrived: int | None = None
    departed: int | None = None
    hold: int | None = None
    briefing: Briefing | None = None

    @property
    def until(self) -> int:
        return self.stop.until or self.stop.at


class Itinerary:
    def __init__(self) -> None:
        self.route: list[Visit] = []  # The latest.
        self.earlier: list[Visit] = []  # Past, and no longer in it.
        self.fix: Position | None = None
        self._reached = -1  # The furthest index that a report has named.
        self._heard = 0

    def reroute(self, stops: list[Stop], now: int, tracked: bool) -> None:
        if not self.route:
            self.route = list(map(Visit, stops))
            return
        alike: dict[Hashable, list[Visit]] = defaultdict(list)
        for visit in self.route:
            alike[_name(visit.stop)].append(visit)
        made = self.route[: self._reached + 1] if tracked else self.route[: self._ahead(now)]
        route: dict[Visit, Stop] = {}
        past, recalling = set(made), True  # Whether the route has so far named only what is past.
        for stop in stops:
            twins = [old for old in alike.get(_name(stop), ()) if old not in route]
            twin = min(twins, key=lambda old: abs(old.stop.at - stop.at), default=Visit(stop))
            recalling &= twin in past
            returns = not (recalling or stop.id) and stop.at > twin.until + _RETURN
            route[Visit(stop) if twin in past and returns else twin] = stop
        for visit, stop in route.items():
            visit.stop = stop
        self.route = list(route)
        self.earlier += [visit for visit in made if visit not in route]
        self._reached = max((n for n, v in enumerate(self.route) if _was_made(v)), default=-1)

    def visit(self, index: int | None) -> Visit | None:
        return self.route[index] if index is not None and index < len(self.route) else None

    def hear(self, report: Arrival | Departure | Position) -> None:
        self._heard = max(self._heard, report.ts)
        if isinstance(report, Position):
            lost = report.lat == report.lon == 0  # How a tracker says that it has no fix.
            if not lost and (self.fix is None or self.fix.ts <= report.ts):
                self.fix = report
        elif (index := self._index(report)) is not None:
            visit, self._reached = self.route[index], max(self._reached, index)
            if isinstance(report, Arrival) and visit.arrived is None:
                visit.arrived = report.ts
            elif isinstance(report, Departure) and visit.departed is None:
                visit.departed = report.ts

    def tell(self, word: Hold | Briefing) -> None:
        if (visit := self.visit(word.stop)) is None:
            return
        if isinstance(word, Hold):
            visit.hold = word.until
        else:
            visit.briefing = word

    def next_index(self, now: int, tracked: bool) -> int:
        """Of the stop at which the truck stands, or else of the one that it drives to."""
        if not tracked:
            return self._ahead(now)
        return self._reached + (self._reached < 0 or self.route[self._reached].departed is not None)

    def expect(self, index: int) -> tuple[int, int]:
        """When a tracked truck should reach its next stop, and leave it, by all that was said."""
        visit, before = self.route[index], self.before(index)
        work, at = visit.until - visit.stop.at, visit.stop.at
        if visit.arrived is not None:
            return visit.arrived, max(visit.hold or 0, visit.arrived + work)
        if visit.briefing is not None:
            at, work = visit.briefing.at, max(work, round(visit.briefing.seconds * 1000))
        elif before is not None and before.departed is not None:
            at += before.departed - before.until
        return at, at + work

    def before(self, index: int) -> Visit | None:
        return self.route[index - 1] if index else next(reversed(self.earlier), None)

    def lateness(self, now: int) -> int | None:
        """Of a tracked truck: at its next stop, and growing for as long as a report is overdue."""
        if not self.route:
            return None
        index = min(self.next_index(now, tracked=True), len(self.route) - 1)
        visit, (at, until) = self.route[index], self.expect(index)
        if not _was_made(visit):
            return max(at, now) - visit.stop.at
        if index == len(self.route) - 1:
            return at - visit.stop.at
        return max(until, now) - visit.until

    def silent_since(self, now: int) -> int | None:
        """When a tracked truck's next report was due, if nothing has been heard for long."""
        index = self.next_index(now, tracked=True)
        if self._reached >= len(self.route) - 1:
            return None
        arrival, departure = self.expect(index)
        due = max(self._heard, departure if _was_made(self.route[index]) else arrival)
        return due if now - due > SILENCE else None

    def _ahead(self, now: int) -> int:
        return bisect_left(self.route, now, key=lambda visit: visit.until)

    def _index(self, report: Arrival | Departure) -> int | None:
        if report.stop_id is None:
            return report.stop if self.visit(report.stop) else None
        named = [n for n, visit in enumerate(self.route) if visit.stop.id == report.stop_id]
        return next((n for n in named if n >= self._reached), named[-1] if named else None)


def _was_made(visit: Visit) -> bool:
    return visit.arrived is not None or visit.departed is not None


def _name(stop: Stop) -> Hashable:
    """With no `id`, its place to about 100 m."""
    if stop.id is not None:
        return stop.id
    if stop.x is not None and stop.y is not None:
        return round(stop.x, -2), round(stop.y, -2)
    return round(stop.lat or 0, 3), round(stop.lon or 0, 3)
