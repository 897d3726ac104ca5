"""The one page of the report and the board. It needs nothing else, not even a network.

A report holds its days. The board's page holds none, and asks for them again and again.
"""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from hashlib import sha256
from importlib.resources import files
from typing import Any, Final, NamedTuple

import jinja2
import msgspec

from sortie.report.days import Day

_SCRIPTS: Final = (
    "drawing.js",
    "sources.js",
    "usage.js",
    "map.js",
    "rows.js",
    "timeline.js",
    "tables.js",
    "parcels.js",
    "stop.js",
    "fleet.js",
    "day.js",
    "page.js",
)


class Tiles(NamedTuple):
    """A server of street maps."""

    url: str  # With {z}, {x} and {y}.
    origin: str
    credit: str


def render(
    title: str,
    days: Sequence[Day],
    problems: Sequence[str] = (),
    zone: str = "UTC",
    notes: Sequence[str] = (),
) -> Iterator[str]:
    """A report. Each day stands apart, so that a browser parses only the one on show."""
    days = sorted(days, key=lambda day: (natural(day.truck), day.outline.start))
    rejected = [[parcel for parcel in day.parcels if parcel.state == "rejected"] for day in days]
    return _page(
        title=title,
        zone=zone,
        problems=problems,
        notes=notes,
        index=_embedded([day.outline for day in days]),
        rejected=_embedded([[msgspec.structs.replace(p, story=[]) for p in r] for r in rejected]),
        days=map(_embedded, days),
    )


def live(title: str, zone: str = "UTC", tiles: Tiles | None = None) -> str:
    """The board."""
    return "".join(_page(title=title, zone=zone, tiles=tiles, live=True))


def natural(name: str) -> list[str | int]:
    """Sorts t2 before t10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _page(**content: Any) -> Iterator[str]:
    script = "\n".join(map(_asset, _SCRIPTS))
    digest = b64encode(sha256(script.encode()).digest()).decode()
    template = jinja2.Template(_asset("page.html"), autoescape=True)
    yield from template.generate(
        style=_asset("page.css"), script=script, script_hash=digest, **content
    )


def _embedded(value: object) -> str:
    """JSON that cannot end the script element that holds it."""
    return msgspec.json.encode(value).decode().replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("sortie.report") / "assets" / name).read_text(encoding="utf-8")
