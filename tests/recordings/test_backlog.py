import gc
import os
import random
import sys

import pytest

from sortie.recordings import record_file
from sortie.recordings.backlog import Backlog
from sortie.recordings.source import Source
from tests.recordings.samples import dumped, flight, jsonl, read_backlog


def tick(ts):
    return {"type": "tick", "ts": ts}


@pytest.mark.parametrize("run_bytes", [1, 5_000, 10**9])
@pytest.mark.parametrize("in_order", [False, True])
def test_records_come_by_time_then_arrival_with_ticks_last(run_bytes, in_order, save):
    rng = random.Random(1)
    events = [
        tick(rng.randrange(9)) if n > 60 and rng.random() < 0.2 else flight(n, rng.randrange(9))
        for n in range(300)
    ]
    if in_order:
        events.sort(key=lambda event: event["ts"])
    expected = sorted(events, key=lambda event: (event["ts"], event["type"] == "tick"))
    paths = [save(jsonl(events[:100])), save(jsonl(events[100:]))]
    with Backlog(paths, run_bytes=run_bytes) as backlog:
        assert (len(backlog), backlog.has_ticks) == (300, True)
        for _ in range(2):
            assert [item.value.decode() for item in backlog] == list(map(dumped, expected))


def test_a_record_with_no_time_keeps_its_place(save):
    lines = ["oops", dumped(flight("a", 5)), dumped(flight("b", "?")), dumped(flight("c", 2)), "{"]
    items = list(read_backlog([save("\n".join(lines))]))
    assert [(item.line, item.ts) for item in items] == [(4, 2), (5, 2), (1, 5), (2, 5), (3, 5)]
    assert [item.line for item in items if item.event is None and item.cause] == [5, 1]


def test_memory_does_not_grow_with_the_recording(save):
    path = save(jsonl(flight(n, n * 7919 % 1000) for n in range(30_000)))
    gc.collect()
    before = sys.getallocatedblocks()
    with Backlog([path], run_bytes=1_000_000) as backlog:
        held = [sys.getallocatedblocks() for n, _ in enumerate(backlog) if n % 1000 == 0]
    assert len(held) == 30
    assert max(held) - before < 30_000  # Holding every record takes several blocks for each.


def test_a_pipe_can_be_read_twice():
    reader, writer = os.pipe()
    with os.fdopen(writer, "w") as pipe:
        pipe.write(jsonl([flight("a")]))
    source = Source(f"/dev/fd/{reader}")
    os.close(reader)
    assert [item.event.id for _ in range(2) for item in read_backlog([source])] == ["a", "a"]


def test_a_file_from_record_gives_its_records(save):
    value = dumped({"ts": 1, "id": "a", "x": 0, "y": 0})
    lines = [
        record_file.Recording(record_file.FORMAT),
        record_file.Clock(5),
        record_file.Record(7, "t9", value),
        record_file.Finished(),
    ]
    with Backlog([save(record_file.encode_lines(lines))]) as backlog:
        assert [(item.line, item.key, item.value) for item in backlog] == [
            (3, b"t9", value.encode())
        ]
        assert not backlog.has_ticks
