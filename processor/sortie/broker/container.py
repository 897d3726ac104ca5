"""A Kafka node in a Docker container, published on loopback only."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Final
from urllib.parse import urlsplit

from sortie.broker.node import (
    KAFKA_VERSION,
    LOOPBACK,
    SINGLE_NODE,
    Fate,
    NoBrokerError,
    await_node,
    last_words,
    new_cluster_id,
)

IMAGE: Final = f"apache/kafka:{KAFKA_VERSION}"


@contextmanager
def container(port: int, tell: Callable[[str], None]) -> Iterator[Fate]:
    """Raises NoBrokerError for whatever goes wrong, once the container is removed again."""
    if not _local_engine_answers():
        raise NoBrokerError("no Docker engine answers")
    tell(f"Starting {IMAGE} in Docker")
    with ExitStack() as stack:
        try:
            fate = _start(port, stack)
        except Exception as error:  # Docker's client raises those of its HTTP library too.
            problem = f"Docker could not run {IMAGE} ({last_words(str(error))})"
            tell(problem)
            raise NoBrokerError(problem) from None
        yield fate


def environment(port: int) -> dict[str, str]:
    settings = {
        **SINGLE_NODE,
        "controller.quorum.voters": "1@localhost:1093",
        # The same port inside and out, so that the broker can reach itself by the name it gives.
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://localhost:1093",
        "advertised.listeners": f"PLAINTEXT://{LOOPBACK}:{port}",
    }
    return {f"KAFKA_{name.upper().replace('.', '_')}": value for name, value in settings.items()}


def is_local(engine: str) -> bool:
    """An engine on another machine would publish the port on a loopback that we cannot reach."""
    address = urlsplit(engine)
    over_network = address.scheme in ("tcp", "http", "https", "ssh")
    return not over_network or address.hostname in ("localhost", LOOPBACK, "::1")


def _start(port: int, stack: ExitStack) -> Fate:
    from docker.errors import DockerException
    from testcontainers.core.config import testcontainers_config
    from testcontainers.core.container import DockerContainer

    # The reaper would hold the engine's socket, and listen on every interface.
    testcontainers_config.ryuk_disabled = True
    cluster_id = new_cluster_id()
    kafka = DockerContainer(IMAGE).with_envs(CLUSTER_ID=cluster_id, **environment(port))
    kafka.ports[f"{port}/tcp"] = (LOOPBACK, port)  # type: ignore[assignment]
    stack.callback(_remove, kafka)
    running = kafka.start().get_wrapped_container()

    def fate() -> str | None:
        try:
            running.reload()
            if running.status not in ("exited", "dead"):
                return None
            return f"it exited: {last_words(running.logs().decode(errors='replace'))}"
        except (DockerException, OSError):
            return "its container or the Docker engine is gone"

    await_node(port, cluster_id, fate)
    return fate


def _remove(kafka: Any) -> None:
    from docker.errors import DockerException

    with suppress(DockerException, OSError):  # An engine that has gone took the container along.
        kafka.stop()


def _local_engine_answers() -> bool:
    import docker
    from testcontainers.core.docker_client import get_docker_host

    host = get_docker_host() or ""
    if not is_local(host):
        return False
    try:
        client = docker.from_env(timeout=5, environment={**os.environ, "DOCKER_HOST": host})
        try:
            return bool(client.ping())
        finally:
            client.close()
    except (docker.errors.DockerException, OSError):
        return False
