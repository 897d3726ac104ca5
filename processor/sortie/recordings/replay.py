"""Runs a recording through the engine, with no broker.

1. Files are a backlog. The clock follows the events' own stamps, so none is ever late and
   ticks change nothing.
2. A file from `sortie record` is the exception: it keeps the live run's order and settings.
3. A backlog's output is in order of `ts` and then of truck, except for the summaries of days
   that only the end of the input closes. It does not depend on the size of a chunk.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterator
from itertools import islice, repeat
from operator import attrgetter
from typing import Final

from msgspec.structs import replace

from sortie.engine.config import Config
from sortie.engine.engine import Engine
from sortie.engine.model import Event
from sortie.errors import UsageError
from sortie.events import Invalid, Rejection, Request, Tick, Truck
from sortie.recordings import recorded
from sortie.recordings.backlog import Backlog, Paths, open_all
from sortie.recordings.batches import Batch, OnInput, OnProgress, doubted, invalid_in, why_rejected
from sortie.recordings.items import Item
from sortie.recordings.source import Problem
from sortie.scheduler.units import NEVER

CHUNK: Final = 100_000  # Records. The more of a truck's come together, the warmer the cache.
_READING: Final = 0.25  # The share of a replay's time that goes on reading a backlog.


def replay(
    paths: Paths,
    config: Config,
    *,
    given: Collection[str] = (),
    leave_open: bool = False,
    on_input: OnInput = None,
    on_progress: OnProgress = lambda share: None,
    chunk: int = CHUNK,
) -> Iterator[Batch]:
    """Schedule the files' events. To replay standard input twice, pass the same `Source("-")`.

    `given` names those of `config.defaults` that replace the ones in a file from `sortie record`.
    `on_input` sees each readable event but ticks, before its outputs. `on_progress` is told the
    share that is done.
    """
    sources = open_all(paths)
    if (live := next(filter(recorded.is_recorded, sources), None)) is not None:
        if len(sources) > 1:
            raise UsageError(f"{live.name} is from sortie record, so it is replayed on its own")
        yield from recorded.replay(live, config, given, leave_open, on_input, on_progress)
        return
    with Backlog(sources, lambda share: on_progress(share * _READING)) as backlog:
        yield Batch([], backlog.notes)
        run, items, done = _BacklogReplay(config, on_input), iter(backlog), 0
        while some := list(islice(items, chunk)):
            yield run.feed(some)
            done += len(some)
            on_progress(_READING + (1 - _READING) * done / len(backlog))
        yield from run.close(leave_open)
        yield Batch([], run.doubts())


class _BacklogReplay:
    def __init__(self, config: Config, on_input: OnInput) -> None:
        # These two limits are for one partition of many, and would bite by the size of a chunk.
        limits = replace(config.limits, max_trucks=NEVER, max_waiting=NEVER)
        self._engine = Engine(replace(config, limits=limits))
        self._on_input = on_input
        self._waiting: list[Item] = []  # What the clock has not passed, from offset `_first` on.
        self._first = 0
        self._last_event = -1

    def feed(self, items: list[Item]) -> Batch:
        submit, on_input, last = self._engine.submit, self._on_input, self._last_event
        for offset, item in enumerate(items, self._first + len(self._waiting)):
            event = item.event
            if event is not None and type(event) is not Tick:
                event.ts = last = item.ts  # Or the engine would stamp an unstamped one by chunk.
                if on_input is not None:
                    on_input(event)  # type: ignore[arg-type]
                submit(event, offset, None, item.value)  # type: ignore[arg-type]
        self._last_event = last
        self._waiting += items
        return self._advance(last - 1)  # The next chunk may hold more of the last instant.

    def close(self, leave_open: bool) -> Iterator[Batch]:
        if leave_open:
            yield self._advance(self._waiting[-1].ts if self._waiting else self._last_event)
            return
        yield self._advance(self._last_event)
        for _ in self._engine.finish():
            pass
        yield self._collect(len(self._waiting))

    def doubts(self) -> list[Problem]:
        """Those that took a truck's day to notice."""
        return doubted("", self._engine.decoder.doubts.take())

    def _advance(self, clock: int) -> Batch:
        self._engine.set_clock(clock)
        self._engine.work()
        self._engine.touched.clear()
        return self._collect(bisect_right(self._waiting, clock, key=attrgetter("ts")))

    def _collect(self, count: int) -> Batch:
        """What has come of the first `count` waiting items, which can then be forgotten."""
        results, passed = self._engine.take_results(), self._waiting[:count]
        del self._waiting[:count]
        results.outputs.sort(key=attrgetter("truck"))
        results.outputs.sort(key=attrgetter("ts"))
        faults = [(at, i.cause, False) for at, i in enumerate(passed) if i.cause is not None]
        faults += [(dead.offset - self._first, dead.detail, False) for dead in results.dead_letters]
        invalid = invalid_in(results.outputs)
        faults += zip(_blame(invalid, passed), map(why_rejected, invalid), repeat(True))
        dead = (passed[letter.offset - self._first].event for letter in results.dead_letters)
        dropped = [event for event in dead if isinstance(event, Event)]
        self._first += count
        problems = [
            passed[at].problem(cause, "invalid" if soft else "unreadable")
            for at, cause, soft in sorted(faults)
        ]
        return Batch(results.outputs, problems, results.duplicates, dropped)


def _blame(rejections: list[Rejection], items: list[Item]) -> Iterator[int]:
    """Which item made each request invalid: its own, or else its truck's new route."""
    places: dict[tuple[str | None, int, str | None], int] = {}
    for at, item in enumerate(items if rejections else ()):
        if isinstance(event := item.event, Request | Invalid | Truck):
            places.setdefault((event.truck, event.ts, getattr(event, "id", None)), at)
    for rejection in rejections:
        when = rejection.truck, rejection.ts
        yield places.get((*when, rejection.request), places.get((*when, None), 0))
