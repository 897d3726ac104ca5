import io
import json
import re
import sys

import pytest
from hypothesis import given, settings

from sortie.cli import main
from sortie.report import optimum
from tests.scheduler.days import BATTERY, days, event, flight, offer, order, route
from tests.scheduler.optimum import fewest_drones

# Best fit needs three drones for these, and two can do it.
PACKING = [
    event("truck", 0, battery=10, policy="next-fit"),
    *(flight(str(n), 10 * n + 10, 10 * n + 15, cost) for n, cost in enumerate((4, 4, 6, 6))),
]
# A battery lasts for two of the five, so the bound of two drones cannot be met.
AWKWARD = [event("truck", 0, battery=10), *(flight(str(n), n + 1, n + 2, 4) for n in range(5))]


def jsonl(events):
    return "".join(f"{json.dumps(each)}\n" for each in events)


def rows(out):
    headings, *lines = [re.split(r" {2,}", line) for line in out.split("\n\n")[0].splitlines()]
    return {line[0]: dict(zip(headings, line, strict=True)) for line in lines}


def column(out, heading):
    return {policy: row[heading] for policy, row in rows(out).items()}


@pytest.fixture
def compare(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def compare(events, *flags, tail=""):
        (tmp_path / "day").write_text(jsonl(events) + tail)
        code = main(["compare", "day", *flags])
        out, err = capsys.readouterr()
        return code, out, err.splitlines()

    return compare


@pytest.fixture
def solver():
    pytest.importorskip("ortools")


def test_every_policy_runs_whatever_the_truck_asks_for(compare):
    code, out, messages = compare(PACKING)
    drones = {"next-fit": "3", "first-fit": "3", "pooled": "3", "lookahead": "2"}
    assert (code, column(out, "DRONES")) == (0, drones)
    figures = list(rows(out)["pooled"].values())[2:-1]
    assert figures == ["2", "50.0%", "20", "0:00:25", "0:00:40", "0"]
    assert [message.split(":")[0] for message in messages] == ["variable-size is left out"]


def test_variable_size_runs_if_drones_are_offered(compare):
    day = [*PACKING, offer("d", 20, at=1)]
    assert column(compare(day)[1], "DRONES")["variable-size"] == "1"
    _, out, messages = compare(day, "--swap", "1")
    assert column(out, "BATTERIES").keys() == {"next-fit", "first-fit", "pooled", "lookahead"}
    assert messages[0].startswith("variable-size is left out: swap cannot")


def test_the_wait_lasts_until_the_drone_reaches_the_customer(compare):
    day = [route((100, 0, 0), (900, 0, 0), speed=10), order("a", 600, 0, at=30)]
    assert set(column(compare(day)[1], "MEAN WAIT").values()) == {"0:02:10"}


def test_an_id_may_come_again_on_another_day(compare):
    day = [flight("a", 10, 20, 1), event("end", 50), flight("a", 130, 140, 1, at=100)]
    assert column(compare(day)[1], "MEAN WAIT")["pooled"] == "0:00:20"


def test_only_what_was_flown_counts(compare):
    day = [flight("a", 10, 20, 3), flight("b", 10, 20, 5), flight("c", 10, 20, 9999)]
    row = rows(compare([*day, event("cancel", 8, id="b")], "--notice", "5")[1])["lookahead"]
    assert (row["DRONES"], row["ENERGY"], row["REJECTED"]) == ("1", "3", "1")


def test_standard_input_is_read_once_for_all(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(jsonl(PACKING).encode())))
    assert main(["compare", "-"]) == 0
    assert set(column(capsys.readouterr().out, "ENERGY").values()) == {"20"}


def test_an_unreadable_record_is_told_once(compare):
    code, out, messages = compare(PACKING, tail='{"type":"\\u001b[2J","ts":0}\n')
    assert (code, column(out, "DRONES")["lookahead"]) == (1, "2")
    assert sum(message.startswith("day:6: ") for message in messages) == len(messages) - 1 == 1
    assert "\x1b" not in "".join(messages)


def test_an_empty_recording_has_no_gap_and_no_wait(compare):
    code, out, _ = compare([])
    assert (code, rows(out)["pooled"]["GAP"], rows(out)["pooled"]["MEAN WAIT"]) == (0, "-", "-")


@pytest.mark.parametrize("call", [[], ["absent"], ["-", "--time-limit", "0"]])
def test_a_wrong_call_gets_one_line(call, capsys):
    assert main(["compare", *call]) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)


def test_the_optimum_names_its_extra(compare, monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    code, out, [message] = compare(PACKING, "--optimum")
    assert (code, out) == (2, "")
    assert "sortie-scheduler[optimum]" in message


@pytest.mark.usefixtures("solver")
def test_the_optimum_is_proven_or_a_range(compare):
    assert compare(PACKING, "--optimum")[1].endswith(": 2 (proven)\n")
    assert compare(AWKWARD, "--optimum")[1].endswith(": 3 (proven)\n")
    hurried = compare(AWKWARD, "--optimum", "--time-limit", "1e-9")[1]
    assert hurried.endswith(": from 2 to 3 (proven for 0 of 1 truck days)\n")


@pytest.mark.usefixtures("solver")
def test_the_optimum_minds_the_turnaround(compare):
    day = [flight(str(at), at, at + 1, 3) for at in (1, 3, 5, 7, 20, 30)]
    assert compare(day, "--optimum", "--battery", "9")[1].endswith(": 2 (proven)\n")
    slow = compare(day, "--optimum", "--battery", "9", "--turnaround", "4")[1]
    assert slow.endswith(": 3 (proven)\n")


@pytest.mark.usefixtures("solver")
@settings(max_examples=40)
@given(days(8))
def test_the_solver_agrees_with_brute_force(flights):
    tasks = [optimum.Task(f.launch, f.land, f.cost) for f in flights]
    fewest = fewest_drones(flights, BATTERY)
    assert optimum.narrow(optimum.Range(0, len(tasks)), tasks, BATTERY, 60) == (fewest, fewest)
