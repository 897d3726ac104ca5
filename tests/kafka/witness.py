"""Asks the brokers which commits they have accepted and not yet finished.

No Python client has Kafka's ListTransactions, so this speaks its version 0 itself.
"""

import socket
import struct
import time
from contextlib import suppress

from tests.kafka.outsiders import Background

STATE = b"PrepareCommit"
HEADER = struct.pack(">hhihb", 66, 0, 0, 0, 0)  # API, version, serial, no client id, no tags.
QUESTION = HEADER + bytes([2, len(STATE) + 1]) + STATE + bytes([1, 0])  # One state, any producer.


class Witness(Background):
    def __init__(self, bootstrap, unless):
        """It passes over the transactional id `unless`."""
        super().__init__()
        self._addresses = [server.rsplit(":", 1) for server in bootstrap.split(",")]
        self._unless, self._since, self._spells = unless, {}, []

    def step(self):
        now, held = time.monotonic(), set()
        for address in self._addresses:
            with suppress(OSError, IndexError):  # A broker is away, or hangs up.
                held.update(_committing(*address))
        self._since = {name: self._since.get(name, now) for name in held - {self._unless}}
        self._spells += [(since, now) for since in self._since.values()]
        time.sleep(0.5)

    def longest(self, start):
        """The most seconds for which one id was in mid-commit at every look, since `start`."""
        return max([0, *(end - max(since, start) for since, end in self._spells)])


def _committing(host, port):
    with socket.create_connection((host, int(port)), timeout=0.5) as connection:
        connection.sendall(struct.pack(">i", len(QUESTION)) + QUESTION)
        with connection.makefile("rb") as stream:
            answer = stream.read(int.from_bytes(stream.read(4)))
    at = 13  # Past the serial, tags, throttle, error, unknown states and the count of what follows.
    for _ in range(answer[at - 1] - 1):
        yield answer[at + 1 : at + answer[at]].decode()
        at += answer[at] + 8 + len(STATE) + 2  # The id, its producer, its state and its tags.
