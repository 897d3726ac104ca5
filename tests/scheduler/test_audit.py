"""The audit is only worth having if it can fail."""

import pytest

from tests.scheduler.audit import audit
from tests.scheduler.days import event, flight, run

SETTINGS = {"battery": 10}
DAY = [
    flight("a", 0, 10, 6),
    flight("b", 5, 15, 1),
    flight("c", 20, 30, 6),
    event("ground", 35, drone="1"),
    flight("d", 40, 50, 1),
]


@pytest.mark.parametrize(
    ("index", "forged", "fault"),
    [
        (1, [{"drone": "1"}], "double-booked"),
        (2, [{"drone": "1"}], "past its battery"),
        (4, [{"drone": "1"}], "grounded drone flies"),
        (4, [], "request is lost"),
        (4, [{}, {}], "two outcomes"),
        (3, [], "no answer"),
    ],
)
def test_a_forged_schedule_is_caught(index, forged, fault):
    outputs = run(*DAY, **SETTINGS)
    outputs[index : index + 1] = [outputs[index] | change for change in forged]
    with pytest.raises(AssertionError, match=fault):
        audit(DAY, outputs, SETTINGS)
