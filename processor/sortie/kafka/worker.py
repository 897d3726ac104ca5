"""`sortie run`: keeps a runner going for each partition that the group gives this worker."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from typing import Any, Final

from aiokafka import errors

from sortie.kafka.brokers import open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.health import Health
from sortie.kafka.membership import Membership
from sortie.kafka.notices import Notices
from sortie.kafka.partition import run_partition
from sortie.kafka.readiness import Readiness
from sortie.kafka.service import Options, Service
from sortie.kafka.topics import Topics, check_fit, ensure, misgivings, read_settings
from sortie.kafka.trouble import DENIED, TRANSIENT, denial, why
from sortie.kafka.watch import CLUSTER, watch
from sortie.metrics import Metrics

log = logging.getLogger(__name__)

_LONGEST_BACKOFF: Final = 3.0
_SHUTDOWN: Final = 20.0  # Within the 30 s that Kubernetes allows by default.
_LEAVING: Final = 5.0
_WORKER: Final = "worker"  # Its name in `Readiness`.


async def serve(
    connection: Connection,
    topics: Topics,
    options: Options,
    metrics: Metrics,
    health: Health,
    stop: asyncio.Event,
) -> None:
    """Run until `stop` is set. Raises SortieError where going on would lose or repeat work."""
    await _Worker(connection, topics, options, metrics, stop).run(health)


class _Worker:
    def __init__(
        self,
        connection: Connection,
        topics: Topics,
        options: Options,
        metrics: Metrics,
        stop: asyncio.Event,
    ) -> None:
        self._connection, self._topics, self._options = connection, topics, options
        self._metrics, self._stop = metrics, stop
        self._readiness, self._notices = Readiness(), Notices()
        self._membership = Membership(connection, topics, options, self._notices, self._rebalanced)
        self._runners: dict[int, asyncio.Task[None]] = {}
        self._chores: list[asyncio.Task[None]] = []
        self._failure: BaseException | None = None

    async def run(self, health: Health) -> None:
        self._readiness.block(_WORKER, "connecting to Kafka")
        health.obstacle = self._obstacle
        async with AsyncExitStack() as clients:
            self._chores += [self._spawn(health.beat()), self._spawn(self._start(clients))]
            try:
                await self._stop.wait()
                self._readiness.block(_WORKER, "stopping")
                await self._let_runners_finish()
            finally:  # Leave the group last, so that the next owners find the closing checkpoints.
                tasks = [*self._runners.values(), *self._chores]
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=_LEAVING)
        if self._failure is not None:
            raise self._failure
        log.info("stopped")

    def _obstacle(self) -> str | None:
        obstacle, complaint = self._readiness.obstacle(), self._connection.quotas.complaint()
        return f"{obstacle}, {complaint}" if obstacle and complaint else obstacle

    async def _start(self, clients: AsyncExitStack) -> None:
        while True:
            try:
                self._service = await self._open(clients)
                break
            except DENIED as error:
                raise denial(error) from None
            except TRANSIENT as error:
                self._readiness.block(_WORKER, why(error))
                self._notices.warn(_WORKER, f"waiting: {why(error)}")
                await clients.aclose()
                await asyncio.sleep(_LONGEST_BACKOFF)
        self._readiness.block(_WORKER, "joining the consumer group")
        self._chores += [self._spawn(self._membership.run()), self._spawn(watch(self._service))]

    async def _open(self, clients: AsyncExitStack) -> Service:
        topics, options, names = self._topics, self._options, list(self._topics.settings)
        brokers = await clients.enter_async_context(open_brokers(self._connection, names))
        await ensure(brokers, topics, names, options.partitions, log.warning)
        settings, layout = await read_settings(brokers, names), brokers.layout
        layout.require(names)
        check_fit(topics, layout, settings)
        for misgiving in misgivings(topics, layout, settings, options.partitions):
            log.warning("%s", misgiving)
        partitions = layout.counts[topics.requests]
        log.info("reading %s (partitions: %d)", topics.requests, partitions)
        return Service(
            connection=self._connection,
            topics=topics,
            options=options,
            metrics=self._metrics,
            readiness=self._readiness,
            notices=self._notices,
            brokers=brokers,
            settings=settings,
        )

    async def _let_runners_finish(self) -> None:
        give_up = time.monotonic() + (_SHUTDOWN if self._failure is None else _LEAVING)
        while (
            self._runners and time.monotonic() < give_up and not self._readiness.holds_up(CLUSTER)
        ):
            await asyncio.wait(self._runners.values(), timeout=0.5)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and task.exception() is not None:
                self._failure = self._failure or task.exception()
                self._stop.set()

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        return task

    def _rebalanced(self) -> None:
        if self._stop.is_set():
            return
        ours = self._membership.partitions
        for partition in self._runners.keys() - ours - self._metrics.partitions.keys():
            self._runners[partition].cancel()  # Its takeover would only fence the next owner.
        for partition in ours - self._runners.keys():
            self._readiness.wait(partition, f"recovering partition {partition}")
            task = self._runners[partition] = self._spawn(self._keep_running(partition))
            task.add_done_callback(lambda _, number=partition: self._released(number))  # type: ignore[misc]
        self._readiness.clear(_WORKER)

    def _released(self, partition: int) -> None:
        del self._runners[partition]
        log.info("partition %d: released", partition)
        self._readiness.clear(partition)
        self._rebalanced()  # It may have come back meanwhile.

    async def _keep_running(self, partition: int) -> None:
        membership = self._membership
        # After a failure, wait for a heartbeat or two: they tell if the partition is still ours.
        first_backoff = backoff = 2 * membership.heartbeat

        def stopping() -> bool:
            return self._stop.is_set() or partition not in membership.partitions

        while not stopping():
            if not membership.settled:
                await asyncio.sleep(0.05)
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
                problem = f"partition {partition}: {why(error)}"
                self._readiness.wait(partition, problem)
                self._notices.warn((partition, type(error).__name__), f"{problem}; recovering")
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stop.wait(), backoff)
                backoff = min(2 * backoff, _LONGEST_BACKOFF)


def _is_too_large(error: Exception) -> bool:
    return isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError)
