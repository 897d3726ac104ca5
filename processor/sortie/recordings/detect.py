"""Tells a file's shape from how it begins."""

from collections.abc import Iterator
from typing import Final, Protocol

from sortie.recordings.readers import (
    console_consumer,
    csv_input,
    json_input,
    keyed_lines,
    other_tools,
    sortie_record,
    unknown_table,
    vroom,
    workbook,
)
from sortie.recordings.source import Found, Source


class Reader(Protocol):
    """A module in `readers`."""

    def recognises(self, source: Source) -> bool:
        """Whether the file has this shape, and none of those before it in `READERS`."""

    def read(self, source: Source) -> Iterator[Found]:
        """Raises DamagedError if the rest cannot be read, and UsageError if none of it can."""


READERS: Final[tuple[Reader, ...]] = (
    workbook,
    sortie_record,
    other_tools,
    vroom,
    json_input,
    csv_input,
    console_consumer,
    keyed_lines,
    unknown_table,
)


def records(source: Source) -> Iterator[Found]:
    """A file of no known shape is searched for JSON, as its first lines may be the broken ones."""
    source.notes.clear()
    source.part = source.name
    reader = next((reader for reader in READERS if reader.recognises(source)), json_input)
    return reader.read(source)
