import io
import json
import re
import sys

import pytest
from hypothesis import given, settings

from sortie.cli import main
from sortie.recordings import record_file
from sortie.report import optimum
from tests.recordings.samples import jsonl
from tests.scheduler.days import BATTERY, days, event, flight, offer, order, route
from tests.scheduler.optimum import fewest_drones

# Best fit needs three drones for these, and two can do it.
PACKING = [
    event("truck", 0, battery=10, policy="next-fit"),
    *(flight(str(n), 10 * n + 10, 10 * n + 15, cost) for n, cost in enumerate((4, 4, 6, 6))),
]
# A battery lasts for two of the five, so the bound of two drones cannot be met.
AWKWARD = [event("truck", 0, battery=10), *(flight(str(n), n + 1, n + 2, 4) for n in range(5))]


def rows(out):
    headings, *lines = [re.split(r" {2,}", line) for line in out.split("\n\n")[0].splitlines()]
    return {line[0]: dict(zip(headings, line, strict=True)) for line in lines}


def column(out, heading):
    return {policy: row[heading] for policy, row in rows(out).items()}


@pytest.fixture
def compare(sortie):
    def compare(events, *flags, tail=""):
        return sortie("compare", "day", *flags, day=jsonl(events) + tail)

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


def test_the_policy_with_the_fewest_drones_has_the_least_gap(compare):
    stops = route((100, 0, 0, 900), (1000, 0, 0), speed=10)
    _, out, messages = compare([stops, order("a", 600, 0), order("b", 0, 600)])
    figures = {name: (row["DRONES"], row["BOUND"], row["GAP"]) for name, row in rows(out).items()}
    assert (figures["pooled"], figures["lookahead"]) == (("2", "2", "100.0%"), ("1", "1", "0.0%"))
    assert "GAP counts from the least BOUND" in messages[-1]


def test_a_policy_that_delivers_fewer_widens_no_other_gap(compare):
    out = compare([*PACKING, offer("d", 4, at=1)])[1]
    assert (rows(out)["variable-size"]["BOUND"], rows(out)["lookahead"]["GAP"]) == ("1", "0.0%")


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


# Three flights at once, on a truck that has two drones of its own.
CROWDED = [
    event("truck", 0, drones=["A", "B"], max_drones=2, swap=1),
    *(flight(str(n), 10, 20, 1) for n in range(3)),
]


def test_deliveries_lead_only_where_policies_differ_in_them(compare):
    assert compare(PACKING)[1].split()[:2] == ["POLICY", "DRONES"]
    out = compare(PACKING, "--max-drones", "2")[1]
    assert out.split()[:3] == ["POLICY", "DELIVERED", "SHARE"]
    assert (column(out, "SHARE")["pooled"], column(out, "SHARE")["lookahead"]) == (
        "75.0%",
        "100.0%",
    )


@pytest.mark.parametrize("policy", [[], ["--policy", "first-fit"]])
def test_each_rack_overrides_the_trucks_own(policy, compare):
    lifted = event("truck", 1, unset=["max_drones"])
    code, out, _ = compare([*CROWDED, lifted], "--racks", "1-2,4", *policy)
    assert (code, column(out, "SHARE")) == (0, {"1": "33.3%", "2": "66.7%", "4": "100.0%"})
    assert column(out, "BATTERIES") == {"1": "1", "2": "2", "4": "3"}


def test_each_stock_of_spares_overrides_the_trucks_own(compare):
    truck = event("truck", 0, battery=10, swap=0.001, spares=9, max_drones=1)
    flights = [flight(str(n), 10 * n + 10, 10 * n + 15, 8) for n in range(4)]
    day = [truck, event("truck", 1, unset=["spares"]), *flights]
    code, out, _ = compare(day, "--spare-counts", "0-1,5")
    assert (code, out.split()[0]) == (0, "SPARES")
    assert column(out, "DELIVERED") == column(out, "BATTERIES") == {"0": "1", "1": "2", "5": "4"}
    out = compare(day, "--racks", "1-2", "--spare-counts", "0,1", "--policy", "pooled")[1]
    assert column(out, "DELIVERED") == {"1+0": "1", "1+1": "2", "2+0": "2", "2+1": "3"}


def test_spares_are_not_compared_without_swaps(compare):
    code, out, messages = compare(PACKING, "--spare-counts", "0-2")
    assert (code, out, "give --swap" in str(messages)) == (2, "", True)


def test_replay_and_compare_tell_confirmed_and_failed_from_assumed(compare, sortie):
    states = ("delivered", "delivered", "failed")
    day = [flight(str(n), 10, 20, 1) for n in range(6)]
    day += [event("flight", 15, id=str(n), state=state) for n, state in enumerate(states)]
    _, out, messages = compare(day)
    figures = [rows(out)["pooled"][c] for c in ("DELIVERED", "CONFIRMED", "ASSUMED", "FAILED")]
    assert (figures, rows(out)["pooled"]["SHARE"]) == (["5", "2", "3", "1"], "83.3%")
    assert "flight events apply as recorded" in str(messages)
    total = sortie("replay", "day", day=jsonl(day))[2][-1]
    assert total.startswith("6 assigned (2 confirmed, 1 failed, 3 assumed), 0 rejected")


def test_racks_override_the_defaults_of_a_file_from_record(sortie):
    config = {"defaults": {"max_drones": 1}}
    lines = [
        record_file.Recording(1),
        {"sortie": "partition", "config": config, "clock": -1, "latest": 0},
        *(record_file.Record(n, "t1", json.dumps(flight(str(n), 10, 20, 1))) for n in range(3)),
        record_file.Finished(),
    ]
    code, out, _ = sortie("compare", "day", "--racks", "2-3", day=record_file.encode_lines(lines))
    assert (code, column(out, "DELIVERED")) == (0, {"2": "2", "3": "3"})


def test_a_grounded_drone_is_grounded_in_every_rack(compare):
    out = compare([*CROWDED, event("ground", 1, drone="A")], "--racks", "1-4")[1]
    assert list(column(out, "DELIVERED").values()) == ["0", "1", "2", "3"]


@pytest.mark.parametrize("policy", [[], ["--policy", "lookahead"], ["--policy", "pooled"]])
def test_only_lookahead_is_asked_to_promise(policy, compare):
    day = [*CROWDED, event("ground", 1, drone="A")]
    out = compare(day, "--promise", *policy)[1]
    assert (column(out, "BROKEN")["pooled"], column(out, "BROKEN")["lookahead"]) == ("-", "1")


def test_racks_can_promise_under_their_default_policy(compare):
    out = compare([*CROWDED, event("ground", 1, drone="A")], "--racks", "2,4", "--promise")[1]
    assert column(out, "BROKEN") == {"2": "1", "4": "0"}


def test_the_wait_follows_the_wind_and_the_climb(compare):
    real = {"aircraft": {"climb": 7, "watts": {"cruise": 1}}, "wind": {"speed": 5, "from": 90}}
    day = [route((100, 0, 0), (900, 0, 0), speed=10, **real), order("a", 600, 0, at=30)]
    assert set(column(compare(day)[1], "MEAN WAIT").values()) == {"0:03:17"}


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


@pytest.mark.parametrize(
    "call",
    [
        [],
        ["absent"],
        ["-", "--time-limit", "0"],
        ["-", "--racks", "2", "--optimum"],
        *(["-", "--racks", racks] for racks in ("0", "6-1", "1-", "", "1001")),
    ],
)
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
def test_the_optimum_keeps_out_of_the_reserve(compare):
    day = [flight(str(at), at, at + 1, 3) for at in (1, 3, 5, 7, 20, 30)]
    out = compare(day, "--optimum", "--battery", "10", "--reserve", "0.2")[1]
    assert out.endswith(": 3 (proven)\n")


@pytest.mark.usefixtures("solver")
def test_the_optimum_says_what_it_leaves_out(compare):
    *_, left_out, result = compare(CROWDED, "--optimum")[1].splitlines()
    assert left_out.endswith("1 of 1 truck days, for battery swaps")
    assert result.startswith("No offline optimum")
    other = event("status", 0, drone="1", charge=1) | {"truck": "other"}
    out = compare([*PACKING, other], "--optimum", "--max-drones", "2")[1]
    assert "1 of 2 truck days, for status reports" in out
    assert "pooled had no drone: 1" in out


@pytest.mark.usefixtures("solver")
@settings(max_examples=40)
@given(days(8))
def test_the_solver_agrees_with_brute_force(flights):
    tasks = [optimum.Task(f.launch, f.land, f.cost) for f in flights]
    fewest = fewest_drones(flights, BATTERY)
    assert optimum.narrow(optimum.Range(0, len(tasks)), tasks, BATTERY, 60) == (fewest, fewest)
