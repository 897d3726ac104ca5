"""What a Kafka node needs however it is run: its settings, a port, and a check that it is up."""

import base64
import secrets
import socket
import time
from collections.abc import Callable
from typing import Final

from sortie.errors import SortieError

Fate = Callable[[], str | None]  # How a node has ended, or None while it runs.

KAFKA_VERSION: Final = "4.4.0"
LOOPBACK: Final = "127.0.0.1"
START_SECONDS: Final = 120
SINGLE_NODE: Final = {
    "node.id": "1",
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.backoff.ms": "1000",
    "log.cleaner.dedupe.buffer.size": str(4 << 20),
    "auto.create.topics.enable": "false",
}

# A Metadata request, version 4, for no topics. A broker answers it only once it serves clients.
_GREETING: Final = bytes.fromhex("0000000f 0003 0004 00000001 ffff 00000000 00")


class NoBrokerError(SortieError):
    """This machine cannot start a broker."""


_given_ports: Final[set[int]] = set()


def free_port(wanted: int = 0) -> int:
    """A loopback port that nothing listens on: `wanted`, or if that is 0 any not given before.

    The system offers a port again and again, until whoever got it has begun to listen.
    """
    while True:
        try:
            with socket.create_server((LOOPBACK, wanted)) as server:
                port = int(server.getsockname()[1])
        except (OSError, OverflowError):
            raise NoBrokerError(f"port {wanted} is in use or not allowed: choose another") from None
        if wanted or port not in _given_ports:
            _given_ports.add(port)
            return port


def new_cluster_id() -> str:
    """It never begins with a dash, which Kafka's tools would take for a flag."""
    return base64.urlsafe_b64encode(b"\0" + secrets.token_bytes(15)).decode().rstrip("=")


def await_node(port: int, cluster_id: str, fate: Fate) -> None:
    """Wait until our own node serves clients on `port`, or raise why it does not.

    The port is free while the node starts, so whoever answers there may be another program.
    """
    deadline = time.monotonic() + START_SECONDS
    while (ended := fate()) is None:
        if cluster_id.encode() in _answer(port):
            return
        if time.monotonic() > deadline:
            raise NoBrokerError(f"it did not answer on port {port} in {START_SECONDS} s")
        time.sleep(0.1)
    try:
        free_port(port)
    except NoBrokerError:
        raise NoBrokerError(f"another program has taken port {port}: choose another") from None
    raise NoBrokerError(ended)


def _answer(port: int) -> bytes:
    try:
        with socket.create_connection((LOOPBACK, port), timeout=5) as link:
            link.sendall(_GREETING)
            with link.makefile("rb") as reply:
                return reply.read(min(int.from_bytes(reply.read(4)), 1 << 16))
    except OSError:
        return b""


def last_words(log: str) -> str:
    """The last line of a log that is not part of a stack trace."""
    noise = ("SLF4J", "at ", "... ")
    lines = [line for line in map(str.strip, log.splitlines()) if line]
    return next((line[:300] for line in reversed(lines) if not line.startswith(noise)), "no reason")
