from random import Random

import pytest

from sortie.engine.config import Config
from sortie.engine.ticks import TickState
from tests.engine.rig import Rig
from tests.wire import T0, tick

HOUR = 3_600_000
FAR = 50 * 365 * 24


@pytest.mark.parametrize(
    ("hours", "clock"),
    [
        ([0, 12], 12),
        ([0, 13], 0),
        ([0, 13, 14], 14),
        ([0, 13, 13], 0),  # A repeat confirms nothing.
        ([5, 20, 4, 21], 21),  # Nor does an old tick cancel anything.
        ([0, 24, 48], 24),
        ([0, FAR, 1], 1),
        ([0, FAR, 1, FAR + 1], 1),
        ([0, FAR, 14, 15], 15),
        ([FAR, 0], 0),
        ([3, 2, 3], 3),
    ],
)
def test_a_leap_waits_for_the_next_tick(hours, clock):
    state = TickState()
    for hour in hours:
        state.observe(T0 + hour * HOUR, arrived=T0)
    assert state.latest == T0 + clock * HOUR


def test_partitions_are_merged_by_arrival_however_they_are_fetched():
    for seed in range(100):
        rig = Rig(Config(), Random(seed), crashes=0.05, tick_partitions=3)
        rig.send(*(tick(hour * HOUR) for hour in [0, FAR, 1, 2, FAR + 1, 3, 20, 21]))
        rig.settle()
        assert rig.shard.engine.clock == T0 + 21 * HOUR
        assert len(rig.warnings) == 3
