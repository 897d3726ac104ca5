"""`sortie compare`."""

import dataclasses
import re
import time
from collections.abc import Sequence
from typing import Annotated, Final, NamedTuple

from cyclopts import Parameter
from msgspec.structs import replace

from sortie.cli.files import AS_WRITTEN, FileOptions
from sortie.cli.options import POSITIVE, TruckOptions
from sortie.cli.problems import Problems, doubted_settings
from sortie.cli.terminal import progress, say
from sortie.engine.config import Overrides
from sortie.engine.model import Event
from sortie.errors import UsageError
from sortie.events import Offer, Output, PolicyName
from sortie.recordings.batches import OnProgress
from sortie.recordings.recorded import starting_config
from sortie.recordings.replay import replay
from sortie.recordings.source import Problem, Source
from sortie.report import comparison
from sortie.report import optimum as offline
from sortie.report.days import Day
from sortie.report.logbook import Logbook
from sortie.scheduler.policies import POLICIES
from sortie.scheduler.settings import conflict

_LARGEST_RACK: Final = 1000


class Trial(NamedTuple):
    outputs: list[Output]
    days: list[Day]
    outcome: comparison.Outcome
    problems: list[Problem]
    has_offers: bool


def compare(
    *files: Annotated[str, Parameter(allow_leading_hyphen=True)],
    racks: str | None = None,
    optimum: bool = False,
    time_limit: Annotated[float, POSITIVE] = 30.0,
    reading: FileOptions = AS_WRITTEN,
    truck: TruckOptions = TruckOptions(),
) -> int:
    """Run every policy, or every size of rack, on one recording, side by side.

    The policy in truck events is ignored, and so is --policy without --racks.

    Parameters
    ----------
    files
        Any recording that `sortie replay` reads. `-` is standard input.
    racks
        Compare these sizes of rack, such as 1-6 or 2,4,8, under --policy or else lookahead.
    optimum
        Also find the fewest drones for the cheapest flights, with hindsight. Needs OR-Tools.
    time_limit
        Seconds for --optimum, over all trucks.
    """
    if not files:
        raise UsageError("name a recording to compare the policies on, or - for standard input")
    if optimum and racks is not None:
        raise UsageError("--optimum is for the table of policies: leave out it or --racks")
    if optimum:
        offline.require_solver()
    sizes = None if racks is None else _read_racks(racks)
    # Each row sets its own policy. The flags are checked against one that allows them all.
    policy = truck.policy if sizes and truck.policy else "lookahead"
    truck = dataclasses.replace(truck, policy=policy)
    trials = _Trials(reading.open(files, truck.settings()), truck, reading.strict)
    if sizes is not None:
        say(f"Every truck is scheduled by {policy}")
        outcomes = [trials.run(policy, size).outcome for size in sizes]
        print(*comparison.by_rack(outcomes), sep="\n")
    else:
        pooled = _compare_policies(trials, truck)
        if optimum:
            with progress("Solving", total=1) as show:
                ranges = offline.optimum(pooled.days, time_limit, show)
            print("", *offline.describe(pooled.days, ranges), sep="\n")
    return trials.problems.exit_code(reading.strict)


def try_policy(
    policy: PolicyName,
    sources: Sequence[Source],
    truck: TruckOptions = TruckOptions(),
    on_progress: OnProgress = lambda share: None,
    rack: int | None = None,
) -> Trial:
    """Replay with one policy, and perhaps one rack, on every truck. CPU time includes reading."""
    config = truck.config().overriding(Overrides(policy=policy, rack=rack))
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
    outcome = comparison.outcome(policy if rack is None else str(rack), days, cpu)
    has_offers = any(isinstance(event, Offer) for event in inputs)
    return Trial(outputs, days, outcome, problems, has_offers)


class _Trials:
    """Replays of one recording. The first tells its problems, and the others only their own."""

    def __init__(self, sources: Sequence[Source], truck: TruckOptions, strict: bool) -> None:
        self.problems = Problems(doubted_settings(truck.settings()))
        self._sources, self._truck, self._strict = sources, truck, strict
        self._told: set[Problem] | None = None

    def run(self, policy: PolicyName, rack: int | None = None) -> Trial:
        name = policy if rack is None else f"rack of {rack}"
        with progress(name, total=1) as show:
            trial = try_policy(policy, self._sources, self._truck, show, rack)
        if self._told is None:
            self._told = {replace(problem, count=1) for problem in trial.problems}
            self.problems.add(trial.problems)
            self.problems.tell()
            if any(day.reported for day in trial.days):
                say("status events apply as recorded, though each row flies other flights")
        else:
            own = [p for p in trial.problems if replace(p, count=1) not in self._told]
            Problems(own).tell(f"{name}: ")
            self.problems.add(own if self._strict else ())
        return trial


def _compare_policies(trials: _Trials, truck: TruckOptions) -> Trial:
    """Print the table, and return the trial of `pooled`."""
    pooled, outcomes = trials.run("pooled"), []
    for policy in POLICIES:
        if policy == "variable-size" and not pooled.has_offers:
            say("variable-size is left out: the recording has no drone events to offer it drones")
        elif (problem := conflict(Overrides(policy=policy).apply(truck.settings()))) is not None:
            say(f"{policy} is left out: {problem}")
        else:
            outcomes.append((pooled if policy == "pooled" else trials.run(policy)).outcome)
    print(*comparison.by_policy(outcomes), sep="\n", flush=True)
    return pooled


def _read_racks(text: str) -> list[int]:
    sizes: set[int] = set()
    for part in text.split(","):
        span = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part.strip())
        least, most = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
        if not 1 <= least <= most <= _LARGEST_RACK:
            raise UsageError(
                f"--racks takes sizes from 1 to {_LARGEST_RACK}, such as 1-6 or 2,4,8, not {text!r}"
            )
        sizes.update(range(least, most + 1))
    return sorted(sizes)
