"""One replay under one policy, with its figures: a row of `sortie compare`, or of the demo."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from sortie.cli.options import TruckOptions
from sortie.engine.config import Overrides
from sortie.engine.model import Event
from sortie.events import Output, PolicyName
from sortie.recordings.batches import OnProgress
from sortie.recordings.recorded import starting_config
from sortie.recordings.replay import replay
from sortie.recordings.source import Problem, Source
from sortie.report import comparison
from sortie.report.days import Day
from sortie.report.logbook import Logbook


class Trial(NamedTuple):
    outputs: list[Output]
    days: list[Day]
    outcome: comparison.Outcome
    problems: list[Problem]
    kinds: set[type]  # Of the events that were read.


def try_policy(
    policy: PolicyName,
    sources: Sequence[Source],
    truck: TruckOptions = TruckOptions(),
    on_progress: OnProgress = lambda share: None,
    rack: int | None = None,
    spares: int | None = None,
) -> Trial:
    """Replay with one policy, rack and stock of spares on every truck. CPU includes reading."""
    config = truck.config().overriding(Overrides(policy=policy, rack=rack, spares=spares))
    inputs: list[Event] = []
    began = time.process_time()
    batches = list(
        replay(
            sources, config, given=truck.given(), on_input=inputs.append, on_progress=on_progress
        )
    )
    cpu = time.process_time() - began
    logbook = Logbook(starting_config(sources[0], config))
    for event in inputs:
        logbook.see_input(event)
    logbook.strike(event for batch in batches for event in batch.dropped)
    outputs = [output for batch in batches for output in batch.outputs]
    logbook.see_outputs(outputs)
    days, problems = logbook.days(), [problem for batch in batches for problem in batch.problems]
    name = "+".join(str(count) for count in (rack, spares) if count is not None) or policy
    return Trial(outputs, days, comparison.outcome(name, days, cpu), problems, {*map(type, inputs)})
