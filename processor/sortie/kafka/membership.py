"""The consumer group, which only divides the partitions. Safety comes from fencing."""

import asyncio
import logging
from collections.abc import Callable, Collection

from aiokafka import ConsumerRebalanceListener, TopicPartition, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

from sortie.errors import SortieError
from sortie.kafka.connection import DENIED, TRANSIENT, denial
from sortie.kafka.service import Service

log = logging.getLogger(__name__)


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """A partition that a rebalance leaves here runs on through it, with its state in memory."""

    def __init__(self, service: Service, changed: Callable[[], None]) -> None:
        self.partitions: set[int] = set()
        self.settled = False  # False during a rebalance, when `partitions` may be out of date.
        self.heartbeat = min(1.0, service.options.session_timeout / 4)
        self._service = service
        self._changed = changed

    async def run(self) -> None:
        while True:
            try:
                await self._stay()
            except DENIED as error:
                raise denial(error) from None
            except errors.InconsistentGroupProtocolError:
                raise SortieError(
                    f"group {self._service.topics.group} has members with another --partitioner, "
                    "or that are not Sortie: stop them first"
                ) from None
            except errors.InvalidSessionTimeoutError:
                raise SortieError("the broker does not allow this --session-timeout") from None
            except TRANSIENT as error:
                self.settled = False
                log.warning("lost the consumer group, and will rejoin: %r", error)
                await asyncio.sleep(self.heartbeat)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.settled = False

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)  # Each partition is read by a consumer of its own.
        self.partitions, self.settled = {place.partition for place in assigned}, True
        log.info("joined the group, with partitions %s", sorted(self.partitions))
        self._changed()

    async def _stay(self) -> None:
        options, topics = self._service.options, self._service.topics

        class Assignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
            # The broker keeps out a worker that would place trucks differently.
            name = f"sortie-{options.config.placement.partitioner}"

        async with self._service.connection.consumer(
            group_id=topics.group,
            partition_assignment_strategy=(Assignor,),
            session_timeout_ms=round(options.session_timeout * 1000),
            heartbeat_interval_ms=round(self.heartbeat * 1000),
            request_timeout_ms=round(options.session_timeout * 1000) + 10_000,
            auto_offset_reset="earliest",
        ) as self._consumer:
            self._consumer.subscribe([topics.requests], listener=self)
            while True:
                await self._consumer.getmany(timeout_ms=500)  # This is how errors reach us.
