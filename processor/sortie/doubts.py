"""What was accepted, though it is probably not what its sender meant."""

from typing import Final, Literal

from msgspec import Struct

Kind = Literal["unknown_field", "unused_field", "unit", "long_flight", "ignored", "halted"]

_MOST_SUBJECTS: Final = 100


class Doubt(Struct):
    kind: Kind
    subject: str  # Such as the field's name. Doubts of one kind and subject are counted as one.
    message: str  # About the first of them.
    count: int = 0


class Doubts:
    """A tally that stays small whatever the input."""

    def __init__(self) -> None:
        self._tally: dict[tuple[Kind, str], Doubt] = {}

    def note(self, kind: Kind, subject: str, message: str) -> None:
        if (doubt := self._tally.get((kind, subject))) is None:
            if len(self._tally) >= _MOST_SUBJECTS:
                subject, message = "", f"too many to tell apart, such as: {message}"
            doubt = self._tally.setdefault((kind, subject), Doubt(kind, subject, message))
        doubt.count += 1

    def note_again(self, kind: Kind, subject: str) -> bool:
        """Count one more of a doubt that is worded already. Return False if there is none."""
        if (doubt := self._tally.get((kind, subject))) is not None:
            doubt.count += 1
        return doubt is not None

    def take(self) -> list[Doubt]:
        """The doubts since the last call."""
        doubts, self._tally = list(self._tally.values()), {}
        return doubts
