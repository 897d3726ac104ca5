"""A report changes what earlier news meant."""

import pytest

from sortie import Scheduler
from tests.scheduler.days import event, flight, order, pick, plain, route, run, status

TRUCK = event("truck", 0, battery=100, drones=["A"])


def report(name, state, at):
    return event("flight", at, id=name, state=state)


def left_after(name, outputs):
    return dict(pick(outputs, "assignment", "request", "battery_left")).get(name)


@pytest.mark.parametrize("read_at", [15, 25], ids=["in the air", "after the landing"])
def test_a_scrub_does_not_undo_a_low_reading(read_at):
    day = flight("a", 10, 20, 60), status("A", at=read_at, charge=35), report("a", "scrubbed", 26)
    assert left_after("b", run(TRUCK, *day, flight("b", 40, 50, 30))) == 5


def test_a_reading_from_before_a_late_launch_has_the_whole_flight_ahead_of_it():
    day = flight("a", 10, 30, 60), status("A", at=20, charge=65), report("a", "launched", 25)
    assert left_after("b", run(TRUCK, *day, flight("b", 60, 70, 0))) == 5


def test_a_swap_is_not_counted_on_if_its_drone_turns_out_to_have_been_away():
    day = TRUCK | {"swap": 30}, flight("a", 0, 10, 60), flight("b", 50, 60, 60)
    assert left_after("b", run(*day)) == 40
    outputs = run(*day, report("a", "landed", 45))
    assert pick(outputs, "revocation", "request", "reason") == [("b", "status")]
    assert pick(outputs, "rejection", "request", "reason") == [("b", "no_drone")]


def test_a_drone_that_leaves_before_its_swap_has_its_old_battery():
    truck = TRUCK | {"swap": 10, "notice": 60, "spares": 1}
    day = flight("a", 60, 70, 60), flight("b", 150, 160, 60), report("b", "launched", 120)
    outputs = run(truck, *day, flight("c", 300, 310, 30))
    swaps = pick(outputs, "assignment", "request", "spare")
    assert swaps == [("a", None), ("b", "spare 1"), ("c", "spare 1")]


def test_a_late_word_of_one_launch_puts_no_other_drone_back_in_the_air():
    stops = route((0, 0, 0, 70), (300, 0, 0, 400), speed=10, battery=1000)
    day = order("a", 100, 0), order("b", 300, 0)
    outputs = run(stops, *day, report("a", "launched", 65))
    assert pick(outputs, "diversion", "request", "land") == [("a", 300_000)]


def test_a_second_attempt_has_not_landed_because_the_first_has():
    stops = route((0, 0, 0, 500), speed=10, notice=20)
    first = order("a", 100, 0), report("a", "failed", 30), report("a", "landed", 40)
    outputs = run(stops, *first, event("amend", 50, id="a"), report("a", "scrubbed", 75))
    assert pick(outputs, "assignment", "launch") == [20_000, 70_000, 95_000]


def test_a_second_attempt_waits_for_a_parcel_whose_drone_is_diverted():
    stops = route((0, 0, 0), (100, 0, 0, 400), speed=10)
    day = order("a", 100, 0, due=20_000), report("a", "failed", 10)
    later = event("amend", 20, id="a", due=500_000), route((0, 0, 0), (200, 0, 0, 400), at=30)
    assert pick(run(stops, *day, *later), "assignment", "launch") == [0, 200_000]


def test_no_report_frees_a_drone_that_is_still_out_from_the_day_before():
    day = flight("a", 0, 100, 60), event("end", 10), TRUCK | {"ts": 20_000}
    claim = status("A", at=30, charge=100, ready=30)
    outputs = run(
        TRUCK, *day, claim, flight("b", 50, 60, 1, at=40), flight("c", 100, 110, 1, at=40)
    )
    assert pick(outputs, "rejection", "request", "reason") == [("b", "no_drone")]
    assert left_after("c", outputs) == 39


def test_a_booking_whose_stop_moves_down_the_street_is_given_its_new_place():
    before, after = ((100, x, 0, 200) for x in (0, 30))
    outputs = run(route(before, notice=60), order("a", 300, 0), route(after, at=50))
    assert [place["x"] for place in pick(outputs, "assignment", "to_place")] == [0, 30]


def test_a_booking_that_must_move_is_held_to_a_payload_limit_that_has_fallen():
    day = route((100, 0, 0, 200), notice=60), order("a", 300, 0, weight=3)
    outputs = run(*day, route((105, 0, 0, 200), at=50, max_payload=2))
    assert pick(outputs, "rejection", "reason") == ["over_payload"]


def test_a_flight_that_is_scrubbed_after_all_is_tried_again_as_it_was_asked_for():
    day = flight("a", 100, 110, 1), report("a", "launched", 82), report("a", "scrubbed", 85)
    outputs = run(TRUCK | {"notice": 10, "swap": 20}, *day)
    assert pick(outputs, "assignment", "ts", "launch") == [(80_000, 100_000), (85_000, 100_000)]


def test_a_drone_that_left_early_has_had_less_time_on_its_charger():
    scheduler = Scheduler(battery=100, max_drones=1, charge_rate=3600)
    for each in flight("a", 0, 10, 90), flight("b", 60, 70, 20), flight("c", 70, 80, 0, at=65):
        scheduler.submit(each)
    scheduler.advance(61_000)
    scheduler.submit(report("b", "launched", 40))
    assert left_after("c", plain(scheduler.finish())) == 20


def test_a_cancel_leaves_other_swaps_of_one_instant_their_spares():
    truck = event("truck", 0, battery=10, swap=5, spares=2, notice=20, max_drones=2)
    first = flight("a", 20, 30, 7), flight("b", 20, 28, 8)
    second = flight("c", 60, 70, 6), flight("d", 60, 70, 6), flight("e", 70, 80, 0)
    outputs = run(truck, *first, *second, event("cancel", 51, id="e"))
    assert pick(outputs, "revocation", "request") == ["e"]


def test_a_reading_is_of_the_old_battery_if_the_swap_before_it_cannot_have_been_made():
    day = flight("a", 0, 10, 60), flight("b", 50, 60, 60), status("A", at=30, charge=5)
    later = report("a", "landed", 35), flight("c", 60, 70, 0, at=50)
    assert left_after("c", run(TRUCK | {"swap": 30}, *day, *later)) <= 5


def test_a_booking_is_not_brought_forward_into_its_swap():
    day = route((100, 0, 0, 300), swap=40, battery=100, speed=10), flight("a", 0, 10, 90)
    outputs = run(*day, order("b", 100, 0), route((70, 0, 0, 90), (200, 0, 0), at=80))
    assert pick(outputs, "assignment", "drone", "launch")[1:] == [("1", 100_000), ("2", 90_000)]


def test_a_late_reading_reaches_a_spare_that_a_booked_swap_counts_on():
    scheduler = Scheduler(battery=100, swap=10, spares=1, max_drones=1, notice=50)
    for each in flight("a", 50, 60, 40), flight("b", 80, 90, 90), flight("c", 130, 140, 50):
        scheduler.submit(each)
    scheduler.advance(85_000)
    scheduler.submit(status("1", at=65, charge=20))
    assert pick(plain(scheduler.finish()), "rejection", "request") == ["c"]
