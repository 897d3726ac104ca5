"""Sorts a stream's input and output into each truck's days.

1. Input waits until an output or the clock shows that the scheduler has come to it.
2. What follows an `end` belongs to the next day, even at the same instant.
3. As in the engine, a day's stragglers neither open the next day nor touch it.
4. A day that closes with no `end` was halted by a fault. The `end` that lifts that gets no answer.
"""

from collections.abc import Collection, Iterable
from heapq import heappop, heappush
from itertools import count
from typing import Final, NamedTuple

from sortie import events
from sortie.engine.config import Config
from sortie.engine.model import Event
from sortie.engine.stragglers import IDS_KEPT
from sortie.events import Output, Request, Settings
from sortie.report.days import Day
from sortie.report.diary import Diary
from sortie.report.views import day_of

_HALTED: Final = 86_400_000  # For how long a halted truck is listed.
_CARRIED: Final = 100_000  # Trucks whose settings are kept between their days.
_CLOSING: Final = (events.Summary, events.Refusal)


class _Ended(NamedTuple):
    at: int
    ids: Collection[str]
    # Later requests with those ids. Each is a duplicate, unless it gets an outcome: then it
    # belongs to the next day.
    repeats: dict[str, Request]


class Logbook:
    """Is shown input events and outputs, each input before what comes of it."""

    def __init__(self, config: Config, *, forgets: bool = False) -> None:
        """One that `forgets` keeps no day that has closed."""
        self.config = config
        self.open: dict[str, Diary] = {}
        self.halted: dict[str, int] = {}  # Since when.
        self.now = -1  # As far as all outputs have been shown.
        self._closed: list[Diary] | None = None if forgets else []
        self._inputs: dict[str, list[tuple[int, int, Event]]] = {}  # Heaps.
        self._arrivals = count()
        self._void: set[int] = set()  # The offsets of waiting inputs that are to be skipped.
        self._ended: dict[str, _Ended] = {}  # The oldest first.
        self.carried: dict[str, tuple[Settings, Collection[str]]] = {}

    def see_input(self, event: Event, offset: int | None = None, clock: int = -1) -> None:
        """One that is stamped before the `clock` at which it arrived takes effect at that."""
        assert event.truck is not None
        now = event.ts if event.ts > clock else clock
        entry = now, next(self._arrivals) if offset is None else offset, event
        heappush(self._inputs.setdefault(event.truck, []), entry)

    def disregard(self, offset: int) -> None:
        """An input that still waits has become a dead letter."""
        self._void.add(offset)

    def strike(self, dropped: Iterable[Event]) -> None:
        """As `disregard`, for inputs that were shown with no offset."""
        struck: dict[str, dict[int, list[Event]]] = {}
        for event in dropped:
            struck.setdefault(event.truck or "", {}).setdefault(event.ts, []).append(event)
        for truck, by_stamp in struck.items():
            for _, offset, shown in self._inputs.get(truck, ()):
                if shown in by_stamp.get(shown.ts, ()):
                    self._void.add(offset)

    def see_outputs(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            truck = output.truck
            if (inputs := self._inputs.get(truck)) and inputs[0][0] <= output.ts:
                self._feed(truck, inputs, output.ts)
            if (diary := self._diary_for(output)) is not None:
                diary.apply(output)
            if isinstance(output, _CLOSING):
                self._close(output)

    def advance(self, now: int) -> None:
        """Every output up to `now` has been shown, so the input up to then has had its answers."""
        self.now = max(self.now, now)
        for truck, inputs in list(self._inputs.items()):
            while inputs and inputs[0][0] <= now:
                if type(inputs[0][2]) is events.End:  # No answer is coming.
                    self._void.add(inputs[0][1])
                self._feed(truck, inputs, now)
            if not inputs:
                del self._inputs[truck]
        while self._ended and next(iter(self._ended.values())).at + IDS_KEPT <= now:
            del self._ended[next(iter(self._ended))]
        self.halted = {truck: at for truck, at in self.halted.items() if now < at + _HALTED}

    def remember(self, truck: str, ended_at: int, ids: Collection[str]) -> None:
        """The truck's last day ended then, and had these requests."""
        self._ended.pop(truck, None)
        self._ended[truck] = _Ended(ended_at, ids, {})

    def carry(self, truck: str, settings: Settings, grounded: Collection[str]) -> None:
        """The truck's next day begins with these."""
        self.carried[truck] = settings, grounded
        if len(self.carried) > _CARRIED:
            del self.carried[next(iter(self.carried))]

    def diary(self, truck: str, now: int) -> Diary:
        """That of its open day, which begins `now` if it has none."""
        if (diary := self.open.get(truck)) is None:
            settings, grounded = self.carried.pop(truck, (self.config.defaults, ()))
            diary = self.open[truck] = Diary(truck, now, settings)
            for name in grounded:
                diary.drone(name).ground(now)
            self.halted.pop(truck, None)
        return diary

    def days(self) -> list[Day]:
        """At the end of a recording: those that ended, and then those that it leaves open."""
        stamps = (ts for inputs in self._inputs.values() for ts, _, _ in inputs)
        self.advance(max([*stamps, *(diary.latest for diary in self.open.values())], default=-1))
        closed = [day_of(diary, None) for diary in self._closed or ()]
        return closed + [day_of(diary, self.now) for diary in self.open.values()]

    def _feed(self, truck: str, inputs: list[tuple[int, int, Event]], until: int) -> None:
        while inputs and inputs[0][0] <= until:
            now, offset, event = inputs[0]
            if offset in self._void:
                self._void.remove(offset)
            elif type(event) is events.End:
                if self.halted.pop(truck, None) is None:
                    return
                self._ended.pop(truck, None)
            elif truck not in self._ended or not self._straggles(truck, event, now):
                if type(event) is events.Truck and self.config.overrides is not None:
                    event = self.config.overrides.apply(event)
                if truck in self.open:
                    self.open[truck].learn(event, now)
                elif isinstance(event, events.Truck | Request) or (
                    isinstance(event, events.Status) and truck not in self._ended
                ):
                    self.diary(truck, now).learn(event, now)
            heappop(inputs)

    def _straggles(self, truck: str, event: Event, now: int) -> bool:
        ended = self._ended[truck]
        if now >= ended.at + IDS_KEPT:
            return False
        if event.ts < ended.at:
            return True
        if isinstance(event, Request) and truck not in self.open and event.id in ended.ids:
            ended.repeats[event.id] = event
            return True
        return False

    def _diary_for(self, output: Output) -> Diary | None:
        """None if it answers a straggler, or an event for a truck with no open day."""
        diary, ended = self.open.get(output.truck), self._ended.get(output.truck)
        if isinstance(output, events.Refusal):
            return diary
        if isinstance(output, events.Rejection) and output.reason == "ended":
            return diary if diary is not None and output.request in diary.orders else None
        diary = diary or self.diary(output.truck, output.ts)
        if ended is not None and (first := ended.repeats.pop(getattr(output, "request", ""), None)):
            diary.learn(first, first.ts)
        return diary

    def _close(self, answer: events.Summary | events.Refusal) -> None:
        """A summary closes the day. It or a refusal uses up the `end` that it answers."""
        truck, inputs, end = answer.truck, self._inputs.get(answer.truck), None
        to_end = answer.event == "end" if isinstance(answer, events.Refusal) else not answer.expired
        if to_end and inputs and inputs[0][0] <= answer.ts and type(inputs[0][2]) is events.End:
            end = heappop(inputs)[2].ts
        if isinstance(answer, events.Refusal):
            return
        diary = self.open.pop(truck)
        if self._closed is not None:
            self._closed.append(diary)
        if end is not None:
            self.remember(truck, end, set(diary.orders))
            return
        out = [name for name, notes in diary.drones.items() if notes.grounded or notes.stranded]
        self.carry(truck, diary.settings, out)
        if not answer.expired:
            self.halted[truck] = answer.ts
