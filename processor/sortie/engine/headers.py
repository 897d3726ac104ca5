"""How a record's headers travel through Sortie: wrapped up with its value, as one run of bytes.

A record is wrapped where it is read, and only if it has headers. The inbox, the journal and the
state then carry it like any other value. No event begins with the mark, which is not UTF-8.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Final

import msgspec

Headers = list[tuple[str, bytes | None]]

MARK: Final = b"\xffhdr"

_pack: Final = msgspec.msgpack.Encoder().encode
_unpack: Final = msgspec.msgpack.Decoder(tuple[Headers, bytes | None]).decode


def wrap(headers: Sequence[tuple[str, bytes | None]], value: bytes | None) -> bytes | None:
    """A value that happens to begin with the mark is wrapped too, so that it comes back whole."""
    if headers or (value and value.startswith(MARK)):
        return MARK + _pack((headers, value))
    return value


def unwrap(wrapped: bytes | None) -> tuple[Headers, bytes | None]:
    """Undoes `wrap`. Any other bytes are a value with no headers."""
    if wrapped and wrapped.startswith(MARK):
        with suppress(msgspec.DecodeError, UnicodeError):
            return _unpack(wrapped[len(MARK) :])
    return [], wrapped
