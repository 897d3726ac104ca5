"""Builds each partition's replica, in time that follows its open days and not its history."""

import asyncio
import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Final, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition

from sortie.board.replica import Replica
from sortie.board.rewind import Rewind
from sortie.board.snapshot import Snapshot
from sortie.kafka.brokers import Brokers
from sortie.kafka.connection import Connection
from sortie.kafka.reading import read_range
from sortie.kafka.state import Hint, read_state
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import DENIED
from sortie.storage.frames import Joiner

log = logging.getLogger(__name__)

_READERS: Final = 4  # Partitions at once, so that one is worked on while another waits for Kafka.
_STRETCH: Final = 4 << 20  # Bytes that are read at once on the way back, roughly.


class Caught(NamedTuple):
    replica: Replica
    position: int  # In the journal, from which it is to be followed.


async def catch_up(
    connection: Connection, topics: Topics, brokers: Brokers
) -> dict[TopicPartition, Caught]:
    counts, hints, caught = brokers.layout.counts, await _hints(brokers, topics), {}
    count = min(counts[topics.journal], counts[topics.state])
    partitions = iter(range(count))

    async def read() -> None:
        # After a seek, the fetch that waits at the end of the last stretch must run out first.
        async with connection.consumer(fetch_max_wait_ms=10) as consumer:
            for number in partitions:
                state, journal = (TopicPartition(t, number) for t in (topics.state, topics.journal))
                snapshot = await _snapshot(brokers, consumer, state, hints.get(number))
                caught[journal] = await _replicate(brokers, consumer, journal, snapshot)

    try:
        async with asyncio.TaskGroup() as readers:
            for _ in range(min(count, _READERS)):
                readers.create_task(read())
    except ExceptionGroup as group:
        raise group.exceptions[0] from None
    return caught


async def _hints(brokers: Brokers, topics: Topics) -> dict[int, Hint | None]:
    """Where the checkpoints begin. Without the right to ask, the state topic is searched."""
    with suppress(*DENIED):
        committed = await brokers.committed(topics.group)
        return {place.partition: Hint.read(offset) for place, offset in committed.items()}
    return {}


async def _snapshot(
    brokers: Brokers, consumer: AIOKafkaConsumer, place: TopicPartition, hint: Hint | None
) -> Snapshot:
    consumer.assign([place])
    # The last stable offset, as the high watermark could cut a checkpoint that is being written.
    stable = (await consumer.end_offsets([place]))[place]
    whole = latest = range((await brokers.spans([place]))[place].start, stable)
    if hint is not None and hint.checkpoint in whole:
        latest = range(hint.checkpoint, whole.stop)
    state = await read_state(consumer, place, latest)
    if not state.values and latest != whole:
        state = await read_state(consumer, place, whole)
    snapshot = Snapshot()
    for packed in Joiner().join(state.values):
        snapshot.add(packed)
        await asyncio.sleep(0)
    return snapshot


async def _replicate(
    brokers: Brokers, consumer: AIOKafkaConsumer, place: TopicPartition, snapshot: Snapshot
) -> Caught:
    span = (await brokers.spans([place]))[place]
    if snapshot.config is None:  # No worker has begun, so the journal has little or nothing.
        return Caught(Replica(), span.start)
    rewind, position = Rewind(snapshot), span.start
    async with aclosing(_backwards(consumer, place, span)) as newest_first:
        async for offset, packed in newest_first:
            position = max(position, offset + 1)
            rewind.see(packed)
            if rewind.enough:
                break
            await asyncio.sleep(0)
    if rewind.sought and not rewind.enough:
        log.warning(
            "%s no longer holds the start of %d open days, whose first parcels may be missing: "
            "raise its retention.ms",
            place.topic,
            len(rewind.sought),
        )
    replica = Replica()
    for _ in replica.resume(rewind):
        await asyncio.sleep(0)
    return Caught(replica, position)


async def _backwards(
    consumer: AIOKafkaConsumer, place: TopicPartition, span: range
) -> AsyncGenerator[tuple[int, bytes], None]:
    """Packed frames, the newest first, each with the offset of its last record."""
    stop, length = span.stop, 32
    while stop > span.start:
        start, joiner = max(span.start, stop - length), Joiner()
        frames = [
            (record.offset, packed)
            async for records in read_range(consumer, place, start, stop)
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
