import pytest

from sortie.scheduler.policies.lookahead.tuning import TUNING

EFFORTS = (
    "effort",
    "head_start",
    "burst",
    "repair_effort",
    "repair_burst",
    "tidy_burst",
    "rescue_burst",
)


@pytest.fixture
def hasty_planner(monkeypatch):
    """Safety must not depend on how hard the planner tries, so tests of it need not wait."""
    for name in EFFORTS:
        monkeypatch.setattr(TUNING, name, getattr(TUNING, name) // 50)


@pytest.fixture(params=[10_000, 0], ids=["sweep", "descent"])
def each_method(request, monkeypatch):
    """The generator chooses its method by the size of the route, and these routes are short."""
    monkeypatch.setattr("sortie.scheduler.flights.generator.LONG", request.param)
