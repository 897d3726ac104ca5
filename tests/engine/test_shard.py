"""However fetches interleave, batches fall and workers crash, the output never changes."""

from collections import Counter
from itertools import pairwise
from random import Random

import pytest

from sortie.engine.config import Config, Limits
from sortie.engine.engine import Engine
from sortie.engine.placement import Placement
from sortie.errors import SortieError
from sortie.recordings import record_file
from sortie.recordings.playback import Playback
from sortie.scheduler.policies import POLICIES
from sortie.shard import Pace
from sortie.storage.frames import encode_event, pack, unpack
from tests.engine.rig import Rig
from tests.kafka.harness import by_truck
from tests.wire import T0, event, outcomes, request, tick

MINUTE = 60_000


def phases(random, policies):
    """A messy day, as what is sent before each tick. Some events are late, and some early."""

    def route(delay):
        return [
            {"at": T0 + (n + delay * (n > 1)) * 2 * MINUTE, "x": 300 * n, "y": 0} for n in range(8)
        ]

    trucks = ["t1", "t2", "t3"]
    day = [
        [
            event("truck", 0, t, policy=random.choice(policies), battery=200, stops=route(0))
            for t in trucks
        ]
    ]
    for now in range(0, 12 * MINUTE, 3 * MINUTE):
        sent = []
        for _ in range(random.randrange(9)):
            ts, truck = now + random.randint(-1, 5) * MINUTE, random.choice(trucks)
            name, launch = str(random.randrange(12)), ts + random.randrange(4) * MINUTE
            sent += random.choices(
                [
                    request(
                        name, launch, launch + 2 * MINUTE, random.randrange(150), ts=ts, truck=truck
                    ),
                    event("request", ts, truck, id=name, x=random.randrange(2000), y=200),
                    event("cancel", ts, truck, id=name),
                    event("drone", ts, truck, battery=150),
                    event("ground", ts, truck, drone="1"),
                    event("truck", ts, truck, stops=route(1), notice=60),
                    event("end", ts, truck),
                    event("request", ts, truck, id=name, cost=-1),
                    b"junk",
                ],
                [8, 8, 2, 3, 1, 1, 0.5, 1, 1],
            )
        day.append([*sent, tick(now + 3 * MINUTE)])
    return [*day, [tick(60 * MINUTE)]]


def plainly(day):
    """The outputs and dead letters of an engine that is fed whole phases, and never stops."""
    engine, log = Engine(Config()), Rig(Config(), Random(0))
    for phase in day:
        start = len(log.requests)
        log.send(*phase)
        engine.accept(log.requests[start:])
        if isinstance(phase[-1], dict) and phase[-1]["type"] == "tick":
            engine.set_clock(phase[-1]["ts"])
            engine.work()
    results = engine.take_results()
    standings = {name: s for name in engine.trucks if (s := engine.standing(name))}
    return list(map(encode_event, results.outputs)), results.dead_letters, standings


def played_back(rig):
    """The rig's journal by way of a record file: the outputs, and how today's would differ."""
    frames = enumerate(map(unpack, rig.journal))
    lines = [line for n, frame in frames for line in record_file.lines_of(frame, n == 0)]
    playback, reader, outputs = Playback(), record_file.Reader(), []
    for text in record_file.encode_lines(lines).splitlines():
        for line in reader.read(text, ""):
            outputs += [output for results in playback.play(line) for output in results.outputs]
    playback.end_run()
    return list(map(encode_event, outputs)), playback.differences


def replayed(rig):
    outputs, differences = played_back(rig)
    assert not differences
    return outputs


@pytest.mark.slow
def test_the_output_is_the_same_over_thousands_of_runs():
    """`lookahead` plans afresh after a crash, so it is left to test_upgrades.py."""
    crashes = 0
    for seed in range(150):
        day = phases(Random(seed), [policy for policy in POLICIES if policy != "lookahead"])
        outputs, dead_letters, standings = plainly(day)
        for run in range(20):
            random = Random(f"{seed} {run}")
            rig = Rig(Config(), random, crashes=run % 4 * 0.02, tick_partitions=1 + run % 3)
            for phase in day:
                rig.send(*phase)
                rig.settle()
            assert by_truck(rig.outputs) == by_truck(outputs), (seed, run)
            assert rig.crashed or rig.outputs == outputs
            assert sorted(d.value for d in rig.dead_letters) == sorted(
                d.value for d in dead_letters
            )
            assert {name: s for name, s in rig.standings.items() if s} == standings
            crashes += rig.crashed
        assert replayed(rig) == rig.outputs
    assert crashes > 3000


def backlog(trucks=8, requests=150):
    """Each truck's day, a little out of order."""
    random, days = Random(1), []
    for truck in map(str, range(trucks)):
        stamps = [n * 1000 + random.randrange(4000) for n in range(requests)]
        days.append(
            [
                request(str(n), ts + 500, ts + 2500, 400, ts=ts, truck=truck)
                for n, ts in enumerate(stamps)
            ]
        )
        days[-1].append(event("end", 200_000, truck))
    return days


@pytest.mark.parametrize("order", ["by time", "truck after truck"])
@pytest.mark.parametrize("seed", range(5))
def test_a_backlog_larger_than_the_limit_gives_the_same_schedule(order, seed):
    days = backlog()
    rows = days if order == "truck after truck" else zip(*days, strict=True)
    events = [event for row in rows for event in row]
    rig = Rig(Config(limits=Limits(max_waiting=200)), Random(seed), crashes=0.002)
    rig.send(*(tick(ts) for ts in range(0, 210_000, 10_000)), *events)
    rig.settle()
    assert by_truck(rig.outputs) == by_truck(plainly([[*events, tick(200_000)]])[0])
    assert rig.scans
    assert not rig.dead_letters
    assert rig.most_load <= 200 < len(events)
    assert replayed(rig) == rig.outputs


def test_without_ticks_records_stay_in_kafka_and_none_is_lost():
    events = [event for row in zip(*backlog(), strict=True) for event in row]
    rig = Rig(Config(limits=Limits(max_waiting=200)), Random(0))
    rig.send(*events)
    rig.settle()
    assert rig.shard.stalled
    assert rig.shard.cursor.offset < rig.end / 4
    for ts in range(0, 210_000, 10_000):
        rig.send(tick(ts))
        rig.settle()
    assert by_truck(rig.outputs) == by_truck(plainly([[*events, tick(200_000)]])[0])
    assert rig.most_load <= 200


def test_what_no_order_of_reading_could_hold_is_refused_and_kept():
    rig = Rig(Config(limits=Limits(max_waiting=40)), Random(0))
    rig.send(*(request(str(n), MINUTE) for n in range(50)), tick(0))
    rig.settle()
    assert [letter.cause for letter in rig.dead_letters] == ["limit"] * 10
    rig.send(tick(MINUTE))
    rig.settle()
    assert len(rig.outputs) == 40


def test_grace_keeps_the_clock_behind_the_ticks():
    rig = Rig(Config(), Random(0), grace=2000)
    rig.send(tick(2500))
    rig.settle()
    rig.send(request("slow", 1000, ts=600), tick(2999))
    rig.settle()
    assert rig.outputs == []
    rig.send(tick(3000))
    rig.settle()
    assert outcomes(rig.events) == {"slow": "1"}


def test_recovery_reads_what_the_state_needs_and_not_all_history():
    rig = Rig(Config(), Random(0))
    rig.shard._pace = Pace(checkpoint=500)
    longest = 0
    for n in range(500):
        rig.send(
            request("a", n * 2000, ts=n * 2000), event("end", n * 2000 + 1), tick(n * 2000 + 1)
        )
        rig.settle()
        longest = max(longest, len(rig.state))
    assert longest < 50 < len(rig.journal) / 10


def test_a_total_too_large_for_messagepack_survives_a_crash_with_what_waits_beside_it():
    rig = Rig(Config(), Random(0))
    rig.shard._pace = Pace()
    rig.send(request("flown", 0), tick(0))
    rig.settle()
    for n, energy in enumerate((1 << 70, 5, 1 << 71), 1):
        rig.shard.engine.trucks["t1"].day.bound.energy = energy
        rig.send(request(f"waits{n}", n * MINUTE, ts=n * MINUTE))
        rig.settle()
    rig.crash()
    assert rig.shard.engine.trucks["t1"].day.bound.energy == 1 << 71
    rig.send(tick(4 * MINUTE))
    rig.settle()
    assert list(outcomes(rig.events)) == ["flown", "waits1", "waits2", "waits3"]


def test_a_replay_says_where_the_input_does_not_lead_to_what_was_published():
    rig = Rig(Config(), Random(0))
    rig.send(request("a", 0), tick(0))
    rig.settle()
    head = unpack(rig.journal[0])
    head.config.defaults.values["policy"] = "first-fit"  # As if the code had changed.
    rig.journal[0] = pack(head)
    outputs, differences = played_back(rig)
    [difference] = differences.values()
    assert outputs == rig.outputs == [difference.published]
    assert b'"drone":"1.1"' in difference.today


@pytest.mark.parametrize("late", [False, True])
def test_a_new_route_is_fitted_in_slices_and_is_not_stored_half_done(late):
    def route(ts, delay):
        stops = [{"at": T0 + n * 5 * MINUTE + delay, "x": 300 * n, "y": 0} for n in (1, 2, 3)]
        return event("truck", ts, stops=stops)

    rig = Rig(Config(), Random(0))
    orders = [event("request", 1, id=str(n), x=n, y=200) for n in range(300)]
    rig.send(route(0, 0), *orders, tick(2000))
    rig.settle()
    shard, engine = rig.shard, rig.shard.engine
    shard._pace = Pace(work=20, transaction=1)
    rig.send(route(1000 if late else 3000, MINUTE), event("cancel", 2000 if late else 3000, id="7"))
    rig.send(tick(3000))
    held = []
    while rig._act():
        held.append(engine.held)
        assert not (engine.midway and (shard.dirty or shard.ripe))
    assert min(held) < 50
    assert max(abs(after - before) for before, after in pairwise(held)) <= 21
    rig.settle()
    rig.crash()
    rig.send(tick(60 * MINUTE))
    rig.settle()
    assert Counter(o.get("launch") for o in rig.events) == {T0 + 6 * MINUTE: 299, None: 1}


def test_state_does_not_move_to_another_partition_count():
    rig = Rig(Config(), Random(0))
    with pytest.raises(SortieError, match="now has 2 partitions"):
        rig.shard.reconfigure(Config(placement=Placement(partitions=2)))
