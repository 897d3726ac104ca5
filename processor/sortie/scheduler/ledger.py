"""A map by name that never holds up the request that makes it grow."""

from collections.abc import Iterator
from itertools import islice
from typing import Final, Generic, TypeVar

VOLUME: Final = 174_000  # Just short of a size at which a dict grows.
_V = TypeVar("_V")


class Ledger(Generic[_V]):
    """A dict grows by moving all that it holds, which for a million names takes 100 ms.

    So a full one is set aside, and another begun. All but the very largest days have only one.
    """

    __slots__ = ("_earlier", "_latest", "count")

    def __init__(self) -> None:
        self.count = 0
        self._latest: dict[str, _V] = {}
        self._earlier: tuple[dict[str, _V], ...] = ()

    def get(self, name: str) -> _V | None:
        found = self._latest.get(name)
        if found is None:
            for volume in self._earlier:
                if name in volume:
                    return volume[name]
        return found

    def has(self, name: str) -> bool:
        return self.get(name) is not None

    def add(self, name: str, value: _V) -> None:
        """The name must be new."""
        if len(self._latest) >= VOLUME:
            self._earlier, self._latest = (*self._earlier, self._latest), {}
        self._latest[name] = value
        self.count += 1

    def pop(self, name: str) -> _V:
        self.count -= 1
        for volume in self._earlier:
            if name in volume:
                value = volume.pop(name)
                if not volume:
                    self._earlier = tuple([other for other in self._earlier if other])
                return value
        return self._latest.pop(name)

    def newest(self, count: int, size: int) -> Iterator[dict[str, _V]]:
        """The last `count` that were added, in parts of at most `size`."""
        for volume in [self._latest, *reversed(self._earlier)]:
            left = min(count, len(volume))
            count -= left
            if 0 < left == len(volume) <= size:
                yield volume
                continue
            items = reversed(volume.items())
            for taken in range(0, left, size):
                yield dict(islice(items, min(size, left - taken)))


def ledger_of(entries: dict[str, _V]) -> Ledger[_V]:
    ledger: Ledger[_V] = Ledger()
    for name, value in entries.items():
        ledger.add(name, value)
    return ledger
