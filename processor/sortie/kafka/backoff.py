"""Keeps a command's many clients from hammering an address that fails."""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from math import inf
from typing import Final

from sortie.kafka.mended.link import Address, Link
from sortie.kafka.tasks import spawn

_FIRST_PAUSE: Final = 0.5
_LONGEST_PAUSE: Final = 2.0  # A broker that is back goes unnoticed for so long, at most.
_PAUSE_EACH: Final = 0.25  # Or so long for each address that fails, where those are many.
_AT_ONCE: Final = 3  # Dials to one address. The others wait, and may be spared by a failure.
_REFUSING: Final = 0.01  # An error takes this long, so that a caller's loop cannot spin.


@dataclass
class _Line:
    slots: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_AT_ONCE))
    failure: Exception | None = None  # That of the last dial.
    pause: float = 0.0
    due: float = -inf  # When the next dial may begin.


class Backoff:
    """After a failure, one dial at a time tries the address, with a growing pause between.

    Whoever else asks meanwhile gets the last failure, and so turns to another broker at once.
    """

    def __init__(self) -> None:
        self._lines: dict[Address, _Line] = defaultdict(_Line)

    async def dial(self, address: Address, connect: Callable[[], Awaitable[Link]]) -> Link:
        line = self._lines[address]
        await line.slots.acquire()
        if (failure := line.failure) is not None:
            if time.monotonic() < line.due:
                line.slots.release()
                await asyncio.sleep(_REFUSING)
                raise failure.with_traceback(None)
            line.due = inf
        # It outlives a caller who gives up, or a silent address would never count as failing.
        attempt = spawn(self._attempt(line, connect))
        try:
            return await asyncio.shield(attempt)
        except asyncio.CancelledError:
            attempt.add_done_callback(_discard)
            raise

    async def _attempt(self, line: _Line, connect: Callable[[], Awaitable[Link]]) -> Link:
        try:
            link = await connect()
        except Exception as failure:
            if line.failure is None or line.due == inf:  # Dials that fail together count once.
                failing = sum(each.failure is not None for each in self._lines.values())
                longest = max(_LONGEST_PAUSE, _PAUSE_EACH * failing)
                line.pause = min(2 * line.pause or _FIRST_PAUSE, longest)
                line.due = time.monotonic() + line.pause * random.uniform(0.5, 1)
            line.failure = failure
            raise
        finally:
            line.slots.release()
        line.failure, line.pause = None, 0.0
        return link


def _discard(attempt: asyncio.Task[Link]) -> None:
    if not attempt.cancelled() and attempt.exception() is None:
        attempt.result().close()
