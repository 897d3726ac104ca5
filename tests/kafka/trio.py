"""Three Kafka nodes, each a broker and a controller, and the ways in which they fail."""

import asyncio
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest

from sortie.broker.java import JavaBroker
from sortie.broker.node import free_port, new_cluster_id
from tests.kafka.harness import until
from tests.kafka.relay import Relay

NODES = (1, 2, 3)
SMALL = ["-Xmx400m", "-XX:TieredStopAtLevel=1"]
REPLICATED = {
    "offsets.topic.replication.factor": "3",
    "offsets.topic.num.partitions": "3",
    "transaction.state.log.replication.factor": "3",
    "transaction.state.log.min.isr": "2",
    "transaction.state.log.num.partitions": "3",
}
# A silent broker is given up after 4 s, where Kafka's default is 9.
HASTY = {"broker.session.timeout.ms": "4000", "broker.heartbeat.interval.ms": "500"}


class Trio:
    def __init__(self, settings=HASTY, plugins=()):
        controllers = {node: free_port() for node in NODES}
        self._relays = {node: Relay(port) for node, port in controllers.items()}
        voters = ",".join(f"{node}@{relay.address}" for node, relay in self._relays.items())
        cluster_id, self.brokers = new_cluster_id(), {}
        for node in NODES:
            port = free_port()
            public = f"PLAINTEXT://127.0.0.1:{port}"
            own = {
                "node.id": node,
                "controller.quorum.voters": voters,
                "listeners": f"{public},CONTROLLER://127.0.0.1:{controllers[node]}",
                "advertised.listeners": f"{public},CONTROLLER://{self._relays[node].address}",
            }
            self.brokers[node] = JavaBroker(
                port,
                settings=REPLICATED | settings | own,
                cluster_id=cluster_id,
                java_flags=SMALL,
                plugins=plugins,
            )
        self.bootstrap = ",".join(broker.address for broker in self.brokers.values())

    def __enter__(self):
        try:
            with ThreadPoolExecutor() as pool:
                list(pool.map(JavaBroker.start, self.brokers.values()))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in NODES:
            self.brokers[node].__exit__()
            self._relays[node].close()

    def freeze(self, node):
        self.brokers[node].process.send_signal(signal.SIGSTOP)

    def cut_off(self, node):
        """From the controllers only. It is deposed, never hears of it, and still serves clients."""
        for other, relay in self._relays.items():
            if other == node:
                relay.bar(lambda caller: True)
            else:
                relay.bar(lambda caller: re.findall(r"\d+", caller)[-1:] == [str(node)])

    async def stop(self, node, *, clean=True):
        await asyncio.to_thread(self.brokers[node].stop, clean=clean)

    async def heal(self):
        """Undo every fault, and wait until every replica is in sync."""
        for relay in self._relays.values():
            relay.bar(lambda caller: False)
        down = [broker for broker in self.brokers.values() if broker.process is None]
        for broker in self.brokers.values():
            if broker not in down:
                broker.process.send_signal(signal.SIGCONT)
        await asyncio.gather(*(asyncio.to_thread(broker.start) for broker in down))

        async def whole():
            views = [await self.view(node) for node in NODES]
            return all(
                view
                and len(view["brokers"]) == len(NODES)
                and all(len(p["isr"]) == len(p["replicas"]) for p in partitions(view))
                for view in views
            )

        await until(whole, "every replica to be in sync", patience=180, every=0.5)

    async def dropped(self, node):
        """Wait until the others have given up on a broker."""

        async def gone():
            views = [await self.view(other) for other in NODES if other != node]
            return all(v and node not in [b["node_id"] for b in v["brokers"]] for v in views)

        await until(gone, f"broker {node} to be dropped", every=0.2)

    async def view(self, node):
        """One broker's metadata, or None if it gives none."""
        response = await self._ask(node, MetadataRequest(None))
        return response and response.to_object()

    async def leader(self, topic):
        return partitions(await until(lambda: self.view(1)), topic)[0]["leader"]

    async def coordinator(self, group):
        async def found():
            response = await self._ask(1, FindCoordinatorRequest(group, 0))
            return response and not response.error_code and response.coordinator_id

        return await until(found, "a coordinator")

    async def _ask(self, node, request):
        with suppress(OSError, errors.KafkaError):
            link = await create_conn("127.0.0.1", self.brokers[node].port, request_timeout_ms=3000)
            try:
                return await link.send(request)
            finally:
                link.close()


def partitions(view, name=None):
    topics = [topic for topic in view["topics"] if name in (None, topic["topic"])]
    return [
        p for topic in topics for p in sorted(topic["partitions"], key=lambda p: p["partition"])
    ]
