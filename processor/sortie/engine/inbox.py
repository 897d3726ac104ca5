"""A truck's events that wait for the clock."""

from collections.abc import Iterator
from heapq import heappop, heappush
from typing import Final, TypeAlias

from sortie.engine.bundles import Bundle, Raw, bundle_of, pack
from sortie.engine.decoding import MISPLACED_TICK, Decoder, UnreadableError, parse
from sortie.engine.model import Event, Unreadable
from sortie.events import Amend, Cancel, Request, Tick
from sortie.scheduler.units import NEVER

BYTES_PER_PLACE: Final = 512  # A record takes one more place of `max_waiting` for each of these.
_BUNDLE: Final = 32
_CHECKER: Final = Decoder()  # For stored records. Their doubts were reported when they came.

Letter: TypeAlias = tuple[int, int, Event | Unreadable, bytes]  # Stamp, offset, event and bytes.


class Inbox:
    """A priority queue of events, by stamp and then by offset.

    Nearly all are requests that come in order. Those are kept as a *run* of their bytes, packed in
    bundles. Decoding them a second time costs less than keeping a million small objects, and
    fetching them back from main memory. The rest are in a heap.
    """

    def __init__(self) -> None:
        self.places = 0
        self.requests = 0
        self.next_stamp = NEVER
        self.fed_stamp = self.fed_offset = -1  # Of the last that left. Any that comes is later.
        self._heap: list[Letter] = []
        self._heaped: dict[str, list[tuple[int, int]]] = {}  # Its requests' stamps and offsets.
        self._front: list[Raw] = []  # The run's first few, in reverse. Empty only if the run is.
        self._bundles: list[Bundle] = []
        self._back: list[bytes] = []  # Packed, for the next bundle.
        self._last_stamp = self._last_offset = -1  # Of the run.
        self._unchecked = -1  # The run up to this offset was stored, perhaps by another release.
        # How it stood when `changes` was last called, and what has joined the heap since.
        self._stored_offset = -1
        self._stored_bundles = 0
        self._unstored: list[Raw] | None = None

    def last_stamp(self) -> int:
        return max([self._last_stamp if self._front else -1, *(each[0] for each in self._heap)])

    def push(self, stamp: int, offset: int, event: Event | Unreadable, value: bytes) -> int:
        """Return the places that it takes."""
        if type(event) is Request and self._is_in_order(stamp, offset):
            return self._extend_run(stamp, offset, value)
        heappush(self._heap, (stamp, offset, event, value))
        if isinstance(event, Request):
            self._heaped.setdefault(event.id, []).append((stamp, offset))
            self.requests += 1
        if self._unstored is not None:
            self._unstored.append((stamp, offset, value))
        return self._take_places(stamp, value)

    def pop(self) -> Letter:
        letter = self._pop_heap() if self._heap_is_next() else self._pop_run()
        self.fed_stamp, self.fed_offset = letter[0], letter[1]
        self.places -= 1 + len(letter[3]) // BYTES_PER_PLACE
        self.next_stamp = self._front[-1][0] if self._front else NEVER
        if self._heap:
            self.next_stamp = min(self.next_stamp, self._heap[0][0])
        return letter

    def stamp_of(self, request: str, before: int) -> int | None:
        """The least stamp of a waiting request with this id that came `before` an offset."""
        found = [stamp for stamp, offset in self._heaped.get(request, []) if offset < before]
        # JSON has short escapes for other characters, so then every record has to be read.
        plain = request.isascii() and request.replace("-", "").replace("_", "").isalnum()
        text = request.encode() if plain else b""
        for stamp, offset, value in self._run(text) if self._came_before(before) else iter([]):
            if offset >= before:
                break
            if _may_hold(value, text):
                event = self._event(stamp, offset, value)
                if isinstance(event, Request) and event.id == request:
                    found.append(stamp)
                    break
        return min(found) if found else None

    def changes(self, whole: bool) -> list[Bundle]:
        """All that wait, or those that have come since the last call."""
        unstored, self._unstored = self._unstored, []
        if whole or unstored is None:
            self._stored_offset, self._stored_bundles = -1, 0
            unstored = [(each[0], each[1], each[3]) for each in self._heap]
        self._close_bundle()
        front = [pack(raw) for raw in reversed(self._front) if raw[1] > self._stored_offset]
        bundles = [bundle_of(front)] if front else []
        bundles += self._bundles[self._stored_bundles :]
        heaped = [pack(raw) for raw in unstored if self._waits(raw[0], raw[1])]
        bundles += [bundle_of(heaped[n : n + _BUNDLE]) for n in range(0, len(heaped), _BUNDLE)]
        self._stored_offset, self._stored_bundles = self._last_offset, len(self._bundles)
        return bundles

    def refill(self, records: list[Raw], fed: tuple[int, int]) -> None:
        """Undo `changes`. Each record is checked afresh, as this may be another release.

        For those that join the run, that waits until they leave, so that a takeover is quick.
        """
        self.fed_stamp, self.fed_offset = fed
        for stamp, offset, value in records:
            if not self._waits(stamp, offset):
                continue
            if _says_request(value) and self._is_in_order(stamp, offset):
                self._extend_run(stamp, offset, value)
                self._unchecked = offset
            else:
                self.push(stamp, offset, _checked(value, stamp), value)

    def _is_in_order(self, stamp: int, offset: int) -> bool:
        return not self._front or (stamp >= self._last_stamp and offset >= self._last_offset)

    def _extend_run(self, stamp: int, offset: int, value: bytes) -> int:
        self._last_stamp, self._last_offset = stamp, offset
        self.requests += 1
        if not self._front:
            self._front.append((stamp, offset, value))
        else:
            self._back.append(pack((stamp, offset, value)))
            if len(self._back) == _BUNDLE:
                self._close_bundle()
        return self._take_places(stamp, value)

    def _take_places(self, stamp: int, value: bytes) -> int:
        places = 1 + len(value) // BYTES_PER_PLACE
        self.places += places
        self.next_stamp = min(self.next_stamp, stamp)
        return places

    def _waits(self, stamp: int, offset: int) -> bool:
        return stamp > self.fed_stamp or (stamp == self.fed_stamp and offset > self.fed_offset)

    def _came_before(self, offset: int) -> bool:
        return bool(self._front) and self._front[-1][1] < offset

    def _run(self, holding: bytes) -> Iterator[Raw]:
        """In order, but for the bundles that cannot hold this text."""
        yield from self._front[::-1]
        for bundle in [*self._bundles, bundle_of(self._back)]:
            if _may_hold(bundle.body, holding):
                yield from bundle.records()

    def _close_bundle(self) -> None:
        if self._back:
            self._bundles.append(bundle_of(self._back))
            self._back = []

    def _heap_is_next(self) -> bool:
        if not (self._heap and self._front):
            return not self._front
        heaped, run = self._heap[0], self._front[-1]
        return heaped[0] < run[0] or (heaped[0] == run[0] and heaped[1] < run[1])

    def _pop_heap(self) -> Letter:
        letter = heappop(self._heap)
        if isinstance(event := letter[2], Request):
            self._heaped[event.id].remove((letter[0], letter[1]))
            if not self._heaped[event.id]:
                del self._heaped[event.id]
            self.requests -= 1
        return letter

    def _pop_run(self) -> Letter:
        stamp, offset, value = self._front.pop()
        if not self._front:
            if not self._bundles:
                self._close_bundle()
            if self._bundles:
                self._front = self._bundles.pop(0).records()
                self._front.reverse()
                self._stored_bundles = max(0, self._stored_bundles - 1)
        self.requests -= 1
        return stamp, offset, self._event(stamp, offset, value), value

    def _event(self, stamp: int, offset: int, value: bytes) -> Event | Unreadable:
        """Of a record in the run."""
        if offset <= self._unchecked:
            return _checked(value, stamp)
        return parse(value)  # type: ignore[return-value]


def _says_request(value: bytes) -> bool:
    """A guess, which saves time if it is right."""
    return b'"type":"request"' in value or b'"type": "request"' in value


def _may_hold(records: bytes, text: bytes) -> bool:
    """An escape or a CloudEvent's base 64 can hide it."""
    return text in records or b"\\u" in records or b"data_base64" in records


def _checked(value: bytes, stamp: int) -> Event | Unreadable:
    _CHECKER.latest = stamp
    try:
        event = _CHECKER.decode(None, value)
    except UnreadableError as error:
        return Unreadable(error.cause, str(error))
    if isinstance(event, Tick):
        return Unreadable("wrong_topic", MISPLACED_TICK)
    if isinstance(event, Cancel | Amend):  # It may have been put off until its request.
        event.ts = stamp
    return event
