"""How far back the journal must be read, to have the whole of every open day.

The state has no parcel's story, so that comes from the journal. But it knows each open day's
requests, and so when a walk back through the journal has passed them all. Where that does not
show a day's start, a checkpoint without its truck does.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Final

from sortie import events
from sortie.board.journal import Inputs, frames_of
from sortie.board.snapshot import OpenDay, Snapshot
from sortie.engine.model import Event
from sortie.storage import stored

_REQUESTS: Final = (events.Request, events.Invalid)


class _Sought:
    """An open day whose start the walk back has not reached.

    Once all its requests are passed, it starts at its route or at the previous day's `end`.
    """

    def __init__(self, day: OpenDay) -> None:
        self._ids, self._requests = set(day.ids), len(day.ids) + day.duplicates
        self._needs_route, self._has_route = day.has_route, day.has_route

    def begins_at(self, event: Event) -> bool:
        if isinstance(event, _REQUESTS):
            self._ids.discard(event.id)
            self._requests -= 1
            opens = not self._has_route
        elif isinstance(event, events.Truck) and event.stops is not None:
            self._needs_route, opens = False, True
        else:
            opens = isinstance(event, events.End) or not self._has_route
        return opens and not (self._ids or self._requests > 0 or self._needs_route)


class Rewind:
    """Is shown the journal's frames, the newest first, until it has seen `enough`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.enough = False
        self.sought = {name: _Sought(day) for name, day in snapshot.days.items()}
        self.inputs = Inputs(snapshot.clock)
        self._waiting = set(snapshot.take_waiting())
        self._passed: list[bytes] = []
        self._dead: set[int] = set()
        self._listed: set[str] = set()  # The trucks in the checkpoint that is being read.

    def see(self, packed: bytes) -> None:
        frames = frames_of(packed)
        for frame in reversed(frames):
            self._see_frame(frame)
        if not all(isinstance(frame, stored.Page) for frame in frames):
            self._passed.append(packed)

    def replay(self) -> Iterator[bytes]:
        """What it was shown, the oldest first."""
        while self._passed:
            yield self._passed.pop()

    def _see_frame(self, frame: stored.Frame) -> None:
        if isinstance(frame, stored.Page):
            self._listed.update(t.name for t in frame.trucks if t.day or t.inbox.records)
        elif isinstance(frame, stored.Entry):
            self._see_entry(frame)
            self._judge(frame.cursor.transactions < self.snapshot.transactions)
        elif isinstance(frame, stored.Head):
            if before := frame.cursor.transactions <= self.snapshot.transactions:
                self.sought = {n: day for n, day in self.sought.items() if n in self._listed}
            self._listed = set()
            self._judge(before)
            self.enough |= frame.fresh

    def _see_entry(self, entry: stored.Entry) -> None:
        sought, waiting, dead, end = self.sought, self._waiting, self._dead, self.snapshot.offset
        dead.update(offset for offset, _, _ in entry.dead_letters)
        accepted = (step.records for step in entry.steps if isinstance(step, stored.Accept))
        for record in reversed(list(chain.from_iterable(accepted))):
            if (offset := record[0]) in waiting:
                waiting.remove(offset)
            elif offset < end and offset not in dead and (event := self.inputs.peek(record)):
                truck = event.truck or ""
                if truck in sought and sought[truck].begins_at(event):
                    del sought[truck]

    def _judge(self, before_snapshot: bool) -> None:
        self.enough = before_snapshot and not self.sought and not self._waiting
