"""What is true of a truck outlives its day, and what was said wrongly can be put right."""

from itertools import pairwise

import pytest

from sortie.scheduler.policies.lookahead.tuning import TUNING
from tests.scheduler.days import event, flight, offer, order, route, status
from tests.scheduler.live import Live, tick

STREET = [(500, 0, 0, 800), (1100, 2500, 0, 1400), (1700, 5000, 0, 2000)]
DAY = 86_400

each_policy = pytest.mark.parametrize("policy", ["next-fit", "pooled", "lookahead"])


def later(seconds):
    return [(at + seconds, x, y, until + seconds) for at, x, y, until in STREET]


@each_policy
def test_a_named_drone_is_busy_until_it_lands_whatever_the_shift(policy):
    rack = {"drones": ["Kite"], "policy": policy, "turnaround": 20}
    day = Live(
        event("truck", 0, **rack),
        flight("a", 100, 1200, 300),
        event("end", 400),
        route(*STREET, at=410, **rack),
        order("b", 0, 700, at=420),
    )
    [_, (request, launch)] = day.pick("assignment", "request", "launch")
    assert request == "b"
    assert launch >= 1_220_000


@pytest.mark.parametrize("days", [3, 11])
def test_settings_and_groundings_outlive_a_holiday(days):
    back = days * DAY
    day = Live(
        route(*STREET, max_payload=2, drones=["Kite", "Lark"]),
        event("ground", 5, drone="Kite"),
        route(*later(back), at=back),
        order("heavy", 0, 700, at=back + 1, weight=7),
        order("light", 0, 700, at=back + 1, weight=1),
    )
    assert day.pick("rejection", "request", "reason") == [("heavy", "over_payload")]
    assert day.pick("assignment", "request", "drone") == [("light", "Lark")]


def test_an_older_route_does_not_replace_a_newer_but_its_other_fields_count():
    day = Live(
        route(*STREET),
        order("a", 2500, 700),
        route(*later(600), at=200),
        tick(210),
        route(*later(10), at=100, max_payload=1),
        order("heavy", 0, 700, at=220, weight=2),
    )
    assert day.pick("assignment", "launch") == [1_700_000]
    assert day.pick("rejection", "reason") == ["over_payload"]


def test_an_older_wind_does_not_replace_a_newer():
    day = Live(
        route(*STREET, max_wind=8),
        event("truck", 200, wind={"speed": 12, "from": 0}),
        tick(210),
        event("truck", 100, wind={"speed": 1, "from": 0}),
        order("a", 0, 700, at=220),
    )
    assert day.story("a") == ["rejection"]


@each_policy
@pytest.mark.parametrize(("cost", "outcome"), [(150, "assignment"), (151, "rejection")])
def test_every_flight_since_is_taken_off_a_late_report(policy, cost, outcome):
    flown = [flight(f"r{n}", 100 * n, 100 * n + 80, 150) for n in (1, 2, 3)]
    day = Live(
        event("truck", 0, battery=1000, drones=["Kite"], policy=policy),
        *flown,
        flight("last", 600, 700, cost),
        tick(400),
        status("Kite", at=50, charge=600),
    )
    assert day.story("last") == [outcome]


def aloft(**settings):
    truck = route((50, 0, 0), (400, 2500, 0), (900, 5000, 0, 1400), max_drones=1, **settings)
    return truck, order("a", 1200, 1200, due=300_000)


@each_policy
@pytest.mark.parametrize(
    "news",
    [
        (status("1", at=100, charge=5), status("1", at=104, charge=1700)),
        (route((50, 0, 0), at=100), aloft()[0] | {"ts": 104_000}),
    ],
    ids=["reading", "route"],
)
def test_bad_news_that_is_put_right_in_time_strands_nothing(policy, news):
    day = Live(*aloft(settle=8, policy=policy), *news, order("b", 5000, 400, at=600))
    assert day.story("a") == day.story("b") == ["assignment"]


def test_bad_news_that_stands_is_published_once_it_has_settled():
    day = Live(*aloft(settle=8), status("1", at=100, charge=5), status("1", at=104, charge=6))
    assert day.pick("stranded", "ts") == [108_000]


def test_a_later_reading_from_the_air_counts_only_up_to_the_plan():
    readings = status("1", at=100, charge=900), status("1", at=104, charge=1800)
    last = order("b", 5000, 400, at=600)
    unread, read = Live(*aloft(), last), Live(*aloft(), *readings, last)
    assert read.pick("assignment", "battery_left") == unread.pick("assignment", "battery_left")


@each_policy
@pytest.mark.parametrize("every", [7, 30])
def test_a_drone_that_keeps_saying_it_is_ready_flies(policy, every):
    beats = [status("Kite", at=at, charge=1800, ready=at) for at in range(every, 400, every)]
    day = Live(
        route((100, 0, 0, 400), drones=["Kite"], launch_time=50, policy=policy),
        order("a", 600, 0),
        *beats,
    )
    assert day.story("a") == ["assignment"]


@pytest.mark.parametrize("opening", [[], [flight("other", 50, 60, 1)]])
def test_a_cancel_that_overtakes_its_order_is_remembered(opening):
    day = Live(*opening, event("cancel", 4, id="a"), tick(9), flight("a", 70, 95, 20, at=2))
    assert day.story("a") == ["refusal", "cancellation"]
    assert day.pick("refusal", "reason") == ["unknown"]


def test_a_cancel_does_not_touch_an_order_that_is_stamped_after_it():
    day = Live(event("cancel", 4, id="a"), tick(9), flight("a", 70, 95, 20, at=6))
    assert day.story("a") == ["refusal", "assignment"]


def test_a_corrected_order_is_pointed_to_amend():
    day = Live(route(*STREET), order("a", 2500, 700), order("a", 5000, 700, at=40))
    [(_, detail)] = day.scheduler.dead_letters
    assert "amend" in detail
    assert day.pick("assignment", "from_stop") == [1]


@pytest.mark.parametrize("between", [[], [event("cancel", 10, id="a")]])
def test_an_order_that_comes_again_long_after_is_told_it_needs_a_new_id(between):
    day = Live(route(*STREET), order("a", 0, 700), *between, order("a", 0, 700, at=1500))
    assert len(day.story("a")) == 1
    assert day.pick("summary", "duplicates") == [1]
    assert "new id" in day.doubts()


@each_policy
def test_a_flight_that_cannot_move_keeps_its_pad_through_a_new_route(policy):
    day = Live(
        route((100, 0, 0, 150), (400, 900, 0, 520), launch_time=25, policy=policy),
        order("free", 400, 400),
        flight("fixed", 175, 460, 90, at=1),
        route((100, 0, 0, 152), (400, 900, 0, 520), at=20),
    )
    assert sorted(day.pick("assignment", "request")) == ["fixed", "free"]


@each_policy
@pytest.mark.parametrize("word", ["status", "unground"])
def test_word_of_a_drone_does_not_get_it_past_a_lower_max_drones(policy, word):
    names, charge = ["Kite", "Lark", "Wren", "Tern"], {"charge": 1800} if word == "status" else {}
    day = Live(
        event("truck", 0, drones=names, policy=policy),
        *[event("ground", 1, drone=name) for name in names if word == "unground"],
        *[event(word, 2, drone=name, **charge) for name in names],
        event("truck", 3, max_drones=2),
        *[flight(f"r{n}", 100, 600, 10, at=4) for n in range(4)],
    )
    assert sorted(day.pick("assignment", "drone")) == ["Kite", "Lark"]


def test_an_offered_drone_takes_what_it_is_ready_for():
    day = Live(
        event("truck", 0, policy="variable-size", drones=["Kite", "Lark"]),
        status("Kite", at=1, ready=400),
        flight("soon", 90, 650, 10, at=2),
        flight("later", 450, 700, 10, at=2),
        offer("Kite", 80, at=4),
    )
    assert day.pick("assignment", "request", "drone") == [("later", "Kite")]


@pytest.mark.parametrize("policy", ["pooled", "lookahead"])
def test_a_detour_is_counted_from_a_flight_that_the_pads_allow(policy):
    pads = {"launch_time": 50, "recovery_time": 25, "speed": 10}
    day = Live(
        route((100, 0, 0, 250), (600, 1100, 0, 1300), policy=policy, **pads),
        *[order(f"r{n}", 0, 250 + n) for n in range(3)],
    )
    assert day.pick("summary", "assigned") == [3]


@pytest.mark.parametrize("tracked", [False, True])
def test_a_day_with_too_many_drones_to_plan_for_goes_on_and_says_so(monkeypatch, tracked):
    monkeypatch.setattr(TUNING, "most_drones", 3)
    truck = route(*STREET, policy="lookahead", launch_time=10, tracked=tracked)
    orders = [order(f"r{n}", 0, 1500, at=50 * n, due=900_000) for n in range(11)]
    day = Live(truck, *orders, *[event("arrival", 500, stop=0)] * tracked)
    launches = sorted(day.pick("assignment", "launch"))
    assert len(launches) == len(set(day.pick("assignment", "request"))) == 11
    assert all(first + 10_000 <= second for first, second in pairwise(launches))
    assert "too many drones" in day.doubts()
