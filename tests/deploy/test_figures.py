"""What the metrics of real flights say, from a shard's own transactions."""

import json

import pytest

from sortie.engine.config import Config
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.metrics import Metrics, PartitionGauges
from sortie.shard import Pace, Shard
from tests.wire import T0, event, request


@pytest.fixture
def figures():
    """Feeds events and moves the clock, and returns a look-up of the metrics."""
    shard, metrics = Shard(Engine(Config()), Cursor(), 0, Pace()), Metrics(max_truck_labels=9)
    list(shard.checkpoint(0, fresh=True))
    metrics.recovered(0, PartitionGauges(0, None), {}, 0)

    def figures(clock, *events):
        first = shard.cursor.offset
        records = [(n, None, json.dumps(each).encode()) for n, each in enumerate(events, first)]
        shard.receive(records, first + len(records))
        while shard.step():
            pass
        shard.engine.set_clock(T0 + clock)
        while shard.step():
            pass
        metrics.committed(0, shard.take_transaction(), 0, 0)
        return lambda name, **labels: metrics.registry.get_sample_value(f"sortie_{name}", labels)

    return figures


def test_promises_swaps_and_the_lowest_landing(figures):
    settings = {"policy": "lookahead", "promise": True, "drones": ["A"], "battery": 100, "swap": 1}
    flights = [request(str(n), 10_000 * n, cost=60) for n in (1, 2, 3)]
    metric = figures(20_000, event("truck", **settings), *flights)
    assert (metric("acceptances_total"), metric("broken_promises_total")) == (3, 0)
    assert metric("battery_swaps", partition="0") == metric("truck_battery_swaps", truck="t1") == 1
    assert metric("lowest_landing_charge_ratio", partition="0") == 0.4

    figures(
        23_000, event("status", 22_000, drone="A", charge=25), event("ground", 23_000, drone="A")
    )
    assert metric("truck_lowest_landing_charge_ratio", truck="t1") == 0.25
    assert metric("broken_promises_total") == 1

    figures(40_000, event("end", 40_000))
    assert (metric("battery_swaps", partition="0"), metric("ended_battery_swaps_total")) == (0, 1)


def test_the_papers_model_has_no_landing_charge(figures):
    metric = figures(5000, request("a", 1000))
    assert metric("drones_used", partition="0") == 1
    assert metric("lowest_landing_charge_ratio", partition="0") is None


def test_a_late_truck_is_held_and_then_falls_silent_with_its_drone_out(figures):
    stops = [{"at": T0 + at, "until": T0 + at + 10_000, "x": 0, "y": 0} for at in (10_000, 200_000)]
    settings = {"policy": "lookahead", "tracked": True, "max_hold": 100, "launch_time": 15}
    order = event("request", id="a", x=1000, y=0)
    day = (
        event("truck", stops=stops, hover=1, detour=5, **settings),
        order,
        event("arrival", 70_000, stop=0),
    )
    metric = figures(70_000, *day)
    assert metric("holds_total") == 1

    figures(85_001, event("departure", 85_001, stop=0))
    assert metric("held_seconds", partition="0") == 5
    assert metric("lateness_seconds", partition="0") == 65.001
    assert metric("truck_lateness_seconds", truck="t1") == 65.001

    figures(560_000)
    assert (metric("drones_in_flight", partition="0"), metric("silent", partition="0")) == (1, 0)
    figures(570_000)
    assert metric("truck_silent", truck="t1") == 1
    assert metric("silent_drones_in_flight", partition="0") == 1

    figures(3_000_000)
    assert (metric("stranded_drones_total"), metric("silent", partition="0")) == (1, 1)
    assert metric("silent_drones_in_flight", partition="0") == 0


def test_reports_tell_confirmed_and_failed_deliveries_from_assumed_ones(figures):
    states = ("delivered", "delivered", "failed")
    reports = [event("flight", 1500, id=str(n), state=state) for n, state in enumerate(states)]
    metric = figures(5000, *(request(str(n), 1000, 2000) for n in range(6)), *reports)
    counts = {"confirmed": 2, "failed": 1, "assumed": 3}
    assert {kind: metric(f"deliveries_{kind}", partition="0") for kind in counts} == counts
    assert metric("lateness_seconds", partition="0") is None

    figures(6000, event("end", 6000))
    assert {kind: metric("ended_deliveries_total", outcome=kind) for kind in counts} == counts
