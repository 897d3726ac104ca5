"""What one transaction has applied and published so far, as bytes."""

from typing import Final

from sortie.engine.cursor import Cursor
from sortie.engine.dead_letters import DeadLetter
from sortie.events import Assignment, Output
from sortie.storage import capture, frames
from sortie.storage.stored import Entry, Step

ENTRY_BYTES: Final = 400_000  # So much is packed while the processor's cache still holds it.
_encode: Final = frames.encode_event


class Journal:
    def __init__(self) -> None:
        self.keys: list[bytes] = []  # Of the outputs.
        self.values: list[bytes] = []
        self.contexts: list[bytes] = []  # As in `Results`.
        self.others: list[Output] = []  # Those that are no assignment. For the rest, bytes will do.
        self.entries: list[bytes] = []
        self._steps: list[Step] = []  # Those that are in no entry yet.
        self._entered = 0  # How many of the values are in one.
        self._bytes = 0

    def add_step(self, step: Step, size: int) -> None:
        self._steps.append(step)
        self._bytes += size

    def add_outputs(self, outputs: list[Output], contexts: list[bytes]) -> None:
        if contexts:
            self.contexts += [b""] * (len(self.values) - len(self.contexts)) + contexts
        truck, key = "", b""
        for output in outputs:
            if (name := output.truck) != truck:
                truck, key = name, name.encode()
            value: bytes = _encode(output)
            self.keys.append(key)
            self.values.append(value)
            self._bytes += len(value)
            if type(output) is not Assignment:
                self.others.append(output)

    def is_full(self) -> bool:
        return self._bytes >= ENTRY_BYTES

    def pack(self, cursor: Cursor, letters: list[DeadLetter], settled: bool) -> None:
        """Make an entry of all that has been added since the last."""
        causes = [
            (letter.offset, str(letter.cause), letter.detail)
            for letter in letters
            if letter.tick_partition is None
        ]
        published = self.values[self._entered :]
        entry = Entry(self._steps, capture.cursor(cursor), published, causes, settled)
        self.entries.append(frames.pack(entry))
        self._steps, self._entered, self._bytes = [], len(self.values), 0
