"""A day that uses no real flight keeps the schedule that the engine of format 1 gives it."""

from collections import Counter
from itertools import pairwise, zip_longest
from math import inf
from random import Random

import msgspec
import pytest

from sortie.engine.config import Config
from sortie.engine.engine import Engine
from sortie.storage.format1.engine.config import Config as ReleasedConfig
from sortie.storage.format1.engine.engine import Engine as ReleasedEngine
from tests.scheduler.days import event, plain
from tests.scheduler.dispatcher import Dispatcher


def script(policy, seed):
    """Events and clock moves, less those that would meet a fault that has been corrected since."""
    random = Random(seed)
    dispatcher = Dispatcher(policy, random, real=False)
    while not (opening := dispatcher.opening(0))["stops"]:
        pass
    dispatcher.sent.append(opening)
    yield opening
    weights, stamps, newest = dispatcher.weights(), {}, 0
    for step in random.choices(list(weights), weights.values(), k=70):
        if random.random() < 0.4:
            dispatcher.now += random.choice((5, 10, 20, 40))
            yield 1000 * dispatcher.now
        made = step()
        if made["type"] == "truck":  # The others rewrote flown legs, or were fixed too soon.
            kept = ("type", "ts", "stops", "max_drones", "max_payload", "detour")
            made = {name: made[name] for name in kept if name in made}
            if made.get("stops") == []:
                continue
            made["ts"] = newest = max(made["ts"], newest)  # An older one replaced a newer.
        elif made["type"] == "cancel":
            made["ts"] = max(made["ts"], stamps.get(made["id"], 0))
        elif made["type"] == "request":
            if "launch" in made:  # Its `due` did not tell it from a duplicate.
                made.pop("due", None)
            stamps[made["id"]] = max(made["ts"], stamps.get(made["id"], 0))
        dispatcher.sent.append(made)
        dispatcher.booked = list(stamps)[-6:]
        yield made
    yield event("end", dispatcher.now + random.choice((30, 1000)))
    yield 1000 * (dispatcher.now + 1000)


def schedule(engine, steps):
    for offset, step in enumerate(steps):
        if isinstance(step, int):
            engine.set_clock(step)
        else:
            engine.accept([(offset, None, msgspec.json.encode(step))])
        engine.work()
    return [output | {"detail": None} for output in plain(engine.results.outputs)]


def corrections(steps, released):
    """The instants at which a new route meets one of two rules that have been corrected since.

    A booking that must move keeps its drone, and a drone in the air its visit, not that index.
    """
    clock, routes = 0, []
    for step in steps:
        if isinstance(step, int):
            clock = step
        elif "stops" in step:
            routes.append((max(clock, step["ts"]), [(s["x"], s["y"]) for s in step["stops"]]))
    renumbered = {at for (_, old), (at, new) in pairwise(routes) if new[: len(old)] != old}
    moved = {o["ts"] for o in released if o.get("reason") == "rerouted"}
    diverted = {o["ts"] for o in released if o["type"] in ("diversion", "stranded")}
    return moved | (diverted & renumbered)


@pytest.mark.parametrize("policy", ["next-fit", "first-fit", "pooled", "variable-size"])
def test_a_day_in_the_papers_model_keeps_its_schedule(policy):
    seen = Counter()
    for seed in range(30):
        steps = list(script(policy, seed))
        outputs = schedule(Engine(Config()), steps)
        released = schedule(ReleasedEngine(ReleasedConfig()), steps)
        corrected = corrections(steps, released)
        for output, before in zip_longest(outputs, released, fillvalue={"ts": inf}):
            if output != before:
                assert min(output["ts"], before["ts"]) in corrected, f"seed {seed}"
                break
            seen[output["type"]] += 1
    assert {"assignment", "revocation", "diversion", "stranded", "cancellation"} <= seen.keys()
    assert seen["summary"] >= 10, "too few days are compared to their end"
