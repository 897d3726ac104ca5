"""How far a tracked truck has come, and from that, when it is expected at each stop ahead.

1. Only an arrival or a departure moves it on, and nothing moves it back.
2. The drives and the work ahead take as long as they are timetabled to.
3. Silence means late: a truck that is overdue is expected a little from now.
"""

from math import sqrt
from typing import Final

from sortie.scheduler.flights.matching import Matcher
from sortie.scheduler.flights.route import SAME_PLACE, Route, Visit, is_near, metres
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import NO_STOP, Place
from sortie.scheduler.units import Millis

SILENCE: Final = 300_000  # A truck that is overdue, and has sent nothing for so long, is silent.
_AROUND: Final = 8  # Stops on either side of the truck, by which it is found in a new route.
_LEAST_GRACE: Final = 10_000
_MOST_GRACE: Final = 120_000
_QUICK_DRIVE: Final = 0.025  # Metres a millisecond.
_DRIFT: Final = 0.05  # Holds keep a driver whose work ends early, so lateness builds up.


class Progress:
    def __init__(self, stop: int = 0) -> None:
        self.stop = stop  # The one at which it stands, or to which it drives.
        self.standing = False
        self.since: Millis = -1  # When it came there, or left the stop before.
        self.expected: Millis = -1  # At that stop, by its position. Otherwise by the timetable.
        self.heard: Millis = -1  # The stamp of its newest report.
        self.fix: tuple[Millis, Place] | None = None  # Its newest position.
        self.estimated: Millis = -1  # When the route's times were last worked out.
        self.coming: Millis = -1  # What `expected` was then.
        self.waits: dict[int, Millis] = {}  # By stop: for drones that are out, beyond its work.
        self.held: Millis = 0  # Of `max_hold`, at the stops that are past.
        self.hold: Millis = -1  # The `until` that was last published for this stop.
        self.briefed = 0  # A digest of the work that was last published for it.

    def has_reported(self) -> bool:
        """Whether it has named any stop. Until then, only the timetable says where it is."""
        return self.since >= 0 or self.briefed != 0

    def has_reached(self, stop: int) -> bool:
        return stop < self.stop or (stop == self.stop and self.standing)

    def move_to(self, stop: int, standing: bool, since: Millis, rules: Rules) -> None:
        if self.standing and self.stop < len(rules.route.visits):
            self.held += max(0, self.hold - rules.route.visits[self.stop].until)
        if stop != self.stop:
            self.briefed = 0
        self.stop, self.standing, self.since = stop, standing, since
        self.expected = self.hold = -1

    def take_fix(self, stamp: Millis, place: Place, timetable: Route) -> None:
        """What is left of the drive goes at a pace between the timetable's and that so far."""
        self.fix, visits = (stamp, place), timetable.visits
        if self.standing or self.stop >= len(visits) or stamp <= self.since:
            return
        visit = visits[self.stop]
        away = metres(place, visit.place)
        if not self.stop or self.since < 0:
            self.expected = max(visit.at, stamp + int(away / _QUICK_DRIVE))
            return
        before = visits[self.stop - 1]
        length, drive = metres(before.place, visit.place), visit.at - before.until
        if away >= length:  # A way round, or a drive too short to judge.
            farther = int((away - length) / _QUICK_DRIVE)
            self.expected = max(
                self.since + drive, stamp + farther + (drive if length > 100 else 0)
            )
        else:
            pace = min(stamp - self.since + drive * away / length, 2.0 * drive)
            self.expected = stamp + int(pace * away / length)

    def renumber(self, old: Route, new: Route, matcher: Matcher) -> None:
        """It stands at the same visit, or else makes for the one after the last that it left."""
        stop, self.waits = self.stop, {}
        found = _counterpart(stop, old, new, matcher)
        if self.standing and found != NO_STOP:
            self.stop = found
            return
        if self.standing:
            self.standing, self.since, self.hold, stop = False, -1, -1, stop + 1
        coming = [_counterpart(n, old, new, matcher) for n in range(stop, stop + _AROUND)]
        bound = min([len(new.visits), *[n for n in coming if n != NO_STOP]])
        left = [_counterpart(n, old, new, matcher) for n in range(stop - _AROUND, stop)]
        self.stop = 1 + max([NO_STOP, *[n for n in left if n < bound]])
        is_next = coming[0] == self.stop
        if not is_next or new.visits[self.stop].at != old.visits[stop].at:
            self.expected = -1
            if is_next or not self.stop:  # The new times are the better news.
                self.since = -1

    def due(self, timetable: Route) -> Millis:
        """When its next report is expected."""
        visits = timetable.visits
        if self.stop >= len(visits):
            return self.since
        visit = visits[self.stop]
        if self.standing:
            return max(self.hold, self.since + visit.until - visit.at)
        if self.expected >= 0:
            return self.expected
        if self.since < 0 or not self.stop:
            return visit.at
        return self.since + visit.at - visits[self.stop - 1].until

    def lateness(self, now: Millis, timetable: Route) -> Millis | None:
        if self.stop >= len(timetable.visits):
            return None
        visit, due = timetable.visits[self.stop], max(now, self.due(timetable))
        return due - (visit.until if self.standing else visit.at)

    def is_silent(self, now: Millis, timetable: Route) -> bool:
        return self.stop < len(timetable.visits) and now >= self.silent_from(timetable)

    def silent_from(self, timetable: Route) -> Millis:
        return max(self.heard, self.due(timetable)) + SILENCE

    def is_outdated(self, now: Millis, rules: Rules, tolerance: Millis) -> bool:
        """Whether time or a position has overtaken the route's times."""
        visits, ahead = rules.route.visits, self.stop + self.standing
        if ahead >= len(visits) or self.estimated == now:
            return False
        if not self.standing:
            due = self.due(rules.timetable)
            return visits[ahead].at <= now or abs(due - self.coming) > tolerance
        timetable = rules.timetable.visits
        leaves = visits[ahead].at - (timetable[ahead].at - timetable[self.stop].until)
        return max(leaves, self.hold) < now

    def estimate(self, now: Millis, rules: Rules) -> None:
        self.estimated, self.coming = now, self.due(rules.timetable)
        self.set_times(rules)

    def set_times(self, rules: Rules) -> None:
        """Give the route the times of the last estimate. They allow for no hold that is planned."""
        now, margin, timetable = self.estimated, rules.margin / 1000, rules.timetable.visits
        overdue = now - self.coming
        grace = min(_MOST_GRACE, max(_LEAST_GRACE, overdue // 2))
        at = self.since if self.standing else self.coming if overdue < 0 else now + grace
        late, squares = 0.0, 0.0
        for stop, visit in enumerate(rules.route.visits):
            if stop < self.stop:
                visit.at = visit.until = visit.came = visit.leaves = -1
                visit.late = visit.spread = 0
                continue
            work = timetable[stop].until - timetable[stop].at
            drive = timetable[stop].at - timetable[stop - 1].until if stop else 0
            if stop > self.stop:
                at, late, squares = at + drive, late + margin * drive, squares + _square(drive)
            elif not self.standing:
                worst = at + margin * drive if self.since < 0 else self.since + (1 + margin) * drive
                late, squares = max(0.0, worst - at), _square(min(drive, at - now))
            visit.at = visit.came = at
            visit.until = visit.leaves = at + work + self.waits.get(stop, 0)
            visit.late = int(late)
            visit.spread = int(margin * (sqrt(squares) + _DRIFT * max(0, at - now)))
            overstays = stop == self.stop and self.standing and overdue > 0
            leaves = max(visit.until, now + grace) if overstays else visit.until
            late += max(0.0, at + (1 + margin) * work - leaves)
            at, squares = leaves, squares + _square(work)


def _square(time: Millis) -> float:
    """A product is rounded alike on every machine, and a power need not be."""
    return float(time) * float(time)


def _counterpart(stop: int, old: Route, new: Route, matcher: Matcher) -> int:
    """The same visit in a new route. On a circuit, one that is left out is not its next lap."""
    if not 0 <= stop < len(old.visits):
        return NO_STOP
    visit = old.visits[stop]
    found = matcher.find(visit, visit.at)
    if found == NO_STOP or visit.id is not None:
        return found
    at, was = new.visits[found].at, _times_at(visit.place, old.visits[stop:])
    has_fewer = len(_times_at(visit.place, new.visits[found:])) < len(was)
    is_later_lap = any(abs(time - at) < abs(visit.at - at) for time in was)
    return NO_STOP if has_fewer and is_later_lap else found


def _times_at(place: Place, visits: list[Visit]) -> list[Millis]:
    return [visit.at for visit in visits if is_near(visit.place, place, SAME_PLACE)]
