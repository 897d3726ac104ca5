"""What any release has stored still opens, whole. Add fixtures, and never change one.

Each folder is one run of `make.py`, with the release that wrote that format.
"""

import gzip
import json
from collections import Counter
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import replace

from sortie.cli import main
from sortie.engine.cursor import Cursor
from sortie.engine.ticks import TickState
from sortie.errors import SortieError
from sortie.events import Request
from sortie.recordings import record_file
from sortie.recordings.playback import Playback
from sortie.scheduler.fingerprint import fingerprint
from sortie.simulation import HOUR, START
from sortie.storage import frames
from sortie.storage import stored as rows
from sortie.storage.migrations import MIGRATIONS, Upgrader
from tests.kafka.harness import by_truck
from tests.scheduler.audit import audit
from tests.scheduler.days import plain, recovered

HERE = Path(__file__).parent
FOLDERS = sorted(HERE.glob("v*"))
OUTCOMES = ("assignment", "rejection", "cancellation")
END_OF_DAY = START + 12 * HOUR

each_fixture = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def read(folder, name):
    return gzip.decompress((folder / f"{name}.gz").read_bytes())


def events(folder, name):
    return list(map(json.loads, read(folder, f"{name}.jsonl").splitlines()))


def packed(folder, topic, last_checkpoint=False):
    kind = list[tuple[bytes | None, bytes | None]]
    records = msgspec.json.decode(read(folder, f"{topic}.json"), type=kind)
    if last_checkpoint:
        records = records[max(at for at, (key, _) in enumerate(records) if key == b"0") :]
    return list(frames.Joiner().join(value for _, value in records if value is not None))


def decisions(outputs, truck):
    unlike = dict.fromkeys(("detail", "from_place", "place", "to_place", "weight"))  # Or newer.
    return [o | unlike for o in outputs if o["truck"] == truck]


def test_every_format_has_a_fixture_and_a_way_up_to_the_next():
    numbers = {packed(folder, "state")[0][0] for folder in FOLDERS}
    assert numbers == {*MIGRATIONS, frames.FORMAT} == set(range(1, frames.FORMAT + 1))
    versions = {events(folder, "recording")[0]["version"] for folder in FOLDERS}
    assert versions == set(range(1, record_file.FORMAT + 1))


@each_fixture
def test_the_state_of_a_killed_worker_finishes_the_day(folder):
    """The planner may finish it otherwise, but it answers the same requests, and safely."""
    stored = packed(folder, "state", last_checkpoint=True)
    assert len(stored) > 2, "a head, a page, and what followed them"
    engine = recovered(stored)
    engine.set_clock(END_OF_DAY)
    engine.work()
    rest, expected = plain(engine.results.outputs), events(folder, "rest")
    published = events(folder, "published")
    for truck in {output["truck"] for output in expected}:
        if not truck.startswith("lookahead"):
            assert decisions(rest, truck) == decisions(expected, truck)
            continue
        sent = [json.loads(line.get("value", "{}")) for line in events(folder, "recording")]
        whole = [output for output in published + rest if output["truck"] == truck]
        mine = [event for event in sent if event.get("truck") == truck]
        if any(event.get("tracked") for event in mine):  # Its driver obeyed the old plan's holds.
            outcomes = Counter(o["request"] for o in whole if o["type"] in OUTCOMES)
            outcomes.subtract(o["request"] for o in whole if o["type"] == "revocation")
            assert outcomes == {event["id"]: 1 for event in mine if event["type"] == "request"}
        else:
            audit(mine, whole, placeless=True)
        assert whole[-1]["assigned"] >= decisions(expected, truck)[-1]["assigned"] - 1


@each_fixture
def test_a_stored_journal_gives_what_was_published(folder):
    playback, outputs = Playback(), []
    for n, frame in enumerate(Upgrader().read_all(packed(folder, "journal"))):
        for line in record_file.lines_of(frame, n == 0):
            outputs += [output for results in playback.play(line) for output in results.outputs]
    assert list(map(frames.encode_event, outputs)) == read(folder, "published.jsonl").splitlines()


@each_fixture
def test_a_stored_recording_replays_to_what_was_published(folder, capfdbinary):
    assert main(["replay", str(folder / "recording.jsonl.gz"), "--leave-open"]) == 1  # One is junk.
    assert capfdbinary.readouterr().out == read(folder, "published.jsonl")


@pytest.mark.slow
@each_fixture
def test_a_stored_recording_can_be_finished_or_run_under_another_policy(folder, capfdbinary):
    file, published = str(folder / "recording.jsonl.gz"), read(folder, "published.jsonl")
    main(["replay", file])
    finished = capfdbinary.readouterr().out
    assert finished.startswith(published)
    assert json.loads(by_truck(finished.splitlines())["pooled"][-1])["type"] == "summary"
    main(["replay", file, "--speed", "40"])
    other = list(map(json.loads, capfdbinary.readouterr().out.splitlines()))
    assert Counter(output["type"] for output in other)["summary"] > 5
    assert other[:50] != events(folder, "published")[:50]


def test_a_recording_says_when_todays_policy_would_differ(capfd):
    main(["replay", str(HERE / "v1" / "recording.jsonl.gz"), "--leave-open"])
    said = capfd.readouterr().err
    assert said.count("today's policy would differ") == 1
    assert "Sortie 0.1.0 published" in said


def test_a_recording_that_was_cut_short_says_so(tmp_path, capfd):
    file = tmp_path / "cut.jsonl"
    file.write_bytes(b"".join(read(FOLDERS[0], "recording.jsonl").splitlines(keepends=True)[:20]))
    assert main(["replay", str(file)]) == 1
    assert "cut short" in capfd.readouterr().err


def test_a_later_format_is_refused_by_name(tmp_path, capfd):
    later = frames.cut(bytes([frames.FORMAT + 1]) + b"9.1.0\nwhatever", 5)
    with pytest.raises(SortieError, match=f"format {frames.FORMAT + 1}, which Sortie 9.1.0 wrote"):
        recovered(frames.Joiner().join(later))
    with pytest.raises(SortieError, match="a record that Sortie did not write"):
        recovered(frames.Joiner().join([b'{"type":"tick"}']))
    file = tmp_path / "later.jsonl"
    header = {"sortie": "recording", "version": record_file.FORMAT + 1, "release": "9.1.0"}
    file.write_text(json.dumps(header))
    assert main(["replay", str(file)]) == 2
    assert "'9.1.0': upgrade Sortie" in capfd.readouterr().err


@pytest.mark.parametrize(
    "later",
    [
        {"curfew": 5},
        {"policy": "psychic"},
        {"aircraft": {"watts": {"cruise": 200.0, "idle": 5.0}}},
    ],
)
@pytest.mark.parametrize("where", ["defaults", "truck"])
def test_a_setting_of_a_later_release_is_refused_and_not_dropped(later, where):
    stored = list(Upgrader().read_all(packed(FOLDERS[0], "state", last_checkpoint=True)))
    head = [frame for frame in stored if isinstance(frame, rows.Head)][-1]
    days = [truck.day for frame in stored[-3:] for truck in frame.trucks if truck.day]
    (head.config.defaults if where == "defaults" else days[0].rules.settings).values |= later
    head.release = "9.1.0"
    with pytest.raises(SortieError, match=f"{next(iter(later))}.*Sortie 9.1.0 wrote"):
        recovered(map(frames.pack, stored))


def test_all_of_the_cursor_is_stored():
    assert Cursor.__struct_fields__ == rows.Cursor.__struct_fields__
    assert TickState.__struct_fields__ == rows.Ticks.__struct_fields__


def test_an_integer_too_large_for_messagepack_is_stored_all_the_same():
    steps = [rows.Clock(1 << 70), rows.Accept([(0, None, b"\xff")])]
    entry = rows.Entry(steps, rows.Cursor(0, rows.Ticks(), 0), [b"{}"], [], True)
    assert frames.unpack(frames.pack(entry)) == entry


def test_a_request_keeps_its_fingerprint_and_every_field_counts_in_it():
    request = Request(5, truck="t1", id="a", x=1.0, y=2.0, due=9000)
    assert (
        fingerprint(request) == fingerprint(replace(request, ts=6, truck=None)) == 0x9A82B7B92FF3BE6
    )
    for name in set(Request.__struct_fields__) - {"ts", "truck"}:
        assert fingerprint(replace(request, **{name: 7})) != fingerprint(request), name
