"""Looks after what no record announces: the brokers, the topics, lag and the want of ticks."""

import asyncio
import logging
import time
from typing import Final

from aiokafka import TopicPartition, errors

from sortie.kafka.readiness import GRACE
from sortie.kafka.service import Service
from sortie.kafka.topics import ensure, unwritable
from sortie.kafka.trouble import DENIED, TRANSIENT, NotNowError, denial, why

log = logging.getLogger(__name__)

CLUSTER: Final = "cluster"  # Its name in `Readiness`.

_EVERY: Final = 1.0
_FIRST_TICK_WITHIN: Final = 5.0
_NEXT_TICK_WITHIN: Final = 15.0
_REMINDER: Final = 60.0


async def watch(service: Service) -> None:
    readiness, ready_since, problem = service.readiness, None, None
    while True:
        readiness.wait(CLUSTER, problem or "Kafka does not answer", routine=True)
        try:
            await _inspect(service)
        except DENIED as error:
            raise denial(error) from None
        except TRANSIENT as error:
            readiness.wait(CLUSTER, problem := why(error))
        else:
            problem = None
            readiness.clear(CLUSTER)

        if readiness.holds_up(CLUSTER):
            service.notices.warn((CLUSTER, problem), f"waiting: {problem}", _REMINDER)
            ready_since = None
        elif readiness.obstacle() is not None:
            ready_since = None
        elif ready_since is None:
            ready_since = time.monotonic()
            log.info("ready")
        else:
            _remind_of_clock(service, ready_since)
        _report_throttling(service)
        await asyncio.sleep(_EVERY)


async def _inspect(service: Service) -> None:
    brokers, topics, running = service.brokers, service.topics, service.metrics.partitions.copy()
    # Commits show that the cluster works. Without them, it must have a majority at least.
    committing = running and service.readiness.obstacle() is None
    layout = await (brokers.look if committing else brokers.agree)(GRACE)
    if layout.hidden:
        raise errors.TopicAuthorizationFailedError(min(layout.hidden))
    if running and topics.requests in layout.topics:  # These two are ours alone.
        await ensure(brokers, topics, [topics.state, topics.journal], None, log.warning)
    brokers.layout.require(topics.settings)
    if problem := unwritable(brokers.layout, service.settings):
        raise NotNowError(problem)
    places = [TopicPartition(topics.requests, partition) for partition in running]
    for place, end in (await brokers.ends(places, GRACE)).items():
        running[place.partition].end = service.origins[place.partition] + end


def _report_throttling(service: Service) -> None:
    quotas = service.connection.quotas
    service.metrics.throttled = {kind: each.waited for kind, each in quotas.throttles.items()}
    if complaint := quotas.complaint():
        service.notices.warn(complaint, complaint, _REMINDER)


def _remind_of_clock(service: Service, ready_since: float) -> None:
    """Only a worker that has been well for a while can know that the clock is to blame."""
    heard, partitions = service.tick_heard, service.metrics.partitions.values()
    ticked = heard is not None or any(gauges.last_tick for gauges in partitions)
    silence = time.monotonic() - max(ready_since, heard or ready_since)
    waiting = sum(gauges.waiting for gauges in partitions if gauges.offset >= gauges.end)
    if service.connection.quotas.complaint():  # The ticks may be there, and not yet fetched.
        return
    if waiting and silence > (_NEXT_TICK_WITHIN if ticked else _FIRST_TICK_WITHIN):
        ticks = service.topics.ticks
        advice = f"{waiting} requests wait, but no ticks reach {ticks}: run `sortie clock`"
        service.notices.warn("clock", advice, _REMINDER)
