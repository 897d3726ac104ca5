"""Which stop of a new route is which of the old one."""

from typing import Final

from sortie.scheduler.flights.route import SAME_PLACE, Route, Visit, is_near, metres
from sortie.scheduler.parcel import NO_STOP
from sortie.scheduler.units import Millis

_ABOUT: Final = 50.0  # Metres. A stop with no id that has moved farther is another stop.
_AROUND: Final = 32  # Stops on either side in time, among which a moved one is looked for.
_QUICK_DRIVE: Final = 0.025  # Metres a millisecond.


class Matcher:
    """A visit is the one with its id, or else the one at about its place and nearest in time."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._by_id: dict[str | None, list[int]] = {}
        self._by_place: dict[tuple[float, ...], list[int]] = {}
        for stop, visit in enumerate(route.visits):
            self._by_place.setdefault(visit.place, []).append(stop)
            self._by_id.setdefault(visit.id, []).append(stop)

    def named(self, name: str, time: Millis) -> int:
        """Of several with one id, such as a depot, it is the nearest in time."""
        visits, stops = self._route.visits, self._by_id.get(name, [NO_STOP])
        return (
            min(stops, key=lambda n: max(visits[n].at - time, time - visits[n].until))
            if len(stops) > 1
            else stops[0]
        )

    def find(self, visit: Visit, time: Millis, first: int = 0) -> int:
        """The stop from `first` on that stands for a visit of another route, at about `time`."""
        if visit.id is not None and visit.id in self._by_id:
            stop = self.named(visit.id, time)
            return stop if stop >= first else NO_STOP
        visits, middle = self._route.visits, self._route.first_from(time)
        around = range(max(0, middle - _AROUND), min(len(visits), middle + _AROUND))
        best, least = NO_STOP, (0, 0.0)
        for stop in [*self._by_place.get(visit.place, []), *around]:
            other = visits[stop]
            if stop < first or (visit.id is not None and other.id is not None):
                continue
            if is_near(visit.place, other.place, _ABOUT):
                away = metres(visit.place, other.place)
                off = max(0, other.at - time, time - other.until)
                # The next address along the street is no match, where the stop itself is there.
                rank = (off + (away > SAME_PLACE) * (1 << 50), away)
                if best == NO_STOP or rank < least:
                    best, least = stop, rank
        return best


def steadied(visits: list[Visit], old: Route) -> list[Visit]:
    """A stop that has moved by no more than a fix's noise keeps its place."""
    matcher, steady = Matcher(old), []
    for visit in visits:
        stop = matcher.find(visit, visit.at)
        if stop != NO_STOP and is_near(visit.place, old.places[stop], SAME_PLACE):
            kept = old.visits[stop]
            visit = Visit(visit.at, visit.until, kept.place, kept.degrees, visit.id, visit.closed)
        steady.append(visit)
    return steady


def cut_short(visits: list[Visit], stamp: Millis) -> list[Visit]:
    """A stop that overlaps the next ends in time for the drive there, but not before `stamp`."""
    cut = visits.copy()
    for stop in overlaps(visits):
        visit, after = visits[stop], visits[stop + 1]
        leaves = after.at - int(metres(visit.place, after.place) / _QUICK_DRIVE)
        cut[stop] = visit.with_times(visit.at, max(visit.at, leaves, min(stamp, after.at)))
    return cut


def overlaps(visits: list[Visit]) -> list[int]:
    return [stop for stop in range(len(visits) - 1) if visits[stop].until > visits[stop + 1].at]
