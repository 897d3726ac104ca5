"""A small day, and ways to write it down."""

import csv
import io
import json

import msgspec

from sortie.engine.config import Config
from sortie.recordings.backlog import Backlog
from sortie.recordings.replay import replay

T = 1_748_851_200_000
STOPS = [
    {"at": T + 60_000, "lat": 50.93, "lon": 6.95},
    {"at": T + 900_000, "lat": 50.94, "lon": 6.97},
]


def flight(id, ts=0, launch=10, land=20, cost=1, truck="t1"):
    fields = {"id": id, "launch": launch, "land": land, "cost": cost}
    return {"type": "request", "ts": ts, "truck": truck, **fields}


def place(id, ts, truck="t1", **where):
    return {"type": "request", "ts": ts, "truck": truck, "id": id, **where}


DAY = [
    {"type": "truck", "ts": T, "truck": "Köln", "battery": 1200.5, "stops": STOPS},
    {"type": "truck", "ts": T, "truck": "t2", "policy": "first-fit", "max_drones": 1},
    flight("café", T + 1, T + 60_000, T + 300_000, 210.5, "Köln"),
    flight("007", T + 1, T + 60_000, T + 400_000, 1100.25, "Köln"),
    place("near", T + 2, "Köln", lat=50.935, lon=6.961),
    place("urgent", T + 3, "Köln", lat=50.935, lon=6.961, due=T + 61_000),
    flight("a", T + 4, T + 60_000, T + 400_000, 293.239, "t2"),
    flight("b", T + 4, T + 60_000, T + 400_000, 20, "t2"),
]


def dumped(event):
    return json.dumps(event, ensure_ascii=False)


def jsonl(events):
    return "".join(dumped(event) + "\n" for event in events)


def sheet(events, delimiter=",", decimal=".", **options):
    def cell(value):
        if isinstance(value, list):
            return dumped(value)
        return str(value).replace(".", decimal) if isinstance(value, float) else value

    text = io.StringIO()
    names = list(dict.fromkeys(name for event in events for name in event))
    writer = csv.DictWriter(text, names, delimiter=delimiter, lineterminator="\n", **options)
    writer.writeheader()
    writer.writerows({name: cell(value) for name, value in event.items()} for event in events)
    return text.getvalue()


def read_backlog(paths):
    with Backlog(paths) as backlog:
        yield from backlog


def run(paths, config=None, **options):
    """A replay's outputs as JSON objects, and its problems."""
    batches = list(replay(paths, config or Config(), **options))
    outputs = [msgspec.to_builtins(output) for batch in batches for output in batch.outputs]
    return outputs, [problem for batch in batches for problem in batch.problems]
