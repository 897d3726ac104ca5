"""An Excel workbook. Each sheet that has a header is read as a table of its own."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import chain, islice, zip_longest
from tempfile import TemporaryFile
from typing import IO, Any, Final, NamedTuple

from sortie.errors import UsageError
from sortie.recordings import units
from sortie.recordings.cells import EXACT_BELOW, UNSAVED, Cell, Header, Row
from sortie.recordings.readers.unknown_table import unknown
from sortie.recordings.readers.workbook_archive import Layout, slim
from sortie.recordings.rows import SAMPLE_ROWS, TITLE_LINES, Table, best_header
from sortie.recordings.source import DamagedError, Found, Source

_MOST_ROWS: Final = 1 << 20  # As in Excel.
_DAY_ZERO: Final = datetime(1899, 12, 31)  # A time of day past 24:00 counts from here.


class _Sheet(NamedTuple):
    """openpyxl gives a formula's saved result or the formula, so a sheet may be read twice."""

    values: Any
    formulas: Any | None
    merged: dict[tuple[int, int], int]  # The last line, by the first line and column.


def recognises(source: Source) -> bool:
    return source.is_zip()


def read(source: Source) -> Iterator[Found]:
    with TemporaryFile() as copy:
        damaged = f"{source.name}: the workbook is damaged: save it again"
        with source.open() as file, _damage(UsageError, damaged):
            sheets = list(_open(copy, slim(file, source.name, copy)))
        yield from _tables(source, sheets)


def _open(file: IO[bytes], layouts: dict[str, Layout]) -> Iterator[_Sheet]:
    from openpyxl.reader.excel import ExcelReader  # Only a workbook pays for the import.
    from openpyxl.worksheet.cell_range import CellRange

    def load(*, results: bool) -> Any:
        reader = ExcelReader(file, read_only=True, data_only=results, keep_links=False)
        reader.read()
        for sheet in reader.wb.worksheets:
            sheet.reset_dimensions()  # Some writers state a size that leaves rows out.
        return reader

    values = load(results=True)
    formulas = load(results=False) if any(s.has_formulas for s in layouts.values()) else None
    paths = {sheet.name: link.target for sheet, link in values.parser.find_sheets()}
    for sheet in values.wb.worksheets:
        layout = layouts.get(paths[sheet.title], Layout())
        ranges = map(CellRange, layout.merged)
        yield _Sheet(
            sheet,
            formulas.wb[sheet.title] if formulas and layout.has_formulas else None,
            {(r.min_row, r.min_col - 1): r.max_row for r in ranges if r.max_row > r.min_row},
        )


def _tables(source: Source, sheets: list[_Sheet]) -> Iterator[Found]:
    skipped, any_read = [], False
    for sheet in sheets:
        source.part = f"{source.name}[{sheet.values.title}]"
        rows = _up_to_damage(_rows(sheet))
        top = list(islice(rows, TITLE_LINES))
        names = [Header(row[0], list(map(str, row[1]))) for row in top if isinstance(row, tuple)]
        header = best_header(names, source.reading)
        if header is not None and sheet.values.sheet_state == "visible":
            any_read = True
            sample = [*top[names.index(header) + 1 :], *islice(rows, SAMPLE_ROWS)]
            if not sample:
                source.doubt(None, "the sheet has a header, and no rows")
            yield from Table(source, header, sample).records(chain(sample, rows))
        elif header is not None:
            source.doubt(None, "the sheet is hidden, so it is not read")
        elif top and isinstance(top[-1], Found):
            yield top[-1]
        elif names:
            skipped.append((source.part, max(names, key=lambda row: sum(map(bool, row.names)))))
    for part, widest in skipped:
        source.part = part
        if any_read:
            source.doubt(None, "the sheet is ignored: no header names fields such as id and lat")
        else:
            yield unknown(widest)
    source.part = source.name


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


def _up_to_damage(rows: Iterator[Row]) -> Iterator[Row | Found]:
    line = 0
    try:
        for line, cells in rows:
            yield line, cells
    except DamagedError as error:
        yield Found(line + 1, None, fault=str(error))


def _rows(sheet: _Sheet) -> Iterator[Row]:
    """The rows that are not empty. A merged cell stands in each of the rows that it covers."""
    pairs = zip_longest(
        sheet.values.rows, sheet.formulas.rows if sheet.formulas else (), fillvalue=()
    )
    lines = enumerate(islice(pairs, _MOST_ROWS), 1)
    covering: dict[int, tuple[int, Cell]] = {}  # By column: the last line, and the value.
    while True:
        with _damage(DamagedError, "the sheet is damaged here, so the rest of it is not read"):
            some = list(islice(lines, 200))
        if not some:
            return
        for line, (cells, written) in some:
            row = [_cell(*pair) for pair in zip_longest(cells, written)]
            if all(cell == "" for cell in row):
                continue
            for at, cell in enumerate(row) if sheet.merged else ():
                if (line, at) in sheet.merged:
                    covering[at] = sheet.merged[line, at], cell
            for at, (last, cell) in covering.items():
                if line <= last:
                    row += [""] * (at + 1 - len(row))
                    row[at] = cell
            yield line, row


def _cell(cell: Any, written: Any) -> Cell:
    """A cell as it shows, but with every digit. A date becomes its text."""
    value = cell.value
    match value:
        case None:
            unsaved = written is not None and written.data_type == "f" and cell.data_type != "str"
            return f"{written.value}{UNSAVED}" if unsaved else ""
        case bool():
            return str(value).lower()
        case int() | float() if math.isfinite(value):
            return _number(value, cell.number_format or "")
        case datetime() if value.year == 1900:
            return _time_of_day(value - _DAY_ZERO)
        case datetime() if value.time() == time() and "h" not in cell.number_format.lower():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            return _time_of_day(value)
    return str(value).strip()


def _number(value: float, form: str) -> Cell:
    if unit := units.in_format(form):
        return f"{value:.10f} {unit}"
    if value != int(value):
        return value
    if value >= EXACT_BELOW:
        return int(value)
    return str(int(value)).zfill(len(form) if re.fullmatch("00+", form) else 0)


def _time_of_day(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
