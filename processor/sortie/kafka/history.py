"""Reads back what the service did, from its journal."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import chain

from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from sortie.errors import SortieError
from sortie.kafka.brokers import Brokers, open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.reading import read_range
from sortie.kafka.topics import Topics
from sortie.storage import restore
from sortie.storage.frames import Joiner
from sortie.storage.migrations import Upgrader
from sortie.storage.stored import Cursor, Entry, Frame, Head, Page


class History:
    def __init__(self, connection: Connection, topics: Topics, brokers: Brokers) -> None:
        self.connection = connection
        self.topics = topics
        self.counts = brokers.layout.counts
        self.ids = topics.ids(brokers.layout)
        self._brokers = brokers

    async def span(self, place: TopicPartition) -> range:
        """The partition's offsets, up to its high watermark."""
        await self._brokers.look()
        return (await self._brokers.spans([place]))[place]

    def journal(
        self, consumer: AIOKafkaConsumer, partition: int, outputs_from: int | None = None
    ) -> "Run":
        """With `outputs_from`, it begins where the outputs that follow are still in their topic."""
        return Run(self, consumer, TopicPartition(self.topics.journal, partition), outputs_from)


class Run:
    """One partition's journal, from the oldest checkpoint that retention has left."""

    def __init__(
        self,
        history: History,
        consumer: AIOKafkaConsumer,
        place: TopicPartition,
        outputs_from: int | None,
    ) -> None:
        self._history, self._consumer, self._place = history, consumer, place
        self._outputs_from = outputs_from
        self._joiner = Joiner()
        self._upgrader = Upgrader()
        self._position = 0
        self._in_checkpoint = False
        self._cursor: Cursor | None = None  # The last that was read.
        self.head: Head | None = None
        self.breaks: list[str] = []  # Where the frames so far do not go on from those before.

    async def frames(self) -> AsyncIterator[Frame]:
        """The frames that are committed by now. Call it again for those that come later."""
        span = await self._history.span(self._place)
        start, self._position = max(span.start, self._position), span.stop
        async for records in read_range(self._consumer, self._place, start, span.stop):
            packed = self._joiner.join(record.value for record in records)
            for frame in chain.from_iterable(map(self._upgrader.read, packed)):
                if isinstance(frame, Head | Entry):
                    self._follow(frame)
                if self._keeps(frame):
                    yield frame

    def last_frames(self) -> list[Frame]:
        """If the journal ends in an older format: the state that it ends in."""
        return list(self._upgrader.flush()) if self.head is not None else []

    async def unread_input(self) -> str | None:
        """Why the requests that are in Kafka now will not all be read, if that is so."""
        history, cursor = self._history, self._cursor
        requests = TopicPartition(history.topics.requests, self._place.partition)
        if cursor is not None and (
            self._is_new("requests", cursor)
            or cursor.offset - cursor.origin > (await history.span(requests)).stop
        ):
            return f"{requests.topic} was made anew or truncated, and no worker has gone on with it"
        return None

    def _follow(self, frame: Head | Entry) -> None:
        before, self._cursor = self._cursor, frame.cursor
        if before is None or not isinstance(frame, Head):
            return
        if frame.fresh and before.transactions:
            self.breaks.append(
                f"after offset {before.offset - before.origin} the state was lost, and the "
                "partition started afresh: a drone may have been booked twice"
            )
        elif frame.cursor.origin != before.origin or restore.cursor(before).is_new(
            "requests", frame.cursor.topic_ids.get("requests", "")
        ):
            self.breaks.append(
                f"after offset {before.offset - before.origin} the requests topic was made anew "
                "or truncated: what was unread in it got no outcome"
            )

    def _is_new(self, role: str, cursor: Cursor) -> bool:
        return restore.cursor(cursor).is_new(role, self._history.ids.get(role, ""))

    def _is_usable(self, head: Head) -> bool:
        if self._outputs_from is None:
            return True
        retained = head.output_offset >= self._outputs_from
        return retained and not self._is_new("assignments", head.cursor)

    def _keeps(self, frame: Frame) -> bool:
        if isinstance(frame, Head):
            usable = self.head is None and self._is_usable(frame)
            self._in_checkpoint = usable or (
                (frame.fresh or frame.restored) and self.head is not None
            )
            self.head = frame if usable else self.head
        if isinstance(frame, Head | Page):
            return self._in_checkpoint
        return self.head is not None


@asynccontextmanager
async def open_history(connection: Connection, topics: Topics) -> AsyncIterator[History]:
    await connection.check()
    names = [topics.requests, topics.journal, topics.assignments]
    async with open_brokers(connection, names) as brokers:
        for name in names:
            if name in brokers.layout.hidden:
                raise errors.TopicAuthorizationFailedError(name)
            if name not in brokers.layout.topics:
                raise SortieError(f"there is no topic {name}: has `sortie run` used this prefix?")
        yield History(connection, topics, brokers)
