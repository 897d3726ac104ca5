"""Turns the ticks topic, in however many partitions, into one clock that can be trusted.

The clock never goes back, so one wrong tick could make every later request too late.

1. A tick with the key `live` tells the real time. While such ticks come, any tick that is over a
   minute ahead of its own arrival in Kafka is a dead letter.
2. A recording may run at any pace. There, only a leap of over 12 hours is doubted: it waits for
   the next tick to confirm it.
"""

from collections import deque
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from sortie.engine.dead_letters import DeadLetter
from sortie.engine.decoding import Decoder, UnreadableError
from sortie.events import Tick

TickRecord = tuple[int, int, bytes | None, bytes | None]  # Arrival time, offset, key and value.

LIVE: Final = b"live"
LIVE_LEAD: Final = 60_000
LIVE_FOR: Final = 10 * 60_000  # After its last tick, so that restarting a clock leaves no gap.
LEAP: Final = 12 * 3_600_000
FIRST_LEAP: Final = 365 * 24 * 3_600_000  # The first tick has only its arrival to go by.
_BUFFERED: Final = 10_000
_FAULTS: Final = 1_000


class TickState(Struct):
    offsets: dict[int, int] = {}  # The next to read in each partition.
    latest: int = -1
    suspect: int | None = None  # A tick far past the one before, which awaits the next.
    arrived: int | None = None  # When the last good tick reached Kafka.
    live: int | None = None  # When the last tick of a live clock did.

    def is_live(self, arrived: int) -> bool:
        return self.live is not None and arrived <= self.live + LIVE_FOR

    def observe(self, ts: int, arrived: int) -> bool:
        """Apply a tick. Return False if it has to wait for the next one."""
        if ts <= self.latest or ts == self.suspect:
            return True
        if self.suspect is not None and ts > self.suspect:
            self.latest = self.suspect
        self.suspect = None
        if ts > (self.latest + LEAP if self.latest >= 0 else max(arrived, 0) + FIRST_LEAP):
            self.suspect = ts
            return False
        self.latest, self.arrived = ts, arrived
        return True


class TickBatch(Struct):
    """Consecutive ticks, which take effect together."""

    state: TickState
    arrived: int | None = None  # When the first of them reached Kafka.
    dead_letters: list[DeadLetter] = []
    warnings: list[str] = []


class TickFeed:
    """Merges the partitions by arrival time, so that the order of fetches cannot matter."""

    def __init__(self, state: TickState) -> None:
        self._batch = TickBatch(_copy(state))
        self._buffers: dict[int, deque[TickRecord]] = {}
        self.positions = dict(state.offsets)

    def receive(self, partition: int, records: list[TickRecord], position: int) -> None:
        self._buffers.setdefault(partition, deque()).extend(records)
        self.positions[partition] = position

    def wants(self, partition: int) -> bool:
        return len(self._buffers.get(partition, ())) < _BUFFERED

    @property
    def waiting(self) -> bool:
        return any(self._buffers.values())

    def reached(self, ends: dict[int, int]) -> bool:
        return all(self.positions.get(partition, 0) >= end for partition, end in ends.items())

    def merge(self, ends: dict[int, int]) -> TickBatch | None:
        """Read on towards `ends`. Return the batch once there, and None if more must be fetched."""
        batch = self._batch
        while len(batch.dead_letters) + len(batch.warnings) < _FAULTS:
            heads = []
            for partition, end in ends.items():
                buffer = self._buffers.get(partition)
                if not buffer and self.positions.get(partition, 0) < end:
                    return None
                if buffer and buffer[0][1] < end:
                    heads.append((buffer[0][0], partition))
            if not heads:
                break
            self._read(min(heads)[1], batch)
        self._batch = TickBatch(_copy(batch.state))
        return batch

    def _read(self, partition: int, batch: TickBatch) -> None:
        arrived, offset, key, value = self._buffers[partition].popleft()
        state = batch.state
        state.offsets[partition] = offset + 1
        try:
            tick = Decoder(state.latest).decode(None, value)
            if not isinstance(tick, Tick):
                raise UnreadableError("wrong_topic", "only ticks belong in the ticks topic")
            if key == LIVE:
                state.live = arrived
            if state.is_live(arrived) and tick.ts > arrived + LIVE_LEAD:
                raise UnreadableError("tick_ahead", _ahead(tick.ts - arrived, live=key == LIVE))
        except UnreadableError as error:
            letter = DeadLetter(offset, key, value, error.cause, str(error), partition)
            batch.dead_letters.append(letter)
            return
        if batch.arrived is None:
            batch.arrived = arrived
        if not state.observe(tick.ts, arrived):
            batch.warnings.append(
                f"the tick at {tick.ts} is over 12 hours ahead: it waits for the next to confirm it"
            )
        elif key == LIVE and state.latest > arrived + 2 * LIVE_LEAD and not batch.warnings:
            batch.warnings.append(
                f"earlier ticks took the clock {_span(state.latest - arrived)} past real time, so "
                "requests stamped now are too late until then: see docs/operations.md"
            )


def _ahead(lead: int, *, live: bool) -> str:
    way_on = (
        "set the time right on the host of that clock, or on the brokers and the workers"
        if live
        else "mend its sender's time zone, or give a recording a --topic-prefix of its own"
    )
    return f"this tick is {_span(lead)} ahead of real time, and a live clock is running: {way_on}"


def _span(milliseconds: int) -> str:
    hours, minutes = divmod(milliseconds // 60_000, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _copy(state: TickState) -> TickState:
    return replace(state, offsets=dict(state.offsets))
