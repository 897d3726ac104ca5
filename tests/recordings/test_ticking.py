import json

import pytest

from sortie.recordings.backlog import Backlog
from sortie.recordings.ticking import with_ticks
from tests.wire import T0, event, request

YEAR = 365 * 86_400_000


def ticked(tmp_path, events, even=False):
    """Requests by their ids, and ticks by their times."""
    file = tmp_path / "day.jsonl"
    file.write_text("\n".join(map(json.dumps, events)))
    with Backlog([str(file)]) as backlog:
        items = with_ticks(backlog, 1000, now=T0, even=even)
        return [i - T0 if isinstance(i, int) else getattr(i.event, "id", "") for i in items]


@pytest.mark.parametrize(
    ("even", "expected"),
    [
        (False, ["a", 2999, "b", "c", 4500, 4501]),
        (True, ["a", 1000, 2000, "b", "c", 3000, 4000, 4500, 4501]),
    ],
)
def test_ticks_follow_their_events_through_to_the_last_landing(tmp_path, even, expected):
    events = [request("b", 3500, ts=3000), request("c", 3000, ts=3000), request("a", 0)]
    assert ticked(tmp_path, events, even) == expected


def test_a_route_is_ticked_to_its_last_stop(tmp_path):
    assert ticked(tmp_path, [event("truck", stops=[{"at": T0 + 7, "x": 0, "y": 0}])]) == ["", 7, 8]


def test_the_ticks_last_while_the_truck_stands_at_its_last_stop(tmp_path):
    stops = [{"at": T0 + 7, "until": T0 + 900, "x": 0, "y": 0}]
    assert ticked(tmp_path, [event("truck", stops=stops)]) == ["", 900, 901]


def test_no_tick_follows_a_request_into_the_far_future(tmp_path):
    events = [request("a", 0), request("far launch", YEAR), request("far", YEAR, ts=YEAR)]
    assert ticked(tmp_path, events) == ["a", "far launch", 1000, 1001, "far"]
    assert ticked(tmp_path, events[-1:]) == ["far"]
