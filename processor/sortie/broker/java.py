"""A Kafka node in a child process, on the machine's own Java."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Final

from sortie.broker.jars import classpath, logger
from sortie.broker.node import (
    KAFKA_VERSION,
    LOOPBACK,
    SINGLE_NODE,
    NoBrokerError,
    await_node,
    free_port,
    last_words,
    new_cluster_id,
)

_JAVA_FLAGS: Final = (
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
)


class JavaBroker:
    """A KRaft node, alone unless `settings` say otherwise. It keeps its data over a `stop`."""

    def __init__(
        self,
        port: int = 0,
        *,
        listeners: Mapping[str, int] = {},
        settings: Mapping[str, str] = {},
        cluster_id: str | None = None,
        format_flags: Sequence[str] = (),
        java_flags: Sequence[str] = (),
        plugins: Sequence[Path] = (),
        tell: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`listeners` gives the ports of further listeners, by name. `plugins` hold classes."""
        _require_java()
        classes = os.pathsep.join([classpath(tell=tell), logger(tell), *map(str, plugins)])
        self._java = ["java", *_JAVA_FLAGS, *java_flags, "-cp", classes]
        self.port, controller = port or free_port(), free_port()
        ports = {"PLAINTEXT": self.port, **listeners}
        public = ",".join(f"{name}://{LOOPBACK}:{port}" for name, port in ports.items())
        self.settings = {  # A change takes effect at the next `start`.
            **SINGLE_NODE,
            "controller.quorum.voters": f"1@{LOOPBACK}:{controller}",
            "listeners": f"{public},CONTROLLER://{LOOPBACK}:{controller}",
            "advertised.listeners": public,
            **settings,
        }
        self._cluster_id = cluster_id or new_cluster_id()
        self._format_flags = [f"--cluster-id={self._cluster_id}", *format_flags]
        self._tell = tell
        self._home: Path | None = None
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    @property
    def data(self) -> Path:
        assert self._home is not None
        return self._home / "data"

    def fate(self) -> str | None:
        assert self._home is not None
        assert self.process is not None
        if (code := self.process.poll()) is None:
            return None
        if not 0 <= code <= 128:  # Java adds 128 to a signal that it handles.
            return f"Java was ended by signal {abs(code) % 128}"
        log = (self._home / "broker.log").read_text(errors="replace")
        return f"Java exited with {code}: {last_words(log)}"

    def __enter__(self) -> "JavaBroker":
        self._tell(f"Starting Apache Kafka {KAFKA_VERSION} on Java")
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(clean=False)
        if self._home is not None:
            shutil.rmtree(self._home, ignore_errors=True)

    def start(self) -> None:
        first = self._home is None
        home = self._home = self._home or Path(tempfile.mkdtemp(prefix="sortie-kafka-"))
        file, log = home / "server.properties", home / "broker.log"
        settings = {**self.settings, "log.dirs": self.data.as_posix()}
        file.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        if first:
            self._format(file)
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [*self._java, "kafka.Kafka", str(file)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        try:
            await_node(self.port, self._cluster_id, self.fate)
        except NoBrokerError as error:
            raise NoBrokerError(f"Apache Kafka did not start: {error}") from None

    def stop(self, *, clean: bool = True) -> None:
        if self.process is not None:
            (self.process.terminate if clean else self.process.kill)()
            self.process.wait()
            self.process = None

    def _format(self, file: Path) -> None:
        command = [*self._java, "kafka.tools.StorageTool", "format", f"--config={file}"]
        tool = subprocess.run([*command, *self._format_flags], capture_output=True, text=True)
        if tool.returncode:
            said = last_words(tool.stdout + tool.stderr)
            raise NoBrokerError(f"Apache Kafka could not format its storage: {said}")


def _require_java() -> None:
    said = ""
    if shutil.which("java") is not None:
        said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "(\d+)', said)
    if version is None or int(version[1]) < 17:
        raise NoBrokerError("Java 17 or later is not installed (with Maven, it can run Kafka)")
