"""`sortie run`: keeps a runner going for each partition that the group gives this worker."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Final

from aiokafka import TopicPartition, errors

from sortie.kafka.connection import DENIED, TRANSIENT, Connection, denial
from sortie.kafka.health import Health
from sortie.kafka.membership import Membership
from sortie.kafka.partition import run_partition
from sortie.kafka.service import Options, Service
from sortie.kafka.topics import Topics, check_fit, ensure
from sortie.metrics import Metrics

log = logging.getLogger(__name__)

_WATCH: Final = 1.0
_BROKER_TIMEOUT: Final = 5.0
_LONGEST_BACKOFF: Final = 10.0
_SHUTDOWN: Final = 20.0  # Within the 30 s that Kubernetes allows by default.
_FIRST_TICK_WITHIN: Final = 5.0
_NEXT_TICK_WITHIN: Final = 15.0
_REMINDER: Final = 60.0


async def serve(
    connection: Connection,
    topics: Topics,
    options: Options,
    metrics: Metrics,
    health: Health,
    stop: asyncio.Event,
) -> None:
    """Run until `stop` is set. Raises SortieError where going on would lose or repeat work."""
    beating = asyncio.create_task(health.beat())
    try:
        async with (
            connection.admin() as admin,
            connection.consumer(isolation_level="read_uncommitted") as probe,
        ):
            counts = await ensure(admin, topics, list(topics.settings), options.partitions)
            await check_fit(admin, topics, counts)
            log.info(
                "reading %s, which has %d partitions", topics.requests, counts[topics.requests]
            )
            service = Service(
                connection=connection,
                topics=topics,
                options=options,
                metrics=metrics,
                admin=admin,
                probe=probe,
                counts=counts,
            )
            await _Worker(service, health, stop).run()
    finally:
        beating.cancel()


class _Worker:
    def __init__(self, service: Service, health: Health, stop: asyncio.Event) -> None:
        self._service = service
        self._stop = stop
        self._membership = Membership(service, self._start_runners)
        self._runners: dict[int, asyncio.Task[None]] = {}
        self._failure: BaseException | None = None
        self._reachable = True
        self._reminded = -_REMINDER
        health.obstacle = self._obstacle

    async def run(self) -> None:
        chores = [self._spawn(self._membership.run()), self._spawn(self._watch())]
        await self._stop.wait()
        if runners := list(self._runners.values()):
            await asyncio.wait(runners, timeout=_SHUTDOWN if self._reachable else 0)
        # Leave the group last, so that the next owners find the closing checkpoints.
        for task in (*runners, *chores):
            task.cancel()
        await asyncio.wait([*runners, *chores], timeout=_BROKER_TIMEOUT)
        if self._failure is not None:
            raise self._failure
        log.info("stopped")

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and task.exception() is not None:
                self._failure = self._failure or task.exception()
                self._stop.set()

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        return task

    def _start_runners(self) -> None:
        for partition in self._membership.partitions - self._runners.keys():
            self._runners[partition] = self._spawn(self._keep_running(partition))

    async def _keep_running(self, partition: int) -> None:
        membership = self._membership

        def stopping() -> bool:
            return self._stop.is_set() or partition not in membership.partitions

        # After a fence, wait for a heartbeat or two: they tell whether the partition is still ours.
        first_backoff = backoff = 2 * membership.heartbeat
        while not stopping():
            if not (membership.settled and self._reachable):
                await asyncio.sleep(0.1)
                continue
            began = time.monotonic()
            try:
                await run_partition(self._service, partition, stopping)
            except DENIED as error:
                raise denial(error) from None
            except TRANSIENT as error:
                if stopping():
                    break
                if time.monotonic() - began > _LONGEST_BACKOFF or _is_too_large(error):
                    backoff = first_backoff
                log.warning(
                    "partition %d: %s; recovering in %.1f s", partition, _why(error), backoff
                )
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stop.wait(), backoff)
                backoff = min(2 * backoff, _LONGEST_BACKOFF)
        del self._runners[partition]
        log.info("partition %d: released", partition)

    async def _watch(self) -> None:
        """Look after what no record announces: the broker, the partition count, lag and ticks."""
        service, pause = self._service, _WATCH
        while True:
            owned = service.metrics.partitions.copy()
            try:
                async with asyncio.timeout(_BROKER_TIMEOUT):
                    await service.check_partitions()
                    places = [TopicPartition(service.topics.requests, n) for n in owned]
                    for place, end in (await service.ends(places)).items():
                        owned[place.partition].end = end
            except TRANSIENT as error:
                if self._reachable:
                    log.warning("Kafka does not answer, so waiting for it: %s", _why(error))
                self._reachable, pause = False, min(1.5 * pause, _BROKER_TIMEOUT)
            else:
                if not self._reachable:
                    log.info("Kafka answers again")
                self._reachable, pause = True, _WATCH
                self._remind_of_clock()
            await asyncio.sleep(pause)

    def _remind_of_clock(self) -> None:
        waiting = sum(
            gauges.waiting
            for gauges in self._service.metrics.partitions.values()
            if gauges.offset >= gauges.end
            and gauges.tick_age > (_NEXT_TICK_WITHIN if gauges.last_tick else _FIRST_TICK_WITHIN)
        )
        if waiting and time.monotonic() - self._reminded > _REMINDER:
            self._reminded, ticks = time.monotonic(), self._service.topics.ticks
            log.warning(
                "%d requests wait, but no ticks reach %s: run `sortie clock`", waiting, ticks
            )

    def _obstacle(self) -> str | None:
        recovering = self._membership.partitions - self._service.metrics.partitions.copy().keys()
        if self._stop.is_set():
            return "stopping"
        if not self._reachable:
            return "Kafka does not answer"
        if not self._membership.settled:
            return "joining the consumer group"
        return f"recovering partitions {sorted(recovering)}" if recovering else None


def _is_too_large(error: Exception) -> bool:
    return isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError)


def _why(error: Exception) -> str:
    if isinstance(error, errors.ProducerFenced):
        return "fenced by another worker, or by a timeout"
    return str(error) or type(error).__name__
