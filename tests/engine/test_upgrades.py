"""Each crash brings another release: other weights, other slices and other words."""

from collections import Counter
from math import inf
from random import Random

import pytest

from sortie.engine.config import Config
from sortie.scheduler import wording
from sortie.scheduler.policies import POLICIES
from sortie.scheduler.policies.lookahead.tuning import TUNING, Tuning
from tests.engine.rig import Rig
from tests.engine.test_shard import played_back
from tests.scheduler.audit import Auditor
from tests.wire import T0, event, request, tick

MINUTE = 60_000
WORDS = {name: getattr(wording, name) for name in ("no_drone", "too_late", "ended", "stranded")}
REAL = {"aircraft": {"climb": 3, "descent": 5, "watts": {"cruise": 400, "hover": 500}}}
REAL |= {"battery": 60, "reserve": 0.1, "launch_time": 10, "recovery_time": 5}


class Upgrading(Rig):
    """The rig itself draws new sizes for slices, transactions and checkpoints at each start."""

    def __init__(self, random, patch):
        self._patch = patch
        super().__init__(Config(), random, crashes=0.03)
        self.on_crash()

    def on_crash(self):
        random, name = self.random, f"0.{self.crashed}.0"
        for weight, value in vars(Tuning()).items():
            share = 0.01 if "effort" in weight or "burst" in weight else 1
            scaled = value * share * random.choice((0.3, 1, 3))
            setattr(TUNING, weight, max(1, int(scaled)) if isinstance(value, int) else scaled)
        for words, plain in WORDS.items():
            self._patch.setattr(wording, words, lambda *a, plain=plain: f"{name}: {plain(*a)}")
        self._patch.setattr("sortie.shard.RELEASE", name)
        vary_sizes(random, self._patch)


def vary_sizes(random, patch):
    """So that these small trucks are held and stored in parts, as the largest are."""
    patch.setattr("sortie.storage.capture.PAGE_ITEMS", random.choice((1, 4, 5000)))
    patch.setattr("sortie.storage.journal.ENTRY_BYTES", random.choice((1, 600, 400_000)))
    patch.setattr("sortie.engine.inbox._BUNDLE", random.choice((1, 3, 32)))
    patch.setattr("sortie.scheduler.ledger.VOLUME", random.choice((1, 3, 1000)))


@pytest.fixture
def patch(monkeypatch):
    for weight, value in vars(TUNING).items():
        monkeypatch.setattr(TUNING, weight, value)  # So that each is put back.
    return monkeypatch


def phases(random):
    """One truck's day, as what is sent before each tick."""
    policy = random.choice([*POLICIES, "lookahead", "lookahead", "lookahead"])
    settings = {"policy": policy, "battery": 300, "notice": random.choice((0, 60))}
    settings |= random.choice(({}, {"max_drones": 2})) | random.choice(({}, REAL))
    if policy != "variable-size" and random.random() < 0.5:
        settings["swap"] = 30
    if policy == "lookahead":
        settings["promise"] = random.random() < 0.5
    dwell = 40_000 * ("aircraft" in settings)

    def route(now, delay):
        times = [n * MINUTE + delay * (n * MINUTE > now + MINUTE) for n in range(16)]
        stops = [{"at": T0 + at, "x": 200 * n, "y": 0} for n, at in enumerate(times)]
        return [stop | {"until": stop["at"] + dwell} for stop in stops] if dwell else stops

    yield [event("truck", 0, stops=route(0, 0), **settings)]
    count = 0
    for now in range(0, 9 * MINUTE, 3 * MINUTE):
        sent = []
        for ts in sorted(random.sample(range(now + 1, now + 3 * MINUTE, 1000), 5)):
            launch, name = ts + random.randrange(4) * MINUTE, str(count := count + 1)
            drone = random.choice(("1", "2", "1.1"))
            sent += random.choices(
                [
                    event("request", ts, id=name, x=random.randrange(3000), y=400),
                    request(name, launch, launch + 2 * MINUTE, random.randrange(40), ts=ts),
                    event("cancel", ts, id=str(random.randint(1, count))),
                    event("drone", ts, battery=settings["battery"]),
                    event("ground", ts, drone=drone),
                    event("status", ts, drone=drone, charge=random.randrange(60)),
                    event("truck", ts, stops=route(now, 30_000)),
                ],
                [12, 3, 1, 8 * (policy == "variable-size"), 0.5, 1, 1],
            )
        yield [*sent, tick(now + 3 * MINUTE)]
    yield [event("end", 20 * MINUTE), tick(20 * MINUTE)]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_nothing_published_changes_and_nothing_is_lost_repeated_or_double_booked(patch):
    reached = Counter()
    for seed in range(600):
        random = Random(seed)
        rig, auditor, read = Upgrading(random, patch), Auditor({}), 0
        for phase in phases(random):
            rig.send(*phase)
            rig.settle()
            for sent in phase:
                if sent["type"] != "tick":
                    auditor.send(sent)
                else:
                    auditor.read(rig.events[read:], sent["ts"])
                    read = len(rig.outputs)
        auditor.read([], inf)
        auditor.close()
        assert not rig.dead_letters, seed
        reached.update(output["type"] for output in rig.events)
        reached["crashes"] += rig.crashed
        if seed % 4 == 0:
            outputs, differences = played_back(rig)
            assert outputs == rig.outputs, seed
            reached["differences"] += len(differences)
    assert reached["crashes"] > 900
    kinds = ("acceptance", "rejection", "revocation", "diversion", "differences")
    assert min(reached[kind] for kind in kinds) > 10, reached


@pytest.mark.slow
def test_a_run_with_crashes_replays_exactly_on_the_release_that_made_it(monkeypatch):
    monkeypatch.setattr(TUNING, "repair_burst", 2000)
    crashes = 0
    for seed in range(80):
        random = Random(seed)
        vary_sizes(random, monkeypatch)
        rig = Rig(Config(), random, crashes=0.04)
        for phase in phases(random):
            rig.send(*phase)
            rig.settle()
        assert played_back(rig) == (rig.outputs, {}), seed
        crashes += rig.crashed
    assert crashes > 100
