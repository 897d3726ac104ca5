"""Taking over a partition: its state, and where to go on reading.

A broker that was frozen or cut off goes on answering as the leader that it no longer is. State
that is read up to the end that it gives would be old, and outputs would be published twice. So
nothing here rests on one broker's word:

1. Opening the producer fences the last owner, and ends its transaction one way or the other.
   From then on the partition's state cannot change.
2. The end of the state is not asked for, but proven. We write a record to the state topic, and
   abort it. Every replica in sync must acknowledge it, which a deposed leader cannot bring about,
   so its offset lies past all that was ever committed.
3. We read up to that offset. A stale broker serves only a part of the true log, so it can make us
   wait, but it cannot make us stop short.
4. The group's hint may be stale. Then it names an earlier checkpoint, and we read more.
5. The other topics we cannot write to. Their ids and their leaders are what most brokers say.
6. Before we refuse to go on, we write once more. If another worker has taken over meanwhile, what
   looked like damage was its work, and that write fails instead.
"""

import logging
from contextlib import aclosing
from typing import Final

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.structs import OffsetAndMetadata

from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.errors import SortieError
from sortie.kafka.layout import Layout
from sortie.kafka.mended.opening import client_of
from sortie.kafka.reading import read_range
from sortie.kafka.service import Service
from sortie.kafka.state import Hint, read_state
from sortie.kafka.topics import check_fit
from sortie.kafka.writer import Writer
from sortie.shard import Shard, repartitioned
from sortie.storage.frames import Joiner
from sortie.storage.recovery import Recovery

log = logging.getLogger(__name__)

_NOT_COMMITTED: Final = OffsetAndMetadata(-1, "")


class Takeover:
    # What Kafka holds besides the state, as found once the end of that is proven.
    _spans: dict[TopicPartition, range]
    _committed: OffsetAndMetadata
    _hint: Hint | None
    _hints: list[Hint]  # Those of every partition.

    def __init__(
        self, service: Service, layout: Layout, writer: Writer, consumer: AIOKafkaConsumer
    ) -> None:
        """`layout` was agreed on after the producer of `writer` was opened."""
        self._service, self._topics, self._options = service, service.topics, service.options
        self._layout, self._writer, self._consumer = layout, writer, consumer
        self._requests = writer.place(service.topics.requests)
        self._partition = self._requests.partition
        self.fresh = False  # Whether the partition's history begins here.

    async def run(self) -> Shard:
        """Restore a shard, whose cursor says where to go on in today's topics."""
        check_fit(self._topics, self._layout, self._service.settings)
        end = await self._writer.prove_end()
        try:
            return await self._restore(end)
        except SortieError:
            await self._writer.prove_end()
            raise

    async def _restore(self, end: int) -> Shard:
        topics, options, counts = self._topics, self._options, self._layout.counts
        ticks = [TopicPartition(topics.ticks, n) for n in range(counts[topics.ticks])]
        written = list(map(self._writer.place, topics.written))
        self._spans = await self._service.brokers.spans([self._requests, *ticks, *written])
        offsets = await self._service.brokers.committed(topics.group)
        self._hints = list(filter(None, map(Hint.read, offsets.values())))
        for hint in self._hints:
            if hint.partitions != counts[topics.requests]:
                raise SortieError(repartitioned(hint.partitions, counts[topics.requests]))
        self._committed = offsets.get(self._requests, _NOT_COMMITTED)
        self._hint = Hint.read(self._committed)

        placement = msgspec.structs.replace(
            options.config.placement, partition=self._partition, partitions=counts[topics.requests]
        )
        config = msgspec.structs.replace(options.config, placement=placement)
        recovery, loss = await self._recover(end)
        if recovery is None:
            self.fresh = True
            engine, cursor = Engine(config), Cursor(await self._first_offset(loss))
        else:
            engine, cursor = recovery.engine, recovery.cursor
        self._resume_requests(cursor)
        self._resume_ticks(cursor, ticks)
        if self._is_new(topics.assignments, cursor):
            gone = f"{topics.assignments} was deleted and made anew"
            self._service.notices.warn(gone, f"{gone}: a replay of the journal gives what it held")
        cursor.topic_ids = topics.ids(self._layout)
        shard = Shard(engine, cursor, options.grace, options.pace)
        shard.reconfigure(config)
        return shard

    async def _recover(self, end: int) -> tuple[Recovery | None, str | None]:
        """The state, or else what shows that there should be one. Neither, on a first run."""
        state, hint = self._writer.place(self._topics.state), self._hint
        whole = span = range(self._spans[state].start, end)
        if hint is not None and hint.checkpoint in whole:
            span = range(hint.checkpoint, end)
        stored = await read_state(self._consumer, state, span)
        if not stored.values and span != whole:
            stored = await read_state(self._consumer, state, span := whole)
        self._writer.state_keys = stored.keys
        if not stored.values:
            return None, "only a part of it is there" if stored.used else await self._trace()

        recovery = Recovery()
        slices = recovery.run(Joiner().join(stored.values))
        stored.values = []  # Each is freed once it has been read.
        await self._service.compute(lambda: next(slices, False) is None)
        if hint is not None and hint.transactions > recovery.cursor.transactions:
            return None, "what is there is an older copy"
        if not recovery.cursor.topic_ids:  # Its writer left the keys of older checkpoints behind.
            older = await read_state(self._consumer, state, range(whole.start, span.start))
            self._writer.state_keys = max(stored.keys, older.keys)
        return recovery, None

    async def _trace(self) -> str | None:
        """What is left of a history whose state is gone."""
        topics, counts = self._topics, self._layout.counts
        if self._hint is not None:
            return f"group {topics.group} has offsets for it"
        for name in (topics.journal, topics.assignments, topics.dead_letters):
            # Where partitions share one, its records may be those of another that began first.
            shared = counts[name] < counts[topics.requests] and self._hints
            if not shared and await self._was_written(self._writer.place(name)):
                return f"{name} shows that it has run before"
        return None

    async def _was_written(self, place: TopicPartition) -> bool:
        """A first checkpoint that was cut short leaves aborted records, which do not count."""
        span = self._spans[place]
        try:
            async with aclosing(read_range(self._consumer, place, span.start, span.stop)) as read:
                return span.start > 0 or await anext(read, None) is not None
        except errors.TopicAuthorizationFailedError:
            return True

    async def _first_offset(self, loss: str | None) -> int:
        span, offset = self._spans[self._requests], self._committed.offset
        where = f"{self._requests.topic} partition {self._partition}"
        if loss is not None:
            lost = f"the state of partition {self._partition} is missing from {self._topics.state}"
            if not self._options.start_afresh:
                raise SortieError(
                    f"{lost} ({loss}), and going on could book a drone twice. Restore all "
                    "of the topic. Or, once every drone is back, start once with --start-afresh "
                    "and send the open trucks' events again"
                )
            offset = offset if span.start <= offset <= span.stop else span.stop
            log.warning("%s: starting afresh, with no trucks, at offset %d", lost, offset)
        elif offset < 0:  # Otherwise an operator has set it, to skip old input.
            offset, gone = span.start, "before Sortie first ran, so they get no outcome"
            if span.start > 0:
                log.warning("offsets 0 to %d of %s were deleted %s", offset - 1, where, gone)
            brokers, reader = self._service.brokers, client_of(self._consumer)
            if span and await brokers.has_holes(self._requests, span.start, reader):
                log.warning("compaction removed records from %s %s", where, gone)
        return int(offset)

    def _resume_requests(self, cursor: Cursor) -> None:
        span, offset = self._spans[self._requests], cursor.offset - cursor.origin
        where = f"{self._requests.topic} partition {self._partition}"
        if self._is_new(self._requests.topic, cursor):
            self._lose(f"{where} was deleted and made anew, with whatever was unread in it")
            chosen = self._committed.offset if self._hint is None else -1
            offset = min(max(span.start, chosen), span.stop)
            cursor.origin = cursor.offset
        elif offset > span.stop:
            self._lose(
                f"{where} ends at offset {span.stop}, but {offset} was reached before: it was "
                "truncated or made anew"
            )
            # With no id to tell which, to read too much is the smaller harm.
            offset = span.stop if cursor.topic_ids.get("requests") else span.start
            cursor.origin = cursor.offset
        elif offset < span.start:
            self._lose(
                f"offsets {offset} to {span.start - 1} of {where} were deleted before they were "
                "read, probably by too low a retention.ms"
            )
            offset = span.start
        cursor.offset = cursor.origin + offset

    def _resume_ticks(self, cursor: Cursor, ticks: list[TopicPartition]) -> None:
        """Lost ticks are no loss: the next says all that they did."""
        known = {} if self._is_new(self._topics.ticks, cursor) else cursor.ticks.offsets
        cursor.ticks.offsets = {}
        for place in ticks:
            offset, span = known.get(place.partition, 0), self._spans[place]
            within = span.start <= offset <= span.stop
            cursor.ticks.offsets[place.partition] = offset if within else span.start

    def _is_new(self, name: str, cursor: Cursor) -> bool:
        return cursor.is_new(self._topics.role(name), self._layout.topics[name].id)

    def _lose(self, loss: str) -> None:
        if not self._options.skip_lost_input:
            way_on = "Start once with --skip-lost-input, and send the unanswered events again"
            raise SortieError(f"{loss}. {way_on}")
        log.warning("%s: going on with what it holds", loss)
