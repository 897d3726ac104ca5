"""Starts and stops aiokafka's consumers, producers and admins, each on a mended client."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from math import inf
from typing import Any, Final

from aiokafka import AIOKafkaProducer, errors

from sortie.kafka.mended.client import Client, Dial
from sortie.kafka.quotas import Quotas
from sortie.kafka.tasks import spawn
from sortie.kafka.trouble import NotNowError

_CLOSING: Final = 3.0
_BRISK: Final = 0.003  # Seconds between two tries of a request, when a transaction has just begun.
_BACKOFF: Final = 0.1  # And once it has lasted that long.


def client_of(user: Any) -> Client:
    """The client beneath a consumer, a producer or an admin."""
    client: Client = user.client if isinstance(user, AIOKafkaProducer) else user._client
    return client


@asynccontextmanager
async def mended(user: Any, dial: Dial, quotas: Quotas, *, member: bool) -> AsyncIterator[Client]:
    """Start it within the block. Only a group's `member` is given time for a goodbye."""
    client = Client.mend(client_of(user), dial, quotas)
    if isinstance(user, AIOKafkaProducer):
        user._message_accumulator._batch_ttl = inf  # Giving one batch up fails all after it.
    try:
        yield client
    finally:
        # In tasks of their own, because aiokafka swallows a cancellation while it closes.
        stopping = spawn(user.stop() if hasattr(user, "stop") else user.close())
        if member:
            await asyncio.wait([stopping], timeout=_CLOSING)
        await asyncio.wait([spawn(_hang_up(user))], timeout=0.1)


@contextmanager
def transacting(producer: AIOKafkaProducer) -> Iterator[None]:
    """Around a transaction: it repeats requests briskly, and a dead producer raises its cause.

    A broker turns a request away while the coordinator records the one before. That is over in
    milliseconds, so aiokafka's one pause between tries would set the 99th percentile.
    """
    sender, loop = producer._sender, asyncio.get_running_loop()
    sender._retry_backoff = _BRISK
    slower = loop.call_later(_BACKOFF, setattr, sender, "_retry_backoff", _BACKOFF)
    try:
        yield
    except (AssertionError, errors.IllegalOperation):
        task = sender.sender_task
        cause = task.exception() if task.done() and not task.cancelled() else None
        raise cause or NotNowError("the producer has failed") from None
    finally:
        slower.cancel()


async def _hang_up(user: Any) -> None:
    """End what still waits on a broker, so that nothing is sent after a client is given up."""
    if isinstance(user, AIOKafkaProducer):
        user._message_accumulator.fail_all(NotNowError("the producer was closed"))
    await client_of(user).close()
