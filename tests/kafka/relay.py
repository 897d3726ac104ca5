"""A TCP relay on loopback, which a test can point elsewhere or close to some callers."""

import asyncio
import socket
import threading
from contextlib import suppress


class Relay:
    """Callers are Kafka clients, and are known by the client id in their first request."""

    def __init__(self, target, port=0):
        self.target = target  # A port.
        self.calls = []  # Who made each.
        self._bars = lambda caller: False
        self._open = {}
        self._server = socket.create_server(("127.0.0.1", port))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        _background(self._accept)

    def bar(self, bars):
        """Hang up on the callers for whom `bars` is true, now and whenever they call again."""
        self._bars = bars
        for link, caller in self._open.copy().items():
            if bars(caller):
                _hang_up(link)

    def close(self):
        self.bar(lambda caller: True)
        _hang_up(self._server)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                _background(self._serve, self._server.accept()[0])

    def _serve(self, near):
        with suppress(OSError), near:
            header = near.recv(14, socket.MSG_WAITALL)
            name = near.recv(max(0, int.from_bytes(header[12:], signed=True)), socket.MSG_WAITALL)
            self._open[near] = caller = name.decode()
            self.calls.append(caller)
            if not self._bars(caller):
                with socket.create_connection(("127.0.0.1", self.target)) as far:
                    far.sendall(header + name)
                    back = _background(_pump, far, near)
                    _pump(near, far)
                    back.join()
        self._open.pop(near, None)


async def dial_rate(relays, seconds):
    """A worker's calls a second, to all of them. The tests' own clients dial there too."""

    def calls():
        return sum(relay.calls.count("sortie-run") for relay in relays)

    before = calls()
    await asyncio.sleep(seconds)
    return (calls() - before) / seconds


def _pump(source, sink):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 16):
            sink.sendall(data)
    _hang_up(source)
    _hang_up(sink)


def _hang_up(link):
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


def _background(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread
