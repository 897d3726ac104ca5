"""What a worker's partitions share."""

import asyncio
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Final

from sortie.engine.config import Config
from sortie.kafka.brokers import Brokers
from sortie.kafka.connection import Connection
from sortie.kafka.notices import Notices
from sortie.kafka.readiness import Readiness
from sortie.kafka.topics import Settings, Topics
from sortie.kafka.writer import Sizes
from sortie.metrics import Metrics
from sortie.shard import Pace

_TURN: Final = 0.01  # Seconds of computing between two visits to the event loop.


@dataclass(frozen=True, kw_only=True)
class Options:
    config: Config = field(default_factory=Config)
    partitions: int | None = None  # For topics that have to be created.
    grace: int = 0
    session_timeout: float = 10.0
    skip_lost_input: bool = False
    start_afresh: bool = False
    pace: Pace = field(default_factory=Pace)
    journal_checkpoints: float = 3600.0  # Seconds between points from which a replay can start.


@dataclass(kw_only=True)
class Service:
    connection: Connection
    topics: Topics
    options: Options
    metrics: Metrics
    readiness: Readiness
    notices: Notices
    brokers: Brokers  # It reads no records, so its questions never queue behind a long poll.
    settings: Settings  # The topics', as of the last takeover.
    sizes: Sizes = field(default_factory=Sizes)
    origins: dict[int, int] = field(default_factory=dict)  # Each partition's `Cursor.origin`.
    tick_heard: float | None = None  # When any partition last read a tick.
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def compute(self, step: Callable[[], bool]) -> float:
        """Repeat `step` until it returns False, and return the seconds that it took.

        Partitions take short turns, one at a time, so that heartbeats and commits get through
        however many partitions are busy.
        """
        spent, more = 0.0, True
        while more:
            async with self._turn:
                began = time.perf_counter()
                while (more := step()) and time.perf_counter() - began < _TURN:
                    pass
                spent += time.perf_counter() - began
                if more:
                    await asyncio.sleep(0)
        return spent

    async def collect(self, frames: Iterator[bytes]) -> list[bytes]:
        """All of them, packed in such turns."""
        packed: list[bytes] = []

        def pack_next() -> bool:
            packed.append(next(frames, b""))
            return bool(packed[-1])

        await self.compute(pack_next)
        return packed[:-1]
