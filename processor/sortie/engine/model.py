"""What the engine holds and hands back. `SavedTruck` is part of the state format."""

from typing import Literal

from msgspec import Struct

from sortie.events import Input, Invalid, Output
from sortie.scheduler.model import SavedDay
from sortie.scheduler.units import NEVER

Event = Input | Invalid
Entry = tuple[int, int, Event, bytes]  # The stamp, the offset, the event and its original bytes.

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
]


class DeadLetter(Struct, gc=False):
    offset: int
    key: bytes | None
    value: bytes | None
    cause: Cause
    detail: str
    tick_partition: int | None = None  # Set if it stood in the ticks topic.


class Results(Struct):
    """What the engine has produced since it was last asked."""

    outputs: list[Output] = []
    dead_letters: list[DeadLetter] = []
    late: int = 0
    duplicates: int = 0


class SavedTruck(Struct, array_like=True):
    name: str
    inbox: list[Entry] = []
    day: SavedDay | None = None
    clock: int = -1
    latest: int = -1
    wake: int = NEVER
