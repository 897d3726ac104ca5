"""A file as UTF-8 with plain line ends, however it was compressed or saved."""

import codecs
import copy
import gzip
import io
import os
import re
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import accumulate
from pathlib import Path
from typing import IO, Final, Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from sortie.engine.envelopes import MAX_RECORD_BYTES
from sortie.errors import UsageError
from sortie.recordings.outline import Outline
from sortie.recordings.reading import Reading

Advice = dict[str, str]  # By field: the next step, should the engine refuse it.

CHUNK: Final = 1 << 16
LONGEST_RECORD: Final = 8 << 20  # Room for the largest event, escaped inside a dump.

# Events pack to a tenth or so. Only padding packs this tightly, and there may be no end of it.
_TIGHTEST: Final = 250
_ALWAYS_UNPACKED: Final = 16 << 20
_MOST_NOTES: Final = 100

_WIDE_ENCODINGS: Final = {  # By a byte-order mark, or else by the zeros between ASCII letters.
    "utf-32": rb"\xff\xfe\0\0[^\0]|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"(?:[^\0]\0){4}",
    "utf-16-be": rb"(?:\0[^\0]){4}",
}
_OTHER_FORMATS: Final = {
    b"PK\x03\x04": "a zip archive inside a gzip file: unpack it",
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook: save it as .xlsx, with no password",
    b"Obj\x01": "Avro: export it as JSON Lines or CSV",
    b"PAR1": "Parquet: export it as JSON Lines or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
    b"BZh9": "compressed with bzip2: unpack it, or use gzip",
}


class Problem(Struct, frozen=True):
    """Something to tell the user about a place in a file.

    An `unreadable` record is left out, and an `invalid` request is rejected. A `doubt` is about
    something that was ignored or looks wrong, and a `note` only says how something was read.
    """

    file: str
    line: int | None
    cause: str
    kind: Literal["unreadable", "invalid", "doubt", "note"] = "unreadable"
    count: int = 1

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{place}: {self.cause}" if place else self.cause


class Found(Struct, gc=False):
    """A record in a file. With a `fault` it must not be decoded: it could be misread."""

    line: int
    value: bytes | None
    key: bytes | None = None
    offset: int = 0  # Orders equal times. In a dump it is the offset in Kafka.
    fault: str | None = None
    advice: Advice | None = None
    unstamped: bool = False  # It has no `ts`, and is known before the day starts.


class LongLine(NamedTuple):
    """Stands in for a line that is longer than any record."""

    size: int
    quotes: int


def too_large(line: int, size: int, what: str = "the line") -> Found:
    fault = f"{what} is too large, at {size:,} bytes: a record has at most {MAX_RECORD_BYTES:,}"
    return Found(line, None, fault=fault)


class DamagedError(Exception):
    """The rest of the file cannot be read."""


class Source:
    """A file that can be read again and again, even if it is a pipe or `-`."""

    def __init__(self, path: str, reading: Reading | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.part = self.name  # With the sheet that is being read, in a workbook.
        self.reading = reading or Reading()
        self.notes: dict[tuple[str, str], Problem] = {}
        self.matched: set[str] = set()  # The columns of `reading` that the file has.
        self.outline: Callable[[], Outline] = Outline  # Of all the files that are read with it.
        self.is_surveyed = False  # It is being read only for that outline.
        self.position = 0
        self._head: bytes | None = None
        self._path = Path(path)
        self._copy: IO[bytes] | None = None
        try:
            if path == "-":
                self._keep(sys.stdin.buffer)
            else:
                with self._path.open("rb") as file:
                    if not file.seekable():
                        self._keep(file)
        except OSError as error:
            flag = path.startswith("-") and isinstance(error, FileNotFoundError)
            cause = "no such option or file" if flag else error.strerror or error
            raise UsageError(f"{self.name}: {cause}") from None
        with self.open() as file:
            self.size = file.seek(0, os.SEEK_END)

    def note(self, line: int | None, text: str) -> None:
        """Say how something was read, with the first line that it is true of."""
        if len(self.notes) < _MOST_NOTES:
            self.notes.setdefault((self.part, text), Problem(self.part, line, text, "note"))

    def doubt(self, line: int | None, text: str, count: int = 1) -> None:
        """Say that something was ignored, or may have been misread."""
        first = self.notes.get((self.part, text), Problem(self.part, line, text, "doubt", 0))
        if first.count or len(self.notes) < 2 * _MOST_NOTES:
            self.notes[self.part, text] = replace(first, count=first.count + count)

    @contextmanager
    def surveyed(self, known: Callable[[], Outline]) -> Iterator["Source"]:
        """The same file, whose notes are dropped. This one may be half read meanwhile."""
        twin = copy.copy(self)
        twin.notes, twin.matched, twin.outline, twin.is_surveyed = {}, set(), known, True
        with self.open() as file:
            place = file.tell()
            yield twin
            file.seek(place)

    def chunks(self) -> Iterator[bytes]:
        """Whole lines at a time, unless one is longer than any record. Raises DamagedError."""
        rest = bytearray()
        for text in _plain_line_ends(self._utf8()):
            rest += text
            end = rest.rfind(b"\n", len(rest) - len(text)) + 1
            if end := end or (len(rest) if len(rest) > LONGEST_RECORD else 0):
                yield bytes(rest[:end])
                del rest[:end]
        if rest:
            yield bytes(rest) + b"\n"

    def lines(self) -> Iterator[bytes]:
        """Each line whole, with its end, however long it is."""
        begun = b""
        for chunk in self.chunks():
            *lines, begun = (begun + chunk).split(b"\n")
            yield from (line + b"\n" for line in lines)
        if begun:
            yield begun

    def bounded_lines(self) -> Iterator[tuple[int, bytes | LongLine]]:
        """Each line with its number, in flat memory. Long stretches of blank ones are left out."""
        number, size, quotes = 1, 0, 0
        for chunk in self.chunks():
            if size or not chunk.endswith(b"\n"):
                part, ended, chunk = chunk.partition(b"\n")
                size, quotes = size + len(part), quotes + part.count(b'"')
                if ended:
                    yield number, LongLine(size, quotes)
                    number, size, quotes = number + 1, 0, 0
            if len(chunk) < CHUNK // 2 or not chunk.isspace():
                yield from enumerate(io.BytesIO(chunk), number)
            number += chunk.count(b"\n")
        if size:
            yield number, LongLine(size, quotes)

    def head(self) -> bytes:
        """Enough of the start to tell the file's shape."""
        if self._head is None and self.is_zip():
            self._head = b""
        elif self._head is None:
            head = b""
            with suppress(DamagedError):  # Reading the records comes to the same place.
                self._look_ahead()
            with suppress(DamagedError):
                for chunk in self.chunks():
                    head = (head[-100:] if head.isspace() else head) + chunk
                    if len(head) >= CHUNK and not head.isspace():
                        break
            self._head = head
        return self._head

    def is_zip(self) -> bool:
        with self.open() as file:
            file.seek(0)
            return file.read(4) == b"PK\x03\x04"

    def _look_ahead(self) -> None:
        """Unpacking is quick and parsing is not, so refuse padding before any of it is parsed."""
        for size in accumulate(map(len, self._unpacked())):
            if size > 2 * _ALWAYS_UNPACKED:
                return

    def _keep(self, stream: IO[bytes]) -> None:
        self._copy = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._copy.close)
        shutil.copyfileobj(stream, self._copy)

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return self._path.open("rb") if self._copy is None else nullcontext(self._copy)

    def _unpacked(self) -> Iterator[bytes]:
        with self.open() as file:
            file.seek(0)
            zipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            # A failing `read` loses what it had unpacked so far, and `read1` does not.
            read = gzip.GzipFile(fileobj=file, mode="rb").read1 if zipped else file.read
            size = 0
            try:
                while data := read(CHUNK):
                    self.position, size = file.tell(), size + len(data)
                    if size > max(_ALWAYS_UNPACKED, _TIGHTEST * self.position):
                        raise UsageError(
                            f"{self.name}: the gzip file is too large, as it unpacks to over "
                            f"{_TIGHTEST} times its size: if it does hold events, unpack it first"
                        )
                    yield data
            except (EOFError, zlib.error, gzip.BadGzipFile):
                raise DamagedError("the gzip file is cut short or damaged here") from None

    def _utf8(self) -> Iterator[bytes]:
        blocks = self._unpacked()
        first = next(blocks, b"")
        for magic, advice in _OTHER_FORMATS.items():
            if first.startswith(magic):
                raise UsageError(f"{self.name}: this is {advice}")
        wide = (name for name, start in _WIDE_ENCODINGS.items() if re.match(start, first))
        if (encoding := next(wide, None)) is None:
            yield first.removeprefix(codecs.BOM_UTF8)
            yield from blocks
            return
        decode = codecs.getincrementaldecoder(encoding)("surrogatepass").decode
        try:
            yield decode(first).encode(errors="surrogatepass")
            yield from (decode(block).encode(errors="surrogatepass") for block in blocks)
            decode(b"", True)
        except UnicodeError:
            raise DamagedError(f"the {encoding.upper()} text is cut short or damaged") from None


def _plain_line_ends(blocks: Iterator[bytes]) -> Iterator[bytes]:
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for block in blocks:
        yield newlines.decode(block.decode("latin-1")).encode("latin-1")
    yield newlines.decode("", True).encode()
