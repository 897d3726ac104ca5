"""Records that wait, packed as MessagePack. Storing them is then a mere copy."""

from typing import Any, Final, TypeAlias

import msgspec

Raw: TypeAlias = tuple[int, int, bytes]  # A record's stamp, offset and value.

pack: Final[Any] = msgspec.msgpack.Encoder().encode
_unpack: Final[Any] = msgspec.msgpack.Decoder(list[tuple[int, int, bytes]]).decode


class Bundle:
    __slots__ = ("body", "count")

    def __init__(self, count: int, body: bytes) -> None:
        self.count = count
        self.body = body  # One record after another.

    def packed(self) -> bytes:
        return array_of(self.count, self.body)

    def records(self) -> list[Raw]:
        return _unpack(self.packed())  # type: ignore[no-any-return]


def array_of(count: int, body: bytes) -> bytes:
    """A MessagePack array of so many items, which are packed already."""
    return b"\xdd" + count.to_bytes(4) + body


def bundle_of(packed: list[bytes]) -> Bundle:
    return Bundle(len(packed), b"".join(packed))


def joined(bundles: list[Bundle]) -> Bundle:
    return Bundle(sum([each.count for each in bundles]), b"".join([each.body for each in bundles]))
