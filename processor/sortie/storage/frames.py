"""A frame's bytes, and how they are cut into Kafka records.

A packed frame is its format's number in one byte, the name of the release that wrote it, a line
feed, and then one LZ4 block. That holds MessagePack, or JSON if an integer is too large for that.
Every later format begins the same way, so that a release can say whose state it cannot read.
Format 1 has no name and no line feed.

Each record begins with two bytes: the format's number, and flags for a frame's first and last.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Final

import cramjam
import msgspec

from sortie.errors import SortieError
from sortie.release import RELEASE
from sortie.storage import stored

FORMAT: Final = 3
_FIRST: Final = 1
_LAST: Final = 2
_NAME: Final = re.compile(rb".([0-9][\w.+-]{0,63})\n", re.DOTALL)

encode_event: Final = msgspec.json.Encoder().encode


def pack(frame: stored.Frame) -> bytes:
    """An inbox's records may still be a `Bundle`."""
    try:
        plain = msgspec.msgpack.encode(frame, enc_hook=lambda bundle: msgspec.Raw(bundle.packed()))
    except OverflowError:
        plain = msgspec.json.encode(frame, enc_hook=lambda bundle: bundle.records())
    block: Any = cramjam.lz4.compress_block(plain, mode="fast", acceleration=4)
    return b"%c%b\n%b" % (FORMAT, RELEASE.encode(), block)


def unpack(packed: bytes, kind: Any = stored.Frame) -> Any:
    """`kind` is the type of the frames of the format that `packed[0]` names."""
    named = None if packed[0] == 1 else _NAME.match(packed)
    try:
        plain = memoryview(cramjam.lz4.decompress_block(packed[named.end() if named else 1 :]))
        return _decoders(kind)[plain[0] == ord("[")].decode(plain)
    except (msgspec.DecodeError, cramjam.DecompressionError) as error:
        raise SortieError(f"stored state is damaged: {error}") from None


def check_format(packed: bytes) -> int:
    """The frame's format. One that this release does not know is refused."""
    if 1 <= packed[0] <= FORMAT:
        return packed[0]
    if (named := _NAME.match(packed)) is None:
        raise _foreign()
    raise too_new(f"is in format {packed[0]}", named[1].decode())


def too_new(what: str, release: str) -> SortieError:
    return SortieError(
        f"stored state {what}, which Sortie {release} wrote and this Sortie {RELEASE} cannot "
        "read. Run that release or a later one"
    )


def cut(packed: bytes, size: int) -> list[bytes]:
    """Record values of at most `size` bytes each, plus the two in front."""
    values = []
    for at in range(1, len(packed), size):
        flags = _FIRST * (at == 1) | _LAST * (at + size >= len(packed))
        values.append(bytes((packed[0], flags)) + packed[at : at + size])
    return values


class Joiner:
    """Undoes `cut`."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def join(self, values: Iterable[bytes | None]) -> Iterator[bytes]:
        for value in values:
            if not value or len(value) < 2 or value[1] > _FIRST | _LAST:
                raise _foreign()
            if value[1] & _FIRST:
                self._parts = [value[:1]]
            elif not self._parts:
                continue  # Retention has deleted the start of this frame.
            self._parts.append(value[2:])
            if value[1] & _LAST:
                parts, self._parts = self._parts, []
                yield b"".join(parts)


def _foreign() -> SortieError:
    return SortieError(
        "the state or journal topic holds a record that Sortie did not write: keep other "
        "producers off those topics, or use another --topic-prefix"
    )


@cache
def _decoders(kind: Any) -> tuple[Any, Any]:
    return msgspec.msgpack.Decoder(kind), msgspec.json.Decoder(kind)
