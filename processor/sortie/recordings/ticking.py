"""Adds the ticks that a file without any needs, to be scheduled by the service."""

from collections.abc import Iterable, Iterator
from typing import Final

from sortie.events import Request, Truck
from sortie.recordings.backlog import Item

_WEEK: Final = 7 * 86_400_000


def with_ticks(items: Iterable[Item], step: int, now: int, *, even: bool) -> Iterator[Item | int]:
    """The items, with the times of ticks between them and on to the last landing.

    Ticks are at least `step` apart, and with `even` they also fill the gaps between events. The
    fleet's clock cannot be turned back, so they do not follow an event that leaps a week ahead
    and beyond `now`.
    """
    tick = last = latest = -1
    for item in items:
        if tick < 0:
            tick = last = latest = item.ts
        if item.ts <= max(latest + _WEEK, now):
            if item.ts > tick + step:
                times = range(tick + step, item.ts, step) if even else [item.ts - 1]
                yield from times
                tick = times[-1]
            latest = item.ts
            last = max(last, latest, *(t for t in _landings(item) if t <= latest + _WEEK))
        yield item
    if last >= 0:
        yield from range(tick + step, last, step) if even else ()
        yield from (last, last + 1)  # The second confirms the first, should that be a leap.


def _landings(item: Item) -> list[int]:
    if isinstance(item.event, Request) and item.event.land is not None:
        return [item.event.land]
    if isinstance(item.event, Truck) and item.event.stops:
        return [item.event.stops[-1].at]
    return []
