"""Every record of some files in order of time, however large they are."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from heapq import merge
from itertools import chain, groupby, pairwise
from operator import attrgetter
from typing import IO, Final, NamedTuple, Self

import msgspec

from sortie.engine.decoding import UNSTAMPED, Decoder, UnreadableError
from sortie.events import Cancel, Request, Tick
from sortie.recordings import detect
from sortie.recordings.batches import doubted
from sortie.recordings.cancels import Order, after_their_requests, find_early
from sortie.recordings.items import LAST, Item
from sortie.recordings.reading import quoted
from sortie.recordings.source import DamagedError, Found, Problem, Source
from sortie.recordings.survey import offer_outline
from sortie.recordings.unstamped import Morning, Unstamped, preview, replaced_routes

Paths = Sequence[str | Source]  # Pass a Source to read standard input more than once.

RUN_BYTES: Final = 128 << 20  # Roughly the memory that records take before they go to disk.
_ITEM_BYTES: Final = 500  # What a record takes in memory, besides its value.
_PAGES: Final = 256  # In a run. Merging holds one page of each run.
_HOPELESS: Final = 100_000  # Unreadable records in a row.


class _Run(NamedTuple):
    """Sorted items on disk."""

    first: Item
    last: Item
    pages: list[tuple[int, int]]  # Where each begins, and its length.


_decode_page: Final = msgspec.msgpack.Decoder(list[Item]).decode


class Backlog:
    """Reads the files at once, and then gives their records in order of `ts`.

    Ties keep their order of arrival, which in a dump is that of the offsets, and ticks come
    last. Use it in a `with` block: what does not fit in memory is kept in a temporary file.
    """

    def __init__(
        self,
        paths: Paths,
        on_progress: Callable[[float], None] = lambda share: None,
        run_bytes: int = RUN_BYTES,
    ) -> None:
        self.has_ticks = False
        self.notes: list[Problem] = []
        self._spilled = 0
        self._items: list[Item] = []
        self._runs: list[_Run] = []
        self._unstamped: list[Unstamped] = []
        self._suspects: set[Order] = set()  # Those with a cancel that may be stamped too early.
        self._order = attrgetter("ts")
        self._run_bytes = self._room = run_bytes
        self._latest = UNSTAMPED
        self._stack = ExitStack()
        self._disk: IO[bytes] | None = None
        sources = open_all(paths)
        offer_outline(sources)
        total, done = sum(source.size for source in sources) or 1, 0
        for source in sources:
            for _ in self._read(source):
                on_progress((done + source.position) / total)
            done += source.size
        self._sort()
        if self._unstamped:
            self._stamp(sources[0].reading.lead)
            self._sort()
        self._early = find_early(self._in_order(), self._suspects) if self._suspects else set()
        for name in sources[0].reading.columns if sources else ():
            if not any(name in source.matched for source in sources):
                cause = f"no sheet or JSON has the column {quoted(name)} that --column names"
                self.notes.append(Problem("", None, cause, "doubt"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __len__(self) -> int:
        return self._spilled + len(self._items)

    def __iter__(self) -> Iterator[Item]:
        items = self._in_order()
        return after_their_requests(items, self._early) if self._early else items

    def _in_order(self) -> Iterator[Item]:
        runs: list[Iterable[Item]] = [*map(self._load, self._runs), self._items]
        ends = [(run.first, run.last) for run in self._runs] + [(i, i) for i in self._items[:1]]
        if all(self._order(a[1]) <= self._order(b[0]) for a, b in pairwise(ends)):
            return chain(*runs)
        return merge(*runs, key=self._order)

    def _read(self, source: Source) -> Iterator[None]:
        """Yields now and then, for the sake of a progress bar."""
        decoder, held, before = Decoder(), len(self._unstamped), len(self)
        yield from self._take(detect.records(source), source, decoder)
        orders = sum(isinstance(order.event, Request) for order in self._unstamped[held:])
        if (held, before) == (len(self._unstamped), len(self)):
            source.doubt(None, "it holds no events")
        elif orders and decoder.latest and not source.is_zip():
            source.doubt(None, "an order lacks the ts that others have: it is put first", orders)
        elif orders:
            source.note(None, "the orders have no ts, so they are known before the day starts")
        self.notes += [*source.notes.values(), *doubted(source.name, decoder.doubts.take())]

    def _take(self, records: Iterable[Found], source: Source, decoder: Decoder) -> Iterator[None]:
        items, ts, room, highest = self._items, self._latest, self._room, UNSTAMPED
        line = number = last_good = 0
        try:
            for found in records:
                line, value, number = found.line, found.value, number + 1
                if number - last_good > _HOPELESS:
                    raise DamagedError(f"{_HOPELESS:,} unreadable in a row: the rest is not read")
                item = Item(ts, found.offset, source.part, line, number, value, None, found.advice)
                try:
                    if found.fault is not None:
                        raise UnreadableError("invalid", found.fault)
                    if found.unstamped and (known := preview(found)) is not None:
                        self._unstamped.append(Unstamped(source, source.part, found, known))
                        last_good = number
                        continue
                    event = item.event = decoder.decode(found.key, value)
                except UnreadableError as error:
                    item.cause, item.found_key = str(error), found.key
                else:
                    last_good = number
                    if event.ts != UNSTAMPED:
                        ts = item.ts = event.ts
                    if type(event) is not Request:
                        self._see_other(item, ts < highest)
                    if ts > highest:
                        highest = ts
                items.append(item)
                room -= _ITEM_BYTES + len(value or b"")
                if room < 0:
                    self._spill()
                    room = self._run_bytes
                if not number & 0xFFF:
                    yield
        except DamagedError as error:
            items.append(
                Item(ts, LAST, source.part, line + 1, number, None, None, cause=str(error))
            )
        self._latest, self._room = ts, room

    def _see_other(self, item: Item, out_of_order: bool) -> None:
        if isinstance(item.event, Tick):
            item.tie, self.has_ticks = LAST, True
        elif isinstance(item.event, Cancel) and (out_of_order or item.tie):
            self._suspects.add((item.event.truck, item.event.id))

    def _stamp(self, lead: int) -> None:
        """Add the records that have no `ts`, now that all the others are known."""
        timed = (item.event for item in self._in_order() if type(item.event) is not Tick)
        morning = Morning(timed, (held.event for held in self._unstamped), lead)
        self.notes += replaced_routes(self._unstamped)
        for source, some in groupby(self._unstamped, attrgetter("source")):
            decoder, self._latest = Decoder(), morning.start
            for _ in self._take(map(morning.stamp, some), source, decoder):
                pass
            self.notes += doubted(source.name, decoder.doubts.take())
        self._unstamped = []

    def _sort(self) -> None:
        items = self._items
        if items and items[0].ts == UNSTAMPED:  # Nothing stands before these: go by what follows.
            first = next((item.ts for item in items if item.ts != UNSTAMPED), 0)
            for item in items:
                item.ts = first if item.ts == UNSTAMPED else item.ts
        if any(map(attrgetter("tie"), items)):  # Comparing pairs is slower, and seldom needed.
            self._order = attrgetter("ts", "tie")
        items.sort(key=self._order)

    def _spill(self) -> None:
        self._sort()
        if self._disk is None:
            self._disk = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        items, disk = self._items, self._disk
        run, size = _Run(items[0], items[-1], []), len(items) // _PAGES + 1
        for start in range(0, len(items), size):
            page = msgspec.msgpack.encode(items[start : start + size])
            run.pages.append((disk.seek(0, os.SEEK_END), disk.write(page)))
        self._runs.append(run)
        self._spilled += len(items)
        items.clear()

    def _load(self, run: _Run) -> Iterator[Item]:
        return chain.from_iterable(self._page(*place) for place in run.pages)

    def _page(self, start: int, length: int) -> list[Item]:
        assert self._disk is not None
        self._disk.seek(start)
        return _decode_page(self._disk.read(length))


def open_all(paths: Paths) -> list[Source]:
    """Raises UsageError for a file that cannot be opened, before any is read."""
    return [path if isinstance(path, Source) else Source(path) for path in paths]
