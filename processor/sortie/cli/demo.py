"""`sortie demo`."""

import signal
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Final

import msgspec
from cyclopts import Parameter, validators
from msgspec.structs import replace
from rich.console import Console, Group
from rich.table import Table

from sortie.broker import local
from sortie.broker.node import NoBrokerError
from sortie.cli.loop import run_async
from sortie.cli.streaming import stream
from sortie.cli.targets import check_target
from sortie.cli.terminal import progress, say
from sortie.cli.trials import Trial, try_policy
from sortie.errors import SortieError
from sortie.events import Input, Output, PolicyName, Tick
from sortie.recordings.source import Source
from sortie.report.comparison import cells
from sortie.report.days import Day
from sortie.scheduler.policies import POLICIES
from sortie.simulation import HOUR, LATE_DAY, Scenario, simulate

_POLICIES: Final[dict[PolicyName, str]] = {
    "next-fit": "the paper",
    "first-fit": "the paper",
    "pooled": "the default",
    "lookahead": "plans ahead",
}
_DAY: Final = replace(LATE_DAY, trucks=2, requests=30, hours=2, stops=12)
_PAPER_DAY: Final = Scenario(trucks=5, requests=150)
_WATCHED, _UNWATCHED = 180, 900  # Paces: two hours in 40 seconds, or in 8.
_REAL: Final = "That day: four real drones a truck, and drives and stops off by an assumed 20%"
_PAPER: Final = "A day in the paper's model: any number of drones, and waiting in the air is free"


def demo(
    *,
    bootstrap_servers: str | None = None,
    seed: int = 0,
    pace: Annotated[float | None, Parameter(validator=validators.Number(gte=1))] = None,
    report: Path = Path("sortie-demo.html"),
) -> None:
    """Stream a day of trucks that run late through Kafka and the board, and compare the policies.

    Where no broker can be had, it runs the same day through the same engine without one.

    Parameters
    ----------
    bootstrap_servers
        A broker to use, on which it makes topics of its own and deletes them. Default: start one.
    seed
        Which day to simulate.
    pace
        How many times faster than real time. Default: 180 in a terminal, and otherwise 900.
    report
        Where to write the day's report.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it cleans up.
    check_target("--report", report, "report")
    console, real = Console(highlight=False), replace(_DAY, seed=seed)
    pace = pace or (_WATCHED if console.is_terminal else _UNWATCHED)
    with tempfile.TemporaryDirectory(prefix="sortie-demo-") as folder:
        # A driver obeys the holds of one schedule, so each policy is driven on its own.
        days = {policy: _drive(real, policy, Path(folder)) for policy in _POLICIES}
        live = _through_kafka(days["lookahead"], real.trucks, pace, bootstrap_servers, console)
        trials = _try_policies(days)
        if live is not None:
            if sorted(live, key=_truck) != sorted(trials["lookahead"].outputs, key=_truck):
                raise SortieError("the service and the replay disagree, which is a bug in Sortie")
            console.print(f"The service published {len(live)} events, the same as a replay gives.")
        console.print("", _table(_REAL, trials, "DELIVERED", "FAILED", "SHARE", "MEAN WAIT"))
        paper = _write(simulate(replace(_PAPER_DAY, seed=seed)), Path(folder, "paper.jsonl"))
        compared = _try_policies(dict.fromkeys(_POLICIES, paper))
        console.print("", _table(_PAPER, compared, "DELIVERED", "DRONES", "BOUND"))
    _write_report(trials["lookahead"].days, report)
    console.print(f"The day's report is in {report}", markup=False, soft_wrap=True)


def _through_kafka(
    day: Path, trucks: int, pace: float, named: str | None, console: Console
) -> list[Output] | None:
    with ExitStack() as stack:
        try:
            servers = stack.enter_context(local.broker(named, tell=say))
        except NoBrokerError as missing:
            say(f"There is no Kafka to be had: {missing}.")
            say("Running the same day through the same engine, without a broker.")
            return None
        return run_async(stream(day, trucks, pace, servers, console))


def _drive(scenario: Scenario, policy: PolicyName, folder: Path) -> Path:
    settings = scenario.settings | {"policy": policy, "promise": POLICIES[policy].can_promise}
    events = []
    with progress(f"Driving under {policy}", total=round(scenario.hours * HOUR)) as show:
        for event in simulate(replace(scenario, settings=settings)):
            events.append(event)
            show(event.ts - scenario.start)
    return _write(events, folder / f"{policy}.jsonl")


def _write(events: Iterable[Input | Tick], path: Path) -> Path:
    path.write_bytes(msgspec.json.Encoder().encode_lines(list(events)))
    return path


def _try_policies(days: dict[PolicyName, Path]) -> dict[PolicyName, Trial]:
    trials = {}
    for policy, day in days.items():
        with progress(policy, total=1) as show:
            trials[policy] = try_policy(policy, [Source(str(day))], on_progress=show)
    return trials


def _truck(output: Output) -> str:
    return output.truck


def _table(title: str, trials: dict[PolicyName, Trial], *columns: str) -> Group:
    table = Table("Policy", "")
    for column in columns:
        table.add_column(column.capitalize(), justify="right")
    for policy, trial in trials.items():
        figures = cells(trial.outcome)
        table.add_row(policy, _POLICIES[policy], *(figures[column] for column in columns))
    return Group(title, table)


def _write_report(days: list[Day], path: Path) -> None:
    from sortie.report.page import render  # Only a report pays for the template engine.

    path.write_text("".join(render("the demo", days)), encoding="utf-8", newline="")
