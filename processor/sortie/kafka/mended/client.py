"""The client beneath every consumer and producer, mended for brokers that fail or throttle.

aiokafka's own waits out a silent broker, and knows only the brokers that it last heard of. Here:

1. A question that any broker can answer goes to the next as well if the first is slow, and in the
   end to the bootstrap servers.
2. While a request or a dial is slow, the client asks each second who is in the cluster. It hangs up
   on a broker that has been dropped or has moved, and aiokafka tries again with the new leader.
   So it waits as long as Kafka takes to replace a broker, and no timeout has to guess at that.
3. A dial holds up no other.
4. A commit whose answer is lost is never sent again. The first copy could still arrive, in the
   middle of the next transaction, and commit half of that. The producer fails instead, and the
   epoch of its successor makes the copy void.
5. A broker that throttles a link reads nothing from it for a while. The next request waits that
   out before it is sent, or the broker would be taken for silent.
"""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Final

from aiokafka import errors
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.cluster import ClusterMetadata
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import EndTxnRequest

from sortie.kafka.mended.link import Address, Link
from sortie.kafka.quotas import Quotas, Throttle
from sortie.kafka.tasks import first_answer
from sortie.kafka.trouble import TRANSIENT
from sortie.metrics import Throttled

Dial = Callable[..., Awaitable[Link]]  # Takes an address, and aiokafka's options for a link.
Node = int | Address  # A broker's id, or a bootstrap server.

_SLOW: Final = 1.0


class ClosedError(ConnectionError):
    """No KafkaError, so that the tasks of a closed client end, where they would try again."""


class Client(AIOKafkaClient):  # type: ignore[misc]
    failure: BaseException | None = None  # Why no broker answered the last question to all of them.

    @classmethod
    def mend(cls, client: Any, dial: Dial, quotas: Quotas) -> "Client":
        """aiokafka builds its clients itself, so one can only be changed afterwards."""
        client.__class__ = cls
        mended: Client = client
        mended._adopt(dial, quotas)
        return mended

    def _adopt(self, dial: Dial, quotas: Quotas) -> None:
        self.throttle = Throttle()  # Over all its links.
        self._dial, self._quotas = dial, quotas
        self._dialling: dict[tuple[Node, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._muted: dict[tuple[Node, int], Throttle] = defaultdict(Throttle)
        self._answering = -1  # The broker that was first to answer, the last time.
        self._asked_about: list[str] | None = None
        self._asked_at = 0.0
        self._closed = False

    async def bootstrap(self) -> None:
        while not await self._metadata_update(self.cluster, self._topics):
            pass
        self._sync_task = asyncio.create_task(self._md_synchronizer())

    async def close(self) -> None:
        self._closed = True
        try:
            await super().close()
        finally:
            if self._md_update_fut is not None and not self._md_update_fut.done():
                self._md_update_fut.set_result(False)

    async def ask_any(self, request: Any) -> Any:
        nodes: list[Node] = [broker.nodeId for broker in self.cluster.brokers()]
        random.shuffle(nodes)
        nodes += [(host, port) for host, port, _ in self.hosts]
        try:
            answer = await first_answer(partial(self._ask_node, node, request) for node in nodes)
        except ExceptionGroup as failures:
            self.failure = failures.exceptions[-1].__cause__ or failures.exceptions[-1]
            raise errors.NodeNotReadyError("no broker answers") from None
        self.failure = None
        return answer

    async def send(
        self, node_id: Node, request: Any, *, group: int = ConnectionGroup.DEFAULT
    ) -> Any:
        muted = self._muted[node_id, group]
        while muted.left:
            await asyncio.sleep(muted.left)
        answer = await self._exchange(node_id, group, request)
        if seconds := getattr(answer, "throttle_time_ms", 0) / 1000:
            for throttle in (muted, self.throttle, self._quotas.throttles[_kind(request)]):
                throttle.add(seconds)
        return answer

    async def _exchange(self, node: Node, group: int, request: Any) -> Any:
        try:
            link = await self._link(node, group)
        except ClosedError:
            raise
        except TRANSIENT as error:
            raise errors.NodeNotReadyError(f"broker {node} cannot be reached") from error
        began = time.monotonic()
        try:
            with self._wary():
                return await link.send(request)
        except asyncio.CancelledError:
            if time.monotonic() - began > 2 * _SLOW:  # Or the next request would queue behind it.
                link.close()
            raise
        except (TimeoutError, errors.KafkaConnectionError) as error:
            link.close()
            self.force_metadata_update()
            if isinstance(request, EndTxnRequest):
                raise ConnectionError("the answer to a commit was lost") from error
            # Of the errors that say so, this is the one that aiokafka retries everywhere.
            raise errors.NodeNotReadyError(f"broker {node} stopped answering") from error

    def get_random_node(self) -> int:
        if self.cluster.broker_metadata(self._answering):
            return self._answering
        return super().get_random_node()  # type: ignore[no-any-return]

    def force_metadata_update(self) -> Awaitable[bool]:
        if self._closed:
            raise ClosedError
        return super().force_metadata_update()  # type: ignore[no-any-return]

    async def _ask_node(self, node: Node, request: Any) -> Any:
        """A link to a bootstrap server is kept for as long as no known broker answers."""
        answer = await self.send(node, request)
        if isinstance(node, int):
            self._answering = node
            for (other, _), link in self._conns.items():
                if not isinstance(other, int):
                    link.close()
        return answer

    async def _metadata_update(self, cluster: ClusterMetadata, topics: Collection[str]) -> bool:
        names = sorted(topics)
        if names == self._asked_about:  # aiokafka asks without pause while a leader is missing.
            await asyncio.sleep(self._asked_at + self._retry_backoff - time.monotonic())
        self._asked_about, self._asked_at = names, time.monotonic()
        try:  # A topic that a broker creates by itself would have the wrong settings.
            metadata = await self.ask_any(MetadataRequest(names, allow_auto_topic_creation=False))
        except errors.KafkaError:
            return False
        if not metadata.brokers:
            return False
        cluster.update_metadata(metadata)
        for (node, _), link in list(self._conns.items()):
            if self._address(node) != (link.host, link.port):
                link.close()
        return True

    async def _get_conn(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT) -> Link | None:
        with suppress(*TRANSIENT):
            return await self._link(node_id, group)
        if self._closed:
            raise ClosedError
        return None

    async def _link(self, node: Node, group: int) -> Link:
        async with self._dialling[node, group]:
            link: Link | None = self._conns.get((node, group))
            if link is not None and link.connected() and not link.worn:
                return link
            if link is not None:
                link.close()
            try:
                link = await self._connect(node)
            except TRANSIENT:
                self.force_metadata_update()
                raise
            if self._closed:
                link.close()
                raise ClosedError
            self._conns[node, group] = link
            return link

    async def _connect(self, node: Node) -> Link:
        if (address := self._address(node)) is None or self._closed:
            raise errors.NodeNotReadyError(f"broker {node} is not in the cluster")
        options = {"request_timeout_ms": self._request_timeout_ms}
        options["max_idle_ms"] = self._connections_max_idle_ms
        with self._wary():
            return await self._dial(address, **options)

    def _address(self, node: Node) -> Address | None:
        if not isinstance(node, int):
            return node
        broker = self.cluster.broker_metadata(node)
        return None if broker is None else (broker.host, broker.port)

    @contextmanager
    def _wary(self) -> Iterator[None]:
        timer: asyncio.TimerHandle

        def look_around() -> None:
            nonlocal timer
            if not self._closed:
                self.force_metadata_update()
                timer = self._loop.call_later(_SLOW, look_around)

        timer = self._loop.call_later(_SLOW, look_around)
        try:
            yield
        finally:
            timer.cancel()


def _kind(request: Any) -> Throttled:
    if isinstance(request, ProduceRequest):
        return "produce"
    return "fetch" if isinstance(request, FetchRequest) else "other"
