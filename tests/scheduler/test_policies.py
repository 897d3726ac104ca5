"""The online policies, against plain models and against the optimum."""

from random import Random

import pytest
from hypothesis import given, settings

from tests.scheduler import models
from tests.scheduler.days import BATTERY, days, drone_of, drones, flight, requests, run
from tests.scheduler.models import Interval
from tests.scheduler.optimum import fewest_drones, peak

MODELS = {"next-fit": models.next_fit, "first-fit": models.first_fit, "pooled": models.pooled}
RATIOS = {"next-fit": 3, "first-fit": 2.7, "pooled": 3}


def schedule(flights, policy, battery=BATTERY):
    return drone_of(run(*requests(flights), policy=policy, battery=battery / 1000))


@pytest.mark.parametrize("policy", MODELS)
@given(days(40))
def test_equals_the_model(policy, flights):
    assert schedule(flights, policy) == MODELS[policy](flights, BATTERY)


@pytest.mark.parametrize("policy", MODELS)
@pytest.mark.parametrize("longest", [2, 60], ids=["deep lanes", "many lanes"])
def test_equals_the_model_on_a_fleet_of_hundreds(policy, longest):
    random = Random(longest)
    launches = [random.randrange(6_000 // longest) for _ in range(1_200)]
    flights = [
        Interval(at, at + random.randint(1, longest), random.randint(1, 700)) for at in launches
    ]
    assert schedule(flights, policy, 1_000) == MODELS[policy](flights, 1_000)


@pytest.mark.parametrize("policy", MODELS)
@settings(max_examples=150)
@given(days(9))
def test_stays_within_its_competitive_ratio(policy, flights):
    best = fewest_drones(flights, BATTERY)
    assert best <= len(set(schedule(flights, policy).values())) <= RATIOS[policy] * best


@given(days(40))
def test_pooled_leaves_no_more_drones_half_full_than_the_peak(flights):
    """The step on which the proof of its ratio rests."""
    used = {}
    for n, drone in schedule(flights, "pooled").items():
        used[drone] = used.get(drone, 0) + flights[n].cost
    assert sum(2 * cost <= BATTERY for cost in used.values()) <= peak(flights)


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("next-fit", ["1.1", "2.1", "1.2", "1.2"]),
        ("first-fit", ["1.1", "2.1", "1.2", "1.1"]),
        ("pooled", ["1", "2", "2", "1"]),
    ],
)
def test_the_policies_part_ways(policy, expected):
    day = flight("a", 0, 1, 7), flight("b", 0, 1, 1), flight("c", 1, 2, 5), flight("d", 2, 3, 3)
    assert drones(run(*day, policy=policy, battery=10)) == expected


def test_the_brute_force_finds_a_packing_that_greed_misses():
    flights = [Interval(n, n + 1, cost) for n, cost in enumerate([4, 4, 6, 6])]
    assert fewest_drones(flights, 10) == 2
    assert len(set(models.pooled(flights, 10).values())) == 3
