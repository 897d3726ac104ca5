"""Records that wait for the clock, across a takeover."""

import json
from random import Random

import msgspec
import pytest

from sortie.engine.config import Config
from sortie.engine.engine import Engine
from sortie.storage import frames
from tests.scheduler.days import checkpoint, recovered, restored
from tests.wire import T0, event, outcomes, request

SPELLINGS = [
    msgspec.json.encode,
    lambda fields: json.dumps(fields).encode(),
    lambda fields: json.dumps(fields, separators=(" , ", " : ")).encode(),
    lambda fields: json.dumps(fields | {"cause": {"type": "request"}}).encode(),
]


def holding(values):
    engine = Engine(Config())
    engine.accept([(offset, None, value) for offset, value in enumerate(values)])
    return engine


def finished(engine):
    engine.set_clock(T0 + 100_000)
    engine.work()
    letters = [(letter.offset, letter.cause) for letter in engine.results.dead_letters]
    return msgspec.to_builtins(engine.results.outputs), letters


def any_event(random, n):
    ts, name = max(0, n + random.choice([0] * 20 + [-9, 9])), f"r{n - random.randint(-2, 25)}"
    return random.choice(
        [
            *[request(f"r{n}", 200 + n, ts=ts)] * 6,
            request(f"r{n}", 200 + n, land=0, ts=ts),
            request(f"r{n}", 200 + n, cost=-1, ts=ts),
            event("cancel", max(0, ts - 20), id=name),
            event("ground", ts, drone=str(n)),
        ]
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_takeover_changes_nothing_however_the_records_are_spelt(seed):
    random = Random(seed)
    values = [random.choice(SPELLINGS)(any_event(random, n)) for n in range(150)]
    unbroken, broken = holding(values), holding(values)
    for clock in (T0 - 1, T0 + 40, T0 + 90):
        for engine in (unbroken, broken):
            engine.set_clock(clock)
            engine.work()
        results, broken = broken.results, restored(broken)
        broken.results = results
        assert broken.held == unbroken.held
    assert finished(broken) == finished(unbroken)
    assert broken.standing("t1") == unbroken.standing("t1")


@pytest.mark.parametrize("spelt", SPELLINGS)
def test_what_a_laxer_release_let_in_is_checked_before_it_flies(spelt):
    head, page = map(frames.unpack, checkpoint(holding([spelt(request("good", 10))])))
    lax = [request("backwards", 50, land=40), request(None, 60), request("last", 5000)]
    page.trucks[0].inbox.records += [(T0, n, spelt(each)) for n, each in enumerate(lax, 1)]
    outputs, letters = finished(recovered(map(frames.pack, [head, page])))
    assert outcomes(outputs) == {"good": "1", "backwards": "invalid", "last": "1"}
    assert letters == [(2, "invalid")]
