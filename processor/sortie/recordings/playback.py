"""Runs the lines of a record file through today's engine.

`Rerun` asks what today's release makes of the input, perhaps under other settings. `Playback` gives
what was really published, and keeps a `Rerun` beside it to see whether that agrees.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

import msgspec
from msgspec.structs import replace

from sortie.doubts import Doubt
from sortie.engine.config import Config
from sortie.engine.dead_letters import DeadLetter
from sortie.engine.engine import Engine
from sortie.engine.model import Results
from sortie.errors import UsageError
from sortie.events import Output
from sortie.recordings.record_file import (
    Clock,
    Configured,
    Line,
    Partition,
    Published,
    Record,
    State,
)
from sortie.release import RELEASE
from sortie.storage import restore, stored
from sortie.storage.frames import encode_event
from sortie.storage.migrations import Upgrader
from sortie.storage.recovery import merged

_WORK: Final = 20_000
_TOLD: Final = ("detail", "from_place", "place", "to_place", "weight")  # They decide nothing.
_decode_output: Final = msgspec.json.Decoder(Output).decode


class Rerun:
    """One unbroken run for each partition, whoever took it over on the way."""

    def __init__(self, adjust: Callable[[Config], Config] = lambda config: config) -> None:
        """`adjust` changes the recorded settings."""
        self._adjust = adjust
        self._engine = Engine(Config())
        self._restoring = False
        self._layers: list[stored.Truck] = []  # Of the truck that is being read.
        self.release = ""  # The one that made the lines in hand.

    def play(self, line: Line) -> Iterator[Results]:
        """A dead letter's offset is that of its record in Kafka."""
        match line:
            case Partition(continues=True):
                self.release, self._restoring = line.release, False
            case Partition():
                self.restart(line)
            case State() if self._restoring:
                for page in Upgrader().read_all([line.page]):
                    for truck in page.trucks if isinstance(page, stored.Page) else ():
                        if truck.whole:
                            self._restore()
                        self._layers.append(truck)
            case Record():
                yield from self.work()
                self._engine.accept([line.raw()])
            case Clock():
                yield from self.work()
                self._engine.set_clock(self._engine.clock if line.ts is None else line.ts)
                self._engine.run_ahead(line.trucks)
            case Configured():
                yield from self.work()
                self._engine.configure(self._adjust(restore.config(line.config, self.release)))
        if self._engine.results.outputs or self._engine.results.dead_letters:
            yield self._engine.take_results()

    def restart(self, line: Partition) -> None:
        """Go on from the state that follows this line."""
        self.release, self._layers = line.release, []
        config, doubts = restore.config(line.config, line.release), self._engine.decoder.doubts
        self._engine, self._restoring = Engine(self._adjust(config), line.clock, line.latest), True
        self._engine.decoder.doubts = doubts

    def work(self) -> Iterator[Results]:
        self._restore()
        while self._engine.busy:
            self._engine.work(_WORK)
            self._engine.touched.clear()
            yield self._engine.take_results()

    def close(self, finish: bool) -> Iterator[Results]:
        """The partition is at its end. `finish` ends the trucks that are left open."""
        yield from self.work()
        for _ in self._engine.finish() if finish else ():
            yield self._engine.take_results()

    def doubts(self) -> list[Doubt]:
        return self._engine.decoder.doubts.take()

    def _restore(self) -> None:
        if self._layers:
            restore.add_truck(self._engine, merged(self._layers), self.release)
            self._layers = []


class Difference(NamedTuple):
    release: str  # The one that published.
    truck: str
    published: bytes | None
    today: bytes | None

    def describe(self) -> str:
        events = self.published, self.today
        published, today = (event.decode() if event else "nothing" for event in events)
        return f"Sortie {self.release} published {published}, where this one gives {today}"


class Playback:
    """A worker that takes over builds its plans afresh, so the rerun restarts where it did."""

    def __init__(self) -> None:
        self.differences: dict[str, Difference] = {}  # The first, for each release.
        self.left_open: set[str] = set()  # Trucks that could not be finished, as they differ.
        self._rerun = Rerun()
        self._expected: dict[str, deque[Output]] = {}  # By truck: rerun, and not yet published.
        self._astray: set[str] = set()
        self._settled = False  # Whether the live run had no work in hand at this point.

    def play(self, line: Line) -> Iterator[Results]:
        if isinstance(line, Partition):
            self.end_run()
            self._expected, self._astray, self._settled = {}, set(), False
            self._rerun.restart(line)
        elif isinstance(line, Published):
            self._expect(self._rerun.work())
            self._settled = line.settled
            outputs = [self._match(bytes(event)) for event in line.events]
            letters = [
                DeadLetter(at, None, None, "invalid", why) for at, _, why in line.dead_letters
            ]
            yield Results(outputs, letters)
        else:
            if isinstance(line, Record | Clock):
                self._settled = True  # Unless the next line says otherwise.
            self._expect(self._rerun.play(line))

    def end_run(self) -> None:
        """All that the rerun gives should have been published, unless the run was cut short."""
        self._expect(self._rerun.work())
        for truck, outputs in self._expected.items() if self._settled else ():
            if outputs:
                self._differ(truck, None, encode_event(outputs[0]))

    def close(self, finish: bool) -> Iterator[Results]:
        """What was still to come, for the trucks whose rerun agrees with what was published."""
        self.end_run()
        expected, self._expected = self._expected, {}
        owed = Results([output for outputs in expected.values() for output in outputs])
        for results in [owed, *self._rerun.close(finish)]:
            trucks = {output.truck for output in results.outputs}
            self.left_open |= self._astray & trucks if finish else set()
            results.outputs = [out for out in results.outputs if out.truck not in self._astray]
            yield results

    def doubts(self) -> list[Doubt]:
        return self._rerun.doubts()

    def _expect(self, batches: Iterator[Results]) -> None:
        for results in batches:
            for output in results.outputs:
                if output.truck not in self._astray:
                    self._expected.setdefault(output.truck, deque()).append(output)

    def _match(self, published: bytes) -> Output:
        try:
            output: Output = _decode_output(published)
            whole = encode_event(output) == published
        except msgspec.DecodeError:
            whole = False
        if not whole:
            made = f"Sortie {self._rerun.release!r} published an event that this release lacks"
            raise UsageError(f"{made}, or the recording is damaged: upgrade Sortie")
        expected = self._expected.get(output.truck)
        today = expected.popleft() if expected else None
        if today != output and not self._reworded(output, today):
            self._differ(output.truck, published, None if today is None else encode_event(today))
        return output

    def _reworded(self, published: Output, today: Output | None) -> bool:
        """Another release may explain the same decision in other words, or say less of it."""
        if self._rerun.release == RELEASE or today is None or type(today) is not type(published):
            return False
        same = {name: getattr(published, name) for name in _TOLD if hasattr(published, name)}
        return replace(today, **same) == published

    def _differ(self, truck: str, published: bytes | None, today: bytes | None) -> None:
        if truck not in self._astray:
            release = self._rerun.release
            self._astray.add(truck)
            self.differences.setdefault(release, Difference(release, truck, published, today))
