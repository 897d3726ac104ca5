"""`sortie clock`."""

import asyncio
import time
from contextlib import suppress
from typing import Annotated

from cyclopts import Parameter, validators

from sortie.cli.cluster import KafkaOptions, Partitions
from sortie.cli.loop import run_async, stop_on_signals
from sortie.cli.terminal import say
from sortie.kafka.publisher import open_publisher
from sortie.kafka.trouble import DENIED, TRANSIENT, why


def clock(
    *,
    interval: Annotated[float, Parameter(validator=validators.Number(gte=0.001, lte=3600))] = 1,
    partitions: Partitions = None,
    kafka: KafkaOptions = KafkaOptions(),
) -> None:
    """Publish wall-clock ticks until stopped. Two clocks at once do no harm.

    While it runs, the service refuses any tick that is over a minute ahead of real time.

    Parameters
    ----------
    interval
        Seconds between ticks.
    partitions
        Partitions for the ticks topic, if it has to be created. Default: 1.
    """
    connection, topics = kafka.connection("clock"), kafka.topics()

    async def tick() -> None:
        async with open_publisher(
            connection, topics, partitions, ticks_only=True, tell=say
        ) as publisher:
            say(f"Sending a tick to {topics.ticks} every {interval:g} s")
            while True:
                publisher.tick(time.time_ns() // 1_000_000, live=True)
                await publisher.flush()
                await asyncio.sleep(interval)

    async def keep_ticking() -> None:
        await connection.check()
        while True:
            try:
                await tick()
            except DENIED:
                raise
            except TRANSIENT as error:
                say(f"Waiting: {why(error)}")
                await asyncio.sleep(2)

    async def main() -> None:
        stop, ticking = stop_on_signals(), asyncio.create_task(keep_ticking())
        ticking.add_done_callback(lambda _: stop.set())
        await stop.wait()
        ticking.cancel()
        with suppress(asyncio.CancelledError):
            await ticking

    run_async(main())
