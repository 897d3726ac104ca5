"""Sortie as a library."""

import json
from collections.abc import Mapping
from datetime import datetime
from operator import attrgetter
from typing import Any, TypedDict, Unpack

import msgspec

from sortie.doubts import Doubt
from sortie.engine.config import Config
from sortie.engine.decoding import Decoded, UnreadableError
from sortie.engine.doubting import note_settings, unknown_fields
from sortie.engine.engine import Engine
from sortie.engine.fields import FieldError, build
from sortie.events import Aircraft, Input, Output, PolicyName, Settings, Tick, Wind
from sortie.scheduler.settings import conflict


class Defaults(TypedDict, total=False):
    """The fields of `Settings` as keyword arguments, for a type checker."""

    policy: PolicyName
    battery: float
    speed: float
    service: float
    turnaround: float
    hover: float
    swap: float | None
    max_drones: int | None
    max_payload: float | None
    notice: float
    detour: float
    aircraft: Aircraft | Mapping[str, Any] | None
    reserve: float
    wind: Wind | Mapping[str, float] | None
    launch_time: float
    recovery_time: float
    pads: int
    drones: list[str] | tuple[str, ...] | None
    promise: bool
    window: float | None
    tracked: bool
    margin: float | None
    max_hold: float
    settle: float
    max_wind: float | None
    spares: int | None
    charge_rate: float


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Check truck settings given by name. Raises ValueError."""
    if unknown := sorted(values.keys() - Settings.__struct_fields__):
        known = ", ".join(Settings.__struct_fields__)
        raise ValueError(f"{unknown[0]} is not a setting; they are {known}")
    for path, guess in unknown_fields(Settings, values):
        raise ValueError(f"{path} is not a setting{guess}")
    try:
        settings = build(Settings, dict(values))
    except FieldError as fault:
        raise ValueError(str(fault)) from None
    if (problem := conflict(settings)) is not None:
        raise ValueError(problem)
    return settings


class Scheduler:
    """Schedules any number of trucks, just as the service does, with no I/O.

    Keyword arguments are the default truck settings, such as `policy` and `battery`.
    """

    def __init__(self, **defaults: Unpack[Defaults]) -> None:
        named = frozenset(name for name, value in defaults.items() if value is not None)
        self._engine = Engine(Config(defaults=read_settings(defaults), named=named))
        note_settings(self._engine.decoder.doubts, self._engine.config.defaults)
        self._submitted = 0
        self._dead_letters: list[tuple[bytes, str]] = []

    def submit(self, event: Input | Mapping[str, Any]) -> None:
        """Take in an event, as a type from `sortie.events` or as its JSON fields.

        Raises ValueError if it cannot be read. A faulty request that has an id is not an error:
        like any request it gets an outcome, which is a rejection.
        """
        value = _encode(event)
        decoded = self._decode(value)
        if isinstance(decoded, Tick):
            raise ValueError("a tick is not submitted: call advance")
        self._submitted += 1
        try:
            self._engine.submit(decoded, self._submitted, None, value)
        except UnreadableError as error:
            raise ValueError(str(error)) from None

    def advance(self, ts: float | str | datetime) -> list[Output]:
        """Move the clock to `ts`, and return what has happened since the last call.

        As in an event, it is epoch milliseconds or a time with its zone. Raises ValueError if not.
        """
        self._engine.set_clock(self._decode(_encode({"type": "tick", "ts": ts})).ts)
        self._engine.work()
        return self._collect()

    def finish(self) -> list[Output]:
        """Launch what is waiting and end every truck."""
        for _ in self._engine.finish():
            pass
        return self._collect()

    @property
    def dead_letters(self) -> list[tuple[bytes, str]]:
        """Events that contradicted their truck's day, such as a reused id, with the reasons."""
        return self._dead_letters

    def take_doubts(self) -> list[Doubt]:
        """What was ignored or looked wrong since the last call, such as a misspelt field."""
        return self._engine.decoder.doubts.take()

    def _decode(self, value: bytes) -> Decoded:
        try:
            return self._engine.decoder.decode(None, value)
        except UnreadableError as error:
            raise ValueError(str(error)) from None

    def _collect(self) -> list[Output]:
        results = self._engine.take_results()
        self._engine.touched.clear()
        self._dead_letters += [(dead.value or b"", dead.detail) for dead in results.dead_letters]
        return sorted(results.outputs, key=attrgetter("ts"))


def _encode(event: object) -> bytes:
    """msgspec writes infinity and NaN as null, which would pass for a field that was left out."""
    value = msgspec.json.encode(event)
    return json.dumps(msgspec.to_builtins(event)).encode() if b"null" in value else value
