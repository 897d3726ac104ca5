"""`sortie replay`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from itertools import chain
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from sortie.cli.files import AS_WRITTEN, FileOptions
from sortie.cli.options import TruckOptions
from sortie.cli.problems import Problems, doubted_settings
from sortie.cli.targets import check_target
from sortie.cli.terminal import printable, progress, say
from sortie.engine.fields import shown
from sortie.errors import UsageError
from sortie.events import Assignment, Output, Rejection, Revocation, Summary
from sortie.recordings import output
from sortie.recordings import replay as recordings
from sortie.recordings.batches import Batch
from sortie.recordings.recorded import starting_config
from sortie.recordings.source import Problem
from sortie.report.logbook import Logbook


def replay(
    *files: Annotated[str, Parameter(allow_leading_hyphen=True)],
    format: output.Format = "jsonl",
    report: Path | None = None,
    leave_open: bool = False,
    reading: FileOptions = AS_WRITTEN,
    truck: TruckOptions = TruckOptions(),
) -> int:
    """Schedule a recording, with no broker.

    Parameters
    ----------
    files
        Sheets of stops and orders as CSV or .xlsx, JSON events, a VROOM solution, a topic dump
        or a file from `sortie record`. `-` is standard input.
    format
        How the output events are written to standard output.
    report
        Also write an HTML page with each truck's timeline, map and rejections.
    leave_open
        Stop at the last record, without launching what waits or ending the trucks.
    """
    if not files:
        raise UsageError("name a recording to replay, or - for standard input")
    if report is not None:
        check_target("--report", report, "report", files)
    config, tally = truck.config(), _Tally()
    sources = reading.open(files, config.defaults)
    logbook = Logbook(config if report is None else starting_config(sources[0], config))
    tally.problems.add(doubted_settings(config.defaults))
    with tally.problems.told(), progress("Replaying", total=1, beside=sys.stdout) as show:
        batches = recordings.replay(
            sources,
            config,
            given=truck.given(),
            leave_open=leave_open,
            on_input=None if report is None else logbook.see_input,
            on_progress=show,
        )
        outputs: Iterable[list[Output]] = map(tally.count, batches)
        if report is not None:  # Before the output, whose reader may well stop early.
            played = list(batches)
            outputs = list(map(tally.count, played))
            logbook.strike(event for batch in played for event in batch.dropped)
            write_page(report, files, outputs, logbook, tally.problems, reading.zone())
        sys.stdout.buffer.writelines(_formatted(outputs, format, reading.zone()))
        sys.stdout.buffer.flush()
    say(tally.total())
    return tally.problems.exit_code(reading.strict)


def write_page(
    page: Path,
    files: Sequence[str],
    batches: Iterable[list[Output]],
    logbook: Logbook,
    problems: Problems,
    zone: tzinfo | None,
) -> None:
    from sortie.report.page import render  # Only a report pays for the template engine.

    logbook.see_outputs(chain.from_iterable(batches))
    title = ", ".join("standard input" if file == "-" else Path(file).name for file in files)
    notes = list(map(printable, problems.notes()))
    faults = [text for text in map(printable, problems.messages()) if text not in notes]
    with page.open("w", encoding="utf-8", newline="") as html:
        html.writelines(render(printable(title), logbook.days(), faults, str(zone or "UTC"), notes))


def _formatted(
    batches: Iterable[list[Output]], format: output.Format, zone: tzinfo | None
) -> Iterator[bytes]:
    match format:
        case "jsonl":
            return output.as_jsonl(batches)
        case "csv":
            return output.as_csv(batches)
        case "table":
            return output.as_table(batches, printable, zone)


class _Tally:
    """Counts a replay's outcomes and problems."""

    def __init__(self) -> None:
        self.problems = Problems()
        self._outputs = Counter[type]()
        self._drones = self._bound = self._duplicates = self._confirmed = self._failed = 0

    def count(self, batch: Batch) -> list[Output]:
        self.problems.add(batch.problems)
        self._duplicates += batch.duplicates
        kinds = Counter(map(type, batch.outputs))
        self._outputs += kinds
        for out in batch.outputs if kinds[Summary] else ():
            if type(out) is Summary:
                self._drones += out.drones
                self._bound += out.lower_bound
                self._confirmed += out.delivered
                self._failed += out.failed
        rejections = (out for out in batch.outputs if type(out) is Rejection)
        routeless = (
            {r.truck for r in rejections if r.reason == "no_route"} if kinds[Rejection] else ()
        )
        self.problems.add(map(_no_route, sorted(routeless)))
        return batch.outputs

    def total(self) -> str:
        counts = self._outputs
        assigned = counts[Assignment] - counts[Revocation]
        text = f"{assigned:,} assigned"
        if reported := self._confirmed + self._failed:
            text += f" ({self._confirmed:,} confirmed, {self._failed:,} failed, "
            text += f"{assigned - reported:,} assumed)"
        text += f", {counts[Rejection]:,} rejected"
        if self._duplicates:
            text += f", {_many(self._duplicates, 'duplicate')}"
        if days := counts[Summary]:
            text += f"; {_many(self._drones, 'drone')} over {_many(days, 'truck day')}"
            text += f", lower bound {self._bound:,}"
        if unreadable := self.problems.counts["unreadable"]:
            text += f"; {_many(unreadable, 'unreadable record')}"
        return text


def _no_route(truck: str) -> Problem:
    advice = "give its stops too, under the same truck name"
    return Problem(
        "", None, f"orders for the truck {shown(truck)} found no route: {advice}", "doubt"
    )


def _many(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
