"""CSV with a header, as spreadsheets and databases export it."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile
from typing import Final

from sortie.engine.fields import JSON
from sortie.recordings import dumps
from sortie.recordings.cells import Header, Row
from sortie.recordings.columns import field_named
from sortie.recordings.forms import NESTED
from sortie.recordings.normalise import as_bytes, as_text
from sortie.recordings.rows import TITLE_LINES, Table, best_header
from sortie.recordings.source import LONGEST_RECORD, Found, LongLine, Source, too_large

_DELIMITERS: Final = ",;\t|"
_RULE: Final = re.compile(r"[-=_:`]*")  # A row that is empty, or only a line across the page.
_HEADER_LINES: Final = 20  # A name may hold line ends.
_OF_A_TOPIC: Final = frozenset({"partition", "offset", "value"})  # As Confluent Cloud exports one.


def recognises(source: Source) -> bool:
    return _header(source) is not None


def read(source: Source) -> Iterator[Found]:
    header = _header(source)
    assert header is not None
    if _is_topic(header):
        return (_dumped(header, row) for row in _rows(source, header))
    return Table(source, header, _rows(source, header)).records(_rows(source, header))


def candidates(source: Source) -> Iterator[Header]:
    """Each line near the top, split at each of the usual separators."""
    csv.field_size_limit(LONGEST_RECORD)  # A whole route is one cell.
    top = source.head().split(b"\n", TITLE_LINES)[:TITLE_LINES]
    lines = [_decoded(line) + "\n" if len(line) < LONGEST_RECORD else "" for line in top]
    for at, line in enumerate(lines):
        if line.lstrip().startswith("{"):
            return
        for delimiter in () if '{"' in line else _DELIMITERS:
            yield _split(lines[at : at + _HEADER_LINES], at, delimiter)


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _split(lines: list[str], above: int, delimiter: str) -> Header:
    """The row with which these lines begin. It goes on to the next only inside sound quotes."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        names = next(reader)
    except csv.Error:
        names = next(reader := csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True))
    return Header(above + reader.line_num, [name.strip() for name in names], delimiter)


def _header(source: Source) -> Header | None:
    headers = list(candidates(source))
    return best_header(headers, source.reading) or next(filter(_is_topic, headers), None)


def _is_topic(header: Header) -> bool:
    return _OF_A_TOPIC.issubset(header.names) and "ts" not in header.names


def _dumped(header: Header, row: Row | Found) -> Found:
    if isinstance(row, Found):
        return row
    cells = dict.fromkeys(_OF_A_TOPIC) | dict(zip(header.names, row[1], strict=False))
    offset = str(cells["offset"])
    fields = {name: cells.get(name) or None for name in ("partition", "key", "value")}
    with suppress(ValueError, RecursionError):
        fields["headers"] = JSON.decode(str(cells.get("headers")))
    found = dumps.unwrap(fields | {"offset": int(offset) if offset.isdecimal() else 0}, row[0])
    assert found is not None
    return found


class _Lines:
    """Feeds the CSV parser, and knows how much of a row it has been given."""

    def __init__(self, source: Source, header: Header) -> None:
        self._source = source
        self._lines = dropwhile(lambda line: line[0] <= header.line, source.bounded_lines())
        self.begin_row()

    def begin_row(self) -> None:
        self.first = self.last = self.size = self._quotes = 0

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        line = self._take()
        if isinstance(line, LongLine) or self.size > LONGEST_RECORD:
            raise csv.Error
        return as_text(line, self._source, self.last).strip("\ufeff\x1a")

    def skip_row(self) -> Found:
        """Go on to where the row's quotes are closed."""
        try:
            while self._quotes % 2:
                self._take()
        except StopIteration:
            return Found(self.first, None, fault="a quote is never closed, so the rest is not read")
        lines = "" if self.last == self.first else f", which runs to line {self.last},"
        return too_large(self.first, self.size, f"the row{lines}")

    def _take(self) -> bytes | LongLine:
        self.last, line = next(self._lines)
        size, quotes = line if isinstance(line, LongLine) else (len(line), line.count(b'"'))
        self.first = self.first or self.last
        self.size += size
        self._quotes += quotes
        return line


def _rows(source: Source, header: Header) -> Iterator[Row | Found]:
    lines = _Lines(source, header)
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    while True:
        lines.begin_row()
        try:
            row = [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error:
            yield lines.skip_row()
            continue
        if fault := _shifted(row, header):
            yield Found(lines.first, as_bytes(header.delimiter.join(row)), fault=fault)
        elif not _RULE.fullmatch("".join(row)):
            yield lines.first, row


def _shifted(row: list[str], header: Header) -> str | None:
    """Why the cells may not be under their own names."""
    width = len(header.names)
    for at, cell in enumerate(row):
        below = cell.partition("\n")[2]
        if below.count(header.delimiter) >= width - 1 and not _holds_json(
            header.names[at : at + 1]
        ):
            return f"a quote is not closed, and takes in the next {cell.count(chr(10))} line(s)"
    if any(row[width:]):
        return (
            f"the row has {len(row)} cells and the header {width}: "
            "put quotes around a value that holds the separator"
        )
    return None


def _holds_json(names: list[str]) -> bool:
    return any(name == "value" or field_named(name) in NESTED for name in names)
