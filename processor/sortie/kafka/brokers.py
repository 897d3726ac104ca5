"""Questions to the cluster about Sortie's topics and its group.

A broker that the cluster has given up on may not know it yet, and answers from the past. So a
change in the topics counts only once most brokers report it, and offsets are asked of the leaders
that they name.
"""

import asyncio
import struct
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import Final, TypeVar

from aiokafka import TopicPartition, errors
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.client import CoordinationType
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest, OffsetResetStrategy
from aiokafka.structs import OffsetAndMetadata

from sortie.kafka.connection import Connection
from sortie.kafka.layout import Layout, LayoutRequest
from sortie.kafka.mended.client import Client
from sortie.kafka.mended.opening import client_of
from sortie.kafka.tasks import spawn
from sortie.kafka.trouble import DEADLINE, NotNowError, raise_for, why

_POLL: Final = 3.0  # Seconds to wait for the brokers that would make a majority.
_SAMPLE: Final = 1 << 20
_BATCH: Final = struct.Struct(">qi11xi30xi")  # First offset, length, last offset's delta, records.
_T = TypeVar("_T")


class Brokers:
    """Each question is asked until it is answered. After the deadline it raises NotNowError."""

    def __init__(self, connection: Connection, client: Client, names: Sequence[str]) -> None:
        self.layout = Layout(frozenset(), {}, frozenset())  # The last that most brokers agreed on.
        self.names = names
        self._connection = connection
        self._client = client
        self._request = LayoutRequest(names)

    async def agree(self, patience: float = DEADLINE) -> Layout:
        """The layout, as most brokers have it now."""
        return await self._persist(self._poll, patience)

    async def look(self, patience: float = DEADLINE) -> Layout:
        """The same, at the cost of one request while nothing changes."""
        return await self._persist(self._look, patience)

    async def ends(
        self, places: Iterable[TopicPartition], patience: float = DEADLINE
    ) -> dict[TopicPartition, int]:
        """High watermarks. Unlike the last stable offset, they count what an open transaction
        upstream is holding back, which a tick must not overtake either."""
        ask = partial(self._offsets, list(places), OffsetResetStrategy.LATEST)
        return await self._persist(ask, patience, "a broker that leads a partition does not answer")

    async def spans(self, places: Sequence[TopicPartition]) -> dict[TopicPartition, range]:
        starts = await self._persist(lambda: self._offsets(places, OffsetResetStrategy.EARLIEST))
        ends = await self.ends(places)
        return {place: range(starts[place], ends[place]) for place in places}

    async def committed(self, group: str) -> dict[TopicPartition, OffsetAndMetadata]:
        async def ask() -> dict[TopicPartition, OffsetAndMetadata]:
            node = await self._client.coordinator_lookup(CoordinationType.GROUP, group)
            response = await self._client.send(node, OffsetFetchRequest(group, None))
            raise_for(response.error_code, group)  # aiokafka's admin reads this as "no offsets".
            found = {}
            for topic, partitions in response.topics:
                for partition, offset, metadata, code in partitions:
                    raise_for(code, group)
                    found[TopicPartition(topic, partition)] = OffsetAndMetadata(offset, metadata)
            return found

        return await self._persist(ask)

    async def settings(self, topics: Iterable[str], names: list[str]) -> dict[str, dict[str, str]]:
        """Some settings of each topic. They are empty where this user may not see them."""
        request = DescribeConfigsRequest([(ConfigResourceType.TOPIC, t, names) for t in topics])
        response = await self._persist(lambda: self._client.ask_any(request))
        return {
            topic: {} if code else {name: value for name, value, *_ in entries}
            for code, _, _, topic, entries in response.resources
        }

    async def create(
        self, name: str, partitions: int, copies: int, settings: Mapping[str, str]
    ) -> None:
        """Raises the broker's error if it refuses. A topic that is there already is no error."""
        topic = (name, partitions, copies, (), list(settings.items()))
        request = CreateTopicsRequest([topic], timeout=10_000, validate_only=False)

        async def ask() -> None:
            controller = self._client.cluster.controller
            node = self._client.get_random_node() if controller is None else controller.nodeId
            [(_, code, message)] = (await self._client.send(node, request)).topic_errors
            if code != errors.TopicAlreadyExistsError.errno:
                raise_for(code, message)

        # A broker that has passed the request to a silent controller waits 30 s for it.
        await self._persist(ask, 3 * DEADLINE)

    async def has_holes(self, place: TopicPartition, start: int, reader: Client) -> bool:
        """Whether compaction has removed records from the oldest part of a partition.

        A consumer cannot tell, as it hides markers and aborted records too. The records come
        through `reader`, so that a fetch quota holds up no other question. A throttled reply is
        empty, and counts as no: a warning is not worth the wait.
        """
        request = FetchRequest(
            0, 0, _SAMPLE, 0, [(place.topic, [(place.partition, start, _SAMPLE)])]
        )

        async def ask() -> bytes:
            response = await reader.send(self.layout.leader(place), request)
            for _, [(_, code, *_, batches)] in response.topics:
                raise_for(code, place.topic)
                return bytes(batches or b"")
            return b""

        batches, at = await self._persist(ask), 0
        while at + _BATCH.size <= len(batches):
            first, length, delta, records = _BATCH.unpack_from(batches, at)
            if first > start or records <= delta:
                return True
            start, at = first + delta + 1, at + 12 + length
        return False

    async def _look(self) -> Layout:
        seen = Layout.read(await self._client.ask_any(self._request))
        return self.layout if seen == self.layout else await self._poll()

    async def _poll(self) -> Layout:
        nodes = [broker.nodeId for broker in self._client.cluster.brokers()]
        asked = [spawn(self._client.send(node, self._request)) for node in nodes]
        views: list[Layout] = []
        try:
            for answer in asyncio.as_completed(asked, timeout=_POLL):
                try:
                    views.append(view := Layout.read(await answer))
                except (errors.NodeNotReadyError, TimeoutError):
                    continue
                if 2 * views.count(view) > len(view.brokers):
                    if view != self.layout:  # Partitions notice a change by its identity.
                        self.layout = view
                    return self.layout
        finally:
            for task in asked:
                task.cancel()
        await self._client.force_metadata_update()
        if not views:
            raise NotNowError(self._connection.silence(self._client))
        if 2 * len(views) <= len(nodes):
            raise NotNowError(f"only {len(views)} of {len(nodes)} brokers can be reached")
        raise NotNowError("the brokers disagree on who leads the topics")

    async def _offsets(
        self, places: Sequence[TopicPartition], which: int
    ) -> dict[TopicPartition, int]:
        wanted: dict[int, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        found = {}
        try:
            for place in places:
                wanted[self.layout.leader(place)][place.topic].append((place.partition, which))
            requests = {node: OffsetRequest(-1, 0, list(of.items())) for node, of in wanted.items()}
            for response in await asyncio.gather(
                *map(self._client.send, requests, requests.values())
            ):
                for topic, partitions in response.topics:
                    for partition, code, _, offset, *_ in partitions:
                        raise_for(code, topic)
                        found[TopicPartition(topic, partition)] = offset
        except errors.KafkaError:
            await self._look()
            raise
        return found

    async def _persist(
        self,
        ask: Callable[[], Awaitable[_T]],
        patience: float = DEADLINE,
        problem: str = "Kafka does not answer",
    ) -> _T:
        try:
            async with self._client.throttle.timeout(patience):
                while True:
                    try:
                        return await ask()
                    except errors.KafkaError as error:
                        if not error.retriable:
                            raise
                        if not isinstance(error, errors.NodeNotReadyError):
                            problem = why(error)
                    await asyncio.sleep(0.1)
        except TimeoutError:
            if self._client.failure is not None:
                problem = self._connection.silence(self._client)
            raise NotNowError(problem) from None


@asynccontextmanager
async def open_brokers(connection: Connection, names: Sequence[str]) -> AsyncIterator[Brokers]:
    """Keeps the layout of the named topics."""
    async with connection.admin() as admin:
        brokers = Brokers(connection, client_of(admin), names)
        await brokers.agree()
        yield brokers
