"""A partition's transactions: outputs, dead letters, state, journal and offset, all or none."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, repeat
from typing import Final

from aiokafka import AIOKafkaProducer, TopicPartition, errors
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.structs import OffsetAndMetadata

from sortie.engine.cursor import Cursor
from sortie.engine.dead_letters import DeadLetter
from sortie.engine.headers import Headers
from sortie.engine.traces import LONGEST_CONTEXT, headers_of
from sortie.errors import SortieError
from sortie.kafka.dead_letters import LONGEST_KEY, message_of
from sortie.kafka.mended.batching import FRAMING, Message, batches, size_of
from sortie.kafka.mended.opening import client_of, transacting
from sortie.kafka.state import Hint
from sortie.kafka.topics import Settings, Topics
from sortie.kafka.trouble import DEADLINE, NotNowError
from sortie.shard import Transaction
from sortie.storage.frames import cut, encode_event

_BATCH: Final = 900_000
_TIMEOUT: Final = 60  # Seconds after which a broker aborts a transaction.


@dataclass
class Sizes:
    """What the cluster accepts, from its topics' settings or else from its refusals."""

    largest: dict[str, int] = field(default_factory=dict)
    batches: dict[str, int] = field(default_factory=dict)
    longest: int = 900  # Seconds for a transaction. This is Kafka's `transaction.max.timeout.ms`.

    def timeout(self, *, throttled: bool) -> int:
        """A checkpoint cannot shrink to fit a quota, so it needs time. Otherwise the timeout is
        short, as readers wait it out if a worker dies and no other takes over."""
        return self.longest if throttled else min(_TIMEOUT, self.longest)

    def record(self, topic: str) -> int:
        return self.largest.get(topic, 1 << 20)

    def batch(self, topic: str) -> int:
        return min(self.record(topic), self.batches.get(topic, _BATCH))

    def learn(self, settings: Settings) -> None:
        for topic, has in settings.items():
            if "max.message.bytes" in has:
                self.largest[topic] = int(has["max.message.bytes"])

    def refused(self, topic: str, size: int, records: int, *, can_cut: bool) -> None:
        """Each refusal costs a recovery, so halve the guess wherever that loses no output."""
        self.batches[topic] = size // 2
        if records == 1:
            self.largest[topic] = size // 2 if can_cut else size - 1


class Writer:
    """After any error the producer is spent, and the partition must be recovered afresh."""

    def __init__(
        self,
        producer: AIOKafkaProducer,
        topics: Topics,
        counts: dict[str, int],
        partition: int,
        sizes: Sizes,
        timeout: int = _TIMEOUT,
    ) -> None:
        """`timeout` is that of the producer's transactions."""
        self.throttle = client_of(producer).throttle
        self._producer = producer
        self._topics = topics
        self._counts = counts
        self._partition = partition
        self._sizes = sizes
        self._timeout = timeout
        self._checkpoint = 0  # Its offset in the state topic.
        self.state_keys = 0  # The keys below this one are in use.
        producer.client.set_topics(topics.written)

    def place(self, topic: str) -> TopicPartition:
        return TopicPartition(topic, self._partition % self._counts[topic])

    async def prove_end(self) -> int:
        """An offset past all state that is committed: that of a record which is then aborted."""
        async with self._transaction(commit=False):
            return await self._send(self._topics.state, [(b"end", b"", [])])

    async def commit(self, transaction: Transaction, patches: list[bytes], cursor: Cursor) -> None:
        topics, letters = self._topics, transaction.results.dead_letters
        sends: dict[str, Iterable[Message]] = {
            topics.assignments: self._outputs(transaction),
            topics.dead_letters: (self._dead_letter(each, cursor.origin) for each in letters),
            topics.state: self._state(patches),
            topics.journal: self._journal(transaction.entries),
        }
        async with self._transaction():
            await asyncio.gather(*map(self._send, sends, sends.values()), self._send_offset(cursor))

    async def checkpoint(self, frames: list[bytes], cursor: Cursor, *, journalled: bool) -> None:
        """Compaction removes the last checkpoint, as this one takes its keys or deletes them.

        The tombstones go first, so that whoever reads on from key 0 meets none.
        """
        state, before, self.state_keys = self._topics.state, self.state_keys, 0
        count, records = sum(1 for _ in self._cut(state, frames)), self._state(frames)
        unused: list[Message] = [(b"%d" % key, None, []) for key in range(count, before)]

        async def send_state() -> None:
            await self._send(state, unused)
            self._checkpoint = await self._send(state, records)
            await self._send_offset(cursor)

        async with self._transaction(2 * DEADLINE):
            copy = self._journal(frames if journalled else [])
            await asyncio.gather(send_state(), self._send(self._topics.journal, copy))

    async def touch(self, cursor: Cursor) -> None:
        """Commit the offset as it stands, which shows that the partition is ours and could work."""
        async with self._transaction():
            await self._send_offset(cursor)

    @asynccontextmanager
    async def _transaction(
        self, patience: float = DEADLINE, *, commit: bool = True
    ) -> AsyncIterator[None]:
        """Time spent throttled tries no `patience`, but the broker's timeout counts it."""
        producer, waited = self._producer, self.throttle.waited
        try:
            with transacting(producer):
                async with asyncio.timeout(self._timeout) as limit, self.throttle.timeout(patience):
                    await producer.begin_transaction()
                    yield
                    await (producer.commit_transaction if commit else producer.abort_transaction)()
        except TimeoutError:
            if limit.expired() and self.throttle.waited > waited:
                late = f"a transaction was throttled past its timeout of {self._timeout} s"
                raise NotNowError(late) from None
            raise

    async def _send_offset(self, cursor: Cursor) -> None:
        requests = self._topics.requests
        hint = Hint(self._checkpoint, self._counts[requests], cursor.transactions)
        offset = OffsetAndMetadata(cursor.offset - cursor.origin, str(hint))
        offsets = {self.place(requests): offset}
        await self._producer.send_offsets_to_transaction(offsets, self._topics.group)

    async def _send(self, topic: str, messages: Iterable[Message]) -> int:
        """Return the first offset written. Each batch is awaited, since aiokafka would commit a
        transaction even though one of its sends had failed."""
        new = partial(BatchBuilder, self._sizes.batch(topic), 0, is_transactional=True)
        offsets = [await self._deliver(topic, batch) for batch in batches(messages, new)]
        return offsets[0] if offsets else -1

    async def _deliver(self, topic: str, batch: BatchBuilder) -> int:
        partition = self.place(topic).partition
        try:
            sent = await self._producer.send_batch(batch, topic, partition=partition)
            offset: int = (await sent).offset
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
            can_cut = topic != self._topics.assignments
            self._sizes.refused(topic, batch.size(), batch.record_count(), can_cut=can_cut)
            raise
        if offset < 0:
            raise NotNowError(f"{topic} did not say where it put a batch that was sent twice")
        return offset

    def _state(self, frames: list[bytes]) -> Iterable[Message]:
        return ((self._next_key(), value, []) for value in self._cut(self._topics.state, frames))

    def _next_key(self) -> bytes:
        """Keys count from 0 at each checkpoint."""
        self.state_keys += 1
        return b"%d" % (self.state_keys - 1)

    def _journal(self, frames: list[bytes]) -> Iterable[Message]:
        return ((None, value, []) for value in self._cut(self._topics.journal, frames))

    def _cut(self, topic: str, frames: list[bytes]) -> Iterable[bytes]:
        """The size is settled now, and each frame is cut when it is sent."""
        size = self._sizes.batch(topic) - FRAMING
        if size <= 0:
            raise _too_strict(topic)
        return (value for frame in frames for value in cut(frame, size))

    def _outputs(self, transaction: Transaction) -> Iterable[Message]:
        """One that its topic cannot take loses its trace context, or else becomes a dead letter."""
        topic, results = self._topics.assignments, transaction.results
        room = self._sizes.record(topic)
        longest = max(map(len, transaction.values), default=0) + LONGEST_KEY + FRAMING
        no_headers: Headers = []
        headers = chain(map(headers_of, transaction.contexts), repeat(no_headers))
        outputs = zip(transaction.keys, transaction.values, headers, strict=False)
        if longest + (LONGEST_CONTEXT if transaction.contexts else 0) <= room:
            return outputs
        fitting: list[Message] = []
        transaction.keys, transaction.values = [], []
        for key, value, traced in outputs:
            if size_of((key, value, [])) <= room:
                fitting.append(
                    (key, value, traced if size_of((key, value, traced)) <= room else [])
                )
                transaction.keys.append(key)
                transaction.values.append(value)
            else:
                results.outputs = [o for o in results.outputs if encode_event(o) != value]
                detail = f"{topic} refuses this output as too large: raise its max.message.bytes"
                results.dead_letters.append(DeadLetter(-1, key, value, "output_too_large", detail))
        return fitting

    def _dead_letter(self, letter: DeadLetter, origin: int) -> Message:
        topics, source = self._topics, self.place(self._topics.requests)
        offset = max(letter.offset - origin, -1)  # -1 is for a record that is in no topic.
        if letter.tick_partition is not None:
            source, offset = TopicPartition(topics.ticks, letter.tick_partition), letter.offset
        elif letter.cause == "output_too_large":
            source = self.place(topics.assignments)
        about = {**source._asdict(), "offset": offset}
        if message := message_of(letter, about, self._sizes.record(topics.dead_letters)):
            return message
        raise _too_strict(topics.dead_letters)


def _too_strict(topic: str) -> SortieError:
    return SortieError(f"{topic} refuses even the smallest record: raise its max.message.bytes")
