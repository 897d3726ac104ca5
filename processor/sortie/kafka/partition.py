"""Runs one partition: fetch, schedule, commit. The decisions are the shard's."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Final

from aiokafka import AIOKafkaProducer, errors

from sortie.kafka.inputs import Inputs
from sortie.kafka.layout import Layout
from sortie.kafka.pacing import Pacer
from sortie.kafka.service import Service
from sortie.kafka.takeover import Takeover
from sortie.kafka.topics import read_settings
from sortie.kafka.trouble import NotNowError
from sortie.kafka.writer import Writer
from sortie.metrics import PartitionGauges
from sortie.shard import Shard, Transaction

log = logging.getLogger(__name__)

_LINGER: Final = 0.5  # Seconds for which records that caused no output may stay uncommitted.
_IDLE: Final = 3.0  # Seconds after which a partition with no work shows that it could commit.


async def run_partition(service: Service, partition: int, stopping: Callable[[], bool]) -> None:
    """Run until `stopping`, and then finish the work in hand. Any error discards the memory."""
    began, topics, connection = time.monotonic(), service.topics, service.connection
    timeout = service.sizes.timeout(throttled=connection.quotas.throttles["produce"].waited > 0)
    async with (
        _producer(service, partition, timeout) as producer,
        connection.consumer(fetch_max_wait_ms=100) as consumer,
    ):
        layout = await service.brokers.agree()
        layout.require(topics.settings)
        service.settings = await read_settings(service.brokers, list(topics.settings))
        service.sizes.learn(service.settings)
        writer = Writer(producer, topics, layout.counts, partition, service.sizes, timeout)
        takeover = Takeover(service, layout, writer, consumer)
        shard = await takeover.run()
        inputs = Inputs(service, consumer, shard, partition)
        runner = _Runner(service, partition, layout, inputs, writer, shard)
        await runner.checkpoint(fresh=takeover.fresh)  # It stores what the takeover decided.

        service.origins[partition] = shard.cursor.origin
        gauges = PartitionGauges(shard.cursor.offset, shard.cursor.ticks.arrived)
        seconds, trucks = time.monotonic() - began, len(shard.engine.trucks)
        service.metrics.recovered(partition, gauges, shard.take_standings(), seconds)
        service.readiness.clear(partition)
        log.info("partition %d: running, with %d trucks after %.2f s", partition, trucks, seconds)
        try:
            await runner.run(stopping)
        finally:
            service.metrics.released(partition)


@asynccontextmanager
async def _producer(
    service: Service, partition: int, seconds: int
) -> AsyncIterator[AIOKafkaProducer]:
    connection, name = service.connection, service.topics.transactional_id(partition)
    try:
        async with connection.producer(
            transactional_id=name, transaction_timeout_ms=1000 * seconds
        ) as producer:
            yield producer
    except errors.InvalidTransactionTimeout:
        service.sizes.longest = max(1, seconds // 2)
        raise NotNowError(f"Kafka allows no transaction of {seconds} s") from None


class _Runner:
    def __init__(
        self,
        service: Service,
        partition: int,
        layout: Layout,
        inputs: Inputs,
        writer: Writer,
        shard: Shard,
    ) -> None:
        self._service = service
        self._partition = partition
        self._layout = layout
        self._inputs = inputs
        self._writer = writer
        self._shard = shard
        self._pacer = Pacer(service.options.pace)
        shard.set_pace(self._pacer.pace)
        self._scheduling = 0.0
        self._committed_at = time.monotonic()
        self._journalled_at: float | None = None

    async def run(self, stopping: Callable[[], bool]) -> None:
        shard = self._shard
        while not stopping():
            if self._service.brokers.layout is not self._layout and not await self._follow_topics():
                await asyncio.sleep(0.1)
                continue
            self._scheduling += await self._service.compute(
                lambda: not (shard.ripe or shard.answers_first) and shard.step()
            )
            ripe, idle = shard.ripe or shard.answers_first, time.monotonic() - self._committed_at
            if shard.dirty and (ripe or idle > _LINGER or shard.urgent):
                await self._commit()
                if shard.checkpoint_due:
                    with self._committing():
                        await self.checkpoint()
            elif not shard.dirty and idle > _IDLE:
                with self._committing():
                    await self._writer.touch(shard.cursor)
            if shard.needs_scan:
                await self._inputs.scan()
            elif not ripe:
                await self._inputs.fetch()
                await self._inputs.hold_ticks()
            if shard.stalled:
                self._warn("full", "it is full, so new events stay in Kafka until a tick comes")
        await self._save()  # So that the next owner has no entries to go through.

    async def checkpoint(self, *, fresh: bool = False) -> None:
        service, shard = self._service, self._shard
        output = self._writer.place(service.topics.assignments)
        now, last = time.monotonic(), self._journalled_at
        journalled = last is None or now - last > service.options.journal_checkpoints
        output_offset = (await service.brokers.ends([output]))[output] if journalled else 0
        frames = await service.collect(shard.checkpoint(output_offset, fresh=fresh))
        await self._writer.checkpoint(frames, shard.cursor, journalled=journalled)
        if journalled:
            self._journalled_at = now

    async def _follow_topics(self) -> bool:
        """Act on a new layout. Return False while a topic is missing: memory may be all we have."""
        topics, layout = self._service.topics, self._service.brokers.layout
        if layout.topics.keys() != topics.settings.keys():
            return False
        changed, self._layout = layout.changed_since(self._layout), layout
        if topics.state in changed:
            await self._save()
            self._warn("state", f"{topics.state} has changed, so its state was written from memory")
        if changed:  # A takeover knows what each change means.
            raise NotNowError(f"{min(changed)} was made anew, or has more partitions")
        return True

    async def _save(self) -> None:
        if self._shard.dirty:
            await self._commit()
        await self.checkpoint()

    async def _commit(self) -> None:
        service, full = self._service, self._shard.ripe
        transaction = self._shard.take_transaction()
        patches = await service.collect(transaction.patches)
        began, requests = time.monotonic(), service.topics.requests
        if any(letter.cause == "wrong_partition" for letter in transaction.results.dead_letters):
            layout = await service.brokers.agree()  # The producer may be right, and we out of date.
            if requests in layout.changed_since(self._layout):
                raise NotNowError(f"{requests} has changed")
        with self._committing():
            await self._writer.commit(transaction, patches, self._shard.cursor)
        seconds = self._committed_at - began
        self._pacer.committed(seconds + self._writer.throttle.left, full=full)
        self._shard.set_pace(self._pacer.pace)
        service.metrics.committed(self._partition, transaction, self._scheduling, seconds)
        self._scheduling = 0.0
        self._log(transaction)

    @contextmanager
    def _committing(self) -> Iterator[None]:
        """After a failure the wait goes on counting, until a takeover succeeds."""
        readiness, partition = self._service.readiness, self._partition
        what = f"partition {partition} waits for Kafka to commit"
        readiness.wait(partition, what, routine=True, clock=self._writer.throttle.clock)
        yield
        readiness.clear(partition)
        self._committed_at = time.monotonic()

    def _log(self, transaction: Transaction) -> None:
        for warning in transaction.warnings:
            self._warn("tick", warning)
        for letter in transaction.results.dead_letters:
            self._warn(letter.cause, f"dead letter ({letter.cause}): {letter.detail}")
        for fault in transaction.results.faults:
            self._service.notices.fault(fault)
        for doubt in transaction.doubts:
            self._service.notices.doubt(doubt)

    def _warn(self, kind: str, message: str) -> None:
        partition = self._partition
        self._service.notices.warn((partition, kind), f"partition {partition}: {message}")
