"""Files of JSON objects: one a line, one after another over several lines, or in an array."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from types import GenericAlias
from typing import Any, Final, Literal

import msgspec

from sortie.engine.envelopes import is_envelope
from sortie.engine.fields import JSON
from sortie.events import Planned, Stop
from sortie.recordings import columns, dumps
from sortie.recordings.calendar import Calendar
from sortie.recordings.forms import FIELDS, NAMES, NESTED, SWITCHES, WORDS
from sortie.recordings.normalise import Style, as_bytes, as_text, normalise
from sortie.recordings.numbers import AmbiguousError
from sortie.recordings.routes import Routes
from sortie.recordings.rows import as_found
from sortie.recordings.scanner import Scanner
from sortie.recordings.source import Advice, Found, Source

_BEGINNING: Final = re.compile(rb"[\s\x1e]*+(?:\{|\[\s*[{\]]|\Z)")


def _strict(name: str, required: str, fields: Iterable[str], kinds: dict[str, Any]) -> Any:
    """A type with no fields but these. One that `kinds` does not name is a number."""
    optional = [(f, kinds.get(f, float) | None, None) for f in fields if f != required]
    return msgspec.defstruct(
        name, [(required, float), *optional], forbid_unknown_fields=True, gc=False
    )


_NOT_NUMBERS: Final[dict[str, Any]] = {
    **dict.fromkeys(NAMES, str | int),
    **dict.fromkeys(SWITCHES, bool),
    **dict.fromkeys(NESTED, dict | list),
    **{name: Literal[words] for name, words in WORDS.items()},
}
_WITH_TIMES: Final = {
    "stops": GenericAlias(list, _strict("NormalStop", "at", Stop.__struct_fields__, _NOT_NUMBERS)),
    "planned": _strict("NormalPlan", "launch", Planned.__struct_fields__, {}),
}
_decode_normal: Final = msgspec.json.Decoder(
    _strict("NormalEvent", "ts", FIELDS - {"at", "until"}, _NOT_NUMBERS | _WITH_TIMES)
).decode_lines


def recognises(source: Source) -> bool:
    return bool(_BEGINNING.match(b"\n".join(dumps.without_chatter(source.head())[:2])))


def read(source: Source) -> Iterator[Found]:
    """Lines in normal form go on in bulk. From the first that may not be, each is parsed."""
    return chain.from_iterable(_stretches(source))


def _stretches(source: Source) -> Iterator[Iterator[Found]]:
    chunks, line = source.chunks(), 1
    is_respelt = source.reading.columns or source.reading.time_unit
    for chunk in chunks:
        if is_respelt or _count_normal(chunk) != chunk.count(b"\n"):
            yield _records(source, Scanner(chain([chunk], chunks), line))
            return
        lines = chunk.split(b"\n")[:-1]
        yield map(Found, count(line), lines)
        line += len(lines)


def _count_normal(chunk: bytes) -> int | None:
    try:
        return len(_decode_normal(chunk)) if chunk.endswith(b"\n") else None
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def _records(source: Source, scanner: Scanner) -> Iterator[Found]:
    routes, style = Routes(source), Style(Calendar(source))
    for piece in scanner.pieces():
        if isinstance(piece, Found):
            yield piece
            continue
        line, text, fields = piece
        raw = as_bytes(text)
        try:
            if fields is None or is_envelope(fields):
                if not dumps.is_chatter(raw, line, source):
                    yield Found(line, raw)
            elif (dumped := dumps.unwrap(fields, line)) is not None:
                yield dumped
            else:
                if not text.isascii():  # Decode it afresh: it may be in a code page.
                    fields = JSON.decode(text := as_text(raw, source, line))
                yield from _event(line, text, fields, style, routes)
        except AmbiguousError as error:
            yield Found(line, raw, fault=str(error))
        except RecursionError:
            yield Found(line, raw)
    yield from routes.close()


def _event(
    line: int, text: str, fields: dict[str, Any], style: Style, routes: Routes
) -> Iterator[Found]:
    advice: Advice = {}
    event = normalise(style.renamed(fields, line), style, line, advice)
    named = {name for name, value in event.items() if value is not None}
    if event.get("type") == "stop" or ("type" not in named and columns.is_route(named)):
        yield from routes.add(line, event, advice)
        return
    found = as_found(line, event, advice)
    if event == fields and "\n" not in text and not found.unstamped:
        found.value = as_bytes(text)
    yield found
