"""Whether work can commit, steadily enough for a probe."""

import time
from collections.abc import Callable, Hashable
from math import inf
from typing import Final, NamedTuple

Clock = Callable[[], float]

GRACE: Final = 5.0


class _Wait(NamedTuple):
    what: str
    due: float
    clock: Clock

    def counts(self) -> bool:
        return self.due <= self.clock()


class Readiness:
    """Whatever waits on Kafka says so, until it has succeeded.

    A wait counts once it has lasted a few seconds, so a handover or an election goes unseen. It
    then counts through every failure and retry, so nothing but success makes a worker ready.
    Written by the event loop, and read by the HTTP thread.
    """

    def __init__(self, now: Clock = time.monotonic) -> None:
        self._now = now
        self._waits: dict[Hashable, _Wait] = {}

    def wait(
        self, who: Hashable, what: str, *, routine: bool = False, clock: Clock | None = None
    ) -> None:
        """A worker that is not ready has grace for `routine` waits only, such as a commit."""
        clock = clock or self._now
        due = clock() + GRACE if routine or self.obstacle() is None else -inf
        self._waits[who] = self._waits.get(who, _Wait(what, due, clock))._replace(what=what)

    def block(self, who: Hashable, what: str) -> None:
        self._waits[who] = _Wait(what, -inf, self._now)

    def clear(self, who: Hashable) -> None:
        self._waits.pop(who, None)

    def holds_up(self, who: Hashable) -> bool:
        return who in self._waits and self._waits[who].counts()

    def obstacle(self) -> str | None:
        """What is wrong with the cluster comes first, as it is the cause of a partition's wait."""
        waits = self._waits.copy()
        due = [who for who, wait in waits.items() if wait.counts()]
        return waits[min(due, key=lambda who: isinstance(who, int))].what if due else None
