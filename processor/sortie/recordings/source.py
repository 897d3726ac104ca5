"""A file as UTF-8 with plain line ends, however it was compressed or saved."""

import codecs
import gzip
import io
import os
import re
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO, Final, Literal

from msgspec import Struct

from sortie.errors import UsageError

CHUNK: Final = 1 << 16
LONGEST_RECORD: Final = 8 << 20  # Room for the largest event, escaped inside a dump.

_WIDE_ENCODINGS: Final = {  # By a byte-order mark, or else by the zeros between ASCII letters.
    "utf-32": rb"\xff\xfe\0\0[^\0]|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"(?:[^\0]\0){4}",
    "utf-16-be": rb"(?:\0[^\0]){4}",
}
_OTHER_FORMATS: Final = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook: save the sheet as CSV",
    b"PAR1": "Parquet: export it as JSON Lines or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
    b"BZh9": "compressed with bzip2: unpack it, or use gzip",
}


class Problem(Struct, frozen=True):
    """Something to tell the user about a place in a file.

    An `unreadable` record is left out, an `invalid` request is rejected, and a `note` says how
    something was read.
    """

    file: str
    line: int | None
    cause: str
    kind: Literal["unreadable", "invalid", "note"] = "unreadable"

    def __str__(self) -> str:
        return f"{self.file}{'' if self.line is None else f':{self.line}'}: {self.cause}"


class Found(Struct, gc=False):
    """A record in a file. With a `fault` it must not be decoded: it could be misread."""

    line: int
    value: bytes | None
    key: bytes | None = None
    offset: int = 0  # In its Kafka partition, if the file is a dump.
    fault: str | None = None


class DamagedError(Exception):
    """The rest of the file cannot be read."""


class Source:
    """A file that can be read again and again, even if it is a pipe or `-`."""

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else path
        self.notes: dict[str, Problem] = {}
        self.position = 0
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
        with self._open() as file:
            self.size = file.seek(0, os.SEEK_END)

    def note(self, line: int, text: str) -> None:
        """Remember something to tell the user, with the first line that it is true of."""
        if text not in self.notes:
            self.notes[text] = Problem(self.name, line, text, "note")

    def chunks(self) -> Iterator[bytes]:
        """Whole lines at a time, unless one is longer than any record. Raises DamagedError."""
        rest = b""
        for text in _plain_line_ends(self._utf8()):
            rest += text
            end = len(rest) if len(rest) > LONGEST_RECORD else rest.rfind(b"\n") + 1
            if end:
                yield rest[:end]
                rest = rest[end:]
        if rest:
            yield rest + b"\n"

    def lines(self) -> Iterator[bytes]:
        """Each line whole, with its end."""
        begun = b""
        for chunk in self.chunks():
            *lines, begun = (begun + chunk).split(b"\n")
            yield from (line + b"\n" for line in lines)
        if begun:
            yield begun

    def head(self) -> bytes:
        """Enough of the start to tell the file's shape."""
        head = b""
        try:
            for chunk in self.chunks():
                head = (head + chunk).lstrip(b"\n") if head.isspace() else head + chunk
                if len(head) >= CHUNK and not head.isspace():
                    break
        except DamagedError:
            pass  # Reading the records comes to the same place, and says so.
        return head

    def _keep(self, stream: IO[bytes]) -> None:
        self._copy = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._copy.close)
        shutil.copyfileobj(stream, self._copy)

    def _open(self) -> AbstractContextManager[IO[bytes]]:
        return self._path.open("rb") if self._copy is None else nullcontext(self._copy)

    def _unpacked(self) -> Iterator[bytes]:
        with self._open() as file:
            file.seek(0)
            zipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            # A failing `read` loses what it had unpacked so far, and `read1` does not.
            read = gzip.GzipFile(fileobj=file, mode="rb").read1 if zipped else file.read
            try:
                while data := read(CHUNK):
                    self.position = file.tell()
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
