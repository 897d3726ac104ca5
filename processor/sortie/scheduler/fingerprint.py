"""Tells a retry from a reused id, without keeping the request.

Fingerprints are stored, so a request must keep its own in every release. A new field goes last in
`Request`, and may join the fingerprint only where the request has it.
"""

from typing import Any, Final
from zlib import crc32

import msgspec
from xxhash import xxh3_64_intdigest

from sortie.events import Invalid, Request
from sortie.scheduler.admission import parcel_of, request_of
from sortie.scheduler.ledger import Ledger
from sortie.scheduler.units import round_up

_MARK: Final = 1 << 59  # Sets a fingerprint apart from the 32-bit checksums of format 1.
_encode: Final = msgspec.msgpack.Encoder().encode
_fields: Final = msgspec.structs.astuple
_hash: Final = xxh3_64_intdigest


def fingerprint(event: Request | Invalid) -> int:
    """Of all that it asks for, apart from when it was sent."""
    return digest(terms_of(event) if isinstance(event, Request) else event.detail)


def terms_of(request: Request) -> tuple[Any, ...]:
    """Its fields from `id` on, which are far quicker to read as a tuple."""
    fields: tuple[Any, ...] = _fields(request)
    return fields[2:15] if fields[15] is None and fields[16] is None else fields[2:]


def digest(content: object) -> int:
    hashed: int = _hash(_encode(content))
    return hashed >> 5 | _MARK


def is_copy(event: Request | Invalid, first: int, seen: Ledger[int]) -> bool:
    """Whether it has the terms that its id `first` had, or any that an amendment gave it."""
    return repeats(event, first) or (isinstance(event, Request) and seen.has(_version(event)))


def note_version(request: Request, seen: Ledger[int]) -> None:
    if not seen.has(_version(request)):
        seen.add(_version(request), 0)


def _version(request: Request) -> str:
    """Of an amended request, only the terms that count are known."""
    return f"{request.id}\0{fingerprint(request_of(parcel_of(terms_of(request), 0, 0))):x}"


def repeats(event: Request | Invalid, seen: int) -> bool:
    """Whether `event` has the content of the request whose fingerprint is `seen`."""
    if seen >= _MARK:
        return fingerprint(event) == seen
    # Format 1 kept nothing of a request that came after its day, and worded faults otherwise.
    return not seen or isinstance(event, Invalid) or _checksum(event) == seen


def _checksum(event: Request) -> int:
    launch, land, cost, weight = event.launch, event.land, event.cost, event.weight
    if launch is None or land is None or cost is None:
        return crc32(_encode(((event.x, event.y, event.lat, event.lon), event.due, weight)))
    total = launch
    for figure in (land, round_up(cost), -1 if weight is None else round_up(weight)):
        total = (total * 65_599 + figure) % 1_073_741_789
    return total
