"""Brings stored frames of any format up to today's, one format at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Final, Protocol

from sortie.storage import frames, stored


class Migration(Protocol):
    """Turns one format's frames into the next one's."""

    frame: Any  # The type of the frames that it takes.

    def feed(self, frame: Any) -> Iterator[Any]: ...

    def flush(self) -> Iterator[Any]:
        """Whatever it has held back, now that its frames are at an end."""


def _from_1() -> Migration:
    from sortie.storage.from_format1 import FromFormat1  # Large, and seldom needed.

    return FromFormat1()


class _AsItIs:
    """For a format to which the next only added fields that have defaults."""

    frame: Any = stored.Frame

    def feed(self, frame: Any) -> Iterator[Any]:
        yield frame

    def flush(self) -> Iterator[Any]:
        yield from ()


# By the format that each takes. Add one with each new format.
MIGRATIONS: Final[dict[int, Callable[[], Migration]]] = {1: _from_1, 2: _AsItIs}


class Upgrader:
    """Reads one stream of frames, whose format may rise along the way."""

    def __init__(self) -> None:
        self._migrations: dict[int, Migration] = {}

    def read(self, packed: bytes) -> Iterator[stored.Frame]:
        number = frames.check_format(packed)
        self._migrations = {n: each for n, each in self._migrations.items() if n >= number}
        kind = stored.Frame if number == frames.FORMAT else self._migration(number).frame
        return self.upgrade(frames.unpack(packed, kind), number)

    def read_all(self, stream: Iterable[bytes]) -> Iterator[stored.Frame]:
        for packed in stream:
            yield from self.read(packed)
        yield from self.flush()

    def upgrade(self, frame: Any, number: int) -> Iterator[stored.Frame]:
        if number == frames.FORMAT:
            yield frame
        else:
            for later in self._migration(number).feed(frame):
                yield from self.upgrade(later, number + 1)

    def flush(self) -> Iterator[stored.Frame]:
        for number in range(1, frames.FORMAT):
            for frame in self._migrations[number].flush() if number in self._migrations else ():
                yield from self.upgrade(frame, number + 1)

    def _migration(self, number: int) -> Migration:
        if number not in self._migrations:
            self._migrations[number] = MIGRATIONS[number]()
        return self._migrations[number]


def upgraded(stream: Iterable[bytes]) -> Iterator[bytes]:
    """Packed frames, in today's format. Those that are in it already are not even unpacked."""
    upgrader = Upgrader()
    for packed in stream:
        if frames.check_format(packed) == frames.FORMAT:
            upgrader = Upgrader()
            yield packed
        else:
            yield from map(frames.pack, upgrader.read(packed))
    yield from map(frames.pack, upgrader.flush())
