"""Records that could not be used, and why."""

from typing import Literal

from msgspec import Struct

Cause = Literal[
    "empty",
    "too_large",
    "not_json",
    "invalid",
    "wrong_topic",
    "wrong_partition",
    "duplicate_id",
    "settings",
    "limit",
    "output_too_large",
    "tick_ahead",
    "halted",
]


class DeadLetter(Struct, gc=False):
    offset: int
    key: bytes | None
    value: bytes | None  # Wrapped up with its headers, if it has any.
    cause: Cause
    detail: str
    tick_partition: int | None = None  # Set if it stood in the ticks topic.
