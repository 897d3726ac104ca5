"""Reads Kafka for the board: catches up with each partition's open days, and then follows them.

After any error it catches up afresh. Meanwhile the fleet keeps what it had, and says so.
"""

import asyncio
import logging
import time
from typing import Final

from sortie.board.catching_up import catch_up
from sortie.board.fleet import Fleet
from sortie.kafka.brokers import Brokers, open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import DENIED, TRANSIENT, NotNowError, denial, why
from sortie.storage.frames import Joiner

log = logging.getLogger(__name__)

_LOOK: Final = 1.0  # Seconds between two looks at the topics.
_PATIENCE: Final = 5.0  # For an answer to one.


async def follow(connection: Connection, topics: Topics, fleet: Fleet) -> None:
    """Until it is cancelled, or is denied access."""
    while True:
        try:
            async with open_brokers(connection, [topics.journal, topics.state]) as brokers:
                await _await_topics(brokers, fleet)
                await _follow(connection, topics, brokers, fleet)
        except DENIED as error:
            raise denial(error) from None
        except TRANSIENT as error:
            _obstruct(fleet, f"cannot follow Kafka: {why(error)}", cut_off=True)
            await asyncio.sleep(_LOOK)


async def _await_topics(brokers: Brokers, fleet: Fleet) -> None:
    while missing := [name for name in brokers.names if name not in brokers.layout.topics]:
        if hidden := brokers.layout.hidden:
            raise denial(NotNowError(f"it hides {min(hidden)}"))
        advice = "start `sortie run`, or check --topic-prefix"
        if fleet.replicas != []:
            fleet.show([])
        _obstruct(fleet, f"there is no topic {missing[0]} yet: {advice}")
        await asyncio.sleep(_LOOK / 4)
        await brokers.look(_PATIENCE)


def _obstruct(fleet: Fleet, obstacle: str, *, cut_off: bool = False) -> None:
    if obstacle != fleet.obstacle:
        log.log(logging.WARNING if cut_off else logging.INFO, "%s", obstacle)
    fleet.obstacle, fleet.cut_off = obstacle, cut_off


async def _follow(connection: Connection, topics: Topics, brokers: Brokers, fleet: Fleet) -> None:
    """Returns if a topic is made anew, or gets more partitions."""
    began, layout = time.monotonic(), brokers.layout
    _obstruct(fleet, "catching up with the open days")
    caught = await catch_up(connection, topics, brokers)
    fleet.show([each.replica for each in caught.values()])
    trucks = sum(len(each.replica.logbook.open) for each in caught.values())
    log.info("caught up with %d trucks in %.2f s", trucks, time.monotonic() - began)

    async with connection.consumer(fetch_max_wait_ms=100) as consumer:
        joiners, looked = {place: Joiner() for place in caught}, time.monotonic()
        consumer.assign(list(caught))
        for place, each in caught.items():
            consumer.seek(place, each.position)
        while not brokers.layout.changed_since(layout):
            for place, records in (await consumer.getmany(timeout_ms=250)).items():
                frames = joiners[place].join(record.value for record in records)
                for _ in caught[place].replica.read(frames):
                    fleet.version += 1
                    await asyncio.sleep(0)
                fleet.version += 1
            if time.monotonic() - looked > _LOOK:  # A consumer waits out a lost broker in silence.
                await brokers.look(_PATIENCE)
                looked = time.monotonic()
