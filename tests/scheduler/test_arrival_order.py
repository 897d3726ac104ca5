"""Settings, routes and reports end the same in any order of arrival.

They all come late, so that each is applied as it arrives. Orders then show how the day stands.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.scheduler.days import event, flight, order, route, status
from tests.scheduler.live import Live, tick

pytestmark = pytest.mark.usefixtures("hasty_planner")

NAMES = ["Kite", "Lark"]
VALUES = {
    "speed": (10, 20),
    "service": (0, 30),
    "hover": (0.5, 1),
    "reserve": (0.1, 0.4),
    "max_payload": (1, 5),
    "max_wind": (2, 9),
    "margin": (0, 0.3),
    "wind": ({"speed": 1, "from": 0}, {"speed": 6, "from": 90}),
}
LIFTABLE = sorted(VALUES.keys() - {"speed"})


def street(delay):
    return route(*[(at + delay, 2 * at, 0, at + delay + 300) for at in (1000, 1600, 2200)])


drones = st.sampled_from(NAMES)
news = st.one_of(
    st.fixed_dictionaries({}, optional={n: st.sampled_from(v) for n, v in VALUES.items()}).map(
        lambda fields: event("truck", 0, **fields)
    ),
    st.sampled_from(LIFTABLE).map(lambda name: event("truck", 0, unset=[name])),
    st.sampled_from((0, 40, 500)).map(street),
    st.builds(status, drones, at=st.just(0), charge=st.sampled_from((150, 500, 1700))),
    st.builds(status, drones, at=st.just(0), ready=st.sampled_from((0, 1200, 2000))),
    st.builds(event, st.sampled_from(("ground", "unground")), st.just(0), drone=drones),
    st.builds(
        event,
        st.just("flight"),
        st.just(0),
        id=st.just("early"),
        state=st.sampled_from(("delivered", "failed")),
    ),
)


def outcome(policy, arrivals):
    opening = street(0) | {"policy": policy, "drones": NAMES}
    day = Live(opening, flight("early", 5, 10, 100), tick(500), *arrivals, tick(501), finish=False)
    known = len(day.said)
    day.send(*[order(f"r{n}", 2000 + 600 * n, 900, at=502, weight=n) for n in range(5)])
    day.send(event("end", 9000), tick(9000))
    assert not day.scheduler.dead_letters
    return day.said[known:]


@pytest.mark.parametrize("policy", ["pooled", "lookahead"])
@settings(max_examples=40)
@given(st.lists(news, min_size=2, max_size=8), st.randoms(use_true_random=False))
def test_the_newest_stamp_wins_in_any_order_of_arrival(policy, events, random):
    stamped = [each | {"ts": 20_000 + 1000 * n} for n, each in enumerate(events)]
    shuffled = random.sample(stamped, len(stamped)) + random.sample(stamped, 1)
    assert outcome(policy, shuffled) == outcome(policy, stamped)


@settings(max_examples=25)
@given(st.permutations(range(5)))
def test_a_tracked_trucks_reports_end_the_same_in_any_order(arrivals):
    reports = [
        event("arrival", 1010, stop=0),
        event("departure", 1350, stop=0),
        event("position", 1500, x=2600, y=0),
        event("arrival", 1700, stop=1),
        event("departure", 2100, stop=1),
    ]
    late = [reports[n] for n in arrivals]
    day = Live(street(0) | {"tracked": True}, tick(2150), *late, order("a", 4400, 300, at=2160))
    assert day.pick("assignment", "from_stop", "launch") == [(2, 2_400_000)]
