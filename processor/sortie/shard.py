"""One partition's logic, with no I/O: what to read, when a tick takes effect, what to commit.

1. Ticks that have been read become a batch. Its *barrier* is the end of the requests partition,
   as found after they were in Kafka. The clock moves once the barrier is reached.
2. A transaction holds the input that was applied, its outputs, the facts that it changed and the
   cursor, so either all of them happened or none.
3. When the engine is nearly full, records stay in Kafka until a tick needs them.
4. A checkpoint is written first of all, and then once the patches since would cost more to read.
"""

from bisect import bisect_left
from collections.abc import Iterator
from math import inf
from operator import itemgetter
from typing import Final

from msgspec import Struct

from sortie.doubts import Doubt
from sortie.engine.config import Config
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine, Record
from sortie.engine.gauges import Gauges
from sortie.engine.model import Results
from sortie.engine.scan import BacklogScan
from sortie.engine.ticks import TickBatch, TickFeed
from sortie.errors import SortieError
from sortie.release import RELEASE
from sortie.scheduler.totals import Standing
from sortie.storage import capture, frames
from sortie.storage.journal import Journal
from sortie.storage.stored import Accept, Clock, Configure, Head, RunAhead, Step

_NEARLY_FULL: Final = 0.9
_SHARE: Final = 0.05  # Of the engine's room: the most in a slice, and the gap between runs ahead.


class Pace(Struct, frozen=True):
    """Sizes that change when things are written, and never what."""

    records: int = 500  # In a slice.
    work: int = 1_000  # Steps in a slice. One step is the work of a `pooled` request.
    transaction: int = 50_000  # Effort: about 1 for a step, and for each 100 bytes of input.
    checkpoint: int = 20_000  # The least items in the patches between two checkpoints.


class Transaction(Struct):
    results: Results  # Its outputs leave out the assignments, of which only the bytes are kept.
    keys: list[bytes]
    values: list[bytes]
    contexts: list[bytes]  # Their trace contexts, as in `Results`.
    patches: Iterator[bytes]  # For the state topic. Each is a slice of work, to be done at once.
    entries: list[bytes]  # For the journal.
    number: int
    offset: int
    records: int
    last_tick: int | None  # When it reached Kafka.
    standings: dict[str, Standing | None]
    warnings: list[str]
    doubts: list[Doubt]
    trigger: int | None  # When the record that set off these outputs reached Kafka.


class Shard:
    def __init__(self, engine: Engine, cursor: Cursor, grace: int, pace: Pace) -> None:
        self.engine = engine
        self.cursor = cursor
        self.ticks = TickFeed(cursor.ticks)
        self.barrier: int | None = None
        self._grace, self._pace = grace, pace
        self._debt: int | None = None  # Items in patches since the checkpoint, once there is one.
        self._next_look = 0  # The debt at which to measure the state again.
        self._next_config: Config | None = None
        self._batch: TickBatch | None = None
        self._scan: BacklogScan | None = None
        self._emptiest = 0.0  # The least fullness since trucks last ran ahead.
        self._unread: list[Record] = []
        self._position, self._arrived = cursor.offset, 0
        self._gauges = Gauges()
        self._trigger: int | None = None
        self._begin()

    def reconfigure(self, config: Config) -> None:
        """Use `config` from the next step on, once any work in hand is done."""
        old, new = self.engine.config.placement, config.placement
        if old.partitions != new.partitions:
            raise SortieError(repartitioned(old.partitions, new.partitions))
        open_trucks = filter(self.engine.standing, self.engine.trucks)
        if old != new and any(new.home(truck) != new.partition for truck in open_trucks):
            raise SortieError(
                f"open trucks were placed with --partitioner {old.partitioner}, and would get a "
                f"second scheduler under {new.partitioner}: end them first, or use a new "
                "--topic-prefix"
            )
        self._next_config = None if config == self.engine.config else config

    def set_pace(self, pace: Pace) -> None:
        self._pace = pace

    @property
    def wants_records(self) -> bool:
        return not self._unread

    def receive(self, records: list[Record], position: int, arrived: int = 0) -> None:
        """Take the next fetch. Markers and aborted batches can put `position` past its end."""
        self._unread, self._position, self._arrived = records, position, arrived
        if not records:
            self.cursor.offset = position

    def hold(self, batch: TickBatch, barrier: int) -> None:
        self._batch, self.barrier = batch, barrier

    @property
    def needs_scan(self) -> bool:
        if self.barrier is None or self._scan is not None or self.engine.busy:
            return False
        ahead = (self.barrier - self.cursor.offset) / self.engine.config.limits.max_waiting
        expected = self._fullness() + ahead
        return ahead > 0 and (expected >= _NEARLY_FULL or (expected > 0.5 and ahead > _SHARE))

    def begin_scan(self) -> BacklogScan:
        """A scan to be shown the records from the cursor to the barrier, then handed back."""
        assert self._batch is not None
        return BacklogScan(self.engine, self._batch.state.latest - self._grace)

    def end_scan(self, scan: BacklogScan) -> None:
        self._scan, self.barrier, self._emptiest = scan, scan.end, -inf  # Run ahead now.

    def step(self) -> bool:
        """Do one bounded slice of work. Return False if there is none until more is read."""
        if self.engine.busy:
            self._searched = self.engine.only_searches
            self.engine.work(self._pace.work)
            self._done(None, self._pace.work)
        elif self._next_config is not None:
            self.engine.configure(self._next_config)
            self._done(Configure(capture.config(self._next_config)))
            self._next_config, self._configured = None, True
        elif self.barrier is not None and self.cursor.offset >= self.barrier:
            self._move_clock()
        elif self._scan is not None and self._run_ahead_due():
            clocks = self._scan.clocks(self.cursor.offset)
            self.engine.run_ahead(clocks)
            self._done(RunAhead(clocks))
            self._emptiest = inf
        elif self._unread and not self.needs_scan and not self.stalled:
            self._accept()
        else:
            return False
        return True

    @property
    def stalled(self) -> bool:
        """Whether records are being left in Kafka, for want of room and of a tick."""
        return self.barrier is None and self._fullness() >= _NEARLY_FULL

    @property
    def dirty(self) -> bool:
        """Whether there is a transaction to take."""
        changed = bool(self._effort) or self.cursor.offset != self._committed
        return changed and not self.engine.midway

    @property
    def urgent(self) -> bool:
        """Whether anyone could be waiting for the next transaction."""
        return self._trigger is not None or bool(self._journal.values)

    @property
    def answers_first(self) -> bool:
        """Whether outputs should be committed now, since all that is left to do is to search."""
        return bool(self._journal.values) and not self._searched and self.engine.only_searches

    @property
    def ripe(self) -> bool:
        return self._effort >= self._pace.transaction and not self.engine.midway

    def take_transaction(self) -> Transaction:
        assert self._debt is not None, "patches need a checkpoint to lie on"
        engine, cursor, journal, results = self.engine, self.cursor, self._journal, self._results
        cursor.transactions += 1
        journal.pack(cursor, results.dead_letters, not engine.busy)
        results.outputs = journal.others
        transaction = Transaction(
            results,
            journal.keys,
            journal.values,
            journal.contexts,
            self._patches(engine.touched, self._configured),
            journal.entries,
            cursor.transactions,
            cursor.offset,
            self._records,
            cursor.ticks.arrived,
            self.take_standings(),
            self._warnings,
            engine.decoder.doubts.take(),
            self._trigger,
        )
        if not self.engine.busy:
            self._trigger = None
        self._begin()
        return transaction

    def take_standings(self) -> dict[str, Standing | None]:
        """The trucks whose gauges have changed. Call it only when all that changed is stored."""
        touched, self.engine.touched = self.engine.touched, set()
        return self._gauges.read(self.engine, touched)

    @property
    def checkpoint_due(self) -> bool:
        debt = self._debt or 0
        if debt < self._next_look:  # Measuring visits every truck.
            return False
        if debt >= 2 * self.engine.size():
            return True
        self._next_look = debt + self._pace.checkpoint
        return False

    def checkpoint(self, output_offset: int, *, fresh: bool = False) -> Iterator[bytes]:
        """The packed frames of a checkpoint. Take the transaction first."""
        assert not self._effort
        engine, restored = self.engine, self._debt is None and not fresh
        position = engine.clock, engine.decoder.latest, capture.cursor(self.cursor)
        self._debt, self._next_look = 0, self._pace.checkpoint
        config = capture.config(engine.config)
        yield frames.pack(Head(RELEASE, config, *position, fresh, restored, output_offset))
        yield from map(frames.pack, capture.pages(engine))

    def _patches(self, touched: set[str], configured: bool) -> Iterator[bytes]:
        for patch, items in capture.patches(self.engine, touched, self.cursor, configured):
            self._debt = (self._debt or 0) + items
            yield frames.pack(patch)

    def _begin(self) -> None:
        self._journal = Journal()
        self._results = self.engine.results = Results()
        self._warnings: list[str] = []
        self._effort = self._records = 0
        self._configured = self._searched = False
        self._committed = self.cursor.offset

    def _done(self, step: Step | None, effort: int = 10, size: int = 0) -> None:
        """Note a slice of work, and encode it while it is fresh in the cache."""
        journal = self._journal
        if step is not None:
            journal.add_step(step, size)
        self._effort += effort
        journal.add_outputs(self._results.outputs, self._results.contexts)
        self._results.outputs.clear()
        self._results.contexts.clear()
        if journal.is_full():
            journal.pack(self.cursor, [], not self.engine.busy)

    def _fullness(self) -> float:
        engine, limits = self.engine, self.engine.config.limits
        return max(engine.held / limits.max_waiting, engine.open_trucks() / limits.max_trucks)

    def _run_ahead_due(self) -> bool:
        self._emptiest = min(self._emptiest, self._fullness())
        return self._fullness() >= self._emptiest + _SHARE

    def _accept(self) -> None:
        limits, unread = self.engine.config.limits, self._unread
        count = min(self._pace.records, int(min(limits.max_waiting, limits.max_trucks) * _SHARE))
        if self.barrier is not None:
            count = min(count, bisect_left(unread, self.barrier, key=itemgetter(0)))
            if unread[0][0] >= self.barrier:
                self.cursor.offset = unread[0][0]
                return
        count = self.engine.accept(unread[: max(count, 1)], self._pace.work)
        records, self._unread = unread[:count], unread[count:]
        size = sum(map(len, filter(None, map(itemgetter(2), records))))
        self.cursor.offset = records[-1][0] + 1 if self._unread else self._position
        self._records += count
        self._done(Accept(records), 10 + size // 100, size)
        if self._trigger is None and (self._journal.values or self._results.dead_letters):
            self._trigger = self._arrived

    def _move_clock(self) -> None:
        batch, self._batch, self.barrier, self._scan = self._batch, None, None, None
        assert batch is not None
        self.cursor.ticks = batch.state
        self.engine.set_clock(batch.state.latest - self._grace)
        self._done(Clock(batch.state.latest - self._grace))
        if self.engine.config.placement.partition == 0:  # Every shard reads them; one reports.
            self._results.dead_letters += batch.dead_letters
        self._warnings += batch.warnings
        if self._trigger is None:
            self._trigger = batch.arrived or self._arrived


def repartitioned(before: int, now: int) -> str:
    return (
        f"the requests topic now has {now} partitions, but trucks were placed over {before}, so "
        f"a truck could get two schedulers. Make the topic anew with {before}, start once with "
        "--skip-lost-input, and send the unanswered events again"
    )
