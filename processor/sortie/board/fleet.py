"""What the board knows of all partitions, and how far that can be trusted."""

import time
from collections.abc import Iterator
from itertools import islice
from typing import Final, Literal

from msgspec import Struct

from sortie.board.replica import Replica
from sortie.report.days import Day, Outline, Parcel, State
from sortie.report.page import natural

STALE: Final = 15.0  # Seconds without a new tick, after which the board says that it is behind.
_MOST_FOUND: Final = 50


class Status(Struct, omit_defaults=True):
    state: Literal["live", "starting", "behind", "cut off"]
    clock: int | None
    detail: str | None = None


class Found(Struct):
    truck: str
    id: str
    state: State


class Fleet:
    def __init__(self) -> None:
        self.replicas: list[Replica] | None = None  # Until it has first caught up.
        self.obstacle: str | None = "connecting to Kafka"
        self.cut_off = False
        self.version = 0  # Rises with every change to the replicas.

    def show(self, replicas: list[Replica]) -> None:
        self.replicas, self.obstacle, self.cut_off = replicas, None, False
        self.version += 1

    def status(self) -> Status:
        running = [replica for replica in self.replicas or () if replica.logbook.now >= 0]
        clock = min((replica.logbook.now for replica in running), default=None)
        if self.cut_off:
            return Status("cut off", clock, self.obstacle)
        if self.obstacle is not None:
            return Status("starting" if self.replicas is None else "behind", clock, self.obstacle)
        advice = "check that the workers and a source of ticks are running"
        if not running:
            return Status("behind", clock, f"no tick has been applied yet: {advice}")
        age = time.time() - min(replica.ticked or 0 for replica in running) / 1000
        if age > STALE:
            return Status("behind", clock, f"the last tick applied is {_span(age)} old: {advice}")
        return Status("live", clock)

    def outlines(self) -> list[Outline]:
        """Those that need a person come first."""
        found = (outline for replica in self.replicas or () for outline in replica.outlines())
        return sorted(found, key=lambda outline: (not outline.alerts, natural(outline.truck)))

    def day(self, truck: str) -> Day | None:
        replica = self._home(truck)
        return None if replica is None else replica.day(truck)

    def parcel(self, truck: str, id: str) -> Parcel | None:
        if (replica := self._home(truck)) is None:
            return None
        order = replica.logbook.open[truck].orders.get(id)
        return None if order is None else replica.parcel(truck, order)

    def find(self, text: str) -> list[Found]:
        """The parcels with this id, and then some whose ids hold it, in any case."""
        return [*islice(self._matches(text), _MOST_FOUND)]

    def _matches(self, text: str) -> Iterator[Found]:
        books = [replica.logbook for replica in self.replicas or ()]
        days, part = [(d, book.now) for book in books for d in book.open.values()], text.lower()
        for diary, now in days:
            if text in diary.orders:
                yield Found(diary.truck, text, diary.orders[text].state(now))
        for diary, now in days:
            for id in diary.orders:
                if part in id.lower() and id != text:
                    yield Found(diary.truck, id, diary.orders[id].state(now))

    def _home(self, truck: str) -> Replica | None:
        return next((each for each in self.replicas or () if truck in each.logbook.open), None)


def _span(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds // 60:,.0f} min"
