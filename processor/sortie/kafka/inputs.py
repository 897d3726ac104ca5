"""Brings a shard its requests and its ticks."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from sortie.engine.engine import Record
from sortie.engine.headers import MARK, wrap
from sortie.kafka.mended.opening import client_of
from sortie.kafka.reading import FETCH_RECORDS, arrival, read_range
from sortie.kafka.service import Service
from sortie.kafka.trouble import DEADLINE, NotNowError
from sortie.shard import Shard

_HELD_BACK: Final = 15.0  # Seconds after which a transaction upstream is worth a warning.


class Inputs:
    """The shard counts requests from `Cursor.origin`, and Kafka from 0."""

    def __init__(
        self, service: Service, consumer: AIOKafkaConsumer, shard: Shard, partition: int
    ) -> None:
        self._service, self._consumer, self._shard = service, consumer, shard
        topics, cursor = service.topics, shard.cursor
        self._origin = cursor.origin
        self._requests = TopicPartition(topics.requests, partition)
        self._ticks = [TopicPartition(topics.ticks, n) for n in cursor.ticks.offsets]
        self._tick_ends: dict[int, int] | None = None  # Set while ticks are read up to them.
        clock = client_of(consumer).throttle.clock
        self._unanswered: dict[TopicPartition, _Spell] = defaultdict(lambda: _Spell(clock))
        self._held_back: dict[TopicPartition, _Spell] = defaultdict(lambda: _Spell(clock))
        consumer.assign([self._requests, *self._ticks])
        consumer.seek(self._requests, cursor.offset - cursor.origin)
        for place in self._ticks:
            consumer.seek(place, cursor.ticks.offsets[place.partition])

    async def fetch(self) -> None:
        shard, consumer = self._shard, self._consumer
        wanted = [place for place in self._ticks if shard.ticks.wants(place.partition)]
        if shard.wants_records:
            wanted.append(self._requests)
        # A fetch that holds only markers moves the position without ending the wait.
        expecting = shard.barrier is not None or self._tick_ends is not None
        wait = 10 if expecting else 0 if shard.ticks.waiting else 100
        if not wanted:
            return
        fetched = await consumer.getmany(*wanted, timeout_ms=wait, max_records=FETCH_RECORDS)
        for place in wanted:
            records, position = fetched.get(place, ()), await consumer.position(place)
            if place == self._requests:
                arrived = arrival(records[0]) if records else 0
                shard.receive(self._records(records), self._origin + position, arrived)
            else:
                ticks = [(arrival(r), r.offset, r.key, wrap(r.headers, r.value)) for r in records]
                shard.ticks.receive(place.partition, ticks, position)
                if ticks:
                    self._service.tick_heard = time.monotonic()
            if not fetched:
                self._mind_silence(place, position)

    async def hold_ticks(self) -> None:
        """Batch the ticks that are in Kafka, behind the end of the requests as it is after them."""
        shard, brokers, barrier = self._shard, self._service.brokers, None
        if shard.barrier is not None or (self._tick_ends is None and not shard.ticks.waiting):
            return
        if self._tick_ends is None:
            ends = await brokers.ends([self._requests, *self._ticks])
            self._tick_ends = {place.partition: ends[place] for place in self._ticks}
            if shard.ticks.reached(self._tick_ends):  # All were fetched before we asked.
                barrier = ends[self._requests]
        if (batch := shard.ticks.merge(self._tick_ends)) is not None:
            if barrier is None:
                barrier = (await brokers.ends([self._requests]))[self._requests]
            self._tick_ends = None
            shard.hold(batch, self._origin + barrier)

    async def scan(self) -> None:
        shard, scan = self._shard, self._shard.begin_scan()
        assert shard.barrier is not None
        start, end = shard.cursor.offset - self._origin, shard.barrier - self._origin
        async with self._service.connection.consumer() as scout:
            async for records in read_range(scout, self._requests, start, end):
                scan.observe(self._records(records))
        shard.end_scan(scan)

    def _records(self, records: Iterable[ConsumerRecord]) -> list[Record]:
        """A record with no headers is spared the call, unless its value may begin with the mark."""
        origin = self._origin
        return [
            (origin + r.offset, r.key, wrap(r.headers, r.value))
            if r.headers or (r.value or b"") >= MARK
            else (origin + r.offset, r.key, r.value)
            for r in records
        ]

    def _mind_silence(self, place: TopicPartition, position: int) -> None:
        """A consumer says nothing when its fetches fail, or when a transaction holds it back."""
        consumer, where = self._consumer, f"{place.topic} partition {place.partition}"
        if (
            self._unanswered[place].lasted((position, consumer.last_poll_timestamp(place)))
            > DEADLINE
        ):
            raise NotNowError(f"{where} cannot be read")
        held = consumer.last_stable_offset(place) == position != consumer.highwater(place)
        if self._held_back[place].lasted((position, held)) > _HELD_BACK and held:
            self._service.notices.warn(
                place,
                f"a producer has left a transaction open in {where}, at offset {position}: all "
                "after it waits until that ends",
            )


class _Spell:
    """For how long something has stayed the same, leaving out times when nobody was looking."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._seen: object = None
        self._seconds = self._looked_at = 0.0

    def lasted(self, seen: object) -> float:
        now = self._clock()
        self._seconds = self._seconds + min(now - self._looked_at, 1) if seen == self._seen else 0
        self._seen, self._looked_at = seen, now
        return self._seconds
