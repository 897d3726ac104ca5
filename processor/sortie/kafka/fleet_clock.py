"""How far the ticks in Kafka have taken the fleet's clock, for a command that is no worker."""

import asyncio
from typing import Final

from aiokafka import TopicPartition

from sortie.engine.ticks import TickFeed, TickState
from sortie.kafka.brokers import open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.reading import arrival, read_range
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import TRANSIENT

_LAST: Final = 10_000  # Ticks to read in each partition.
_PATIENCE: Final = 5.0


async def read_clock(connection: Connection, topics: Topics) -> int:
    """By the latest ticks, judged as a worker would.

    It is only for advice, so it is -1 if this user may not read them, or cannot just now.
    """
    feed, latest = TickFeed(TickState()), -1
    try:
        await asyncio.wait_for(_fill(feed, connection, topics.ticks), _PATIENCE)
    except TRANSIENT:
        return -1
    while feed.waiting and (batch := feed.merge(feed.positions)) is not None:
        latest = batch.state.latest
    return latest


async def _fill(feed: TickFeed, connection: Connection, topic: str) -> None:
    async with open_brokers(connection, [topic]) as brokers:
        count = brokers.layout.counts.get(topic, 0)
        spans = await brokers.spans([TopicPartition(topic, n) for n in range(count)])
    if not any(spans.values()):
        return
    async with connection.consumer() as consumer:
        for place, span in spans.items():
            async for records in read_range(consumer, place, span[-_LAST:].start, span.stop):
                ticks = [(arrival(r), r.offset, r.key, r.value) for r in records]
                feed.receive(place.partition, ticks, span.stop)
