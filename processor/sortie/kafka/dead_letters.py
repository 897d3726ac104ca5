"""A dead letter as a Kafka record: the record as it was, cut short only if it must be."""

from typing import Final

from sortie.engine.dead_letters import DeadLetter
from sortie.engine.headers import Headers, unwrap
from sortie.kafka.mended.batching import FRAMING, Message, size_of

LONGEST_KEY: Final = 1024
_HEADER: Final = 10  # What a header takes besides its name and its value, at most.


def message_of(letter: DeadLetter, source: dict[str, object], room: int) -> Message | None:
    """Sortie's headers follow the record's own. None if even they alone exceed `room` bytes."""
    own, value = unwrap(letter.value)
    ours = _told({**source, "cause": letter.cause, "detail": letter.detail})
    if size_of((letter.key, value, own + ours)) <= room:
        return letter.key, value, own + ours
    key, length = letter.key and letter.key[:LONGEST_KEY], len(value or b"")
    truncated, dropped = _told({"truncated-from": length}), _told({"dropped-headers": len(own)})
    room -= size_of((key, b"", ours + truncated + (dropped if own else []))) + FRAMING
    if room < 0:
        return None
    kept = _smallest(own, max(room - length, room // 2))
    room -= sum(map(_size, kept))
    if length > room or key != letter.key:
        ours += truncated
    if len(kept) < len(own):
        ours += _told({"dropped-headers": len(own) - len(kept)})
    return key, value and value[:room], kept + ours


def _told(facts: dict[str, object]) -> Headers:
    return [(f"sortie.{name}", str(fact).encode()) for name, fact in facts.items()]


def _smallest(headers: Headers, room: int) -> Headers:
    """As many as fit, in their order."""
    kept = set()
    for size, at in sorted((_size(header), at) for at, header in enumerate(headers)):
        if (room := room - size) >= 0:
            kept.add(at)
    return [header for at, header in enumerate(headers) if at in kept]


def _size(header: tuple[str, bytes | None]) -> int:
    return len(header[0].encode()) + len(header[1] or b"") + _HEADER
