"""Output events as JSON Lines, or as rows for people."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, timedelta, tzinfo
from itertools import chain, islice
from typing import Any, Final, Literal, get_args

import msgspec

from sortie import events
from sortie.engine.fields import EPOCH, SECONDS_TO
from sortie.events import MAX_TIME, Output

Format = Literal["jsonl", "table", "csv"]

COLUMNS: Final = (
    "type",
    *dict.fromkeys(name for kind in get_args(Output) for name in kind.__struct_encode_fields__),
)
# A spreadsheet that expects another separator also begins a cell after a semicolon.
_BEFORE_FORMULA: Final = re.compile(r"(?:\A|(?<=;))(?=[ \"]*[-=+@\uff1d])")
_CONTROL: Final = re.compile("[\\0-\\x1f\\x7f-\\x9f\\u2028-\\u202e\\u2066-\\u2069]")
_TIMES: Final = ("launch", "land", "swap_at", "eta", "from", "by", "at", "until")
_ECHOED: Final = ("from_place", "place", "to_place", "weight")  # They would double a row's width.
_HEADINGS: Final = ["TIME", "TRUCK", "EVENT", "REQUEST", "DRONE", "DETAIL"]
_PAGE_ROWS: Final = 50_000
_WIDEST: Final = 24  # A longer id pushes its own row out, and not the whole column.


def as_jsonl(batches: Iterable[list[Output]]) -> Iterator[bytes]:
    return map(msgspec.json.Encoder().encode_lines, batches)


def as_csv(batches: Iterable[list[Output]]) -> Iterator[bytes]:
    """One column for each field of any event."""
    header = [COLUMNS]
    for outputs in batches:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerows(header)
        header = []
        for output in outputs:
            values = zip(
                output.__struct_encode_fields__, msgspec.structs.astuple(output), strict=True
            )
            fields = {"type": _kind(output), **dict(values)}
            writer.writerow([_cell(fields.get(name)) for name in COLUMNS])
        yield text.getvalue().encode()


def as_table(
    batches: Iterable[list[Output]], printable: Callable[[str], str], zone: tzinfo | None = None
) -> Iterator[bytes]:
    """A long replay is not held back: each page of rows has its own headings and widths."""
    rows = ([*map(printable, _row(output, zone or UTC))] for output in chain.from_iterable(batches))
    while page := list(islice(rows, _PAGE_ROWS)):
        page.insert(0, _HEADINGS)
        widths = [min(max(map(len, column)), _WIDEST) for column in zip(*page, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in page)
        yield "".join(lines).encode()


def _kind(output: Output) -> str:
    return str(output.__struct_config__.tag)


def _cell(value: object) -> object:
    """What a spreadsheet would run as a formula gets an apostrophe. Controls are escaped."""
    if isinstance(value, list | msgspec.Struct):
        value = msgspec.json.encode(value).decode()
    if isinstance(value, str):
        return _BEFORE_FORMULA.sub("'", _CONTROL.sub(lambda c: ascii(c[0])[1:-1], value))
    return str(value).lower() if isinstance(value, bool) else value


def _row(output: Output, zone: tzinfo) -> list[str]:
    fields = msgspec.to_builtins(output)
    when = _time(fields.pop("ts"), zone)
    names = [fields.pop(name, "") for name in ("truck", "type", "request", "drone")]
    if isinstance(output, events.Rejection):
        broken = "broken promise, " if output.broken_promise else ""
        return [when, *names, f"{broken}{output.reason}: {output.detail}"]
    day = when.rpartition(" ")[0] + " "

    def shown(name: str, value: Any) -> str:
        if isinstance(value, list):  # The duties of a briefing.
            return " and ".join(f"{d['request']} at {shown('at', d['at'])}" for d in value)
        return _time(value, zone).removeprefix(day) if name in _TIMES else str(value)

    told = ((name, value) for name, value in fields.items() if name not in _ECHOED and value != [])
    return [when, *names, ", ".join(f"{n.replace('_', ' ')} {shown(n, v)}" for n, v in told)]


def _time(ts: int, zone: tzinfo) -> str:
    """The date and time, or hours and minutes on a clock that began at 0."""
    fraction = f".{ts % 1000:03}" if ts % 1000 else ""
    if SECONDS_TO <= ts <= MAX_TIME - 86_400_000:
        return (
            f"{(EPOCH + timedelta(milliseconds=ts)).astimezone(zone):%Y-%m-%d %H:%M:%S}{fraction}"
        )
    return f"{ts // 3_600_000:02}:{ts // 60_000 % 60:02}:{ts // 1000 % 60:02}{fraction}"
