"""Simulated trucks in real time, whose drivers and crews read the service's output topic."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Final

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition
from msgspec.structs import replace

from sortie.cli.terminal import say
from sortie.engine.placement import Partitioner
from sortie.events import Input, Output
from sortie.kafka.brokers import open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.publisher import Publisher, open_publisher
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import DEADLINE, NotNowError, denial
from sortie.scheduler.units import NEVER, Millis, round_up
from sortie.simulation import Scenario, outings
from sortie.simulation.outing import Outing

_TURN: Final = 50  # Milliseconds between two looks at the clock.
_decode: Final = msgspec.json.Decoder(Output).decode


class Radio:
    """Carries the trucks' events to Kafka, and what the service says back to them."""

    def __init__(self, publisher: Publisher, consumer: AIOKafkaConsumer) -> None:
        self.publisher, self._consumer = publisher, consumer
        self._trucks: dict[bytes, Outing] = {}

    def join(self, trucks: Iterable[Outing]) -> None:
        self._trucks |= {outing.truck.encode(): outing for outing in trucks}

    @property
    def is_over(self) -> bool:
        return all(outing.due == NEVER for outing in self._trucks.values())

    def speak(self, now: Millis) -> list[Input]:
        """Hand what is due to the publisher, which is still to be flushed."""
        sent = [e for each in self._trucks.values() if each.due <= now for e in each.until(now)]
        for event in sent:
            assert event.truck is not None
            self.publisher.event(event.truck, msgspec.json.encode(event))
        return sent

    async def listen(self, now: Millis, patience: Millis) -> list[Output]:
        """`now` is the last time that was spoken for. The outputs of other trucks are left out."""
        heard = []
        for records in (await self._consumer.getmany(timeout_ms=patience)).values():
            for record in records:
                if (outing := self._trucks.get(record.key)) is not None:
                    heard.append(output := _decode(record.value))
                    outing.hear(output, now + 1)
        return heard


@asynccontextmanager
async def open_radio(
    connection: Connection, topics: Topics, partitioner: Partitioner = "murmur2"
) -> AsyncIterator[Radio]:
    """It waits for the service to have made its topics, and hears only what is said from then."""
    await connection.check()
    count = await _output_partitions(connection, topics)
    places = [TopicPartition(topics.assignments, number) for number in range(count)]
    async with (
        open_publisher(connection, topics, None, partitioner, tell=say) as publisher,
        connection.consumer(fetch_max_wait_ms=_TURN) as consumer,
    ):
        consumer.assign(places)
        for place, end in (await consumer.end_offsets(places)).items():
            consumer.seek(place, end)
        yield Radio(publisher, consumer)


async def drive(
    scenario: Scenario, connection: Connection, topics: Topics, partitioner: Partitioner
) -> None:
    """Drive the scenario's days from now. It sends ticks only if the scenario has a `tick`."""
    async with open_radio(connection, topics, partitioner) as radio:
        scenario = replace(scenario, start=_now())
        now = tick = scenario.start
        say(f"Driving {scenario.trucks} trucks in real time, by what {topics.assignments} says")
        for day in range(scenario.days):
            radio.join(outings(scenario, day))
            while not radio.is_over:
                radio.speak(now := max(now, _now()))
                if scenario.tick is not None and (tick <= now or radio.is_over):
                    radio.publisher.tick(now, live=True)
                    tick = now + round_up(scenario.tick)
                if radio.publisher.buffered:
                    await radio.publisher.flush()
                await radio.listen(now, _TURN)


async def _output_partitions(connection: Connection, topics: Topics) -> int:
    name = topics.assignments
    async with open_brokers(connection, [name]) as brokers:
        if name not in brokers.layout.topics:
            say(f"Waiting: there is no topic {name} yet: start `sortie run`")
        while name not in brokers.layout.topics:
            if brokers.layout.hidden:
                raise denial(NotNowError(f"it hides {name}"))
            await asyncio.sleep(0.25)
            await brokers.look(DEADLINE)
        return brokers.layout.counts[name]


def _now() -> Millis:
    return time.time_ns() // 1_000_000
