"""Getting a broker. The Java route serves every other test here."""

import signal
import socket
import subprocess

import docker
import pytest
from testcontainers.core import container

from sortie.kafka import local
from sortie.kafka.jars import NoBrokerError
from tests.conftest import lacking
from tests.kafka.harness import SORTIE, Cluster


def test_a_named_broker_comes_first():
    with local.broker("127.0.0.1:1") as address:
        assert address == "127.0.0.1:1"


def test_docker_comes_before_java_and_listens_on_loopback(monkeypatch):
    """The engine is a mock, so this shows only what is asked of it."""
    started = []
    monkeypatch.setattr(local, "_docker_answers", lambda: True)
    monkeypatch.setattr(container, "DockerClient", lambda **_: None)

    def start(self):
        started.append(self)
        raise docker.errors.ImageNotFound("no such image")

    monkeypatch.setattr(container.DockerContainer, "start", start)
    monkeypatch.setattr(container.DockerContainer, "stop", lambda self: None)
    port = local.free_port()
    with pytest.raises(NoBrokerError, match="no such image"), local.broker(port=port):
        pass
    [asked] = started
    assert (asked.image, asked.ports) == (local.IMAGE, {f"{port}/tcp": ("127.0.0.1", port)})
    assert asked.env["KAFKA_ADVERTISED_LISTENERS"] == f"PLAINTEXT://127.0.0.1:{port}"


def test_a_port_in_use_is_named():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(NoBrokerError, match="in use"),
    ):
        local.free_port(taken.getsockname()[1])


async def test_sortie_broker_serves_until_it_is_stopped(tmp_path):
    command = [*SORTIE, "broker", "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as broker:
        try:
            address = broker.stdout.readline().strip() or lacking(broker.stderr.read())
            async with Cluster(address, "own", tmp_path) as cluster:
                await cluster.create("requests")
                await cluster.send(b"hello")
                assert [record.value for record in await cluster.read("requests", 1)] == [b"hello"]
        finally:
            broker.send_signal(signal.SIGTERM)
        assert broker.wait() == 0
    assert local.free_port(int(address.rpartition(":")[2]))
