"""The one way in which the demo, the tests and the benchmarks get an Apache Kafka."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from sortie.broker.container import container
from sortie.broker.java import JavaBroker
from sortie.broker.node import LOOPBACK, Fate, NoBrokerError, free_port


@contextmanager
def broker(
    named: str | None = None, port: int = 0, tell: Callable[[str], None] = lambda _: None
) -> Iterator[str]:
    """Yield bootstrap servers: those `named`, else a container's, else a Java process's.

    Raises NoBrokerError, saying what is missing, where there is no way to get one.
    """
    if named:
        yield named
        return
    with node(port, tell) as (address, _):
        yield address


@contextmanager
def node(port: int, tell: Callable[[str], None]) -> Iterator[tuple[str, Fate]]:
    """Start one, and yield its address and a way to ask whether it has ended."""
    port = free_port(port)
    with ExitStack() as stack:
        try:
            fate = stack.enter_context(container(port, tell))
        except NoBrokerError as no_docker:
            try:
                fate = stack.enter_context(JavaBroker(port, tell=tell)).fate
            except NoBrokerError as no_java:
                raise NoBrokerError(f"{no_docker}, and {no_java}") from None
        yield f"{LOOPBACK}:{port}", fate
