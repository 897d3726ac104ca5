"""A broker's quotas, which it enforces by telling a client to wait before its next request."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from math import inf
from typing import Final

from sortie.metrics import Throttled

_LATELY: Final = 15.0  # Seconds. Kafka measures over 11, so a client at its quota waits in bursts.
_SETTINGS: Final[dict[Throttled, str]] = {
    "produce": "producer_byte_rate",
    "fetch": "consumer_byte_rate",
    "other": "request_percentage",
}


class Throttle:
    """The time spent waiting on brokers' orders. Waits that overlap count once."""

    def __init__(self) -> None:
        self.until = -inf
        self._ordered = 0.0

    def add(self, seconds: float) -> None:
        self._ordered += max(0.0, seconds - self.left)
        self.until = max(self.until, time.monotonic() + seconds)

    @property
    def left(self) -> float:
        return max(0.0, self.until - time.monotonic())

    @property
    def waited(self) -> float:
        return self._ordered - self.left

    def clock(self) -> float:
        """It stands still during a wait, which is no sign of a failure. Deadlines go by it."""
        return max(time.monotonic(), self.until) - self._ordered

    @asynccontextmanager
    async def timeout(self, seconds: float) -> AsyncIterator[None]:
        """`asyncio.timeout`, by that clock."""
        loop, deadline = asyncio.get_running_loop(), self.clock() + seconds
        timer: asyncio.TimerHandle

        def look() -> None:
            nonlocal timer
            if (rest := deadline - self.clock()) > 0:
                timer = loop.call_later(rest + self.left, look)
            else:
                limit.reschedule(loop.time())

        async with asyncio.timeout(None) as limit:
            timer = loop.call_later(seconds, look)
            try:
                yield
            finally:
                timer.cancel()


class Quotas:
    """How all the clients of one command are throttled, by the kind of request."""

    def __init__(self, client_id: str) -> None:
        self.throttles = {kind: Throttle() for kind in _SETTINGS}
        self._client_id = client_id

    def complaint(self) -> str | None:
        """What to tell the user, if any client has had to wait lately."""
        since = time.monotonic() - _LATELY
        hit = [kind for kind, throttle in self.throttles.items() if throttle.until > since]
        if not hit:
            return None
        if "other" in hit:  # That quota holds back requests of every kind.
            hit = ["other"]
        return (
            f"throttled by Kafka's quota for client id {self._client_id!r} or its user: "
            f"to go faster, raise {' and '.join(_SETTINGS[kind] for kind in hit)}"
        )
