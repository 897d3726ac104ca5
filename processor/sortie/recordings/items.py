"""A record of a file, decoded, with its place in time."""

import re
from typing import Final, Literal

from msgspec import Struct

from sortie.engine.decoding import Decoded
from sortie.recordings.source import Advice, Problem

# Values of `Item.tie` that sort before or after any offset of a dump.
ROUTE: Final = -2  # A route from rows of stops, or one with no `ts`.
KNOWN_ORDER: Final = -1  # An order with no `ts`.
LAST: Final = 1 << 62  # A tick, or an order that had to wait for its truck.

_WORD: Final = re.compile(r""""(?:[^"\\]|\\.)*"|(?<!\w)'(?:[^'\\]|\\.)*'|(\w+)""")  # Not in quotes.


class Item(Struct, array_like=True, gc=False):
    """A record. One with no readable time of its own has the `ts` of the record before it."""

    ts: int
    tie: int  # Orders equal times: a dump's offset, or one of the above.
    file: str
    line: int
    number: int  # Counts the records of its file, as one line may hold many.
    value: bytes | None
    event: Decoded | None
    advice: Advice | None = None
    cause: str | None = None  # Why there is no event.
    found_key: bytes | None = None

    @property
    def key(self) -> bytes | None:
        """The key to publish it under: its truck, where that is known."""
        truck: str | None = getattr(self.event, "truck", None)
        return self.found_key if truck is None else truck.encode()

    def problem(self, cause: str, kind: Literal["unreadable", "invalid"]) -> Problem:
        """With the advice for the first field that the cause names, if any has some."""
        advice = self.advice or {}
        steps = (f"; {advice[word]}" for word in _WORD.findall(cause) if word in advice)
        return Problem(self.file, self.line, cause + next(steps, ""), kind)
