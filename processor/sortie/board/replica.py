"""One partition's open days, kept up from its journal. It does no I/O.

1. A transaction is taken whole, as only its last entry says which records were dead letters.
2. A step is taken only once all earlier work is done. So each step, and the end of a settled
   entry, shows that everything up to the clock before it has been published.
"""

from collections.abc import Iterable, Iterator

import msgspec
from msgspec.structs import replace

from sortie.board.journal import Inputs, frames_of, outputs_of
from sortie.board.rewind import Rewind
from sortie.board.snapshot import Snapshot
from sortie.engine.config import Config
from sortie.events import Settings
from sortie.report.days import Outline
from sortie.report.diary import Diary
from sortie.report.logbook import Logbook
from sortie.report.outlines import Tally, outline_of, tally
from sortie.storage import stored


class Replica:
    """`read` and `resume` yield between slices of work."""

    def __init__(self) -> None:
        self.logbook = Logbook(Config(), forgets=True)
        self.ticked: int | None = None  # When the last tick that it shows reached Kafka.
        self._inputs = Inputs()
        self._clock = -1
        self._transactions: int | None = None
        self._unfinished: list[stored.Entry] = []
        self._tallies: dict[str, Tally] = {}

    def read(self, journal: Iterable[bytes]) -> Iterator[None]:
        for packed in journal:
            for frame in frames_of(packed):
                if isinstance(frame, stored.Head | stored.Entry):
                    yield from self._take_frame(frame)

    def resume(self, rewind: Rewind) -> Iterator[None]:
        """Read what `rewind` has passed, and on the way take from its snapshot what it has not."""
        snapshot, journal, self._inputs = rewind.snapshot, rewind.replay(), rewind.inputs
        if snapshot.config is not None:
            self._configure(snapshot.config)
        for packed in journal:
            yield from self.read([packed])
            if (self._transactions or 0) >= snapshot.transactions:
                break
        yield from self._take_transaction()
        self._adopt(snapshot)
        yield from self.read(journal)

    def now(self, diary: Diary) -> int:
        """While the workers go through a backlog, a truck may be ahead of the rest."""
        return max(self.logbook.now, diary.latest)

    def outlines(self) -> list[Outline]:
        """Only a day that has changed is counted again."""
        known, self._tallies, outlines = self._tallies, {}, []
        for truck, diary in self.logbook.open.items():
            now, counted = self.now(diary), known.get(truck)
            if counted is None or not counted.holds(diary, now):
                counted = tally(diary, now)
            self._tallies[truck] = counted
            outlines.append(outline_of(diary, now, counted))
        return outlines

    def _adopt(self, snapshot: Snapshot) -> None:
        logbook = self.logbook
        if self._clock < snapshot.clock:  # No tick has come since the days began.
            self._clock = snapshot.clock
            logbook.advance(snapshot.clock)
        for truck in logbook.open.keys() - snapshot.days.keys():
            del logbook.open[truck]
        for truck, (at, ids) in sorted(snapshot.ended.items(), key=lambda item: item[1][0]):
            logbook.remember(truck, at, ids)
        logbook.halted = snapshot.halted
        logbook.carried.clear()
        for truck, memory in snapshot.memories.items():
            if memory.settings is not None:
                logbook.carry(truck, _settings(memory.settings), memory.names.grounded)
        for truck, day in snapshot.days.items():
            diary = logbook.diary(truck, max(snapshot.clock, 0))
            diary.settings = diary.settings if day.settings is None else _settings(day.settings)
            for straggler in diary.orders.keys() - day.ids:
                del diary.orders[straggler]
            for name in diary.drones.keys() | day.grounded:
                if name not in day.grounded:
                    diary.drone(name).unground(diary.start)
                elif diary.drone(name).stranded is None:
                    diary.drone(name).ground(diary.start)

    def _take_frame(self, frame: stored.Head | stored.Entry) -> Iterator[None]:
        before, self._transactions = self._transactions, frame.cursor.transactions
        self.ticked = frame.cursor.ticks.arrived
        if isinstance(frame, stored.Entry):
            self._unfinished.append(frame)
            if before is not None and before != self._transactions:
                yield from self._take_transaction()
            return
        yield from self._take_transaction()
        if frame.fresh:
            self.logbook = Logbook(Config(), forgets=True)
        self._configure(frame.config)
        self._clock = frame.clock

    def _take_transaction(self) -> Iterator[None]:
        entries, self._unfinished = self._unfinished, []
        dead = {offset for entry in entries for offset, _, _ in entry.dead_letters}
        accepted = [s for entry in entries for s in entry.steps if isinstance(s, stored.Accept)]
        first = next((step.records[0][0] for step in accepted if step.records), None)
        for offset in dead:
            if first is None or offset < first:
                self.logbook.disregard(offset)
        for entry in entries:
            settled = -1
            for step in entry.steps:
                settled = self._clock
                self._take_step(step, dead)
            yield
            self.logbook.see_outputs(outputs_of(entry))
            self.logbook.advance(self._clock if entry.settled else settled)
            yield

    def _take_step(self, step: stored.Step, dead: set[int]) -> None:
        if isinstance(step, stored.Accept):
            for record in step.records:
                if record[0] not in dead and (event := self._inputs.take(record)):
                    self.logbook.see_input(event, record[0], self._clock)
        elif isinstance(step, stored.Clock):
            self._clock = max(self._clock, step.ts)
        elif isinstance(step, stored.Configure):
            self._configure(step.config)

    def _configure(self, config: stored.Config) -> None:
        self.logbook.config = replace(self.logbook.config, defaults=_settings(config.defaults))


def _settings(kept: stored.Settings) -> Settings:
    return msgspec.convert(kept.values, Settings)
