"""How far back the journal must be read, to have the whole of every open day.

The state has no parcel's story, so that comes from the journal. But it knows each open day's
requests, and so when a walk back through the journal has passed them all. Where that does not
show a day's start, a checkpoint without its truck does.
"""

from collections.abc import Iterator

from sortie import events
from sortie.board.journal import frames_of, inputs_of
from sortie.board.snapshot import OpenDay, Snapshot
from sortie.engine.decoding import Decoder
from sortie.engine.model import Event
from sortie.storage import format2 as stored


class _Sought:
    """A day has begun at the route, or else the `end`, that comes before all its requests."""

    def __init__(self, day: OpenDay) -> None:
        self._ids, self._requests = set(day.ids), len(day.ids) + day.duplicates
        self._needs_route, self._has_route = day.has_route, day.has_route

    def begins_at(self, event: Event) -> bool:
        is_route = isinstance(event, events.Truck) and event.stops is not None
        self._needs_route &= not is_route
        if isinstance(event, events.Request | events.Invalid):
            self._ids.discard(event.id)
            self._requests -= 1
        if self._ids or self._requests > 0 or self._needs_route:
            return False
        return is_route or isinstance(event, events.End) or not self._has_route


class Rewind:
    """Is shown the journal's frames, the newest first, until it has seen `enough`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.enough = False
        self.sought = {name: _Sought(day) for name, day in snapshot.days.items()}
        self._cursor = snapshot.cursor
        self._waiting = set(snapshot.waiting())
        self._passed: list[bytes] = []
        self._dead: set[int] = set()
        self._listed: set[str] = set()  # The trucks in the checkpoint that is being read.
        self._decoder = Decoder(snapshot.clock)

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
            self._judge(frame.cursor.transactions < self._cursor.transactions)
        elif isinstance(frame, stored.Head):
            if before := frame.cursor.transactions <= self._cursor.transactions:
                self.sought = {n: day for n, day in self.sought.items() if n in self._listed}
            self._listed = set()
            self._judge(before)
            self.enough |= frame.fresh

    def _see_entry(self, entry: stored.Entry) -> None:
        self._dead.update(offset for offset, _, _ in entry.dead_letters)
        for step in reversed(entry.steps):
            if not isinstance(step, stored.Accept):
                continue
            records = [record for record in reversed(step.records) if self._was_fed(record[0])]
            for _, event in inputs_of(records if self.sought else [], self._decoder):
                if (day := self.sought.get(event.truck or "")) and day.begins_at(event):
                    del self.sought[event.truck or ""]
            self._waiting.difference_update(record[0] for record in step.records)

    def _was_fed(self, offset: int) -> bool:
        return offset < self._cursor.offset and not (
            offset in self._waiting or offset in self._dead
        )

    def _judge(self, before_snapshot: bool) -> None:
        self.enough = before_snapshot and not self.sought and not self._waiting
