"""Tracked trucks in closed loop, with every event mixed in at random.

As in `test_any_day.py`, one engine runs straight through, and another in slices and through
crashes. The driver hears the second. Run a failing case with `-s` to see its day.
"""

from collections import Counter
from random import Random

import msgspec
import pytest

from tests.scheduler.days import plain
from tests.scheduler.road import Road
from tests.scheduler.road_audit import RoadAudit
from tests.scheduler.twins import Twins

pytestmark = pytest.mark.usefixtures("hasty_planner")

MOST_SLICES = 5000  # For one event, or one move of the clock.


class TrackedDay(Twins):
    def __init__(self, policy, manner, seed, reached):
        super().__init__(policy)
        self.manner, self.reached, self.offset = manner, reached, 0
        self.random, self.fate = Random(f"{policy} {manner} {seed}"), Random(seed)
        self.crashes = 0 if policy == "lookahead" and seed % 2 else 0.15

    def run(self):
        self.begin(1000)
        for _ in range(self.random.choice((40, 150, 150))):
            if self.road.stop is None:
                break
            self.step()
        if self.random.random() < 0.5:
            self.tick(self.road.now)
            self.road.now += 1
            self.send(self.road.event("end"))
        for engine in self.engines():
            list(engine.finish())
        self.audit.finish(self.compare())

    def begin(self, now):
        self.road, self.audit = (
            Road(self.policy, self.manner, self.random, now),
            RoadAudit(self.manner),
        )
        self.send(self.road.opening())

    def step(self):
        road, random = self.road, self.random
        wait = random.choice((1000, 5000, 10_000, 20_000, 40_000)) * (5 if road.stalled else 1)
        road.now = max(road.now + 1, min(road.now + wait, road.next_move()))
        self.tick(road.now - 1)
        if road.now >= road.next_move():
            events = road.move()
        else:
            steps = {road.order: 3, road.position: 5, road.cancel: 0.5}
            if road.wild:
                steps |= {road.catch_up: 3, road.reroute: 1.2, road.leave_early: 0.5}
                steps |= {road.amend: 0.7, road.change_wind: 0.4, road.status: 0.7}
                steps |= {road.ground: 0.3, self.report_flight: 3}
            [step] = random.choices(list(steps), steps.values())
            events = step()
        for event in events:
            self.send(event)

    def report_flight(self):
        flights, last = self.audit.flights, self.audit.last
        out = [f for f in last.values() if flights.get(f.id) is f and not f.stranded]
        booked = sorted((f for f in flights.values() if not f.launched), key=lambda f: f.launch)
        aboard = [f for f in booked[:1] if f.drone not in last or last[f.drone].landed]
        return self.road.report_flight(out + aboard)

    def tick(self, now):
        self.work(None, now)

    def send(self, event):
        """One that is stamped after the clock waits for it."""
        print(f"at {self.broken.clock}: {event}")
        self.offset += 1
        wire = {name: value for name, value in event.items() if name != "key"}
        if "stops" in wire:
            wire["stops"] = [{k: v for k, v in s.items() if k != "key"} for s in wire["stops"]]
        for engine in self.engines():
            engine.accept([(self.offset, None, msgspec.json.encode(wire))])
        self.work(event, max(self.broken.clock, event["ts"]))

    def work(self, event, now):
        for engine in self.engines():
            engine.set_clock(now)
        for _ in range(MOST_SLICES):
            self.interrupt(self.fate, self.crashes)
            if not self.broken.busy:
                break
            self.broken.work(self.fate.choice((1, 1, 2, 100)))
        assert not self.broken.busy, "the day makes no progress"
        if self.alike:
            self.steady.work()
        outputs = self.compare()
        self.audit.step(event, now, outputs)
        for output in outputs:
            self.road.hear(output)

    def engines(self):
        return (self.broken, self.steady) if self.alike else (self.broken,)

    def commit(self):
        self.broken.standing("default")  # Reading the gauges must change nothing either.
        super().commit()

    def compare(self):
        results, steady = self.broken.take_results(), self.steady.take_results()
        outputs = plain(results.outputs)
        for output in outputs:
            print(f"    {output}")
            self.reached.update([output["type"], f"{output['type']} {output.get('reason')}"])
        assert not results.dead_letters
        assert not self.alike or outputs == plain(steady.outputs), "a slice or a crash shows"
        return outputs


@pytest.mark.parametrize("policy", ["next-fit", "first-fit", "pooled", "lookahead"])
@pytest.mark.parametrize(("manner", "days"), [("punctual", 3), ("slow", 3), ("wild", 14)])
def test_a_tracked_day_is_safe_and_survives_a_restart(policy, manner, days):
    reached = Counter()
    for seed in range(days):
        TrackedDay(policy, manner, seed, reached).run()
    expected = {"assignment", "hold", "briefing", "diversion"}
    if manner == "wild":
        expected |= {"stranded", "revocation rerouted", "cancellation"}
    assert expected <= reached.keys()
