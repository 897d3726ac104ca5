"""A table whose header names fewer than two fields."""

from collections.abc import Iterator

from sortie.recordings.cells import Header
from sortie.recordings.readers.csv_input import candidates
from sortie.recordings.reading import quoted
from sortie.recordings.source import Found, Source


def recognises(source: Source) -> bool:
    return b"{" not in source.head() and len(_widest(source).names) > 1


def read(source: Source) -> Iterator[Found]:
    yield unknown(_widest(source))


def unknown(header: Header) -> Found:
    names = ", ".join(quoted(name) for name in header.names[:20] if name)
    fault = f"no header names fields such as id, lat and lon. This line has {names}"
    advice = "say which is which, as in --column id=NAME --column lat=NAME"
    return Found(header.line, None, fault=f"{fault}; {advice}")


def _widest(source: Source) -> Header:
    return max(candidates(source), key=lambda row: sum(map(bool, row.names)), default=Header(1, []))
