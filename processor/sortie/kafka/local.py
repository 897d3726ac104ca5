"""The one way in which the demo, the tests and the benchmarks get an Apache Kafka."""

import base64
import re
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Final

from sortie.kafka.jars import KAFKA_VERSION, NoBrokerError, classpath

IMAGE: Final = f"apache/kafka:{KAFKA_VERSION}"
LOOPBACK: Final = "127.0.0.1"

_START_SECONDS: Final = 120
_SINGLE_NODE: Final = {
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
    "auto.create.topics.enable": "false",
}
# An ApiVersions request, version 0. A broker answers it only once it serves clients.
_GREETING: Final = bytes.fromhex("0000000a 0012 0000 00000001 ffff")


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
    port = free_port(port)
    with ExitStack() as stack:
        if _docker_answers():
            tell(f"Starting {IMAGE} in Docker")
            stack.enter_context(_container(port))
        else:
            try:
                stack.enter_context(JavaBroker(port, tell=tell))
            except NoBrokerError as error:
                raise NoBrokerError(f"no Docker engine answers, and {error}") from None
        yield f"{LOOPBACK}:{port}"


def free_port(wanted: int = 0) -> int:
    """A loopback port that nothing listens on: `wanted`, or any if that is 0."""
    try:
        with socket.create_server((LOOPBACK, wanted)) as server:
            return int(server.getsockname()[1])
    except (OSError, OverflowError):
        raise NoBrokerError(f"port {wanted} is in use or not allowed: choose another") from None


class JavaBroker:
    """A single KRaft node in a child process. It keeps its data from `stop` to `start`."""

    def __init__(
        self,
        port: int = 0,
        *,
        listeners: Mapping[str, int] = {},
        settings: Mapping[str, str] = {},
        format_flags: Sequence[str] = (),
        tell: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`listeners` gives the ports of further listeners, by name."""
        _require_java()
        self._java = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-cp", classpath(tell=tell)]
        self._port, controller = port or free_port(), free_port()
        self.address = f"{LOOPBACK}:{self._port}"
        ports = {"PLAINTEXT": self._port, **listeners}
        public = ",".join(f"{name}://{LOOPBACK}:{port}" for name, port in ports.items())
        self._settings = {
            **_SINGLE_NODE,
            "controller.quorum.voters": f"1@{LOOPBACK}:{controller}",
            "listeners": f"{public},CONTROLLER://{LOOPBACK}:{controller}",
            "advertised.listeners": public,
            **settings,
        }
        self._format_flags, self._tell = format_flags, tell
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "JavaBroker":
        self._tell(f"Starting Apache Kafka {KAFKA_VERSION} on Java")
        self._home = Path(tempfile.mkdtemp(prefix="sortie-kafka-"))
        try:
            self._format()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(clean=False)
        shutil.rmtree(self._home, ignore_errors=True)

    def start(self) -> None:
        log = self._home / "broker.log"
        with log.open("wb") as output:
            command = [*self._java, "kafka.Kafka", str(self._home / "server.properties")]
            process = self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        if not _await_broker(self._port, lambda: process.poll() is None):
            raise NoBrokerError(f"Apache Kafka did not start: {_last_line(log.read_text())}")

    def stop(self, *, clean: bool = True) -> None:
        if self._process is not None:
            (self._process.terminate if clean else self._process.kill)()
            self._process.wait()
            self._process = None

    def _format(self) -> None:
        settings = {**self._settings, "log.dirs": (self._home / "data").as_posix()}
        file = self._home / "server.properties"
        file.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        flags = [f"--cluster-id={cluster}", f"--config={file}", *self._format_flags]
        command = [*self._java, "kafka.tools.StorageTool", "format", *flags]
        tool = subprocess.run(command, capture_output=True, text=True)
        if tool.returncode:
            said = _last_line(tool.stdout + tool.stderr)
            raise NoBrokerError(f"Apache Kafka could not format its storage: {said}")


def container_environment(port: int) -> dict[str, str]:
    settings = {
        **_SINGLE_NODE,
        "controller.quorum.voters": "1@localhost:1093",
        # The same port inside and out, so that the broker can reach itself by the name it gives.
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://localhost:1093",
        "advertised.listeners": f"PLAINTEXT://{LOOPBACK}:{port}",
    }
    return {f"KAFKA_{name.upper().replace('.', '_')}": value for name, value in settings.items()}


@contextmanager
def _container(port: int) -> Iterator[None]:
    from docker.errors import DockerException
    from testcontainers.core.container import DockerContainer

    container = DockerContainer(IMAGE).with_envs(**container_environment(port))
    container.ports[f"{port}/tcp"] = (LOOPBACK, port)  # type: ignore[assignment]
    with ExitStack() as stack:
        try:
            stack.enter_context(container)
        except DockerException as error:
            raise NoBrokerError(f"Docker could not start {IMAGE}: {error}") from None
        if not _await_broker(port, lambda: True):
            raise NoBrokerError(f"{IMAGE} did not answer within {_START_SECONDS} s")
        yield


def _docker_answers() -> bool:
    import docker

    try:
        client = docker.from_env(timeout=5)
        try:
            return bool(client.ping())
        finally:
            client.close()
    except (docker.errors.DockerException, OSError):
        return False


def _require_java() -> None:
    said = ""
    if shutil.which("java") is not None:
        said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', said)
    if version is None or int(version[1]) < 17:
        raise NoBrokerError("Java 17 or later is not installed (with Maven, it can run Kafka)")


def _await_broker(port: int, alive: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while alive() and time.monotonic() < deadline:
        try:
            with socket.create_connection((LOOPBACK, port), timeout=5) as connection:
                connection.sendall(_GREETING)
                if connection.recv(4):
                    return True
        except OSError:
            pass
        time.sleep(0.1)
    return False


def _last_line(text: str) -> str:
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("SLF4J")]
    return lines[-1][:300] if lines else "it gave no reason"
