"""Every event and setting, mixed at random under every policy.

Two engines get the same input. One runs straight through. The other works in slices of any size,
and is recovered between them from a checkpoint and the patches since. Its output must pass the
audit, and equal that of the first. `lookahead` plans afresh when it is recovered, so there the two
are compared until the first recovery, which on some days never comes.
"""

from collections import Counter
from math import inf
from random import Random

import msgspec
import pytest
from hypothesis import Phase, currently_in_test_context, note, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from sortie.scheduler.policies import POLICIES
from tests.scheduler.audit import Auditor
from tests.scheduler.days import event, plain
from tests.scheduler.dispatcher import Dispatcher, on_the_globe
from tests.scheduler.twins import Twins

UNANSWERED = ("truck", "status", "amend", "flight")

pytestmark = pytest.mark.usefixtures("hasty_planner")


@pytest.fixture(autouse=True)
def _forgetful_pads(monkeypatch):
    """These days are too short for the pads to drop their past otherwise."""
    monkeypatch.setattr("sortie.scheduler.flights.pads._KEPT", 2)


def log(line):
    """Hypothesis shows only the failing example's lines."""
    (note if currently_in_test_context() else print)(line)


class AnyDay(Twins, RuleBasedStateMachine):
    def __init__(self, policy, reached):
        Twins.__init__(self, policy)
        RuleBasedStateMachine.__init__(self)
        self.reached, self.auditor, self.offset = reached, Auditor({}), 0

    @initialize(seed=st.integers())
    def begin(self, seed):
        self.random = Random(seed)
        self.crashes = self.random.choice((0, 0.3, 0.3)) if self.policy == "lookahead" else 0.3
        self.dispatcher = Dispatcher(self.policy, self.random, self.random.random() < 0.75)
        self.in_degrees = self.random.random() < 0.2
        self.send(self.dispatcher.opening(0))

    @rule(seed=st.integers(), steps=st.integers(1, 4))
    def carry_on(self, seed, steps):
        self.random.seed(f"{seed}/{self.offset}/{self.steady.clock}")
        weights = self.dispatcher.weights() | {self.tick: 14, self.end: 0.4}
        for step in self.random.choices(list(weights), weights.values(), k=steps):
            if (made := step()) is not None:
                self.send(made)

    def teardown(self):
        for engine in (self.steady, self.broken):
            list(engine.finish())
        self.auditor.read(self.compare(), inf)
        self.auditor.close()

    def end(self):
        at = self.dispatcher.stamp()
        self.send(event("end", at))
        if self.random.random() < 0.3:
            self.send(self.dispatcher.repeat())
        return self.dispatcher.opening(at)

    def tick(self):
        step = self.random.choice((-10, 0, 5, 10, 10, 20, 20, 40))
        for engine in (self.steady, self.broken):
            engine.set_clock(1000 * max(0, self.dispatcher.now + step))
        self.dispatcher.now = self.steady.clock // 1000
        self.work()

    def send(self, sent):
        """Cancels of no request show the audit which outputs of an instant follow a change."""
        self.dispatcher.sent.append(sent)
        sent = on_the_globe(sent) if self.in_degrees else sent
        fence = {"type": "cancel", "ts": sent["ts"], "id": "fence"}
        fenced = sent["type"] in UNANSWERED and sent["ts"] > self.steady.clock
        log(f"at {self.steady.clock}: {sent}")
        for each in (fence, sent, fence) if fenced else (sent,):
            self.offset += 1
            self.auditor.send(each)
            for engine in (self.steady, self.broken):
                engine.accept([(self.offset, None, msgspec.json.encode(each))])
        self.work()

    def work(self):
        self.steady.work()
        while True:
            self.interrupt(self.random, self.crashes)
            if not self.broken.busy:
                break
            self.broken.work(self.random.choice((1, 1, 2, 5, 100)))
            if not self.broken.midway:
                self.broken.standing("default")  # Reading the gauges must change nothing either.
        self.auditor.read(self.compare(), self.steady.clock)
        self.check_gauges()
        day, clock = self.auditor.day, self.steady.clock
        dispatcher, flights = self.dispatcher, sorted(day.flights.values(), key=lambda f: f.launch)
        dispatcher.booked = [f.request["id"] for f in flights if f.launch >= clock]
        dispatcher.flown = [f.request["id"] for f in flights if f.launch <= clock]
        latest = [day.flights[name] for name in day.requests if name in day.flights]
        dispatcher.failed = [f.request["id"] for f in latest if f.fate == "failed"]
        dispatcher.drones, dispatcher.known = list(day.books), list(day.requests)
        dispatcher.grounded = sorted(day.grounded)
        self.reached["second attempt"] += len(flights) - len({f.request["id"] for f in flights})
        self.reached["doubted"] += sum(flight.doubted_until < inf for flight in flights)
        self.reached["carried over"] += sum(book.word.back > 0 for book in day.books.values())

    def compare(self):
        results, steady = self.broken.take_results(), self.steady.take_results()
        assert results == steady or not self.alike
        outputs = plain(results.outputs)
        for output in (each for each in outputs if each.get("request") != "fence"):
            log(f"    {output}")
            self.reached.update([output["type"], f"{output['type']} {output.get('reason')}"])
            self.reached.update(output.keys())
        self.reached["late"] += results.late
        return outputs

    def check_gauges(self):
        standing, day = self.broken.standing("default"), self.auditor.day
        if standing is not None:
            flights = [flight for flight in day.flights.values() if not flight.stranded]
            assert standing.in_flight == sum(
                f.launch <= self.steady.clock < f.land for f in flights
            )
            assert standing.drones == sum(bool(book.flights) for book in day.books.values())


@pytest.mark.parametrize("policy", POLICIES)
def test_any_day_is_safe_and_survives_a_restart(policy):
    limits = settings(max_examples=10, stateful_step_count=30, phases=[Phase.generate])
    run_state_machine_as_test(lambda: AnyDay(policy, Counter()), settings=limits)


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
def test_the_machine_reaches_every_kind_of_trouble(policy):
    reached = Counter()
    for seed in range(30):
        day = AnyDay(policy, reached)
        day.begin(seed=seed)
        day.carry_on(seed=seed, steps=100)
        day.teardown()
    expected = {"late", "diversion", "stranded", "cancellation", "refusal too_late", "eta"}
    expected |= {f"revocation {why}" for why in ("cancelled", "grounded", "rerouted", "status")}
    expected |= {f"rejection {why}" for why in ("no_drone", "too_late", "over_payload", "ended")}
    expected |= {"ungrounding", "delivered", "failed", "second attempt"}
    if policy == "variable-size":
        expected |= {"drone_wanted", "refusal too_small", "refusal rack_full"}
    else:
        expected |= {"swap_at", "spare", "rejection over_battery", "doubted", "carried over"}
    if policy == "lookahead":
        expected |= {"acceptance", "from", "broken_promise"}
    assert expected <= (+reached).keys()
