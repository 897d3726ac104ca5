"""What the board knows of all partitions, and how far that can be trusted."""

import time
from collections.abc import Iterator
from itertools import islice
from typing import Final, Literal

from msgspec import Struct

from sortie.board.replica import Replica
from sortie.report.days import Day, Outline, Parcel, State
from sortie.report.diary import Diary
from sortie.report.outlines import urgency
from sortie.report.page import natural
from sortie.report.views import View, day_of

STALE: Final = 15.0  # Seconds without a new tick, after which the board says that it is behind.
_MOST_FOUND: Final = 50


class Status(Struct, omit_defaults=True):
    state: Literal["live", "starting", "behind", "cut off"]
    clock: int | None
    detail: str | None = None
    halted: list[str] = []  # Trucks that a fault has stopped.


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
        status = self._freshness()
        status.halted = [truck for each in self.replicas or () for truck in each.logbook.halted]
        return status

    def _freshness(self) -> Status:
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
        return sorted(found, key=lambda outline: (urgency(outline), natural(outline.truck)))

    def day(self, truck: str) -> Day | None:
        return next((day_of(diary, now) for diary, now in self._open(truck)), None)

    def parcel(self, truck: str, id: str) -> Parcel | None:
        for diary, now in self._open(truck):
            if id in diary.orders:
                return View(diary, now).parcel(diary.orders[id])
        return None

    def find(self, text: str) -> list[Found]:
        """The parcels with this id, and then some whose ids hold it, in any case."""
        return [*islice(self._matches(text), _MOST_FOUND)]

    def _matches(self, text: str) -> Iterator[Found]:
        replicas, part = self.replicas or (), text.lower()
        days = [(day, each.now(day)) for each in replicas for day in each.logbook.open.values()]
        for diary, now in days:
            if text in diary.orders:
                yield Found(diary.truck, text, diary.orders[text].state(now))
        for diary, now in days:
            for id in diary.orders:
                if part in id.lower() and id != text:
                    yield Found(diary.truck, id, diary.orders[id].state(now))

    def _open(self, truck: str) -> Iterator[tuple[Diary, int]]:
        """Its day and its clock, if it has one."""
        for replica in self.replicas or ():
            if (diary := replica.logbook.open.get(truck)) is not None:
                yield diary, replica.now(diary)


def _span(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds // 60:,.0f} min"
