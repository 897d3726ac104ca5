"""A truck's events that wait for the clock."""

from heapq import heappop, heappush
from typing import Final

from sortie.engine.model import Entry
from sortie.events import Request
from sortie.scheduler.units import NEVER

BYTES_PER_PLACE: Final = 512  # A record takes one more place of `max_waiting` for each of these.


class Inbox:
    """A priority queue for entries that mostly come in order, which then cost O(1) each."""

    __slots__ = ("_head", "_run", "_stragglers", "next_stamp", "places", "requests")

    def __init__(self, entries: list[Entry]) -> None:
        self.next_stamp = NEVER
        self.places = self.requests = 0
        self._run: list[Entry | None] = []  # In order from `_head` on, and spent before it.
        self._head = 0
        self._stragglers: list[Entry] = []  # A heap.
        for entry in entries:
            self.push(entry)

    def __len__(self) -> int:
        return len(self._run) - self._head + len(self._stragglers)

    def entries(self) -> list[Entry]:
        entries: list[Entry] = self._run[self._head :]  # type: ignore[assignment]
        return sorted(entries + self._stragglers) if self._stragglers else entries

    def push(self, entry: Entry) -> int:
        """Return the places that it takes."""
        last = self._run[-1] if self._run else None
        if last is None or entry[0] >= last[0]:
            self._run.append(entry)
        else:
            heappush(self._stragglers, entry)
        if entry[0] < self.next_stamp:
            self.next_stamp = entry[0]
        places = 1 + len(entry[3]) // BYTES_PER_PLACE
        self.places += places
        self.requests += entry[2] is None or type(entry[2]) is Request
        return places

    def pop(self) -> Entry:
        run, stragglers = self._run, self._stragglers
        entry = run[self._head] if run else None
        if entry is None or (stragglers and stragglers[0] < entry):
            entry = heappop(stragglers)
        else:
            run[self._head] = None
            self._head += 1
            if 2 * self._head >= len(run):
                del run[: self._head]
                self._head = 0
        following = run[self._head] if run else None
        self.next_stamp = NEVER if following is None else following[0]
        if stragglers and stragglers[0][0] < self.next_stamp:
            self.next_stamp = stragglers[0][0]
        self.places -= 1 + len(entry[3]) // BYTES_PER_PLACE
        self.requests -= entry[2] is None or type(entry[2]) is Request
        return entry
