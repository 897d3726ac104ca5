"""The rules of a tracked truck, one by one. `test_any_tracked_day.py` mixes them."""

from itertools import pairwise

import pytest

from sortie.scheduler.day import Day
from tests.scheduler.days import event, order, pick, route
from tests.scheduler.live import Live, tick

STOPS = [(100, 0, 0, 160), (460, 3000, 0, 520), (820, 6000, 0, 880)]
BETWEEN = order("a", 1500, 1000, due=400_000)  # It flies for 241 s, from stop 0 to stop 1.
AT_THE_END = order("a", 6000, 200)


@pytest.fixture(params=["pooled", "lookahead"])
def truck(request):
    def truck(stops=STOPS, **settings):
        usual = {"hover": 1, "launch_time": 20, "recovery_time": 10, "policy": request.param}
        return route(*stops, tracked=True, **usual | settings)

    return truck


def arrival(stop, at):
    return event("arrival", at, stop=stop)


def departure(stop, at):
    return event("departure", at, stop=stop)


def position(x, at):
    return event("position", at, x=x, y=0)


def drone_out(truck):
    """It has launched at 160 s, to land at 460 s."""
    day = Live(truck, BETWEEN, arrival(0, 100), departure(0, 160.001), tick(161), finish=False)
    assert day.pick("assignment", "launch", "to_stop") == [(160_000, 1)]
    return day


def test_no_launch_begins_before_the_arrival(truck):
    day = Live(truck(), order("a", 0, 200), tick(250), finish=False)
    assert not day.pick("assignment", "launch")
    day.send(arrival(0, 260), tick(400))
    assert day.pick("assignment", "ts", "launch") == [(260_000, 280_000)]


def test_a_position_at_the_stop_is_no_arrival(truck):
    fixes = [position(0, at) for at in range(90, 250, 15)]
    assert not Live(truck(), order("a", 0, 200), *fixes, tick(250), finish=False).story("a")


def test_an_early_assignment_moves_in_one_instant_and_keeps_its_notice(truck):
    day = Live(truck(notice=90), order("a", 0, 200), arrival(0, 130), tick(400), finish=False)
    launches = day.pick("assignment", "ts", "launch")
    assert launches[0] == (30_000, 120_000)
    assert 150_000 <= launches[-1][1] <= 165_000
    assert day.pick("revocation", "ts") == [ts for ts, _ in launches[1:]]
    for (_, launch), (moved, _) in pairwise(launches):
        assert moved <= launch - 20_000


def test_the_driver_is_held_on_arrival_for_a_landing(truck):
    said = drone_out(truck()).send(arrival(1, 450), tick(450))
    assert pick(said, "diversion", "land") == [450_000]
    assert pick(said, "hold", "ts", "stop", "until") == [(450_000, 1, 460_000)]


def test_a_drone_that_is_out_is_waited_for_with_no_max_hold(truck):
    said = drone_out(truck()).send(arrival(1, 300), tick(300))
    assert pick(said, "hold", "until") == [410_371]


def test_a_stop_with_no_work_for_the_drones_has_no_hold(truck):
    assert not Live(truck(), AT_THE_END, arrival(0, 100), tick(200), finish=False).pick("hold")


def test_a_hold_is_lifted_when_its_parcel_is_cancelled(truck):
    cancel = event("cancel", 110, id="a")
    day = Live(truck(), order("a", 0, 200), arrival(0, 100), cancel, tick(110), finish=False)
    assert day.pick("hold", "until") == [156_667, 110_000]


def test_a_landing_is_put_off_before_it_passes_but_not_for_each_position(truck):
    day = drone_out(truck())
    fixes = [position((at - 160) * 6, at) for at in range(170, 660, 10)]
    said = day.send(*fixes, arrival(1, 660), tick(700))
    words = [(0, 460_001), *pick(said, "diversion", "ts", "land")]
    assert all(ts <= land for (_, land), (ts, _) in pairwise(words))
    assert words[-1] == (660_000, 660_000)
    assert len(words) <= 4


def test_an_arrival_further_on_takes_the_landing_with_it(truck):
    said = drone_out(truck()).send(arrival(2, 430), tick(430))
    [(stop, land)] = pick(said, "diversion", "to_stop", "land")
    assert stop == 2
    assert pick(said, "hold", "stop", "until") == [(2, land + 10_000)]


def test_a_departure_is_believed_against_a_hold(truck):
    day = drone_out(truck())
    day.send(arrival(1, 300), tick(300))
    assert pick(day.send(departure(1, 310), tick(310)), "diversion", "to_stop") == [2]


def test_each_departure_is_briefed_and_again_if_the_work_changes(truck):
    day = drone_out(truck())
    day.send(position(500, 210), order("b", 3000, 150, at=220), position(900, 250), tick(260))
    first, second = [each for each in day.said if each["type"] == "briefing" and each["stop"] == 1]
    assert (first["ts"], first["launches"], first["seconds"]) == (160_001, [], 10)
    assert [(duty["request"], duty["drone"]) for duty in first["landings"]] == [("a", "1")]
    assert (second["ts"], [duty["request"] for duty in second["launches"]]) == (220_000, ["b"])


@pytest.mark.parametrize(("max_hold", "flies"), [(0, False), (60, False), (120, True)])
def test_only_lookahead_holds_the_truck_and_only_within_max_hold(truck, max_hold, flies):
    opening = truck([STOPS[0]], max_hold=max_hold)
    day = Live(opening, order("a", 0, 900))
    flies &= opening["policy"] == "lookahead"
    assert day.story("a")[0] == ("assignment" if flies else "rejection")
    assert day.pick("hold", "until") == [250_000] * flies


@pytest.mark.parametrize(("margin", "outcome"), [(0.1, "assignment"), (0.5, "rejection")])
def test_a_flight_needs_the_charge_to_wait_out_the_margin(truck, margin, outcome):
    assert Live(truck(battery=400, margin=margin), BETWEEN).story("a")[0] == outcome


def test_a_promise_outlasts_a_delay_unless_no_plan_can_keep_it(truck):
    opening = truck(policy="lookahead", promise=True)
    day = Live(opening, order("a", 3000, 200), order("b", 0, 200, due=300_000), arrival(0, 350))
    assert day.story("a")[:2] == ["acceptance", "assignment"]
    assert day.pick("rejection", "request", "broken_promise") == [("b", True)]


def test_silence_strands_a_drone_while_it_can_put_down_and_for_good(truck):
    day = drone_out(truck(battery=700, reserve=0.2))
    said = day.send(tick(2000), arrival(1, 2100), tick(2200))
    [stranded] = pick(said, "stranded", "ts")
    assert 720_000 <= stranded < 860_000
    assert day.story("a")[-1] == "stranded"
    assert pick(said, "diversion", "land")[-1] >= stranded


def test_bad_news_does_not_settle_past_the_landing_that_a_drone_was_given(truck):
    day = drone_out(truck(settle=60))
    said = day.send(position(300, 400), event("truck", 450, stops=[]), tick(600))
    assert pick(said, "stranded", "ts") == [460_000]


def test_a_drone_that_hovers_for_nothing_does_not_wait_for_ever(truck):
    reports = arrival(0, 100), departure(0, 161)
    day = Live(truck(hover=0), BETWEEN, *reports, tick(400_000), finish=False)
    assert day.story("a")[-1] == "stranded"
    assert day.pick("summary", "expired") == [True]


def test_a_truck_that_is_tracked_from_midday_is_where_it_first_reports(truck):
    switch = event("truck", 600, tracked=True)
    day = Live(truck() | {"tracked": False}, switch, arrival(1, 610), order("a", 3000, 100, at=611))
    assert day.pick("assignment", "from_stop") == [1]


def test_a_short_route_does_not_put_the_truck_on_a_later_lap(truck):
    laps = [(100 + 200 * n, 900 * (n % 3), 0, 160 + 200 * n) for n in range(9)]
    unheard = route(*laps[2:], at=400)  # Its reports of stop 1 were lost.
    day = Live(truck(laps), departure(0, 160), unheard, arrival(0, 500), departure(0, 560))
    assert day.pick("briefing", "ts", "stop")[-1] == (560_000, 1)


@pytest.mark.parametrize("notice", [0, 120])
def test_a_silent_truck_costs_no_work_and_expires(truck, notice, monkeypatch):
    day = Live(truck(notice=notice), AT_THE_END, arrival(0, 100), tick(2000), finish=False)
    calls, advance = [], Day.advance
    monkeypatch.setattr(Day, "advance", lambda *given: calls.append(1) or advance(*given))
    said = day.send(*[tick(3600 * hour) for hour in range(1, 100)])
    assert not calls
    assert pick(said, "rejection", "request") == ["a"]
    assert pick(said, "summary", "expired") == [True]


def test_finish_keeps_to_the_latest_estimate(truck):
    day = Live(truck(), AT_THE_END, arrival(0, 300))
    [(stop, launch)] = day.pick("assignment", "from_stop", "launch")
    assert stop == 2
    assert launch == pytest.approx(1_040_000, abs=10)


def test_finish_brings_a_drone_home(truck):
    day = Live(truck(), BETWEEN, arrival(0, 100), departure(0, 200))
    assert day.pick("diversion", "land")[-1] == 500_000
    assert not day.pick("stranded")


@pytest.mark.parametrize(
    ("fix", "why"), [(position(100, 190), "older"), (position(90_000, 215), "so far")]
)
def test_a_position_that_cannot_be_is_ignored_with_a_doubt(truck, fix, why):
    days = drone_out(truck()), drone_out(truck())
    for day, doubtful in zip(days, ([], [fix]), strict=True):
        day.send(position(500, 210), tick(220), *doubtful, tick(600))
    assert days[0].said == days[1].said
    assert why in days[1].doubts()


def test_a_stop_is_named_by_its_id_across_routes(truck):
    opening = truck()
    for stop, name in zip(opening["stops"], ("yard", "mill", "farm"), strict=True):
        stop["id"] = name
    shorter = event("truck", 200, stops=opening["stops"][1:])
    said = drone_out(opening).send(shorter, event("arrival", 470, stop_id="mill"), tick(470))
    assert pick(said, "hold", "stop", "stop_id", "until") == [(0, "mill", 480_000)]


def test_a_booked_drone_is_told_that_its_landing_stop_has_moved(truck):
    opening = truck()
    for number, stop in enumerate(opening["stops"]):
        stop["id"] = f"s{number}"
    moved = [stop | {"y": 300 * (stop["id"] == "s1")} for stop in opening["stops"]]
    change = event("truck", 150, stops=moved)
    day = Live(opening, BETWEEN, arrival(0, 100), change, tick(161), finish=False)
    assert [each for each in day.said if "to_place" in each][-1]["to_place"]["y"] == 300


def test_nothing_launches_or_lands_at_a_closed_stop(truck):
    opening = truck()
    opening["stops"][1]["closed"] = True
    [stops] = Live(opening, order("a", 3000, 200)).pick("assignment", "from_stop", "to_stop")
    assert 1 not in stops


def test_variable_size_cannot_be_tracked():
    day = Live(route(*STOPS, tracked=True, policy="variable-size"))
    assert "tracked" in day.scheduler.dead_letters[0][1]


@pytest.mark.parametrize("launch_time", [15, 30])
def test_a_flight_that_only_holds_allow_is_no_detour_and_not_too_late(launch_time):
    settings = {"policy": "lookahead", "tracked": True, "max_hold": 100, "hover": 1}
    opening = route((0, 0, 0, 10), (200, 500, 0, 210), launch_time=launch_time, **settings)
    day = Live(opening, order("a", 0, 1000), arrival(0, 0))
    assert day.pick("assignment", "launch", "to_stop") == [(1000 * launch_time, 1)]


def test_a_driver_may_leave_at_the_very_end_of_a_hold(truck):
    day = Live(truck(), BETWEEN, arrival(0, 100), departure(0, 160))
    assert day.pick("hold", "until")[0] == 160_000
    assert day.pick("assignment", "launch", "from_stop") == [(160_000, 0)]
    assert "revocation" not in day.story("a")
