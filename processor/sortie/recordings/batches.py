"""What a replay gives back, a part at a time."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from sortie.doubts import Doubt
from sortie.engine.model import Event
from sortie.events import Output, Rejection
from sortie.recordings.source import Problem

OnInput = Callable[[Event], None] | None
OnProgress = Callable[[float], None]


class Batch(NamedTuple):
    outputs: list[Output]
    problems: list[Problem]
    duplicates: int = 0  # Requests that were repeats.
    dropped: Sequence[Event] = ()  # Those that `on_input` saw, and that became dead letters.


def doubted(file: str, doubts: Iterable[Doubt]) -> list[Problem]:
    return [Problem(file, None, doubt.message, "doubt", doubt.count) for doubt in doubts]


def invalid_in(outputs: Iterable[Output]) -> list[Rejection]:
    return [out for out in outputs if type(out) is Rejection and out.reason == "invalid"]


def why_rejected(rejection: Rejection) -> str:
    return f"request {rejection.request!r} is rejected: {rejection.detail}"
