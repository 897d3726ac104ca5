"""Reads Kafka for the board: catches up with each partition's open days, and then follows them.

After any error it catches up afresh. Meanwhile the fleet keeps what it had, and says so.
"""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing, suppress
from typing import Final

from aiokafka import AIOKafkaConsumer, TopicPartition

from sortie.board.fleet import Fleet
from sortie.board.journal import frames_of
from sortie.board.replica import Replica
from sortie.board.rewind import Rewind
from sortie.board.snapshot import Snapshot
from sortie.kafka.brokers import Brokers, open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.reading import read_range
from sortie.kafka.state import Hint, read_state
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import DENIED, TRANSIENT, NotNowError, denial, why
from sortie.storage import format2 as stored
from sortie.storage.frames import Joiner

log = logging.getLogger(__name__)

_LOOK: Final = 1.0  # Seconds between two looks at the topics.
_PATIENCE: Final = 5.0  # For an answer to one.
_STRETCH: Final = 4 << 20  # Bytes that are read at once on the way back, roughly.


async def follow(connection: Connection, topics: Topics, fleet: Fleet) -> None:
    """Until it is cancelled, or is denied access."""
    while True:
        try:
            async with open_brokers(connection, [topics.journal, topics.state]) as brokers:
                await _await_topics(brokers, fleet)
                async with connection.consumer(fetch_max_wait_ms=100) as consumer:
                    await _Follower(topics, brokers, consumer, fleet).run()
        except DENIED as error:
            raise denial(error) from None
        except TRANSIENT as error:
            _obstruct(fleet, f"cannot follow Kafka: {why(error)}", cut_off=True)
            await asyncio.sleep(_LOOK)


async def _await_topics(brokers: Brokers, fleet: Fleet) -> None:
    while missing := [name for name in brokers.names if name not in brokers.layout.topics]:
        if hidden := brokers.layout.hidden:
            raise denial(NotNowError(f"it hides {min(hidden)}"))
        advice = "start `sortie run`, or check --topic-prefix"
        if fleet.replicas != []:
            fleet.show([])
        _obstruct(fleet, f"there is no topic {missing[0]} yet: {advice}")
        await asyncio.sleep(_LOOK / 4)
        await brokers.look(_PATIENCE)


def _obstruct(fleet: Fleet, obstacle: str, *, cut_off: bool = False) -> None:
    if obstacle != fleet.obstacle:
        log.log(logging.WARNING if cut_off else logging.INFO, "%s", obstacle)
    fleet.obstacle, fleet.cut_off = obstacle, cut_off


class _Follower:
    def __init__(
        self, topics: Topics, brokers: Brokers, consumer: AIOKafkaConsumer, fleet: Fleet
    ) -> None:
        self._topics = topics
        self._brokers = brokers
        self._consumer = consumer
        self._fleet = fleet
        self._layout = brokers.layout

    async def run(self) -> None:
        """Returns if a topic is made anew, or gets more partitions."""
        began, topics, fleet, counts = (
            time.monotonic(),
            self._topics,
            self._fleet,
            self._layout.counts,
        )
        _obstruct(fleet, "catching up with the open days")
        hints = await self._hints()
        partitions = range(min(counts[topics.journal], counts[topics.state]))
        places = [TopicPartition(topics.journal, partition) for partition in partitions]
        caught = {
            place: await self._catch_up(place, hints.get(place.partition)) for place in places
        }
        fleet.show([replica for replica, _ in caught.values()])
        trucks = sum(len(replica.logbook.open) for replica, _ in caught.values())
        log.info("caught up with %d trucks in %.2f s", trucks, time.monotonic() - began)

        joiners, looked = {place: Joiner() for place in places}, time.monotonic()
        self._consumer.assign(places)
        for place, (_, position) in caught.items():
            self._consumer.seek(place, position)
        while not self._brokers.layout.changed_since(self._layout):
            for place, records in (await self._consumer.getmany(timeout_ms=250)).items():
                await self._read(caught[place][0], joiners[place].join(r.value for r in records))
            if time.monotonic() - looked > _LOOK:  # A consumer waits out a lost broker in silence.
                await self._brokers.look(_PATIENCE)
                looked = time.monotonic()

    async def _hints(self) -> dict[int, Hint | None]:
        """Where the checkpoints begin. Without the right to ask, the state topic is searched."""
        with suppress(*DENIED):
            committed = await self._brokers.committed(self._topics.group)
            return {place.partition: Hint.read(offset) for place, offset in committed.items()}
        return {}

    async def _catch_up(self, place: TopicPartition, hint: Hint | None) -> tuple[Replica, int]:
        """The partition's open days, and the offset in the journal from which to follow them."""
        snapshot = await self._snapshot(TopicPartition(self._topics.state, place.partition), hint)
        span = (await self._brokers.spans([place]))[place]
        if snapshot is None:  # No worker has begun, so the journal has little or nothing.
            return Replica(), span.start
        rewind, replica, position = Rewind(snapshot), Replica(snapshot), span.start
        async with aclosing(self._backwards(place, span)) as newest_first:
            async for offset, packed in newest_first:
                position = max(position, offset + 1)
                rewind.see(packed)
                if rewind.enough:
                    break
                await asyncio.sleep(0)
        if rewind.sought and not rewind.enough:
            log.warning(
                "%s no longer holds the start of %d open days, whose first parcels may be "
                "missing: raise its retention.ms",
                place.topic,
                len(rewind.sought),
            )
        await self._read(replica, rewind.replay())
        replica.adopt()
        return replica, position

    async def _snapshot(self, place: TopicPartition, hint: Hint | None) -> Snapshot | None:
        whole = (await self._brokers.spans([place]))[place]
        latest = range(hint.checkpoint, whole.stop) if hint and hint.checkpoint in whole else whole
        state = await read_state(self._consumer, place, latest)
        if not state.values and latest != whole:
            state = await read_state(self._consumer, place, whole)
        snapshot = None
        for packed in Joiner().join(state.values):
            for frame in frames_of(packed):
                if isinstance(frame, stored.Head):
                    snapshot = Snapshot(frame)
                elif snapshot is not None and not isinstance(frame, stored.Entry):
                    snapshot.add(frame)
            await asyncio.sleep(0)
        return snapshot

    async def _backwards(
        self, place: TopicPartition, span: range
    ) -> AsyncGenerator[tuple[int, bytes], None]:
        """Packed frames, the newest first, each with the offset of its last record."""
        stop, length = span.stop, 16
        while stop > span.start:
            start, joiner = max(span.start, stop - length), Joiner()
            frames = [
                (record.offset, packed)
                async for records in read_range(self._consumer, place, start, stop)
                for record in records
                for packed in joiner.join([record.value])
            ]
            if len(frames) < 2 or sum(len(packed) for _, packed in frames) < _STRETCH:
                length *= 2
            if start == span.start:
                stop = start
            elif frames:  # The frame before the first may have been cut, so the next read overlaps.
                stop = frames.pop(0)[0] + 1
            for frame in reversed(frames):
                yield frame

    async def _read(self, replica: Replica, frames: Iterable[bytes]) -> None:
        for packed in frames:
            for frame in frames_of(packed):
                for _ in replica.read(frame):
                    await asyncio.sleep(0)
            self._fleet.version += 1
