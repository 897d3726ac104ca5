"""`sortie publish`."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, takewhile
from typing import Annotated, Final

from cyclopts import Parameter

from sortie.cli.cluster import Grace, KafkaOptions, Partitions
from sortie.cli.files import AS_WRITTEN, FileOptions
from sortie.cli.loop import run_async
from sortie.cli.options import POSITIVE
from sortie.cli.problems import Problems
from sortie.cli.terminal import progress, say
from sortie.engine.decoding import Decoder, UnreadableError
from sortie.engine.envelopes import MAX_RECORD_BYTES
from sortie.engine.placement import Partitioner
from sortie.errors import UsageError
from sortie.events import Invalid, Request, Tick, Truck
from sortie.kafka.fleet_clock import read_clock
from sortie.kafka.publisher import Publisher, open_publisher
from sortie.recordings.backlog import Backlog
from sortie.recordings.items import Item
from sortie.recordings.source import Problem
from sortie.recordings.ticking import WEEK, with_ticks
from sortie.scheduler.units import round_up
from sortie.scheduler.wording import moment

_BUFFER: Final = 10_000


def publish(
    *files: Annotated[str, Parameter(allow_leading_hyphen=True)],
    pace: Annotated[float | None, POSITIVE] = None,
    grace: Grace = 0,
    partitions: Partitions = None,
    partitioner: Partitioner = "murmur2",
    reading: FileOptions = AS_WRITTEN,
    kafka: KafkaOptions = KafkaOptions(),
) -> int:
    """Send a recording to the topics, in order of time.

    If it has no ticks they are added, through to the last landing. A tick is sent only once the
    broker has every event before it. It waits out an outage of up to 10 minutes, and says how far
    it got if it has to stop. Exits with 1 if some records were unreadable. With --strict it
    sends nothing unless every record is sound. It warns of a day that the clock has passed.

    Parameters
    ----------
    files
        Recordings, in any shape that replay reads. - is standard input.
    pace
        Send at this many times real time. Default: at once.
    grace
        The service's grace in seconds, by which added ticks run on past the last landing.
    partitions
        Partitions for the input topics, if they have to be created. Default: 1.
    partitioner
        How to hash keys. It must be the service's.
    """
    if not files:
        raise UsageError("name a recording to publish, or - for standard input")
    connection, topics = kafka.connection("publish"), kafka.topics()

    async def main(backlog: Backlog) -> Counter[str]:
        await connection.check()
        clock = await read_clock(connection, topics)
        if passed := _passed(backlog, clock - round_up(grace)):
            say(
                f"The clock in {topics.ticks} is at {moment(clock)}, and never goes back. It has "
                f"passed {passed} of these requests, so they will not fly: give this day a "
                "--topic-prefix of its own, here and in `sortie run`"
            )
        async with open_publisher(
            connection, topics, partitions, partitioner, tell=say
        ) as publisher:
            with progress("Publishing", len(backlog)) as done:
                return await send(backlog, publisher, pace, done, round_up(grace))

    with Backlog(reading.open(files)) as backlog:
        problems = Problems(chain(backlog.notes, _faults(backlog)))
        problems.tell()
        if reading.strict and problems.exit_code(strict=True):
            say("Nothing was sent, because of --strict")
            return 1
        sent = run_async(main(backlog))
    say(f"Sent {sent['events']} events and {sent['ticks']} ticks to {topics.group}.*")
    if sent["unreadable"]:
        say(f"{sent['unreadable']} records were unreadable")
    return 1 if sent["unreadable"] else 0


def _faults(backlog: Backlog) -> Iterator[Problem]:
    for item in backlog:
        if item.cause is not None:
            yield item.problem(item.cause, "unreadable")
        elif isinstance(event := item.event, Invalid):
            yield item.problem(f"request {event.id!r} will be rejected: {event.detail}", "invalid")


def _passed(backlog: Backlog, clock: int) -> int:
    """The requests whose launch, or else whose truck's route, lies wholly before `clock`."""
    route_ends: dict[str | None, int] = {}
    unplanned, passed = Counter[str | None](), 0
    for item in takewhile(lambda item: item.ts < clock, backlog):
        if isinstance(event := item.event, Truck) and event.stops:
            route_ends[event.truck] = event.stops[-1].until or event.stops[-1].at
        elif isinstance(event, Request) and event.launch is None:
            unplanned[event.truck] += 1
        elif isinstance(event, Request) and event.launch is not None:
            passed += event.launch < clock
    return passed + sum(unplanned[truck] for truck, end in route_ends.items() if end < clock)


async def send(
    backlog: Backlog,
    publisher: Publisher,
    pace: float | None,
    done: Callable[[int], None],
    grace: int = 0,
) -> Counter[str]:
    items: Iterable[Item | int] = backlog
    if not backlog.has_ticks:
        step = 60_000 if pace is None else max(1, round(100 * pace))  # Ten a second, when paced.
        items = with_ticks(
            backlog, step, time.time_ns() // 1_000_000, even=pace is not None, grace=grace
        )
    sent: Counter[str] = Counter()
    origin, records = None, 0
    for item in items:
        wait = 0.0
        if pace is not None:
            moment = (item if isinstance(item, int) else item.ts) / 1000 / pace
            if origin is None or (origin + moment - time.monotonic()) * pace > WEEK / 1000:
                origin = time.monotonic() - moment  # Nobody means to wait out such a gap.
            wait = origin + moment - time.monotonic()
        if wait > 0.01 or publisher.buffered >= _BUFFER:
            await asyncio.gather(publisher.flush(), asyncio.sleep(wait))
            done(records)
        records += not isinstance(item, int)
        sent[_buffer(item, publisher)] += 1
    await publisher.flush()
    return sent


def _buffer(item: Item | int, publisher: Publisher) -> str:
    if isinstance(item, int) or isinstance(item.event, Tick):
        publisher.tick(item if isinstance(item, int) else item.ts)
        return "ticks"
    if item.event is not None:
        assert item.event.truck is not None
        assert item.value is not None
        publisher.event(item.event.truck, item.value)
        return "events"
    if item.value is not None and len(item.value) < MAX_RECORD_BYTES // 2:
        try:
            Decoder().decode(item.key, item.value)  # Faulty only in its file: it could be misread.
        except UnreadableError:
            publisher.unreadable(item.key, item.value)
    return "unreadable"
