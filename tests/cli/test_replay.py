import csv
import gzip
import io
import json
import os
import re
import subprocess
import sys

import pytest

from sortie import Scheduler
from sortie.cli import main
from sortie.cli.terminal import MESSAGES
from sortie.storage.frames import encode_event
from tests.recordings.samples import DAY, flight, jsonl


@pytest.fixture
def replay(sortie):
    return lambda text, *flags: sortie("replay", "day", *flags, day=text)


def test_the_output_is_what_the_service_publishes(replay):
    scheduler, day = Scheduler(), [event for event in DAY if event["truck"] == "Köln"]
    for event in day:
        scheduler.submit(event)
    code, out, messages = replay(jsonl(day))
    assert out.encode() == b"".join(encode_event(output) + b"\n" for output in scheduler.finish())
    assert code == 0
    assert messages == ["3 assigned, 1 rejected; 3 drones over 1 truck day, lower bound 3"]


def test_a_pipe_needs_neither_kafka_nor_templates():
    command = [sys.executable, "-X", "importtime", "-m", "sortie", "replay", "-", "--battery", "5"]
    done = subprocess.run(
        command, input=gzip.compress(jsonl([flight("a")]).encode()), capture_output=True, check=True
    )
    assert json.loads(done.stdout.splitlines()[0])["battery_left"] == 4
    assert b"aiokafka" not in done.stderr
    assert b"jinja2" not in done.stderr


def test_an_unreadable_record_exits_1_and_the_rest_is_scheduled(replay):
    code, out, messages = replay("oops\n" + jsonl([flight("a")]))
    assert (code, out.count('"assignment"')) == (1, 1)
    assert messages[0] == 'day:1: the value is not JSON: "oops"'
    assert messages[1].endswith("; 1 unreadable record")


def test_an_invalid_request_is_named_but_exits_0(replay):
    code, _, messages = replay(jsonl([flight("a\n\x1b[2J", land=1)]))
    assert code == 0
    assert messages[0] == r"day:1: request 'a\n\x1b[2J' is rejected: land 1 must be after launch 10"


def test_a_cause_is_told_once_with_its_count(replay):
    _, _, [message, total] = replay("".join(f"{{oops {n}\n" for n in range(1000)))
    assert message.startswith(
        'day:1: the value is not JSON: "{oops 0" (1,000 times, on lines 1, 2,'
    )
    assert total.endswith("1,000 unreadable records")


def test_a_flood_of_causes_is_capped(replay):
    fields = ("battery", "speed", "service", "hover", "swap", "notice", "detour", "pads")
    events = [{"type": "truck", "ts": 0, name: v} for name in fields for v in (True, [], {})]
    _, _, messages = replay(jsonl(events))
    assert len(messages) == MESSAGES + 2
    assert messages[-2] == "4 more problems, with other causes, are not shown"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("missing", "missing: No such file"),
        (".", ".: Is a directory"),
        ("--formt csv", "--formt: no such option"),
        ("--format xml", "xml"),
        ("--battery -1", "battery must be"),
        ("--report nowhere/day.html", "a folder that exists"),
        ("--timezone berlin", "did you mean Europe/Berlin?"),
        ("--timezone ../x", "no time zone"),
        ("--column Auftrag", "write FIELD=NAME"),
        ("--column wieght=Gewicht", "did you mean weight?"),
        ("--column id=a --column truck=A", "already id"),
        ("--start 2025-06-02", "--timezone"),
        ("--start soon", "write it like"),
        ("--report day", "would overwrite the recording"),
    ],
)
def test_a_wrong_call_gets_one_line_and_no_output(flags, cause, replay):
    code, out, [message] = replay(jsonl(DAY), *flags.split())
    assert (code, out) == (2, "")
    assert cause in message


def test_an_aircraft_can_come_from_a_pipe(replay):
    reader, writer = os.pipe()
    with os.fdopen(writer, "w") as pipe:
        json.dump({"battery": 5, "aircraft": {"watts": {"cruise": 200}}}, pipe)
    code, out, _ = replay(jsonl([flight("a")]), "--aircraft", f"/dev/fd/{reader}")
    os.close(reader)
    assert code == 0
    assert json.loads(out.splitlines()[0])["battery_left"] == 4


def test_a_recording_must_be_named(capsys):
    assert main(["replay"]) == 2
    assert "name a recording" in capsys.readouterr().err


def test_the_table_gives_a_promise_s_times_as_people_read_them(replay):
    stops = [{"at": 60_000, "until": 900_000, "x": 0, "y": 0}]
    day = [{"ts": 0, "stops": stops}, {"ts": 0, "id": "a", "x": 900, "y": 0, "due": 600_000}]
    out = replay(jsonl(day), "--format", "table", "--policy", "lookahead", "--promise")[1]
    assert re.search(r"acceptance +a +eta 00:\d\d:\d\d\S*, by 00:\d\d:\d\d", out)


def test_csv_holds_every_field(replay):
    events = list(map(json.loads, replay(jsonl(DAY))[1].splitlines()))
    rows = csv.DictReader(io.StringIO(replay(jsonl(DAY), "--format", "csv")[1]))
    for event, row in zip(events, rows, strict=True):
        assert {name: row[name] for name in event} == {n: str(v) for n, v in event.items()}


@pytest.mark.parametrize("cell", ["'=1", "'+1", "'-1", "'@A1", "' =1", "a;'=1", "a-1"])
def test_csv_cells_never_become_formulas(cell, replay):
    id = cell.replace("'", "")
    out = replay(jsonl([flight(id, truck=id)]), "--format", "csv")[1]
    row = next(csv.DictReader(io.StringIO(out)))
    assert row["request"] == row["truck"] == cell


def test_csv_cannot_steer_a_terminal(replay):
    out = replay(jsonl([flight("\t=a\x1b[2J\x9b\r\n\u202eé")]), "--format", "csv")[1]
    assert next(csv.DictReader(io.StringIO(out)))["request"] == r"\t=a\x1b[2J\x9b\r\n\u202eé"


@pytest.mark.parametrize("other", [jsonl(DAY), "truck,at\n", "PK"])
def test_a_report_replaces_only_a_page(other, replay, tmp_path):
    (tmp_path / "monday").write_text(other, encoding="utf-8")
    code, out, [message] = replay(jsonl(DAY), "--report", "monday")
    assert (code, out, (tmp_path / "monday").read_text(encoding="utf-8")) == (2, "", other)
    assert "would overwrite" in message
    assert [replay(jsonl(DAY), "--report", "page")[0] for _ in range(2)] == [0, 0]


def test_the_table_is_aligned_and_cannot_steer_a_terminal(replay):
    events = [flight("a\x1b", launch=60_000, land=90_500), flight("b", cost=2000)]
    assert replay(jsonl(events), "--format", "table")[1].splitlines()[:3] == [
        "TIME          TRUCK  EVENT       REQUEST  DRONE  DETAIL",
        "00:00:00      t1     rejection   b               "
        "over_battery: needs 2000 of a battery of 1800",
        r"00:01:00      t1     assignment  a\x1b    1      "
        "launch 00:01:00, land 00:01:30.500, cost 1.0, battery left 1799.0",
    ]


def test_a_report_leaves_the_output_as_it_is(replay, tmp_path):
    assert replay(jsonl(DAY), "--report", "day.html") == replay(jsonl(DAY))
    assert "Köln" in (tmp_path / "day.html").read_text(encoding="utf-8")
