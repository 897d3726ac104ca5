"""The audit is only worth having if it can fail.

Each case takes a day's true outputs, and forges either them or the input that they answer.
"""

import pytest

from tests.scheduler.audit import audit
from tests.scheduler.days import event, flight, order, route, run, status


def truck(*stops, **settings):
    return route(*stops, **{"battery": 100, "speed": 10} | settings)


DAYS = {
    "own": [
        event("truck", 0, battery=10),
        flight("a", 0, 10, 6),
        flight("b", 5, 15, 1),
        flight("c", 20, 30, 6),
        event("ground", 35, drone="1"),
        flight("d", 40, 50, 1),
    ],
    # Drone A flies from 110 to 170 and B from 120 to 180, each at a cost of 60.
    "real": [
        truck((100, 0, 0, 300), launch_time=10, recovery_time=10, drones=["A", "B"], reserve=0.1),
        order("a", 300, 0),
        order("b", 300, 0),
        status("A", at=1, charge=100),
    ],
    # At 65 the drone waits at its stop, and has spent 60.
    "aloft": [
        truck((0, 0, 0), (80, 0, 0), reserve=0.1),
        order("a", 300, 0),
        event("truck", 65, speed=20),
    ],
    "diverted": [
        truck((0, 0, 0), (60, 0, 0), hover=1, reserve=0.1),
        order("a", 300, 0),
        route((0, 0, 0), (70, 0, 0), (95, 0, 0), at=5),
    ],
    "booked": [truck((100, 0, 0, 300), notice=50), order("a", 300, 0), event("truck", 60)],
    "swapped": [
        event("truck", 0, battery=10, swap=5),
        flight("a", 0, 9, 6),
        flight("b", 20, 30, 6),
    ],
    "grounded": [event("truck", 0, drones=["A", "B"]), event("ground", 1, drone="B")],
    "promised": [
        truck((100, 0, 0, 160), policy="lookahead", promise=True),
        order("a", 300, 0, due=140_000),
    ],
    # The second swap takes spare 2, which is full, and not battery 1 with its 4.
    "spares": [
        event("truck", 0, battery=10, swap=5, spares=2, max_drones=1),
        *[flight(name, at, at + 9, 6) for name, at in (("a", 0), ("b", 20), ("c", 40))],
    ],
    "reported": [
        event("truck", 0, battery=10, max_drones=1),
        flight("a", 0, 10, 6),
        event("flight", 9, id="a", state="delivered"),
        flight("b", 20, 30, 3),
        event("amend", 12, id="b", weight=1),
    ],
    # The reading strands the drone at 30.
    "settled": [
        truck((0, 0, 0), (80, 0, 0), settle=10),
        order("a", 300, 0),
        status("1", at=20, charge=1),
    ],
}
ABOUT_A = {"request": "a", "drone": "1"}
STRANDED = {"type": "stranded", "ts": 65_000, **ABOUT_A}
REFUND = {"type": "diversion", "ts": 65_000, "land": 80_000, "cost": 45, "to_stop": 1, **ABOUT_A}
REVOKED = {"type": "revocation", "ts": 55_000, "reason": "rerouted", **ABOUT_A}
REJECTED = {"type": "rejection", "reason": "no_drone", "detail": ""}


@pytest.mark.parametrize(
    ("day", "index", "forged", "fault"),
    [
        ("own", 1, [{"drone": "1"}], "double-booked"),
        ("own", 2, [{"drone": "1"}], "past its battery"),
        ("own", 4, [{"drone": "1"}], "grounded drone flies"),
        ("own", 4, [], "request is lost"),
        ("own", 4, [{}, {}], "two outcomes"),
        ("own", 3, [], "no answer"),
        ("own", 3, [{"type": "refusal", "event": "ground", "reason": "unknown"}], "is ignored"),
        ("own", 0, [{"land": 9000}], "not the flight that was asked for"),
        ("own", 0, [{"battery_left": 5}], "wrong battery_left"),
        ("own", 1, [REJECTED], "rack has room"),
        ("own", 1, [REJECTED | {"reason": "too_late"}], "can be flown is rejected"),
        ("own", 5, [{"assigned": 5}], "miscounts the assigned"),
        ("own", 5, [{"lower_bound": 3}], "lower bound is untrue"),
        ("real", 0, [{"drone": "C"}], "not of the rack"),
        ("real", 0, [{"eta": 140_001}], "wrong eta"),
        ("real", 0, [{"cost": 59.999}], "wrong cost"),
        ("real", 0, [{"land": 169_999}], "too fast"),
        ("real", 0, [{"land": 290_001}], "lands where the truck is not"),
        ("real", 0, [{"ts": 99_000, "launch": 109_000}], "launches where the truck is not"),
        ("real", 0, [{"ts": 100_001}], "too little notice"),
        ("real", 1, [{"ts": 109_000, "launch": 119_000, "eta": 149_000}], "pad is used twice"),
        ("aloft", 1, [STRANDED, {}], "stranding is needless"),
        ("aloft", 1, [REFUND, {}], "what is flown is rewritten"),
        ("diverted", 1, [], "lands where the truck is not"),
        (
            "diverted",
            1,
            [{"land": 95_000, "to_stop": 2, "cost": 95, "battery_left": 5}],
            "reserve is used needlessly",
        ),
        ("booked", 0, [{}, REVOKED], "needless revocation"),
        ("swapped", 1, [{"swap_at": 14_000}], "swap is in the past"),
        ("spares", 2, [{"spare": "spare 1"}], "not in the bay"),
        ("spares", 2, [{"spare": "1"}], "past its battery"),
        ("reported", 2, [{"delivered": 0}], "miscounts the delivered"),
        ("settled", 1, [{"ts": 20_000}], "does not wait"),
        ("settled", 1, [], "not told so"),
        ("promised", 0, [], "not answered at once"),
        ("promised", 0, [{"ts": 1}], "not answered at once"),
        ("promised", 0, [{}, {}], "second answer"),
        ("promised", 0, [{"by": 140_001}], "after its due time"),
        ("promised", 1, [REJECTED | {"broken_promise": True}], "broken without a cause"),
        ("promised", 1, [REJECTED], "mislabelled"),
    ],
)
def test_a_forged_schedule_is_caught(day, index, forged, fault):
    outputs = run(*DAYS[day])
    outputs[index : index + 1] = [outputs[index] | change for change in forged]
    with pytest.raises(AssertionError, match=fault):
        audit(DAYS[day], outputs)


@pytest.mark.parametrize(
    ("day", "index", "change", "fault"),
    [
        ("own", 0, {"max_drones": 1}, "rack is overfull"),
        ("own", 4, {"drone": "2"}, "no answer"),
        ("real", 0, {"reserve": 0.401}, "touches the reserve"),
        ("real", 0, {"wind": {"speed": 1, "from": 0}}, "too fast"),
        ("real", 0, {"recovery_time": 11}, "pad is used twice"),
        ("real", 0, {"promise": True, "policy": "lookahead"}, "not answered at once"),
        ("real", 1, {"earliest": 140_001}, "misses its window"),
        ("real", 1, {"due": 139_999}, "misses its window"),
        ("real", 3, {"charge": 69.999}, "touches the reserve"),
        ("real", 3, {"charge": 59}, "past its battery"),
        ("real", 3, {"ready": 100_001}, "not ready"),
        ("real", 3, {"ts": 105_000, "charge": 59}, "past its battery"),
        ("real", 3, {"ts": 140_000, "charge": 29}, "runs flat unnoticed"),
        (
            "aloft",
            0,
            {"stops": truck((0, 0, 0), (80, 0, 0), (90, 9, 0))["stops"]},
            "cheaper flight",
        ),
        ("aloft", 2, {"hover": 1}, "costs more than was published"),
        ("aloft", 2, {"ts": 40_000, "speed": 4}, "too fast"),
        ("aloft", 2, {"battery": 5}, "refused in silence"),
        ("booked", 2, {"service": 1}, "too fast"),
        ("grounded", 0, {"drones": ["A"]}, "not of the rack is grounded"),
        ("swapped", 0, {"recovery_time": 7}, "swap in the air"),
        ("spares", 0, {"spares": 1}, "not in the bay"),
        ("spares", 0, {"battery": 12, "charge_rate": 36_000}, "wrong battery_left"),
        ("reported", 2, {"state": "scrubbed"}, "scrubbed is not revoked"),
        ("reported", 2, {"state": "landed", "ts": 11_000, "id": "b"}, "no flight is not refused"),
        ("reported", 4, {"id": "a"}, "too late is not refused"),
        ("reported", 4, {"loaded": 20_001}, "not aboard"),
        ("reported", 0, {"wind": {"speed": 2, "from": 0}, "max_wind": 1}, "too strong a wind"),
        ("swapped", 0, {"turnaround": 12}, "double-booked"),
    ],
)
def test_the_schedule_of_another_day_is_caught(day, index, change, fault):
    events = DAYS[day].copy()
    outputs = run(*events)
    events[index] = events[index] | change
    with pytest.raises(AssertionError, match=fault):
        audit(events, outputs)
