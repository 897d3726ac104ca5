"""What a partition's stored state says of its days: which are open, and with what requests."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from sortie.storage import format2 as stored


class OpenDay(Struct):
    ids: set[str] = set()
    duplicates: int = 0
    settings: dict[str, Any] = {}
    has_route: bool = False
    grounded: list[str] = []


class Snapshot:
    """Is shown a checkpoint, and the patches after it."""

    def __init__(self, head: stored.Head) -> None:
        self.config, self.cursor, self.clock = head.config, head.cursor, head.clock
        self.days: dict[str, OpenDay] = {}
        self.ended: dict[str, tuple[int, set[str]]] = {}  # When, and with what requests.
        self._inboxes: dict[str, list[tuple[int, int]]] = {}  # Stamps and offsets.
        self._fed: dict[str, tuple[int, int]] = {}

    def add(self, frame: stored.Page | stored.Patch) -> None:
        if isinstance(frame, stored.Patch):
            self.config = frame.config or self.config
            self.cursor, self.clock = frame.cursor, frame.clock
            for name in frame.gone:
                self._forget(name)
        for truck in frame.trucks:
            if truck.whole:
                self._forget(truck.name)
            self._inboxes.setdefault(truck.name, []).extend(r[:2] for r in truck.inbox.records)
            self._fed[truck.name] = truck.inbox.fed
            self._add_day(truck.name, truck.day)
            if truck.ended is None:
                self.ended.pop(truck.name, None)
            elif truck.ended.whole:
                self.ended[truck.name] = truck.ended.at, set(truck.ended.seen)

    def waiting(self) -> Iterator[int]:
        """The offsets of the records that the clock has not reached."""
        for name, records in self._inboxes.items():
            fed = self._fed[name]
            yield from (record[1] for record in records if record > fed)

    def _forget(self, name: str) -> None:
        for table in (self.days, self.ended, self._inboxes, self._fed):
            table.pop(name, None)

    def _add_day(self, name: str, layer: stored.Day | None) -> None:
        if layer is None or layer.whole:
            self.days.pop(name, None)
        if layer is None:
            return
        day = self.days.setdefault(name, OpenDay())
        day.ids.update(layer.seen)
        day.duplicates = layer.totals[5]
        if layer.rules is not None:
            day.settings, day.has_route = layer.rules.settings.values, bool(layer.rules.visits)
        if layer.names is not None:
            day.grounded = layer.names.grounded
