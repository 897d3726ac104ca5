"""CSV with field names for its header, as spreadsheets and databases export it."""

import csv
from collections.abc import Iterator
from itertools import islice
from typing import Final, NamedTuple

from sortie.engine.fields import shown
from sortie.recordings.source import LONGEST_RECORD, Found, Source
from sortie.recordings.tidy import (
    NUMBER_FIELDS,
    AmbiguousError,
    DecimalMark,
    as_bytes,
    as_text,
    decimal_mark,
    encode,
    field_named,
    tidy,
)

_DELIMITERS: Final = ",;\t|"
_TITLE_LINES: Final = 50  # How far down the header may stand.
_SAMPLE_ROWS: Final = 10_000  # How far to look for a number that shows the decimal mark.


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def find_header(head: bytes) -> Header | None:
    """Of the rows near the top, the first that names the most fields, if that is two or more."""
    best, most = None, 1
    for number, line in enumerate(head.split(b"\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        if line.lstrip().startswith(b"{"):
            break
        for delimiter in _DELIMITERS:
            text = line[:10_000].decode(errors="replace")
            names = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            if (known := len(set(map(field_named, names)) - {None})) > most:
                best, most = Header(number, delimiter, [name.strip() for name in names]), known
    return best


def read(source: Source, header: Header) -> Iterator[Found]:
    fields = list(map(field_named, header.names))
    if unknown := [shown(name) for name in header.names if name and field_named(name) is None]:
        source.note(header.line, f"ignoring columns that name no field: {', '.join(unknown)}")
    numbers = (
        cell
        for _, row in islice(_rows(source, header), _SAMPLE_ROWS)
        for field, cell in zip(fields, row or (), strict=False)
        if field in NUMBER_FIELDS
    )
    mark = decimal_mark(numbers, header.delimiter)
    for line, row in _rows(source, header):
        if row is None:
            yield Found(line, None, fault="a quote in this row is misplaced or never closed")
        elif any(row) and row != header.names:
            try:
                yield Found(line, _event(fields, row, mark))
            except AmbiguousError as error:
                yield Found(line, as_bytes(header.delimiter.join(row)), fault=str(error))


def _event(fields: list[str | None], row: list[str], mark: DecimalMark) -> bytes:
    if any(row[len(fields) :]):
        raise AmbiguousError(
            f"the row has {len(row)} cells and the header {len(fields)}: "
            "put quotes around a value that holds the separator"
        )
    cells: dict[str, str] = {}
    for field, cell in zip(fields, row, strict=False):
        if field is not None and cell and cells.setdefault(field, cell) != cell:
            raise AmbiguousError(f"{field} is given twice: {shown(cells[field])} and {shown(cell)}")
    return encode({name: value for name, value in tidy(cells, mark).items() if value is not None})


def _rows(source: Source, header: Header) -> Iterator[tuple[int, list[str] | None]]:
    """The rows under the header, with the line on which each begins. None is a broken row."""
    csv.field_size_limit(LONGEST_RECORD)  # A route is one cell.
    lines = islice(enumerate(source.lines(), 1), header.line, None)
    texts = (as_text(line, source, number).strip("\ufeff\x1a") for number, line in lines)
    reader = csv.reader(texts, delimiter=header.delimiter, skipinitialspace=True)
    while True:
        line = header.line + reader.line_num + 1
        try:
            row = [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error:
            yield line, None
        else:
            swallowed = any(
                "\n" in cell and field_named(name) not in (None, "stops")
                for name, cell in zip(header.names, row, strict=False)
            )
            yield line, None if swallowed else row
