"""`sortie compare`."""

import dataclasses
import re
from collections.abc import Sequence
from itertools import product
from typing import Annotated, Final

from cyclopts import Parameter
from msgspec.structs import replace

from sortie.cli.files import AS_WRITTEN, FileOptions
from sortie.cli.options import POSITIVE, TruckOptions
from sortie.cli.problems import Problems, doubted_settings
from sortie.cli.terminal import progress, say
from sortie.cli.trials import Trial, try_policy
from sortie.engine.config import Overrides
from sortie.errors import UsageError
from sortie.events import Departure, FlightReport, Offer, PolicyName
from sortie.recordings.source import Problem, Source
from sortie.report import comparison
from sortie.report import optimum as offline
from sortie.scheduler.policies import POLICIES
from sortie.scheduler.settings import conflict

_MOST: Final = 1000  # Drones, or spares.
_AS_GIVEN: Final[Sequence[int | None]] = [None]


def compare(
    *files: Annotated[str, Parameter(allow_leading_hyphen=True)],
    racks: str | None = None,
    spare_counts: str | None = None,
    optimum: bool = False,
    time_limit: Annotated[float, POSITIVE] = 30.0,
    reading: FileOptions = AS_WRITTEN,
    truck: TruckOptions = TruckOptions(),
) -> int:
    """Run every policy, or every size of rack or stock of spares, on one recording, side by side.

    The policy in truck events is ignored, and so is --policy without --racks or --spare-counts.

    Parameters
    ----------
    files
        Any recording that `sortie replay` reads. `-` is standard input.
    racks
        Compare these sizes of rack, such as 1-6 or 2,4,8, under --policy or else lookahead.
    spare_counts
        Compare these numbers of spare batteries, such as 0-4, in the same way. It needs swaps.
    optimum
        Also find the fewest drones for the cheapest flights, with hindsight. Needs OR-Tools.
    time_limit
        Seconds for --optimum, over all trucks.
    """
    if not files:
        raise UsageError("name a recording to compare the policies on, or - for standard input")
    sizes, stocks = (
        _read_counts("--racks", racks, 1),
        _read_counts("--spare-counts", spare_counts, 0),
    )
    if optimum and (sizes or stocks):
        flag = "--racks" if sizes else "--spare-counts"
        raise UsageError(f"--optimum is for the table of policies: leave out it or {flag}")
    if optimum:
        offline.require_solver()
    # Each row sets its own policy. The flags are checked against one that allows them all.
    policy = truck.policy if (sizes or stocks) and truck.policy else "lookahead"
    truck = dataclasses.replace(truck, policy=policy)
    trials = _Trials(reading.open(files, truck.settings()), truck, reading.strict)
    if sizes or stocks:
        say(f"Every truck is scheduled by {policy}")
        loads = product(sizes or _AS_GIVEN, stocks or _AS_GIVEN)
        outcomes = [trials.run(policy, *load).outcome for load in loads]
        title = "+".join(["RACK"] * bool(sizes) + ["SPARES"] * bool(stocks))
        print(*comparison.by_load(title, outcomes), sep="\n")
    else:
        pooled = _compare_policies(trials, truck)
        if optimum:
            with progress("Solving", total=1) as show:
                ranges = offline.optimum(pooled.days, time_limit, show)
            print("", *offline.describe(pooled.days, ranges), sep="\n")
    return trials.problems.exit_code(reading.strict)


class _Trials:
    """Replays of one recording. The first tells its problems, and the others only their own."""

    def __init__(self, sources: Sequence[Source], truck: TruckOptions, strict: bool) -> None:
        self.problems = Problems(doubted_settings(truck.settings()))
        self._sources, self._truck, self._strict = sources, truck, strict
        self._told: set[Problem] | None = None

    def run(self, policy: PolicyName, rack: int | None = None, spares: int | None = None) -> Trial:
        load = {f"rack of {rack}": rack, f"{spares} spares": spares}
        name = ", ".join(words for words, count in load.items() if count is not None) or policy
        with progress(name, total=1) as show:
            trial = try_policy(policy, self._sources, self._truck, show, rack, spares)
        if spares is not None and all(day.settings.swap is None for day in trial.days):
            raise UsageError("--spare-counts needs swaps, and no truck has them: give --swap")
        if self._told is None:
            self._told = {replace(problem, count=1) for problem in trial.problems}
            self.problems.add(trial.problems)
            self.problems.tell()
            if any(day.reported for day in trial.days):
                say("status events apply as recorded, though each row flies other flights")
            if FlightReport in trial.kinds:
                say("flight events apply as recorded, though each row flies other flights")
            if Departure in trial.kinds:
                say("departures apply as recorded, so no driver waits for another row's holds")
        else:
            own = [p for p in trial.problems if replace(p, count=1) not in self._told]
            Problems(own).tell(f"{name}: ")
            self.problems.add(own if self._strict else ())
        return trial


def _compare_policies(trials: _Trials, truck: TruckOptions) -> Trial:
    """Print the table, and return the trial of `pooled`."""
    pooled, outcomes = trials.run("pooled"), []
    for policy in POLICIES:
        if policy == "variable-size" and Offer not in pooled.kinds:
            say("variable-size is left out: the recording has no drone events to offer it drones")
        elif (problem := conflict(Overrides(policy=policy).apply(truck.settings()))) is not None:
            say(f"{policy} is left out: {problem}")
        else:
            outcomes.append((pooled if policy == "pooled" else trials.run(policy)).outcome)
    print(*comparison.by_policy(outcomes), sep="\n", flush=True)
    if any(comparison.least_bound(each, outcomes) < each.bound for each in outcomes):
        say(
            "A BOUND holds only for its policy's flights, so GAP counts from the least BOUND of "
            "any policy that delivers as many"
        )
    return pooled


def _read_counts(flag: str, text: str | None, fewest: int) -> list[int]:
    sizes: set[int] = set()
    for part in [] if text is None else text.split(","):
        span = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part.strip())
        least, most = (int(span[1]), int(span[2] or span[1])) if span else (-1, -1)
        if not fewest <= least <= most <= _MOST:
            raise UsageError(
                f"{flag} takes sizes from {fewest} to {_MOST}, such as 1-6 or 2,4,8, not {text!r}"
            )
        sizes.update(range(least, most + 1))
    return sorted(sizes)
