"""How far the ticks in Kafka have taken the fleet's clock, for a command that is no worker."""

from typing import Final

from aiokafka import TopicPartition

from sortie.engine.ticks import TickFeed, TickState
from sortie.kafka.brokers import open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.reading import arrival, read_range
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import DENIED

_LAST: Final = 10_000  # Ticks to read in each partition.


async def read_clock(connection: Connection, topics: Topics) -> int:
    """By the latest ticks, judged as a worker would. -1 if this user can read none."""
    feed = TickFeed(TickState())
    async with open_brokers(connection, [topics.ticks]) as brokers:
        count = brokers.layout.counts.get(topics.ticks, 0)
        spans = await brokers.spans([TopicPartition(topics.ticks, n) for n in range(count)])
    # An open transaction would hold a reader of committed ticks up, and this is only for advice.
    async with connection.consumer(isolation_level="read_uncommitted") as consumer:
        try:
            for place, span in spans.items():
                async for records in read_range(consumer, place, span[-_LAST:].start, span.stop):
                    ticks = [(arrival(r), r.offset, r.key, r.value) for r in records]
                    feed.receive(place.partition, ticks, span.stop)
        except DENIED:
            return -1
    latest = -1
    while feed.waiting and (batch := feed.merge(feed.positions)) is not None:
        latest = batch.state.latest
    return latest
