"""Reads and replays a file from `sortie record`, in the live run's order and with its settings."""

from array import array
from bisect import bisect_left
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from sortie.engine.config import Config
from sortie.engine.decoding import Decoder, UnreadableError
from sortie.engine.model import Results
from sortie.events import Invalid, Tick
from sortie.recordings import record_file
from sortie.recordings.batches import Batch, OnInput, OnProgress, doubted, invalid_in, why_rejected
from sortie.recordings.playback import Playback, Rerun
from sortie.recordings.source import DamagedError, Found, Problem, Source
from sortie.storage import restore


def is_recorded(source: Source) -> bool:
    """Whether the file is from `sortie record`."""
    return record_file.is_header(source.head().lstrip().partition(b"\n")[0])


def _lines(source: Source) -> Iterator[tuple[int, record_file.Line]]:
    line, reader = None, record_file.Reader()
    for number, text in enumerate(source.lines(), 1):
        for line in () if text.isspace() else reader.read(text, f"{source.name}:{number}"):
            yield number, line
    if not isinstance(line, record_file.Finished):
        raise DamagedError("the recording is cut short: `sortie record` did not finish it")


def records(source: Source) -> Iterator[Found]:
    for number, line in _lines(source):
        if isinstance(line, record_file.Record):
            offset, key, value = line.raw()
            yield Found(number, value, key, offset)


def starting_config(source: Source, config: Config) -> Config:
    """A file from `sortie record` brings its own defaults, but for those that `config` names."""
    with suppress(DamagedError):  # The replay reports it.
        for _, line in _lines(source) if is_recorded(source) else ():
            if isinstance(line, record_file.Partition):
                return _overlay(config, config.named, restore.config(line.config, line.release))
    return config


def replay(
    source: Source,
    config: Config,
    given: Collection[str],
    leave_open: bool,
    on_input: OnInput,
    on_progress: OnProgress,
) -> Iterator[Batch]:
    """What was published or, if a setting is `given`, what would have been."""
    what_if = given or config.overrides is not None
    player = Rerun(partial(_overlay, config, given)) if what_if else Playback()
    return _Replay(source, on_input).run(player, not leave_open, on_progress)


class _Replay:
    def __init__(self, source: Source, on_input: OnInput) -> None:
        self._source = source
        self._on_input = on_input
        self._begin(0)

    def run(
        self, player: Rerun | Playback, finish: bool, on_progress: OnProgress
    ) -> Iterator[Batch]:
        source, number = self._source, 0
        try:
            for number, line in _lines(source):
                if isinstance(line, record_file.Record):
                    self._see(number, line)
                if isinstance(line, record_file.Partition) and not line.continues:
                    yield from map(self._batch, player.close(finish))
                    self._begin(line.latest)
                yield from map(self._batch, player.play(line))
                if not number & 0xFFF:
                    on_progress(source.position / source.size)
        except DamagedError as error:
            yield Batch([], [Problem(source.name, number + 1, str(error))])
        yield from map(self._batch, player.close(finish))
        yield Batch([], doubted(source.name, player.doubts()))
        if isinstance(player, Playback):
            yield Batch([], [Problem(source.name, None, note, "note") for note in _notes(player)])

    def _begin(self, latest: int) -> None:
        self._decoder = Decoder(latest)
        self._offsets, self._lines = array("q"), array("q")
        self._invalid: dict[tuple[str | None, str], int] = {}

    def _see(self, number: int, record: record_file.Record) -> None:
        offset, key, value = record.raw()
        self._offsets.append(offset)
        self._lines.append(number)
        with suppress(UnreadableError):  # The player reports it.
            event = self._decoder.decode(key, value)
            if isinstance(event, Invalid):
                self._invalid[event.truck, event.id] = number
            if self._on_input is not None and not isinstance(event, Tick):
                self._on_input(event)

    def _batch(self, results: Results) -> Batch:
        name = self._source.name
        problems = [Problem(name, self._line_of(d.offset), d.detail) for d in results.dead_letters]
        problems += [
            Problem(name, self._invalid.pop((r.truck, r.request), None), why_rejected(r), "invalid")
            for r in invalid_in(results.outputs)
        ]
        dropped = []
        for letter in results.dead_letters:
            with suppress(UnreadableError):
                if not isinstance(event := Decoder().decode(letter.key, letter.value), Tick):
                    dropped.append(event)
        return Batch(results.outputs, problems, dropped=dropped)

    def _line_of(self, offset: int) -> int | None:
        """None for a record that was already waiting when the recording began."""
        at = bisect_left(self._offsets, offset)
        return self._lines[at] if offset in self._offsets[at : at + 1] else None


def _notes(playback: Playback) -> Iterator[str]:
    for difference in playback.differences.values():
        yield (
            "this is what was published, and today's policy would differ (give --policy to see "
            f"how). First, {difference.describe()}"
        )
    if trucks := sorted(playback.left_open):
        yield f"for that reason {len(trucks)} open trucks are not finished, such as {trucks[0]!r}"


def _overlay(config: Config, given: Collection[str], recorded: Config) -> Config:
    values = {name: getattr(config.defaults, name) for name in given}
    defaults = replace(recorded.defaults, **values)
    merged = replace(recorded, defaults=defaults, named=recorded.named | {*given})
    return merged if config.overrides is None else merged.overriding(config.overrides)
