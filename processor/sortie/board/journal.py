"""From the journal's bytes to events."""

from typing import Final

import msgspec

from sortie.engine.decoding import Decoder, UnreadableError
from sortie.engine.model import Event
from sortie.errors import SortieError
from sortie.events import Output, Tick
from sortie.storage import stored
from sortie.storage.frames import check_format
from sortie.storage.migrations import Upgrader

_decode_output: Final = msgspec.json.Decoder(Output).decode


def frames_of(packed: bytes) -> list[stored.Frame]:
    """Format 1 does not hold what was published, so the board has no use for it."""
    return [] if check_format(packed) == 1 else list(Upgrader().read_all([packed]))


class Inputs:
    """Decodes records, and each only once if the journal is read back and then forth."""

    def __init__(self, clock: int = 0) -> None:
        self._decoder = Decoder(max(clock, 0))
        self._kept: dict[int, Event] = {}

    def peek(self, record: stored.Record) -> Event | None:
        if (event := self.take(record)) is not None:
            self._kept[record[0]] = event
        return event

    def take(self, record: stored.Record) -> Event | None:
        """None for one that cannot be read, and so became a dead letter."""
        offset, key, value = record
        try:
            event = self._kept.pop(offset, None) or self._decoder.decode(key, value)
        except UnreadableError:
            return None
        return None if isinstance(event, Tick) else event


def outputs_of(entry: stored.Entry) -> list[Output]:
    try:
        return list(map(_decode_output, entry.published))
    except msgspec.ValidationError as error:
        raise SortieError(
            f"this release cannot read what a worker published ({error}): upgrade the board"
        ) from None
