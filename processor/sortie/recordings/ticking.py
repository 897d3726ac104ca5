"""Adds the ticks that a file without any needs, to be scheduled by the service."""

from collections.abc import Iterator
from itertools import chain
from typing import Final

from sortie.events import Amend, Request, Truck
from sortie.recordings.backlog import Backlog
from sortie.recordings.items import Item

WEEK: Final = 7 * 86_400_000


def with_ticks(
    backlog: Backlog, step: int, now: int, *, even: bool, grace: int = 0
) -> Iterator[Item | int]:
    """The items, with the times of ticks between them and on to the last landing.

    Ticks are at least `step` apart, and with `even` they also fill the gaps between events. The
    fleet's clock cannot be turned back, so they do not follow an event that is over a week past
    both `now` and the file's other events.
    """
    items, strays = iter(backlog), []
    tick = last = latest = -1
    for item in items:
        if tick < 0 and len(backlog) > 1:
            latest = item.ts
        if item.ts > max(latest, now) + WEEK:
            strays = [item]
            break
        if tick < 0:
            tick = item.ts
        elif item.ts > tick + step:
            fill = even and item.ts - tick <= WEEK
            times = range(tick + step, item.ts, step) if fill else [item.ts - 1]
            yield from times
            tick = times[-1]
        latest = item.ts
        last = max(last, latest, *(t for t in _landings(item) if t <= latest + WEEK))
        yield item
    if last >= 0:
        last += grace
        yield from range(tick + step, last, step) if even else ()
        yield from (last, last + 1)  # The second confirms the first, should that be a leap.
    yield from chain(strays, items)


def _landings(item: Item) -> list[int]:
    if isinstance(item.event, Request | Amend) and item.event.land is not None:
        return [item.event.land]
    if isinstance(item.event, Truck) and item.event.stops:
        last = item.event.stops[-1]
        return [last.until or last.at]
    return []
