"""Sends input events and ticks."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import lru_cache
from typing import Final

from aiokafka import AIOKafkaProducer

from sortie.engine.headers import unwrap
from sortie.engine.placement import Partitioner, Placement
from sortie.engine.ticks import LIVE
from sortie.kafka.brokers import Brokers, open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.mended.batching import Message, batches
from sortie.kafka.quotas import Quotas
from sortie.kafka.tasks import spawn
from sortie.kafka.topics import Tell, Topics, ensure, misgivings, read_settings, unwritable
from sortie.kafka.trouble import NotNowError
from sortie.scheduler.wording import moment

_SLOW: Final = 5.0
_PATIENCE: Final = 600.0  # Seconds of an outage that are waited out.


class Publisher:
    """Buffers events and ticks. `flush` sends a tick only after the broker has every event.

    It waits through an outage. The producer is idempotent, so its retries repeat nothing.
    """

    def __init__(
        self,
        producer: AIOKafkaProducer,
        brokers: Brokers,
        quotas: Quotas,
        topics: Topics,
        placement: Placement,
        tell: Tell,
    ) -> None:
        self._producer = producer
        self._brokers = brokers
        self._quotas = quotas
        self._topics = topics
        self._tell = tell
        self._home = lru_cache(maxsize=1 << 17)(placement.home)
        self._events: dict[int, list[Message]] = {}
        self._ticks: list[Message] = []
        self._newest_tick: int | None = None
        self.buffered = 0
        self.progress = "nothing is known to have reached Kafka"
        self._sent_events = self._sent_ticks = 0

    def event(self, truck: str, value: bytes) -> None:
        self._add(self._home(truck), truck.encode(), value)

    def unreadable(self, key: bytes | None, value: bytes | None) -> None:
        """Pass a record on as it is, for the service to put among the dead letters."""
        self._add(0, key, value)

    def tick(self, ts: int, *, live: bool = False) -> None:
        self._ticks.append((LIVE if live else None, b'{"type":"tick","ts":%d}' % ts, []))
        self._newest_tick = ts
        self.buffered += 1

    async def flush(self) -> None:
        events, ticks, newest = self._events, self._ticks, self._newest_tick
        self._events, self._ticks, self.buffered = {}, [], 0
        sending = spawn(self._send_all(events, ticks))
        try:
            await self._wait_for(sending)
        finally:
            sending.cancel()
        self._sent_events += sum(map(len, events.values()))
        self._sent_ticks += len(ticks)
        self.progress = (
            f"Kafka has the first {self._sent_events} events and {self._sent_ticks} ticks"
        )
        if newest is not None:
            self.progress += f", through {moment(newest)}"

    def _add(self, partition: int, key: bytes | None, wrapped: bytes | None) -> None:
        headers, value = unwrap(wrapped)
        self._events.setdefault(partition, []).append((key, value, headers))
        self.buffered += 1

    async def _wait_for(self, sending: asyncio.Task[None]) -> None:
        give_up, told = time.monotonic() + _PATIENCE, None
        while not (await asyncio.wait([sending], timeout=_SLOW))[0]:
            problem = await self._problem()
            if time.monotonic() > give_up:
                raise NotNowError(problem)
            if problem != told and not sending.done():
                self._tell(f"Waiting: {(told := problem)}")
        sending.result()
        if told is not None:
            self._tell("Kafka takes records again")

    async def _problem(self) -> str:
        try:
            layout = await self._brokers.agree(_SLOW)
            layout.require(self._brokers.names)
            settings = await read_settings(self._brokers, self._brokers.names)
        except NotNowError as error:
            return str(error)
        problem = unwritable(layout, settings) or self._quotas.complaint()
        return problem or "Kafka is slow to take records"

    async def _send_all(self, events: dict[int, list[Message]], ticks: list[Message]) -> None:
        await asyncio.gather(*(self._send(self._topics.requests, *item) for item in events.items()))
        await self._send(self._topics.ticks, 0, ticks)

    async def _send(self, topic: str, partition: int, messages: list[Message]) -> None:
        for batch in batches(messages, self._producer.create_batch):
            while self._producer.client.cluster.partitions_for_topic(topic) is None:
                await self._producer.client.force_metadata_update()
            await (await self._producer.send_batch(batch, topic, partition=partition))


@asynccontextmanager
async def open_publisher(
    connection: Connection,
    topics: Topics,
    partitions: int | None = None,
    partitioner: Partitioner = "murmur2",
    *,
    ticks_only: bool = False,
    tell: Tell = lambda _: None,
) -> AsyncIterator[Publisher]:
    """Creates the input topics if they are missing, with `partitions` each."""
    names = [topics.ticks] if ticks_only else [topics.requests, topics.ticks]
    async with (
        open_brokers(connection, names) as brokers,
        connection.producer(max_batch_size=256 << 10) as producer,
    ):
        created = await ensure(brokers, topics, names, partitions, tell)
        settings = await read_settings(brokers, created) if created else {}
        for misgiving in misgivings(topics, brokers.layout, settings, partitions):
            tell(misgiving)
        await producer.client.set_topics(names)
        count = brokers.layout.counts.get(topics.requests, 1)
        placement = Placement(partitions=count, partitioner=partitioner)
        publisher = Publisher(producer, brokers, connection.quotas, topics, placement, tell)
        try:
            yield publisher
        except BaseException:
            if not ticks_only:
                tell(f"Stopped early: {publisher.progress}. Some later ones may have arrived")
            raise
