"""What a partition's stored state says of its days: which are open, and with what requests."""

from collections.abc import Iterator
from typing import Final

from msgspec import Struct

from sortie.board.journal import frames_of
from sortie.storage import stored

_DUPLICATES: Final = 5  # Their place in a stored day's `totals`.


class OpenDay(Struct):
    ids: set[str] = set()
    duplicates: int = 0
    settings: stored.Settings | None = None
    has_route: bool = False
    grounded: list[str] = []


class Snapshot:
    """Is shown a checkpoint, and the patches after it."""

    def __init__(self) -> None:
        self.config: stored.Config | None = None
        self.clock = -1
        self.offset = self.transactions = 0  # How far the input had been applied.
        self.days: dict[str, OpenDay] = {}
        self.ended: dict[str, tuple[int, set[str]]] = {}  # When, and with what requests.
        self.halted: dict[str, int] = {}
        self.memories: dict[str, stored.Memory] = {}
        self._inboxes: dict[str, stored.Inbox] = {}

    def add(self, packed: bytes) -> None:
        for frame in frames_of(packed):
            if isinstance(frame, stored.Head | stored.Patch):
                self.config, self.clock = frame.config or self.config, frame.clock
                self.offset, self.transactions = frame.cursor.offset, frame.cursor.transactions
            for name in frame.gone if isinstance(frame, stored.Patch) else ():
                self._forget(name)
            for truck in frame.trucks if isinstance(frame, stored.Page | stored.Patch) else ():
                self._add_truck(truck)

    def take_waiting(self) -> Iterator[int]:
        """The offsets of the records that the clock has not reached."""
        while self._inboxes:
            inbox = self._inboxes.popitem()[1]
            stamp, offset = inbox.fed
            yield from (
                n for ts, n, _ in inbox.records if ts > stamp or (ts == stamp and n > offset)
            )

    def _forget(self, name: str) -> None:
        for table in (self.days, self.ended, self.halted, self.memories, self._inboxes):
            table.pop(name, None)

    def _add_truck(self, layer: stored.Truck) -> None:
        name = layer.name
        if layer.whole:
            self._forget(name)
        inbox = self._inboxes.setdefault(name, layer.inbox)
        if inbox is not layer.inbox:
            inbox.records += layer.inbox.records
            inbox.fed = layer.inbox.fed
        self._add_day(name, layer.day)
        self.halted.pop(name, None)
        self.memories.pop(name, None)
        if layer.memory is not None:
            self.memories[name] = layer.memory
        if layer.ended is None:
            self.ended.pop(name, None)
        elif layer.ended.halted:
            self.halted[name] = layer.ended.at
        elif layer.ended.whole:
            self.ended[name] = layer.ended.at, set(layer.ended.seen)

    def _add_day(self, name: str, layer: stored.Day | None) -> None:
        if layer is None or layer.whole:
            self.days.pop(name, None)
        if layer is None:
            return
        day = self.days.setdefault(name, OpenDay())
        day.ids.update(layer.seen)
        day.duplicates = layer.totals[_DUPLICATES]
        if layer.rules is not None:
            day.settings, day.has_route = layer.rules.settings, bool(layer.rules.visits)
        if layer.names is not None:
            day.grounded = layer.names.grounded
