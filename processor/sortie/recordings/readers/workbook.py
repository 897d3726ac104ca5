"""An Excel workbook. Each sheet that has a header is read as a table of its own."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import IO, Any, Final
from zipfile import ZipFile

from sortie.errors import UsageError
from sortie.recordings.readers.unknown_table import unknown
from sortie.recordings.rows import TITLE_LINES, Cell, Header, Row, Table, best_header
from sortie.recordings.source import DamagedError, Found, Source

_MOST_ROWS: Final = 1 << 20  # As in Excel.
_TIGHTEST: Final = 100  # A sheet packs to about a tenth.
_ALWAYS_UNPACKED: Final = 16 << 20
_LARGEST_PART: Final = 64 << 20  # Of those that are held in memory, such as all of its text.
_OTHER_ARCHIVES: Final = {
    r".*\.kml": "KML in a zip archive, a map. Sortie needs a sheet with a row for each stop: "
    "truck, arrival, lat and lon",
    r"content\.xml|xl/workbook\.bin|Index/.*\.iwa": "a kind of workbook that Sortie does not read: "
    "save it as .xlsx or CSV",
}


def recognises(source: Source) -> bool:
    return source.is_zip()


def read(source: Source) -> Iterator[Found]:
    from openpyxl import load_workbook  # Only a workbook pays for the import.

    with source.open() as file:
        with _damage(UsageError, f"{source.name}: the workbook is damaged: save it again"):
            _check_archive(file, source.name)
            values, formulas = (
                load_workbook(file, read_only=True, data_only=cached, keep_links=False)
                for cached in (True, False)
            )
        with closing(values), closing(formulas):
            yield from _sheets(
                source, list(zip(values.worksheets, formulas.worksheets, strict=True))
            )


def _sheets(source: Source, sheets: list[tuple[Any, Any]]) -> Iterator[Found]:
    skipped, any_read = [], False
    for sheet in sheets:
        source.part = f"{source.name}[{sheet[0].title}]"
        rows = islice(_rows(*sheet, 0), TITLE_LINES)
        top = [Header(line, [str(cell) for cell in cells]) for line, cells in rows]
        header = best_header(top, source.reading)
        if header is not None and sheet[0].sheet_state == "visible":
            any_read = True
            table = partial(_rows, *sheet, header.line)
            yield from Table(source, header, table).records()
        elif header is not None:
            source.doubt(None, "the sheet is hidden, so it is not read")
        elif top:
            skipped.append((source.part, max(top, key=lambda row: sum(map(bool, row.names)))))
    for part, widest in skipped:
        source.part = part
        if any_read:
            source.doubt(None, "the sheet is ignored: no header names fields such as id and lat")
        else:
            yield unknown(widest)
    source.part = source.name


def _check_archive(file: IO[bytes], name: str) -> None:
    """An archive cannot unpack to more than its directory says."""
    parts = ZipFile(file).infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        for pattern, advice in _OTHER_ARCHIVES.items():
            if any(re.fullmatch(pattern, part.filename) for part in parts):
                raise UsageError(f"{name}: this is {advice}")
        raise UsageError(f"{name}: this is a zip archive: unpack it")
    size, packed = sum(p.file_size for p in parts), sum(p.compress_size for p in parts)
    held = (p.file_size for p in parts if not re.search("worksheets/|media/", p.filename))
    if size > max(_ALWAYS_UNPACKED, _TIGHTEST * packed) or max(held, default=0) > _LARGEST_PART:
        raise UsageError(
            f"{name}: the workbook is too large, at {size:,} bytes unpacked: save its sheets as CSV"
        )


@contextmanager
def _damage(error: type[Exception], message: str) -> Iterator[None]:
    """openpyxl lets through whatever its parsers raise, and warns of features that it drops."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except UsageError:
        raise
    except Exception:
        raise error(message) from None


def _rows(values: Any, formulas: Any, below: int) -> Iterator[Row]:
    """The rows that are not empty."""
    values.reset_dimensions()  # Some writers state a size that leaves rows out.
    formulas.reset_dimensions()
    pairs = enumerate(islice(zip(values.rows, formulas.rows, strict=True), _MOST_ROWS), 1)
    while True:
        with _damage(DamagedError, "the sheet is damaged here, so the rest is not read"):
            some = list(islice(pairs, 200))
        if not some:
            return
        for line, (cells, written) in some:
            row = list(map(_cell, cells, written))
            if line > below and any(cell != "" for cell in row):
                yield line, row


def _cell(cell: Any, written: Any) -> Cell:
    """A date becomes its text. So does a formula with no saved result, which is then refused."""
    value = cell.value
    match value:
        case None:
            unsaved = written.data_type == "f" and cell.data_type != "str"
            return f"{written.value} (a formula with no saved result)" if unsaved else ""
        case bool():
            return str(value).lower()
        case int() | float() if math.isfinite(value) and value == int(value):
            padded = re.fullmatch("00+", cell.number_format or "")
            return str(int(value)).zfill(len(padded[0]) if padded else 0)
        case float() if math.isfinite(value):
            return value
        case datetime() if value.time() == time() and "h" not in cell.number_format.lower():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta() if value < timedelta(days=1):
            return str(value)
    return str(value).strip()
