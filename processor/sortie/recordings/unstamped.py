"""Gives a `ts` to routes and orders that have none. They are known before the day starts.

1. The day starts an hour before the first stop or launch, or sooner if the truck's settings need
   longer, and in any case before every event that has a `ts`.
2. Routes and settings come at the start, and then orders.
3. An order waits for its truck's first route, and for settings that come before its first stop.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from sortie.engine.decoding import UNSTAMPED, Decoded, Decoder
from sortie.engine.fields import shown
from sortie.events import Invalid, Offer, Request, Settings, Truck
from sortie.recordings.items import KNOWN_ORDER, LAST, ROUTE
from sortie.recordings.source import Found, Problem, Source
from sortie.scheduler.units import NEVER, round_up

HEAD_START: Final = 3_600_000  # For how long before its first stop or launch a day is known.


class Unstamped(NamedTuple):
    source: Source
    part: str
    found: Found
    event: Decoded


def lead_of(settings: Settings | Truck) -> int:
    """The milliseconds that these settings need before a launch."""
    return round_up((settings.notice or 0) + (settings.swap or 0) + (settings.launch_time or 0))


def _stamped(value: bytes, ts: int) -> bytes:
    return b'{"ts":%d%b%b' % (ts, b"" if value == b"{}" else b",", value[1:])


def preview(found: Found) -> Decoded | None:
    """The event, if it is one that can be known beforehand. Raises UnreadableError."""
    assert found.value is not None
    event = Decoder().decode(None, _stamped(found.value, 0))
    return event if isinstance(event, Truck | Request | Invalid | Offer) else None


def replaced_routes(unstamped: Iterable[Unstamped]) -> Iterator[Problem]:
    """Two routes of one truck cannot both be its first."""
    routed = set()
    for _, part, found, event in unstamped:
        if isinstance(event, Truck) and event.stops:
            if event.truck in routed:
                cause = (
                    f"this route replaces another of {shown(event.truck)}: put both in one sheet"
                )
                yield Problem(part, found.line, cause, "doubt")
            routed.add(event.truck)


class _Outset(Struct):
    """How one truck's day begins."""

    first_time: int = NEVER  # Of its stops and launches.
    routed: int | None = None  # The `ts` of its first route.
    settings: list[int] = []  # The `ts` of each event that gives no route.


class Morning:
    """When the day starts, and when each truck is ready for its orders."""

    def __init__(
        self, timed: Iterable[Decoded | None], untimed: Iterable[Decoded], lead: int
    ) -> None:
        """`timed` are in order of `ts`. `lead` is what the default settings need."""
        self._trucks = defaultdict[str | None, _Outset](_Outset)
        self._lead = lead
        first_due = first_stamp = NEVER
        for event in untimed:
            self._see(event, UNSTAMPED)
            if isinstance(event, Request) and event.due is not None:
                first_due = min(first_due, event.due)
        for event in filter(None, timed):
            if event.ts != UNSTAMPED:
                self._see(event, event.ts)
                first_stamp = min(first_stamp, event.ts)
        first = min((truck.first_time for truck in self._trucks.values()), default=NEVER)
        if first == first_stamp == NEVER:
            first = 0 if first_due == NEVER else first_due
        self.start = max(0, min(first - HEAD_START - self._lead, first_stamp - 1))

    def stamp(self, held: Unstamped) -> Found:
        """The record with its `ts`. Its source is turned back to the sheet that it stood in."""
        ts, tie, found = self.start, ROUTE, held.found
        if isinstance(held.event, Request | Invalid | Offer):
            awaited = self._awaited(held.event.truck)
            ts, tie = (ts, KNOWN_ORDER) if awaited is None else (awaited, LAST - 1)
        assert found.value is not None
        held.source.part = held.part
        return replace(found, value=_stamped(found.value, ts), offset=tie, unstamped=False)

    def _awaited(self, name: str | None) -> int | None:
        """The `ts` of the event that a truck's orders have to follow, if there is one."""
        truck = self._trucks[name]
        stamps = [ts for ts in truck.settings if ts <= truck.first_time]
        last = max([UNSTAMPED if truck.routed is None else truck.routed, *stamps])
        return None if last == UNSTAMPED else last

    def _see(self, event: Decoded, ts: int) -> None:
        if isinstance(event, Request) and event.launch is not None:
            truck = self._trucks[event.truck]
            truck.first_time = min(truck.first_time, event.launch)
        elif isinstance(event, Truck):
            truck = self._trucks[event.truck]
            self._lead = max(self._lead, lead_of(event))
            if event.stops:
                truck.first_time = min(truck.first_time, event.stops[0].at)
                truck.routed = ts if truck.routed is None else truck.routed
            else:
                truck.settings.append(ts)
