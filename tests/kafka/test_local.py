"""Getting a broker. The Java route serves every other test here, and Docker's engine is a mock."""

import json
import signal
import socket
import socketserver
import struct
import subprocess
import threading
from contextlib import ExitStack, closing, nullcontext
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from sortie.broker import container, local
from sortie.broker.java import JavaBroker
from sortie.broker.node import NoBrokerError, free_port
from sortie.cli import main
from tests.conftest import lacking
from tests.kafka.harness import SORTIE, Cluster
from tests.kafka.relay import Relay
from tests.kafka.trio import SMALL


class Engine(BaseHTTPRequestHandler):
    """As much of Docker's API as one container needs. The server's `fault` says what goes wrong."""

    def answer(self):
        engine, path = self.server, self.path.partition("?")[0]
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command == "DELETE":
            engine.removed += 1
        elif path.endswith("/containers/create"):
            if engine.fault == "hangs up":
                return None
            engine.created.append(json.loads(body))
        elif path.endswith("/start") and engine.fault == "cannot start":
            return self.reply(b'{"message":"no space left on device"}', 500)
        elif path.endswith("/start") and engine.fault is None:
            [[published]] = engine.created[-1]["HostConfig"]["PortBindings"].values()
            node = serve(engine.stack, socketserver.TCPServer, Greeter, int(published["HostPort"]))
            node.cluster = dict(pair.split("=", 1) for pair in engine.created[-1]["Env"])[
                "CLUSTER_ID"
            ]
        elif path.endswith("/logs"):
            said = b"Error: not enough memory\n\tat kafka.Kafka.main\n"
            return self.reply(struct.pack(">BxxxL", 1, len(said)) + said)
        elif path.endswith("/_ping"):
            return self.reply(b"OK")
        status = "exited" if engine.fault == "exits" else "running"
        thing = {"Id": "k", "State": {"Status": status}, "Config": {"Tty": False}}
        return self.reply(json.dumps(thing | {"ApiVersion": "1.45"}).encode())

    do_GET = do_POST = do_DELETE = answer

    def reply(self, body, status=200):
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Greeter(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.recv(100)
        self.request.sendall(len(self.server.cluster).to_bytes(4) + self.server.cluster.encode())


def serve(stack, kind, handler, port=0):
    server = stack.enter_context(kind(("127.0.0.1", port), handler))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    stack.callback(server.shutdown)
    return server


@pytest.fixture
def engine(monkeypatch):
    """A mock engine. Java is a mock too, which notes the ports that it is asked for."""
    with ExitStack() as stack:
        engine = serve(stack, ThreadingHTTPServer, Engine)
        vars(engine).update(stack=stack, fault=None, created=[], removed=0, java=[])
        address = f"tcp://127.0.0.1:{engine.server_port}"
        monkeypatch.setattr("testcontainers.core.docker_client.get_docker_host", lambda: address)
        monkeypatch.setenv("DOCKER_HOST", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        java = nullcontext(SimpleNamespace(fate=lambda: None))
        monkeypatch.setattr(
            local, "JavaBroker", lambda port, tell: engine.java.append(port) or java
        )
        yield engine


def test_a_named_broker_comes_first(engine):
    with local.broker("127.0.0.1:1") as address:
        assert (address, engine.created, engine.java) == ("127.0.0.1:1", [], [])


def test_docker_runs_one_container_on_loopback_and_removes_it(engine):
    with local.broker() as address:
        [asked] = engine.created  # And no reaper, which would listen on every interface.
        port = address.rpartition(":")[2]
        published = {f"{port}/tcp": [{"HostIp": "127.0.0.1", "HostPort": port}]}
        assert (asked["Image"], asked["HostConfig"]["PortBindings"]) == (container.IMAGE, published)
        assert not asked["HostConfig"].get("Binds")
        assert f"KAFKA_ADVERTISED_LISTENERS=PLAINTEXT://{address}" in asked["Env"]
    assert (engine.removed, engine.java) == (1, [])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("exits", "it exited: Error: not enough memory"),
        ("cannot start", "no space left on device"),
        ("hangs up", "Connection aborted"),
    ],
)
def test_whatever_fails_in_docker_is_told_and_java_takes_over(engine, fault, cause):
    engine.fault, told, port = fault, [], free_port()
    with local.broker(port=port, tell=told.append):
        assert (engine.java, engine.removed) == ([port], len(engine.created))
    assert cause in told[-1]


def test_only_an_engine_on_this_machine_is_used():
    assert all(map(container.is_local, ["", "unix:///docker.sock", "tcp://localhost:2375"]))
    assert not any(map(container.is_local, ["ssh://me@far.invalid", "tcp://far.invalid:2376"]))


def test_a_port_in_use_is_named():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(NoBrokerError, match="in use"),
    ):
        free_port(taken.getsockname()[1])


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
    assert free_port(int(address.rpartition(":")[2]))


def test_another_kafka_that_takes_the_port_meanwhile_is_not_taken_for_ours(bootstrap, tool):
    tool("java")
    ours = JavaBroker(java_flags=SMALL)
    with (
        closing(Relay(int(bootstrap.rpartition(":")[2]), ours.port)) as other,
        pytest.raises(NoBrokerError, match=f"another program has taken port {ours.port}"),
    ):
        ours.__enter__()
    assert other.calls


def test_sortie_broker_exits_with_the_cause_when_java_does(monkeypatch, capsys, tool):
    tool("java")
    start = JavaBroker.start

    def start_and_die(broker):
        start(broker)
        broker.process.kill()

    monkeypatch.setattr(container, "_local_engine_answers", lambda: False)
    monkeypatch.setattr(JavaBroker, "start", start_and_die)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert main(["broker", "--port", "0"]) == 1
    assert capsys.readouterr().err.endswith("Java was ended by signal 9\n")
