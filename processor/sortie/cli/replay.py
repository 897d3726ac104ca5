"""`sortie replay`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Annotated, Final

from cyclopts import Parameter

from sortie.cli.options import TruckOptions
from sortie.cli.terminal import printable, progress, say
from sortie.engine.config import Config
from sortie.errors import UsageError
from sortie.events import Assignment, Output, Rejection, Revocation, Summary
from sortie.recordings import formats
from sortie.recordings import replay as recordings
from sortie.recordings.source import Problem

MESSAGES: Final = 20  # Of each kind of problem. The rest are only counted.
_NO_OPTIONS: Final = TruckOptions()


def replay(
    *files: Annotated[str, Parameter(allow_leading_hyphen=True)],
    format: formats.Format = "jsonl",
    leave_open: bool = False,
    truck: TruckOptions = _NO_OPTIONS,
) -> int:
    """Schedule a recording, with no broker.

    Output events go to standard output. Exits with 1 if some records were unreadable; the rest
    is still scheduled.

    Parameters
    ----------
    files
        JSON Lines, a JSON array, CSV, a topic dump or a file from `sortie record`, gzipped or
        not. `-` is standard input.
    format
        JSON Lines as the service publishes them, an aligned table, or CSV.
    leave_open
        Stop at the last record, without launching what waits or ending the trucks.
    """
    if not files:
        raise UsageError("name a recording to replay, or - for standard input")
    config, tally = Config(defaults=truck.settings()), Tally()
    with progress("Replaying", total=1) as show:
        batches = recordings.replay(
            files, config, given=truck.given(), leave_open=leave_open, on_progress=show
        )
        _write(tally.watch(batches), format)
    say(tally.total())
    return 1 if tally.problems["unreadable"] else 0


def _write(batches: Iterable[list[Output]], format: formats.Format) -> None:
    match format:
        case "jsonl":
            text = formats.as_jsonl(batches)
        case "csv":
            text = formats.as_csv(batches)
        case "table":
            text = formats.as_table(batches, printable)
    sys.stdout.buffer.writelines(text)
    sys.stdout.buffer.flush()


class Tally:
    """Counts a replay's outcomes, and tells the user of its problems."""

    def __init__(self) -> None:
        self.problems = Counter[str]()
        self._outputs = Counter[type]()
        self._drones = self._bound = 0

    def watch(self, batches: Iterable[recordings.Batch]) -> Iterator[list[Output]]:
        for outputs, problems in batches:
            for problem in problems:
                self._tell(problem)
            self._outputs.update(map(type, outputs))
            for summary in [output for output in outputs if type(output) is Summary]:
                self._drones += summary.drones
                self._bound += summary.lower_bound
            yield outputs

    def total(self) -> str:
        counts = self._outputs
        text = (
            f"{counts[Assignment] - counts[Revocation]:,} assigned, {counts[Rejection]:,} rejected"
        )
        if days := counts[Summary]:
            text += f"; {_many(self._drones, 'drone')} over {_many(days, 'truck day')}"
            text += f", lower bound {self._bound:,}"
        if unreadable := self.problems["unreadable"]:
            text += f"; {_many(unreadable, 'unreadable record')}"
        return text

    def _tell(self, problem: Problem) -> None:
        self.problems[problem.kind] += 1
        if self.problems[problem.kind] <= MESSAGES:
            say(str(problem))
        elif self.problems[problem.kind] == MESSAGES + 1:
            say(f"{problem} (more like this are not shown)")


def _many(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
