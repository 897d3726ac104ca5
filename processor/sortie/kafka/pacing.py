"""Sizes a partition's transactions to what Kafka takes in a few seconds."""

from math import ceil
from typing import Final

from msgspec.structs import replace

from sortie.shard import Pace

_AIM: Final = 5.0  # Seconds for a transaction.
_GROWTH: Final = 2.0
_FIRST: Final = 256  # In the units of `Pace.transaction`: some tens of kilobytes.
_LEAST: Final = 32


class Pacer:
    """A quota shows only once it is exceeded, and a transaction cannot be split once it has begun.

    So, as in TCP's slow start, each takeover begins with small ones. They double while they are
    full and quick, and shrink in proportion when they are slow.
    """

    def __init__(self, most: Pace) -> None:
        self._most = most
        self._size = float(min(_FIRST, most.transaction))

    @property
    def pace(self) -> Pace:
        """No slice is much larger than its transaction."""
        most, size = self._most, ceil(self._size)
        records, work = min(most.records, size), min(most.work, size)
        return replace(most, records=records, work=work, transaction=size)

    def committed(self, seconds: float, *, full: bool) -> None:
        """`seconds` includes the wait that the transaction has earned for the next."""
        growth = _GROWTH if full else 1.0
        size = self._size * (growth if seconds * growth < _AIM else _AIM / seconds)
        self._size = min(max(size, _LEAST), self._most.transaction)
