"""A workbook's zip archive, made fit for openpyxl to stream.

Formatting can run on for a million empty rows, which it would parse cell by cell, and a sheet
lists its merged cells only after its last row. One quick pass drops the first and finds the second.
"""

import re
import shutil
from dataclasses import dataclass, field
from typing import IO, Final
from zipfile import ZipFile

from sortie.errors import UsageError

_TIGHTEST: Final = 100  # A sheet packs to about a tenth.
_ALWAYS_UNPACKED: Final = 16 << 20
_LARGEST_PART: Final = 64 << 20  # Of those that are held in memory, such as all of its text.
_OTHER_ARCHIVES: Final = {
    r".*\.kml": "KML in a zip archive, a map. Sortie needs a sheet with a row for each stop: "
    "truck, arrival, lat and lon",
    r"content\.xml|xl/workbook\.bin|Index/.*\.iwa": "a kind of workbook that Sortie does not read: "
    "save it as .xlsx or CSV",
}

_BLOCK: Final = 1 << 20
_OVERLAP: Final = 100  # Longer than a tag that is looked for.
_EMPTY_ROW: Final = re.compile(
    rb"""<((?:\w+:)?)row(?=[^<>]*\sr=")[^<>]*+>  # Without its number, the next rows would shift.
    (?: (?<=/>) | (?:\s*+<\1c\b[^<>]*+>(?:(?<=/>)|</\1c>))*+ \s*+</\1row> )""",
    re.VERBOSE,
)
_MERGED: Final = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA: Final = re.compile(rb"<(?:\w+:)?f[ >/]")


@dataclass
class Layout:
    """What a sheet's rows do not tell."""

    merged: set[str] = field(default_factory=set)  # Ranges, such as `E2:E3`.
    has_formulas: bool = False


def slim(file: IO[bytes], name: str, copy: IO[bytes]) -> dict[str, Layout]:
    """Writes the workbook to `copy`. Returns the layout of each sheet, by its path."""
    layouts = {}
    with ZipFile(file) as archive, ZipFile(copy, "w") as slimmed:
        _check(archive, name)
        for path in dict.fromkeys(archive.namelist()):
            with archive.open(path) as part, slimmed.open(path, "w", force_zip64=True) as written:
                if "worksheets/" in path:
                    layouts[path] = _slim_sheet(part, written)
                else:
                    shutil.copyfileobj(part, written)
    return layouts


def _slim_sheet(part: IO[bytes], written: IO[bytes]) -> Layout:
    """An empty row that lies across two blocks stays, and does no harm."""
    layout, seen = Layout(), b""
    while block := part.read(_BLOCK):
        written.write(kept := _EMPTY_ROW.sub(b"", block))
        seen = seen[-_OVERLAP:] + kept
        layout.merged.update(map(bytes.decode, _MERGED.findall(seen)))
        layout.has_formulas |= bool(_FORMULA.search(seen))
    return layout


def _check(archive: ZipFile, name: str) -> None:
    """An archive cannot unpack to more than its directory says."""
    parts = archive.infolist()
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
