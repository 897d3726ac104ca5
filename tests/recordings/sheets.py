"""A van's morning as a dispatcher's sheets, and the events that are read from such sheets."""

import io
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import openpyxl

from sortie.cli.files import FileOptions
from sortie.events import Invalid, Request, Truck
from sortie.recordings.backlog import Backlog

ZONE = "Europe/Vienna"
STOPS = """\
Van,Arrival,Departure,Lat,Lon
w1,2026-05-04 08:00,2026-05-04 08:10,48.2,16.37
w1,2026-05-04 11:00,2026-05-04 11:10,48.21,16.38
"""


def at(clock, day="05-04"):
    local = datetime.fromisoformat(f"2026-{day} {clock}").replace(tzinfo=ZoneInfo(ZONE))
    return round(local.timestamp() * 1000)


def orders(names, *rows):
    """Orders p0, p1 and so on, with these further columns."""
    lines = [f"p{n},w1,48.205,16.36,{row}\n" for n, row in enumerate(rows)]
    return f"Order,Van,Lat,Lon,{names}\n" + "".join(lines)


def stops(names, *rows):
    return f"Van,Lat,Lon,{names}\n" + "".join(f"w1,48.2,16.37,{row}\n" for row in rows)


def workbook(rows, change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


class Read(NamedTuple):
    orders: list[Request]
    routes: dict[str, list]
    faults: list[str]
    doubts: list[str]
    notes: list[str]

    def windows(self):
        assert not self.faults
        return [(order.earliest, order.due) for order in self.orders]

    def stays(self, truck="w1"):
        assert not self.faults
        return [(stop.at, stop.until) for stop in self.routes[truck]]

    def said(self, text):
        return sum(text in message for message in self.doubts + self.notes)


def read(paths, timezone=ZONE, **flags):
    with Backlog(FileOptions(timezone=timezone, **flags).open(paths)) as backlog:
        items, notes = list(backlog), backlog.notes
    causes = ((i, i.event.detail if isinstance(i.event, Invalid) else i.cause) for i in items)
    events = [item.event for item in items]
    return Read(
        [event for event in events if isinstance(event, Request)],
        {event.truck: event.stops for event in events if isinstance(event, Truck)},
        [item.problem(cause, "invalid").cause for item, cause in causes if cause],
        *([note.cause for note in notes if note.kind == kind] for kind in ("doubt", "note")),
    )
