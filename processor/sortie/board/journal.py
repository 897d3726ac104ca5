"""From the journal's bytes to events."""

from collections.abc import Iterable, Iterator
from typing import Final

import msgspec

from sortie.engine.decoding import Decoder, UnreadableError
from sortie.engine.model import Event
from sortie.errors import SortieError
from sortie.events import Output, Tick
from sortie.storage import format2 as stored
from sortie.storage.frames import check_format
from sortie.storage.migrations import Upgrader

_decode_output: Final = msgspec.json.Decoder(Output).decode


def frames_of(packed: bytes) -> list[stored.Frame]:
    """Format 1 does not hold what was published, so the board has no use for it."""
    return [] if check_format(packed) == 1 else list(Upgrader().read_all([packed]))


def inputs_of(records: Iterable[stored.Record], decoder: Decoder) -> Iterator[tuple[int, Event]]:
    """With their offsets. The others became dead letters."""
    for offset, key, value in records:
        try:
            event = decoder.decode(key, value)
        except UnreadableError:
            continue
        if not isinstance(event, Tick):
            yield offset, event
    decoder.doubts.take()  # The workers have logged them.


def outputs_of(entry: stored.Entry) -> list[Output]:
    try:
        return list(map(_decode_output, entry.published))
    except msgspec.ValidationError as error:
        raise SortieError(
            f"this release cannot read what a worker published ({error}): upgrade the board"
        ) from None
