"""The file that `sortie record` writes, in format 3: a live run, step by step.

It is JSON Lines. After the header, each partition's journal follows in turn. A file in format 1
has no `published` lines: they are worked out as it is read.
"""

from collections.abc import Iterable, Iterator
from typing import Final

import msgspec
from msgspec import Raw, Struct

from sortie.engine.headers import Headers, unwrap, wrap
from sortie.errors import UsageError
from sortie.storage import frames, stored
from sortie.storage.migrations import Upgrader

FORMAT: Final = 3
_ALL: Final = 1 << 60  # A budget for all the work that is due.


class _Line(Struct, tag_field="sortie", tag=str.lower, omit_defaults=True):
    pass


class Recording(_Line):
    version: int
    release: str = "0.1.0"


class Partition(_Line):
    """A run begins, with the clock as it stood. With `continues`, a worker took over here."""

    release: str
    config: stored.Config
    clock: int
    latest: int
    continues: bool = False


class State(_Line):
    """Trucks that were open at the start of a run, as a packed frame."""

    page: bytes


class Record(_Line):
    """A record of the requests topic. Bytes that are not UTF-8 are given in base64."""

    offset: int
    key: str | None = None
    value: str | None = None
    key_base64: bytes | None = None
    value_base64: bytes | None = None
    headers: list[tuple[str, str | None]] = []
    headers_base64: Headers = []  # All of them, if any is not UTF-8.

    def raw(self) -> stored.Record:
        key = self.key_base64 if self.key is None else self.key.encode()
        value = self.value_base64 if self.value is None else self.value.encode()
        headers = [(name, None if text is None else text.encode()) for name, text in self.headers]
        return self.offset, key, wrap(headers or self.headers_base64, value)


class Clock(_Line):
    """A tick took effect here, less the grace. With `trucks`, only for those, ahead of it."""

    ts: int | None = None
    trucks: dict[str, int] = {}


class Configured(_Line):
    config: stored.Config


class Published(_Line):
    """What came of the lines before it. Unless it is `settled`, more was still to come."""

    events: list[Raw] = []
    dead_letters: list[tuple[int, str, str]] = []  # An offset, a cause and a detail.
    settled: bool = True


class Finished(_Line):
    """The last line. A file without it was cut short."""


Line = Recording | Partition | State | Record | Clock | Configured | Published | Finished

_decode: Final = msgspec.json.Decoder(Line).decode


def is_header(first_line: bytes) -> bool:
    try:
        return isinstance(_decode(first_line), Recording)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return False


def encode_lines(lines: Iterable[Line]) -> bytes:
    return msgspec.json.Encoder().encode_lines(list(lines))


def lines_of(frame: stored.Frame, first: bool) -> Iterator[Line]:
    """A journal's frame. `first` says that it is the first of its partition."""
    if isinstance(frame, stored.Head):
        continues = not (first or frame.fresh)
        yield Partition(frame.release, frame.config, frame.clock, frame.latest, continues)
    elif isinstance(frame, stored.Page):
        yield State(frames.pack(frame))
    elif isinstance(frame, stored.Entry):
        for step in frame.steps:
            match step:
                case stored.Accept():
                    yield from (_record(*record) for record in step.records)
                case stored.Clock():
                    yield Clock(step.ts)
                case stored.RunAhead():
                    yield Clock(trucks=step.clocks)
                case stored.Configure():
                    yield Configured(step.config)
        if frame.published or frame.dead_letters or not frame.settled:
            yield Published(list(map(Raw, frame.published)), frame.dead_letters, frame.settled)


class Reader:
    """Gives the lines of a file of any format as today's."""

    def __init__(self) -> None:
        self._upgrader: Upgrader | None = None  # For a file in format 1.

    def read(self, text: bytes, where: str) -> Iterator[Line]:
        try:
            if self._upgrader is not None:
                yield from _upgraded(text, self._upgrader)
                return
            line: Line = _decode(text)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise UsageError(f"{where}: the recording is damaged: {error}") from None
        if isinstance(line, Recording) and line.version > FORMAT:
            made = f"is in format {line.version}, from Sortie {line.release!r}"
            raise UsageError(f"{where}: the recording {made}: upgrade Sortie")
        if isinstance(line, Recording) and line.version == 1:
            self._upgrader = Upgrader()
        yield line


def _upgraded(text: bytes, upgrader: Upgrader) -> Iterator[Line]:
    """A line of format 1 is made the journal frame that it came from, which is then migrated."""
    from sortie.storage.format1 import frames as old  # Large, and seldom needed.

    line: Line | old.PartitionLine | old.ConfiguredLine
    try:
        line = old.decode_settings_line(text)
    except msgspec.ValidationError:
        line = _decode(text)
    made: Iterable[stored.Frame]
    steps: list[old.Step]
    match line:
        case old.PartitionLine():
            head = old.Head(line.config, line.clock, line.latest, old.Cursor(), True, 0)
            made = [*upgrader.flush(), *upgrader.upgrade(head, 1)]
        case State():
            made = upgrader.read(b"\x01" + line.page)
        case Record() | Clock() | old.ConfiguredLine():
            if isinstance(line, Record):
                steps = [old.Accept([line.raw()])]
            elif isinstance(line, Clock):
                steps = [old.Release(line.trucks) if line.ts is None else old.Clock(line.ts)]
            else:
                steps = [old.Configure(line.config)]
            entry = old.Entry([old.Work(_ALL), *steps, old.Work(_ALL)], old.Cursor(), 0, None)
            made = upgrader.upgrade(entry, 1)
        case _:
            made = upgrader.flush()
    for frame in made:
        yield from lines_of(frame, False)
    if isinstance(line, Finished):
        yield line


def _record(offset: int, key: bytes | None, value: bytes | None) -> Record:
    record, (headers, value) = Record(offset), unwrap(value)
    try:
        record.headers = [(name, None if raw is None else raw.decode()) for name, raw in headers]
    except UnicodeDecodeError:
        record.headers_base64 = headers
    for name, raw in (("key", key), ("value", value)):
        try:
            setattr(record, name, None if raw is None else raw.decode())
        except UnicodeDecodeError:
            setattr(record, f"{name}_base64", raw)
    return record
