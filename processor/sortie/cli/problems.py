"""Tells the user of each cause once, with how often it came."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Final

from sortie.cli.terminal import MESSAGES, say
from sortie.doubts import Doubts
from sortie.engine.doubting import note_settings
from sortie.events import Settings
from sortie.recordings.batches import doubted
from sortie.recordings.source import Problem

_VALUES: Final = re.compile(r""""(?:[^"\\]|\\.)*"?|(?<!\w)'(?:[^'\\]|\\.)*'|-?\d[\d.,]*""")
_MOST_CAUSES: Final = {
    "unreadable": MESSAGES,
    "invalid": MESSAGES,
    "doubt": 200,
    "note": 2 * MESSAGES,
}


@dataclass
class _Cause:
    first: Problem
    count: int = 0
    lines: list[int] = field(default_factory=list)

    def __str__(self) -> str:
        if self.count == 1 or self.first.kind == "note":
            return str(self.first)
        lines = ", ".join(map(str, self.lines[:MESSAGES])) + ", ..." * (len(self.lines) > MESSAGES)
        where = f", on lines {lines}" if len(self.lines) > 1 else ""
        return f"{self.first} ({self.count:,} times{where})"


class Problems:
    """A tally that stays small whatever the input."""

    def __init__(self, problems: Iterable[Problem] = ()) -> None:
        self.counts = Counter[str]()
        self._causes: dict[tuple[str, str, str], _Cause] = {}
        self._shown, self._unshown = Counter[str](), Counter[str]()
        self.add(problems)

    def add(self, problems: Iterable[Problem]) -> None:
        """Faults that differ only in their values have one cause."""
        for problem in problems:
            kind = problem.kind
            self.counts[kind] += problem.count
            is_fault = kind in ("unreadable", "invalid")
            key = problem.file, kind, _VALUES.sub("", problem.cause) if is_fault else problem.cause
            if key not in self._causes:
                if self._shown[kind] >= _MOST_CAUSES[kind]:
                    self._unshown[kind] += problem.count * (kind != "note")
                    continue
                self._shown[kind] += 1
                self._causes[key] = _Cause(problem)
            cause = self._causes[key]
            cause.count += problem.count
            if problem.line not in (None, *cause.lines) and len(cause.lines) <= MESSAGES:
                cause.lines.append(problem.line or 0)

    def messages(self) -> list[str]:
        more = self._unshown.total()
        last = [f"{more:,} more problems, with other causes, are not shown"] if more else []
        return [*map(str, self._causes.values()), *last]

    def notes(self) -> list[str]:
        """Those of the messages that only say how the input was read."""
        return [str(cause) for cause in self._causes.values() if cause.first.kind == "note"]

    @contextmanager
    def told(self) -> Iterator[None]:
        """Says the messages at the end of a block, even of one whose reader went away."""
        try:
            yield
        finally:
            self.tell()

    def tell(self, prefix: str = "") -> None:
        for message in self.messages():
            say(prefix + message)

    def exit_code(self, strict: bool) -> int:
        failures = ("unreadable", "invalid", "doubt") if strict else ("unreadable",)
        return int(any(self.counts[kind] for kind in failures))


def doubted_settings(settings: Settings) -> list[Problem]:
    """What looks wrong in the truck flags."""
    doubts = Doubts()
    note_settings(doubts, settings)
    return doubted("", doubts.take())
